"""Snapshots and their fits against closed forms, and the diagnosis on any input."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radiotrack.diagnosis.diagnose import diagnose
from radiotrack.diagnosis.fit import Problem, Setup
from radiotrack.diagnosis.radius import RadiusFloor
from radiotrack.diagnosis.sample import Series
from radiotrack.diagnosis.snapshots import spread_snapshots
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.readings import NO_ANCHOR, Kind, Readings
from radiotrack.site.frame import GeoFrame
from radiotrack.site.site import Site

SITE = Site(tuple("abcde"), np.array([[0, 0, 2], [9, 0, 3], [9, 7, 2], [0, 7, 3], [4, 8, 2]], float))


@pytest.mark.parametrize("kind", [Kind.RANGE, Kind.TDOA, Kind.PSEUDORANGE, Kind.AZIMUTH])
def test_exact_readings_of_a_moving_device_give_its_positions(kind):
    """Anchors take turns, unless they share a clock. Time differences form a chain, with no common reference."""
    anchor, turn = np.tile(np.arange(5), 100), np.arange(500)
    time_s = 0.1 * (turn // 5 if kind == Kind.PSEUDORANGE else turn / 5)
    path_m = np.column_stack([1 + 0.7 * time_s, 6 - 0.4 * time_s, np.ones(500)])
    value = MEASUREMENTS[kind].expected(path_m, SITE.anchors_m[anchor])
    reference = (anchor + 1) % 5 if kind == Kind.TDOA else NO_ANCHOR
    if kind == Kind.TDOA:
        value -= MEASUREMENTS[kind].expected(path_m, SITE.anchors_m[reference])
    if kind == Kind.PSEUDORANGE:
        value += 1e4 * np.sin(turn // 5)
    series = Series.of(Readings.of(time_s, anchor, kind, value, reference=reference), kind)
    problem = Problem(spread_snapshots(series, 20, 5), SITE)
    at_s = series.time_s[problem.snapshots.centre]
    expected_m = np.column_stack([1 + 0.7 * at_s, 6 - 0.4 * at_s])
    assert problem.fit(Setup.of(SITE)).state[:, :2] == pytest.approx(expected_m, abs=0.01)


@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_any_site_and_readings_give_finite_findings(seed):
    random = np.random.default_rng(seed)
    count, rows = random.choice([1, 2, 3, 4, 7, 20]), random.choice([24, 60, 700])
    anchors_m = random.normal(size=(count, 3)) * random.choice([0, 1, 10, 1e4], 3)
    anchors_m[random.random(count) < random.choice([0, 0, 0.4]), :2] = np.nan
    anchors_m[random.random(count) < random.choice([0, 0.4, 1]), 2] = np.nan
    frame = GeoFrame(48, 11) if random.random() < 0.2 else None
    site = Site(tuple(map(str, range(count))), anchors_m, [1.0, None, 150.0][random.integers(3)], frame=frame)
    kinds = [kind for kind in Kind if count > 1 or kind != Kind.TDOA]
    kind = random.choice(random.choice(kinds, random.integers(1, 3)), rows)
    anchor = np.where(kind == Kind.POSITION, NO_ANCHOR, np.arange(rows) % count)
    reference = np.where(kind == Kind.TDOA, (anchor + random.integers(1, max(count, 2), rows)) % count, NO_ANCHOR)
    time_s = np.arange(rows) // random.choice([1, count, rows]) * random.choice([0.02, 0.3, 500])
    time_s += random.choice([0, 0, 30]) * random.random(rows)
    waves = np.sin(np.arange(rows) / random.choice([1, 40]) + anchor) + random.choice([0, 0.02, 1]) * random.random(
        rows
    )
    value = random.choice([0, 1e-8, 10, 1e7]) * waves + random.choice([0, 10, -70])
    device = random.integers(random.choice([1, 1, 30]), size=rows)
    readings = Readings.of(time_s, anchor, kind, value, reference=reference, device=device)
    for mistake in diagnose(readings, site, assumed_seconds=True):
        assert np.isfinite(mistake.radius_m) and "nan" not in mistake.text and "inf" not in mistake.text
    RadiusFloor(site).add(readings.in_time_order(), None)
