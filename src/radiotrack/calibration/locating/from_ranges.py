"""Anchors' positions and sigmas from a network of ranges."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from radiotrack.arrays import Bools, Floats
from radiotrack.calibration.locating.adjustment import Adjustment, Fit
from radiotrack.calibration.locating.circles import crossing_places
from radiotrack.calibration.locating.frames import Frame, main_line, mirrored
from radiotrack.calibration.locating.layouts import distance_bounds_m, first_layouts
from radiotrack.calibration.locating.network import Network, Origin, median_rows
from radiotrack.calibration.locating.result import Located
from radiotrack.calibration.locating.search import Search, hinge_flips
from radiotrack.estimators.robust_scale import SIGMA_PER_MEDIAN
from radiotrack.site.site import Site

_TIED_COST = 4.5  # three sigmas
_CLEAR_GAIN = 0.2  # in cost for each independent range, as from a fifth less noise
_FAR_OFF_NOISES = 10.0  # an offset that no small error can feign
_TEMPERING = 1.5  # Cauchy's tail makes a blocked link cost more than it should
_DETERMINED_SHARE = 0.1  # of an anchor's usual range
_DISTINCT_M = 0.5
_RESTING_M = 0.3, 2.0  # the least and the most that a resting device seems to move
_ONE_PLACE = "it is ranged from one place only, so it may stand anywhere on a circle"
_APART = "no range joins it to the other anchors"
_TWO_PLACES = "its ranges fit another place nearly as well, {:.1f} m away"


def locate_by_ranges(site: Site, network: Network, expected_m: Floats) -> Located:
    """`expected_m` (anchors, 3) holds x, y and their sigma from other evidence, or NaN."""
    count, is_expected = network.anchor_count, ~np.isnan(expected_m[:, 0])
    least_m, greatest_m = distance_bounds_m(network)
    tied = site.placed | is_expected
    tied[network.ranges.anchor[network.ranges.origin == Origin.SURVEY]] = True
    ranged = np.isin(np.arange(count), network.ranges.both_ends()[0])
    member = ranged & _main_group(~np.isnan(least_m), tied)
    causes = dict.fromkeys(np.flatnonzero(ranged & ~member).tolist(), _APART)
    if not (member & ~site.placed).any():
        return Located.nothing(count, causes)
    network = replace(network, ranges=network.ranges[member[network.ranges.anchor]])
    least_m[~member] = least_m[:, ~member] = np.nan

    places_m = network.given_m[count : network.first_knot]
    held_m = np.r_[site.anchors_m[member & site.placed], places_m, expected_m[member & is_expected]][:, :2]
    search = Search(Adjustment(network, expected_m))
    known_m = np.where(member[:, None], _known_m(site, network, expected_m), np.nan)
    fits, frame = _with_frame(search, search.fits_from(first_layouts(least_m, greatest_m, known_m)), held_m)

    lone = member & ~site.placed & ~is_expected & _ranged_from_one_place(network, fits[0])
    lone &= member.sum() > 2 or not frame.can_turn or len(network.knot_step_s) > 0  # two anchors and their distance
    causes |= dict.fromkeys(np.flatnonzero(lone).tolist(), _ONE_PLACE)
    shown = member & ~lone
    sought = shown & ~site.placed
    if not sought.any():
        return Located.nothing(count, causes)

    best, variance_m2 = _with_biases(search, fits[0], frame, shown)
    joined = ~np.isnan(least_m) & np.outer(shown, shown)
    shift_m, spread_m2 = _ambiguity(search, best, fits, frame, joined, tied & shown, shown)
    ambiguous = np.flatnonzero(sought & (spread_m2 > 2 * variance_m2) & (shift_m > _DISTINCT_M))
    causes |= {int(anchor): _TWO_PLACES.format(shift_m[anchor]) for anchor in ambiguous}
    sigma_m, position_m, warnings = np.sqrt(variance_m2 + spread_m2), best.points_m[:count].copy(), []
    if frame.can_mirror:
        sound = shown & (site.placed | (sigma_m <= 3 * np.median(sigma_m[sought])))
        position_m[:, :2], convention = frame.by_convention(site, position_m[:, :2], sound)
        warnings.append(convention)
    if network.walk_share < 1:
        warnings.append(f"Anchors were located from the {network.walk_share:.0%} of the logs with the most movement.")
    position_m[~np.isnan(network.given_m[:count, 2]), 2] = np.nan
    position_m[~sought], sigma_m[~sought] = np.nan, np.nan
    limit_m = _DETERMINED_SHARE * _medians(network, np.abs(network.ranges.range_m))
    return Located(position_m, sigma_m, limit_m, causes, tuple(warnings), frame.can_turn)


def _main_group(joined: Bools, tied: Bools) -> Bools:
    """The anchors that ranges tie to a known position; where there are none, the largest group."""
    _, group = connected_components(joined, directed=False)
    return np.isin(group, group[tied]) if tied.any() else group == np.bincount(group).argmax()


def _known_m(site: Site, network: Network, expected_m: Floats) -> Floats:
    """Where to start the anchors that need no other anchor's help."""
    known_m = np.where(site.placed[:, None], site.anchors_m[:, :2], expected_m[:, :2])
    ranges = network.ranges[(network.ranges.origin == Origin.SURVEY) & ~network.is_fixed[network.ranges.anchor]]
    if len(ranges):
        centre_m, radius_m = network.given_m[ranges.start, :2], np.abs(ranges.range_m)
        anchors, place_m, _ = crossing_places(
            ranges.anchor, centre_m, radius_m, 0.3 + 0.1 * radius_m, most=60, pairs=24
        )
        known_m[anchors] = place_m[:, 0]
    return known_m


