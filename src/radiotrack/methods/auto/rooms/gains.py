"""The anchors' gains, from how loud each is in the rooms that a device has visited."""

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel, subkernel
from radiotrack.methods.auto.rooms.belief import HYPOTHESES, PROBABILITY, VISITED, Belief, Constants, Spots


@subkernel
def learn_gains(
    spots: Spots, constants: Constants, belief: Belief, shares: Floats, best_spot: Ints, gap_s: float
) -> None:
    """Gather the likeliest spot's residuals. They count once the device has left, so no guess confirms itself."""
    states, anchors, state, h = len(shares), len(belief.gain_db), 0, 0
    for other in range(states):
        state = other if shares[other] > shares[state] else state
    if shares[state] < 0.6:
        return
    if state != belief.totals[VISITED]:
        end_visit(spots, constants, belief)
        belief.totals[VISITED] = state
    for other in range(HYPOTHESES):
        h = other if belief.now[other, state, PROBABILITY] > belief.now[h, state, PROBABILITY] else h
    spot, total_db, heard = best_spot[h, state], 0.0, 0
    for anchor in range(anchors):
        if belief.heard[h, anchor] > 0:
            total_db += belief.mean_db[h, anchor] - belief.gain_db[anchor] - spots.mean_db[anchor, spot]
            heard += 1
    for anchor in range(anchors):
        if belief.heard[h, anchor] > 0 and heard > 1:
            residual_db = belief.mean_db[h, anchor] - spots.mean_db[anchor, spot] - total_db / heard
            belief.visits[states, anchor, 0] += gap_s * shares[state]
            belief.visits[states, anchor, 1] += gap_s * shares[state] * residual_db


@kernel
def end_visit(spots: Spots, constants: Constants, belief: Belief) -> None:
    """Add the visit under way to its room's, and estimate the gains anew. However long, a room counts at most once."""
    visits, visited = belief.visits, int(belief.totals[VISITED])
    for anchor in range(len(belief.gain_db)):
        for column in range(2):
            visits[visited, anchor, column] += visits[-1, anchor, column]
            visits[-1, anchor, column] = 0.0
        total_db, count = 0.0, spots.gain_visits
        for state in range(len(visits) - 1):
            total_db += visits[state, anchor, 1] / (visits[state, anchor, 0] + constants.visit_s)
            count += visits[state, anchor, 0] / (visits[state, anchor, 0] + constants.visit_s)
        belief.gain_db[anchor] = total_db / count
