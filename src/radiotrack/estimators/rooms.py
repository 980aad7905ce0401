"""Floors, rooms and free positions for the rows of any method."""

from dataclasses import replace

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.site.rooms import anchor_rooms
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
    if len(rows) == 0 or not site.has_positions:
        return rows
    if site.floors:
        rows = replace(rows, floor=_floors(rows, site))
        rows = in_free_space(rows, site) if keep_in_free_space else rows
    if not site.room_names or rows.room is not None:
        return rows
    room, shares = _rooms(rows, site)
    probability = np.where(room == NO_ROOM, np.nan, shares[np.arange(len(rows)), room])
    return replace(rows, room=room, room_probability=probability)


def position_shares(rows: Rows, site: Site) -> Floats:
    """(rows, rooms + 1): each room's share of a row's Gaussian in free space, and last that of no room."""
    return _rooms(in_free_space(rows, site), site)[1]


def in_free_space(rows: Rows, site: Site) -> Rows:
    """Positions moved to the nearest place where a device can be."""
    position_m = np.array(rows.position_m, np.float64, order="C")
    for space, on_floor in _by_floor(rows, site):
        here_m = position_m[on_floor]
        _move_to_free_space(here_m, space.grid_frame, space.box_m, space.allowed, space.nearest_allowed)
        position_m[on_floor] = here_m
    return replace(rows, position_m=position_m)


def _floors(rows: Rows, site: Site) -> Ints:
    return site.floor_at(rows.position_m[:, 2]) if rows.floor is None else rows.floor


def _by_floor(rows: Rows, site: Site) -> list[tuple[Space, Bools | slice]]:
    if len(site.floors) < 2:
        return [(floor_space(site, 0), slice(None))] if site.floors else []
    floor = _floors(rows, site)
    return [(floor_space(site, index), floor == index) for index in np.unique(floor).tolist()]


def _rooms(rows: Rows, site: Site) -> tuple[Ints, Floats]:
    """The room that holds each position, and the shares. Without outlines, a place is in its nearest anchor's room."""
    room, shares = np.empty(len(rows), np.int32), np.zeros((len(rows), len(site.room_names) + 1))
    position_m, covariance_m2 = (
        np.require(each, np.float64, ["C", "W"]) for each in (rows.position_m, rows.covariance_m2)
    )
    if not site.drawn_room_names:
        _weigh_nearest(
            position_m, covariance_m2, site.anchors_m[site.placed], anchor_rooms(site)[site.placed], room, shares
        )
        return room, shares
    for space, on_floor in _by_floor(rows, site):
        here_m, own, own_shares = position_m[on_floor], room[on_floor], shares[on_floor]
        _look_up_rooms(here_m, space.grid_frame, space.room, space.room_edge_m, own)
        if len(unsure := np.flatnonzero(own == _UNSURE)):
            own[unsure] = space.rooms_at(here_m[unsure, :2])
        raster = (space.grid_frame, space.box_m, space.room, space.room_edge_m, space.allowed)
        _weigh_rooms(here_m, covariance_m2[on_floor], own, *raster, own_shares)
        room[on_floor], shares[on_floor] = own, own_shares
    return room, shares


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
    shares: Floats,
) -> None:
    """Count the position and those samples of its Gaussian that are in free space. NO_ROOM picks the last column."""
    x0, y0, pixel = frame
    for n in range(len(position_m)):
        column, row = (position_m[n, 0] - x0) / pixel, (position_m[n, 1] - y0) / pixel
        xx, xy, yy = max(covariance_m2[n, 0], 1e-12), covariance_m2[n, 1], covariance_m2[n, 2]
        shares[n, room[n]] = possible = 1.0
        if room[n] != NO_ROOM and edge_m[int(row), int(column)] > _FARTHEST * np.sqrt(xx + yy) + 2 * pixel:
            continue
        a = np.sqrt(xx) / pixel  # the Cholesky factor is [[a, 0], [b, c]], in pixels
        b = xy / pixel**2 / a
        c = np.sqrt(max(yy / pixel**2 - b * b, 0.0))
        for sample in range(len(_SAMPLES)):
            u, v = column + a * _SAMPLES[sample, 0], row + b * _SAMPLES[sample, 0] + c * _SAMPLES[sample, 1]
            if (u >= 0) & (u < rooms.shape[1]) & (v >= 0) & (v < rooms.shape[0]):
                is_allowed, other = allowed[np.uint32(v), np.uint32(u)], rooms[np.uint32(v), np.uint32(u)]
            else:
                x, y = x0 + u * pixel, y0 + v * pixel
                is_allowed, other = box_m[0, 0] <= x <= box_m[1, 0] and box_m[0, 1] <= y <= box_m[1, 1], NO_ROOM
            possible += is_allowed
            shares[n, other] += is_allowed
        for other in range(shares.shape[1]):
            shares[n, other] /= possible


@kernel
def _weigh_nearest(
    position_m: Floats, covariance_m2: Floats, anchors_m: Floats, anchor_room: Ints, room: Ints, shares: Floats
) -> None:
    """The same by the nearest anchor, with every fourth sample."""
    for n in range(len(position_m)):
        a = np.sqrt(max(covariance_m2[n, 0], 1e-12))
        b = covariance_m2[n, 1] / a
        c = np.sqrt(max(covariance_m2[n, 2] - b * b, 0.0))
        for sample in range(-2, len(_SAMPLES), 4):  # the first stands for the position itself
            u, v = (_SAMPLES[sample, 0], _SAMPLES[sample, 1]) if sample >= 0 else (0.0, 0.0)
            x, y, nearest, least_m2 = position_m[n, 0] + a * u, position_m[n, 1] + b * u + c * v, 0, np.inf
            for anchor in range(len(anchors_m)):
                apart_m2 = (anchors_m[anchor, 0] - x) ** 2 + (anchors_m[anchor, 1] - y) ** 2
                apart_m2 += (anchors_m[anchor, 2] - position_m[n, 2]) ** 2
                if apart_m2 < least_m2:
                    nearest, least_m2 = anchor, apart_m2
            shares[n, anchor_room[nearest]] += 1 / (1 + len(_SAMPLES) // 4)
            if sample < 0:
                room[n] = anchor_room[nearest]
