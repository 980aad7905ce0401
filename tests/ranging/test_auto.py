"""`auto` on every kind of distance, at every scale, alone and fused with signal strength."""

import copy
import pickle
import pickletools
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ranging_scenes import (
    HALL_ANCHORS,
    ROOM_ANCHORS,
    blockage,
    drone,
    in_batches,
    measure,
    mixed,
    scaled,
    site_of,
    start,
    stop_and_go,
    stroll,
    track,
    with_outliers,
)

from radiotrack.methods.auto.ranging.tracker import CHUNK
from radiotrack.models.calibration import Calibration, RangeLaw
from radiotrack.readings import Kind, Readings
from radiotrack.simulation.registry import find_scenario
from radiotrack.site.plan import Floor, Room
from radiotrack.tracks import Rows

both_ways = pytest.mark.parametrize("causal", [True, False], ids=["causal", "smoothed"])
DISTANCES = [Kind.RANGE, Kind.TDOA, Kind.PSEUDORANGE, Kind.POSITION]


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def assert_same_rows(rows, other):
    for column in fields(Rows):
        np.testing.assert_array_equal(getattr(rows, column.name), getattr(other, column.name), column.name)


@pytest.mark.parametrize("kind", DISTANCES)
def test_each_kind_is_tracked_and_smoothing_helps(kind):
    scene = measure(kind, seconds=60)
    causal, smoothed = (scene.errors(track(scene, causal)[0]).mean() for causal in (True, False))
    assert smoothed < 0.75 * causal < 0.06


def test_a_mixture_beats_each_of_its_kinds():
    scenes = [measure(kind, kind, seconds=60, noise_m=0.2 if kind == Kind.POSITION else 0.08) for kind in DISTANCES]
    errors = [scene.errors(track(scene)[0]).mean() for scene in (mixed(*scenes), *scenes)]
    assert errors[0] < min(errors[1:])


@both_ways
def test_blocked_anchors(causal):
    scene = measure(Kind.RANGE, path=stop_and_go(1), excess=blockage(1, 5, 1))
    assert scene.errors(track(scene, causal)[0]).mean() < 0.1


@pytest.mark.parametrize(("excess_m", "bound_m", "most_over"), [((0.5, 3), 0.3, 5), ((2, 8), 0.15, 3)])
def test_a_drone_with_blocked_anchors_seldom_fails_and_its_radius_then_shows_it(excess_m, bound_m, most_over):
    """Two blocked anchors on one edge of the room read much as a shift of the drone does."""
    errors_m, inside = np.array(
        [
            (rms(scene.errors(rows)), np.mean(scene.errors(rows) < rows.radius95_m))
            for scene in (drone(seed, excess_m=excess_m) for seed in range(40))
            for rows in [track(scene)[0]]
        ]
    ).T
    assert np.sum(errors_m >= bound_m) <= most_over
    assert np.median(errors_m) < 0.6 * bound_m
    assert errors_m.max() < 2.5 * bound_m
    assert inside.min() > 0.85


def test_height_is_tracked_when_free():
    errors_m = [
        (rms(rows.position_m[:, 2] - scene.path(rows.time_s)[:, 2]), rms(scene.errors(rows)))
        for scene in map(drone, range(12))
        for rows in [track(scene, causal=False)[0]]
    ]
    assert (np.median(errors_m, axis=0) < [0.3, 0.2]).all()


def test_a_cellular_network_with_blocked_paths_and_two_kinds():
    errors = []
    for seed in range(20):
        trial = find_scenario("hybrid-realistic").draw(np.random.default_rng(seed))
        readings = replace(trial.readings, sigma=trial.readings.sigma * np.nan).in_time_order()
        rows = start("auto", trial.site).update(readings)
        true_m = trial.motion.position_m[np.searchsorted(trial.motion.time_s, rows.time_s), :2]
        errors.append(np.linalg.norm(rows.position_m[:, :2] - true_m, axis=1))
    assert (np.percentile(np.concatenate(errors), [67, 90]) <= [42, 68]).all()


