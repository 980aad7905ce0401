// The page: its tabs, the token, and the poll that keeps the open view current.

import { NeedsToken, hasToken, keepToken, pause, request } from "./connection.js";
import { h, render, select } from "./dom.js";
import { Draft } from "./draft.js";
import { LiveView } from "./live.js";
import { PlanView } from "./plan/plan.js";
import { SetupView } from "./setup.js";
import { TeachView } from "./teach.js";

const POLL_MS = 1000;

const draft = new Draft();
const views = { live: new LiveView(draft), setup: new SetupView(draft), teach: new TeachView(draft), plan: new PlanView(draft) };
const isEmbedded = new URLSearchParams(location.search).has("embed");
let [status, tab] = [null, null];

// A view has `update(status)`, which may fetch what else it needs, and `draw()`.
async function openTab() {
  if (!status) return;
  const asked = location.hash.slice(1);
  const wanted = isEmbedded ? "live" : Object.hasOwn(views, asked) ? asked : (tab ?? (status.file.path ? "live" : "setup"));
  if (wanted !== tab) {
    tab = document.body.dataset.tab = wanted;
    draft.forgetSteps();
    for (const name of Object.keys(views)) {
      select(`#${name}-view`).hidden = name !== tab;
      select(`nav [href="#${name}"]`).ariaCurrent = name === tab ? "page" : null;
    }
    select("nav").hidden = false;
    scrollTo(0, 0);
  }
  // The plan's own panel shows them, where their coming and going does not move the drawing.
  select("#notices").hidden = status.notices.length === 0 || tab === "plan";
  render(select("#notices ul"), status.notices.map((notice) => h("li", {}, notice)));
  showFile();
  await views[tab].update(status);
}

function showFile() {
  const { path, save_path, original } = status.file;
  const [file, kept] = [h("code", {}, save_path), original && [" The original, ", h("code", {}, original), ", is left as it is."]];
  const words = path === save_path ? "Saved as " : original ? "Edits go to a copy, " : "Your set-up will be saved as ";
  render(select("#saved"), draft.isSaving ? "Saving…" : [words, file, ".", kept]);
}

function showConnection(text) {
  Object.assign(select("#connection"), { className: text === "connected" ? "status ok" : "status", textContent: text });
}

function askForToken() {
  select("#refused").hidden = !hasToken();
  showConnection("locked");
  select("#sign-in").hidden = false;
  return new Promise((done) => {
    select("#sign-in").onsubmit = (event) => {
      event.preventDefault();
      keepToken(select("#token").value);
      select("#sign-in").hidden = true;
      done();
    };
  });
}

document.body.classList.toggle("embedded", isEmbedded);
draft.addEventListener("change", () => tab && (views[tab].draw(), showFile()));
addEventListener("hashchange", () => openTab().catch(() => {})); // the poll reports what fails
addEventListener("beforeunload", (event) => draft.isSaving && event.preventDefault());

for (;;) {
  try {
    const latest = await request("page/status");
    await draft.follow(latest.revision);
    status = latest;
    await openTab();
    showConnection("connected");
    await pause(POLL_MS);
  } catch (problem) {
    if (!problem.isOfRequest) console.error(problem);
    showConnection("no connection; trying again");
    views.live.lostTouch();
    await (problem instanceof NeedsToken ? askForToken() : pause());
  }
}
