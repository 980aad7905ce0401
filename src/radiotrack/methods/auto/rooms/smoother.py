"""Each state's probability given the whole log."""

import copy

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel
from radiotrack.measurements.epochs import Steps
from radiotrack.methods.auto.rooms.belief import (
    HYPOTHESES,
    PROBABILITY,
    Belief,
    Constants,
    History,
    Spots,
    new_history,
)
from radiotrack.methods.auto.rooms.filter import filter_steps

HISTORY_ENTRIES = 20_000_000  # a longer log is smoothed in blocks
LOOKAHEAD_STEPS = 600


def smooth_steps(spots: Spots, constants: Constants, belief: Belief, steps: Steps) -> Floats:
    """(steps, states). The belief's gains stay as they are."""
    count, states = len(steps.time_s), len(spots.prior)
    block, parts = max(HISTORY_ENTRIES // (HYPOTHESES * states), LOOKAHEAD_STEPS), []
    for first in range(0, count, block):
        own, ahead = steps.part(first, first + block), steps.part(first + block, first + block + LOOKAHEAD_STEPS)
        size = len(own.time_s)
        shares, history = np.empty((size + len(ahead.time_s), states)), new_history(size + len(ahead.time_s), states)
        filter_steps(spots, constants, belief, own, False, shares, history)
        last = copy.deepcopy(belief)
        filter_steps(
            spots, constants, last, ahead, False, shares[size:], History._make(each[size:] for each in history)
        )
        pass_backwards(spots, history, last.now[:, :, PROBABILITY].copy(), shares)
        parts.append(shares[:size])
    return np.concatenate(parts)


@kernel
def pass_backwards(spots: Spots, history: History, later: Floats, shares: Floats) -> None:
    """A stay keeps its state, so its probability holds back to its first step, and there goes to the stays before it.

    g[t - 1](h, r) = g[t](h, r) + sum over s of g[t](new, s) e(h, r) M(r, s) / (sum over h, r of the same),
    with e the filtered probability of having just ended and M the moves. `later` (hypotheses, states) holds g, and
    `shares` (steps, states) gets its sums over h.
    """
    states = shares.shape[1]
    leaving, taken = np.empty(states), np.empty(states)
    for step in range(len(shares) - 1, -1, -1):
        newest, forgotten = history.newest[step], history.forgotten[step]
        for state in range(states):
            shares[step, state] = leaving[state] = taken[state] = 0.0
            for h in range(HYPOTHESES):
                shares[step, state] += later[h, state]
                leaving[state] += history.ended[step, h, state]
        for state in range(states):
            if later[newest, state] > 1e-12 and step > 0:
                total, anew = 1e-300, forgotten * spots.prior[state]
                for source in range(states):
                    total += leaving[source] * ((1 - forgotten) * spots.moves[source, state] + anew)
                for source in range(states):
                    taken[source] += (
                        later[newest, state] * ((1 - forgotten) * spots.moves[source, state] + anew) / total
                    )
            later[newest, state] = 0.0
        for h in range(HYPOTHESES):
            for state in range(states):
                later[h, state] += history.ended[step, h, state] * taken[state]
