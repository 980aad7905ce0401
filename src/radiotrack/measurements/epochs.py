"""Readings grouped in time: epochs share one time, and steps have a fixed length and a mean for each anchor."""

from typing import Any, NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import inline_subkernel, kernel
from radiotrack.readings import Readings

STEP_S = 0.5
REPEATS_IGNORED = 8  # a value repeated this often, while other anchors' values change, says nothing new


class Steps(NamedTuple):
    """Step i ends at `time_s[i]` and has the entries from `start[i]` up to `start[i + 1]`."""

    time_s: Floats
    start: Ints
    anchor: Ints
    value_db: Floats
    averaged: Floats  # how many readings the mean is of
    variance_db2: Floats  # of one of them, where the log states it; else NaN

    def part(self, first: int, stop: int) -> "Steps":
        return self._replace(time_s=self.time_s[first:stop], start=self.start[first : stop + 1])


def epoch_edges(time_s: Floats) -> Ints:
    """For sorted times: where each epoch starts, and lastly their number."""
    return np.flatnonzero(np.diff(time_s, prepend=-np.inf, append=np.inf) > 0)


def epoch_numbers(time_s: Floats) -> Ints:
    """For sorted times: each one's epoch, counted from 0."""
    return np.cumsum(np.diff(time_s, prepend=time_s[:1]) > 0)


@inline_subkernel
def epoch_end(time_s: Floats, start: int) -> int:
    """For kernels: the index after the readings that share the time of reading `start`."""
    stop = start + 1
    while stop < len(time_s) and time_s[stop] == time_s[start]:
        stop += 1
    return stop


@inline_subkernel
def step_end(time_s: Any) -> Any:
    """Steps end at multiples of their length, so they do not depend on where a log starts or is cut."""
    return np.ceil(time_s / STEP_S) * STEP_S + 0.0  # the sum turns -0.0 into 0.0


def gather_steps(readings: Readings, repeats: Floats) -> Steps:
    """`repeats` holds each anchor's last value and how often it has come, and is updated."""
    count = len(readings)
    steps = Steps(
        np.empty(count),
        np.empty(count + 1, np.int64),
        np.empty(count, np.int64),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    filled = _gather(readings.time_s, readings.anchor, readings.value, readings.sigma, repeats, steps)
    entries = steps.start[filled]
    values = (column[:entries] for column in steps[3:])
    return Steps(steps.time_s[:filled], steps.start[: filled + 1], steps.anchor[:entries], *values)


@kernel
def _gather(time_s: Floats, anchor: Ints, value: Floats, sigma: Floats, repeats: Floats, steps: Steps) -> int:
    filled = entries = 0
    for i in range(len(time_s)):
        if i == 0 or time_s[i] > steps.time_s[filled - 1]:
            steps.time_s[filled], steps.start[filled] = step_end(time_s[i]), entries
            filled += 1
        a = anchor[i]
        repeats[a, 1] = repeats[a, 1] + 1 if value[i] == repeats[a, 0] else 1
        repeats[a, 0] = value[i]
        if repeats[a, 1] > REPEATS_IGNORED and _most_change(repeats):
            continue
        entry = steps.start[filled - 1]
        while entry < entries and steps.anchor[entry] != a:
            entry += 1
        if entry == entries:
            steps.anchor[entry], steps.value_db[entry], steps.averaged[entry], steps.variance_db2[entry] = a, 0, 0, 0
            entries += 1
        steps.averaged[entry] += 1
        steps.value_db[entry] += (value[i] - steps.value_db[entry]) / steps.averaged[entry]
        steps.variance_db2[entry] += (sigma[i] ** 2 - steps.variance_db2[entry]) / steps.averaged[entry]
    steps.start[filled] = entries
    return filled


@kernel
def _most_change(repeats: Floats) -> bool:
    balance = 0
    for a in range(len(repeats)):
        if repeats[a, 1] > 0:
            balance += 1 if repeats[a, 1] <= REPEATS_IGNORED // 2 else -1
    return balance > 0
