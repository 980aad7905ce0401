"""One step's readings: their likelihood for each mode and cell, and what they teach about the radio.

With S the likelihood of a bank of links, new readings have the likelihood S(after) / S(before) in each cell, times
their density given the bank alone. At rest these ratios cancel one another, and leave the S of the whole rest.
"""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import plus, subkernel
from radiotrack.filters.elementary import exp32
from radiotrack.filters.grid import Lattice, dot, new_scratch
from radiotrack.measurements.epochs import Steps
from radiotrack.methods.auto.signal.constants import Constants
from radiotrack.methods.auto.signal.learning import (
    FADING_DB2,
    LAW,
    LEVEL,
    LEVEL_SLOPE_COV,
    LEVEL_VAR,
    NOISE_DB2,
    OUTLIERS,
    SHADOWING_DB2,
    SLOPE,
    SLOPE_VAR,
    Radio,
    learn_gain,
    learn_law,
    learn_noise,
    learn_shadowing,
)
from radiotrack.methods.auto.signal.likelihood import FIT_ROWS, LOG_LIKELIHOOD, Maps, fit_cells, largest, lasting_db2
from radiotrack.methods.auto.signal.links import (
    BANKS,
    MARGIN_DB,
    MEAN_DB,
    MOVING,
    RESTING,
    UNKNOWN_DB2,
    VARIANCE_DB2,
    extremes,
    hear,
    hear_at_rest,
    weigh_silence,
    weight_of,
)

WILD_SIGMAS = 5.0  # a reading further out is counted as an outlier in the summary
DEEPEST_NATS = np.float32(15)  # that a rest can put a cell below the best
MOST_NATS = np.float32(25)  # that one step can give or take, which keeps single precision in range

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


class Work(NamedTuple):
    """Arrays that a step overwrites."""

    weight: Floats  # (cells,): their probability, whatever the mode
    fit: Floats  # (FIT_ROWS, cells)
    likelihood: Floats  # (BANKS, cells)
    modes: Floats  # the scratch of `filters.grid`
    law: Floats  # (LAW,): the mean of the cells' laws


def new_work(lattice: Lattice) -> Work:
    weight, fit, likelihood = (
        np.empty((*rows, len(lattice.prior)), np.float32) for rows in ((), (FIT_ROWS,), (BANKS,))
    )
    return Work(weight, fit, likelihood, new_scratch(lattice), np.empty(LAW))


@subkernel
def usual_lasting_db2(maps: Maps, radio: Radio, row: int, weight: Floats) -> float:
    """The variance of a link's lasting error, in the mean over the cells."""
    own_db2 = radio.gain_variance_db2[maps.anchors[row]] + radio.scales[SHADOWING_DB2]
    return own_db2 + dot(weight, maps.variance_db2[row])


@subkernel
def score_step(
    maps: Maps,
    radio: Radio,
    constants: Constants,
    banks: Floats,
    path_db: Floats,
    steps: Steps,
    step: int,
    still: float,
    drift_db2: float,
    work: Work,
) -> None:
    """Take the readings into the banks and into `path_db`, the map along the way that led to each cell.

    `work` is left with the likelihood and the moving bank's fit. `still` is the predicted probability of rest, and
    `drift_db2` is how far links may have drifted at rest.
    """
    fit, ratio = work.fit, work.likelihood
    for bank in range(BANKS):
        _fit_bank(maps, radio, constants, banks, bank, path_db, work)
        for c in range(ratio.shape[1]):
            ratio[bank, c] = -fit[LOG_LIKELIHOOD, c]
    for anchor in maps.anchors:  # after S(before), so that a drift follows the readings and is no new evidence
        if banks[RESTING, VARIANCE_DB2, anchor] < UNKNOWN_DB2 / 2:
            banks[RESTING, VARIANCE_DB2, anchor] += drift_db2

    resting = np.float32(0)
    for entry in range(steps.start[step], steps.start[step + 1]):
        anchor, value_db = steps.anchor[entry], steps.value_db[entry] - maps.base_dbm
        row = maps.row_of[anchor]
        if row >= 0:
            noise_db2 = _reading_variance(maps, radio, constants, banks, path_db[row], steps, entry, still, work)
            resting += np.float32(hear_at_rest(banks[RESTING], constants, anchor, value_db, noise_db2))
            innovation_db, total_db2 = hear(banks[MOVING], anchor, value_db, noise_db2)
            _follow_path(maps.map_db[row], path_db[row], fit[SLOPE], innovation_db, total_db2, noise_db2, ratio[MOVING])
    floor_db, _ = extremes(banks[MOVING], maps.anchors)
    for entry in range(steps.start[step], steps.start[step + 1]):
        for bank in range(BANKS):
            banks[bank, MARGIN_DB, steps.anchor[entry]] = banks[MOVING, MEAN_DB, steps.anchor[entry]] - floor_db

    for bank in range(BANKS):
        weigh_silence(banks[bank], maps.anchors, constants)
        _fit_bank(maps, radio, constants, banks, bank, path_db, work)
        density = resting if bank == RESTING else _ZERO
        for c in range(ratio.shape[1]):
            ratio[bank, c] += fit[LOG_LIKELIHOOD, c] + density
    usual = max(dot(work.weight, ratio[RESTING]), dot(work.weight, ratio[MOVING]))
    for bank in range(BANKS):
        for c in range(ratio.shape[1]):
            ratio[bank, c] = exp32(min(max(ratio[bank, c] - usual, -MOST_NATS), MOST_NATS))


