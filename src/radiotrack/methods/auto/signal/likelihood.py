"""The likelihood of each cell given one bank of links, with the level, the slope and the lasting errors integrated out.

    mean[a] = level + (1 + slope) map[a, cell] + gain[a] + error[a]

The error's variance is the sum of the shadowing's, the gain's, the map's in that cell and the mean's own. The first
three do not fall with more readings, so neither does the posterior's width. Loops run along the cells, to vectorise.
"""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import inline_subkernel, subkernel
from radiotrack.filters.elementary import exp32, log32
from radiotrack.filters.grid import dot
from radiotrack.methods.auto.signal.constants import Constants
from radiotrack.methods.auto.signal.learning import (
    LAW,
    LEVEL,
    LEVEL_SLOPE_COV,
    LEVEL_VAR,
    SHADOWING_DB2,
    SLOPE,
    SLOPE_VAR,
    Radio,
)
from radiotrack.methods.auto.signal.links import MEAN_DB, SILENCE, UNKNOWN_DB2, VARIANCE_DB2, extremes

# The rows of a fit, after those of each cell's law.
LOG_LIKELIHOOD, _PRODUCT, _SUM, FIT_ROWS = range(LAW, LAW + 4)
_FACTORS = 6  # that a single-precision product is sure to hold

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


class Maps(NamedTuple):
    """A window's anchors, and what is expected of them in its cells."""

    anchors: Ints  # (anchors,): indices into the site's
    row_of: Ints  # for each of the site's anchors, its row here or -1
    map_db: Floats  # (anchors, cells), above `base_dbm`
    variance_db2: Floats  # (anchors, cells)
    noise_ratio: Floats  # (anchors,)
    base_dbm: float
    steepness: Floats  # (anchors, cells): the square of the map's gradient, in dB a metre
    shadowing_m: float  # shadowing is forgotten over this way
    place_m: float  # see `Constants.place_spacings`


@subkernel
def lasting_db2(radio: Radio, constants: Constants, anchor: int, below_strongest_db: float, frozen_db2: float) -> float:
    """The variance of gain and shadowing. A weak link has passed more obstacles, so its shadowing is larger."""
    weakness = min(max(below_strongest_db, 0.0), 40.0) / constants.weakness_db
    return radio.gain_variance_db2[anchor] + (radio.scales[SHADOWING_DB2] + frozen_db2) * np.exp(weakness - 0.5)


@subkernel
def fit_cells(
    maps: Maps,
    radio: Radio,
    constants: Constants,
    bank: Floats,
    map_db: Floats,
    frozen_db2: float,
    weight: Floats,
    fit: Floats,
) -> None:
    """Fill `fit`, of shape (FIT_ROWS, cells), with each cell's law and log-likelihood.

    `map_db` is the map where the bank's readings were taken, and `frozen_db2` the fading that lasts. `weight` is the
    cells' predicted probability. Silence is measured against its mean under that weight, since it says where a device
    is and not whether it moves.
    """
    floor_db, strongest_db = extremes(bank, maps.anchors)
    _gather(maps, radio, constants, bank, map_db, strongest_db, frozen_db2, fit)
    _solve(radio, constants, fit)
    _widen_tails(maps, radio, constants, bank, map_db, strongest_db, frozen_db2, fit)
    score, penalty = fit[LOG_LIKELIHOOD], fit[_SUM]
    if _silence(maps, radio, constants, bank, floor_db, fit):
        usual = dot(weight, penalty)
        for c in range(len(score)):
            score[c] += usual - penalty[c]


@subkernel
def largest(values: Floats) -> np.float32:
    a = b = c = d = values[-1]  # four at a time, as a maximum of floats does not vectorise
    for i in range(0, len(values) - 3, 4):
        a, b, c, d = max(a, values[i]), max(b, values[i + 1]), max(c, values[i + 2]), max(d, values[i + 3])
    for i in range(len(values) - len(values) % 4, len(values)):
        a = max(a, values[i])
    return max(max(a, b), max(c, d))


