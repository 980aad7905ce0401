"""Track files: writing them in five formats, and reading them back beside the truth."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
import polars as pl

from radiotrack.errors import InputError
from radiotrack.evaluation import Track
from radiotrack.formats.atomic import check_writable, refuse_overwrite
from radiotrack.formats.ids import DEFAULT_DEVICE, folded
from radiotrack.formats.options import ReadOptions
from radiotrack.formats.parsing.positions import NO_FRAME, in_metres
from radiotrack.formats.table_writers import TABLE_FORMATS, Write, format_of, open_writer, with_iso_times
from radiotrack.formats.tables import Source
from radiotrack.formats.timed_positions import read_timed_positions
from radiotrack.formats.truth import as_truth
from radiotrack.readings import Truth
from radiotrack.site.frame import GeoFrame

Output = str | PathLike[str] | None


def check_output(path: Output, inputs: Iterable[object], geographic: bool) -> None:
    """Raise InputError now for a track that could not be written after the work."""
    if path is None or str(path) == "-":
        return
    refuse_overwrite(path, inputs)
    check_writable(path)
    if format_of(path, _FORMATS) is _gpx and not geographic:
        raise _no_frame(path)


def write_track(table: pl.DataFrame, path: Output) -> None:
    """In the format that the extension names, or as CSV to standard output."""
    with open_track_writer(path) as write:
        write(table)


def open_track_writer(path: Output) -> AbstractContextManager[Write]:
    """Gives a function to call with each chunk. The file appears when the block ends without an error."""
    return open_writer(path, _FORMATS)


def read_track_and_truth(
    track: Source, truth: Source, **options: Unpack[ReadOptions]
) -> tuple[dict[str, Track], Truth]:
    """Each device's track, and the truth in the same metres and with the same ids."""
    rows, true_rows = read_timed_positions(track, "track", options), read_timed_positions(truth, "truth", options)
    if "radius95" not in rows.values and "room_probability" not in rows.values:
        raise rows.source.error(
            "there is no radius95 column and no room_probability, so this is not a track", "Give the track first."
        )
    frame = None
    if not (rows.has_positions and true_rows.has_positions and "radius95" in rows.values):
        if rows.rooms and true_rows.rooms:  # only rooms can be compared
            true_rows.values.clear()
        elif true_rows.has_positions and "x" not in true_rows.values:
            frame = GeoFrame.centred_on(true_rows.values["lat"], true_rows.values["lon"])
        rows.values.update(dict.fromkeys(("x", "y", "radius95"), np.full(len(rows.time_s), np.nan)))
        rows.values.pop("lat", None)
    elif "x" not in rows.values or "x" not in true_rows.values:
        for each, other in ((rows, true_rows), (true_rows, rows)):
            if "lat" not in each.values or np.isnan(each.values["lat"] + each.values["lon"]).any():
                cause = f"it lacks the latitude and longitude that {other.source.name} is in"
                raise each.source.error(cause, f"Give both in metres or both in degrees. For a track: {NO_FRAME}")
            each.values.pop("x", None), each.values.pop("y", None)
        frame = GeoFrame.centred_on(true_rows.values["lat"], true_rows.values["lon"])
    xy_m, ids = in_metres(rows.values, frame, rows.source)[:, :2], rows.device_ids or (DEFAULT_DEVICE,)
    order = np.lexsort((rows.time_s, rows.device))
    rooms = np.array(rows.rooms, object) if rows.rooms else None
    columns = (rows.time_s, xy_m, rows.values["radius95"], rooms, rows.values.get("room_probability"))
    tracks = {
        ids[rows.device[own[0]]]: Track(*(None if column is None else column[own] for column in columns))  # type: ignore[arg-type]
        for own in np.split(order, np.flatnonzero(np.diff(rows.device[order])) + 1)
    }
    true_path, spellings = as_truth(true_rows, frame), {folded(name): name for name in ids}
    true_ids = tuple(spellings.get(folded(name), name) for name in true_path.device_ids)
    return tracks, replace(true_path, device_ids=true_ids, warnings=(*rows.source.warnings, *true_path.warnings))


def _no_frame(path: Output) -> InputError:
    return InputError("GPX needs latitude and longitude, and the site is only in metres", NO_FRAME, path)


@contextmanager
def _geojson(path: Path) -> Iterator[Write]:
    """A point for each row, in the site's metres where it has no geographic frame. A room has no geometry."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write('{"type":"FeatureCollection","features":[')
        separator = "\n"

        def write(table: pl.DataFrame) -> None:
            nonlocal separator
            point = pl.concat_list("lon", "lat") if "lat" in table.columns else pl.concat_list("x", "y")
            geometry = pl.struct(type=pl.lit("Point"), coordinates=point) if "x" in table.columns else pl.lit(None)
            for part in with_iso_times(table).iter_slices(100_000):
                features = part.select(type=pl.lit("Feature"), geometry=geometry, properties=pl.struct(pl.all()))
                stream.write(separator + features.write_ndjson().rstrip("\n").replace("\n", ",\n"))
                separator = ",\n"

        yield write
        stream.write("\n]}\n")


@contextmanager
def _gpx(path: Path) -> Iterator[Write]:
    """Held in memory, since GPX lists one device after another."""
    from radiotrack.formats.gpx import write_gpx

    held = []

    def write(table: pl.DataFrame) -> None:
        if "lat" not in table.columns:
            raise _no_frame(path.name)
        held.append(table.select("time", "device", "lat", "lon", "z", "radius95"))

    yield write
    with path.open("wb") as stream:
        write_gpx(pl.concat(held), stream)


_FORMATS = {**TABLE_FORMATS, ".geojson": _geojson, ".gpx": _gpx}
