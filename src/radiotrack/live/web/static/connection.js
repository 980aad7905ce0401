// Requests to the service, with its token. Addresses are relative, so the page also works behind a proxy.

const RETRY_MS = 1500;
const PATIENCE_MS = 15000; // the stream has a heartbeat every 5 s
const TOKEN_KEY = "radiotrack-token";

export class NeedsToken extends Error {}

export const hasToken = () => localStorage.getItem(TOKEN_KEY) !== null;
export const keepToken = (token) => localStorage.setItem(TOKEN_KEY, token.replace(/[^!-~]/g, ""));
export const pause = (ms = RETRY_MS) => new Promise((done) => setTimeout(done, ms));

async function send(path, { method = "GET", body, signal = AbortSignal.timeout(PATIENCE_MS) } = {}) {
  const headers = { "Content-Type": "application/json" };
  if (hasToken()) headers.Authorization = `Bearer ${localStorage.getItem(TOKEN_KEY)}`;
  const reply = await fetch(path, { method, headers, signal, body: body && JSON.stringify(body) });
  if (reply.status === 401) throw new NeedsToken();
  if (!reply.ok) throw new Error((await reply.json()).detail);
  return reply;
}

export async function request(path, options) {
  const reply = await send(path, options);
  return reply.status === 204 ? null : reply.json();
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
