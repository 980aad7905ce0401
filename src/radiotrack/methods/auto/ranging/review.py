"""Second opinions: rival beliefs that replay a stretch of observations from scratch."""

import math
from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.estimators.multilateration import Places, find_places
from radiotrack.measurements.observations import Records
from radiotrack.methods.auto.ranging.belief import Belief, copy_of, shift_ranges
from radiotrack.methods.auto.ranging.filter import follow
from radiotrack.methods.auto.ranging.learning import begin_kind
from radiotrack.methods.auto.ranging.manoeuvres import SHARP
from radiotrack.methods.auto.ranging.records import NOTE
from radiotrack.methods.auto.ranging.roughness import roughness_m
from radiotrack.methods.base.gaussian import row_table
from radiotrack.site.site import Site

SEARCHED = 40  # the most observations that a search for places uses
HASTE = 30.0  # the gain in agility that is tried when a replay struggles


@dataclass(frozen=True, eq=False)
class Rival:
    belief: Belief
    seen: Records  # with its own `fit`
    notes: Records
    start_m: Floats
    fit: float
    misfit: float  # the share of observations that were more than three deviations out

    def beats(self, fit: float, margin: float) -> bool:
        """Lasting errors make small gains add up, so the margin is in nats for each observation."""
        return self.fit > fit + 5 + margin * len(self.seen)


class Review:
    """Makes rivals with one belief's noise and agility."""

    def __init__(self, belief: Belief, seen: Records, site: Site, links: Floats) -> None:
        self.belief, self.seen, self.site, self.links, self.axes = belief, seen, site, links, belief.axes
        self.noise_m = math.sqrt(min(filter(None, belief.kinds["variance_m2"].tolist())))
        time_s = seen["time_s"]
        self.head = seen[: min(max(int(time_s.searchsorted(time_s[0] + 0.5, side="right")), 12), SEARCHED)]
        self._drift_m2 = float(belief.status[0]["speed2"] * min(time_s[len(self.head) - 1] - time_s[0], 3.0) ** 2)

    def replay(
        self, start_m: Floats, doubt_m2: Floats | float, links: Floats, common_m: float = 0.0, haste: float = 1.0
    ) -> Rival:
        """From a place, whose doubt is a covariance or each axis's variance."""
        identity, seen, notes = np.eye(self.axes), copy_of(self.seen), np.zeros(len(self.seen), NOTE)
        covariance_m2 = (self._drift_m2 * haste + self.noise_m**2) * identity + np.dot(doubt_m2, identity)
        belief, common = (
            self.belief.restarted(seen[0]["time_s"], start_m, covariance_m2, links, haste),
            2 * self.axes + 1,
        )
        belief.means[:, common], belief.covariances[:, common, common] = (
            common_m,
            min(abs(common_m), 20 * self.noise_m) ** 2,
        )
        follow(seen, *belief, notes, row_table(len(seen)))
        misfit = np.count_nonzero(np.abs(notes["surprise"]) > 3) / len(notes)
        return Rival(belief, seen, notes, start_m, float(seen["fit"].sum()), misfit)

    def starts(self, places: Places, most: int) -> list[tuple[Floats, Floats]]:
        """The best few places that are clearly apart, each with a covariance."""
        width_m, found = max(places.width_m, self.noise_m), list[tuple[Floats, Floats]]()
        left = places.cost < places.cost[0] + 0.7 * len(self.head) + 3
        while left.any() and len(found) < most:
            place = int(left.argmax())
            found.append((places.position_m[place], places.covariance_m2(place, self.axes, 2 * width_m)))
            away_m = places.position_m - places.position_m[place]
            left &= ((away_m**2).sum(axis=1) > (4 * width_m) ** 2) | ((self.axes == 2) & (away_m[:, 2] != 0))
        return found

    def best(self, known_m: Floats | None = None, common_m: float = 0.0) -> Rival:
        """The best replay from the places that fit the start of the stretch, and from one that did before."""
        pairs = self.head[0]["reference"] >= 0
        starts = self.starts(find_places(self.head, shift_ranges(self.links, common_m), self.site), 4 if pairs else 3)
        if known_m is not None and all(math.dist(known_m, place_m) > 4 * self.noise_m for place_m, _ in starts):
            starts.append((known_m, starts[0][1]))
        rivals = [self.replay(*start, self.links, common_m) for start in starts]
        # The first place wins near ties, so that a mirror image is not chosen by rounding.
        pick = max(range(len(rivals)), key=lambda place: rivals[place].fit - 2.0 * (place > 0))
        best = rivals[pick]
        quickened = best.belief.status[0]["agility"] > 1.1 * self.belief.status[0]["agility"]
        struggled = quickened or best.belief.probabilities[SHARP] > 0.2 or best.misfit > 0.3
        for power in range(1, 5 if struggled else 1):
            hasty = self.replay(*starts[pick], self.links, common_m, HASTE**power)
            if hasty.fit < best.fit + 3:
                break
            best = hasty
        return best

    def with_rough_noise(self, best: Rival) -> Rival:
        """A calmer rival whose noise is the readings' roughness, if that is much more and fits about as well.

        Noise that was guessed far too narrow passes for outliers and manoeuvres, and is then never learnt.
        """
        calm = best.belief.copy()
        noise_m = np.sqrt(calm.kinds["variance_m2"])
        rough_m = np.array([known_m and roughness_m(self.seen, k) for k, known_m in enumerate(noise_m)])
        if not (rough_m > 2 * noise_m).any():
            return best
        for kind in np.flatnonzero(rough_m > 2 * noise_m):
            begin_kind(calm.kinds.view(np.recarray)[kind], rough_m[kind])
            calm.kinds[kind]["blocked"] = 0.1  # what passed for blockage was noise
        calm.status["agility"] = min(calm.status[0]["agility"], calm.status[0]["sharp_agility"])
        rival = Review(calm, self.seen, self.site, self.links).replay(best.start_m, rough_m.max() ** 2, self.links)
        return rival if rival.fit > best.fit - 0.1 * len(self.seen) else best
