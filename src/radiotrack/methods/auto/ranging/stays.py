"""A device that speaks in bursts, and between them either stays where it was or moves anywhere.

After burst k the posterior is a_k = L_k ((1 - e) a_(k-1) + e p_k) / Z_k, for its likelihood L_k, the chance e of a move
and a broad prior p_k. With each Z_k kept, that can be evaluated at any point, so its moments come from importance
sampling. Unlike a Kalman filter's, they hold where two time differences leave a whole hyperbola open.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel, plain_int
from radiotrack.estimators.multilateration import find_places, rank
from radiotrack.measurements.observations import LARGEST_GROUP, Records, group_end, linearise, noise_gain
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.belief import Belief
from radiotrack.site.site import Site

Gaussian = tuple[Floats, Floats]  # a mean (2,) and a covariance (2, 2)


def _sunflower(count: int) -> Floats:
    """Evenly spread points with a standard normal's density, as (count, 2)."""
    index = np.arange(count)
    radius, angle = np.sqrt(-2 * np.log((index + 0.5) / count)), index * math.pi * (3 - math.sqrt(5))
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


_POINTS = _sunflower(constants.STAY_POINTS)


@dataclass(frozen=True, eq=False)
class Burst:
    seen: Records  # with the variance of each observation's whole error
    z_m: float
    centre_m: Floats  # of the broad prior, which is near the anchors that heard it
    width_m: float
    move_chance: float  # before the burst was heard
    log_normaliser: float
    posterior: Gaussian
    lasting_m2: Floats  # the covariance that further bursts do not remove
    count: float  # the expected number of bursts at this place


