"""From the plan keys of a site file to floors."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, Unpack

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.errors import InputError
from radiotrack.formats.options import ReadOptions
from radiotrack.formats.plans.occupancy import read_occupancy
from radiotrack.formats.plans.pictures import read_picture
from radiotrack.formats.plans.rooms import read_rooms, read_stairs
from radiotrack.formats.plans.values import Sources, check_keys, number, shown
from radiotrack.formats.plans.walls import Walls, check_count, read_walls
from radiotrack.formats.yaml_lines import at_line, keyed, line_of
from radiotrack.site.plan import DOOR_MATERIAL, Floor, Room
from radiotrack.site.room_walls import walls_around
from radiotrack.site.walls import tidy_walls

MOST_FLOORS = 200
_OWN_KEYS = ("walls", "rooms", "occupancy", "picture", "doors", "walls_from_rooms")
_REMEDY = "Give a list of floors, each with a `name`, an `elevation` in metres and its own plan."

Part = TypeVar("Part")


def read_plan(
    raw: Mapping[str, Any], base: Path, **reading: Unpack[ReadOptions]
) -> tuple[tuple[Floor, ...], tuple[Path, ...]]:
    """The floors, lowest first, and the files read. An error in what stands in `raw` itself names no file."""
    sources, raw = Sources(base, reading), keyed(raw)
    if raw.get("floors"):
        with at_line(raw, "floors"):
            floors = _read_storeys(raw, sources)
    else:
        floors = [_read_floor(raw, sources)] if any(raw.get(key) for key in _OWN_KEYS) else []
    return tuple(floors), tuple(dict.fromkeys(sources.files))


def _read_storeys(raw: Mapping[str, Any], sources: Sources) -> list[Floor]:
    for key in _OWN_KEYS:
        if raw.get(key):
            cause = f"the site has both `floors` and its own `{key}`"
            raise InputError(cause, f"Move `{key}` under its floor.", None, line_of(raw, key))
    entries = raw["floors"]
    if not isinstance(entries, list) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError(f"floors cannot be {shown(entries)}", _REMEDY)
    if len(entries) > MOST_FLOORS:
        raise InputError(f"the site has over {MOST_FLOORS} floors", "Split the site.")
    shafts = _read_part(read_stairs, raw, "stairs", sources)
    floors: list[Floor] = []
    for index, entry in enumerate(map(keyed, entries)):
        with at_line(entries, index):
            name, elevation_m = _name_and_elevation(entry, f"floor {index + 1}", is_alone=len(entries) == 1)
            for other in floors:
                if name == other.name:
                    raise InputError(f"two floors are named {shown(name)}", "Give each its own name.")
                if elevation_m == other.elevation_m:
                    cause = f"the floors {shown(other.name)} and {shown(name)} have the same elevation"
                    raise InputError(cause, "Draw what is on one level as one floor.")
        floor = _read_floor(entry, sources)
        floors.append(replace(floor, name=name, elevation_m=elevation_m, stairs_m=(*floor.stairs_m, *shafts)))
        check_count(sum(len(floor.walls_m) for floor in floors))
    return sorted(floors, key=lambda floor: floor.elevation_m)


def _name_and_elevation(entry: Mapping[str, Any], what: str, is_alone: bool) -> tuple[str, float]:
    check_keys(entry, ("name", "elevation", *_OWN_KEYS, "stairs"), what)
    name = str(entry.get("name", "")).strip()
    if not name or ("elevation" not in entry and not is_alone):
        raise InputError(f"{what} has no `{'elevation' if name else 'name'}`", _REMEDY)
    with at_line(entry, "elevation"):
        return name, number(entry.get("elevation", 0), f"the elevation of floor {shown(name)}")


def _read_floor(entry: Mapping[str, Any], sources: Sources) -> Floor:
    walls = _read_part(read_walls, entry, "walls", sources)
    rooms = _read_part(read_rooms, entry, "rooms", sources)
    walls, marked_doors_m = _with_doors(walls, rooms, entry, sources)
    ends_m, materials = tidy_walls(*walls)
    picture = _read_part(read_picture, entry, "picture", sources) if entry.get("picture") else None
    stairs = _read_part(read_stairs, entry, "stairs", sources)
    occupancy = _read_part(read_occupancy, entry, "occupancy", sources) if entry.get("occupancy") else None
    for key, count in (("walls", len(ends_m)), ("rooms", len(rooms)), ("stairs", len(stairs))):
        if entry.get(key) and count == 0:
            sources.warnings.append(f"`{key}: {shown(entry[key])}` gives no {key}.")
    warnings, sources.warnings = tuple(sources.warnings), []
    floor = Floor("", 0.0, np.ascontiguousarray(ends_m), materials, tuple(rooms), occupancy, tuple(stairs), warnings)
    return replace(floor, picture=picture, marked_doors_m=marked_doors_m)


def _with_doors(
    walls: Walls, rooms: list[Room], entry: Mapping[str, Any], sources: Sources
) -> tuple[Walls, Floats | None]:
    """All walls and doors, and the doors as they were marked if the walls follow from the rooms."""
    doors_m = _read_part(read_walls, entry, "doors", sources)[0]
    with at_line(entry, "walls_from_rooms"):
        word = str(entry.get("walls_from_rooms", "false")).strip().lower()
        if word not in ("true", "yes", "false", "no"):
            raise InputError(f"`walls_from_rooms` cannot be {shown(word)}", "Write true or false.")
        if word in ("false", "no"):
            return (np.concatenate([walls[0], doors_m]), walls[1] + [DOOR_MATERIAL] * len(doors_m)), None
        if entry.get("walls"):
            raise InputError("the floor has both `walls` and `walls_from_rooms`", "Remove one.")
        return walls_around(rooms, doors_m), doors_m


def _read_part(read: Callable[[Any, Sources], Part], entry: Mapping[str, Any], key: str, sources: Sources) -> Part:
    """Errors are given the name of the file that the key's value names, or else a line of the site."""
    value, opened = entry.get(key) or [], len(sources.files)
    with at_line(entry, key):
        try:
            return read(value, sources)
        except InputError as problem:
            if problem.file is None and isinstance(value, str) and len(sources.files) > opened:
                raise InputError(problem.cause, problem.remedy, sources.files[opened], problem.line) from None
            raise
