"""What every method offers, to files and to live feeds alike."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from radiotrack.findings import Findings
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows


@dataclass(frozen=True)
class NoSettings:
    """The settings of a method that has none."""


def setting(default: Any, meaning: str) -> Any:
    """A field of a method's settings: a float, int, bool or Literal, or None for "follows from the data"."""
    return field(default=default, metadata={"meaning": meaning})


@dataclass(frozen=True)
class Context:
    """All that a tracker knows before its first reading."""

    site: Site
    calibration: Calibration | None = None
    settings: Any = NoSettings()  # an instance of the method's settings class
    seed: int = 0  # already particular to the device
    cloud_points: int = 0  # how many samples of the posterior to put in each row, where the method has them


class DeviceTracker(Protocol):
    """Follows one device.

    Readings come sorted by `Readings.in_time_order`, each batch later than all before it, so readings of equal time
    always share a batch. How they are cut into batches must not change the rows.
    """

    def update(self, readings: Readings) -> Rows:
        """Take readings, and return the causal rows that no later reading can change."""
        ...

    def flush(self, until_s: float) -> Rows:
        """No more readings will come up to and including this time, which may be infinite: return the final rows."""
        ...

    def predict(self, time_s: float) -> Rows:
        """One row for a time at or after the last reading, or none before the first fix. Changes no state."""
        ...

    def smooth(self, readings: Readings) -> Rows:
        """Rows that use the whole log, from a tracker that has seen nothing else. Filtered if there is no smoother."""
        ...

    def findings(self) -> Findings:
        """What it has learnt and noticed so far."""
        ...


@dataclass(frozen=True)
class Method:
    """A tracker and what `radiotrack methods` says about it."""

    summary: str  # one line
    kinds: frozenset[Kind]
    start: Callable[[Context], DeviceTracker]
    settings: type = NoSettings  # a frozen dataclass of `setting` fields, with units in their names
    smooths: bool = False
    description: str = ""
    citation: str = ""
    departures: tuple[str, ...] = ()  # from the printed paper
    needs_positions: bool = True  # if not, it meets unplaced anchors too, and can follow rooms on a site of names
