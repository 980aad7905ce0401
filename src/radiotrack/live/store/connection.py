"""The store's SQLite file: its tables, its version and who may write to it."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from radiotrack.errors import InputError

SCHEMA_VERSION = 2
APPLICATION_ID = int.from_bytes(b"rdtk")

_SCHEMA = f"""
PRAGMA auto_vacuum = INCREMENTAL;
BEGIN;
CREATE TABLE reading_blocks (
    last_id INTEGER PRIMARY KEY, count INTEGER NOT NULL, received REAL NOT NULL, block BLOB NOT NULL
);
CREATE INDEX reading_blocks_by_age ON reading_blocks (received);
CREATE TABLE row_blocks (id INTEGER PRIMARY KEY, received REAL NOT NULL, block BLOB NOT NULL);
CREATE INDEX row_blocks_by_age ON row_blocks (received);
CREATE TABLE row_spans (
    device TEXT, block_id INTEGER, first REAL NOT NULL, last REAL NOT NULL, PRIMARY KEY (device, block_id)
) WITHOUT ROWID;
CREATE TABLE devices (
    device TEXT PRIMARY KEY ON CONFLICT REPLACE, name TEXT NOT NULL, heard REAL NOT NULL, readings INTEGER NOT NULL,
    learnt TEXT NOT NULL
);
CREATE TABLE survey (id INTEGER PRIMARY KEY AUTOINCREMENT, point TEXT NOT NULL);
CREATE TABLE state (key TEXT PRIMARY KEY ON CONFLICT REPLACE, value NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""


class StoreError(OSError):
    """The store cannot be read or written, as on a full disk. Nothing of the failed step is kept."""


class Connection:
    """Without a path it is a temporary file that goes with the process. One thread may use it at a time."""

    def __init__(self, path: Path | None, mode: str = "rw", timeout_s: float = 5.0) -> None:
        self.path = path
        uri = f"{path.resolve().as_uri()}?mode={mode}" if path else ""
        self.sqlite = sqlite3.connect(uri, timeout_s, isolation_level=None, check_same_thread=False, uri=True)

    def close(self) -> None:
        self.sqlite.close()

    def version(self) -> int:
        """The schema's version, or 0 for an empty file. Any other program's file is refused."""
        if self.sqlite.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0:
            return 0
        query = "SELECT * FROM pragma_application_id, pragma_user_version"
        application, version = self.sqlite.execute(query).fetchone()
        if application != APPLICATION_ID:
            raise InputError("this is not a store of `radiotrack serve`", "Give another file.", self.path)
        if not 0 < version <= SCHEMA_VERSION:
            cause = f"the store has schema version {version}, and this radiotrack reads up to {SCHEMA_VERSION}"
            raise InputError(cause, "Upgrade radiotrack, or give another file.", self.path)
        return version

    def create_tables(self) -> None:
        self.sqlite.executescript(_SCHEMA)

    def run(self, statement: str, *values: object) -> list[Any]:
        try:
            return self.sqlite.execute(statement, values).fetchall()
        except sqlite3.Error as problem:
            raise StoreError(f"the store failed: {problem}") from None

    def value(self, query: str, *values: object) -> Any:
        """The first value of the first row, if there is one."""
        found = self.run(query, *values)
        return found[0][0] if found else None

    def insert(self, table: str, rows: Sequence[tuple]) -> None:
        # Many rows to a statement: executemany gives up the GIL for each row, and then waits to have it back.
        start = 0
        while start < len(rows):
            count = next(size for size in (512, 64, 8, 1) if size <= len(rows) - start)  # few statements to cache
            places = ",".join([f"({','.join('?' * len(rows[0]))})"] * count)
            self.run(f"INSERT INTO {table} VALUES {places}", *chain.from_iterable(rows[start : start + count]))
            start += count

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the block's writes, or none. It may be nested."""
        if self.sqlite.in_transaction:
            yield
            return
        try:
            self.run("BEGIN IMMEDIATE")
            yield
            self.run("COMMIT")
        finally:
            if self.sqlite.in_transaction:
                self.run("ROLLBACK")

    def sizes_bytes(self) -> tuple[int, int]:
        """How much of the file is in use, and how much is free."""
        size, total, free = self.run("SELECT * FROM pragma_page_size, pragma_page_count, pragma_freelist_count")[0]
        return size * (total - free), size * free

    def shrink(self, pages: int) -> None:
        """Give up to so many free pages back to the file system."""
        try:
            self.sqlite.executescript(f"PRAGMA incremental_vacuum({pages})")  # `execute` would free only one
        except sqlite3.Error as problem:
            raise StoreError(f"the store failed: {problem}") from None


def claim(path: Path) -> Connection:
    """A lock that the system releases however the process ends."""
    guard = Connection(path.with_name(f"{path.name}-lock"), "rwc", timeout_s=1.0)
    try:
        guard.sqlite.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as problem:
        guard.close()
        if problem.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError("another service is using this store", "Stop it, or give another file.", path) from None
    return guard
