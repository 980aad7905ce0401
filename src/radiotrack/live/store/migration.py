"""From a store of version 1, which kept each reading and each track row as a row of a table."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby, islice
from pathlib import Path

from radiotrack.errors import InputError
from radiotrack.live.store.blocks import BLOCK_READINGS, BLOCK_S, READING_COLUMNS, ROW_COLUMNS, Blocks
from radiotrack.live.store.connection import Connection

logger = logging.getLogger(__name__)


def migrate(path: Path) -> None:
    """Build the new store beside the old one, which stays whole until one rename replaces it."""
    unfinished = path.with_name(f"{path.name}-migrating")
    logger.info("Converting %s (%.0f MB) to the compact format. This is done once.", path, path.stat().st_size / 1e6)
    try:
        unfinished.unlink(missing_ok=True)
        unfinished.touch(mode=0o600)
        with closing(Connection(path)) as old, closing(Connection(unfinished)) as new:
            _end_write_ahead_log(old)
            new.run("PRAGMA journal_mode = OFF")
            copy_version_1(old, new)
        shutil.copymode(path, unfinished)
        with unfinished.open("r+b") as file:
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def copy_version_1(old: Connection, new: Connection) -> None:
    """Fill an empty database with all that the old one holds."""
    new.create_tables()
    blocks = Blocks(new)
    old.run("BEGIN")  # one view of it, should a service of the earlier release be writing
    with new.transaction():
        for readings in _in_blocks(old, "readings", READING_COLUMNS[1:], consecutive=True):
            ids, *columns = zip(*readings, strict=True)
            blocks.add_readings(ids[-1], [*columns])
        for rows in _in_blocks(old, "rows", ROW_COLUMNS, consecutive=False):
            by_device: dict[str, list[tuple]] = {}
            for row in rows:
                by_device.setdefault(row[3], []).append(row[2:])
            blocks.add_rows(by_device, max(row[1] for row in rows))
        new.insert("devices", old.run("SELECT device, name, heard, readings, '{}' FROM devices"))
        new.insert("state", old.run("SELECT key, value FROM state"))
        new.insert("survey", old.run("SELECT id, point FROM survey"))
        given_out = dict(old.run("SELECT name, seq FROM sqlite_sequence"))  # no id may be used twice
        new.run("DELETE FROM sqlite_sequence")
        new.insert("sqlite_sequence", [("survey", given_out.get("survey", 0))])
        new.insert("state", [("last_id", given_out.get("readings", 0))])
    old.run("COMMIT")


def _in_blocks(old: Connection, table: str, columns: tuple[str, ...], *, consecutive: bool) -> Iterator[list[tuple]]:
    """Rows of id, received and the columns, cut where a block's time is up and, if asked, where ids skip."""
    numbered = enumerate(old.sqlite.execute(f"SELECT id, received, {', '.join(columns)} FROM {table} ORDER BY id"))
    for _, run in groupby(numbered, lambda pair: (pair[1][1] // BLOCK_S, consecutive and pair[1][0] - pair[0])):
        while block := [row for _, row in islice(run, BLOCK_READINGS)]:
            yield block


def _end_write_ahead_log(old: Connection) -> None:
    """A log that stayed behind would be applied to the new file."""
    try:
        old.sqlite.execute("PRAGMA journal_mode = DELETE").fetchall()
    except sqlite3.OperationalError as problem:
        if problem.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        cause = "the store must be converted to a new format, but another program has it open"
        raise InputError(cause, "Close that program, and start again.", old.path) from None
