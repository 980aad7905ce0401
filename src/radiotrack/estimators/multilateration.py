"""Positions that fit a few observations, as if the device stood still: Gauss-Newton from many seeds."""

import math
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel, plain_int, subkernel
from radiotrack.filters.kalman import cholesky, cholesky_solve
from radiotrack.measurements.kinds import by_kind
from radiotrack.measurements.links import LINK_KIND, OFFSET, SCALE
from radiotrack.measurements.observations import RANGE, X_AXIS, Y_AXIS, Records, group_end, linearise, noise_gain
from radiotrack.measurements.units import DEGREE
from radiotrack.site.site import Site

_LATTICE = np.array([(x, y) for x in (0.04, 0.36, 0.67, 0.97) for y in (0.03, 0.33, 0.64, 0.96)])
_ROUNDS = 14
_MANY_PAIRS, _MOST_SUBSETS = 24, 66
_FINEST = 5e-4  # residuals below this share of the searched box count as perfect
# The search compares residuals in metres, so a degree counts as this share of the searched box.
_DEGREE_SHARE = 0.002
_ANGLE_REACH_M = 5.0  # the least that the search goes beyond anchors that give angles
_IS_ANGLE = by_kind(lambda measurement: measurement.unit is DEGREE)
# Columns of `fit_point`'s scratch rows, after the gradient.
_RESIDUAL, _WEIGHT = 3, 4
WORK_ROWS = 9


@dataclass(frozen=True, eq=False)
class Places:
    """Local best fits, the best first; many may coincide."""

    position_m: Floats  # (n, 3)
    cost: Floats  # negative log-likelihood
    normal: Floats  # (n, 3, 3): J' W J
    width_m: float  # of the best fit's residuals
    size_m: float  # of the searched box

    def covariance_m2(self, place: int, axes: int, width_m: float) -> Floats:
        """(axes, axes), given the noise, and no wider than the searched box."""
        vague = np.eye(axes) * min(width_m / (0.3 * self.size_m), 1) ** 2
        return width_m**2 * np.linalg.inv(self.normal[place, :axes, :axes] + vague)


def find_places(seen: Records, links: Floats, site: Site) -> Places:
    """Search the site's extent, or else all that the observations can reach, on every floor that may be meant."""
    box = _reach(seen, links) if site.extent_m is None else site.extent_m
    size_m = max(math.hypot(*(box[1] - box[0])), 1e-6)
    seen, links = _angles_as_lengths(seen, links, _DEGREE_SHARE * size_m)
    places = _search(seen, links, site, box, size_m)
    if np.count_nonzero(seen["reference"] >= 0) < _MANY_PAIRS or places.width_m < 0.02 * places.size_m:
        return places
    # A blocked anchor spoils every pair that it is in, so two of eight spoil half: too many for a median.
    axes, heard = 3 if site.height_m is None else 2, np.unique([seen["link"], seen["reference"]])
    heard = heard[heard >= 0]
    centre_m = links[heard, :3].mean(axis=0)
    if axes == 2:
        centre_m[2] = places.position_m[0, 2]
    spoils, fits = (seen["link"] == heard[:, None]) | (seen["reference"] == heard[:, None]), []
    for left_out in islice(combinations(spoils, min(2, max(len(heard) - axes - 3, 0))), _MOST_SUBSETS):
        rest, point, normal = (
            seen[~np.any([np.zeros(len(seen), bool), *left_out], axis=0)],
            centre_m[None].copy(),
            np.zeros((1, 3, 3)),
        )
        if len(rest) > 2 * axes + 3:
            fits.append((_fit_seeds(rest, links, point, axes, places.size_m, np.empty(1), normal), point, normal))
    # They stand beside the best place as its equals, for a longer stretch of readings to judge.
    for width_m, point, normal in sorted(fits, key=lambda fit: fit[0])[2::-1]:
        parts = (places.position_m, point), (places.cost, places.cost[0]), (places.normal, normal)
        position_m, cost, normals = (np.insert(whole, 1, part, axis=0) for whole, part in parts)
        places = Places(position_m, cost, normals, min(width_m, places.width_m), places.size_m)
    return places


def _angles_as_lengths(seen: Records, links: Floats, metres_per_deg: float) -> tuple[Records, Floats]:
    is_angle = _IS_ANGLE[seen["kind"]]
    if not is_angle.any():
        return seen, links
    seen, links = seen.copy(), links.copy()
    seen["value"][is_angle] *= metres_per_deg
    links[np.ix_(_IS_ANGLE[links[:, LINK_KIND].astype(int)], [SCALE, OFFSET])] *= metres_per_deg
    return seen, links


