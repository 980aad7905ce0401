"""The deviation of Gaussian errors, from a quantile of their sizes, so that outliers do not widen it."""

import math
from statistics import NormalDist

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import subkernel

SIGMA_PER_MEDIAN = 1 / NormalDist().inv_cdf(0.75)


def robust_sigma(errors: Floats, quantile: float = 0.5) -> float:
    """For errors about zero. A lower quantile bears more outliers, and is noisier."""
    return float(np.quantile(np.abs(errors), quantile)) / NormalDist().inv_cdf((1 + quantile) / 2)


@subkernel
def upper_median(values: Floats) -> float:
    """Of a few values in a kernel, without sorting them."""
    median = -math.inf
    for value in values:
        below = 0
        for other in values:
            below += other < value
        if below <= len(values) // 2:
            median = max(median, value)
    return median
