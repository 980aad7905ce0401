"""What real boards and loggers do to ranges: scales, repeats, errors that last, and rare bursts. All simulated."""

from dataclasses import replace

import numpy as np
import pytest
from ranging_scenes import HALL_ANCHORS, Scene, drone, measure, site_of, stop_and_go, stroll, track

from radiotrack.calibration.fit import fit_calibration
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Kind, Log, Readings

both_ways = pytest.mark.parametrize("causal", [True, False], ids=["causal", "smoothed"])


def inside(scenes, causal):
    return np.mean([np.mean(s.errors(rows) < rows.radius95_m) for s in scenes for rows in [track(s, causal)[0]]])


def mean_error_m(scene, causal):
    return scene.errors(track(scene, causal)[0]).mean()


def in_the_hall(seed, scale):
    path = stop_and_go(seed, (2, 2), (28, 18), rest_s=2)
    scene = measure(Kind.RANGE, seed, anchors_m=HALL_ANCHORS[[0, 2, 5, 7]], path=path, seconds=120)
    return scene.with_values(scene.readings.value * scale)


@both_ways
@pytest.mark.parametrize("scale", [0.95, 1.07])
@pytest.mark.parametrize("seed", range(3))
def test_a_scale_is_learnt_and_reported(causal, scale, seed):
    scene = in_the_hall(seed, scale)
    rows, findings = track(scene, causal)
    assert scene.errors(rows)[rows.time_s > 30].mean() < 0.12
    assert findings.fitted["range scale"] == pytest.approx(scale, abs=0.01)
    said = f"ranges read about {abs(findings.fitted['range scale'] - 1):.0%} too {'long' if scale > 1 else 'short'}"
    assert [text.partition(".")[0] for text in findings.warnings] == [said]


def test_sound_ranges_get_no_scale():
    scales = [track(measure(Kind.RANGE, seed))[1].fitted["range scale"] for seed in range(10)]
    assert scales == pytest.approx([1] * 10, abs=1e-3)


@pytest.mark.parametrize("scale", [1.0, 1.07])
def test_calibrating_finds_the_scale_without_truth(scale):
    scene = in_the_hall(0, scale)
    laws = fit_calibration(scene.site, logs=[(Log(scene.readings, ("tag",)), None)]).ranging["range"].values()
    assert [law.scale for law in laws] == pytest.approx([scale] * 4, abs=0.01)
    assert [law.offset_m for law in laws] == pytest.approx([0] * 4, abs=0.15)


@both_ways
def test_rows_that_are_logged_ten_times_count_once(causal):
    scene = measure(Kind.RANGE)
    once, tenfold = track(scene, causal)[0], track(scene.keeping(np.arange(len(scene.readings)).repeat(10)), causal)[0]
    np.testing.assert_allclose(tenfold.position_m, once.position_m)
    np.testing.assert_allclose(tenfold.radius95_m, once.radius95_m)


@both_ways
def test_a_board_that_holds_its_last_value_keeps_the_noise_and_the_radius(causal):
    scene = measure(Kind.RANGE, rate_hz=100, seconds=60)
    held = scene.with_values(scene.readings.value.reshape(-1, 4, 5)[:, :1].repeat(4, axis=1).ravel())
    rows, findings = track(held, causal)
    assert findings.fitted["range noise (m)"] == pytest.approx(0.08, rel=0.2)
    assert findings.counts["readings treated as outliers"] < 0.01 * len(scene.readings)
    assert np.mean(scene.errors(rows) < rows.radius95_m) > 0.9


@both_ways
def test_coarse_steps_at_rest_do_not_average_away(causal):
    places_m = np.random.default_rng(0).uniform([1, 1, 1], [9, 7, 1], (10, 3))
    scenes = [measure(Kind.RANGE, path=lambda t, p=p: np.tile(p, (len(t), 1)), noise_m=0.05) for p in places_m]
    assert inside([scene.with_values(np.round(scene.readings.value / 0.3) * 0.3) for scene in scenes], causal) > 0.85


