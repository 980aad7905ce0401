"""Fit a path-loss law: at known distances, or to one device's RSSI with no knowledge of where it was."""

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.measurements.epochs import epoch_numbers
from radiotrack.models.geometry import span_m
from radiotrack.models.path_loss import (
    EXPONENT,
    FAR_EXPONENT,
    FREE_SPACE_EXPONENT,
    LEVEL,
    NOISE,
    TYPICAL_LEVEL_DBM,
    distance_db,
)
from radiotrack.readings import Readings
from radiotrack.site.site import Site

WINDOW_S = 1.0  # a device counts as standing still for this long, or until most anchors have heard it
MOST_WINDOWS = 64
GRID_CELLS = 20
ROUNDS = 8
UNVISITED_SHARE = 0.1  # of the prior, which stays spread over all cells
# Priors. Across more than a large building the ground reflection steepens the loss.
OUTDOOR_SPAN_M, OUTDOOR_EXPONENT = 200.0, 3.2
EXPONENT_SIGMA = 0.5
GAIN_SIGMA_DB = 1.0  # tight, as a free gain can excuse a wrong position
NOISE_DB, NOISE_WEIGHT = 5.0, 8.0  # as if from so many readings
# Shadowing lasts for many windows, so a long log counts as no more than this many independent ones.
INDEPENDENT_WINDOWS = 4.0


def fit_log_distance(
    loss_db: Floats, signal_db: Floats, exponents: tuple[float, float] = (-np.inf, np.inf)
) -> tuple[Floats, Floats]:
    """The least-squares level and exponent of `signal = level - exponent * loss`, along the last axis.

    `loss_db` is from `distance_db`, and the exponent is held within `exponents`.
    """
    centred_db = loss_db - loss_db.mean(axis=-1, keepdims=True)
    exponent = np.clip(-(centred_db * signal_db).sum(axis=-1) / ((centred_db**2).sum(axis=-1) + 1e-9), *exponents)
    return signal_db.mean(axis=-1) + exponent * loss_db.mean(axis=-1), exponent


def typical_laws(site: Site) -> Floats:
    """The table before any reading."""
    exponent = OUTDOOR_EXPONENT if span_m(site.anchors_m) > OUTDOOR_SPAN_M else FREE_SPACE_EXPONENT
    return np.tile([TYPICAL_LEVEL_DBM, exponent, exponent, np.inf, NOISE_DB], (len(site.anchor_ids), 1))


def fit_laws(readings: Readings, site: Site) -> Floats:
    """One level, one exponent, a small gain for each anchor and the noise, as a table of `SignalLaws`.

    Expectation-maximisation: the position in each window of time is an unknown cell of a grid. How often each cell is
    visited is fitted too. A uniform prior would expect the device beside every anchor, explain the readings' narrower
    spread by too small an exponent, and so push tracks outwards.
    """
    table = typical_laws(site)
    anchors, heard, mean_dbm, scatter_db2 = _windows(readings)
    loss_db = distance_db(np.linalg.norm(_grid(site, anchors)[:, None] - site.anchors_m[anchors], axis=2))
    counts, squared_db2 = heard.sum(axis=0), loss_db**2
    weight = min(1.0, INDEPENDENT_WINDOWS / len(heard))
    exponent = prior_exponent = table[0, EXPONENT]
    level_dbm = (mean_dbm.sum() + exponent * counts @ loss_db.mean(axis=0)) / counts.sum()
    gain_db, variance_db2 = np.zeros(len(anchors)), NOISE_DB**2
    curvature, log_prior = heard @ squared_db2.T, np.zeros(len(loss_db))
    for _ in range(ROUNDS):
        excess_db = mean_dbm - heard * (level_dbm + gain_db)
        cost = exponent / variance_db2 * (excess_db @ loss_db.T + exponent / 2 * curvature) - log_prior
        posterior = np.exp(np.maximum(cost.min(axis=1, keepdims=True) - cost, -50))
        posterior /= posterior.sum(axis=1, keepdims=True)
        log_prior = np.log(posterior.mean(axis=0) + UNVISITED_SHARE / len(loss_db))
        expected_db, squares_db2 = heard * (posterior @ loss_db), float(np.vdot(posterior, curvature))
        # Ridge regression of the windows' means on the expected losses, with the gains eliminated.
        ridge = variance_db2 / weight
        shrink = 1 / (counts + ridge / GAIN_SIGMA_DB**2)
        design, totals_dbm = np.array([counts, -expected_db.sum(axis=0)]), mean_dbm.sum(axis=0)
        normal = np.array([design.sum(axis=1), [design[1].sum(), squares_db2 + ridge / EXPONENT_SIGMA**2]])
        target = [totals_dbm.sum(), ridge * prior_exponent / EXPONENT_SIGMA**2 - np.vdot(expected_db, mean_dbm)]
        fitted = np.linalg.solve(normal - design * shrink @ design.T, target - design * shrink @ totals_dbm)
        exponent = float(np.clip(fitted[1], 1.0, 6.0))
        level_dbm = fitted[0] + (fitted[1] - exponent) * design[1].sum() / counts.sum()
        gain_db = shrink * (totals_dbm - [level_dbm, exponent] @ design)
        excess_db = mean_dbm - heard * (level_dbm + gain_db)
        misfit_db2 = np.vdot(excess_db, excess_db + 2 * exponent * expected_db) + exponent**2 * squares_db2
        variance_db2 = (misfit_db2 + NOISE_WEIGHT * NOISE_DB**2) / (counts.sum() + NOISE_WEIGHT)
    table[:, LEVEL], table[:, [EXPONENT, FAR_EXPONENT]], table[:, NOISE] = (
        level_dbm,
        exponent,
        np.sqrt(variance_db2 + scatter_db2),
    )
    table[anchors, LEVEL] += gain_db
    return table


def _windows(readings: Readings) -> tuple[Ints, Floats, Floats, float]:
    """The anchors heard; (windows, anchors) ones and mean RSSI where heard, else zeros; the variance about those."""
    busiest = readings.time_s[readings.anchor == np.bincount(readings.anchor).argmax()]
    window_s = max(WINDOW_S, float(np.median(np.diff(busiest))) if len(busiest) > 1 else 0.0)
    tick = np.floor((readings.time_s - readings.time_s[0]) / window_s)
    window = epoch_numbers(tick)
    stride = window[-1] // MOST_WINDOWS + 1
    kept = window % stride == 0
    window, value = window[kept] // stride, readings.value[kept]
    anchors, column = np.unique(readings.anchor[kept], return_inverse=True)
    cell, shape = window * len(anchors) + column, (window[-1] + 1, len(anchors))
    counts = np.bincount(cell, minlength=shape[0] * shape[1])
    means = np.bincount(cell, value, len(counts)) / np.maximum(counts, 1)
    return anchors, (counts > 0).reshape(shape) * 1.0, means.reshape(shape), float(np.mean((value - means[cell]) ** 2))


def _grid(site: Site, anchors: Ints) -> Floats:
    """The centres of cells over the site's extent, or else around the anchors heard."""
    box = site.extent_m
    if box is None:
        marks_m = site.anchors_m[anchors if len(anchors) >= 3 else slice(None), :2]
        margin_m = 0.1 * span_m(marks_m)
        box = np.array([marks_m.min(axis=0) - margin_m, marks_m.max(axis=0) + margin_m])
    x, y = np.meshgrid(*(box[0] + np.outer(np.arange(0.5, GRID_CELLS) / GRID_CELLS, box[1] - box[0])).T)
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, site.device_z_m())])
