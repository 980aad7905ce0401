"""Where the page saves a site, and how no other file comes to harm."""

import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import TypeVar

from radiotrack.formats.atomic import atomic_output

DEFAULT_NAME = "site.yaml"
_HEADING = "# Saved by radiotrack's page ({}), which replaces this file when you edit there.\n"
_SAVED = re.compile(rb"(?:\xef\xbb\xbf)?# Saved by radiotrack's page \((\w+)\).*\n")

Checked = TypeVar("Checked")


def is_saved_by_page(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return _SAVED.match(stream.readline(200)) is not None
    except OSError:
        return False


def place_to_save(source: Path, spare_folder: Path) -> Path:
    """The source itself if it is new or the page saved it. Otherwise a copy: the one made earlier, if there is one."""
    if not source.exists() or (is_saved_by_page(source) and _is_writable(source)):
        return source
    places = [next(_copies(folder, source.stem)) for folder in (source.parent, spare_folder)]
    return next((place for place in places if place.exists()), places[0] if _is_writable(places[0]) else places[1])


def previous_of(path: Path) -> Path:
    return next(_free_or_saved(path.with_name(f"{path.stem}.previous{n}.yaml") for n in _suffixes()))


def save_text(text: str, path: Path, check: Callable[[Path], Checked]) -> Checked:
    """Replace the file in one step, unless `check` raises for the new content. What it held is kept beside it."""
    body = text.encode()
    with atomic_output(path) as temporary:
        with temporary.open("wb") as stream:
            stream.write(_HEADING.format(_checksum(body)).encode() + body)
            stream.flush()
            os.fsync(stream.fileno())
        checked = check(temporary)
        for kept in _places_to_keep(path):
            with atomic_output(kept) as copy:
                shutil.copy(path, copy)
    return checked


def _places_to_keep(path: Path) -> Sequence[Path]:
    """An edit by hand may hold comments, which saving loses, so it is also kept under a name of its own."""
    if not path.exists():
        return []
    content = path.read_bytes()
    if (heading := _SAVED.match(content)) and heading[1].decode() == _checksum(content[heading.end() :]):
        return [previous_of(path)]
    return [previous_of(path), path.with_name(f"{path.stem}.{time.strftime('%Y-%m-%d')}-{_checksum(content)}.yaml")]


def _copies(folder: Path, stem: str) -> Iterator[Path]:
    return _free_or_saved(folder / f"{stem}.edited{n}.yaml" for n in _suffixes())


def _free_or_saved(paths: Iterator[Path]) -> Iterator[Path]:
    return (path for path in paths if not path.exists() or is_saved_by_page(path))


def _suffixes() -> Iterator[str]:
    return (f"-{number}" if number > 1 else "" for number in count(1))


def _is_writable(path: Path) -> bool:
    return os.access(path.resolve().parent, os.W_OK) and (not path.exists() or os.access(path, os.W_OK))


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]
