"""Anchors that are not heard, and devices that are heard seldom or for long. All simulated."""

import numpy as np
import pytest
from signal_scenes import ROOM, at, walk

from radiotrack.calibration.fit import fit_calibration
from radiotrack.methods.auto.signal.constants import CONSTANTS
from radiotrack.methods.auto.signal.tracker import SignalTracker
from radiotrack.methods.protocol import Context
from radiotrack.methods.run import run_to_end
from radiotrack.pipeline.result import Options
from radiotrack.pipeline.runner import Runner
from radiotrack.readings import Kind, Readings, Survey
from radiotrack.site.site import Site

BOTH_MODES = pytest.mark.parametrize("causal", [True, False])


def hall(columns, rows, spacing_m=8.0):
    xy_m = spacing_m * np.indices((columns, rows)).reshape(2, -1).T
    anchors_m = np.column_stack([xy_m, np.full(len(xy_m), 2.5)])
    return Site(tuple(f"a{n}" for n in range(len(xy_m))), anchors_m, bounds_m=np.array([xy_m[0], xy_m[-1]]))


def track(readings, causal, site=ROOM, calibration=None):
    return Runner(site, Options(calibration=calibration, causal=causal)).track("tag", readings)


def without_silence(readings, causal, site):
    return run_to_end(SignalTracker(Context(site), CONSTANTS._replace(silence_nats=0.0)), readings, causal)


def scans(site, time_s, xy_m, seed, floor_dbm=-np.inf, strongest=None):
    """Every anchor at each time, with 4 dB of noise."""
    distance_m = np.linalg.norm(np.column_stack([xy_m, np.ones(len(xy_m))])[:, None] - site.anchors_m, axis=2)
    value = np.round(-55 - 22 * np.log10(distance_m) + np.random.default_rng(seed).normal(0, 4, distance_m.shape))
    rank = np.argsort(np.argsort(-value, axis=1), axis=1)
    scan, anchor = np.nonzero((value >= floor_dbm) & (rank < (strongest or np.inf)))
    return Readings.of(time_s[scan], anchor, Kind.RSSI, value[scan, anchor])


def errors(rows, time_s, xy_m):
    row = np.searchsorted(rows.time_s, time_s).clip(max=len(rows) - 1)
    return np.linalg.norm(rows.position_m[row, :2] - xy_m, axis=1), rows.radius95_m[row]


def centroid_errors(site, readings, time_s, xy_m):
    scan, weight = np.searchsorted(time_s, readings.time_s), 10 ** (readings.value / 10)
    sums = [np.bincount(scan, weight * axis[readings.anchor], len(time_s)) for axis in site.anchors_m.T[:2]]
    with np.errstate(invalid="ignore"):
        return np.linalg.norm((sums / np.bincount(scan, weight, len(time_s))).T - xy_m, axis=1)


def lap(time_s, centre_m, radii_m):
    angle = time_s / np.mean(radii_m)
    return centre_m + radii_m * np.column_stack([np.cos(angle), np.sin(angle)])


@BOTH_MODES
@pytest.mark.parametrize("limit", [{"floor_dbm": -75}, {"strongest": 3}])
def test_silence_helps_a_log_of_only_the_near_anchors(limit, causal):
    site, time_s = hall(6, 5), np.arange(0.1, 300, 2)
    xy_m = lap(time_s, np.array([20, 16]), np.array([15, 11]))
    readings = scans(site, time_s, xy_m, 0, **limit)
    error_m, radius_m = errors(track(readings, causal, site)[0], time_s, xy_m)
    assert error_m.mean() < 0.9 * errors(without_silence(readings, causal, site), time_s, xy_m)[0].mean()
    assert causal or error_m.mean() < np.nanmean(centroid_errors(site, readings, time_s, xy_m))
    assert np.mean(error_m <= radius_m) > 0.9


def test_a_device_that_only_the_end_of_a_corridor_hears_is_at_that_end():
    site, time_s = hall(8, 2), np.arange(0.1, 30, 1)
    xy_m, found_m, ignored_m = at(2, 4)(time_s), [], []
    for readings in (scans(site, time_s, xy_m, seed, -72) for seed in range(4)):
        found_m.append(errors(track(readings, True, site)[0], time_s, xy_m)[0][5:].mean())
        ignored_m.append(errors(without_silence(readings, True, site), time_s, xy_m)[0][5:].mean())
    assert np.mean(found_m) < 4  # half the anchors' spacing
    assert np.mean(found_m) < 0.5 * np.mean(ignored_m)