@both_ways
@pytest.mark.parametrize("factor", [0.15, 100, 2000])
def test_scaling_a_scene_scales_the_error(causal, factor):
    small = measure(Kind.RANGE)
    error_m, scaled_m = (scene.errors(track(scene, causal)[0]).mean() for scene in (small, scaled(small, factor)))
    assert scaled_m == pytest.approx(factor * error_m, rel=0.2)


@pytest.mark.parametrize(("kind", "noise_m"), [(Kind.RANGE, 2.0), (Kind.TDOA, 1.5), (Kind.POSITION, 10.0)])
def test_noise_far_above_the_first_guess_is_learnt(kind, noise_m):
    _, findings = track(measure(kind, noise_m=noise_m, rate_hz=5))
    assert findings.fitted[f"{kind.name.lower()} noise (m)"] == pytest.approx(noise_m, rel=0.2)


def test_large_offsets_of_each_anchor_are_learnt_from_movement():
    offsets_m = np.array([-21, 4, 5, 3.5, -13.5, 7, 7, 7])
    path = stop_and_go(0, (2, 2), (28, 18), rest_s=3)
    scene = measure(
        Kind.PSEUDORANGE, anchors_m=HALL_ANCHORS, path=path, noise_m=0.5, rate_hz=40, seconds=200,
        excess=lambda _, anchor: offsets_m[anchor],
    )  # fmt: skip
    rows, findings = track(scene)
    assert scene.errors(rows)[rows.time_s > 120].mean() < 0.8
    assert findings.fitted_per_anchor["pseudorange offset (m)"] == pytest.approx(offsets_m, abs=0.8)
    assert "offsets of their own" in findings.warnings[0]
    assert scene.errors(track(scene, causal=False)[0]).mean() < 0.4


@pytest.mark.parametrize("kind", DISTANCES)
@pytest.mark.parametrize("jump_s", [2, 50])
def test_a_wrong_start_or_a_lost_lock_is_recovered(kind, jump_s):
    scene = measure(kind, path=lambda t: np.where(t[:, None] < jump_s, [1.0, 7, 1], stroll(t - jump_s)), seconds=70)
    rows, _ = track(scene)
    assert scene.errors(rows)[(rows.time_s > jump_s + 5) & (rows.time_s < jump_s + 15)].mean() < 0.12


@both_ways
@pytest.mark.parametrize("silence_s", [20, 5000])
def test_a_silence_has_no_rows_and_the_track_resumes(causal, silence_s):
    scene = measure(Kind.RANGE, seconds=silence_s + 40)
    scene = scene.keeping((scene.readings.time_s < 20) | (scene.readings.time_s >= 20 + silence_s))
    rows, _ = track(scene, causal)
    assert np.isin(rows.time_s, scene.readings.time_s).all()
    assert scene.errors(rows)[rows.time_s > silence_s + 22].mean() < 0.1


@both_ways
def test_more_anchors_than_slots(causal):
    anchors_m = np.array([(x, y, 3) for x in range(0, 200, 10) for y in (0, 8)])
    scene = measure(
        Kind.RANGE,
        anchors_m=anchors_m,
        path=lambda t: stroll(t) * [0, 1, 1] + np.outer(t, [1.5, 0, 0]),
        rate_hz=200,
        seconds=120,
    )
    scene = scene.keeping(scene.readings.value < 18)
    assert scene.errors(track(scene, causal)[0]).mean() < 0.1


@both_ways
def test_a_fixed_height_is_above_whichever_floor_the_device_is_on(causal):
    anchors_m = np.vstack([ROOM_ANCHORS, ROOM_ANCHORS[:, [0, 1, 2]] * [1, -1, 1] + [0, 8, 3]])

    def path(time_s):
        return stroll(time_s) + np.outer(np.clip((time_s - 50) / 5, 0, 1), [0, 0, 3])

    scene = measure(Kind.RANGE, anchors_m=anchors_m, path=path, rate_hz=40, floors=(Floor("0", 0), Floor("1", 3)))
    upstairs = scene.readings.anchor >= 5
    scene = scene.keeping(np.where(upstairs, scene.readings.time_s > 50, scene.readings.time_s < 55))
    rows, _ = track(scene, causal)
    assert (rows.position_m[rows.time_s < 45, 2] == 1).all()
    assert (rows.position_m[rows.time_s > 65, 2] == 4).all()
    assert scene.errors(rows)[rows.time_s > 65].mean() < 0.1


