"""Hypotheses: beliefs that replay a stretch of observations from other starts, to be compared by likelihood."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.estimators.multilateration import Places, find_places
from radiotrack.measurements.observations import Records
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.belief import Belief
from radiotrack.methods.auto.ranging.consensus import consensus_places
from radiotrack.methods.auto.ranging.filter import run_filter
from radiotrack.methods.auto.ranging.learning import begin_kind
from radiotrack.methods.auto.ranging.motion import SHARP
from radiotrack.methods.auto.ranging.records import NOTE, copy_of
from radiotrack.methods.auto.ranging.roughness import roughness
from radiotrack.methods.base.gaussian import row_table
from radiotrack.site.site import Site

NO_TIMES = np.empty(0)
Start = tuple[Floats, Floats]  # a position and its covariance


@dataclass(frozen=True, eq=False)
class Hypothesis:
    belief: Belief
    seen: Records  # with its own `fit`
    notes: Records
    start: Start
    fit: float  # the log-likelihood
    misfit: float  # the share of observations that were more than MISFIT_SIGMAS out

    def beats(self, fit: float, margin: float) -> bool:
        """Lasting errors make small gains add up, so the margin is in nats for each observation."""
        return self.fit > fit + constants.MISFIT_SIGMAS**2 / 2 + margin * len(self.seen)


class Search:
    """Makes hypotheses with one belief's noise and agility, and with the offsets and scales of an `origin`."""

    def __init__(self, belief: Belief, origin: Belief, seen: Records, site: Site) -> None:
        self.belief, self.origin, self.seen, self.site, self.axes = belief, origin, seen, site, belief.axes
        self.noise_m, self.links, self.tried = belief.noise_m, origin.learnt_links(), list[Hypothesis]()
        time_s = seen["time_s"]
        timely = int(time_s.searchsorted(time_s[0] + constants.GLANCE_S, side="right"))
        self.head = seen[: min(max(timely, constants.FEWEST), constants.SEARCHED)]
        self._moved_m2 = (
            belief.status[0]["speed2"] * min(time_s[len(self.head) - 1] - time_s[0], constants.PATIENCE_S) ** 2
        )

    @cached_property
    def places(self) -> Places:
        return find_places(self.head, self.links, self.site)

    def replay(self, start: Start, quickening: float = 1.0, origin: Belief | None = None) -> Hypothesis:
        """`quickening` multiplies the agility and the square of the speed."""
        seen, notes, belief = copy_of(self.seen), np.zeros(len(self.seen), NOTE), self.belief
        if quickening != 1:
            belief = belief._replace(status=copy_of(belief.status))
            belief.status["agility"] *= quickening
            belief.status["speed2"] *= quickening
        covariance_m2 = start[1] + (self._moved_m2 * quickening + self.noise_m**2) * np.eye(self.axes)
        belief = belief.restarted(origin or self.origin, seen[0]["time_s"], start[0], covariance_m2)
        run_filter(seen, NO_TIMES, *belief, notes, row_table(len(seen)))
        misfit = np.count_nonzero(np.abs(notes["normalised"]) > constants.MISFIT_SIGMAS) / len(notes)
        fit = np.sum(seen["fit"] - storey_costs(self.site, belief, seen, start[0][2])) - self._outside(belief)
        self.tried.append(Hypothesis(belief, seen, notes, start, float(fit), misfit))
        return self.tried[-1]

    def _outside(self, belief: Belief) -> float:
        """Minus the log prior of a place beyond the anchors. Far away, time differences fit almost anything."""
        status, beyond_m = belief.status[0], belief.beyond_m(belief.mean)
        cost = math.log1p((beyond_m / (constants.BEYOND * status["span_m"] + constants.BEYOND_M)) ** 2)
        return constants.BEYOND_COST * (
            cost if self.seen[0]["clock"] >= 0 or self.seen[0]["reference"] >= 0 else min(cost, 2)
        )

    def starts(self, places: Places, most: int) -> list[Start]:
        """The best few places that are clearly apart."""
        width_m, found = 2 * max(places.width_m, self.noise_m), list[Start]()
        left = places.cost < places.cost[0] + len(self.head)
        while left.any() and len(found) < most:
            place = int(left.argmax())
            found.append((places.position_m[place], places.covariance_m2(place, self.axes, width_m)))
            away_m = places.position_m - places.position_m[place]
            left &= ((away_m**2).sum(axis=1) > (2 * width_m) ** 2) | ((self.axes == 2) & (away_m[:, 2] != 0))
        return found or [(places.position_m[0], np.eye(self.axes) * width_m**2)]

    def best(self, known: Start | None = None) -> Hypothesis:
        """The best replay from the places that fit the start of the stretch, and from one that did before."""
        starts = self.starts(self.places, constants.STARTS)
        if known:  # first, so that it wins near ties
            starts = [known, *starts]
        best = self._best_of(starts, None)
        distances = self.head[self.belief.kinds["blockable"][self.head["kind"]] > 0]
        if len(distances) > self.axes and (best.misfit > constants.POOR_FIT or self.belief.beyond_m(best.start[0])):
            places = consensus_places(distances, self.links, self.places, self.axes, self.noise_m)
            best = self._best_of(self.starts(places, constants.STARTS), best)
        return self._with_more_agility(best)

    def _best_of(self, starts: list[Start], best: Hypothesis | None) -> Hypothesis:
        """The first wins near ties, so that a mirror image is not chosen by rounding."""
        for index, start in enumerate(starts):
            if all(math.dist(start[0], other[0]) > 2 * self.noise_m for other in starts[:index]):
                other = self.replay(start)
                best = other if not best or other.beats(best.fit, 0) else best
        return best or self.tried[0]

    def _with_more_agility(self, best: Hypothesis) -> Hypothesis:
        """Agility adapts too slowly to catch a device that is far quicker than was guessed."""
        rose = best.belief.status[0]["agility"] > (1 + constants.POOR_FIT) * self.belief.status[0]["agility"]
        if rose or best.belief.probabilities[SHARP] > 2 * constants.POOR_FIT or best.misfit > constants.ALARM:
            for power in range(1, 1 + constants.STARTS):
                quicker = self.replay(best.start, constants.QUICKENING**power)
                if not quicker.beats(best.fit, 0):
                    break
                best = quicker
        return best

    def with_rough_noise(self, best: Hypothesis) -> Hypothesis:
        """A calmer hypothesis whose noise is the readings' roughness, if that is much more and fits about as well.

        Noise that was guessed far too narrow passes for outliers and manoeuvres, and is then never learnt.
        """
        noise = np.sqrt(best.belief.kinds["variance"])
        rough = np.array([known and roughness(self.seen, kind) for kind, known in enumerate(noise)])
        if not (rough > 2 * noise).any():
            return best
        calm = best.belief.copy()
        for kind in np.flatnonzero(rough > 2 * noise):
            begin_kind(calm.kinds.view(np.recarray)[kind], rough[kind])
            calm.kinds[kind]["blocked"] *= 2 * constants.POOR_FIT  # what passed for blockage was noise
        calm.status["agility"] = min(calm.status[0]["agility"], calm.status[0]["sharp_agility"])
        other = Search(calm, self.origin, self.seen, self.site).replay(best.start)
        return other if other.fit > best.fit - constants.MARGIN * len(self.seen) else best


