"""The error of a reading: a Gaussian core, an exponential excess on blocked paths, and Cauchy outliers.

A time difference is too long when its anchor is blocked, and too short when its reference is. Every length here
is in the reading's own unit.
"""

import math
from typing import Any

from radiotrack.compiled import subkernel

# What `weigh` reads from a record.
NOISE_FIELDS = [
    ("variance", "f8"),  # of the core
    ("long_share", "f8"),
    ("long_mean", "f8"),  # the mean excess
    ("long_novelty", "f8"),  # how much of a blocked reading's pull is not a repeat of earlier ones
    ("short_novelty", "f8"),
    ("short_share", "f8"),
    ("short_mean", "f8"),
    ("outlier_share", "f8"),
    ("outlier_width", "f8"),  # the half width
]
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@subkernel
def weigh(
    noise: Any, innovation: float, predicted_variance: float
) -> tuple[float, float, float, float, float, float, float]:
    """Judge a reading against a prediction whose own variance is `predicted_variance`.

    Returns its density; the score and information for `kalman.correct`; the information without the uncertainty
    about which part it came from, which is never negative; and the chances that it is clear, long and short.
    """
    v, total = innovation, predicted_variance + noise.variance
    root, precision = math.sqrt(total), 1 / total
    bell = math.exp(-0.5 * v * v * precision) / _ROOT_TWO_PI
    sound = 1 - noise.outlier_share
    clear = sound * (1 - noise.long_share - noise.short_share) * bell / root
    width2 = noise.outlier_width**2 + 4 * total
    outlier_information = 2 / (width2 + v * v)
    outlier = noise.outlier_share * math.sqrt(width2) * outlier_information / (2 * math.pi)
    long, long_score, long_information = _excess(sound * noise.long_share, noise.long_mean, v, root, bell)
    short, short_score, short_information = _excess(sound * noise.short_share, noise.short_mean, -v, root, bell)
    long_score -= (1 - noise.long_novelty) * max(long_score, 0.0)
    short_score -= (1 - noise.short_novelty) * max(short_score, 0.0)

    density = clear + outlier + long + short
    clear, outlier, long, short = clear / density, outlier / density, long / density, short / density
    within = clear * precision + outlier * outlier_information + long * long_information + short * short_information
    score = (clear * precision + outlier * outlier_information) * v + long * long_score - short * short_score
    between = clear * (v * precision - score) ** 2 + outlier * (v * outlier_information - score) ** 2
    between += long * (long_score - score) ** 2 + short * (short_score + score) ** 2
    return density, score, within - between, within, clear, long, short


@subkernel
def _excess(share: float, mean: float, v: float, root: float, bell: float) -> tuple[float, float, float]:
    """The density times the share, score and information of a Gaussian plus an exponential."""
    if share <= 0:
        return 0.0, 0.0, 0.0
    a = v / root - root / mean
    if a > -6:
        tail = math.exp(0.5 * (root / mean) ** 2 - v / mean) * 0.5 * math.erfc(-a / math.sqrt(2))
        hazard = bell / tail if tail > 0 else 0.0
        gap = hazard + a
    else:  # Laplace's continued fraction, where the product above would be infinity times zero
        gap = 1 / (2 / (3 / (-4 / a - a) - a) - a)
        hazard = gap - a
        tail = bell / hazard
    return share * tail / mean, 1 / mean - hazard / root, hazard * gap / (root * root)
