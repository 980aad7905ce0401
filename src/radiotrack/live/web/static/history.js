// Playback of an hour of stored rows.

import { Player } from "../static/player.js";
import { Track } from "../static/track.js";
import { trackOf } from "./connection.js";
import { select } from "./dom.js";

const SPAN_S = 3600;
const PLAYED_DEVICES = 20;
const SILENCE_S = 30;

export class History {
  #tracks = [];
  #loads = 0;
  #input = select("#history-end input");

  /** `devices()` gives those to play, most wanted first. `onFrame` gets them as they were at the slider's time. */
  constructor(devices, onFrame) {
    Object.assign(this, { devices, onFrame });
    const format = (time) => new Date(time * 1000).toLocaleTimeString();
    const skip = (time) => Math.min(...this.#tracks.map((track) => track.resumes(time)));
    this.player = new Player(select("#player"), { start: 0, end: 1, format, skip, onTime: (time) => this.#show(time) });
    this.#input.onchange = () => this.#input.value && this.#load(new Date(this.#input.value) / 1000);
  }

  open() {
    const newest = Math.max(...this.devices().map(({ row }) => row.time));
    const end = 60 * Math.ceil((Number.isFinite(newest) ? newest : Date.now() / 1000) / 60);
    const zone = new Date(end * 1000).getTimezoneOffset() * 60;
    this.#input.value = new Date((end - zone) * 1000).toISOString().slice(0, 16);
    select("#history-end").hidden = false;
    return this.#load(end);
  }

  close() {
    this.#loads++;
    this.player.pause();
    select("#history-end").hidden = select("#player").hidden = true;
    select("#history-note").textContent = "";
  }

  async #load(end) {
    const [load, note] = [++this.#loads, select("#history-note")];
    const candidates = this.devices().filter(({ row }) => row.time >= end - SPAN_S);
    const played = candidates.slice(0, PLAYED_DEVICES);
    note.textContent = "Loading…";
    let tracks;
    try {
      tracks = await Promise.all(played.map(async (device) => [device, await trackOf(device.id, end - SPAN_S, end)]));
    } catch (problem) {
      if (load === this.#loads) note.textContent = `Could not load it: ${problem.message}`;
      return;
    }
    if (load !== this.#loads) return;
    this.#tracks = tracks.filter(([, rows]) => rows.length).map(([device, rows]) => toTrack(device, rows));
    const partial = candidates.length > played.length ? `Only ${played.length} devices; select one to include it.` : "";
    note.textContent = this.#tracks.length ? partial : "Nothing was tracked then.";
    select("#player").hidden = this.#tracks.length === 0;
    if (this.#tracks.length === 0) return this.onFrame([]);
    this.player.setRange(Math.min(...this.#tracks.map(({ t }) => t[0])), Math.max(...this.#tracks.map(({ t }) => t.at(-1))));
    this.player.seek(end);
  }

  #show(time) {
    const frame = this.#tracks.flatMap((track) => {
      const state = track.at(time, { trailSeconds: 30, lingerSeconds: SILENCE_S });
      if (!state) return [];
      const rooms = state.heard && state.roomPercent != null ? [[state.room, state.roomPercent / 100]] : [];
      const row = track.rowAt(time); // rows from before the site had a plan have no position
      const isPlaced = track.x[row] != null && (!track.continues(row) || track.x[row + 1] != null);
      const place = isPlaced ? { trail: state.trail.filter(([x]) => x != null) } : { x: null, y: null, radius95: null };
      const room = typeof state.room === "string" ? state.room : null;
      return { ...state, ...place, room, name: track.name, rooms, faded: !state.heard, note: state.heard ? "" : "silent", shown: true };
    });
    this.onFrame(frame);
  }
}

function toTrack({ id, name, color }, rows) {
  const column = (key) => rows.map((row) => row[key]);
  const columns = Object.fromEntries(["x", "y", "radius95", "floor", "room"].map((key) => [key, column(key)]));
  const breaks = rows.flatMap((row, index) => (rows[index + 1]?.time - row.time > SILENCE_S ? index : []));
  const percents = column("room_probability").map((chance) => (chance == null ? null : 100 * chance));
  return new Track({ id, name, t: column("time"), ...columns, room_percent: percents, breaks }, color);
}
