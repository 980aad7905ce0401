"""The robust smoother's kernels: expectation propagation over the filter's model.

Each pass linearises on the last path, smooths with a Gaussian in place of each error, and then judges every
observation against all the others to choose its next Gaussian.
"""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel, plain_int, subkernel
from radiotrack.filters.adjoint import undo_update
from radiotrack.filters.simd import VECTOR_WIDTH, load, store
from radiotrack.filters.wide import correct, inner, multiply, project, propagate, scale_pair, weigh_pairs
from radiotrack.measurements.observations import NONE, Record, Records
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.motion import coast
from radiotrack.methods.auto.ranging.priors import adopt_priors
from radiotrack.methods.auto.ranging.radius import widened
from radiotrack.methods.auto.ranging.slots import (
    age_link,
    assign_slot,
    find_slot,
    jacobian_of,
    kind_slot,
    linearised,
    restart_clock,
    state_of,
)
from radiotrack.methods.auto.ranging.update import approximate_error
from radiotrack.methods.base.gaussian import TIME, VX, VY, XX, XY, YY, X, Y, Z
from radiotrack.models.motion import velocity_step
from radiotrack.models.range_noise import weigh


@kernel
def sweep_forward(
    seen: Records,
    notes: Records,
    statuses: Records,
    kinds: Records,
    slots: Records,
    links: Floats,
    means: Floats,
    covariances: Floats,
    steps: Records,
    tape: Floats,
    table: Floats,
) -> None:
    """Filter with one mode. `tape` gets P h' for each observation, and then P's rows for position and velocity.

    The filtered position and velocity are left in the first columns of `table`.
    """
    status, mean, covariance = statuses[0], means[0], covariances[0]
    for k in range(len(seen)):  # before any step, so that the backward sweep need not undo it
        steps[k].common = state_of(status, kind_slot(status, kinds, plain_int(seen[k].kind), slots, means, covariances))
    adopt_priors(status, kinds, slots, links, means, covariances, tape[0, 0])
    for k in range(len(seen)):
        one, note, step, kind, cross = seen[k], notes[k], steps[k], kinds[seen[k].kind], tape[k, 0]
        later = k > 0 and one.time_s > seen[k - 1].time_s
        if later:
            coast(status, mean, covariance, one.time_s - seen[k - 1].time_s, note.agility, note.memory_s)
        step.other, step.clock, index = NONE, 1.0, plain_int(NONE)
        if one.clock >= 0 and (k == 0 or later or one.clock != seen[k - 1].clock):
            step.clock = 0.0
            restart_clock(mean, covariance, step.common, note.clock_variance)
        for end in range(1 if one.reference == NONE else 2):
            link = plain_int(one.reference if end else one.link)
            index = find_slot(status, slots, link, index)
            if slots[index].link != link:
                assign_slot(slots[index], one, link, kind, links)
            state = state_of(status, index)
            kept = age_link(slots[index], kind, state, one.time_s, note, means, covariances)
            if end:
                step.other, (step.other_offset, step.other_slow) = state, kept
            else:
                step.own, (step.own_offset, step.own_slow) = state, kept
        states = step.common, step.own, step.other
        value, jacobian, _ = linearised(one, kind, links, status.axes, (note.x_m, note.y_m, note.z_m), states)
        (step.gx, step.gy, step.gz), (_, step.with_common, step.with_scale) = jacobian[0], jacobian[1]
        value += step.gx * (mean[0] - note.x_m) + step.gy * (mean[1] - note.y_m) + step.gz * (mean[2] - note.z_m)
        value += note.clock + note.error_mean + weigh_pairs(jacobian, mean)
        step.information = 1 / (project(covariance, jacobian, cross) + note.error_variance)
        step.score = (one.value - value) * step.information
        correct(mean, covariance, cross, step.score, step.information)
        if k + 1 == len(seen) or seen[k + 1].time_s > one.time_s:
            for i in range(tape.shape[1] - 1):
                table[k, i] = mean[i]
                for j in range(0, len(mean), VECTOR_WIDTH):
                    store(tape, (k, 1 + i, j), load(covariance, (i, j)))


