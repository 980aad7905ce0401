"""Tables given as records: JSON, JSON Lines, GeoJSON points, Makerfabs' stream, and lists of dicts."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from radiotrack.formats import limits
from radiotrack.formats.containers.nesting import flattened, has_measure, is_nested, nested_rows, role_of
from radiotrack.formats.containers.streams import within_size
from radiotrack.formats.containers.topics import gateway_records, is_gateway_topic, is_message
from radiotrack.formats.ids import is_address
from radiotrack.formats.inputs import Chunk, Input
from radiotrack.formats.text import whole_lines

_CHUNK_RECORDS, _HEAD_RECORDS = 20_000, 5_000
_MAKERFABS_START = re.compile(r'(?=\{\s*"links")')
# Numbers stay text, so that an id such as 1e3 or a time in nanoseconds is not changed.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_SPACE = re.compile(r"(?:[\s,]++|(?:#|//|```).*)*+")  # with comments and code fences
_LEAD = re.compile(_SPACE.pattern.encode())

Numbered = Iterable[tuple[int, Any]]  # records by line or row; one that is not a mapping is garbled


def is_json(head: bytes) -> bool:
    return re.match(rb'\{\s*["}]|\[\s*[\[{\]]', _LEAD.sub(b"", head, 1)) is not None or b'{"links"' in head[:4096]


def json_chunks(head: bytes, blocks: Iterator[bytes], source: Input) -> Iterator[Chunk]:
    """`blocks` are the whole text, and `head` its start."""
    if _is_json_lines(_LEAD.sub(b"", head, 1)):
        return record_chunks(_json_lines(blocks, source), source)
    source.has_lines = False
    text = b"".join(within_size(blocks, source)).decode()
    start = _past_space(text, 0)
    if re.search(r'\{\s*"links"', text[:4096]) and not text.startswith("[", start):
        messages = [piece for piece in _MAKERFABS_START.split(text) if piece.startswith("{")]
        return record_chunks(enumerate(map(leading_value, messages), 1), source)
    return record_chunks(enumerate(_document_records(text, source), 1), source)


def record_chunks(records: Numbered, source: Input) -> Iterator[Chunk]:
    names: dict[str, None] = {}  # they only grow, so that most chunks share a header
    numbered, tick, nests, without = iter(records), 0, False, 0
    if source.site is not None:
        head = list(islice(numbered, _HEAD_RECORDS))
        numbered = chain(head, numbered)
        if any(is_message(record) and is_gateway_topic(record["topic"]) for _, record in head):
            numbered, source.has_columns = gateway_records(numbered, source), False
        del head
    while batch := list(islice(numbered, min(_CHUNK_RECORDS, 2_000_000 // (len(names) + 1)))):
        rows: list[Mapping[str, Any] | None] = []
        lines, ticks = [], []
        read = [_rows(record, source) for _, record in batch]
        if nests := nests or any(is_inner for _, is_inner in read):
            source.has_columns = False
        for (line, _), (own, is_inner) in zip(batch, read, strict=True):
            if nests and not is_inner and own and own[0] is not None and not _is_reading(own[0]):
                own, without = [], without + 1  # a join, a status, or a scan that heard nothing
            rows += own
            lines += [line] * len(own)
            ticks += [tick] * len(own)
            tick += 1
        names.update(dict.fromkeys(name for row in rows if row for name in row))
        if len(names) > limits.COLUMNS or len(names) * len(rows) > 50_000_000:
            raise source.error(f"the records have {len(names):,} different keys", "Give each record the same keys.")
        if rows and not names:
            raise source.error("there are no records with keys", 'Give objects such as {"time": 1.5, ...}.', lines[0])
        if rows:
            columns = [_column([row.get(name) if row else None for row in rows]) for name in names]
            garbled = np.array([row is None for row in rows])
            yield Chunk(tuple(map(_spelt_out, names)), columns, np.array(lines), garbled, np.array(ticks))
    if without:
        source.note(f"{without:,} of {tick:,} messages hold no readings")


def _is_reading(row: Mapping[str, Any]) -> bool:
    return has_measure({key: value for key, value in row.items() if "." not in key})


def _spelt_out(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    return str(value).encode(errors="replace").decode()


def _column(values: list[Any]) -> pl.Series:
    plain = [value if value is None or (type(value) is str and value.isascii()) else _cell(value) for value in values]
    return pl.Series(plain, dtype=pl.String)


def _cell(value: Any) -> str | None:
    if isinstance(value, float) and value != value:
        return None
    return "[...]" if isinstance(value, list | dict) else _spelt_out(value)


def _rows(record: Any, source: Input) -> tuple[Sequence[Mapping[str, Any] | None], bool]:
    """A record's rows, and whether they were nested in it."""
    if not isinstance(record, Mapping):
        return [None], False
    if source.site is not None and is_message(record):
        record = _payload(record)
        if record is None:
            return [None], False
    if not is_nested(record):
        return [record], False
    if isinstance(links := record.get("links"), list):
        shared = {key: value for key, value in record.items() if key != "links"}
        return [
            {**shared, "anchor": link.get("A"), "range_m": link.get("R")} if isinstance(link, dict) else None
            for link in links
        ], False
    if record.get("type") == "Feature":
        return [_feature_row(record)], False
    rows = None if source.site is None else nested_rows(record, source)
    return ([flattened(record)], False) if rows is None else (rows, True)