def _with_frame(search: Search, fits: list[Fit], held_m: Floats) -> tuple[list[Fit], Frame]:
    """Known positions near one line leave the side open, so the best fit's mirror image is tried too."""
    if not len(held_m) or np.ptp(held_m, axis=0).max() < 1e-3:
        return fits, Frame(held_m, can_turn=True, can_mirror=True)
    free, count = ~search.network.is_fixed, search.network.anchor_count
    image_m = fits[0].points_m.copy()
    image_m[free, :2] = mirrored(image_m[free, :2], *main_line(held_m))
    other = search.refine(replace(fits[0], points_m=image_m))
    to_image_m, to_best_m = (np.abs(other.points_m - each)[:count].sum() for each in (image_m, fits[0].points_m))
    can_mirror = bool(to_image_m < 0.2 * to_best_m and abs(other.cost - fits[0].cost) < _TIED_COST)
    return sorted([*fits, other], key=lambda fit: fit.cost), Frame(held_m, can_turn=False, can_mirror=can_mirror)


def _ranged_from_one_place(network: Network, fit: Fit) -> Bools:
    """Judged for a walk by the ranges themselves, as a resting device's fitted path follows the noise."""
    anchor, rows = network.ranges.both_ends()
    other_m, ranges = network.ranges.other_ends_m(fit.points_m)[:, :2], network.ranges[rows]
    lone = np.zeros(network.anchor_count, bool)
    for each in np.unique(anchor):
        own = anchor == each
        walked = (ranges.origin[own] == Origin.WALK).all()
        shown_m = ranges.range_m[own, None] if walked else other_m[own]
        spread_m = np.linalg.norm(shown_m - np.median(shown_m, axis=0), axis=1)
        lone[each] = np.quantile(spread_m, 0.98) < np.clip(4 * walked * np.median(fit.noise_m[rows[own]]), *_RESTING_M)
    only_walks = (ranges.origin == Origin.WALK).all()
    return lone | (only_walks and 2 * lone.sum() >= len(np.unique(anchor)))  # the others' changes are then blockages


