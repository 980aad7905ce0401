// The plan editor: floors, tools, undo and the canvas.
//
// A tool has a `title`, `isDone`, `reset()` and `panel()`. It may have `tap`, `hover` and `grab`, which get metres,
// and `overlay`, `remove` and `stepBack`.

import { Painter } from "../../static/painter.js";
import { Viewport, listenForGestures } from "../../static/viewport.js";
import { send } from "../connection.js";
import { h, render, select, toast } from "../dom.js";
import { DoorsTool } from "./doors-tool.js";
import { drawFloor } from "./drawing.js";
import { STOREY_M, anchorsOn, floorsOf, isDrawnOn, newFloor } from "./floors.js";
import { box, edgeOf } from "./geometry.js";
import { PictureTool } from "./picture-tool.js";
import { ReceiversTool } from "./receivers-tool.js";
import { RoomsTool } from "./rooms-tool.js";
import { ScaleTool } from "./scale-tool.js";

const REACH_PX = { mouse: 11, touch: 18 };
const BLANK_M = [[0, 0], [14, 10]];
const FLOOR_NAMES = ["Ground floor", "First floor", "Second floor", "Third floor"];

export class PlanView {
  view = new Viewport();
  status = null;
  movesTogether = true; // whether what is drawn follows when the picture is moved or scaled
  #tools = {
    picture: new PictureTool(this),
    scale: new ScaleTool(this),
    rooms: new RoomsTool(this),
    doors: new DoorsTool(this),
    receivers: new ReceiversTool(this),
  };
  #tool = null;
  #floorName = null;
  #previewed = null; // an edit that a drag would make
  #images = new Map();
  #pointerType = "mouse";
  #isPainting = false;
  #canvas = select("#plan-stage canvas");

  constructor(draft) {
    this.draft = draft;
    const inMetres = (point) => point && this.view.toMetres(...point);
    listenForGestures(this.#canvas, this.view, {
      moved: () => this.paint(),
      tapped: (point) => this.#tool.tap?.(inMetres(point)),
      hovered: (point) => this.#tool?.hover?.(inMetres(point)),
      grabbed: (point, { pointerType }) => {
        this.#pointerType = pointerType;
        const grip = this.#tool.grab?.(inMetres(point));
        const cancel = () => (grip.cancel?.(), this.preview(null));
        return grip && { move: (to) => grip.move(inMetres(to)), drop: (to) => grip.drop(inMetres(to)), cancel };
      },
    });
    // Otherwise a quick drag starts an unseen fling, and the next tap only stops that.
    const isDragged = (target) => target === this.#canvas || target.closest(".receiver");
    select("#plan-view").addEventListener("touchmove", (event) => isDragged(event.target) && event.preventDefault(), { passive: false });
    this.#canvas.oncontextmenu = (event) => event.preventDefault(); // the right button pans
    new ResizeObserver(() => this.#resize()).observe(this.#canvas.parentElement);
    addEventListener("keydown", (event) => select("#plan-view").hidden || this.#press(event));
    draft.addEventListener("replaced", () => (this.#tool?.reset(), (this.#previewed = null)));
  }

  get site() {
    return this.draft.site;
  }

  get floor() {
    return this.#floorIn(this.site);
  }

  get below() {
    return floorsOf(this.site).findLast(({ elevation }) => elevation < this.floor.elevation);
  }

  get rooms() {
    return [...new Set([...this.status.rooms.map(({ name }) => name), ...this.draft.rooms])];
  }

  /** How near, in metres, a pointer must be to what it means. */
  get reach() {
    return (REACH_PX[this.#pointerType] ?? REACH_PX.mouse) / this.view.scale;
  }

  update(status) {
    this.status = status;
    if (!this.#tool) {
      this.#tool = this.#tools[this.floor.rooms.length ? "rooms" : this.floor.picture ? "scale" : "picture"];
      this.#resize();
    }
    this.draw();
  }

  /** `edit(floor, site)` changes both in place. */
  change(edit) {
    this.#previewed = null;
    this.draft.change((site) => this.#apply(edit, site));
    this.draw();
  }

  preview(edit) {
    this.#previewed = edit;
    this.paint();
  }

  use(name) {
    this.#tool.reset();
    this.#tool = this.#tools[name];
    this.draw();
  }

  showFloor(name) {
    this.#floorName = name;
    this.#tool.reset();
    this.fit();
    this.draw();
  }

  renameFloor(name) {
    if (floorsOf(this.site).some((floor) => floor.name === name)) return toast("Another floor has that name.", { failed: true });
    this.change((floor, site) => ((this.#floorName = name), rename(site, floor, name)));
  }

  /** The metres under a pointer event, or null beside the canvas. */
  pointUnder({ clientX, clientY }) {
    const { left, top, right, bottom } = this.#canvas.getBoundingClientRect();
    const isOver = clientX >= left && clientX <= right && clientY >= top && clientY <= bottom;
    return isOver ? this.view.toMetres(clientX - left, clientY - top) : null;
  }

  // With a finger, the keyboard would cover the plan.
  focusPanel() {
    if (this.#pointerType === "mouse") select("#plan-panel input")?.focus({ preventScroll: true });
  }

  nextButton(name) {
    return h("div.chips", { key: "next" }, h("button", { onclick: () => this.use(name) }, `Next: ${this.#tools[name].title.toLowerCase()}`));
  }

  togetherBox(verb) {
    const input = h("input", { type: "checkbox", checked: this.movesTogether, onchange: ({ target }) => (this.movesTogether = target.checked) });
    return isDrawnOn(this.site, this.floor) && h("label.option", {}, input, `${verb} the rooms and receivers with it`);
  }

  fit() {
    const { floor, site } = this;
    const points = [floor, this.below].flatMap((each) => each?.rooms.flatMap((room) => room.points) ?? []);
    const placed = [...anchorsOn(site, floor).map(({ x, y }) => [x, y]), ...floor.walls.flatMap(edgeOf)];
    const [image, { origin, width } = {}] = [this.#image(floor), floor.picture ?? undefined];
    const pictured = origin ? [origin, [origin[0] + width, origin[1] + width * (image ? image.height / image.width : 0.7)]] : [];
    const all = [...points, ...placed, ...pictured];
    const [low, high] = all.length ? box(all) : BLANK_M;
    const margin = origin || all.length === 0 ? 0 : 2; // room to draw more
    this.view.fit([low.map((metres) => metres - margin), high.map((metres) => metres + margin)]);
    this.paint();
  }

  draw() {
    if (!this.#tool) return;
    const tool = ([name, each], index) =>
      h("button", { ariaPressed: each === this.#tool, onclick: () => this.use(name) },
        h("span.step-mark", { "data-done": each.isDone, ariaHidden: true }, each.isDone ? "✓" : index + 1),
        each.title,
      );
    const floor = ({ name }) =>
      h("button", { key: name, ariaPressed: name === this.floor.name, onclick: () => this.showFloor(name) }, name || "Floor");
    const control = (text, title, onclick, disabled = false) => h("button", { title, ariaLabel: title, onclick, disabled }, text);
    const zoom = (factor) => () => (this.view.zoom(factor), this.paint());
    render(select("#plan-tools"), Object.entries(this.#tools).map(tool));
    render(select("#plan-panel"), h("div", { key: this.#tool.title }, this.#tool.panel()));
    render(select("#plan-notices"), this.status.notices.map((notice) => h("p", {}, notice)));
    render(select("#plan-stage .map-bar"),
      h("div.map-buttons.map-floors", {}, floorsOf(this.site).map(floor), control("+ Floor", "Add a floor", () => this.#addFloor())),
      h("div.map-controls", {},
        h("div.map-buttons.map-floors", {},
          control("Undo", "Undo", () => this.#undo(), !(this.draft.canUndo || this.#tool.canStepBack)),
          control("Redo", "Redo", () => this.#redo(), !this.draft.canRedo),
        ),
        h("div.map-buttons", {}, control("−", "Zoom out", zoom(1 / 1.6)), control("+", "Zoom in", zoom(1.6)), control("⌂", "Show everything", () => this.fit())),
      ),
    );
    this.paint();
  }

  paint() {
    if (this.#isPainting || !this.#tool) return;
    this.#isPainting = true;
    requestAnimationFrame(() => {
      this.#isPainting = false;
      const site = this.#previewed ? this.#apply(this.#previewed, structuredClone(this.site)) : this.site;
      const [painter, floor] = [new Painter(this.#canvas, this.view), this.#floorIn(site)];
      const drawn = site.floors.flatMap(({ rooms }) => rooms.map(({ name }) => name)); // in the order of the live map's colours
      const roomIndex = (name) => drawn.indexOf(name);
      drawFloor(painter, { floor, below: this.below, anchors: anchorsOn(site, floor), image: this.#image(floor), roomIndex });
      this.#tool.overlay?.(painter, floor, site);
    });
  }

  #floorIn(site) {
    const floors = floorsOf(site);
    return floors.find(({ name }) => name === this.#floorName) ?? floors[0];
  }

  #apply(edit, site) {
    site.floors = floorsOf(site);
    edit(this.#floorIn(site), site);
    return site;
  }

  // Null until it has come. It is fetched by hand, since an <img> cannot send the token.
  #image({ picture }) {
    if (picture && !this.#images.has(picture.id)) {
      this.#images.set(picture.id, null);
      send(`page/pictures/${picture.id}`)
        .then(async (reply) => this.#images.set(picture.id, await createImageBitmap(await reply.blob())))
        .then(() => (this.view.atHome ? this.fit() : this.paint()))
        .catch((problem) => toast(`The picture could not be shown: ${problem.message}`, { failed: true }));
    }
    return this.#images.get(picture?.id);
  }

  #addFloor() {
    this.change((_, site) => {
      if (!site.floors[0].name) rename(site, site.floors[0], FLOOR_NAMES[0]);
      const names = [...FLOOR_NAMES.slice(site.floors.length), ...site.floors.map((_, index) => `Floor ${site.floors.length + index}`)];
      this.#floorName = names.find((name) => site.floors.every((floor) => floor.name !== name)) ?? "New floor";
      site.floors.push(newFloor(this.#floorName, Math.round(100 * (site.floors.at(-1).elevation + STOREY_M)) / 100));
    });
    this.use("picture");
    this.fit();
  }

  #undo() {
    if (this.#tool.canStepBack) this.#tool.stepBack();
    else this.#tool.reset(), this.draft.undo();
    this.draw();
  }

  #redo() {
    this.#tool.reset();
    this.draft.redo();
  }

  #press(event) {
    const key = event.key?.toLowerCase();
    if (!this.#tool) return;
    if (key === "escape") return this.#tool.reset(), this.draw();
    if (event.target.matches("input:not([type=checkbox])") && event.target.value) return; // it has its own undo
    if (key === "delete" && !event.target.matches("input")) this.#tool.remove?.();
    if (!(event.ctrlKey || event.metaKey) || (key !== "z" && key !== "y")) return;
    event.preventDefault();
    if (key === "y" || event.shiftKey) this.#redo();
    else this.#undo();
  }

  #resize() {
    const { clientWidth, clientHeight } = this.#canvas.parentElement;
    if (!clientWidth || !this.#tool) return;
    Object.assign(this.view, { width: clientWidth, height: clientHeight });
    if (this.view.atHome) this.fit();
    else this.paint();
  }
}

function rename(site, floor, name) {
  for (const anchor of [...anchorsOn(site, floor), ...site.anchors.filter((each) => each.floor && each.floor === floor.name)]) anchor.floor = name;
  floor.name = name;
}
