"""The noise mixture, the geometry and the adjoint smoother against independent computations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ranging_scenes import measure, site_of
from scipy import stats

from radiotrack.estimators.first_fix import first_fix
from radiotrack.measurements.kinds import kinds_in
from radiotrack.measurements.observations import observe
from radiotrack.measurements.units import DECIBEL, METRE
from radiotrack.models.links import link_table
from radiotrack.models.range_noise import NOISE_FIELDS, weigh
from radiotrack.readings import Kind, Readings


def noise_record(**values):
    record = np.ones(1, NOISE_FIELDS).view(np.recarray)
    for name, value in values.items():
        record[name] = value
    return record[0]


@given(st.floats(-6, 12), st.floats(0.05, 4), st.floats(0.05, 5))
def test_the_update_matches_the_moments_of_the_exact_posterior(innovation, variance, excess):
    noise = noise_record(
        variance=0.25, long_share=0.3, long_mean=excess, short_share=0.2, short_mean=2, outlier_share=0
    )
    density, score, information, *_ = weigh(noise, innovation, variance)
    state = np.linspace(-25, 25, 10_001)
    error = innovation - state
    likelihood = 0.5 * stats.norm.pdf(error, scale=0.5) + 0.3 * stats.exponnorm.pdf(error, excess / 0.5, scale=0.5)
    likelihood += 0.2 * stats.exponnorm.pdf(-error, 2 / 0.5, scale=0.5)
    posterior = likelihood * stats.norm.pdf(state, scale=np.sqrt(variance))
    mean = np.average(state, weights=posterior)
    assert density == pytest.approx(posterior.sum() * 0.005, rel=1e-3)
    assert variance * score == pytest.approx(mean, abs=1e-3)
    assert variance - variance**2 * information == pytest.approx(
        np.average((state - mean) ** 2, weights=posterior), abs=2e-3
    )


@pytest.mark.parametrize("innovation", [-1e15, -1e3, 1e3, 1e15])
def test_an_absurd_reading_moves_nothing(innovation):
    density, score, information, _, clear, *_ = weigh(
        noise_record(long_share=0.3, short_share=0.1, outlier_share=0.01), innovation, 1.0
    )
    assert density > 0
    assert clear == 0
    assert abs(score) + abs(information) < 0.01


def test_differences_are_grouped_by_reference_within_a_time():
    readings = Readings.of([0, 0, 0, 1], [1, 2, 3, 1], Kind.TDOA, [1, 2, 3, 4], reference=[0, 3, 0, 0])
    seen = observe(readings, link_table(site_of(np.eye(4, 3)), None))
    assert (seen["link"] - 4).tolist() == [1, 3, 0, 2, 1]
    assert seen["value"].tolist() == [1, 3, 0, 2, 4]
    assert (seen["clock"] >= 0).tolist() == [True, True, True, False, False]
    assert seen["reference"].tolist() == [-1, -1, -1, 7, 4]


@pytest.mark.parametrize("kind", sorted(kinds_in(DECIBEL, METRE)))
def test_a_first_fix_needs_no_start_and_knows_its_variance(kind):
    scene = measure(kind, path=lambda t: np.tile([7.0, 2, 1], (len(t), 1)), seconds=0.5, noise_m=0.08 if kind else 2)
    fix = first_fix(scene.readings, scene.site, 0.5)
    miss = fix.position_m[:2] - [7, 2]
    assert np.hypot(*miss) < (0.2 if kind else 2)
    assert miss @ np.linalg.solve(fix.covariance_m2[:2, :2], miss) < 6
