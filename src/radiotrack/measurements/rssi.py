"""Signal strength. Its scale is the path-loss exponent and its offset the level at 1 m."""

from typing import Any

import numpy as np

from radiotrack.measurements.description import Linearised, Measurement
from radiotrack.measurements.units import DECIBEL
from radiotrack.readings import Kind

NEAREST_M = 0.5  # closer than this the level is held, as antennas are no longer points


def predict(dx: Any, dy: Any, dz: Any, yaw_deg: Any) -> Linearised:
    """-10 log10(d / 1 m), in dB."""
    square = dx * dx + dy * dy + dz * dz
    held = np.maximum(square, NEAREST_M**2)
    rate = -10 / np.log(10) / held * (square >= NEAREST_M**2)
    return -5 * np.log10(held), rate * dx, rate * dy, rate * dz


MEASUREMENT = Measurement(
    Kind.RSSI,
    DECIBEL,
    ("rssi", "rss", "signal", "signalstrength", "signallevel", "rssivalue", "rsrp", "rxpower"),
    limits=(-250.0, 1000.0),  # on any dB scale; readers narrow this for dBm
    predict=predict,
    typical_noise=4.0,
)
