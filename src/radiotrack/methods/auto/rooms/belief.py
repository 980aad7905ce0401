"""The arrays that the room filter works on."""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints

HYPOTHESES = 6


class Constants(NamedTuple):
    """What is assumed of every device."""

    stay_scale_s: float = 10.0  # a stay of age t ends at the rate shape / (t + scale) + 1 / longest
    stay_shape: float = 1.0
    longest_stay_s: float = 60.0
    forgetting_s: float = 120.0  # over a silence this long, the last room says little of the next
    noise_db: float = 4.0  # of one reading, until the device's own is learnt
    least_noise_db: float = 2.0
    shared_noise: float = 0.3  # the share of its variance that readings within a step have in common
    level_db: float = 9.0  # devices differ by this much
    stay_level_db: float = 2.5  # and one device from stay to stay, as in a pocket or on a table
    least_level_db: float = 2.0
    outlier_deviations: float = 2.0  # beyond these, a lasting error costs linearly
    dead_share: float = 0.02  # the chance that an anchor is silent whatever the level
    dead_after_s: float = 60.0  # the silence of an anchor that has never heard the device counts half after this long
    visit_s: float = 20.0  # a visit of this length tells half of what a room can tell of the gains


class Spots(NamedTuple):
    """The states' distributions of lasting levels, as mixtures. Spots are sorted by state."""

    mean_db: Floats  # (anchors, spots)
    deviation_db: Floats  # (anchors, spots)
    silence_cost: Floats  # (anchors, spots): the least cost of an anchor's silence, even if it is dead
    log_weight: Floats  # (spots,); the weights of a state sum to 1
    first: Ints  # (states + 1,): each state's first spot
    prior: Floats  # (states,)
    moves: Floats  # (states, states): where the next stay is
    resting: Floats  # (states,): the share of stays that are ordinary ones; the others only pass through
    passing_s: Floats  # (states,): how long that takes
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
    unheard_s: Floats  # (anchors,): the first seconds of all stays, if it has never heard the device
    visits: Floats  # (states + 1, anchors, 2): seconds and summed residuals; the last is the visit under way


TIME_S, NOISE_DB2, NOISE_COUNT, FLOOR_DB, VISITED = range(5)
PROBABILITY, LEVEL_DB, LEVEL_DB2 = range(3)


class History(NamedTuple):
    """What the smoother needs of each step. Without rows, nothing is kept."""

    ended: Floats  # (steps, hypotheses, states): the probability of each stay, and that it ended just before the step
    newest: Ints  # (steps,): the hypothesis that began at the step
    forgotten: Floats  # (steps,): the share of moves that follow the prior


def new_history(steps: int, states: int) -> History:
    return History(np.empty((steps, HYPOTHESES, states), np.float32), np.empty(steps, np.int64), np.empty(steps))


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
        np.zeros(anchors),
        np.zeros((states + 1, anchors, 2)),
    )
