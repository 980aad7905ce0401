"""The cellular and hybrid methods with default settings, on logs that their papers never saw."""

import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from cellular_scenes import ANCHORS_M, ROOM, both, errors_m, hear, walker

from radiotrack.errors import InputError
from radiotrack.estimators.noise_scale import Scatter
from radiotrack.formats.logs import read_log
from radiotrack.formats.sites import load_site
from radiotrack.methods.protocol import Context
from radiotrack.methods.registry import find_method
from radiotrack.methods.run import run_to_end, run_tracker
from radiotrack.methods.settings import parse_settings
from radiotrack.models.calibration import Calibration, RangeLaw
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

BY_POSITION = ["locn", "locm", "command-imm"]
BY_SIGNAL = ["nocn-ekf", "nocn-ukf", "nocm", "pnocm", "command-imm"]
HYBRID = ["hukt", "ukt", "hkt", "hclt"]
CASES = [
    *((method, Kind.POSITION, 1.0, 1.2) for method in BY_POSITION),
    *((method, Kind.RSSI, 3.0, 2.0) for method in BY_SIGNAL),
    *((method, Kind.RANGE, 0.1, 0.5) for method in HYBRID),
    *((method, Kind.TDOA, 0.14, 0.7) for method in HYBRID),
]
every_case = pytest.mark.parametrize(("method", "kind", "noise", "limit_m"), CASES)


def start(name, site=ROOM, calibration=None, **settings):
    method = find_method(name)
    return method.start(Context(site, calibration, parse_settings(method, settings)))


def assert_finite(rows):
    assert len(rows) > 0
    for column in (rows.position_m, rows.velocity_mps, rows.acceleration_mps2, rows.radius95_m):
        assert np.isfinite(column).all()


@every_case
@pytest.mark.parametrize("together", [True, False])
def test_a_walker_in_a_room(method, kind, noise, limit_m, together):
    rows = run_tracker(method, hear(kind, noise, together=together), ROOM)
    assert errors_m(rows).mean() < limit_m
    assert np.mean(errors_m(rows) < rows.radius95_m) > 0.7


@every_case
def test_a_cell_network_far_from_the_origin(method, kind, noise, limit_m):
    scale, shift = 300, np.array([5e5, 4e6])
    site = Site(ROOM.anchor_ids, ANCHORS_M * [scale, scale, 10] + [*shift, 0])

    def path(time_s):
        return scale * walker(time_s / 20) + shift

    noise = noise if kind == Kind.RSSI else noise * scale
    rows = run_tracker(method, hear(kind, noise, seconds=400, rate_hz=1, path=path, site=site), site)
    assert errors_m(rows, path).mean() < limit_m * scale


@every_case
def test_batches_and_predictions_do_not_change_the_rows(method, kind, noise, limit_m):
    readings, tracker, parts = hear(kind, noise, seconds=6), start(method), []
    for first, last in pairwise(np.unique([0, 1, 2, 7, 8, 40, len(readings)])):
        parts.append(tracker.update(readings[first:last]))
        tracker.predict(readings.time_s[last - 1] + 3)
        tracker = copy.deepcopy(tracker)
    pieces, whole = Rows.concatenate(parts), run_tracker(method, readings, ROOM, causal=True)
    np.testing.assert_array_equal(pieces.position_m, whole.position_m)
    np.testing.assert_array_equal(pieces.radius95_m, whole.radius95_m)
    np.testing.assert_array_equal(run_tracker(method, readings, ROOM).position_m, whole.position_m)


@every_case
def test_prediction_carries_on_and_grows_less_sure(method, kind, noise, limit_m):
    tracker = start(method)
    last = tracker.update(hear(kind, noise / 10, seconds=5))[-1:]
    now, later = tracker.predict(last.time_s[0]), tracker.predict(5.8)
    np.testing.assert_allclose(now.position_m, last.position_m)
    assert later.position_m[0, 0] - now.position_m[0, 0] == pytest.approx(0.8, abs=0.6)
    assert later.radius95_m[0] > now.radius95_m[0]


@every_case
def test_gaps_wild_values_and_a_lone_anchor_leave_the_rows_finite(method, kind, noise, limit_m):
    readings = hear(kind, noise, seconds=30)
    time_s, value = readings.time_s + 40 * (readings.time_s > 3) + 1e5 * (readings.time_s > 6), readings.value.copy()
    value[[20, 45]] += [1e6, -1e6] if kind != Kind.RSSI else [60, -60]
    rows = run_tracker(method, replace(readings, time_s=time_s, value=value), ROOM)
    assert_finite(rows)
    if kind != Kind.POSITION:  # a linear filter has no guard, and forgets a wild position only slowly
        assert errors_m(rows[-100:]).mean() < 1.5 * limit_m
    assert_finite(run_tracker(method, readings[readings.anchor == readings.anchor.max()], ROOM))
    assert_finite(run_tracker(method, readings[:1], ROOM))
    assert_finite(run_tracker(method, hear(kind, 0.0, seconds=5, path=lambda t: np.full((len(t), 2), [5, 4.0])), ROOM))


