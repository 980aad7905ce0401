"""Track rows as the table that users get."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from radiotrack.formats.table_writers import names_at, time_column
from radiotrack.readings import Clock
from radiotrack.site.site import Site
from radiotrack.tracks import Rows


def track_table(rows_by_device: Mapping[str, Rows], site: Site, clock: Clock = "seconds") -> pl.DataFrame:
    """All devices' rows, by time and then by device. Times are datetimes unless the clock counts seconds."""
    ids = sorted(rows_by_device)
    rows = Rows.concatenate([rows_by_device[device_id] for device_id in ids])
    device = np.repeat(np.arange(len(ids), dtype=np.int32), [len(rows_by_device[device_id]) for device_id in ids])
    if len(ids) > 1:
        order = np.argsort(rows.time_s, kind="stable")
        rows, device = rows[order], device[order]
    x, y, z = rows.position_m.T
    columns: dict[str, Any] = {"time": time_column(rows.time_s, clock), "device": names_at(ids, device)}
    if site.has_positions:
        vx, vy = rows.velocity_mps.T
        columns |= {"x": x, "y": y, "z": z, "vx": vx, "vy": vy, "radius95": rows.radius95_m}
    if site.has_positions and site.frame is not None:
        columns["lat"], columns["lon"] = site.frame.to_degrees(x, y)
    unknown = np.full(len(rows), -1)
    if site.has_storeys:
        columns["floor"] = names_at(site.floor_names, unknown if rows.floor is None else rows.floor)
    if site.room_names:
        room = unknown if rows.room is None else rows.room
        probability = np.where(room < 0, np.nan, np.nan if rows.room_probability is None else rows.room_probability)
        columns["room"] = names_at(site.room_names, room)
        columns["room_probability"] = pl.Series(probability, dtype=pl.Float64, nan_to_null=True)
    if rows.acceleration_mps2 is not None:
        columns["ax"], columns["ay"] = rows.acceleration_mps2.T
    return pl.DataFrame(columns)
