"""Numbers in any spelling, with a question where the decimal mark is in doubt."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from radiotrack.arrays import Bools, Floats
from radiotrack.formats.inputs import Chunk, Input, as_text, quoted, sample_of
from radiotrack.formats.parsing.headings import DEGREES, METRES, UNITS_OF_ROLE, heading

_MISSING = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "nat", "-", "--", "<na>"]
_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_COMPASS = {"lat": {"n": 1.0, "s": -1.0}, "lon": {"e": 1.0, "w": -1.0}}


def _either_way(mark: str) -> str:
    return rf"^-?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"


def _grouped(mark: str) -> str:
    return rf"^-?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{_OTHER[mark]}]\d*)?$"


def unit_scale(name: str, source: Input) -> float:
    """What a column's values are multiplied by to give metres, seconds, degrees or decibels."""
    found = heading(name)
    units = UNITS_OF_ROLE.get(found.role or "", {})
    if found.unit is None or found.unit in units:
        return units.get(found.unit or "", 1.0)
    if found.role in ("time", "lat", "lon") and found.unit not in ("rad", "radians"):
        return 1.0  # a remark, such as (UTC) or (WGS84)
    known = [unit for unit in ("m", "cm", "mm", "ft", "ns", "dbm", "deg") if unit in units]
    raise source.error(f"the unit of the column {quoted(name)} is not known", f"Use one of: {', '.join(known)}.")


class NumberReader:
    """Reads one table's numbers. What any cell shows about the decimal mark settles the cells that show nothing."""

    def __init__(self, source: Input) -> None:
        self._source = source
        self._decimal_marks: set[str] = set()
        self._grouping_marks: set[str] = set()

    def observe(self, columns: Iterable[pl.Series]) -> None:
        """Look at all numeric columns of a chunk before reading any."""
        if self._source.separator == "," and self._decimal_marks == {"."}:
            return
        texts = [column for column in columns if column.dtype == pl.String]
        if self._source.separator == "," and not any(column.str.contains(",", literal=True).any() for column in texts):
            self._decimal_marks.add(".")  # nobody groups with points between commas
            return
        if texts:
            self._learn(_split_off_unit(pl.concat([sample_of(column) for column in texts]))[0])

    def read(self, chunk: Chunk, column: int, name: str, scale: float | Floats = 1.0) -> tuple[Floats, Bools]:
        """The values times `scale`, NaN where there is none, and which cells hold something else than a number."""
        cells = chunk.columns[column]
        if cells.dtype.is_numeric():
            return _times(cells.cast(pl.Float64).to_numpy(writable=True), scale), np.zeros(len(cells), bool)
        cells = as_text(cells)
        stated = _MARKS.get(self._source.options.get("decimal") or "")
        marks = {stated} if stated else self._decimal_marks
        if marks == {","} and not cells.str.contains(".", literal=True).any():
            numbers = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        elif marks == {"."} and "." not in self._grouping_marks:
            numbers = cells.cast(pl.Float64, strict=False)
        else:
            numbers = cells.cast(pl.Int64, strict=False).cast(pl.Float64)
        values, unreadable = _times(numbers.to_numpy(writable=True), scale), np.zeros(len(cells), bool)
        if numbers.null_count() > cells.null_count():
            rows = np.flatnonzero((numbers.is_null() & cells.is_not_null()).to_numpy())
            values[rows], unreadable[rows] = self._read_unusual(chunk, column, rows, name, scale)
        return values, unreadable

    def _read_unusual(
        self, chunk: Chunk, column: int, rows: np.ndarray, name: str, scale: float | Floats
    ) -> tuple[Floats, Bools]:
        cells = as_text(chunk.columns[column]).gather(rows)
        digits, units = _split_off_unit(cells)
        self._learn(digits)
        for mark in ".,":
            ambiguous = digits.str.contains(_either_way(mark))
            grouped = digits.str.contains(_grouped(mark))
            if ambiguous.any() and not self._groups(mark, chunk, column, int(rows[ambiguous.arg_max() or 0]), name):
                grouped &= ~ambiguous
            digits = digits.str.replace_all(mark, "", literal=True).zip_with(grouped.fill_null(False), digits)
        numbers = digits.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
        factor = np.broadcast_to(scale, len(chunk))[rows]
        if (has_unit := (units != "").fill_null(False)).any():
            own = units.replace_strict(_cell_units(name), default=None, return_dtype=pl.Float64).to_numpy()
            factor = np.where(has_unit.to_numpy(), own, factor)
        values = _times(numbers, factor)
        return values, np.isnan(values) & ~cells.str.strip_chars().str.to_lowercase().is_in(_MISSING).to_numpy()

    def _learn(self, digits: pl.Series) -> None:
        for mark in ".,":
            marked = digits.filter(digits.str.contains(mark, literal=True))
            marked = marked.filter(~marked.str.contains(_either_way(mark)))
            if marked.str.contains(_grouped(mark)).any():
                self._grouping_marks.add(mark)
                self._decimal_marks.add(_OTHER[mark])
            if marked.str.contains(rf"^-?\d*[{mark}]\d+(e[-+]?\d+)?$").any():
                self._decimal_marks.add(mark)

    def _groups(self, mark: str, chunk: Chunk, column: int, row: int, name: str) -> bool:
        """Whether the mark in a number such as 1,234 stands between thousands."""
        if stated := self._source.options.get("decimal"):
            return _MARKS[stated] != mark
        if (mark in self._grouping_marks) != (mark in self._decimal_marks):
            return mark in self._grouping_marks
        # Nobody measures thousandths of a millimetre, and 987 beside 1.234 suggests whole numbers too.
        has_hundreds = as_text(chunk.columns[column]).str.contains(r"^\s*-?[1-9]\d\d\s*$").any()
        seems_whole = has_hundreds or METRES.get(heading(name).unit or "", 1) < 0.1 or heading(name).unit == "ms"
        if not self._decimal_marks and not seems_whole and (mark == "." or self._source.separator == ";"):
            return False
        cause = f"in {quoted(chunk.cell(column, row))}, {quoted(mark)} could mark decimals or thousands"
        raise self._source.error(cause, "Give --decimal point or --decimal comma.", chunk.lines[row])


