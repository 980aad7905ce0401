"""The extended and the unscented Kalman filter."""

import math
from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.errors import InputError
from radiotrack.estimators.first_fix import Fix
from radiotrack.findings import Findings
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.measurements.observations import observe
from radiotrack.measurements.units import DECIBEL, DEGREE, METRE
from radiotrack.methods.base.gaussian import chunks, fill_radii, row_table, table_rows
from radiotrack.methods.baselines.common import Baseline
from radiotrack.methods.baselines.kalman_kernels import (
    GATED,
    IS_LEARNT,
    LEARNT_FROM,
    VARIANCE,
    extended_filter,
    smooth_table,
    unscented_filter,
    write_ahead,
)
from radiotrack.methods.protocol import Context, setting
from radiotrack.readings import Kind, Readings
from radiotrack.tracks import Rows

AGILITY_M2PS3 = {"walk": 0.5, "vehicle": 2.0}


@dataclass(frozen=True)
class KalmanSettings:
    agility_m2ps3: float | None = setting(None, "Density of white acceleration; 0.5, or 2 for `motion: vehicle`")
    noise_m: float | None = setting(None, "One anchor's or axis's noise, for readings that state none; else learnt")
    noise_db: float | None = setting(None, "Noise of signal strengths that state none; else from the signal laws")
    noise_deg: float | None = setting(None, "Noise of angles that state none; else learnt")
    gate_sigmas: float | None = setting(None, "Leave out readings further than this from the prediction; else none")

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 1e-9 <= value <= 1e12:
                raise InputError(f"{name} cannot be {value:g}", "Give a number from 1e-9 to 1e12.")


class KalmanTracker(Baseline):
    """The state is the position, the velocity and a clock."""

    kernel = staticmethod(extended_filter)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings = self.settings
        self.agility = float(settings.agility_m2ps3 or AGILITY_M2PS3[self.site.motion])
        given = {METRE: settings.noise_m, DEGREE: settings.noise_deg}
        self.noise = np.zeros((len(Kind), GATED + 1))
        for kind, measurement in MEASUREMENTS.items():
            if measurement.unit is DECIBEL:
                self.noise[kind, VARIANCE] = (settings.noise_db or 0.0) ** 2
            else:
                sigma = given.get(measurement.unit)
                self.noise[kind, [VARIANCE, IS_LEARNT]] = (sigma or self.first_noise[kind]) ** 2, sigma is None

    def begin(self, fix: Fix, opening: Readings) -> None:
        axes = self.axes
        self.mean = np.concatenate([fix.position_m[:axes], np.zeros(axes + 1)])
        self.covariance = np.diag(np.full(2 * axes + 1, self.speed_mps**2))
        self.covariance[:axes, :axes], self.z_m = fix.covariance_m2[:axes, :axes], float(fix.position_m[2])

    def filter(self, readings: Readings) -> Rows:
        return self._filter(readings, row_table(len(readings)), 0, self._history(0))

    def filter_run(self, readings: Readings) -> Rows:
        return self._filter(readings, self._ahead(self.time_s, len(readings)), 1, self._history(0))

    def ahead(self, time_s: float) -> Rows:
        return table_rows(self._ahead(time_s, 0))

    def smooth_run(self, readings: Readings) -> Rows:
        history, table = self._history(len(readings) + 1), self._ahead(self.time_s, len(readings))
        history[0] = np.vstack([self.covariance[:-1, :-1], self.mean[:-1]])
        table = table[: len(self._filter(readings, table, 1, history))]
        smooth_table(history, self.agility, table)
        return table_rows(table)

    def findings(self) -> Findings:
        findings = super().findings()
        for kind, measurement in MEASUREMENTS.items():
            if self.noise[kind, LEARNT_FROM]:
                name = f"{measurement.name} noise ({measurement.unit.symbol})"
                findings.fitted[name] = math.sqrt(self.noise[kind, VARIANCE])
        if self.settings.gate_sigmas:
            findings.counts["readings outside the gate"] = int(self.noise[:, GATED].sum())
        return findings

    def _history(self, rows: int) -> Floats:
        return np.empty((rows, 2 * self.axes + 1, 2 * self.axes))

    def _ahead(self, time_s: float, room: int) -> Floats:
        """A table that starts with the prediction, and has room for so many more rows."""
        table, step_s = row_table(1 + room), float(time_s - self.time_s)
        write_ahead(self.mean.copy(), self.covariance.copy(), step_s, self.agility, float(time_s), self.z_m, table)
        return table

    def _filter(self, readings: Readings, table: Floats, rows: int, history: Floats) -> Rows:
        """Fill the table after its first so many rows."""
        time_s, shape, radius_m, filled = self.time_s, (0,) * self.axes, np.empty(len(table)), 0
        tuning = (self.agility, float(self.settings.gate_sigmas or math.inf))
        for part, laws in self.with_laws(readings):
            for chunk in chunks(part):
                seen, state = observe(chunk, self.links), (self.mean, self.covariance, self.noise, time_s, self.z_m)
                rows += self.kernel(seen, self.links, laws, state, tuning, table[rows:], history[rows:], shape)
                fill_radii(table[filled:rows], radius_m[filled:])  # while the rows are in the cache
                time_s, filled = float(chunk.time_s[-1]), rows
        return table_rows(table[:rows], radius_m=radius_m[:rows] if filled else None)


class UnscentedTracker(KalmanTracker):
    kernel = staticmethod(unscented_filter)
