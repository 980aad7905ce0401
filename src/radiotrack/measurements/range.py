"""The distance to an anchor: two-way ranging, Wi-Fi RTT, or a synchronised time of arrival."""

from typing import Any

import numpy as np

from radiotrack.measurements.description import FURTHEST_M, Linearised, Measurement
from radiotrack.measurements.units import METRE
from radiotrack.readings import Kind


def predict(dx: Any, dy: Any, dz: Any, yaw_deg: Any) -> Linearised:
    """The distance. Its gradient is the unit vector to the device, and zero on the anchor itself."""
    distance = np.sqrt(dx * dx + dy * dy + dz * dz)
    inverse = 1.0 / (distance + 1e-300)
    return distance, dx * inverse, dy * inverse, dz * inverse


MEASUREMENT = Measurement(
    Kind.RANGE,
    METRE,
    ("range", "distance", "dist", "twr"),
    limits=(-FURTHEST_M, FURTHEST_M),  # a wrong antenna delay makes short ranges negative
    predict=predict,
    typical_noise=0.1,
    fold=lambda value_m: np.maximum(value_m, 0.0),
)
