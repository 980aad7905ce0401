"""The angle from an anchor's horizontal plane up to the device."""

from typing import Any

import numpy as np

from radiotrack.measurements.azimuth import ARRAY_RADIUS_M
from radiotrack.measurements.description import Linearised, Measurement
from radiotrack.measurements.units import DEGREE
from radiotrack.readings import Kind

_TYPICAL_NOISE_DEG = 5.0


def predict(dx: Any, dy: Any, dz: Any, yaw_deg: Any) -> Linearised:
    """atan2(dz, horizontal distance), in degrees."""
    level_m = np.sqrt(dx * dx + dy * dy)
    rate = np.degrees(1.0) / np.maximum(level_m * level_m + dz * dz, ARRAY_RADIUS_M**2)
    outward = -rate * dz / np.maximum(level_m, ARRAY_RADIUS_M)
    return np.degrees(np.arctan2(dz, level_m)), outward * dx, outward * dy, rate * level_m


def noise_gain(dx: Any, dy: Any, dz: Any) -> Any:
    """Within the noise of the vertical, every error of direction points away from it, and does not average out."""
    return 1.0 + (np.radians(_TYPICAL_NOISE_DEG) * dz) ** 2 / np.maximum(dx * dx + dy * dy, ARRAY_RADIUS_M**2)


MEASUREMENT = Measurement(
    Kind.ELEVATION,
    DEGREE,
    ("elevation", "elevationangle", "aoaelevation", "elev"),
    limits=(-90.0, 90.0),
    predict=predict,
    typical_noise=_TYPICAL_NOISE_DEG,
    fold=lambda angle_deg: np.clip(angle_deg, -90.0, 90.0),
    noise_gain=noise_gain,
)
