"""Track many files on a Dask cluster whose workers share a file system. This is the client's side."""

import shutil
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from radiotrack.errors import InputError
from radiotrack.formats.atomic import atomic_output
from radiotrack.formats.logs import log_files
from radiotrack.formats.options import ReadOptions
from radiotrack.pipeline.batch import Progress
from radiotrack.pipeline.cluster_connection import Cluster, connect
from radiotrack.pipeline.cluster_tasks import Job, gather_parts, split_logs, track_bucket
from radiotrack.pipeline.health import HealthMonitor
from radiotrack.pipeline.result import Options, Result
from radiotrack.pipeline.run_statistics import LogAccount, RunStatistics, conclude
from radiotrack.pipeline.runner import Runner
from radiotrack.site.site import Site

TASKS_PER_THREAD = 4  # so that uneven devices even out, and a lost worker loses little
BUCKET_BYTES = 100e6  # of input, which keeps a task within about a gigabyte


def track_on_cluster(
    address: str,
    logs: list[str],
    site: Site,
    options: Options,
    reading: ReadOptions,
    output: Path | None,
    progress: Progress = None,
) -> Result:
    """Workers split the logs by device, track each share and write `output`: a file, or without a suffix a folder."""
    if output is None or "-" in logs:
        raise InputError("workers cannot reach this terminal", "With --scheduler, give files as logs, and -o.")
    if not output.suffix and (output.is_file() or not output.absolute().parent.is_dir() or any(output.glob("*"))):
        raise InputError("a new folder cannot be made here", "Give a new name in a folder that exists.", output)
    files = [file.absolute() for file in log_files(logs)]
    for file in files:
        if not file.is_file():
            raise InputError("there is no such log", "Check the path.", file)
    with connect(address) as cluster:
        tasks = TASKS_PER_THREAD * cluster.check()
        buckets = max(tasks, int(sum(file.stat().st_size for file in files) / BUCKET_BYTES))
        scratch = Path(tempfile.mkdtemp(prefix=".radiotrack-", dir=output.absolute().parent))
        try:
            job = Job(site, replace(options, jobs=1), reading, scratch, buckets)
            return _run(cluster, job, _in_groups(files, buckets), output.absolute(), progress)
        finally:
            with suppress(OSError):  # first out of reach of workers that are still writing
                scratch = scratch.rename(scratch.with_name(f"{scratch.name}-ended"))
            shutil.rmtree(scratch, ignore_errors=True)


def _run(cluster: Cluster, job: Job, groups: list[list[Path]], output: Path, progress: Progress) -> Result:
    submit = cluster.client.submit
    # As a task's result, the job is one object on each worker, whose maps are then built once, and it is never lost.
    shared = submit(replace, job, pure=False)
    splits = [submit(split_logs, shared, index, group, len(groups) > 1) for index, group in enumerate(groups)]
    account = _one_account(cluster.results(splits), groups)
    tracks = [
        submit(track_bucket, shared, bucket, account.clock, account.assumed_seconds) for bucket in range(job.buckets)
    ]
    statistics = RunStatistics(HealthMonitor(job.site))
    for part in cluster.results(tracks, progress):
        statistics.merge(part)
    result = conclude(Runner(job.site, job.options), account, statistics, {})
    # Only the client gives the output its name, so a worker that outlives a failed run cannot.
    whole = job.scratch / f"whole{output.suffix}"
    cluster.results([submit(gather_parts, shared, whole, account.clock)])
    if output.suffix:
        with atomic_output(output) as temporary:
            (shutil.copyfile if temporary == output else shutil.move)(whole, temporary)  # a pipe stays a pipe
    else:
        if output.is_dir():
            output.rmdir()  # it is empty, and Windows renames nothing onto a folder
        whole.replace(output)
    return result


def _in_groups(files: list[Path], most: int) -> list[list[Path]]:
    """Runs of neighbouring files, so that a device keeps the first spelling of its id as in a local run."""
    size = -(-len(files) // most)
    return [files[first : first + size] for first in range(0, len(files), size)]


def _one_account(splits: list[tuple[LogAccount, bool | None]], groups: list[list[Path]]) -> LogAccount:
    account = LogAccount()
    for part, _ in splits:
        account.merge(part)
    filled = [(part, dated, group) for (part, dated), group in zip(splits, groups, strict=True) if dated is not None]
    for _, dated, group in filled:
        if dated != filled[0][1]:
            cause = f"its times and those of {filled[0][2][0]} are on different clocks, since only one has dates"
            raise InputError(cause, "Track them one at a time, or put them on one clock.", group[0])
    if not filled:
        raise InputError("no log has a usable reading", "Run one of them without --scheduler to see why.")
    account.clock = filled[0][0].clock
    return account
