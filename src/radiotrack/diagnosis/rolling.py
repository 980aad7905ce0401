"""The diagnosis of readings that keep arriving."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radiotrack.diagnosis.diagnose import diagnose
from radiotrack.diagnosis.mistake import Mistake
from radiotrack.diagnosis.sample import MOST_READINGS
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Readings
from radiotrack.site.site import Site

FIRST_READINGS = 300
SURE_READINGS = 2000  # what fewer show, or a later look, counts only once the next look agrees
REPEAT_S = 300.0
MOST_BATCHES = 4000


class RollingDiagnosis:
    """Looks at the latest readings each time that their number has doubled, and later every few minutes."""

    def __init__(self, site: Site) -> None:
        self.mistakes: tuple[Mistake, ...] = ()  # replaced whole, so any thread may read it
        self._site = site
        self._batches: deque[tuple[Readings, Sequence[str]]] = deque()
        self._held = self._seen = self._unseen = 0
        self._looked_s = -np.inf
        self._last: tuple[Mistake, ...] = ()

    def add(
        self,
        readings: Readings,
        device_ids: Sequence[str],
        calibration: Calibration | None,
        *,
        assumed_seconds: bool = False,
    ) -> None:
        if not len(readings):
            return
        if len(readings) > MOST_READINGS:
            readings = readings[np.arange(len(readings) - MOST_READINGS, len(readings))]
        self._batches.append((readings, device_ids))
        self._held, self._unseen = self._held + len(readings), self._unseen + len(readings)
        while self._held - len(self._batches[0][0]) >= MOST_READINGS or len(self._batches) > MOST_BATCHES:
            self._held -= len(self._batches.popleft()[0])
        is_stale = self._unseen >= SURE_READINGS and abs(readings.time_s[-1] - self._looked_s) >= REPEAT_S
        if not is_stale and self._unseen < max(FIRST_READINGS, self._seen):
            return
        self._seen, self._unseen, self._looked_s = self._seen + self._unseen, 0, readings.time_s[-1]
        found = diagnose(self._window(), self._site, calibration, assumed_seconds=assumed_seconds)
        is_confirmed = [each.key for each in found] == [each.key for each in self._last]
        if is_confirmed or (self._held >= SURE_READINGS and self._seen == self._held) or not found:
            self.mistakes = found
        self._last = found

    def _window(self) -> Readings:
        index_of: dict[str, int] = {}
        devices = [
            np.array([index_of.setdefault(name, len(index_of)) for name in names], np.int32)[readings.device]
            for readings, names in self._batches
        ]
        return replace(Readings.concatenate([batch for batch, _ in self._batches]), device=np.concatenate(devices))
