"""The compiled loops of `ekf` and `ukf`."""

import math

import numpy as np
from numba import carray

from radiotrack.arrays import Floats
from radiotrack.compiled import fused_kernel, inline_subkernel, kernel, plain_int, stack_doubles
from radiotrack.filters.kalman import correct, predict, project
from radiotrack.filters.smoother import smooth_step
from radiotrack.filters.unscented import sigma_points, update_unscented
from radiotrack.measurements.observations import RSSI, Record, Records, is_angle, linearise, noise_gain
from radiotrack.methods.base.gaussian import TIME, Z, write_row
from radiotrack.models.geometry import sight_line
from radiotrack.models.motion import advance, constant_velocity
from radiotrack.models.path_loss import NOISE, signal_from_table

State = tuple[Floats, Floats, Floats, float, float]  # mean, covariance, each kind's noise, time, fixed z
Tuning = tuple[float, float]  # agility and gate
VARIANCE, IS_LEARNT, LEARNT_FROM, GATED = range(4)  # the columns of each kind's noise; the last two count readings
_VAGUE = 1e6  # a new clock's variance, over that of a prediction


@fused_kernel
def extended_filter(
    seen: Records,
    links: Floats,
    laws: Floats,
    state: State,
    tuning: Tuning,
    table: Floats,
    history: Floats,
    shape: tuple[int, ...],
) -> int:
    """Returns how many rows it wrote. `history`, unless empty, gets each row's covariance above its mean.

    `shape` has an entry for each axis: a tuple's length is known when compiling, so every small loop is unrolled.
    """
    noise, time_s, z_m = state[2:]
    axes, rows, clock, n = len(shape), plain_int(0), 2 * len(shape), 2 * len(shape) + 1
    mean, covariance = carray(stack_doubles(7), n), carray(stack_doubles(49), (n, n))
    row, cross = carray(stack_doubles(7), n), carray(stack_doubles(7), n)
    _copy_state(state[0], state[1], mean, covariance, n)
    for k in range(len(seen)):
        one = seen[k]
        if one.time_s > time_s:
            advance(mean, covariance, clock + 1, axes, one.time_s - time_s, tuning[0], math.inf)
        z = mean[2] if axes == 3 else z_m
        value, gx, gy, gz, reach_m = _expect(one, links, laws, mean[0], mean[1], z)
        variance = _variance(one, laws, noise)
        if is_angle(one.kind):
            variance *= noise_gain(one, links, mean[0], mean[1], z)
            variance += _curvature_deg2(covariance[0, 0] + covariance[1, 1], reach_m)
        row[clock] = one.clock >= 0
        if one.clock >= 0:
            if one.time_s > time_s or one.clock != seen[k - 1].clock:
                _start_clock(mean, covariance, one.value - value, variance)
            value += mean[clock]
        time_s = one.time_s
        row[0], row[1], row[2] = gx, gy, gz if axes == 3 else 0.0
        miss, information = one.value - value, 1 / (project(covariance, row, cross, clock + 1) + variance)
        if _admit(one, noise, tuning, miss * miss * information, variance * information):
            correct(mean, covariance, cross, miss * information, information, clock + 1)
        if k + 1 == len(seen) or seen[k + 1].time_s > time_s:
            write_row(table, rows, time_s, mean, covariance, axes, z_m)
            if len(history):
                _remember(history, rows, mean, covariance)
            rows += 1
    _copy_state(mean, covariance, state[0], state[1], n)
    return rows


@kernel
def unscented_filter(
    seen: Records,
    links: Floats,
    laws: Floats,
    state: State,
    tuning: Tuning,
    table: Floats,
    history: Floats,
    shape: tuple[int, ...],
) -> int:
    """The same with the unscented update."""
    mean, covariance, noise, time_s, z_m = state
    n, axes, rows = len(mean), len(shape), plain_int(0)
    work, points, expected = np.zeros((4, n, n)), np.zeros((2 * n, n)), np.zeros((2 * n, 1))
    measured, variance = np.zeros(1), np.zeros((1, 1))
    for k in range(len(seen)):
        one = seen[k]
        if one.time_s > time_s:
            advance(mean, covariance, n, axes, one.time_s - time_s, tuning[0], math.inf)
        measured[0], variance[0, 0] = one.value, _variance(one, laws, noise)
        variance[0, 0] *= noise_gain(one, links, mean[0], mean[1], mean[2] if axes == 3 else z_m)
        if one.clock >= 0 and (one.time_s > time_s or one.clock != seen[k - 1].clock):
            value = _expect(one, links, laws, mean[0], mean[1], mean[2] if axes == 3 else z_m)[0]
            _start_clock(mean, covariance, one.value - value, variance[0, 0])
        time_s = one.time_s
        sigma_points(mean, covariance, points, work)
        miss = square = 0.0
        for p in range(2 * n):
            value = _expect(one, links, laws, points[p, 0], points[p, 1], points[p, 2] if axes == 3 else z_m)[0]
            expected[p, 0] = value + (points[p, n - 1] if one.clock >= 0 else 0.0)
            miss += (one.value - expected[p, 0]) / (2 * n)
            square += (one.value - expected[p, 0]) ** 2 / (2 * n)
        information = 1 / (max(square - miss * miss, 0.0) + variance[0, 0])
        if _admit(one, noise, tuning, miss * miss * information, variance[0, 0] * information):
            update_unscented(mean, covariance, points, expected, measured, variance, len(measured), work)
        if k + 1 == len(seen) or seen[k + 1].time_s > time_s:
            write_row(table, rows, time_s, mean, covariance, axes, z_m)
            if len(history):
                _remember(history, rows, mean, covariance)
            rows += 1
    return rows


