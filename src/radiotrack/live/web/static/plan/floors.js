// Floors of a draft, and what stands on them.

import { area, contains, distanceToEdge, edgesOf, rounded } from "./geometry.js";

export const STOREY_M = 2.8;
const ON_A_WALL_M = 0.4;

export function newFloor(name, elevation) {
  return { name, elevation, picture: null, rooms: [], doors: [], walls_from_rooms: true, walls: [], stairs: [], occupancy_of: null };
}

/** The site's floors, or those that it will get with its first drawing. */
export function floorsOf({ floors, anchors }) {
  if (floors.length) return floors;
  const named = [...new Set(anchors.map((anchor) => anchor.floor))].filter(Boolean);
  const names = named.length ? named : [anchors.some((anchor) => anchor.x !== null) ? "" : "Ground floor"];
  return names.map((name, index) => newFloor(name, Math.round(10 * STOREY_M * index) / 10));
}

export function anchorsOn(site, floor) {
  const floors = floorsOf(site);
  const floorOf = (anchor) => floors.find(({ name }) => name === anchor.floor) ?? floors[0];
  return site.anchors.filter((anchor) => anchor.x !== null && floorOf(anchor).name === floor.name);
}

export const isDrawnOn = (site, floor) => floor.rooms.length + floor.walls.length + anchorsOn(site, floor).length > 0;

/** Move the floor's picture by `moved(point)`, and if asked all else on it. */
export function transform(site, floor, moved, withDrawing) {
  const move = (point) => rounded(moved(point));
  const { origin, width } = floor.picture;
  floor.picture.origin = move(origin);
  floor.picture.width = Number((moved([origin[0] + width, origin[1]])[0] - moved(origin)[0]).toPrecision(6));
  if (!withDrawing) return;
  const moveEnds = ([x1, y1, x2, y2, ...rest]) => [...move([x1, y1]), ...move([x2, y2]), ...rest];
  for (const room of floor.rooms) [room.points, ...room.holes] = [room.points, ...room.holes].map((ring) => ring.map(move));
  [floor.doors, floor.walls] = [floor.doors.map(moveEnds), floor.walls.map(moveEnds)];
  floor.stairs = floor.stairs.map((ring) => ring.map(move));
  for (const anchor of anchorsOn(site, floor)) [anchor.x, anchor.y] = move([anchor.x, anchor.y]);
}

/** Give a receiver the room that is drawn around it. One that hangs on a wall of its own room keeps that. */
export function settleInRoom(anchor, floor) {
  const place = [anchor.x, anchor.y];
  const isNear = ({ points }) => contains(points, place) || edgesOf(points).some((edge) => distanceToEdge(edge, place) < ON_A_WALL_M);
  if (floor.rooms.some((room) => room.name === anchor.room && isNear(room))) return;
  const around = floor.rooms.filter(({ points }) => contains(points, place)).sort((a, b) => area(b.points) - area(a.points));
  anchor.room = around[0]?.name ?? anchor.room;
}
