"""Squared ranges and differences as equations that are linear in the position and one more unknown, g.

A row holds (Mx, My, c, y) of `y = M . (p - o) + c g`. The origin o is (x, y, rise above the device), which makes the
paper's plane algebra exact for anchors at any height.
"""

import math
from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import subkernel
from radiotrack.filters.kalman import cholesky, cholesky_solve, workspace
from radiotrack.methods.papers.hybrid.stations import COLUMNS, DISTANCE, RISE, SIGMA, VALUE, X, Y, measure_from

STATES = 7  # position, velocity, acceleration and g
RANGES, DIFFERENCES, PAIRS = range(3)  # systems of equations; the first two are also the networks
G, RIGHT = 2, 3  # a row's last two columns
Origin = tuple[float, float, float]


class Scratch(NamedTuple):
    rows: Floats  # (system, equation, 4)
    noise: Floats  # (system, equation, equation)
    normal: Floats  # (4, 4)
    vector: Floats
    jacobian: Floats
    square: Floats  # (2, STATES, STATES)
    tables: Floats  # (2, stations, COLUMNS)
    work: Floats

    @classmethod
    def for_stations(cls, stations: int) -> "Scratch":
        size = max(2 * stations, STATES)
        shapes = (
            (3, size, 4),
            (3, size, size),
            (4, 4),
            (size,),
            (size, STATES),
            (2, STATES, STATES),
            (2, stations, COLUMNS),
        )
        return cls._make([*(np.zeros(shape) for shape in shapes), workspace(STATES, size)])


@subkernel
def write_network(
    stations: Floats, network: int, origin: Origin, least_m: float, printed: bool, rows: Floats, noise: Floats
) -> int:
    """One network's equations and their covariance; returns how many. Differences are kept `least_m` from zero.

    For ranges g is the squared distance from the origin. For differences it is the distance from the reference, which
    must be the origin.
    """
    first = 1 if network == DIFFERENCES else 0
    count = len(stations) - first
    for a in range(count):
        station = stations[a + first]
        east, north, value = station[X] - origin[0], station[Y] - origin[1], station[VALUE]
        if first and abs(value) < least_m:
            value = least_m if value >= 0 else -least_m
        rows[a, 0], rows[a, 1], rows[a, G] = -2 * east, -2 * north, -2 * value if first else 1.0
        rows[a, RIGHT] = value**2 - (east**2 + north**2 + station[RISE] ** 2 - origin[2] ** 2)
        for b in range(count):
            shared = stations[0, DISTANCE] ** 2 if printed else 4 * station[DISTANCE] * stations[b + first, DISTANCE]
            noise[a, b] = first * stations[0, SIGMA] ** 2 * shared
        noise[a, a] += (1 if printed else 4) * (station[SIGMA] * station[DISTANCE]) ** 2
    return count


@subkernel
def paired(row: int, ranges: int) -> tuple[int, int]:
    """The range and the difference in a hybrid row: each range with the first difference, then the reverse."""
    return (row, 0) if row < ranges else (0, row - ranges + 1)


@subkernel
def write_pairs(ranges: int, differences: int, beta: float, printed: bool, rows: Floats, noise: Floats) -> int:
    """The hybrid system, from both networks' equations; there g is `(distance from the reference - beta) ** 2`."""
    count = ranges + differences - 1
    for a in range(count):
        i, j = paired(a, ranges)
        share = -2 * beta / rows[DIFFERENCES, j, G]
        for column in range(4):
            rows[PAIRS, a, column] = rows[RANGES, i, column] + share * rows[DIFFERENCES, j, column]
        rows[PAIRS, a, G] = 1.0
        rows[PAIRS, a, RIGHT] += beta * beta
        for b in range(count):
            m, n = paired(b, ranges)
            shares = 1.0 if printed else share * -2 * beta / rows[DIFFERENCES, n, G]
            noise[PAIRS, a, b] = noise[RANGES, i, m] + shares * noise[DIFFERENCES, j, n]
    return count


@subkernel
def write_normal(rows: Floats, noise: Floats, count: int, normal: Floats, vector: Floats) -> bool:
    """Weighted least squares: `rows' inv(noise) rows`. Overwrites the noise, and says whether it was definite."""
    definite = cholesky(noise, noise, count)
    for column in range(4):
        for a in range(count):
            vector[a] = rows[a, column]
        cholesky_solve(noise, vector, count)
        for other in range(4):
            normal[other, column] = 0.0
            for a in range(count):
                normal[other, column] += rows[a, other] * vector[a]
    return definite


@subkernel
def two_step_fix(stations: Floats, network: int, scratch: Scratch) -> tuple[float, float]:
    """Two-step least squares (Chan and Ho's for differences), or NaN where the stations are too few or in a line.

    The first step takes g as free, and the second holds it to the position. Overwrites the stations' distances.
    """
    if len(stations) < 3 + network:
        return math.nan, math.nan
    rows, noise, normal, t = scratch.rows[network], scratch.noise[network], scratch.normal, scratch.vector
    origin = stations[0, X], stations[0, Y], stations[0, RISE]
    for row in range(len(stations)):
        stations[row, DISTANCE] = 1.0 if network == DIFFERENCES else max(stations[row, VALUE], stations[row, SIGMA])
    for _ in range(1 + network):  # the weights of differences need a first solution
        write_normal(rows, noise, write_network(stations, network, origin, 0.0, False, rows, noise), normal, t)
        if not cholesky(normal, noise, 3):
            return math.nan, math.nan
        t[0], t[1], t[2] = normal[0, RIGHT], normal[1, RIGHT], normal[2, RIGHT]
        cholesky_solve(noise, t, 3)
        measure_from(stations, origin[0] + t[0], origin[1] + t[1])
    for i in range(3):
        t[i] = t[i] if abs(t[i]) >= 1e-3 else 1e-3
    squares = t[0] ** 2, t[1] ** 2, (t[2] ** 2 if network == DIFFERENCES else t[2]) - origin[2] ** 2
    slopes = 2 * t[0], 2 * t[1], 2 * t[2] if network == DIFFERENCES else 1.0
    xx = xy = yy = bx = by = 0.0
    for i in range(3):  # the unknowns are x squared and y squared, and the third square is their sum
        for j in range(3):
            weight = normal[i, j] / (slopes[i] * slopes[j])
            xx, xy = xx + weight * (i != 1 and j != 1), xy + weight * (i != 1 and j != 0)
            yy += weight * (i != 0 and j != 0)
            bx, by = bx + weight * squares[j] * (i != 1), by + weight * squares[j] * (i != 0)
    determinant = xx * yy - xy * xy
    if not determinant > 0:
        return origin[0] + t[0], origin[1] + t[1]
    x, y = math.sqrt(abs(yy * bx - xy * by) / determinant), math.sqrt(abs(xx * by - xy * bx) / determinant)
    return origin[0] + math.copysign(x, t[0]), origin[1] + math.copysign(y, t[1])


@subkernel
def write_innovations(rows: Floats, count: int, origin: Origin, mean: Floats, g: float, scratch: Scratch) -> None:
    """Equations as the Jacobian and innovations of a Kalman update, given the predicted g."""
    for a in range(count):
        scratch.jacobian[a, 0], scratch.jacobian[a, 1], scratch.jacobian[a, 6] = rows[a, 0], rows[a, 1], rows[a, G]
        expected = rows[a, 0] * (mean[0] - origin[0]) + rows[a, 1] * (mean[1] - origin[1]) + rows[a, G] * g
        scratch.vector[a] = rows[a, RIGHT] - expected