@BOTH_MODES
def test_a_feed_of_changes_alone_does_not_push_the_track_away(causal):
    whole_m, changes_m = [], []
    for seed in range(4):
        scene = walk(seed, 120, path=at(2 + 2 * seed, 2 + seed), noise_db=1.0)
        kept, last_db = [], np.full(5, np.inf)
        for row, (anchor, value_db) in enumerate(zip(scene.readings.anchor, scene.readings.value, strict=True)):
            if abs(value_db - last_db[anchor]) >= 3:
                kept.append(row)
                last_db[anchor] = value_db
        whole_m.append(scene.errors(track(scene.readings, causal)[0])[0].mean())
        changes_m.append(scene.errors(track(scene.readings[np.array(kept)], causal)[0])[0].mean())
    assert np.mean(changes_m) < np.mean(whole_m) + 0.5


@BOTH_MODES
def test_a_month_of_scans_five_minutes_apart_gets_no_worse(causal):
    time_s = np.arange(0.1, 30 * 86_400, 300)
    xy_m = np.random.default_rng(2).uniform([1, 1], [9, 7], (len(time_s) // 12 + 1, 2))[np.arange(len(time_s)) // 12]
    readings = scans(ROOM, time_s, xy_m, 2)
    rows, found = track(readings, causal)
    error_m, radius_m = errors(rows, time_s, xy_m)
    week = len(time_s) // 4
    afresh = track(readings[readings.time_s >= time_s[-week]], causal)[0]
    assert error_m[-week:].mean() < 1.05 * errors(afresh, time_s[-week:], xy_m[-week:])[0].mean()
    assert error_m.mean() < 0.8 * centroid_errors(ROOM, readings, time_s, xy_m).mean()
    assert np.mean(error_m <= radius_m) > 0.9
    assert found.fitted["path-loss exponent"] == pytest.approx(2.2, abs=0.5)


@BOTH_MODES
def test_the_radius_of_a_long_rest_allows_for_errors_that_last(causal):
    inside = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        place = at(*rng.uniform([1, 1], [9, 7]))
        scene = walk(seed, 1800, path=place, shadowing_db=4, gains_db=rng.normal(0, 2, 5), rate_hz=5)
        inside.append(np.less_equal(*scene.errors(track(scene.readings, causal)[0], 1500)).mean())
    assert np.mean(inside) >= 0.85


def test_after_a_silence_the_last_place_is_the_likeliest():
    before = walk(0, 60, path=at(8, 6)).readings
    one_reading = Readings.of([86_400], 4, Kind.RSSI, before.value[before.anchor == 4].mean())
    rows = track(Readings.concatenate([before, one_reading]), True)[0]
    afresh = track(one_reading, True)[0]
    assert np.hypot(*(rows.position_m[-1, :2] - (8, 6))) < 0.6 * np.hypot(*(afresh.position_m[-1, :2] - (8, 6)))


@pytest.mark.parametrize("level_db", [-15, 15])
def test_another_phone_is_right_from_its_first_seconds(level_db):
    survey = walk(99, 300)
    calibration = fit_calibration(
        ROOM, surveys=[Survey(survey.readings, np.column_stack([survey.xy_m, np.ones(6000)]))]
    )
    same_m, other_m = (
        np.mean([s.errors(track(s.readings, True, ROOM, calibration)[0], 1)[0].mean() for s in scenes])
        for scenes in ([walk(seed, 4, level_dbm=-55 + own_db) for seed in range(12)] for own_db in (0, level_db))
    )
    assert other_m < 1.25 * same_m


@BOTH_MODES
def test_a_walk_across_a_site_many_windows_wide(causal):
    site, time_s = hall(25, 20), np.arange(0.1, 420, 1)
    xy_m = lap(time_s, np.array([96, 76]), np.array([75, 55]))
    error_m, radius_m = errors(track(scans(site, time_s, xy_m, 3, -82), causal, site)[0], time_s, xy_m)
    assert error_m.mean() < (2.5 if causal else 1.8)
    assert np.mean(error_m <= radius_m) > 0.9
