"""Track many files on a Dask cluster whose workers share a file system. This is the client's side."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from radiotrack.errors import InputError, missing_extra
from radiotrack.formats.logs import log_files
from radiotrack.formats.options import ReadOptions
from radiotrack.pipeline.batch import Progress
from radiotrack.pipeline.cluster_tasks import Job, gather_parts, split_logs, track_bucket
from radiotrack.pipeline.health import HealthMonitor
from radiotrack.pipeline.result import Options, Result
from radiotrack.pipeline.run_statistics import LogAccount, RunStatistics, conclude
from radiotrack.pipeline.runner import Runner
from radiotrack.site.site import Site

CONNECT_S = 5
WAIT_FOR_WORKERS_S = 60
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
    with _connect(address) as client:
        tasks = TASKS_PER_THREAD * sum(client.nthreads().values())
        buckets = max(tasks, int(sum(file.stat().st_size for file in files) / BUCKET_BYTES))
        scratch = Path(tempfile.mkdtemp(prefix=".radiotrack-", dir=output.absolute().parent))
        try:
            job = Job(site, replace(options, jobs=1), reading, scratch, buckets)
            return _run(client, job, _in_groups(files, buckets), output.absolute(), progress)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        remedy = "Start one with `dask scheduler`, and give the address that it prints, such as tcp://127.0.0.1:8786."
        raise InputError(f"no Dask scheduler answers at {address}", remedy) from None
    try:
        client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_S)
    except TimeoutError:
        client.close()
        raise InputError("the scheduler has no workers", f"Start some with `dask worker {address}`.") from None
    return client


def _run(client: Any, job: Job, groups: list[list[Path]], output: Path, progress: Progress) -> Result:
    from distributed import KilledWorker, as_completed

    # As a task's result, the job is one object on each worker, whose maps are then built once, and it is never lost.
    shared = client.submit(replace, job, pure=False)
    try:
        splits = [
            client.submit(split_logs, shared, index, group, len(groups) > 1) for index, group in enumerate(groups)
        ]
        account = _one_account(client.gather(splits), groups)
        tracks = [client.submit(track_bucket, shared, bucket, account.clock) for bucket in range(job.buckets)]
        statistics = RunStatistics(HealthMonitor(job.site))
        for done, (_, part) in enumerate(as_completed(tracks, with_results=True, loop=client.loop), 1):
            statistics.merge(part)
            if progress:
                progress(done / job.buckets)
        result = conclude(Runner(job.site, job.options), account, statistics, {})
        client.submit(gather_parts, shared, output, account.clock).result()
    except KilledWorker:
        raise OSError("workers keep dying on one task. Give them more memory, and check their logs.") from None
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
