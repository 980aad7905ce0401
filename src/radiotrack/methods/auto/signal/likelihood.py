"""The likelihood of each cell given a step's readings, with everything unknown about the radio integrated out.

    reading = level + slope * map[anchor, cell] + gain[anchor] + place[anchor] + passing[anchor] + noise

The three offsets form a Kalman filter for each anchor. That filter is linear, so it is run apart on the three things
that it is fed: the readings and a constant 1, which all cells share, and the map along the way that the device came,
which each cell carries. What is left is linear in level and slope, which each cell estimates with a filter of its own.
These updates are laid out across the cells so that they vectorise, which `filters.kalman` cannot do.
"""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import plus, subkernel
from radiotrack.filters.grid import add_scaled, dot
from radiotrack.measurements.epochs import Steps

# Rows of the values that cells carry. After these come the three parts of each anchor's map.
LEVEL, SLOPE, LEVEL_VAR, LEVEL_SLOPE_COV, SLOPE_VAR, PER_ANCHOR = range(6)
# The parts of a link's offset.
GAIN, PLACE, PASSING, PARTS = range(4)
# Rows of each anchor's shared state, of shape (LINK_ROWS, PARTS). The first three are the parts' covariance.
READ, UNIT, HEARD_AT, KEPT, BLEND, LINK_ROWS = range(PARTS, PARTS + 6)
# A device's running totals: three variances, then how many samples each rests on.
NOISE_DB2, PLACE_DB2, PASSING_DB2, NOISE_SAMPLES = range(4)
# The way that it may have walked, the part of that with a clear direction, and the share that has one now.
WALKED_M, TRAVELLED_M, DIRECTED, OUTLIERS, TIME_S, BEGUN, TOTALS = range(6, 13)

GAIN_MEMORY_S = 3600.0
BURST_DB2 = 1.0  # shared by a step's readings, so no burst can count for more
LEAST_NOISE_DB = 2.0  # a smoothed feed looks quieter than it is
LEAST_SHADOWING_DB, MOST_SHADOWING_DB = 0.7, 10.0
OUTLIER_SIGMAS, WILD_SIGMAS = 2.5, 5.0  # weighed down from the first; counted from the second
LEAST_LIKELIHOOD = np.float32(-25)  # its logarithm, against the best cell's

_ZERO, _ONE = np.float32(0), np.float32(1)


class Radio(NamedTuple):
    """The map, and the priors in the form that the kernels use."""

    map_db: Floats  # (anchors, cells), about `base_dbm`
    map_variance_db2: Floats  # (anchors, cells)
    gain_variance_db2: Floats  # (anchors,)
    noise_ratio: Floats  # (anchors,): each one's noise variance against the device's
    base_dbm: float
    shadowing_m: float  # shadowing is forgotten over this distance,
    passing_s: float  # and the passing kind also over this time
    level_drift_db2_per_s: float
    fade_sigmas: float
    unfaded_share: float


@subkernel
def score_step(
    radio: Radio,
    steps: Steps,
    step: int,
    weight: Floats,
    carried: Floats,
    links: Floats,
    totals: Floats,
    scratch: Floats,
) -> None:
    """Learn from one step, and leave the cells' likelihood in `scratch[0]`. `weight` is their predicted probability."""
    misfit, spread, regressor = scratch[0], scratch[1], scratch[2]
    for c in range(len(weight)):
        misfit[c], spread[c] = 0, 1
    for entry in range(steps.start[step], steps.start[step + 1]):
        a = steps.anchor[entry]
        link, parts = links[a], carried[PER_ANCHOR + PARTS * a : PER_ANCHOR + PARTS * (a + 1)]
        place_db2 = totals[PLACE_DB2] + dot(weight, radio.map_variance_db2[a])
        offset_db2 = _age(radio, a, link, totals, place_db2)
        read, unit = _innovations(link, parts, steps.value_db[entry] - radio.base_dbm, radio.map_db[a], regressor)

        stated = not np.isnan(steps.variance_db2[entry])
        one_db2 = steps.variance_db2[entry] if stated else totals[NOISE_DB2] * radio.noise_ratio[a]
        noise_db2 = one_db2 / steps.averaged[entry] + BURST_DB2
        mean, variance = _residual_moments(weight, carried, regressor, read, unit)
        predicted_db2 = offset_db2 + noise_db2 + variance
        surprise = mean / np.sqrt(predicted_db2)

        _learn_noise(totals, 0.0 if stated else noise_db2 / predicted_db2, surprise)
        _learn_shadowing(totals, weight, carried, link, parts, PLACE, place_db2)
        _learn_shadowing(totals, weight, carried, link, parts, PASSING, totals[PASSING_DB2])
        totals[OUTLIERS] += abs(surprise) > WILD_SIGMAS
        total_db2 = offset_db2 + _reading_variance(radio, noise_db2, predicted_db2, surprise)
        _correct(link, parts, regressor, total_db2, read, unit)
        _score_cells(carried, regressor, read, unit, np.float32(total_db2), misfit, spread)
        if (entry - steps.start[step]) % 8 == 7:  # before the product can overflow
            _take_logarithms(misfit, spread)
    _take_logarithms(misfit, spread)
    least = np.float32(np.inf)
    for c in range(len(weight)):
        if weight[c] > 0:
            least = min(least, misfit[c])
    for c in range(len(weight)):
        misfit[c] = np.exp(max(min(np.float32(0.5) * (least - misfit[c]), _ZERO), LEAST_LIKELIHOOD))


