"""Learn the two slopes and the breakpoint from the tracked positions: the paper's future work.

Every anchor's exponents get the same two corrections. For each candidate breakpoint these are a ridge regression, of
which only the sums are kept. It is recursive and has two slopes, so it is apart from `estimators.path_loss_fit`.
"""

import math

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel
from radiotrack.methods.papers.two_slope.links import DB_PER_NEPER, NEAREST_M
from radiotrack.models.path_loss import BREAKPOINT, EXPONENT, FAR_EXPONENT, LEVEL

CANDIDATES, CANDIDATE_STEP = 25, 0.1  # breakpoints, spaced in the logarithm about the starting one
EXPONENT_SIGMA, LOG_BREAKPOINT_SIGMA, RESIDUAL_DB = 0.5, 0.4, 5.0
LEAST_EXPONENT = 1.0


def empty_sums() -> Floats:
    return np.zeros((CANDIDATES, 6))


@kernel
def add_sample(sums: Floats, law: Floats, distance_m: float, rssi_dbm: float) -> None:
    """`law` is the anchor's starting law."""
    reach, middle = math.log(max(distance_m, NEAREST_M)), math.log(law[BREAKPOINT])
    for k in range(CANDIDATES):
        near = DB_PER_NEPER * min(reach, middle + (k - CANDIDATES // 2) * CANDIDATE_STEP)
        far = DB_PER_NEPER * reach - near
        excess_db = law[LEVEL] - rssi_dbm - law[EXPONENT] * near - law[FAR_EXPONENT] * far
        sums[k, 0] += near * near
        sums[k, 1] += near * far
        sums[k, 2] += far * far
        sums[k, 3] += near * excess_db
        sums[k, 4] += far * excess_db
        sums[k, 5] += excess_db * excess_db


@kernel
def adopt_best(sums: Floats, starting: Floats, laws: Floats) -> None:
    """Write the most probable laws."""
    ridge = (RESIDUAL_DB / EXPONENT_SIGMA) ** 2
    least, best_near, best_far, best_shift = math.inf, 0.0, 0.0, 0.0
    for k in range(CANDIDATES):
        a, b, c, shift = sums[k, 0] + ridge, sums[k, 1], sums[k, 2] + ridge, (k - CANDIDATES // 2) * CANDIDATE_STEP
        near = (c * sums[k, 3] - b * sums[k, 4]) / (a * c - b * b)
        far = (a * sums[k, 4] - b * sums[k, 3]) / (a * c - b * b)
        cost = (sums[k, 5] - near * sums[k, 3] - far * sums[k, 4]) / RESIDUAL_DB**2
        cost += (shift / LOG_BREAKPOINT_SIGMA) ** 2
        if cost < least:
            least, best_near, best_far, best_shift = cost, near, far, shift
    for anchor in range(len(laws)):
        laws[anchor, EXPONENT] = max(starting[anchor, EXPONENT] + best_near, LEAST_EXPONENT)
        # Loss steepens with distance. A flatter far slope is a noise floor or a lost track, and would feed itself.
        laws[anchor, FAR_EXPONENT] = max(starting[anchor, FAR_EXPONENT] + best_far, laws[anchor, EXPONENT])
        laws[anchor, BREAKPOINT] = starting[anchor, BREAKPOINT] * math.exp(best_shift)
