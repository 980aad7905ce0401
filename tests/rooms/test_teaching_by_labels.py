"""Calibrating from room labels, in simulated homes."""

from dataclasses import replace

import numpy as np
import pytest
from room_scenes import Home, pooled, shifted

from radiotrack.calibration.rooms import teach_rooms
from radiotrack.formats.calibration_file import calibration_from_json, calibration_to_json

SEEDS = range(5)


def right(home, paths, site=None, lessons=None):
    site = site or home.names
    return pooled(paths, site, calibration=lessons and teach_rooms(site, lessons))[0].mean()


@pytest.mark.parametrize("by_db", [0, -10, 10])
def test_rooms_with_no_receiver_are_learnt_for_any_device(by_db):
    untaught, taught = [], []
    for home in (Home(seed, covered=0.6) for seed in SEEDS):
        paths = [shifted(path, by_db) for path in home.day(rooms=home.rooms)]
        untaught.append(right(home, paths))
        taught.append(right(home, paths, lessons=[home.tour(room, 90, level_db=0) for room in home.rooms]))
    assert np.mean(taught) > np.mean(untaught) + 0.1


@pytest.mark.parametrize("rooms", [1, 2])
def test_a_little_teaching_makes_nothing_worse(rooms):
    gains = []
    for home in map(Home, range(16)):
        paths, lessons = home.day(), [home.tour(room, 20) for room in home.with_receiver[:rooms]]
        gains.append(right(home, paths, lessons=lessons) - right(home, paths))
    assert np.mean(gains) > -0.02


def test_labels_improve_a_site_with_a_plan():
    gains = []
    for home in (Home(seed, covered=0.6, gain_db=5) for seed in SEEDS):
        paths, lessons = home.day(rooms=home.rooms), [home.tour(room, 90) for room in home.rooms]
        gains.append(right(home, paths, home.plan, lessons) - right(home, paths, home.plan))
    assert np.mean(gains) > 0


def test_rooms_that_sound_alike_are_reported_with_a_remedy():
    home = Home(0, covered=1.0)
    first, second = home.with_receiver[:2]
    lessons = [home.tour(first, 90), replace(home.tour(first, 90), room="pantry"), home.tour(second, 90)]
    fit = teach_rooms(home.names, lessons).rooms
    assert 0.4 < fit.right_share < 0.95
    assert fit.confusion[lessons[2].room][lessons[2].room] > 0.8
    assert any("is taken for" in text and "One more receiver in pantry" in text for text in fit.advice)


def test_a_new_label_makes_a_room_and_a_near_miss_or_a_brief_visit_is_warned_of():
    home = Home(0)
    site = replace(home.names, given_rooms=("kitchen", *home.names.given_rooms[1:]))
    lessons = [
        replace(home.tour(home.rooms[0], seconds), room=room) for room, seconds in (("kitchne", 30), ("loft", 6))
    ]
    calibration = teach_rooms(site, lessons)
    assert set(calibration.rooms.taught) == {"kitchne", "loft"}
    assert "If 'kitchen' was meant" in calibration.warnings[0]
    assert "'loft' was taught for only" in calibration.warnings[1]


def test_the_file_keeps_what_was_taught():
    home = Home(3, covered=0.6)
    paths, taught = home.day(2, home.rooms), teach_rooms(home.names, [home.tour(room, 40) for room in home.rooms])
    read = calibration_from_json(calibration_to_json(taught))
    np.testing.assert_allclose(*(pooled(paths, home.names, calibration=each) for each in (read, taught)), atol=0.02)
