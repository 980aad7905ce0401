"""A change-point filter over stays. docs/rooms.md gives the model.

A device makes stays. In each, every anchor hears it at a lasting level, drawn once from the room's spots, plus noise.
More readings therefore remove the noise but never the lasting error, and a move is noticed as quickly after a night's
rest as after a minute's. The filter keeps a few hypotheses on when the present stay began.
"""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel, subkernel
from radiotrack.measurements.epochs import STEP_S, Steps

HYPOTHESES = 6


class Constants(NamedTuple):
    """What is assumed of every device."""

    stay_scale_s: float = 10.0  # a stay of age t ends at the rate shape / (t + scale) + 1 / longest
    stay_shape: float = 1.0
    longest_stay_s: float = 600.0
    passing_s: float = 15.0  # a stay much shorter than this is as likely in a corridor as anywhere
    forgetting_s: float = 120.0  # over a silence this long, the last room says little of the next
    noise_db: float = 4.0  # of one reading, until the device's own is learnt
    least_noise_db: float = 2.0
    shared_noise: float = 0.3  # the share of its variance that readings within a step have in common
    drift_db2_per_s: float = 0.02
    level_db: float = 7.0  # devices differ by this much
    stay_level_db: float = 3.0  # and one device from stay to stay, as in a pocket or on a table
    least_level_db: float = 2.0
    outlier_deviations: float = 2.0  # beyond these, a lasting error costs linearly
    dead_share: float = 0.01  # the chance that an anchor is silent whatever the level
    visit_s: float = 20.0  # a visit of this length tells half of what a room can tell of the gains


class Spots(NamedTuple):
    """The states' distributions of lasting levels, as mixtures. Spots are sorted by state."""

    mean_db: Floats  # (anchors, spots)
    deviation_db: Floats  # (anchors, spots)
    log_weight: Floats  # (spots,); the weights of a state sum to 1
    first: Ints  # (states + 1,): each state's first spot
    prior: Floats  # (states,)
    moves: Floats  # (states, states): where the next stay is
    resting: Floats  # (states,): the chance of a long stay, against that in an ordinary room
    gain_visits: float  # how many rooms' evidence weighs as much as the prior that a gain is 0


class Belief(NamedTuple):
    """One device's state. The first axis is the hypothesis, where there is one."""

    totals: Floats  # see the indices below
    began_s: Floats
    log_weight: Floats  # of the readings before the stay, and of their scatter within it
    steps: Floats  # with a reading of any anchor
    heard: Floats  # (hypotheses, anchors): the steps with a reading of this anchor
    mean_db: Floats  # (hypotheses, anchors)
    variance_db2: Floats  # (hypotheses, anchors), of that mean
    entry: Floats  # (hypotheses, states, 3): probability, and the level's mean and variance, as the stay began
    now: Floats  # (hypotheses, states, 3): the same given the stay's readings; the probabilities sum to 1 over all
    last: Floats  # (anchors, 2): the time and value of the latest reading
    gain_db: Floats  # (anchors,)
    visits: Floats  # (states + 1, anchors, 2): seconds and summed residuals; the last is the visit under way


TIME_S, NOISE_DB2, NOISE_COUNT, FLOOR_DB, VISITED = range(5)
PROBABILITY, LEVEL_DB, LEVEL_DB2 = range(3)


class History(NamedTuple):
    """What the smoother needs of each step. Without rows, nothing is kept."""

    probability: Floats  # (steps, hypotheses, states)
    ending: Floats  # (steps, hypotheses): the chance that each stay ended just before the step
    newest: Ints  # (steps,): the hypothesis that began at the step
    forgotten: Floats  # (steps,): the share of moves that follow the prior


def new_history(steps: int, states: int) -> History:
    shape = (steps, HYPOTHESES)
    return History(np.empty((*shape, states), np.float32), np.empty(shape), np.empty(steps, np.int64), np.empty(steps))


def fresh_belief(spots: Spots, constants: Constants, floor_db: float = np.inf) -> Belief:
    anchors, states = len(spots.mean_db), len(spots.prior)
    return Belief(
        np.array([-np.inf, constants.noise_db**2, 10.0, floor_db, -1.0]),
        np.zeros(HYPOTHESES),
        np.full(HYPOTHESES, -np.inf),
        np.zeros(HYPOTHESES),
        np.zeros((HYPOTHESES, anchors)),
        np.zeros((HYPOTHESES, anchors)),
        np.zeros((HYPOTHESES, anchors)),
        np.tile([0.0, 0.0, constants.level_db**2], (HYPOTHESES, states, 1)),
        np.zeros((HYPOTHESES, states, 3)),
        np.full((anchors, 2), -np.inf),
        np.zeros(anchors),
        np.zeros((states + 1, anchors, 2)),
    )


