"""Each state's probability given the whole log."""

import copy

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel
from radiotrack.measurements.epochs import Steps
from radiotrack.methods.auto.rooms.filter import (
    HYPOTHESES,
    Belief,
    Constants,
    History,
    Spots,
    filter_steps,
    new_history,
)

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
        if len(ahead.time_s):
            later = History._make(column[size:] for column in history)
            filter_steps(spots, constants, copy.deepcopy(belief), ahead, False, shares[size:], later)
        pass_backwards(spots, history, shares)
        parts.append(shares[:size])
    return np.concatenate(parts)


@kernel
def pass_backwards(spots: Spots, history: History, shares: Floats) -> None:
    """A stay keeps its state, so its probability holds back to its first step, and there goes to the stays before it.

    g[t - 1](h, r) = g[t](h, r) + sum over s of g[t](new, s) f(h, r) e(h) M(r, s) / (sum over h, r of the same),
    with f the filtered probabilities at t - 1, e the chance of ending and M the moves.
    """
    states = shares.shape[1]
    later, leaving, taken = np.zeros((HYPOTHESES, states)), np.empty(states), np.empty(states)
    for step in range(len(shares) - 1, -1, -1):
        for state in range(states):
            shares[step, state] = 0.0
            for h in range(HYPOTHESES):
                if step == len(shares) - 1:
                    later[h, state] = history.probability[step, h, state]
                shares[step, state] += later[h, state]
        if step == 0:
            break
        newest, forgotten = history.newest[step], history.forgotten[step]
        for state in range(states):
            leaving[state] = taken[state] = 0.0
            for h in range(HYPOTHESES):
                leaving[state] += history.probability[step - 1, h, state] * history.ending[step, h]
        for state in range(states):
            if later[newest, state] > 1e-12:
                total = 0.0
                for source in range(states):
                    total += leaving[source] * (
                        (1 - forgotten) * spots.moves[source, state] + forgotten * spots.prior[state]
                    )
                for source in range(states):
                    move = (1 - forgotten) * spots.moves[source, state] + forgotten * spots.prior[state]
                    taken[source] += later[newest, state] * move / total
            later[newest, state] = 0.0
        for h in range(HYPOTHESES):
            for state in range(states):
                later[h, state] += history.probability[step - 1, h, state] * history.ending[step, h] * taken[state]