def test_stated_noise_weighs_readings():
    scene = measure(Kind.POSITION, noise_m=0.1, seconds=40)
    rng = np.random.default_rng(0)
    sigma = rng.choice([0.1, 0.4], len(scene.readings), p=[0.2, 0.8])
    x, y = (scene.path(scene.readings.time_s)[:, :2] + rng.normal(0, sigma, (2, len(sigma))).T).T
    told, untold = (
        scene.errors(
            track(
                replace(
                    scene, readings=Readings.of(scene.readings.time_s, -1, Kind.POSITION, x, value_y=y, sigma=given)
                )
            )[0]
        ).mean()
        for given in (sigma, np.nan)
    )
    assert told < 0.85 * untold


def everything():
    """Signal strength first, then every other kind in turn, with outliers and a silence, on a site with rooms."""
    rooms = tuple(Room(name, np.array([[x, 0], [x + 5, 0], [x + 5, 8], [x, 8.0]])) for name, x in (("a", 0), ("b", 5)))
    parts = [
        measure(kind, kind, noise_m=0.08 if kind else 4, seconds=120, floors=(Floor(rooms=rooms),)) for kind in Kind
    ]
    parts[1] = with_outliers(parts[1], 0.1)
    scene = mixed(*(part.keeping(part.readings.time_s >= 3.1 * kind) for kind, part in enumerate(parts)))
    return scene.keeping((scene.readings.time_s < 40) | (scene.readings.time_s > 105))


@pytest.mark.parametrize("batches", [3, 200])
def test_batches_do_not_change_the_rows(batches):
    scene = everything()
    assert_same_rows(in_batches("auto", scene, batches, cloud_points=4), in_batches("auto", scene, 0, cloud_points=4))


def test_a_log_longer_than_a_chunk_gives_the_rows_of_small_batches():
    scene = measure(Kind.TDOA, rate_hz=400, seconds=120)
    assert len(scene.readings) > CHUNK
    assert_same_rows(in_batches("auto", scene, 20), in_batches("auto", scene, 0))


@pytest.mark.parametrize("cut_s", [0.1, 3.2, 4.0, 17.3, 105.3])
def test_cutting_the_log_short_leaves_earlier_rows_unchanged(cut_s):
    scene = everything()
    whole, short = (track(scene.keeping(scene.readings.time_s <= end_s))[0] for end_s in (np.inf, cut_s))
    for column in ("time_s", "position_m", "radius95_m"):
        np.testing.assert_array_equal(*(getattr(rows, column)[rows.time_s <= cut_s] for rows in (whole, short)))


@pytest.mark.parametrize("seed", range(4))
def test_batches_do_not_change_an_opening_with_outliers(seed):
    scene = with_outliers(measure(Kind.RANGE, seed, seconds=2), 0.2, seed)
    assert_same_rows(in_batches("auto", scene, 100), in_batches("auto", scene, 0))


def test_memory_does_not_grow_with_the_log():
    scene, sizes = measure(Kind.RANGE, seconds=2000), []
    tracker = start("auto", scene.site)
    for first in range(0, len(scene.readings), 500):
        tracker.update(scene.readings[first : first + 500])
        stored = pickle.dumps(tracker)
        counts = [code.name for code, _, _ in pickletools.genops(stored)]
        sizes.append(len(stored) - counts.count("BININT2") - 3 * counts.count("BININT"))  # one byte each
    assert max(sizes[40:]) <= max(sizes[:40]) < 250_000


