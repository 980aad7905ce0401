"""A clock that starts again within a log, as a board's counter does when it restarts or wraps."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.diagnosis.mistake import Mistake
from radiotrack.readings import Readings

EPOCH_FROM_S = 1e8
RUN = 4  # readings in order on either side of a jump
LEAST_INTERVALS = 10  # a shorter jump is a packet that came late
MOST_JUMPS = 20_000
MOST_DEVICES = 4  # that are looked into, of those whose times jump furthest back


def find_restart(readings: Readings) -> Mistake | None:
    """From readings in the order of the file. Rows that are merely out of order are no mistake."""
    steps_s = np.diff(readings.time_s)
    jumps = np.flatnonzero(steps_s < -1)[:MOST_JUMPS]
    device = readings.device[jumps + 1]
    # One jump from a device to the next is also how a file that is sorted by device looks, so those come last.
    is_lone = (device != readings.device[jumps]) & (np.bincount(device)[device] < LEAST_INTERVALS)
    jumps = jumps[np.lexsort((steps_s[jumps], is_lone))]
    firsts = np.unique(readings.device[jumps + 1], return_index=True)[1]
    for row in jumps[np.sort(firsts)[:MOST_DEVICES]] + 1:
        rows = np.flatnonzero(readings.device == readings.device[row])
        same = (column[rows] == column[row] for column in (readings.anchor, readings.reference, readings.kind))
        rows = rows[np.logical_and.reduce(list(same))]
        if mistake := _in_link(readings.time_s[rows], readings.value[rows]):
            return mistake
    return None


def _in_link(time_s: Floats, value: Floats) -> Mistake | None:
    steps_s = np.diff(time_s)
    if np.count_nonzero(steps_s > 0) < 2 * RUN or np.count_nonzero(steps_s < 0) > len(steps_s) / 8:
        return None
    interval_s = float(np.median(steps_s[steps_s > 0]))
    jumps = np.flatnonzero(steps_s < -max(1.0, LEAST_INTERVALS * interval_s)) + 1
    edges = np.r_[0, jumps, len(time_s)]
    for start, jump, end in zip(edges, edges[1:-1], edges[2:102], strict=False):
        earlier_s, later_s = time_s[start:jump], time_s[jump:end]
        if min(len(earlier_s), len(later_s)) < RUN or later_s[RUN - 1] >= earlier_s[-RUN]:
            continue
        is_repeated = (later_s >= earlier_s[0]) & (later_s <= earlier_s[-1])
        # A batch that was sent late fills a gap, and a copy has the same values.
        nearest = np.searchsorted(earlier_s, later_s[is_repeated]).clip(0, len(earlier_s) - 1)
        collides = np.abs(earlier_s[nearest] - later_s[is_repeated]) <= 2 * interval_s
        is_copy = (earlier_s[nearest] == later_s[is_repeated]) & (
            value[start:jump][nearest] == value[jump:end][is_repeated]
        )
        overlaps = np.count_nonzero(collides) >= LEAST_INTERVALS and np.mean(is_copy) < 0.9
        # A long counter's new times end far short of its old ones.
        is_from_zero = later_s[0] < 0.01 * earlier_s[0] and earlier_s[0] - later_s.max() > np.ptp(later_s) + np.ptp(
            earlier_s
        )
        if overlaps or (is_from_zero and len(jumps) == 1 and later_s[0] < 60):
            return _mistake(float(earlier_s[-1]), float(later_s[0]), len(jumps))
    return None


def _mistake(before_s: float, after_s: float, count: int) -> Mistake:
    how = f"by {before_s - after_s:,.0f} s" if after_s > EPOCH_FROM_S else f"from {before_s:,.1f} s to {after_s:,.1f} s"
    often = f", and {count} times in all" if count > 1 else ""
    cause = "it is set or a second recording begins" if after_s > EPOCH_FROM_S else "a counter restarts or wraps"
    return Mistake(
        "restart",
        f"the clock starts again: time jumps back {how}{often}, as when {cause}. Readings from before and after are "
        "mixed up. Split the log there and track each part alone, or record it with a computer's clock.",
    )