def _payload(message: Mapping[str, Any]) -> dict[str, Any] | None:
    """An MQTT message's own record, with the capture's time. A topic that ends in an address names the device."""
    payload = message["payload"]
    if isinstance(payload, str) and payload.startswith("{") and (payload := leading_value(payload)) is None:
        return None
    record = dict(payload) if isinstance(payload, dict) else {}
    roles = {role_of(key) for key in flattened(record)}
    if is_address(leaf := str(message["topic"]).rpartition("/")[2]) and "device" not in roles:
        record["address"] = leaf
    stamp = next((each for key, each in message.items() if key == "tst" or role_of(key) == "time"), None)
    return record if stamp is None or "time" in roles else {"time": stamp} | record


def _feature_row(feature: Mapping[str, Any]) -> Mapping[str, Any] | None:
    geometry, properties = feature.get("geometry"), feature.get("properties") or {}
    if not isinstance(geometry, dict) or geometry.get("type") != "Point" or not isinstance(properties, dict):
        return None
    if "x" in properties or not isinstance(point := geometry.get("coordinates"), list):
        return properties  # our own tracks, which are in metres where the site has no geographic frame
    return {**properties, **dict(zip(("lon", "lat", "z"), point, strict=False))}


def _is_json_lines(head: bytes) -> bool:
    """Whether the first lines are objects, allowing for a damaged one."""
    lines = [line for line in head.lstrip().split(b"\n", 6)[:6] if line.strip()]
    if (
        not head.lstrip().startswith(b"{")
        or len(lines) < 2
        or len(lines[0]) > limits.LINE_BYTES
        or b"}{" in head[:4096]
    ):
        return False
    whole = [isinstance(_whole_value(line.decode(errors="replace")), dict) for line in lines]
    return whole[0] or (not lines[0].rstrip().endswith((b"[", b"{", b",")) and all(whole[1:]))


def _json_lines(blocks: Iterator[bytes], source: Input) -> Numbered:
    for first_line, block in whole_lines(blocks, source):
        for number, line in enumerate(block.decode().split("\n"), first_line):
            if line.strip() and not line.startswith(("#", "//", "```")):
                yield number, _whole_value(line)


def _whole_value(text: str) -> Any:
    try:
        return _DECODER.decode(text.rstrip(", "))
    except (ValueError, RecursionError):
        return None


def leading_value(text: str) -> Any:
    try:
        return _DECODER.raw_decode(text)[0]
    except (ValueError, RecursionError):
        return None


def _past_space(text: str, at: int) -> int:
    space = _SPACE.match(text, at)
    return space.end() if space else at


def _document_records(text: str, source: Input) -> Iterator[Any]:
    """A list's items one at a time, or the records of objects that follow each other."""
    in_list, at, is_first = False, 0, True
    while (at := _past_space(text, at)) < len(text):
        if text[at] == ("]" if in_list else "["):
            in_list, at = not in_list, at + 1
            continue
        try:
            value, end = _DECODER.raw_decode(text, at)
        except RecursionError:
            raise source.error("the JSON is nested too deeply", "Give a list of flat objects.") from None
        except json.JSONDecodeError as problem:
            if in_list and "}" not in text[problem.pos :]:
                break
            cause = f"the JSON is damaged on line {problem.lineno}, column {problem.colno}: {problem.msg}"
            raise source.error(cause, "Mend it, or export it again.") from None
        is_alone = is_first and _past_space(text, end) == len(text)
        is_one_message = not (in_list or is_alone) and source.site is not None and _nests_readings(value, source)
        yield from [value] if in_list or is_one_message else _unwrapped(value)
        at, is_first = end, False
    if in_list:
        source.warn("the JSON is cut short. Its whole records were read.")


def _nests_readings(value: Any, source: Input) -> bool:
    """Whether one of several objects is a message, and not a page of them."""
    return isinstance(value, dict) and nested_rows(value, source) is not None


def _unwrapped(value: Any) -> list[Any]:
    """The records of one object: itself, the list that it wraps, or its columns as pandas writes them."""
    if not isinstance(value, dict) or not value or "links" in value:
        return [value]
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        names = list(map(str, value["columns"]))
        return [dict(zip(names, row, strict=False)) if isinstance(row, list) else None for row in value["data"]]
    lists = _record_lists(value)
    if len(value) == 1 and isinstance(inner := next(iter(value.values())), dict) and _record_lists(inner):
        return _unwrapped(inner)
    if len(lists) == 1:
        is_geojson = value.get("type") == "FeatureCollection"
        shared = {key: each for key, each in value.items() if isinstance(each, str) and not is_geojson}
        return [shared | each if isinstance(each, dict) else None for each in value[lists[0]]]
    if all(isinstance(each, list) for each in value.values()) and len(set(map(len, value.values()))) == 1:
        return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
    if all(isinstance(each, dict) for each in value.values()):
        first = next(iter(value.values()))
        if all(map(str.isdigit, first)):
            return [{name: column.get(row) for name, column in value.items()} for row in first]
        return [{"id": key} | each for key, each in value.items()]
    return [value]


def _record_lists(value: dict[str, Any]) -> list[str]:
    return [key for key, each in value.items() if isinstance(each, list) and each and isinstance(each[0], dict)]
