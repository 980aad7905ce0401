"""What a DWM1001 tag prints after `lec`, `les` or `lep`."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from radiotrack.formats.containers.prints import unstamped
from radiotrack.formats.ids import anchor_matcher
from radiotrack.formats.inputs import Chunk, Input, some

_NUMBER = r"(-?\d+\.\d\d)"
_POINT = ",".join([_NUMBER] * 3)
_ID = "([0-9A-Fa-f]{4})"
_LEC_RANGE = re.compile(rf",AN\d+,{_ID},{_POINT},{_NUMBER}")
_LES_RANGE = re.compile(rf"{_ID}\[{_POINT}\]={_NUMBER}")
_LEC = re.compile(rf"DIST,(\d\d?)(?:{_LEC_RANGE.pattern})*(?:,POS(?:,[-\w.]*){{0,4}})?")
_LES = re.compile(rf"(?:{_LES_RANGE.pattern} *)+(?:le_us=\d+ *)?(?:est\[[-\w.,]*\]?)?")
_LEP = re.compile(rf"POS,(?:\d+,{_ID},)?{_POINT},\d+(?:,\w+)?")
_RANGES = re.compile(rf"DIST,\d+,AN\d|{_ID}\[-?\d+\.\d\d,")
_LIKE_DATA = re.compile(r"DIST|AN\d,|\]=|\d\.\d\d,")
_MOVED_M = 0.1

Point = tuple[float, ...]


def is_capture(head: bytes) -> bool:
    text = head[:65536].decode(errors="replace")
    return bool(_RANGES.search(text) or re.search(rf"(?m)^(dwm> |\[.*\] )?{_LEP.pattern}$", text))


def capture_chunks(blocks: Iterator[tuple[int, bytes]], source: Input) -> Iterator[Chunk]:
    """Ranges, or the module's own positions where it printed nothing else. For a site, the anchors."""
    seen: dict[str, Counter[Point]] = defaultdict(Counter)
    source.has_columns = False
    tick, has_ranges, has_stamps = 0, None, None
    for first_line, block in blocks:
        text = block.decode()
        has_ranges = bool(_RANGES.search(text)) if has_ranges is None else has_ranges
        rows, ticks, lines = [], [], []
        for number, line in enumerate(text.split("\n"), first_line):
            stamp, line = unstamped(line.replace("dwm>", ""))
            if not _LIKE_DATA.search(line) or (has_ranges and _LEP.fullmatch(line)):
                continue
            has_stamps = bool(stamp) and not source.options.get("rate") if has_stamps is None else has_stamps
            for cells in _ranges(line, seen) if has_ranges else _position(line):
                rows.append((stamp, *cells))
                ticks.append(tick)
                lines.append(number)
            tick += max(line.count("DIST"), 1)
        if rows and source.site is not None:
            header = ("time", "anchor", "range_m") if has_ranges else ("time", "device", "x", "y")
            columns = [pl.Series(column, dtype=pl.String) for column in zip(*rows, strict=True)]
            garbled, start = columns[-1].is_null().to_numpy(), 0 if has_stamps else 1
            yield Chunk(header[start:], columns[start:], np.array(lines), garbled, np.array(ticks))
    anchors = _anchors(seen, source)
    if source.site is None:
        if not anchors:
            raise source.error("this capture names no anchors", "Capture the output of `lec` or `les`.")
        points = np.array(list(anchors.values())).T
        columns = [pl.Series(list(anchors)), *map(pl.Series, points)]
        yield Chunk(("anchor", "x", "y", "z"), columns, np.arange(len(anchors)) + 1)
        return
    matcher, site = anchor_matcher(source.site.anchor_ids), source.site
    known = {name: index for name in anchors if (index := matcher.find_unpadded(name)) is not None}
    if moved := [name for name, index in known.items() if math.dist(anchors[name], site.anchors_m[index]) > _MOVED_M]:
        source.warn(f"the capture places {some(moved)} elsewhere than the site does. The site's positions are used.")


def _ranges(line: str, seen: dict[str, Counter[Point]]) -> list[tuple[str | None, str | None]]:
    found = []
    if lec := _LEC.fullmatch(line):
        found = _LEC_RANGE.findall(line)
        if len(found) != int(lec[1]):
            return [(None, None)]
    elif _LES.fullmatch(line):
        found = _LES_RANGE.findall(line)
    else:
        return [(None, None)]
    for name, *point, _ in found:
        seen[name.upper()][tuple(map(float, point))] += 1
    return [(name, range_m) for name, *_, range_m in found]


def _position(line: str) -> list[tuple[str | None, ...]]:
    found = _LEP.fullmatch(line)
    return [(found[1] or "device", found[2], found[3]) if found else (None, None, None)]


def _anchors(seen: dict[str, Counter[Point]], source: Input) -> dict[str, Point]:
    """Each anchor's usual position. A splice can garble an id or a digit once, but not again and again."""
    most = max((points.total() for points in seen.values()), default=0)
    anchors = {}
    for name, points in seen.items():
        (point, count), *others = points.most_common(2)
        if others and others[0][1] > max(2, count / 20) and source.site is None:
            cause = f"the capture places {name} at {point} and at {others[0][0]}"
            raise source.error(cause, "Cut it where the anchor moved, or give a table of anchors as --site.")
        if count > 1 or most < 20:
            anchors[name] = point
    return anchors
