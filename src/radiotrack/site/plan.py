"""One storey's plan, as plain values."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from radiotrack.arrays import Bools, Floats

DEFAULT_MATERIAL = "wall"
DOOR_MATERIAL = "door"

_DOOR_WORDS = {"door", "doors", "doorway", "gate", "opening"}
_STAIRS_WORDS = {"stair", "stairs", "stairway", "stairwell", "staircase"}


def is_door(material: str) -> bool:
    """Whether people pass through a wall of this material, such as `door` or `glass door`."""
    return not _DOOR_WORDS.isdisjoint(_words(material))


def is_stairs(room_name: str) -> bool:
    """True of `Stairs` and `back stairwell`, and not of `upstairs hall`."""
    return not _STAIRS_WORDS.isdisjoint(_words(room_name))


def _words(name: str) -> list[str]:
    return re.findall("[a-z]+", name.lower())


@dataclass(frozen=True, eq=False)
class Room:
    name: str
    outline_m: Floats  # (n, 2), the first point not repeated
    holes_m: tuple[Floats, ...] = ()


@dataclass(frozen=True, eq=False)
class Occupancy:
    """A raster of where a device cannot be."""

    occupied: Bools  # (rows, columns), row 0 at the origin
    resolution_m: float
    origin_m: tuple[float, float]  # the outer corner of the first pixel
    yaw_rad: float = 0.0


@dataclass(frozen=True)
class Picture:
    """An image to show under a floor's map. It plays no part in tracking."""

    path: Path
    origin_m: tuple[float, float]  # its lower left corner
    width_m: float
    depth_m: float

    def corners_m(self) -> Floats:
        return np.array([[0, 0], [self.width_m, self.depth_m]]) + self.origin_m


@dataclass(frozen=True, eq=False)
class Floor:
    name: str = ""  # empty for the only floor of a site that lists no `floors`
    elevation_m: float = 0.0
    walls_m: Floats = field(default_factory=lambda: np.empty((0, 4)))  # x1, y1, x2, y2
    wall_materials: tuple[str, ...] = ()
    rooms: tuple[Room, ...] = ()
    occupancy: Occupancy | None = None
    stairs_m: tuple[Floats, ...] = ()  # outlines inside which a device may change storey
    warnings: tuple[str, ...] = ()  # from reading its files
    picture: Picture | None = None
    marked_doors_m: Floats | None = None  # (n, 4), where the walls follow from the rooms' edges and these

    def doors(self) -> Bools:
        """Which walls are doors."""
        passable = {material for material in set(self.wall_materials) if is_door(material)}
        doors = np.zeros(len(self.walls_m), bool)
        doors[: len(self.wall_materials)] = [material in passable for material in self.wall_materials]
        return doors

    def points_m(self) -> Floats:
        """(n, 2) points that span everything drawn on this floor."""
        parts = [self.walls_m.reshape(-1, 2), *(room.outline_m for room in self.rooms)]
        if self.occupancy is not None:
            rows, columns = self.occupancy.occupied.shape
            corners = np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]]) * self.occupancy.resolution_m
            cos, sin = np.cos(self.occupancy.yaw_rad), np.sin(self.occupancy.yaw_rad)
            parts.append(corners @ np.array([[cos, sin], [-sin, cos]]) + self.occupancy.origin_m)
        return np.concatenate(parts)