@kernel
def filter_steps(
    spots: Spots, constants: Constants, belief: Belief, steps: Steps, learns: bool, shares: Floats, history: History
) -> None:
    """Advance the belief, and fill `shares` (steps, states) with each state's probability."""
    states, count = len(spots.prior), len(spots.log_weight)
    ending, leaving, scores = np.zeros(HYPOTHESES), np.empty((states + 1, 3)), np.empty(HYPOTHESES)
    work, best_spot = np.empty((5, count)), np.zeros((HYPOTHESES, states), np.int64)
    for step in range(len(steps.time_s)):
        time_s = steps.time_s[step]
        gap_s = time_s - belief.totals[TIME_S]
        forgotten = -np.expm1(-gap_s / constants.forgetting_s)
        newest = _begin_stay(spots, constants, belief, time_s, forgotten, ending, leaving)
        _take_readings(constants, belief, steps, step, min(gap_s, constants.longest_stay_s))
        belief.totals[TIME_S] = time_s
        for h in range(HYPOTHESES):
            scores[h] = belief.log_weight[h]
            if scores[h] > -np.inf:
                scores[h] += _weigh_states(spots, constants, belief, h, work, best_spot[h])
        top, total = -np.inf, 0.0
        for h in range(HYPOTHESES):
            top = max(top, scores[h])
        for h in range(HYPOTHESES):
            total += np.exp(scores[h] - top)
        shares[step] = 0.0
        for h in range(HYPOTHESES):
            belief.log_weight[h] -= top + np.log(total)
            share = np.exp(scores[h] - top) / total
            for state in range(states):
                belief.now[h, state, PROBABILITY] *= share
                shares[step, state] += belief.now[h, state, PROBABILITY]
        if learns:
            _learn_gains(spots, constants, belief, shares[step], best_spot, min(gap_s, constants.visit_s))
        if len(history.newest):
            history.newest[step], history.forgotten[step] = newest, forgotten
            for h in range(HYPOTHESES):
                history.ending[step, h] = ending[h]
                for state in range(states):
                    history.probability[step, h, state] = belief.now[h, state, PROBABILITY]


@subkernel
def _begin_stay(
    spots: Spots, constants: Constants, belief: Belief, time_s: float, forgotten: float, ending: Floats, leaving: Floats
) -> int:
    """Replace the weakest hypothesis by one that a stay begins now, and return its index."""
    states, last_s, newest, weakest = len(spots.prior), belief.totals[TIME_S], 0, np.inf
    leaving[:] = 0.0  # by state, and last in all: probability, and its products with the level and its square
    for h in range(HYPOTHESES):
        ending[h], mass, age_s = 0.0, 0.0, last_s - belief.began_s[h] + STEP_S
        if belief.log_weight[h] > -np.inf:
            lasting = -constants.stay_shape * np.log1p((time_s - last_s) / (age_s + constants.stay_scale_s))
            lasting -= (time_s - last_s) / constants.longest_stay_s
            belief.log_weight[h] += lasting
            ending[h] = -np.expm1(lasting)
            for state in range(states):
                probability, level_db = belief.now[h, state, PROBABILITY], belief.now[h, state, LEVEL_DB]
                mass += probability
                for row in (state, states):
                    leaving[row, 0] += probability * ending[h]
                    leaving[row, 1] += probability * ending[h] * level_db
                    leaving[row, 2] += probability * ending[h] * (level_db**2 + belief.now[h, state, LEVEL_DB2])
        # An older hypothesis stands for its dropped neighbours too, and needs time to repay its fresh levels.
        worth = mass * (1 - ending[h]) * belief.steps[h] ** 2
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
def _take_readings(constants: Constants, belief: Belief, steps: Steps, step: int, gap_s: float) -> None:
    """Update each stay's levels by a robust Kalman step, and weigh it by how well it foresaw the readings."""
    totals, time_s = belief.totals, steps.time_s[step]
    noise_db2 = max(totals[NOISE_DB2], constants.least_noise_db**2)
    for h in range(HYPOTHESES):
        for anchor in range(len(belief.gain_db)):
            belief.variance_db2[h, anchor] += constants.drift_db2_per_s * gap_s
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


