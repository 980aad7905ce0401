"""Readings as typed columns, and the surveys and truth that they are fitted to and scored against."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from radiotrack.arrays import Bools, Floats, Ints

NO_ANCHOR = -1


class Kind(IntEnum):
    """What a reading measures. Its name in lower case is the word used in files, and its module in `measurements`."""

    RSSI = 0
    RANGE = 1
    TDOA = 2
    PSEUDORANGE = 3
    POSITION = 4
    AZIMUTH = 5
    ELEVATION = 6


@dataclass(frozen=True, eq=False)
class Readings:
    """Equally long, contiguous, writable columns. Anchors are indices into the site's list."""

    time_s: Floats
    device: Ints  # int32, an index into a list of device ids kept beside the readings
    anchor: Ints  # int32; NO_ANCHOR for a position
    kind: Ints  # int8
    value: Floats  # in the kind's unit; x for a position
    value_y: Floats  # y for a position, else 0
    reference: Ints  # int32; NO_ANCHOR unless TDOA
    sigma: Floats  # the reading's own standard deviation; NaN where not given

    @classmethod
    def of(
        cls,
        time_s: ArrayLike,
        anchor: ArrayLike,
        kind: ArrayLike,
        value: ArrayLike,
        *,
        device: ArrayLike = 0,
        value_y: ArrayLike = 0.0,
        reference: ArrayLike = NO_ANCHOR,
        sigma: ArrayLike = np.nan,
    ) -> "Readings":
        """Build from arrays or scalars, in the exact types that kernels are compiled for."""
        count = np.size(np.asarray(time_s))

        def column(values: ArrayLike, dtype: type) -> np.ndarray:
            if np.ndim(values) == 0:
                return np.full(count, values, dtype)
            return np.require(values, dtype, ["C", "W"])

        return cls(
            column(time_s, np.float64),
            column(device, np.int32),
            column(anchor, np.int32),
            column(kind, np.int8),
            column(value, np.float64),
            column(value_y, np.float64),
            column(reference, np.int32),
            column(sigma, np.float64),
        )

    @classmethod
    def empty(cls) -> "Readings":
        return _EMPTY

    @classmethod
    def concatenate(cls, parts: Sequence["Readings"]) -> "Readings":
        filled = [part for part in parts if len(part)]
        if len(filled) < 2:
            return filled[0] if filled else cls.empty()
        return cls(*map(np.concatenate, zip(*[vars(part).values() for part in filled], strict=True)))

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Readings":
        return Readings(*[column[rows] for column in vars(self).values()])

    def kinds(self) -> frozenset[Kind]:
        return frozenset(kind for kind in Kind if (self.kind == int(kind)).any())

    def use_only(self, anchors: Bools) -> Bools:
        """Which rows name no anchor but the chosen ones."""
        usable = np.append(anchors, True)  # NO_ANCHOR picks the last entry
        return usable[self.anchor] & usable[self.reference]

    def with_anchors(self, kept: Bools) -> "Readings":
        """The rows that use only these anchors, numbered as in `Site.with_anchors`."""
        own, index = self[self.use_only(kept)], np.append(np.cumsum(kept) - 1, NO_ANCHOR).astype(np.int32)
        return replace(own, anchor=index[own.anchor], reference=index[own.reference])

    def in_time_order(self) -> "Readings":
        """Sorted by time. Ties are broken by content, so that the order of a file's rows never matters."""
        time_s, anchor, kind = self.time_s, self.anchor, self.kind
        rising = time_s[1:] > time_s[:-1]
        if rising.all():
            return self
        if (rising | (time_s[1:] == time_s[:-1]) & (anchor[1:] > anchor[:-1]) & (kind[1:] >= kind[:-1])).all():
            return self
        return self[np.lexsort((self.sigma, self.value_y, self.value, self.reference, anchor, kind, time_s))]

    def by_device(self) -> Iterator[tuple[int, "Readings"]]:
        """Each device's index and readings, in the order in which they stand."""
        return ((index, self[rows]) for index, rows in self.rows_by_device())

    def rows_by_device(self) -> list[tuple[int, Ints | slice]]:
        """The same with row numbers, for workers to copy out."""
        if len(self) == 0:
            return []
        last = int(self.device.max())
        if self.device.min() == last:
            return [(last, slice(None))]
        order = np.argsort(self.device.astype(np.min_scalar_type(last)), kind="stable")  # short keys sort by radix
        return [
            (index, rows) for index, rows in enumerate(np.split(order, np.bincount(self.device).cumsum())) if len(rows)
        ]


_EMPTY = Readings.of([], [], [], [])

# How a file wrote its times. The last two are held as epoch seconds, with a missing zone taken as UTC.
Clock = Literal["seconds", "iso", "iso-zoned"]


@dataclass(frozen=True, eq=False)
class Log:
    """The usable readings of one or more files, in file order, and an account of the rest."""

    readings: Readings
    device_ids: tuple[str, ...]
    clock: Clock = "seconds"
    anchor_links: Readings = field(default_factory=Readings.empty)  # `device` is the index of the anchor that was heard
    skipped: Counter[str] = field(default_factory=Counter)  # rows by reason
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # how the columns were understood
    assumed_seconds: bool = False  # the times are bare numbers, whose unit nothing states


@dataclass(frozen=True, eq=False)
class Survey:
    """Readings taken at known positions."""

    readings: Readings  # times are 0 where the survey has none
    position_m: Floats  # (n, 3); z is NaN where not given, and all are where there is only a room
    warnings: tuple[str, ...] = ()
    rooms: tuple[str, ...] = ()  # each reading's label, or ""; empty without labels


@dataclass(frozen=True, eq=False)
class Truth:
    """Where devices really were. It is used to fit and to score, and never reaches a tracker."""

    time_s: Floats
    position_m: Floats  # (n, 3); z is NaN where not given, and all are where there is only a room
    device: Ints  # an index into `device_ids`
    device_ids: tuple[str, ...] = ()  # empty where the file names no device
    warnings: tuple[str, ...] = ()
    rooms: tuple[str, ...] = ()  # each row's label, which holds until the device's next row; "" ends one
