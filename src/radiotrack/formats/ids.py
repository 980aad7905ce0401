"""Ids: matching them however they are spelt, and keeping them text in a spreadsheet."""

import difflib
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import polars as pl

from radiotrack.arrays import Ints
from radiotrack.formats.inputs import Input, as_text, quoted
from radiotrack.formats.parsing.headings import KIND_OF_ROLE, UNITS, Heading, heading

DEFAULT_DEVICE = "device"
FORMULA = r"^('*[=+\-@\t\r])"  # what a spreadsheet would compute, and what looks as if it were guarded already
_GUARDED = re.compile(r"'('*[=+\-@\t\r].*)|=\"([^\"]*)\"", re.DOTALL)
_MAC = re.compile(r"[0-9a-f]{2}([:\-. ]?[0-9a-f]{2}){5,7}")
_SCIENTIFIC = re.compile(r"\d\.\d+[eE]\+?\d{1,3}|\d[eE]\+\d{1,3}")
_HEX = re.compile(r"(?:0x)?0*([0-9a-f]+)(?:\.0+)?")


def cleaned(text: str, source: Input | None = None) -> str:
    """An id without surrounding space, or the quote that keeps a spreadsheet from computing it."""
    text = text.strip()
    if source is not None and source.separator is not None and (guarded := _GUARDED.fullmatch(text)):
        text = guarded[1] or guarded[2]
    return _whole(text) if text.isascii() else unicodedata.normalize("NFC", text)


def _whole(text: str) -> str:
    """5 for `5.0e+000`, as MATLAB and NumPy save a number. A large one has lost digits, and is left as it is."""
    if _SCIENTIFIC.fullmatch(text) and (number := float(text)) < 1e6 and number.is_integer():
        return str(int(number))
    return text


def is_address(text: str) -> bool:
    return _MAC.search(text.lower()) is not None


def folded(text: str) -> str:
    """The same for spellings that differ in case, width or MAC punctuation."""
    text = unicodedata.normalize("NFKC", _whole(text.strip())).strip().casefold()
    return re.sub("[^0-9a-f]", "", text) if _MAC.fullmatch(text) else text


def _unpadded(text: str) -> str:
    number = _HEX.fullmatch(text := folded(text))
    return number[1] if number else text


def distinct(cells: pl.Series) -> tuple[list[str], Ints]:
    """A column's different texts in order of appearance, and each row's index into them. An empty cell is ""."""
    cells = as_text(cells).fill_null("")
    if len(cells) and (cells == cells[0]).all():
        return [cells[0]], np.zeros(len(cells), np.int32)
    texts = cells.unique(maintain_order=True)
    return texts.to_list(), cells.cast(pl.Enum(texts)).to_physical().to_numpy()


class AnchorMatcher:
    """Finds a site's anchors under other spellings, except those that two anchors would share."""

    def __init__(self, anchor_ids: tuple[str, ...]) -> None:
        self._ids = anchor_ids
        self._exact = {name: index for index, name in enumerate(anchor_ids)}
        self._folded, self._unpadded = self._keyed(folded), self._keyed(_unpadded)

    def find(self, text: str) -> int | None:
        index = self._exact.get(text)
        return self._folded.get(folded(text)) if index is None else index

    def find_unpadded(self, text: str) -> int | None:
        """Also where one side has lost its leading zeros."""
        index = self.find(text)
        return self._unpadded.get(_unpadded(text)) if index is None else index

    def in_heading(self, text: str) -> tuple[int, Heading] | None:
        """The anchor and the rest of a wide table's column name: `A1`, `A1 (dBm)`, `rssi_A1` or `A1 range_mm`."""
        if len(text) > 120:
            return None
        if (index := self.find_unpadded(text)) is not None:
            return index, Heading()
        unit = re.search(r"\s*[(\[][^()\[\]]*[)\]]$", text)
        name, bracket = (text[: unit.start()], unit[0]) if unit else (text, "")
        splits = [(name, "")]
        for gap in re.finditer(r"[\s_.:\-]+", name):
            splits += [(name[: gap.start()], name[gap.end() :]), (name[gap.end() :], name[: gap.start()])]
        for anchor, rest in splits:
            found = Heading(None, rest.lower()) if rest.lower() in UNITS else heading(rest + bracket)
            if rest.lower() == "elevation" and not bracket:  # an anchor's, so no height
                found = Heading("elevation", "deg")
            fits = found.role in KIND_OF_ROLE or (found.role is None and found.unit in UNITS)
            if fits and (index := self.find_unpadded(anchor)) is not None:
                return index, found
        return None

    def with_nearest(self, text: str) -> str:
        """An unknown id for a message, beside the known one that it most resembles."""
        nearest = _nearest(folded(text)[:60], self._ids)
        return quoted(text) if nearest is None else f"{quoted(text)} (nearest: {quoted(nearest)})"

    def _keyed(self, key: Callable[[str], str]) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        for index, name in enumerate(self._ids):
            found[key(name)] = None if key(name) in found else index
        return found


@lru_cache(maxsize=1024)  # a live feed repeats its unknown ids
def _nearest(key: str, anchor_ids: tuple[str, ...]) -> str | None:
    known = {folded(name)[:60]: name for name in anchor_ids}
    return next((known[match] for match in difflib.get_close_matches(key, known, n=1, cutoff=0)), None)


@lru_cache(maxsize=8)
def anchor_matcher(anchor_ids: tuple[str, ...]) -> AnchorMatcher:
    return AnchorMatcher(anchor_ids)


class Devices:
    """Numbers devices as they appear. Each keeps its first spelling."""

    def __init__(self) -> None:
        self.ids: list[str] = []
        self._by_spelling: dict[str, int] = {}
        self._by_key: dict[str, int] = {}
        self._by_core: dict[str, str] = {}

    def index(self, name: str, source: Input) -> int:
        if name not in self._by_spelling:
            index = self._by_spelling[name] = self._by_key.setdefault(
                name if source.is_batch else folded(name), len(self.ids)
            )
            if index == len(self.ids):
                self.ids.append(name)
                alike = self._by_core.setdefault(folded(name).strip(".,;:'\""), name)
                if alike != name and not source.is_batch:
                    source.warn(f"{quoted(name)} and {quoted(alike)} are taken as two devices.", "alike devices")
            else:
                source.warn(f"{quoted(name)} is taken to be the device {quoted(self.ids[index])}.", "device spelling")
        return self._by_spelling[name]
