"""Doubt that the filter's covariance leaves out.

Errors that last are not averaged away as it assumes, and a linearised filter sees neither the ring around a lone
anchor nor the mirror image in a line of them.
"""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel, subkernel
from radiotrack.measurements.observations import Record, Records

PATIENCE_S = 2.0  # anchors heard within this time count as heard together
PERSISTENT_GAIN = 10.0  # in variance, if all of the noise persisted


@subkernel
def note_blindness(status: Record, seats: Records, links: Floats, note: Record) -> None:
    """Note how far off the device may be unnoticed: in any direction, and towards a mirror image."""
    note.blind_m = note.blind_x_m = note.blind_y_m = 0.0
    if _heard_from_all_round(status, seats, links, note):
        return
    last = -1
    for seat in range(len(seats)):
        if seats[seat].link >= 0 and (last < 0 or seats[seat].heard_s > seats[last].heard_s):
            last = seat
    if last < 0 or status.time_s - status.fix_s < PATIENCE_S:
        return
    x, y = links[seats[last].link, 0], links[seats[last].link, 1]
    near_m2, second_s, third_s, ux, uy = 4 * note.white_m2, -math.inf, -math.inf, 0.0, 0.0
    for seat in range(len(seats)):
        if seats[seat].heard_s > second_s:
            dx, dy = links[seats[seat].link, 0] - x, links[seats[seat].link, 1] - y
            if dx * dx + dy * dy > near_m2:
                second_s, ux, uy = seats[seat].heard_s, dx, dy
    for seat in range(len(seats)):
        if seats[seat].heard_s > third_s:
            dx, dy = links[seats[seat].link, 0] - x, links[seats[seat].link, 1] - y
            if (dx * uy - dy * ux) ** 2 > near_m2 * max(ux * ux + uy * uy, dx * dx + dy * dy) / 4:
                third_s = seats[seat].heard_s
    if status.time_s - third_s < PATIENCE_S:
        return
    speed_mps = math.sqrt(2 * status.speed2 + status.sharp_agility * 0.1)
    dx, dy = note.x_m - x, note.y_m - y
    lone_s = max(status.time_s - max(second_s, status.fix_s) - PATIENCE_S, 0.0)
    note.blind_m = min(2 * math.hypot(dx, dy), 2 * speed_mps * lone_s)
    if second_s > -math.inf:
        across = (dx * uy - dy * ux) / (ux * ux + uy * uy)
        to_x, to_y = -2 * across * uy, 2 * across * ux
        inside = not status.bounded or (
            status.x0_m <= note.x_m + to_x <= status.x1_m and status.y0_m <= note.y_m + to_y <= status.y1_m
        )
        if inside and math.hypot(to_x, to_y) < speed_mps * (status.time_s - max(third_s, status.fix_s) - PATIENCE_S):
            note.blind_x_m, note.blind_y_m = to_x, to_y


@inline_subkernel
def _heard_from_all_round(status: Record, seats: Records, links: Floats, note: Record) -> bool:
    """The usual case, found early: three fresh links whose triangle is thicker than any line could pass for."""
    first = second = -1
    for seat in range(len(seats)):
        if status.time_s - seats[seat].heard_s >= PATIENCE_S:
            continue
        link = seats[seat].link
        if second >= 0:
            ux, uy = links[second, 0] - links[first, 0], links[second, 1] - links[first, 1]
            dx, dy = links[link, 0] - links[first, 0], links[link, 1] - links[first, 1]
            if (dx * uy - dy * ux) ** 2 > 64 * note.white_m2 * max(ux * ux + uy * uy, dx * dx + dy * dy):
                return True
        elif first >= 0:
            second = link
        else:
            first = link
    return False


@subkernel
def admit_doubt(note: Record, table: Floats, row: int) -> None:
    """Widen a row's covariance by what was noted, until its radius reaches the ring and the mirror image."""
    gain = 1 + PERSISTENT_GAIN * note.persistence
    round_m2 = note.floor_m2 + (note.blind_m / 2.45) ** 2
    table[row, 6] = gain * table[row, 6] + round_m2 + note.blind_x_m**2 / 3
    table[row, 7] = gain * table[row, 7] + note.blind_x_m * note.blind_y_m / 3
    table[row, 8] = gain * table[row, 8] + round_m2 + note.blind_y_m**2 / 3
