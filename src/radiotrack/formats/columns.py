"""Small tables in which every row counts, such as anchors and walls. A row that cannot be read is an error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.formats import limits
from radiotrack.formats.ids import cleaned
from radiotrack.formats.inputs import Chunk, Input, as_text, quoted
from radiotrack.formats.options import ReadOptions, for_other_files
from radiotrack.formats.parsing.headers import is_summary, not_data
from radiotrack.formats.parsing.headings import ID_ROLES, heading
from radiotrack.formats.parsing.numbers import NumberReader, unit_scale
from radiotrack.formats.parsing.positions import check_same_units, missing_column, only_column
from radiotrack.formats.skipped_rows import GARBLED, REMEDIES
from radiotrack.formats.tables import Source, name_of, read_chunks

_UNUSUAL = ("lat", "lon", "room", "floor", "yaw")  # left out of an example of a header


@dataclass(frozen=True)
class Columns:
    """Columns by our names for them. An optional one that the table lacks is absent."""

    numbers: dict[str, Floats]  # lengths are in metres; NaN only in an optional column
    texts: dict[str, list[str]]  # "" only in an optional column
    lines: list[int]  # of each row, for messages
    header: tuple[str, ...]
    source: Input

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.source.warnings)


def read_columns(
    table: Source,
    what: str,
    *,
    numbers: Sequence[str],
    texts: Sequence[str] = (),
    optional: Sequence[str] = (),
    max_rows: int = limits.WALLS,
    headerless: bool = False,
    **options: Unpack[ReadOptions],
) -> Columns:
    """With `headerless`, a table without a header has its columns in the order of `numbers` and then `texts`."""
    roles = [*numbers, *texts]
    if unknown := [role for role in roles if heading(role).role != role]:
        raise ValueError(f"no heading has the role {unknown[0]!r}")
    source = Input(name_of(table, what), for_other_files(options), wanted=frozenset(roles), held_whole=True)
    reader, lines = NumberReader(source), list[int]()
    found_numbers, found_texts = dict[str, list[float]](), dict[str, list[str]]()
    names: tuple[str, ...] = ()
    for chunk in read_chunks(table, source):
        names = tuple(roles[: len(chunk.columns)]) if headerless and chunk.header is None else chunk.header or ()
        columns = _find(chunk, names, roles, source)
        if missing := [role for role in roles if role not in columns and role not in optional]:
            usual = ",".join(role for role in (*texts, *numbers) if role not in _UNUSUAL)
            raise missing_column(names or None, missing[0], f"Give the {what} a header such as {usual}.", source)
        numeric = {role: columns[role] for role in numbers if role in columns}
        check_same_units([names[column] for column in numeric.values()], source)
        reader.observe(chunk.columns[column] for column in numeric.values())
        read = {role: reader.read(chunk, i, names[i], unit_scale(names[i], source)) for role, i in numeric.items()}
        rows = _data_rows(chunk, [values for values, _ in read.values()], source)
        if len(lines) + len(rows) > max_rows:
            raise source.error(f"there are more {what} than the limit of {max_rows:,}", "Split the site.")
        for role, (values, unreadable) in read.items():
            bad = unreadable | (np.abs(values) > limits.COORDINATE_M) | (np.isnan(values) & (role not in optional))
            if bad[rows].any():
                row = int(rows[bad[rows].argmax()])
                cause = f"{names[numeric[role]]} is {quoted(chunk.cell(numeric[role], row))}, which is not a coordinate"
                raise source.error(cause, "Give a number.", chunk.lines[row])
            found_numbers.setdefault(role, [np.nan] * len(lines)).extend(values[rows])
        for role in (role for role in texts if role in columns):
            cells = [cleaned(cell or "", source) for cell in as_text(chunk.columns[columns[role]]).gather(rows)]
            if role not in optional and "" in cells:
                raise source.error(f"the {role} is missing", "Fill it in.", chunk.lines[rows[cells.index("")]])
            found_texts.setdefault(role, [""] * len(lines)).extend(cells)
        lines += chunk.lines[rows].tolist()
    if not lines:
        raise source.error(f"there are no {what} in it", "Check that this is the right file.")
    return Columns({role: np.array(each) for role, each in found_numbers.items()}, found_texts, lines, names, source)


def _data_rows(chunk: Chunk, numbers: list[Floats], source: Input) -> Ints:
    suspect = np.logical_or.reduce(np.isnan(numbers)) if numbers else np.ones(len(chunk), bool)
    if len(chunk) > 2 and is_summary(chunk.texts(np.array([len(chunk) - 1]))[0]):
        source.warn(f"{source.place(chunk.lines[-1])} was left out as a row of totals.")
        suspect[-1] = True
    rows = np.flatnonzero(~not_data(chunk, suspect, source))
    if chunk.garbled is not None and chunk.garbled[rows].any():
        line = chunk.lines[rows][chunk.garbled[rows].argmax()]
        raise source.error("this row does not fit the header", REMEDIES[GARBLED], line)
    return rows


def _find(chunk: Chunk, names: tuple[str, ...], roles: list[str], source: Input) -> dict[str, int]:
    columns = {role: column for role in roles if (column := only_column(names, role, source)) is not None}
    # Beside coordinates there is only one thing to name, whatever it is called.
    others = {"anchor": ("either", "device"), "material": ("kind",)}
    for role in others.keys() & set(roles) - columns.keys():
        named = [column for other in others[role] if (column := only_column(names, other, source)) is not None]
        unknown = [
            i
            for i, name in enumerate(names)
            if heading(name).role is None and chunk.columns[i].null_count() < len(chunk)
        ]
        if named or (role in ID_ROLES and len(unknown) == 1):
            columns[role] = (named or unknown)[0]
        elif role == "anchor" and "room" in columns:  # receivers are often named after their rooms
            columns[role] = columns["room"]
    return columns
