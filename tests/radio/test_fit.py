from dataclasses import replace

import numpy as np
import pytest
from radio_scenes import (
    ANCHORS,
    GAINS_DB,
    counted_walls,
    distances,
    log_and_truth,
    one_slope,
    places,
    rms,
    room,
    six_rooms,
    stroll,
    survey_of,
)

from radiotrack.calibration.fit import fit_calibration
from radiotrack.errors import InputError
from radiotrack.models.calibration import Material
from radiotrack.models.path_loss import expected_dbm
from radiotrack.models.radio_map import radio_map, ray_traced_calibration
from radiotrack.readings import Kind, Log, Readings, Survey, Truth
from radiotrack.site.plan import Floor

SITE, POINTS, ELSEWHERE = room(), places(100), places(400, seed=1)


def fit(mean_dbm, noise_db=2.0, site=SITE, points=POINTS, **keywords):
    return fit_calibration(site, surveys=[survey_of(points, mean_dbm, noise_db)], **keywords)


def map_error(calibration, true_dbm, site=SITE, floor=0):
    return radio_map(site, calibration, ELSEWHERE[:, :2], floor).mean_dbm - true_dbm


def statuses(calibration):
    return {name: verdict.status for name, verdict in calibration.verdicts.items()}


def test_gain_slope_and_noise_are_recovered_and_nothing_is_invented():
    calibration = fit(one_slope(SITE, POINTS), 3.0)
    laws = list(calibration.signal.values())
    assert [law.level_dbm for law in laws] == pytest.approx(-55 + GAINS_DB, abs=1.5)
    assert [law.exponent for law in laws] == pytest.approx([2.5] * 5, abs=0.2)
    assert [law.noise_db for law in laws] == pytest.approx([3] * 5, abs=0.5)
    assert all(law.far_exponent is None and law.floor_dbm is None for law in laws)
    assert calibration.cross_validated["rssi"] == pytest.approx(3, abs=0.3)
    assert not calibration.warnings


def test_a_second_slope_is_found_where_there_is_one():
    def true_dbm(points):
        return one_slope(SITE, points, 1.8) - 25 * np.log10(np.maximum(distances(SITE, points) / 5, 1))

    calibration = fit(true_dbm(POINTS))
    law = calibration.signal["a0"]
    assert (law.exponent, law.far_exponent, law.breakpoint_m) == pytest.approx((1.8, 4.3, 5), rel=0.2)
    assert rms(map_error(calibration, true_dbm(ELSEWHERE))) < 0.8


def test_the_residual_map_learns_shadows_and_knows_its_own_error():
    both = np.concatenate([POINTS, ELSEWHERE])
    root = np.linalg.cholesky(16 * np.exp(-np.linalg.norm(both[:, None] - both, axis=2) / 3))
    true_dbm = one_slope(SITE, both) + np.random.default_rng(2).normal(size=(5, 500)) @ root.T
    calibration = fit(true_dbm[:, :100], 1.5)
    error = map_error(calibration, true_dbm[:, 100:])
    assert rms(error) < 0.7 * rms(map_error(replace(calibration, spots={}), true_dbm[:, 100:]))
    assert rms(error / radio_map(SITE, calibration, ELSEWHERE[:, :2]).sigma_db) == pytest.approx(1, abs=0.2)
    assert calibration.cross_validated["rssi"] > np.hypot(rms(error), 1.5)  # whole squares are harder than gaps


def test_noise_is_one_readings_whether_the_survey_repeats_readings_or_holds_means():
    repeated = np.repeat(POINTS[:20], 30, axis=0)
    raw = survey_of(repeated, one_slope(SITE, repeated), 4, timed=False)
    means = survey_of(POINTS[:20], one_slope(SITE, POINTS[:20]), 0.5, timed=False)
    assert fit_calibration(SITE, surveys=[raw]).signal["a0"].noise_db == pytest.approx(4, abs=0.3)
    assert 3 < fit_calibration(SITE, surveys=[means]).signal["a0"].noise_db < 4.5


def test_a_floor_that_drifts_between_days_does_not_flatten_the_slope():
    surveys = []
    for day, floor_dbm in enumerate([-81, -79]):
        points = places(100, day)
        survey = survey_of(points, one_slope(SITE, points, 3.5), 4, day)
        heard = np.maximum(survey.readings.value, np.random.default_rng(day).normal(floor_dbm, 0.5, 500))
        surveys.append(replace(survey, readings=replace(survey.readings, value=heard)))
    laws = fit_calibration(SITE, surveys=surveys).signal.values()
    assert [law.floor_dbm for law in laws] == pytest.approx([-80] * 5, abs=0.7)
    assert [law.exponent for law in laws] == pytest.approx([3.5] * 5, abs=0.4)


