"""The walls that follow from rooms' edges and the doors marked on them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.errors import InputError
from radiotrack.site.plan import DEFAULT_MATERIAL, DOOR_MATERIAL, Room
from radiotrack.site.zones import enclosing_rooms

# People pass through it, since the room must have a way in somewhere.
UNMARKED_MATERIAL = "wall, no door marked"
THICKEST_M = 0.35  # edges this close are the two faces of one wall
MAX_EDGES = 5000
_SHORTEST_M = 0.01
_PARALLEL_SINE = 0.2


def walls_around(rooms: Sequence[Room], doors_m: Floats) -> tuple[Floats, list[str]]:
    """(n, 4) ends and their materials. A shared edge is one wall, and a zone inside a room has none."""
    if sum(len(ring) for room in rooms for ring in (room.outline_m, *room.holes_m)) > MAX_EDGES:
        raise InputError(f"the rooms have over {MAX_EDGES:,} edges", "Simplify them, or give `walls` instead.")
    by_room = [_edges(room) for room in _outermost(rooms)]
    doorless = [edges for edges in by_room if not any(len(_spans(edge, doors_m)) for edge in edges)]
    unmarked = np.concatenate([np.empty((0, 4)), *doorless])
    earlier, walls, materials = np.empty((0, 4)), [], []
    for edges in by_room:
        for edge in edges:
            spans = [_spans(edge, others) for others in (earlier, doors_m, unmarked)]
            cuts = np.unique(np.concatenate([[0.0, 1.0], *(each.ravel() for each in spans)]).round(12))
            for start, end in pairwise(cuts):
                middle = (start + end) / 2
                is_shared, is_door, is_unmarked = (((s[:, 0] < middle) & (middle < s[:, 1])).any() for s in spans)
                if not is_shared:
                    walls.append(np.concatenate([edge[:2] + share * (edge[2:] - edge[:2]) for share in (start, end)]))
                    materials.append(
                        DOOR_MATERIAL if is_door else UNMARKED_MATERIAL if is_unmarked else DEFAULT_MATERIAL
                    )
        earlier = np.concatenate([earlier, edges])
    return np.array(walls).reshape(-1, 4), materials


def _outermost(rooms: Sequence[Room]) -> list[Room]:
    return [room for room, around in zip(rooms, enclosing_rooms(rooms), strict=True) if not around]


def _edges(room: Room) -> Floats:
    edges = np.concatenate([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in (room.outline_m, *room.holes_m)])
    return edges[np.hypot(*(edges[:, 2:] - edges[:, :2]).T) > 1e-9]


def _spans(edge: Floats, others: Floats) -> Floats:
    """(n, 2): where the other segments that run along an edge start and end, as shares of its length."""
    length_m = float(np.hypot(*(edge[2:] - edge[:2])))
    forward = (edge[2:] - edge[:2]) / length_m
    offsets_m = others.reshape(-1, 2, 2) - edge[:2]
    along_m, across_m = offsets_m @ forward, offsets_m @ np.array([-forward[1], forward[0]])
    run_m, drift_m = np.diff(along_m)[:, 0], np.diff(across_m)[:, 0]
    parallel = np.abs(drift_m) < _PARALLEL_SINE * np.abs(run_m)
    along_m, across_m, slope = along_m[parallel], across_m[parallel], drift_m[parallel] / run_m[parallel]
    shared_m = np.sort(along_m, axis=1).clip(0, length_m)
    apart_m = np.abs(across_m[:, :1] + slope[:, None] * (shared_m - along_m[:, :1]))
    return shared_m[(apart_m <= THICKEST_M).all(axis=1) & (np.diff(shared_m)[:, 0] > _SHORTEST_M)] / length_m
