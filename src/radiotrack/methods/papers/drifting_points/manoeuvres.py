"""The manoeuvre detector and the decaying noise level, which both of the paper's filters use."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_kernel
from radiotrack.methods.base.signal_kalman import StartSettings
from radiotrack.methods.protocol import setting

# The entries of a detector's state.
LEVEL, STATISTIC, SINCE_ALARM, ALARM, ALARMS = range(5)


@dataclass(frozen=True)
class DetectorSettings(StartSettings):
    detector: bool = setting(True, "whether to test the innovations for manoeuvres")
    confidence: float = setting(0.95, "the chi-square quantile above which a manoeuvre is declared")
    forgetting: float = setting(0.9, "the share of the test's sum that is kept at each reading")
    quarantine_readings: int = setting(4, "how many readings go untested after the start and after a manoeuvre")
    decay_s: float = setting(1.3, "the time constant with which the process noise falls after a manoeuvre")
    lowest_level: float = setting(0.05, "the share of the full process noise at which the fall stops")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("confidence", "forgetting", below=1)
        self.require_positive("decay_s")


class Detector(NamedTuple):
    """The settings as kernels take them."""

    threshold: float
    forgetting: float
    quarantine: float
    decay_s: float
    lowest_level: float


def detector_for(settings: DetectorSettings) -> Detector:
    threshold = chi_square_quantile(settings.confidence, 1 / (1 - settings.forgetting)) if settings.detector else np.inf
    rest = settings.forgetting, settings.quarantine_readings, settings.decay_s, settings.lowest_level
    return Detector(threshold, *map(float, rest))


def fresh_state() -> Floats:
    return np.array([1.0, 0.0, 0.0, 0.0, 0.0])


@lru_cache(maxsize=16)
def chi_square_quantile(probability: float, degrees: float) -> float:
    from scipy.special import chdtri

    return float(chdtri(degrees, 1 - probability))


@inline_kernel
def decayed(level: float, step_s: float, detector: Detector) -> float:
    return max(detector.lowest_level, level * math.exp(-step_s / detector.decay_s))


@inline_kernel
def watch(state: Floats, surprise: float, detector: Detector) -> None:
    """Add a squared, normalised innovation to the fading sum, and raise the alarm if it passes the threshold."""
    state[STATISTIC] = detector.forgetting * state[STATISTIC] + surprise
    state[SINCE_ALARM] += 1
    if state[SINCE_ALARM] > detector.quarantine and state[STATISTIC] > detector.threshold:
        state[STATISTIC], state[SINCE_ALARM], state[ALARM] = 0.0, 0.0, 1.0
