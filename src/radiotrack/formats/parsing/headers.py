"""Telling a table's header from the titles above it, the units below it and the rows that are not data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Bools
from radiotrack.formats.ids import anchor_matcher
from radiotrack.formats.inputs import Chunk, Input, quoted
from radiotrack.formats.parsing.headings import ID_ROLES, UNITS, heading

HEAD_LINES = 200  # the header must be among them
_NUMERIC = re.compile(r"[-+\u2212(]?[.,]?\d[\d.,:/ TZ+\-\u00a0\u202f]*([eE][-+]?\d+)?\)?")
_RULE = re.compile(r"[-=_*+:~ ]*|```\w*|sep=.?")
_SUMMARY = re.compile(r"((grand|sub) ?)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)

_NUMBER = 2  # in a row's shape

Row = Sequence[str]


@dataclass(frozen=True)
class Top:
    """The top of a table."""

    header: tuple[str, ...] | None
    first_data: int  # an index into the rows looked at
    width: int
    score: int  # how many of the header's names are known


def find_top(rows: Sequence[Row], source: Input) -> Top:
    """Find the header among a table's first rows, whose cells are stripped."""
    best, best_key, data_rows = None, (False, 1), 0
    for index, row in enumerate(rows):
        score = _score(row, source)
        key = (score > 1 and not is_comment(row), score)
        if key > best_key:
            best, best_key, data_rows = index, key, 0
        elif best is not None and _has_number(row) and not _has_number(rows[best]):
            data_rows += 1
            if data_rows == 3:
                break
    if best is None:
        return Top((rows[0][0],), 1, 1, 1) if rows and heads_list(rows[0], source) else _unknown_top(rows)
    header, first_data = [rows[best][0].lstrip("#%/ "), *rows[best][1:]], best + 1
    if first_data < len(rows) and _is_units(rows[first_data]):
        for column, unit in enumerate(rows[first_data][: len(header)]):
            if unit.strip("()[]- ") and heading(header[column]).unit is None and _takes_unit(header[column], unit):
                header[column] += f" ({unit.strip('()[] ')})"
        first_data += 1
    return Top(tuple(header), first_data, len(header), best_key[1])


def heads_list(row: Row, source: Input) -> bool:
    """Whether a first row is the lone heading of a bare list of anchors."""
    return source.site is None and "anchor" in source.wanted and len(row) == 1 and heading(row[0]).role in ID_ROLES


def note_titles(rows: Sequence[Row], top: Top, source: Input) -> None:
    """Remember what stands above the data, and warn where it looks like data."""
    source.titles.update("".join(row) for row in rows[: top.first_data])
    shapes = {_shape(row) for row in rows[top.first_data :] if _has_number(row)}
    for index, row in enumerate(rows[: top.first_data]):
        is_like_data = _shape(row) in shapes or (top.header is None and _has_number(row))
        if not is_comment(row) and is_like_data and _score(row, source) < 2:
            source.warn(
                f"{source.place(index + 1)} looks like data, but stands above the table and was not read.", "top"
            )


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].startswith(("#", "//", "%"))


def is_summary(row: Row) -> bool:
    return _SUMMARY.fullmatch(next(filter(None, row), "")) is not None


def not_data(chunk: Chunk, suspect: Bools, source: Input) -> Bools:
    """Which of the suspect rows are blank, rules, totals, or the header and titles again."""
    found = suspect.copy() if chunk.garbled is None else suspect & ~chunk.garbled
    if not suspect.any():
        return found
    for column in chunk.columns:
        found &= column.is_null().to_numpy()
    rows = np.flatnonzero(suspect & ~found)
    ours = [heading(name) for name in chunk.header or ()]
    for row, cells in zip(rows, chunk.texts(rows), strict=True):
        joined = "".join(cells)
        if joined in source.titles or _RULE.fullmatch(joined):
            found[row] = bool(joined) or chunk.garbled is None or not chunk.garbled[row]
        elif is_summary(cells):
            source.note(f"left out the totals on {source.place(chunk.lines[row])}", "totals")
            found[row] = True
        elif source.separator is not None and not _has_number(cells) and _score(cells, source) > 1:
            theirs = [heading(name) for name in cells]
            changed = any((a.role, a.unit) != (b.role, b.unit) for a, b in zip(ours, theirs, strict=False))
            if changed or (ours and chunk.garbled is not None and chunk.garbled[row]):
                cause = f"a second header, {quoted(','.join(cells))}, differs from the first"
                raise source.error(cause, "Save each part as a file of its own.", chunk.lines[row])
            found[row] = True
    return found


def _score(row: Row, source: Input) -> int:
    """How many cells are known names of columns, if the row can be a header at all."""
    roles = {heading(cell).role for cell in row} - {None}
    is_timed_by_rate = source.options.get("rate") and not source.options.get("columns")
    anchors = []
    if source.site is not None and (roles or is_timed_by_rate):
        matcher = anchor_matcher(source.site.anchor_ids)
        anchors = [cell for cell in row if heading(cell).role is None and matcher.in_heading(cell)]
    # A row of data may well hold `beacon` and `rssi`. A header's only numbers are ids.
    if numbers := [cell for cell in row if _NUMERIC.fullmatch(cell)]:
        is_keyed = "time" in roles or {"x", "y"} <= roles or {"lat", "lon"} <= roles or (is_timed_by_rate and not roles)
        are_ids = all(cell.isdigit() or cell in anchors for cell in numbers)
        if not (is_keyed and are_ids and (len(roles) > 2 or 2 * len(set(numbers) & set(anchors)) > len(numbers))):
            return 0
    return len(roles) + len(anchors) if roles or len(anchors) > 1 else 0


def _unknown_top(rows: Sequence[Row]) -> Top:
    """Without known names, the data starts at the first row that is like most."""
    widths = Counter(len(row) for row in rows if _has_number(row) and not is_comment(row))
    if not widths:
        first = next((index for index, row in enumerate(rows) if any(row)), None)
        return Top(None, len(rows), 0, 0) if first is None else Top(tuple(rows[first]), first + 1, len(rows[first]), 0)
    width = widths.most_common(1)[0][0]
    shapes = Counter(_shape(row) for row in rows if _has_number(row) and not is_comment(row))
    usual = shapes.most_common(1)[0][0]
    key = usual.index(_NUMBER)
    # A sparse row has another shape, but like the rest it has their first number. Export details do not.
    fitting = (index for index, row in enumerate(rows) if _shape(row)[key : key + 1] == (_NUMBER,) and len(row) > 1)
    first = next((index for index in fitting if not is_comment(rows[index])), 0)
    above = next((row for row in reversed(rows[:first]) if any(row)), ())
    is_header = len(above) == width and not _has_number(above) and 2 * _filled(above) > width
    return Top(tuple(above) if is_header else None, first, width, 0)


def _is_units(row: Row) -> bool:
    return not _has_number(row) and any(cell.strip("()[] ").lower() in UNITS for cell in row)


def _takes_unit(name: str, unit: str) -> bool:
    return heading(name).role is not None or unit.strip("()[] ").lower() in UNITS


def _has_number(row: Row) -> bool:
    return any(map(_NUMERIC.fullmatch, row))


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _shape(row: Row) -> tuple[int, ...]:
    """Whether each cell is empty, text or a number."""
    return tuple(bool(cell) + bool(_NUMERIC.fullmatch(cell)) for cell in row)