@kernel
def write_ahead(
    mean: Floats, covariance: Floats, step_s: float, agility: float, time_s: float, z_m: float, table: Floats
) -> None:
    """Predict in place, and write the first row."""
    advance(mean, covariance, len(mean), len(mean) // 2, step_s, agility, math.inf)
    write_row(table, 0, time_s, mean, covariance, len(mean) // 2, z_m)


@kernel
def smooth_table(history: Floats, agility: float, table: Floats) -> None:
    """Replace filtered rows by smoothed ones."""
    n = history.shape[2]
    work, transition, noise = np.zeros((4, n, n)), np.zeros((n, n)), np.zeros((n, n))
    mean, covariance = np.zeros(n), np.zeros((n, n))
    for k in range(len(table) - 2, -1, -1):
        for i in range(n):
            mean[i] = history[k, n, i]
            for j in range(n):
                covariance[i, j] = history[k, i, j]
        constant_velocity(table[k + 1, TIME] - table[k, TIME], agility, n // 2, transition, noise)
        predict(mean, covariance, transition, noise, work)
        smooth_step(
            history[k, n], history[k, :n], transition, mean, covariance, history[k + 1, n], history[k + 1, :n], work
        )
        write_row(table, k, table[k, TIME], history[k, n], history[k], n // 2, table[k, Z])


@inline_subkernel
def _expect(
    one: Record, links: Floats, laws: Floats, x: float, y: float, z: float
) -> tuple[float, float, float, float, float]:
    if one.kind != RSSI:
        return linearise(one, links, x, y, z)
    a = one.link
    distance, ux, uy, uz = sight_line(x, y, z, links, a)
    value, slope = signal_from_table(distance, laws, a)
    return value, slope * ux, slope * uy, slope * uz, distance


@inline_subkernel
def _curvature_deg2(position_m2: float, reach_m: float) -> float:
    """What the tangent misses of an angle, which matters once the position's error is as large as its distance."""
    return math.degrees(position_m2 / max(reach_m * reach_m, position_m2)) ** 2 / 4


@inline_subkernel
def _variance(one: Record, laws: Floats, noise: Floats) -> float:
    if one.variance > 0:
        return float(one.variance)
    if one.kind == RSSI and noise[RSSI, VARIANCE] == 0:
        return float(laws[one.link, NOISE] ** 2)
    return float(noise[one.kind, VARIANCE] * (2 if one.reference >= 0 else 1))


@inline_subkernel
def _admit(one: Record, noise: Floats, tuning: Tuning, surprise2: float, telling: float) -> bool:
    """Apply the gate, and move the kind's variance by one step of expectation-maximisation."""
    kind = one.kind
    if noise[kind, IS_LEARNT] and not one.variance > 0:
        noise[kind, LEARNT_FROM] += 1
        rate = 3 / (min(noise[kind, LEARNT_FROM], 1500.0) + 10)
        noise[kind, VARIANCE] = max(noise[kind, VARIANCE] * (1 + rate * telling * (min(surprise2, 25.0) - 1)), 1e-6)
    if surprise2 > tuning[1] ** 2:
        noise[kind, GATED] += 1
        return False
    return True


@inline_subkernel
def _start_clock(mean: Floats, covariance: Floats, clock_m: float, variance: float) -> None:
    clock = len(mean) - 1
    for i in range(clock):
        covariance[i, clock] = covariance[clock, i] = 0.0
    mean[clock], covariance[clock, clock] = clock_m, _VAGUE * (variance + covariance[0, 0] + covariance[1, 1])


@inline_subkernel
def _remember(history: Floats, k: int, mean: Floats, covariance: Floats) -> None:
    for i in range(len(mean) - 1):
        history[k, len(mean) - 1, i] = mean[i]
        for j in range(len(mean) - 1):
            history[k, i, j] = covariance[i, j]


@inline_subkernel
def _copy_state(mean: Floats, covariance: Floats, to_mean: Floats, to_covariance: Floats, n: int) -> None:
    for i in range(n):
        to_mean[i] = mean[i]
        for j in range(n):
            to_covariance[i, j] = covariance[i, j]
