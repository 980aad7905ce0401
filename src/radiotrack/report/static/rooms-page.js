// The track report of a site without positions: a tile for each room, the player and the timeline, kept in step.

import { deviceColor } from "./map.js";
import { playback } from "./playback.js";
import { element, roomColor, swatch } from "./style.js";
import { Track } from "./track.js";

const byId = (id) => document.getElementById(id);
const { site, clock, start, duration, devices } = JSON.parse(byId("data").textContent);
const tracks = devices.map((rows, index) => new Track(rows, deviceColor(index)));
let chosen = null;

const isRoomless = tracks.some((track) => track.room.includes(-1));
const tiles = new Map([...site.rooms.entries(), ...(isRoomless ? [[-1, "No room"]] : [])].map(newTile));
export const { player, timeline, lingerSeconds } = playback({ site, clock, start, duration }, tracks, showMoment);

const entries = tracks.map((track) => {
  const state = element("small", { className: "muted" });
  const name = element("span", { className: "named" }, swatch(track.color), element("bdi", {}, track.id));
  const onclick = () => choose(track === chosen ? null : track);
  return { track, state, button: element("button", { title: track.id, onclick }, name, state) };
});

function newTile([room, name]) {
  const tile = element("div", { className: "tile" }, element("h3", {}, element("bdi", {}, name)));
  tile.style.setProperty("--color", room < 0 ? "#8b94a3" : roomColor(room));
  byId("tiles").append(tile);
  return [room, tile];
}

function showMoment(time) {
  for (const { track, state, button } of entries) {
    const row = track.rowAt(time);
    const tile = tiles.get(track.room[row]);
    if (!tile) button.remove();
    else if (button.parentNode !== tile) tile.append(button);
    const isHeard = track.continues(row) || time - track.t[row] <= lingerSeconds;
    state.textContent = `${track.room_percent[row]}%${isHeard ? "" : " · silent"}`;
  }
  timeline.setTime(time);
}

function choose(track) {
  chosen = track;
  for (const entry of entries) entry.button.ariaPressed = entry.track === chosen;
  timeline.show(tracks, chosen);
  showMoment(player.time);
}

choose(null);
