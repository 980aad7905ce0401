"""What a device has shown of the radio, and how each new place adds to it.

Only a new place is a new sample of shadowing, so all but the noise is learnt by displacement and not by the reading.
A device that rests for a month learns nothing false from it.
"""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import subkernel
from radiotrack.methods.auto.signal.constants import Constants

# A reading is (1 + slope) map + level. These are the entries of a law, and the rows of a law for each cell.
LEVEL, SLOPE, LEVEL_VAR, LEVEL_SLOPE_COV, SLOPE_VAR, LAW = range(6)
# The entries of `Radio.scales`.
SHADOWING_DB2, FADING_DB2, NOISE_DB2, NOISE_SAMPLES, PLACE_X_M, PLACE_Y_M, OUTLIERS = range(7)


class Radio(NamedTuple):
    law: Floats  # (LAW,)
    gain_db: Floats  # (anchors,)
    gain_variance_db2: Floats  # (anchors,)
    scales: Floats


def new_radio(
    level_sigma_db: float,
    slope_sigma: float,
    gain_sigma_db: Floats,
    shadowing_db: float,
    fading_db: float,
    noise_db: float,
) -> Radio:
    law = np.array([0, 0, level_sigma_db**2, 0, slope_sigma**2])
    return Radio(
        law,
        np.zeros(len(gain_sigma_db)),
        gain_sigma_db**2,
        np.array([shadowing_db**2, fading_db**2, noise_db**2, 0, np.nan, np.nan, 0]),
    )


def copied(radio: Radio) -> Radio:
    return Radio(*(values.copy() for values in radio))


def restarted(radio: Radio) -> Radio:
    """What was learnt, for another pass over the same log."""
    radio = copied(radio)
    radio.scales[[PLACE_X_M, PLACE_Y_M, OUTLIERS]] = np.nan, np.nan, 0
    return radio


@subkernel
def learn_noise(radio: Radio, constants: Constants, noise_share: float, surprise2: float) -> None:
    """A step of online expectation maximisation: variance *= 1 + share (surprise^2 - 1) / samples."""
    scales = radio.scales
    scales[NOISE_SAMPLES] = min(scales[NOISE_SAMPLES] + noise_share, constants.memory_readings)
    rate = noise_share / (constants.prior_samples + scales[NOISE_SAMPLES])
    learnt_db2 = scales[NOISE_DB2] * (1 + rate * (min(surprise2, 9.0) - 1))
    scales[NOISE_DB2] = max(learnt_db2, constants.least_noise_db**2)


@subkernel
def new_places(radio: Radio, x_m: float, y_m: float, place_m: float) -> float:
    """How much of a new place a device has come to. Moving about within a third of the last one counts for nothing."""
    scales = radio.scales
    if np.isnan(scales[PLACE_X_M]):
        scales[PLACE_X_M], scales[PLACE_Y_M] = x_m, y_m
    east_m, north_m = x_m - scales[PLACE_X_M], y_m - scales[PLACE_Y_M]
    apart_m = np.hypot(east_m, north_m)
    beyond_m = apart_m - place_m / 3
    if beyond_m <= 0:
        return 0.0
    scales[PLACE_X_M] += east_m * beyond_m / apart_m
    scales[PLACE_Y_M] += north_m * beyond_m / apart_m
    return -np.expm1(-beyond_m / place_m)


@subkernel
def learn_law(radio: Radio, expected: Radio, constants: Constants, places: float, posterior: Floats) -> None:
    """Move the law's moments towards the posterior's by the share of a new place, and slowly back to the prior's."""
    radio.law[LEVEL_VAR] += places * (posterior[LEVEL] - radio.law[LEVEL]) ** 2  # the spread between the two
    for entry in range(LAW):
        radio.law[entry] += places * (posterior[entry] - radio.law[entry])
        radio.law[entry] += places / constants.memory_places * (expected.law[entry] - radio.law[entry])


@subkernel
def learn_gain(
    radio: Radio,
    expected: Radio,
    constants: Constants,
    anchor: int,
    places: float,
    residual_db: float,
    explained_db2: float,
    total_db2: float,
) -> None:
    """The same for a gain g of variance G: g += (G / V) e and G -= (G / V)^2 (V - explained), for a residual e."""
    share, fading = radio.gain_variance_db2[anchor] / total_db2, places / constants.memory_places
    radio.gain_db[anchor] += places * share * residual_db - fading * radio.gain_db[anchor]
    radio.gain_variance_db2[anchor] -= places * share**2 * max(total_db2 - explained_db2, 0.0)
    radio.gain_variance_db2[anchor] += fading * (expected.gain_variance_db2[anchor] - radio.gain_variance_db2[anchor])


@subkernel
def learn_shadowing(radio: Radio, constants: Constants, places: float, surprise2: float) -> None:
    """The same as for the noise, where a new place is two samples, as it shows several links."""
    scales = radio.scales
    rate = places / (places + constants.prior_samples / 2)
    scales[SHADOWING_DB2] = max(scales[SHADOWING_DB2] * (1 + rate * (surprise2 - 1)), constants.least_shadowing_db**2)
