"""The filter and its reviews, over one unbroken run of observations."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.estimators.multilateration import find_places
from radiotrack.measurements.links import OFFSET_VARIANCE
from radiotrack.measurements.observations import RANGE, Records
from radiotrack.methods.auto.ranging.belief import NEVER, Belief, copy_of, shift_ranges
from radiotrack.methods.auto.ranging.filter import follow, foresee
from radiotrack.methods.auto.ranging.manoeuvres import USUAL
from radiotrack.methods.auto.ranging.offsets import with_common_offset, with_large_offsets, with_moderate_offsets
from radiotrack.methods.auto.ranging.records import NOTE
from radiotrack.methods.auto.ranging.review import SEARCHED, Review, Rival
from radiotrack.methods.base.gaussian import row_table
from radiotrack.site.site import Site

# In observations.
HISTORY = 800  # until a run is longer than this, all of it is replayed each time that it quadruples
SETTLED = 5 * HISTORY  # offsets that have not shown by now are not there
ALARM_WINDOW, ROUTINE_WINDOW = 32, 160
SHORTEST_WAIT, LONGEST_WAIT = 256, 4096
# In nats for each observation.
OFFSET_MARGIN, RELOCATION_MARGIN = 0.1, 0.3


class Follower:
    """Reviews come at points that the observations alone decide, so batches do not matter."""

    def __init__(self, belief: Belief, site: Site, links: Floats, wait: int, taken: int = 0) -> None:
        self.belief, self.site, self.links, self.taken = belief, site, links, taken
        self.relocations, self._replay_at = 0, wait
        self._start_m: Floats | None = None
        self._note = np.zeros(1, NOTE)
        self._schedule(wait, min(wait, ALARM_WINDOW) if taken else wait)

    def run(self, seen: Records, first: int, notes: Records | None = None) -> Floats:
        """A `row_table` for the observations from `first` on. Those before it are the run's last HISTORY, or all."""
        table, rows = row_table(len(seen) - first), 0
        while first < len(seen):
            taken, written, due = follow(
                seen[first:], *self.belief, self._note if notes is None else notes[first:], table[rows:]
            )
            first, rows, self.taken = first + taken, rows + written, self.taken + taken
            if due:
                self._review(seen[:first], notes)
        return table[:rows]

    def ahead(self, time_s: float) -> Floats:
        belief, table = self.belief, row_table(1)
        moved = copy_of(belief.status), belief.probabilities, belief.means.copy(), belief.covariances.copy()
        foresee(*moved, self._note, float(time_s), table)
        return table

    def _review(self, seen: Records, notes: Records | None) -> None:
        status = self.belief.status[0]
        wait, patience = int(status["review_after"]), int(status["alarm_after"])
        winner: Rival | None
        if self._replay_at <= self.taken <= HISTORY:
            winner = self._review_all(seen[-self.taken :])
            self._replay_at = (
                max(min(4 * self.taken, HISTORY - 100), self.taken + 16) if self.taken < HISTORY / 2 else NEVER
            )
            wait, patience = SHORTEST_WAIT, ALARM_WINDOW
        else:
            alarmed = status["unreviewed"] < wait
            winner = self._review_recent(seen, ALARM_WINDOW if alarmed else ROUTINE_WINDOW)
            if winner:
                wait, patience, self.relocations = SHORTEST_WAIT, ALARM_WINDOW, self.relocations + 1
                winner.belief.kinds["readings"] = self.belief.kinds["readings"]
                winner.belief.status["misfits"] = status["misfits"]
            elif alarmed:
                patience = min(2 * patience, 2 * SHORTEST_WAIT)
            else:
                wait, patience = min(2 * wait, LONGEST_WAIT), ALARM_WINDOW
        if self.taken < self._replay_at < NEVER:
            wait = self._replay_at - self.taken
            patience = min(patience, wait)
        if winner:
            first = len(seen) - len(winner.seen)
            self.belief, seen["fit"][first:], self._note = winner.belief, winner.seen["fit"], copy_of(winner.notes[-1:])
            if notes is not None:
                notes[first : len(seen)] = winner.notes
        # The wrong floor can fit nearly as well as the right one, and then raises no alarm.
        self._schedule(min(wait, ROUTINE_WINDOW) if len(self.site.floors) > 1 else wait, patience)

    def _schedule(self, wait: int, patience: int) -> None:
        status = self.belief.status[0]
        status["unreviewed"], status["review_after"], status["alarm_after"] = 0, wait, patience

    def _review_all(self, seen: Records) -> Rival:
        """A young run is always replayed, as it began with only a guess at the noise."""
        review = Review(self.belief, seen, self.site, self.links)
        best = review.best(self._start_m)
        self._start_m = best.start_m
        best = review.with_rough_noise(best) if len(seen) >= 8 else best
        distant = np.median(np.abs(seen["value_m"])) > self.belief.status[0]["span_m"]
        if distant or best.misfit > 0.1 or abs(best.belief.common_m) > review.noise_m:
            common = with_common_offset(review)
            best = common if common and common.beats(best.fit, OFFSET_MARGIN) else best
        own = with_large_offsets(review, best) if best.misfit > 0.1 else None
        if not own and best.notes[-1]["persistence"] + best.misfit > 0.08:
            own = with_moderate_offsets(review, best)
        return own if own and own.beats(best.fit, OFFSET_MARGIN) else best

    def _review_recent(self, seen: Records, count: int) -> Rival | None:
        recent = seen[-count - 1 :]
        recent = recent[recent["time_s"].searchsorted(recent[0]["time_s"], side="right") :]  # whole epochs only
        belief, settled = self.belief, self.belief.settled_links()
        if len(recent) < 8 or (count == ROUTINE_WINDOW and self._search_agrees(recent[-SEARCHED // 2 :], settled)):
            return None
        review, common_m = Review(belief, recent, self.site, self.links), belief.common_m
        rivals = [review.best(None, common_m)]
        if belief.has_large_offsets:
            settled[:, OFFSET_VARIANCE] = 4 * belief.kinds["variance_m2"].max()
            rivals.append(Review(belief, recent, self.site, shift_ranges(settled, -common_m)).best(None, common_m))
        elif count == ROUTINE_WINDOW and self.taken < SETTLED and rivals[0].misfit > 0.1:
            lasting = np.ptp(recent["time_s"]) > 2 and (recent["kind"] != RANGE).all()
            rivals += filter(None, [lasting and with_large_offsets(review, rivals[0])])
        best = max(rivals, key=lambda rival: rival.fit)
        # A rival that ends in the same place has only forgotten what was learnt.
        moved = np.linalg.norm((best.belief.mean - belief.mean)[: belief.axes]) > 2 * review.noise_m
        other = moved or (belief.axes == 2 and best.belief.status[0]["z_m"] != belief.status[0]["z_m"])
        return best if other and best.beats(float(recent["fit"].sum()), RELOCATION_MARGIN) else None

    def _search_agrees(self, latest: Records, links: Floats) -> bool:
        belief, axes, place_m = self.belief, self.belief.axes, find_places(latest, links, self.site).position_m[0]
        moved_m2 = 2 * belief.status[0]["speed2"] * (latest[-1]["time_s"] - latest[0]["time_s"]) ** 2
        near = ((place_m[:axes] - belief.mean[:axes]) ** 2).sum() < 9 * belief.covariances[
            USUAL, :axes, :axes
        ].trace() + moved_m2
        return bool(near and (axes == 3 or place_m[2] == belief.status[0]["z_m"]))