def test_a_weaker_second_device_and_corrupt_values_leave_the_map_its_shape():
    weak = survey_of(POINTS[50:], one_slope(SITE, POINTS[50:]) - 14, 2)
    weak.readings.value[[3, 77]] = 42
    calibration = fit_calibration(SITE, surveys=[survey_of(POINTS[:50], one_slope(SITE, POINTS[:50]), 2), weak])
    assert map_error(calibration, one_slope(SITE, ELSEWHERE)).std() < 0.6
    assert calibration.warnings == ("2 readings lay too far from any law to be real, and were not used.",)


def test_a_deep_fade_moves_a_spot_less_than_it_moves_the_mean_in_db():
    points = np.repeat(POINTS[:20], 5, axis=0)
    mean_dbm = one_slope(SITE, points)
    mean_dbm[0, 0] -= 25  # which lowers the mean of five readings by 5 dB
    spots = fit(mean_dbm, 0.1, points=points).spots["a0"]
    faded = np.linalg.norm(spots.position_m - POINTS[0], axis=1).argmin()
    assert spots.mean_dbm[faded] - mean_dbm[0, 1] == pytest.approx(20 * np.log10((4 + 10 ** (-25 / 20)) / 5), abs=0.3)


def test_a_spot_is_doubted_less_the_more_often_it_was_passed():
    line = np.column_stack([np.linspace(1, 11, 200), np.full(200, 6.0), np.ones(200)])
    for passes in (1, 4):
        points = np.tile(line, (passes, 1))
        extra_sigma_db = fit(one_slope(SITE, points), points=points).spots["a0"].extra_sigma_db
        assert np.median(extra_sigma_db) == pytest.approx(3 / np.sqrt(passes))
    assert not fit(one_slope(SITE, POINTS[:10]), points=POINTS[:10]).spots["a0"].extra_sigma_db.any()


def test_faulty_anchors_are_named():
    site = room(anchors=[*ANCHORS, [3, 6, 2], [9, 3, 2]])
    actual = room(anchors=[[7, 7, 2], *site.anchors_m[1:]])
    survey = survey_of(POINTS, one_slope(actual, POINTS, gains_db=np.array([0, -20, 0, 2, -2, 1, 0])), 3)
    survey.readings.value[survey.readings.anchor == 2] = -71
    heard = survey.readings.anchor != 6
    calibration = fit_calibration(site, surveys=[Survey(survey.readings[heard], survey.position_m[heard])])
    assert statuses(calibration) == {"a0": "misplaced", "a1": "deaf", "a2": "stuck", "a6": "unheard"}
    suggested = calibration.verdicts["a0"].detail.split("(")[1].split(")")[0].split(",")
    assert list(map(float, suggested)) == pytest.approx([7, 7], abs=0.6)
    assert set(calibration.signal) == {"a0", "a1", "a3", "a4", "a5"}
    assert all(verdict.detail in calibration.warnings for verdict in calibration.verdicts.values())


def test_an_anchor_that_freezes_half_way_is_fitted_from_the_rest():
    survey = survey_of(stroll(100), one_slope(SITE, stroll(100)), 2)
    survey.readings.value[(survey.readings.anchor == 1) & (survey.readings.time_s > 50)] = -62
    calibration = fit_calibration(SITE, logs=[log_and_truth(survey)])
    assert statuses(calibration) == {"a1": "stuck"}
    assert rms(map_error(calibration, one_slope(SITE, ELSEWHERE))[1]) < 1


