// The live page. Positions come over the stream; all else is polled.

import { MapView, deviceColor } from "../static/map.js";
import { NeedsToken, followRows, hasToken, keepToken, pause, request } from "./connection.js";
import { History } from "./history.js";
import { formatSilence, select, showAnchors, showConnection, showDevices, showNotices } from "./panels.js";
import { Survey } from "./survey.js";

const POLL_MS = 1000;
const TRAIL_S = 30;

class LivePage {
  #devices = new Map();
  #colors = 0;
  #selected = null;
  #frame = null; // what playback shows; null while live

  constructor(site) {
    this.siteText = JSON.stringify(site);
    select("main").hidden = false;
    this.map = new MapView(select("#map"), site);
    this.survey = new Survey(this.map);
    this.history = new History(
      () => this.#playable(),
      (frame) => ((this.#frame = frame), this.#draw()),
    );
    // A tap that places a point must not change the selection, so it is taken before the map acts on it.
    this.map.addEventListener("tap", (event) => {
      if (!this.survey.picking) return;
      event.preventDefault();
      this.survey.place(event.detail);
    });
    this.map.addEventListener("device", ({ detail }) => this.#select(detail));
    select("#devices ul").onclick = ({ target: { value } }) => this.#select(value === this.#selected ? null : value);
    select("#show-live").onclick = () => this.#setLive(true);
    select("#show-history").onclick = () => this.#setLive(false);
    followRows((rows) => {
      for (const row of rows) if (this.#devices.has(row.device)) move(this.#devices.get(row.device), row);
      this.#draw();
    });
  }

  update({ notices, anchors, devices, calibration }) {
    showNotices(notices);
    showAnchors(anchors);
    this.map.setHealth(anchors);
    select("#calibration").textContent = calibration;
    const known = ({ row, ...facts }) => {
      const device = this.#devices.get(facts.id) ?? { color: deviceColor(this.#colors++), trail: [] };
      if (device.row?.time > row.time + 5) device.trail = []; // its track was begun afresh
      move(Object.assign(device, facts), row);
      return [device.id, device];
    };
    this.#devices = new Map(devices.map(known));
    this.#draw();
  }

  #playable() {
    const urgency = ({ id, silent }) => (id === this.#selected ? -1 : silent);
    return [...this.#devices.values()].sort((a, b) => urgency(a) - urgency(b));
  }

  #select(id) {
    this.#selected = this.#devices.has(id) ? id : null;
    const floor = (this.#frame?.find((device) => device.id === id) ?? this.#devices.get(id)?.row)?.floor;
    if (floor) this.map.setFloor(floor);
    this.#draw();
  }

  #setLive(live) {
    [select("#show-live").ariaPressed, select("#show-history").ariaPressed] = [live, !live];
    this.#frame = live ? null : [];
    if (live) this.history.close();
    else this.history.open();
    this.#draw();
  }

  #draw() {
    const order = (a, b) => b.shown - a.shown || (a.name || a.id).localeCompare(b.name || b.id);
    const devices = (this.#frame ?? [...this.#devices.values()].map(presentState)).sort(order);
    const shown = devices.filter((device) => device.shown);
    const faded = (device) => device.faded || (this.#selected !== null && device.id !== this.#selected);
    this.map.setDevices(shown.map((device) => ({ ...device, faded: faded(device) })));
    if (!this.map.site.bounds) this.map.include(shown.map(({ x, y }) => [x, y]));
    showDevices(devices, this.#selected);
    this.survey.setDevice(!this.#frame && this.#devices.get(this.#selected)?.present ? this.#selected : null);
  }
}

function move(device, row) {
  if (device.trail.at(-1)?.time >= row.time) return;
  device.row = row;
  device.trail = [...device.trail.filter(({ time, floor }) => time > row.time - TRAIL_S && floor === row.floor), row];
}

function presentState({ id, name, color, row, trail, rooms, present, stale, silent }) {
  const { x, y, radius95, floor } = row;
  const note = !present ? `away ${formatSilence(silent)}` : stale ? `silent ${formatSilence(silent)}` : "";
  const chances = !present ? [] : rooms.length ? rooms : row.room ? [[row.room, row.room_probability]] : [];
  const look = { trail: trail.map(({ x, y }) => [x, y]), faded: stale || !present, shown: present };
  return { id, name, color, x, y, radius95, floor, note, rooms: chances, ...look };
}

function askForToken() {
  select("#refused").hidden = !hasToken();
  select("#connection").textContent = "locked";
  select("#sign-in").hidden = false;
  return new Promise((done) => {
    select("#sign-in").onsubmit = (event) => {
      event.preventDefault();
      keepToken(select("#token").value);
      select("#sign-in").hidden = true;
      done();
    };
  });
}

for (let page = null, connected = false; ; ) {
  try {
    if (!connected) {
      const site = await request("page/site");
      page ??= new LivePage(site);
      if (page.siteText !== JSON.stringify(site)) location.reload(); // the service came back with another site
      await page.survey.refresh();
    }
    page.update(await request("page/status"));
    showConnection((connected = true));
    await pause(POLL_MS);
  } catch (problem) {
    showConnection((connected = false));
    await (problem instanceof NeedsToken ? askForToken() : pause());
  }
}
