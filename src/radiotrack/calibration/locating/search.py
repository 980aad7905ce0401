"""The best layout of a network, and the others that fit nearly as well."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

import numpy as np
from scipy import sparse
from scipy.ndimage import median_filter
from scipy.sparse.csgraph import connected_components

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.calibration.locating.adjustment import ANCHOR_RISE_M, Adjustment, Fit, range_cost
from radiotrack.calibration.locating.circles import MOVING_NOISE_M, crossing_places, level_m
from radiotrack.calibration.locating.frames import aligned, main_line, mirrored
from radiotrack.calibration.locating.growth import regrown_layout_m
from radiotrack.calibration.locating.network import Origin, median_rows

_WORK = 60_000  # ranges times starts
_FEWEST_STARTS, _MOST_STARTS = 3, 16
_ROUGH_SHARE = 0.1  # of the ranges: the error of a first layout
_CLEAR_GAIN, _FOLD_COST = 0.3, 5.0  # falls in cost that are worth another round
_ROUNDS, _ROUGH_FITS_A_POLISHED = 4, 3


class Search:
    def __init__(self, adjustment: Adjustment) -> None:
        self.adjustment, self.network = adjustment, adjustment.network
        self.repeats = 0.0  # how many ranges share an error; set from the first fit, so that costs compare

    def fits_from(self, layouts: Iterator[Floats]) -> list[Fit]:
        """Cheapest first."""
        starts = int(np.clip(_WORK // len(self.network.ranges), _FEWEST_STARTS, _MOST_STARTS))
        layouts_m = {layout_m.tobytes(): layout_m for layout_m in islice(layouts, starts)}.values()
        fits = sorted(map(self._rough_fit, layouts_m), key=lambda fit: fit.cost)
        polished = max(starts // _ROUGH_FITS_A_POLISHED, 1)
        fits = sorted([*map(self._polished, fits[:polished]), *fits[polished:]], key=lambda fit: fit.cost)
        for _ in range(_ROUNDS if len(self.network.knot_step_s) else 0):
            layout_m = regrown_layout_m(self.adjustment, fits[0])
            on = np.isin(np.arange(len(layout_m)), self.network.ranges.anchor)
            fixed = on & self.network.is_fixed[: len(on)]
            layout_m = aligned(layout_m, fits[0].points_m[: len(on), :2], fixed if fixed.sum() > 2 else on)
            fit, before = self._polished(self._rough_fit(layout_m)), fits[0].cost
            fits = sorted([*fits, fit], key=lambda fit: fit.cost)
            if fit.cost > before - _FOLD_COST:
                break
        return fits

    def with_own_offsets(self, fit: Fit) -> Fit:
        """Each unplaced anchor at the best of a few offsets, up to its shortest range, and where that puts it."""
        ranges, count = self.network.ranges, self.network.anchor_count
        shortest_m = np.full(count, np.inf)
        np.minimum.at(shortest_m, ranges.anchor, ranges.range_m)
        offsets_m = np.outer(np.linspace(0, 1, 9), np.where(np.isfinite(shortest_m), shortest_m, 0))
        even = replace(fit, noise_m=np.full(len(ranges), 2 * fit.noise_m.min()))
        tried = [
            self._places(replace(even, biases=fit.biases + np.pad(each, (0, len(Origin) + 1)))) for each in offsets_m
        ]
        anchors, (place_m, cost) = tried[0][0], (np.array([each[part] for each in tried]) for part in (1, 2))
        best, own = cost.min(axis=2).argmin(axis=0), np.arange(len(anchors))
        clear = cost.min(axis=2)[best, own] < cost[0].min(axis=1) - _FOLD_COST
        points_m, biases = fit.points_m.copy(), fit.biases.copy()
        points_m[anchors[clear], :2] = place_m[best, own, cost[best, own].argmin(axis=1)][clear]
        biases[anchors[clear]] += offsets_m[best, anchors][clear]
        return replace(fit, points_m=points_m, biases=biases)

    def _rough_fit(self, layout_m: Floats) -> Fit:
        fit = self.adjustment.start(self._with_heights(layout_m))
        fit = self._with_path(fit, _ROUGH_SHARE * float(np.median(np.abs(self.network.ranges.range_m))))
        if not self.repeats:
            fit = self.adjustment.refine(fit, self._repeats(fit), steps=10)
            self.repeats = self._repeats(fit)
        return self.adjustment.refine(fit, self.repeats, steps=20)

    def _polished(self, fit: Fit) -> Fit:
        fit = self.refine(fit)
        for _ in range(_ROUNDS):
            tried = [self.refine(other) for other in self._jumps(fit)]
            best = min([fit, *tried], key=lambda each: each.cost)
            if best.cost > fit.cost - _CLEAR_GAIN:
                break
            fit = best
        return fit

    def refine(self, fit: Fit) -> Fit:
        return self.adjustment.refine(fit, self.repeats)

    def other_places(self, fit: Fit) -> tuple[Ints, Floats, Floats]:
        """With all else held: the unplaced anchors, each one's candidate places, and what each adds to the cost."""
        anchors, place_m, cost = self._places(fit)
        return anchors, place_m[:, 1:], cost[:, 1:] - cost[:, :1]

    def _places(self, fit: Fit) -> tuple[Ints, Floats, Floats]:
        """The first of each anchor's places is the present one."""
        ranges = self.network.ranges
        range_m, noise_m = self.adjustment.unbiased_ranges_m(fit), fit.noise_m
        rows = median_rows(self.adjustment.patches(fit), self.adjustment.errors_m(fit))
        (anchor, both), centre_m = ranges[rows].both_ends(), ranges[rows].other_ends_m(fit.points_m)
        sought = ~self.network.is_fixed[anchor]
        anchor, centre_m, both = anchor[sought], centre_m[sought], rows[both[sought]]
        span_m = fit.points_m[anchor] - centre_m
        radius_m = level_m(range_m[both], span_m[:, 2])
        anchors, place_m, _ = crossing_places(anchor, centre_m[:, :2], radius_m, noise_m[both], most=60, pairs=24)
        place_m = np.concatenate([fit.points_m[anchors, None, :2], place_m], axis=1)
        own = np.searchsorted(anchors, anchor)
        flat_m = np.linalg.norm(place_m[own] - centre_m[:, None, :2], axis=2)
        cost = np.zeros(place_m.shape[:2])
        np.add.at(cost, own, range_cost((range_m[both, None] - np.hypot(flat_m, span_m[:, 2:])) / noise_m[both, None]))
        expected_m = self.adjustment.expected_m[anchors, None]
        cost += np.nansum(((place_m - expected_m[..., :2]) / expected_m[..., 2:]) ** 2, axis=2) / 2
        return anchors, place_m, cost

    def _jumps(self, fit: Fit) -> Iterator[Fit]:
        """Changes that small steps cannot make: anchors at their circles' other crossing, and the path found afresh."""
        anchors, place_m, cost = self.other_places(fit)
        better = cost.min(axis=1) < -_CLEAR_GAIN
        points_m = fit.points_m.copy()
        points_m[anchors[better], :2] = place_m[better, cost.argmin(axis=1)[better]]
        if better.any():
            yield replace(fit, points_m=points_m)
        if len(self.network.knot_step_s):
            noise_m = float(np.median(fit.noise_m))
            afresh = self._with_path(replace(fit, points_m=points_m), noise_m)
            if np.mean(np.linalg.norm(afresh.points_m - points_m, axis=1) > 1 + 5 * noise_m) > 0.02:
                yield afresh

    def _repeats(self, fit: Fit) -> float:
        return len(self.network.ranges) / float(self.adjustment.patches(fit).max() + 1)

    def _with_heights(self, layout_m: Floats) -> Floats:
        network = self.network
        guess_m = np.tile([0.0, 0.0, network.device_z_m], (len(network.given_m), 1))
        guess_m[: network.anchor_count] += np.column_stack([layout_m, np.full(len(layout_m), ANCHOR_RISE_M)])
        return np.where(np.isnan(network.given_m), guess_m, network.given_m)

    def _with_path(self, fit: Fit, noise_m: float) -> Fit:
        """Each knot where the ranges before and after it agree best."""
        ranges = self.network.ranges
        rows = np.flatnonzero(ranges.origin == Origin.WALK)
        if not len(rows):
            return fit
        knot, rows = np.r_[ranges.start[rows], ranges.end[rows]], np.r_[rows, rows]
        centre_m = fit.points_m[ranges.anchor[rows]]
        radius_m = level_m(self.adjustment.unbiased_ranges_m(fit)[rows], centre_m[:, 2] - fit.points_m[knot, 2])
        noise = np.full(len(rows), max(noise_m, MOVING_NOISE_M))
        knots, place_m, _ = crossing_places(knot, centre_m[:, :2], radius_m, noise, most=12, pairs=5)
        points_m, every = fit.points_m.copy(), np.arange(self.network.first_knot, len(fit.points_m))
        for axis in range(2):
            points_m[every, axis] = np.interp(every, knots, median_filter(place_m[:, 0, axis], 3, mode="nearest"))
        return replace(fit, points_m=points_m)


def hinge_flips(joined: Bools, held: Bools, anchors_m: Floats) -> Iterator[Floats]:
    """Layouts in which a group that hangs on two anchors alone is mirrored in the line through those two."""
    linked = np.flatnonzero(joined.any(axis=1))
    if joined[linked].sum(axis=1).min(initial=len(linked)) > len(linked) / 2:
        return
    graph = sparse.csr_array(joined | np.outer(held, held))
    near = (graph @ graph + graph).toarray()
    for hinge in combinations(linked, 2):
        if not near[hinge]:
            continue
        rest = np.setdiff1d(linked, hinge)
        count, group = connected_components(graph[rest][:, rest], directed=False)
        kept = np.bincount(group, 1 + len(rest) * held[rest]).argmax() if count > 1 else 0
        for flipped in (rest[group == each] for each in range(count) if each != kept):
            layout_m = anchors_m.copy()
            layout_m[flipped] = mirrored(anchors_m[flipped], *main_line(anchors_m[list(hinge)]))
            yield layout_m