@subkernel
def _take_logarithms(misfit: Floats, spread: Floats) -> None:
    for c in range(len(misfit)):
        misfit[c] += np.log(spread[c])
        spread[c] = 1


@subkernel
def _age(radio: Radio, anchor: int, link: Floats, totals: Floats, place_db2: float) -> float:
    """Let each part of a link's offset fade since the anchor was last heard. Returns the variance of their sum."""
    elapsed_s, walked_m = totals[TIME_S] - link[HEARD_AT, 0], totals[WALKED_M] - link[HEARD_AT, 1]
    link[HEARD_AT, 0], link[HEARD_AT, 1] = totals[TIME_S], totals[WALKED_M]
    kept = link[KEPT]
    kept[GAIN] = np.exp(-elapsed_s / GAIN_MEMORY_S)
    kept[PLACE] = np.exp(-elapsed_s / GAIN_MEMORY_S - walked_m / radio.shadowing_m)
    kept[PASSING] = np.exp(-elapsed_s / radio.passing_s - walked_m / radio.shadowing_m)
    settled_db2 = (radio.gain_variance_db2[anchor], place_db2, totals[PASSING_DB2])
    variance = 0.0
    for part in range(PARTS):
        link[READ, part] *= kept[part]
        link[UNIT, part] *= kept[part]
        for other in range(PARTS):
            link[part, other] *= kept[part] * kept[other]
        link[part, part] += (1 - kept[part] ** 2) * settled_db2[part]
        for other in range(PARTS):
            variance += link[part, other]
    return variance


@subkernel
def _innovations(
    link: Floats, parts: Floats, value_db: float, map_db: Floats, regressor: Floats
) -> tuple[np.float32, np.float32]:
    """What the offsets leave unexplained of the reading, of the constant and, in `regressor`, of the map."""
    read, unit = value_db, 1.0
    for c in range(len(regressor)):
        regressor[c] = map_db[c]
    for part in range(PARTS):
        read -= link[READ, part]
        unit -= link[UNIT, part]
        own, kept = parts[part], np.float32(link[KEPT, part])
        for c in range(len(regressor)):
            own[c] *= kept
            regressor[c] -= own[c]
    return np.float32(read), np.float32(unit)


@subkernel
def _residual_moments(
    weight: Floats, carried: Floats, regressor: Floats, read: np.float32, unit: np.float32
) -> tuple[float, float]:
    """The mean and variance of read - unit * level - regressor * slope, over cells, level and slope."""
    level, slope = carried[LEVEL], carried[SLOPE]
    level_var, cross, slope_var = carried[LEVEL_VAR], carried[LEVEL_SLOPE_COV], carried[SLOPE_VAR]
    mean = square = _ZERO
    for c in range(len(weight)):
        x = regressor[c]
        residual = read - unit * level[c] - x * slope[c]
        doubt = unit * (unit * level_var[c] + x * cross[c]) + x * (unit * cross[c] + x * slope_var[c])
        mean = plus(mean, weight[c] * residual)
        square = plus(square, weight[c] * (residual * residual + doubt))
    return float(mean), float(max(square - mean * mean, _ZERO))


