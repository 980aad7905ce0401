"""The unified Kalman update of UKT and HUKT.

Each round gives a relation `g = W + X . (p - o)`, and the paper predicts g by the change in its right side. So between
rounds the seventh state holds g less that side, which stays put however stations, origin and factor change.
"""

import math
from typing import NamedTuple

from radiotrack.arrays import Floats
from radiotrack.compiled import subkernel
from radiotrack.filters.kalman import update_vector
from radiotrack.methods.papers.hybrid.equations import (
    DIFFERENCES,
    PAIRS,
    RANGES,
    RIGHT,
    STATES,
    G,
    Scratch,
    write_innovations,
    write_network,
    write_pairs,
)
from radiotrack.methods.papers.hybrid.factors import (
    LEAST_DIFFERENCE,
    LEAST_FACTOR,
    MOST_FACTOR,
    STORED,
    find_cell,
    geometric_factor,
    least_variance_factor,
)
from radiotrack.methods.papers.hybrid.stations import RISE, X, Y, distance_m, measure_from

FACTORS = ("ghf", "mvhf", "mvhf-table", "khf")
GHF, MVHF, MVHF_TABLE, KHF = range(4)
SYSTEM, BETA, KALMAN_BETA = range(3)  # what is remembered of the last round; NaN before the first


class Unified(NamedTuple):
    factor: int
    printed: bool
    scale_m: float
    memory: Floats
    table: Floats  # of `find_cell`


@subkernel
def update_unified(
    mean: Floats,
    covariance: Floats,
    system: int,
    beta: float,
    ranges: Floats,
    differences: Floats,
    own: Unified,
    scratch: Scratch,
) -> None:
    """Take a round's ranges, its differences, or both as pairs; beta is 0 but for pairs."""
    rows, noise, memory = scratch.rows, scratch.noise, own.memory
    if system != memory[SYSTEM]:  # g changes its meaning
        memory[SYSTEM], memory[KALMAN_BETA], mean[6] = system, math.nan, 0.0
        for i in range(STATES):
            covariance[i, 6] = covariance[6, i] = 0.0
    first = ranges if system == RANGES else differences
    origin, least_m = (first[0, X], first[0, Y], first[0, RISE]), LEAST_DIFFERENCE * own.scale_m

    count, offset, east, north = 0, beta * beta, 0.0, 0.0  # the last three become W and X
    for network, stations in enumerate((ranges, differences)):
        if system in (network, PAIRS):
            measure_from(stations, mean[0], mean[1])
            count = write_network(stations, network, origin, least_m, own.printed, rows[network], noise[network])
            w, x, y = _relation(rows[network], count)
            weight = -2 * beta if system == PAIRS and network == DIFFERENCES else 1.0
            offset, east, north = offset + weight * w, east + weight * x, north + weight * y
    if system == PAIRS:
        count = write_pairs(len(ranges), count, beta, own.printed, rows, noise)

    # The relation only averages the same readings again, so g is all but free of it.
    covariance[6, 6] += own.scale_m ** (2 if system == DIFFERENCES else 4)
    _shear(covariance, east, north)
    mean[6] += offset + east * (mean[0] - origin[0]) + north * (mean[1] - origin[1])
    write_innovations(rows[system], count, origin, mean, mean[6], scratch)
    update_vector(mean, covariance, scratch.jacobian, scratch.vector, noise[system], count, scratch.work)
    if system == PAIRS:
        memory[KALMAN_BETA] = distance_m(differences, 0, mean[0], mean[1]) - math.sqrt(max(mean[6], 0.0))
    mean[6] -= offset + east * (mean[0] - origin[0]) + north * (mean[1] - origin[1])
    _shear(covariance, -east, -north)


@subkernel
def choose_factor(mean: Floats, ranges: Floats, differences: Floats, own: Unified, scratch: Scratch) -> float:
    """This round's beta. GHF stands in wherever the chosen rule has no answer."""
    x, y, beta = mean[0], mean[1], math.nan
    if own.factor == KHF:
        beta = own.memory[KALMAN_BETA]
    elif len(ranges) < 2 or len(differences) < 3:  # a network without a fix has no variance to compare
        beta = own.memory[BETA]
    elif own.factor != GHF:
        slot, at_x, at_y = 0, x, y
        if own.factor == MVHF_TABLE:
            slot, at_x, at_y = find_cell(ranges, differences, x, y, own.scale_m, own.table)
        beta = own.table[slot, STORED]
        if own.factor == MVHF or math.isnan(beta):
            beta = least_variance_factor(ranges, differences, at_x, at_y, own.scale_m, own.printed, scratch)
            own.table[slot, STORED] = beta
    if math.isnan(beta):
        beta = geometric_factor(ranges, differences, x, y)
    own.memory[BETA] = math.copysign(min(max(abs(beta), LEAST_FACTOR * own.scale_m), MOST_FACTOR * own.scale_m), beta)
    return own.memory[BETA]


@subkernel
def _relation(rows: Floats, count: int) -> tuple[float, float, float]:
    """W and X from the equations' sum, each with the sign that keeps the coefficients of g from cancelling."""
    total = w = x = y = 0.0
    for a in range(count):
        sign = math.copysign(1.0, rows[a, G])
        total, w, x, y = (
            total + abs(rows[a, G]),
            w + sign * rows[a, RIGHT],
            x - sign * rows[a, 0],
            y - sign * rows[a, 1],
        )
    return w / total, x / total, y / total


@subkernel
def _shear(covariance: Floats, east: float, north: float) -> None:
    """The covariance after `east * x + north * y` is added to the seventh state."""
    for i in range(STATES):
        covariance[6, i] += east * covariance[0, i] + north * covariance[1, i]
    covariance[6, 6] += east * covariance[6, 0] + north * covariance[6, 1]
    for i in range(STATES - 1):
        covariance[i, 6] = covariance[6, i]
