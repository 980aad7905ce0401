from dataclasses import replace

import numpy as np
import pytest
from radio_scenes import distances, places, plan, room, six_rooms

from radiotrack.models import radio_map_cache
from radiotrack.models.calibration import Calibration, Material, Shadowing, SignalLaw, Spots
from radiotrack.models.path_loss import expected_dbm, law_table, signal_and_slope
from radiotrack.models.radio_map import radio_map, ray_traced_calibration
from radiotrack.site.plan import Floor

TWO_SLOPES = SignalLaw(-50, 2, 3, far_exponent=4, breakpoint_m=10)


def test_two_slopes_meet_at_the_breakpoint():
    assert expected_dbm(TWO_SLOPES, np.array([0, 1, 10, 100])) == pytest.approx([-50 + 6.0206, -50, -70, -110])


@pytest.mark.parametrize("law", [TWO_SLOPES, SignalLaw(-60, 1.7, 3)])
@pytest.mark.parametrize("distance_m", [0.1, 3.0, 40.0])
def test_the_compiled_law_matches_and_has_the_numerical_slope(law, distance_m):
    before, at, after = expected_dbm(law, distance_m + np.array([-1e-5, 0, 1e-5]))
    assert signal_and_slope(distance_m, *law_table([law])[0]) == pytest.approx((at, (after - before) / 2e-5))


def test_without_a_calibration_or_a_plan_the_map_is_free_space():
    site, points = room(), places(20)
    result = radio_map(site, None, points[:, :2])
    assert result.mean_dbm == pytest.approx(-59 - 20 * np.log10(distances(site, points)))
    assert not result.calibrated.any() and not result.sigma_db.any() and np.isnan(result.noise_db).all()


def test_an_uncalibrated_plan_casts_shadows_by_material():
    def shadow_db(material):
        behind = np.array([[9.0, 1.0]])
        walled = radio_map(room([plan([[6, 0, 6, 9]], material)]), None, behind)
        return (radio_map(room(), None, behind).mean_dbm - walled.mean_dbm)[0, 0]

    assert [shadow_db(name) for name in ("concrete", "drywall", "adobe")] == pytest.approx([15.9, 2.4, 4.0], abs=0.1)


def test_storeys_attenuate_and_later_ones_less():
    site = room([Floor(name, 3.0 * i) for i, name in enumerate("abc")], [[1, 1, 2]])
    for floor, loss_db in enumerate([0, 10, 14]):
        free_dbm = -59 - 20 * np.log10(np.linalg.norm([4, 0, 3 * floor - 1]))
        assert radio_map(site, None, np.array([[5.0, 1]]), floor).mean_dbm[0, 0] == pytest.approx(free_dbm - loss_db)


def test_one_spot_gives_the_closed_form_of_a_gaussian_process():
    site, law = room(anchors=[[0, 0, 1]]), SignalLaw(-50, 2, 3, floor_dbm=-95)
    spots = Spots(np.array([[10.0, 0, 1]]), np.array([-64.0]), np.array([4.0]), np.zeros(1))
    calibration = Calibration({}, {"a0": law}, spots={"a0": spots}, shadowing=Shadowing(3, 2, 0, 1, 1, 2))
    result = radio_map(site, calibration, np.array([[10.0, 0], [8, 0], [-100, 0]]))
    shared = 9 * np.exp(-np.array([0, 2, 110]) / 2)
    assert result.mean_dbm[0] == pytest.approx(expected_dbm(law, np.array([10, 8, 100])) + 6 * shared / 11, abs=1e-3)
    assert result.sigma_db[0] == pytest.approx(np.sqrt(9 - shared**2 / 11), abs=1e-3)
    assert result.floor_dbm[0] == -95


def test_a_slow_map_comes_from_disk_until_an_input_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(radio_map_cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr("radiotrack.models.radio_map._WORTH_CACHING", 0)
    site, points = room([six_rooms()], [[1, 1, 2]]), places(30)[:, :2]
    first = radio_map(site, None, points).mean_dbm
    (file,) = (tmp_path / "maps").iterdir()
    with np.load(file) as stored:
        altered = stored["map"] + 1
    np.savez(file, map=altered)
    assert radio_map(room([six_rooms()], [[1, 1, 2]]), None, points).mean_dbm == pytest.approx(first + 1)
    file.write_bytes(file.read_bytes()[:200])
    assert radio_map(site, None, points).mean_dbm == pytest.approx(first)

    radio_map(site, None, points + 0.1)
    radio_map(site.with_height(1.5), None, points)
    radio_map(replace(site, floors=(plan(six_rooms().walls_m, "metal"),)), None, points)
    radio_map(site, ray_traced_calibration(site, -59, {"adobe": Material(0.1, 0.1)}, 3), points)
    assert len(list((tmp_path / "maps").iterdir())) == 5
