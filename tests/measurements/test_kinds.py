"""Every kind's description, and the kernels that use it. The kinds are found, not listed."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiotrack.compiled import kernel
from radiotrack.measurements.azimuth import wrap
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.measurements.links import LINK_KINDS, OFFSET, SCALE, ideal_links
from radiotrack.measurements.observations import linearise, observe
from radiotrack.models.path_loss import signal_and_slope
from radiotrack.readings import NO_ANCHOR, Kind, Readings
from radiotrack.site.site import Site

every_kind = pytest.mark.parametrize("kind", Kind, ids=lambda kind: kind.name.lower())
SITE = Site(("a", "b"), np.array([[0.0, 0, 3], [7, 2, 2.5]]), given_yaws_deg=np.array([30.0, 200]))


def numerical_jacobian(function, point):
    return np.array([(function(point + step) - function(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)])


@kernel
def compiled_linearise(seen, links, point):
    return linearise(seen[0], links, point[0], point[1], point[2])[:4]


@every_kind
def test_the_jacobian_equals_a_numerical_one_in_python_and_in_kernels(kind):
    measurement, rng = MEASUREMENTS[kind], np.random.default_rng(0)
    anchor = SITE.anchors_m[1], SITE.yaws_deg[1]
    for point in rng.normal(0, 6, (20, 3)):
        numerical = numerical_jacobian(lambda at: measurement.expected(at, *anchor), point)
        assert measurement.jacobian(point, *anchor) == pytest.approx(numerical, abs=1e-5)
        if kind not in LINK_KINDS:
            continue
        links, value = ideal_links(SITE), measurement.expected(point, *anchor)
        links[:, SCALE], links[:, OFFSET] = 0.9, 0.3
        value = 0.9 * value + 0.3
        if measurement.has_reference:
            value -= 0.9 * measurement.expected(point, SITE.anchors_m[0]) + 0.3
        reference = 0 if measurement.has_reference else NO_ANCHOR
        seen = observe(Readings.of([0.0], 1, kind, value, reference=reference), links)
        expected, *gradient = compiled_linearise(seen, links, point)
        assert expected == pytest.approx(value)
        numerical = numerical_jacobian(lambda at: compiled_linearise(seen, links, at)[0], point)  # noqa: B023
        assert gradient == pytest.approx(numerical, abs=1e-5)


@every_kind
def test_a_description_is_whole_and_finite_on_and_under_the_anchor(kind):
    measurement, points = MEASUREMENTS[kind], np.array([[0.0, 0, 0], [0, 0, -2], [3, -4, 1]])
    assert (measurement.kind, measurement.name) == (kind, kind.name.lower())
    assert np.isfinite(measurement.jacobian(points, np.zeros(3))).all()
    expected = np.repeat(measurement.expected(points, np.zeros(3)), 2000).reshape(3, -1)
    values = measurement.sample(expected, measurement.typical_noise, np.random.default_rng(0))
    assert measurement.limits[0] <= values.min() and values.max() <= measurement.limits[1]
    assert (values - expected)[2].std() == pytest.approx(measurement.typical_noise, rel=0.1)


def test_angles_follow_the_documented_convention():
    north, below = np.array([0.0, 2, 0]), np.array([2.0, 0, -2])
    yaws_deg = np.array([0, 90, 180])
    assert MEASUREMENTS[Kind.AZIMUTH].expected(north, np.zeros(3), yaws_deg) == pytest.approx([90, 0, -90])
    assert MEASUREMENTS[Kind.ELEVATION].expected(below, np.zeros(3)) == pytest.approx(-45)


def test_a_one_slope_law_is_the_signal_description_scaled():
    signal, point = MEASUREMENTS[Kind.RSSI], np.array([3.0, 0, 0])
    value, slope = signal_and_slope(3.0, -50.0, 2.5, 2.5, np.inf)
    assert value == pytest.approx(-50 + 2.5 * signal.expected(point, np.zeros(3)))
    assert slope == pytest.approx(2.5 * signal.jacobian(point, np.zeros(3))[0])


@given(st.floats(-360, 360), st.floats(-720, 720))
def test_an_azimuths_residual_is_the_short_way_round(reading_deg, yaw_deg):
    links = ideal_links(replace(SITE, given_yaws_deg=np.array([yaw_deg, 0])))
    seen = observe(Readings.of([0.0], 0, Kind.AZIMUTH, reading_deg), links)
    residual = seen["value"][0] - compiled_linearise(seen, links, np.array([-5.0, 0, 1]))[0]
    assert abs(residual) <= 180 + 1e-9
    assert wrap(residual - (reading_deg + yaw_deg - 180)) == pytest.approx(0, abs=1e-9)
