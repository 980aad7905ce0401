"""`Tracker`."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Unpack

import numpy as np
import polars as pl

from radiotrack.api.arguments import File, issue_warnings, open_calibration, open_site
from radiotrack.diagnosis.rolling import RollingDiagnosis
from radiotrack.errors import InputError
from radiotrack.formats.logs import log_from_rows
from radiotrack.formats.options import ReadOptions
from radiotrack.models.calibration import Calibration
from radiotrack.pipeline.result import Options
from radiotrack.pipeline.stream import TrackStream
from radiotrack.pipeline.table import track_table
from radiotrack.readings import Clock
from radiotrack.site.site import Site
from radiotrack.tracks import Estimate

Time = float | str | datetime


class Tracker:
    """Tracks devices as their readings arrive. However they are cut into batches, the rows are those of `causal=True`.

    Within a batch readings may be in any order. One that is older than what an earlier batch gave its device is
    skipped, with an `InputWarning`. Use a tracker from one thread at a time.
    """

    def __init__(
        self,
        site: Site | File,
        *,
        calibration: Calibration | File | None = None,
        height: float | str | None = None,
        method: str = "auto",
        set: Mapping[str, object] | None = None,
        seed: int = 0,
        **reading: Unpack[ReadOptions],
    ) -> None:
        self._site, opened, warnings = open_calibration(calibration, open_site(site, height, reading))
        self._reading = reading
        self._stream = TrackStream(self._site, Options(method, set or {}, opened, causal=True, seed=seed))
        self._diagnosis = RollingDiagnosis(self._site)
        self._told: list[object] = []  # the mistakes that have had their warning
        self._clock: Clock = "seconds"
        issue_warnings([*self._site.warnings, *warnings])

    def update(self, readings: Any) -> pl.DataFrame:
        """Take a Polars or pandas frame or a list of dicts, and return the rows that are now final."""
        stream = self._stream
        log = log_from_rows(readings, self._site, calibration=stream.runner.options.calibration, **self._reading)
        if len(log.readings):
            self._clock = log.clock
        late, unusable = stream.late, stream.unusable.copy()
        rows = stream.update(log)
        warnings = [*log.warnings, *stream.runner.unusable_warnings(stream.unusable - unusable)]
        usable, calibration = stream.runner.usable(log.readings)[0], stream.runner.options.calibration
        self._diagnosis.add(usable, log.device_ids, calibration, assumed_seconds=log.assumed_seconds)
        for mistake in self._diagnosis.mistakes:
            if mistake.key not in self._told:
                self._told.append(mistake.key)
                warnings.append(mistake.text)
        if stream.late > late:
            warnings.append(
                f"skipped {stream.late - late:,} readings that are older than their device's earlier ones. "
                "Hold readings back long enough to pass them in time order."
            )
        issue_warnings(warnings)
        return track_table(rows, self._site, self._clock)

    def flush(self, until: Time | None = None) -> pl.DataFrame:
        """Declare that no more readings will come up to that time, and return the rows that were held back."""
        return track_table(self._stream.flush(None if until is None else _seconds(until)), self._site, self._clock)

    def predict(self, device: str, time: Time) -> Estimate:
        """Where a device will be at a time after its last reading. Changes no state. `time` comes back in seconds."""
        rows = self._stream.predict(device, _seconds(time))
        if len(rows) == 0:
            raise InputError(f"there is no position of {device!r} yet", "Pass `update` some of its readings first.")
        return Estimate(**track_table({device: rows}, self._site).row(0, named=True))


def _seconds(time: Time) -> float:
    try:
        moment = time if isinstance(time, datetime) else _parse(time)
    except (TypeError, ValueError):
        moment = np.nan
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if isinstance(moment, datetime) else moment
    if np.isnan(seconds):
        raise InputError(f"{time!r} is not a time", "Give seconds, a datetime or ISO 8601.")
    return seconds


def _parse(time: float | str) -> float | datetime:
    try:
        return float(time)
    except ValueError:
        return datetime.fromisoformat(str(time))
