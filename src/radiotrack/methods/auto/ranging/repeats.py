"""Readings that are not independent: rows of one time, values that a board holds, and coarse steps."""

import math

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.compiled import inline_subkernel, kernel
from radiotrack.measurements.kinds import by_kind
from radiotrack.measurements.observations import Record, Records
from radiotrack.measurements.units import DEGREE
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.records import STEP_FIELDS
from radiotrack.readings import Kind, Readings

_ANGULAR = by_kind(lambda each: each.unit is DEGREE)
_LATEST = np.dtype([("key", "i8"), ("value", "f8"), ("value_y", "f8"), ("used_s", "f8")])
_HASH_SIZE = 251  # a prime, as links are found by remainder
_KINDS = len(Kind)


class Repeats:
    """Screens one device's readings, batch by batch."""

    def __init__(self) -> None:
        self._latest, self._steps = np.zeros(_HASH_SIZE, _LATEST), np.zeros(_KINDS, STEP_FIELDS)
        # Times were cut to whole seconds from when a link had two values at one, until one has a fraction.
        self._cut_s = np.array([np.inf, np.inf])

    def merged(self, readings: Readings) -> Readings:
        """One median for the rows that share a time and a link, which sorted readings have side by side."""
        links = readings.time_s, readings.kind, readings.anchor, readings.reference
        if not _any_shared(*links, readings.value, self._cut_s):
            return readings
        new = np.any([np.diff(column, prepend=np.nan) != 0 for column in links], axis=0)
        first = np.flatnonzero(new)
        count = np.diff(first, append=len(readings))
        lower, upper = readings[first + (count - 1) // 2], first + count // 2
        plain = ~_ANGULAR[lower.kind]  # the mean of two angles may point the other way
        lower.value[plain] += (readings.value[upper] - lower.value)[plain] / 2
        lower.value_y[:] = readings.value_y[np.lexsort((readings.value_y, new.cumsum()))][first + count // 2]
        return lower

    def fresh(self, readings: Readings) -> tuple[Readings, Floats]:
        """The readings that do not just hold their link's last value, and the times that this leaves with none."""
        kept, time_s = np.empty(len(readings), bool), readings.time_s
        columns = time_s, readings.kind, readings.anchor, readings.reference, readings.value, readings.value_y
        if _mark_fresh(*columns, self._latest, self._steps, kept):
            return readings, np.empty(0)
        return readings[kept], np.setdiff1d(time_s[~kept], time_s[kept])

    def cut_times(self, time_s: Floats) -> Bools | None:
        """Which of these times were cut to whole seconds, or None if none was."""
        return (time_s >= self._cut_s[0]) & (time_s < self._cut_s[1]) if self._cut_s[0] < self._cut_s[1] else None


@inline_subkernel
def note_change(record: Record, change: float) -> None:
    """Keep the smallest change of a link's value as the `step`, and the running share of changes that equal it."""
    size = abs(change)
    if size == 0:
        return
    if size < 0.99 * record.step or record.step == 0:
        record.step, record.single_steps = size, 0.0
    record.single_steps += constants.RUNNING_RATE * ((size < 1.01 * record.step) - record.single_steps)


@inline_subkernel
def rounding_variance(record: Record) -> float:
    """That of rounding to the step where values mostly move by single steps, and otherwise 0."""
    return float(record.step**2 / 12) if record.single_steps > constants.COARSE_SHARE else 0.0


@kernel
def _any_shared(time_s: Floats, kind: Ints, anchor: Ints, reference: Ints, value: Floats, cut_s: Floats) -> bool:
    shared = False
    for i in range(len(time_s)):
        if time_s[i] < cut_s[1] and time_s[i] != math.floor(time_s[i]):
            cut_s[1] = time_s[i]
        if i == 0 or time_s[i] != time_s[i - 1]:
            continue
        if anchor[i] == anchor[i - 1] and kind[i] == kind[i - 1] and reference[i] == reference[i - 1]:
            shared = True
            if value[i] != value[i - 1]:
                cut_s[0] = min(cut_s[0], time_s[i])
    return shared


@kernel
def _mark_fresh(
    time_s: Floats,
    kind: Ints,
    anchor: Ints,
    reference: Ints,
    value: Floats,
    value_y: Floats,
    latest: Records,
    steps: Records,
    kept: Bools,
) -> bool:
    """Returns whether all are kept. Under coarse steps a repeat is a true reading, and elsewhere one in HOLD_S is."""
    whole = True
    for i in range(len(time_s)):
        key = ((anchor[i] + 2) * 65599 + reference[i] + 1) * _KINDS + kind[i]
        last, step = latest[key % _HASH_SIZE], steps[kind[i]]
        held = False
        if last.key == key:
            note_change(step, value[i] - last.value)
            held = value[i] == last.value and value_y[i] == last.value_y and rounding_variance(step) == 0
        kept[i] = not held or time_s[i] - last.used_s >= constants.HOLD_S
        if kept[i]:
            last.key, last.value, last.value_y, last.used_s = key, value[i], value_y[i], time_s[i]
        whole = whole and kept[i]
    return whole
