"""The filter over one unbroken run of observations, with the checks that replace it by a better hypothesis."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.estimators.multilateration import find_places
from radiotrack.measurements.observations import Records
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.belief import NEVER, Belief
from radiotrack.methods.auto.ranging.filter import predict_row, run_filter
from radiotrack.methods.auto.ranging.hypotheses import NO_TIMES, Hypothesis, Search, Start, note_runner_up, storey_costs
from radiotrack.methods.auto.ranging.motion import USUAL
from radiotrack.methods.auto.ranging.offsets import best_hardware
from radiotrack.methods.auto.ranging.records import NOTE, copy_of
from radiotrack.methods.base.gaussian import row_table
from radiotrack.site.site import Site


class Supervisor:
    """Checks come at points that the observations alone decide, so batches do not matter.

    While a run is shorter than HISTORY it is replayed whole, first after `replay_at` observations. `origin` holds the
    offsets and scales that were known before it.
    """

    def __init__(self, belief: Belief, origin: Belief, site: Site, replay_at: int | None) -> None:
        self.belief, self.origin, self.site, self._replay_at = belief, origin, site, replay_at
        self.taken = self.relocations = self.replays = 0
        self._hardware_at = 2 * constants.HISTORY if replay_at else NEVER
        self._start: Start | None = None
        self._note = np.zeros(1, NOTE)
        self._schedule(constants.ROUTINE_WINDOW, replay_at or constants.ALARM_WINDOW)

    def run(self, seen: Records, first: int, held_s: Floats = NO_TIMES, notes: Records | None = None) -> Floats:
        """A `row_table` for the observations from `first` on. Those before it are the run's last HISTORY, or all."""
        table, rows = row_table(len(seen) - first + len(held_s)), 0
        while first < len(seen) or len(held_s):
            own_notes = self._note if notes is None else notes[first:]
            taken, held, written, due = run_filter(seen[first:], held_s, *self.belief, own_notes, table[rows:])
            first, held_s, rows, self.taken = first + taken, held_s[held:], rows + written, self.taken + taken
            if due and (winner := self._check(seen[:first])):
                replaced = slice(first - len(winner.seen), first)
                self.belief, seen["fit"][replaced] = winner.belief, winner.seen["fit"]
                if notes is not None:
                    notes[replaced] = winner.notes
        return table[:rows]

    def skip(self, count: int, time_s: float) -> None:
        """Count the run's first observations as taken, where the belief has started from a fix of theirs."""
        self.taken, self.belief.status["time_s"] = count, time_s
        self._schedule(constants.ROUTINE_WINDOW, constants.ALARM_WINDOW)

    def ahead(self, time_s: float) -> Floats:
        belief, table = self.belief, row_table(1)
        moved = copy_of(belief.status), belief.probabilities, belief.means.copy(), belief.covariances.copy()
        predict_row(*moved, float(time_s), table[0])
        return table

    def _check(self, seen: Records) -> Hypothesis | None:
        """Look for a better hypothesis, and set the time of the next check. Checks that find none come ever later."""
        status = self.belief.status[0]
        wait, patience, winner = constants.ROUTINE_WINDOW, constants.ALARM_WINDOW, None
        if self._replay_at is not None and self.taken >= self._replay_at:
            winner = self._replay_all(seen[-self.taken :]) if self.taken <= constants.HISTORY else None
            growth = 4 if winner and winner.misfit < constants.POOR_FIT else 2
            later = max(
                min(int(growth * self.taken), constants.HISTORY - 2 * constants.SEARCHED), self.taken + constants.FEWEST
            )
            self._replay_at = later if 2 * self.taken < constants.HISTORY else None
        else:
            alarmed = status["unchecked"] < status["check_after"]
            winner = self._replay_recent(seen, constants.ALARM_WINDOW if alarmed else constants.ROUTINE_WINDOW)
            self.relocations += winner is not None
            if not winner and self.taken >= self._hardware_at and self.belief.has_moved and self.belief.has_misfit:
                winner = self._replay_hardware(seen)
            if winner:
                winner.belief.kinds["readings"] = self.belief.kinds["readings"]
                winner.belief.status["misfits"] = status["misfits"]
            elif alarmed:
                wait, patience = status["check_after"], min(2 * status["alarm_after"], 2 * constants.ROUTINE_WINDOW)
            elif len(self.site.floors) < 2:  # the wrong floor can fit nearly as well, and then raises no alarm
                wait = min(4 * status["check_after"], constants.LONGEST_WAIT)
        if winner:
            self.belief = winner.belief
        self._schedule(wait, patience)
        return winner

    def _schedule(self, wait: int, patience: int) -> None:
        if self._replay_at is not None:
            wait = max(self._replay_at - self.taken, 1)
        status = self.belief.status[0]
        status["unchecked"], status["check_after"], status["alarm_after"] = 0, wait, min(patience, wait)

    def _replay_all(self, seen: Records) -> Hypothesis | None:
        """A young run began with only a guess at the noise, so its replay takes over unless it is clearly worse."""
        search = Search(self.belief, self.origin, seen, self.site)
        best = search.best(self._start)
        self._start, self.replays = best.start, self.replays + 1
        plain = list(search.tried)
        best = best_hardware(search, search.with_rough_noise(best))
        if self.relocations and not best.beats(self._fit(seen), -constants.RELOCATION_MARGIN):
            return None
        note_runner_up(best, plain)
        return best

    def _replay_hardware(self, seen: Records) -> Hypothesis | None:
        """Offsets and a scale may show only once the device moves, which may be long after its start."""
        self._hardware_at, recent = 4 * self.taken, _whole_epochs(seen[-constants.HISTORY :])
        if len(recent) < constants.SEARCHED:
            return None
        search = Search(self.belief, self.origin, recent, self.site)
        plain = search.best()
        best = best_hardware(search, plain)
        if best is plain and not self.belief.kinds["priors"]["large_offset"].any():
            return None
        return best if best.beats(self._fit(recent), constants.MARGIN) else None

    def _replay_recent(self, seen: Records, count: int) -> Hypothesis | None:
        """Over a mere glance, another set of blocked links can always be found that fits as well."""
        glance = len(seen) - seen["time_s"].searchsorted(seen[-1]["time_s"] - constants.GLANCE_S)
        belief, recent = self.belief, _whole_epochs(seen[-max(count, min(glance, constants.ROUTINE_WINDOW)) - 1 :])
        belief.status["other_x_m"] = belief.status["other_y_m"] = 0
        if len(recent) < constants.FEWEST or (count == constants.ROUTINE_WINDOW and self._fix_agrees(recent)):
            return None
        found = (Search(belief, origin, recent, self.site).best() for origin in (belief, self.origin))
        best = max(found, key=lambda each: each.fit)
        # A hypothesis that ends in the same place has only forgotten what was learnt.
        moved = np.linalg.norm(best.belief.position_m - belief.position_m) > 2 * belief.noise_m
        return best if moved and best.beats(self._fit(recent), constants.RELOCATION_MARGIN) else None

    def _fit(self, seen: Records) -> float:
        return float(np.sum(seen["fit"] - storey_costs(self.site, self.belief, seen, self.belief.position_m[2])))

    def _fix_agrees(self, recent: Records) -> bool:
        belief, axes, latest = self.belief, self.belief.axes, recent[-constants.SEARCHED // 2 :]
        away_m = find_places(latest, belief.learnt_links(), self.site).position_m[0] - belief.position_m
        moved_m2 = 2 * belief.status[0]["speed2"] * (latest[-1]["time_s"] - latest[0]["time_s"]) ** 2
        allowed_m2 = constants.MISFIT_SIGMAS**2 * belief.covariances[USUAL, :axes, :axes].trace() + moved_m2
        return bool((away_m**2).sum() < allowed_m2 and (axes == 3 or away_m[2] == 0))


def _whole_epochs(seen: Records) -> Records:
    return seen[seen["time_s"].searchsorted(seen[0]["time_s"], side="right") :]
