"""mc-free, mc-walls and mc-inertia."""

import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np
import plan_scenes
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from radiotrack.calibration.fit import fit_calibration
from radiotrack.errors import InputError
from radiotrack.formats.logs import read_log
from radiotrack.formats.sites import load_site
from radiotrack.formats.surveys import read_survey
from radiotrack.formats.truth import read_truth
from radiotrack.methods.papers.monte_carlo import METHODS
from radiotrack.methods.papers.monte_carlo.motion import FREE, INERTIA, WALLS, move, scatter
from radiotrack.methods.papers.monte_carlo.world import shared_world
from radiotrack.methods.protocol import Context
from radiotrack.methods.run import run_tracker
from radiotrack.reproduction.metrics import MEAN_ERROR
from radiotrack.reproduction.monte_carlo import PAPER, RIGHT_ROOM
from radiotrack.reproduction.run import run_experiment
from radiotrack.tracks import Rows

every_method = pytest.mark.parametrize("name", METHODS)


@pytest.fixture(scope="module")
def walk():
    return plan_scenes.three_access_points()


def start(name, site, calibration=None, cloud_points=0, **chosen):
    method = METHODS[name]
    return method.start(Context(site, calibration, method.settings(**chosen), cloud_points=cloud_points))


@pytest.mark.parametrize("motion", [FREE, WALLS, INERTIA])
def test_only_free_particles_cross_walls(walk, motion):
    ground, count, random = shared_world(walk.site, None).ground, 20_000, np.random.default_rng(0)
    particles, log_weights = np.zeros((5, count)), np.empty(count)
    scatter(ground, particles, 0, np.inf, 1.0, random)
    before = particles.copy()
    assert np.mean((before[0] < 6.5) & (before[1] < 5)) == pytest.approx(6.5 * 5 / 176, abs=0.01)
    alive = move(ground, motion, particles, 0.5, 1.0, 1.0, random, np.empty(2 * count, np.float32), log_weights)
    floor, lives = walk.site.floors[0], log_weights == 0
    steps = shapely.linestrings(np.stack([before[:2].T, particles[:2].T], axis=1)[lives])
    walls = floor.walls_m.reshape(-1, 2, 2)
    solid, doors = (shapely.multilinestrings(walls[which]) for which in (~floor.doors(), floor.doors()))
    crossings = shapely.intersection(steps[shapely.intersects(steps, solid)], solid)
    through_walls = np.count_nonzero(shapely.distance(crossings, doors) > 0.05)  # a doorpost is known to a pixel
    assert through_walls > count / 20 if motion == FREE else through_walls == 0
    assert alive == lives.sum() and (alive == count) == (motion == WALLS)
    # Far from walls, a step has the paper's deviation: 0.5 m, or 0.5 m/s of change in velocity.
    in_the_open = (np.abs(before[0] - 3.2) < 1.2) & (np.abs(before[1] - 2.5) < 0.6)
    change = (particles - before)[2:4] if motion == INERTIA else (particles - before)[:2]
    assert change[:, in_the_open].std() == pytest.approx(0.5, abs=0.04)


@every_method
def test_three_access_points_and_ten_survey_points(walk, name):
    score = walk.score(walk.track(name, causal=True))
    assert score.mean_error_m < 1.7 and score.right_room > 0.65
    assert score.inside_radius > 0.88
    assert score.room_probability.mean() == pytest.approx(score.right_room, abs=0.12)


def test_the_experiments_agree_with_an_independent_computation():
    """Its mean errors, over 20 runs: 2.74 m with one access point; 1.13, 1.15 and 0.92 m with three."""

    def run(experiment, labels, runs):
        entries = tuple(replace(entry, run_share=1) for entry in experiment.entries if entry.label in labels)
        return run_experiment(replace(experiment, entries=entries), runs)

    one, three = run(PAPER.experiments[0], ["mc-inertia"], 6), run(PAPER.experiments[2], METHODS, 3)
    assert one.figure("mc-inertia", MEAN_ERROR).ours == pytest.approx(2.74, abs=0.5)
    assert one.figure("mc-inertia", RIGHT_ROOM).ours == pytest.approx(62, abs=10)
    assert [three.figure(name, MEAN_ERROR).ours for name in METHODS] == pytest.approx([1.13, 1.15, 0.92], abs=0.12)


@pytest.mark.parametrize("stairs", [True, False])
def test_storeys(stairs):
    scene = plan_scenes.two_storeys(stairs=stairs)
    rows = scene.track("mc-inertia", causal=True, particles=1000)
    assert scene.score(rows).right_floor > 0.95
    assert rows.position_m[:, 2] == pytest.approx(1 + plan_scenes.STOREY_M * rows.floor)


