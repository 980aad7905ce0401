"""Log-distance path loss with one slope or two."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_kernel, inline_subkernel
from radiotrack.measurements.rssi import NEAREST_M
from radiotrack.models.calibration import SignalLaw

TYPICAL_LEVEL_DBM = -59.0  # at 1 m from a 0 dBm Bluetooth transmitter; the iBeacon default
FREE_SPACE_EXPONENT = 2.0
LEVEL, EXPONENT, FAR_EXPONENT, BREAKPOINT, NOISE = range(5)  # the columns of `law_table`, and one that may follow


def distance_db(distance_m: Floats | float) -> Floats:
    """The loss, relative to 1 m, for each unit of the exponent."""
    return 10 * np.log10(np.maximum(distance_m, NEAREST_M))


def expected_dbm(law: SignalLaw, distance_m: Floats) -> Floats:
    """The law's RSSI at each distance, before the noise floor."""
    loss_db = distance_db(distance_m)
    level_dbm = law.level_dbm - law.exponent * loss_db
    if law.far_exponent is None or law.breakpoint_m is None:
        return level_dbm
    return level_dbm - (law.far_exponent - law.exponent) * np.maximum(loss_db - distance_db(law.breakpoint_m), 0)


def law_table(laws: Sequence[SignalLaw]) -> Floats:
    """(n, 4) rows of the last four arguments of `signal_and_slope`. One slope has an infinite breakpoint."""
    rows = [
        (law.level_dbm, law.exponent, law.exponent, math.inf)
        if law.far_exponent is None or law.breakpoint_m is None
        else (law.level_dbm, law.exponent, law.far_exponent, law.breakpoint_m)
        for law in laws
    ]
    return np.array(rows, np.float64).reshape(-1, 4)


@inline_kernel
def signal_and_slope(
    distance_m: float, level_dbm: float, exponent: float, far_exponent: float, breakpoint_m: float
) -> tuple[float, float]:
    """The RSSI, and its derivative by distance in dB a metre, for kernels."""
    held_m = max(distance_m, NEAREST_M)
    signal_dbm = level_dbm - 10 * exponent * math.log10(held_m)
    if held_m > breakpoint_m:
        signal_dbm -= 10 * (far_exponent - exponent) * math.log10(held_m / max(breakpoint_m, NEAREST_M))
        exponent = far_exponent
    return signal_dbm, 0.0 if distance_m < NEAREST_M else -10 / math.log(10) * exponent / held_m


@inline_kernel
def signal_from_table(distance_m: float, laws: Floats, anchor: int) -> tuple[float, float]:
    """`signal_and_slope` under one row of a `law_table`."""
    return signal_and_slope(
        distance_m, laws[anchor, LEVEL], laws[anchor, EXPONENT], laws[anchor, FAR_EXPONENT], laws[anchor, BREAKPOINT]
    )


@inline_subkernel
def distance_of_signal_m(signal_dbm: Any, law: Floats) -> Any:
    """The inverse of a law, which is a row of a `law_table`, or the transpose of one row for each value."""
    near, far = np.maximum(law[EXPONENT], 0.1), np.maximum(law[FAR_EXPONENT], 0.1)
    decades = (law[LEVEL] - signal_dbm) / (10 * near)
    beyond = np.maximum(decades - np.log10(law[BREAKPOINT]), 0)
    return 10 ** np.minimum(decades + beyond * (near / far - 1), 7.0)