@subkernel
def _weigh_states(spots: Spots, constants: Constants, belief: Belief, h: int, work: Floats, best_spot: Ints) -> float:
    """Fill `now[h]` as if the hypothesis were sure, and return the log-likelihood of the stay's levels."""
    level_db, precision, cost, product, start_db = work[0], work[1], work[2], work[3], work[4]
    states, stay_db2 = len(spots.prior), constants.stay_level_db**2
    for state in range(states):
        for spot in range(spots.first[state], spots.first[state + 1]):
            start_db[spot] = belief.entry[h, state, LEVEL_DB]
            precision[spot] = 1 / (belief.entry[h, state, LEVEL_DB2] + stay_db2)
    _fit_spots(spots, constants, belief, h, start_db, level_db, precision, cost, product)
    passing = np.exp((belief.began_s[h] - belief.totals[TIME_S]) / constants.passing_s)
    least, total = np.inf, 0.0
    for spot in range(len(cost)):
        least = min(least, cost[spot])
    for state in range(states):
        mass = first = second = most = 0.0
        for spot in range(spots.first[state], spots.first[state + 1]):
            if cost[spot] < least + 40:
                weight = np.exp(least - cost[spot]) / np.sqrt(product[spot] * precision[spot])
                mass += weight
                first += weight * level_db[spot]
                second += weight * (level_db[spot] ** 2 + 1 / precision[spot])
                if weight > most:
                    most, best_spot[state] = weight, spot
        entry, now = belief.entry[h, state], belief.now[h, state]
        shift_db, fitted_db2 = (first / mass, second / mass - (first / mass) ** 2) if mass > 0 else (0.0, 0.0)
        lasting = entry[LEVEL_DB2] / (entry[LEVEL_DB2] + stay_db2)  # the share of the shift that is the device's own
        now[LEVEL_DB] = entry[LEVEL_DB] + lasting * shift_db
        now[LEVEL_DB2] = entry[LEVEL_DB2] * (1 - lasting) + lasting**2 * fitted_db2
        resting = spots.resting[state] + (1 - spots.resting[state]) * passing
        now[PROBABILITY] = entry[PROBABILITY] * resting * mass / np.sqrt(entry[LEVEL_DB2] + stay_db2)
        total += now[PROBABILITY]
    for state in range(states):
        belief.now[h, state, PROBABILITY] /= total
    return np.log(total) - least


@subkernel
def _fit_spots(
    spots: Spots,
    constants: Constants,
    belief: Belief,
    h: int,
    start_db: Floats,
    shift_db: Floats,
    precision: Floats,
    cost: Floats,
    product: Floats,
) -> None:
    """Each spot's best shift of the level, its precision, and the likelihood exp(-cost) / sqrt(product).

    A silent anchor has the chance Phi(z) that its level is below the floor, and -log Phi(z) is close to
    0.3 (1.55 - z)^2 for z < 1.55. That cost is capped by the chance that an anchor in reach has heard nothing.
    """
    count, floor_db, steps = len(cost), belief.totals[FLOOR_DB], belief.steps[h]
    cap, bend = -np.log(constants.dead_share + 2 / ((steps + 1) * (steps + 2))), constants.outlier_deviations
    for spot in range(count):
        shift_db[spot], cost[spot], product[spot] = 0.0, precision[spot], 1.0
    for anchor in range(len(belief.gain_db)):
        mean_db, deviation_db, own_db2 = (
            spots.mean_db[anchor],
            spots.deviation_db[anchor],
            belief.variance_db2[h, anchor],
        )
        if belief.heard[h, anchor] > 0:
            value_db = belief.mean_db[h, anchor] - belief.gain_db[anchor]
            for spot in range(count):
                weight = 1 / (deviation_db[spot] ** 2 + own_db2)
                shift_db[spot] += weight * (value_db - mean_db[spot] - start_db[spot])
                precision[spot] += weight
        else:
            value_db = floor_db - belief.gain_db[anchor]
            for spot in range(count):
                error_db = value_db - 1.55 * deviation_db[spot] - mean_db[spot] - start_db[spot]
                weight = 0.6 / deviation_db[spot] ** 2
                weight = weight if (error_db < 0) & (weight * error_db**2 < 2 * cap) else 0.0
                shift_db[spot] += weight * error_db
                precision[spot] += weight
    for spot in range(count):
        shift_db[spot] /= precision[spot]
        cost[spot] = cost[spot] * shift_db[spot] ** 2 / 2 - spots.log_weight[spot]
    terms = 0
    for anchor in range(len(belief.gain_db)):
        mean_db, deviation_db, own_db2 = (
            spots.mean_db[anchor],
            spots.deviation_db[anchor],
            belief.variance_db2[h, anchor],
        )
        if belief.heard[h, anchor] > 0:
            value_db, terms = belief.mean_db[h, anchor] - belief.gain_db[anchor], terms + 1
            for spot in range(count):
                total_db2 = deviation_db[spot] ** 2 + own_db2
                z = abs(value_db - mean_db[spot] - start_db[spot] - shift_db[spot]) / np.sqrt(total_db2)
                cost[spot] += min(z, bend) * (z - min(z, bend) / 2)
                product[spot] *= total_db2
            if terms % 8 == 0:
                for spot in range(count):
                    cost[spot], product[spot] = cost[spot] + np.log(product[spot]) / 2, 1.0
        else:
            value_db = floor_db - belief.gain_db[anchor]
            for spot in range(count):
                z = (value_db - mean_db[spot] - start_db[spot] - shift_db[spot]) / deviation_db[spot]
                cost[spot] += min(0.3 * max(1.55 - z, 0.0) ** 2, cap)


@subkernel
def _learn_gains(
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
