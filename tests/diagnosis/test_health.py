"""Anchors are accused only when they are at fault. Simulated, but for the last test."""

import numpy as np
import pytest

from radiotrack.diagnosis.diagnose import diagnose
from radiotrack.formats.logs import read_log
from radiotrack.formats.sites import load_site
from radiotrack.pipeline.health import HealthMonitor, health_warnings
from radiotrack.readings import Kind, Readings
from radiotrack.simulation.household import simulate_household
from radiotrack.site.site import Site


def site_at(places_m):
    return Site(tuple(f"A{i}" for i in range(len(places_m))), np.column_stack([places_m, np.full(len(places_m), 3.0)]))


def heard(site, path_m, kind, random, reach_m=30, noise_db=4):
    """One scan a second. Signal strength is lost below a level, and ranges beyond a distance."""
    distance_m = np.linalg.norm(np.pad(path_m, ((0, 0), (0, 1)))[:, None] - site.anchors_m, axis=2)
    level_db = np.round(random.normal(-55 - 24 * np.log10(distance_m), noise_db))
    second, anchor = np.nonzero(level_db > -55 - 24 * np.log10(reach_m) if kind == Kind.RSSI else distance_m < reach_m)
    value = level_db if kind == Kind.RSSI else random.normal(distance_m, 0.1)
    return Readings.of(second, anchor, kind, value[second, anchor])


def warnings_of(site, readings):
    monitor = HealthMonitor(site)
    for device, own in readings.by_device():
        monitor.add(str(device), own.in_time_order())
    return health_warnings(monitor.report(), monitor.is_all_in_reach())


@pytest.mark.parametrize("kind", [Kind.RSSI, Kind.RANGE])
def test_anchors_that_a_device_walked_away_from_are_not_accused(kind):
    for seed in range(10):
        random, seconds = np.random.default_rng(seed), np.arange(600)
        hall = site_at(random.uniform(0, [300, 150], (500, 2)))
        path_m = np.column_stack([150 + 120 * np.cos(seconds / 150), 75 + 55 * np.sin(seconds / 150)])
        assert warnings_of(hall, heard(hall, path_m, kind, random)) == []
        corridor = site_at([[x, 3 * (i % 2)] for i, x in enumerate(np.linspace(0, 60, 4 + seed % 5))])
        path_m = np.column_stack([np.minimum(seconds * 0.8, 58), np.ones(600)])  # and stays at the far end
        assert warnings_of(corridor, heard(corridor, path_m, kind, random, 25)) == []


@pytest.mark.parametrize("kind", [Kind.RSSI, Kind.RANGE])
@pytest.mark.parametrize("speed", [0, 0.2])
def test_an_anchor_that_dies_within_reach_is_accused(kind, speed):
    room, seconds = site_at([[0, 0], [12, 0], [12, 8], [0, 8]]), np.arange(200)
    path_m = np.column_stack([6 + 4 * np.cos(speed * seconds), 4 + 3 * np.sin(speed * seconds)])
    for dead in range(4):
        readings = heard(room, path_m, kind, np.random.default_rng(dead), 100)
        (warning,) = warnings_of(room, readings[(readings.anchor != dead) | (readings.time_s < 90)])
        assert warning.startswith(f"anchor A{dead} fell silent at 89.0 s")
        (warning,) = warnings_of(room, readings[readings.anchor != dead])
        assert warning.startswith(f"no readings came from A{dead}.")


def test_a_dead_anchor_is_noticed_among_many_that_report_seldom_and_in_turn():
    random = np.random.default_rng(0)
    site = site_at(random.uniform(0, 15, (12, 2)))
    readings = heard(site, np.tile([7.0, 7.0], (90, 1)), Kind.RSSI, random, 200)
    readings.time_s[:] = 10 * readings.time_s + random.uniform(0, 10, 12)[readings.anchor]
    (warning,) = warnings_of(site, readings[(readings.anchor != 5) | (readings.time_s < 500)])
    assert warning.startswith("anchor A5 fell silent")


@pytest.mark.parametrize("noise_db", [0, 0.4, 2])
def test_a_steady_link_to_a_resting_device_is_not_frozen(noise_db):
    room = site_at([[0, 0], [12, 0], [12, 8], [0, 8]])
    readings = heard(room, np.tile([2.0, 2.0], (900, 1)), Kind.RSSI, np.random.default_rng(0), 100, noise_db)
    readings.value[readings.anchor == 0] = -70
    assert warnings_of(room, readings) == []


def test_the_demo_has_no_accused_anchor_and_no_mistake():
    site, log, _ = simulate_household()
    assert warnings_of(site, log.readings) == []
    assert diagnose(log.readings, site) == ()


@pytest.mark.parametrize(
    ("site", "log"),
    [
        ("ble-office/site.yaml", "straight-03"),
        ("ble-office-resting/site.yaml", "resting"),
        ("ble-flat/site.yaml", "robot-test"),
        ("ble-concourse/site.yaml", "walk"),
        ("zigbee-lab/site.yaml", "points"),
        ("ble-angles/site.yaml", "path1-run1"),
        ("5g-indoor/site.yaml", "2023-d2"),
        ("lora-tdoa/site.yaml", "albany"),
        ("uwb-lawn/plaza2.site.yaml", "plaza2"),
        ("wifi-ftm-office/office6-40mhz.anchors.csv", "office6-40mhz"),
        ("wifi-rtt-resting/apartment.site.yaml", "apartment"),
        ("wifi-rtt-walks/carpark-raw.site.yaml", "carpark-raw"),
    ],
)
def test_real_logs_raise_no_alarm(real_data, site, log):
    place = load_site(real_data / site)
    read = read_log([(real_data / site).with_name(f"{log}.csv")], place)
    assert diagnose(read.readings, place, assumed_seconds=read.assumed_seconds) == ()
    assert warnings_of(place, read.readings) == []
