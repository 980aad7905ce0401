"""Ranges, time differences, pseudoranges and positions in one form: scalar observations of links.

A link is one anchor heard by one kind of reading. Time differences that share a time and a reference become
pseudoranges with a clock of their own, plus a 0 for the reference, which gives their errors the right correlation.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import inline_kernel, kernel, subkernel
from radiotrack.models.calibration import Calibration
from radiotrack.models.geometry import sight_line
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

Records = NDArray[Any]
Record = Any

RSSI, RANGE, TDOA, PSEUDORANGE, POSITION = map(int, Kind)
LINK_KINDS = (Kind.RANGE, Kind.TDOA, Kind.PSEUDORANGE)
NONE, X_AXIS, Y_AXIS = -1, -2, -3  # in place of a link
LARGEST_GROUP = 64  # of observations under one clock
_FURTHEST_M = 1e15  # a wilder value says no more, and its square would overflow

OBSERVATION = np.dtype(
    [
        ("time_s", "f8"),
        ("value_m", "f8"),
        ("variance_m2", "f8"),  # as the reading or the calibration states it, else NaN
        ("fit", "f8"),  # left for a filter's log-likelihood
        ("link", "i4"),
        ("reference", "i4"),  # the link that a lone time difference subtracts
        ("clock", "i4"),  # neighbours of equal time and clock share an unknown offset
        ("kind", "i4"),
    ]
)

# Columns of a link table, after the anchor's x, y and z.
SCALE, OFFSET, NOISE_VARIANCE, OFFSET_VARIANCE = range(3, 7)


@lru_cache(maxsize=8)
def link_table(site: Site, calibration: Calibration | None) -> Floats:
    """A row for each kind in LINK_KINDS and anchor, in that order. It is shared: copy it before writing."""
    table = np.tile([0, 0, 0, 1, 0, np.nan, 0], (len(LINK_KINDS), len(site.anchor_ids), 1))
    table[..., :3] = site.anchors_m
    for rows, kind in zip(table, LINK_KINDS, strict=True):
        laws = calibration.ranging.get(kind.name.lower(), {}) if calibration else {}
        for row, anchor in zip(rows, site.anchor_ids, strict=True):
            if anchor in laws:
                row[SCALE:OFFSET_VARIANCE] = laws[anchor].scale, laws[anchor].offset_m, laws[anchor].noise_m ** 2
    return table.reshape(-1, table.shape[-1])


def observe(readings: Readings, links: Floats, out: Records | None = None) -> Records:
    """The observations in sorted readings; RSSI passes through in dB. `out` needs room for two for each reading."""
    out = np.empty(2 * len(readings), OBSERVATION) if out is None else out
    columns = readings.time_s, readings.kind, readings.anchor, readings.reference, readings.value, readings.value_y
    return out[: _observe(*columns, readings.sigma, links, out)]


@subkernel
def linearise(seen: Record, links: Floats, x: float, y: float, z: float) -> tuple[float, float, float, float, float]:
    """The expected value without any clock, its gradient, and the distance to the nearest anchor involved."""
    if seen.link < 0:
        along_x = 1.0 if seen.link == X_AXIS else 0.0
        return x if seen.link == X_AXIS else y, along_x, 1.0 - along_x, 0.0, np.inf
    distance, ux, uy, uz = sight_line(x, y, z, links, seen.link)
    scale = links[seen.link, SCALE]
    value, gx, gy, gz = scale * distance + links[seen.link, OFFSET], scale * ux, scale * uy, scale * uz
    if seen.reference < 0:
        return value, gx, gy, gz, distance
    other, ux, uy, uz = sight_line(x, y, z, links, seen.reference)
    scale = links[seen.reference, SCALE]
    value -= scale * other + links[seen.reference, OFFSET]
    return value, gx - scale * ux, gy - scale * uy, gz - scale * uz, min(distance, other)


@subkernel
def group_end(seen: Records, first: int) -> int:
    """One past the last observation that shares the first's clock."""
    end, clock = first + 1, seen[first].clock
    while clock >= 0 and end < len(seen) and seen[end].clock == clock and seen[end].time_s == seen[first].time_s:
        end += 1
    return end


@kernel
def _observe(
    time_s: Floats,
    kind: Ints,
    anchor: Ints,
    reference: Ints,
    value: Floats,
    value_y: Floats,
    sigma: Floats,
    links: Floats,
    out: Records,
) -> int:
    anchors = len(links) // 3
    gathered_until = np.zeros(anchors, np.int64)  # by reference: its rows before this one are done
    count = clocks = members = 0
    for i in range(len(time_s)):
        t, variance, base = time_s[i], sigma[i] * sigma[i], (kind[i] - RANGE) * anchors
        if kind[i] == POSITION:
            _write(out[count], t, value[i], variance, X_AXIS, NONE, NONE, POSITION)
            _write(out[count + 1], t, value_y[i], variance, Y_AXIS, NONE, NONE, POSITION)
            count += 2
        elif kind[i] == RSSI:
            _write(out[count], t, value[i], variance, anchor[i], NONE, NONE, RSSI)
            count += 1
        elif kind[i] != TDOA:
            link, clock = base + anchor[i], NONE
            if kind[i] == PSEUDORANGE:
                if i == 0 or time_s[i - 1] != t or kind[i - 1] != PSEUDORANGE or members == LARGEST_GROUP:
                    clocks, members = clocks + 1, 0
                clock, members = clocks, members + 1
            variance = variance if variance > 0 else links[link, NOISE_VARIANCE]
            _write(out[count], t, value[i], variance, link, NONE, clock, kind[i])
            count += 1
        elif gathered_until[reference[i]] <= i:
            first, j, other = count, i, base + reference[i]
            clocks += 1
            while j < len(time_s) and time_s[j] == t and kind[j] == TDOA and count - first < LARGEST_GROUP - 1:
                if reference[j] == reference[i]:
                    link = base + anchor[j]
                    own = sigma[j] * sigma[j] / 2 if sigma[j] > 0 else links[link, NOISE_VARIANCE]
                    _write(out[count], t, value[j], own, link, NONE, clocks, TDOA)
                    count += 1
                j += 1
            gathered_until[reference[i]] = j
            shared = variance / 2 if variance > 0 else links[other, NOISE_VARIANCE]
            if count - first == 1:
                out[first].reference, out[first].clock = other, NONE
                out[first].variance_m2 += shared
            else:
                _write(out[count], t, 0.0, shared, other, NONE, clocks, TDOA)
                count += 1
    return count


@inline_kernel
def _write(
    seen: Record, time_s: float, value: float, variance: float, link: int, reference: int, clock: int, kind: int
) -> None:
    seen.time_s, seen.value_m, seen.variance_m2 = time_s, min(max(value, -_FURTHEST_M), _FURTHEST_M), variance
    seen.link, seen.reference, seen.clock, seen.kind = link, reference, clock, kind
