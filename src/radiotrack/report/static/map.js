// The map view of the report and the live page. It needs map.css, and a site from `site_payload`.

import * as layers from "./layers.js";
import { Painter, decodeBytes, paintCells } from "./painter.js";
import { RAMP_GRADIENT, element, formatLength, rampColor, swatch, wallStyle } from "./style.js";
import { Viewport, listenForGestures } from "./viewport.js";

export { deviceColor, roomColor } from "./style.js";

const NO_PLAN = { name: "", walls: [], rooms: [], stairs: [], occupancy: null };
const TAP_PX = 16;
const PICTURE_OPACITY = 0.55;

const button = (text, title, action) => element("button", { title, ariaLabel: title, onclick: action }, text);

/**
 * Coordinates are the site's metres. A `floor` is an index into `site.floors`, or a floor's name.
 * Events, each with a `detail`: "anchor" and "device" (the id tapped; null for bare ground), "floor" (its index).
 * Before those comes "tap" ([x, y]), which may be cancelled.
 */
export class MapView extends EventTarget {
  view = new Viewport();
  floor = 0;
  #devices = [];
  #paths = [];
  #statuses = new Map();
  #overlay = null;
  #pending = null;
  #pictures = [];
  #labelled = [];
  #ground = element("canvas");
  #moving = element("canvas", { tabIndex: 0, role: "img", ariaLabel: "Map. Arrow keys pan; plus and minus zoom." });
  #readout = element("div", { className: "map-readout" });
  #floors = element("div", { className: "map-buttons map-floors" });
  #legend = element("div", { className: "map-legend" });
  #scale = element("span", { className: "map-scale" });

