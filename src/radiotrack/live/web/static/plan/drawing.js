// What the plan editor draws.

import { drawAnchors, drawGrid, labelGrid } from "../../static/layers.js";
import { formatLength, roomColor, wallStyle } from "../../static/style.js";
import { between, distance, edgeOf, labelPoint } from "./geometry.js";

const ACCENT = "--accent";

export function drawFloor(painter, { floor, below, anchors, image, roomIndex }) {
  const { view } = painter;
  drawGrid(painter);
  if (image) painter.picture(image, floor.picture, 0.85);
  if (below) painter.trace(below.rooms.map((room) => room.points), true).stroke({ color: "--map-faint", dash: [2, 5], width: 1.5 });
  for (const { name, points, holes } of floor.rooms) {
    const color = roomColor(roomIndex(name));
    painter.trace([points, ...holes], true).fill(color, 0.3, "evenodd");
    painter.stroke(floor.walls_from_rooms ? { color: "--map-wall", width: 2.5 } : { color, width: 1.5 });
  }
  for (const wall of floor.walls_from_rooms ? [] : floor.walls) painter.trace([edgeOf(wall)]).stroke(wallStyle(wall[4], 0));
  painter.trace(floor.stairs, true).fill("--map-muted", 0.15).stroke({ color: "--map-muted", dash: [2, 2] });
  drawDoors(painter, floor.doors.map(edgeOf));
  drawAnchors(painter, anchors.map(({ id, name, x, y }) => ({ id, name, x, y })), new Map());
  for (const { name, points } of floor.rooms) {
    const [x, y] = labelPoint(points);
    painter.label(name, view.toX(x), view.toY(y), { color: "--map-anchor", size: view.width < 500 ? 11 : 13, weight: 600 });
  }
  labelGrid(painter);
}

export function drawDoors(painter, edges) {
  painter.trace(edges).stroke({ color: "--map-background", width: 9, cap: "butt" }).stroke({ color: "#d9822b", width: 6, cap: "butt" });
}

export function drawHandles(painter, points, radiusPx = 6) {
  painter.circles(points, radiusPx).fill("--map-background").stroke({ color: ACCENT, width: 2 });
}

export function drawOutline(painter, points, isClosed) {
  painter.trace([points], isClosed).fill(ACCENT, 0.12).stroke({ color: ACCENT, width: 2.5 });
}

export function labelLengths(painter, edges) {
  for (const edge of edges.filter((each) => distance(...each) * painter.view.scale > 40)) {
    const [x, y] = between(...edge, 0.3); // clear of the handle in the middle
    painter.label(formatLength(distance(...edge)), painter.view.toX(x), painter.view.toY(y), { color: ACCENT, weight: 600, gap: 9 });
  }
}
