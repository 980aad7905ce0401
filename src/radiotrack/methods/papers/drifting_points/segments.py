"""The Drifting Points filter. Its state is the position and the vertex at which the present segment began."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.filters.kalman import predict
from radiotrack.findings import Findings
from radiotrack.measurements.epochs import epoch_end
from radiotrack.methods.base.gaussian import AX, TIME, VX, VY, XX, XY, YY, X, Y, Z, row_table, table_rows, write_row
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
from radiotrack.methods.papers.drifting_points.piecewise import along_segments
from radiotrack.methods.protocol import Context, setting
from radiotrack.models.path_loss import NOISE
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

DRIFT_S = 1.0  # just after a manoeuvre, the points may drift at a typical speed for about this long
# The entries of a segment's state: times, the vertex's noise level, and the position and its covariance an epoch ago.
ORIGIN_S, BEGAN_S, VERTEX_LEVEL, EARLIER_S, EARLIER_M, EARLIER_M2 = 0, 1, 2, 3, 4, 6


@dataclass(frozen=True)
class DriftingPointsSettings(DetectorSettings):
    confidence: float = setting(0.9, "the chi-square quantile above which a manoeuvre is declared")
    drift_m2ps: float | None = setting(
        None, "the full variance that both points gain in a second; by default 1, or 100 for a vehicle"
    )
    restart: Literal["repaired", "printed", "absolute-time"] = setting(
        "repaired", "how a segment begins: at rest; as printed, which often diverges; or as printed, timed from zero"
    )
    settle_s: float = setting(0.25, "a segment younger than this is taken to have no velocity yet")
    output: Literal["track", "vertices"] = setting("track", "a row at every time, or at the segments' vertices only")


class _Model(NamedTuple):
    drift_m2ps: float
    settle_s: float
    printed: bool
    absolute_time: bool


class DriftingPointsTracker(SignalKalmanTracker):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings = self.settings
        drift_m2ps = self.speed_mps**2 * DRIFT_S if settings.drift_m2ps is None else settings.drift_m2ps
        restart = settings.restart
        self.model = _Model(float(drift_m2ps), settings.settle_s, restart != "repaired", restart == "absolute-time")
        self.detector, self.watching, self.segment = detector_for(settings), fresh_state(), np.zeros(10)
        self._ended: list[Floats] | None = None  # vertices, which only `smooth` keeps

    def reset(self) -> None:
        self.mean, self.covariance = np.tile(self.mean[:2], 2), np.tile(self.covariance[:2, :2], (2, 2))
        self.watching[:ALARMS] = fresh_state()[:ALARMS]
        self.segment[[ORIGIN_S, BEGAN_S, VERTEX_LEVEL]] = self.time_s, self.time_s, 1.0
        self.density_m2ps3 = self.speed_mps**2 * self.detector.lowest_level

    def advance(self, readings: Readings, laws: Floats) -> Rows:
        table, vertices = row_table(len(readings)), row_table(len(readings))
        rows, ended = _filter(
            readings.time_s, readings.anchor, readings.value, readings.sigma, self.anchors_m, laws, self.box_m,
            self.z_m, self.model, self.detector, float(self.time_s), self.mean, self.covariance, self.watching,
            self.segment, table, vertices, self.work,
        )  # fmt: skip
        if self._ended is not None:
            self._ended.append(vertices[:ended])
        return table_rows(table[:rows])

    def kinematics(self) -> tuple[Floats, Floats]:
        rate = _rate(float(self.time_s), self.segment, self.model)
        change = np.kron([[1.0, 0.0], [rate, -rate]], np.eye(2))
        covariance = change @ self.covariance @ change.T
        covariance[2:, 2:] += np.eye(2) * (0.0 if rate else self.speed_mps**2)
        return change @ self.mean, covariance

    def smooth_run(self, readings: Readings) -> Rows:
        self._ended = []
        running = super().smooth_run(readings)
        if len(running) == 1:
            return running
        last = row_table(2)
        _write_vertex(last, 0, self.segment[BEGAN_S], self.mean, self.covariance, self.z_m)
        write_row(last, 1, self.time_s, self.mean, self.covariance, 2, self.z_m)
        vertices = np.concatenate([*self._ended, last])[:, :AX]
        vertices = vertices[np.diff(vertices[:, TIME], append=np.inf) > 0]
        vertices[:, X : Y + 1] = vertices[:, X : Y + 1].clip(*self.box_m)
        time_s = vertices[:, TIME] if self.settings.output == "vertices" else running.time_s
        table, rates = along_segments(time_s, vertices[:, TIME], vertices)
        table[:, TIME], table[:, VX : VY + 1] = time_s, rates[:, X : Y + 1]
        return table_rows(table)

    def findings(self) -> Findings:
        findings = super().findings()
        findings.counts["manoeuvres detected"] = int(self.watching[ALARMS])
        if self.settings.output == "vertices" and self._ended is None:
            findings.warnings.append("a causal run has no vertices, so these are the filter's running positions.")
        return findings


@kernel
def _filter(
    time_s: Floats, anchor: Ints, rssi_dbm: Floats, sigma_db: Floats, anchors_m: Floats, laws: Floats, box_m: Floats,
    z_m: float, model: _Model, detector: Detector, now_s: float, mean: Floats, covariance: Floats, state: Floats,
    segment: Floats, table: Floats, vertices: Floats, work: Floats,
) -> tuple[int, int]:  # fmt: skip
    """Write a row for each epoch and a vertex for each segment that ends, and return how many of each."""
    transition, noise, row = np.zeros((4, 4)), np.zeros((4, 4)), np.zeros(4)
    start, k, ended = 0, 0, 0
    while start < len(time_s):
        stop, step_s = epoch_end(time_s, start), time_s[start] - now_s
        if state[ALARM]:
            _write_vertex(vertices, ended, segment[BEGAN_S], mean, covariance, z_m)
            ended += 1
            _restart(now_s, mean, covariance, segment, model.printed)
            segment[VERTEX_LEVEL], state[LEVEL], state[ALARM] = state[LEVEL], 1.0, 0.0  # eq. 19
            state[ALARMS] += 1
        else:
            state[LEVEL] = decayed(state[LEVEL], step_s, detector)
            segment[VERTEX_LEVEL] = decayed(segment[VERTEX_LEVEL], step_s, detector)
        phi = 1 + step_s * _rate(now_s, segment, model)  # eq. 15
        segment[EARLIER_S] = now_s
        for i in range(2):
            segment[EARLIER_M + i] = mean[i]
            for j in range(2):
                segment[EARLIER_M2 + 2 * i + j] = covariance[i, j]
            transition[i, i], transition[i, i + 2], transition[i + 2, i + 2] = phi, 1 - phi, 1.0
            noise[i, i] = step_s * model.drift_m2ps * state[LEVEL]
            noise[i + 2, i + 2] = step_s * model.drift_m2ps * segment[VERTEX_LEVEL]
        predict(mean, covariance, transition, noise, work)
        now_s, at_x, at_y = time_s[start], mean[0], mean[1]
        for i in range(start, stop):
            variance = (sigma_db[i] if sigma_db[i] > 0 else laws[anchor[i], NOISE]) ** 2
            surprise = observe_signal(
                mean, covariance, at_x, at_y, anchors_m, laws, anchor[i], rssi_dbm[i], variance, row, work
            )
            if step_s > 0:
                watch(state, surprise, detector)
        for i in range(4):
            mean[i] = min(max(mean[i], box_m[0, i % 2]), box_m[1, i % 2])
        write_row(table, k, now_s, mean, covariance, 2, z_m)
        rate = _rate(now_s, segment, model)
        table[k, VX], table[k, VY] = rate * (mean[0] - mean[2]), rate * (mean[1] - mean[3])
        start, k = stop, k + 1
    return k, ended


@kernel
def _rate(now_s: float, segment: Floats, model: _Model) -> float:
    """What turns the way from the vertex into a velocity: one over the segment's age, or zero while it settles."""
    age_s = now_s - segment[ORIGIN_S if model.absolute_time else BEGAN_S]
    return 1 / age_s if age_s > model.settle_s else 0.0


@kernel
def _restart(now_s: float, mean: Floats, covariance: Floats, segment: Floats, printed: bool) -> None:
    """Printed (eqs. 17 and 18), the vertex is the last position but one, and independent. Repaired, it is this one."""
    segment[BEGAN_S] = segment[EARLIER_S] if printed else now_s
    for i in range(2):
        mean[i + 2] = segment[EARLIER_M + i] if printed else mean[i]
        for j in range(2):
            shared = 0.0 if printed else covariance[i, j]
            covariance[i, j + 2] = covariance[i + 2, j] = covariance[i + 2, j + 2] = shared
            if printed:
                covariance[i, j], covariance[i + 2, j + 2] = 1.0 if i == j else 0.0, segment[EARLIER_M2 + 2 * i + j]


@kernel
def _write_vertex(table: Floats, k: int, time_s: float, mean: Floats, covariance: Floats, z_m: float) -> None:
    table[k, TIME], table[k, X], table[k, Y], table[k, Z] = time_s, mean[2], mean[3], z_m
    table[k, VX], table[k, VY] = 0.0, 0.0
    table[k, XX], table[k, XY], table[k, YY] = covariance[2, 2], covariance[2, 3], covariance[3, 3]