  constructor(container, site, { anchorWord = "anchor" } = {}) {
    super();
    this.anchorWord = anchorWord;
    const zoom = (factor) => () => (this.view.zoom(factor), this.#invalidate());
    const zooms = [button("−", "Zoom out", zoom(1 / 1.6)), button("+", "Zoom in", zoom(1.6))];
    const tools = element("div", { className: "map-buttons" }, ...zooms);
    tools.append(button("⌂", "Show everything", () => this.fit()));
    const controls = element("div", { className: "map-controls" }, this.#floors, this.#scale, tools);
    const stage = element("div", { className: "map-stage" });
    stage.append(this.#ground, this.#moving, this.#readout);
    container.classList.add("map");
    container.replaceChildren(stage, element("div", { className: "map-bar" }, this.#legend, controls));

    listenForGestures(this.#moving, this.view, {
      moved: () => this.#invalidate(),
      tapped: (point) => this.#tap(point),
      hovered: (point) => this.#showReadout(point),
    });
    new ResizeObserver(() => this.#resize(stage)).observe(stage);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#invalidate());
    this.setSite(site);
    this.#resize(stage);
  }

  /** Draw another site, or a changed one. The view follows unless the user has moved it. */
  setSite(site) {
    this.site = site;
    this.extent = site.extent;
    this.materials = [...new Set(site.floors.flatMap((floor) => floor.walls.map((walls) => walls.material)))];
    const onload = () => this.#invalidate();
    this.#pictures = site.floors.map(({ picture }) => picture && element("img", { onload, src: picture.source }));
    const floors = site.floors.map(({ name }, index) => button(name, name, () => this.setFloor(index)));
    this.#floors.replaceChildren(...(floors.length > 1 ? floors : []));
    this.setFloor(this.floor < floors.length ? this.floor : 0);
    if (this.view.atHome) this.fit();
  }

  /** [{id, name?, color, x, y, radius95?, floor?, trail?: [[x, y]], cloud?: [[x, y]], truth?: [x, y], faded?}]. */
  setDevices(devices) {
    this.#devices = devices;
    this.#invalidate("devices");
  }

  /** What does not move: [{lines: [[[x, y]]], color, floor?, dashed?, dots?, faded?}]. */
  setPaths(paths) {
    this.#paths = paths;
    this.#invalidate();
  }

  /** [{anchor, status}]. Any status but "ok" is marked as a fault. */
  setHealth(health) {
    this.#statuses = new Map(health.map(({ anchor, status }) => [anchor, status]));
    this.#fillLegend();
    this.#invalidate();
  }

  /** Shade the site by an anchor's entry in a payload from `radio_payload`, or by nothing. */
  setRadioMap(radio, anchorId) {
    const cells = radio?.maps.find((map) => map.anchor === anchorId)?.floors.map(decodeBytes);
    this.#overlay = cells ? { ...radio, anchorId, cells } : null;
    this.setFloor(this.floor);
  }

  setFloor(floor) {
    const before = this.floor;
    this.floor = this.#floorIndex(floor);
    [...this.#floors.children].forEach((button, index) => (button.ariaPressed = index === this.floor));
    if (this.#overlay) {
      const { columns, rows, cells } = this.#overlay;
      this.#overlay.image = paintCells(columns, rows, (cell) => rampColor(cells[this.floor][cell] / 255));
    }
    this.#fillLegend();
    this.#invalidate();
    if (this.floor !== before) this.dispatchEvent(new CustomEvent("floor", { detail: this.floor }));
  }

  /** Widen what "everything" means to hold these [x, y]. The view follows unless the user has moved it. */
  include(points) {
    let [[x0, y0], [x1, y1]] = this.extent;
    for (const [x, y] of points)
      [x0, y0, x1, y1] = [Math.min(x0, x), Math.min(y0, y), Math.max(x1, x), Math.max(y1, y)];
    const [before, after] = [
      this.extent,
      [
        [x0, y0],
        [x1, y1],
      ],
    ];
    this.extent = after;
    if (this.view.atHome && String(before) !== String(after)) this.fit();
  }

  fit() {
    this.view.fit(this.extent);
    this.#invalidate();
  }

  #floorIndex(floor) {
    return Math.max(0, typeof floor === "string" ? this.site.floors.findIndex(({ name }) => name === floor) : floor);
  }

  #onThisFloor(things) {
    return things.filter(({ floor }) => floor == null || this.#floorIndex(floor) === this.floor);
  }

  #resize(stage) {
    Object.assign(this.view, { width: stage.clientWidth || 1, height: stage.clientHeight || 1 });
    if (this.view.atHome) this.view.fit(this.extent);
    this.#invalidate();
  }

  #invalidate(what = "everything") {
    if (!this.#pending) requestAnimationFrame(() => this.#draw());
    if (this.#pending !== "everything") this.#pending = what;
  }

  #draw() {
    const everything = this.#pending === "everything";
    this.#pending = null;
    if (everything) this.#drawGround();
    // In a crowd, a device's name gives way to those of rooms and anchors.
    const isCrowd = this.#devices.filter((device) => !device.faded).length > layers.BOLD_DEVICES;
    const painter = new Painter(this.#moving, this.view, isCrowd ? this.#labelled : []);
    layers.drawDevices(painter, this.#onThisFloor(this.#devices));
  }

  #drawGround() {
    const [painter, plan] = [new Painter(this.#ground, this.view), this.site.floors[this.floor] ?? NO_PLAN];
    layers.drawGrid(painter);
    const picture = this.#pictures[this.floor];
    if (picture?.complete && picture.width) painter.picture(picture, plan.picture, PICTURE_OPACITY);
    if (this.#overlay) painter.raster(this.#overlay.image, this.#overlay, { opacity: 1, smooth: true });
    if (this.site.bounds) layers.drawBounds(painter, this.site.bounds);
    layers.drawRooms(painter, plan, !this.#overlay);
    layers.drawObstacles(painter, plan, this.materials);
    for (const path of this.#onThisFloor(this.#paths)) layers.drawPath(painter, path);
    layers.drawAnchors(painter, this.#onThisFloor(this.site.anchors), this.#statuses, this.#overlay?.anchorId);
    layers.labelRooms(painter, plan);
    layers.labelGrid(painter);
    this.#labelled = painter.taken;

    const step = layers.gridStep(this.view);
    this.#scale.textContent = formatLength(step);
    this.#scale.style.width = `${step * this.view.scale}px`;
    this.#moving.style.touchAction = this.view.atHome ? "pan-y" : "none"; // a finger scrolls past an untouched map
  }

  #fillLegend() {
    const plan = this.site.floors[this.floor] ?? NO_PLAN;
    const entry = (...parts) => element("span", {}, ...parts);
    const entries = [entry(swatch("var(--map-anchor)", "map-key-anchor"), this.anchorWord)];
    const faults = new Set([...this.#statuses.values()].filter((status) => status !== "ok"));
    if (faults.size) entries.push(entry(swatch("var(--map-fault)", "map-key-anchor"), [...faults].join(" or ")));
    for (const { material } of plan.walls) {
      const { color, width, dash } = wallStyle(material, this.materials.indexOf(material));
      const key = element("i", { className: "map-key-wall" });
      key.style.borderTop = `${Math.ceil(width)}px ${dash ? "dashed" : "solid"} ${color.replace(/^--.*/, "var($&)")}`;
      entries.push(entry(key, material || "wall"));
    }
    if (plan.occupancy) entries.push(entry(swatch("rgb(120 130 148 / 0.35)", "map-key-area"), "occupied"));
    if (plan.stairs.length) entries.push(entry(element("i", { className: "map-key-area map-key-stairs" }), "stairs"));
    if (this.#overlay) {
      const { low, high } = this.#overlay;
      entries.push(entry(`${low}`, swatch(RAMP_GRADIENT, "map-key-ramp"), `${high} dBm`));
    }
    this.#legend.replaceChildren(...entries);
  }

  #nearest(things, [left, top]) {
    const distance = ({ x, y }) => Math.hypot(this.view.toX(x) - left, this.view.toY(y) - top);
    const near = this.#onThisFloor(things).filter((thing) => distance(thing) < TAP_PX);
    return near.sort((a, b) => distance(a) - distance(b))[0];
  }

  #tap(point) {
    if (!this.dispatchEvent(new CustomEvent("tap", { detail: this.view.toMetres(...point), cancelable: true }))) return;
    const device = this.#nearest(this.#devices, point);
    const anchor = device ? null : this.#nearest(this.site.anchors, point);
    if (!anchor) this.dispatchEvent(new CustomEvent("device", { detail: device?.id ?? null }));
    else this.dispatchEvent(new CustomEvent("anchor", { detail: anchor.id }));
    this.#showReadout(point);
  }

  #showReadout(point) {
    this.#readout.textContent = "";
    if (!point) return;
    const thing = this.#nearest(this.#devices, point) ?? this.#nearest(this.site.anchors, point);
    const [x, y] = thing ? [thing.x, thing.y] : this.view.toMetres(...point);
    const decimals = Math.max(0, Math.ceil(Math.log10(this.view.scale)));
    const parts = [...(thing ? [thing.name || thing.id] : []), `${x.toFixed(decimals)}, ${y.toFixed(decimals)} m`];
    if (this.site.anchors.includes(thing) && this.#statuses.has(thing.id)) parts.push(this.#statuses.get(thing.id));
    if (this.#overlay) {
      const { origin, cell, columns, rows, cells, low, high } = this.#overlay;
      const [column, row] = [Math.floor((x - origin[0]) / cell), Math.floor((y - origin[1]) / cell)];
      const level =
        column >= 0 && column < columns && row >= 0 && row < rows && cells[this.floor][row * columns + column];
      if (level !== false) parts.push(`${Math.round(low + ((high - low) * level) / 255)} dBm`);
    }
    this.#readout.textContent = parts.join(" · ");
    this.#moving.style.cursor = thing ? "pointer" : "";
  }
}