def _search(seen: Records, links: Floats, site: Site, box: Floats, size_m: float) -> Places:
    heard = links[seen["link"][seen["link"] >= 0]]
    (x0_m, y0_m), (x1_m, y1_m) = box.tolist()
    heights_m, axes = np.array(_heights(site, heard, size_m), np.float64), 3 if site.height_m is None else 2
    slack_m = (0.2 if site.extent_m is None else 0.02) * size_m
    return Places(*_search_box(seen, links, (x0_m, y0_m, x1_m, y1_m), heights_m, axes, size_m, slack_m), size_m)


def _reach(seen: Records, links: Floats) -> Floats:
    values, link = seen["value"], seen["link"]
    heard = links[link[link >= 0]]
    if len(heard) == 0:
        centre = np.array([np.median(values[link == axis]) for axis in (X_AXIS, Y_AXIS)])
        margin_m = 10 * float(np.abs(values - centre[X_AXIS - link]).mean()) or 100.0
        return np.array([centre - margin_m, centre + margin_m])
    low, high = heard[:, :2].min(axis=0), heard[:, :2].max(axis=0)
    ranges = np.sort(np.abs(values[link >= 0] - heard[:, OFFSET])[seen["kind"][link >= 0] == RANGE])
    span_m = math.hypot(*(high - low))
    margin_m = max(ranges[len(ranges) // 2] - span_m / 2 if len(ranges) else 0.0, span_m / 5) or 1.0
    if _IS_ANGLE[seen["kind"]].any():
        margin_m = max(margin_m, span_m / 2, _ANGLE_REACH_M)
    return np.array([low - margin_m, high + margin_m])


def _heights(site: Site, heard: Floats, size_m: float) -> list[float]:
    """Where to seed z, the likeliest first."""
    if len(heard) == 0:
        return [site.device_z_m()]
    levels = [site.device_z_m()]
    if len(site.floors) > 1:
        floors, counts = np.unique(site.floor_at(heard[:, 2]), return_counts=True)
        levels = [site.device_z_m(floors[k]) for k in np.argsort(-counts, kind="stable")]
    if site.height_m is not None:
        return levels
    # Off the anchors' plane, in which a distance says nothing about height.
    middle_m, step_m = heard[:, 2].mean(), 0.05 * size_m
    side = 1 if levels[0] >= middle_m else -1
    return [middle_m + side * max(abs(levels[0] - middle_m), step_m), middle_m - side * step_m]


@subkernel
def rank(values: Floats, count: int, order: Ints) -> None:
    """Fill `order` with the indices of the first few values, smallest first."""
    for i in range(count):
        j = i
        while j > 0 and values[order[j - 1]] > values[i]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = i


@subkernel
def fit_point(
    seen: Records,
    links: Floats,
    point: Floats,
    axes: int,
    stride_m: float,
    width_m: float,
    normal: Floats,
    work: Floats,
    order: Ints,
) -> float:
    """One Gauss-Newton step of at most `stride_m`, in place, with clocks eliminated. Returns the step's length.

    Weights are Cauchy's for the width or, if it is infinite, the inverse variances.
    `work` is (WORK_ROWS, observations + 3); it is left holding the residuals from before the step.
    """
    pull, residual, weight = work[5], work[_RESIDUAL], work[_WEIGHT]
    normal[:, :] = 0.0
    pull[:3] = 0.0
    first = plain_int(0)
    while first < len(seen):
        end = group_end(seen, first)
        for k in range(first, end):
            value, work[0, k], work[1, k], work[2, k], _ = linearise(seen[k], links, point[0], point[1], point[2])
            residual[k] = seen[k].value - value
        middle = total = 0.0
        if seen[first].clock >= 0:
            rank(residual[first:end], end - first, order)
            middle = residual[first + order[(end - first - 1) // 2]]
        for k in range(first, end):
            residual[k] -= middle
            gain = noise_gain(seen[k], links, point[0], point[1], point[2])
            weight[k] = 1 / (gain + (residual[k] / width_m) ** 2 if width_m < math.inf else gain * seen[k].variance)
            total += weight[k]
        for row in range(4 if seen[first].clock >= 0 else 0):
            middle = 0.0
            for k in range(first, end):
                middle += weight[k] * work[row, k] / total
            for k in range(first, end):
                work[row, k] -= middle
        first = end
    for i in range(axes):
        for k in range(len(seen)):
            pull[i] += weight[k] * work[i, k] * residual[k]
            for j in range(axes):
                normal[i, j] += weight[k] * work[i, k] * work[j, k]
        normal[i, i] += 1e-9
    cholesky(normal, work[6:], axes)
    cholesky_solve(work[6:], pull, axes)
    length_m = math.sqrt(pull[0] ** 2 + pull[1] ** 2 + pull[2] ** 2)
    for i in range(axes):
        point[i] += pull[i] * (stride_m / length_m if length_m > stride_m else 1.0)
    return min(length_m, stride_m)


@subkernel
def count_unknowns(seen: Records, axes: int) -> int:
    """The position's and the clocks'."""
    first = plain_int(0)
    while first < len(seen):
        axes += seen[first].clock >= 0
        first = group_end(seen, first)
    return axes


@subkernel
def residual_of(work: Floats, k: int) -> float:
    """Observation k's residual, as `fit_point` left it."""
    return float(work[_RESIDUAL, k])


@kernel
def _search_box(
    seen: Records,
    links: Floats,
    box_m: tuple[float, float, float, float],
    heights_m: Floats,
    axes: int,
    size_m: float,
    slack_m: float,
) -> tuple[Floats, Floats, Floats, float]:
    """The first fields of `Places`, from a lattice of seeds at each height. `slack_m` outside the box costs little."""
    (x0_m, y0_m, x1_m, y1_m), count = box_m, len(_LATTICE) * len(heights_m)
    points, cost, normal = np.zeros((count, 3)), np.zeros(count), np.zeros((count, 3, 3))
    for seed in range(count):
        level, spot = divmod(seed, len(_LATTICE))
        points[seed, 0] = x0_m + _LATTICE[spot, 0] * (x1_m - x0_m)
        points[seed, 1] = y0_m + _LATTICE[spot, 1] * (y1_m - y0_m)
        points[seed, 2] = heights_m[level]
    width_m = _fit_seeds(seen, links, points, axes, size_m, cost, normal)
    for seed in range(count):
        x_m, y_m, z_m = points[seed, 0], points[seed, 1], points[seed, 2]
        outside_m = max(x0_m - x_m, x_m - x1_m, y0_m - y_m, y_m - y1_m, 0.0)
        cost[seed] += 3 * math.log1p((outside_m / (width_m + slack_m)) ** 2)
        cost[seed] += abs(z_m - heights_m[0]) / size_m  # between mirror images, the usual height wins
        if math.isnan(cost[seed]):  # which `rank` cannot order
            cost[seed] = math.inf
    order = np.zeros(count, np.int64)
    rank(cost, count, order)
    best_points, best_cost, best_normal = np.zeros((count, 3)), np.zeros(count), np.zeros((count, 3, 3))
    for place in range(count):
        seed = order[place]
        best_cost[place] = cost[seed]
        for i in range(3):
            best_points[place, i] = points[seed, i]
            for j in range(3):
                best_normal[place, i, j] = normal[seed, i, j]
    return best_points, best_cost, best_normal, width_m


@kernel
def _fit_seeds(
    seen: Records, links: Floats, points: Floats, axes: int, size_m: float, cost: Floats, normal: Floats
) -> float:
    count = len(seen)
    work, order = np.zeros((WORK_ROWS, count + 3)), np.zeros(count, np.int64)
    misses, shortness = np.zeros((len(points), count)), np.zeros((len(points), count))
    typical = min(
        (count + count_unknowns(seen, axes)) // 2, count - 1
    )  # the median of those that are not fitted exactly
    best_m = math.inf
    for seed in range(len(points)):
        width_m, stride_m = 0.1 * size_m, 0.3 * size_m
        for _ in range(_ROUNDS):
            moved_m = fit_point(seen, links, points[seed], axes, stride_m, width_m, normal[seed], work, order)
            for k in range(count):
                misses[seed, k] = abs(residual_of(work, k))
                shortness[seed, k] = 2.0 if seen[k].kind == RANGE and residual_of(work, k) < 0 else 1.0
            rank(misses[seed], count, order)
            width_m, stride_m = max(1.5 * misses[seed, order[typical]], _FINEST * size_m), 0.75 * stride_m
            if moved_m < 0.02 * width_m:
                break
        best_m = min(best_m, width_m)
    for seed in range(len(points)):
        cost[seed] = 0.0
        for k in range(count):
            cost[seed] += shortness[seed, k] * math.log1p((misses[seed, k] / best_m) ** 2)
    return best_m
