// The lists beside the map. Ids and names only ever become text.

import { element, formatLength, swatch } from "../static/style.js";

const LISTED_DEVICES = 60;
const LEAST_CHANCE = 0.03;

export const select = (selector) => document.querySelector(selector);

// Leave alone what has not changed, so that a selection or a finger on a button survives the next poll.
function fill(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastChild.remove();
}

export function showConnection(connected) {
  const text = connected ? "connected" : "no connection; trying again";
  Object.assign(select("#connection"), { className: connected ? "status ok" : "status", textContent: text });
}

export function showNotices(notices) {
  select("#notices").hidden = notices.length === 0;
  fill(select("#notices ul"), notices.map((notice) => element("li", {}, notice)));
}

export function showAnchors(anchors) {
  const row = ({ anchor, status, readings, detail }) => {
    const badge = element("span", { className: status === "ok" ? "status ok" : "status" }, status);
    const cells = [[anchor], [badge, element("small", {}, status === "unheard" ? "" : detail)]];
    const count = element("td", { className: "number" }, readings.toLocaleString());
    return element("tr", {}, ...cells.map((parts) => element("td", {}, ...parts)), count);
  };
  fill(select("#anchors tbody"), anchors.map(row));
}

/** [{id, name, color, radius95, note, faded, rooms: [[name, probability]]}]. Buttons are reused, and carry the id as `value`. */
export function showDevices(devices, selected) {
  const list = select("#devices ul");
  const listed = devices.filter(({ id }, index) => index < LISTED_DEVICES || id === selected);
  while (list.children.length < listed.length) list.append(element("li", {}, element("button")));
  while (list.children.length > listed.length) list.lastChild.remove();
  listed.forEach((device, index) => {
    const button = list.children[index].firstChild;
    Object.assign(button, { value: device.id, title: device.id, ariaPressed: device.id === selected });
    button.className = device.faded ? "away" : "";
    const note = element("span", { className: "muted" }, device.note || `± ${formatLength(device.radius95)}`);
    const name = element("b", {}, device.name || device.id);
    const chances = device.rooms.filter(([, chance]) => chance >= LEAST_CHANCE);
    fill(button, [
      element("span", { className: "device-line" }, swatch(device.color), name, note),
      ...chances.map(([room, chance]) => chanceBar(room, chance, device.color)),
    ]);
  });
  const more = devices.length - listed.length;
  select("#devices p").textContent = more ? `And ${more} more on the map.` : devices.length ? "" : "None yet.";
}

function chanceBar(room, chance, color) {
  const [bar, percent] = [swatch(color, ""), `${Math.round(100 * chance)}%`];
  bar.style.width = percent;
  const figure = element("span", { className: "number" }, percent);
  return element("span", { className: "chance" }, element("span", {}, room), bar, figure);
}

export function formatSilence(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}
