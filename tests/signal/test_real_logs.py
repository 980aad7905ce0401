"""`auto` on real signal strengths."""

import numpy as np
import pytest
from real_cases import scores

import radiotrack

pytestmark = pytest.mark.filterwarnings("ignore::radiotrack.InputWarning")


@pytest.fixture(scope="module")
def office(real_data):
    return real_data / "ble-office"


@pytest.fixture(scope="module")
def calibration(office):
    return radiotrack.calibrate(office / "site.yaml", survey=office / "survey.csv")


def test_a_resting_device_moves_at_most_a_quarter_of_a_metre_a_second(office, calibration):
    track = radiotrack.track(office / "still.csv", office / "site.yaml", calibration=calibration, causal=True)
    assert np.hypot(*np.diff(track["x", "y"].to_numpy(), axis=0).T).sum() / np.ptp(track["time"].to_numpy()) <= 0.25


def test_a_survey_and_smoothing_each_help(office, calibration):
    def rmse(**options):
        track = radiotrack.track(office / "straight-01.csv", office / "site.yaml", **options)
        return radiotrack.evaluate(track, office / "straight-01.truth.csv").rmse

    assert rmse(calibration=calibration) < rmse(calibration=calibration, causal=True) < rmse(causal=True) < 2.5


SURVEY = {"survey": ["survey.csv"]}


@pytest.mark.parametrize(
    ("folder", "runs", "calibration", "causal_m", "smoothed_m"),
    [
        ("ble-office", ["straight-01", "straight-03", "rectangular-with-rotation"], SURVEY, 1.4, 1.0),
        ("ble-flat", ["robot-test"], None, 1.6, 1.2),
        ("ble-flat", ["robot-test"], SURVEY, 1.04, 0.75),
        ("ble-office-resting", ["resting"], None, 5.7, 5.7),
        ("ble-library", ["visits"], None, 2.7, 1.8),
        ("ble-library", ["visits"], SURVEY, 2.6, 1.65),
        ("wifi-corridor", ["points"], SURVEY, 3.6, 3.6),
        ("zigbee-lab", ["points"], None, 2.3, 2.3),
        ("ble-concourse", ["walk"], None, 7.0, 7.0),
        ("wifi-mall", ["walks"], SURVEY, 7.0, 6.5),
    ],
)
def test_error_and_coverage(real_data, folder, runs, calibration, causal_m, smoothed_m):
    causal, smoothed = scores(real_data / folder, "site.yaml", runs, calibration)
    assert causal[0] <= causal_m
    assert smoothed[0] <= min(smoothed_m, 1.1 * causal[0])
    for _, inside, width in (causal, smoothed):
        assert inside >= 0.85
        assert width <= 3.6
