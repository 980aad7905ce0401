"""A change-point filter over stays. docs/rooms.md gives the model.

A device makes stays. In each, every anchor hears it at a lasting level, drawn once from the room's spots, plus noise.
More readings therefore remove the noise but never the lasting error, and a move is noticed as quickly after a night's
rest as after a minute's. The filter keeps a few hypotheses on when the present stay began.
"""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel, subkernel
from radiotrack.measurements.epochs import Steps
from radiotrack.methods.auto.rooms.belief import (
    FLOOR_DB,
    HYPOTHESES,
    LEVEL_DB,
    LEVEL_DB2,
    NOISE_COUNT,
    NOISE_DB2,
    PROBABILITY,
    TIME_S,
    Belief,
    Constants,
    History,
    Spots,
)
from radiotrack.methods.auto.rooms.gains import learn_gains
from radiotrack.methods.auto.rooms.likelihood import stay_survival, weigh_states


@kernel
def filter_steps(
    spots: Spots, constants: Constants, belief: Belief, steps: Steps, learns: bool, shares: Floats, history: History
) -> None:
    """Advance the belief, and fill `shares` (steps, states) with each state's probability."""
    states, count = len(spots.prior), len(spots.log_weight)
    ended, leaving, scores = np.zeros((HYPOTHESES, states)), np.empty((states + 1, 3)), np.empty(HYPOTHESES)
    work, best_spot = np.empty((5, count)), np.zeros((HYPOTHESES, states), np.int64)
    for step in range(len(steps.time_s)):
        time_s = steps.time_s[step]
        gap_s = time_s - belief.totals[TIME_S]
        forgotten = -np.expm1(-gap_s / constants.forgetting_s)
        newest = _begin_stay(spots, constants, belief, time_s, forgotten, ended, leaving)
        _take_readings(constants, belief, steps, step)
        belief.totals[TIME_S] = time_s
        for h in range(HYPOTHESES):
            scores[h] = belief.log_weight[h]
            if scores[h] > -np.inf:
                scores[h] += weigh_states(spots, constants, belief, h, work, best_spot[h])
        top, total = -np.inf, 0.0
        for h in range(HYPOTHESES):
            top = max(top, scores[h])
        for h in range(HYPOTHESES):
            total += np.exp(scores[h] - top)
        shares[step], young = 0.0, 0.0
        for h in range(HYPOTHESES):
            belief.log_weight[h] -= top + np.log(total)
            share = np.exp(scores[h] - top) / total
            young += share * (time_s - belief.began_s[h] < constants.visit_s)  # a long rest is still one place
            for state in range(states):
                belief.now[h, state, PROBABILITY] *= share
                shares[step, state] += belief.now[h, state, PROBABILITY]
        for anchor in range(len(belief.unheard_s)):
            belief.unheard_s[anchor] += (belief.last[anchor, 0] == -np.inf) * young * min(gap_s, constants.visit_s)
        if learns:
            learn_gains(spots, constants, belief, shares[step], best_spot, min(gap_s, constants.visit_s))
        if len(history.newest):
            history.newest[step], history.forgotten[step] = newest, forgotten
            for h in range(HYPOTHESES):
                for state in range(states):
                    history.ended[step, h, state] = ended[h, state]


