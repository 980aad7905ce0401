"""Angles in `calibrate`, `simulate`, `coverage` and the live service."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from angle_scenes import WALL_ANCHORS, WALL_YAWS, sightings
from live_scenes import Bench
from ranging_scenes import site_of, start

import radiotrack
from radiotrack.calibration.fit import fit_calibration
from radiotrack.errors import InputError
from radiotrack.formats.calibration_file import calibration_from_json, calibration_to_json
from radiotrack.measurements.azimuth import wrap
from radiotrack.methods.run import run_to_end
from radiotrack.readings import Kind, Log, Survey
from radiotrack.report.coverage import assess_coverage

TRUE_YAWS = WALL_YAWS + np.array([7, -4, 0, 0])
TRUE_SCALES = np.array([0.8, 1.0, -0.9, 1.0])
SITE_FILE = "anchor,x,y,z,yaw\na,0,4,2.5,0\nb,5,0,2.5,90\nc,10,4,2.5,180\n"


def faulty_scene(scales=TRUE_SCALES):
    """Anchor 2 counts clockwise, and the site has anchor 3 facing the wall."""
    scene = sightings(yaws_deg=TRUE_YAWS, report=lambda anchor, angle_deg: scales[anchor] * angle_deg)
    return replace(scene, site=replace(scene.site, given_yaws_deg=WALL_YAWS + np.array([0, 0, 0, 180])))


def surveyed(scene):
    return fit_calibration(scene.site, surveys=[Survey(scene.readings, scene.path(scene.readings.time_s))])


def test_yaws_and_scales_are_fitted_and_faulty_mounts_are_named():
    scene = faulty_scene()
    calibration = calibration_from_json(calibration_to_json(surveyed(scene)))
    laws = list(calibration.angles["azimuth"].values())
    assert wrap(np.array([law.yaw_deg for law in laws]) - TRUE_YAWS) == pytest.approx(0, abs=1)
    assert [law.scale for law in laws] == pytest.approx(TRUE_SCALES, abs=0.03)
    assert [law.noise_deg / abs(law.scale) for law in laws] == pytest.approx([3] * 4, rel=0.25)
    clockwise, turned = calibration.warnings
    assert "A2 counts azimuth clockwise" in clockwise
    assert "A3 is mounted the wrong way round" in turned
    rows = run_to_end(start("ekf", scene.site, calibration=calibration), scene.readings, causal=False)
    assert scene.errors(rows).mean() < 0.12


def test_without_truth_the_other_anchors_show_one_that_is_turned():
    scene = faulty_scene(np.ones(4))
    calibration = fit_calibration(scene.site, logs=[(Log(scene.readings, ("tag",)), None)])
    assert wrap(calibration.angles["azimuth"]["A3"].yaw_deg - TRUE_YAWS[3]) == pytest.approx(0, abs=8)
    assert sum("wrong way round" in warning for warning in calibration.warnings) == 1


def test_radians_are_named_and_not_fitted():
    with pytest.raises(InputError, match=r"A0 seem to be radians.*azimuth_rad"):
        surveyed(sightings([Kind.AZIMUTH], report=lambda _, angle_deg: np.radians(angle_deg)))


def test_a_flat_board_that_mirrors_what_is_behind_it_is_named():
    def flat_board(_, angle_deg):
        return np.degrees(np.arcsin(np.sin(np.radians(angle_deg))))

    calibration = surveyed(sightings([Kind.AZIMUTH], anchors_m=[[3, 4, 2.5]], yaws_deg=[0], report=flat_board))
    assert wrap(calibration.angles["azimuth"]["A0"].yaw_deg) == pytest.approx(0, abs=4)
    assert any("behind it" in warning for warning in calibration.warnings)


@pytest.mark.filterwarnings("ignore::radiotrack.InputWarning")
def test_real_boards_understate_wide_angles_and_a_calibration_helps_another_walk(real_data):
    folder = real_data / "ble-angles"
    site = radiotrack.load_site(folder / "site.yaml")
    calibration = radiotrack.calibrate(site, log=folder / "path1-run1.csv", truth=folder / "path1-run1.truth.csv")
    laws = calibration.angles["azimuth"]
    assert wrap(np.array([law.yaw_deg for law in laws.values()]) - site.yaws_deg) == pytest.approx(0, abs=6)
    assert 0.65 < laws["6502"].scale < 0.9 and 0.65 < laws["6504"].scale < 0.9  # only these two see wide angles
    before, after = (
        radiotrack.evaluate(
            radiotrack.track(folder / "path2-run1.csv", site, method="ekf", calibration=given),
            folder / "path2-run1.truth.csv",
        ).rmse
        for given in (None, calibration)
    )
    assert after < min(before, 0.75)


def test_simulated_angles_have_the_asked_noise(tmp_path):
    (tmp_path / "anchors.csv").write_text(SITE_FILE)
    sources = [{"kind": kind, "rate": 20, "noise": 2} for kind in ("azimuth", "elevation")]
    scenario = {"site": "anchors.csv", "duration": 30, "devices": {"route": [[3, 2]]}, "readings": sources}
    (tmp_path / "scenario.yaml").write_text(json.dumps(scenario))
    radiotrack.simulate(tmp_path / "scenario.yaml", output=tmp_path / "out")
    log = pl.read_csv(tmp_path / "out" / "log.csv").filter(anchor="b")
    azimuth_deg, elevation_deg = (log.filter(kind=source["kind"])["value"] for source in sources)
    assert (azimuth_deg.mean(), elevation_deg.mean()) == pytest.approx((45, -27.94), abs=0.3)
    assert (azimuth_deg.std(), elevation_deg.std()) == pytest.approx((2 / np.cos(np.radians(27.94)), 2), rel=0.1)
    assert radiotrack.load_site(tmp_path / "out" / "site.yaml").yaws_deg.tolist() == [0, 90, 180]


def test_coverage_at_the_centre_of_a_ring_has_its_closed_form():
    ring_m = [(5 * np.cos(turn), 5 * np.sin(turn), 1) for turn in np.arange(4) * np.pi / 2]
    coverage = assess_coverage(site_of(ring_m, given_yaws_deg=np.zeros(4)))
    centre = coverage.azimuths.error.reshape(coverage.free.shape[1:])[
        coverage.grid.rows // 2, coverage.grid.columns // 2
    ]
    assert centre == pytest.approx(5 * np.radians(5), rel=0.01)  # 2 d sigma / sqrt(N)
    assert assess_coverage(site_of(WALL_ANCHORS)).azimuths is None


def test_the_live_service_tracks_one_anchors_range_and_azimuth(tmp_path):
    (tmp_path / "anchors.csv").write_text(SITE_FILE)
    bench = Bench(tmp_path / "anchors.csv")
    client, rows = bench.client(), [{"kind": "azimuth", "value": 45}, {"kind": "range", "value": np.sqrt(10.25)}]
    for step in range(20):
        noisy = [row | {"anchor": "b", "value": row["value"] + 0.01 * np.sin(step)} for row in rows]
        assert client.post("/api/readings", json=noisy).json()["stored"] == 2
        bench.wait(0.2)
    bench.wait(2)
    (row,) = client.get("/api/devices").json()
    bench.close()
    assert (row["x"], row["y"]) == pytest.approx((3, 2), abs=0.3)
