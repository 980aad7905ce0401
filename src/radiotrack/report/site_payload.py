"""A site as the JSON that the map view draws."""

import base64
import math
from itertools import compress
from typing import Any

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.formats.plans.pictures import encode_file
from radiotrack.site.plan import Floor, Occupancy, Picture, Room
from radiotrack.site.site import Site

OCCUPANCY_PIXELS = 1200  # along the longer side; more than a screen shows
SMALLEST_VIEW_M = 0.5


def site_payload(site: Site, points_m: Floats | None = None) -> dict[str, Any]:
    """Plain lists and numbers, in the site's metres. The extent also holds any (n, 2) points given."""
    anchors = zip(site.anchor_ids, _listed(site.anchors_m), site.floor_at(site.anchors_m[:, 2]).tolist(), strict=True)
    placed = compress(anchors, site.placed)
    first_rooms = np.cumsum([0, *(len(floor.rooms) for floor in site.floors)]).tolist()
    given_deg = () if site.given_yaws_deg is None else site.given_yaws_deg.tolist()
    yaws = {name: {"yaw": yaw} for name, yaw in zip(site.anchor_ids, given_deg, strict=False) if np.isfinite(yaw)}
    return {
        "extent": _listed(view_extent_m(site, points_m)),
        "bounds": None if site.bounds_m is None else _listed(site.bounds_m),
        "anchors": [
            {"id": name, "x": x, "y": y, "z": z, "floor": floor, **yaws.get(name, {})}
            for name, (x, y, z), floor in placed
        ],
        "rooms": list(site.room_names),
        "floors": [_floor(floor, first) for floor, first in zip(site.floors, first_rooms, strict=False)],
    }


def view_extent_m(site: Site, points_m: Floats | None = None) -> Floats:
    """The box around the anchors, bounds, plan, pictures and points. It has an area even where they lie in a line."""
    parts = [site.anchors_m[site.placed, :2], site.bounds_m, points_m, *(floor.points_m() for floor in site.floors)]
    parts += [floor.picture.corners_m() for floor in site.floors if floor.picture]
    points = np.concatenate([part for part in parts if part is not None])
    if len(points) == 0:
        points = np.zeros((1, 2))
    low, high = points.min(axis=0), points.max(axis=0)
    shortfall = np.maximum(max((high - low).max() / 8, SMALLEST_VIEW_M) - (high - low), 0)
    return np.array([low - shortfall / 2, high + shortfall / 2])


def plan_thinning(site: Site) -> list[str]:
    """What `site_payload` leaves out, as sentences."""
    factor = max((_pooling(floor.occupancy) for floor in site.floors if floor.occupancy), default=1)
    return [f"The occupancy map is drawn {factor} times coarser than its file."] if factor > 1 else []


def _floor(floor: Floor, first_room: int) -> dict[str, Any]:
    materials = np.array(floor.wall_materials, dtype=object)
    return {
        "name": floor.name,
        "walls": [
            {"material": name, "segments": _listed(floor.walls_m[materials == name].reshape(-1, 2, 2))}
            for name in sorted(set(floor.wall_materials))
        ],
        "rooms": [_room(room, first_room + index) for index, room in enumerate(floor.rooms)],
        "stairs": [_listed(outline) for outline in floor.stairs_m],
        "occupancy": floor.occupancy and _occupancy(floor.occupancy),
        "picture": floor.picture and _picture(floor.picture),
    }


def _picture(picture: Picture) -> dict[str, Any]:
    encoded = encode_file(picture.path)
    source = f"data:image/{encoded.kind};base64,{base64.b64encode(encoded.content).decode()}"
    return {"source": source, "origin": list(picture.origin_m), "width": picture.width_m}


def room_label_m(room: Room) -> tuple[float, float]:
    """A point inside the room, also where it is shaped like an L or a ring."""
    from shapely import Polygon

    point = Polygon(room.outline_m, room.holes_m).representative_point()
    return point.x, point.y


def _room(room: Room, index: int) -> dict[str, Any]:
    return {
        "name": room.name,
        "index": index,
        "rings": [_listed(ring) for ring in (room.outline_m, *room.holes_m)],
        "label": room_label_m(room),
        "width": float(np.ptp(room.outline_m[:, 0])),
    }


def _pooling(occupancy: Occupancy) -> int:
    return math.ceil(max(occupancy.occupied.shape) / OCCUPANCY_PIXELS)


def _occupancy(occupancy: Occupancy) -> dict[str, Any]:
    factor, occupied = _pooling(occupancy), occupancy.occupied
    for axis in (0, 1):  # a coarse pixel is occupied if any part is, so that thin walls survive
        occupied = np.logical_or.reduceat(occupied, np.arange(0, occupied.shape[axis], factor), axis=axis)
    return {
        "origin": [float(value) for value in occupancy.origin_m],
        "cell": float(occupancy.resolution_m * factor),
        "yaw": float(occupancy.yaw_rad),
        "rows": occupied.shape[0],
        "columns": occupied.shape[1],
        "bits": base64.b64encode(np.packbits(occupied).tobytes()).decode(),
    }


def _listed(metres: Floats) -> Any:
    return np.round(metres, 3).tolist()
