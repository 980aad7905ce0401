"""The one table reader. It recognises a file by its content, never by its name."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from radiotrack.errors import InputError
from radiotrack.formats.containers.captures import capture_chunks, is_capture
from radiotrack.formats.containers.cells import with_cells_unpacked
from radiotrack.formats.containers.delimited import delimited_chunks
from radiotrack.formats.containers.frames import folder_chunks, frame_chunks, parquet_chunks
from radiotrack.formats.containers.prints import is_print, print_chunks
from radiotrack.formats.containers.records import is_json, json_chunks, record_chunks
from radiotrack.formats.containers.streams import byte_blocks, within_size
from radiotrack.formats.inputs import Chunk, Input
from radiotrack.formats.text import text_blocks, whole_lines
from radiotrack.formats.yaml_lines import Items

Source = Any  # a path, "-", a Polars or pandas frame, or a list of dicts

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"%PDF": "a PDF",
    b"SQLite format": "an SQLite database",
}
_EXPORT_ROS2 = (
    "Export the readings' topic as CSV: run `ros2 topic echo --csv /TOPIC > log.csv` while `ros2 bag play` plays the "
    "bag, and name that file's columns with --columns."
)


def name_of(table: Source, what: str) -> str:
    if isinstance(table, str | PathLike):
        return "standard input" if str(table) == "-" else str(table)
    return f"the {what}"


def read_chunks(table: Source, source: Input) -> Iterator[Chunk]:
    """A table's rows, in bounded memory unless it is a workbook, a JSON document or GPX."""
    chunks = _chunks(table, source)
    return chunks if source.site is None else with_cells_unpacked(chunks, source)


def _chunks(table: Source, source: Input) -> Iterator[Chunk]:
    if isinstance(table, str | PathLike):
        if _is_folder(table) and any(any(Path(table).glob(each)) for each in ("*.db3", "*.mcap")):
            raise source.error("this folder is a ROS 2 bag", _EXPORT_ROS2)
        return folder_chunks(Path(table), source) if _is_folder(table) else _file_chunks(table, source)
    if isinstance(table, pl.DataFrame | pl.LazyFrame) or hasattr(table, "iloc"):
        return frame_chunks(table, source)
    if isinstance(table, Items):
        return record_chunks(zip(table.lines, table, strict=True), source)
    if isinstance(table, Sequence) and not isinstance(table, bytes):
        source.has_lines = False
        return record_chunks(enumerate(table, 1), source)
    given = "one dict" if isinstance(table, Mapping) else f"a value of type {type(table).__name__}"
    raise InputError(f"{source.name} is {given}", "Give a path, a Polars or pandas frame, or a list of dicts.")


def _is_folder(path: str | PathLike[str]) -> bool:
    try:
        return str(path) not in ("", "-") and Path(path).is_dir()
    except OSError:
        return False  # opening it names the cause


def _file_chunks(path: str | PathLike[str], source: Input) -> Iterator[Chunk]:
    blocks = byte_blocks(path, source)
    start, blocks = _peek(blocks)
    if start.startswith(b"PAR1"):
        is_seekable = str(path) != "-" and Path(path).is_file() and _starts_with(Path(path), b"PAR1")
        file = Path(path) if is_seekable else b"".join(within_size(blocks, source))
        del blocks
        yield from parquet_chunks(file, source)
    elif start.startswith(b"PK\x03\x04"):
        from radiotrack.formats.containers.workbooks import workbook_chunks

        yield from workbook_chunks(b"".join(within_size(blocks, source)), source)
    elif start.startswith(b"#ROSBAG"):
        remedy = "Export the readings' topic with `rostopic echo -b FILE.bag -p /TOPIC > log.csv`, and give that file."
        raise source.error("this file is a ROS bag", remedy)
    elif start.startswith(b"\x89MCAP") or (start.startswith(b"SQLite") and b"serialization_format" in start):
        raise source.error("this file is a ROS 2 bag" + ", or other MCAP" * start.startswith(b"\x89"), _EXPORT_ROS2)
    elif unread := next((kind for magic, kind in _UNREAD.items() if start.startswith(magic)), None):
        raise source.error(f"this file is {unread}", "Give CSV, JSON, xlsx or Parquet, plain or packed with gzip.")
    else:
        yield from _text_chunks(text_blocks(blocks, source), source)


def _text_chunks(blocks: Iterator[bytes], source: Input) -> Iterator[Chunk]:
    start, blocks = _peek(blocks)
    if is_json(start):
        return json_chunks(start, blocks, source)
    if start.lstrip().startswith(b"<") and b"<gpx" in start:
        from radiotrack.formats.gpx import gpx_chunks

        return gpx_chunks(b"".join(within_size(blocks, source)), source)
    lines = whole_lines(blocks, source)
    if is_capture(start):
        return capture_chunks(lines, source)
    return (print_chunks if source.site is not None and is_print(start) else delimited_chunks)(lines, source)


def _peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    first = next(blocks, b"")
    return first[:65536], chain([first], blocks)


def _starts_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(magic)) == magic
