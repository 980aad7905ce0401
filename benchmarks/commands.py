"""Whole commands, each in a new process, from start to exit."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks import filterpy_loop, workloads
from benchmarks.figures import Figure, number, require
from radiotrack.readings import Kind

MILLION = 1_000_000
# A child's peak memory starts from its parent's, so a small process stands between us and the command.
_WATCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run(*arguments: object, **environment: str) -> Cost:
    command = [sys.executable, "-c", _WATCHER, sys.executable, "-m", "radiotrack", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    require(done.returncode == 0, done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def track(log: Path, *flags: str, **environment: str) -> Cost:
    output = log.with_name("track.parquet")
    cost = run("track", log, "--site", workloads.write_site(log.parent), "-o", output, *flags, **environment)
    sample = pl.scan_parquet(output).filter(device="tag0").tail(10_000).collect()
    error_m = np.hypot(*(sample["x", "y"].to_numpy() - workloads.path_m(sample["time"].to_numpy())).T).mean()
    require(error_m < (2 if log.name.startswith("RSSI") else 0.15), f"the track of {log.name} is {error_m:.2f} m off")
    return cost


def million_ranges(rounds: int, folder: Path) -> Iterator[Figure]:
    log = workloads.write_log(folder, Kind.RANGE, MILLION)
    for flags in ("ekf --causal", "auto --causal", "auto"):
        track(workloads.write_log(folder, Kind.RANGE, 2000), "--method", *flags.split())
        peer_s, own_s = np.array(
            [
                (filterpy_loop.seconds_per_range() * MILLION, track(log, "--method", *flags.split()).seconds)
                for _ in range(rounds)
            ]
        ).T
        detail = f"{number(np.median(own_s))} s against {number(np.median(peer_s))} s"
        yield Figure(f"A million ranges, CSV to Parquet, `{flags}`", peer_s / own_s, "x FilterPy", detail=detail)


def start_up(rounds: int, folder: Path) -> Iterator[Figure]:
    yield Figure("`--help`", [run("--help").seconds for _ in range(rounds)], "s")
    for kind, name in ((Kind.RSSI, "RSSI"), (Kind.RANGE, "ranges")):
        log = workloads.write_log(folder, kind, 60 * workloads.RATE_HZ)
        track(log)
        yield Figure(f"A minute of {name}, smoothed", [track(log).seconds for _ in range(rounds)], "s")
    log = workloads.write_log(folder, Kind.RSSI, 300 * workloads.RATE_HZ)
    seconds, megabytes = np.array([track(log) for _ in range(rounds)]).T
    yield Figure("Five minutes of RSSI, smoothed", seconds, "s")
    yield Figure("Its memory", megabytes, "MB")


def first_compile(_: int, folder: Path) -> Iterator[Figure]:
    for kind, name in ((Kind.RSSI, "RSSI"), (Kind.RANGE, "ranges")):
        with tempfile.TemporaryDirectory() as cache:
            cost = track(workloads.write_log(folder, kind, 60 * workloads.RATE_HZ), RADIOTRACK_CACHE=cache)
        yield Figure(f"The first run on {name}, which compiles", [cost.seconds], "s")


def memory(_: int, folder: Path) -> Iterator[Figure]:
    for count, name in ((10 * MILLION, "Ten"), (20 * MILLION, "Twenty")):
        log = workloads.write_log(folder, Kind.RANGE, count, 20)
        seconds, megabytes = track(log, "--causal")
        log.unlink()
        work = f"{name} million ranges of 20 devices, `--causal`"
        yield Figure(work, [megabytes], "MB", detail=f"{number(seconds)} s")
    seconds, megabytes = track(workloads.write_log(folder, Kind.RSSI, 86_400 * workloads.RATE_HZ))
    yield Figure("A day of one device's RSSI, smoothed", [megabytes], "MB", detail=f"{number(seconds)} s")
