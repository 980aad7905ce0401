"""Logs: reading them whole or in chunks, and writing them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
import polars as pl

from radiotrack.errors import InputError
from radiotrack.formats import skipped_rows
from radiotrack.formats.containers.frames import parquet_files
from radiotrack.formats.ids import Devices
from radiotrack.formats.inputs import Input, quoted, some
from radiotrack.formats.log_tables.log_reader import LogReader
from radiotrack.formats.log_tables.rows import is_wide, read_rows
from radiotrack.formats.options import ReadOptions, check_options
from radiotrack.formats.table_writers import names_at, time_column, write_table
from radiotrack.formats.tables import Source, name_of, read_chunks
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Clock, Kind, Log, Readings
from radiotrack.site.site import Site

_WANTED = frozenset({"time", "anchor", "value", "rssi", "range"})
EPOCH_FROM_S = 1e8  # a clock that shows less has counted from its own start


def read_log(
    sources: Source,
    site: Site,
    *,
    calibration: Calibration | None = None,
    allow_empty: bool = False,
    **options: Unpack[ReadOptions],
) -> Log:
    """Read one source or a list of them. Each is a path, "-", a Polars or pandas frame, or a list of dicts.

    With `allow_empty`, a log without a usable reading is a warning and not an error.
    """
    return _joined(list(iter_log(sources, site, calibration=calibration, allow_empty=allow_empty, **options)))


def iter_log(
    sources: Source,
    site: Site,
    *,
    calibration: Calibration | None = None,
    allow_empty: bool = False,
    **options: Unpack[ReadOptions],
) -> Iterator[Log]:
    """The same in bounded memory.

    Device indices hold across chunks, and `device_ids` only grows. Each skip, warning and note is in one chunk alone.
    Every source ends with a chunk of no readings, which has its closing warnings.
    """
    check_options(options)
    tables, devices, clock = _each_once(sources), Devices(), _SharedClock()
    fullest, is_empty = None, not allow_empty
    for number, table in enumerate(tables, 1):
        source = Input(name_of(table, "log" if len(tables) == 1 else f"log {number}"), options, site, _WANTED)
        reader = LogReader(source, site, devices, calibration)
        for log in _logs(table, reader, devices, clock):
            is_empty = is_empty and len(log.readings) + len(log.anchor_links) == 0
            yield log
        if fullest is None or reader.skipped.seen > fullest.skipped.seen:
            fullest = reader
        if is_empty and number == len(tables):
            raise nothing_usable(fullest, site, "log")
        if not reader.skipped.seen:
            source.warn("this log is empty.")
        yield _closing(reader, devices, clock)


def log_from_rows(
    rows: Source,
    site: Site,
    *,
    calibration: Calibration | None = None,
    strict: bool = False,
    **options: Unpack[ReadOptions],
) -> Log:
    """One batch of a live feed: a list of dicts, which is cheap, or a frame. Bad rows are skipped with a warning.

    `strict` raises InputError for the first bad dict, unless its fault is a placeholder RSSI.
    """
    check_options(options)
    if options.get("rate"):
        raise InputError("`rate` would start each batch at time 0", "Give each reading its time.")
    if isinstance(rows, list | tuple) and (strict or not (any(options.values()) or is_wide(rows, site))):
        return read_rows(rows, site, calibration, strict)
    devices, clock = Devices(), _SharedClock()
    reader = LogReader(Input("the readings", options, site, _WANTED, is_batch=True), site, devices, calibration)
    return _joined([*_logs(rows, reader, devices, clock), _closing(reader, devices, clock)])


def log_files(sources: Sequence[str | PathLike[str]]) -> list[Path]:
    """The files of some logs, with each folder's Parquet files in its place. Each can be read by itself."""
    paths = map(Path, _each_once(list(sources)))
    return [file for path in paths for file in ((parquet_files(path) or [path]) if path.is_dir() else [path])]


def _logs(table: Source, reader: LogReader, devices: Devices, clock: "_SharedClock") -> Iterator[Log]:
    reported: Counter[str] = Counter()
    for chunk in read_chunks(table, reader.source):
        part = reader.read(chunk)
        clock.follow(reader, part.readings)
        skipped, reported = reader.skipped.counts - reported, reader.skipped.counts.copy()
        account = skipped, *_messages(reader.source), reader.source.assumed_seconds
        yield Log(part.readings, tuple(devices.ids), clock.kind, part.anchor_links, *account)


def _closing(reader: LogReader, devices: Devices, clock: "_SharedClock") -> Log:
    reader.finish()
    warnings, notes = _messages(reader.source)
    return Log(Readings.empty(), tuple(devices.ids), clock.kind, warnings=warnings, notes=notes)


