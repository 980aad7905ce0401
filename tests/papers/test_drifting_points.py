"""The compiled filters against plain NumPy twins written from the paper's equations, and against FilterPy."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from radiotrack.methods.papers.drifting_points.manoeuvres import chi_square_quantile
from radiotrack.methods.papers.drifting_points.piecewise import best_knots
from radiotrack.methods.run import run_tracker
from radiotrack.simulation.registry import find_scenario
from radiotrack.simulation.scenario import trial_generator

T, I2 = 1 / 15, np.eye(2)
PUBLISHED = {"decay_s": -T / np.log(0.95), "lowest_level": 0, "confidence": 0.95}


def cross_trial(index=0):
    return find_scenario("drifting-cross").draw(trial_generator(0, index))


def run(name, trial, causal, **settings):
    x, y = trial.extras["guess"]
    settings = PUBLISHED | {"start_x_m": x, "start_y_m": y} | settings
    return run_tracker(
        name, trial.readings, trial.site, calibration=trial.calibration, settings=settings, causal=causal
    )


def update(trial, k, x, p):
    offset = x[:2] - trial.site.anchors_m[trial.readings.anchor[k], :2]
    d = max(np.linalg.norm(offset), 0.5)
    h = np.r_[-25 / np.log(10) * offset / d**2, 0, 0] * (d > 0.5)
    nu, s = trial.readings.value[k] + 50 + 25 * np.log10(d), h @ p @ h + 36
    gain = p @ h / s
    return x + gain * nu, (p + p.T) / 2 - s * np.outer(gain, gain), nu**2 / s


class Detector:
    total, age = 0.0, 0

    def fires(self, surprise):
        self.total, self.age = 0.9 * self.total + surprise, self.age + 1
        if self.age > 4 and self.total > 18.307038:
            self.total, self.age = 0.0, 0
        return self.age == 0


def drifting_twin(trial, sigma, restart):
    """Running positions, and the vertices as rows of time, x and y."""
    time = trial.readings.time_s
    x, p, _ = update(trial, 0, np.tile(trial.extras["guess"], 2), np.kron(np.ones((2, 2)), 9 * I2))
    detector, began, delta, delta_p, running, vertices = Detector(), 0.0, 0.95, 0.95, [x[:2]], []
    for k in range(1, len(time)):
        origin = 0.0 if restart == "absolute-time" else began
        phi = 1.0 if time[k - 1] == origin else (time[k] - origin) / (time[k - 1] - origin)
        f, earlier = np.kron([[phi, 1 - phi], [0, 1]], I2), (x[:2], p[:2, :2])
        x, p, surprise = update(trial, k, f @ x, f @ p @ f.T + T * sigma**2 * np.diag([delta, delta, delta_p, delta_p]))
        running.append(x[:2])
        if detector.fires(surprise) and k < len(time) - 1:
            vertices.append([began, *x[2:]])
            if restart == "repaired":
                x, p, began = np.tile(x[:2], 2), np.kron(np.ones((2, 2)), p[:2, :2]), time[k]
            else:
                x, p, began = np.r_[x[:2], earlier[0]], np.block([[I2, 0 * I2], [0 * I2, earlier[1]]]), time[k - 1]
            delta, delta_p = 1.0, delta
        else:
            delta, delta_p = 0.95 * delta, 0.95 * delta_p
    return np.array(running), np.array([*vertices, [began, *x[2:]], [time[-1], *x[:2]]])


@pytest.mark.parametrize("restart", ["repaired", "printed", "absolute-time"])
def test_drifting_points_follows_the_equations(restart):
    trial, settings = cross_trial(), {"drift_m2ps": 0.09, "settle_s": 0, "restart": restart}
    trial = replace(trial, readings=trial.readings[:300])  # the printed restart amplifies rounding errors
    running, vertices = drifting_twin(trial, 0.3, restart)
    assert len(vertices) >= 4  # two restarts at least
    assert run("drifting-points", trial, True, **settings).position_m[:, :2] == pytest.approx(running, abs=1e-5)
    ours = run("drifting-points", trial, False, output="vertices", **settings)
    assert np.column_stack([ours.time_s, ours.position_m[:, :2]]) == pytest.approx(vertices, abs=1e-5)
    track = run("drifting-points", trial, False, **settings)
    assert track.position_m[:, 0] == pytest.approx(np.interp(trial.readings.time_s, *vertices.T[:2]), abs=1e-5)


def test_cv_ekf_follows_the_equations_and_its_smoother_matches_filterpy():
    from filterpy.kalman import KalmanFilter

    trial = cross_trial()
    a, q = np.kron([[1, T], [0, 1]], I2), 25 * np.kron([[T**3 / 3, T**2 / 2], [T**2 / 2, T]], I2)
    x, p, _ = update(trial, 0, np.r_[trial.extras["guess"], 0, 0], np.diag([9.0, 9, 1, 1]))
    detector, delta, steps = Detector(), 0.95, [(x, p, a, q)]
    for k in range(1, len(trial.readings)):
        x, p, surprise = update(trial, k, a @ x, a @ p @ a.T + delta * q)
        steps.append((x, p, a, delta * q))
        delta = 1.0 if detector.fires(surprise) else 0.95 * delta
    means, covariances, transitions, noises = map(np.array, zip(*steps, strict=True))
    filtered = run("cv-ekf", trial, True, density_m2ps3=25)
    assert np.hstack([filtered.position_m[:, :2], filtered.velocity_mps]) == pytest.approx(means, abs=1e-6)
    means, covariances, *_ = KalmanFilter(4, 1).rts_smoother(means, covariances, transitions, noises)
    smoothed = run("cv-ekf", trial, False, density_m2ps3=25)
    assert smoothed.position_m[:, :2] == pytest.approx(means[:, :2], abs=1e-6)
    assert smoothed.covariance_m2 == pytest.approx(covariances[:, [0, 0, 1], [0, 1, 1]], abs=1e-6)


def test_the_threshold_is_the_tabulated_quantile():
    assert chi_square_quantile(0.95, 10) == pytest.approx(18.307, abs=1e-3)


def test_the_best_knots_are_those_found_by_enumeration():
    generator = np.random.default_rng(0)
    time_s, path_m = generator.uniform(0.5, 1, 9).cumsum(), generator.normal(size=(9, 2)).cumsum(axis=0)

    def cost(knots):
        return sum(((np.interp(time_s, time_s[knots], axis[knots]) - axis) ** 2).sum() for axis in path_m.T)

    found = best_knots(time_s, path_m)
    assert len(found) == 8
    for inner, knots in enumerate(found):
        assert knots.tolist() == min(([0, *middle, 8] for middle in combinations(range(1, 8), inner)), key=cost)
