"""The part of a site that is worked on at a time, so that a step costs no more on a large site than on a small one.

The window follows the loudest anchors and not the posterior, so it cannot be led astray with a lost track.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.filters.grid import Belief, Lattice
from radiotrack.measurements.epochs import Steps
from radiotrack.methods.auto.signal.likelihood import Maps
from radiotrack.methods.auto.signal.model import SignalModel
from radiotrack.methods.auto.signal.motion import motion_lattice

Corner = tuple[int, int]  # a window's first row and column

POSITIONS = 8  # a window moves in steps of this part of its side
GUIDE_S = 4.0  # over which the loudest anchors are averaged, at a walker's pace
ELSEWHERE = 1e-6  # the probability that a device was outside the window that it leaves
_ROW, _COLUMN, _TIME_S, _FIRST_ROW, _FIRST_COLUMN = range(5)  # the entries of a guide


class Places(NamedTuple):
    """Where a window's cells and anchors are, from the model's centre."""

    x_m: Floats  # (cells,)
    y_m: Floats
    room: Ints  # (cells,): a room's index, or the number of rooms where there is none
    floors: int
    anchors: Floats  # (anchors, 4): x, y, the square of the distance from the centre, and the variance of the placing


class Window(NamedTuple):
    lattice: Lattice
    maps: Maps
    places: Places


@lru_cache(maxsize=32)
def window_at(model: SignalModel, corner: Corner) -> Window:
    cells, site, constants, shape = model.cells, model.site, model.constants, model.cells.window_shape
    own = np.arange(len(model.prior)).reshape(cells.shape)[_slices(corner, shape)].ravel()
    # Anchors a little outside are heard inside.
    off_centre = np.abs(model.home - corner - np.divide(shape[1:], 2)) / shape[1:]
    anchors = np.flatnonzero(off_centre.max(axis=1) <= 0.5 + 1 / POSITIONS)
    row_of = np.full(len(site.anchor_ids), -1)
    row_of[anchors] = np.arange(len(anchors))
    map_db, variance_db2 = (values[np.ix_(anchors, own)] for values in (model.map_db, model.map_variance_db2))
    steepness = np.zeros((len(anchors), *shape), np.float32)
    for axis in np.flatnonzero(np.array(shape[1:]) > 1):
        steepness += np.gradient(map_db.reshape(-1, *shape), np.float32(cells.cell_m), axis=2 + axis) ** 2
    prior = model.prior[own] / model.prior[own].sum() if model.prior[own].any() else np.full(len(own), 1 / len(own))
    maps = Maps(
        anchors,
        row_of,
        map_db,
        variance_db2,
        model.noise_ratio[anchors],
        model.base_dbm,
        steepness.reshape(map_db.shape),
        (constants.surveyed_shadowing_spacings if model.calibrated else constants.shadowing_spacings) * cells.spacing_m,
        constants.place_spacings * cells.spacing_m,
    )
    x_m, y_m = np.ascontiguousarray((cells.position_m[own] - model.centre_m).T, np.float32)
    anchors_m = site.anchors_m[anchors, :2] - model.centre_m
    places = Places(
        x_m,
        y_m,
        np.where(cells.room[own] < 0, len(site.room_names), cells.room[own]).astype(np.int64),
        shape[0],
        np.column_stack([anchors_m, (anchors_m**2).sum(axis=1), model.placing_variance_m2[anchors]]),
    )
    return Window(motion_lattice(model.motion, shape, prior, cells.links[:, own], constants), maps, places)


def no_guide() -> Floats:
    """The mean row and column of the loudest anchors, its time, and the corner of the window that it chose."""
    return np.array([0.0, 0.0, -np.inf, -np.inf, -np.inf])


def runs_in_one_window(model: SignalModel, guide: Floats, steps: Steps) -> Iterator[tuple[Corner, int, int]]:
    """Each window that the steps pass through, with its first step and one past its last. `guide` is updated."""
    shape, window_shape, count = model.cells.shape, model.cells.window_shape, len(steps.time_s)
    if shape == window_shape:
        yield (0, 0), 0, count
        return
    corners, sides = np.empty((count, 2), np.int64), np.array(window_shape[1:])
    _follow(steps, model.home, sides, np.array(shape[1:]) - sides, GUIDE_S * model.motion.pace, guide, corners)
    edges = [0, *(np.flatnonzero(np.diff(corners, axis=0).any(axis=1)) + 1).tolist(), count]
    for first, stop in pairwise(edges):
        yield (int(corners[first, 0]), int(corners[first, 1])), first, stop


def moved_forward(model: SignalModel, belief: Belief, old: Corner, new: Corner) -> Belief:
    """The belief in another window."""
    window, modes = window_at(model, new), len(belief.probability)
    probability = _overlap(model, belief.probability, old, new) + ELSEWHERE / modes * window.lattice.prior
    rows = window_at(model, old).maps.row_of[window.maps.anchors]  # -1 for a new anchor, whose values are not in use
    mean = (belief.carried @ belief.probability.sum(axis=0))[:, None]
    carried = np.vstack([_overlap(model, belief.carried - mean, old, new) + mean, np.zeros_like(probability[0])])
    return Belief(probability / probability.sum(), carried[rows], np.zeros(len(rows), bool))


def moved_back(model: SignalModel, message: Floats, old: Corner, new: Corner) -> Floats:
    """The transpose of `moved_forward`, from the new window to the old."""
    moved = _overlap(model, message, new, old) + ELSEWHERE * (message @ window_at(model, new).lattice.prior).mean()
    return moved / moved.max()


def _overlap(model: SignalModel, values: Floats, source: Corner, target: Corner) -> Floats:
    shape = model.cells.window_shape
    shift = np.subtract(target, source)
    shared = (shape[0], *np.maximum(shape[1:] - np.abs(shift), 0))
    moved = np.zeros((len(values), *shape), np.float32)
    moved[:, *_slices(np.maximum(-shift, 0), shared)] = values.reshape(moved.shape)[
        :, *_slices(np.maximum(shift, 0), shared)
    ]
    return moved.reshape(values.shape)


def _slices(corner: Corner | Ints, shape: tuple[int, ...]) -> tuple[slice, slice, slice]:
    return slice(None), slice(corner[0], corner[0] + shape[1]), slice(corner[1], corner[1] + shape[2])


@kernel
def _follow(steps: Steps, home: Ints, sides: Ints, last: Ints, memory_s: float, guide: Floats, corners: Ints) -> None:
    """guide = a running mean of each step's sum(w home) / sum(w), where w is a reading's amplitude."""
    for step in range(len(corners)):
        first, stop = steps.start[step], steps.start[step + 1]
        if stop > first:
            renewed = -np.expm1((guide[_TIME_S] - steps.time_s[step]) / memory_s)
            guide[_TIME_S], loudest_db = steps.time_s[step], -np.inf
            for entry in range(first, stop):
                loudest_db = max(loudest_db, steps.value_db[entry])
            for axis in range(2):
                total = moment = 0.0
                for entry in range(first, stop):
                    weight = 10 ** ((steps.value_db[entry] - loudest_db) / 20)
                    total, moment = total + weight, moment + weight * home[steps.anchor[entry], axis]
                guide[_ROW + axis] += renewed * (moment / total - guide[_ROW + axis])
                stride, wanted = max(sides[axis] // POSITIONS, 1), guide[_ROW + axis] - sides[axis] / 2
                if abs(wanted - guide[_FIRST_ROW + axis]) > stride:
                    guide[_FIRST_ROW + axis] = stride * np.floor(wanted / stride + 0.5)
        for axis in range(2):
            corners[step, axis] = int(min(max(guide[_FIRST_ROW + axis], 0), last[axis]))