def storey_costs(site: Site, belief: Belief, seen: Records, z_m: Floats | float) -> Floats | float:
    """Minus the log prior of hearing each anchor from this height.

    Under anchors on a ceiling, the storey above is a mirror image that the distances alone cannot rule out.
    """
    if len(site.floors) < 2 or belief.axes == 3:
        return 0.0
    through = site.floor_at(belief.links[seen["link"], 2]) != site.floor_at(np.atleast_1d(z_m))
    return constants.OTHER_STOREY * (through & (seen["link"] >= 0))


def note_runner_up(best: Hypothesis, others: list[Hypothesis]) -> None:
    """Let the radius reach towards the hypothesis that adds most variance, until the next search.

    Observations are far from independent, so the likelihoods are tempered.
    """
    away_m = np.array([other.belief.mean[:2] for other in others]) - best.belief.mean[:2]
    loss = np.maximum(best.fit - np.array([other.fit for other in others]), 0)
    odds = np.exp(-loss / (1 + constants.INDEPENDENT_SHARE * len(best.seen)))
    away_m *= np.sqrt(odds / (1 + odds) * (odds > 1 / 19))[:, None]  # a 95% radius leaves out what is less likely
    best.belief.status["other_x_m"], best.belief.status["other_y_m"] = away_m[(away_m**2).sum(axis=1).argmax()]