@subkernel
def _gather(
    maps: Maps,
    radio: Radio,
    constants: Constants,
    bank: Floats,
    maps_db: Floats,
    strongest_db: float,
    frozen_db2: float,
    fit: Floats,
) -> None:
    """The normal equations about the prior law: with w = 1 / variance and d the residual, the sums of w d and w d map
    go to LEVEL and SLOPE, those of w, w map and w map^2 to the three variances, and -sum(ln variance) / 2 to the score.
    """
    for row in range(FIT_ROWS):
        for c in range(fit.shape[1]):
            fit[row, c] = _ONE if row == _PRODUCT else _ZERO
    wd, wdm, w, wm, wmm = fit[LEVEL], fit[SLOPE], fit[LEVEL_VAR], fit[LEVEL_SLOPE_COV], fit[SLOPE_VAR]
    product, scale, factors = fit[_PRODUCT], np.float32(1 + radio.law[SLOPE]), 0
    for row, anchor in enumerate(maps.anchors):
        if bank[VARIANCE_DB2, anchor] < UNKNOWN_DB2:
            value_db, own_db2 = _observed(radio, constants, bank, anchor, strongest_db, frozen_db2)
            map_db, variance_db2 = maps_db[row], maps.variance_db2[row]
            value_db -= np.float32(radio.law[LEVEL])
            for c in range(len(product)):
                m, total_db2 = map_db[c], own_db2 + variance_db2[c]
                weight = _ONE / total_db2
                pull = weight * (value_db - scale * m)
                wd[c], wdm[c] = wd[c] + pull, wdm[c] + pull * m
                w[c], wm[c], wmm[c] = w[c] + weight, wm[c] + weight * m, wmm[c] + weight * m * m
                product[c] *= total_db2
            factors += 1
            if factors % _FACTORS == 0:
                _take_logarithms(fit, -_HALF)
    _take_logarithms(fit, -_HALF)


@subkernel
def _solve(radio: Radio, constants: Constants, fit: Floats) -> None:
    """Turn the normal equations A and b into each cell's law, and add to the score all but -sum(w residual^2) / 2.

    For a prior of covariance V, the law moves by t = (A + 1 / V)^-1 b and the likelihood is proportional to
    exp(b t / 2) / sqrt(det(I + V A)). The prior is a mixture of two, the second for a device of quite another level.
    """
    usual = _precision(radio.law, 0.0, 1 - constants.other_level_share)
    other = _precision(radio.law, constants.other_level_sigma_db**2, constants.other_level_share)
    level_db, slope = np.float32(radio.law[LEVEL]), np.float32(radio.law[SLOPE])
    wd, wdm, w, wm, wmm = fit[LEVEL], fit[SLOPE], fit[LEVEL_VAR], fit[LEVEL_SLOPE_COV], fit[SLOPE_VAR]
    score = fit[LOG_LIKELIHOOD]
    for c in range(len(score)):
        u, z, a, b, d = wd[c], wdm[c], w[c], wm[c], wmm[c]
        level1, slope1, p1, q1, r1, scale1 = _posterior(usual, u, z, a, b, d)
        level2, slope2, p2, q2, r2, scale2 = _posterior(other, u, z, a, b, d)
        gained = _HALF * (u * level2 + z * slope2)
        odds = np.sqrt(scale1 / scale2) * exp32(_HALF * (u * level1 + z * slope1) - gained)
        share = odds / (_ONE + odds)
        level, tilt = level2 + share * (level1 - level2), slope2 + share * (slope1 - slope2)
        fitted = u * level + z * tilt - _HALF * (level * (a * level + b * tilt) + tilt * (b * level + d * tilt))
        score[c] += gained - fitted + log32(np.sqrt(scale2) * (_ONE + odds))
        wd[c], wdm[c] = level_db + level, slope + tilt
        w[c] = p2 + share * (p1 - p2 + (_ONE - share) * (level1 - level2) ** 2)
        wm[c], wmm[c] = q2 + share * (q1 - q2), r2 + share * (r1 - r2)


Prior = tuple[np.float32, np.float32, np.float32, np.float32]


@subkernel
def _precision(law: Floats, further_db2: float, share: float) -> Prior:
    """The three entries of 1 / V, and share^2 / det(V)."""
    level_var, cross, slope_var = law[LEVEL_VAR] + further_db2, law[LEVEL_SLOPE_COV], law[SLOPE_VAR]
    inverse = 1 / (level_var * slope_var - cross * cross)
    return (
        np.float32(slope_var * inverse),
        np.float32(-cross * inverse),
        np.float32(level_var * inverse),
        np.float32(share * share * inverse),
    )


