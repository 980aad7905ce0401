// The site as this page edits it. Each change shows at once and is saved behind it.

import { request } from "./connection.js";
import { toast } from "./dom.js";

const UNDO_STEPS = 100;

/** Sends "change" whenever `site` is another object, and before that "replaced" if it came from elsewhere. */
export class Draft extends EventTarget {
  site = null;
  isSaving = false;
  #saved = null; // {revision, site}
  #undone = [];
  #done = [];

  get canUndo() {
    return this.#done.length > 0;
  }

  get canRedo() {
    return this.#undone.length > 0;
  }

  /** Every room that a receiver or an outline names. */
  get rooms() {
    const drawn = this.site.floors.flatMap((floor) => floor.rooms.map((room) => room.name));
    return [...new Set([...drawn, ...this.site.anchors.map((anchor) => anchor.room)])].filter(Boolean);
  }

  /** Take over what was changed elsewhere. Undo ends there, since it would take that change back unseen. */
  async follow(revision) {
    if (this.isSaving || revision === this.#saved?.revision) return;
    const shown = this.site;
    const latest = await request("page/draft");
    if (this.site !== shown || latest.revision === this.#saved?.revision) return;
    this.#saved = latest;
    this.forgetSteps();
    this.dispatchEvent(new Event("replaced"));
    this.#show(latest.site);
  }

  /** `edit` changes a copy of the site in place. Resolves to whether it was saved, unless another save is under way. */
  change(edit) {
    const site = structuredClone(this.site);
    edit(site);
    if (JSON.stringify(site) === JSON.stringify(this.site)) return Promise.resolve(true);
    [this.#done, this.#undone] = [[...this.#done, this.site].slice(-UNDO_STEPS), []];
    return this.#save(site);
  }

  undo() {
    if (this.canUndo) this.#undone.push(this.site), this.#save(this.#done.pop());
  }

  redo() {
    if (this.canRedo) this.#done.push(this.site), this.#save(this.#undone.pop());
  }

  forgetSteps() {
    [this.#done, this.#undone] = [[], []];
  }

  async #save(site) {
    const wasSaving = this.isSaving;
    this.isSaving = true;
    this.#show(site);
    if (wasSaving) return true;
    let [sent, isSaved] = [null, true];
    try {
      while (sent !== this.site) {
        sent = this.site;
        this.#saved = await request("page/draft", { method: "PUT", body: { revision: this.#saved.revision, site: sent } });
      }
    } catch (problem) {
      toast(`Not saved: ${problem.message}`, { failed: true });
      [isSaved, this.#undone] = [false, []];
      const savedText = JSON.stringify(this.#saved.site);
      this.#done.length = Math.max(0, this.#done.findLastIndex((step) => JSON.stringify(step) === savedText));
    }
    this.isSaving = false;
    this.#show(this.#saved.site);
    return isSaved;
  }

  #show(site) {
    this.site = site;
    this.dispatchEvent(new Event("change"));
  }
}

export const newAnchor = (id, more) => ({ id, name: "", room: "", floor: "", x: null, y: null, z: null, yaw: null, ...more });

export function renameRoom(site, from, to) {
  for (const anchor of site.anchors) if (anchor.room === from) anchor.room = to;
  for (const room of site.floors.flatMap((floor) => floor.rooms)) if (room.name === from) room.name = to;
}
