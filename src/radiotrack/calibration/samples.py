"""RSSI at known positions, gathered from surveys, logs with truth and anchors that hear each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.models.calibration import Spots
from radiotrack.readings import Kind, Readings, Survey
from radiotrack.site.site import Site

# Of a sample at a tracked position, or of two anchors' link, whose antenna and height are not a device's.
UNMEASURED_SIGMA_DB = 4.0


@dataclass(frozen=True, eq=False)
class Samples:
    anchor: Ints
    position_m: Floats  # (n, 3), of the transmitter
    value_dbm: Floats
    source: Ints  # one transmitter in one file; each has a level of its own
    extra_sigma_db: Floats  # error that averaging does not remove; 0 for a device at a measured position
    maybe_mean: Bools  # the row may be the mean of many readings

    @classmethod
    def concatenate(cls, parts: Sequence["Samples"]) -> "Samples":
        """Join parts, keeping their sources apart."""
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
        first = np.cumsum([0, *(part.source.max(initial=-1) + 1 for part in parts[:-1])])
        columns["source"] += np.repeat(first, [len(part) for part in parts])
        return cls(**columns)

    def __len__(self) -> int:
        return len(self.anchor)

    def __getitem__(self, rows: Ints | Bools) -> "Samples":
        return Samples(*(getattr(self, name)[rows] for name in _COLUMNS))


_COLUMNS = tuple(column.name for column in fields(Samples))


def is_measured(extra_sigma_db: Floats) -> Bools:
    """Whether samples or spots with this extra error come from a device heard at a known position."""
    return extra_sigma_db < UNMEASURED_SIGMA_DB - 1e-6


def survey_samples(site: Site, survey: Survey, extra_sigma_db: float = 0.0) -> Samples:
    rows = survey.readings.kind == Kind.RSSI
    readings, position_m = survey.readings[rows], np.array(survey.position_m[rows], np.float64)
    position_m[np.isnan(position_m[:, 2]), 2] = site.device_z_m()
    count, means = len(readings), _may_hold_means(readings, position_m)
    source = readings.device.astype(np.int64)
    return Samples(
        readings.anchor, position_m, readings.value, source, np.full(count, extra_sigma_db), np.full(count, means)
    )


def link_samples(site: Site, links: Readings) -> Samples:
    """Each anchor that was heard is a transmitter at a known position."""
    links = links[(links.kind == Kind.RSSI) & (links.device != links.anchor)]
    extra_sigma_db, source = np.full(len(links), UNMEASURED_SIGMA_DB), links.device.astype(np.int64)
    return Samples(
        links.anchor, site.anchors_m[links.device], links.value, source, extra_sigma_db, np.zeros(len(links), bool)
    )


def spot_samples(site: Site, spots: Mapping[str, Spots]) -> Samples:
    """An earlier calibration's spots, as one transmitter's readings."""
    kept = {anchor: spots[name] for anchor, name in enumerate(site.anchor_ids) if name in spots}
    anchor = np.repeat(np.array(list(kept), np.int32), [len(each) for each in kept.values()])
    position_m = np.concatenate([np.empty((0, 3)), *(each.position_m for each in kept.values())])
    value_dbm = np.concatenate([[], *(each.mean_dbm for each in kept.values())])
    extra_sigma_db = np.concatenate([[], *(each.extra_sigma_db for each in kept.values())])
    return Samples(
        anchor, position_m, value_dbm, np.zeros(len(anchor), np.int64), extra_sigma_db, np.ones(len(anchor), bool)
    )


def _may_hold_means(readings: Readings, position_m: Floats) -> bool:
    """A table of means has no times, fractions of a dB, and about one row for each anchor and position."""
    if len(readings) == 0 or np.ptp(readings.time_s) > 0 or (readings.value % 1 == 0).all():
        return False
    return len(np.unique(np.column_stack([readings.anchor, position_m]), axis=0)) > len(readings) / 3
