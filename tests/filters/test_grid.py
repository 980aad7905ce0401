"""The grid's transitions against a dense matrix that is built one state at a time."""

import numba
import numpy as np
import pytest

from radiotrack.filters.elementary import exp32, log32
from radiotrack.filters.grid import (
    Belief,
    Gap,
    Lattice,
    advance,
    advance_gap,
    looking_ahead,
    new_scratch,
    retreat,
    retreat_gap,
    weigh,
)

MODES, CELLS, HOP_S = 3, 7, 0.4


def corridor(seed, blocked_weight=0.3, jump_rate=0.01):
    rng = np.random.default_rng(seed)
    links = rng.choice([0, 0.5, 1, 1], (2, CELLS))
    links[0, -1] = links[1, 0] = 0
    switch = rng.uniform(0, 0.3, (MODES, MODES)) * (1 - np.eye(MODES))
    return Lattice(
        rng.dirichlet(np.ones(CELLS)).astype(np.float32),
        CELLS,
        1,
        np.array([1, -1]),
        links.astype(np.float32),
        np.array([[0, 0], [2.0, 0], [0, 2.0]]),
        np.array([[0, 0], [2, 1], [2, 1]]),
        np.array([[1, 1], [blocked_weight, 1], [1, blocked_weight]], np.float32),
        switch - np.diag(switch.sum(axis=1)),
        np.ones((MODES, CELLS), np.float32),
        np.zeros((MODES, CELLS), np.float32),
        jump_rate,
        0.5,
    )


def dense(lattice):
    """[mode, cell, next mode, next cell] for one hop, without jumps."""
    move = np.zeros((MODES, CELLS, MODES, CELLS))
    for mode, cell in np.ndindex(MODES, CELLS):
        move[mode, cell, mode, cell] = 1 - lattice.step_rates[mode].sum() * HOP_S
        for k, offset in enumerate(lattice.offsets):
            share, link = lattice.step_rates[mode, k] * HOP_S, lattice.links[k, cell]
            if link:
                move[mode, cell, mode, cell + offset] += share * link
            move[mode, cell, lattice.blocked_mode[mode, k], cell] += (
                share * (1 - link) * lattice.blocked_weight[mode, k]
            )
    return np.einsum("am,mcnd->acnd", np.eye(MODES) + lattice.switch_rates * HOP_S, move)


def scratch():
    return new_scratch(corridor(0))


def random_belief(seed):
    rng = np.random.default_rng(seed)
    probability = rng.dirichlet(np.ones(MODES * CELLS)).reshape(MODES, CELLS)
    return Belief(probability.astype(np.float32), rng.normal(size=(2, CELLS)).astype(np.float32), np.ones(2, bool))


@pytest.mark.parametrize("seed", range(4))
def test_a_hop_matches_the_dense_matrix(seed):
    lattice, belief = corridor(seed), random_belief(seed)
    flow = belief.probability[:, :, None, None] * dense(lattice)
    jumped = lattice.jump_rate * HOP_S * lattice.prior
    expected = flow.sum(axis=(0, 1)) + jumped / MODES
    mean = belief.carried @ belief.probability.sum(axis=0)
    moving = flow[:, :, 1:].sum(axis=(0, 2))
    carried = (belief.carried @ moving + np.outer(mean, jumped * (MODES - 1) / MODES)) / expected[1:].sum(axis=0)
    advance(lattice, belief, HOP_S, scratch())
    np.testing.assert_allclose(belief.probability, expected, rtol=1e-4)
    np.testing.assert_allclose(belief.carried, carried, atol=1e-5)


@pytest.mark.parametrize("duration_s", [0.3, 1.7])
def test_retreat_is_the_transpose_of_advance(duration_s):
    lattice = looking_ahead(corridor(1, jump_rate=0.0), 2.0)
    belief, message = random_belief(2), random_belief(3).probability
    start, end = belief.probability.copy(), message.copy()
    advance(lattice, belief, duration_s, scratch())
    retreat(lattice, message, duration_s, scratch())
    assert (belief.probability * end).sum() == pytest.approx((start * message).sum(), rel=1e-5)


def test_forward_and_backward_give_the_marginal_of_all_paths():
    lattice, belief = corridor(5, jump_rate=0.0), random_belief(5)
    first, second = np.random.default_rng(5).uniform(0.1, 1, (2, 2, CELLS)).astype(np.float32)
    hop, by_mode = dense(lattice), [0, 1, 1]
    paths = np.einsum("ac,acnd,nd,ndoe,oe->acndoe", belief.probability, hop, first[by_mode], hop, second[by_mode])
    advance(lattice, belief, HOP_S, scratch())
    weigh(belief.probability, first)
    message = np.ones((MODES, CELLS), np.float32)
    weigh(message, second)
    retreat(lattice, message, HOP_S, scratch())
    smoothed = belief.probability * message
    np.testing.assert_allclose(smoothed / smoothed.sum(), paths.sum(axis=(0, 1, 4, 5)) / paths.sum(), rtol=1e-4)


def test_looking_ahead_loses_no_probability_at_walls():
    blind = corridor(6, blocked_weight=0.1, jump_rate=0.0)
    totals = []
    for lattice in (blind, looking_ahead(blind, 2.0)):
        belief = random_belief(6)
        advance(lattice, belief, 2.0, scratch())
        totals.append(belief.probability.sum())
    assert totals[0] < 0.8
    assert totals[1] == pytest.approx(1, abs=1e-4)


def test_a_gap_matches_its_dense_matrix_forwards_and_backwards():
    lattice, belief, message, gap = corridor(7), random_belief(7), random_belief(8).probability, Gap(0.7, 0.2, 1.5)
    moves = lattice.prior * np.exp(-abs(np.arange(CELLS)[:, None] - np.arange(CELLS)) / gap.reach_cells)
    matrix = np.zeros((MODES, CELLS, MODES, CELLS))
    for mode, stays in enumerate([gap.still_stays, gap.mover_stays, gap.mover_stays]):
        matrix[mode, :, 0] = stays * np.eye(CELLS)
        matrix[mode, :, 1:] = ((1 - stays) * moves / moves.sum(axis=1, keepdims=True) / (MODES - 1))[:, None]
    after, before = np.einsum("ac,acnd->nd", belief.probability, matrix), np.einsum("acnd,nd->ac", matrix, message)
    advance_gap(lattice, belief, gap, scratch())
    retreat_gap(lattice, message, gap, scratch())
    np.testing.assert_allclose(belief.probability, after, rtol=1e-4)
    np.testing.assert_allclose(message, before, rtol=1e-4)


def test_the_vector_exponential_and_logarithm_match_numpy():
    both = numba.njit(lambda values: [(exp32(x), log32(np.exp(x))) for x in values])
    x = np.linspace(-79, 79, 4001, dtype=np.float32)
    exponential, logarithm = np.array(both(x)).T
    np.testing.assert_allclose(exponential, np.exp(x), rtol=3e-5)
    np.testing.assert_allclose(logarithm, x, atol=5e-5)