@inline_subkernel
def _posterior(
    prior: Prior, u: np.float32, z: np.float32, a: np.float32, b: np.float32, d: np.float32
) -> tuple[np.float32, np.float32, np.float32, np.float32, np.float32, np.float32]:
    """t, the three entries of its covariance, and share^2 / det(I + V A)."""
    a, b, d = a + prior[0], b + prior[1], d + prior[2]
    inverse = _ONE / max(a * d - b * b, np.float32(1e-5) * a * d)
    return (
        (d * u - b * z) * inverse,
        (a * z - b * u) * inverse,
        d * inverse,
        -b * inverse,
        a * inverse,
        prior[3] * inverse,
    )


@subkernel
def _widen_tails(
    maps: Maps,
    radio: Radio,
    constants: Constants,
    bank: Floats,
    maps_db: Floats,
    strongest_db: float,
    frozen_db2: float,
    fit: Floats,
) -> None:
    """Score each residual from the cell's law by Student's t: -(freedom + 1) / 2 ln(1 + w residual^2 / freedom)."""
    level, slope, product = fit[LEVEL], fit[SLOPE], fit[_PRODUCT]
    freedom, factors = np.float32(constants.shadowing_freedom), 0
    for row, anchor in enumerate(maps.anchors):
        if bank[VARIANCE_DB2, anchor] < UNKNOWN_DB2:
            value_db, own_db2 = _observed(radio, constants, bank, anchor, strongest_db, frozen_db2)
            map_db, variance_db2 = maps_db[row], maps.variance_db2[row]
            for c in range(len(product)):
                residual_db = value_db - level[c] - (_ONE + slope[c]) * map_db[c]
                product[c] *= _ONE + residual_db * residual_db / (freedom * (own_db2 + variance_db2[c]))
            factors += 1
            if factors % _FACTORS == 0:
                _take_logarithms(fit, -_HALF * (freedom + _ONE))
    _take_logarithms(fit, -_HALF * (freedom + _ONE))


@subkernel
def _silence(maps: Maps, radio: Radio, constants: Constants, bank: Floats, floor_db: float, fit: Floats) -> bool:
    """Sum weight u^2 / (u^2 + width^2) over the silent anchors, where u is how far above the floor each should be.

    This follows -ln P(unheard): it is 0 far below the floor, and bounded above it, where only a dead anchor is silent.
    As in a normal tail, the weight falls with the variance of the shadowing.
    """
    level, slope, penalty, counted = fit[LEVEL], fit[SLOPE], fit[_SUM], False
    width_db2 = np.float32(constants.silence_width_db**2)
    shadowing_db2 = max(radio.scales[SHADOWING_DB2], constants.least_shadowing_db**2)
    most_nats = constants.silence_nats * constants.shadowing_db**2 / shadowing_db2
    for row, anchor in enumerate(maps.anchors):
        if bank[SILENCE, anchor] > 0.01 and floor_db < np.inf:
            nats, map_db, counted = np.float32(most_nats * bank[SILENCE, anchor]), maps.map_db[row], True
            onset_db = np.float32(floor_db - 0.6 * constants.silence_width_db - radio.gain_db[anchor])
            for c in range(len(penalty)):
                above_db = max(level[c] + (_ONE + slope[c]) * map_db[c] - onset_db, _ZERO)
                penalty[c] += nats * above_db * above_db / (above_db * above_db + width_db2)
    return counted


@subkernel
def _observed(
    radio: Radio, constants: Constants, bank: Floats, anchor: int, strongest_db: float, frozen_db2: float
) -> tuple[np.float32, np.float32]:
    """A link's mean less its gain, and the variance of its error but for the map's."""
    own_db2 = (
        lasting_db2(radio, constants, anchor, strongest_db - bank[MEAN_DB, anchor], frozen_db2)
        + bank[VARIANCE_DB2, anchor]
    )
    return np.float32(bank[MEAN_DB, anchor] - radio.gain_db[anchor]), np.float32(own_db2)


@subkernel
def _take_logarithms(fit: Floats, power: np.float32) -> None:
    score, product = fit[LOG_LIKELIHOOD], fit[_PRODUCT]
    for c in range(len(score)):
        score[c] += power * log32(product[c])
        product[c] = 1
