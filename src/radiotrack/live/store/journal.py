"""The file that holds the store's latest writes, until there are enough to compress.

SQLite writes whole pages at every commit, which for a few readings is a hundred times their size.
"""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_LENGTH_BYTES = 4

Entry = dict[str, Any]


def journal_path(store: Path) -> Path:
    return store.with_name(f"{store.name}-recent")


def read_journal(path: Path) -> list[Entry]:
    return [entry for entry, _ in _entries(path)]


class Journal:
    """Each entry is its length and then JSON in zlib, whose checksum shows an entry that a crash cut short."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size_bytes = max((end for _, end in _entries(path)), default=0)
        self._file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o600), "r+b", 0)
        self._file.truncate(self.size_bytes)

    def append(self, entry: Entry) -> None:
        """Once this returns, the entry outlives the process. After an OSError the next entry takes its place."""
        body = zlib.compress(json.dumps(entry, separators=(",", ":")).encode(), 1)
        data, written = len(body).to_bytes(_LENGTH_BYTES) + body, 0
        try:
            while written < len(data):
                written += self._write(data[written:], self.size_bytes + written)
        except OSError:
            with suppress(OSError):
                self._file.truncate(self.size_bytes)
            raise
        self.size_bytes += written

    def clear(self) -> None:
        self._file.truncate(0)
        self.size_bytes = 0

    def close(self) -> None:
        self._file.close()
        if not self.size_bytes:
            with suppress(OSError):
                self.path.unlink()

    def _write(self, data: bytes, offset: int) -> int:
        self._file.seek(offset)
        return self._file.write(data)


def _entries(path: Path) -> Iterator[tuple[Entry, int]]:
    """Each whole entry, and where it ends."""
    with suppress(FileNotFoundError, zlib.error):
        data, end = path.read_bytes(), 0
        while end < len(data):
            start = end + _LENGTH_BYTES
            end = start + int.from_bytes(data[end:start])
            yield json.loads(zlib.decompress(data[start:end])), end