@subkernel
def learn_place(
    maps: Maps,
    radio: Radio,
    expected: Radio,
    constants: Constants,
    bank: Floats,
    path_db: Floats,
    places: float,
    work: Work,
) -> None:
    """Learn from the moving bank's fit and the posterior in `work`, which are worth this share of a new place.

    `work.law` must hold the mean level and slope.
    """
    weight, fit, law = work.weight, work.fit, work.law
    _, strongest_db = extremes(bank, maps.anchors)
    surprise2 = samples = 0.0
    for row, anchor in enumerate(maps.anchors):
        if bank[VARIANCE_DB2, anchor] >= UNKNOWN_DB2:
            continue
        share = weight_of(bank[VARIANCE_DB2, anchor], usual_lasting_db2(maps, radio, row, weight))
        if share > 0.1:
            own_db = bank[MEAN_DB, anchor] - radio.gain_db[anchor]
            residual_db, spread_db2 = _residual(weight, fit, path_db[row], path_db[row], own_db, 0.0)
            total_db2 = lasting_db2(radio, constants, anchor, strongest_db - bank[MEAN_DB, anchor], 0.0)
            total_db2 += bank[VARIANCE_DB2, anchor] + dot(weight, maps.variance_db2[row])
            trust = (constants.shadowing_freedom + 1) / (constants.shadowing_freedom + residual_db**2 / total_db2)
            learn_gain(radio, expected, constants, anchor, places, trust * residual_db, spread_db2, total_db2)
            surprise2 += share * min(trust * (residual_db**2 + spread_db2) / total_db2, constants.shadowing_freedom)
            samples += share
    if samples > 0:
        learn_shadowing(radio, constants, places, surprise2 / samples)
    level_db, slope = np.float32(law[LEVEL]), np.float32(law[SLOPE])
    for c in range(len(weight)):  # the spread of the cells' laws about their mean
        level_off, slope_off = fit[LEVEL, c] - level_db, fit[SLOPE, c] - slope
        fit[LEVEL_VAR, c] += level_off * level_off
        fit[LEVEL_SLOPE_COV, c] += level_off * slope_off
        fit[SLOPE_VAR, c] += slope_off * slope_off
    for entry in range(LEVEL_VAR, LAW):
        law[entry] = dot(weight, fit[entry])
    learn_law(radio, expected, constants, places, law)


@subkernel
def _fit_bank(
    maps: Maps, radio: Radio, constants: Constants, banks: Floats, bank: int, path_db: Floats, work: Work
) -> None:
    frozen_db2 = max(radio.scales[FADING_DB2] - radio.scales[NOISE_DB2], 0.0) if bank == RESTING else 0.0
    fit_cells(
        maps,
        radio,
        constants,
        banks[bank],
        maps.map_db if bank == RESTING else path_db,
        frozen_db2,
        work.weight,
        work.fit,
    )
    if bank == RESTING:  # or a cell that was ruled out could come back with a trace of probability and win
        score = work.fit[LOG_LIKELIHOOD]
        least = largest(score) - DEEPEST_NATS
        for c in range(len(score)):
            score[c] = max(score[c], least)


