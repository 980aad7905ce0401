"""A sample of a log, of a size that does not grow with the log."""

from dataclasses import dataclass, replace

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.measurements.azimuth import wrap
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

MOST_READINGS = 24_000
STRETCHES = 6  # a longer log gives so many unbroken stretches, spread over its length
FEWEST_DEVICES = 4


@dataclass(frozen=True, eq=False)
class Series:
    """Readings of one kind, by device and then by time."""

    kind: Kind
    device: Ints
    time_s: Floats
    anchor: Ints
    reference: Ints
    value: Floats

    @classmethod
    def of(cls, readings: Readings, kind: Kind) -> "Series":
        """From readings that are in that order. Pseudoranges become differences to the first of their time."""
        own = readings if (is_own := readings.kind == int(kind)).all() else readings[is_own]
        if not MEASUREMENTS[kind].has_clock:
            return cls(kind, own.device, own.time_s, own.anchor, own.reference, own.value)
        is_first = np.r_[True, (own.time_s[1:] != own.time_s[:-1]) | (own.device[1:] != own.device[:-1])][: len(own)]
        first, rest = np.flatnonzero(is_first)[is_first.cumsum() - 1][~is_first], own[~is_first]
        return cls(kind, rest.device, rest.time_s, rest.anchor, own.anchor[first], rest.value - own.value[first])

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: Ints) -> "Series":
        return Series(self.kind, *(column[rows] for column in list(vars(self).values())[1:]))

    @property
    def link(self) -> Ints:
        """A number that readings share if they are of one device, anchor and reference."""
        return (self.device.astype(np.int64) << 42) | (self.anchor.astype(np.int64) << 21) | (self.reference + 1)


def sample_of(readings: Readings) -> Readings:
    """The busiest devices' readings, or stretches of them, in the order of the file."""
    if len(readings) <= MOST_READINGS:
        return readings
    counts = np.bincount(readings.device)
    busiest = np.argsort(-counts, kind="stable")
    is_chosen = np.zeros(len(counts), bool)
    is_chosen[busiest[: max(FEWEST_DEVICES, int(np.searchsorted(counts[busiest].cumsum(), MOST_READINGS)))]] = True
    rows = np.flatnonzero(is_chosen[readings.device])
    if len(rows) > 1.5 * MOST_READINGS:
        time_s = readings.time_s[rows]
        starts = np.arange(STRETCHES) / STRETCHES
        edges_s = np.quantile(time_s[:: len(rows) // 2000], [starts, starts + MOST_READINGS / len(rows) / STRETCHES])
        is_inside = np.zeros(len(rows), bool)
        for start_s, end_s in edges_s.T:
            is_inside |= (time_s >= start_s) & (time_s <= end_s)
        rows = rows[is_inside][: 2 * MOST_READINGS]
    return readings[rows]


def by_device_and_time(readings: Readings) -> Readings:
    if readings.device.min() == readings.device.max() and (readings.time_s[1:] >= readings.time_s[:-1]).all():
        return readings
    return readings[np.lexsort((readings.time_s, readings.device))]


def corrected(series: Series, site: Site, calibration: Calibration | None) -> Series:
    """The readings of placed anchors, less what the calibration knows of their offsets and scales."""
    if not site.placed.all():
        is_placed = np.append(site.placed, True)  # the last serves NO_ANCHOR
        series = series[np.flatnonzero(is_placed[series.anchor] & is_placed[series.reference])]
    name = MEASUREMENTS[series.kind].name
    if calibration and (angles := calibration.angles.get(name)):
        pairs = zip(map(angles.get, site.anchor_ids), site.yaws_deg, strict=True)
        is_azimuth = series.kind == Kind.AZIMUTH
        laws_deg = [
            (law.offset_deg, law.scale, (law.yaw_deg - yaw) * is_azimuth) if law else (0, 1, 0) for law, yaw in pairs
        ]
        offset_deg, gain, turn_deg = np.array(laws_deg, float)[series.anchor].T
        return replace(series, value=wrap(wrap(series.value - offset_deg) / gain + turn_deg))
    laws = calibration.ranging.get(name) if calibration else None
    if not laws:
        return series
    known = [(law.offset_m, law.scale) if law else (0.0, 1.0) for law in map(laws.get, site.anchor_ids)]
    offset, scale = np.array([*known, (0.0, 1.0)]).T
    value = series.value - offset[series.anchor] + offset[series.reference]
    return replace(series, value=value / scale[series.anchor])
