"""Tables of positions or rooms over time, which is what both truth and tracks are."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from radiotrack.arrays import Floats, Ints
from radiotrack.formats import skipped_rows
from radiotrack.formats.ids import Devices, cleaned, distinct
from radiotrack.formats.inputs import Chunk, Input
from radiotrack.formats.labels import labels_of
from radiotrack.formats.options import ReadOptions, for_other_files
from radiotrack.formats.parsing.headers import not_data
from radiotrack.formats.parsing.headings import best_column, heading
from radiotrack.formats.parsing.numbers import NumberReader, unit_scale
from radiotrack.formats.parsing.positions import PositionColumns, missing_column, only_column
from radiotrack.formats.parsing.times import TimeReader
from radiotrack.formats.tables import Source, name_of, read_chunks

_WANTED = frozenset({"time", "x", "y", "lat", "lon", "room"})


@dataclass(frozen=True, eq=False)
class TimedPositions:
    time_s: Floats
    values: dict[
        str, Floats
    ]  # by role: x and y, lat and lon, z, radius95 and room_probability, where the table has them
    device: Ints
    device_ids: tuple[str, ...]
    source: Input
    rooms: tuple[str, ...] = ()  # each row's room, or ""; empty without a column of rooms

    @property
    def has_positions(self) -> bool:
        return any(not np.isnan(self.values.get(role, np.nan)).all() for role in ("x", "lat"))


def read_timed_positions(table: Source, what: str, options: ReadOptions) -> TimedPositions:
    source = Input(name_of(table, what), for_other_files(options), wanted=_WANTED)
    reader = _Reader(source, what)
    parts = [reader.read(chunk) for chunk in read_chunks(table, source)]
    if not any(len(part["time"]) for part in parts):
        raise source.error(
            f"the {what} has no rows with a time and a position or room", "Check that this is the right file."
        )
    reader.skipped.report()
    roles = dict.fromkeys(role for part in parts for role in part)
    values = {role: np.concatenate([part.get(role, part["time"] * np.nan) for part in parts]) for role in roles}
    device = np.nan_to_num(values.pop("device")).astype(np.int32)
    rooms = tuple(reader.rooms) if reader.has_rooms else ()
    return TimedPositions(values.pop("time"), values, device, tuple(reader.devices.ids), source, rooms)


class _Reader:
    def __init__(self, source: Input, what: str) -> None:
        self._source, self._what = source, what
        self._numbers, self.skipped, self.devices = NumberReader(source), skipped_rows.SkippedRows(source), Devices()
        self._header: object = ()
        self.rooms: list[str] = []  # of the rows that were kept
        self.has_rooms = False

    def read(self, chunk: Chunk) -> dict[str, Floats]:
        source, names = self._source, chunk.header or ()
        if chunk.header != self._header:
            self._header = chunk.header
            self._lay_out(chunk)
        used = [self._times.column, *self._positions.columns.values()]
        self._numbers.observe(chunk.columns[column] for column in used)
        time_s = self._times.read(chunk)
        values, unreadable = self._positions.read(chunk, self._numbers, source)
        for role, column in self._extras.items():
            values[role], _ = self._numbers.read(chunk, column, names[column], unit_scale(names[column], source))
        rooms = np.full(len(chunk), "") if self._room is None else labels_of(chunk.columns[self._room], source)
        kept = ~not_data(chunk, np.isnan(time_s), source)
        self.skipped.seen += int(kept.sum())
        self.skipped.skip_broken(chunk, kept, used)
        pairs = [values[one] + values[other] for one, other in (("x", "y"), ("lat", "lon")) if one in values]
        texts, codes = (
            ([], np.zeros(len(chunk), int)) if self._device is None else distinct(chunk.columns[self._device])
        )
        texts = [cleaned(text, source) for text in texts]
        faults = {
            skipped_rows.BAD_TIME: np.isnan(time_s),
            skipped_rows.BAD_NUMBER: unreadable,
            skipped_rows.NO_VALUE: np.logical_and.reduce(np.isnan(pairs)) & np.full(len(chunk), self._room is None),
            skipped_rows.NO_ID: np.array([not text for text in texts] or [False])[codes],
        }
        for reason, bad in faults.items():
            self.skipped.skip(reason, bad, kept, chunk.lines, lambda row: " ".join(chunk.texts(np.array([row]))[0]))
        self.skipped.skip_strays(time_s, kept, chunk.lines, lambda row: chunk.cell(self._times.column, row))
        self.skipped.check()
        in_use = np.bincount(codes[kept], minlength=len(texts))
        index = [self.devices.index(text, source) if in_use[code] else 0 for code, text in enumerate(texts)]
        values |= {"time": time_s, "device": np.array(index or [0], float)[codes]}
        self.rooms += rooms[kept].tolist()
        return {role: column[kept] for role, column in values.items()}

    def _lay_out(self, chunk: Chunk) -> None:
        source, names = self._source, chunk.header or ()
        headings = [heading(name) for name in names]
        remedy = f"The {self._what} needs a header with time,x,y or time,lat,lon or time,room."
        date, time = best_column(headings, "date"), only_column(names, "time", source)
        if time is None:
            time, date = date, None
        positions = PositionColumns.find(names, source)
        self._room = best_column(headings, "room")
        if time is None or (positions is None and self._room is None):
            raise missing_column(chunk.header, "time" if time is None else "x,y or lat,lon or room", remedy, source)
        self._positions, self.has_rooms = (
            positions or PositionColumns({}, names),
            self.has_rooms or self._room is not None,
        )
        extras = {role: best_column(headings, role) for role in ("radius95", "room_probability")}
        self._extras = {role: column for role, column in extras.items() if column is not None}
        # Our own tracks are in seconds whatever their pace, and labels are far apart by nature.
        latest = (
            chunk.columns[time].cast(pl.Float64, strict=False).to_numpy() if positions is None else np.array([np.nan])
        )
        are_labels = bool((latest % 1 == 0).all() and (latest < 1e10).all())
        name = "time_s" if (self._extras or are_labels) and names[time] == "time" else names[time]
        self._times = TimeReader(source, self._numbers, name, time, date)
        self._device = best_column(headings, "device")
        if self._device is None and (either := best_column(headings, "either")) is not None:
            self._device = either if 2 * len(distinct(chunk.columns[either])[0]) <= len(chunk) else None
        if self._device is not None and chunk.columns[self._device].null_count() == len(chunk):
            self._device = None
