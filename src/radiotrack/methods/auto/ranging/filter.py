"""The causal filter's loop: one observation at a time, and a row for each time."""

import math

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import inline_subkernel, kernel, plain_int, subkernel
from radiotrack.estimators.multilateration import rank
from radiotrack.filters.wide import correct
from radiotrack.measurements.observations import LARGEST_GROUP, POSITION, Record, Records, group_end, linearise
from radiotrack.methods.auto.ranging.doubt import admit_doubt, note_blindness
from radiotrack.methods.auto.ranging.manoeuvres import USUAL, coast_modes, interact
from radiotrack.methods.auto.ranging.seats import restart_clock
from radiotrack.methods.auto.ranging.update import take

ALARM = 0.3  # a review is called when the share of misfits rises this far above its usual level
STRAY_M = 0.3  # bounds are no more exact than this
# Long readings push a track outwards, so without bounds it is drawn back to the anchors as far as paths are blocked.
HOMING_PER_S, HOMING_WIDTHS = 3.0, 3.0


@kernel
def follow(
    seen: Records,
    statuses: Records,
    kinds: Records,
    seats: Records,
    links: Floats,
    probabilities: Floats,
    means: Floats,
    covariances: Floats,
    notes: Records,
    table: Floats,
) -> tuple[int, int, bool]:
    """Filter until the observations end or a review is due. Returns how many were taken, rows written, and which.

    `notes` has one entry for each observation, or just one, for the last.
    """
    status, n = statuses[0], means.shape[1]
    spare, misses = np.zeros((4, n)), np.zeros((2, LARGEST_GROUP))
    order = np.zeros(LARGEST_GROUP, np.int64)
    first = rows = noted = plain_int(0)
    step_s = 0.0
    while first < len(seen):
        time_s, kind = seen[first].time_s, kinds[seen[first].kind]
        if time_s > status.time_s:
            step_s = time_s - status.time_s
            interact(status, probabilities, means, covariances, step_s, spare)
            coast_modes(status, means, covariances, time_s)
        end, clock_m, clock_m2, order[0] = group_end(seen, first), 0.0, 0.0, 0
        if seen[first].clock >= 0:
            clock_m, clock_m2 = _open_clock(seen[first:end], status, kind, links, means, covariances, misses, order)
        for member in range(end - first):
            k = first + order[member]
            note = notes[min(k, len(notes) - 1)]
            note.clock_m, note.clock_m2 = clock_m, clock_m2
            take(seen[k], note, status, kind, seats, links, probabilities, means, covariances, spare)
        status.unreviewed += end - first
        first = end
        if end < len(seen) and seen[end].time_s == time_s:
            continue
        homing = min(HOMING_PER_S * kind.blocked * step_s, 0.5) if seen[end - 1].kind != POSITION else 0.0
        seen[end - 1].fit -= _confine(status, kind.variance_m2, homing, probabilities, means, covariances, spare[0])
        _summarise(status, probabilities, means, covariances, table, rows)
        note = notes[min(end, len(notes)) - 1]
        note.x_m, note.y_m, note.z_m = table[rows, 1], table[rows, 2], table[rows, 3]
        note_blindness(status, seats, links, note)
        admit_doubt(note, table, rows)
        for k in range(noted, min(end, len(notes)) - 1):
            notes[k].x_m, notes[k].y_m, notes[k].z_m = note.x_m, note.y_m, note.z_m
            notes[k].blind_m, notes[k].blind_x_m, notes[k].blind_y_m = note.blind_m, note.blind_x_m, note.blind_y_m
        rows, noted = rows + 1, end
        alarmed = status.recent_misfit > status.usual_misfit + ALARM
        if status.unreviewed >= (status.alarm_after if alarmed else status.review_after):
            return first, rows, True
    return first, rows, False


