// What the map draws, one function a layer.

import { decodeBytes, paintCells } from "./painter.js";
import { roomColor, wallStyle } from "./style.js";
import { roundLength } from "./viewport.js";

const GRID_PX = 70;
const CROWDED_DEVICES = 30;
const LABELLED_DEVICES = 50; // a name is left out where it would cover another
export const BOLD_DEVICES = 12;
const occupancyImages = new WeakMap();

export function gridStep(view) {
  return roundLength(GRID_PX / view.scale);
}

function gridLines(view) {
  const step = gridStep(view);
  const [[x0, y1], [x1, y0]] = [view.toMetres(0, 0), view.toMetres(view.width, view.height)];
  const between = (low, high) =>
    Array.from({ length: Math.ceil((high - low) / step) }, (_, index) => (Math.ceil(low / step) + index) * step);
  return { xs: between(x0, x1), ys: between(y0, y1), x0, y0, x1, y1 };
}

export function drawGrid(painter) {
  const { xs, ys, x0, y0, x1, y1 } = gridLines(painter.view);
  const lines = [
    ...xs.map((x) => [
      [x, y0],
      [x, y1],
    ]),
    ...ys.map((y) => [
      [x0, y],
      [x1, y],
    ]),
  ];
  painter.trace(lines).stroke({ color: "--map-grid" });
}

export function labelGrid(painter) {
  const { view } = painter;
  const { xs, ys } = gridLines(view);
  const decimals = Math.max(0, -Math.floor(Math.log10(gridStep(view)) + 1e-9));
  const style = { color: "--map-faint", size: 10 };
  for (const x of xs) painter.label(x.toFixed(decimals), view.toX(x), view.height - 8, style);
  for (const y of ys) painter.label(y.toFixed(decimals), 0, view.toY(y), { ...style, gap: 3 });
}

export function drawBounds(painter, [[x0, y0], [x1, y1]]) {
  painter
    .trace(
      [
        [
          [x0, y0],
          [x1, y0],
          [x1, y1],
          [x0, y1],
        ],
      ],
      true,
    )
    .stroke({ color: "--map-faint", dash: [6, 4] });
}

export function drawRooms(painter, floor, filled) {
  for (const room of floor.rooms) {
    painter.trace(room.rings, true);
    if (filled && !floor.picture) painter.fill("--map-background", 0.7, "evenodd");
    if (filled) painter.fill(roomColor(room.index), 0.17, "evenodd");
    painter.stroke({ color: roomColor(room.index), opacity: 0.7 });
  }
}

export function labelRooms(painter, floor) {
  const { view } = painter;
  for (const { name, label, width } of floor.rooms) {
    const style = { color: "--map-muted", size: view.width < 500 ? 10 : 12, widest: 1.1 * width * view.scale };
    painter.label(name, view.toX(label[0]), view.toY(label[1]), style);
  }
}

export function drawObstacles(painter, floor, materials) {
  const { occupancy } = floor;
  if (occupancy) {
    if (!occupancyImages.has(occupancy)) {
      const bits = decodeBytes(occupancy.bits);
      const colorAt = (cell) => [120, 130, 148, (bits[cell >> 3] >> (7 - (cell & 7))) & 1 ? 255 : 0];
      occupancyImages.set(occupancy, paintCells(occupancy.columns, occupancy.rows, colorAt));
    }
    painter.raster(occupancyImages.get(occupancy), occupancy, { opacity: 0.35, smooth: false });
  }
  painter
    .trace(floor.stairs, true)
    .fill("--map-muted", 0.15)
    .stroke({ color: "--map-muted", dash: [2, 2] });
  const thinning = Math.min(1, Math.max(0.35, painter.view.scale / 35));
  for (const { material, segments } of floor.walls) {
    const style = wallStyle(material, materials.indexOf(material));
    painter.trace(segments).stroke({ ...style, width: Math.max(1, style.width * thinning), cap: "square" });
  }
}

export function drawPath(painter, { lines, color, dashed, dots, faded }) {
  const opacity = faded ? 0.14 : dashed || dots ? 0.75 : 0.5;
  if (!dots) painter.trace(lines).stroke({ color, width: dashed ? 1 : 1.8, dash: dashed ? [4, 3] : [], opacity });
  painter.circles(lines.filter((line) => dots || line.length === 1).flat(), 2).fill(color, opacity);
}

