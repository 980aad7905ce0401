"""The signal engine as a tracker of one device."""

import copy
import math
from dataclasses import replace

import numpy as np

from radiotrack.findings import Findings
from radiotrack.measurements.epochs import STEP_S, gather_steps
from radiotrack.methods.auto.signal.filter import NO_HISTORY, filter_steps, fresh_state, new_posteriors
from radiotrack.methods.auto.signal.findings import signal_findings
from radiotrack.methods.auto.signal.likelihood import NOISE_DB2, TIME_S, TRAVELLED_M
from radiotrack.methods.auto.signal.model import signal_model
from radiotrack.methods.auto.signal.room_choice import no_stay
from radiotrack.methods.auto.signal.rows import summarise, summary_rows
from radiotrack.methods.auto.signal.smoother import smooth_both_ways
from radiotrack.methods.protocol import Context
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

CHUNK_STEPS = 256
HEADING_KEPT_S = 8.0
UNSEEN_SPEED_MPS = 0.5  # per axis, at a walker's pace


class SignalTracker:
    """Gives one row at the end of each step that has a reading."""

    def __init__(self, context: Context) -> None:
        self._model = signal_model(context.site, context.calibration)
        self._cloud_points = context.cloud_points
        self._state = fresh_state(self._model)
        self._repeats = np.zeros((len(context.site.anchor_ids), 2))
        self._visits = np.zeros(len(self._model.lattice.prior))
        self._open_step = Readings.empty()
        self._last_rows = Rows.empty()
        self._last_rooms = np.empty(0)
        self._stay = no_stay(len(context.site.room_names))

    def update(self, readings: Readings) -> Rows:
        if len(readings) == 0:
            return Rows.empty()
        self._open_step = Readings.concatenate([self._open_step, readings])
        return self.flush(float(readings.time_s[-1]))

    def flush(self, until_s: float) -> Rows:
        waiting = self._open_step
        last_end_s = math.floor(until_s / STEP_S) * STEP_S if math.isfinite(until_s) else until_s
        if len(waiting) == 0 or waiting.time_s[0] > last_end_s:
            return Rows.empty()
        closed = int(waiting.time_s.searchsorted(last_end_s, side="right"))
        self._open_step = Readings.empty()
        if closed < len(waiting):
            waiting, self._open_step = waiting[:closed], waiting[np.arange(closed, len(waiting))]
        model, steps, parts = self._model, gather_steps(waiting, self._repeats), []
        for first in range(0, len(steps.time_s), CHUNK_STEPS):
            part = steps.part(first, first + CHUNK_STEPS) if len(steps.time_s) > CHUNK_STEPS else steps
            posteriors = new_posteriors(model, len(part.time_s))
            filter_steps(model, self._state, part, posteriors, NO_HISTORY)
            summary = summarise(model, posteriors, len(part.time_s), self._cloud_points, self._visits)
            parts.append(summary_rows(model, part.time_s.copy(), summary, False, self._stay))
            self._last_rows, self._last_rooms = parts[-1], summary.rooms[-1]
        return Rows.concatenate(parts)

    def predict(self, time_s: float) -> Rows:
        settled = self
        if len(self._open_step):
            settled = copy.deepcopy(self)
            settled.flush(np.inf)
        last = settled._last_rows[-1:]
        if len(last) == 0 or time_s <= last.time_s[0]:
            return replace(last, time_s=np.full(len(last), float(time_s)))
        # The velocity fades, and an unseen one of the same memory spreads the position.
        memory_s, speed_mps = HEADING_KEPT_S * self._model.pace, UNSEEN_SPEED_MPS * self._model.pace
        ahead = (time_s - last.time_s[0]) / memory_s
        spread_m2 = 2 * (speed_mps * memory_s) ** 2 * (ahead + np.expm1(-ahead))
        position_m = last.position_m.copy()
        position_m[:, :2] -= last.velocity_mps * memory_s * np.expm1(-ahead)
        if self._model.site.extent_m is not None:
            position_m[:, :2] = np.clip(position_m[:, :2], *self._model.site.extent_m)
        covariance_m2 = last.covariance_m2 + spread_m2 * np.array([1, 0, 1])
        return Rows.gaussian(np.array([time_s], float), position_m, last.velocity_mps * np.exp(-ahead), covariance_m2)

    def smooth(self, readings: Readings) -> Rows:
        if len(readings) == 0:
            return Rows.empty()
        steps = gather_steps(readings, self._repeats)
        summary = smooth_both_ways(self._model, self._state, steps, self._cloud_points, self._visits)
        return summary_rows(self._model, steps.time_s.copy(), summary, True, self._stay)

    def findings(self) -> Findings:
        return signal_findings(self._model, self._state, self._visits)

    def room_probabilities(self) -> dict[str, float]:
        """Of the latest row, by room."""
        totals: dict[str, float] = {}
        for name, probability in zip(self._model.site.room_names, self._last_rooms.tolist(), strict=False):
            totals[name] = totals.get(name, 0.0) + probability
        return totals

    def recalibrate(self, calibration: Calibration | None) -> None:
        """Keep the position and the noise, and learn the offsets anew against another map."""
        self._model, old = signal_model(self._model.site, calibration), self._state
        self._state = fresh_state(self._model)
        self._state.belief.probability[:] = old.belief.probability
        kept = [NOISE_DB2, TRAVELLED_M, TIME_S]
        self._state.totals[kept] = old.totals[kept]
