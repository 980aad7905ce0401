"""One anchor's IMM: a distance and its rate, under the near slope and under the far one.

A link's means are (2, 2) and its covariances (2, 2, 2), by mode. Mode 0 is the near one.
"""

import math
from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel
from radiotrack.filters.kalman import predict, update_scalar, workspace
from radiotrack.filters.mixing import merge_modes, mix_modes, weigh_modes
from radiotrack.models.motion import constant_velocity
from radiotrack.models.path_loss import BREAKPOINT, EXPONENT, FAR_EXPONENT, LEVEL

NEAREST_M = 0.1
DB_PER_NEPER = 10 / math.log(10)
LEAST_GATE = 1e-12


class Scratch(NamedTuple):
    """Memory for a link's step. After it, `mean` and `covariance` hold the merged distance and rate."""

    mean: Floats
    covariance: Floats
    transition: Floats
    noise: Floats
    row: Floats
    stay: Floats
    scores: Floats
    work: Floats


def new_scratch() -> Scratch:
    squares, pairs = np.zeros((3, 2, 2)), np.zeros((4, 2))
    return Scratch(pairs[0], squares[0], squares[1], squares[2], pairs[1], pairs[2], pairs[3], workspace(2))


@kernel
def branch_signal(distance_m: float, law: Floats, mode: int) -> tuple[float, float]:
    """The RSSI and its slope under one mode's law, on either side of the breakpoint (eq. 1)."""
    distance_m, exponent = max(distance_m, NEAREST_M), law[FAR_EXPONENT if mode else EXPONENT]
    loss = law[EXPONENT] * math.log(law[BREAKPOINT]) + exponent * math.log(distance_m / law[BREAKPOINT])
    return law[LEVEL] - DB_PER_NEPER * loss, -DB_PER_NEPER * exponent / distance_m


@kernel
def step_link(
    means: Floats, covariances: Floats, probabilities: Floats, step_s: float, rssi_dbm: float, law: Floats,
    near_db2: float, far_db2: float, density_m2ps3: float, dwell_s: float, gate: bool, scratch: Scratch,
) -> None:  # fmt: skip
    """Mix, predict, update and merge."""
    scratch.stay[0] = scratch.stay[1] = (1 + math.exp(-2 * step_s / dwell_s)) / 2
    mix_modes(scratch.stay, probabilities, means, covariances, scratch.scores, scratch.mean, scratch.covariance)
    constant_velocity(step_s, density_m2ps3, 1, scratch.transition, scratch.noise)
    for mode in range(2):
        mean, covariance = means[mode], covariances[mode]
        predict(mean, covariance, scratch.transition, scratch.noise, scratch.work)
        score = 0.0
        if gate:  # the chance that the predicted distance lies on this mode's side
            beyond = (mean[0] - law[BREAKPOINT]) / math.sqrt(2 * covariance[0, 0] + 1e-300)
            score = math.log(max(math.erfc(-beyond if mode else beyond) / 2, LEAST_GATE))
        expected_dbm, scratch.row[0] = branch_signal(mean[0], law, mode)
        variance = far_db2 if mode else near_db2
        score += update_scalar(mean, covariance, scratch.row, rssi_dbm - expected_dbm, variance, scratch.work)
        scratch.scores[mode], mean[0] = score, max(mean[0], NEAREST_M)
    weigh_modes(scratch.scores, probabilities)
    merge_modes(probabilities, means, covariances, scratch.mean, scratch.covariance)
