"""The hybrid filters as trackers."""

import math

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.estimators.first_fix import Fix, first_fix
from radiotrack.findings import Findings
from radiotrack.measurements.epochs import epoch_edges
from radiotrack.methods.base.gaussian import TIME, row_table, table_rows
from radiotrack.methods.base.singer_tracker import SingerTracker
from radiotrack.methods.papers.hybrid.equations import STATES, Scratch
from radiotrack.methods.papers.hybrid.factors import TABLE_SLOTS
from radiotrack.methods.papers.hybrid.preparation import Preparation
from radiotrack.methods.papers.hybrid.rounds import Rounds
from radiotrack.methods.papers.hybrid.stations import COLUMNS, MOST_STATIONS, Heard
from radiotrack.methods.papers.hybrid.steps import ESTIMATE, Algorithm, Batch, Model, State, run_separate, run_unified
from radiotrack.methods.papers.hybrid.unified import BETA, FACTORS, Unified
from radiotrack.methods.protocol import Context
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

REACH = 100.0  # scales; ranges can follow a device far outside the anchors
START_SIGMA, LOST = 0.1, 30.0  # scales of deviation
UNUSED_WARNING_SHARE = 0.2


class HybridTracker(SingerTracker):
    def __init__(self, algorithm: Algorithm, context: Context) -> None:
        super().__init__(context)
        self.algorithm = algorithm
        self.preparation = Preparation(context, guess_m=0.02 * self.span_m)
        self.totals = np.zeros((2, 5))

    def update(self, readings: Readings) -> Rows:
        return super().update(self.preparation.prepare(readings))

    def locate(self, opening: Readings, time_s: float) -> Fix:
        return first_fix(opening, self.site, time_s)  # with no calibration, as the readings are already corrected

    def begin(self, fix: Fix, opening: Readings) -> None:
        settings, anchors, z_m = self.settings, len(self.site.anchor_ids), self.site.device_z_m()
        nearest_m = float(np.linalg.norm(self.site.anchors_m - fix.position_m, axis=1).min())
        scale_m = settings.scale_m or max(self.span_m, nearest_m)
        means, covariances = np.zeros((4, STATES)), np.zeros((4, STATES, STATES))
        means[ESTIMATE, :-1], covariances[ESTIMATE, :-1, :-1] = self.start_from(fix, START_SIGMA * scale_m)
        stations = np.zeros((2, min(anchors, MOST_STATIONS), COLUMNS))
        self.state = State(
            opening.time_s[:1].copy(),
            means,
            covariances,
            np.zeros(2, bool),
            self.totals,
            stations,
            *np.zeros((2, 2, 2)),
        )
        self.model = Model(
            int(self.algorithm),
            settings.jerk_density_m2ps5,
            settings.gate_sigmas,
            START_SIGMA * scale_m,
            self.site.anchors_m - [0, 0, z_m],
            z_m,
            self.box_m(REACH * scale_m),
            covariances[ESTIMATE].diagonal().copy(),
            (LOST * scale_m) ** 2,
        )
        factor = FACTORS.index(getattr(settings, "factor", "ghf"))
        printed = getattr(settings, "covariance", "corrected") == "printed"
        self.unified = Unified(factor, printed, scale_m, np.full(3, np.nan), np.full((TABLE_SLOTS, 4), np.nan))
        self.scratch, self.rounds = Scratch.for_stations(stations.shape[1]), Rounds(anchors)
        self._run(*self.rounds.take(opening, close=True), np.array([fix.time_s]))

    def filter(self, readings: Readings) -> Rows:
        return self._run(*self.rounds.take(readings), readings.time_s[epoch_edges(readings.time_s)[:-1]])

    def ahead(self, time_s: float) -> Rows:
        return self._run(Readings.empty(), np.zeros(1, np.int64), np.empty(0), np.array([time_s]))

    def findings(self) -> Findings:
        findings = super().findings()
        self.preparation.report(findings)
        for name, (*_, fixes, log_gdop) in zip(("ranges", "differences"), self.totals, strict=True):
            if fixes:
                findings.fitted[f"typical GDOP of the {name}"] = math.exp(log_gdop / fixes)
        if hasattr(self, "unified") and math.isfinite(factor_m := self.unified.memory[BETA]):
            findings.fitted["last hybrid factor (m)"] = float(factor_m)
        readings, used, outliers, _, _ = self.totals.sum(axis=0)
        if outliers:
            findings.counts["readings treated as outliers"] = int(outliers)
        if used < readings:
            findings.counts["readings that fitted no equation"] = int(readings - used)
        if used < (1 - UNUSED_WARNING_SHARE) * readings:
            findings.warnings.append(
                "Many readings were left out, as this method needs three ranges or four linked TDOA stations at a "
                "time, not all in a line. auto can use every reading."
            )
        return findings

    def _run(self, readings: Readings, edges: Ints, closed_s: Floats, row_times_s: Floats) -> Rows:
        heard = Heard(readings.time_s, readings.anchor, readings.reference, readings.value, readings.sigma)
        table = row_table(len(row_times_s))
        table[:, TIME] = row_times_s
        batch = Batch(heard, edges, closed_s, table)
        if self.algorithm in (Algorithm.HUKT, Algorithm.UKT):
            run_unified(batch, self.model, self.state, self.unified, self.scratch)
        else:
            run_separate(batch, self.model, self.state, self.scratch)
        return table_rows(table, acceleration=True)
