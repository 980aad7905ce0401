"""ESPresense-companion's config.yaml as a site: its floors, rooms, nodes and GPS frame."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.errors import InputError
from radiotrack.formats.companion_floors import Storey, node_z, stacked
from radiotrack.formats.yaml_lines import line_of
from radiotrack.site.checks import plan_warnings
from radiotrack.site.frame import GeoFrame
from radiotrack.site.grid import Grid
from radiotrack.site.plan import Floor, Occupancy, Room
from radiotrack.site.site import Site
from radiotrack.site.storeys import moved_warning

MARGIN_M = 0.5  # of walls and hasty drawing

_WORD = re.compile(r"[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Section:
    """One mapping of the config. Empty values count as absent, and errors name the key and its line."""

    def __init__(self, raw: Any, path: Path, name: str = "", line: int | None = None) -> None:
        if raw not in (None, "") and not isinstance(raw, Mapping):
            raise InputError(f"{name} is not a mapping", "Write it as `key: value` lines.", path, line)
        self._raw = {key: value for key, value in (raw or {}).items() if value not in (None, "")}
        self._written, self.path, self.name, self.line = raw, path, name, line

    def error(self, key: str, cause: str, remedy: str) -> InputError:
        return InputError(f"{self._name(key)} {cause}", remedy, self.path, line_of(self._written, key) or self.line)

    def section(self, key: str) -> "Section":
        return Section(self._raw.get(key), self.path, self._name(key), line_of(self._written, key))

    def sections(self, key: str) -> list["Section"]:
        entries, name = self._list(key), self._name(key)
        return [Section(raw, self.path, f"{name}[{n + 1}]", line_of(entries, n)) for n, raw in enumerate(entries)]

    def text(self, key: str) -> str | None:
        value = self._raw.get(key)
        if isinstance(value, list | Mapping):
            raise self.error(key, "is not a single value", "Put it in quotes.")
        return None if value is None else str(value)

    def texts(self, key: str) -> list[str]:
        return [str(value) for value in self._list(key)]

    def flag(self, key: str, default: bool = False) -> bool:
        text = self.text(key)
        if text is not None and text.lower() not in _FLAGS:
            raise self.error(key, f"is {text!r}", "Write true or false.")
        return default if text is None else _FLAGS[text.lower()]

    def number(self, key: str) -> float | None:
        return self._number(key, self._raw[key]) if key in self._raw else None

    def point(self, key: str) -> Floats | None:
        return self._point(key, self._raw[key]) if key in self._raw else None

    def points(self, key: str) -> Floats:
        return np.array([self._point(key, point) for point in self._list(key)]).reshape(-1, 3)

    def identity(self) -> str:
        """The id that the companion gives this node or floor."""
        return (
            self.text("id") or "_".join(_WORD.findall(self.text("name") or "")).lower() or self.text("name") or "none"
        )

    def _name(self, key: str) -> str:
        return f"{self.name}.{key}" if self.name else key

    def _list(self, key: str) -> list[Any]:
        value = self._raw.get(key, [])
        if not isinstance(value, list):
            raise self.error(key, "is not a list", "Write it as [a, b], or start each entry with `- `.")
        return value

    def _point(self, key: str, value: Any) -> Floats:
        if not isinstance(value, list) or len(value) > 3:
            raise self.error(key, "holds something that is not a point", "Write [x, y, z] in metres.")
        return np.array([self._number(key, part) for part in value] + [0.0] * (3 - len(value)))

    def _number(self, key: str, value: Any) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not abs(number) < 1e9:
            raise self.error(key, f"holds {value!r}", "Write a number there.")
        return number


def is_companion(raw: Any) -> bool:
    return isinstance(raw, Mapping) and "nodes" in raw and "anchors" not in raw


def site_from_companion(raw: Mapping[str, Any], path: Path) -> Site:
    """Nodes that are disabled or not stationary are no anchors."""
    config, warnings = Section(raw, path), list[str]()
    storeys = [_storey(section, warnings) for section in config.sections("floors")]
    floors = stacked(storeys, warnings)
    anchors: dict[str, Floats] = {}
    moved = {}
    for node in config.sections("nodes"):
        if not is_anchor(node):
            continue
        name, point_m = node.identity(), node.point("point")
        if name.lower() in map(str.lower, anchors):
            raise InputError(f"two nodes have the id {name!r}", "Give each its own name or `id`.", path, node.line)
        if point_m is None:
            warnings.append(f"node {name} has no `point`, so it is left out.")
            continue
        given_m, point_m[2] = point_m[2], node_z(name, point_m[2], node.texts("floors"), storeys, floors, warnings)
        if point_m[2] != given_m:
            moved[name] = given_m, point_m[2]
        anchors[name] = point_m
    warnings += moved_warning(moved, "nodes", "floors")
    if not anchors:
        raise InputError("the config has no stationary node with a `point`", "List them under `nodes`.", path)
    site = Site(
        tuple(anchors),
        np.array(list(anchors.values())),
        bounds_m=_bounds(storeys),
        frame=_frame(config.section("gps")),
        floors=floors,
        files=(path,),
    )
    return replace(_without_thin_air(site), warnings=(*warnings, *(plan_warnings(site) if floors else ())))


def is_anchor(node: Section) -> bool:
    return node.flag("enabled", True) and node.flag("stationary", True)


def _storey(section: Section, warnings: list[str]) -> Storey:
    corners_m, rooms = section.points("bounds"), []
    if len(corners_m) not in (0, 2):
        raise section.error("bounds", "is not two corners", "Write [[x0, y0, z0], [x1, y1, z1]].")
    for room in section.sections("rooms"):
        name, outline_m = room.text("name") or room.identity(), room.points("points")[:, :2]
        outline_m = outline_m[(outline_m != np.roll(outline_m, -1, axis=0)).any(axis=1)]
        if len(outline_m) < 3:
            warnings.append(f"room {name} has fewer than three points, so it is left out.")
        else:
            rooms.append(Room(name, outline_m))
    elevation_m = float(corners_m[:, 2].min()) if len(corners_m) else 0.0
    floor = Floor(section.text("name") or section.identity(), elevation_m, rooms=tuple(rooms))
    return Storey(section.identity().lower(), floor, corners_m)


def _without_thin_air(site: Site) -> Site:
    """Every floor is usually given the whole house's bounds, but upstairs a device stays among the rooms and nodes."""
    import shapely

    floors, anchor_floors = list(site.floors), site.floor_at(site.anchors_m[:, 2])
    if len(floors) < 2 or site.bounds_m is None:
        return site
    hulls = [
        shapely.MultiPoint(np.concatenate([floor.points_m(), site.anchors_m[anchor_floors == n, :2]])).convex_hull
        for n, floor in enumerate(floors)
    ]
    grid = Grid.covering(site.bounds_m, float(np.ptp(site.bounds_m, axis=0).max()) / 200)
    ground = int(np.argmax([hull.area for hull in hulls]))
    for n in range(ground + 1, len(floors)):
        outside = ~shapely.contains_xy(hulls[n].buffer(MARGIN_M), grid.centres_m()).reshape(grid.rows, grid.columns)
        if floors[n].rooms and outside.any():
            floors[n] = replace(floors[n], occupancy=Occupancy(outside, grid.cell_m, (grid.x0_m, grid.y0_m)))
    return replace(site, floors=tuple(floors))


def _bounds(storeys: list[Storey]) -> Floats | None:
    parts = [points for storey in storeys for points in (storey.corners_m[:, :2], storey.floor.points_m())]
    points_m = np.concatenate([np.empty((0, 2)), *parts])
    if len(points_m) == 0 or np.ptp(points_m, axis=0).min() <= 0:
        return None
    return np.array([points_m.min(axis=0), points_m.max(axis=0)])


def _frame(gps: Section) -> GeoFrame | None:
    lat_deg, lon_deg = gps.number("latitude"), gps.number("longitude")
    if lat_deg is None or lon_deg is None:
        return None
    if abs(lat_deg) > 90 or abs(lon_deg) > 180:
        raise gps.error("latitude", "or longitude is not on the globe", "Give degrees, such as 48.1 and 11.5.")
    return GeoFrame(lat_deg, lon_deg, gps.number("rotation") or 0.0)
