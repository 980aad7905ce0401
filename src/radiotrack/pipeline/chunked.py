"""Track a log of any length causally, in memory that does not grow with it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from radiotrack.diagnosis.diagnose import diagnose
from radiotrack.diagnosis.restarts import find_restart
from radiotrack.pipeline.result import Options, Result
from radiotrack.pipeline.run_statistics import LogAccount, RunStatistics, conclude
from radiotrack.pipeline.stream import TrackStream
from radiotrack.pipeline.table import track_table
from radiotrack.readings import Log, Readings
from radiotrack.site.site import Site


class OutOfOrderError(Exception):
    """A reading stands more than a chunk away from its place in time, so the log must be sorted as a whole."""


def track_chunks(chunks: Iterable[Log], site: Site, options: Options, write: Callable[[pl.DataFrame], None]) -> Result:
    """Hands `write` the same rows in the same order as a run over the whole log would give."""
    stream, account = TrackStream(site, options), LogAccount()
    statistics = RunStatistics(stream.health)

    def track(log: Log, until_s: float) -> None:
        rows = stream.update(log, until_s)
        rows |= stream.flush(until_s)  # those of devices that had no reading in this chunk
        statistics.row_counts.update({device_id: len(track) for device_id, track in rows.items()})
        statistics.kinds |= log.readings.kinds() & stream.runner.method.kinds
        if rows:
            write(track_table(rows, site, account.clock))

    waiting, done_s = Log(Readings.empty(), ()), -np.inf
    read = diagnosed = 0
    for chunk in chunks:
        account.merge(LogAccount.of(chunk))
        if len(chunk.readings) == 0:
            continue
        earliest_s = float(chunk.readings.time_s.min())
        if earliest_s <= done_s:
            raise OutOfOrderError
        read += len(chunk.readings)
        if not statistics.mistakes and read >= 2 * diagnosed:  # so that its share of the time falls
            usable, diagnosed = stream.runner.usable(chunk.readings)[0], read
            statistics.mistakes = diagnose(usable, site, options.calibration, assumed_seconds=chunk.assumed_seconds)
            options.tell(statistics.mistakes)
        elif not statistics.mistakes and (restart := find_restart(chunk.readings)):
            statistics.mistakes = (restart,)
        # The chunk before is held back until this one shows how far back the log may still reach.
        ready = waiting.readings.time_s < earliest_s
        if ready.any():
            done_s = float(waiting.readings.time_s.max(where=ready, initial=-np.inf))
            track(waiting if ready.all() else replace(waiting, readings=waiting.readings[ready]), done_s)
        waiting = replace(chunk, readings=Readings.concatenate([waiting.readings[~ready], chunk.readings]))
    track(waiting, np.inf)
    if not statistics.row_counts:
        write(track_table({}, site, account.clock))
    statistics.findings, statistics.used, statistics.unusable = stream.findings(), stream.used, stream.unusable
    return conclude(stream.runner, account, statistics, {})
