"""The hybrid factor beta, which sets how much the differences count against the ranges."""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import subkernel
from radiotrack.methods.papers.hybrid.equations import (
    PAIRS,
    RANGES,
    Scratch,
    paired,
    write_network,
    write_normal,
    write_pairs,
)
from radiotrack.methods.papers.hybrid.stations import (
    ANCHOR,
    COLUMNS,
    DISTANCE,
    RISE,
    VALUE,
    X,
    Y,
    distance_m,
    geometric_covariance,
    measure_from,
)

# In units of the scale, which is 1 km in the paper's scenarios.
LEAST_DIFFERENCE = 1e-3
LEAST_FACTOR, MOST_FACTOR = 1e-3, 10.0
CELL = 0.1
CANDIDATES = 16  # five to a decade, up to the most
TABLE_SLOTS = 509
_KEY, _COLUMN, _ROW, STORED = range(4)
_KEY_MODULUS = 2**40 - 87


@subkernel
def geometric_factor(ranges: Floats, differences: Floats, x: float, y: float) -> float:
    """GHF: the distance from the reference, times the ratio of the networks' GDOP-weighted errors."""
    a, b = geometric_covariance(ranges, False, x, y), geometric_covariance(differences, True, x, y)
    return differences[0, DISTANCE] * math.sqrt((a[0] + a[2]) / (b[0] + b[2]))


@subkernel
def least_variance_factor(
    ranges: Floats, differences: Floats, x: float, y: float, scale_m: float, printed: bool, scratch: Scratch
) -> float:
    """MVHF: the candidate under which noise-free readings at a point would fix it best, or NaN if none would."""
    rows, noise, normal = scratch.rows, scratch.noise, scratch.normal
    origin = differences[0, X], differences[0, Y], differences[0, RISE]
    for network, stations in enumerate((ranges, differences)):
        ideal = scratch.tables[network][: len(stations)]
        for row in range(len(stations)):
            for column in range(COLUMNS):
                ideal[row, column] = stations[row, column]
            ideal[row, VALUE] = distance_m(stations, row, x, y) - network * distance_m(stations, 0, x, y)
        measure_from(ideal, x, y)
        write_network(ideal, network, origin, LEAST_DIFFERENCE * scale_m, printed, rows[network], noise[network])
    best, least = math.nan, math.inf
    for candidate in range(CANDIDATES):
        beta = MOST_FACTOR * scale_m * 10 ** ((candidate + 1 - CANDIDATES) / 5)
        count = write_pairs(len(ranges), len(differences) - 1, beta, printed, rows, noise)
        for a in range(count):
            range_m = scratch.tables[RANGES, paired(a, len(ranges))[0], DISTANCE]
            rows[PAIRS, a, 0] = (x - origin[0] + rows[PAIRS, a, 0] / 2) / range_m
            rows[PAIRS, a, 1] = (y - origin[1] + rows[PAIRS, a, 1] / 2) / range_m
        definite = write_normal(rows[PAIRS], noise[PAIRS], count, normal, scratch.vector)
        variance = (normal[0, 0] + normal[1, 1]) / (normal[0, 0] * normal[1, 1] - normal[0, 1] ** 2)
        if definite and 0 < variance < least:
            best, least = beta, variance
    return best


@subkernel
def find_cell(
    ranges: Floats, differences: Floats, x: float, y: float, scale_m: float, table: Floats
) -> tuple[int, float, float]:
    """The MVHF table's slot for this grid cell and ordered set of stations, and the cell's centre.

    A slot holds (key, column, row, beta). Beta is NaN until it is searched, and again if another cell took the slot.
    """
    cell_m = CELL * scale_m
    column, row, key = math.floor(x / cell_m), math.floor(y / cell_m), len(ranges)
    for stations in (ranges, differences):
        for station in range(len(stations)):
            key = (key * 65599 + int(stations[station, ANCHOR]) + 1) % _KEY_MODULUS
    slot = (key + 7919 * column + 104729 * row) % len(table)
    if table[slot, _KEY] != key or table[slot, _COLUMN] != column or table[slot, _ROW] != row:
        table[slot, _KEY], table[slot, _COLUMN], table[slot, _ROW], table[slot, STORED] = key, column, row, math.nan
    return slot, (column + 0.5) * cell_m, (row + 0.5) * cell_m
