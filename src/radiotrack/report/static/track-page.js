// The track report: the map, the player, the timeline and the list of devices, kept in step.

import { MapView, deviceColor } from "./map.js";
import { playback } from "./playback.js";
import { pickRadioMaps } from "./radio-picker.js";
import { element, formatLength, swatch } from "./style.js";
import { Track } from "./track.js";

const MOST_PATHS = 8; // more would hide each other, so only the chosen one is drawn

const byId = (id) => document.getElementById(id);
const isOn = (layer) => byId(`show-${layer}`)?.checked;
const { site, health, radio, clock, start, duration, devices, truth } = JSON.parse(byId("data").textContent);
const tracks = devices.map((rows, index) => new Track(rows, deviceColor(index)));
const truePaths = truth.map((rows) => new Track(rows, tracks.find(({ id }) => id === rows.id)?.color ?? "grey"));
let chosen = null;

export const map = new MapView(byId("map"), site);
export const { player, timeline, lingerSeconds } = playback({ site, clock, start, duration }, tracks, showMoment);
const spans = { trailSeconds: Math.min(Math.max(duration / 20, 6), 600), lingerSeconds };

const entries = tracks.map((track) => {
  const state = element("small", { className: "muted" });
  const name = element("span", { className: "named" }, swatch(track.color), element("bdi", {}, track.id));
  const button = element(
    "button",
    { title: track.id, onclick: () => choose(track === chosen ? null : track) },
    name,
    state,
  );
  byId("devices").append(button);
  return { track, button, state, floor: null };
});

function describe(moment) {
  if (!moment) return "not heard yet";
  const percent = moment.roomPercent >= 0 ? ` ${moment.roomPercent}%` : "";
  const place = [site.floors[moment.floor]?.name, moment.room >= 0 && site.rooms[moment.room] + percent];
  return [...place, `± ${formatLength(moment.radius95)}`, !moment.heard && "silent"].filter(Boolean).join(" · ");
}

function showMoment(time) {
  const followed = chosen ?? (tracks.length === 1 ? tracks[0] : null);
  const shown = [];
  for (const entry of entries) {
    const moment = entry.track.at(time, spans);
    const text = describe(moment);
    if (entry.state.textContent !== text) entry.state.textContent = text;
    if (!moment) continue;
    // The map goes with a followed device when it changes floor, and otherwise stays where the user put it.
    if (entry.track === followed && moment.floor != null && moment.floor !== entry.floor) map.setFloor(moment.floor);
    entry.floor = moment.floor;
    const real = isOn("truth") && truePaths.find(({ id }) => id === moment.id)?.at(time, spans);
    shown.push({
      ...moment,
      truth: real && [real.x, real.y],
      radius95: isOn("radius") ? moment.radius95 : 0,
      cloud: isOn("cloud") && (entry.track === chosen || tracks.length <= MOST_PATHS) ? moment.cloud : [],
      faded: !moment.heard || (chosen !== null && entry.track !== chosen),
    });
  }
  map.setDevices(shown);
  timeline.setTime(time);
}

function showLayers() {
  const paths = (all, dashed) =>
    all
      .filter(({ id }) => all.length <= MOST_PATHS || id === chosen?.id)
      .flatMap((track) => track.paths().map((path) => ({ ...path, dashed, faded: chosen && track.id !== chosen.id })));
  map.setPaths([...paths(isOn("truth") ? truePaths : [], true), ...paths(isOn("path") ? tracks : [], false)]);
  showMoment(player.time);
}

function choose(track) {
  chosen = track;
  for (const entry of entries) Object.assign(entry, { floor: null }).button.ariaPressed = entry.track === chosen;
  timeline.show(tracks, chosen);
  showLayers();
}

map.setHealth(health);
map.addEventListener("device", ({ detail }) => choose(tracks.find(({ id }) => id === detail) ?? null));
byId("layers").onchange = showLayers;
if (radio) pickRadioMaps(map, radio, byId("radio"), byId("radio-caption"));
choose(null);
