"""The cellular filters as trackers: constants from the site and the readings, a start, and prediction."""

import math
from dataclasses import replace

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.estimators.first_fix import Fix, first_fix
from radiotrack.estimators.noise_scale import Scatter
from radiotrack.findings import Findings
from radiotrack.methods.base.gaussian import table_rows
from radiotrack.methods.base.signal_laws import SignalLaws
from radiotrack.methods.base.singer_tracker import SingerTracker
from radiotrack.methods.papers.cellular.commands import CommandFilter, Treatment, Vehicle
from radiotrack.methods.papers.cellular.observations import Observations, Radio
from radiotrack.methods.papers.cellular.prefilter import Prefilter
from radiotrack.methods.protocol import Context
from radiotrack.models.path_loss import NOISE
from radiotrack.models.singer import STATE_SIZE
from radiotrack.readings import NO_ANCHOR, Kind, Readings
from radiotrack.tracks import Rows

TYPICAL_FIX_M = 3.0  # a satellite fix; assumed until positions have shown their own scatter
SIGNAL_REACH = 2.0  # spans; from farther off, all anchors sound alike
MOST_FORECAST_STEPS = 64


class CommandTracker(SingerTracker):
    """Every method of the thesis but PNOCM."""

    opening_anchors = 3

    def __init__(self, treatment: Treatment, context: Context) -> None:
        super().__init__(context)
        settings = self.settings
        largest_mps2 = settings.largest_command_mps2
        if largest_mps2 is None:
            largest_mps2 = 2.5 if self.is_vehicle else 0.5
        sigma_mps2 = 1.0 if self.is_vehicle else 0.3
        if treatment in (Treatment.MEAN, Treatment.GIVEN, Treatment.MERGED):
            # These forget the command's variance at each step, so the random acceleration has to cover it.
            sigma_mps2 = math.hypot(sigma_mps2, largest_mps2 / math.sqrt(2))
        sigma_mps2 = settings.acceleration_mps2 or sigma_mps2
        vehicle = Vehicle(settings.rate_per_s, 2 * settings.rate_per_s * sigma_mps2**2, largest_mps2, settings.dwell_s)
        with_noise = getattr(settings, "likelihood", "innovation") == "innovation"
        self.core = CommandFilter(treatment, vehicle, self.box_m(SIGNAL_REACH * self.span_m), with_noise)
        self.laws, self.scatter = SignalLaws(self.site, context.calibration), Scatter(TYPICAL_FIX_M)
        self.radio = Radio(self.site.anchors_m, self.laws.table, self.site.device_z_m())

    def update(self, readings: Readings) -> Rows:
        parts = []
        for part, laws in self.laws.split(readings):
            parts.append(self.flush(np.nextafter(part.time_s[0], -np.inf)))  # an earlier fix must not see these laws
            self.radio = self.radio._replace(laws=laws)
            parts.append(super().update(replace(part, sigma=self._noise(part))))
        return Rows.concatenate(parts)

    def locate(self, opening: Readings, time_s: float) -> Fix:
        position_m = np.zeros(3)
        if self.settings.start_sigma is None:
            if Kind.POSITION not in opening.kinds():
                return first_fix(opening, self.site, time_s, self.radio.laws[:, :NOISE])
            position_m[:2] = opening.value[-1], opening.value_y[-1]  # positions sort last
        return Fix(time_s, position_m, np.zeros((3, 3)))

    def begin(self, fix: Fix, opening: Readings) -> None:
        mean: Floats
        if self.settings.start_sigma is not None:
            mean, covariance = np.zeros(STATE_SIZE), self.settings.start_sigma**2 * np.eye(STATE_SIZE)
            self.restart_after_s = math.inf  # the start is known only once
        elif opening.kind[-1] == Kind.POSITION:
            mean, covariance = self.start_from(fix, 10 * opening.sigma[-1])
        else:
            mean, covariance = self.start_from(fix, 0.1 * self.span_m)
            self.restart_after_s = min(self._time_to_get_lost_s(), SingerTracker.restart_after_s)
        self._start(float(opening.time_s[0]), mean, covariance)
        self.filter(opening)

    def filter(self, readings: Readings) -> Rows:
        return table_rows(self.core.run(self._observations(readings), self.radio)[0], acceleration=True)

    def ahead(self, time_s: float) -> Rows:
        return table_rows(self.core.forecast(self._steps_to(time_s), self.radio)[0][-1:], acceleration=True)

    def findings(self) -> Findings:
        findings = super().findings()
        self.laws.report(findings)
        if self.scatter.samples[Kind.POSITION]:
            findings.fitted["position noise (m)"] = float(self.scatter.noise_m[Kind.POSITION])
        return findings

    def _start(self, time_s: float, mean: Floats, covariance: Floats) -> None:
        self.core.start(time_s, mean, covariance)

    def _noise(self, readings: Readings) -> Floats:
        """Each reading's deviation: the setting, else its own, else what is known of its kind."""
        sigma, is_position = readings.sigma.copy(), readings.kind == Kind.POSITION
        for chosen, name in ((is_position, "noise_m"), (~is_position, "noise_db")):
            if given := getattr(self.settings, name, None):
                sigma[chosen] = given
        unknown = ~(sigma > 0)
        if (learnt := unknown & is_position).any():
            sigma[learnt] = self.scatter.follow(readings[learnt])
        unknown &= ~is_position
        sigma[unknown] = self.radio.laws[readings.anchor[unknown], NOISE]
        return sigma

    def _observations(self, readings: Readings) -> Observations:
        return Observations(readings.time_s, readings.anchor, readings.value, readings.value_y, readings.sigma**2)

    def _steps_to(self, time_s: float) -> Floats:
        """Times close enough together for the command to change on the way."""
        steps = math.ceil(4 * (time_s - self.core.time_s) / self.settings.dwell_s)
        return np.linspace(self.core.time_s, time_s, min(max(steps, 1), MOST_FORECAST_STEPS) + 1)[1:]

    def _time_to_get_lost_s(self) -> float:
        """How long a silence spreads the prediction over the anchors' whole span, where no linearisation holds."""
        rate, jerk_density, largest, dwell_s = self.core.vehicle
        return (3 * self.span_m**2 / (jerk_density / rate**2 + largest**2 / 2 * dwell_s)) ** (1 / 3)


