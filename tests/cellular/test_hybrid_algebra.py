"""The hybrid equations against noise-free geometry, sampled noise and plain linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiotrack.methods.papers.hybrid import equations
from radiotrack.methods.papers.hybrid.equations import DIFFERENCES, PAIRS, RANGES, Scratch, two_step_fix
from radiotrack.methods.papers.hybrid.rounds import Rounds
from radiotrack.methods.papers.hybrid.stations import COLUMNS, SIGMA, VALUE, geometric_covariance, measure_from
from radiotrack.readings import Kind, Readings


def network(rng, count, point, differences, sigma=0.01):
    stations = np.zeros((count, COLUMNS))
    stations[:, :3], stations[:, SIGMA] = rng.uniform([-50, -50, -3], [50, 50, 3], (count, 3)), sigma
    distance = np.linalg.norm(stations[:, :3] - [*point, 0], axis=1)
    stations[:, VALUE] = distance - differences * distance[0]
    measure_from(stations, *point)
    return stations


def hybrid_misfit(ranges, differences, point, beta, scratch):
    """What is left of each hybrid equation at the true point."""
    rows, noise, origin = scratch.rows, scratch.noise, tuple(differences[0, :3])
    n = equations.write_network(ranges, RANGES, origin, 0.0, False, rows[0], noise[0])
    m = equations.write_network(differences, DIFFERENCES, origin, 0.0, False, rows[1], noise[1])
    count = equations.write_pairs(n, m, beta, False, rows, noise)
    g = (np.linalg.norm(np.subtract(origin, [*point, 0])) - beta) ** 2
    return rows[PAIRS, :count] @ [*(point - origin[:2]), g, -1]


@given(st.integers(0, 1000), st.floats(-500, 500))
def test_noise_free_hybrid_equations_balance_at_any_height(seed, beta):
    rng = np.random.default_rng(seed)
    point = rng.uniform(-40, 40, 2)
    misfit = hybrid_misfit(network(rng, 3, point, 0), network(rng, 4, point, 1), point, beta, Scratch.for_stations(4))
    assert len(misfit) == 5
    np.testing.assert_allclose(misfit, 0, atol=1e-5)


def test_the_corrected_covariance_is_that_of_the_equations_errors():
    rng, point, scratch = np.random.default_rng(1), np.array([5.0, -8.0]), Scratch.for_stations(4)
    ranges, differences = network(rng, 3, point, 0, 1e-6), network(rng, 4, point, 1, 2e-6)
    responses = []  # to one deviation of each station's own error
    for station in np.eye(7):
        a, b = ranges.copy(), differences.copy()
        a[:, VALUE] += 1e-6 * station[:3]
        b[:, VALUE] += 2e-6 * (station[3:] - station[3])
        responses.append(hybrid_misfit(a, b, point, 30.0, scratch))
    np.testing.assert_allclose(scratch.noise[PAIRS, :5, :5], np.transpose(responses) @ responses, rtol=1e-3)


@given(st.integers(0, 1000), st.sampled_from([RANGES, DIFFERENCES]))
def test_two_step_least_squares_is_exact_without_noise(seed, kind):
    rng = np.random.default_rng(seed)
    point = rng.uniform(-40, 40, 2)
    np.testing.assert_allclose(
        two_step_fix(network(rng, 5, point, kind), kind, Scratch.for_stations(5)), point, atol=1e-3
    )


def test_two_step_least_squares_gives_no_fix_from_too_few_stations():
    stations = network(np.random.default_rng(0), 3, (0, 0), 1)
    assert np.isnan(two_step_fix(stations, DIFFERENCES, Scratch.for_stations(5))).all()


@pytest.mark.parametrize("differences", [False, True])
def test_the_geometric_covariance_is_the_inverse_information(differences):
    stations = network(np.random.default_rng(2), 5, (3, 4), differences, sigma=2.0)
    sight = [3, 4, 0] - stations[:, :3]
    unit = (sight / np.linalg.norm(sight, axis=1, keepdims=True))[:, :2]
    rows, noise = (unit[1:] - unit[0], 4 * (np.eye(4) + 1)) if differences else (unit, 4 * np.eye(5))
    expected = np.linalg.inv(rows.T @ np.linalg.solve(noise, rows))[[0, 0, 1], [0, 1, 1]]
    np.testing.assert_allclose(geometric_covariance(stations, differences, 3.0, 4.0), expected, rtol=1e-6)


def test_rounds_follow_bursts_when_a_reading_is_lost():
    time_s, anchor = np.arange(30) // 5 + np.arange(30) % 5 / 100, np.arange(30) % 5
    readings, rounds = Readings.of(time_s, anchor, Kind.RANGE, 1.0)[np.arange(30) != 10], Rounds(5)
    rounds.take(readings[:5], close=True)
    _, edges, closed_s = rounds.take(readings[5:])
    assert np.diff(edges).tolist() == [5, 4, 5, 5, 5]
    np.testing.assert_allclose(closed_s, [1.04, 3.0, 3.04, 4.04, 5.04])
