"""Starts for when most anchors may be blocked: random sample consensus.

A fit that needs a majority takes three long readings that agree for the truth. Here each trial fits some of the links
alone, and is then judged on all of them, with a long reading cheaper than a short one.
"""

import math

import numpy as np

from radiotrack.arrays import Bools, Floats
from radiotrack.compiled import kernel, plain_int
from radiotrack.estimators.multilateration import WORK_ROWS, Places, fit_point, residual_of
from radiotrack.measurements.observations import Records
from radiotrack.methods.auto.ranging import constants

_DRAWS = np.random.default_rng(0).random((constants.TRIALS, 2 + constants.SEARCHED * 2))


def consensus_places(seen: Records, links: Floats, near: Places, axes: int, noise_m: float) -> Places:
    """For observations of distances. Trials start around the anchors, at the height of the best place `near`."""
    heard, ends = np.unique([seen["link"], seen["reference"]], return_inverse=True)
    ends, draws = ends.reshape(2, -1), _DRAWS[:, 2 : 2 + len(heard)]
    # Subsets run from the fewest links that give a fix to all but one.
    fewest, count = axes + bool((seen["clock"] >= 0).any() or (seen["reference"] >= 0).any()), int(sum(heard >= 0))
    sizes = fewest + np.arange(len(draws)) % max(count - fewest, 1)
    chosen = (draws + (heard < 0)).argsort(axis=1).argsort(axis=1) < sizes[:, None]
    chosen |= heard < 0
    points_m = np.tile(near.position_m[0], (len(draws), 1))
    points_m[:, :2] = links[heard[heard >= 0], :2].mean(axis=0) + (_DRAWS[:, :2] - 1 / 2) * near.size_m / 2
    if axes == 3:
        points_m[::2, 2] = links[heard[heard >= 0], 2].mean() + noise_m
    cost, normal = np.zeros(len(draws)), np.zeros((len(draws), 3, 3))
    _try(seen, links, chosen[:, ends[0]] & chosen[:, ends[1]], points_m, axes, near.size_m, noise_m, cost, normal)
    order = np.argsort(cost, kind="stable")
    return Places(points_m[order], cost[order], normal[order], noise_m, near.size_m)


@kernel
def _try(
    seen: Records,
    links: Floats,
    used: Bools,
    points_m: Floats,
    axes: int,
    size_m: float,
    noise_m: float,
    cost: Floats,
    normal: Floats,
) -> None:
    """Move each point to the fit of its `used` observations, and then to the nearest robust fit of all."""
    work, order, part = np.zeros((WORK_ROWS, len(seen) + 3)), np.zeros(len(seen), np.int64), seen.copy()
    for trial in range(len(points_m)):
        count, point = plain_int(0), points_m[trial]
        for k in range(len(seen)):
            if used[trial, k]:
                part[count], count = seen[k], count + 1
        for step in range(constants.FEWEST):
            stride_m = size_m / (2 + step)
            if step < constants.FEWEST * 2 // 3:
                fit_point(
                    part[:count],
                    links,
                    point,
                    axes,
                    stride_m,
                    max(stride_m / 2**step, noise_m),
                    normal[trial],
                    work,
                    order,
                )
            else:
                fit_point(seen, links, point, axes, noise_m, noise_m, normal[trial], work, order)
        for k in range(len(seen)):
            residual = residual_of(work, k) / noise_m
            own = math.log1p(residual * residual)
            blocked = residual > 0 or seen[k].reference >= 0
            cost[trial] += min(own, 2 * math.log(constants.LEAST_EXCESS)) if blocked else 2 * own
        cost[trial] = cost[trial] if cost[trial] < math.inf else math.inf  # NaN cannot be ordered
