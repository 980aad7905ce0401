"""The kernel that fits one position to each snapshot."""

import math

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import inline_subkernel, kernel, subkernel
from radiotrack.filters.kalman import cholesky, cholesky_solve
from radiotrack.measurements import azimuth, rssi
from radiotrack.measurements import range as distance
from radiotrack.readings import Kind

# A snapshot's unknowns. Those that are not free keep their starting value.
X, Y, Z, OFFSET = range(4)
UNKNOWNS = 4

_RSSI, _AZIMUTH = int(Kind.RSSI), int(Kind.AZIMUTH)
_SEEDS_ACROSS = 6
_ROUNDS = 16
_wrap = inline_subkernel(azimuth.wrap)
_distance, _azimuth, _rssi = (inline_subkernel(module.predict) for module in (distance, azimuth, rssi))


@kernel
def fit_positions(
    kind: int,
    anchor: Ints,
    value: Floats,
    anchors_m: Floats,
    yaws_deg: Floats,
    gain: float,
    width: float,
    freedom: Floats,
    margin_m: Floats,
    search: bool,
    state: Floats,
    residual: Floats,
    gradient: Floats,
    work: Floats,
) -> None:
    """Minimise sum log(1 + (r / width)^2), with r = value - gain * predict(position - anchor) - offset.

    `anchor`, `value` and `residual` are (snapshots, entries), and `gradient` adds an axis of UNKNOWNS. `state` is
    (snapshots, UNKNOWNS): the start, and then the result. `freedom` is 1 for a free unknown and 0 for a fixed one.
    A position stays within `margin_m` (snapshots,) of the box around its anchors. With `search`, Gauss-Newton starts
    from the best points of a lattice over that box and over the anchors' own. `work` is (UNKNOWNS + 3, UNKNOWNS).
    """
    normal, step, trial, seed = work[:UNKNOWNS], work[UNKNOWNS], work[UNKNOWNS + 1], work[UNKNOWNS + 2]
    for s in range(len(anchor)):
        count, west, east, south, north = 0, math.inf, -math.inf, math.inf, -math.inf
        while count < anchor.shape[1] and anchor[s, count] >= 0:
            x, y = anchors_m[anchor[s, count], X], anchors_m[anchor[s, count], Y]
            west, east, south, north, count = min(west, x), max(east, x), min(south, y), max(north, y), count + 1
        heard, seen, misses, slopes = anchor[s, :count], value[s], residual[s], gradient[s]
        least, start_z, margin = math.inf, state[s, Z], margin_m[s]
        longest_step_m = (max(east - west, north - south) + margin) / 3
        for attempt in range(2 if search else 1):
            for i in range(UNKNOWNS):
                trial[i] = state[s, i]
            if search:
                beyond, best = margin * attempt, math.inf
                for point in range(_SEEDS_ACROSS**2):
                    seed[X] = west - beyond + (east - west + 2 * beyond) * (point % _SEEDS_ACROSS + 0.4) / _SEEDS_ACROSS
                    seed[Y] = (
                        south - beyond + (north - south + 2 * beyond) * (point // _SEEDS_ACROSS + 0.6) / _SEEDS_ACROSS
                    )
                    seed[Z], seed[OFFSET], total = start_z, 0.0, 0.0
                    _linearise(kind, heard, seen, anchors_m, yaws_deg, gain, seed, misses, slopes)
                    for i in range(count):
                        seed[OFFSET] += freedom[OFFSET] * misses[i] / count
                    for i in range(count):
                        total += abs(misses[i] - seed[OFFSET])
                    if total < best:
                        best = total
                        for i in range(UNKNOWNS):
                            trial[i] = seed[i]
            moved = math.inf
            for turn in range(_ROUNDS + 1):
                _linearise(kind, heard, seen, anchors_m, yaws_deg, gain, trial, misses, slopes)
                if turn == _ROUNDS or moved < 0.01 * width:
                    break
                # The loss is as wide as the mean miss, so that a fit is first rough and then robust.
                scale = width
                for i in range(count):
                    scale += abs(misses[i]) / count
                for j in range(UNKNOWNS):
                    step[j] = 0.0
                    for k in range(j + 1):
                        normal[j, k] = 0.0
                for i in range(count):
                    weight = 1.0 / (1.0 + (misses[i] / scale) ** 2)
                    for j in range(UNKNOWNS):
                        step[j] += weight * freedom[j] * slopes[i, j] * misses[i]
                        for k in range(j + 1):
                            normal[j, k] += weight * freedom[j] * freedom[k] * slopes[i, j] * slopes[i, k]
                for j in range(OFFSET):  # damps a step along which the readings hardly change
                    normal[j, j] += freedom[j] * (scale / longest_step_m) ** 2
                cholesky(normal, normal, UNKNOWNS)
                cholesky_solve(normal, step, UNKNOWNS)
                moved = 0.0
                for i in range(count):
                    moved += abs(
                        slopes[i, X] * step[X] + slopes[i, Y] * step[Y] + slopes[i, Z] * step[Z] + step[OFFSET]
                    )
                moved /= max(count, 1)
                trial[X] = min(max(trial[X] + step[X], west - margin), east + margin)
                trial[Y] = min(max(trial[Y] + step[Y], south - margin), north + margin)
                trial[Z], trial[OFFSET] = trial[Z] + step[Z], trial[OFFSET] + step[OFFSET]
            cost = 0.0
            for i in range(count):
                cost += math.log1p((misses[i] / width) ** 2)
            if cost < least:
                least = cost
                for i in range(UNKNOWNS):
                    state[s, i] = trial[i]
            if cost < count:  # it fits to within the noise
                break
        _linearise(kind, heard, seen, anchors_m, yaws_deg, gain, state[s], misses, slopes)


@subkernel
def _linearise(
    kind: int,
    anchor: Ints,
    value: Floats,
    anchors_m: Floats,
    yaws_deg: Floats,
    gain: float,
    state: Floats,
    residual: Floats,
    gradient: Floats,
) -> None:
    for i in range(len(anchor)):
        a = anchor[i]
        dx, dy, dz = state[X] - anchors_m[a, X], state[Y] - anchors_m[a, Y], state[Z] - anchors_m[a, Z]
        if kind == _RSSI:
            expected, gx, gy, gz = _rssi(dx, dy, dz, 0.0)
        elif kind == _AZIMUTH:
            expected, gx, gy, gz = _azimuth(dx, dy, dz, yaws_deg[a])
        else:
            expected, gx, gy, gz = _distance(dx, dy, dz, 0.0)
        miss = value[i] - gain * expected - state[OFFSET]
        residual[i] = _wrap(miss) if kind == _AZIMUTH else miss
        gradient[i, X], gradient[i, Y], gradient[i, Z], gradient[i, OFFSET] = gain * gx, gain * gy, gain * gz, 1.0


def scratch() -> Floats:
    return np.empty((UNKNOWNS + 3, UNKNOWNS))
