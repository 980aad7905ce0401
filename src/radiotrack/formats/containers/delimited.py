"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import polars as pl

from radiotrack.arrays import Ints
from radiotrack.formats import limits
from radiotrack.formats.inputs import Chunk, Input
from radiotrack.formats.parsing.headers import HEAD_LINES, Top, find_top, heads_list, is_comment, note_titles
from radiotrack.formats.parsing.headings import heading

_SEPARATORS = "\t;|,"  # a comma last, since it may be a decimal mark
_CELL_LINES = 20  # the most that one quoted cell may span, so that a stray quote cannot swallow the file
_CHUNK_CELLS = 3_000_000
_COMMENT = re.compile(rb"^[ \t]*(?:#(?![A-Z/0]+[!?]|N/A)|//).*", re.MULTILINE)  # but not a spreadsheet's #REF!
_WORD = re.compile(r'"(?:[^"]|"")*"|\S+(?: +[(\[][^\d)\]]*[)\]])?')
_PACKED_CELL = re.compile(r'"[\[{](?:[^"]|"")*+(?<=[\]}])"')  # what it holds says nothing of the table's separator
_DATE_THEN_TIME = re.compile(r"(\d[-/.]\d+[-/.]\d+) +(?=\d+:\d\d)")


@dataclass(frozen=True)
class _Dialect:
    separator: str
    width: int
    joins_dates: bool = False  # with spaces between cells, a date and the time after it are one cell
    has_comments: bool = True
    is_ragged: bool = False  # rows may have further cells


def delimited_chunks(blocks: Iterator[tuple[int, bytes]], source: Input) -> Iterator[Chunk]:
    """`blocks` are whole lines, with the number of the first."""
    _, head = next(blocks, (1, b""))
    lines = [line.decode() for line in head.split(b"\n", HEAD_LINES)[:HEAD_LINES]]
    dialect, top = _sniff([_PACKED_CELL.sub('"[]"', line) for line in lines], source)
    if top.width == 0:
        return
    if top.width > limits.COLUMNS:
        raise source.error(f"{top.width:,} columns are more than the limit of {limits.COLUMNS:,}", "Check the file.")
    source.separator = dialect.separator
    head = b"".join(head.split(b"\n", top.first_data)[top.first_data :])
    body = chain([(top.first_data + 1, head)], blocks)
    del head
    for line, block in _whole_records(body, dialect.width):
        yield _chunk(block, line, dialect, top, source)


def _sniff(lines: list[str], source: Input) -> tuple[_Dialect, Top]:
    stated = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)
    text = "\n".join(lines)
    separators = [stated[1]] if stated and stated[1].isascii() and stated[1] != '"' else []
    if heads_list(lines[:1], source):  # its ids may hold spaces
        separators = [","]
    separators = separators or [each for each in _SEPARATORS if each in text] + [" "]
    candidates = []
    for separator in separators:
        rows = [_split(line, separator) for line in lines]
        top = find_top(rows, source)
        joins_dates = separator == " " and "date" not in _roles(top, source)
        if joins_dates:
            rows = [_split(_DATE_THEN_TIME.sub(r"\1T", line), " ") for line in lines]
            top = find_top(rows, source)
        data = [row for row in rows[top.first_data :] if any(row)]
        widths = Counter(len(row) for row in data if not is_comment(row)) or Counter(map(len, data))
        width, count = widths.most_common(1)[0] if widths else (top.width, 0)
        if separator == " " and top.header and width < top.width:
            top = _with_names_joined(top)
        # Where every row starts with # and is as wide as the header, these are ids such as #1.
        has_comments = not (data and all(is_comment(row) and len(row) == top.width for row in data))
        is_ragged = top.header is None and count < 0.9 * widths.total()
        full_width = max(widths, default=0) if is_ragged else top.width
        dialect = _Dialect(separator, full_width, joins_dates, has_comments, is_ragged)
        splits = min(width, top.width) > 1 and (top.header is None or top.score > 0 or count > 0)
        candidates.append(((splits, top.score > 0, separator != " ", top.score, width > 2), dialect, top, rows))
    _, dialect, top, rows = max(candidates, key=lambda candidate: candidate[0])
    widest = max((len(row) for row in rows[top.first_data :]), default=0)
    if dialect.separator == " " and top.score and 1 < widest < top.width and not source.options.get("columns"):
        cause = f"the header has {top.width} words, and the rows have {widest} cells"
        raise source.error(cause, source.renaming("Write each name as one word"), top.first_data)
    note_titles(rows, top, source)
    return dialect, top


def _with_names_joined(top: Top) -> Top:
    """Between spaces, `Anchor ID` is one name."""
    names: list[str] = []
    for word in top.header or ():
        stands_alone = heading(word).role in ("time", "anchor") and word.lower() != "stamp"
        if names and heading(names[-1] + word).role is not None and not stands_alone:
            names[-1] += " " + word
        else:
            names.append(word)
    return replace(top, header=tuple(names), width=len(names))


