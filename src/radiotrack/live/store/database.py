"""The store. It is also the tracker's queue, so a backlog costs no memory and survives a crash."""

import json
import logging
import math
import sqlite3
import threading
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from radiotrack.errors import InputError
from radiotrack.live.records import Record
from radiotrack.live.store.blocks import BLOCK_READINGS, BLOCK_S, ROW_COLUMNS, Blocks, ReadingBlock, Row, Span, Stored
from radiotrack.live.store.connection import Connection, StoreError, claim
from radiotrack.live.store.journal import Entry, Journal, journal_path, read_journal
from radiotrack.live.store.migration import copy_version_1, migrate
from radiotrack.live.store.unpacked import SavedDevice, Unpacked

__all__ = ["ROW_COLUMNS", "Row", "SavedDevice", "Store", "StoreError", "Stored"]

PAGE_ROWS = 5000
DELETED_BLOCKS = 50  # at a time, so that the tracker is not held up
FREED_PAGES = 1000
KEPT_FREE_BYTES = 2**18  # the next blocks will fill it

logger = logging.getLogger(__name__)


class Store:
    """Safe to share between threads. Without a path it lives in a temporary file that goes with the process.

    Frequent writes are appended to a journal and kept in memory. About once a minute they are packed into SQLite.
    """

    def __init__(self, path: Path | None, *, read_only: bool = False) -> None:
        self.path = path
        self.problem = ""  # why a write last failed, unless readings have been stored since
        self.trimmed_to_s = -math.inf  # the size limit has deleted what was received up to this time
        self._read_only = read_only
        self._lock = threading.RLock()
        self._resources = ExitStack()
        self._journal: Journal | None = None
        self._unpacked: Unpacked
        try:
            with ExitStack() as self._resources:
                self._open()
                self._resources = self._resources.pop_all()
        except (sqlite3.Error, OSError) as problem:
            cause = f"cannot open the store: {getattr(problem, 'strerror', None) or problem}"
            raise InputError(cause, "Check the path, its permissions and the free space.", path) from None

    def close(self) -> None:
        with self._lock, self._resources:
            if self._journal:
                with suppress(StoreError):  # the journal then keeps it for the next start
                    self.pack()
            self._journal, self._read_only = None, True

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the block's calls to `put`, or none."""
        with self._writing(), self._db.transaction():
            yield

    def add_readings(self, received: Sequence[tuple[float, Record]], state: Mapping[str, Any] | None = None) -> None:
        """All of them and the state, for `get`, or nothing."""
        if received:
            self._append({"readings": received, "state": state or {}}, received[0][0])
            self.problem = ""

    def add_progress(
        self,
        received_s: float,
        rows: Iterable[Row],
        devices: Mapping[str, SavedDevice | None],
        state: Mapping[str, Any],
    ) -> None:
        """What the tracker has made. A device that is None is forgotten."""
        listed = [tuple(map(row.get, ROW_COLUMNS)) for row in rows]
        if listed or devices or state:
            self._append({"received": received_s, "rows": listed, "devices": devices, "state": state}, received_s)

    def readings_after(self, after_id: int, limit: int = PAGE_ROWS) -> list[Stored]:
        with self._lock:
            page: list[Stored] = []
            while len(page) < limit and (block := self._block_after(after_id)):
                page += block.stored(slice(limit - len(page)))
                after_id = page[-1].id
            return page + self._unpacked.readings_after(after_id, limit - len(page))

    def readings(self, after_id: int = 0) -> Iterator[list[Stored]]:
        """What is stored now, page by page."""
        last_id = self.last_id()
        while after_id < last_id and (page := self.readings_after(after_id)):
            yield page
            after_id = page[-1].id

    def count_by_device(self, after_id: int, until_id: int) -> dict[str, int]:
        blocks, latest = self._between(after_id, until_id)
        counts = Counter(stored.record.device for stored in latest)
        for block in blocks:
            counts.update(block.columns["device"][block.ids <= until_id].tolist())
        return counts

    def records_of(self, device_ids: Collection[str], after_id: int, until_id: int) -> list[Record]:
        blocks, latest = self._between(after_id, until_id)
        pages = [block.stored(block.of_devices(device_ids) & (block.ids <= until_id)) for block in blocks]
        return [stored.record for page in (*pages, latest) for stored in page if stored.record.device in device_ids]

    def last_id(self) -> int:
        with self._lock:
            return self._unpacked.last_id

    def id_before(self, received_s: float) -> int:
        """The id after which readings were received at or after this time. They are stored in that order."""
        with self._lock:
            if (found := self._blocks.id_before(received_s)) is not None:
                return found
            latest = self._unpacked
            return latest.after_id + bisect_left(latest.readings, received_s, key=lambda pair: pair[0])

    def rows(self, device_id: str, since_s: float, until_s: float) -> Iterator[list[Row]]:
        """A device's rows, both ends included, page by page. Of two with the same time, the later one stands."""
        with self._lock:
            spans = self._blocks.spans(device_id, since_s, until_s)
            latest = {row[0]: (math.inf, row) for row in self._unpacked.rows.get(device_id, ())}
        waiting: dict[float, tuple[float, tuple]] = latest
        for span in (*spans, None):
            ready_s = sorted(time_s for time_s in waiting if span is None or time_s < span.first_s)
            ready = [waiting.pop(time_s)[1] for time_s in ready_s]
            if page := [dict(zip(ROW_COLUMNS, row, strict=True)) for row in ready if since_s <= row[0] <= until_s]:
                yield page
            if span:
                self._merge(waiting, device_id, span)

    def last_row(self, device_id: str) -> Row | None:
        with self._lock:
            rows = [*reversed(self._unpacked.rows.get(device_id, ())), self._blocks.last_row(device_id)]
        found = max(filter(None, rows), key=lambda row: row[0], default=None)
        return dict(zip(ROW_COLUMNS, found, strict=True)) if found else None

    def drop_rows(self, device_id: str, after_s: float) -> None:
        with self._writing():
            self.pack()
            with self._db.transaction():
                self._blocks.drop_rows(device_id, after_s)

    def devices(self) -> dict[str, SavedDevice]:
        with self._lock:
            rows = self._db.run("SELECT * FROM devices")
            saved = {key: SavedDevice(name, heard_s, n, json.loads(learnt)) for key, name, heard_s, n, learnt in rows}
            return {key: device for key, device in (saved | self._unpacked.devices).items() if device}

    def survey(self) -> dict[int, dict[str, Any]]:
        with self._lock:
            points = self._db.run("SELECT id, point FROM survey ORDER BY id")
        return {number: json.loads(point) for number, point in points}

    def add_survey_point(self, point: dict[str, Any]) -> int:
        with self._writing():
            return self._db.value("INSERT INTO survey (point) VALUES (?) RETURNING id", json.dumps(point))

    def drop_survey_point(self, number: int) -> bool:
        with self._writing():
            return bool(self._db.run("DELETE FROM survey WHERE id = ? RETURNING id", number))

    def get(self, key: str) -> Any:
        with self._lock:
            latest = self._unpacked.state
            return latest[key] if key in latest else self._db.value("SELECT value FROM state WHERE key = ?", key)

    def put(self, key: str, value: str | float) -> None:
        """For what seldom changes, since it writes a whole page."""
        with self._writing():
            self._db.insert("state", [(key, value)])

    def pack(self) -> None:
        """Move what the journal holds into the database."""
        with self._writing():
            latest = self._unpacked
            if latest.first_s is not None:
                with self._db.transaction():
                    latest.write_to(self._db, self._blocks)
                self._unpacked = Unpacked(latest.last_id, latest.entries)
                self._db.run("PRAGMA wal_checkpoint(PASSIVE)")  # which syncs, so that a power cut cannot lose both
            if self._journal:
                self._journal.clear()

    def tidy(self, now_s: float, retention_s: float, limit_bytes: float, tracked_id: int) -> bool:
        """Pack what is due, delete some of what is too old or too much, and say whether more is to be done."""
        with self._writing():
            used_bytes, free_bytes = self._db.sizes_bytes()
            room_bytes = limit_bytes - min(0.1 * limit_bytes, 2**23)  # the rest is for the files beside the database
            deleted = 0
            with self._db.transaction():
                while deleted < DELETED_BLOCKS:
                    before_s = math.inf if used_bytes > room_bytes else now_s - retention_s
                    if (received_s := self._blocks.delete_oldest(before_s, tracked_id)) is None:
                        break
                    if received_s >= now_s - retention_s:
                        self.trimmed_to_s = received_s
                    deleted += 1
                    used_bytes, free_bytes = self._db.sizes_bytes()
            if shrinks := free_bytes > min(KEPT_FREE_BYTES, 0.02 * limit_bytes):
                self._db.shrink(FREED_PAGES)
            if deleted or shrinks:
                self._db.run(f"PRAGMA wal_checkpoint({'TRUNCATE' if shrinks else 'PASSIVE'})")
            if self._unpacked.is_older(now_s, min(BLOCK_S, retention_s / 10)):
                self.pack()
            return deleted == DELETED_BLOCKS or shrinks

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except OSError as cause:
                problem = cause if isinstance(cause, StoreError) else StoreError(f"the store failed: {cause.strerror}")
                if not self.problem:
                    logger.error("%s. Free some disk space.", problem)
                self.problem = str(problem)
                raise problem from None

    def _append(self, entry: Entry, received_s: float) -> None:
        with self._writing():
            if self._read_only:
                raise StoreError("the store is not open for writing")
            if self._unpacked.count >= BLOCK_READINGS or self._unpacked.is_older(received_s, 2 * BLOCK_S):
                self.pack()
            entry |= {"number": self._unpacked.entries + 1, "received": received_s}
            if self._journal:
                self._journal.append(entry)
            self._unpacked.add(entry)

    def _block_after(self, after_id: int) -> ReadingBlock | None:
        block = self._blocks.readings_after(after_id) if after_id < self._unpacked.after_id else None
        # A reader's view ends where its copy of the journal begins, although the service goes on packing.
        return block if block and block.ids[0] <= self._unpacked.after_id else None

    def _between(self, after_id: int, until_id: int) -> tuple[list[ReadingBlock], list[Stored]]:
        with self._lock:
            blocks = []
            while after_id < until_id and (block := self._block_after(after_id)):
                blocks.append(block)
                after_id = int(block.ids[-1])
            after_id = max(after_id, self._unpacked.after_id)
            return blocks, self._unpacked.readings_after(after_id, until_id - after_id)

    def _merge(self, waiting: dict[float, tuple[float, tuple]], device_id: str, span: Span) -> None:
        with self._lock:
            rows = self._blocks.rows(device_id, span)
        for row in rows:
            if row[0] not in waiting or waiting[row[0]][0] <= span.block_id:
                waiting[row[0]] = span.block_id, row

    def _open(self) -> None:
        path, keep = self.path and self.path.resolve(), self._resources.enter_context
        entries: list[Entry] = []
        if path and self._read_only:
            path.stat()
            entries = read_journal(journal_path(path))  # first, so that nothing can move out of sight in between
            self._db = keep(closing(Connection(path, "ro")))
            if (version := self._db.version()) == 0:
                raise InputError("this is not a store of `radiotrack serve`", "Give another file.", path)
            if version == 1:
                old, self._db, entries = self._db, keep(closing(Connection(None))), []
                copy_version_1(old, self._db)
        elif path:
            self._db = self._open_to_write(path)
            self._journal = keep(closing(Journal(journal_path(path))))
            entries = read_journal(self._journal.path)
        else:
            self._db = keep(closing(Connection(None)))
            self._db.create_tables()
        self._blocks = Blocks(self._db)
        self._unpacked = Unpacked.following(self._db, entries)

    def _open_to_write(self, path: Path) -> Connection:
        if not path.exists():
            path.touch(mode=0o600)  # these are people's locations
        with closing(Connection(path)) as db:
            db.version()  # another program's file gets no lock beside it
        self._resources.enter_context(closing(claim(path)))
        with closing(Connection(path)) as db:
            if (version := db.version()) < 2:
                journal_path(path).unlink(missing_ok=True)  # of a store that was deleted or replaced
            if version == 0:
                db.create_tables()
        if version == 1:
            migrate(path)
        db = self._resources.enter_context(closing(Connection(path)))
        for pragma in ("journal_mode = WAL", "synchronous = NORMAL", "secure_delete = ON", "journal_size_limit = 0"):
            db.run(f"PRAGMA {pragma}")
        return db
