from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from radiotrack.models import bounds
from radiotrack.models.calibration import SignalLaw
from radiotrack.readings import Kind

range_scores, tdoa_scores = (partial(bounds.reading_scores, kind) for kind in (Kind.RANGE, Kind.TDOA))
CENTRE = np.zeros((1, 3))
HEARD = np.array([np.inf])


def ring(count, radius_m, z_m=0.0):
    angle = 2 * np.pi * np.arange(count) / count + 0.3
    return np.column_stack([radius_m * np.cos(angle), radius_m * np.sin(angle), np.full(count, z_m)])


def bound(scores):
    return bounds.horizontal_bound(bounds.information(np.array(scores)))


@pytest.mark.parametrize("count", [3, 4, 9])
@pytest.mark.parametrize("scores", [range_scores, tdoa_scores])
def test_gdop_at_the_centre_of_a_ring_is_two_over_root_n(scores, count):
    assert bound(scores(ring(count, 7), CENTRE)) == pytest.approx(2 / np.sqrt(count))


def test_gdop_of_two_ranges_follows_the_angle_between_them():
    anchors_m = np.array([[5, 0, 0], [2 * np.cos(0.4), 2 * np.sin(0.4), 0]])
    assert bound(range_scores(anchors_m, CENTRE)) == pytest.approx(np.sqrt(2) / np.sin(0.4))


def test_high_anchors_dilute_by_the_cosine_of_their_elevation():
    assert bound(range_scores(ring(4, 3, z_m=4), CENTRE)) == pytest.approx(5 / 3)


def test_a_height_that_nothing_measures_leaves_the_horizontal_bound():
    assert bound(range_scores(ring(4, 3), CENTRE, axes=3)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("law", "exponent"), [(SignalLaw(-50, 2.5, 0), 2.5), (SignalLaw(-50, 2, 0, far_exponent=4, breakpoint_m=1), 4)]
)
@pytest.mark.parametrize("radius_m", [2, 2000])
def test_rssi_bound_in_a_ring_grows_with_distance(law, exponent, radius_m):
    scores = [bounds.signal_scores(anchor_m, CENTRE, law, 4.0, HEARD) for anchor_m in ring(5, radius_m)]
    range_sigma_m = np.log(10) * 4.0 * radius_m / (10 * exponent)
    assert bound(scores) == pytest.approx(range_sigma_m * 2 / np.sqrt(5), rel=1e-5)


@pytest.mark.parametrize("margin", [-3.0, 0.0, 1.0, 5.0])
def test_information_above_a_floor_equals_the_variance_of_the_score(margin):
    above = quad(lambda z: z * z * norm.pdf(z), -margin, np.inf)[0]
    mass_slope = (norm.cdf(-margin + 1e-5) - norm.cdf(-margin - 1e-5)) / 2e-5
    assert bounds.audible_share(np.array(margin)) == pytest.approx(above + mass_slope**2 / norm.cdf(-margin), rel=1e-5)


def test_too_few_anchors_bound_nothing():
    point_m = np.array([[0.3, 0.7, 0]])
    assert bound(range_scores(ring(1, 5), point_m)) == np.inf
    assert bound(tdoa_scores(ring(2, 5), point_m)) == np.inf
    assert bound(np.zeros((3, 1, 2))) == np.inf


@given(st.integers(0, 1000))
def test_tdoa_equals_correlated_differences_to_a_reference(seed):
    rng = np.random.default_rng(seed)
    anchors_m, point_m = rng.uniform(0, 10, (6, 3)), rng.uniform(0, 10, 3)

    def differences(at_m):
        distance_m = np.linalg.norm(anchors_m - at_m, axis=1)
        return distance_m[1:] - distance_m[0]

    jacobian = np.transpose([differences(point_m + h) - differences(point_m - h) for h in 1e-6 * np.eye(3)]) / 2e-6
    covariance = np.linalg.inv(jacobian.T @ np.linalg.inv(np.eye(5) + 1) @ jacobian)
    ours = bound(tdoa_scores(anchors_m, point_m[None], axes=3))
    assert ours == pytest.approx(np.sqrt(covariance[0, 0] + covariance[1, 1]), rel=1e-4)


@given(st.integers(0, 1000))
def test_the_best_addition_is_that_found_by_trying_each(seed):
    rng = np.random.default_rng(seed)
    anchors_m, candidates_m, points_m = (rng.uniform(0, 10, (count, 3)) for count in (5, 8, 30))
    means = [bound(tdoa_scores(np.vstack([anchors_m, new_m]), points_m)).mean() for new_m in candidates_m]
    known = bounds.information(tdoa_scores(anchors_m, points_m))
    assert bounds.best_addition(known, tdoa_scores(candidates_m, points_m), 1e4) == np.argmin(means)
