// Set up: a room for each receiver, then the devices to follow.

import { DevicePicker } from "./device-picker.js";
import { field, h, inOrder, render, select, spelledAs } from "./dom.js";
import { newAnchor } from "./draft.js";
import { badge, nameOf } from "./panels.js";

export function step(number, isDone, title, ...children) {
  const mark = h("span.step-mark", { "data-done": isDone, ariaHidden: true }, isDone ? "✓" : number);
  return h("section.card.step", { key: title, ariaLabel: title }, h("h2", {}, mark, title), children);
}

export class SetupView {
  #status = null;
  #typed = new Map(); // rooms for receivers that are not yet added

  constructor(draft) {
    this.draft = draft;
    this.picker = new DevicePicker(draft, () => this.draw());
  }

  async update(status) {
    this.#status = status;
    this.draw();
    await this.picker.refresh();
  }

  draw() {
    if (!this.#status) return;
    const { anchors, devices } = this.draft.site;
    const located = this.#status.devices.filter((device) => device.present);
    render(select("#setup-view"),
      step(1, anchors.length > 0, "Give each receiver a room", this.#receivers()),
      step(2, devices?.length > 0 || located.length > 0, "Pick the devices to follow", this.picker.describe(this.#status)),
      step(3, false, "See who is where", this.#result(located)),
      h("datalist", { id: "known-rooms" }, this.#rooms().map((value) => h("option", { value }))),
    );
  }

  #rooms() {
    return [...new Set([...this.draft.rooms, ...this.#status.rooms.map(({ name }) => name)])];
  }

  #receivers() {
    const { anchors } = this.draft.site;
    const health = new Map(this.#status.anchors.map((entry) => [entry.anchor, entry]));
    const waiting = this.#status.unassigned.filter((entry) => !anchors.some(({ id }) => id === entry.anchor));
    if (anchors.length + waiting.length === 0) {
      return [
        h("p.waiting", {}, "Listening. Receivers appear here as soon as they report."),
        h("ul.muted", {},
          h("li", {}, "ESPresense and OpenMQTTGateway must use the broker that you gave with --mqtt."),
          h("li", {}, "ESPHome proxies and Shelly relays need the radiotrack integration in Home Assistant."),
        ),
      ];
    }
    const rows = [
      ...anchors.map((anchor) => [anchor.id, this.#assigned(anchor, health.get(anchor.id))]),
      ...waiting.map((entry) => [entry.anchor, this.#unassigned(entry)]),
    ].sort(([a], [b]) => inOrder(a, b)); // a row keeps its place when it is added
    const named = waiting.filter((entry) => this.#roomFor(entry));
    return [
      h("p.muted", {}, "Name the room that each one stands in. Several may share a room."),
      h("ul.rows", {}, rows.map(([, row]) => row)),
      named.length > 1 && h("button.primary", { onclick: () => this.#add(named) }, `Add all ${named.length}`),
    ];
  }

  #assigned(anchor, health) {
    const change = (edit) => this.draft.change((site) => edit(site.anchors.findIndex(({ id }) => id === anchor.id), site));
    const setRoom = (room) => change((index, site) => (site.anchors[index].room = spelledAs(this.#rooms(), room)));
    const remove = () => change((index, site) => site.anchors.splice(index, 1));
    const placeholder = anchor.x === null ? "Room" : "From the plan";
    return h("li", { key: anchor.id },
      h("span.about", {}, h("b", { title: anchor.id }, nameOf(anchor)), health && health.status !== "unheard" ? badge(health.status) : h("small", {}, "added")),
      field(`Room of ${nameOf(anchor)}`, anchor.room, setRoom, { list: "known-rooms", placeholder }),
      h("button.quiet", { ariaLabel: `Remove ${nameOf(anchor)}`, onclick: remove }, "Remove"),
    );
  }

  #unassigned(entry) {
    const name = entry.offer.name || entry.anchor;
    const room = this.#roomFor(entry);
    const add = () => this.#roomFor(entry) && this.#add([entry]);
    const oninput = ({ target }) => (this.#typed.set(entry.anchor, target.value), this.draw());
    const onkeydown = ({ key }) => key === "Enter" && add();
    return h("li", { key: entry.anchor },
      h("span.about", {}, h("b", { title: entry.anchor }, name), h("span.status.new", {}, "new")),
      h("input", { ariaLabel: `Room of ${name}`, value: room, list: "known-rooms", placeholder: "Room", maxLength: 80, oninput, onkeydown }),
      h("button.primary", { ariaLabel: `Add ${name}`, disabled: !room, onclick: add }, "Add"),
    );
  }

  #roomFor({ anchor, offer }) {
    return (this.#typed.get(anchor) ?? (offer.room || roomInId(anchor))).trim();
  }

  #add(entries) {
    this.draft.change((site) => {
      for (const entry of entries) {
        const room = spelledAs([...this.#rooms(), ...site.anchors.map((anchor) => anchor.room)], this.#roomFor(entry));
        const { name, floor } = entry.offer;
        const fits = site.floors.length === 0 || site.floors.some((each) => each.name === floor);
        site.anchors.push(newAnchor(entry.anchor, { name, room, floor: fits ? floor : "" }));
      }
    });
  }

  #result(located) {
    if (located.length === 0) {
      const isReady = this.draft.site.anchors.length > 0 && this.draft.site.devices?.length !== 0;
      return isReady ? h("p.waiting", {}, "Waiting for a device to be heard.") : h("p.muted", {}, "Rooms work as soon as the steps above are done.");
    }
    const [first] = located;
    return [
      h("p", {}, h("b", {}, nameOf(first)), first.row.room ? [" is in ", h("b", {}, first.row.room), "."] : " is being tracked."),
      h("p.muted", {},
        this.#status.tells_home_assistant
          ? "Home Assistant has a Room sensor for each device, under its MQTT integration."
          : "Home Assistant gets its sensors through a broker. Start radiotrack with --mqtt to give it one.",
      ),
      h("div.chips", {},
        h("a.button.primary", { href: "#live" }, "Show the rooms"),
        h("a.button", { href: "#teach" }, "Teach a room"),
        h("a.button", { href: "#plan" }, "Draw a plan"),
      ),
    ];
  }
}

// ESPresense nodes are named after their rooms. An address or a serial number suggests none.
function roomInId(id) {
  if (/[0-9a-f]{2}[:-][0-9a-f]{2}[:-]|(?=[a-f]*\d)[0-9a-f]{6}/i.test(id)) return "";
  const words = id.replace(/[_-]+/g, " ").trim();
  return words.charAt(0).toUpperCase() + words.slice(1);
}
