"""The devices of a log that `--device` asks for."""

from collections import Counter

import numpy as np

from radiotrack.arrays import Bools, Ints
from radiotrack.formats.ids import folded
from radiotrack.formats.inputs import Input, quoted, some
from radiotrack.formats.patterns import any_of

_MOST_REMEMBERED = 10_000


class DeviceChoice:
    def __init__(self, source: Input) -> None:
        given = source.options.get("device") or ()
        self._source, self._globs = source, [given] if isinstance(given, str) else list(given)
        self._pattern, self._folded = any_of(self._globs), set(map(folded, self._globs))
        self._others: Counter[str] = Counter()
        self._used: set[str] = set()
        self.left_out = 0  # readings

    def leave_out_others(self, names: list[str], codes: Ints, kept: Bools) -> None:
        """`codes` index each reading's name. Without a pattern, every device is wanted."""
        if not self._globs:
            return
        wanted = np.array([bool(self._pattern.match(name)) or folded(name) in self._folded for name in names])
        counts = np.bincount(codes[kept], minlength=len(names))
        self.left_out += int(counts[~wanted].sum())
        self._used.update(names[code] for code in np.flatnonzero(wanted & (counts > 0)))
        self._others.update({names[code]: int(counts[code]) for code in np.flatnonzero(~wanted & (counts > 0))})
        if len(self._others) > 2 * _MOST_REMEMBERED:
            self._others = Counter(dict(self._others.most_common(_MOST_REMEMBERED)))
        kept &= wanted[codes]

    def most_heard(self) -> str:
        """Of the devices that were left out."""
        return some([quoted(name) for name, _ in self._others.most_common()])

    def report(self) -> None:
        if self.left_out:
            self._source.note(f"left out {self.left_out:,} readings of devices that --device does not name")
        for glob in self._globs if not self._source.is_batch else ():
            if not any(any_of([glob]).match(name) or folded(name) == folded(glob) for name in self._used):
                self._source.warn(f"--device {quoted(glob)} matches no device of this log.")
