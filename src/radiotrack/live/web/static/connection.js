// Requests to the service, with its token. Addresses are relative, so the page also works behind a proxy.

const RETRY_MS = 1500;
const PATIENCE_MS = 15000; // the stream has a heartbeat every 5 s
const CHANGE_PATIENCE_MS = 120000; // an upload may be slow, and so may a first compilation
const TOKEN_KEY = "radiotrack-token";

class RequestFailed extends Error {
  isOfRequest = true;
}

export class NeedsToken extends RequestFailed {}

// A browser may deny storage to a page in another site's frame. What is kept then lasts until the page is closed.
const unstored = new Map();

export function recall(key) {
  try {
    return localStorage.getItem(key) ?? unstored.get(key) ?? null;
  } catch {
    return unstored.get(key) ?? null;
  }
}

export function keep(key, text) {
  try {
    localStorage.setItem(key, text);
  } catch {
    unstored.set(key, text);
  }
}

export const hasToken = () => recall(TOKEN_KEY) !== null;
export const keepToken = (token) => keep(TOKEN_KEY, token.replace(/[^!-~]/g, ""));
export const pause = (ms = RETRY_MS) => new Promise((done) => setTimeout(done, ms));

const unreachable = () => Promise.reject(new RequestFailed("the service cannot be reached."));

/** `body` is a file, or else becomes JSON. */
export async function send(path, { method = "GET", body, signal } = {}) {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  if (hasToken()) headers.Authorization = `Bearer ${recall(TOKEN_KEY)}`;
  signal ??= AbortSignal.timeout(method === "GET" ? PATIENCE_MS : CHANGE_PATIENCE_MS);
  const reply = await fetch(path, { method, headers, signal, body: isFile ? body : JSON.stringify(body) }).catch(unreachable);
  if (reply.status === 401) throw new NeedsToken("the token was refused.");
  if (reply.ok) return reply;
  const { detail } = await reply.json().catch(() => ({})); // a proxy answers in HTML
  throw new RequestFailed(detail ?? `the answer was ${reply.status} ${reply.statusText}.`);
}

export async function request(path, options) {
  const reply = await send(path, options);
  return reply.status === 204 ? null : reply.json().catch(unreachable);
}

export function trackOf(id, since, until) {
  return request(`api/devices/${encodeURIComponent(id)}/track?since=${since}&until=${until}`);
}

// For ever. EventSource cannot send a token, and does not notice a connection that has silently died.
export async function followRows(onRows) {
  for (; ; await pause()) {
    const stop = new AbortController();
    let watchdog = setTimeout(() => stop.abort(), PATIENCE_MS);
    try {
      const reply = await send("api/stream", { signal: stop.signal });
      const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
      for (let rest = "", chunk; !(chunk = await reader.read()).done; ) {
        clearTimeout(watchdog);
        watchdog = setTimeout(() => stop.abort(), PATIENCE_MS);
        const events = (rest + chunk.value).split("\n\n");
        rest = events.pop();
        onRows(events.filter((event) => event.startsWith("data: ")).map((event) => JSON.parse(event.slice(6))));
      }
    } catch {
      stop.abort(); // the status poll tells the user
    }
    clearTimeout(watchdog);
  }
}
