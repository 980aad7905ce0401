"""`auto` with a plan, on simulated readings in the invented house."""

import numpy as np
import plan_scenes
import pytest
from plan_scenes import mean, scores


@pytest.fixture(scope="module")
def walks():
    return [plan_scenes.three_access_points(seed) for seed in range(4)]


@pytest.mark.parametrize(("causal", "error_m", "rooms"), [(True, 1.2, 0.82), (False, 0.85, 0.9)])
def test_three_access_points_and_ten_survey_points(walks, causal, error_m, rooms):
    found = scores(walks, causal=causal)
    assert mean(found, "mean_error_m") <= error_m
    assert mean(found, "right_room") >= rooms


@pytest.mark.parametrize(("causal", "error_m"), [(True, 2.8), (False, 1.8)])
def test_one_access_point_on_the_exact_map(causal, error_m):
    assert mean(scores(map(plan_scenes.one_access_point, range(8)), causal=causal), "mean_error_m") <= error_m


def test_a_device_that_rests_by_a_wall_under_passing_shadows_mostly_keeps_its_room():
    found = scores(map(plan_scenes.resting, range(8)), causal=True)
    assert 6 * mean(found, "room_changes") <= 30  # an hour
    assert mean(found, "right_room") >= 0.85


@pytest.mark.parametrize("seed", range(5))
def test_a_walk_into_the_next_room_shows_within_five_seconds(seed):
    assert scores([plan_scenes.next_room(seed)], causal=True)[0].room_delay_s <= 5


def test_the_next_room_shows_soon_without_a_calibration_too():
    found = scores([plan_scenes.next_room(seed, shadowing_db=2) for seed in range(10)], causal=True, calibrated=False)
    assert np.median([score.room_delay_s for score in found]) <= 5


def test_rooms_with_a_probability_near_eighty_percent_are_right_about_that_often(walks):
    found = scores(walks, causal=True)
    probability, right = (
        np.hstack([getattr(s, name) for s in found]) for name in ("room_probability", "is_right_room")
    )
    near = np.abs(probability - 0.8) < 0.1
    assert near.sum() > 100
    assert right[near].mean() == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("stairs", [True, False])
def test_the_floor_is_right(stairs):
    assert scores([plan_scenes.two_storeys(0, stairs)], causal=True)[0].right_floor >= 0.95
