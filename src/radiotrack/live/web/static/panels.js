// The room tiles, and the lists beside them.

import { formatLength, roomColor } from "../static/style.js";
import { h, render, select } from "./dom.js";

const LISTED_DEVICES = 60;
const LEAST_CHANCE = 0.03;

export const nameOf = ({ id, name }) => name || id;
export const dot = (color) => h("i.swatch", { "--color": color });
export const badge = (status) => h(status === "ok" ? "span.status.ok" : "span.status", {}, status);

export function showAnchors(anchors, names) {
  const row = ({ anchor, status, readings, detail }) =>
    h("tr", { key: anchor },
      h("td", { title: anchor }, names.get(anchor) || anchor),
      h("td", {}, badge(status), h("small", {}, status === "unheard" ? "" : detail)),
      h("td.number", {}, readings.toLocaleString()),
    );
  render(select("#anchors tbody"), anchors.map(row));
}

/** `devices` are [{id, name, color, room, radius95, note, faded, shown, rooms: [[name, probability]]}]. */
export function showDevices(devices, selected, onSelect) {
  const listed = devices.filter(({ id }, index) => index < LISTED_DEVICES || id === selected);
  const item = (device) => {
    const { id, color, note, radius95, rooms, faded } = device;
    const others = id === selected || devices.length <= 3 ? rooms.slice(1) : [];
    const chances = [...rooms.slice(0, 1), ...others.filter(([, chance]) => chance >= LEAST_CHANCE)];
    return h("li", { key: id },
      h("button", { title: id, ariaPressed: id === selected, "data-faded": faded, onclick: () => onSelect(id) },
        h("span.device-line", {},
          dot(color),
          h("b", {}, nameOf(device)),
          h("span.muted", {}, note || (radius95 ? `± ${formatLength(radius95)}` : "")),
        ),
        chances.map(([room, chance]) =>
          h("span.chance", {},
            h("span", {}, room),
            h("span.bar", { "--share": chance, "--color": color }),
            h("span.number", {}, `${Math.round(100 * chance)}%`),
          ),
        ),
      ),
    );
  };
  render(select("#devices ul"), listed.map(item));
  const more = devices.length - listed.length;
  const none = ["None yet. ", h("a", { href: "#setup" }, "Pick a device to follow"), "."];
  render(select("#devices p"), more ? `And ${more} more.` : devices.length ? "" : none);
}

/** `rooms` are [{name, floor, index}]. */
export function showTiles(rooms, devices, selected, onSelect) {
  const present = devices.filter((device) => device.shown);
  const chip = (device) =>
    h("button.chip", { key: device.id, ariaPressed: device.id === selected, "data-faded": device.faded, onclick: () => onSelect(device.id) },
      dot(device.color),
      h("span", {}, nameOf(device)),
    );
  const tile = (name, color, inside) =>
    h("section.tile", { key: name, ariaLabel: name, "--color": color, "data-occupied": inside.length > 0 },
      h("h3", {}, name),
      inside.length ? h("div.chips", {}, inside.map(chip)) : h("p.muted", {}, "Empty"),
    );
  const known = new Set(rooms.map((room) => room.name));
  const former = [...new Set(present.map((device) => device.room))].filter((name) => name && !known.has(name));
  const floors = [...new Set(rooms.map((room) => room.floor))];
  const roomTile = ({ name, index }) => tile(name, roomColor(index), present.filter((device) => device.room === name));
  const rest = [
    ...former.map((name) => [name, present.filter((device) => device.room === name)]),
    ["In no room", present.filter((device) => !device.room)],
    ["Away", devices.filter((device) => !device.shown).slice(0, LISTED_DEVICES)],
  ].filter(([, inside]) => inside.length);
  render(select("#tiles"),
    floors.map((floor) => [
      floors.length > 1 && h("h2", { key: floor }, floor || "Other rooms"),
      rooms.filter((room) => room.floor === floor).map(roomTile),
    ]),
    rest.map(([name, inside]) => tile(name, "var(--border)", inside)),
    rooms.length === 0 &&
      h("div.empty", {},
        h("h2", {}, "There are no rooms yet"),
        h("p.muted", {}, "Give each receiver a room, and they appear here with who is in each."),
        h("a.button.primary", { href: "#setup" }, "Set up"),
      ),
  );
}

/** One tap on a room says that the device is there. */
export function showCorrection(device, rooms, hasChoice, onRoom) {
  select("#correction").hidden = rooms.length < 2 || !(device || hasChoice);
  const chip = ({ name }) =>
    h("button.chip", { key: name, ariaPressed: name === device.room, disabled: name === device.room, onclick: () => onRoom(name) }, name);
  render(select("#correction"),
    h("h2", {}, device ? `Is ${nameOf(device)} in the wrong room?` : "Is a device in the wrong room?"),
    h("p.muted", {}, device ? "Tap the room that it is in. It moves there at once, and the spot is learnt." : "Tap the device, then the room that it is in."),
    device && h("div.chips", {}, rooms.map(chip)),
  );
}