def _times(values: Floats, scale: float | Floats) -> Floats:
    if np.ndim(scale) == 0 and scale == 1:
        return values
    with np.errstate(all="ignore"):
        # Dividing 4310 by 1000 gives exactly what reading 4.31 does, and multiplying by 0.001 does not.
        inverse = np.rint(1 / np.asarray(scale))
        return np.where(np.abs(inverse * scale - 1) < 1e-12, values / inverse, values * scale)


def _cell_units(name: str) -> Mapping[str, float]:
    role = heading(name).role or "value"
    compass = _COMPASS.get(role, {})
    return {
        **UNITS_OF_ROLE.get(role, {}),
        **{unit + side: sign for side, sign in compass.items() for unit in ("", *DEGREES)},
    }


def _split_off_unit(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Digits with a plain sign in front and no spaces, and the letters that followed them."""
    text = (
        pl.col("cell")
        .str.normalize("NFKC")
        .str.to_lowercase()
        .str.strip_chars()
        .str.replace_all("[\u2010-\u2015\u2212]", "-")
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(r"^(\d[\d.,\s]*)-$", "-${1}")
        .str.replace(r"^[+']", "")
    )
    grouped_by_spaces = r"-?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?"
    parts = text.str.extract_groups(rf"^({grouped_by_spaces}|-?[\d.,]+(?:e[-+]?\d+)?)\s*([\p{{L}}° ]*)$")
    frame = cells.rename("cell").to_frame().select(parts.alias("parts")).unnest("parts")
    digits, units = (column.str.replace_all("[ '\u2019]", "") for column in frame.get_columns())
    return digits, units
