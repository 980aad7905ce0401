"""A fix from elsewhere, such as GPS. It has no anchor, and is observed as its x and its y."""

from typing import Any

import numpy as np

from radiotrack.measurements.description import FURTHEST_M, Linearised, Measurement
from radiotrack.measurements.units import METRE
from radiotrack.readings import Kind


def predict(dx: Any, dy: Any, dz: Any, yaw_deg: Any) -> Linearised:
    """The coordinate along one direction: x for a yaw of 0, and y for 90."""
    along_x, along_y = np.cos(np.radians(yaw_deg)), np.sin(np.radians(yaw_deg))
    return along_x * dx + along_y * dy, along_x, along_y, 0.0


MEASUREMENT = Measurement(
    Kind.POSITION,
    METRE,
    ("position", "pos", "fix", "gps", "gnss"),
    limits=(-FURTHEST_M, FURTHEST_M),
    predict=predict,
    typical_noise=3.0,
    has_anchor=False,
)
