// Rooms: drag a rectangle or tap corner after corner; tap a room to reshape, rename or delete it.

import { entry, field, h, spelledAs } from "../dom.js";
import { renameRoom } from "../draft.js";
import { drawHandles, drawOutline, labelLengths } from "./drawing.js";
import { anchorsOn, settleInRoom } from "./floors.js";
import { area, between, contains, distance, distanceToEdge, edgesOf, nearest, rectangle, snap } from "./geometry.js";

const SMALLEST_M2 = 0.1;

export class RoomsTool {
  title = "Rooms";
  #corners = []; // of the room being drawn
  #isClosed = false; // so that it waits for its name
  #dragged = null; // a rectangle under the pointer
  #pointer = null;
  #selected = -1;

  constructor(editor) {
    this.editor = editor;
  }

  get isDone() {
    return this.editor.floor.rooms.length > 0;
  }

  get #room() {
    return this.editor.floor.rooms[this.#selected];
  }

  get canStepBack() {
    return this.#corners.length > 0;
  }

  stepBack() {
    this.#corners = this.#isClosed ? [] : this.#corners.slice(0, -1);
    this.#isClosed = false;
  }

  reset() {
    [this.#corners, this.#isClosed, this.#dragged, this.#pointer, this.#selected] = [[], false, null, null, -1];
  }

  panel() {
    const { editor } = this;
    const cancel = h("button.quiet", { onclick: () => (this.reset(), editor.draw()) }, "Cancel");
    if (this.#isClosed) {
      const chip = (name) => h("button.chip", { key: name, onclick: () => this.#add(name) }, name);
      return [h("p", {}, "Which room is this?"), h("div.chips.strip", {}, this.#undrawn().map(chip), cancel), entry("Name of the room", "Add", (name) => this.#add(name))];
    }
    if (this.#corners.length) {
      const finish = h("button.primary", { disabled: this.#corners.length < 3, onclick: () => this.#close(this.#corners) }, "Finish the room");
      return [h("p", {}, "Tap each corner in turn, and the first one again to finish."), h("div.chips", {}, finish, cancel)];
    }
    if (this.#room) {
      return [
        h("p", {}, "Drag a corner to move it, or a small dot to add one."),
        h("div.entry", {},
          field("Name of this room", this.#room.name, this.#renamer(this.#selected)),
          h("button", { onclick: () => this.remove() }, "Delete room"),
        ),
      ];
    }
    return [
      h("p", {}, "Drag across a room from corner to corner. For another shape, tap its corners in turn."),
      this.isDone && [h("p.muted", {}, "Corners snap to the rooms beside them. Tap a room to change it."), editor.nextButton("doors")],
    ];
  }

  tap(point) {
    const { floor, reach } = this.editor;
    if (this.#isClosed) return;
    if (this.#corners.length >= 3 && distance(point, this.#corners[0]) < reach) return this.#close(this.#corners);
    if (this.#corners.length === 0) {
      const isOnEdge = floor.rooms.some(({ points }) => edgesOf(points).some((edge) => distanceToEdge(edge, point) < 0.7 * reach));
      const inside = nearest(floor.rooms.filter(({ points }) => contains(points, point)), ({ points }) => area(points), Infinity);
      const hadSelection = Boolean(this.#room);
      this.#selected = isOnEdge ? -1 : floor.rooms.indexOf(inside);
      if (this.#room || hadSelection) return this.editor.draw();
    }
    const corner = this.#snapped(point);
    if (!this.#corners.some((each) => distance(each, corner) === 0)) this.#corners.push(corner);
    this.editor.draw();
  }

  hover(point) {
    this.#pointer = point && !this.#isClosed && !this.#room ? this.#snapped(point) : null;
    this.editor.paint();
  }

  grab(point) {
    if (this.#corners.length && !this.#isClosed) return null;
    const handle = this.#room && nearest(this.#handles(), ({ at }) => distance(at, point), this.editor.reach);
    if (handle) return this.#reshape(handle);
    const from = this.#snapped(point);
    const move = (to) => (this.reset(), (this.#dragged = rectangle(from, this.#snapped(to))), this.editor.paint());
    return { move, drop: (to) => this.#close(rectangle(from, this.#snapped(to))), cancel: () => (this.#dragged = null) };
  }

  remove() {
    const index = this.#selected;
    this.#selected = -1;
    if (index >= 0) this.editor.change((floor) => floor.rooms.splice(index, 1));
  }

  overlay(painter, floor) {
    const selected = floor.rooms[this.#selected]?.points;
    const isOpen = !this.#dragged && !this.#isClosed && !selected;
    const points = this.#dragged ?? selected ?? (this.#pointer && isOpen ? [...this.#corners, this.#pointer] : this.#corners);
    drawOutline(painter, points, !isOpen);
    labelLengths(painter, edgesOf(points).slice(0, isOpen ? -1 : undefined));
    if (selected) drawHandles(painter, edgesOf(points).map((edge) => between(...edge, 0.5)), 3.5);
    drawHandles(painter, points, selected ? 7 : 5);
  }

  #snapped(point, { guides = this.#corners, without = -1 } = {}) {
    const { floor, below, reach } = this.editor;
    const outlines = floor.rooms.filter((_, index) => index !== without).map((room) => room.points);
    return snap(point, outlines, [...guides, ...(below?.rooms.flatMap((room) => room.points) ?? [])], reach);
  }

  #handles() {
    const corners = this.#room.points.map((at, index) => ({ at, index, isNew: false }));
    return [...edgesOf(this.#room.points).map((edge, index) => ({ at: between(...edge, 0.5), index: index + 1, isNew: true })), ...corners];
  }

  // A rectangle stays one. In another shape, a corner that is dropped on its neighbour goes.
  #reshape({ index, isNew }) {
    const [selected, { points }] = [this.#selected, this.#room];
    const isRectangle = !isNew && points.length === 4 && edgesOf(points).every(([a, b]) => a[0] === b[0] || a[1] === b[1]);
    const reshaped = (point) => (floor, site) => {
      const others = isNew ? points : points.toSpliced(index, 1);
      const to = this.#snapped(point, { guides: isRectangle ? [] : others, without: selected });
      const moved = isRectangle
        ? points.map((corner) => corner.map((metres, axis) => (metres === points[index][axis] ? to[axis] : metres)))
        : others.toSpliced(index, 0, to);
      const distinct = edgesOf(moved).filter((edge) => distance(...edge) > 0).map(([corner]) => corner);
      if (area(distinct) >= SMALLEST_M2) floor.rooms[selected].points = distinct;
      settleAll(site, floor);
    };
    return { move: (point) => this.editor.preview(reshaped(point)), drop: (point) => this.editor.change(reshaped(point)) };
  }

  #close(corners) {
    this.reset();
    if (area(corners) >= SMALLEST_M2) [this.#corners, this.#isClosed] = [corners, true];
    this.editor.draw();
    this.editor.focusPanel();
  }

  // Rooms that have no outline yet, led by those of the receivers inside this one.
  #undrawn() {
    const { site, floor, rooms } = this.editor;
    const drawn = new Set(site.floors.flatMap((each) => each.rooms.map((room) => room.name)));
    const inside = anchorsOn(site, floor).filter(({ x, y }) => contains(this.#corners, [x, y])).map((anchor) => anchor.room);
    return [...new Set([...inside, ...rooms])].filter((name) => name && !drawn.has(name));
  }

  #add(name) {
    const room = { name: spelledAs(this.editor.rooms, name), points: this.#corners, holes: [] };
    this.reset();
    this.editor.change((floor, site) => (floor.rooms.push(room), settleAll(site, floor)));
  }

  // A new name for the room's only outline renames the room. The name of another room mends a mix-up of outlines.
  #renamer(index) {
    const others = (own) => this.editor.rooms.filter((room) => room !== own);
    return (name) =>
      name &&
      this.editor.change((floor, site) => {
        const before = floor.rooms[index].name;
        floor.rooms[index].name = spelledAs(others(before), name);
        const isNew = !others(before).includes(floor.rooms[index].name);
        if (isNew && site.floors.every(({ rooms }) => rooms.every((room) => room.name !== before))) renameRoom(site, before, name);
        settleAll(site, floor);
      });
  }
}

function settleAll(site, floor) {
  for (const anchor of anchorsOn(site, floor)) if (anchor.room) settleInRoom(anchor, floor);
}
