"""Every kind of reading. Each is described by the module of its name."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radiotrack.measurements.description import Measurement
from radiotrack.measurements.units import Unit
from radiotrack.readings import Kind

MEASUREMENTS: dict[Kind, Measurement] = {
    kind: import_module(f"radiotrack.measurements.{kind.name.lower()}").MEASUREMENT for kind in Kind
}


def kinds_in(*units: Unit) -> frozenset[Kind]:
    """The kinds that are measured in any of these units."""
    return frozenset(kind for kind, measurement in MEASUREMENTS.items() if measurement.unit in units)


def by_kind(value: Callable[[Measurement], Any]) -> NDArray[Any]:
    """A table to index with a column of kinds."""
    return np.array([value(measurement) for measurement in MEASUREMENTS.values()])


def unit_symbol(name: str) -> str:
    """That of the kind of this name, or nothing if there is none."""
    return next((each.unit.symbol for each in MEASUREMENTS.values() if each.name == name), "")
