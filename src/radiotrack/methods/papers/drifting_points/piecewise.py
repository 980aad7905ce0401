"""A path of straight segments, fitted to the readings themselves. Not in the paper: its idea, taken offline."""

from itertools import pairwise

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.methods.base.gaussian import TIME, VX, VY, XX, YY, X, Y
from radiotrack.models.geometry import sight_line
from radiotrack.models.path_loss import NOISE, signal_from_table
from radiotrack.readings import Readings

KNOT_SPACING_S = 2 / 3
MOST_KNOTS = 64  # a longer track is fitted in stretches of so many candidates
MOST_SEGMENTS = 8  # in a stretch
SEGMENT_PENALTY = 9.0  # in chi-square, for a vertex's time and two coordinates
STEPS = 15


def fit_piecewise(
    table: Floats, readings: Readings, anchors_m: Floats, laws: Floats, start_m: Floats, start_m2: Floats
) -> None:
    """Replace the positions and velocities in a table of smoothed rows. The smoother's covariances stay.

    The readings are those after the first row, whose position has the given prior.
    """
    time_s = table[:, TIME].copy()
    if len(time_s) < 2:
        return
    grid_s = np.arange(time_s[0], time_s[-1] - KNOT_SPACING_S / 2, KNOT_SPACING_S)
    knots = np.unique([0, *np.searchsorted(time_s, grid_s - 1e-6), len(time_s) - 1])
    weights = np.where(readings.sigma > 0, readings.sigma, laws[readings.anchor, NOISE]) ** -2.0
    edges = np.linspace(0, len(knots) - 1, (len(knots) - 2) // MOST_KNOTS + 2).round().astype(int)
    for first, last in pairwise(edges):
        own = knots[first : last + 1]
        heard = slice(*np.searchsorted(readings.time_s, time_s[own[[0, -1]]], side="right"))
        problem = readings.time_s[heard], readings.anchor[heard], readings.value[heard], weights[heard], anchors_m, laws
        fits = []
        for chosen in best_knots(time_s[own], table[own, X : Y + 1]):
            cost, vertices_m = _fit_vertices(
                time_s[own[chosen]], table[own[chosen], X : Y + 1], problem, start_m, start_m2
            )
            fits.append((cost + SEGMENT_PENALTY * len(chosen), time_s[own[chosen]], vertices_m))
        _, knot_s, vertices_m = min(fits, key=lambda fit: fit[0])
        rows = slice(own[0], own[-1] + 1)
        table[rows, X : Y + 1], table[rows, VX : VY + 1] = along_segments(time_s[rows], knot_s, vertices_m)
        xx, xy, yy = table[own[-1], XX : YY + 1]
        start_m, start_m2 = vertices_m[-1], np.array([[xx, xy], [xy, yy]])


def along_segments(time_s: Floats, knot_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Rows of values interpolated between two or more knots, and their rates of change."""
    segment = np.searchsorted(knot_s, time_s, side="right").clip(1, len(knot_s) - 1) - 1
    rates = (np.diff(values, axis=0) / np.diff(knot_s)[:, None])[segment]
    return values[segment] + rates * (time_s - knot_s[segment])[:, None], rates


def best_knots(time_s: Floats, path_m: Floats) -> list[Ints]:
    """For each number of segments, the points whose chords stay closest to the path, by dynamic programming."""
    count = len(time_s)
    cost = _chord_costs(np.ascontiguousarray(time_s), np.ascontiguousarray(path_m))
    total, before, choices = cost[0], [np.zeros(count, int)], []
    for _ in range(min(MOST_SEGMENTS, count - 1)):
        chosen = [count - 1]
        for previous in reversed(before):
            chosen.append(previous[chosen[-1]])
        choices.append(np.array(chosen[::-1]))
        extended = total[:, None] + cost
        total = extended.min(axis=0)
        before.append(extended.argmin(axis=0))
    return choices


def _fit_vertices(
    knot_s: Floats, vertices_m: Floats, problem: tuple, start_m: Floats, start_m2: Floats
) -> tuple[float, Floats]:
    """Levenberg-Marquardt on the readings' chi-square."""
    size, prior = vertices_m.size, np.linalg.inv(start_m2 + 1e-9 * np.eye(2))

    def linearise(points_m: Floats) -> tuple[float, Floats, Floats]:
        normal, gradient, offset_m = np.zeros((size, size)), np.zeros(size), start_m - points_m[0]
        normal[:2, :2], gradient[:2] = prior, prior @ offset_m
        cost = offset_m @ gradient[:2]
        return cost + _accumulate(knot_s, points_m, normal, gradient, *problem), normal, gradient

    vertices_m, damping = np.ascontiguousarray(vertices_m), 0.01
    cost, normal, gradient = linearise(vertices_m)
    for _ in range(STEPS):
        step_m = np.linalg.solve(normal + damping * (normal.trace() / size) * np.eye(size), gradient)
        if step_m @ gradient < 0.01:  # the chi-square still to be gained
            break
        moved_m = vertices_m + step_m.reshape(-1, 2)
        tried = linearise(moved_m)
        if tried[0] < cost:
            vertices_m, (cost, normal, gradient), damping = moved_m, tried, damping / 3
        else:
            damping *= 10
    return cost, vertices_m


@kernel
def _chord_costs(time_s: Floats, path_m: Floats) -> Floats:
    count = len(time_s)
    cost = np.zeros((count, count))
    for first in range(count):
        for last in range(count):
            if last <= first:
                cost[first, last] = np.inf
            for k in range(first + 1, last):
                share = (time_s[k] - time_s[first]) / (time_s[last] - time_s[first])
                for axis in range(2):
                    chord_m = path_m[first, axis] + share * (path_m[last, axis] - path_m[first, axis])
                    cost[first, last] += (path_m[k, axis] - chord_m) ** 2
    return cost


@kernel
def _accumulate(
    knot_s: Floats, vertices_m: Floats, normal: Floats, gradient: Floats, time_s: Floats, anchor: Ints,
    rssi_dbm: Floats, weights: Floats, anchors_m: Floats, laws: Floats,
) -> float:  # fmt: skip
    """Add the readings to the normal equations of the vertices, and return their chi-square."""
    cost, k, row = 0.0, 0, np.zeros(4)
    for i in range(len(time_s)):
        while k < len(knot_s) - 2 and time_s[i] > knot_s[k + 1]:
            k += 1
        share, a = (time_s[i] - knot_s[k]) / (knot_s[k + 1] - knot_s[k]), anchor[i]
        x = vertices_m[k, 0] + share * (vertices_m[k + 1, 0] - vertices_m[k, 0])
        y = vertices_m[k, 1] + share * (vertices_m[k + 1, 1] - vertices_m[k, 1])
        distance_m, along_x, along_y, _ = sight_line(x, y, 0.0, anchors_m, a)
        expected_dbm, slope = signal_from_table(distance_m, laws, a)
        row[0], row[1] = slope * along_x * (1 - share), slope * along_y * (1 - share)
        row[2], row[3] = slope * along_x * share, slope * along_y * share
        residual = rssi_dbm[i] - expected_dbm
        cost += weights[i] * residual * residual
        for p in range(4):
            gradient[2 * k + p] += weights[i] * row[p] * residual
            for q in range(4):
                normal[2 * k + p, 2 * k + q] += weights[i] * row[p] * row[q]
    return cost
