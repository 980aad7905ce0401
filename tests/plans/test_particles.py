"""The particle kernels, against closed forms and plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from radiotrack.filters.particles import (
    densest,
    fill_normals,
    move_with_inertia,
    resample,
    take,
    to_weights,
)


def normals(seed, count):
    values = np.empty(count, np.float32)
    fill_normals(np.random.default_rng(seed), values)
    return values


def test_normals_are_normal_and_independent():
    values = normals(1, 200_003)
    assert stats.kstest(values, "norm").pvalue > 0.01
    assert values.std() == pytest.approx(1, abs=0.005)
    others = [np.roll(values, lag) for lag in range(1, 9)] + [normals(2, len(values))]
    for power in (1, 2):
        assert np.abs(np.corrcoef(values**power, np.power(others, power))[0, 1:]).max() < 0.01
    assert (values == normals(1, len(values))).all()


def test_normals_have_their_whole_tails():
    sizes = np.abs(normals(1, 4_000_000))
    for limit in (2.5, 3, 3.7, 4.2):
        expected = 2 * stats.norm.sf(limit) * len(sizes)
        assert np.count_nonzero(sizes > limit) == pytest.approx(expected, abs=4 * np.sqrt(expected) + 0.002 * expected)


@given(st.lists(st.floats(-60, 0) | st.sampled_from([-np.inf, np.nan]), max_size=40), st.floats(-1e4, 1e4))
def test_weights_are_exponentials(below, top):
    log_weights = np.array([*below, 0.0]) + top
    wanted = np.nan_to_num(np.exp(log_weights - top))
    assert to_weights(log_weights) == pytest.approx(wanted.sum(), rel=1e-6)
    assert log_weights == pytest.approx(wanted, rel=1e-6, abs=2e-22)


def test_a_dead_cloud_has_no_weight():
    assert to_weights(np.full(9, -np.inf)) == 0


@given(
    st.lists(st.just(0.0) | st.floats(1e-20, 1), min_size=1, max_size=30).filter(any),
    st.floats(0, 1, exclude_max=True),
    st.integers(1, 50),
)
def test_each_particle_gets_its_share_of_copies(weights, offset, count):
    weights, ancestors = np.array(weights), np.empty(count, np.int32)
    resample(weights, weights.sum(), offset, ancestors)
    copies = np.bincount(ancestors, minlength=len(weights))
    assert (np.abs(copies - count * weights / weights.sum()) < 1 + 1e-6).all()
    assert not copies[weights == 0].any()


def test_resampling_matches_its_definition():
    weights, ancestors = np.random.default_rng(0).exponential(size=500) ** 3, np.empty(500, np.int32)
    resample(weights, weights.sum(), 0.3, ancestors)
    assert (ancestors == np.searchsorted(weights.cumsum(), (np.arange(500) + 0.3) / 500 * weights.sum())).all()


def test_a_filter_of_these_parts_gives_kalmans_answer():
    count, random, fixes = 20_000, np.random.default_rng(0), np.array([[0.5, 0], [1, -0.5], [2.5, 0], [3, 1]])
    particles = np.random.default_rng(0).normal(size=(4, count))
    mean, covariance = np.zeros(4), np.eye(4)
    transition, kick = np.eye(4) + 0.5 * np.eye(4, k=2), 0.7 * np.vstack([0.5 * np.eye(2), np.eye(2)])
    for step, fix in enumerate(fixes):
        move_with_inertia(particles, normals(step, 2 * count), 0.5, 0.7)
        weights, ancestors = -((particles[:2].T - fix) ** 2).sum(axis=1) / 2, np.empty(count, np.int32)
        resample(weights, to_weights(weights), random.random(), ancestors)
        take(particles.copy(), ancestors, particles)
        mean, covariance = transition @ mean, transition @ covariance @ transition.T + kick @ kick.T
        gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + np.eye(2))
        mean, covariance = mean + gain @ (fix - mean[:2]), covariance - gain @ covariance[:2]
    assert particles.mean(axis=1) == pytest.approx(mean, abs=0.05)
    assert np.cov(particles) == pytest.approx(covariance, abs=0.05)


def test_the_densest_particle_has_most_neighbours():
    points = np.random.default_rng(0).normal(size=(3, 300)).astype(np.float32)
    neighbours = (cdist(points.T, points.T) <= 0.8).sum(axis=1)
    assert densest(points, 0.8, 300) == neighbours.argmax()
    assert densest(points, 0.8, 100) == 3 * neighbours[::3].argmax()
