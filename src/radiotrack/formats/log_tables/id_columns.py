"""Which column holds the anchors and which the devices, by their names and by what is in them."""

import numpy as np
import polars as pl

from radiotrack.formats.ids import AnchorMatcher, cleaned, distinct
from radiotrack.formats.inputs import Chunk, Input, as_text, sample_of
from radiotrack.formats.parsing.headings import ID_ROLES, Heading, best_column, heading

NAME_COLUMNS = "Name the columns in order with --columns, such as --columns time,anchor,device,rssi."
_MAYBE_CLASSES = (heading("label"), heading("target"))
_FLAGS = {"0", "1", "-1", "true", "false", "los", "nlos", "yes", "no"}


def anchor_column(chunk: Chunk, headings: list[Heading], matcher: AnchorMatcher, source: Input) -> int | None:
    """The column that holds the site's anchors, whatever it is called: a phone may listen to fixed beacons."""

    def share(column: int) -> float:
        texts, shares = common_texts(chunk.columns[column])
        return (
            float(shares @ [matcher.find_unpadded(cleaned(text, source)) is not None for text in texts]) if texts else 0
        )

    named = best_column(headings, "anchor")
    if named is not None and headings[named].rank == 0 and share(named) > 0:
        return named
    shares = {column: share(column) for column, each in enumerate(headings) if each.role in ID_ROLES}
    if not any(shares.values()):
        unnamed = [
            column for column, each in enumerate(headings) if each.role is None and not source.options.get("columns")
        ]
        shares = {column: found for column in unnamed[:50] if named is None and (found := share(column)) > 0.9}
    if not any(shares.values()):
        return named
    # Where anchors hear each other, or ids are small numbers, two columns hold anchors and the names must decide.
    likely = [column for column in shares if shares[column] >= max(shares.values()) / 2]
    order = {"anchor": 0, "either": 1, None: 1, "device": 2}
    likely.sort(key=lambda column: (order[headings[column].role], -shares[column], headings[column].rank))
    first, *others = likely
    second = next((other for other in others if headings[other].role == headings[first].role != "anchor"), None)
    if second is not None and shares[second] > 0.9 * shares[first] and not in_step(chunk, first, second):
        remedy = NAME_COLUMNS if source.takes_columns else "Name one of them anchor, and the other device."
        raise source.error(f"columns {first + 1} and {second + 1} both hold the site's anchors", remedy)
    return first


def in_step(chunk: Chunk, one: int, other: int) -> bool:
    """Whether two columns are names for the same things."""
    pairs = (
        pl.DataFrame({"one": as_text(chunk.columns[one]), "other": as_text(chunk.columns[other])}).drop_nulls().unique()
    )
    return len(pairs) > 1 and len(pairs) == pairs["one"].n_unique() == pairs["other"].n_unique()


def device_column(
    chunk: Chunk, headings: list[Heading], anchor: int | None, used: list[int], time: int | None
) -> int | None:
    order = {"device": 0, "either": 1, "anchor": 2}
    beacons_are_fixed = anchor is None or headings[anchor].role != "anchor"
    candidates = [
        column
        for column, each in enumerate(headings)
        if each.role in ID_ROLES and column not in used and (each.role != "anchor" or beacons_are_fixed)
    ]
    for column in sorted(candidates, key=lambda i: (order[headings[i].role or ""], headings[i].rank)):
        cells = as_text(chunk.columns[column])
        if cells.null_count() == len(cells):
            continue
        if headings[column] in _MAYBE_CLASSES and _holds_classes(chunk, cells, time):
            continue
        role = headings[column].role
        if role == "device" and (anchor is None or headings[anchor].role != "device"):
            return column
        # A vague name may number the rows, or give the anchors a second name.
        is_vague = role == "either" and headings[column].rank >= heading("id").rank
        counts_rows = is_vague and len(cells) > 3 and cells.n_unique() > 0.9 * len(cells)
        if not counts_rows and not (anchor is not None and in_step(chunk, column, anchor)):
            return column
    return None


def _holds_classes(chunk: Chunk, cells: pl.Series, time: int | None) -> bool:
    """Devices take turns, or start their times afresh. A class holds for a stretch of one recording, or is a flag."""
    texts = {text.strip().lower() for text in cells.drop_nulls().unique().head(100)}
    if len(texts) < 2 or texts <= _FLAGS:
        return len(texts) > 1
    changes = (cells != cells.shift()).fill_null(False)
    if time is not None and changes.any():
        times = as_text(chunk.columns[time])
        numbers = times.cast(pl.Float64, strict=False)
        times = times if numbers.null_count() > times.null_count() else numbers
        if 2 * (times < times.shift()).filter(changes).sum() > changes.sum():
            return False
    return bool(changes.sum() < 0.15 * len(cells))


def common_texts(cells: pl.Series) -> tuple[list[str], np.ndarray]:
    """A sample's different texts, and the share of each."""
    texts, codes = distinct(sample_of(cells))
    return texts, np.bincount(codes, minlength=len(texts)) / max(len(codes), 1)