export function drawAnchors(painter, anchors, statuses, chosen) {
  const { view } = painter;
  const sizePx = anchors.length > 60 ? 4 : 6.5;
  const size = sizePx / view.scale;
  const colorOf = ({ id }) => ((statuses.get(id) ?? "ok") === "ok" ? "--map-anchor" : "--map-fault");
  const faultsLast = anchors.toSorted((a, b) => (colorOf(a) === "--map-fault") - (colorOf(b) === "--map-fault"));
  for (const anchor of faultsLast) {
    const { x, y } = anchor;
    if (anchor.yaw !== undefined) {
      const [turn, reach] = [(anchor.yaw * Math.PI) / 180, 3 * size];
      const facing = [[x, y], [x + reach * Math.cos(turn), y + reach * Math.sin(turn)]];
      painter.trace([facing]).stroke({ color: colorOf(anchor), width: 2.5 });
      const [left, top] = [view.toX(facing[1][0]), view.toY(facing[1][1])];
      painter.reserve(left - 2, top - 2, left + 2, top + 2);
    }
    if (anchor.id === chosen) painter.circles([[x, y]], 12).stroke({ color: colorOf(anchor), width: 1.5 });
    painter.trace(
      [
        [
          [x - size, y],
          [x, y + size],
          [x + size, y],
          [x, y - size],
        ],
      ],
      true,
    );
    painter.stroke({ color: "--map-background", width: 3 }).fill(colorOf(anchor));
    painter.reserve(view.toX(x) - sizePx, view.toY(y) - sizePx, view.toX(x) + sizePx, view.toY(y) + sizePx);
  }
  for (const anchor of faultsLast.reverse()) {
    const color = colorOf(anchor);
    const gap = anchor.id === chosen ? 14 : sizePx + 2;
    const size = view.width < 500 ? 9 : 11;
    painter.label(anchor.name || anchor.id, view.toX(anchor.x), view.toY(anchor.y), { color, gap, size });
  }
}

export function drawDevices(painter, devices) {
  const { view } = painter;
  const crowded = devices.filter((device) => !device.faded).length > CROWDED_DEVICES;
  for (const { x, y, radius95, color, trail = [], cloud = [], truth, faded } of devices) {
    if (faded) continue;
    if (radius95) {
      painter.circles([[x, y]], radius95 * view.scale).fill(color, crowded ? 0.03 : 0.1);
      painter.stroke({ color, opacity: crowded ? 0.25 : 0.6 });
    }
    painter.circles(cloud, 1.7).fill(color, 0.5);
    if (truth) painter.circles([truth], 5).fill("--map-background").stroke({ color, width: 2 });
    // The trail thickens toward the device, which shows the way it is going.
    for (const share of crowded ? [1] : [1, 0.6, 0.3]) {
      const recent = trail.slice(Math.floor(trail.length * (1 - share)));
      painter.trace([[...recent, [x, y]]]).stroke({ color, width: 4 - 2.2 * share, opacity: 0.55 });
    }
  }
  for (const { x, y, color, faded } of devices) {
    painter
      .circles([[x, y]], crowded || (faded && devices.length > CROWDED_DEVICES) ? 4 : 6.5)
      .stroke({ color: "--map-background", width: 4, opacity: faded ? 0 : 1 });
    painter.fill(color, faded ? 0.3 : 1);
  }
  for (const { x, y } of devices.length > BOLD_DEVICES ? devices.filter((device) => !device.faded) : []) {
    painter.reserve(view.toX(x) - 4, view.toY(y) - 4, view.toX(x) + 4, view.toY(y) + 4);
  }
  const named = devices.filter((device) => !device.faded);
  for (const { id, name, x, y, color } of named.length > LABELLED_DEVICES ? [] : named) {
    const type = named.length > BOLD_DEVICES ? { size: 11, weight: 600, gap: 7 } : { size: 13, weight: 700, gap: 10 };
    painter.label(name || id, view.toX(x), view.toY(y), { color, ...type });
  }
}
