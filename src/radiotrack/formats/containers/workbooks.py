"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator

import numpy as np
import polars as pl

from radiotrack.errors import InputError
from radiotrack.formats import limits
from radiotrack.formats.inputs import CHUNK_ROWS, Chunk, Input, quoted, some
from radiotrack.formats.parsing.headers import HEAD_LINES, find_top, note_titles
from radiotrack.formats.parsing.headings import heading

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_SAVE_AS_CSV = "Save the sheet as CSV."


def workbook_chunks(data: bytes, source: Input) -> Iterator[Chunk]:
    """The sheet whose header has the most of the wanted columns."""
    source.has_lines, source.separator = False, ""
    candidates = []
    for name, sheet in _sheets(data, source).items():
        rows = [[(cell or "").strip() for cell in row] for row in sheet.head(HEAD_LINES).rows()]
        top = find_top(rows, source)
        roles = {heading(cell).role for cell in top.header or ()}
        if top.width:
            candidates.append(((len(roles & source.wanted), top.score > 0), name, sheet, rows, top))
    if not candidates:
        return
    fit, name, sheet, rows, top = max(candidates, key=lambda candidate: candidate[0])
    if others := [quoted(each[1]) for each in candidates if each[0] == fit and each[1] != name]:
        source.warn(f"only the sheet {quoted(name)} was read, not {some(others)}. Save each as a file of its own.")
    elif len(candidates) > 1:
        source.note(f"read the sheet {quoted(name)}")
    note_titles(rows, top, source)
    for start in range(top.first_data, len(sheet), CHUNK_ROWS):
        part = sheet.slice(start, CHUNK_ROWS)
        yield Chunk(top.header, part.get_columns(), np.arange(len(part)) + start + 1)


def _sheets(data: bytes, source: Input) -> dict[str, pl.DataFrame]:
    import fastexcel

    try:
        _check_size(data, source)
        book = fastexcel.read_excel(data)
        sheets = [book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names]
        return {sheet.name: sheet.to_polars() for sheet in sheets if sheet.visible == "visible"}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as problem:  # zipfile raises many kinds, and a panic in Rust is not an Exception
        cause = f"the workbook cannot be read ({str(problem).partition(chr(10))[0][:100]})"
        raise source.error(cause, "Save it again as xlsx or CSV.") from None


def _check_size(data: bytes, source: Input) -> None:
    """A sheet is held as a full rectangle, so one far cell can cost more than the file's size suggests."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise source.error("this ZIP archive is not an xlsx workbook", "Unpack it, or save it as xlsx or CSV.")
        if sum(member.file_size for member in archive.infolist()) > limits.WHOLE_FILE_BYTES:
            raise source.error(f"the workbook unpacks to more than {limits.WHOLE_FILE_BYTES // 10**6} MB", _SAVE_AS_CSV)
        for member in archive.infolist():
            columns, rows = {b"A"}, 0
            with archive.open(member) as stream:
                tail = b""
                while block := stream.read(1 << 20):
                    cells = _FILLED_CELL.findall(tail + block)
                    columns.update(column for column, _ in cells)
                    rows, tail = max([rows, *(int(row) for _, row in cells)]), block[-200:]
            width = max(sum((letter - 64) * 26**place for place, letter in enumerate(name[::-1])) for name in columns)
            if width * rows > limits.SHEET_CELLS:
                cause = f"a sheet spans {rows:,} rows and {width:,} columns, more than {limits.SHEET_CELLS:,} cells"
                raise source.error(cause, "Delete stray cells far from the table, or save it as CSV.")