@pytest.mark.parametrize("method", HYBRID)
@pytest.mark.parametrize(
    "readings",
    [
        both(),
        both(together=True),
        hear(Kind.TDOA, 0.14, pairs="ring"),
        hear(Kind.TDOA, 0.14, pairs="random"),
        hear(Kind.PSEUDORANGE, 0.1, together=True),
    ],
    ids=["both", "both together", "ring", "random pairs", "pseudoranges"],
)
def test_hybrid_methods_take_any_mix(method, readings):
    assert errors_m(run_tracker(method, readings, ROOM)).mean() < 0.25


@pytest.mark.parametrize(
    ("method", "settings"),
    [*(("hukt", {"factor": factor}) for factor in ("ghf", "mvhf", "mvhf-table", "khf")), ("hkt", {}), ("hclt", {})],
)
def test_either_network_may_vanish_and_return(method, settings):
    readings = both(seconds=60)
    silent_kind = np.array([-1, Kind.RANGE, Kind.RANGE, -1, Kind.TDOA, -1])[(readings.time_s // 10).astype(int)]
    rows = run_tracker(method, readings[readings.kind != silent_kind], ROOM, settings=settings)
    assert errors_m(rows).mean() < 0.2
    assert errors_m(rows).max() < 1.5


@pytest.mark.parametrize("method", HYBRID)
def test_the_gate_spares_the_track_from_wild_ranges(method):
    readings = hear(Kind.RANGE, 0.1)
    readings.value[100::47] += 20
    gated, trusting = (run_tracker(method, readings, ROOM, settings={"gate_sigmas": gate}) for gate in (3, 0))
    assert errors_m(gated).mean() < 0.2 < errors_m(trusting).mean()


@pytest.mark.parametrize("kind", [Kind.RANGE, Kind.TDOA, Kind.PSEUDORANGE])
def test_a_calibration_takes_out_the_anchors_offsets(kind):
    readings, offsets_m = hear(kind, 0.1, together=True), np.array([3.0, -1, 2, 0, 5, 0])
    readings = replace(readings, value=readings.value + offsets_m[readings.anchor] - offsets_m[readings.reference])
    laws = {name: RangeLaw(offset_m, 1, 0.1) for name, offset_m in zip(ROOM.anchor_ids, offsets_m, strict=False)}
    calibration = Calibration({}, ranging={kind.name.lower(): laws})
    assert errors_m(run_tracker("hukt", readings, ROOM, calibration=calibration)).mean() < 0.2


def test_findings_give_noise_gdop_and_the_readings_left_out():
    square = Site(tuple("abcd"), np.array([[0, 0, 1], [8, 0, 1], [8, 8, 1], [0, 8, 1.0]]))
    readings = hear(Kind.RANGE, 0.1, site=square, path=lambda time_s: np.full((len(time_s), 2), 4.0))
    run_to_end(tracker := start("hclt", square), readings, True)
    assert tracker.findings().fitted == pytest.approx(
        {"range noise (m)": 0.1, "typical GDOP of the ranges": 1}, rel=0.15
    )
    assert not tracker.findings().warnings
    run_to_end(tracker := start("hclt", square), readings[readings.anchor < 2], True)
    assert tracker.findings().counts["readings that fitted no equation"] > 790
    assert "three ranges" in tracker.findings().warnings[0]


def test_a_free_height_brings_a_warning():
    run_to_end(tracker := start("ukt", ROOM.with_height("free")), hear(Kind.RANGE, 0.1, seconds=1), True)
    assert "two dimensions" in tracker.findings().warnings[0]


@pytest.mark.parametrize(("kind", "noise"), [(Kind.POSITION, 40.0), (Kind.POSITION, 0.1), (Kind.TDOA, 0.5)])
def test_scatter_finds_the_noise(kind, noise):
    assert Scatter(3.0).follow(hear(kind, noise))[-1] == pytest.approx(noise, rel=0.2)


def test_command_imm_takes_positions_among_signal_strengths():
    readings = Readings.concatenate([hear(Kind.RSSI, 3), hear(Kind.POSITION, 0.3)])
    assert errors_m(run_tracker("command-imm", readings, ROOM)).mean() < 0.3


@pytest.mark.parametrize(
    ("method", "name", "value"), [("locn", "dwell_s", 0), ("hukt", "scale_m", -1), ("pnocm", "noise_db", 1e300)]
)
def test_impossible_settings_are_refused(method, name, value):
    with pytest.raises(InputError, match=f"{name} cannot be"):
        start(method, **{name: value})


@pytest.mark.parametrize(
    ("log", "site", "methods"),
    [
        ("ble-office/straight-01.csv", "ble-office/site.yaml", BY_SIGNAL),
        ("uwb-outdoor/nlos-b3.csv", "uwb-outdoor/nlos-b3.anchors.csv", HYBRID),
        ("wifi-ftm-office/office6-40mhz.csv", "wifi-ftm-office/office6-40mhz.anchors.csv", HYBRID),
    ],
)
def test_real_logs_give_finite_rows(real_data, log, site, methods):
    site = load_site(real_data / site)
    readings = read_log([real_data / log], site).readings
    for method in methods:
        assert_finite(run_tracker(method, readings, site))
