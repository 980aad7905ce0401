"""The angle from the way that an anchor faces to the device, counter-clockwise from above."""

from typing import Any

import numpy as np

from radiotrack.measurements.description import Linearised, Measurement
from radiotrack.measurements.units import DEGREE
from radiotrack.readings import Kind

ARRAY_RADIUS_M = 0.05  # of an antenna array; a device within it has no direction


def wrap(angle_deg: Any) -> Any:
    """The same direction, from -180 up to 180."""
    return angle_deg - 360.0 * np.floor(angle_deg / 360.0 + 0.5)


def predict(dx: Any, dy: Any, dz: Any, yaw_deg: Any) -> Linearised:
    """atan2(dy, dx) - yaw, in degrees. The gradient fades to zero right under the anchor."""
    rate = np.degrees(1.0) / np.maximum(dx * dx + dy * dy, ARRAY_RADIUS_M**2)
    return wrap(np.degrees(np.arctan2(dy, dx)) - yaw_deg), -rate * dy, rate * dx, 0.0


def noise_gain(dx: Any, dy: Any, dz: Any) -> Any:
    """The variance over that of a level sight line: an error of direction turns the azimuth by 1 / cos(elevation)."""
    return 1.0 + dz * dz / np.maximum(dx * dx + dy * dy, ARRAY_RADIUS_M**2)


MEASUREMENT = Measurement(
    Kind.AZIMUTH,
    DEGREE,
    ("azimuth", "azimuthangle", "aoaazimuth", "azim", "azi", "aoa", "angleofarrival"),
    limits=(-360.0, 360.0),
    predict=predict,
    typical_noise=5.0,
    fold=wrap,
    noise_gain=noise_gain,
)
