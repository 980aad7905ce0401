"""Following rooms in simulated homes, from names alone or from a plan."""

from dataclasses import replace

import numpy as np
import pytest
from room_scenes import Home, follow, pooled, shifted

from radiotrack.methods.protocol import Context
from radiotrack.methods.registry import find_method
from radiotrack.methods.run import run_tracker
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

BOTH_MODES = pytest.mark.parametrize("causal", [True, False])


def over_homes(site_of, seeds=range(6), home=None, **options):
    """Whether each second's room is right, its probability, and whether it changed."""
    homes = [Home(seed, **home or {}) for seed in seeds]
    return np.hstack([pooled(each.day(), site_of(each), **options) for each in homes])


def names(home):
    return home.names


def plan(home):
    return home.plan


@BOTH_MODES
def test_names_alone_are_as_right_as_the_loudest_receiver_and_steadier(causal):
    own, loudest = (over_homes(names, method=method, causal=causal) for method in ("auto", "loudest"))
    assert own[0].mean() >= loudest[0].mean()
    assert own[2].sum() < 0.7 * loudest[2].sum()


@BOTH_MODES
@pytest.mark.parametrize("site_of", [names, plan])
def test_the_probability_is_honest(site_of, causal):
    right, probability, _ = over_homes(site_of, causal=causal)
    assert probability.mean() == pytest.approx(right.mean(), abs=0.1)
    assert right[probability >= 0.9].mean() > 0.88


@pytest.mark.parametrize("home", [{}, {"wall_db": 10.0}, {"storeys": 2}], ids=["plain", "brick", "storeys"])
def test_a_plan_does_no_worse_than_names(home):
    assert over_homes(plan, home=home)[0].mean() >= over_homes(names, home=home)[0].mean() - 0.01


@pytest.mark.parametrize("site_of", [names, plan])
def test_a_phone_that_lay_for_hours_shows_next_door_within_fifteen_seconds(site_of):
    delays_s = []
    for home in (Home(seed, covered=1.0, wall_db=8.0) for seed in range(6)):
        path = home.walk(home.with_receiver[:2], [7200, 60])
        right = follow(path, site_of(home))[0]
        arrived = len(path.rooms) - np.flatnonzero(path.rooms != path.rooms[-1])[-1]
        delays_s.append(np.argmax(np.append(right[-arrived + 1 :], 1)))
    assert max(delays_s) <= 15


@pytest.mark.parametrize("by_db", [-12, 12])
def test_a_weaker_or_stronger_device_is_followed_as_well(by_db):
    home = Home(1)
    paths = home.day()
    usual, other = (pooled([shifted(path, each) for path in paths], home.names)[0].mean() for each in (0, by_db))
    assert other > usual - 0.05


def site_of_rooms(*rooms):
    return Site(tuple(f"rx{n}" for n in range(len(rooms))), np.full((len(rooms), 3), np.nan), given_rooms=rooms)


def steady(levels_dbm, seconds=60):
    anchor = np.tile(np.arange(len(levels_dbm)), seconds)
    noise_db = np.random.default_rng(0).normal(0, 3, len(anchor))
    return Readings.of(
        np.arange(seconds).repeat(len(levels_dbm)), anchor, Kind.RSSI, np.take(levels_dbm, anchor) + noise_db
    )


@pytest.mark.parametrize("level_dbm", [-50, -92])
def test_with_a_single_receiver_its_room_is_the_answer(level_dbm):
    assert (run_tracker("auto", steady([level_dbm]), site_of_rooms("hall"), causal=True).room == 0).all()


def test_two_receivers_may_share_a_room():
    site = site_of_rooms("lounge", "study", "lounge")
    rows = run_tracker("auto", steady([-80, -78, -62]), site, causal=True)
    assert {site.room_names[room] for room in rows.room} == {"lounge"}
    assert np.isnan(rows.position_m).all()


def test_a_device_far_outside_a_plan_gets_no_room():
    home = Home(0, covered=1.0)
    site = replace(home.plan, bounds_m=np.array([[-25.0, -25], [40, 35]]))
    inside = home.walk(home.with_receiver[:3], 60, level_db=0)
    away = home.heard(np.array([0, 120.0]), np.array([[-14, 4, 1], [-14, 5, 1.0]]), level_db=0).readings
    away = replace(away, time_s=away.time_s + inside.readings.time_s[-1] + 10)
    rows = run_tracker("auto", Readings.concatenate([inside.readings, away]), site, causal=True)
    assert np.mean(rows.room[rows.time_s < 180] >= 0) > 0.95
    assert np.mean(rows.room[-60:] < 0) > 0.8


def test_batches_do_not_change_the_rooms():
    home = Home(2)
    readings = home.walk(home.with_receiver[:3], 30).readings
    tracker = find_method("auto").start(Context(home.plan))
    parts = [tracker.update(readings[first : first + 7]) for first in range(0, len(readings), 7)]
    rows, whole = (
        Rows.concatenate([*parts, tracker.flush(np.inf)]),
        run_tracker("auto", readings, home.plan, causal=True),
    )
    np.testing.assert_array_equal(rows.room, whole.room)
    np.testing.assert_allclose(rows.room_probability, whole.room_probability)
