"""What the peers are told of the radio: fitted to the case's survey, or without one to the truth itself."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numba
import numpy as np

from benchmarks.cases import Case
from radiotrack.arrays import Floats
from radiotrack.readings import Kind, Readings, Survey
from radiotrack.site.site import Site

RSSI, RANGE, TDOA, PSEUDORANGE, _, AZIMUTH, ELEVATION = map(int, Kind)
Columns = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # kind, anchor, reference and value


@dataclass(frozen=True, eq=False)
class Sensor:
    """reading = offset[anchor] + slope * geometry, which is a distance, its logarithm, a difference or an angle."""

    kind: Kind
    offsets: Floats
    slope: float
    noise: float
    typical: float  # the mean geometry, about which a slope turns

    def adjusted(self, level_db: float, steepness: float) -> "Sensor":
        offsets = self.offsets + level_db + (1 - steepness) * self.slope * self.typical
        return replace(self, offsets=offsets, slope=self.slope * steepness)


@numba.njit(cache=True)
def geometry(kind: int, anchor: int, reference: int, anchors: Floats, x: float, y: float, z: float) -> float:
    """`anchors` is (n, 4): x, y, z and the yaw in degrees."""
    dx, dy, dz = x - anchors[anchor, 0], y - anchors[anchor, 1], z - anchors[anchor, 2]
    distance_m = math.sqrt(dx * dx + dy * dy + dz * dz)
    if kind == RSSI:
        return math.log10(max(distance_m, 0.5))
    if kind == AZIMUTH:
        return (math.degrees(math.atan2(dy, dx)) - anchors[anchor, 3] + 180) % 360 - 180
    if kind == ELEVATION:
        return math.degrees(math.atan2(dz, math.hypot(dx, dy)))
    if kind == TDOA:
        dx, dy, dz = x - anchors[reference, 0], y - anchors[reference, 1], z - anchors[reference, 2]
        return distance_m - math.sqrt(dx * dx + dy * dy + dz * dz)
    return distance_m


def anchor_table(site: Site) -> Floats:
    return np.column_stack([site.anchors_m, site.yaws_deg])


def columns(readings: Readings) -> Columns:
    return readings.kind, readings.anchor, readings.reference, readings.value


def box_m(site: Site, kind: Kind) -> Floats:
    """(2, 2): the corners that a peer stays between."""
    if site.extent_m is not None:
        return site.extent_m
    corners_m = np.array([np.nanmin(site.anchors_m[:, :2], axis=0), np.nanmax(site.anchors_m[:, :2], axis=0)])
    margin_m = np.ptp(corners_m, axis=0).max() / 2
    return corners_m + np.array([[-1], [1]]) * (margin_m if kind == Kind.RSSI else max(margin_m, 60))


@cache
def fit_sensor(case: Case) -> Sensor:
    """An offset for each anchor from the case's survey. Without one, a single law is fitted to the truth."""
    kind, site = Kind(case.runs[0].readings.kind[0]), case.runs[0].site
    known = [(site, survey) for survey in case.surveys] or [(run.site, run.as_survey()) for run in case.runs]
    readings, true = Readings.concatenate([s.readings for _, s in known]), np.hstack([_true(*pair) for pair in known])
    readings, true = readings[np.isfinite(true)], true[np.isfinite(true)]
    slope, group = 1.0, readings.anchor * bool(case.surveys)
    if kind == Kind.RSSI:
        spread, value = (each - _means(group, each) for each in (true, readings.value))
        slope = float(spread @ value / (spread @ spread))
    residual = readings.value - slope * true
    if kind == Kind.PSEUDORANGE:
        residual -= _means(np.unique(readings.time_s, return_inverse=True)[1], residual)
    offsets = np.full(max(len(run.site.anchor_ids) for run in case.runs), np.median(residual))
    for anchor in np.unique(readings.anchor) if case.surveys else ():
        offsets[anchor] = np.median(residual[readings.anchor == anchor])
    noise = 1.4826 * float(np.median(np.abs(residual - offsets[readings.anchor])))
    return Sensor(kind, offsets, slope, noise, float(true.mean()) if kind == Kind.RSSI else 0.0)


def _means(group: np.ndarray, values: Floats) -> Floats:
    return (np.bincount(group, values) / np.maximum(np.bincount(group), 1))[group]


def _true(site: Site, survey: Survey) -> Floats:
    position_m, anchors = np.nan_to_num(survey.position_m, nan=site.device_z_m()), anchor_table(site)
    links = zip(*columns(survey.readings)[:3], position_m, strict=True)
    return np.array([geometry(kind, anchor, other, anchors, *place_m) for kind, anchor, other, place_m in links])
