"""A gated extended Kalman filter with states for an offset and a scale, and a robust batch smoother on its model.

They are compiled because tuning runs them hundreds of times. The tests hold the filter and its smoother to FilterPy's.
"""

import math
from functools import cache
from typing import NamedTuple

import numba
import numpy as np

from benchmarks.cases import Case, Run
from benchmarks.peers.sensor import (
    AZIMUTH,
    PSEUDORANGE,
    Columns,
    Sensor,
    anchor_table,
    box_m,
    columns,
    fit_sensor,
    geometry,
)
from radiotrack.arrays import Floats
from radiotrack.readings import Kind, Readings

VELOCITY, OFFSET, SCALE, CLOCK, STATES = 3, 6, 7, 8, 9
RESTART_S, OPENING_S, OPENING_READINGS = 60.0, 1.0, 60
BATCH_PASSES = 4
Track = tuple[Floats, Floats]


class Model(NamedTuple):
    """reading = offsets[anchor] + slope * geometry + offset + scale * slope * (geometry - typical) + clock + noise"""

    anchors: Floats
    offsets: Floats
    slope: float
    typical: float
    sigma: float
    agility: float  # the density of the acceleration, in m2/s3
    memory_s: float  # of the velocity
    gate: float  # in deviations
    axes: int
    first_variances: Floats  # (STATES,)
    box_m: Floats


def gated_ekf(case: Case, run: Run, sensor: Sensor, causal: bool, **settings: float) -> Track:
    """A fading velocity, started from a robust fix and held inside the site, with a smoothing pass if not causal."""
    model, readings = _model(run, sensor, **settings), _of_placed_anchors(run)
    none = np.empty((0, STATES))
    return _rows(
        readings.time_s, model, sweep(readings.time_s, columns(readings), model, _starts(case, run), none, causal)
    )


def robust_batch(case: Case, run: Run, sensor: Sensor, causal: bool, soft: float, **settings: float) -> Track:
    """Gauss-Newton steps on the whole path under a Cauchy loss of `soft` deviations, from the smoothed filter's."""
    model, readings = _model(run, sensor, gate=5.0, **settings), _of_placed_anchors(run)
    path = np.empty((0, STATES))
    for _ in range(1 + BATCH_PASSES):
        path = sweep(readings.time_s, columns(readings), model, _starts(case, run), path, False)
        model = model._replace(gate=float(soft))
    return _rows(readings.time_s, model, path)


@cache
def _of_placed_anchors(run: Run) -> Readings:
    return run.readings[run.site.placed[run.readings.anchor]]


def _model(
    run: Run, sensor: Sensor, agility: float, noise: float, memory_s: float, gate: float, offset: float, scale: float
) -> Model:
    """`noise` and `offset` are in the sensor's noise."""
    corners_m, axes = box_m(run.site, sensor.kind), 3 if run.site.height_m is None else 2
    start_m = sensor.noise if sensor.kind in (Kind.RANGE, Kind.PSEUDORANGE, Kind.TDOA) else np.ptp(corners_m) / 10
    moving = np.arange(3) < axes
    deviations = np.array([*(start_m * moving), *(0.3 * moving), offset * sensor.noise, scale, 0])
    law = anchor_table(run.site), sensor.offsets, sensor.slope, sensor.typical, noise * sensor.noise
    return Model(*law, float(agility), float(memory_s), float(gate), axes, deviations**2, corners_m)


def _rows(time_s: Floats, model: Model, states: Floats) -> Track:
    last = np.diff(time_s, append=np.inf) > 0
    return time_s[last], states[last, :2].clip(*model.box_m)


@cache
def _starts(case: Case, run: Run) -> Floats:
    """(readings, 3): where the filter begins afresh, and NaN elsewhere."""
    readings = _of_placed_anchors(run)
    model, starts_m = _model(run, fit_sensor(case), 1, 1, 1, 1, 0, 0), np.full((len(readings), 3), np.nan)
    for first in np.flatnonzero(np.diff(readings.time_s, prepend=-np.inf) > RESTART_S):
        stop = readings.time_s.searchsorted(readings.time_s[first] + OPENING_S, side="right")
        opening = readings[first : min(stop, first + OPENING_READINGS)]
        starts_m[first] = _robust_fix(opening.time_s, columns(opening), model, run.site.device_z_m())
    return starts_m


@numba.njit(cache=True)
def _robust_fix(time_s: Floats, readings: Columns, model: Model, z_m: float) -> tuple[float, float, float]:
    """The least Cauchy loss on ever finer grids."""
    (kind, anchor, reference, value), residual = readings, np.empty(len(time_s))
    low_m, high_m, least, best_m = model.box_m[0].copy(), model.box_m[1].copy(), np.inf, np.zeros(2)
    for points in (40, 9, 9, 9):
        for x in np.linspace(low_m[0], high_m[0], points):
            for y in np.linspace(low_m[1], high_m[1], points):
                for i in range(len(time_s)):
                    expected = model.slope * geometry(kind[i], anchor[i], reference[i], model.anchors, x, y, z_m)
                    residual[i] = value[i] - model.offsets[anchor[i]] - expected
                loss = 0.0
                for i in range(len(time_s)):
                    clock = np.median(residual[time_s == time_s[i]]) if kind[i] == PSEUDORANGE else 0.0
                    loss += math.log1p(((residual[i] - clock) / (3 * model.sigma)) ** 2)
                if loss < least:
                    least, best_m[0], best_m[1] = loss, x, y
        low_m, high_m = best_m - (high_m - low_m) / (points - 1), best_m + (high_m - low_m) / (points - 1)
    return best_m[0], best_m[1], z_m


