"""Floors, rooms and free positions for the rows of any method."""

from dataclasses import replace

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.site.site import Site
from radiotrack.site.space import Space, floor_space
from radiotrack.tracks import NO_ROOM, Rows


def _normal_spiral(count: int) -> Floats:
    """(count, 2) points that each stand for an equal share of a standard normal."""
    index = np.arange(count) + 0.5
    radius, angle = np.sqrt(-2 * np.log(1 - index / count)), np.pi * (3 - np.sqrt(5)) * index
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


_SAMPLES = _normal_spiral(64)
_FARTHEST = float(np.hypot(*_SAMPLES[-1]))
_UNSURE = -2  # in place of a room: too near an outline for the raster to tell


def place_rows(rows: Rows, site: Site, *, keep_in_free_space: bool) -> Rows:
    """Fill `floor`, `room` and `room_probability` where a tracker has not. Each row is treated on its own.

    The room is the one that holds the position, and its probability is its share of the row's Gaussian in free space.
    """
    if not site.floors or len(rows) == 0:
        return rows
    if len(site.floors) == 1 and rows.floor is not None and rows.room is not None:  # the live service's usual case
        return _in_free_space(rows, floor_space(site, 0)) if keep_in_free_space else rows
    floor = site.floor_at(rows.position_m[:, 2]) if rows.floor is None else rows.floor
    position_m = np.array(rows.position_m, np.float64, order="C")
    needs_rooms = bool(site.room_names) and rows.room is None
    room, probability = np.empty(len(rows), np.int32), np.empty(len(rows))
    for index in np.unique(floor).tolist() if len(site.floors) > 1 else [0]:
        space = floor_space(site, index)
        on_floor = floor == index if len(site.floors) > 1 else slice(None)
        here_m = position_m[on_floor]
        if keep_in_free_space:
            _move_to_free_space(here_m, space.grid_frame, space.box_m, space.allowed, space.nearest_allowed)
            position_m[on_floor] = here_m
        if needs_rooms:
            room[on_floor], probability[on_floor] = _rooms(space, here_m, rows.covariance_m2[on_floor])
    if needs_rooms:
        return replace(rows, position_m=position_m, floor=floor, room=room, room_probability=probability)
    return replace(rows, position_m=position_m, floor=floor)


def _in_free_space(rows: Rows, space: Space) -> Rows:
    position_m = rows.position_m.copy()
    _move_to_free_space(position_m, space.grid_frame, space.box_m, space.allowed, space.nearest_allowed)
    return replace(rows, position_m=position_m)


def _rooms(space: Space, position_m: Floats, covariance_m2: Floats) -> tuple[Ints, Floats]:
    room, probability = np.empty(len(position_m), np.int32), np.empty(len(position_m))
    _look_up_rooms(position_m, space.grid_frame, space.room, space.room_edge_m, room)
    unsure = np.flatnonzero(room == _UNSURE)
    if len(unsure):
        room[unsure] = space.rooms_at(position_m[unsure, :2])
    covariance_m2 = np.require(covariance_m2, np.float64, ["C", "W"])
    _weigh_rooms(
        position_m,
        covariance_m2,
        room,
        space.grid_frame,
        space.box_m,
        space.room,
        space.room_edge_m,
        space.allowed,
        probability,
    )
    return room, probability


@kernel
def _move_to_free_space(
    position_m: Floats, frame: tuple[float, float, float], box_m: Floats, allowed: Bools, nearest: Ints
) -> None:
    x0, y0, pixel = frame
    for n in range(len(position_m)):
        x = min(max(position_m[n, 0], box_m[0, 0]), box_m[1, 0])
        y = min(max(position_m[n, 1], box_m[0, 1]), box_m[1, 1])
        u, v = (x - x0) / pixel, (y - y0) / pixel
        if 0 <= u < allowed.shape[1] and 0 <= v < allowed.shape[0] and not allowed[int(v), int(u)]:
            row, column = nearest[0, int(v), int(u)], nearest[1, int(v), int(u)]
            x = x0 + pixel * min(max(u, column + 0.25), column + 0.75)
            y = y0 + pixel * min(max(v, row + 0.25), row + 0.75)
        position_m[n, 0], position_m[n, 1] = x, y


@kernel
def _look_up_rooms(
    position_m: Floats, frame: tuple[float, float, float], rooms: Ints, edge_m: Floats, room: Ints
) -> None:
    x0, y0, pixel = frame
    for n in range(len(position_m)):
        u, v = (position_m[n, 0] - x0) / pixel, (position_m[n, 1] - y0) / pixel
        room[n] = NO_ROOM
        if 0 <= u < rooms.shape[1] and 0 <= v < rooms.shape[0]:
            room[n] = rooms[int(v), int(u)] if edge_m[int(v), int(u)] > 1.2 * pixel else _UNSURE


@kernel
def _weigh_rooms(
    position_m: Floats,
    covariance_m2: Floats,
    room: Ints,
    frame: tuple[float, float, float],
    box_m: Floats,
    rooms: Ints,
    edge_m: Floats,
    allowed: Bools,
    probability: Floats,
) -> None:
    x0, y0, pixel = frame
    for n in range(len(position_m)):
        if room[n] == NO_ROOM:
            probability[n] = np.nan
            continue
        x, y = position_m[n, 0], position_m[n, 1]
        xx, xy, yy = max(covariance_m2[n, 0], 1e-12), covariance_m2[n, 1], covariance_m2[n, 2]
        if edge_m[int((y - y0) / pixel), int((x - x0) / pixel)] > _FARTHEST * np.sqrt(xx + yy) + 2 * pixel:
            probability[n] = 1.0
            continue
        a = np.sqrt(xx) / pixel  # the Cholesky factor is [[a, 0], [b, c]], in pixels
        b = xy / pixel**2 / a
        c = np.sqrt(max(yy / pixel**2 - b * b, 0.0))
        column, row, own = (x - x0) / pixel, (y - y0) / pixel, room[n]
        same = possible = 1  # the position itself
        for sample in range(len(_SAMPLES)):
            u, v = column + a * _SAMPLES[sample, 0], row + b * _SAMPLES[sample, 0] + c * _SAMPLES[sample, 1]
            if (u >= 0) & (u < rooms.shape[1]) & (v >= 0) & (v < rooms.shape[0]):
                is_allowed = allowed[np.uint32(v), np.uint32(u)]
                possible += is_allowed
                same += is_allowed & (rooms[np.uint32(v), np.uint32(u)] == own)
            else:
                x, y = x0 + u * pixel, y0 + v * pixel
                possible += box_m[0, 0] <= x <= box_m[1, 0] and box_m[0, 1] <= y <= box_m[1, 1]
        probability[n] = same / possible
