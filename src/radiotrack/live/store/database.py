"""The SQLite store. It is also the tracker's queue, so a backlog costs no memory and survives a crash."""

import json
import logging
import sqlite3
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from radiotrack.errors import InputError
from radiotrack.live.records import Record

SCHEMA_VERSION = 1
APPLICATION_ID = int.from_bytes(b"rdtk")
PAGE_ROWS = 5000

# A track row, as routes return it. Columns that do not apply to the site are null here.
ROW_COLUMNS = (
    "time", "device", "x", "y", "z", "vx", "vy", "radius95", "lat", "lon", "floor", "room", "room_probability"
)  # fmt: skip
_READING = "time, device, anchor, kind, value, value_y, reference, sigma, averaged"
_ROW = ", ".join(ROW_COLUMNS)
_SCHEMA = f"""
BEGIN;
CREATE TABLE readings (
    id INTEGER PRIMARY KEY AUTOINCREMENT, received REAL NOT NULL, time REAL NOT NULL, device TEXT NOT NULL, anchor TEXT,
    kind INTEGER NOT NULL, value REAL NOT NULL, value_y REAL NOT NULL, reference TEXT, sigma REAL, averaged REAL
);
CREATE TABLE rows (
    id INTEGER PRIMARY KEY, received REAL NOT NULL, time REAL NOT NULL, device TEXT NOT NULL, x REAL, y REAL, z REAL,
    vx REAL, vy REAL, radius95 REAL, lat REAL, lon REAL, floor TEXT, room TEXT, room_probability REAL,
    UNIQUE (device, time) ON CONFLICT REPLACE
);
CREATE TABLE devices (
    device TEXT PRIMARY KEY ON CONFLICT REPLACE, name TEXT NOT NULL, heard REAL NOT NULL, readings INTEGER NOT NULL
);
CREATE TABLE survey (id INTEGER PRIMARY KEY AUTOINCREMENT, point TEXT NOT NULL);
CREATE TABLE state (key TEXT PRIMARY KEY ON CONFLICT REPLACE, value NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""

Row = dict[str, Any]

logger = logging.getLogger(__name__)


class StoreError(OSError):
    """The store cannot be read or written, as on a full disk. Nothing of the failed step is kept."""


class Stored(NamedTuple):
    id: int
    received_s: float
    record: Record


class Store:
    """Safe to share between threads. Without a path it lives in a temporary file that goes with the process."""

    def __init__(self, path: Path | None, *, read_only: bool = False) -> None:
        self.path = path
        self.problem = ""  # why a write last failed, unless readings have been stored since
        self._lock = threading.RLock()
        self._connections: list[sqlite3.Connection] = []
        try:
            self._open(read_only)
        except (sqlite3.Error, OSError) as problem:
            self.close()
            cause = f"cannot open the store: {getattr(problem, 'strerror', None) or problem}"
            raise InputError(cause, "Check the path, its permissions and the free space.", path) from None
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        with self._lock:
            while self._connections:
                self._connections.pop().close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the block's writes, or none. It may be nested."""
        with self._lock:
            if self._db.in_transaction:
                yield
                return
            try:
                self._run("BEGIN IMMEDIATE")
                yield
                self._run("COMMIT")
            except StoreError as problem:
                if not self.problem:
                    logger.error("%s. Free some disk space.", problem)
                self.problem = str(problem)
                raise
            finally:
                if self._db.in_transaction:
                    self._run("ROLLBACK")

    def add_readings(self, received: Sequence[tuple[float, Record]]) -> None:
        self._insert(f"readings (received, {_READING})", [(at_s, *record) for at_s, record in received])
        if received:
            self.problem = ""

    def readings_after(self, after_id: int, limit: int = PAGE_ROWS) -> list[Stored]:
        query = f"SELECT id, received, {_READING} FROM readings WHERE id > ? ORDER BY id LIMIT ?"
        return [Stored(row[0], row[1], Record._make(row[2:])) for row in self._run(query, after_id, limit)]

    def readings(self, after_id: int = 0) -> Iterator[list[Stored]]:
        """What is stored now, page by page."""
        last_id = self.last_id()
        while after_id < last_id and (page := self.readings_after(after_id)):
            yield page
            after_id = page[-1].id

    def count_by_device(self, after_id: int, until_id: int) -> dict[str, int]:
        query = "SELECT device, count(*) FROM readings WHERE id > ? AND id <= ? GROUP BY device"
        return dict(self._run(query, after_id, until_id))

    def records_of(self, device_ids: Collection[str], after_id: int, until_id: int) -> list[Record]:
        places = ",".join("?" * len(device_ids))
        query = f"SELECT {_READING} FROM readings WHERE id > ? AND id <= ? AND device IN ({places}) ORDER BY id"
        return list(map(Record._make, self._run(query, after_id, until_id, *device_ids)))

    def last_id(self) -> int:
        return self._run("SELECT max(id) FROM readings")[0][0] or 0

    def id_before(self, received_s: float) -> int:
        """The id after which readings were received at or after this time. They are stored in that order."""
        low, high = 0, self.last_id()
        while low < high:
            middle = (low + high) // 2
            following = self.readings_after(middle, 1)
            low, high = (low, middle) if not following or following[0].received_s >= received_s else (middle + 1, high)
        return low

    def add_rows(self, rows: Iterable[Row], received_s: float) -> None:
        self._insert(f"rows (received, {_ROW})", [(received_s, *map(row.get, ROW_COLUMNS)) for row in rows])

    def drop_rows(self, device_id: str, after_s: float) -> None:
        with self.transaction():
            self._run("DELETE FROM rows WHERE device = ? AND time > ?", device_id, after_s)

    def rows(self, device_id: str, since_s: float, until_s: float) -> Iterator[list[Row]]:
        """A device's rows, both ends included, page by page."""
        comparison = ">="
        while True:
            query = (
                f"SELECT {_ROW} FROM rows WHERE device = ? AND time {comparison} ? AND time <= ? ORDER BY time LIMIT ?"
            )
            page = self._run(query, device_id, since_s, until_s, PAGE_ROWS)
            if not page:
                return
            yield [dict(zip(ROW_COLUMNS, row, strict=True)) for row in page]
            comparison, since_s = ">", page[-1][0]

    def last_row(self, device_id: str) -> Row | None:
        found = self._run(f"SELECT {_ROW} FROM rows WHERE device = ? ORDER BY time DESC LIMIT 1", device_id)
        return dict(zip(ROW_COLUMNS, found[0], strict=True)) if found else None

    def devices(self) -> list[tuple[str, str, float, int]]:
        """Each known device's id, name, time of last arrival and number of readings."""
        return self._run("SELECT device, name, heard, readings FROM devices")

    def save_devices(self, devices: Sequence[tuple[str, str, float, int]], dropped: Iterable[str]) -> None:
        for device_id in dropped:
            self._run("DELETE FROM devices WHERE device = ?", device_id)
        self._insert("devices", devices)

    def survey(self) -> dict[int, dict[str, Any]]:
        return {number: json.loads(point) for number, point in self._run("SELECT id, point FROM survey ORDER BY id")}

    def add_survey_point(self, point: dict[str, Any]) -> int:
        return self._run("INSERT INTO survey (point) VALUES (?) RETURNING id", json.dumps(point))[0][0]

    def drop_survey_point(self, number: int) -> bool:
        return bool(self._run("DELETE FROM survey WHERE id = ? RETURNING id", number))

    def get(self, key: str) -> Any:
        found = self._run("SELECT value FROM state WHERE key = ?", key)
        return found[0][0] if found else None

    def put(self, key: str, value: str | float) -> None:
        self._run("INSERT INTO state VALUES (?, ?)", key, value)

    def expire(self, before_s: float) -> bool:
        """Delete a page of what was received before this time, and say whether there may be more."""
        more = False
        for table in ("readings", "rows"):
            oldest = (
                f"SELECT id FROM (SELECT id, received FROM {table} ORDER BY id LIMIT {PAGE_ROWS}) WHERE received < ?"
            )
            with self.transaction():
                self._run(f"DELETE FROM {table} WHERE id IN ({oldest})", before_s)
                more |= self._run("SELECT changes()")[0][0] == PAGE_ROWS
        return more

    def _run(self, statement: str, *values: object) -> list[Any]:
        with self._lock:
            try:
                return self._db.execute(statement, values).fetchall()
            except sqlite3.Error as problem:
                raise StoreError(f"the store failed: {problem}") from None

    def _insert(self, target: str, rows: Sequence[tuple]) -> None:
        # Many rows to a statement: executemany gives up the GIL for each row, and then waits to have it back.
        with self.transaction():
            start = 0
            while start < len(rows):
                count = next(size for size in (512, 64, 8, 1) if size <= len(rows) - start)  # few statements to cache
                places = ",".join([f"({','.join('?' * len(rows[0]))})"] * count)
                self._run(f"INSERT INTO {target} VALUES {places}", *chain.from_iterable(rows[start : start + count]))
                start += count

    def _open(self, read_only: bool) -> None:
        path = self.path
        if path and read_only:
            path.stat()
        elif path and not path.exists():
            path.touch(mode=0o600)  # these are people's locations
        self._db = self._connect(f"{path.resolve().as_uri()}?mode={'ro' if read_only else 'rw'}" if path else "")
        is_new = not read_only and self._db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0
        application, version = self._db.execute("SELECT * FROM pragma_application_id, pragma_user_version").fetchone()
        if not is_new and application != APPLICATION_ID:
            raise InputError("this is not a store of `radiotrack serve`", "Give another file.", path)
        if not is_new and version != SCHEMA_VERSION:
            cause = f"the store has schema version {version}, and this radiotrack reads {SCHEMA_VERSION}"
            raise InputError(cause, "Upgrade radiotrack, or give another file.", path)
        if read_only:
            return
        if path:
            self._claim(path.resolve())
        for pragma in (
            "journal_mode = WAL",
            "synchronous = NORMAL",
            "secure_delete = ON",
            "journal_size_limit = 33554432",
        ):
            self._db.execute(f"PRAGMA {pragma}")
        if is_new:
            self._db.executescript(_SCHEMA)

    def _connect(self, uri: str, timeout_s: float = 5.0) -> sqlite3.Connection:
        self._connections.append(
            sqlite3.connect(uri, timeout_s, isolation_level=None, check_same_thread=False, uri=True)
        )
        return self._connections[-1]

    def _claim(self, path: Path) -> None:
        """Hold a lock that the system releases however the process ends."""
        guard = self._connect(path.with_name(f"{path.name}-lock").as_uri(), timeout_s=1.0)
        try:
            guard.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as problem:
            if problem.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError("another service is using this store", "Stop it, or give another file.", path) from None
