"""Tables whose cells hold lists or objects, as records for the rule that reads nested messages."""

import ast
import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from radiotrack.formats.containers.nesting import is_measure, nested_rows, role_of
from radiotrack.formats.containers.records import Numbered, record_chunks
from radiotrack.formats.containers.topics import is_gateway_topic
from radiotrack.formats.inputs import Chunk, Input
from radiotrack.formats.options import ReadOptions
from radiotrack.formats.parsing.headings import ID_ROLES, singular

_SAMPLE_ROWS = 20
_BRACKETS = re.compile(r"\s*(?:array\()?[\[({](.*)[\])}]\)?\s*", re.DOTALL)
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_SEPARATED = re.compile(r"\S[;|]\s*\S|\d,? +-?\d|[^\d,]\w*, ?[^\d]|\.\d+,-?\d")
_NUMBERED = re.compile(r"(\D+)(\d{1,3})(\D*)")
_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,;|'"]+)""")


def with_cells_unpacked(chunks: Iterator[Chunk], source: Input) -> Iterator[Chunk]:
    """The chunks as they are, unless the first shows readings inside its cells."""
    if (first := next(chunks, None)) is None:
        return
    given = source.options.get("columns")
    names = [name.strip() for name in (given.split(",") if isinstance(given, str) else given or first.header or ())]
    packed = [_is_packed(name, cells) for name, cells in zip(names, first.columns, strict=False)]
    slots, chunks = _slots(names), chain([first], chunks)
    if (any(packed) or slots) and first.ticks is None:
        sample = [record for _, record in islice(_records(first, names, packed, slots), _SAMPLE_ROWS) if record]
        if any(_holds_readings(record, source) for record in sample):
            source.options = source.options | ReadOptions(columns=None)  # the records carry those names
            chunks = record_chunks((each for chunk in chunks for each in _records(chunk, names, packed, slots)), source)
    del first
    yield from chunks


def _holds_readings(record: dict[str, Any], source: Input) -> bool:
    by_anchor = any(is_measure(key) and isinstance(value, dict) for key, value in record.items())
    return by_anchor or is_gateway_topic(record.get("topic")) or bool(nested_rows(record, source))


def _slots(names: list[str]) -> dict[str, tuple[str, str]]:
    """A list spread over numbered columns, as in `anchor1,range1,anchor2,range2`: each one's number and plain name."""
    parts = {name: found for name in names if (found := _NUMBERED.fullmatch(name))}
    slots = {name: (found[2], singular(found[1].rstrip("_ ") + found[3])) for name, found in parts.items()}
    repeated = [stem for stem, count in Counter(stem for _, stem in slots.values()).items() if count > 1]
    has_ids = any(role_of(stem) in ID_ROLES for stem in repeated)
    # `anchor1_rssi` is a wide table's, and has no column of ids beside it.
    return (
        {name: slot for name, slot in slots.items() if slot[1] in repeated}
        if has_ids and any(map(is_measure, repeated))
        else {}
    )


def _is_packed(name: str, cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return cells.dtype.is_nested()
    texts = [text for text in cells.head(_SAMPLE_ROWS) if text]
    if (singular(name) != name or (is_measure(name) and name.lower().endswith("s"))) and any(
        _SEPARATED.search(text) for text in texts
    ):
        return True
    # An accountant's (71) is a negative number, and [...] what is left of a list that held no readings.
    bracketed = [text for text in texts if _BRACKETS.fullmatch(text) and ("," in text or text.lstrip()[0] != "(")]
    return 2 * len(bracketed) > len(texts) and (is_measure(name) or bracketed != ["[...]"] * len(bracketed))


def _records(chunk: Chunk, names: list[str], packed: list[bool], slots: dict[str, tuple[str, str]]) -> Numbered:
    garbled = np.zeros(len(chunk), bool) if chunk.garbled is None else chunk.garbled
    for line, is_garbled, *cells in zip(chunk.lines, garbled, *(each.to_list() for each in chunk.columns), strict=True):
        if is_garbled:
            yield line, None
        elif any(cell is not None for cell in cells) and tuple(cells) != chunk.header:
            record: dict[str, Any] = {}
            items: dict[str, dict[str, Any]] = {}
            for name, cell, is_packed in zip(names, cells, packed, strict=False):
                if name in slots and cell is not None:
                    items.setdefault(slots[name][0], {})[slots[name][1]] = cell
                elif name not in ("", "_") and name not in slots:
                    record[name] = _unpacked(cell) if is_packed and isinstance(cell, str) else cell
            yield line, record | {"slots": list(items.values())} if slots else record


def _unpacked(text: str) -> Any:
    """JSON, what Python or NumPy print, or items between separators. Numbers stay text."""
    text = _NUMPY_SCALAR.sub(r"\1", text)
    if "{" in text and ":" in text:
        try:
            return json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
        except (ValueError, RecursionError):
            try:
                return _as_json(ast.literal_eval(re.sub(r"\bnan\b", "None", text.strip())))
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                return text
    inside = found[1] if (found := _BRACKETS.fullmatch(text)) else text
    if separator := next((each for each in ";|," if each in inside), None):
        return [item.strip().strip("'\"") or None for item in inside.split(separator)]
    return ["".join(parts) for parts in _ITEM.findall(inside)]


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple | set):
        return [_as_json(each) for each in value]
    return None if value is None else str(value)
