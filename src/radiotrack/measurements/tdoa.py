"""A time difference of arrival, as the distance to the anchor minus the distance to a reference."""

from radiotrack.measurements.description import FURTHEST_M, Measurement
from radiotrack.measurements.range import predict
from radiotrack.measurements.units import METRE
from radiotrack.readings import Kind

MEASUREMENT = Measurement(
    Kind.TDOA,
    METRE,
    ("tdoa", "distancediff", "distancedifference", "rangediff", "rangedifference"),
    limits=(-FURTHEST_M, FURTHEST_M),
    predict=predict,
    typical_noise=0.1,
    has_reference=True,
)
