"""The two-slope tracker: its settings, and the state that the compiled loop works on."""

from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.findings import Findings
from radiotrack.methods.base.gaussian import GaussianTracker, row_table, table_rows
from radiotrack.methods.base.signal_kalman import SignalKalmanTracker, StartSettings
from radiotrack.methods.papers.two_slope.cascade import LEARN_EVERY_S, LEAST_SAMPLES, Learner, Links, Model, run_cascade
from radiotrack.methods.papers.two_slope.learning import empty_sums
from radiotrack.methods.papers.two_slope.links import new_scratch
from radiotrack.methods.protocol import Context, setting
from radiotrack.models.geometry import span_m
from radiotrack.models.path_loss import BREAKPOINT, EXPONENT, FAR_EXPONENT, NOISE
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

TURN_S = 4.0  # the velocity changes by a typical speed in about this time
ROOM_BREAKPOINT_M = 5.0  # IEEE 802.11 TGn models A to C
BREAKPOINT_SHARE = 0.125  # of the anchors' span, which gives the same 5 m on the paper's floor


@dataclass(frozen=True)
class TwoSlopeSettings(StartSettings):
    gate: bool = setting(True, "tie each mode to its side of the breakpoint; off is the paper's")
    recover: bool = setting(True, "restart an anchor's IMM when it has lost the distance; off is the paper's")
    estimate_variances: bool = setting(True, "estimate each anchor's near and far noise as readings come")
    learn: bool | None = setting(None, "learn the slopes and the breakpoint; by default unless two slopes are given")
    direct: bool = setting(False, "leave out the IMMs and give the RSSI to the position filter, for comparison")
    near_exponent: float | None = setting(None, "the slope inside the breakpoint; by default calibrated or fitted")
    far_exponent: float | None = setting(None, "the slope beyond it")
    breakpoint_m: float | None = setting(None, "by default calibrated, else 5 m or an eighth of the anchors' span")
    near_noise_db: float | None = setting(None, "the noise to start from inside the breakpoint; as for the slopes")
    far_noise_db: float | None = setting(None, "the noise to start from beyond it")
    dwell_s: float = setting(20.0, "how long a mode lasts on average")
    density_m2ps3: float | None = setting(None, "of white acceleration; by default 0.25, or 25 for a vehicle")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_positive("near_exponent", "far_exponent", below=20)
        self.require_positive("breakpoint_m", "near_noise_db", "far_noise_db", "dwell_s")


class TwoSlopeTracker(SignalKalmanTracker):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings, count = self.settings, len(self.site.anchor_ids)
        density = self.speed_mps**2 / TURN_S if settings.density_m2ps3 is None else settings.density_m2ps3
        two_given = settings.far_exponent is not None or np.isfinite(self.laws.table[:, BREAKPOINT]).any()
        learn = not two_given if settings.learn is None else settings.learn
        self.density_m2ps3 = float(density)
        self.model = Model(
            self.density_m2ps3,
            settings.dwell_s,
            settings.gate,
            settings.recover,
            settings.estimate_variances,
            learn,
            settings.direct,
        )
        shapes = (), (2, 2), (2, 2, 2), (2,), (2,), (2,), (2,)
        self.links = Links(*(np.zeros((count, *shape)) for shape in shapes))
        self.outputs = np.empty((0, 3))  # for each reading of the last batch: distance, its variance, near probability
        self._given: Floats | None = None
        self._learner: Learner | None = None

    def reset(self) -> None:
        self.links.heard_s[:] = -np.inf

    def advance(self, readings: Readings, laws: Floats) -> Rows:
        if self._learner is None or laws is not self._given:
            self._given, self._learner = laws, self._start_learning(laws, readings.time_s[0])
        table, self.outputs = row_table(len(readings)), np.empty((len(readings), 3))
        rows = run_cascade(
            readings.time_s, readings.anchor, readings.value, readings.sigma, self.anchors_m, self.box_m, self.z_m,
            self.model, float(self.time_s), self.mean, self.covariance, self.links, self._learner, table, self.outputs,
            new_scratch(), self.work,
        )  # fmt: skip
        return table_rows(table[:rows])

    def smooth(self, readings: Readings) -> Rows:
        """There is no smoother, so the laws are fitted causally too."""
        return GaussianTracker.smooth(self, readings)

    def findings(self) -> Findings:
        findings = super().findings()
        if self._learner is not None and self.model.learn:
            _, near, far, breakpoint_m, _ = np.median(self._learner.laws, axis=0).tolist()
            findings.fitted |= {"near exponent": near, "far exponent": far, "breakpoint (m)": breakpoint_m}
        if self.model.estimate_variances:
            near_db, far_db = np.where(self.links.samples >= LEAST_SAMPLES, self.links.variances_db2**0.5, np.nan).T
            findings.fitted_per_anchor |= {"near noise (dB)": near_db, "far noise (dB)": far_db}
        return findings

    def _start_learning(self, laws: Floats, time_s: float) -> Learner:
        """Begin again from a new table, which has used all the readings so far."""
        settings, laws = self.settings, laws.copy()
        laws[np.isinf(laws[:, BREAKPOINT]), BREAKPOINT] = max(
            ROOM_BREAKPOINT_M, BREAKPOINT_SHARE * span_m(self.anchors_m)
        )
        given = {
            EXPONENT: settings.near_exponent,
            FAR_EXPONENT: settings.far_exponent,
            BREAKPOINT: settings.breakpoint_m,
        }
        for column, value in given.items():
            if value is not None:
                laws[:, column] = value
        for mode, noise_db in enumerate((settings.near_noise_db, settings.far_noise_db)):
            young = self.links.samples[:, mode] < LEAST_SAMPLES
            self.links.variances_db2[young, mode] = (noise_db or laws[young, NOISE]) ** 2
        return Learner(laws, laws.copy(), empty_sums(), np.array([time_s + 2 * LEARN_EVERY_S]))
