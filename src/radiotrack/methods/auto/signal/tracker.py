"""The signal engine as a tracker of one device."""

import copy
from dataclasses import replace

import numpy as np

from radiotrack.findings import Findings
from radiotrack.methods.auto.signal.constants import CONSTANTS, Constants
from radiotrack.methods.auto.signal.filter import NO_HISTORY, filter_steps, fresh_state
from radiotrack.methods.auto.signal.findings import signal_findings
from radiotrack.methods.auto.signal.model import signal_model
from radiotrack.methods.auto.signal.rows import summary_rows
from radiotrack.methods.auto.signal.smoother import smooth_steps
from radiotrack.methods.auto.signal.summary import new_summary
from radiotrack.methods.open_step import OpenStep
from radiotrack.methods.protocol import Context
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Readings
from radiotrack.tracks import Rows


class SignalTracker:
    """Gives one row at the end of each step that has a reading."""

    def __init__(self, context: Context, constants: Constants = CONSTANTS) -> None:
        self._model = signal_model(context.site, context.calibration, constants)
        self._cloud_points = context.cloud_points
        self._state = fresh_state(self._model)
        self._open_step = OpenStep(len(context.site.anchor_ids))
        self._last_row = Rows.empty()

    def update(self, readings: Readings) -> Rows:
        if len(readings) == 0:
            return Rows.empty()
        self._open_step.add(readings)
        return self.flush(float(readings.time_s[-1]))

    def flush(self, until_s: float) -> Rows:
        steps = self._open_step.close(until_s)
        if steps is None:
            return Rows.empty()
        summary = new_summary(self._model, len(steps.time_s), self._cloud_points)
        filter_steps(self._model, self._state, steps, summary, NO_HISTORY)
        rows = summary_rows(self._model, steps.time_s.copy(), summary)
        self._last_row = rows if len(rows) == 1 else rows[np.array([-1])]  # a slice would keep the whole batch alive
        return rows

    def predict(self, time_s: float) -> Rows:
        settled = self
        if len(self._open_step):
            settled = copy.deepcopy(self)
            settled.flush(np.inf)
        last, model = settled._last_row, self._model
        if len(last) == 0 or time_s <= last.time_s[0]:
            return replace(last, time_s=np.full(len(last), float(time_s)))
        # The velocity fades as the device turns, and an unseen one of the same memory spreads the position.
        memory_s = model.constants.turn_m / model.constants.walk_mps * model.motion.pace
        speed_mps = model.motion.speed_mps[1:].mean() / np.sqrt(2)
        ahead = (time_s - last.time_s[0]) / memory_s
        spread_m2 = 2 * (speed_mps * memory_s) ** 2 * (ahead + np.expm1(-ahead))
        position_m = last.position_m.copy()
        position_m[:, :2] -= last.velocity_mps * memory_s * np.expm1(-ahead)
        if model.site.extent_m is not None:
            position_m[:, :2] = np.clip(position_m[:, :2], *model.site.extent_m)
        covariance_m2 = last.covariance_m2 + spread_m2 * np.array([1, 0, 1])
        return Rows.gaussian(np.array([time_s], float), position_m, last.velocity_mps * np.exp(-ahead), covariance_m2)

    def smooth(self, readings: Readings) -> Rows:
        self._open_step.add(readings)
        steps = self._open_step.close(np.inf)
        if steps is None:
            return Rows.empty()
        summary, self._state = smooth_steps(self._model, steps, self._cloud_points)
        return summary_rows(self._model, steps.time_s.copy(), summary)

    def findings(self) -> Findings:
        return signal_findings(self._model, self._state)

    def recalibrate(self, calibration: Calibration | None) -> None:
        """Keep the position, and learn the radio anew against another map."""
        self._model, old = signal_model(self._model.site, calibration, self._model.constants), self._state
        self._state = fresh_state(self._model)
        if old.belief is not None and self._model.cells.shape == self._model.cells.window_shape:
            self._state.time_s, self._state.corner, self._state.belief = old.time_s, old.corner, old.belief
