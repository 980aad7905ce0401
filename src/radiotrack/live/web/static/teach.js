// Teach: choose a device, tap the room, walk about, stop. The service records, so the phone may sleep meanwhile.

import { roomColor } from "../static/style.js";
import { keep, recall, request } from "./connection.js";
import { entry, field, formatDuration, h, render, select, spelledAs, toast } from "./dom.js";
import { renameRoom } from "./draft.js";
import { OWN_DEVICE_KEY } from "./live.js";
import { nameOf } from "./panels.js";
import { step } from "./setup.js";

const ENOUGH_S = 60;

export class TeachView {
  #status = null;
  #taught = null; // {recording, lessons, seconds, confusions, right_share, advice}
  #isBusy = false;
  #isRenaming = false;
  #changes = 0;

  constructor(draft) {
    this.draft = draft;
  }

  async update(status) {
    const changes = this.#changes;
    const taught = await request("page/lessons");
    this.#status = status;
    if (changes === this.#changes || !this.#taught) this.#taught = taught;
    this.draw();
  }

  draw() {
    if (!this.#taught) return;
    const { recording } = this.#taught;
    const isRecording = (id) => recording.some((lesson) => lesson.device === id);
    const devices = this.#status.teachers;
    const device = devices.find(({ id }) => id === recall(OWN_DEVICE_KEY)) ?? (devices.length === 1 ? devices[0] : null);
    const lesson = recording.find((each) => each.device === device?.id);
    const chip = (each) =>
      h("button.chip", { key: each.id, ariaPressed: each === device, onclick: () => (keep(OWN_DEVICE_KEY, each.id), this.draw()) },
        nameOf(each), isRecording(each.id) && " (teaching)",
      );
    const none = h("p.muted", {}, "No followed device is heard. ", h("a", { href: "#setup" }, "Pick one under Set up"), ".");
    render(select("#teach-view"),
      step(1, Boolean(device), "Choose the device that you carry", devices.length ? h("div.chips", {}, devices.map(chip)) : none),
      lesson ? this.#recording(lesson, device) : step(2, false, "Tap the room that you are in", this.#rooms(device)),
      this.#taught.lessons.length > 0 && [this.#verdict(), this.#lessons()],
    );
  }

  #rooms(device) {
    const { rooms } = this.#status;
    const names = [...new Set([...rooms.map(({ name }) => name), ...Object.keys(this.#taught.seconds)])];
    const start = (room) => this.#send("page/lessons", { device: device.id, room: spelledAs(names, room) });
    const tile = (name, index) => {
      const seconds = Object.hasOwn(this.#taught.seconds, name) ? this.#taught.seconds[name] : 0;
      const color = roomColor(rooms[index]?.index ?? index);
      if (this.#isRenaming) return h("div.tile", { key: name, "--color": color }, field(`Rename ${name}`, name, (to) => this.#rename(name, to)));
      return h("button.tile", { key: name, "--color": color, disabled: !device || this.#isBusy, onclick: () => start(name) },
        h("b", {}, name),
        h("span.bar", { "--share": Math.min(1, seconds / ENOUGH_S), "--color": "var(--good)" }),
        h("small", {}, seconds ? `taught for ${formatDuration(seconds)}` : "not taught"),
      );
    };
    return [
      h("p.muted", {}, "Teaching starts at once. It helps most in rooms that have no receiver, and in those next to them."),
      h("div.tiles", {}, names.map(tile)),
      device && entry("Another room", "Add and teach", start),
      names.length > 0 && h("button.quiet", { onclick: () => ((this.#isRenaming = !this.#isRenaming), this.draw()) }, this.#isRenaming ? "Done" : "Rename rooms"),
    ];
  }

  #recording({ room, seconds, readings, longest }, device) {
    const stop = async (keeps) => {
      const isDone = await this.#send("page/lessons/stop", { device: device.id, keep: keeps });
      if (isDone && keeps) toast(`${room} is learnt. Go on to the next room, or try it under Rooms.`);
    };
    const hint =
      seconds > 10 && readings === 0 ? `No receiver hears ${nameOf(device)} here.`
      : seconds < ENOUGH_S ? "Go to its corners and to where you sit, and turn around. A minute is enough."
      : `That is enough. Stop before you leave the room; it stops by itself after ${formatDuration(longest)}.`;
    return h("section.card.recording", {},
      h("h2", {}, `Walk about in ${room}`),
      h("p.clock", { role: "timer" }, `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`),
      h("span.bar", { "--share": Math.min(1, seconds / ENOUGH_S), "--color": "var(--good)" }),
      h("p.muted", {}, `${readings.toLocaleString()} readings`),
      h("p", {}, hint),
      h("div.chips", {},
        h("button.primary", { disabled: this.#isBusy, onclick: () => stop(true) }, this.#isBusy ? "Learning…" : "Stop and learn"),
        h("button", { disabled: this.#isBusy, onclick: () => stop(false) }, "Discard"),
      ),
    );
  }

  #verdict() {
    const { right_share, confusions, advice } = this.#taught;
    const percent = (share) => `${Math.round(100 * share)}%`;
    const confusion = ({ room, taken_for, share }) =>
      h("li", {}, h("b", {}, room), " is taken for ", h("b", {}, taken_for), ` ${percent(share)} of the time.`);
    return h("section.card", { key: "verdict" },
      h("h2", {}, "How well rooms are told apart"),
      right_share === null
        ? h("p.muted", {}, "Teach for longer, or another room, to find out.")
        : h("p", {}, `Tested on parts of the lessons that were held back, the room is right ${percent(right_share)} of the time.`),
      confusions.length ? h("ul.confusions", {}, confusions.map(confusion)) : right_share !== null && h("p.muted", {}, "No rooms are confused."),
      advice.map((sentence) => h("p.muted", {}, sentence)),
    );
  }

  #lessons() {
    const names = new Map(this.#status.devices.map((device) => [device.id, nameOf(device)]));
    const row = ({ id, room, device, time, seconds, is_correction }) => {
      const when = new Date(time * 1000).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
      const what = `${is_correction ? "Correction" : formatDuration(seconds)} with ${names.get(device) ?? device}, ${when}`;
      const onclick = () => this.#send(`page/lessons/${id}`, undefined, "DELETE");
      return h("li", { key: id },
        h("span.about.stacked", {}, h("b", {}, room), h("small", {}, what)),
        h("button.quiet", { ariaLabel: `Delete the lesson in ${room}`, disabled: this.#isBusy, onclick }, "Delete"),
      );
    };
    return h("section.card", { key: "lessons" },
      h("h2", {}, "Lessons"),
      h("p.muted", {}, "They are kept until you delete them, in ", h("code", {}, this.#taught.file), "."),
      h("ul.rows", {}, this.#taught.lessons.toReversed().map(row)),
    );
  }

  async #rename(room, name) {
    if (!name || !(await this.draft.change((site) => renameRoom(site, room, name)))) return;
    await this.#send("page/lessons/rename", { room, name });
  }

  async #send(path, body, method = "POST") {
    this.#isBusy = true;
    this.draw();
    try {
      this.#taught = await request(path, { method, body });
      return true;
    } catch (problem) {
      toast(problem.message, { failed: true });
      return false;
    } finally {
      this.#changes++;
      this.#isBusy = false;
      this.draw();
    }
  }
}
