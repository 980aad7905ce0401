// Doors: tap a wall for one of the usual width, or drag along it for a wider opening.

import { h } from "../dom.js";
import { drawDoors } from "./drawing.js";
import { between, distance, distanceToEdge, edgeOf, edgesOf, nearest, onEdge, rounded, shareAlong } from "./geometry.js";

const DOOR_M = 0.9;
const NARROWEST_M = 0.5;

export class DoorsTool {
  title = "Doors";
  #shown = null; // the door that a click or a drop would add

  constructor(editor) {
    this.editor = editor;
  }

  get isDone() {
    return this.editor.floor.doors.length > 0;
  }

  reset() {
    this.#shown = null;
  }

  panel() {
    const { editor } = this;
    const { floor } = editor;
    if (floor.rooms.length + floor.walls.length === 0) return h("p", {}, "Draw the rooms first. Their edges become the walls.");
    const onchange = ({ target: { checked } }) => editor.change((changed) => (changed.walls_from_rooms = checked));
    const words = floor.walls.length ? "Replace the site's walls by the rooms' edges" : "The rooms' edges are walls";
    return [
      h("p", {}, "Tap a wall where it has a door, or drag along a wide opening. Tap a door to remove it."),
      h("label.option", {}, h("input", { type: "checkbox", checked: floor.walls_from_rooms, onchange }), words),
      editor.nextButton("receivers"),
    ];
  }

  tap(point) {
    const { editor } = this;
    const index = editor.floor.doors.indexOf(this.#doorAt(point));
    const door = this.#usualDoor(point);
    this.#shown = null;
    if (index >= 0) editor.change((floor) => floor.doors.splice(index, 1));
    else if (door) this.#add(door);
  }

  hover(point) {
    this.#shown = point && !this.#doorAt(point) ? this.#usualDoor(point) : null;
    this.editor.paint();
  }

  grab(from) {
    if (!this.#wallAt(from)) return null;
    // At a corner, the way that the drag goes tells which wall is meant.
    const along = (to) => {
      const near = this.#walls().filter((wall) => distanceToEdge(wall, from) <= this.editor.reach);
      const wall = nearest(near, (each) => distanceToEdge(each, to), Infinity);
      return [onEdge(wall, from), onEdge(wall, to)];
    };
    const drop = (to) => (this.reset(), distance(...along(to)) < NARROWEST_M ? this.tap(from) : this.#add(along(to)));
    return { move: (to) => ((this.#shown = along(to)), this.editor.paint()), drop, cancel: () => this.reset() };
  }

  overlay(painter) {
    if (this.#shown) drawDoors(painter, [this.#shown]);
  }

  #add(ends) {
    this.editor.change((floor) => floor.doors.push(ends.flatMap(rounded)));
  }

  #walls() {
    const { rooms, walls, walls_from_rooms } = this.editor.floor;
    return walls_from_rooms || walls.length === 0 ? rooms.flatMap((room) => edgesOf(room.points)) : walls.map(edgeOf);
  }

  #wallAt(point) {
    return nearest(this.#walls(), (wall) => distanceToEdge(wall, point), this.editor.reach);
  }

  #doorAt(point) {
    return nearest(this.editor.floor.doors, (door) => distanceToEdge(edgeOf(door), point), 0.7 * this.editor.reach);
  }

  #usualDoor(point) {
    const wall = this.#wallAt(point);
    if (!wall) return null;
    const half = Math.min(0.5, DOOR_M / 2 / distance(...wall));
    const middle = Math.min(1 - half, Math.max(half, shareAlong(wall, point)));
    return [between(...wall, middle - half), between(...wall, middle + half)];
  }
}
