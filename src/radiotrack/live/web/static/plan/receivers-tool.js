// Receivers: drag one onto the plan, or tap it and then its place.

import { field, h, toast } from "../dom.js";
import { newAnchor } from "../draft.js";
import { nameOf } from "../panels.js";
import { anchorsOn, settleInRoom } from "./floors.js";
import { distance, nearest, rounded } from "./geometry.js";

const DRAG_PX = 8;

export class ReceiversTool {
  title = "Receivers";
  #selected = null; // an id
  #wasDragged = false;

  constructor(editor) {
    this.editor = editor;
  }

  get isDone() {
    const { anchors } = this.editor.site;
    return anchors.length > 0 && anchors.every((anchor) => anchor.x !== null);
  }

  get #placed() {
    return anchorsOn(this.editor.site, this.editor.floor);
  }

  // Those of the site, and those that are only heard.
  get #unplaced() {
    const { site, status } = this.editor;
    const heard = status.unassigned.filter((entry) => !site.anchors.some(({ id }) => id === entry.anchor));
    return [...site.anchors.filter(({ x }) => x === null), ...heard.map(({ anchor, offer }) => newAnchor(anchor, { name: offer.name }))];
  }

  reset() {
    this.#selected = null;
  }

  panel() {
    const [placed, unplaced] = [this.#placed.find(({ id }) => id === this.#selected), this.#unplaced];
    const waiting = unplaced.find(({ id }) => id === this.#selected);
    const { elevation } = this.editor.floor;
    const words =
      waiting ? `Tap the place where ${nameOf(waiting)} is.`
      : unplaced.length ? "Drag each receiver to its place. Or tap it, then tap the plan."
      : this.isDone ? "Every receiver has its place. Drag one to move it."
      : "No receiver has been heard yet.";
    const height = placed?.z == null ? "" : Number((placed.z - elevation).toFixed(2));
    return [
      h("p", {}, words),
      h("div.chips", { ariaLabel: "Receivers to place" }, unplaced.map((anchor) => this.#chip(anchor))),
      placed && h("div.entry", { key: placed.id },
        field(`Height of ${nameOf(placed)}`, height, (text) => this.#raise(placed.id, text), { placeholder: "Height in metres, if known", inputMode: "decimal" }),
        h("button", { onclick: () => this.remove() }, "Take it off"),
      ),
      unplaced.length === 0 && this.isDone && !placed && h("div.chips", {}, h("a.button.primary", { href: "#live" }, "Show the live map")),
    ];
  }

  tap(point) {
    const waiting = this.#unplaced.find(({ id }) => id === this.#selected);
    this.#selected = waiting ? null : (this.#at(point)?.id ?? null);
    if (waiting) this.editor.change(placing(waiting, point));
    else this.editor.draw();
  }

  grab(point) {
    const [{ editor }, anchor] = [this, this.#at(point)];
    return anchor && { move: (to) => editor.preview(placing(anchor, to)), drop: (to) => editor.change(placing(anchor, to)) };
  }

  remove() {
    const selected = this.#selected;
    this.reset();
    this.editor.change((_, site) => Object.assign(site.anchors.find(({ id }) => id === selected) ?? {}, { x: null, y: null, z: null }));
  }

  overlay(painter, floor, site) {
    const chosen = anchorsOn(site, floor).filter(({ id }) => id === this.#selected);
    painter.circles(chosen.map(({ x, y }) => [x, y]), 13).stroke({ color: "--accent", width: 2.5 });
  }

  #at(point) {
    return nearest(this.#placed, ({ x, y }) => distance([x, y], point), 1.3 * this.editor.reach);
  }

  #chip(anchor) {
    const { editor } = this;
    const onpointerdown = (down) => {
      const chip = down.currentTarget;
      this.#wasDragged = false;
      chip.setPointerCapture(down.pointerId);
      chip.onpointermove = (event) => {
        this.#wasDragged ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > DRAG_PX;
        const point = editor.pointUnder(event);
        if (this.#wasDragged) editor.preview(point && placing(anchor, point));
      };
      chip.onpointerup = chip.onpointercancel = (event) => {
        chip.onpointermove = chip.onpointerup = chip.onpointercancel = null;
        const point = this.#wasDragged && event.type === "pointerup" && editor.pointUnder(event);
        if (point) this.reset(), editor.change(placing(anchor, point));
        else editor.preview(null);
      };
    };
    const onclick = () => {
      if (!this.#wasDragged) this.#selected = this.#selected === anchor.id ? null : anchor.id;
      this.#wasDragged = false;
      editor.draw();
    };
    return h("button.chip.receiver", { key: anchor.id, ariaPressed: anchor.id === this.#selected, onpointerdown, onclick },
      h("span", {}, nameOf(anchor)),
      anchor.name && anchor.room && h("small", {}, anchor.room), // a proxy's name may say nothing of where it is
    );
  }

  #raise(id, text) {
    const height = Number(text.replace(",", "."));
    if (!Number.isFinite(height)) return toast("Give its height above the floor in metres, such as 1.2.", { failed: true });
    this.editor.change((floor, site) => (site.anchors.find((anchor) => anchor.id === id).z = text ? floor.elevation + height : null));
  }
}

function placing(anchor, point) {
  return (floor, site) => {
    if (!site.anchors.some(({ id }) => id === anchor.id)) site.anchors.push({ ...anchor });
    const placed = site.anchors.find(({ id }) => id === anchor.id);
    const [x, y] = rounded(point);
    Object.assign(placed, { x, y, z: placed.floor === floor.name || placed.x !== null ? placed.z : null, floor: floor.name });
    settleInRoom(placed, floor);
  };
}
