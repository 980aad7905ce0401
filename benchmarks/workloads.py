"""Simulated logs of any length: walkers in a hall of 20 x 16 m with twelve anchors."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from radiotrack.arrays import Floats
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

ANCHORS_M = np.array([[x, y, 2.5] for x in np.linspace(0, 20, 4) for y in np.linspace(0, 16, 3)])
HALL = Site(tuple(f"a{n}" for n in range(len(ANCHORS_M))), ANCHORS_M, bounds_m=np.array([[0.0, 0], [20, 16]]))
RATE_HZ = 24  # in all, so each anchor is heard twice a second
RANGE_NOISE_M, RSSI_NOISE_DB = 0.1, 4.0
WRITTEN_AT_ONCE = 1_000_000


def path_m(time_s: Floats, device: Floats | int = 0) -> Floats:
    """A Lissajous figure at about 1 m/s, which each device starts at another place."""
    phase_s = time_s + 37.0 * np.asarray(device)
    return np.column_stack([10 + 8.5 * np.sin(phase_s / 9), 8 + 6.5 * np.sin(phase_s / 7.3)])


def readings(kind: Kind, count: int, devices: int = 1, first: int = 0) -> Readings:
    """Rows `first` to `first + count` of an endless log in time order. A device has one reading at each time."""
    tick, device = np.divmod(np.arange(first, first + count), devices)
    time_s, anchor = np.round((tick + 1) / RATE_HZ, 4), tick % len(ANCHORS_M)
    distance_m = np.hypot(np.hypot(*(path_m(time_s, device) - ANCHORS_M[anchor, :2]).T), 2.5 - HALL.device_z_m())
    noise = np.random.default_rng(first).normal(size=count)
    if kind == Kind.RSSI:
        value = np.round(-55 - 22 * np.log10(distance_m) + RSSI_NOISE_DB * noise)
    else:
        value = np.round(distance_m + RANGE_NOISE_M * noise, 3)
    return Readings.of(time_s, anchor, kind, value, device=device)


def large_site() -> tuple[Site, Readings, Callable[[Floats], Floats]]:
    """500 anchors 8 m apart, a scan each second down to -85 dBm for ten minutes, and the walker's path."""

    def lap_m(time_s: Floats) -> Floats:
        return np.column_stack([96 + 75 * np.cos(time_s / 65), 76 + 55 * np.sin(time_s / 65)])

    anchors_m = np.array([[x, y, 2.5] for x in range(0, 200, 8) for y in range(0, 160, 8)])
    time_s = np.arange(600.0)
    distance_m = np.hypot(np.linalg.norm(lap_m(time_s)[:, None] - anchors_m[:, :2], axis=2), 1.5)
    value = np.round(-55 - 22 * np.log10(distance_m) + np.random.default_rng(0).normal(0, 4, distance_m.shape))
    scan, anchor = np.nonzero(value >= -85)
    site = Site(tuple(f"a{n}" for n in range(len(anchors_m))), anchors_m)
    return site, Readings.of(time_s[scan], anchor, Kind.RSSI, value[scan, anchor]), lap_m


def write_site(folder: Path) -> Path:
    pl.DataFrame({"anchor": HALL.anchor_ids, **dict(zip("xyz", ANCHORS_M.T, strict=True))}).write_csv(folder / "a.csv")
    (folder / "site.yaml").write_text("anchors: a.csv\nbounds: [[0, 0], [20, 16]]\n")
    return folder / "site.yaml"


def write_log(folder: Path, kind: Kind, count: int, devices: int = 1) -> Path:
    path = folder / f"{kind.name}-{count}-{devices}.csv"
    if not path.exists():
        with path.open("wb") as file:
            for first in range(0, count, WRITTEN_AT_ONCE):
                part = readings(kind, min(WRITTEN_AT_ONCE, count - first), devices, first)
                table = pl.DataFrame({"time": part.time_s, "device": part.device, "anchor": part.anchor})
                table.with_columns(
                    device=pl.format("tag{}", "device"),
                    anchor=pl.format("a{}", "anchor"),
                    kind=pl.lit(kind.name.lower()),
                    value=part.value,
                ).write_csv(file, include_header=first == 0)
    return path
