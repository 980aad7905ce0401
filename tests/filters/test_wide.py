"""The steps for padded states, against dense matrices."""

import numpy as np
import pytest
from numba import njit

from radiotrack.filters import adjoint, wide
from radiotrack.filters.mixing import mix_modes
from radiotrack.filters.simd import VECTOR_WIDTH, aligned_zeros

SIZE = 3 * VECTOR_WIDTH
KEPT = np.arange(SIZE)[:, None] // VECTOR_WIDTH <= np.arange(SIZE) // VECTOR_WIDTH
JACOBIANS = [
    ((0.6, -0.8, 0.1), (6, 1.0, 3.5), (18, 1.0, 1.0), (8, -1.0, -1.0)),
    ((1.0, 0.0, 0.0), (4, 0.0, 1.0), (6, 1.0, 1.0), (-1, -1.0, -1.0)),
    ((0.0, 1.0, 0.0), (4, 0.0, 0.0), (-1, 1.0, 1.0), (-1, -1.0, -1.0)),
]


def compiled(piece):
    return njit(lambda *arguments: piece(*arguments))


project, correct, scale_pair, propagate, mix_three, undo_update = map(
    compiled, (wide.project, wide.correct, wide.scale_pair, wide.propagate, wide.mix_three, adjoint.undo_update)
)


def gaussian(seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(SIZE, SIZE))
    return rng.normal(size=SIZE), root @ root.T


def stored(covariance):
    """With NaN wherever nothing may be read."""
    return np.where(KEPT, covariance, np.nan)


def dense(jacobian):
    row = np.zeros(SIZE)
    row[:3], *pairs = jacobian
    for first, *weights in pairs:
        if first >= 0:
            row[first : first + 2] += weights
    return row


def transition(axes, reach, keep):
    matrix = np.eye(SIZE)
    matrix[: 2 * axes, : 2 * axes] = np.kron([[1, reach], [0, keep]], np.eye(axes))
    return matrix


@pytest.mark.parametrize("jacobian", JACOBIANS)
def test_an_update_is_kalmans(jacobian):
    (mean, covariance), row, cross = gaussian(), dense(jacobian), np.empty(SIZE)
    own_mean, own = mean.copy(), stored(covariance)
    total = project(own, jacobian, cross) + 2.0
    correct(own_mean, own, cross, 0.7 / total, 1 / total)
    gain = covariance @ row / (row @ covariance @ row + 2.0)
    np.testing.assert_allclose(own_mean, mean + 0.7 * gain)
    np.testing.assert_allclose(own, stored(covariance - np.outer(gain, row) @ covariance), atol=1e-12)
    assert np.array_equal(own[:VECTOR_WIDTH, :VECTOR_WIDTH], own[:VECTOR_WIDTH, :VECTOR_WIDTH].T)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("axes", [2, 3])
def test_predictions_are_products_with_the_transition(axes, whole):
    (mean, covariance), keep = gaussian(), (lambda matrix: matrix.copy()) if whole else stored
    own_mean, own, step = mean.copy(), keep(covariance), transition(axes, 0.4, 0.9)
    propagate(own_mean, own, axes, 0.4, 0.9, whole)
    scale_pair(own_mean, own, 10, 0.5, 0.25, whole)
    step[10, 10], step[11, 11] = 0.5, 0.25
    step = step.T if whole else step
    np.testing.assert_allclose(own_mean, step @ mean)
    np.testing.assert_allclose(own, keep(step @ covariance @ step.T), atol=1e-12)


def test_three_modes_mix_as_any_number_do():
    means, covariances = map(np.array, zip(*map(gaussian, range(3)), strict=True))
    stay, probabilities = np.array([0.9, 0.8, 0.6]), np.array([0.2, 0.7, 0.1])
    own = probabilities.copy(), means.copy(), stored(covariances)
    mix_three(stay, *own, np.empty_like(means))
    mix_modes(stay, probabilities, means, covariances, np.empty(3), np.empty(SIZE), np.empty((SIZE, SIZE)))
    for found, wanted in zip(own, (probabilities, means, stored(covariances)), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-12)


def test_the_adjoint_smoother_matches_conditioning_on_all_readings_at_once():
    jacobians, step = JACOBIANS * 2, transition(2, 0.5, 0.9)
    values, mean, covariance, tape = np.random.default_rng(0).normal(size=6), np.zeros(SIZE), np.eye(SIZE), []
    for jacobian, value in zip(jacobians, values, strict=True):
        cross = covariance @ dense(jacobian)
        information = 1 / (dense(jacobian) @ cross + 0.3)
        tape.append((jacobian, cross, (value - dense(jacobian) @ mean) * information, information))
        mean, covariance = mean + cross * tape[-1][2], covariance - np.outer(cross, cross) * information
        mean, covariance = step @ mean, step @ covariance @ step.T + np.eye(SIZE)
    pull, curvature = np.zeros(SIZE), np.zeros((SIZE, SIZE))
    for update in reversed(tape):
        propagate(pull, curvature, 2, 0.5, 0.9, True)
        undo_update(pull, curvature, *update, np.zeros((2, SIZE)))

    # Each reading as a function of the first state and of every step's unit noise.
    design = np.zeros((6, 6, SIZE))
    for k, j in zip(*np.tril_indices(6), strict=True):
        design[k, j] = dense(jacobians[k]) @ np.linalg.matrix_power(step, k - j)
    design = design.reshape(6, -1)
    exact = np.linalg.inv(np.eye(6 * SIZE) + design.T @ design / 0.3)
    np.testing.assert_allclose(pull, (exact @ design.T @ values / 0.3)[:SIZE], atol=1e-12)
    np.testing.assert_allclose(np.eye(SIZE) - curvature, exact[:SIZE, :SIZE], atol=1e-12)


def test_aligned_arrays_start_on_a_cache_line():
    assert {aligned_zeros((rows, VECTOR_WIDTH)).ctypes.data % 64 for rows in range(1, 20)} == {0}
