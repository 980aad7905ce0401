"""The robust smoother: expectation propagation over the filter's model.

Each pass linearises on the last path, smooths with Gaussians standing in for the errors, and then judges every
observation against all the others to choose its next Gaussian.
"""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel, plain_int, subkernel
from radiotrack.filters.adjoint import undo_update
from radiotrack.filters.simd import LANES, load, store
from radiotrack.filters.wide import correct, drift, inner, multiply, offsets_of, project, scale_pair
from radiotrack.measurements.observations import NONE, Record, Records, linearise
from radiotrack.methods.auto.ranging.doubt import admit_doubt
from radiotrack.methods.auto.ranging.manoeuvres import coast
from radiotrack.methods.auto.ranging.seats import age_link, find_seat, restart_clock, slope_of
from radiotrack.methods.auto.ranging.update import FIRMNESS, stand_in
from radiotrack.models.motion import velocity_step
from radiotrack.models.range_noise import weigh

STRIDE, NEW_SHARE = 0.8, 0.7  # how far a pass moves the path and the stand-ins; whole steps can oscillate


@kernel
def sweep_forward(
    seen: Records,
    notes: Records,
    statuses: Records,
    seats: Records,
    links: Floats,
    means: Floats,
    covariances: Floats,
    steps: Records,
    tape: Floats,
    table: Floats,
) -> None:
    """Filter with one mode. `tape` gets P h' for each observation, and then P's rows for position and velocity."""
    status, mean, covariance = statuses[0], means[0], covariances[0]
    axes, n = status.axes, len(mean)
    for k in range(len(seen)):
        one, note, step, cross = seen[k], notes[k], steps[k], tape[k, 0]
        later = k > 0 and one.time_s > seen[k - 1].time_s
        if later:
            coast(status, mean, covariance, one.time_s - seen[k - 1].time_s, note.agility, note.memory_s)
        step.own, step.other, step.clock, seat = NONE, NONE, 1.0, plain_int(NONE)
        if one.clock >= 0 and (k == 0 or later or one.clock != seen[k - 1].clock):
            step.clock = 0.0
            restart_clock(mean, covariance, axes, note.clock_m2)
        if one.link >= 0:
            seat = find_seat(seats, plain_int(one.link), seat)
            step.own = 2 * (axes + 1 + seat)
            step.own_offset, step.own_slow = age_link(
                status,
                seats[seat],
                plain_int(one.link),
                links,
                step.own,
                one.time_s,
                note.white_m2,
                note.slow_m2,
                means,
                covariances,
            )
        if one.reference >= 0:
            seat = find_seat(seats, plain_int(one.reference), seat)
            step.other = 2 * (axes + 1 + seat)
            step.other_offset, step.other_slow = age_link(
                status,
                seats[seat],
                plain_int(one.reference),
                links,
                step.other,
                one.time_s,
                note.white_m2,
                note.reference_slow_m2,
                means,
                covariances,
            )
        value, step.gx, step.gy, step.gz, _ = linearise(one, links, note.x_m, note.y_m, note.z_m)
        slope = slope_of(one, axes, step.gx, step.gy, step.gz, step.own, step.other)
        value += step.gx * (mean[0] - note.x_m) + step.gy * (mean[1] - note.y_m) + offsets_of(slope, mean)
        if axes == 3:
            value += step.gz * (mean[2] - note.z_m)
        step.information = 1 / (project(covariance, slope, cross) + note.spread_m2)
        step.score = (one.value_m - note.clock_m - value - note.excess_m) * step.information
        correct(mean, covariance, cross, step.score, step.information)
        if k + 1 == len(seen) or seen[k + 1].time_s > one.time_s:
            for i in range(tape.shape[1] - 1):
                table[k, i] = mean[i]
                for j in range(0, n, LANES):
                    store(tape, (k, 1 + i, j), load(covariance, (i, j)))