@subkernel
def _reading_variance(
    maps: Maps,
    radio: Radio,
    constants: Constants,
    banks: Floats,
    path_db: Floats,
    steps: Steps,
    entry: int,
    still: float,
    work: Work,
) -> float:
    """Learn the noise from one reading, and return the variance to give it.

    A mover expects law(cell) + W (mean - law(path)), where W is the weight of the link's mean.
    """
    anchor = steps.anchor[entry]
    row, value_db = maps.row_of[anchor], steps.value_db[entry] - maps.base_dbm
    stated = not np.isnan(steps.variance_db2[entry])
    one_db2 = steps.variance_db2[entry] if stated else radio.scales[NOISE_DB2] * maps.noise_ratio[row]
    noise_db2 = one_db2 / steps.averaged[entry] + constants.least_noise_db**2  # a burst shares one fade

    link, usual_db2 = banks[MOVING, :, anchor], usual_lasting_db2(maps, radio, row, work.weight)
    share = weight_of(link[VARIANCE_DB2], usual_db2)
    known_db = value_db - share * link[MEAN_DB] - (1 - share) * radio.gain_db[anchor]
    innovation_db, spread_db2 = _residual(work.weight, work.fit, maps.map_db[row], path_db, known_db, share)
    moving_db2 = noise_db2 + (1 - share) * usual_db2
    predicted_db2 = moving_db2 + spread_db2
    surprise = innovation_db / np.sqrt(predicted_db2)

    if not stated:
        resting_db2 = banks[RESTING, VARIANCE_DB2, anchor] + noise_db2
        at_rest, on_the_move = still * (noise_db2 / resting_db2) ** 2, (1 - still) * (noise_db2 / predicted_db2) ** 2
        resting2 = (value_db - banks[RESTING, MEAN_DB, anchor]) ** 2 / resting_db2
        surprise2 = (at_rest * min(resting2, 9.0) + on_the_move * min(surprise**2, 9.0)) / (at_rest + on_the_move)
        learn_noise(radio, constants, at_rest + on_the_move, surprise2)
    radio.scales[OUTLIERS] += abs(surprise) > WILD_SIGMAS
    # An unlikely reading counts for less. So does a weak one, since fades are deep and peaks are low.
    distrust = max(-surprise / constants.fade_sigmas - 1, 0.0) * radio.scales[FADING_DB2] / constants.fading_db**2
    distrust += max((surprise / constants.outlier_sigmas) ** 2 - 1, 0.0)
    return noise_db2 + predicted_db2 * distrust


@subkernel
def _residual(
    weight: Floats, fit: Floats, map_db: Floats, path_db: Floats, known_db: float, path_share: float
) -> tuple[float, float]:
    """The mean and variance of known - law(map) + path_share * law(path), over the cells and their laws."""
    level, slope = fit[LEVEL], fit[SLOPE]
    level_var, cross, slope_var = fit[LEVEL_VAR], fit[LEVEL_SLOPE_COV], fit[SLOPE_VAR]
    known, share, unit = np.float32(known_db), np.float32(path_share), np.float32(1 - path_share)
    mean = square = _ZERO
    for c in range(len(weight)):
        m = map_db[c] - share * path_db[c]
        residual = known - unit * level[c] - (_ONE + slope[c]) * m
        variance = unit * (unit * level_var[c] + m * (cross[c] + cross[c])) + m * m * slope_var[c]
        mean = plus(mean, weight[c] * residual)
        square = plus(square, weight[c] * (residual * residual + variance))
    return float(mean), float(max(square - mean * mean, _ZERO))


@subkernel
def _follow_path(
    map_db: Floats,
    path_db: Floats,
    slope: Floats,
    innovation_db: float,
    total_db2: float,
    noise_db2: float,
    nats: Floats,
) -> None:
    """Filter the map as the reading was, and add ln N(innovation; (1 + slope) (map - path), total) to `nats`."""
    known = total_db2 < np.inf
    innovation, gain = np.float32(innovation_db), np.float32(1 - noise_db2 / total_db2)
    precision, constant = np.float32(0.5 / total_db2), np.float32(0.5 * np.log(total_db2) if known else 0)
    for c in range(len(nats)):
        rise_db = map_db[c] - path_db[c]
        nats[c] -= precision * (innovation - (_ONE + slope[c]) * rise_db) ** 2 + constant
        path_db[c] += gain * rise_db
