"""Peers that place each window of signal strengths on its own."""

from functools import cache, lru_cache

import numpy as np
from scipy.spatial import KDTree

from benchmarks.cases import Case, Run
from benchmarks.peers.sensor import Sensor, box_m
from benchmarks.peers.windows import window_means
from radiotrack.arrays import Floats
from radiotrack.readings import Readings
from radiotrack.site.grid import Grid
from radiotrack.site.site import Site

GRID_POINTS = 3000
Track = tuple[Floats, Floats]


def weighted_centroid(case: Case, run: Run, sensor: Sensor, causal: bool, window_s: float, decibels: float) -> Track:
    time_s, values = window_means(run, window_s, causal)
    values = np.where(run.site.placed, np.nan_to_num(values - sensor.offsets[: values.shape[1]], nan=-1e4), -1e5)
    weights = 10 ** ((values - values.max(axis=1, keepdims=True)) / decibels)
    return time_s, weights @ np.nan_to_num(run.site.anchors_m[:, :2]) / weights.sum(axis=1, keepdims=True)


def least_squares(case: Case, run: Run, sensor: Sensor, causal: bool, window_s: float) -> Track:
    """The point of a fine grid whose law fits the heard anchors best."""
    (time_s, values), (expected, points_m) = window_means(run, window_s, causal), _law_map(run.site, sensor)
    return time_s, points_m[_squares(np.where(run.site.placed, values, np.nan), expected).argmin(axis=1)]


def nearest_fingerprints(
    case: Case, run: Run, sensor: Sensor, causal: bool, window_s: float, neighbours: int, counts_silence: bool
) -> Track:
    """Where silence counts, an unheard anchor reads as the weakest reading of the survey."""
    time_s, values = window_means(run, window_s, causal)
    prints, places_m, weakest_db = _fingerprints(case, counts_silence)
    squares = _squares(np.nan_to_num(values, nan=weakest_db) if counts_silence else values, prints)
    nearest = np.argpartition(squares, min(neighbours, len(prints) - 1), axis=1)[:, :neighbours]
    weights = 1 / np.sqrt(np.take_along_axis(squares, nearest, axis=1).clip(1e-6))
    return time_s, (weights[..., None] * places_m[nearest]).sum(axis=1) / weights.sum(axis=1, keepdims=True)


def _squares(values: Floats, expected: Floats) -> Floats:
    """(windows, places): the sum of squared differences over the anchors that have a value."""
    heard, values = np.isfinite(values), np.nan_to_num(values).astype(np.float64)
    both = np.hstack([values, heard]) @ np.hstack([-2 * expected, expected**2]).T
    return both + (values**2).sum(axis=1, keepdims=True)


@lru_cache(maxsize=4)
def _law_map(site: Site, sensor: Sensor) -> tuple[Floats, Floats]:
    corners_m = box_m(site, sensor.kind)
    points_m = Grid.covering(corners_m, np.sqrt(np.ptp(corners_m, axis=0).prod() / GRID_POINTS)).centres_m()
    sight_m = np.column_stack([points_m, np.full(len(points_m), site.device_z_m())])[:, None] - site.anchors_m
    distance_m = np.fmax(np.linalg.norm(sight_m, axis=2), 0.5)
    return sensor.offsets[: len(site.anchor_ids)] + sensor.slope * np.log10(distance_m), points_m


@cache
def _fingerprints(case: Case, counts_silence: bool) -> tuple[Floats, Floats, float]:
    """The mean of each anchor at each surveyed place. Unless silence counts, a gap takes the nearest place's."""
    positions_m = np.concatenate([survey.position_m[:, :2] for survey in case.surveys])
    places_m, place = np.unique(positions_m, axis=0, return_inverse=True)
    readings = Readings.concatenate([survey.readings for survey in case.surveys])
    prints = np.full((len(places_m), len(case.runs[0].site.anchor_ids)), readings.value.min())
    for anchor in np.unique(readings.anchor):
        heard, index = np.unique(place[readings.anchor == anchor], return_inverse=True)
        means = np.bincount(index, readings.value[readings.anchor == anchor]) / np.bincount(index)
        if counts_silence:
            prints[heard, anchor] = means
        else:
            prints[:, anchor] = means[KDTree(places_m[heard]).query(places_m)[1]]
    return prints, places_m, float(readings.value.min())