def _with_biases(search: Search, plain: Fit, frame: Frame, shown: Bools) -> tuple[Fit, Floats]:
    """The fit to use, and each anchor's variance along an axis.

    Offsets and scale can nearly be traded for a wider layout, so that freeing them magnifies small errors. They are
    kept only where they clearly lower the noise or one is very large, but the variance always allows for them.
    """
    network, count, best, fit = search.network, search.network.anchor_count, plain, plain
    for own in (False, True):
        adjustment = Adjustment(network, search.adjustment.expected_m, own=own, common=True, scale=not frame.can_turn)
        fit = adjustment.refine(search.with_own_offsets(fit) if own else fit, search.repeats)
        needed = max(own * shown.sum() / 2, _CLEAR_GAIN * adjustment.spare_count / search.repeats)
        one_far_off = np.abs(fit.biases[:count]).max() > _FAR_OFF_NOISES * np.median(fit.noise_m)
        if best.cost - fit.cost > _TIED_COST + (0 if one_far_off else needed):
            best = fit
    anchors_m, freest_m = best.points_m[:count, :2], fit.points_m[:count, :2]
    variance_m2 = frame.variances_m2(adjustment.covariance_m2(fit, search.repeats), freest_m, shown)
    misfit = SIGMA_PER_MEDIAN * _medians(network, np.abs(adjustment.errors_m(fit)) / fit.noise_m)
    variance_m2 *= np.fmax(misfit, 1) ** 2  # an anchor may be blocked from everywhere
    variance_m2 += ((frame.laid_onto(freest_m, anchors_m, shown) - anchors_m) ** 2).sum(axis=1) / 4
    if frame.can_turn:  # nothing then shows a stretch, which blocked paths cause in step with the noise
        stretch = np.median(best.noise_m) / np.median(np.abs(network.ranges.range_m) + best.noise_m)
        variance_m2 += stretch**2 * ((anchors_m - anchors_m[shown].mean(axis=0)) ** 2).sum(axis=1) / 2
    return best, variance_m2


def _ambiguity(
    search: Search, best: Fit, fits: list[Fit], frame: Frame, joined: Bools, held: Bools, shown: Bools
) -> tuple[Floats, Floats]:
    """For each anchor: how far it moves in another layout that the ranges allow, and the variance that this adds."""
    count = search.network.anchor_count
    anchors_m = best.points_m[:count, :2]
    layouts: list[tuple[Floats, float]] = [
        ((fit.points_m + best.points_m - fits[0].points_m)[:count, :2], fit.cost - fits[0].cost) for fit in fits
    ]
    layouts += [(layout_m, 0.0) for layout_m in hinge_flips(joined, held, anchors_m)]
    for anchor, place_m, cost in zip(*search.other_places(best), strict=True):
        chosen = np.argmax(((place_m - anchors_m[anchor]) ** 2).sum(axis=1) * expit(-cost / _TEMPERING))
        layouts.append((np.where(np.arange(count)[:, None] == anchor, place_m[chosen], anchors_m), cost[chosen]))
    shift_m, spread_m2 = np.zeros(count), np.zeros(count)
    for layout_m, cost in layouts:
        apart_m = np.linalg.norm(frame.laid_onto(layout_m, anchors_m, shown) - anchors_m, axis=1)
        own_m2 = (
            apart_m**2 / 2 * expit(-cost / _TEMPERING)
        )  # per axis, times the chance that this layout is the true one
        shift_m, spread_m2 = np.where(own_m2 > spread_m2, apart_m, shift_m), np.maximum(spread_m2, own_m2)
    return shift_m, spread_m2


def _medians(network: Network, values: Floats) -> Floats:
    """Of one value for each range, by anchor."""
    anchor, rows = network.ranges.both_ends()
    medians, middle = np.full(network.anchor_count, np.nan), median_rows(anchor, values[rows])
    medians[anchor[middle]] = values[rows[middle]]
    return medians
