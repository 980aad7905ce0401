"""A layout grown outwards from the part of a walk that fits best, which undoes folds.

Knots are placed from the anchors found so far, and anchors from the knots, each only once its side is clear.
"""

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.calibration.locating.adjustment import Adjustment, Fit, range_cost
from radiotrack.calibration.locating.circles import MOVING_NOISE_M, crossing_places, level_m
from radiotrack.calibration.locating.network import Origin

_SEED_KNOTS = 40
_KNOT_CIRCLES, _ANCHOR_CIRCLES = 6, 15  # the fewest that place one
_CLEAR_COST = 3.0  # of the next best place
_DISTINCT_NOISES = 5.0


def regrown_layout_m(adjustment: Adjustment, fit: Fit) -> Floats:
    """(anchors, 2). An anchor that the growth does not reach stays where the fit has it."""
    network = adjustment.network
    walked = network.ranges.origin == Origin.WALK
    ranges, points_m = network.ranges[walked], fit.points_m.copy()
    radius_m = level_m(ranges.range_m, (points_m[ranges.anchor] - ranges.far_ends_m(points_m))[:, 2])
    noise_m = max(float(np.median(fit.noise_m)), MOVING_NOISE_M)
    stretch = (ranges.start - network.first_knot) // _SEED_KNOTS
    cost = range_cost(adjustment.errors_m(fit) / fit.noise_m)[walked]
    extent_m = np.array(
        [np.sqrt(np.linalg.svd(np.cov(each.T))[1][-1]) for each in _stretches(points_m, network.first_knot)]
    )
    size = np.bincount(stretch, minlength=len(extent_m))
    # The seed should fit well and turn a corner, as a straight stretch leaves every anchor's side open.
    score = np.bincount(stretch, cost - cost.mean(), len(size)) / (size + 10) - np.minimum(extent_m / (3 * noise_m), 1)
    known = np.zeros(len(points_m), bool)
    known[ranges.start[stretch == np.argmin(np.where(size > 0, score, np.inf))]] = True

    def place(point: Ints, other: Ints, centre_m: Floats, rows: Ints, fewest: int, strictly: bool) -> Bools:
        usable = known[other] & ~known[point]
        found = np.zeros(len(known), bool)
        if usable.any():
            circles = centre_m[usable, :2], radius_m[rows[usable]], np.full(usable.sum(), noise_m)
            points, place_m, cost = crossing_places(point[usable], *circles, most=3 * fewest, pairs=fewest)
            apart = np.linalg.norm(place_m - place_m[:, :1], axis=2) > _DISTINCT_NOISES * noise_m
            clear = np.where(apart, cost - cost[:, :1], np.inf).min(axis=1) > _CLEAR_COST
            clear = (clear & (np.bincount(point[usable])[points] >= fewest)) | (not strictly)
            points_m[points[clear], :2], found[points[clear]] = place_m[clear, 0], True
        return found

    rows = np.arange(len(ranges))
    knot, anchor = np.r_[ranges.start, ranges.end], np.tile(ranges.anchor, 2)
    for strictly in (True, False):
        while True:
            before = known.sum()
            known |= place(ranges.anchor, ranges.start, points_m[ranges.start], rows, _ANCHOR_CIRCLES, strictly)
            known |= place(knot, anchor, points_m[anchor], np.tile(rows, 2), _KNOT_CIRCLES, strictly)
            if known.sum() == before:
                break
    return points_m[: network.anchor_count, :2]


def _stretches(points_m: Floats, first_knot: int) -> list[Floats]:
    firsts = range(first_knot, len(points_m) - 1, _SEED_KNOTS)
    return [points_m[first : first + _SEED_KNOTS + 1, :2] for first in firsts]
