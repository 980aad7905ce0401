"""Positions and sigmas of located anchors, on simulated sites and on real logs."""

from dataclasses import replace

import numpy as np
import pytest
from locating_scenes import errors_m, heard, layout, links, locate, path, ranged, unplaced

from radiotrack.calibration.locating.adjustment import Adjustment
from radiotrack.calibration.locating.network import build_network
from radiotrack.formats.logs import read_log
from radiotrack.formats.sites import load_site
from radiotrack.formats.surveys import read_survey
from radiotrack.readings import Kind, Readings, Survey


def scene(seed, columns=3, rows=2):
    random = np.random.default_rng(seed)
    return random, layout(random, columns, rows)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def test_the_jacobian_is_the_errors_derivative():
    random, anchors_m = scene(0, 2, 2)
    survey = ranged(random, anchors_m, *path(random, anchors_m, 3))
    site = unplaced(anchors_m, [0], heights=False, height_m=None)
    network = build_network(site, links(random, anchors_m), [survey], [survey.readings])
    adjustment = Adjustment(network, np.full((4, 3), np.nan), own=True, common=True, scale=True)
    fit = adjustment.start(
        np.where(np.isnan(network.given_m), random.normal(0, 5, network.given_m.shape), network.given_m)
    )
    design, misfit = adjustment._linearise(fit, 1.0)
    step, count, error_m = random.normal(0, 1e-6, design.shape[1]), len(network.ranges), adjustment.errors_m(fit)
    change_m = error_m - adjustment.errors_m(adjustment._moved(fit, step))
    assert (design @ step)[:count] * error_m / misfit[:count] == pytest.approx(change_m, abs=1e-9)


def test_links_with_gaps_and_blockages_give_honest_positions():
    errors, sigmas = [], []
    for seed in range(5):
        random, anchors_m = scene(seed, 4, 3)
        located = locate(unplaced(anchors_m), links(random, anchors_m, missing=0.2, blocked=0.15))
        errors += list(errors_m(located, anchors_m))
        sigmas += list(located.sigma_m)
    assert np.quantile(errors, 0.9) < 0.2
    assert np.mean(np.array(errors) < 2.45 * np.array(sigmas)) > 0.9
    assert np.median(sigmas) < 3 * np.median(errors)


def test_the_convention_is_followed_and_stated():
    random, anchors_m = scene(1)
    located = locate(unplaced(anchors_m), links(random, anchors_m))
    assert located.position_m[0, :2] == pytest.approx([0, 0])
    assert located.position_m[1, :2] == pytest.approx([np.linalg.norm((anchors_m[1] - anchors_m[0])[:2]), 0], abs=0.2)
    third = int(located.warnings[0].split(" towards +y")[0][-1])
    assert located.position_m[third, 1] > 0
    assert "may be mirrored" in located.warnings[0]


def test_an_antenna_delay_on_every_link_is_fitted():
    random, anchors_m = scene(1, 4, 3)
    assert rms(errors_m(locate(unplaced(anchors_m), links(random, anchors_m, offset_m=0.5)), anchors_m)) < 0.1


@pytest.mark.parametrize("flip", [1, -1])
def test_placed_anchors_fix_the_frame_and_bounds_the_side(flip):
    random, anchors_m = scene(2)
    anchors_m = anchors_m * [1, flip, 1] + [500, -300, 0]
    ranges = links(random, anchors_m)
    three = locate(unplaced(anchors_m, [0, 2, 4]), ranges)
    assert np.nanmax(errors_m(three, anchors_m)) < 0.25 and not three.warnings and not three.own_frame
    bounds_m = np.array([anchors_m.min(axis=0), anchors_m.max(axis=0)])[:, :2]
    two = locate(unplaced(anchors_m, [0, 2], bounds_m=bounds_m), ranges)
    assert np.nanmax(errors_m(two, anchors_m)) < 0.5 and "may be mirrored" in two.warnings[0]
    one = locate(unplaced(anchors_m, [3]), ranges)
    distances_m = [np.linalg.norm(each[0, :2] - anchors_m[3, :2]) for each in (one.position_m, anchors_m)]
    assert one.own_frame and distances_m[0] == pytest.approx(distances_m[1], abs=0.2)


def test_anchors_with_too_few_links_are_named():
    random, anchors_m = scene(3, 4, 3)
    core = [(a, b) for a in (0, 1, 2, 4, 5, 6) for b in (0, 1, 2, 4, 5, 6) if a < b]
    located = locate(unplaced(anchors_m), links(random, anchors_m, pairs=[*core, (2, 3), (3, 6), (6, 7), (8, 9)]))
    assert "another place" in located.causes[3] and located.sigma_m[3] > 3
    assert "one place only" in located.causes[7] and "no range joins" in located.causes[8]
    assert set(located.causes) == {3, 7, 8, 9, 10, 11} and np.isnan(located.position_m[7:]).all()
    assert located.sigma_m[[0, 1, 2, 4, 5, 6]].max() < 0.3


