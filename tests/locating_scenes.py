"""Simulated sites whose anchors are to be located."""

import numpy as np

from radiotrack.calibration.locating.frames import aligned
from radiotrack.calibration.locating.locate import locate_anchors
from radiotrack.readings import Kind, Readings, Survey
from radiotrack.site.site import Site

NONE = Readings.empty()


def layout(random, columns, rows, spacing_m=8.0):
    """A jittered grid under a ceiling."""
    x, y = np.meshgrid(np.arange(columns), np.arange(rows))
    flat_m = spacing_m * (np.column_stack([x.ravel(), y.ravel()]) + random.uniform(-0.25, 0.25, (x.size, 2)))
    return np.column_stack([flat_m, random.uniform(2.3, 2.8, x.size)])


def unplaced(anchors_m, placed=(), heights=True, **more):
    given_m = np.array(anchors_m, float)
    given_m[np.setdiff1d(np.arange(len(given_m)), placed), : 2 if heights else 3] = np.nan
    return Site(tuple(f"A{index}" for index in range(len(given_m))), given_m, **more)


def blockage_m(random, shape, share):
    return (random.random(shape) < share) * random.uniform(0.5, 3, shape)


def links(random, anchors_m, reach_m=np.inf, missing=0.0, blocked=0.0, offset_m=0.0, pairs=None):
    one, other = np.triu_indices(len(anchors_m), 1) if pairs is None else np.transpose(pairs)
    distance_m = np.linalg.norm(anchors_m[one] - anchors_m[other], axis=1)
    lasting_m = distance_m + offset_m + random.normal(0, 0.05, len(one)) + blockage_m(random, len(one), blocked)
    rows = np.repeat(np.flatnonzero((distance_m < reach_m) & (random.random(len(one)) >= missing)), 4)
    value_m = lasting_m[rows] + random.normal(0, 0.04, len(rows))
    return Readings.of(np.arange(len(rows)), other[rows], Kind.RANGE, value_m, device=one[rows])


def path(random, anchors_m, seconds, rate_hz=5.0):
    """Times, and positions at 1 m height and about 1 m/s between random points among the anchors."""
    corners_m = random.uniform(anchors_m[:, :2].min(axis=0), anchors_m[:, :2].max(axis=0), (int(seconds), 2))
    corner_s = np.r_[0, np.linalg.norm(np.diff(corners_m, axis=0), axis=1).cumsum()]
    time_s = np.arange(0, seconds, 1 / rate_hz)
    return time_s, np.column_stack([*(np.interp(time_s, corner_s, axis) for axis in corners_m.T), np.ones(len(time_s))])


def ranged(random, anchors_m, time_s, position_m, reach_m=np.inf, blocked=0.0, offset_m=0.0, scale=1.0):
    """A survey; its readings alone are a walk. Blockages last five seconds."""
    distance_m = np.linalg.norm(position_m[:, None] - anchors_m, axis=2)
    spell = (time_s // 5).astype(int)
    error_m = (
        random.normal(0, 0.08, distance_m.shape) + blockage_m(random, (spell.max() + 1, len(anchors_m)), blocked)[spell]
    )
    row, anchor = np.nonzero(distance_m < reach_m)
    value_m = (scale * distance_m + error_m + offset_m)[row, anchor]
    return Survey(Readings.of(time_s[row], anchor, Kind.RANGE, value_m), position_m[row])


def heard(random, anchors_m, position_m, floor_dbm=-95.0):
    distance_m = np.linalg.norm(position_m[:, None] - anchors_m, axis=2)
    level_dbm = random.normal(-50, 4, len(anchors_m))
    value_dbm = np.round(level_dbm - 25 * np.log10(distance_m) + random.normal(0, 4, distance_m.shape))
    row, anchor = np.nonzero(value_dbm > floor_dbm)
    return Survey(Readings.of(np.zeros(len(row)), anchor, Kind.RSSI, value_dbm[row, anchor]), position_m[row])


def locate(site, links=NONE, surveys=(), walks=()):
    return locate_anchors(site, links, surveys, walks)


def errors_m(located, anchors_m):
    """After the best turn, mirror and shift where the frame is a convention; NaN for an anchor that was not located."""
    found_m = located.position_m[:, :2]
    if located.own_frame:
        sound = located.sigma_m <= located.limit_m
        found_m = aligned(found_m, anchors_m[:, :2], sound if sound.sum() > 2 else ~np.isnan(located.sigma_m))
    return np.linalg.norm(found_m - anchors_m[:, :2], axis=1)
