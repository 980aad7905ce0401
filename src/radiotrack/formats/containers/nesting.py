"""A message's readings as rows, wherever in it they stand.

They are a list of objects, a mapping from ids, or lists of ids and of values side by side. Each row also gets the time
and the ids that stand around its readings. Keys of nested objects are joined with dots.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from radiotrack.formats.ids import anchor_matcher
from radiotrack.formats.inputs import Input, quoted
from radiotrack.formats.parsing.headings import ID_ROLES, KIND_OF_ROLE, heading, qualified, singular

Row = dict[str, Any]

_DEEPEST = 8
_SHARED_ROLES = (*ID_ROLES, "date", "reference", "kind", "unit", "room")
_FAILED = re.compile(r"err|fail|time ?out|invalid", re.IGNORECASE)
_POSITION_ROLES = ("x", "y", "z", "lat", "lon")


def flattened(record: Mapping[str, Any], prefix: str = "", depth: int = 0) -> Row:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            flat.update(flattened(value, f"{prefix}{key}.", depth + 1))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


@lru_cache(maxsize=4096)
def role_of(key: str) -> str | None:
    """Also of a plural or a qualified name, as a list or a vendor has them."""
    return heading(singular(str(key))).role or heading(qualified(str(key))).role


def is_measure(key: str) -> bool:
    return role_of(key) == "value" or role_of(key) in KIND_OF_ROLE


def has_measure(row: Row) -> bool:
    return any(is_measure(key) and not isinstance(value, list) for key, value in row.items())


def nested_rows(record: Mapping[str, Any], source: Input, depth: int = 0) -> list[Row | None] | None:
    """None if the message nests no readings. A row of None is a garbled one."""
    found = [each for each in _collections(record, (), source, depth) if each[1]]
    if not found:
        return None
    # A decoded payload may hold values of its own, so readings that name their kind and an id come first.
    paths, rows = max(found, key=lambda each: _clarity(each[1]))
    around = {key: value for key, value in flattened(_without(record, paths)).items() if not isinstance(value, list)}
    roles = (*_SHARED_ROLES, *_POSITION_ROLES * ("x" in source.wanted))
    shared = {key: value for key, value in around.items() if role_of(key) in roles or _is_anchor(value, source)}
    return [row and shared | row for row in _timed(rows, around)]


def _collections(
    record: Mapping[str, Any], path: tuple[str, ...], source: Input, depth: int
) -> list[tuple[list[tuple[str, ...]], list[Row | None]]]:
    """Each group of readings in the record: the paths that it takes up, and its rows."""
    found = []
    lists = {key: value for key, value in record.items() if _is_plain_list(value) and value}
    if any(map(is_measure, lists)):
        found.append(([(*path, key) for key in lists], _side_by_side(lists, source)))
    for key, value in record.items():
        if isinstance(value, list) and key not in lists:
            found.append(([(*path, key)], _of_objects([(None, item) for item in value], key, source, depth)))
        elif isinstance(value, dict) and value and depth + len(path) < _DEEPEST:
            rows = _of_mapping(value, key, source, depth)
            found += [([(*path, key)], rows)] if rows else _collections(value, (*path, key), source, depth)
    return found


def _side_by_side(lists: dict[str, list[Any]], source: Input) -> list[Row | None]:
    name = next(filter(is_measure, lists))
    count = len(lists[name])
    if any(len(each) != count for key, each in lists.items() if is_measure(key) or role_of(key) in ID_ROLES):
        return [None]
    columns = {singular(key): each for key, each in lists.items() if len(each) == count}
    named = any(
        role_of(key) in ID_ROLES or _is_anchor(each[0], source) for key, each in columns.items() if not is_measure(key)
    )
    if not named:
        if source.site is None or count != len(source.site.anchor_ids):
            return []
        source.warn(f"the lists in {quoted(name)} name no anchors, and were taken to be in the order of the site's.")
        columns["anchor"] = list(source.site.anchor_ids)
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _of_mapping(mapping: Row, name: str, source: Input, depth: int) -> list[Row | None]:
    """`{id: {"rssi": -70}}`, or `{anchor: -70}`."""
    if all(isinstance(value, dict) and any(map(is_measure, value)) for value in mapping.values()):
        return _of_objects(list(mapping.items()), name, source, depth)
    is_plain = not any(isinstance(value, dict | list) for value in mapping.values())
    is_wide = heading(name).role in KIND_OF_ROLE  # `rssi.A1` is a column of a wide table
    if is_plain and not is_wide and any(_is_anchor(key, source) and role_of(str(key)) is None for key in mapping):
        return [{"anchor": key, singular(name) if is_measure(name) else "value": each} for key, each in mapping.items()]
    return []


def _of_objects(items: list[tuple[str | None, Any]], name: str, source: Input, depth: int) -> list[Row | None]:
    rows: list[Row | None] = []
    for key, item in items:
        if not isinstance(item, dict):
            rows.append(None)
            continue
        inner = nested_rows(item, source, depth + 1) if depth < _DEEPEST and is_nested(item) else None
        for row in [_unless_failed(flattened(item))] if inner is None else inner:
            own_id = row is not None and inner is None and any(role_of(each) in ID_ROLES for each in row)
            if row is not None and key is not None and (not own_id or _is_anchor(key, source) or not key.isdigit()):
                row = {singular(name) if role_of(name) in ID_ROLES else "mac": key} | row
            rows.append(row)
    return rows if any(row and has_measure(row) for row in rows) else []


def is_nested(record: Mapping[str, Any]) -> bool:
    return not {dict, list}.isdisjoint(map(type, record.values()))


def _unless_failed(row: Row) -> Row:
    """A measurement that reports its own failure has no value, whatever number stands there."""
    status = next((value for key, value in row.items() if key.lower() == "status"), None)
    failed = isinstance(status, str) and _FAILED.search(status)
    return {key: None if is_measure(key) else value for key, value in row.items()} if failed else row


def _timed(rows: list[Row | None], around: Row) -> list[Row | None]:
    """Rows with one time each: their own where it is of the same sort as the message's, or where they form a series.

    Gateways that heard one packet also give counters of their own, which are no times.
    """
    filled = [row for row in rows if row]
    outer = min((key for key in around if role_of(key) == "time"), key=_by_depth_and_rank, default=None)
    inner = sorted({key for row in filled for key in row if role_of(key) == "time"}, key=_by_depth_and_rank)
    if outer is None:
        own = name = next(iter(inner), "")
    else:
        name = outer.rpartition(".")[2]
        ids = {tuple(str(value) for key, value in row.items() if role_of(key) in ID_ROLES) for row in filled}
        own = name if name in inner or not inner or len(ids) == len(filled) else inner[0]
    if not name:
        return rows
    # One name in every message, unless it states a unit.
    column = name if heading(name).unit else "time"
    column = own if heading(own).unit else column
    usual = around[outer] if outer else next(filter(None, (row.get(own) for row in filled)), None)
    return [
        row and {column: usual if row.get(own) is None else row[own]} | {k: v for k, v in row.items() if k not in inner}
        for row in rows
    ]


def _by_depth_and_rank(key: str) -> tuple[int, bool, int]:
    return key.count("."), heading(key).role is None, heading(key).rank


def _clarity(rows: list[Row | None]) -> tuple[bool, bool, int]:
    roles = {role_of(key) for row in rows if row for key in row}
    return not roles.isdisjoint(KIND_OF_ROLE) and not roles.isdisjoint(ID_ROLES), "anchor" in roles, len(rows)


def _without(record: Mapping[str, Any], paths: list[tuple[str, ...]]) -> Row:
    below = {path[0] for path in paths}
    return {
        key: _without(value, [path[1:] for path in paths]) if key in below else value
        for key, value in record.items()
        if (key,) not in paths
    }


def _is_plain_list(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(each, dict | list) for each in value)


def _is_anchor(value: Any, source: Input) -> bool:
    if not isinstance(value, str) or source.site is None or len(value) > 100:
        return False
    return anchor_matcher(source.site.anchor_ids).find_unpadded(value) is not None