class Stay:
    """The latest bursts of one device, since it was last seen to move."""

    def __init__(self, site: Site, belief: Belief) -> None:
        self.site, self.bursts, self.noise = site, list[Burst](), belief.kinds["first_noise"].copy()
        self._angular, self._moves, self._silences = belief.kinds["angular"] > 0, 0.0, 0.0

    def add(self, seen: Records, links: Floats) -> Burst:
        """Take a burst, and learn the noise and the chance of a move from it."""
        seen, places = seen.copy(), find_places(seen, links, self.site)
        seen["variance"] = np.fmax(seen["variance"] * (1 + constants.LASTING_SHARE), self._variances(seen))
        heard = np.concatenate([seen["link"], seen["reference"]])
        anchors_m = links[heard[heard >= 0], :2] if self.site.extent_m is None else self.site.extent_m
        centre_m = anchors_m.mean(axis=0) if len(anchors_m) else places.position_m[0, :2]
        chance = (self._moves + constants.MOVE_CHANCE * constants.MOVE_COUNT) / (self._silences + constants.MOVE_COUNT)
        width_m, identity = constants.STAY_WIDTH * places.size_m, np.eye(2)
        burst = Burst(
            seen, places.position_m[0, 2], centre_m, width_m, chance, 0.0, (centre_m, identity), identity, 1.0
        )

        noise_m = np.sqrt(
            seen["variance"] * np.where(self._angular[seen["kind"]], math.radians(width_m / 2) ** 2, 1)
        ).min()
        noise_m = max(noise_m, places.width_m)
        apart = np.hypot(*(places.position_m - places.position_m[0])[:, :2].T) > constants.MISFIT_SIGMAS * noise_m
        proposals = [(centre_m, width_m**2 / 4 * identity), *(each.posterior for each in self.bursts[-1:])]
        proposals += [(places.position_m[k, :2], places.covariance_m2(k, 2, noise_m)) for k in {0, int(apart.argmax())}]
        bursts = [*self.bursts[-constants.STAY_BURSTS :], burst]
        (mean_m, covariance_m2), log_normaliser, moved = self._sample(bursts, links, proposals)

        count, lasting_m2 = 1.0, covariance_m2
        if self.bursts:
            last, self._moves, self._silences = self.bursts[-1], self._moves + moved, self._silences + 1
            count += (1 - moved) * last.count
            stayed = moved < 1 / 2 and last.lasting_m2.trace() < count * covariance_m2.trace()
            lasting_m2 = last.lasting_m2 if stayed else count * covariance_m2
        burst = replace(
            burst, log_normaliser=log_normaliser, posterior=(mean_m, covariance_m2), lasting_m2=lasting_m2, count=count
        )
        self.bursts = [*bursts[:-1], burst]
        self._learn_noise(self.bursts[-round(count) :], links)
        return burst

    def _variances(self, seen: Records) -> Floats:
        """An error that lasts through a burst counts once, however often its link is heard."""
        _, which, repeats = np.unique(seen["link"], return_inverse=True, return_counts=True)
        ends = 1 + (seen["reference"] >= 0)
        return self.noise[seen["kind"]] ** 2 * ends * (1 + constants.LASTING_SHARE * (repeats[which] - 1))

    def _sample(self, bursts: list[Burst], links: Floats, proposals: list[Gaussian]) -> tuple[Gaussian, float, float]:
        """The last burst's posterior, its log Z and the chance of a move before it, by two rounds of sampling."""
        points_m, values = np.empty((0, 2)), np.empty((2, 0))
        roots: list[Gaussian] = []
        for _ in range(2):
            new = [(mean_m, 2 * _root(covariance_m2)) for mean_m, covariance_m2 in proposals]
            fresh_m = np.concatenate([mean_m + _POINTS @ root.T for mean_m, root in new])
            points_m, roots = np.concatenate([points_m, fresh_m]), roots + new
            values = np.concatenate([values, log_posterior(bursts, links, fresh_m, self.site)], axis=1)
            drawn = _log_mixture(points_m, *map(np.array, zip(*roots, strict=True))) + math.log(len(_POINTS))
            top = (values[0] - drawn).max()
            weight, moved = np.exp(values - drawn - top)
            total = weight.sum()
            mean_m = weight @ points_m / total
            covariance_m2 = ((points_m - mean_m).T * weight) @ (points_m - mean_m) / total
            # Where few points hold the weight, the spacing of the finest proposal bounds what they can tell.
            finest = min((root for _, root in roots), key=lambda root: root[0, 0] * root[1, 1])
            proposals = [(mean_m, covariance_m2 + finest @ finest.T / len(_POINTS))]
        return proposals[0], top + math.log(total), float(moved.sum() / total)

    def _learn_noise(self, bursts: list[Burst], links: Floats) -> None:
        """One step of expectation-maximisation for Student's t, over the bursts at this place."""
        seen, last = np.concatenate([burst.seen for burst in bursts]), bursts[-1]
        spare = redundancy(seen, 2)
        if spare > 0:
            seen["variance"] = np.concatenate([self._variances(burst.seen) for burst in bursts])
            squares = _residuals(seen, links, last.posterior[0][None], last.z_m)[0] ** 2
            ratio = ((constants.TAIL_DEGREES + 1) * squares / (constants.TAIL_DEGREES + squares)).sum() / spare
            kinds = np.unique(seen["kind"])
            gain = max(ratio, 1 / constants.VAGUE) ** (spare / (spare + constants.FEWEST) / 2)
            self.noise[kinds] = np.maximum(self.noise[kinds] * gain, constants.LEAST_NOISE)


def redundancy(seen: Records, axes: int) -> int:
    """How many more observations there are than a position and their clocks need."""
    clocked = seen[seen["clock"] >= 0]
    return len(seen) - axes - len(set(zip(clocked["time_s"].tolist(), clocked["clock"].tolist(), strict=True)))


def reported(burst: Burst) -> Gaussian:
    """The posterior, with the errors that every burst at this place shares."""
    mean_m, covariance_m2 = burst.posterior
    return mean_m, covariance_m2 + constants.LASTING_SHARE * (1 - 1 / burst.count) * burst.lasting_m2


def smoothed(bursts: list[Burst], links: Floats, site: Site) -> list[Gaussian]:
    """Each burst's place given them all: the next one's, as far as the device stayed, and otherwise its own."""
    places = [reported(bursts[-1])]
    for k in range(len(bursts) - 2, -1, -1):
        (later_m, later_m2), (own_m, own_m2), following = places[-1], reported(bursts[k]), bursts[k + 1]
        known = bursts[max(k - constants.STAY_BURSTS, 0) : k + 1]
        odds = log_posterior(known, links, later_m[None], site)[0] - _log_prior(following, later_m[None])
        stayed = 1 / (1 + following.move_chance / (1 - following.move_chance) * math.exp(min(-odds[0], 700)))
        between_m2 = stayed * (1 - stayed) * np.outer(later_m - own_m, later_m - own_m)
        places.append((own_m + stayed * (later_m - own_m), own_m2 + stayed * (later_m2 - own_m2) + between_m2))
    return places[::-1]


