"""The account of a file's rows that were not used."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.formats import limits
from radiotrack.formats.inputs import Chunk, Input, quoted

GARBLED = "garbled row"
BAD_TIME = "unreadable time"
BAD_NUMBER = "unreadable number"
BAD_KIND = "unknown kind"
BAD_UNIT = "unknown unit"
NO_ID = "missing id"
BLANK_ANCHOR = "blank anchor"
CUT_SHORT = "last line cut short"
NO_VALUE = "no value or NaN"
PLACEHOLDER = "placeholder RSSI"
NOT_HEARD = "filler for not heard"
IMPOSSIBLE = "impossible value"
UNKNOWN_ANCHOR = "unknown anchor"
SAME_ANCHOR = "anchor paired with itself"
STRAY_TIME = "stray time"

REMEDIES = {
    GARBLED: "Give each row the header's cells, and put a number with a decimal comma in quotes.",
    BAD_TIME: "Give times as seconds or as ISO 8601, such as 2026-01-31T09:30:00.25Z.",
    BAD_NUMBER: "Mend these cells.",
    BAD_KIND: "Use rssi, range, tdoa, pseudorange or position.",
    BAD_UNIT: "Use m, cm, mm, ft, ns or dBm.",
    NO_ID: "Fill in the device in every row, and the reference of every tdoa.",
}
_STRAY_S = 5 * 365 * 86_400
_STRAY_SHARE = 0.05


class SkippedRows:
    """Counts by reason, with the first example of each."""

    def __init__(self, source: Input) -> None:
        self._source = source
        self.counts: Counter[str] = Counter()
        self.seen = 0  # readings looked at, used or not
        self._examples: dict[str, tuple[int, str]] = {}
        self._typical_s: float | None = None
        self._far_times = 0

    def skip(self, reason: str, bad: Bools, kept: Bools, lines: Ints, example: Callable[[int], str]) -> None:
        """Count the rows that are bad and still kept, and keep them no longer."""
        if bad.any() and len(rows := np.flatnonzero(bad & kept)):
            self.counts[reason] += len(rows)
            if reason not in self._examples:
                self._examples[reason] = (int(lines[rows[0]]), example(int(rows[0])))
            kept[rows] = False

    def skip_broken(self, chunk: Chunk, kept: Bools, columns: list[int]) -> None:
        """Skip rows that were cut short or could not be split. `columns` are those in use."""
        cut = np.zeros(len(chunk), bool)
        cut[-1] = _is_cut_short(chunk, columns)
        for reason, bad in ((CUT_SHORT, cut), (GARBLED, chunk.garbled)):
            if bad is not None:
                self.skip(reason, bad, kept, chunk.lines, lambda row: " ".join(chunk.texts(np.array([row]))[0]).strip())

    def skip_strays(self, time_s: Floats, kept: Bools, lines: Ints, example: Callable[[int], str]) -> None:
        """Skip the odd time that is years from the rest. Many such are kept, as they may be another recording."""
        if self._typical_s is None:
            if kept.sum() < 3 or self._source.is_batch:
                return
            self._typical_s = float(np.quantile(time_s[kept][:20_000], 0.5, method="lower"))
        far = kept & (np.abs(time_s - self._typical_s) > _STRAY_S)
        self._far_times += int(far.sum())
        if self._far_times <= max(1, _STRAY_SHARE * self.seen) and far.sum() <= max(2, len(far) / 2):
            self.skip(STRAY_TIME, far, kept, lines, example)
        elif far.any():
            row = int(far.argmax())
            place = f"{self._source.place(lines[row])}: {quoted(example(row))}"
            self._source.warn(f"many times are years from the rest ({place}). Check that all clocks were set.", "years")

    def check(self) -> None:
        """Raise InputError if many rows could not be read."""
        unreadable = Counter({reason: count for reason, count in self.counts.items() if reason in REMEDIES})
        total = unreadable.total()
        if (
            total
            and not self._source.is_batch
            and (total == self.seen or total > max(2, limits.UNREADABLE_SHARE * self.seen))
        ):
            reason = unreadable.most_common(1)[0][0]
            line, text = self._examples[reason]
            cause = (
                f"{reason}{f' ({quoted(text)})' if text else ''}; {total:,} of {self.seen:,} readings cannot be read"
            )
            remedy = REMEDIES[reason]
            if reason == GARBLED and not self._source.has_columns:
                remedy = "Check that each message is whole, and on a line of its own."
            elif reason in (BAD_NUMBER, BAD_TIME) and self._source.takes_columns and 2 * total > self.seen:
                remedy += " If the columns are others than their names say, name them with --columns."
            raise self._source.error(cause, remedy, line)

    def report(self, details: dict[str, str] | None = None) -> None:
        """Warn of each reason. `details` replace the example for some."""
        for reason, count in self.counts.items():
            line, text = self._examples[reason]
            example = f"{'first on ' * (count > 1)}{self._source.place(line)}" + (f": {quoted(text)}" if text else "")
            readings = "1 reading" if count == 1 else f"{count:,} readings"
            self._source.warn(f"skipped {readings}: {reason} ({(details or {}).get(reason, example)}).")


def _is_cut_short(chunk: Chunk, used: list[int]) -> bool:
    """A last line without a line end is whole, unless it stops earlier than the rows above it do."""
    if not chunk.open_cells or len(chunk) < 2:
        return False
    end = min(chunk.open_cells, len(chunk.columns)) - 1
    if any(column > end and chunk.columns[column].null_count() == 1 for column in used):
        return True
    last, above = chunk.cell(end, len(chunk) - 1).strip(), chunk.columns[end].head(-1).drop_nulls().str.strip_chars()
    if end not in used or len(above) < 20:
        return False
    return bool((above.str.len_chars() > len(last)).all() and above.str.starts_with(last).any())
