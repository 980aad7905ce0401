"""The room engine for one device."""

import copy
import math

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.findings import Findings
from radiotrack.measurements.epochs import Steps, gather_steps
from radiotrack.methods.auto.rooms.belief import (
    LEVEL_DB,
    LEVEL_DB2,
    NOISE_DB2,
    PROBABILITY,
    TIME_S,
    VISITED,
    Belief,
    fresh_belief,
    new_history,
)
from radiotrack.methods.auto.rooms.filter import filter_steps
from radiotrack.methods.auto.rooms.gains import end_visit
from radiotrack.methods.auto.rooms.model import room_model
from radiotrack.methods.auto.rooms.smoother import smooth_steps
from radiotrack.methods.open_step import OpenStep
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Readings
from radiotrack.site.site import Site

Shares = tuple[Floats, Floats]  # times, and (times, rooms + 1) probabilities whose last column is no room

KNOWN_LEVEL_DB = 3.0  # how well the first pass knows the level
OTHER_SCALE_DB = 40.0  # first readings this far from those expected are on a scale other than dBm
FADING_S = 600.0  # a prediction this far ahead keeps 1/e of what was known
_NO_HISTORY = new_history(0, 1)


class RoomEngine:
    """Gives each room's probability at the end of each step that has a reading of signal strength.

    What is missing from a row's sum is the chance of a room that the site does not name.
    """

    def __init__(self, site: Site, calibration: Calibration | None) -> None:
        self._model = room_model(site, calibration)
        self.belief = self._fresh()
        self._open = OpenStep(len(site.anchor_ids))

    def update(self, readings: Readings) -> Shares:
        self._open.add(readings)
        return self.flush(float(readings.time_s[-1]) if len(readings) else -np.inf)

    def flush(self, until_s: float) -> Shares:
        model, steps = self._model, self._open.close(until_s)
        if steps is None:
            return np.empty(0), np.empty((0, len(model.spots.prior) - 1))
        return steps.time_s.copy(), self._filter(steps)[:, :-1]

    def predict(self, time_s: float) -> Shares:
        """The latest probabilities, faded towards the prior."""
        settled = copy.deepcopy(self) if len(self._open) else self
        settled.flush(np.inf)
        belief, model = settled.belief, self._model
        shares = belief.now[:, :, PROBABILITY].sum(axis=0)
        kept = math.exp(min(belief.totals[TIME_S] - time_s, 0.0) / FADING_S)
        shares = (kept * shares + (1 - kept) * model.spots.prior)[None, :-1]
        return (
            (np.array([time_s], float), shares)
            if shares.size and belief.totals[TIME_S] > -np.inf
            else self.flush(-np.inf)
        )

    def smooth(self, readings: Readings) -> Shares:
        """A first pass learns the gains, the level, the noise and the floor for the second."""
        model, steps = self._model, gather_steps(readings, np.zeros((len(self.belief.gain_db), 2)))
        self._filter(steps)
        second = self._fresh()
        second.gain_db[:] = self.belief.gain_db
        second.unheard_s[:] = self.belief.unheard_s
        second.entry[:, :, LEVEL_DB] = self._level_db()
        second.entry[:, :, LEVEL_DB2] = KNOWN_LEVEL_DB**2
        second.totals[NOISE_DB2:] = self.belief.totals[NOISE_DB2:]
        return steps.time_s.copy(), smooth_steps(model.spots, model.constants, second, steps)[:, :-1]

    def recalibrate(self, site: Site, calibration: Calibration | None) -> None:
        """Keep the stays' readings and the noise, and weigh the rooms anew."""
        old = self.belief
        self._model = room_model(site, calibration)
        self.belief = new = self._fresh()
        if old.totals[TIME_S] > -np.inf:
            for name in (
                "totals",
                "began_s",
                "log_weight",
                "steps",
                "heard",
                "mean_db",
                "variance_db2",
                "last",
                "unheard_s",
            ):
                getattr(new, name)[:] = getattr(old, name)
            new.totals[VISITED] = -1
            new.entry[:, :, PROBABILITY] = self._model.spots.prior
            new.now[:] = new.entry
            new.now[:, :, PROBABILITY] *= old.now[:, :, PROBABILITY].sum(axis=1, keepdims=True)

    def visits(self) -> Floats:
        """(states, anchors, 2): the seconds and summed residuals that gains are learnt from, with the last visit."""
        belief = copy.deepcopy(self.belief)
        end_visit(self._model.spots, self._model.constants, belief)
        return belief.visits[:-1]

    def findings(self) -> Findings:
        belief = self.belief
        gain_db = np.where(belief.last[:, 0] > -np.inf, belief.gain_db + self._model.gains_db, np.nan)
        return Findings(
            fitted={"level (dB)": self._level_db(), "noise (dB)": math.sqrt(belief.totals[NOISE_DB2])},
            fitted_per_anchor={"gain (dB)": gain_db},
        )

    def _filter(self, steps: Steps) -> Floats:
        spots, belief = self._model.spots, self.belief
        if belief.totals[TIME_S] == -np.inf and len(steps.value_db):
            offset_db = steps.value_db[: steps.start[1]].max() - np.median(spots.mean_db.max(axis=0))
            belief.entry[:, :, LEVEL_DB] = offset_db if abs(offset_db) > OTHER_SCALE_DB else 0.0
        shares = np.empty((len(steps.time_s), len(spots.prior)))
        filter_steps(spots, self._model.constants, belief, steps, True, shares, _NO_HISTORY)
        return shares

    def _level_db(self) -> float:
        return float((self.belief.now[:, :, PROBABILITY] * self.belief.now[:, :, LEVEL_DB]).sum())

    def _fresh(self) -> Belief:
        return fresh_belief(self._model.spots, self._model.constants, self._model.floor_db)