@kernel
def foresee(
    statuses: Records,
    probabilities: Floats,
    means: Floats,
    covariances: Floats,
    notes: Records,
    time_s: float,
    table: Floats,
) -> None:
    """Coast to a time, in place, and write its row with the doubt of the last note."""
    coast_modes(statuses[0], means, covariances, time_s)
    _summarise(statuses[0], probabilities, means, covariances, table, len(table) - 1)
    admit_doubt(notes[0], table, len(table) - 1)


@inline_subkernel
def _summarise(
    status: Record, probabilities: Floats, means: Floats, covariances: Floats, table: Floats, row: int
) -> None:
    """Write the modes' mixture as a row of a `row_table`."""
    x = y = z = vx = vy = xx = xy = yy = 0.0
    for mode in range(len(means)):
        p = probabilities[mode]
        x, y, z = x + p * means[mode, 0], y + p * means[mode, 1], z + p * means[mode, 2]
        vx, vy = vx + p * means[mode, status.axes], vy + p * means[mode, status.axes + 1]
    for mode in range(len(means)):
        p, dx, dy = probabilities[mode], means[mode, 0] - x, means[mode, 1] - y
        xx += p * (covariances[mode, 0, 0] + dx * dx)
        xy += p * (covariances[mode, 0, 1] + dx * dy)
        yy += p * (covariances[mode, 1, 1] + dy * dy)
    table[row, 0], table[row, 1], table[row, 2], table[row, 3] = (
        status.time_s,
        x,
        y,
        z if status.axes == 3 else status.z_m,
    )
    table[row, 4], table[row, 5], table[row, 6], table[row, 7], table[row, 8] = vx, vy, xx, xy, yy


@subkernel
def _open_clock(
    group: Records,
    status: Record,
    kind: Record,
    links: Floats,
    means: Floats,
    covariances: Floats,
    misses: Floats,
    order: Ints,
) -> tuple[float, float]:
    """Start a vague clock at the group's median miss, and order the group so that its soundest members set it."""
    count, z = len(group), means[USUAL, 2] if status.axes == 3 else status.z_m
    for k in range(count):
        misses[0, k] = group[k].value_m - linearise(group[k], links, means[USUAL, 0], means[USUAL, 1], z)[0]
    rank(misses[0], count, order)
    clock_m = misses[0, order[(count - 1) // 2]]
    for k in range(count):
        misses[1, k] = abs(misses[0, k] - clock_m)
    rank(misses[1], count, order)
    doubt_m2 = kind.variance_m2 + covariances[USUAL, 0, 0] + covariances[USUAL, 1, 1]
    clock_m2 = 100 * (doubt_m2 + misses[1, order[count // 2]] ** 2)
    for mode in range(len(means)):
        restart_clock(means[mode], covariances[mode], status.axes, clock_m2)
    return clock_m, clock_m2


@inline_subkernel
def _confine(
    status: Record,
    noise_m2: float,
    homing: float,
    probabilities: Floats,
    means: Floats,
    covariances: Floats,
    cross: Floats,
) -> float:
    """Draw modes back towards the box, along their own doubt, and return the log-likelihood that this costs."""
    cost, weight = 0.0, 1.0 if status.bounded else homing
    for mode in range(len(means)):
        for axis in range(2):
            low, high = (status.x0_m, status.x1_m) if axis == 0 else (status.y0_m, status.y1_m)
            back_m = min(max(means[mode, axis], low), high) - means[mode, axis]
            if back_m == 0:
                continue
            variance_m2 = covariances[mode, axis, axis] + (
                STRAY_M**2 if status.bounded else HOMING_WIDTHS**2 * noise_m2
            )
            score = back_m / variance_m2 if status.bounded else 2 * homing * back_m / (variance_m2 + back_m * back_m)
            for i in range(len(cross)):
                cross[i] = covariances[mode, axis, i]
            correct(means[mode], covariances[mode], cross, score, 0.0)
            cost += weight * probabilities[mode] * math.log1p(back_m * back_m / variance_m2)
    return cost
