"""A distance plus one unknown offset, which a device's readings of equal time share."""

from radiotrack.measurements.description import Measurement
from radiotrack.measurements.range import predict
from radiotrack.measurements.units import METRE
from radiotrack.readings import Kind

MEASUREMENT = Measurement(
    Kind.PSEUDORANGE,
    METRE,
    ("pseudorange",),
    limits=(-1e18, 1e18),  # a clock's offset may be any size
    predict=predict,
    typical_noise=0.1,
    has_clock=True,
)
