"""What `auto` works out from signal strengths alone, on simulated walks."""

import numpy as np
import pytest
from signal_scenes import OPEN_ROOM, ROOM, at, walk

from radiotrack.calibration.fit import fit_calibration
from radiotrack.pipeline.result import Options
from radiotrack.pipeline.runner import Runner
from radiotrack.readings import Readings, Survey

BOTH_MODES = pytest.mark.parametrize("causal", [True, False])


def track(scene, causal=True, site=ROOM, calibration=None):
    return Runner(site, Options(calibration=calibration, causal=causal)).track("tag", scene.readings)


def mean_error_m(scene, after_s=0.0, **options):
    return scene.errors(track(scene, **options)[0], after_s)[0].mean()


@pytest.fixture(scope="module")
def surveyed():
    scene = walk(99, 300)
    return fit_calibration(ROOM, surveys=[Survey(scene.readings, np.column_stack([scene.xy_m, np.ones(6000)]))])


@pytest.mark.parametrize("site", [ROOM, OPEN_ROOM])
@pytest.mark.parametrize("seed", range(3))
def test_a_walker_is_within_about_a_metre_and_smoothing_helps(seed, site):
    scene = walk(seed)
    assert mean_error_m(scene, site=site, causal=False) < mean_error_m(scene, site=site) < 1.2


@BOTH_MODES
@pytest.mark.parametrize("shadowing_db", [0, 3])
@pytest.mark.parametrize("calibrated", [False, True])
def test_the_radius_is_honest(causal, shadowing_db, calibrated, surveyed):
    gains_db = np.random.default_rng(0).normal(0, 0 if calibrated else 2, (8, 5))  # what the radius must allow for
    scenes = [walk(seed, 120, shadowing_db=shadowing_db, gains_db=gains_db[seed]) for seed in range(8)]
    calibration = surveyed if calibrated else None
    error_m, radius_m = np.hstack([scene.errors(track(scene, causal, ROOM, calibration)[0]) for scene in scenes])
    # The radius allows for shadowing until many places have shown that there is none.
    assert 0.85 <= np.mean(error_m <= radius_m) <= (0.995 if shadowing_db else 1)
    assert radius_m.mean() <= 4 * error_m.mean()


@pytest.mark.parametrize(("level_dbm", "exponent", "noise_db"), [(-75, 1.7, 5), (-55, 2.2, 3), (-40, 2.8, 3)])
def test_the_law_is_right_at_the_usual_distance_and_the_noise_is_found(level_dbm, exponent, noise_db):
    """Level and exponent can hardly be told apart: a steeper law and a smaller track fit as well."""
    scene = walk(0, 600, level_dbm=level_dbm, exponent=exponent, noise_db=noise_db)
    rows, found = track(scene)
    at_six_metres_dbm = found.fitted["level at 1 m (dBm)"] - 10 * found.fitted["path-loss exponent"] * np.log10(6)
    assert at_six_metres_dbm == pytest.approx(level_dbm - 10 * exponent * np.log10(6), abs=1.5)
    assert found.fitted["noise (dB)"] == pytest.approx(noise_db, rel=0.2)
    assert scene.errors(rows)[0].mean() < 0.4 * noise_db


def test_each_receivers_gain_is_found_in_twenty_minutes():
    gains_db = np.array([4.0, -4, 0, 3, -3])
    scene = walk(1, 1200, gains_db=gains_db)
    found_db = track(scene)[1].fitted_per_anchor["gain (dB)"]
    np.testing.assert_allclose(found_db - found_db.mean(), gains_db, atol=1.5)
    assert mean_error_m(scene, after_s=150) < 1.5


@BOTH_MODES
def test_a_device_far_weaker_than_the_surveyed_one_is_tracked_as_well(surveyed, causal):
    usual, weak = ([walk(seed, level_dbm=level_dbm) for seed in range(4)] for level_dbm in (-55, -70))
    usual_m, weak_m = (
        np.mean([mean_error_m(s, causal=causal, calibration=surveyed) for s in x]) for x in (usual, weak)
    )
    assert weak_m < 1.2 * usual_m
    found = track(weak[0], causal, calibration=surveyed)[1]
    assert found.fitted["level against the calibration (dB)"] == pytest.approx(-15, abs=1.5)


def test_a_resting_device_keeps_still_and_a_walker_has_its_velocity():
    rows = track(walk(0, 120, path=at(3, 5)))[0][60:]
    assert np.hypot(*np.diff(rows.position_m[:, :2], axis=0).T).sum() / np.ptp(rows.time_s) < 0.15
    assert np.hypot(*rows.velocity_mps.T).mean() < 0.05
    to_and_fro = walk(0, 112, path=lambda t: np.column_stack([1 + np.abs(t % 16 - 8), np.full(len(t), 4)]))
    rows = track(to_and_fro, causal=False)[0]
    assert np.mean(rows.velocity_mps[:, 0] * np.sign(rows.time_s % 16 - 8)) > 0.5


def test_a_device_that_jumps_is_found_again(surveyed):
    scene = walk(0, 90, path=lambda t: np.where(t[:, None] < 60, [1.5, 1.5], [8.5, 6.5]))
    assert mean_error_m(scene, after_s=68, calibration=surveyed) < 1


@BOTH_MODES
def test_a_long_silence_has_no_rows_and_a_fresh_start(surveyed, causal):
    scene = walk(0, 60, path=lambda t: np.where(t[:, None] < 30, [1.5, 1.5], [8.5, 6.5]))
    scene.time_s[scene.time_s >= 30] += 86_400
    scene.readings = Readings.of(scene.time_s, scene.readings.anchor, 0, scene.readings.value)
    rows = track(scene, causal, calibration=surveyed)[0]
    assert len(rows) == 120
    assert scene.errors(rows, 86_432, 86_436)[0].mean() < 1.5
    assert scene.errors(rows, 26, 29)[0].mean() < 1.5
