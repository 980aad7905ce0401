"""Rooms in a real house and a real test chamber."""

import pytest

import radiotrack

pytestmark = pytest.mark.filterwarnings("ignore::radiotrack.InputWarning")


@pytest.mark.parametrize("causal", [True, False])
@pytest.mark.parametrize(
    ("folder", "site", "lesson", "run", "right", "changes"),
    [
        ("home-wristband", "names-a.csv", "run01", "days-a", 0.92, 70),
        ("home-wristband", "names-b.csv", "run07", "days-b", 0.915, 60),
        ("home-wristband", "site.yaml", None, "days-a", 0.7, 70),
        ("ble-test-chamber", "anchors.csv", "tag1-run1", "drives", 0.76, 430),
    ],
)
def test_the_share_right_and_its_probability(real_data, folder, site, lesson, run, right, changes, causal):
    folder = real_data / folder
    taught = lesson and radiotrack.calibrate(
        folder / site, log=folder / f"{lesson}.csv", truth=folder / f"{lesson}.truth.csv"
    )
    track = radiotrack.track(folder / f"{run}.csv", folder / site, calibration=taught, causal=causal)
    found = radiotrack.evaluate(track, folder / f"{run}.truth.csv")
    assert found.right_room >= right
    assert found.changes_per_hour <= changes
    assert found.room_probability == pytest.approx(found.right_room, abs=0.15)
