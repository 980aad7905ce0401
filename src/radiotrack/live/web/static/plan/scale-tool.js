// The picture's scale, from two points and the length between them.

import { formatLength } from "../../static/style.js";
import { h, toast } from "../dom.js";
import { drawHandles } from "./drawing.js";
import { isDrawnOn, transform } from "./floors.js";
import { distance, nearest } from "./geometry.js";

const UNITS_M = { metres: 1, feet: 0.3048 };

export class ScaleTool {
  title = "Scale";
  #ends = [];
  #scaled = new Set(); // pictures

  constructor(editor) {
    this.editor = editor;
  }

  get isDone() {
    const { floor, site } = this.editor;
    return floor.picture !== null && (this.#scaled.has(floor.picture.id) || isDrawnOn(site, floor));
  }

  reset() {
    this.#ends = [];
  }

  panel() {
    const { picture } = this.editor.floor;
    if (!picture) return h("p", {}, "Only a picture needs a scale. The grid is in metres.");
    if (this.#ends.length < 2) {
      return [
        h("p", {}, this.#ends.length ? "Now tap its other end." : "Tap one end of something whose length you know, such as an outer wall."),
        this.isDone && h("p.muted", {}, `At present the picture is ${formatLength(picture.width)} wide.`),
      ];
    }
    const onsubmit = (event) => {
      event.preventDefault();
      const [length, unit] = event.target.elements;
      this.#apply(Number(length.value.replace(",", ".")) * UNITS_M[unit.value]);
    };
    return [
      h("p", {}, "How long is it? Drag an end to adjust it."),
      h("form.entry", { onsubmit },
        h("input", { ariaLabel: "Length", placeholder: "Length", inputMode: "decimal", required: true, size: 5 }),
        h("select", { ariaLabel: "Unit" }, Object.keys(UNITS_M).map((unit) => h("option", {}, unit))),
        h("button.primary", {}, "Set scale"),
      ),
      this.editor.togetherBox("Resize"),
    ];
  }

  tap(point) {
    if (!this.editor.floor.picture) return;
    this.#ends = this.#ends.length < 2 ? [...this.#ends, point] : [point];
    this.editor.draw();
    if (this.#ends.length === 2) this.editor.focusPanel();
  }

  grab(point) {
    const index = this.#ends.indexOf(nearest(this.#ends, (end) => distance(end, point), 1.5 * this.editor.reach));
    const move = (to) => ((this.#ends[index] = to), this.editor.paint());
    return index < 0 ? null : { move, drop: move };
  }

  overlay(painter) {
    painter.trace([this.#ends]).stroke({ color: "--accent", width: 3 });
    drawHandles(painter, this.#ends, 7);
  }

  #apply(metres) {
    const { editor } = this;
    const drawn = distance(...this.#ends);
    if (!(metres > 0 && metres < 10000)) return toast("Give the length as a number, such as 4.5.", { failed: true });
    if (drawn * editor.view.scale < 10) return toast("The two points are too close. Tap the ends of something longer.", { failed: true });
    const [x0, y0] = editor.floor.picture.origin;
    const grown = ([x, y]) => [x0 + ((x - x0) * metres) / drawn, y0 + ((y - y0) * metres) / drawn];
    this.#scaled.add(editor.floor.picture.id);
    editor.change((floor, site) => transform(site, floor, grown, editor.movesTogether));
    editor.use("rooms");
    editor.fit();
  }
}
