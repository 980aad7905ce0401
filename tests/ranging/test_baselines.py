"""`ekf`, `ukf` and `least-squares` against FilterPy, SciPy and the truth."""

import numpy as np
import pytest
from filterpy import kalman as peer
from filterpy.common import Q_continuous_white_noise
from ranging_scenes import ROOM_ANCHORS, in_batches, measure, mixed, with_outliers
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from radiotrack.errors import InputError
from radiotrack.measurements.kinds import kinds_in
from radiotrack.measurements.units import DECIBEL, METRE
from radiotrack.methods.run import run_tracker
from radiotrack.readings import Kind

MODEL = {"agility_m2ps3": 0.4, "noise_m": 0.1}
NAMES = ["ekf", "ukf", "least-squares"]


def start_and_steps(name, scene, causal=True):
    """Our rows, our first state, and the later readings with FilterPy's F and Q for the step to each."""
    rows = run_tracker(name, scene.readings, scene.site, settings=MODEL, causal=True)
    covariance = block_diag(rows.covariance_m2[0, [0, 1, 1, 2]].reshape(2, 2), 1.5**2 * np.eye(2))
    steps = [
        (
            np.kron([[1, step_s], [0, 1]], np.eye(2)),
            np.kron(Q_continuous_white_noise(2, step_s, 0.4), np.eye(2)),
            scene.readings[scene.readings.time_s == time_s],
        )
        for time_s, step_s in zip(rows.time_s[1:], np.diff(rows.time_s), strict=True)
    ]
    return rows, np.array([*rows.position_m[0, :2], 0, 0]), covariance, steps


def distances(state, anchors):
    return np.linalg.norm([*state[:2], 1] - ROOM_ANCHORS[anchors], axis=1)


def slopes(state, anchors):
    return np.pad((state[:2] - ROOM_ANCHORS[anchors, :2]) / distances(state, anchors)[:, None], ((0, 0), (0, 2)))


def assert_same(rows, means, covariances, tolerance=1e-9):
    np.testing.assert_allclose(np.hstack([rows.position_m[:, :2], rows.velocity_mps]), means, atol=tolerance, rtol=0)
    np.testing.assert_allclose(rows.covariance_m2, np.array(covariances)[:, [0, 0, 1], [0, 1, 1]], atol=tolerance)


def test_ekf_and_its_smoother_match_filterpy():
    scene, model = measure(Kind.RANGE, seconds=10), peer.ExtendedKalmanFilter(4, 1)
    rows, model.x, model.P, steps = start_and_steps("ekf", scene)
    means, covariances = [model.x], [model.P]
    for model.F, model.Q, seen in steps:
        model.predict()
        model.update(seen.value, slopes, distances, 0.01, (seen.anchor,), (seen.anchor,))
        means, covariances = [*means, model.x], [*covariances, model.P]
    assert_same(rows, means, covariances)

    transitions, noises, _ = zip(steps[0], *steps, strict=True)
    smoothed = peer.KalmanFilter(4, 1).rts_smoother(np.array(means), np.array(covariances), transitions, noises)
    assert_same(run_tracker("ekf", scene.readings, scene.site, settings=MODEL), *smoothed[:2])


def test_ukf_matches_filterpy():
    scene, points = measure(Kind.RANGE, seconds=10), peer.JulierSigmaPoints(5, kappa=0)
    rows, mean, covariance, steps = start_and_steps("ukf", scene)
    model = peer.UnscentedKalmanFilter(5, 1, 0.05, distances, None, points)
    model.x, model.P = np.append(mean, 0), block_diag(covariance, 1)  # with the idle clock
    means, covariances = [mean], [covariance]
    for transition, noise, seen in steps:
        model.x, model.P = peer.predict(model.x, model.P, block_diag(transition, 1), block_diag(noise, 0))
        model.sigmas_f = points.sigma_points(model.x, model.P)
        model.update(seen.value, 0.01, anchors=seen.anchor)
        means, covariances = [*means, model.x[:4]], [*covariances, model.P[:4, :4]]
    assert_same(rows, means, covariances)


def test_differences_that_share_a_reference_share_its_error():
    scene = measure(Kind.TDOA, seconds=20)
    rows, _, _, steps = start_and_steps("ekf", scene)
    model, spread = peer.ExtendedKalmanFilter(4, 4), {}
    for label, noise in {"shared": np.eye(4) + 1, "independent": 2 * np.eye(4)}.items():
        model.x, model.P = np.array([*rows.position_m[0, :2], 0, 0]), np.eye(4)
        for model.F, model.Q, seen in steps:
            model.predict()
            model.update(
                seen.value,
                lambda x: slopes(x, [1, 2, 3, 4]) - slopes(x, [0]),
                lambda x: distances(x, [1, 2, 3, 4]) - distances(x, [0]),
                0.01 * noise,
            )
        spread[label] = model.P[[0, 0, 1], [0, 1, 1]]
    assert rows.covariance_m2[-1] == pytest.approx(spread["shared"], abs=0.03 * spread["shared"][0])
    assert rows.covariance_m2[-1] != pytest.approx(spread["independent"], abs=0.1 * spread["shared"][0])


def test_least_squares_matches_scipy():
    scene = measure(Kind.RANGE, seconds=3)
    rows = run_tracker("least-squares", scene.readings, scene.site, settings={"window_s": 0})
    last = scene.readings[-5:]
    best = least_squares(lambda xy: distances(xy, last.anchor) - last.value, [5, 4], xtol=1e-12).x
    np.testing.assert_allclose(rows.position_m[-1, :2], best, atol=1e-4)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("kind", "noise", "rate_hz", "limit_m"),
    [
        (Kind.RSSI, 3, 50, 2.0),
        (Kind.POSITION, 1, 10, 1.2),
        (Kind.RANGE, 0.1, 50, 0.25),
        (Kind.TDOA, 0.1, 50, 0.25),
        (Kind.PSEUDORANGE, 0.1, 50, 0.25),
    ],
)
def test_every_kind_is_tracked_with_the_defaults(name, kind, noise, rate_hz, limit_m):
    scene = measure(kind, noise_m=noise, rate_hz=rate_hz, seconds=30)
    assert scene.errors(run_tracker(name, scene.readings, scene.site, causal=True)).mean() < limit_m


@pytest.mark.parametrize("name", NAMES)
def test_batches_do_not_change_the_rows(name):
    scene = mixed(*(measure(kind, seconds=8, noise_m=0.1 if kind else 3) for kind in kinds_in(DECIBEL, METRE)))
    whole = run_tracker(name, scene.readings, scene.site, causal=True)
    np.testing.assert_array_equal(in_batches(name, scene, 40).position_m, whole.position_m)


def test_a_gate_keeps_outliers_out():
    scene = with_outliers(measure(Kind.RANGE, seconds=30), 0.03)
    plain, gated = (
        scene.errors(run_tracker("ekf", scene.readings, scene.site, settings=MODEL | more)).mean()
        for more in ({}, {"gate_sigmas": 4})
    )
    assert gated < 0.1 < 0.5 < plain


@pytest.mark.parametrize(
    ("name", "setting"), [("ekf", "noise_m"), ("ukf", "agility_m2ps3"), ("least-squares", "window_s")]
)
def test_a_negative_setting_is_refused(name, setting):
    scene = measure(Kind.RANGE, seconds=1)
    with pytest.raises(InputError, match=setting):
        run_tracker(name, scene.readings, scene.site, settings={setting: -1})