@kernel
def sweep_backward(
    seen: Records, notes: Records, statuses: Records, steps: Records, tape: Floats, table: Floats, curvature: Floats
) -> None:
    """Smooth, and renew the notes. With the velocity on the tape, the last observation of each time gets its row.

    `curvature` starts as zeros.
    """
    status = statuses[0]
    axes, n, kept = status.axes, tape.shape[2], tape.shape[1] - 1
    adjoint, spare = np.zeros(n), np.zeros((3, n))
    state = spare[2]
    for k in range(len(seen) - 1, -1, -1):
        one, note, step, row = seen[k], notes[k], steps[k], table[k]
        if k + 1 == len(seen) or seen[k + 1].time_s > one.time_s:
            for i in range(kept):
                state[i] = row[i] + inner(tape[k, 1 + i], adjoint)
            if kept > axes:
                row[TIME], row[X], row[Y], row[Z] = one.time_s, state[0], state[1], state[2] if axes == 3 else note.z_m
                row[VX], row[VY] = state[axes], state[axes + 1]
                xx, xy, yy = _smoothed_covariance(tape[k, 1], tape[k, 2], curvature, spare[0])
                row[XX], row[XY], row[YY] = widened(note, xx, xy, yy)
        note.x_m += constants.STRIDE * (state[0] - note.x_m)
        note.y_m += constants.STRIDE * (state[1] - note.y_m)
        if axes == 3:
            note.z_m += constants.STRIDE * (state[2] - note.z_m)
        states = step.common, step.own, step.other
        jacobian = jacobian_of((step.gx, step.gy, step.gz), step.with_common, step.with_scale, states)
        later = undo_update(adjoint, curvature, jacobian, tape[k, 0], step.score, step.information, spare)
        if kept == axes:
            _renew_error(note, step, *later)
        for first, keep, keep_next in (
            (step.other, step.other_offset, step.other_slow),
            (step.own, step.own_offset, step.own_slow),
            (step.common if step.clock == 0 else NONE, 0.0, 1.0),
        ):
            if first >= 0:
                scale_pair(adjoint, curvature, first, keep, keep_next, True)
        if k > 0 and one.time_s > seen[k - 1].time_s:
            reach, keep, _, _, _ = velocity_step(one.time_s - seen[k - 1].time_s, note.memory_s)
            propagate(adjoint, curvature, axes, reach, keep, True)


@subkernel
def _renew_error(note: Record, step: Record, later_adjoint: float, later_curvature: float) -> None:
    """Move an observation's Gaussian towards the one that its cavity, the prediction from all the others, asks for."""
    precision = step.information * max(1 + step.information * later_curvature, 1.0)  # of its leave-one-out residual
    residual = (step.score - step.information * later_adjoint) / precision + note.error_mean
    variance = max(1 / precision - note.error_variance, 0.0)
    _, score, information, within, _, _, _ = weigh(note, residual, variance)
    old_mean, old_weight = note.error_mean, (1 - constants.STRIDE) / note.error_variance
    approximate_error(note, residual, variance, score, max(information, constants.FIRMNESS * within))
    new_weight = constants.STRIDE / note.error_variance
    note.error_variance = 1 / (old_weight + new_weight)
    note.error_mean = (old_weight * old_mean + new_weight * note.error_mean) * note.error_variance


@subkernel
def _smoothed_covariance(
    with_x: Floats, with_y: Floats, curvature: Floats, spare: Floats
) -> tuple[float, float, float]:
    multiply(curvature, with_x, spare)
    xx, xy = with_x[0] - inner(with_x, spare), with_x[1] - inner(with_y, spare)
    multiply(curvature, with_y, spare)
    yy = with_y[1] - inner(with_y, spare)
    xx, yy = max(xx, 1e-12 * with_x[0]), max(yy, 1e-12 * with_y[1])  # rounding, after a vague start
    return xx, xy, yy
