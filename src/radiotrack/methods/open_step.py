"""Readings of signal strength that wait for their step to end."""

import math

import numpy as np

from radiotrack.measurements.epochs import STEP_S, Steps, gather_steps
from radiotrack.readings import Readings


class OpenStep:
    def __init__(self, anchors: int) -> None:
        self._waiting, self._repeats = Readings.empty(), np.zeros((anchors, 2))

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, readings: Readings) -> None:
        self._waiting = Readings.concatenate([self._waiting, readings])

    def close(self, until_s: float) -> Steps | None:
        """The steps that have ended by this time, if any has a reading."""
        waiting = self._waiting
        last_end_s = math.floor(until_s / STEP_S) * STEP_S if math.isfinite(until_s) else until_s
        if len(waiting) == 0 or waiting.time_s[0] > last_end_s:
            return None
        closed, self._waiting = int(waiting.time_s.searchsorted(last_end_s, side="right")), Readings.empty()
        if closed < len(waiting):  # indexing copies, where a slice would keep the whole batch alive
            waiting, self._waiting = waiting[:closed], waiting[np.arange(closed, len(waiting))]
        return gather_steps(waiting, self._repeats)
