"""Every place where a point's ranges to known centres agree, found among the crossings of their circles."""

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.calibration.locating.adjustment import range_cost, range_weight

MOVING_NOISE_M = 0.3  # the least for ranges that a moving tag takes in turn
_POLISHING_STEPS = 4


def crossing_places(
    point: Ints, centre_m: Floats, radius_m: Floats, noise_m: Floats, *, most: int, pairs: int
) -> tuple[Ints, Floats, Floats]:
    """Rows are circles: the point that lies on it, its centre (n, 2), its radius and that radius's noise.

    Returns the distinct points, and for each its candidates (points, 2 pairs, 2) and their costs, cheapest first.
    Up to `most` circles of each point are used.
    """
    random = np.random.default_rng(0)
    order = np.lexsort((random.random(len(point)), point))
    points, first, count = np.unique(point[order], return_index=True, return_counts=True)
    slot: Ints = np.arange(min(most, count.max()))
    used = (slot < count[:, None])[:, None]
    rows = order[first[:, None] + slot % count[:, None]]
    centre, radius_m, noise_m = (centre_m @ [1, 1j])[rows], radius_m[rows], noise_m[rows][:, None]

    count = np.minimum(count, most)[:, None]
    one = np.arange(pairs) % count
    other = (one + 1 + random.integers(0, np.maximum(count - 1, 1), (len(points), pairs))) % count
    own = np.arange(len(points))[:, None]
    place = _crossings(centre[own, one], radius_m[own, one], centre[own, other], radius_m[own, other])
    for _ in range(_POLISHING_STEPS):
        span = place[..., None] - centre[:, None]
        error_m, along = radius_m[:, None] - np.abs(span), span / (np.abs(span) + 1e-9)
        weight = used * range_weight(error_m / noise_m) / noise_m**2
        # Gauss-Newton in complex numbers: trace * step + skew * conj(step) = 2 * pull.
        trace, skew, pull = 1.02 * weight.sum(-1), (weight * along**2).sum(-1), (weight * error_m * along).sum(-1)
        place = place + 2 * (trace * pull - skew * pull.conj()) / (trace**2 - np.abs(skew) ** 2)
    cost = (used * range_cost((radius_m[:, None] - np.abs(place[..., None] - centre[:, None])) / noise_m)).sum(-1)
    best = np.argsort(cost, axis=1, kind="stable")
    return points, np.stack([place.real, place.imag], axis=-1)[own, best], cost[own, best]


def _crossings(one: np.ndarray, one_m: Floats, other: np.ndarray, other_m: Floats) -> np.ndarray:
    """Both crossings of each pair of circles, as complex numbers; circles that miss give their nearest point."""
    span = np.where(one == other, 1e-6, other - one)
    along_m = np.clip((one_m**2 - other_m**2 + np.abs(span) ** 2) / (2 * np.abs(span)), -one_m, one_m)
    across_m = np.sqrt(one_m**2 - along_m**2)
    return np.hstack([one + span / np.abs(span) * (along_m + side * across_m) for side in (1j, -1j)])


def level_m(range_m: Floats, rise_m: Floats) -> Floats:
    """The horizontal part of each range."""
    return np.sqrt(np.maximum(np.maximum(range_m, 0) ** 2 - rise_m**2, 1e-4))
