"""Faults that users of other trackers report, in a 10 x 8 m room: five anchors, 20 ranges a second, 8 cm of noise."""

from dataclasses import replace

import numpy as np
import pytest
from ranging_scenes import ROOM_ANCHORS, measure, scaled, start, stop_and_go, track, with_outliers

from radiotrack.methods.run import run_tracker
from radiotrack.readings import Kind

pytestmark = pytest.mark.parametrize("causal", [True, False], ids=["causal", "smoothed"])
LINE = [[x, 0, 2.5] for x in (0, 2.5, 5, 7.5, 10)]


def test_a_clean_log_is_accurate_honest_and_quiet(causal):
    scene = measure(Kind.RANGE, path=stop_and_go(0))
    rows, findings = track(scene, causal)
    assert scene.errors(rows).mean() < 0.08
    assert 0.9 < np.mean(scene.errors(rows) < rows.radius95_m) < 0.995
    assert findings.fitted["range noise (m)"] == pytest.approx(0.08, rel=0.15)
    assert findings.warnings == []


@pytest.mark.parametrize("seed", range(10))
def test_a_fifth_of_the_ranges_are_absurd(causal, seed):
    scene = with_outliers(measure(Kind.RANGE, seed, seconds=60), 0.2, seed)
    rows, findings = track(scene, causal)
    assert scene.errors(rows).mean() < 0.12
    assert findings.counts["readings treated as outliers"] == pytest.approx(0.2 * len(scene.readings), rel=0.15)


@pytest.mark.parametrize("delay_m", [0.5, -0.5, 150])
def test_every_range_has_the_same_antenna_delay(causal, delay_m):
    scene = measure(Kind.RANGE, excess=lambda *_: delay_m)
    rows, findings = track(scene, causal)
    assert scene.errors(rows)[rows.time_s > (delay_m > 1)].mean() < 0.12
    assert findings.fitted["range bias (m)"] == pytest.approx(delay_m, abs=0.05)
    assert "bias" in findings.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_free_height_under_anchors_at_one_height(causal, seed):
    scene = measure(Kind.RANGE, seed, height_m=None)
    rows, findings = track(scene, causal)
    assert scene.errors(rows).mean() < 0.2
    assert any("mirror image" in warning and "one height" in warning for warning in findings.warnings)


@pytest.mark.parametrize("side", [1, -1])
def test_anchors_on_one_line(causal, side):
    scene = measure(Kind.RANGE, anchors_m=LINE, path=lambda t: measure(Kind.RANGE, seconds=1).path(t) * [1, side, 1])
    rows, findings = track(scene, causal)
    assert any("one line" in warning for warning in findings.warnings)
    assert np.mean(scene.errors(rows) < rows.radius95_m) > 0.95
    assert np.median(rows.radius95_m) > 5


def test_bounds_rule_out_the_mirror_image(causal):
    scene = measure(Kind.RANGE, anchors_m=LINE, bounds_m=np.array([[0.0, 0], [10, 8]]))
    rows, _ = track(scene, causal)
    assert scene.errors(rows).mean() < 0.15
    assert np.median(rows.radius95_m) < 0.5


@pytest.mark.parametrize("anchor", [0, 2, 4])
def test_one_anchor_is_left_for_thirty_seconds(causal, anchor):
    scene = measure(Kind.RANGE, anchor)
    time_s = scene.readings.time_s
    scene = scene.keeping((time_s < 30) | (time_s >= 60) | (scene.readings.anchor == anchor))
    rows, _ = track(scene, causal)
    errors, alone = scene.errors(rows), (rows.time_s >= 30) & (rows.time_s < 60)
    assert np.mean(errors[alone] < rows.radius95_m[alone]) > 0.95
    assert rows.radius95_m[alone].max() > 10 * np.median(rows.radius95_m[rows.time_s < 30])
    assert errors[(rows.time_s > 64) & (rows.time_s < 66)].mean() < 0.15
    assert errors[rows.time_s > 65].mean() < 0.1


@pytest.mark.parametrize("kind", [Kind.RANGE, Kind.TDOA])
def test_shuffled_rows_give_the_identical_track(causal, kind):
    scene = measure(kind, seconds=30)
    shuffled = scene.readings[np.random.default_rng(0).permutation(len(scene.readings))]
    rows, other = (run_tracker("auto", readings, scene.site, causal=causal) for readings in (scene.readings, shuffled))
    np.testing.assert_array_equal(rows.position_m, other.position_m)
    np.testing.assert_array_equal(rows.radius95_m, other.radius95_m)


def test_map_coordinates_in_the_millions_and_epoch_times(causal):
    near = measure(Kind.RANGE)
    far = scaled(near, 1, (691_000, 5_335_000, 0))
    rows, _ = track(replace(far, readings=replace(far.readings, time_s=far.readings.time_s + 1.8e9)), causal)
    errors = far.errors(replace(rows, time_s=rows.time_s - 1.8e9))
    assert errors.mean() == pytest.approx(near.errors(track(near, causal)[0]).mean(), rel=0.02)


def assert_sound(rows):
    xx, xy, yy = rows.covariance_m2.T
    assert np.isfinite(np.column_stack([rows.position_m, rows.velocity_mps, rows.radius95_m])).all()
    assert (xx > 0).all()
    assert (xx * yy > xy * xy).all()


@pytest.mark.parametrize("noise_m", [0.08, 0])
@pytest.mark.parametrize("kind", [Kind.RANGE, Kind.TDOA, Kind.PSEUDORANGE])
def test_a_device_exactly_on_an_anchor(causal, kind, noise_m):
    scene = measure(kind, path=lambda t: ROOM_ANCHORS[[4] * len(t)], noise_m=noise_m, height_m=2.5)
    rows, _ = track(scene, causal)
    assert_sound(rows)
    assert scene.errors(rows).mean() < 0.12


def test_many_steps(causal):
    """A million when causal; smoothing goes block by block, so three blocks show all that more would."""
    scene = measure(Kind.RANGE, seconds=50_000 if causal else 4_000)
    tracker = start("auto", scene.site)
    rows = tracker.update(scene.readings) if causal else tracker.smooth(scene.readings)
    assert_sound(rows)
    assert (np.diff(rows.time_s) > 0).all()
    assert scene.errors(rows)[-10_000:].mean() < 0.08
    assert scene.errors(rows)[100:].max() < (0.5 if causal else 0.25)
    belief = tracker._engines["ranging"].supervisor.belief
    used = belief.covariances[0].diagonal() > 0  # ranges leave the clock idle
    assert np.linalg.eigvalsh(belief.covariances[:, used][:, :, used], UPLO="U").min() > 0