def test_the_filter_restarts_when_every_particle_dies(walk):
    tracker = start("mc-inertia", walk.site, walk.calibration, particles=3)
    rows = tracker.smooth(walk.readings)
    assert tracker.findings().counts["restarts after every particle died"] > 0
    assert len(rows) == len(walk.time_s) and np.isfinite(rows.position_m).all()


@pytest.mark.parametrize(("silence_s", "rescue"), [(0, True), (60, False), (1e9, False)])
def test_a_device_that_turns_up_elsewhere_is_found_again(walk, silence_s, rescue):
    before, after = plan_scenes.resting(0).readings[:120], plan_scenes.resting(6).readings[120:240]
    readings = type(before).concatenate([before, replace(after, time_s=after.time_s + silence_s)])
    rows = start("mc-walls", walk.site, walk.calibration, rescue=rescue).smooth(readings)
    assert len(rows) == 80
    assert np.median(np.hypot(*(rows.position_m[-20:, :2] - plan_scenes.RESTING_PLACES_M[6]).T)) < 2.5


def test_a_corrupt_reading_does_no_harm(walk):
    value = np.where(np.arange(len(walk.readings)) % 50 == 49, 42.0, walk.readings.value)
    rows = start("mc-inertia", walk.site, walk.calibration).smooth(replace(walk.readings, value=value))
    assert walk.score(rows).mean_error_m < 1.2


@every_method
@settings(max_examples=5)
@given(cuts=st.lists(st.integers(0, 90), max_size=6))
def test_batches_and_predictions_do_not_change_the_rows(walk, name, cuts):
    site = replace(walk.site, floors=()) if name == "mc-free" else walk.site
    readings = replace(walk.readings[:90], time_s=np.cumsum(np.random.default_rng(0).exponential(0.2, 90)))
    whole, tracker, parts = start(name, site, particles=200).smooth(readings), start(name, site, particles=200), []
    for first, last in pairwise([0, *sorted(cuts), 90]):
        parts.append(tracker.update(readings[first:last]))
        assert len(tracker.predict(readings.time_s[last - 1])) == (last > 0)
        tracker = copy.deepcopy(tracker)
    np.testing.assert_equal(vars(Rows.concatenate([*parts, tracker.flush(np.inf)])), vars(whole))
    assert np.abs(whole.time_s[np.searchsorted(whole.time_s, readings.time_s)] - readings.time_s).max() <= 0.5


def test_predictions_widen_and_clouds_fill_the_radius(walk):
    tracker = start("mc-inertia", walk.site, walk.calibration, cloud_points=100)
    rows = tracker.update(walk.readings[:150])
    assert tracker.predict(rows.time_s[-1]).position_m[0] == pytest.approx(rows.position_m[-1])
    assert tracker.predict(rows.time_s[-1] + 60).radius95_m[0] > 2 * rows.radius95_m[-1]
    inside = np.linalg.norm(rows.cloud_m - rows.position_m[:, None, :2], axis=2) <= rows.radius95_m[:, None]
    assert 0.95 <= inside.mean() < 0.995


@pytest.mark.parametrize("chosen", [{"particles": 0}, {"noise_db": 0}, {"acceleration_mps2": -1}])
def test_senseless_settings_are_refused(walk, chosen):
    with pytest.raises(InputError, match="cannot be"):
        walk.track("mc-inertia", causal=True, **chosen)


@pytest.mark.parametrize(
    ("site_file", "surveyed", "bounded", "most_m"),
    [("site-with-plan.yaml", True, True, 1.7), ("site.yaml", False, True, 3.5), ("site.yaml", False, False, 6)],
)
def test_a_real_walk(real_data, site_file, surveyed, bounded, most_m):
    folder = real_data / "ble-office"
    site = load_site(folder / site_file)
    site = site if bounded else replace(site, bounds_m=None)
    calibration = fit_calibration(site, surveys=[read_survey(folder / "survey.csv", site)]) if surveyed else None
    readings = read_log([folder / "rectangular-with-rotation.csv"], site).readings
    truth = read_truth(folder / "rectangular-with-rotation.truth.csv", None)
    rows = run_tracker("mc-inertia", readings, site, calibration=calibration)
    rows = rows[np.searchsorted(rows.time_s, truth.time_s).clip(max=len(rows) - 1)]
    error_m = np.hypot(*(rows.position_m - truth.position_m)[:, :2].T)
    assert error_m.mean() < most_m and np.mean(error_m <= rows.radius95_m) > 0.85
