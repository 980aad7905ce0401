"""One input while it is read: its name, what is known about it, and the rows that it yields."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from radiotrack.arrays import Bools, Ints
from radiotrack.errors import InputError
from radiotrack.formats.options import ReadOptions
from radiotrack.site.site import Site

CHUNK_ROWS = 100_000
SAMPLE_ROWS = 2_000  # what guesses about a column are made from


@dataclass
class Input:
    """What the readers of one file or frame share."""

    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    site: Site | None = None  # its anchors' ids help to recognise a header and a code page
    wanted: frozenset[str] = frozenset()  # the roles of the columns sought, to choose a workbook's sheet
    held_whole: bool = False  # so its size is limited
    stored_bytes: int = 0  # where it is a file
    may_hold_secrets: bool = False  # so no line of it is shown
    is_batch: bool = False  # one of a live feed's, so nothing may be judged by its other rows
    assumed_seconds: bool = False  # its times are bare numbers, whose unit nothing states
    has_lines: bool = True  # else places are rows, counted from 1
    has_columns: bool = True  # in an order that the user can see, so that --columns can name them
    devices_are_tags: bool = False  # never anchors, whatever their ids
    separator: str | None = None  # of delimited text; "" for a workbook
    titles: set[str] = field(default_factory=set)  # what stood above the header, which pasting repeats
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _said: set[str] = field(default_factory=set)

    def warn(self, text: str, topic: str = "") -> None:
        """Add a warning, once for each topic."""
        self._say(self.warnings, text, topic)

    def note(self, text: str, topic: str = "") -> None:
        self._say(self.notes, text, topic)

    def place(self, line: int) -> str:
        return f"{'line' if self.has_lines else 'row'} {line}"

    def error(self, cause: str, remedy: str, line: int | np.integer | None = None) -> InputError:
        if line is None or self.has_lines:
            return InputError(cause, remedy, self.name, None if line is None else int(line))
        return InputError(cause, remedy, f"{self.name}, row {line}")

    def renaming(self, remedy: str) -> str:
        """A remedy that renames a column, with the flag that does the same where there is one."""
        return f"{remedy}, or do so in --columns." if self.takes_columns else f"{remedy}."

    @property
    def takes_columns(self) -> bool:
        return self.has_columns and self.site is not None and "time" in self.wanted

    def _say(self, said: list[str], text: str, topic: str) -> None:
        if (topic or text) not in self._said:
            self._said.add(topic or text)
            said.append(f"{self.name}: {text}")


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive rows. Cells are text, or keep the types that a frame or a Parquet file gave them."""

    header: tuple[str, ...] | None
    columns: list[pl.Series]
    lines: Ints
    garbled: Bools | None = None  # rows that could not be split into these columns
    ticks: Ints | None = None  # each row's count of messages before it, where a message gives several rows
    open_cells: int | None = None  # how many the last row has, if it has no line end and so may be cut short

    def __len__(self) -> int:
        return len(self.lines)

    def texts(self, rows: Ints) -> list[tuple[str, ...]]:
        """Some rows' cells, stripped."""
        columns = [as_text(column.gather(rows)).fill_null("").str.strip_chars().to_list() for column in self.columns]
        return list(zip(*columns, strict=True))

    def cell(self, column: int, row: int) -> str:
        return as_text(self.columns[column].slice(row, 1)).item() or ""


def as_text(cells: pl.Series) -> pl.Series:
    """Cells of any type as text, and null for types that have no spelling."""
    if cells.dtype == pl.String:
        return cells
    if cells.dtype.is_float():  # as pandas holds whole-numbered ids beside an empty cell
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if cells.dtype == pl.Time:
        return cells.dt.strftime("%H:%M:%S%.6f")
    if cells.dtype == pl.Object:
        return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)
    if cells.dtype == pl.Binary:
        return pl.Series([(cell and cell.decode(errors="replace")) or None for cell in cells], dtype=pl.String)
    if cells.dtype.is_nested() or cells.dtype == pl.Duration:
        return pl.Series([None] * len(cells), dtype=pl.String)
    return cells.cast(pl.String)


def sample_of(cells: pl.Series) -> pl.Series:
    """Filled cells from all over a column."""
    filled = cells.drop_nulls() if cells.has_nulls() else cells
    if len(filled) <= SAMPLE_ROWS:
        return filled
    # Not at even steps, which would keep meeting the same anchor of a log that takes them in turn.
    return filled.gather(np.sort((np.arange(SAMPLE_ROWS) * 0.6180339887 % 1 * len(filled)).astype(np.int64)))


def quoted(text: str) -> str:
    """A user's text for a message, short and with control characters spelt out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(names: list[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
