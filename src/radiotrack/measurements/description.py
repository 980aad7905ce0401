"""What is known about one kind of reading."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.measurements.units import Unit
from radiotrack.readings import Kind

Linearised = tuple[Any, Any, Any, Any]  # a value, and its derivatives by the device's x, y and z
FURTHEST_M = 1e8  # more than twice round the Earth


@dataclass(frozen=True, eq=False)
class Measurement:
    """One anchor reads `scale * predict(device - anchor, yaw) + offset + noise`.

    `predict` takes dx, dy and dz in metres and the anchor's yaw in degrees. It is written with NumPy's functions and
    no branches, so that the same code serves arrays in Python and single numbers in a kernel.
    """

    kind: Kind
    unit: Unit
    names: tuple[str, ...]  # of its column and in the `kind` column, in lower case without punctuation; ours first
    limits: tuple[float, float]  # a value beyond them is impossible
    predict: Callable[[Any, Any, Any, Any], Linearised]
    typical_noise: float  # of common hardware, for simulation and coverage
    fold: Callable[[Floats], Floats] = np.asarray  # brings a noisy value into the span that hardware reports
    noise_gain: Callable[[Any, Any, Any], Any] = lambda dx, dy, dz: 1.0  # on the variance, where a place adds to it
    has_anchor: bool = True
    has_reference: bool = False  # a second anchor's reading is subtracted
    has_clock: bool = False  # the anchors' readings of one time share an unknown offset

    @property
    def name(self) -> str:
        return self.names[0]

    def expected(self, points_m: Floats, anchors_m: Floats, yaws_deg: Floats | float = 0.0) -> Floats:
        """An ideal anchor's readings. Positions are (..., 3), and broadcast."""
        dx, dy, dz = np.moveaxis(points_m - anchors_m, -1, 0)
        return np.asarray(self.predict(dx, dy, dz, yaws_deg)[0])

    def jacobian(self, points_m: Floats, anchors_m: Floats, yaws_deg: Floats | float = 0.0) -> Floats:
        """(..., 3): the derivatives of `expected` by the point."""
        dx, dy, dz = np.moveaxis(points_m - anchors_m, -1, 0)
        return np.stack(np.broadcast_arrays(*self.predict(dx, dy, dz, yaws_deg))[1:], axis=-1)

    def sample(self, expected: Floats, sigma: Floats | float, generator: np.random.Generator) -> Floats:
        """Readings with Gaussian noise, as hardware would report them."""
        return self.fold(generator.normal(expected, sigma))
