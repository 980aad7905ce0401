// A floor's picture, its name and its height.

import { request } from "../connection.js";
import { field, h, toast } from "../dom.js";
import { anchorsOn, floorsOf, isDrawnOn, transform } from "./floors.js";
import { box } from "./geometry.js";

const GUESSED_WIDTH_M = 12;
const MAX_BYTES = 16 * 2 ** 20;

export class PictureTool {
  title = "Picture";
  #isUploading = false;
  #isMoving = false;

  constructor(editor) {
    this.editor = editor;
  }

  get isDone() {
    return this.editor.floor.picture !== null;
  }

  reset() {
    this.#isMoving = false;
  }

  panel() {
    const { editor } = this;
    const { floor, site } = editor;
    const onchange = ({ target }) => target.files[0] && this.#upload(target.files[0]).finally(() => (target.value = ""));
    const words = this.#isUploading ? "Uploading…" : floor.picture ? "Replace the picture" : "Upload a picture";
    const input = h("input.unseen", { type: "file", accept: "image/png,image/jpeg", ariaLabel: "Picture of the floor plan", onchange });
    const toggleMoving = () => ((this.#isMoving = !this.#isMoving), editor.draw());
    return [
      h("p", {},
        this.#isMoving ? `Drag the picture into line.${editor.below ? " Dotted lines are the rooms of the floor below." : ""}`
        : floor.picture ? "The picture lies under the live map and the report."
        : "Start from a PNG or JPEG of this floor. An estate agent's plan or a photographed sketch will do.",
      ),
      h("div.chips", {},
        h(floor.picture ? "label.button" : "label.button.primary", {}, words, input),
        floor.picture
          ? [
              h("button.chip", { ariaPressed: this.#isMoving, onclick: toggleMoving }, "Move it"),
              h("button.quiet", { onclick: () => editor.change((changed) => (changed.picture = null)) }, "Remove it"),
            ]
          : h("button", { onclick: () => editor.use("rooms") }, "Draw without one"),
      ),
      this.#isMoving && editor.togetherBox("Move"),
      h("details", {},
        h("summary", {}, "This floor's name and height"),
        h("label.labelled", {}, "Name", field("Name of the floor", floor.name, (name) => name && editor.renameFloor(name))),
        floor.name && h("label.labelled", {}, "Level, in metres", field("Height of the floor", floor.elevation, (text) => this.#raise(text), { inputMode: "decimal" })),
        floorsOf(site).length > 1 && h("button.quiet", { onclick: () => this.#removeFloor() }, "Delete this floor"),
      ),
    ];
  }

  grab([fromX, fromY]) {
    const { editor } = this;
    if (!this.#isMoving || !editor.floor.picture) return null;
    const shift = ([toX, toY]) => (floor, site) => transform(site, floor, ([x, y]) => [x + toX - fromX, y + toY - fromY], editor.movesTogether);
    return { move: (point) => editor.preview(shift(point)), drop: (point) => editor.change(shift(point)) };
  }

  async #upload(file) {
    const { editor } = this;
    if (file.size > MAX_BYTES) return toast("The picture is over 16 MiB. Scale it down.", { failed: true });
    const { name } = editor.floor;
    this.#isUploading = true;
    editor.draw();
    try {
      const { id } = await request("page/pictures", { method: "POST", body: file });
      editor.showFloor(name);
      editor.movesTogether = !isDrawnOn(editor.site, editor.floor); // what was drawn first has its own metres
      editor.change((floor) => (floor.picture = { id, ...this.#firstPlace(floor) }));
      editor.use("scale");
      editor.fit();
    } catch (problem) {
      toast(problem.message, { failed: true });
    }
    this.#isUploading = false;
    editor.draw();
  }

  #firstPlace({ picture, rooms }) {
    const { width, origin } = picture ?? this.editor.below?.picture ?? { width: GUESSED_WIDTH_M, origin: [0, 0] };
    if (picture || rooms.length === 0) return { width, origin };
    const [low, high] = box(rooms.flatMap((room) => room.points));
    return { width: high[0] - low[0], origin: low };
  }

  #raise(text) {
    const elevation = Number(text.replace(",", "."));
    if (!text || !Number.isFinite(elevation)) return toast("Give the floor's height in metres, such as 2.8.", { failed: true });
    this.editor.change((floor, site) => {
      for (const anchor of anchorsOn(site, floor)) if (anchor.z !== null) anchor.z += elevation - floor.elevation;
      floor.elevation = elevation;
    });
  }

  #removeFloor() {
    this.editor.change((floor, site) => {
      for (const anchor of anchorsOn(site, floor)) Object.assign(anchor, { x: null, y: null, z: null });
      for (const anchor of site.anchors) if (anchor.floor === floor.name) anchor.floor = "";
      site.floors.splice(site.floors.indexOf(floor), 1);
    });
  }
}
