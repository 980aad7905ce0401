"""The causal filter's loop: one observation at a time, and a row for each time."""

import math

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import inline_subkernel, kernel, plain_int, subkernel
from radiotrack.estimators.multilateration import rank
from radiotrack.measurements.observations import LARGEST_GROUP, Record, Records, group_end, linearise
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.learning import begin_kind
from radiotrack.methods.auto.ranging.motion import MODES, USUAL, coast_modes, confine, interact
from radiotrack.methods.auto.ranging.priors import adopt_priors, estimate_priors, note_travel
from radiotrack.methods.auto.ranging.radius import WORK_ROWS, estimate_added, widened
from radiotrack.methods.auto.ranging.slots import kind_slot, restart_clock, state_of
from radiotrack.methods.auto.ranging.update import update
from radiotrack.methods.base.gaussian import TIME, VX, VY, XX, XY, YY, X, Y, Z


@kernel
def run_filter(
    seen: Records,
    held_s: Floats,
    statuses: Records,
    kinds: Records,
    slots: Records,
    links: Floats,
    probabilities: Floats,
    means: Floats,
    covariances: Floats,
    notes: Records,
    table: Floats,
) -> tuple[int, int, int, bool]:
    """Filter until the observations end or a check is due. The times in `held_s` have none, but get a row too.

    Returns how many observations and held times were taken, how many rows were written, and whether a check is due.
    `notes` has one entry for each observation, or just one, for the last.
    """
    status = statuses[0]
    spare, misses = np.zeros((MODES + 1, means.shape[1])), np.zeros((2, LARGEST_GROUP))
    order, work = np.zeros(LARGEST_GROUP, np.int64), np.zeros((WORK_ROWS, len(slots)))
    first = held = rows = noted = plain_int(0)
    step_s = 0.0
    while first < len(seen) or held < len(held_s):
        is_held = held < len(held_s) and (first == len(seen) or held_s[held] < seen[first].time_s)
        time_s = held_s[held] if is_held else seen[first].time_s
        if time_s > status.time_s:
            step_s = time_s - status.time_s
            interact(status, probabilities, means, covariances, step_s, spare)
            coast_modes(status, means, covariances, time_s)
        if is_held:
            _write_row(status, probabilities, means, covariances, table[rows])
            held, rows = held + 1, rows + 1
            continue
        number, kind = plain_int(seen[first].kind), kinds[seen[first].kind]
        if kind.variance == 0:
            stated = math.sqrt(seen[first].variance)
            begin_kind(kind, max(stated, constants.LEAST_NOISE) if stated > 0 else kind.first_noise)
        common = state_of(status, kind_slot(status, kinds, number, slots, means, covariances))
        end, clock, clock_variance, order[0] = group_end(seen, first), 0.0, 0.0, 0
        if seen[first].clock >= 0:
            clock, clock_variance = _first_clock(
                seen[first:end], status, kind, links, means, covariances, misses, order
            )
            for mode in range(len(means)):
                restart_clock(means[mode], covariances[mode], common, clock_variance)
        for member in range(end - first):
            k = first + order[member]
            note = notes[min(k, len(notes) - 1)]
            note.clock, note.clock_variance = clock, clock_variance
            update(seen[k], note, status, kind, common, slots, links, probabilities, means, covariances, spare)
        status.unchecked, status.unrevised, first = status.unchecked + end - first, status.unrevised + end - first, end
        if end < len(seen) and seen[end].time_s == time_s:
            continue
        seen[end - 1].fit -= confine(status, kind, step_s, probabilities, means, covariances, spare[0])
        if status.unrevised >= constants.LINKS_PER_KIND or time_s - status.revised_s > constants.PATIENCE_S / 2:
            note_travel(status, kinds, slots, means, covariances)
            estimate_priors(status, kinds, slots, means[USUAL], covariances[USUAL])
            adopt_priors(status, kinds, slots, links, means, covariances, spare[0])
            estimate_added(status, kinds, slots, links, means[USUAL], work)
        row = table[rows]
        _write_row(status, probabilities, means, covariances, row)
        for note in notes[noted:end]:
            note.x_m, note.y_m, note.z_m = row[X], row[Y], row[Z]
            note.added_xx_m2, note.added_xy_m2, note.added_yy_m2 = (
                status.added_xx_m2,
                status.added_xy_m2,
                status.added_yy_m2,
            )
        rows, noted = rows + 1, end
        alarmed = status.recent_misfit > status.usual_misfit + constants.ALARM
        if status.unchecked >= (status.alarm_after if alarmed else status.check_after):
            return first, held, rows, True
    return first, held, rows, False


@kernel
def predict_row(
    statuses: Records, probabilities: Floats, means: Floats, covariances: Floats, time_s: float, row: Floats
) -> None:
    """Coast to a time, in place, and write its row."""
    coast_modes(statuses[0], means, covariances, time_s)
    _write_row(statuses[0], probabilities, means, covariances, row)


@inline_subkernel
def _write_row(status: Record, probabilities: Floats, means: Floats, covariances: Floats, row: Floats) -> None:
    """Write the modes' mixture as a row of a `row_table`."""
    x = y = z = vx = vy = 0.0
    for mode in range(len(means)):
        p = probabilities[mode]
        x, y, z = x + p * means[mode, 0], y + p * means[mode, 1], z + p * means[mode, 2]
        vx, vy = vx + p * means[mode, status.axes], vy + p * means[mode, status.axes + 1]
    xx, xy, yy = status.other_x_m**2, status.other_x_m * status.other_y_m, status.other_y_m**2
    for mode in range(len(means)):
        p, dx, dy = probabilities[mode], means[mode, 0] - x, means[mode, 1] - y
        xx += p * (covariances[mode, 0, 0] + dx * dx)
        xy += p * (covariances[mode, 0, 1] + dx * dy)
        yy += p * (covariances[mode, 1, 1] + dy * dy)
    row[TIME], row[X], row[Y], row[Z], row[VX], row[VY] = (
        status.time_s,
        x,
        y,
        z if status.axes == 3 else status.z_m,
        vx,
        vy,
    )
    row[XX], row[XY], row[YY] = widened(status, xx, xy, yy)


@subkernel
def _first_clock(
    group: Records,
    status: Record,
    kind: Record,
    links: Floats,
    means: Floats,
    covariances: Floats,
    misses: Floats,
    order: Ints,
) -> tuple[float, float]:
    """A vague clock at the group's median residual. Orders the group so that its soundest members set it."""
    count, z = len(group), means[USUAL, 2] if status.axes == 3 else status.z_m
    for k in range(count):
        misses[0, k] = group[k].value - linearise(group[k], links, means[USUAL, 0], means[USUAL, 1], z)[0]
    rank(misses[0], count, order)
    clock = misses[0, order[(count - 1) // 2]]
    for k in range(count):
        misses[1, k] = abs(misses[0, k] - clock)
    rank(misses[1], count, order)
    variance = kind.variance + kind.priors.offset + covariances[USUAL, 0, 0] + covariances[USUAL, 1, 1]
    return clock, constants.VAGUE * (variance + misses[1, order[count // 2]] ** 2)
