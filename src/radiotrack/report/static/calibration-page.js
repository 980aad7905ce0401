// The calibration report: each anchor's radio map over the surveyed spots, and the located anchors' rings.

import { MapView } from "./map.js";
import { pickRadioMaps } from "./radio-picker.js";

const byId = (id) => document.getElementById(id);
const { site, health, radio, first, spots, located } = JSON.parse(byId("data").textContent);

export const map = new MapView(byId("map"), site);
map.setHealth(health);
if (radio) pickRadioMaps(map, radio, byId("radio"), byId("radio-caption"), first);

const dots = spots.map(({ floor, points }) => ({ floor, lines: [points], dots: true, color: "#e8590c" }));
const angles = Array.from({ length: 49 }, (_, step) => (step * Math.PI) / 24);
const rings = located.map(({ floor, centre: [x, y], radius, guess }) => ({
  floor,
  lines: [angles.map((angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle)])],
  color: guess ? "--map-fault" : "--map-anchor",
  dashed: true,
}));

const shown = (id, paths) => (byId(id)?.checked === false ? [] : paths);
const draw = () => map.setPaths([...shown("show-spots", dots), ...shown("show-rings", rings)]);
for (const id of ["show-spots", "show-rings"]) byId(id)?.addEventListener("change", draw);
draw();
