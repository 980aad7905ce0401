"""Readings of every kind in one form, for kernels: scalar observations of links.

Time differences that share a time and a reference become pseudoranges with a clock of their own, plus a 0 for the
reference, which gives their errors the right correlation.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import inline_kernel, inline_subkernel, kernel, subkernel
from radiotrack.measurements import azimuth, elevation
from radiotrack.measurements import range as distance
from radiotrack.measurements.links import BLOCK_OF_KIND, LINK_KINDS, NOISE_VARIANCE, OFFSET, SCALE, YAW
from radiotrack.readings import Kind, Readings

Records = NDArray[Any]
Record = Any

RSSI, RANGE, TDOA, PSEUDORANGE = int(Kind.RSSI), int(Kind.RANGE), int(Kind.TDOA), int(Kind.PSEUDORANGE)
POSITION, AZIMUTH, ELEVATION = int(Kind.POSITION), int(Kind.AZIMUTH), int(Kind.ELEVATION)
NONE, X_AXIS, Y_AXIS = -1, -2, -3  # in place of a link
LARGEST_GROUP = 64  # of observations under one clock
_WILDEST = 1e15  # a wilder value says no more, and its square would overflow

OBSERVATION = np.dtype(
    [
        ("time_s", "f8"),
        ("value", "f8"),  # in the kind's unit
        ("variance", "f8"),  # as the reading or the calibration states it, else NaN
        ("fit", "f8"),  # left for a filter's log-likelihood
        ("link", "i4"),
        ("reference", "i4"),  # the link that a lone time difference subtracts
        ("clock", "i4"),  # neighbours of equal time and clock share an unknown offset
        ("kind", "i4"),
    ]
)

_wrap = inline_subkernel(azimuth.wrap)
_azimuth_gain, _elevation_gain = (inline_subkernel(module.noise_gain) for module in (azimuth, elevation))
_distance, _azimuth, _elevation = (inline_subkernel(module.predict) for module in (distance, azimuth, elevation))


def observe(readings: Readings, links: Floats, out: Records | None = None) -> Records:
    """The observations in sorted readings; RSSI passes through in dB. `out` needs room for two for each reading."""
    out = np.empty(2 * len(readings), OBSERVATION) if out is None else out
    columns = readings.time_s, readings.kind, readings.anchor, readings.reference, readings.value, readings.value_y
    first_links = BLOCK_OF_KIND * (len(links) // len(LINK_KINDS))
    return out[: _observe(*columns, readings.sigma, links, first_links, out)]


@inline_subkernel
def is_angle(kind: int) -> bool:
    return (kind == AZIMUTH) | (kind == ELEVATION)


@subkernel
def linearise(seen: Record, links: Floats, x: float, y: float, z: float) -> tuple[float, float, float, float, float]:
    """The expected value without any clock, its gradient, and the distance over which that gradient turns.

    An angle is given in the turn that is nearest to the reading, so that their plain difference is the residual.
    """
    if seen.link < 0:
        along_x = 1.0 if seen.link == X_AXIS else 0.0
        return x if seen.link == X_AXIS else y, along_x, 1.0 - along_x, 0.0, np.inf
    dx, dy, dz = _from_anchor(links, seen.link, x, y, z)
    scale, offset = links[seen.link, SCALE], links[seen.link, OFFSET]
    if is_angle(seen.kind):
        angle, gx, gy, gz, reach_m = _angle(seen.kind, (seen.value - offset) / scale, dx, dy, dz, links[seen.link, YAW])
        return scale * angle + offset, scale * gx, scale * gy, scale * gz, reach_m
    reach_m, ux, uy, uz = _distance(dx, dy, dz, 0.0)
    value, gx, gy, gz = scale * reach_m + offset, scale * ux, scale * uy, scale * uz
    if seen.reference < 0:
        return value, gx, gy, gz, reach_m
    dx, dy, dz = _from_anchor(links, seen.reference, x, y, z)
    other_m, ux, uy, uz = _distance(dx, dy, dz, 0.0)
    scale = links[seen.reference, SCALE]
    value -= scale * other_m + links[seen.reference, OFFSET]
    return value, gx - scale * ux, gy - scale * uy, gz - scale * uz, min(reach_m, other_m)


@inline_subkernel
def noise_gain(seen: Record, links: Floats, x: float, y: float, z: float) -> float:
    """What the observation's variance is multiplied by at this position. Angles say little under its anchor."""
    if not is_angle(seen.kind):
        return 1.0
    dx, dy, dz = _from_anchor(links, seen.link, x, y, z)
    return float(_azimuth_gain(dx, dy, dz) if seen.kind == AZIMUTH else _elevation_gain(dx, dy, dz))


@inline_subkernel
def _from_anchor(links: Floats, link: int, x: float, y: float, z: float) -> tuple[float, float, float]:
    return x - links[link, 0], y - links[link, 1], z - links[link, 2]


@subkernel
def _angle(
    kind: int, near_deg: float, dx: float, dy: float, dz: float, yaw_deg: float
) -> tuple[float, float, float, float, float]:
    if kind == AZIMUTH:
        angle, gx, gy, gz = _azimuth(dx, dy, dz, yaw_deg)
        return near_deg + _wrap(angle - near_deg), gx, gy, gz, np.sqrt(dx * dx + dy * dy)
    angle, gx, gy, gz = _elevation(dx, dy, dz, yaw_deg)
    return angle, gx, gy, gz, np.sqrt(dx * dx + dy * dy + dz * dz)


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
    first_links: Ints,
    out: Records,
) -> int:
    gathered_until = np.zeros(first_links[TDOA], np.int64)  # by reference: its rows before this one are done
    count = clocks = members = 0
    for i in range(len(time_s)):
        t, variance, base = time_s[i], sigma[i] * sigma[i], first_links[kind[i]]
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
            reading = _wrap(value[i]) if kind[i] == AZIMUTH else value[i]
            _write(out[count], t, reading, variance, link, NONE, clock, kind[i])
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
                out[first].variance += shared
            else:
                _write(out[count], t, 0.0, shared, other, NONE, clocks, TDOA)
                count += 1
    return count


@inline_kernel
def _write(
    seen: Record, time_s: float, value: float, variance: float, link: int, reference: int, clock: int, kind: int
) -> None:
    seen.time_s, seen.value, seen.variance = time_s, min(max(value, -_WILDEST), _WILDEST), variance
    seen.link, seen.reference, seen.clock, seen.kind = link, reference, clock, kind
