// Colours, wall styles and number formats that the map and the pages share.

const DEVICE_COLORS = ["#3370f0", "#e8590c", "#c03ad3", "#0d9467", "#b58900", "#0891b2", "#e11d48", "#8b5cf6"];
const ROOM_HUES = [36, 150, 262, 205, 345, 182, 85, 300, 12, 232, 58, 120];

export function deviceColor(index) {
  return DEVICE_COLORS[index] ?? `hsl(${(index * 137.5) % 360} 65% 46%)`;
}

export function roomColor(index, opacity = 1) {
  return `hsl(${ROOM_HUES[index % ROOM_HUES.length]} 58% 66% / ${opacity})`;
}

// `color` is a CSS colour, or the name of a variable of map.css.
const WALL_STYLES = [
  [/no door/, { color: "--map-faint", width: 2, dash: [6, 3] }],
  [/door/, { color: "#c98a3c", width: 1.5, dash: [3, 3] }],
  [/window|glass/, { color: "#5ab4e5", width: 3 }],
  [/brick|outer|exterior/, { color: "--map-wall", width: 4.5 }],
  [/concrete|stone/, { color: "--map-muted", width: 5.5 }],
  [/metal|steel/, { color: "#5560b8", width: 4 }],
  [/wood|timber/, { color: "#9a6b43", width: 2.5 }],
  [/interior|inner|partition|plaster|drywall|^wall$|^$/, { color: "--map-muted", width: 2.5 }],
];

export function wallStyle(material, index) {
  const known = WALL_STYLES.find(([pattern]) => pattern.test(material.toLowerCase()));
  return known ? known[1] : { color: `hsl(${(index * 137.5 + 300) % 360} 28% 48%)`, width: 3 };
}

// Weak to strong, clear to solid, so that it reads on a light page, on a dark one and in grey.
const RAMP = [
  [70, 200, 140, 6],
  [40, 190, 140, 70],
  [0, 160, 135, 235],
];

export function rampColor(share) {
  const position = Math.min(Math.max(share, 0), 1) * (RAMP.length - 1);
  const below = Math.min(Math.floor(position), RAMP.length - 2);
  return RAMP[below].map((low, channel) => Math.round(low + (RAMP[below + 1][channel] - low) * (position - below)));
}

export const RAMP_GRADIENT = `linear-gradient(to right, ${RAMP.map(([r, g, b, a]) => `rgb(${r} ${g} ${b} / ${a / 255})`)})`;

export function formatLength(metres) {
  const [value, unit] = metres >= 1000 ? [metres / 1000, "km"] : metres < 0.1 ? [metres * 100, "cm"] : [metres, "m"];
  return `${Number(value.toPrecision(value >= 100 ? 3 : 2))} ${unit}`;
}

// Children that are strings become text, never markup.
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function swatch(background, className = "swatch") {
  const node = element("i", { className });
  node.style.background = background;
  return node;
}
