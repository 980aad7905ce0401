// The track report of a site without positions: a tile for each room, the player and the timeline, kept in step.

import { deviceColor } from "./map.js";
import { Player, timeFormat } from "./player.js";
import { element, roomColor, swatch } from "./style.js";
import { Timeline } from "./timeline.js";
import { Track } from "./track.js";

const byId = (id) => document.getElementById(id);
const { site, clock, start, duration, devices } = JSON.parse(byId("data").textContent);
const tracks = devices.map((rows, index) => new Track(rows, deviceColor(index)));
const lingerSeconds = Math.max(3, duration / 2000);
let chosen = null;

const isRoomless = tracks.some((track) => track.room.includes(-1));
const tiles = new Map([...site.rooms.entries(), ...(isRoomless ? [[-1, "No room"]] : [])].map(newTile));
const format = timeFormat(clock, start);
export const player = new Player(byId("player"), {
  start: 0,
  end: duration,
  format: (time) => format(start + time),
  onTime: showMoment,
  skip: (time) => Track.skipSilence(tracks, time, duration, lingerSeconds),
});
const timeline = new Timeline(byId("timeline"), { duration, rooms: site.rooms, onSeek: (time) => player.seek(time) });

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
