"""Track every device of a log that is in memory."""

from collections import Counter
from collections.abc import Callable

from radiotrack.arrays import Ints
from radiotrack.diagnosis.diagnose import diagnose
from radiotrack.diagnosis.radius import widened
from radiotrack.pipeline.health import HealthMonitor
from radiotrack.pipeline.result import Options, Result
from radiotrack.pipeline.run_statistics import LogAccount, RunStatistics, conclude
from radiotrack.pipeline.runner import Runner
from radiotrack.pipeline.workers import map_in_order
from radiotrack.readings import Log, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

Progress = Callable[[float], None] | None  # is told the share of the work that is done


def track_log(log: Log, site: Site, options: Options, progress: Progress = None) -> Result:
    runner = Runner(site, options)
    rows, statistics = track_devices(
        runner, log.readings, log.device_ids, progress, assumed_seconds=log.assumed_seconds
    )
    return conclude(runner, LogAccount.of(log), statistics, rows)


def track_devices(
    runner: Runner,
    readings: Readings,
    device_ids: tuple[str, ...],
    progress: Progress = None,
    *,
    assumed_seconds: bool = False,
) -> tuple[dict[str, Rows], RunStatistics]:
    readings, unusable = runner.usable(readings)
    mistakes = diagnose(readings, runner.site, runner.options.calibration, assumed_seconds=assumed_seconds)
    runner.options.tell(mistakes)
    # A smoothed row may know what the whole log shows. A causal one has its device's own floor.
    floor_m = 0.0 if runner.options.causal else max((mistake.radius_m for mistake in mistakes), default=0.0)
    devices = sorted(((device_ids[index], own) for index, own in readings.rows_by_device()), key=lambda pair: pair[0])

    def work(device: tuple[str, Ints | slice]) -> tuple[Rows, RunStatistics]:
        device_id, own = device[0], readings[device[1]].in_time_order()
        health = HealthMonitor(runner.site)
        health.add(device_id, own)
        track, findings = runner.track(device_id, own)
        track = widened(track, floor_m) if floor_m else track
        return track, RunStatistics(health, {device_id: findings}, Counter({device_id: len(track)}), len(own))

    rows, statistics = (
        {},
        RunStatistics(HealthMonitor(runner.site), kinds=readings.kinds(), unusable=unusable, mistakes=mistakes),
    )
    for (device_id, _), (track, done) in zip(devices, map_in_order(work, devices, runner.options.jobs), strict=True):
        rows[device_id] = track
        statistics.merge(done)
        if progress:
            progress(statistics.used / len(readings))
    return rows, statistics