def _roles(top: Top, source: Input) -> set[str | None]:
    names = source.options.get("columns") or top.header or ()
    return {heading(name).role for name in (names.split(",") if isinstance(names, str) else names)}


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        words = _WORD.findall(line.lstrip("# ") if line.startswith("# ") else line)
        words = [word[1:-1].replace('""', '"') if word[0] == word[-1] == '"' else word for word in words]
        return ["#" + words[0], *words[1:]] if words and line.startswith("# ") else words
    cells = line.split(separator)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def _whole_records(blocks: Iterator[tuple[int, bytes]], width: int) -> Iterator[tuple[int, bytes]]:
    """Blocks that end outside quotes, and that are small enough however wide the table and short its lines."""
    most_lines, held = max(_CHUNK_CELLS // width, 2 * _CELL_LINES), b""
    for line, block in blocks:
        ends = _line_ends(block, most_lines)
        for start, end in zip([0, *ends], [*ends, len(block)], strict=True):
            piece, line = held + block[start:end], line - held.count(b"\n")
            held = _open_record(piece)
            if len(piece) > len(held):
                yield line, piece[: len(piece) - len(held)]
            if end < len(block) or held:
                line += piece.count(b"\n")
    if held:
        yield line - held.count(b"\n"), held


def _line_ends(block: bytes, every: int) -> list[int]:
    is_end = np.frombuffer(block, np.uint8) == ord("\n")
    return (np.flatnonzero(is_end)[every - 1 :: every] + 1).tolist() if np.count_nonzero(is_end) > every else []


def _open_record(block: bytes) -> bytes:
    """The last lines, from one that opens a quote which the block does not close."""
    if b'"' not in block or block.count(b'"') % 2 == 0:
        return b""
    tail = block.rsplit(b"\n", _CELL_LINES)[-_CELL_LINES:]
    odd = [index for index, line in enumerate(tail) if line.count(b'"') % 2]
    return b"\n".join(tail[odd[-1] :]) if odd else b""


def _chunk(block: bytes, first_line: int, dialect: _Dialect, top: Top, source: Input) -> Chunk:
    separator, is_open = dialect.separator, not block.endswith(b"\n")
    block += b"\n" * is_open
    if dialect.has_comments and (b"#" in block or (b"/" in block and b"//" in block)):
        block, count = _COMMENT.subn(b"", block)
        if count:
            source.note("left out lines that start with # or //", "comments")
    if dialect.joins_dates and b":" in block:
        block = _DATE_THEN_TIME.sub(r"\1T", block.decode()).encode()
    if separator == " " and b'"' not in block:
        block = b"\n".join(map(b" ".join, map(bytes.split, block.split(b"\n"))))
    if b'"' not in block or (separator != " " and _is_well_quoted(block, separator)):
        columns = _read_regular(block, dialect)
        lines: Ints = np.arange(first_line, first_line + len(columns[0]))
    else:
        columns, lines = _read_irregular(block, first_line, dialect)
    beyond = columns.pop()
    garbled = None
    if not dialect.is_ragged and beyond.null_count() < len(beyond):
        garbled = (beyond.str.strip_chars().fill_null("") != "").to_numpy()
    last_line = block[block.rfind(b"\n", 0, -1) + 1 : -1].decode()
    is_open = is_open and bool(last_line) and lines[-1] == first_line + block.count(b"\n") - 1
    return Chunk(top.header, columns, lines, garbled, open_cells=len(_split(last_line, separator)) if is_open else None)


def _well_quoted(separator: str) -> str:
    mark = f"\\x{ord(separator):02x}"
    cell = f'(?:"(?:[^"]|"")*"|[^"{mark}\\n]*)'
    return f"^{cell}(?:{mark}{cell})*$"


def _is_well_quoted(block: bytes, separator: str) -> bool:
    lines = pl.Series([block.decode()]).str.split("\n")[0]
    return bool(lines.str.contains(_well_quoted(separator)).all())


def _read_regular(block: bytes, dialect: _Dialect) -> list[pl.Series]:
    """A row for each line, with one more column to catch cells beyond the header."""
    names = dialect.separator.join(f"c{column}" for column in range(dialect.width + 1))
    frame = pl.read_csv(
        names.encode() + b"\n" + block,
        separator=dialect.separator,
        quote_char='"' if b'"' in block else None,
        infer_schema=False,
        truncate_ragged_lines=True,
    )
    return frame.get_columns()


def _read_irregular(block: bytes, first_line: int, dialect: _Dialect) -> tuple[list[pl.Series], Ints]:
    """Line by line, for cells that span lines, spaces beside quotes, and stray quotes."""
    lines = block.decode().split("\n")[:-1]
    well_quoted = re.compile(_well_quoted(dialect.separator))
    rows, numbers, index = [], [], 0
    while index < len(lines):
        span, cells = 1, _split(lines[index], dialect.separator)
        if lines[index].count('"') % 2:
            following = range(index + 1, min(index + _CELL_LINES, len(lines)))
            last = next((each for each in following if lines[each].count('"') % 2), index)
            record = "\n".join(lines[index : last + 1])
            if well_quoted.match(record) and len(joined := _split(record, dialect.separator)) == dialect.width:
                span, cells = last + 1 - index, joined
        beyond = "".join(cells[dialect.width :])
        rows.append([*cells[: dialect.width], *[""] * (dialect.width - len(cells)), beyond])
        numbers.append(first_line + index)
        index += span
    columns = [pl.Series([cell or None for cell in column], dtype=pl.String) for column in zip(*rows, strict=True)]
    return columns, np.array(numbers)
