"""One round as two tables of stations: those that gave ranges, and those that gave differences from the first."""

import math
from typing import NamedTuple

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import subkernel
from radiotrack.filters.kalman import cholesky, cholesky_solve

# A table's columns. RISE is the height above the device, SIGMA the deviation of one station's range, and DISTANCE that
# from the point last given to `measure_from`.
X, Y, RISE, VALUE, SIGMA, DISTANCE, ANCHOR, _READINGS = range(8)
COLUMNS = 8
MOST_STATIONS = 32  # of one network in a round


class Heard(NamedTuple):
    """Ranges, and differences where there is a reference, in time order."""

    time_s: Floats
    anchor: Ints
    reference: Ints
    value: Floats
    sigma: Floats


@subkernel
def gather_ranges(
    heard: Heard, start: int, stop: int, time_s: float, mean: Floats, anchors_m: Floats, table: Floats
) -> tuple[int, int]:
    """Fill the table, nearest first, and return how many stations and readings are in it.

    Each reading is carried to the round's time at the predicted velocity. Anchors' z is relative to the device.
    """
    count = used = 0
    for k in range(start, stop):
        if heard.reference[k] < 0:
            row = _find(table, count, heard.anchor[k])
            if row < 0 and count < len(table):
                row, count = count, _add(table, count, heard.anchor[k], anchors_m)
            if row >= 0:
                table[row, VALUE] += heard.value[k] + _range_rate(table, row, mean) * (time_s - heard.time_s[k])
                table[row, SIGMA] += heard.sigma[k]
                table[row, _READINGS] += 1
                used += 1
    for row in range(count):
        table[row, VALUE] /= table[row, _READINGS]
        table[row, SIGMA] /= table[row, _READINGS] ** 1.5
    _sort(table[:count], 0, mean)
    return count, used


@subkernel
def gather_differences(
    heard: Heard, start: int, stop: int, time_s: float, mean: Floats, anchors_m: Floats, table: Floats, work: Floats
) -> tuple[int, int]:
    """As `gather_ranges`, for differences in any pairs. The first station is the commonest reference.

    Least squares over the pairs gives every station that they link to it one difference from it.
    """
    count = used = known = 0
    reference = _commonest_reference(heard, start, stop)
    if reference >= 0:
        count = _add(table, count, reference, anchors_m)
    while known < count:
        known = count
        for k in range(start, stop):
            if heard.reference[k] >= 0 and count < len(table):
                a, b = _find(table, count, heard.anchor[k]), _find(table, count, heard.reference[k])
                if (a < 0) != (b < 0):
                    count = _add(table, count, heard.anchor[k] if a < 0 else heard.reference[k], anchors_m)
    normal, totals = work[0], work[1, 0]
    for a in range(count):
        totals[a] = 0.0
        for b in range(count):
            normal[a, b] = 0.0
    for k in range(start, stop):
        a, b = _find(table, count, heard.anchor[k]), _find(table, count, heard.reference[k])
        used += a >= 0 and b >= 0
        if a >= 0 and b >= 0 and a != b:
            rate = _range_rate(table, a, mean) - _range_rate(table, b, mean)
            difference = heard.value[k] + rate * (time_s - heard.time_s[k])
            for row, other, sign in ((a, b, 1.0), (b, a, -1.0)):
                normal[row, row] += 1
                normal[row, other] -= 1
                totals[row] += sign * difference
                table[row, SIGMA] += heard.sigma[k] / math.sqrt(2)
                table[row, _READINGS] += 1
    if count < 2:
        return 0, 0
    normal[0, 0] += 1  # pins the reference at zero
    cholesky(normal, normal, count)
    cholesky_solve(normal, totals, count)
    for row in range(count):
        table[row, VALUE] = totals[row] - totals[0]
        table[row, SIGMA] /= table[row, _READINGS]
    _sort(table[:count], 1, mean)
    return count, used


@subkernel
def distance_m(stations: Floats, row: int, x: float, y: float) -> float:
    return math.sqrt((x - stations[row, X]) ** 2 + (y - stations[row, Y]) ** 2 + stations[row, RISE] ** 2)


@subkernel
def measure_from(stations: Floats, x: float, y: float) -> None:
    """Set the distances from a point, no shorter than the noise."""
    for row in range(len(stations)):
        stations[row, DISTANCE] = max(distance_m(stations, row, x, y), stations[row, SIGMA])


@subkernel
def geometric_covariance(stations: Floats, differences: bool, x: float, y: float) -> tuple[float, float, float]:
    """The least xx, xy and yy that one round allows at a point. Its trace, over the noise, is the GDOP squared."""
    xx = xy = yy = east = north = total = 0.0
    for row in range(len(stations)):
        distance, weight = max(distance_m(stations, row, x, y), 1e-9), stations[row, SIGMA] ** -2
        ux, uy = (x - stations[row, X]) / distance, (y - stations[row, Y]) / distance
        xx, xy, yy = xx + weight * ux * ux, xy + weight * ux * uy, yy + weight * uy * uy
        east, north, total = east + weight * ux, north + weight * uy, total + weight
    if differences:  # they cannot see what all directions share
        xx, xy, yy = xx - east * east / total, xy - east * north / total, yy - north * north / total
    xx, yy = xx + 1e-9 * total, yy + 1e-9 * total
    determinant = xx * yy - xy * xy
    return yy / determinant, -xy / determinant, xx / determinant


@subkernel
def _commonest_reference(heard: Heard, start: int, stop: int) -> int:
    best, most = -1, 0
    for k in range(start, min(stop, start + 4 * MOST_STATIONS)):
        if heard.reference[k] >= 0 and heard.reference[k] != best:
            votes = 0
            for other in range(k, stop):
                votes += heard.reference[other] == heard.reference[k]
            if votes > most:
                best, most = heard.reference[k], votes
    return best


@subkernel
def _find(table: Floats, count: int, anchor: int) -> int:
    for row in range(count):
        if table[row, ANCHOR] == anchor:
            return row
    return -1


@subkernel
def _add(table: Floats, count: int, anchor: int, anchors_m: Floats) -> int:
    for column in range(COLUMNS):
        table[count, column] = anchors_m[anchor, column] if column <= RISE else 0.0
    table[count, ANCHOR] = anchor
    return count + 1


@subkernel
def _range_rate(table: Floats, row: int, mean: Floats) -> float:
    along = (mean[0] - table[row, X]) * mean[2] + (mean[1] - table[row, Y]) * mean[3]
    return along / max(distance_m(table, row, mean[0], mean[1]), 1e-9)


@subkernel
def _sort(stations: Floats, first: int, mean: Floats) -> None:
    measure_from(stations, mean[0], mean[1])
    for unsorted in range(first + 1, len(stations)):
        row = unsorted
        while row > first and stations[row, DISTANCE] < stations[row - 1, DISTANCE]:
            for column in range(COLUMNS):
                stations[row, column], stations[row - 1, column] = stations[row - 1, column], stations[row, column]
            row -= 1
