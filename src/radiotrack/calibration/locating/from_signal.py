"""Anchors' positions and sigmas from RSSI at known places.

    RSSI = level - exponent * 10 log10(distance) + shadowing

Each anchor gets a posterior over a grid of positions. Level and exponent are integrated out under priors that the
site's anchors share, and shadowing is correlated between nearby places.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from radiotrack.arrays import Floats
from radiotrack.calibration.locating.network import cells_of
from radiotrack.calibration.locating.result import Located
from radiotrack.readings import Kind, Readings, Survey
from radiotrack.site.site import Site

_FEWEST_PLACES, _MOST_PLACES, _MOST_HEARD = 3, 1500, 100
_GRID = 28  # candidates along each side
_EXPONENT, _EXPONENT_SIGMA = 2.3, 0.3  # where the site's starts, and how far an anchor's may lie from the site's
_LEVEL_SIGMA_DB, _UNKNOWN_LEVEL_DB = 7.0, 30.0
_SHADOWING_DB, _CORRELATED_SHARE = 5.0, 0.7
_RISE_M = 1.5  # of an anchor without z over the devices

# In units of an anchor's reach, the median distance from its loudest places to where it is heard.
_CENTRE_REACH = 0.5  # the prior's sigma about the loudest places
_PATTERN_REACH = 0.2  # an antenna that is 2 dB stronger to one side looks shifted by this much
_DETERMINED_REACH = 0.4


@dataclass(frozen=True, eq=False)
class _Heard:
    """One anchor's places."""

    position_m: Floats  # (n, 2)
    rise_m: Floats
    mean_dbm: Floats
    centre_m: Floats  # weighted by received power
    whitening: Floats  # (n, n)
    reach_m: float


@dataclass(frozen=True)
class _Law:
    level_dbm: float  # at `distance_db`
    level_sigma_db: float
    exponent: float
    distance_db: float


def locate_by_signal(site: Site, surveys: Sequence[Survey]) -> Located:
    count = len(site.anchor_ids)
    readings = Readings.concatenate([survey.readings for survey in surveys])
    position_m = np.concatenate([np.empty((0, 3)), *(survey.position_m for survey in surveys)])
    position_m, readings = position_m[readings.kind == Kind.RSSI], readings[readings.kind == Kind.RSSI]
    located = Located.nothing(count, {})
    if not len(readings):
        return located
    position_m[np.isnan(position_m[:, 2]), 2] = site.device_z_m()
    place_m, mean_dbm = _averaged(position_m, readings, count)
    places = (~np.isnan(mean_dbm)).sum(axis=1)
    for anchor in np.flatnonzero((places > 0) & (places < _FEWEST_PLACES)):
        located.causes[int(anchor)] = f"the survey heard it at fewer than {_FEWEST_PLACES} places"
    anchors = np.flatnonzero(places >= _FEWEST_PLACES)
    if site.placed[anchors].all():
        return located
    heard = [_heard(place_m, mean_dbm[anchor], site.given_anchors_m[anchor, 2]) for anchor in anchors]
    distance_db = 10 * np.log10(np.median([each.reach_m for each in heard]))
    law = _Law(float(np.nanmedian(mean_dbm)), _UNKNOWN_LEVEL_DB, _EXPONENT, distance_db)
    for last in (False, True):
        fits = [
            _fit(site, each, site.anchors_m[anchor, :2], law, last) for anchor, each in zip(anchors, heard, strict=True)
        ]
        level_dbm, exponent = np.median([fit[3:] for fit in fits], axis=0)
        law = _Law(level_dbm, _LEVEL_SIGMA_DB if len(fits) > 2 else _UNKNOWN_LEVEL_DB, exponent, distance_db)
    for anchor, each, fit in zip(anchors, heard, fits, strict=True):
        if not site.placed[anchor]:
            located.position_m[anchor, :2], located.sigma_m[anchor] = fit[:2], fit[2]
            located.limit_m[anchor] = _DETERMINED_REACH * each.reach_m
    return located


def _averaged(position_m: Floats, readings: Readings, count: int) -> tuple[Floats, Floats]:
    """Places (n, 3), and each anchor's mean there (anchors, n), which is NaN where it was not heard."""
    cell_m = max(0.5, float(np.ptp(position_m[:, :2], axis=0).max()) / 200)
    while (cell := cells_of(position_m, cell_m)).max() >= _MOST_PLACES:
        cell_m *= 1.3
    size = np.bincount(cell)
    place_m = np.column_stack([np.bincount(cell, axis) / size for axis in position_m.T])
    key, shape = readings.anchor * len(size) + cell, (count, len(size))
    sums, counts = (np.bincount(key, weight, count * len(size)).reshape(shape) for weight in (readings.value, None))
    return place_m, sums / np.where(counts > 0, counts, np.nan)


