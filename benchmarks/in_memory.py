"""The trackers alone, on readings that are already in memory. Each round times both sides, one after the other."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks import filterpy_loop, particle_update, workloads
from benchmarks.figures import Figure, microseconds, require
from radiotrack.arrays import Floats
from radiotrack.pipeline.batch import track_devices
from radiotrack.pipeline.result import Options
from radiotrack.pipeline.runner import Runner
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

MOST_ERROR_M = {Kind.RANGE: 0.15, Kind.RSSI: 2.0}  # in the mean


def timed(readings: Readings, method: str = "auto", jobs: int = 1) -> tuple[float, dict[str, Rows]]:
    """Seconds for a causal run, and its rows, which are checked against the truth."""
    settings = filterpy_loop.MODEL if method == "ekf" else {}
    runner = Runner(workloads.HALL, Options(method, settings, causal=True, jobs=jobs))
    device_ids = tuple(map(str, range(readings.device.max() + 1)))
    began = time.perf_counter()
    rows, _ = track_devices(runner, readings, device_ids)
    spent_s = time.perf_counter() - began
    for device, own in rows.items():
        error_m = np.hypot(*(own.position_m[:, :2] - workloads.path_m(own.time_s, int(device))).T).mean()
        require(error_m < MOST_ERROR_M[Kind(readings.kind[0])], f"{method} is {error_m:.2f} m off")
    return spent_s, rows


def beside_filterpy(rounds: int) -> Iterator[Figure]:
    ranges = workloads.readings(Kind.RANGE, 1_000_000)
    for method in ("ekf", "auto"):
        timed(ranges[:2000], method)
        peer_s, own_s = np.empty((2, rounds, 3))
        for n in range(rounds):
            peer_s[n] = [filterpy_loop.seconds_per_range() for _ in range(3)]
            own_s[n] = [timed(ranges, method)[0] / len(ranges) for _ in range(3)]
        # A first run also waits for fresh memory, which a virtual machine can be slow to supply.
        for runs, name in ((1, "first run"), (3, "best of three")):
            peer, own = peer_s[:, :runs].min(axis=1), own_s[:, :runs].min(axis=1)
            detail = f"{microseconds(own)} against {microseconds(peer)} a range"
            yield Figure(f"`{method}` causal on ranges, {name}", peer / own, "x FilterPy", detail=detail)


def beside_stone_soup(rounds: int) -> Iterator[Figure]:
    own_s, peer_s = np.array(particle_update.measure(rounds))
    detail = f"{microseconds(own_s)} against {microseconds(peer_s)}"
    yield Figure("An update of 2,000 particles", peer_s / own_s, "x Stone Soup", detail=detail)


def signal_strength(rounds: int) -> Iterator[Figure]:
    hour = workloads.readings(Kind.RSSI, 3600 * workloads.RATE_HZ)
    timed(hour[:100])
    spent_s = np.array([timed(hour)[0] for _ in range(rounds)])
    detail = f"{microseconds(spent_s / len(hour))} a reading"
    yield Figure("`auto` causal on RSSI, 12 receivers at 2 Hz", 3600 / spent_s, "x real time", detail=detail)


def site_of_names(rounds: int) -> Iterator[Figure]:
    hall, hour = workloads.HALL, workloads.readings(Kind.RSSI, 3600 * workloads.RATE_HZ)
    apart_m = np.linalg.norm(workloads.path_m(hour.time_s)[:, None] - hall.anchors_m[:, :2], axis=2)
    hour = replace(hour, value=hour.value - 8 * (hour.anchor != apart_m.argmin(axis=1)))  # as if behind a wall
    site = Site(hall.anchor_ids, hall.anchors_m * np.nan, given_rooms=hall.anchor_ids)
    for mode, spent_s, rows in _both_modes(rounds, site, hour):
        error_m = np.hypot(*(hall.anchors_m[rows.room, :2] - workloads.path_m(rows.time_s)).T).mean()
        require(error_m < 6, f"the named room's receiver is {error_m:.1f} m away")
        yield Figure(f"An hour of rooms from 12 named receivers, {mode}", spent_s, "s")


def large_site(rounds: int) -> Iterator[Figure]:
    site, readings, path_m = workloads.large_site()
    for mode, spent_s, rows in _both_modes(rounds, site, readings):
        error_m = np.hypot(*(rows.position_m[:, :2] - path_m(rows.time_s)).T).mean()
        require(error_m < 4, f"the track across the large site is {error_m:.1f} m off")
        yield Figure(f"Ten minutes of RSSI under 500 anchors, {mode}", spent_s, "s", detail="with building the maps")


def _both_modes(rounds: int, site: Site, readings: Readings) -> Iterator[tuple[str, list[float], Rows]]:
    for mode in ("causal", "smoothed"):
        spent_s = []
        for _ in range(1 + rounds):  # the first loads the kernels
            began = time.perf_counter()
            rows, _ = Runner(replace(site), Options(causal=mode == "causal")).track("tag", readings)
            spent_s.append(time.perf_counter() - began)
        yield mode, spent_s[1:], rows


def two_jobs(rounds: int) -> Iterator[Figure]:
    for kind, name, count in ((Kind.RSSI, "RSSI", 10_000), (Kind.RANGE, "ranges", 30_000)):
        readings, gains = workloads.readings(kind, 40 * count, 40), []
        timed(readings[:40_000])
        for _ in range(rounds):
            (one_s, one), (two_s, two) = timed(readings), timed(readings, jobs=2)
            require(all(np.array_equal(_columns(one[key]), _columns(two[key])) for key in one), "jobs changed the rows")
            gains.append(one_s / two_s)
        yield Figure(f"Two jobs, 40 devices' {name}", gains, "x one job", detail="identical rows")


def ten_times_the_work(rounds: int) -> Iterator[Figure]:
    for kind, name, count in ((Kind.RSSI, "RSSI", 30_000), (Kind.RANGE, "ranges", 100_000)):
        base = workloads.readings(kind, count)
        timed(base[:2000])
        for what, devices in (("readings", 1), ("devices", 10)):
            more = workloads.readings(kind, 10 * count, devices)
            costs = [timed(more)[0] / timed(base)[0] for _ in range(rounds)]
            yield Figure(f"Ten times the {what}, {name}", costs, "x the time")


def _columns(rows: Rows) -> Floats:
    return np.column_stack([rows.time_s, rows.position_m, rows.velocity_mps, rows.radius95_m])
