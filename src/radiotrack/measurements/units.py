"""The units of readings, and the ways in which files spell them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

LIGHT_MPS = 299_792_458.0


def spellings(*groups: tuple[str, float]) -> dict[str, float]:
    """A factor for each name, from groups of names that are separated by spaces."""
    return {name: scale for names, scale in groups for name in names.split()}


METRES = spellings(
    ("m meter meters metre metres", 1.0),
    ("cm centimeters centimetres", 0.01),
    ("mm millimeters millimetres", 0.001),
    ("dm", 0.1),
    ("km", 1000.0),
    ("ft feet foot", 0.3048),
    ("in inch inches", 0.0254),
)
SECONDS = spellings(
    ("s sec secs second seconds", 1.0),
    ("ms msec millis milliseconds", 1e-3),
    ("us μs usec micros microseconds", 1e-6),
    ("ns nsec nanos nanoseconds", 1e-9),
    ("ps", 1e-12),
    ("min minutes", 60.0),
    ("h hours", 3600.0),
    ("days", 86400.0),
)
DISTANCES = METRES | {name: LIGHT_MPS * scale for name, scale in SECONDS.items() if scale <= 1}  # or times of flight
DECIBELS = spellings(("db dbm dbfs", 1.0))
DEGREES = spellings(("° deg degree degrees", 1.0))
ANGLES = DEGREES | spellings(("rad radian radians", math.degrees(1)))


@dataclass(frozen=True, eq=False)
class Unit:
    symbol: str
    factors: Mapping[str, float]  # what a value in each spelling is multiplied by
    decimals: int  # as many as any instrument resolves


DECIBEL = Unit("dB", DECIBELS, 1)
METRE = Unit("m", DISTANCES, 4)
DEGREE = Unit("deg", ANGLES, 2)