class PrefilteredTracker(CommandTracker):
    """PNOCM: LOCM on coarse positions estimates the command, under which an EKF takes the prefiltered RSSI."""

    def __init__(self, context: Context) -> None:
        super().__init__(Treatment.GIVEN, context)
        self.coarse = replace(self.core, treatment=Treatment.MEAN)
        self.coarse_noise_m = self.settings.noise_m or self.span_m / 4

    def filter(self, readings: Readings) -> Rows:
        seen = self._observations(readings)
        smoothed, coarse_m = self.prefilter.run(seen, self.radio)
        x, y = coarse_m.clip(*self.core.box_m[:, :, None])
        no_anchor, variance = np.full_like(seen.anchor, NO_ANCHOR), np.full(len(x), self.coarse_noise_m**2)
        _, commands = self.coarse.run(Observations(seen.time_s, no_anchor, x, y, variance), self.radio)
        return table_rows(self.core.run(seen._replace(value=smoothed), self.radio, commands)[0], acceleration=True)

    def ahead(self, time_s: float) -> Rows:
        times_s = self._steps_to(time_s)
        _, commands = self.coarse.forecast(times_s, self.radio)
        return table_rows(self.core.forecast(times_s, self.radio, commands)[0][-1:], acceleration=True)

    def _start(self, time_s: float, mean: Floats, covariance: Floats) -> None:
        super()._start(time_s, mean, covariance)
        self.coarse.start(time_s, mean, covariance)
        self.prefilter = Prefilter(len(self.site.anchor_ids), self.settings.longest_delay_s)
