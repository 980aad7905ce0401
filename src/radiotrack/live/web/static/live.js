// Who is where, as tiles or on the map. Rows come over the stream; all else is polled.

import { MapView, deviceColor } from "../static/map.js";
import { followRows, keep, recall, request } from "./connection.js";
import { formatDuration, inOrder, select, toast } from "./dom.js";
import { History } from "./history.js";
import { nameOf, showAnchors, showCorrection, showDevices, showTiles } from "./panels.js";
import { Survey } from "./survey.js";

const TRAIL_S = 30;
const TRAILED_DEVICES = 8;
const STAGE_KEY = "radiotrack-stage";
export const OWN_DEVICE_KEY = "radiotrack-device"; // the one last taught with, which is likely in this user's hand

export class LiveView {
  #devices = new Map();
  #colors = 0;
  #selected = null;
  #frame = null; // what playback shows; null while live
  #status = null;
  #revision = null; // of the site on the map
  #wantsTiles = (new URLSearchParams(location.search).get("embed") || recall(STAGE_KEY)) === "tiles";

  constructor(draft) {
    this.draft = draft;
  }

  lostTouch() {
    this.#revision = null;
  }

  async update(status) {
    if (status.revision !== this.#revision) {
      const site = await request("page/site");
      if (this.map) this.map.setSite(site);
      else this.#start(site);
      await this.survey.refresh();
      this.#revision = status.revision;
    }
    this.#status = status;
    showAnchors(status.anchors, new Map(this.draft.site.anchors.map(({ id, name }) => [id, name])));
    this.map.setHealth(status.anchors);
    select("#calibration").textContent = status.calibration;
    const known = ({ row, ...facts }) => {
      const device = this.#devices.get(facts.id) ?? { color: deviceColor(this.#colors++), trail: [] };
      if (device.row?.time > row.time + 5) device.trail = []; // its track was begun afresh
      move(Object.assign(device, facts), row);
      return [device.id, device];
    };
    this.#devices = new Map(status.devices.map(known));
    if (!this.#devices.has(this.#selected)) this.#selected = null;
    this.draw();
  }

  draw() {
    if (!this.#status || select("#live-view").hidden) return;
    const { rooms, has_positions } = this.#status;
    const order = (a, b) => b.shown - a.shown || inOrder(nameOf(a), nameOf(b));
    const devices = (this.#frame ?? [...this.#devices.values()].map(presentState)).sort(order);
    const present = devices.filter((device) => device.shown);
    const chosen = present.length === 1 && this.#selected === null ? present[0].id : this.#selected;
    const onSelect = (id) => this.#select(id === this.#selected ? null : id);

    const showsMap = has_positions && !(this.#wantsTiles && rooms.length);
    [select("#map").hidden, select("#tiles").hidden] = [!showsMap, showsMap];
    [select("#show-map").ariaPressed, select("#show-tiles").ariaPressed] = [showsMap, !showsMap];
    [select("#stages").hidden, select("#survey").hidden] = [!(has_positions && rooms.length), !showsMap];
    if (showsMap) this.#drawMap(present.filter(({ x }) => x != null), chosen);
    else showTiles(rooms, devices, this.#selected, onSelect);
    showDevices(devices, this.#selected, onSelect);

    const correctable = this.#frame ? [] : present;
    const inHand = correctable.find(({ id }) => id === (chosen ?? recall(OWN_DEVICE_KEY)));
    showCorrection(inHand, rooms, correctable.length > 0, (room) => this.#correct(inHand, room));
    this.survey.setDevice(!this.#frame && this.#devices.get(this.#selected)?.present ? this.#selected : null);
  }

  #start(site) {
    this.map = new MapView(select("#map"), site, { anchorWord: "receiver" });
    this.survey = new Survey(this.map);
    this.history = new History(
      () => this.#playable(),
      (frame) => ((this.#frame = frame), this.draw()),
    );
    // A tap that places a point must not change the selection, so it is taken before the map acts on it.
    this.map.addEventListener("tap", (event) => {
      if (!this.survey.picking) return;
      event.preventDefault();
      this.survey.place(event.detail);
    });
    this.map.addEventListener("device", ({ detail }) => this.#select(detail));
    select("#show-live").onclick = () => this.#setLive(true);
    select("#show-history").onclick = () => this.#setLive(false);
    for (const stage of ["map", "tiles"]) {
      select(`#show-${stage}`).onclick = () => (keep(STAGE_KEY, stage), (this.#wantsTiles = stage === "tiles"), this.draw());
    }
    followRows((rows) => {
      for (const row of rows) if (this.#devices.has(row.device)) move(this.#devices.get(row.device), row);
      this.draw();
    });
  }

  #drawMap(devices, chosen) {
    const look = (device) => ({
      ...device,
      faded: this.#selected === null ? device.faded : device.id !== chosen,
      radius95: device.id === chosen ? device.radius95 : null,
      trail: device.id === chosen || devices.length <= TRAILED_DEVICES ? device.trail : [],
    });
    this.map.setDevices(devices.map(look));
    if (!this.map.site.bounds) this.map.include(devices.map(({ x, y }) => [x, y]));
  }

  async #correct(device, room) {
    try {
      await request("page/correction", { method: "POST", body: { device: device.id, room } });
    } catch (problem) {
      return toast(problem.message, { failed: true });
    }
    keep(OWN_DEVICE_KEY, device.id);
    const known = this.#devices.get(device.id);
    if (known) Object.assign(known, { row: { ...known.row, room, room_probability: 1 }, rooms: [] });
    toast(`${nameOf(device)} is in ${room}. To take this back, delete the lesson under Teach.`);
    this.draw();
  }

  #playable() {
    const urgency = ({ id, silent }) => (id === this.#selected ? -1 : silent);
    return [...this.#devices.values()].sort((a, b) => urgency(a) - urgency(b));
  }

  #select(id) {
    this.#selected = this.#devices.has(id) ? id : null;
    const floor = (this.#frame?.find((device) => device.id === id) ?? this.#devices.get(id)?.row)?.floor;
    if (floor) this.map.setFloor(floor);
    this.draw();
  }

  #setLive(live) {
    [select("#show-live").ariaPressed, select("#show-history").ariaPressed] = [live, !live];
    this.#frame = live ? null : [];
    if (live) this.history.close();
    else this.history.open();
    this.draw();
  }
}

function move(device, row) {
  const newest = device.trail.at(-1)?.time;
  if (newest > row.time) return;
  device.row = row; // a correction changes a row without a new time
  if (newest === row.time) return;
  device.trail = [...device.trail.filter(({ time, floor }) => time > row.time - TRAIL_S && floor === row.floor), row];
}

// The row's room is the one answer, here as in Home Assistant. The other rooms' chances share what it leaves.
function presentState({ id, name, color, row, trail, rooms, present, stale, silent }) {
  const { x, y, radius95, floor, room } = row;
  const note = !present ? `away ${formatDuration(silent)}` : stale ? `silent ${formatDuration(silent)}` : "";
  const left = (1 - row.room_probability) / Math.max(1 - (rooms.find(([each]) => each === room)?.[1] ?? 0), 1e-3);
  const others = rooms.filter(([other]) => other !== room).map(([other, chance]) => [other, left * chance]);
  const chances = present && room ? [[room, row.room_probability], ...others] : [];
  const path = trail.filter((point) => point.x != null).map((point) => [point.x, point.y]);
  return { id, name, color, x, y, radius95, floor, room, note, rooms: chances, trail: path, faded: stale || !present, shown: present };
}