def log_posterior(bursts: list[Burst], links: Floats, points_m: Floats, site: Site) -> Floats:
    """(2, points): log a_k for the last burst, and that of its part in which the device has just moved.

    Of several bursts the first only sums up the past, by its posterior's moments.
    """
    first, degrees = bursts[0], constants.TAIL_DEGREES
    earlier = np.full(len(points_m), -np.inf)
    if len(bursts) > constants.STAY_BURSTS:
        earlier = _log_mixture(points_m, first.posterior[0][None], _root(first.posterior[1])[None])
        bursts = bursts[1:]
    for burst in bursts:
        squares = _residuals(burst.seen, links, points_m, burst.z_m) ** 2
        likelihood = -(degrees + 1) / 2 * np.log1p(squares / degrees).sum(axis=1) - burst.log_normaliser
        moved = likelihood + math.log(burst.move_chance) + _log_prior(burst, points_m)
        earlier = np.logaddexp(likelihood + math.log1p(-burst.move_chance) + earlier, moved)
    if site.extent_m is None:
        return np.array([earlier, moved])
    outside_m2 = ((points_m - points_m.clip(*site.extent_m)) ** 2).sum(axis=1)
    return np.array([earlier, moved]) - degrees * np.log1p(outside_m2 / constants.STRAY_M**2)


def _log_prior(burst: Burst, points_m: Floats) -> Floats:
    """Student's t in the plane."""
    half, square = constants.TAIL_DEGREES / 2, burst.width_m**2
    return math.log(half / math.pi / square) - (half + 1) * np.log1p(
        ((points_m - burst.centre_m) ** 2).sum(axis=1) / square
    )


def _root(covariance_m2: Floats) -> Floats:
    """The Cholesky factor, also of a covariance that is singular to rounding."""
    (xx, xy), (_, yy) = covariance_m2.tolist()
    least = 1e-12 * (xx + yy) + 1e-18
    along = math.sqrt(xx + least)
    return np.array([[along, 0], [xy / along, math.sqrt(max(yy - (xy / along) ** 2, least))]])


def _log_mixture(points_m: Floats, means_m: Floats, roots: Floats) -> Floats:
    """The logarithm of the sum of some Gaussians' densities."""
    u = (points_m[:, 0] - means_m[:, :1]) / roots[:, 0, :1]
    v = (points_m[:, 1] - means_m[:, 1:] - roots[:, 1, :1] * u) / roots[:, 1, 1:]
    each = -(u * u + v * v) / 2 - np.log(2 * math.pi * roots[:, 0, :1] * roots[:, 1, 1:])
    top = each.max(axis=0)
    return np.asarray(top + np.log(np.exp(each - top).sum(axis=0)))


@kernel
def _residuals(seen: Records, links: Floats, points_m: Floats, z_m: float) -> Floats:
    """(points, observations), in standard deviations. A clock is one reweighted step from its group's median."""
    residuals, order = np.empty((len(points_m), len(seen))), np.zeros(LARGEST_GROUP, np.int64)
    for point in range(len(points_m)):
        x, y, row, first = points_m[point, 0], points_m[point, 1], residuals[point], plain_int(0)
        while first < len(seen):
            end, clock = group_end(seen, first), 0.0
            for k in range(first, end):
                row[k] = seen[k].value - linearise(seen[k], links, x, y, z_m)[0]
            if seen[first].clock >= 0:
                rank(row[first:end], end - first, order)
                middle, total = row[first + order[(end - first) // 2]], 0.0
                for k in range(first, end):
                    weight = 1 / (constants.TAIL_DEGREES * seen[k].variance + (row[k] - middle) ** 2)
                    clock, total = clock + weight * (row[k] - middle), total + weight
                clock = middle + clock / total
            for k in range(first, end):
                row[k] = (row[k] - clock) / math.sqrt(seen[k].variance * noise_gain(seen[k], links, x, y, z_m))
            first = end
    return residuals