def _heard(place_m: Floats, mean_dbm: Floats, anchor_z_m: float) -> _Heard:
    place_m, mean_dbm = place_m[~np.isnan(mean_dbm)], mean_dbm[~np.isnan(mean_dbm)]
    centre_m = softmax(mean_dbm * np.log(10) / 10) @ place_m[:, :2]
    reach_m = max(float(np.median(np.linalg.norm(place_m[:, :2] - centre_m, axis=1))), _RISE_M)
    if len(mean_dbm) > _MOST_HEARD:  # small cells near the anchor, where the signal changes fast, and wide ones far off
        offset_m = place_m[:, :2] - centre_m
        warped = offset_m / np.sqrt(np.linalg.norm(offset_m, axis=1, keepdims=True) / reach_m + 0.01) / reach_m
        width = 0.05
        while (cell := cells_of(warped, width)).max() >= _MOST_HEARD:
            width *= 1.15
        means = np.column_stack([np.bincount(cell, each) / np.bincount(cell) for each in (*place_m.T, mean_dbm)])
        place_m, mean_dbm = means[:, :3], means[:, 3]
    shared = _CORRELATED_SHARE * np.exp(-cdist(place_m, place_m) / reach_m)
    whitening = np.linalg.inv(np.linalg.cholesky(shared + (1 - _CORRELATED_SHARE) * np.eye(len(shared))))
    rise_m = np.full(len(place_m), _RISE_M) if np.isnan(anchor_z_m) else np.hypot(anchor_z_m - place_m[:, 2], 0.5)
    return _Heard(place_m[:, :2], rise_m, mean_dbm, centre_m, whitening, reach_m)


def _fit(site: Site, heard: _Heard, given_m: Floats, law: _Law, closely: bool) -> Floats:
    """The posterior's x, y, sigma, level and exponent."""
    low_m, high_m = heard.position_m.min(axis=0) - heard.reach_m, heard.position_m.max(axis=0) + heard.reach_m
    for _ in range(1 + 2 * closely):
        x, y = np.meshgrid(*np.linspace(low_m, high_m, _GRID).T)
        candidate_m = np.column_stack([x.ravel(), y.ravel()]) if np.isnan(given_m[0]) else given_m[None]
        log_chance, laws = _evidence(heard, candidate_m, law)
        log_chance -= ((candidate_m - heard.centre_m) ** 2).sum(axis=1) / (_CENTRE_REACH * heard.reach_m) ** 2 / 2
        if site.extent_m is not None:
            log_chance -= np.abs(candidate_m - np.clip(candidate_m, *site.extent_m)).sum(axis=1) / (0.1 * heard.reach_m)
        chance, step_m = softmax(log_chance), (high_m - low_m) / (_GRID - 1)
        likely_m = candidate_m[chance > 1e-3 * chance.max()]
        if (np.ptp(likely_m, axis=0) > _GRID / 3 * step_m).all():
            break
        low_m, high_m = likely_m.min(axis=0) - 1.5 * step_m, likely_m.max(axis=0) + 1.5 * step_m
    mean_m = chance @ candidate_m
    variance_m2 = np.mean(chance @ (candidate_m - mean_m) ** 2 + step_m**2 / 12) + (_PATTERN_REACH * heard.reach_m) ** 2
    return np.r_[mean_m, np.sqrt(variance_m2), chance @ laws]


def _evidence(heard: _Heard, candidate_m: Floats, law: _Law) -> tuple[Floats, Floats]:
    """Each candidate's log likelihood, and its best level and exponent (candidates, 2)."""
    far_db = 5 * np.log10(cdist(candidate_m, heard.position_m, "sqeuclidean") + heard.rise_m**2) - law.distance_db
    ones, slope = heard.whitening.sum(axis=1), -far_db @ heard.whitening.T
    misfit_db = heard.whitening @ (heard.mean_dbm - law.level_dbm) - law.exponent * slope
    a, b = ones @ ones + (_SHADOWING_DB / law.level_sigma_db) ** 2, slope @ ones
    c = (slope**2).sum(axis=1) + (_SHADOWING_DB / _EXPONENT_SIGMA) ** 2
    u, v, determinant = misfit_db @ ones, (misfit_db * slope).sum(axis=1), a * c - b**2
    level_db, steeper = (c * u - b * v) / determinant, (a * v - b * u) / determinant
    squares_db2 = (misfit_db**2).sum(axis=1) - level_db * u - steeper * v
    # The shadowing's size is integrated out too, under a prior worth four places.
    log_chance = -0.5 * np.log(determinant) - (len(ones) + 4) / 2 * np.log(squares_db2 + 4 * _SHADOWING_DB**2)
    level_dbm, exponent = law.level_dbm + level_db, law.exponent + steeper
    return log_chance, np.column_stack([level_dbm, exponent])
