"""The constant-velocity EKF with a manoeuvre detector, and its extended Kalman smoother."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.filters.kalman import predict
from radiotrack.filters.smoother import smooth_step
from radiotrack.findings import Findings
from radiotrack.measurements.epochs import epoch_edges, epoch_end
from radiotrack.methods.base.bounds import confine
from radiotrack.methods.base.gaussian import TIME, X, Y, row_table, table_rows, write_row
from radiotrack.methods.base.signal_kalman import SignalKalmanTracker, observe_signal
from radiotrack.methods.papers.drifting_points.manoeuvres import (
    ALARM,
    ALARMS,
    LEVEL,
    Detector,
    DetectorSettings,
    decayed,
    detector_for,
    fresh_state,
    watch,
)
from radiotrack.methods.papers.drifting_points.piecewise import fit_piecewise
from radiotrack.methods.protocol import Context, setting
from radiotrack.models.motion import constant_velocity
from radiotrack.models.path_loss import NOISE
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

ITERATIONS = 5
MANOEUVRE_S = 1.0  # a manoeuvre changes the velocity by a typical speed in about this time


@dataclass(frozen=True)
class ConstantVelocitySettings(DetectorSettings):
    density_m2ps3: float | None = setting(
        None, "the full density of white acceleration; by default 1, or 100 for a vehicle"
    )
    smoother: Literal["extended", "iterated", "piecewise"] = setting(
        "extended", "the paper's smoother, the same linearised again on its own path, or a fit of straight segments"
    )


class ConstantVelocityTracker(SignalKalmanTracker):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        given = self.settings.density_m2ps3
        self.full_density_m2ps3 = float(self.speed_mps**2 / MANOEUVRE_S if given is None else given)
        self.detector, self.watching = detector_for(self.settings), fresh_state()

    def reset(self) -> None:
        self.watching[:ALARMS] = fresh_state()[:ALARMS]
        self.density_m2ps3 = self.full_density_m2ps3

    def advance(self, readings: Readings, laws: Floats) -> Rows:
        table = self._forward(readings, laws, np.empty((0, 2)), _history(0))
        self.density_m2ps3 = self.full_density_m2ps3 * max(self.watching[LEVEL], self.watching[ALARM])
        return table_rows(table[1:])

    def smooth_run(self, readings: Readings) -> Rows:
        start = self.mean.copy(), self.covariance.copy(), self.watching.copy()
        history = _history(len(epoch_edges(readings.time_s)))
        path_m: Floats = np.empty((0, 2))
        for _ in range(1 if self.settings.smoother == "extended" else ITERATIONS + 1):
            self.mean, self.covariance, self.watching = start[0].copy(), start[1].copy(), start[2].copy()
            table = self._forward(readings, self.laws.table, path_m, history)
            _backward(table, *history, self.box_m, self.z_m, self.work)
            path_m = (path_m + table[:, X : Y + 1]) / 2 if len(path_m) else table[:, X : Y + 1].copy()
        table[:, X : Y + 1] = path_m
        if self.settings.smoother == "piecewise":
            fit_piecewise(table, readings, self.anchors_m, self.laws.table, start[0][:2], start[1][:2, :2])
            table[:, X : Y + 1] = table[:, X : Y + 1].clip(*self.box_m)
        return table_rows(table)

    def findings(self) -> Findings:
        findings = super().findings()
        findings.counts["manoeuvres detected"] = int(self.watching[ALARMS])
        return findings

    def _forward(self, readings: Readings, laws: Floats, path_m: Floats, history: tuple[Floats, ...]) -> Floats:
        table = row_table(len(readings) + 1)
        rows = _forward(
            readings.time_s, readings.anchor, readings.value, readings.sigma, self.anchors_m, laws, self.box_m,
            self.z_m, self.full_density_m2ps3, self.detector, path_m, float(self.time_s), self.mean, self.covariance,
            self.watching, table, history[0], history[1], history[2], self.work,
        )  # fmt: skip
        return table[:rows]


def _history(rows: int) -> tuple[Floats, Floats, Floats]:
    """For each row its filtered moments, and the density of the step that led to it."""
    return np.empty((rows, 4)), np.empty((rows, 4, 4)), np.empty(rows)


@kernel
def _forward(
    time_s: Floats, anchor: Ints, rssi_dbm: Floats, sigma_db: Floats, anchors_m: Floats, laws: Floats, box_m: Floats,
    z_m: float, density_m2ps3: float, detector: Detector, path_m: Floats, now_s: float, mean: Floats,
    covariance: Floats, state: Floats, table: Floats, means: Floats, covariances: Floats, densities: Floats,
    work: Floats,
) -> int:  # fmt: skip
    """Write the state as it stands and a row for each epoch, and return their number.

    Readings are linearised on `path_m`, or at the prediction if that is empty. An empty history is not kept.
    """
    transition, noise, row = np.zeros((4, 4)), np.zeros((4, 4)), np.zeros(4)
    start, k = 0, 0
    while True:
        write_row(table, k, now_s, mean, covariance, 2, z_m)
        if len(means):
            densities[k] = density_m2ps3 * state[LEVEL]
            for i in range(4):
                means[k, i] = mean[i]
                for j in range(4):
                    covariances[k, i, j] = covariance[i, j]
        k += 1
        if start == len(time_s):
            return k
        stop, step_s, now_s = epoch_end(time_s, start), time_s[start] - now_s, time_s[start]
        state[LEVEL] = 1.0 if state[ALARM] else decayed(state[LEVEL], step_s, detector)
        state[ALARMS] += state[ALARM]
        state[ALARM] = 0.0
        constant_velocity(step_s, density_m2ps3 * state[LEVEL], 2, transition, noise)
        predict(mean, covariance, transition, noise, work)
        at_x, at_y = (path_m[k, 0], path_m[k, 1]) if len(path_m) else (mean[0], mean[1])
        for i in range(start, stop):
            variance = (sigma_db[i] if sigma_db[i] > 0 else laws[anchor[i], NOISE]) ** 2
            surprise = observe_signal(
                mean, covariance, at_x, at_y, anchors_m, laws, anchor[i], rssi_dbm[i], variance, row, work
            )
            if step_s > 0:
                watch(state, surprise, detector)
        confine(mean, box_m)
        start = stop


@kernel
def _backward(
    table: Floats, means: Floats, covariances: Floats, densities: Floats, box_m: Floats, z_m: float, work: Floats
) -> None:
    """Smooth the history and the table in place. Predictions are made again, which halves the memory."""
    transition, noise, ahead, spread = np.zeros((4, 4)), np.zeros((4, 4)), np.zeros(4), np.zeros((4, 4))
    for k in range(len(table) - 2, -1, -1):
        mean, covariance = means[k], covariances[k]
        for i in range(4):
            ahead[i] = mean[i]
            for j in range(4):
                spread[i, j] = covariance[i, j]
        constant_velocity(table[k + 1, TIME] - table[k, TIME], densities[k + 1], 2, transition, noise)
        predict(ahead, spread, transition, noise, work)
        smooth_step(mean, covariance, transition, ahead, spread, means[k + 1], covariances[k + 1], work)
        confine(mean, box_m)
        write_row(table, k, table[k, TIME], mean, covariance, 2, z_m)
