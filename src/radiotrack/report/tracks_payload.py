"""Tracks as the JSON that the report plays, thinned to a size that a browser opens at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.tracks import Rows

MOST_DEVICES = 200
MOST_ROWS = 50_000  # of all devices together, at about 30 bytes each
MOST_CLOUD_POINTS = 150_000  # at about 6 bytes each
CLOUD_POINTS = 48  # in one row
CLOUD_STEPS = 60  # a cloud's points are placed to this fraction of its reach
SILENCE_S = 10.0


@dataclass(frozen=True)
class TracksPayload:
    start_s: float
    duration_s: float
    devices: list[dict[str, Any]]
    thinned: list[str]  # sentences

    def points_m(self) -> Floats:
        """(n, 2) positions of every row."""
        placed = [device for device in self.devices if "x" in device]
        return np.concatenate([np.empty((0, 2)), *(np.column_stack([d["x"], d["y"]]) for d in placed)])


def tracks_payload(rows_by_device: Mapping[str, Rows], start_s: float | None = None) -> TracksPayload:
    """Times count from `start_s`, which defaults to the first row's."""
    tracked = {device_id: rows for device_id, rows in rows_by_device.items() if len(rows)}
    longest = set(sorted(tracked, key=lambda device_id: -len(tracked[device_id]))[:MOST_DEVICES])
    shown = {device_id: rows for device_id, rows in tracked.items() if device_id in longest}
    if start_s is None:
        start_s = min((float(rows.time_s[0]) for rows in shown.values()), default=0.0)

    allowance = _fair_share([len(rows) for rows in shown.values()], MOST_ROWS)
    kept = {device_id: _thin(rows, allowance) for device_id, rows in shown.items()}
    clouds = [rows.cloud_m[:, :CLOUD_POINTS] for rows, _ in kept.values() if rows.cloud_m is not None]
    cloud_every = math.ceil(sum(cloud.size // 2 for cloud in clouds) / MOST_CLOUD_POINTS)
    devices = [_device(device_id, *thinned, start_s, cloud_every) for device_id, thinned in kept.items()]

    thinned = []
    if len(shown) < len(tracked):
        thinned.append(f"It shows the {len(shown)} of {len(tracked):,} devices with the most rows.")
    count, total = sum(len(rows) for rows, _ in kept.values()), sum(len(rows) for rows in shown.values())
    if count < total:
        thinned.append(f"The map and timeline use {count:,} of {total:,} rows; the track file has them all.")
    if cloud_every > 1:
        thinned.append(
            f"Likely positions are kept for one drawn row in {cloud_every}, and move with the device between."
        )
    return TracksPayload(start_s, max((device["t"][-1] for device in devices), default=0.0), devices, thinned)


def silences(time_s: Floats) -> Ints:
    """The rows after which nothing is known for much longer than usual."""
    steps_s = np.diff(time_s)
    return np.flatnonzero(steps_s > max(SILENCE_S, 5 * np.median(steps_s) if len(steps_s) else 0))


def _fair_share(wants: list[int], budget: int) -> int:
    """The most that any may have, so that short tracks stay whole and long ones share the rest."""
    for served, want in enumerate(sorted(wants)):
        share = budget // (len(wants) - served)
        if want > share:
            return share
        budget -= want
    return max(wants, default=0)


def _thin(rows: Rows, allowance: int) -> tuple[Rows, Ints]:
    """Evenly spread rows with those that bound the longest silences, and which of them a silence follows."""
    breaks = silences(rows.time_s)
    if len(rows) <= allowance:
        return rows, breaks
    breaks = np.sort(breaks[np.argsort(rows.time_s[breaks] - rows.time_s[breaks + 1])[: allowance // 4]])
    spread = np.linspace(0, len(rows) - 1, allowance - 2 * len(breaks)).round().astype(np.int64)
    kept = np.unique(np.concatenate([spread, breaks, breaks + 1]))
    return rows[kept], np.searchsorted(kept, breaks)


def _device(device_id: str, rows: Rows, breaks: Ints, start_s: float, cloud_every: int) -> dict[str, Any]:
    columns = {"t": np.round(rows.time_s - start_s, 3), "breaks": breaks, "floor": rows.floor, "room": rows.room}
    if not np.isnan(radius_m := float(np.median(rows.radius95_m))):
        decimals = int(np.clip(np.ceil(2 - np.log10(max(radius_m, 0.01))), 1, 4))
        placed = {"x": rows.position_m[:, 0], "y": rows.position_m[:, 1], "radius95": rows.radius95_m}
        columns |= {name: np.round(column, decimals) for name, column in placed.items()}
    if rows.room_probability is not None:
        columns["room_percent"] = np.nan_to_num(np.rint(100 * rows.room_probability), nan=-1).astype(int)
    device = {"id": device_id} | {name: column.tolist() for name, column in columns.items() if column is not None}
    if rows.cloud_m is not None and rows.cloud_m.size:
        offsets_m = np.nan_to_num(rows.cloud_m[::cloud_every, :CLOUD_POINTS] - rows.position_m[::cloud_every, None, :2])
        offsets_m = offsets_m.astype(np.float64).reshape(len(offsets_m), -1)
        units_m = np.round(np.abs(offsets_m).max(axis=1) / CLOUD_STEPS + 1e-5, 5)
        steps = np.rint(offsets_m / units_m[:, None]).astype(int)
        device["cloud"] = {"every": cloud_every, "units": units_m.tolist(), "offsets": steps.tolist()}
    return device
