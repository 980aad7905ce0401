"""What a cluster's workers do. Each task writes whole files or nothing, so it can be run again after a worker dies."""

import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from radiotrack.errors import InputError
from radiotrack.formats.atomic import atomic_output
from radiotrack.formats.ids import folded
from radiotrack.formats.logs import EPOCH_FROM_S, iter_log
from radiotrack.formats.options import ReadOptions
from radiotrack.formats.track_files import write_track
from radiotrack.pipeline.batch import track_devices
from radiotrack.pipeline.result import Options
from radiotrack.pipeline.run_statistics import LogAccount, RunStatistics
from radiotrack.pipeline.runner import Runner
from radiotrack.pipeline.table import track_table
from radiotrack.readings import Clock, Readings
from radiotrack.site.site import Site

SHARD_READINGS = 2_000_000  # held before they are written out


@dataclass(frozen=True)
class Job:
    site: Site
    options: Options
    reading: ReadOptions
    scratch: Path
    buckets: int  # devices are dealt into this many by a hash of their id


def split_logs(job: Job, group: int, files: list[Path], allow_empty: bool) -> tuple[LogAccount, bool | None]:
    """Deal some files' readings into the buckets. Also returns whether their times are dates, if there are any."""
    if not job.scratch.is_dir():
        raise InputError("a worker cannot see this folder", "Use paths that every worker shares.", job.scratch.parent)
    account, dated, held, shards = LogAccount(), None, [], 0
    for log in iter_log(files, job.site, calibration=job.options.calibration, allow_empty=allow_empty, **job.reading):
        account.merge(LogAccount.of(log))
        if dated is None and len(log.readings):
            dated = log.clock != "seconds" or bool(np.median(log.readings.time_s) > EPOCH_FROM_S)
        held.append(log.readings)
        if sum(map(len, held)) >= SHARD_READINGS:
            _write_shards(job, f"{group:06}-{shards:06}", Readings.concatenate(held), log.device_ids)
            held, shards = [], shards + 1
    _write_shards(job, f"{group:06}-{shards:06}", Readings.concatenate(held), log.device_ids)
    return account, dated


def track_bucket(job: Job, bucket: int, clock: Clock, assumed_seconds: bool) -> RunStatistics:
    index_of: dict[str, int] = {}
    device_ids: list[str] = []
    parts = []
    for path in sorted((job.scratch / f"bucket-{bucket}").glob("*.npz")):
        with np.load(path) as shard:
            columns = dict(shard)
        names = columns.pop("ids").tolist()
        for name in names:
            if index_of.setdefault(folded(name), len(device_ids)) == len(device_ids):
                device_ids.append(name)
        index = np.array([index_of[folded(name)] for name in names], np.int32)
        parts.append(Readings(**columns | {"device": index[columns["device"]]}))
    runner, readings = Runner(job.site, job.options), Readings.concatenate(parts)
    rows, statistics = track_devices(runner, readings, tuple(device_ids), assumed_seconds=assumed_seconds)
    if statistics.row_counts.total():
        (job.scratch / "track").mkdir(exist_ok=True)
        with atomic_output(job.scratch / f"part-{bucket:06}.parquet") as temporary:
            track_table(rows, job.site, clock).write_parquet(temporary)
        # Only whole files enter the folder that may become the output.
        (job.scratch / temporary.name).replace(job.scratch / "track" / temporary.name)
    return statistics


def gather_parts(job: Job, output: Path, clock: Clock) -> None:
    """Make the parts one file, in the order of a local run, or move them to the output folder."""
    folder = job.scratch / "track"
    if output.suffix:
        parts = [pl.read_parquet(path, glob=False) for path in sorted(folder.glob("*.parquet"))]
        write_track(pl.concat(parts).sort("time", "device") if parts else track_table({}, job.site, clock), output)
    elif folder.is_dir():
        folder.replace(output)
    else:
        output.mkdir(exist_ok=True)


def _write_shards(job: Job, name: str, readings: Readings, device_ids: tuple[str, ...]) -> None:
    bucket_of = np.array([zlib.crc32(folded(each).encode()) % job.buckets for each in device_ids], np.int32)
    order = np.argsort(bucket_of[readings.device], kind="stable")
    buckets, starts = np.unique(bucket_of[readings.device[order]], return_index=True)
    for bucket, rows in zip(buckets, np.split(order, starts[1:]), strict=False):
        present, device = np.unique(readings.device[rows], return_inverse=True)
        (job.scratch / f"bucket-{bucket}").mkdir(exist_ok=True)
        with atomic_output(job.scratch / f"bucket-{bucket}" / f"{name}.npz") as temporary:
            columns = vars(replace(readings[rows], device=device))
            np.savez(temporary, ids=np.array([device_ids[index] for index in present]), **columns)