@kernel
def sweep_backward(
    seen: Records, notes: Records, statuses: Records, steps: Records, tape: Floats, table: Floats, stiffness: Floats
) -> None:
    """Smooth, and renew the notes. With the velocity on the tape, the last observation of each time gets its row.

    `stiffness` starts as zeros.
    """
    status = statuses[0]
    axes, n, kept = status.axes, tape.shape[2], tape.shape[1] - 1
    pull, spare = np.zeros(n), np.zeros((3, n))
    row, state = spare[0], spare[2]
    for k in range(len(seen) - 1, -1, -1):
        one, note, step = seen[k], notes[k], steps[k]
        if k + 1 == len(seen) or seen[k + 1].time_s > one.time_s:
            for i in range(kept):
                state[i] = table[k, i] + inner(tape[k, 1 + i], pull)
            if kept > axes:
                table[k, 0], table[k, 1], table[k, 2] = one.time_s, state[0], state[1]
                table[k, 3], table[k, 4], table[k, 5] = (
                    state[2] if axes == 3 else note.z_m,
                    state[axes],
                    state[axes + 1],
                )
                table[k, 6], table[k, 7], table[k, 8] = _smoothed_covariance(tape[k, 1], tape[k, 2], stiffness, row)
                admit_doubt(note, table, k)
        note.x_m += STRIDE * (state[0] - note.x_m)
        note.y_m += STRIDE * (state[1] - note.y_m)
        if axes == 3:
            note.z_m += STRIDE * (state[2] - note.z_m)
        slope = slope_of(one, axes, step.gx, step.gy, step.gz, step.own, step.other)
        later_pull, later_stiffness = undo_update(
            pull, stiffness, slope, tape[k, 0], step.score, step.information, spare
        )
        if kept == axes:
            _rejudge(note, step, later_pull, later_stiffness)
        for first, offset, slow in (
            (step.other, step.other_offset, step.other_slow),
            (step.own, step.own_offset, step.own_slow),
        ):
            if first >= 0:
                scale_pair(pull, stiffness, first, offset, slow, True)
        if step.clock == 0:
            scale_pair(pull, stiffness, 2 * axes, 0.0, 1.0, True)
        if k > 0 and one.time_s > seen[k - 1].time_s:
            reach, keep, _, _, _ = velocity_step(one.time_s - seen[k - 1].time_s, note.memory_s)
            drift(pull, stiffness, axes, reach, keep, True)


@subkernel
def _rejudge(note: Record, step: Record, later_pull: float, later_stiffness: float) -> None:
    """Renew an observation's Gaussian from what all the others predict for it."""
    precision = step.information * max(1 + step.information * later_stiffness, 1.0)  # of its leave-one-out residual
    miss_m = (step.score - step.information * later_pull) / precision + note.excess_m
    doubt_m2 = max(1 / precision - note.spread_m2, 0.0)
    _, score, information, within, _, _, _ = weigh(note, miss_m, doubt_m2)
    old_m, old_weight = note.excess_m, (1 - NEW_SHARE) / note.spread_m2
    stand_in(note, miss_m, doubt_m2, score, max(information, FIRMNESS * within))
    new_weight = NEW_SHARE / note.spread_m2
    note.spread_m2 = 1 / (old_weight + new_weight)
    note.excess_m = (old_weight * old_m + new_weight * note.excess_m) * note.spread_m2


@subkernel
def _smoothed_covariance(
    with_x: Floats, with_y: Floats, stiffness: Floats, spare: Floats
) -> tuple[float, float, float]:
    multiply(stiffness, with_x, spare)
    xx, xy = with_x[0] - inner(with_x, spare), with_x[1] - inner(with_y, spare)
    multiply(stiffness, with_y, spare)
    yy = with_y[1] - inner(with_y, spare)
    xx, yy = max(xx, 1e-12 * with_x[0]), max(yy, 1e-12 * with_y[1])  # rounding, after a vague start
    return xx, xy, yy