@both_ways
def test_times_cut_to_whole_seconds_widen_the_radius(causal):
    scene = measure(Kind.RANGE)
    cut = replace(scene, readings=replace(scene.readings, time_s=scene.readings.time_s // 1).in_time_order())
    assert inside([cut], causal) > 0.85
    assert mean_error_m(cut, causal) < 0.4


@both_ways
def test_errors_that_last_at_rest_stay_in_the_radius(causal):
    def resting(seed):
        rng = np.random.default_rng(seed)
        place_m, lasting_m = rng.uniform([1, 1, 1], [9, 7, 1]), rng.normal(0, 0.3, 5)
        return measure(Kind.RANGE, seed, path=lambda t: np.tile(place_m, (len(t), 1)), excess=lambda _, a: lasting_m[a])

    assert inside(map(resting, range(30)), causal) > 0.85


@both_ways
def test_paths_that_are_blocked_by_a_few_times_the_noise_stay_in_the_radius(causal):
    assert inside([drone(seed, 20, excess_m=(0.2, 0.6)) for seed in range(6)], causal) > 0.85


@both_ways
def test_a_tag_far_outside_the_anchors_stays_in_the_radius(causal):
    def far(seed):
        offsets_m = np.random.default_rng(seed).normal(0, 0.03, 5)
        path = stop_and_go(seed, (30, 10), (60, 40))
        return measure(Kind.RANGE, seed, path=path, noise_m=0.04, excess=lambda _, anchor: offsets_m[anchor])

    assert inside(map(far, range(10)), causal) > 0.85


@both_ways
def test_a_free_height_under_level_anchors_leaves_x_and_y_alone(causal):
    fixed_m, free_m = (
        np.mean([mean_error_m(measure(Kind.RANGE, seed, noise_m=0.03, **site), causal) for seed in range(4)])
        for site in ({}, {"height_m": None})
    )
    assert free_m < 1.3 * fixed_m


@both_ways
def test_the_sigma_of_located_anchors_widens_the_radius(causal):
    scene = measure(Kind.RANGE, seconds=20)
    located = Calibration({}, anchor_sigma_m=dict.fromkeys(scene.site.anchor_ids, 0.5))
    assert np.median(track(scene, causal, calibration=located)[0].radius95_m) > 2.4 * 0.5


def uplinks(seed, places_m, noise_m=150.0, heard=3):
    """A burst of time differences every ten minutes, at three of six gateways."""
    rng, angle = np.random.default_rng(seed), np.arange(6) * np.pi / 3
    gateways_m = np.column_stack([4000 * np.cos(angle), 4000 * np.sin(angle), np.ones(6)])
    time_s = 600.0 * np.arange(len(places_m))
    chosen = rng.random((len(time_s), 6)).argsort(axis=1)[:, :heard]
    way_m = np.linalg.norm(places_m[:, None] - gateways_m[chosen], axis=2) + rng.normal(0, noise_m, chosen.shape)
    readings = Readings.of(
        time_s.repeat(heard - 1), chosen[:, 1:].ravel(), Kind.TDOA, (way_m[:, 1:] - way_m[:, :1]).ravel(),
        reference=chosen[:, 0].repeat(heard - 1),
    )  # fmt: skip
    return Scene(site_of(gateways_m), readings.in_time_order(), lambda t: places_m[(t // 600).astype(int)])


@pytest.mark.parametrize("seed", range(3))
def test_hours_of_single_uplinks_add_up_and_smoothing_helps(seed):
    scene = uplinks(seed, np.tile([1500.0, -900, 1], (40, 1)))
    causal, smoothed = (scene.errors(track(scene, causal)[0]) for causal in (True, False))
    assert causal[-10:].mean() < 150
    assert smoothed.mean() < causal.mean()
    assert smoothed.max() < 1000


@both_ways
def test_a_device_that_moved_between_uplinks_is_found_afresh(causal):
    scene = uplinks(0, np.repeat([[1500.0, -900, 1], [-1800, 1200, 1]], 20, axis=0))
    assert scene.errors(track(scene, causal)[0])[24:].mean() < 300


@both_ways
def test_a_start_with_two_anchors_blocked_recovers_in_seconds(causal):
    scenes = [
        measure(
            Kind.RANGE, seed, path=stroll, seconds=30, excess=lambda t, a, s=seed: 4.0 * (t < 5) * ((a + s) % 5 < 2)
        )
        for seed in range(10)
    ]
    for scene in scenes:
        rows, _ = track(scene, causal)
        assert scene.errors(rows)[rows.time_s > 9].mean() < 0.12
    assert inside(scenes, causal) > 0.85
