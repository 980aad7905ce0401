"""First layouts of the anchors, by multidimensional scaling of the shortest paths between them."""

from collections.abc import Iterator
from itertools import count as count_up

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from radiotrack.arrays import Floats
from radiotrack.calibration.locating.frames import aligned
from radiotrack.calibration.locating.network import Network, Origin

_STRESS_STEPS = 60


def distance_bounds_m(network: Network) -> tuple[Floats, Floats]:
    """The least and the greatest distance of each pair of anchors; NaN for a pair that nothing joins.

    Two ranges that a tag takes together bound it by their difference and their sum.
    """
    ranges, count = network.ranges, network.anchor_count
    bounds_m = np.full((2, count, count), np.nan)
    walked = ranges[ranges.origin == Origin.WALK]
    table_m = np.full((count, len(network.knot_step_s)), np.nan)
    for knot in (walked.end, walked.start):  # anchors may take turns, so a range also serves for the next knot
        table_m[walked.anchor, knot - network.first_knot] = walked.range_m
    for anchor in np.unique(walked.anchor):
        heard_m = table_m[:, ~np.isnan(table_m[anchor])]
        together = (~np.isnan(heard_m)).sum(axis=1)
        rows = np.arange(count)  # NaN sorts last; the extremes are left out as they may be outliers
        bounds_m[0, anchor] = np.sort(np.abs(heard_m - heard_m[anchor]))[rows, (0.95 * together).astype(int)]
        bounds_m[1, anchor] = np.sort(heard_m + heard_m[anchor])[rows, (0.03 * together).astype(int)]
    links = ranges[ranges.origin == Origin.ANCHOR]
    bounds_m[:, links.anchor, links.start] = bounds_m[:, links.start, links.anchor] = links.range_m
    bounds_m[:, np.arange(count), np.arange(count)] = np.nan
    return bounds_m[0], bounds_m[1]


def first_layouts(least_m: Floats, greatest_m: Floats, known_m: Floats) -> Iterator[Floats]:
    """Ever more varied layouts (anchors, 2), laid onto the positions in `known_m` that are not NaN."""
    random, known = np.random.default_rng(0), ~np.isnan(known_m[:, 0])
    for attempt in count_up():
        share = (1.0, 0.5, 0.0)[attempt] if attempt < 3 else random.random(least_m.shape)
        direct_m = least_m + share * (greatest_m - least_m)
        if attempt:
            direct_m *= np.exp(random.normal(0, min(0.04 * attempt, 0.3), direct_m.shape))
        direct_m = np.maximum((direct_m + direct_m.T) / 2, 0.01)
        direct_m[np.ix_(known, known)] = cdist(known_m[known], known_m[known]) + 1e-6
        layout_m = _scaled(direct_m)
        if known.any():
            layout_m = aligned(layout_m, known_m, known)
        yield np.where(known[:, None], known_m, layout_m)


def _scaled(direct_m: Floats) -> Floats:
    """Classical scaling, then stress majorisation that trusts short distances most, as long paths bend."""
    path_m = shortest_path(np.nan_to_num(direct_m), directed=False)
    joined = np.isfinite(path_m)
    path_m[~joined] = path_m[joined].max()
    centring = np.eye(len(path_m)) - 1 / len(path_m)
    values, vectors = np.linalg.eigh(-0.5 * centring @ path_m**2 @ centring)
    layout_m = vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 1e-2 * values[-1]))
    weight = np.where(np.isnan(direct_m), 0.1, 1) / (path_m + 0.1 * path_m.mean() + 1e-9) ** 2
    np.fill_diagonal(weight, 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True)
    for _ in range(_STRESS_STEPS):
        push = weight * path_m / np.maximum(cdist(layout_m, layout_m), 1e-9)
        layout_m = inverse @ (push.sum(axis=1)[:, None] * layout_m - push @ layout_m)
    return layout_m