def test_anchors_that_hear_each_other_reveal_a_hot_receiver():
    site, gains_db = room(anchors=[*ANCHORS, [4, 6, 2]]), np.array([0, 20, 0, -3, 3, 0])
    survey = survey_of(
        np.tile(site.anchors_m, (20, 1)), one_slope(site, np.tile(site.anchors_m, (20, 1)), 2.2, gains_db), 3
    )
    heard = (np.arange(len(survey.readings)) // 6 % 6).astype(np.int32)
    links = replace(survey.readings, device=heard, value=survey.readings.value + np.array([3, -4, 0, 5, 0, -2])[heard])
    calibration = fit_calibration(site, logs=[(Log(Readings.empty(), (), anchor_links=links), None)])
    assert map_error(calibration, one_slope(site, ELSEWHERE, 2.2, gains_db), site).std() < 2


def test_refitting_from_a_start_keeps_what_it_knew():
    start = fit(one_slope(SITE, POINTS))
    refitted = fit(one_slope(SITE, POINTS[:1]) - 10, points=POINTS[:1], start=start)
    assert map_error(refitted, one_slope(SITE, ELSEWHERE)).std() < 0.6
    assert refitted.signal["a0"].noise_db == start.signal["a0"].noise_db


def test_one_point_gives_a_calibration_and_says_what_is_missing():
    calibration = fit(one_slope(SITE, POINTS[:1]), points=POINTS[:1])
    assert "too few places" in calibration.warnings[0] and not calibration.cross_validated
    assert np.isfinite(map_error(calibration, 0)).all()


@pytest.mark.parametrize(
    ("survey", "words"),
    [
        (Survey(Readings.empty(), np.empty((0, 3))), "no readings"),
        (Survey(Readings.of([0.0], 0, Kind.RSSI, -60), POINTS[:1]), "3 or more distances"),
        (Survey(Readings.of([0.0], -1, Kind.POSITION, 2), POINTS[:1]), "need no calibration"),
        (survey_of(POINTS, np.full((5, 100), -70.0), 0), "looks stuck"),
    ],
)
def test_what_is_missing_is_said(survey, words):
    with pytest.raises(InputError, match=words):
        fit_calibration(SITE, surveys=[survey])


def test_truth_is_matched_by_device_and_never_bridges_a_gap():
    log, truth = log_and_truth(survey_of(stroll(100), one_slope(SITE, stroll(100)), 2))
    kept = (truth.time_s <= 40) | (truth.time_s >= 60)
    device = np.repeat([0, 1], kept.sum())
    both = np.concatenate([0 * truth.position_m[kept], truth.position_m[kept]])
    calibration = fit_calibration(SITE, logs=[(log, Truth(np.tile(truth.time_s[kept], 2), both, device, ("x", "tag")))])
    assert calibration.warnings[0].startswith("175 of a log's 1000 readings have no truth")
    assert rms(map_error(calibration, one_slope(SITE, ELSEWHERE))) < 0.8
    with pytest.raises(InputError, match="covers none"):
        fit_calibration(SITE, logs=[(log, replace(truth, time_s=truth.time_s + 1e6))])
    with pytest.raises(InputError, match="names none"):
        fit_calibration(SITE, logs=[(replace(log, device_ids=("tag", "other")), truth)])


class TestPlans:
    site, losses = room([six_rooms()]), {"adobe": 9.0, "paper": 2.0}

    def test_ten_points_fit_unknown_materials_and_the_plan_may_come_and_go(self):
        true_dbm, points = counted_walls(self.site, ELSEWHERE, self.losses), POINTS[:10]
        planned, plain = (fit(counted_walls(self.site, points, self.losses), 1, s, points) for s in (self.site, SITE))
        assert planned.plan.wall_loss_db == pytest.approx(self.losses, abs=1)
        assert rms(map_error(planned, true_dbm, self.site)) < 1 < 3 < rms(map_error(plain, true_dbm))
        assert map_error(planned, 0, SITE) == pytest.approx(map_error(plain, 0, SITE))
        assert map_error(plain, 0, self.site) == pytest.approx(map_error(plain, 0, SITE))

    def test_rays_are_chosen_where_walls_reflect(self):
        world = ray_traced_calibration(self.site, -50, {"adobe": Material(0.85, 0.05), "paper": Material(0.6, 0.3)}, 1)
        points = POINTS[:30]
        calibration = fit(radio_map(self.site, world, points[:, :2]).mean_dbm, 0.5, self.site, points)
        assert calibration.plan.shares["ray-traced"] > 0.7
        assert rms(map_error(calibration, map_error(world, 0, self.site), self.site)) < 0.5

    @pytest.mark.parametrize("count", [10, 40])
    def test_a_wrong_plan_does_no_harm(self, count):
        wrong = room([replace(six_rooms(), wall_materials=("concrete", "metal", "brick"))])
        points, true_dbm = POINTS[:count], one_slope(SITE, ELSEWHERE)
        planned, plain = (fit(one_slope(SITE, points), 2, site, points) for site in (wrong, SITE))
        assert planned.cross_validated["rssi"] <= plain.cross_validated["rssi"] + 0.01
        assert rms(map_error(planned, true_dbm, wrong)) < rms(map_error(plain, true_dbm)) + 0.1

    def test_the_loss_of_a_storey_is_fitted(self):
        site = room([Floor("down", 0.0), Floor("up", 3.0)], ANCHORS + np.outer([0, 1, 0, 1, 0], [0, 0, 3]))

        def true_dbm(points):
            return one_slope(site, points) - 17 * ((points[:, 2] > 3) != (site.anchors_m[:, 2:] > 3))

        points = np.concatenate([places(10), places(10, 3, z=4.0)])
        calibration = fit(true_dbm(points), 1.5, site, points)
        assert calibration.plan.storey_loss_db == pytest.approx(17, abs=1)
        assert rms(map_error(calibration, true_dbm(np.add(ELSEWHERE, [0, 0, 3])), site, floor=1)) < 1
        assert not calibration.verdicts


def test_the_law_alone_follows_each_anchors_level():
    bearing = np.arctan2(*(POINTS[:, :2] - SITE.anchors_m[:, None, :2]).T).T
    mean_dbm = one_slope(SITE, POINTS) + 6 * np.sin(3 * bearing)
    laws = fit(mean_dbm).signal.values()
    for law, distance_m, values in zip(laws, distances(SITE, POINTS), mean_dbm, strict=True):
        assert np.mean(values - expected_dbm(law, distance_m)) == pytest.approx(0, abs=0.7)