@both_ways
@pytest.mark.parametrize(
    ("anchors", "noise_m", "rate_hz"), [(5, 0.08, 20), (5, 3.0, 2), (1, 0.08, 20), (2, 0.08, 20), (5, 0.08, 0.25)]
)
def test_ranges_plus_signal_are_never_clearly_worse_than_either(causal, anchors, noise_m, rate_hz):
    time_s, errors = np.arange(2, 88, 0.1), np.zeros(3)
    for seed in range(3):
        ranges = measure(Kind.RANGE, seed, noise_m=noise_m, rate_hz=rate_hz)
        ranges, signal = (
            ranges.keeping(ranges.readings.anchor < anchors),
            measure(Kind.RSSI, seed + 1, noise_m=4, rate_hz=10),
        )
        for k, scene in enumerate((mixed(ranges, signal), ranges, signal)):
            rows, _ = track(scene, causal)
            assert (np.diff(rows.time_s) > 0).all()
            errors[k] += np.interp(time_s, rows.time_s, scene.errors(rows)).mean()
    assert errors[0] < 1.1 * errors[1:].min()


def test_prediction_moves_on_with_a_growing_radius_and_changes_nothing():
    scene = measure(Kind.RANGE, seconds=40)
    tracker = start("auto", scene.site)
    assert len(tracker.predict(0)) == 0
    last = tracker.update(scene.readings[:600])[-1:]
    untouched = copy.deepcopy(tracker)
    ahead = Rows.concatenate([tracker.predict(last.time_s[0] + later_s) for later_s in (0, 0.5, 1, 2, 10)])
    assert ahead.position_m[0] == pytest.approx(last.position_m[0])
    assert ahead.radius95_m[0] == pytest.approx(last.radius95_m[0])
    assert (np.diff(ahead.radius95_m) > 0).all()
    assert (scene.errors(ahead) < ahead.radius95_m).all()
    assert scene.errors(ahead)[2] < 0.5 * np.linalg.norm(stroll(ahead.time_s[2:3]) - last.position_m)
    assert_same_rows(tracker.update(scene.readings[600:]), untouched.update(scene.readings[600:]))


def test_a_new_calibration_is_taken_without_losing_the_position():
    scene = measure(Kind.RANGE, excess=lambda *_: 0.5)
    tracker = start("auto", scene.site)
    tracker.update(scene.readings[:1000])
    tracker.recalibrate(
        Calibration({}, ranging={"range": dict.fromkeys(scene.site.anchor_ids, RangeLaw(0.5, 1, 0.08))})
    )
    assert scene.errors(tracker.update(scene.readings[1000:])).max() < 0.3
    assert tracker.findings().fitted["range bias (m)"] == pytest.approx(0, abs=0.05)


@given(st.integers(0, 10**6), st.integers(1, 6), st.booleans(), st.booleans())
def test_nonsense_gives_finite_rows_near_every_reading(seed, anchors, free, causal):
    rng = np.random.default_rng(seed)
    count, size_m = rng.integers(1, 150), 10.0 ** rng.integers(-2, 7)
    site = site_of(rng.integers(0, 3, (anchors, 3)) * 5, height_m=None if free else 0.0)
    time_s = np.cumsum(rng.choice([0, 1e-6, 0.1, 3, 100], count, p=[0.4, 0.1, 0.4, 0.08, 0.02]))
    kind, (anchor, reference) = rng.choice(rng.choice(DISTANCES, 2), count), rng.integers(anchors, size=(2, count))
    value, value_y = size_m * rng.standard_cauchy((2, count)).round(rng.integers(3))
    readings = Readings.of(
        time_s, np.where(kind == Kind.POSITION, -1, anchor), kind, value, value_y=value_y,
        reference=np.where(kind == Kind.TDOA, reference, -1),
    )  # fmt: skip
    rows, findings = track(
        replace(measure(Kind.RANGE, seconds=1), site=site, readings=readings.in_time_order()), causal
    )
    assert np.isfinite(np.column_stack([rows.position_m, rows.velocity_mps, rows.radius95_m])).all()
    assert np.isfinite(list(findings.fitted.values())).all()
    assert (np.diff(rows.time_s) > 0).all()
    assert np.abs(time_s[:, None] - rows.time_s).min(axis=1).max() <= 1 + 1e-9
