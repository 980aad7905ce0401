// "This device is here now": survey points, placed with a tap on the map.

import { element } from "../static/style.js";
import { request } from "./connection.js";
import { select } from "./dom.js";

const HOW = "To improve it, stand still with a device for half a minute, select it, press this and tap the spot on the map.";

export class Survey {
  #device = null;
  #button = select("#here");

  constructor(map) {
    this.map = map;
    this.#button.onclick = () => this.#setPicking(!this.picking);
    this.#setPicking(false);
  }

  /** The id of the device that a point would be for, or null. */
  setDevice(id) {
    if (id !== this.#device) this.#setPicking(false);
    this.#device = id;
    this.#button.disabled = id === null;
  }

  async place([x, y]) {
    this.#setPicking(false);
    const body = { device: this.#device, x, y, floor: this.map.site.floors[this.map.floor]?.name || null };
    await this.#change("api/survey", { method: "POST", body }, "Point added. Refitting takes a moment.");
  }

  async refresh() {
    const points = await request("api/survey");
    const dots = ({ x, y, floor }) => ({ lines: [[[x, y]]], floor, color: "#0d9467", dots: true });
    this.map.setPaths(points.map(dots));
    const entry = ({ id, device, x, y, floor }) => {
      const onclick = () => this.#change(`api/survey/${id}`, { method: "DELETE" }, "Point removed.");
      const place = `${device} at ${x.toFixed(1)}, ${y.toFixed(1)} m${floor ? `, ${floor}` : ""}`;
      return element("li", {}, element("span", {}, place), element("button", { onclick }, "Remove"));
    };
    select("#survey ul").replaceChildren(...points.reverse().map(entry));
  }

  async #change(path, options, success) {
    try {
      await request(path, options);
      await this.refresh();
      select("#survey-hint").textContent = success;
    } catch (problem) {
      select("#survey-hint").textContent = `That did not work: ${problem.message}`;
    }
  }

  #setPicking(picking) {
    this.picking = this.#button.ariaPressed = picking;
    select("#map").classList.toggle("picking", picking);
    select("#survey-hint").textContent = picking ? "Now tap the map where the device is." : HOW;
    if (picking) select("#map").scrollIntoView({ block: "nearest" });
  }
}
