"""The cellular filters against FilterPy and closed forms."""

import numpy as np
import pytest
from cellular_scenes import ANCHORS_M, ROOM, errors_m, hear
from filterpy.kalman import IMMEstimator, KalmanFilter
from scipy.linalg import expm

from radiotrack.methods.papers.cellular.observations import Observations, Radio, expected_signal
from radiotrack.methods.papers.cellular.prefilter import Prefilter
from radiotrack.methods.run import run_tracker
from radiotrack.models.calibration import Calibration, SignalLaw
from radiotrack.models.path_loss import expected_dbm, law_table
from radiotrack.models.singer import command_levels, singer_matrices
from radiotrack.readings import Kind, Readings

SETTINGS = {"rate_per_s": 3, "acceleration_mps2": 1, "largest_command_mps2": 4, "noise_m": 0.5, "start_sigma": 2}
POSITIONS = hear(Kind.POSITION, 0.5, seconds=1.5)
LAW = SignalLaw(-40, 2, 3, far_exponent=3.5, breakpoint_m=4)
RADIO = Radio(ANCHORS_M, law_table([LAW] * 5), 1.0)


class Commanded(KalmanFilter):
    """Singer's model under one command, after the first position, which comes at the start's own time."""

    def __init__(self, command):
        super().__init__(6, 2)
        control, self.command = np.empty(3), command
        singer_matrices(0.1, 3.0, 6.0, self.F, control, self.Q)
        self.B, self.H, self.R = np.kron(control[:, None], np.eye(2)), np.eye(2, 6), 0.25 * np.eye(2)
        self.x, self.P = np.zeros(6), 4 * np.eye(6)
        self.update([POSITIONS.value[0], POSITIONS.value_y[0]])

    def predict(self, u=None):
        super().predict(self.command)


def assert_rows_follow(oracle, rows):
    for k in range(1, len(POSITIONS)):
        oracle.predict()
        oracle.update(np.array([POSITIONS.value[k], POSITIONS.value_y[k]]))
        state = np.concatenate([rows.position_m[k, :2], rows.velocity_mps[k], rows.acceleration_mps2[k]])
        np.testing.assert_allclose(state, oracle.x, atol=1e-8)
        np.testing.assert_allclose(rows.covariance_m2[k], oracle.P[[0, 0, 1], [0, 1, 1]], atol=1e-8)


def test_locn_is_a_kalman_filter_with_the_command_as_noise():
    oracle = Commanded(np.zeros(2))
    oracle.Q += 8 * 20 * oracle.B @ oracle.B.T  # the command's variance, and the steps that it lasts
    assert_rows_follow(oracle, run_tracker("locn", POSITIONS, ROOM, settings=SETTINGS))


def test_command_imm_matches_filterpy():
    chain = expm(0.1 / 2.0 * (1 - 25 * np.eye(25)) / 24)
    oracle = IMMEstimator([Commanded(level) for level in command_levels(4.0)], np.ones(25), chain)
    assert_rows_follow(oracle, run_tracker("command-imm", POSITIONS, ROOM, settings=SETTINGS))


@pytest.mark.parametrize("point", [(1.0, 2.0), (7.0, 5.0)])
def test_the_signal_gradient_matches_differences(point):
    level, *gradient = expected_signal(*point, RADIO, 0)
    moved = [expected_signal(*(point + 1e-6 * unit), RADIO, 0)[0] for unit in np.eye(2)]
    np.testing.assert_allclose(gradient, (np.array(moved) - level) / 1e-6, rtol=1e-4)


def prefilter(time_s, anchor, value, longest_delay_s, radio=RADIO):
    readings = Readings.of(time_s, anchor, Kind.RSSI, value)
    seen = Observations(readings.time_s, readings.anchor, readings.value, readings.value_y, readings.sigma)
    return Prefilter(5, longest_delay_s).run(seen, radio)


@pytest.mark.parametrize(("longest_delay_s", "stages"), [(2.0, 8), (0.5, 2), (0.01, 1)])
def test_the_prefilter_is_a_cascade_of_means(longest_delay_s, stages):
    expected = value = np.random.default_rng(0).normal(size=80)
    for _ in range(stages):
        expected = np.convolve(expected, np.ones(5))[:80] / np.minimum(np.arange(1, 81), 5)
    np.testing.assert_allclose(prefilter(np.arange(80) / 10, 0, value, longest_delay_s)[0], expected)


def test_the_coarse_position_is_exact_without_noise_and_absent_for_stations_in_a_line():
    value = expected_dbm(LAW, np.linalg.norm(ANCHORS_M - [3, 2, 1], axis=1))
    np.testing.assert_allclose(prefilter(np.zeros(5), np.arange(5), value, 1.0)[1][:, -1], [3, 2])
    assert np.isnan(prefilter(np.zeros(3), [0, 2, 4], value[::2], 1.0)[1]).all()


@pytest.mark.parametrize("method", ["nocn-ekf", "nocn-ukf", "nocm", "pnocm", "command-imm"])
def test_a_calibration_gives_the_laws(method):
    def error_m(level_dbm):
        calibration = Calibration({}, dict.fromkeys(ROOM.anchor_ids, SignalLaw(level_dbm, 2.4, 3)))
        return errors_m(run_tracker(method, hear(Kind.RSSI, 3, seconds=10), ROOM, calibration=calibration)).mean()

    assert error_m(-52) < 1 < error_m(-35)
