"""A guard that the paper lacks. Squaring magnifies a wild or biased reading, and its filters believe every one."""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import subkernel
from radiotrack.estimators.robust_scale import SIGMA_PER_MEDIAN, upper_median
from radiotrack.methods.papers.hybrid.stations import SIGMA, VALUE, distance_m

RECENT, LASTING = range(2)  # running medians of a network's misses, as deviations
_PACES = 1.3, 1.05  # the factors by which they move in a round
_RANGE_MARGIN = 1.2  # so that the bound never touches a track that is right


@subkernel
def screen(
    stations: Floats, network: int, mean: Floats, gate: float, most_m: float, usual_m: Floats, misses: Floats
) -> int:
    """Widen the stations' noise by how they miss the prediction, and return how many were outliers.

    None is surer than the lasting miss, up to `most_m`. An outlier misses by `gate` times the recent miss, which
    grows fast when the filter is the one that is wrong, so that it soon believes them again.
    """
    count, outliers = len(stations), 0
    if count <= network:
        return 0
    for row in range(count):
        misses[row] = stations[row, VALUE] - distance_m(stations, row, mean[0], mean[1])
    shared = upper_median(misses[:count]) if network else 0.0
    for row in range(count):
        misses[row] = abs(misses[row] - shared)
    typical_m, least_m = upper_median(misses[:count]) * SIGMA_PER_MEDIAN, stations[0, SIGMA]
    for memory in (RECENT, LASTING):
        pace = _PACES[memory] if typical_m > usual_m[memory] else 1 / _PACES[memory]
        usual_m[memory] = max(usual_m[memory] * pace, least_m / 2) if usual_m[memory] else max(typical_m, least_m)
    usual_m[LASTING] = min(usual_m[LASTING], most_m)
    for row in range(count):
        sigma_m = max(stations[row, SIGMA], usual_m[LASTING])
        excess_m2 = misses[row] ** 2 - (gate * max(usual_m[RECENT], sigma_m)) ** 2
        stations[row, SIGMA] = math.sqrt(sigma_m**2 + max(excess_m2, 0.0))
        outliers += excess_m2 > 0
    return outliers


@subkernel
def widen_noise_to_fix(stations: Floats, network: int, x: float, y: float) -> None:
    """Widen every station's noise until a fix agrees with the readings that it came from, as a wild one does not."""
    weight = shared = misfit = 0.0
    for row in range(len(stations)):
        miss, own = stations[row, VALUE] - distance_m(stations, row, x, y), stations[row, SIGMA] ** -2
        weight, shared, misfit = weight + own, shared + own * miss, misfit + own * miss * miss
    misfit -= network * shared * shared / weight
    for row in range(len(stations)):
        stations[row, SIGMA] *= math.sqrt(max(misfit / len(stations), 1.0))


@subkernel
def bound_by_ranges(ranges: Floats, gate: float, box_m: Floats, within_m: Floats) -> None:
    """The part of a box within a round's longest range. With g free, a few stations cannot bound the distance."""
    reach_m = 0.0 if gate and len(ranges) else math.inf
    for row in range(len(ranges)):
        reach_m = max(reach_m, _RANGE_MARGIN * ranges[row, VALUE] + gate * ranges[row, SIGMA])
    for axis in range(2):
        centre_m = ranges[0, axis] if len(ranges) else 0.0
        for side in range(2):
            within_m[side, axis] = min(max(centre_m + (2 * side - 1) * reach_m, box_m[0, axis]), box_m[1, axis])