@subkernel
def _begin_stay(
    spots: Spots, constants: Constants, belief: Belief, time_s: float, forgotten: float, ended: Floats, leaving: Floats
) -> int:
    """Replace the weakest hypothesis by one that a stay begins now, and return its index."""
    states, last_s, newest, weakest = len(spots.prior), belief.totals[TIME_S], 0, np.inf
    leaving[:] = 0.0  # by state, and last in all: probability, and its products with the level and its square
    for h in range(HYPOTHESES):
        ended[h], mass, age_s = 0.0, 0.0, last_s - belief.began_s[h]
        if belief.log_weight[h] > -np.inf:
            lasting = -constants.stay_shape * np.log1p((time_s - last_s) / (age_s + constants.stay_scale_s))
            lasting -= (time_s - last_s) / constants.longest_stay_s
            belief.log_weight[h] += lasting
            lasting = np.exp(lasting)
            for state in range(states):
                probability, level_db = belief.now[h, state, PROBABILITY], belief.now[h, state, LEVEL_DB]
                going_on = stay_survival(spots, state, age_s + time_s - last_s) / stay_survival(spots, state, age_s)
                ended[h, state] = probability * (1 - lasting * going_on)
                mass += probability - ended[h, state]
                for row in (state, states):
                    leaving[row, 0] += ended[h, state]
                    leaving[row, 1] += ended[h, state] * level_db
                    leaving[row, 2] += ended[h, state] * (level_db**2 + belief.now[h, state, LEVEL_DB2])
        # An older hypothesis stands for its dropped neighbours too, and needs time to repay its fresh levels.
        worth = mass * belief.steps[h] ** 2
        if worth < weakest:
            newest, weakest = h, worth
    total = leaving[states, 0]
    for state in range(states):
        entry = belief.entry[newest, state]
        if total == 0:
            entry[PROBABILITY] = spots.prior[state]
            continue
        share = forgotten * spots.prior[state]
        mass, first, second = share * total, share * leaving[states, 1], share * leaving[states, 2]
        for source in range(states):
            share = (1 - forgotten) * spots.moves[source, state]
            mass += share * leaving[source, 0]
            first += share * leaving[source, 1]
            second += share * leaving[source, 2]
        entry[PROBABILITY] = mass / total
        if mass > 0:
            entry[LEVEL_DB] = first / mass
            entry[LEVEL_DB2] = max(second / mass - (first / mass) ** 2, constants.least_level_db**2)
    belief.log_weight[newest] = np.log(total) if total > 0 else 0.0
    belief.began_s[newest], belief.steps[newest] = time_s, 0.0
    belief.heard[newest] = 0.0
    return newest


@subkernel
def _take_readings(constants: Constants, belief: Belief, steps: Steps, step: int) -> None:
    """Update each stay's levels by a robust Kalman step, and weigh it by how well it foresaw the readings."""
    totals, time_s = belief.totals, steps.time_s[step]
    noise_db2 = max(totals[NOISE_DB2], constants.least_noise_db**2)
    for entry in range(steps.start[step], steps.start[step + 1]):
        anchor, value_db = steps.anchor[entry], steps.value_db[entry]
        share = constants.shared_noise + (1 - constants.shared_noise) / steps.averaged[entry]
        for h in range(HYPOTHESES):
            if belief.heard[h, anchor] == 0:
                belief.mean_db[h, anchor], belief.variance_db2[h, anchor] = value_db, noise_db2 * share
            else:
                error_db, total_db2 = value_db - belief.mean_db[h, anchor], belief.variance_db2[h, anchor]
                total_db2 += noise_db2 * share
                surprise = 1 + error_db**2 / total_db2 / 5  # Student's t with five degrees of freedom
                belief.log_weight[h] += np.log(0.951 / (surprise**3 * np.sqrt(total_db2)))  # less log(2 pi) / 2
                gain = belief.variance_db2[h, anchor] / total_db2 * min(1.0, 2 / surprise)
                belief.mean_db[h, anchor] += gain * error_db
                belief.variance_db2[h, anchor] *= 1 - gain
            belief.heard[h, anchor] += 1
        if time_s - belief.last[anchor, 0] < constants.forgetting_s:
            sample_db2 = min((value_db - belief.last[anchor, 1]) ** 2 / (2 * share), 6 * noise_db2)
            totals[NOISE_COUNT] = min(totals[NOISE_COUNT] + 1, 500.0)
            totals[NOISE_DB2] += (sample_db2 - totals[NOISE_DB2]) / totals[NOISE_COUNT]
        belief.last[anchor, 0], belief.last[anchor, 1] = time_s, value_db
        belief.unheard_s[anchor] = 0.0
        totals[FLOOR_DB] = min(totals[FLOOR_DB], value_db)
    for h in range(HYPOTHESES):
        belief.steps[h] += 1
        belief.log_weight[h] += _log_hearing(belief.heard[h], belief.last, time_s, belief.steps[h])


@subkernel
def _log_hearing(heard: Floats, last: Floats, time_s: float, steps: float) -> float:
    """Within a stay, an anchor that hears at all does so at a Beta(2, 1) rate. Falling silent is thus a change."""
    chance, logarithm = 1.0, 0.0
    for anchor in range(len(heard)):
        if last[anchor, 0] == time_s:
            chance *= (heard[anchor] + 1 if heard[anchor] > 1 else 4 / (steps * (steps + 1))) / (steps + 2)
        elif heard[anchor] > 0:
            chance *= (steps - heard[anchor]) / (steps + 2)
        if chance < 1e-200:
            chance, logarithm = 1.0, logarithm + np.log(chance)
    return logarithm + np.log(chance)
