"""The benchmark's compiled Kalman peer is FilterPy's filter and smoother."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, rts_smoother
from ranging_scenes import measure

from benchmarks.peers.kalman import Model, sweep
from benchmarks.peers.sensor import anchor_table, columns
from radiotrack.readings import Kind

USED = [0, 1, 3, 4, 6, 7]  # x, y, their velocities, the offset and the scale


@pytest.mark.parametrize("causal", [True, False])
def test_the_gated_ekf_with_offset_and_scale_is_filterpys(causal):
    scene = measure(Kind.RANGE, seconds=10)
    readings, anchors_m = scene.with_values(1.05 * scene.readings.value + 0.2).readings, scene.site.anchors_m
    variances, box_m = np.array([1, 1, 0, 1, 1, 0, 0.25, 0.01, 0]), np.array([[-99.0, -99], [99, 99]])
    model = Model(anchor_table(scene.site), np.zeros(5), 1.0, 0.0, 0.1, 0.5, 4.0, 1e6, 2, variances, box_m)
    starts_m = np.full((len(readings), 3), np.nan)
    starts_m[0] = scene.path(readings.time_s[:1])[0]

    ekf, history = ExtendedKalmanFilter(6, 1), []
    ekf.x, ekf.P = np.append(starts_m[0, :2], np.zeros(4)), np.diag(variances[USED])
    steps_s = np.diff(readings.time_s, prepend=readings.time_s[0])
    for step_s, anchor, value in zip(steps_s, readings.anchor, readings.value, strict=True):
        kept, ekf.F, ekf.Q = np.exp(-step_s / 4), np.eye(6), np.zeros((6, 6))
        ekf.F[:4, :4] = np.kron([[1, 4 * (1 - kept)], [0, kept]], np.eye(2))
        ekf.Q[:4, :4] = 0.5 * np.kron([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]], np.eye(2))
        ekf.predict()
        sight_m = np.append(ekf.x[:2], starts_m[0, 2]) - anchors_m[anchor]
        distance_m, gain = np.linalg.norm(sight_m), 1 + ekf.x[5]
        jacobian = np.array([[*(gain * sight_m[:2] / distance_m), 0, 0, 1, distance_m]])
        innovation = value - gain * distance_m - ekf.x[4]
        ekf.update(np.array([innovation]), lambda _, row=jacobian: row, lambda _: 0.0, 0.01)
        history.append((ekf.x.copy(), ekf.P.copy(), ekf.F, ekf.Q))
    means, covariances, transitions, noises = map(np.array, zip(*history, strict=True))
    if not causal:  # FilterPy takes the matrices that lead out of each step
        means = rts_smoother(means, covariances, np.roll(transitions, -1, 0), np.roll(noises, -1, 0))[0]
    own = sweep(readings.time_s, columns(readings), model, starts_m, np.empty((0, 9)), causal)
    np.testing.assert_allclose(own[:, USED], means, atol=1e-5)
