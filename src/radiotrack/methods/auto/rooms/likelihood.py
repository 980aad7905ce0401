"""How well each state explains the levels of a stay."""

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import subkernel
from radiotrack.methods.auto.rooms.belief import (
    FLOOR_DB,
    LEVEL_DB,
    LEVEL_DB2,
    PROBABILITY,
    TIME_S,
    Belief,
    Constants,
    Spots,
)


@subkernel
def weigh_states(spots: Spots, constants: Constants, belief: Belief, h: int, work: Floats, best_spot: Ints) -> float:
    """Fill `now[h]` as if the hypothesis were sure, and return the log-likelihood of the stay's levels."""
    level_db, precision, cost, product, start_db = work[0], work[1], work[2], work[3], work[4]
    states, stay_db2 = len(spots.prior), constants.stay_level_db**2
    for state in range(states):
        for spot in range(spots.first[state], spots.first[state + 1]):
            start_db[spot] = belief.entry[h, state, LEVEL_DB]
            precision[spot] = 1 / (belief.entry[h, state, LEVEL_DB2] + stay_db2)
    _fit_spots(spots, constants, belief, h, work)
    least, total = np.inf, 0.0
    for spot in range(len(cost)):
        least = min(least, cost[spot])
    for state in range(states):
        mass = first = second = most = 0.0
        for spot in range(spots.first[state], spots.first[state + 1]):
            if cost[spot] < least + 25:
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
        resting = stay_survival(spots, state, belief.totals[TIME_S] - belief.began_s[h])
        now[PROBABILITY] = entry[PROBABILITY] * resting * mass / np.sqrt(entry[LEVEL_DB2] + stay_db2)
        total += now[PROBABILITY]
    for state in range(states):
        belief.now[h, state, PROBABILITY] /= total
    return np.log(total) - least


@subkernel
def stay_survival(spots: Spots, state: int, age_s: float) -> float:
    """The chance that a stay in this state reaches an age, against that of an ordinary stay."""
    resting = spots.resting[state]
    return 1.0 if resting == 1 else resting + (1 - resting) * np.exp(-age_s / spots.passing_s[state])


@subkernel
def _fit_spots(spots: Spots, constants: Constants, belief: Belief, h: int, work: Floats) -> None:
    """Each spot's best shift of the level, its precision, and the likelihood exp(-cost) / sqrt(product).

    A heard anchor has Huber's loss. A silent one has the chance Phi(z) that its level is below the floor, and
    -log Phi(z) is close to 0.3 (1.55 - z)^2 for z < 1.55. That cost is capped by the chance that an anchor in reach
    has heard nothing. The rows of `work` (5, spots) are the results, and last the level to shift from.
    """
    shift_db, precision, cost, product, start_db = work[0], work[1], work[2], work[3], work[4]
    count, steps, bend, terms = len(cost), belief.steps[h], constants.outlier_deviations, 0
    cap = -np.log(constants.dead_share + 2 / ((steps + 1) * (steps + 2)))
    for spot in range(count):
        shift_db[spot], cost[spot], product[spot] = 0.0, precision[spot], 1.0
    for is_shifted in (False, True):
        for anchor in range(len(belief.gain_db)):
            mean_db, deviation_db, least = spots.mean_db[anchor], spots.deviation_db[anchor], spots.silence_cost[anchor]
            is_heard, own_db2 = belief.heard[h, anchor] > 0, belief.variance_db2[h, anchor]
            value_db = (belief.mean_db[h, anchor] if is_heard else belief.totals[FLOOR_DB]) - belief.gain_db[anchor]
            own_cap = cap / (1 + belief.unheard_s[anchor] / constants.dead_after_s)
            if is_heard and not is_shifted:
                for spot in range(count):
                    weight = 1 / (deviation_db[spot] ** 2 + own_db2)
                    shift_db[spot] += weight * (value_db - mean_db[spot] - start_db[spot])
                    precision[spot] += weight
            elif not is_shifted:
                for spot in range(count):
                    error_db = value_db - 1.55 * deviation_db[spot] - mean_db[spot] - start_db[spot]
                    weight = 0.6 / deviation_db[spot] ** 2
                    weight = weight if (error_db < 0) & (weight * error_db**2 < 2 * own_cap) else 0.0
                    shift_db[spot] += weight * error_db
                    precision[spot] += weight
            elif is_heard:
                for spot in range(count):
                    total_db2 = deviation_db[spot] ** 2 + own_db2
                    z = abs(value_db - mean_db[spot] - start_db[spot] - shift_db[spot]) / np.sqrt(total_db2)
                    cost[spot] += min(z, bend) * (z - min(z, bend) / 2)
                    product[spot] *= total_db2
                terms += 1
                for spot in range(count if terms % 8 == 0 else 0):  # so that `cost` alone tells a hopeless spot
                    cost[spot], product[spot] = cost[spot] + np.log(product[spot]) / 2, 1.0
            else:
                for spot in range(count):
                    z = (value_db - mean_db[spot] - start_db[spot] - shift_db[spot]) / deviation_db[spot]
                    cost[spot] += max(min(0.3 * max(1.55 - z, 0.0) ** 2, own_cap), min(least[spot], 2 * cap))
        for spot in range(0 if is_shifted else count):
            shift_db[spot] /= precision[spot]
            cost[spot] = cost[spot] * shift_db[spot] ** 2 / 2 - spots.log_weight[spot]