@numba.njit(cache=True)
def _residual(readings: Columns, i: int, model: Model, state: Floats, jacobian: Floats) -> float:
    """Reading `i` less its prediction. Fills the Jacobian, by central differences in the position."""
    kind, anchor, reference, (x, y, z) = readings[0][i], readings[1][i], readings[2][i], state[:3]
    shape, gain = geometry(kind, anchor, reference, model.anchors, x, y, z), model.slope * (1 + state[SCALE])
    jacobian[:] = 0.0
    for axis in range(model.axes):
        dx, dy, dz = 1e-3 * (axis == 0), 1e-3 * (axis == 1), 1e-3 * (axis == 2)
        rise = geometry(kind, anchor, reference, model.anchors, x + dx, y + dy, z + dz)
        rise -= geometry(kind, anchor, reference, model.anchors, x - dx, y - dy, z - dz)
        jacobian[axis] = gain * ((rise + 180) % 360 - 180) / 2e-3
    jacobian[OFFSET], jacobian[SCALE], jacobian[CLOCK] = 1.0, model.slope * (shape - model.typical), kind == PSEUDORANGE
    residual = readings[3][i] - model.offsets[anchor] - model.slope * shape
    residual -= state[OFFSET] + state[SCALE] * jacobian[SCALE] + state[CLOCK] * jacobian[CLOCK]
    return (residual + 180) % 360 - 180 if kind == AZIMUTH else residual


@numba.njit(cache=True)
def sweep(time_s: Floats, readings: Columns, model: Model, starts_m: Floats, path: Floats, causal: bool) -> Floats:
    """The (readings, STATES) means of x' = F x + w and the model's reading, filtered or smoothed (Bryson-Frazier).

    Given a `path` of that shape, it linearises there and weighs each reading by 1 / (1 + (residual / gate)^2).
    """
    count, x, p = len(time_s), np.zeros(STATES), np.zeros((STATES, STATES))
    means, jacobians, gains = np.empty((count, STATES)), np.empty((count, STATES)), np.zeros((count, STATES))
    covariances, scores = np.empty((0 if causal else count, STATES, STATES)), np.zeros(count)
    kept, reach, cross = np.ones(count), np.zeros(count), np.empty(STATES)
    for i in range(count):
        h, step_s = jacobians[i], time_s[i] - time_s[i - 1] if np.isnan(starts_m[i, 0]) else np.inf
        if step_s == np.inf:
            x[:], p[:] = 0.0, np.diag(model.first_variances)
            x[:3] = starts_m[i]
        elif step_s > 0:
            kept[i] = math.exp(-step_s / model.memory_s)
            reach[i] = model.memory_s * (1 - kept[i])
            _predict(x, p, model, step_s, kept[i], reach[i])
        if step_s > 0 and readings[0][i] == PSEUDORANGE:
            stop, x[CLOCK], p[CLOCK], p[:, CLOCK] = i + 1, 0.0, 0.0, 0.0
            while stop < count and time_s[stop] == time_s[i]:
                stop += 1
            x[CLOCK] = np.median(np.array([_residual(readings, j, model, x, h) for j in range(i, stop)]))
            p[CLOCK, CLOCK] = 4 * model.sigma**2 + p[0, 0] + p[1, 1]
        innovation, variance = _residual(readings, i, model, path[i] if len(path) else x, h), model.sigma**2
        if len(path):
            variance += (innovation / model.gate) ** 2
        for a in range(STATES):
            innovation -= h[a] * (x[a] - path[i, a]) if len(path) else 0.0
            cross[a] = 0.0
            for b in range(STATES):
                cross[a] += p[a, b] * h[b]
            variance += h[a] * cross[a]
        if len(path) or innovation**2 < model.gate**2 * variance:
            scores[i] = innovation / variance
            for a in range(STATES):
                gains[i, a] = cross[a] / variance
                x[a] += cross[a] * scores[i]
                for b in range(STATES):
                    p[a, b] -= cross[a] * cross[b] / variance
        for axis in range(2):
            x[axis] = min(max(x[axis], model.box_m[0, axis]), model.box_m[1, axis])
        means[i] = x
        if not causal:
            covariances[i] = p
    adjoint = np.zeros(STATES)
    for i in range(len(covariances) - 1, -1, -1):
        pull = scores[i]
        for a in range(STATES):
            pull -= gains[i, a] * adjoint[a]
            for b in range(STATES):
                means[i, a] += covariances[i, a, b] * adjoint[b]
        for a in range(STATES):
            adjoint[a] = (adjoint[a] + jacobians[i, a] * pull) * np.isnan(starts_m[i, 0])
        for axis in range(model.axes):
            adjoint[VELOCITY + axis] = kept[i] * adjoint[VELOCITY + axis] + reach[i] * adjoint[axis]
        adjoint[CLOCK] *= reach[i] == 0
    return means


@numba.njit(cache=True)
def _predict(x: Floats, p: Floats, model: Model, step_s: float, kept: float, reach: float) -> None:
    for a in range(model.axes):
        v = VELOCITY + a
        x[a], x[v] = x[a] + reach * x[v], kept * x[v]
        for b in range(STATES):
            p[a, b], p[v, b] = p[a, b] + reach * p[v, b], kept * p[v, b]
        for b in range(STATES):
            p[b, a], p[b, v] = p[b, a] + reach * p[b, v], kept * p[b, v]
        p[a, a] += model.agility * step_s**3 / 3
        p[a, v] = p[v, a] = p[a, v] + model.agility * step_s**2 / 2
        p[v, v] += model.agility * step_s
