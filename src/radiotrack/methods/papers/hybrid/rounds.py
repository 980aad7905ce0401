"""Readings that arrive one at a time, gathered into the rounds that the paper's equations need at once.

A round is this paper's own kind of epoch: it ends when its stations are complete, and not at a time.
"""

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel, subkernel
from radiotrack.readings import Readings

LONGEST_ROUND_S = 10.0
ENOUGH_STATIONS = 4  # of one network, for a fix
_ROUND, _READINGS, _FIRST_S, _LAST_S = range(4)  # what is kept of the open round


class Rounds:
    """A round is complete once it has every station of the last two. Only earlier readings decide where it ends."""

    def __init__(self, anchors: int) -> None:
        self._waiting = Readings.empty()
        self._heard_in = np.full((2, anchors), -np.inf)  # each station's last round, as a range and in a difference
        self._open = np.zeros(4)

    def take(self, readings: Readings, close: bool = False) -> tuple[Readings, Ints, Floats]:
        """The readings of the rounds that these complete, the edges between them, and when each was complete.

        With `close`, they make one round, whatever it lacks.
        """
        edges, closed_s = np.zeros(len(readings) + 2, np.int64), np.empty(len(readings) + 1)
        waiting = len(self._waiting)
        columns = readings.time_s, readings.anchor, readings.reference
        count = _cut(*columns, waiting, close, self._heard_in, self._open, edges, closed_s)
        readings = Readings.concatenate([self._waiting, readings])
        self._waiting = readings[np.arange(edges[count], len(readings))]
        return readings, edges[: count + 1], closed_s[:count]


@kernel
def _cut(
    time_s: Floats,
    anchor: Ints,
    reference: Ints,
    waiting: int,
    close: bool,
    heard_in: Floats,
    open_round: Floats,
    edges: Ints,
    closed_s: Floats,
) -> int:
    count = 0
    for k in range(len(time_s)):
        now_s, network = time_s[k], int(reference[k] >= 0)
        if (
            open_round[_READINGS]
            and now_s > open_round[_LAST_S]
            and not close
            and _is_over(heard_in, open_round, now_s)
        ):
            edges[count + 1], closed_s[count] = waiting + k, now_s
            count, open_round[_ROUND], open_round[_READINGS] = count + 1, open_round[_ROUND] + 1, 0
        if open_round[_READINGS] == 0:
            open_round[_FIRST_S] = now_s
        open_round[_READINGS], open_round[_LAST_S] = open_round[_READINGS] + 1, now_s
        heard_in[network, anchor[k]] = open_round[_ROUND]
        if network:
            heard_in[network, reference[k]] = open_round[_ROUND]
        last = k + 1 == len(time_s)
        if last if close else (last or time_s[k + 1] > now_s) and _is_complete(heard_in, open_round):
            edges[count + 1], closed_s[count] = waiting + k + 1, now_s
            count, open_round[_ROUND], open_round[_READINGS] = count + 1, open_round[_ROUND] + 1, 0
    return count


@subkernel
def _is_over(heard_in: Floats, open_round: Floats, now_s: float) -> bool:
    """Whether a reading at this time belongs to the next round: after a pause longer than this one, or far too late."""
    if now_s - open_round[_FIRST_S] > LONGEST_ROUND_S:
        return True
    if now_s - open_round[_LAST_S] <= open_round[_LAST_S] - open_round[_FIRST_S]:
        return False
    _, _, most, networks_missing = _census(heard_in, open_round[_ROUND])
    return most >= ENOUGH_STATIONS and not networks_missing


@subkernel
def _is_complete(heard_in: Floats, open_round: Floats) -> bool:
    expected, missing, _, networks_missing = _census(heard_in, open_round[_ROUND])
    readings = open_round[_READINGS]
    simultaneous = readings >= 3 and open_round[_FIRST_S] == open_round[_LAST_S]
    return (
        (missing == 0 and readings >= expected - 1)
        or readings >= 2 * expected
        or (simultaneous and not networks_missing)
    )


@subkernel
def _census(heard_in: Floats, current: float) -> tuple[int, int, int, bool]:
    """Stations expected in the round, those still missing, the most heard of one network, and if one is unheard."""
    expected = missing = most = 0
    networks_missing = False
    for network in range(2):
        heard = awaited = 0
        for last in heard_in[network]:
            heard += last == current
            awaited += current - 2 <= last < current
        expected, missing, most = expected + heard + awaited, missing + awaited, max(most, heard)
        networks_missing = networks_missing or (awaited > 0 and heard == 0)
    return expected, missing, most, networks_missing
