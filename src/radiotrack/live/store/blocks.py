"""History at rest: readings and track rows in compressed blocks of about a minute."""

import math
import zlib
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from radiotrack.live.records import Record
from radiotrack.live.store.columns import Columns, listed, pack, unpack
from radiotrack.live.store.connection import Connection, StoreError

BLOCK_S = 60.0
BLOCK_READINGS = 20_000

# A track row, as routes return it. Columns that do not apply to the site are null here.
ROW_COLUMNS = (
    "time", "device", "x", "y", "z", "vx", "vy", "radius95", "lat", "lon", "floor", "room", "room_probability"
)  # fmt: skip
READING_COLUMNS = ("received", "time", "device", "anchor", "kind", "value", "value_y", "reference", "sigma", "averaged")
_TEXTS = {"device", "anchor", "reference", "floor", "room"}

Row = dict[str, Any]


class Stored(NamedTuple):
    id: int
    received_s: float
    record: Record


class Span(NamedTuple):
    """The times of one device's rows in one block."""

    first_s: float
    last_s: float
    block_id: int


class ReadingBlock(NamedTuple):
    ids: np.ndarray
    columns: Columns

    def stored(self, chosen: slice | np.ndarray) -> list[Stored]:
        columns = {name: column[chosen] for name, column in self.columns.items()}
        columns["kind"] = columns["kind"].astype(int)
        received_s, *fields = (listed(columns[name]) for name in READING_COLUMNS)
        records = map(Record._make, zip(*fields, strict=True))
        return list(map(Stored, self.ids[chosen].tolist(), received_s, records))

    def of_devices(self, device_ids: Collection[str]) -> np.ndarray:
        return np.fromiter(map(set(device_ids).__contains__, self.columns["device"]), bool)


class Blocks:
    """A block's `received` is that of its newest entry, so nothing expires early."""

    def __init__(self, db: Connection) -> None:
        self._db = db

    def add_readings(self, last_id: int, columns: Sequence[Sequence[Any]]) -> None:
        """READING_COLUMNS of readings whose ids are consecutive."""
        block = pack(dict(zip(READING_COLUMNS, columns, strict=True)), _TEXTS)
        self._db.insert("reading_blocks", [(last_id, len(columns[0]), max(columns[0]), block)])

    def readings_after(self, after_id: int) -> ReadingBlock | None:
        """The rest of the first block that has a later reading."""
        query = "SELECT last_id, count, block FROM reading_blocks WHERE last_id > ? ORDER BY last_id LIMIT 1"
        for last_id, count, block in self._db.run(query, after_id):
            count = min(count, last_id - after_id)
            columns = {name: column[-count:] for name, column in _unpacked(block).items()}
            return ReadingBlock(np.arange(last_id - count, last_id) + 1, columns)
        return None

    def id_before(self, received_s: float) -> int | None:
        """The id before the first reading that was received at or after this time, if a block has one."""
        query = "SELECT min(last_id) FROM reading_blocks INDEXED BY reading_blocks_by_age WHERE received >= ?"
        if (last_id := self._db.value(query, received_s)) is None:
            return None
        times_s = _unpacked(self._db.value("SELECT block FROM reading_blocks WHERE last_id = ?", last_id))["received"]
        return last_id - len(times_s) + int((times_s >= received_s).argmax())

    def add_rows(self, by_device: dict[str, list[tuple]], received_s: float) -> None:
        """Tuples of ROW_COLUMNS. Side by side, one device's rows differ little and so compress well."""
        columns = zip(*(row for rows in by_device.values() for row in rows), strict=True)
        block = pack(dict(zip(ROW_COLUMNS, columns, strict=True)), _TEXTS)
        block_id = self._db.value("INSERT INTO row_blocks VALUES (NULL, ?, ?) RETURNING id", received_s, block)
        times_s = {device_id: [row[0] for row in rows] for device_id, rows in by_device.items()}
        self._db.insert("row_spans", [(key, block_id, min(own), max(own)) for key, own in times_s.items()])

    def spans(self, device_id: str, since_s: float, until_s: float) -> list[Span]:
        query = "SELECT first, last, block_id FROM row_spans WHERE device = ? AND last >= ? AND first <= ?"
        return sorted(map(Span._make, self._db.run(query, device_id, since_s, until_s)))

    def rows(self, device_id: str, span: Span) -> list[tuple]:
        """None are left if the block has expired."""
        if (block := self._db.value("SELECT block FROM row_blocks WHERE id = ?", span.block_id)) is None:
            return []
        columns = _unpacked(block)
        chosen = np.flatnonzero((columns["device"] == np.array(device_id, object)) & (columns["time"] <= span.last_s))
        return list(zip(*(listed(columns[name][chosen]) for name in ROW_COLUMNS), strict=True))

    def last_row(self, device_id: str) -> tuple | None:
        query = "SELECT first, last, block_id FROM row_spans WHERE device = ? ORDER BY last DESC, block_id DESC LIMIT 1"
        rows = [row for span in self._db.run(query, device_id) for row in self.rows(device_id, Span(*span))]
        return max(reversed(rows), key=lambda row: row[0], default=None)

    def drop_rows(self, device_id: str, after_s: float) -> None:
        """Rows beyond their span are never read, so the block itself can stay as it is."""
        for span in self.spans(device_id, after_s, math.inf):
            kept_s = [row[0] for row in self.rows(device_id, span) if row[0] <= after_s]
            self._db.run("DELETE FROM row_spans WHERE device = ? AND block_id = ?", device_id, span.block_id)
            self._db.insert("row_spans", [(device_id, span.block_id, span.first_s, max(kept_s))] if kept_s else [])

    def delete_oldest(self, before_s: float, tracked_id: int) -> float | None:
        """Delete one block received before this time, and say when it was. Readings after `tracked_id` stay."""
        oldest = "SELECT received, {} FROM {} WHERE received < ? {} ORDER BY received LIMIT 1"
        readings = self._db.run(oldest.format("last_id", "reading_blocks", "AND +last_id <= ?"), before_s, tracked_id)
        rows = self._db.run(oldest.format("id", "row_blocks", ""), before_s)
        if readings and (not rows or readings[0][0] <= rows[0][0]):
            self._db.run("DELETE FROM reading_blocks WHERE last_id = ?", readings[0][1])
            return readings[0][0]
        for received_s, block_id in rows:
            block = self._db.value("DELETE FROM row_blocks WHERE id = ? RETURNING block", block_id)
            try:
                devices = list(set(_unpacked(block)["device"]))
                of_devices = f"AND device IN ({','.join('?' * len(devices))})"
            except StoreError:  # a damaged block must still expire
                devices, of_devices = [], ""
            self._db.run(f"DELETE FROM row_spans WHERE block_id = ? {of_devices}", block_id, *devices)
            return received_s
        return None


def _unpacked(block: bytes) -> Columns:
    try:
        return unpack(block)
    except zlib.error as problem:
        raise StoreError(f"the store failed: a block of history is damaged ({problem})") from None