@subkernel
def _learn_noise(totals: Floats, noise_share: float, surprise: float) -> None:
    """A step of online expectation maximisation. The prior counts as 30 samples, and the last 2,000 are remembered."""
    totals[NOISE_SAMPLES] += 1
    rate = noise_share / (30 + min(totals[NOISE_SAMPLES], 2000.0))
    totals[NOISE_DB2] = max(totals[NOISE_DB2] * (1 + rate * (min(surprise**2, 9.0) - 1)), LEAST_NOISE_DB**2)


@subkernel
def _learn_shadowing(
    totals: Floats, weight: Floats, carried: Floats, link: Floats, parts: Floats, part: int, expected_db2: float
) -> None:
    """The same for one kind of shadowing, which gives a new sample only as fast as it is forgotten.

    Noise and position hide most of it, so plain steps would crawl: these are ten times as long. They also lean
    slightly upward, since too little shadowing misleads more than too much.
    """
    mean, doubt = _residual_moments(
        weight, carried, parts[part], np.float32(link[READ, part]), np.float32(link[UNIT, part])
    )
    ratio, renewed = min((mean * mean + doubt + link[part, part]) / expected_db2, 9.0), 1 - link[KEPT, part]
    if part == PLACE:  # doubt about whether a device has moved shows it no new place
        renewed *= totals[DIRECTED]
    totals[NOISE_SAMPLES + part] += renewed
    rate = 10 * renewed / (20 + min(totals[NOISE_SAMPLES + part], 300.0))
    learnt_db2 = totals[NOISE_DB2 + part] * np.exp(rate * (ratio - 0.98))
    totals[NOISE_DB2 + part] = min(max(learnt_db2, LEAST_SHADOWING_DB**2), MOST_SHADOWING_DB**2)


@subkernel
def _reading_variance(radio: Radio, noise_db2: float, predicted_db2: float, surprise: float) -> float:
    """An unlikely reading counts for less. So does a weak one, since fades are deep and peaks are low."""
    distrust = max(-surprise / radio.fade_sigmas - 1, 0.0) + max((surprise / OUTLIER_SIGMAS) ** 2 - 1, 0.0)
    return noise_db2 * radio.unfaded_share + predicted_db2 * distrust


@subkernel
def _correct(
    link: Floats, parts: Floats, regressor: Floats, variance_db2: float, read: np.float32, unit: np.float32
) -> None:
    """The Kalman update of a link's offsets."""
    blend = link[BLEND]
    for part in range(PARTS):
        blend[part] = (link[part, GAIN] + link[part, PLACE] + link[part, PASSING]) / variance_db2
    for part in range(PARTS):
        link[READ, part] += blend[part] * read
        link[UNIT, part] += blend[part] * unit
        add_scaled(parts[part], np.float32(blend[part]), regressor)
        for other in range(PARTS):
            link[part, other] -= blend[part] * blend[other] * variance_db2


@subkernel
def _score_cells(
    carried: Floats,
    regressor: Floats,
    read: np.float32,
    unit: np.float32,
    variance: np.float32,
    misfit: Floats,
    spread: Floats,
) -> None:
    """One Kalman update of every cell's level and slope, which adds to its misfit."""
    level, slope = carried[LEVEL], carried[SLOPE]
    level_var, cross, slope_var = carried[LEVEL_VAR], carried[LEVEL_SLOPE_COV], carried[SLOPE_VAR]
    scale = _ONE / variance
    for c in range(len(regressor)):
        x = regressor[c]
        residual = read - unit * level[c] - x * slope[c]
        with_level, with_slope = unit * level_var[c] + x * cross[c], unit * cross[c] + x * slope_var[c]
        total = variance + max(unit * with_level + x * with_slope, _ZERO)
        inverse = _ONE / total
        level[c] += with_level * inverse * residual
        slope[c] += with_slope * inverse * residual
        level_var[c] -= with_level * with_level * inverse
        cross[c] -= with_level * with_slope * inverse
        slope_var[c] -= with_slope * with_slope * inverse
        misfit[c] += residual * residual * inverse
        spread[c] *= total * scale