def _joined(chunks: list[Log]) -> Log:
    return Log(
        Readings.concatenate([chunk.readings for chunk in chunks]),
        chunks[-1].device_ids,
        chunks[-1].clock,
        Readings.concatenate([chunk.anchor_links for chunk in chunks]),
        sum((chunk.skipped for chunk in chunks), Counter()),
        tuple(warning for chunk in chunks for warning in chunk.warnings),
        tuple(note for chunk in chunks for note in chunk.notes),
        any(chunk.assumed_seconds for chunk in chunks),
    )


def nothing_usable(reader: LogReader, site: Site, what: str) -> InputError:
    counts = reader.skipped.counts
    if reader.choice.left_out:
        remedy = f"Give one of its ids, or a glob that matches: {reader.choice.most_heard()}."
        return reader.source.error("--device matches no device of this log", remedy)
    if not counts and not reader.source.has_columns:
        cause = "; ".join(
            ["its messages hold no reading", *(n.rpartition(f"{reader.source.name}: ")[2] for n in reader.source.notes)]
        )
        return reader.source.error(cause, "Record the messages that carry each anchor's RSSI or range.")
    if not counts:
        return reader.source.error(f"the {what} is empty: it has no readings", "Check that it was saved completely.")
    if counts.most_common(1)[0][0] == skipped_rows.UNKNOWN_ANCHOR:
        cause = f"no reading is of a known anchor: the {what} has {reader.unknown_anchors()}"
        known = some([quoted(name) for name in site.anchor_ids])
        return reader.source.error(cause, f"Use the site's ids ({known}), or give the site of this {what}.")
    reasons = ", ".join(f"{reason}: {count:,}" for reason, count in counts.most_common())
    return reader.source.error(f"no reading can be used ({reasons})", "Check that the right column holds the values.")


def write_log(log: Log, site: Site, path: str | PathLike[str] | None) -> None:
    """Write CSV, Parquet or JSON Lines by the extension, or CSV to standard output."""
    write_table(log_table(log, site), path)


def log_table(log: Log, site: Site) -> pl.DataFrame:
    """A log's readings and then its anchors' links, with only the columns that their kinds use."""
    readings = Readings.concatenate([log.readings, log.anchor_links])
    device = np.concatenate([log.readings.device, log.anchor_links.device + len(log.device_ids)])
    is_fix = readings.kind == Kind.POSITION
    columns = {
        "time": time_column(readings.time_s, log.clock),
        "device": names_at((*log.device_ids, *site.anchor_ids), device),
        "anchor": names_at(site.anchor_ids, readings.anchor),
        "kind": names_at([kind.name.lower() for kind in Kind], readings.kind),
        "value": pl.Series(np.where(is_fix, np.nan, readings.value), nan_to_null=True),
    }
    if (readings.kind == Kind.TDOA).any():
        columns["reference"] = names_at(site.anchor_ids, readings.reference)
    if is_fix.any():
        for name, values in (("x", readings.value), ("y", readings.value_y)):
            columns[name] = pl.Series(np.where(is_fix, values, np.nan), nan_to_null=True)
    if not np.isnan(readings.sigma).all():
        columns["sigma"] = pl.Series(readings.sigma, nan_to_null=True)
    return pl.DataFrame(columns)


def _each_once(sources: Source) -> list[Source]:
    if not isinstance(sources, list | tuple) or not sources or isinstance(sources[0], Mapping):
        return [sources]
    seen = set()
    for path in (each for each in sources if isinstance(each, str | PathLike)):
        if Path(path).absolute() in seen:
            raise InputError(
                "this log is given twice", "Give it once, or its readings count double.", name_of(path, "")
            )
        seen.add(Path(path).absolute())
    return list(sources)


def _messages(source: Input) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The warnings and notes since the last call."""
    messages = tuple(source.warnings), tuple(source.notes)
    source.warnings.clear()
    source.notes.clear()
    return messages


class _SharedClock:
    """Several logs take the form of the first one's times, and must count from the same zero."""

    def __init__(self) -> None:
        self.kind: Clock = "seconds"
        self._first: tuple[str, bool] | None = None
        self._checked: LogReader | None = None

    def follow(self, reader: LogReader, readings: Readings) -> None:
        if reader is self._checked or len(readings) == 0:
            return
        self._checked = reader
        is_dated = reader.clock != "seconds" or bool(np.median(readings.time_s) > EPOCH_FROM_S)
        if self._first is None:
            self.kind, self._first = reader.clock, (reader.source.name, is_dated)
        elif is_dated != self._first[1]:
            cause = f"its times and those of {self._first[0]} are on different clocks, since only one has dates"
            raise reader.source.error(cause, "Track them one at a time, or put them on one clock.")
        elif reader.clock != self.kind and "iso" in (reader.clock, self.kind):
            reader.source.warn(f"only one of this log and {self._first[0]} has a time zone. The other is taken as UTC.")
        if reader.source.options.get("rate") and not is_dated and self._first[0] != reader.source.name:
            reader.source.warn(f"with --rate, this log starts at the same time as {self._first[0]}.")
