"""From floors to files that `read_plan` reads back."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

from radiotrack.formats.atomic import atomic_output
from radiotrack.formats.plans.occupancy import FREE_THRESHOLD, OCCUPIED_THRESHOLD
from radiotrack.formats.plans.walls import ENDS
from radiotrack.formats.table_writers import write_table
from radiotrack.site.plan import DEFAULT_MATERIAL, Floor, Occupancy, Room


def write_plan(floors: Sequence[Floor], folder: Path) -> dict[str, Any]:
    """Write the plan's files, and return the keys that name them in a site file in the same folder."""
    if len(floors) == 1 and not floors[0].name:
        return _write_floor(floors[0], folder, "")
    entries = [
        {"name": floor.name, "elevation": float(floor.elevation_m), **_write_floor(floor, folder, f"-{index}")}
        for index, floor in enumerate(floors)
    ]
    return {"floors": entries} if entries else {}


def _write_floor(floor: Floor, folder: Path, suffix: str) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if len(floor.walls_m):
        keys["walls"] = f"walls{suffix}.csv"
        materials = pl.Series("material", floor.wall_materials or [DEFAULT_MATERIAL] * len(floor.walls_m))
        write_table(pl.DataFrame(floor.walls_m, ENDS, orient="row").with_columns(materials), folder / keys["walls"])
    if floor.rooms:
        keys["rooms"] = f"rooms{suffix}.geojson"
        features = ",\n".join(json.dumps(_feature(room)) for room in floor.rooms)
        _write(folder / keys["rooms"], f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n'.encode())
    if floor.occupancy is not None:
        keys["occupancy"] = f"occupancy{suffix}.yaml"
        write_occupancy(floor.occupancy, folder / keys["occupancy"])
    if floor.stairs_m:
        keys["stairs"] = [outline.tolist() for outline in floor.stairs_m]
    if picture := floor.picture:
        name = f"picture{suffix}{picture.path.suffix}"
        with atomic_output(folder / name) as temporary:
            shutil.copyfile(picture.path, temporary)
        keys["picture"] = {"file": name, "width": picture.width_m, "origin": list(picture.origin_m)}
    return keys


def _feature(room: Room) -> dict[str, Any]:
    rings = [np.vstack([ring, ring[:1]]).tolist() for ring in (room.outline_m, *room.holes_m)]
    return {"type": "Feature", "properties": {"name": room.name}, "geometry": {"type": "Polygon", "coordinates": rings}}


def write_occupancy(occupancy: Occupancy, path: Path) -> None:
    image = path.with_suffix(".pgm")
    rows, columns = occupancy.occupied.shape
    shades = np.where(occupancy.occupied[::-1], np.uint8(0), np.uint8(254))
    _write(image, f"P5\n{columns} {rows}\n255\n".encode() + shades.tobytes())
    keys = {
        "image": image.name,
        "resolution": float(occupancy.resolution_m),
        "origin": [float(part) for part in (*occupancy.origin_m, occupancy.yaw_rad)],
        "negate": 0,
        "occupied_thresh": OCCUPIED_THRESHOLD,
        "free_thresh": FREE_THRESHOLD,
    }
    _write(path, yaml.safe_dump(keys, sort_keys=False, default_flow_style=None).encode())


def _write(path: Path, content: bytes) -> None:
    with atomic_output(path) as temporary:
        temporary.write_bytes(content)