def test_a_group_that_hangs_on_two_anchors_is_not_determined():
    random, anchors_m = scene(4, 5, 2)
    groups = [0, 1, 2, 5, 6, 7], [2, 3, 4, 7, 8, 9]
    pairs = [(a, b) for group in groups for a in group for b in group if a < b]
    located = locate(unplaced(anchors_m, [0, 1, 5]), links(random, anchors_m, pairs=pairs))
    assert set(located.causes) == {3, 4, 8, 9}


def test_a_walk_gives_positions_and_heights():
    random, anchors_m = scene(5)
    walk = ranged(random, anchors_m, *path(random, anchors_m, 90, 2), blocked=0.1).readings
    located = locate(unplaced(anchors_m, heights=False), walks=[walk])
    assert errors_m(located, anchors_m).max() < 0.15 and not located.causes
    assert np.median(np.abs(located.position_m[:, 2] - anchors_m[:, 2])) < 0.3


def test_a_long_log_is_cut_to_its_movement():
    random, anchors_m = scene(6, 2, 2)
    time_s, position_m = path(random, anchors_m, 3000, 1)
    position_m[:2000], position_m[2100:] = position_m[2000], position_m[2100]
    network = build_network(
        unplaced(anchors_m), Readings.empty(), [], [ranged(random, anchors_m, time_s, position_m).readings]
    )
    moving_m = np.linalg.norm(position_m[2000:2100, None] - anchors_m, axis=2)
    assert network.walk_share == pytest.approx(0.8, abs=0.01) and len(network.knot_step_s) < 2600
    assert [network.ranges.range_m.min(), network.ranges.range_m.max()] == pytest.approx(
        [moving_m.min(), moving_m.max()], abs=0.3
    )


@pytest.mark.parametrize("swing_m", [0, 8])
def test_a_tag_at_rest_or_on_a_line_determines_nothing(swing_m):
    random, anchors_m = scene(7)
    time_s = np.arange(0, 40, 0.5)
    position_m = np.column_stack([8 + swing_m * np.sin(time_s / 6), 4 + 0 * time_s, 1 + 0 * time_s])
    located = locate(unplaced(anchors_m), walks=[ranged(random, anchors_m, time_s, position_m).readings])
    assert all(anchor in located.causes or located.sigma_m[anchor] > located.limit_m[anchor] for anchor in range(6))


def test_a_survey_sees_through_a_scale():
    random, anchors_m = scene(8)
    survey = ranged(random, anchors_m, *path(random, anchors_m, 120), scale=1.07)
    assert errors_m(locate(unplaced(anchors_m), surveys=[survey]), anchors_m).max() < 0.2


def test_one_large_offset_is_found_or_else_shows_in_the_sigma():
    found = 0
    for seed in range(10):
        random, anchors_m = scene(seed)
        survey = ranged(random, anchors_m, *path(random, anchors_m, 120, 1), offset_m=12 * np.eye(6)[0])
        located = locate(unplaced(anchors_m), surveys=[survey])
        found += errors_m(located, anchors_m)[0] < 0.3
        assert errors_m(located, anchors_m)[0] < 3 * located.sigma_m[0]
    assert found >= 7


def test_surveyed_rssi_gives_the_frame_and_links_the_shape():
    random, anchors_m = scene(9)
    survey = heard(random, anchors_m, np.column_stack([random.uniform([-2, -2], [18, 10], (80, 2)), np.ones(80)]))
    alone = locate(unplaced(anchors_m), surveys=[survey])
    assert rms(errors_m(alone, anchors_m)) < 1.6 and (errors_m(alone, anchors_m) < 2.45 * alone.sigma_m).all()
    both = locate(unplaced(anchors_m), links(random, anchors_m), [survey])
    assert not both.own_frame and rms(errors_m(both, anchors_m)) < 0.7 * rms(errors_m(alone, anchors_m))


def test_rssi_at_two_places_locates_nothing():
    survey = Survey(Readings.of([0, 0], [0, 0], Kind.RSSI, [-50, -60]), np.array([[0.0, 0, 1], [5, 0, 1]]))
    located = locate(unplaced(np.zeros((1, 3))), surveys=[survey])
    assert np.isnan(located.sigma_m[0]) and "fewer than 3 places" in located.causes[0]


@pytest.mark.parametrize(
    ("site", "height", "readings", "most_m"),
    [
        ("uwb-plant/anchors.csv", None, "uwb-plant/plant.csv", 0.3),
        ("uwb-rig/loop-2d_s5.anchors.csv", 2.1, "uwb-rig/loop-2d_s5.csv", 0.15),
        ("ble-library/site.yaml", None, "ble-library/survey.csv", 1.8),
    ],
)
def test_real_logs(real_data, site, height, readings, most_m):
    known = load_site(real_data / site).with_height(height)
    site = replace(known, given_anchors_m=known.given_anchors_m * [np.nan, np.nan, 1])
    if "survey" in readings:
        located = locate(site, surveys=[read_survey(real_data / readings, site)])
    else:
        log = read_log(real_data / readings, site)
        located = locate(site, log.anchor_links, walks=[log.readings.in_time_order()])
    error_m = errors_m(replace(located, limit_m=np.full(len(located.sigma_m), np.inf)), known.anchors_m)
    assert rms(error_m) < most_m and np.mean(error_m < 2.45 * located.sigma_m) >= 0.85
