"""Ranges as a network of points: the anchors, surveyed places, and the knots of each walk's path."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.readings import Kind, Readings, Survey
from radiotrack.site.site import Site

_KNOT_STEP_S = 0.5  # a straight line between knots leaves a walker's turn by a few centimetres
_READINGS_A_KNOT = 3
_GAP_STEPS = 10  # a longer silence breaks the path
_MOST_KNOTS, _MOST_WALK_RANGES, _KNOTS_A_STRETCH = 2400, 30_000, 30
_MOST_PLACES = 1000
_PLACE_M = 0.2


class Origin(IntEnum):
    """What stands at a range's other end. Each has its own noise and offset."""

    ANCHOR = 0
    SURVEY = 1
    WALK = 2


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each runs from an anchor to the point (1 - share) * points[start] + share * points[end]."""

    anchor: Ints
    start: Ints
    end: Ints
    share: Floats
    range_m: Floats
    origin: Ints

    def __len__(self) -> int:
        return len(self.anchor)

    def __getitem__(self, rows: Ints | Bools) -> "Ranges":
        return Ranges(*(column[rows] for column in vars(self).values()))

    def far_ends_m(self, points_m: Floats) -> Floats:
        return points_m[self.start] + self.share[:, None] * (points_m[self.end] - points_m[self.start])

    def both_ends(self) -> tuple[Ints, Ints]:
        """The anchor and the row of each range, and then again for the second anchor of each link."""
        links = np.flatnonzero(self.origin == Origin.ANCHOR)
        return np.r_[self.anchor, self.start[links]], np.r_[np.arange(len(self)), links]

    def other_ends_m(self, points_m: Floats) -> Floats:
        """Where each anchor of `both_ends` is ranged from."""
        return np.r_[self.far_ends_m(points_m), points_m[self.anchor[self.origin == Origin.ANCHOR]]]


@dataclass(frozen=True, eq=False)
class Network:
    """Points are the site's anchors, then surveyed places, then knots."""

    ranges: Ranges
    given_m: Floats  # (points, 3); NaN where it is to be found
    anchor_count: int
    first_knot: int
    knot_step_s: Floats  # for each knot, the time to the next one; NaN where the path ends
    device_z_m: float
    walk_share: float  # of the walks' duration that was kept

    @property
    def is_fixed(self) -> Bools:
        return ~np.isnan(self.given_m[:, 0])


def build_network(site: Site, links: Readings, surveys: Sequence[Survey], walks: Sequence[Readings]) -> Network:
    count = len(site.anchor_ids)
    places_m, surveyed = _survey_ranges(site, surveys)
    first_knot = count + len(places_m)
    step_s, walked, walk_share = _walk_ranges(walks, first_knot)
    parts = _link_ranges(links, count), surveyed, walked
    ranges = Ranges(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(Ranges)))
    knots_m = np.tile([np.nan, np.nan, np.nan if site.height_m is None else site.device_z_m()], (len(step_s), 1))
    anchors_m = site.anchors_m.copy()
    # Only ranges from below can show an anchor's height, so the others stay at the devices' height.
    ranged = np.isin(np.arange(count), ranges.anchor[ranges.origin != Origin.ANCHOR])
    anchors_m[np.isnan(site.given_anchors_m).all(axis=1) & ranged, 2] = np.nan
    given_m = np.concatenate([anchors_m, places_m, knots_m])
    return Network(ranges, given_m, count, first_knot, step_s, site.device_z_m(), walk_share)


