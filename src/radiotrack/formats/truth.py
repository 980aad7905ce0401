"""Truth: where devices really were."""

from os import PathLike
from typing import Unpack

import numpy as np
import polars as pl

from radiotrack.formats.options import ReadOptions
from radiotrack.formats.parsing.positions import in_metres
from radiotrack.formats.table_writers import names_at, write_table
from radiotrack.formats.tables import Source
from radiotrack.formats.timed_positions import TimedPositions, read_timed_positions
from radiotrack.readings import Truth
from radiotrack.site.frame import GeoFrame


def read_truth(table: Source, frame: GeoFrame | None, **options: Unpack[ReadOptions]) -> Truth:
    return as_truth(read_timed_positions(table, "truth", options), frame)


def as_truth(read: TimedPositions, frame: GeoFrame | None) -> Truth:
    position_m = (
        in_metres(read.values, frame, read.source) if read.has_positions else np.full((len(read.time_s), 3), np.nan)
    )
    return Truth(read.time_s, position_m, read.device, read.device_ids, tuple(read.source.warnings), read.rooms)


def write_truth(truth: Truth, frame: GeoFrame | None, path: str | PathLike[str]) -> None:
    """In metres, and with a frame also in latitude and longitude."""
    x, y, z = truth.position_m.T
    columns = {"time": pl.Series(truth.time_s)}
    if truth.device_ids:
        columns["device"] = names_at(truth.device_ids, truth.device)
    columns |= {"x": pl.Series(x), "y": pl.Series(y)}
    if not np.isnan(z).all():
        columns["z"] = pl.Series(z, nan_to_null=True)
    if frame is not None:
        columns["lat"], columns["lon"] = map(pl.Series, frame.to_degrees(x, y))
    write_table(pl.DataFrame(columns), path)
