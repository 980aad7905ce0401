"""Values that stand for no reading, and values that no radio gives."""

from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.measurements.kinds import MEASUREMENTS, by_kind
from radiotrack.measurements.units import DEGREE
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Kind

_STRONGEST_DBM = 20.0  # what a legal transmitter puts out, before any path loss
_LOWEST, _HIGHEST = by_kind(lambda measurement: measurement.limits).T
_PLACEHOLDERS = (0.0, 127.0)
_LARGE_FILLERS = (999, 1000, 9999, 10_000, 32_767, 65_535, 99_999, 100_000, 999_999, 10**6, 2**31 - 1, 2**32 - 1)
_FILLERS = (100, 127, 255, *_LARGE_FILLERS, 0, -1, -100, -105, -110, -120, -127, -128, -200, -255, -999, -9999)


@dataclass(frozen=True)
class SignalScale:
    """What an RSSI can be: dBm, unless a calibration or the readings show a scale that is positive."""

    placeholders: tuple[float, ...] = _PLACEHOLDERS
    highest: float = _STRONGEST_DBM

    @classmethod
    def of_calibration(cls, calibration: Calibration | None) -> "SignalScale | None":
        if calibration is None or not calibration.signal:
            return None
        laws = calibration.signal.values()
        strongest = max(law.level_dbm for law in laws)
        weakest = min(law.level_dbm - 100 if law.floor_dbm is None else law.floor_dbm for law in laws)
        return cls._spanning(weakest, strongest)

    @classmethod
    def of_values(cls, values: Floats) -> "SignalScale | None":
        real = values[np.isfinite(values) & ~np.isin(values, _PLACEHOLDERS)]
        if len(real) == 0:
            return None
        weakest, strong, strongest = np.quantile(real[:20_000], [0.01, 0.75, 0.99], method="nearest")
        return cls._spanning(float(weakest), float(strongest)) if strong > 0 else cls()

    @classmethod
    def _spanning(cls, weakest: float, strongest: float) -> "SignalScale":
        if strongest <= 0:
            return cls()
        return cls(
            tuple(each for each in _PLACEHOLDERS if not weakest - 5 <= each <= strongest + 5), _HIGHEST[Kind.RSSI]
        )

    @property
    def is_dbm(self) -> bool:
        return self.highest == _STRONGEST_DBM

    def faults(self, kind: Ints, value: Floats) -> tuple[Bools, Bools]:
        """Which values are placeholders, and which are impossible."""
        kind = kind.astype(np.intp)
        is_signal, impossible = kind == Kind.RSSI, (value < _LOWEST[kind]) | (value > _HIGHEST[kind])
        if not is_signal.any():
            return is_signal, impossible
        placeholder = np.zeros(len(value), bool)
        for each in self.placeholders:
            placeholder |= value == each
        return is_signal & placeholder, impossible | (is_signal & (value > self.highest))


def wide_fillers(values: Floats, kind: Kind | None) -> list[float]:
    """The round numbers that a wide table has for "not heard": at an end of its values, and apart or piled up."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    fillers: list[float] = []
    lowest, highest = (-1.0, 1.0) if kind == Kind.TDOA else (np.inf, -np.inf)  # the span of ordinary values
    if kind is not None and MEASUREMENTS[kind].unit is DEGREE:
        lowest, highest = MEASUREMENTS[kind].limits
    for ends in (slice(None, None, -1), slice(None)):
        level, count = levels[ends], counts[ends]
        while len(level) > 1 and level[0] in _FILLERS and not lowest <= level[0] <= highest:
            gap = abs(level[0] - level[1])
            is_apart = gap > (5 if kind == Kind.RSSI else 0.2 * abs(level[0]))
            if not (is_apart or count[0] > 5 * count[1:4].max()):
                break
            fillers.append(float(level[0]))
            level, count = level[1:], count[1:]
    return fillers


def range_fillers(values: Floats) -> list[float]:
    """The same for a column of all anchors' ranges, where a filler must recur and lie far from every reading."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(levels) < 10:
        return []
    is_high = levels[-1] in (100, *_LARGE_FILLERS) and levels[-1] > 1.5 * levels[-2] and counts[-1] > 2
    is_low = levels[0] in _FILLERS and levels[0] <= 0 < 0.1 * np.median(levels) < levels[1] and counts[0] > 2
    return [float(levels[end]) for end, found in ((0, is_low), (-1, is_high)) if found]


def seem_radians(values: Floats) -> bool:
    """Whether there are many angles, none beyond one turn in radians, and finer than boards report degrees."""
    angles = values[np.isfinite(values)]
    return bool(len(angles) >= 10 and np.quantile(np.abs(angles), 0.99) <= 2 * np.pi and (angles % 0.5 != 0).any())
