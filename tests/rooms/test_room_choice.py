"""Choosing a room from probabilities, against enumeration."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from radiotrack.estimators.room_choice import CHANGE_S, DECISIVE_ODDS, RoomChoice, choose_smoothed


@given(st.integers(0, 10**6))
def test_the_smoothed_choice_is_the_best_of_all_paths(seed):
    shares = np.random.default_rng(seed).dirichlet(np.ones(3), 6)

    def worth(path):
        own = shares[np.arange(6), path]
        allowed = (DECISIVE_ODDS * own >= shares.max(axis=1)).all()
        return own.sum() - CHANGE_S * np.count_nonzero(np.diff(path)) if allowed else -np.inf

    assert np.isclose(worth(choose_smoothed(np.arange(6.0), shares)), max(map(worth, product(range(3), repeat=6))))


@given(st.integers(0, 10**6))
def test_a_named_room_is_never_far_less_likely_than_another(seed):
    shares = np.random.default_rng(seed).dirichlet(np.full(4, 0.3), 50)
    room = RoomChoice().choose(np.arange(50.0), shares)
    assert (DECISIVE_ODDS * shares[np.arange(50), room] >= shares.max(axis=1)).all()


def test_a_brief_lead_changes_nothing_and_a_lasting_one_does():
    first = np.array([0.9, 0.9, 0.4, 0.9, 0.3, 0.3, 0.3, 0.3])
    assert RoomChoice().choose(np.arange(8.0), np.column_stack([first, 1 - first])).tolist()[:5] == [0] * 5
    assert RoomChoice().choose(np.arange(8.0), np.column_stack([first, 1 - first]))[-1] == 1