def median_rows(group: Ints, values: Floats) -> Ints:
    """The row that holds each group's median; the lower of two, as errors lengthen ranges."""
    order = np.lexsort((values, group))
    _, first, count = np.unique(group[order], return_index=True, return_counts=True)
    return order[first + (count - 1) // 2]


def _to_points(anchor: Ints, point: Ints, range_m: Floats, origin: Origin) -> Ranges:
    return Ranges(anchor, point, point, np.zeros(len(anchor)), range_m, np.full(len(anchor), origin))


def _link_ranges(links: Readings, count: int) -> Ranges:
    links = links[(links.kind == Kind.RANGE) & (links.device != links.anchor)]
    low, high = np.sort([links.device, links.anchor], axis=0).astype(np.int64)
    rows = median_rows(low * count + high, links.value)
    return _to_points(low[rows], high[rows], links.value[rows], Origin.ANCHOR)


def _survey_ranges(site: Site, surveys: Sequence[Survey]) -> tuple[Floats, Ranges]:
    """One reading for each anchor in each small cell, with the place where it was taken."""
    readings = Readings.concatenate([survey.readings for survey in surveys])
    position_m = np.concatenate([np.empty((0, 3)), *(survey.position_m for survey in surveys)])
    position_m, readings = position_m[readings.kind == Kind.RANGE], readings[readings.kind == Kind.RANGE]
    position_m[np.isnan(position_m[:, 2]), 2] = site.device_z_m()
    cell_m = _PLACE_M
    while (cell := cells_of(position_m, cell_m)).max(initial=0) >= _MOST_PLACES:
        cell_m *= 1.5
    rows = median_rows(cell * len(site.anchor_ids) + readings.anchor, readings.value)
    places_m, place = np.unique(position_m[rows], axis=0, return_inverse=True)
    point = len(site.anchor_ids) + place.ravel()
    return places_m, _to_points(readings.anchor[rows].astype(np.int64), point, readings.value[rows], Origin.SURVEY)


def cells_of(position_m: Floats, cell_m: float) -> Ints:
    """Numbers from 0 that are equal for positions in one square."""
    column, row = np.round((position_m[:, :2] - position_m[:1, :2]) / cell_m).T
    return np.unique(column + 1j * row, return_inverse=True)[1]


def _walk_ranges(walks: Sequence[Readings], first_knot: int) -> tuple[Floats, Ranges, float]:
    """The knots' steps, one reading for each anchor between two knots, and the share of the walks that is kept."""
    ranged = [walk[walk.kind == Kind.RANGE] for walk in walks]
    ranged = [walk for walk in ranged if len(np.unique(walk.anchor)) > 1]
    if not ranged:
        return np.empty(0), _to_points(np.empty(0, int), np.empty(0, int), np.empty(0), Origin.WALK), 1.0
    readings, steps_s = Readings.concatenate(ranged), np.array([_step_s(walk) for walk in ranged])
    walk = np.repeat(np.arange(len(ranged)), [len(each) for each in ranged])
    ticks = np.concatenate([(each.time_s - each.time_s[0]) / step for each, step in zip(ranged, steps_s, strict=True)])
    # Intervals are numbered along all walks, and a gap leaves one number out.
    advance = np.diff(np.floor(ticks), prepend=0).astype(np.int64)
    breaks = (advance > _GAP_STEPS) | (np.diff(walk, prepend=0) > 0)
    interval = np.cumsum(np.where(breaks, _GAP_STEPS + 1, advance))
    rows = median_rows(interval * (readings.anchor.max() + 1) + readings.anchor, readings.value)
    kept = rows[_liveliest(interval[rows], readings[rows])]
    walk_share = len(np.unique(interval[kept])) / len(np.unique(interval))
    kept = kept[_thinned(readings.anchor[kept])]

    advance = np.diff(interval[kept], prepend=interval[kept[0]])
    knot = np.cumsum(np.where(advance > _GAP_STEPS, 2, advance))
    step_s = steps_s[walk[kept]][np.searchsorted(knot, np.arange(knot[-1] + 2), "right") - 1]
    step_s[np.r_[knot[advance > _GAP_STEPS] - 1, -1]] = np.nan
    start, origin = first_knot + knot, np.full(len(kept), Origin.WALK)
    anchor = readings.anchor[kept].astype(np.int64)
    return step_s, Ranges(anchor, start, start + 1, ticks[kept] % 1, readings.value[kept], origin), walk_share


def _step_s(walk: Readings) -> float:
    """Long enough to hold a few readings."""
    spans_s = walk.time_s[_READINGS_A_KNOT:] - walk.time_s[:-_READINGS_A_KNOT]
    spans_s = spans_s[spans_s > 0]
    return max(_KNOT_STEP_S, float(np.median(spans_s))) if len(spans_s) else _KNOT_STEP_S


def _liveliest(interval: Ints, readings: Readings) -> Bools:
    """Of a long log, the stretches in which ranges change most, with each anchor's changes counting equally."""
    if len(np.unique(interval)) <= _MOST_KNOTS:
        return np.ones(len(interval), bool)
    stretch = interval // _KNOTS_A_STRETCH
    half, count = 2 * interval // _KNOTS_A_STRETCH, readings.anchor.max() + 1
    rows = median_rows(half * count + readings.anchor, readings.value)
    rows = rows[np.lexsort((half[rows], readings.anchor[rows]))]
    paired = (np.diff(stretch[rows]) == 0) & (np.diff(readings.anchor[rows]) == 0)
    change_m2, rows = np.diff(readings.value[rows])[paired] ** 2, rows[1:][paired]
    share = change_m2 / (np.bincount(readings.anchor[rows], change_m2)[readings.anchor[rows]] + 1e-9)
    score = np.bincount(stretch[rows], share, stretch.max() + 1) + 1e-12 * np.bincount(stretch)
    return np.isin(stretch, np.argsort(-score)[: _MOST_KNOTS // _KNOTS_A_STRETCH])


def _thinned(anchor: Ints) -> Bools:
    """About so many as the fit can take, dropped from the anchors that have most."""
    counts = np.bincount(anchor)
    most = counts.max()
    while np.minimum(counts, most).sum() > _MOST_WALK_RANGES:
        most = int(0.95 * most)
    return np.random.default_rng(0).random(len(anchor)) * counts[anchor] < most
