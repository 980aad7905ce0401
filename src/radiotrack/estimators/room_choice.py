"""The room that a row names, from each room's probability: the likeliest, unless its lead is too brief to be believed.

Both forms weigh seconds in the wrong room against changes of room, at the same price for a change.
"""

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel

CHANGE_S = 0.8  # a change of room is as bad as this long in the wrong one
DECISIVE_ODDS = 8.0  # a room that is this many times as likely as the named one takes over at once
LONGEST_ROW_S = 5.0  # a row stands for the time since the one before, up to this


class RoomChoice:
    """Chooses for one device, as its rows come."""

    def __init__(self) -> None:
        self._state = np.array([-1.0, -np.inf])  # the named room, and the last row's time
        self._leads_s = np.zeros(0)

    def copy(self) -> "RoomChoice":
        twin = RoomChoice()
        twin._state, twin._leads_s = self._state.copy(), self._leads_s.copy()
        return twin

    def choose(self, time_s: Floats, shares: Floats) -> Ints:
        """A column of (rows, rooms) `shares` for each row."""
        if len(self._leads_s) != shares.shape[1]:
            self._state[0], self._leads_s = -1.0, np.zeros(shares.shape[1])
        room = np.empty(len(time_s), np.int64)
        _choose(time_s, _among_these(shares), CHANGE_S, DECISIVE_ODDS, self._state, self._leads_s, room)
        return room


def choose_smoothed(time_s: Floats, shares: Floats) -> Ints:
    """The columns with the most expected seconds right, less the price of their changes."""
    room = np.empty(len(time_s), np.int64)
    _best_path(time_s, _among_these(shares), CHANGE_S, DECISIVE_ODDS, room)
    return room


def _among_these(shares: Floats) -> Floats:
    """The chance of a room that the site does not name must not slow the choice among those that it does."""
    return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)


@kernel
def _choose(
    time_s: Floats, shares: Floats, change_s: float, odds: float, state: Floats, leads_s: Floats, room: Ints
) -> None:
    """Page's cumulative sum: lead[r] = max(0, lead[r] + (p[r] - p[named]) dt), and r takes over at `change_s`."""
    named, last_s = int(state[0]), state[1]
    for row in range(len(room)):
        own, best, row_s = shares[row], 0, min(time_s[row] - last_s, LONGEST_ROW_S)
        for other in range(len(own)):
            best = other if own[other] > own[best] else best
            leads_s[other] = max(leads_s[other] + (own[other] - own[max(named, 0)]) * row_s, 0.0)
        if named < 0 or leads_s[best] > change_s or own[best] > odds * own[named]:
            named = best
            leads_s[:] = 0.0
        room[row], last_s = named, time_s[row]
    state[0], state[1] = named, last_s


@kernel
def _best_path(time_s: Floats, shares: Floats, change_s: float, odds: float, room: Ints) -> None:
    """Viterbi's recursion: v[r] = max(v[r], max v - `change_s`) + p[r] dt, over the rooms that are likely enough."""
    rows, rooms = shares.shape
    value, stays, best = np.zeros(rooms), np.empty((rows, rooms), np.bool_), 0
    for row in range(rows):
        row_s = min(time_s[row] - time_s[row - 1], LONGEST_ROW_S) if row else 1.0
        changed, likeliest, room[row] = value[best] - change_s, 0.0, best
        for other in range(rooms):
            likeliest = max(likeliest, shares[row, other])
        for other in range(rooms):
            stays[row, other] = value[other] >= changed
            value[other] = max(value[other], changed) + shares[row, other] * row_s
            if likeliest > odds * shares[row, other]:
                value[other] = -np.inf
        for other in range(rooms):
            best = other if value[other] > value[best] else best
    for row in range(rows - 1, -1, -1):
        room[row], best = best, best if stays[row, best] else room[row]
