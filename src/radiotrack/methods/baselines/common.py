"""What the baselines share: tables of links and of signal laws."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.estimators.first_fix import Fix, first_fix
from radiotrack.findings import Findings
from radiotrack.measurements.kinds import by_kind
from radiotrack.measurements.units import METRE
from radiotrack.methods.base.gaussian import GaussianTracker
from radiotrack.methods.protocol import Context
from radiotrack.models.geometry import span_m
from radiotrack.models.links import link_table
from radiotrack.models.path_loss import NOISE
from radiotrack.readings import Kind, Readings

NO_LAWS = np.zeros((0, 5))
SPEED_MPS = {"walk": 1.5, "vehicle": 15.0}
FIRST_NOISE = 0.02  # of the anchors' span, until the readings tell
LONE_ANCHOR_M = 10.0  # the size of a site that has one anchor


class Baseline(GaussianTracker):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.links = link_table(self.site, context.calibration)
        self.speed_mps = SPEED_MPS[self.site.motion]
        self.size_m = LONE_ANCHOR_M if len(self.site.anchor_ids) == 1 else span_m(self.site.anchors_m)
        self.first_noise_m = FIRST_NOISE * self.size_m if self.site.anchor_ids else 1.0
        self.first_noise = by_kind(lambda each: self.first_noise_m if each.unit is METRE else each.typical_noise)
        self._laws: Any = None

    def with_laws(self, readings: Readings) -> Iterable[tuple[Readings, Floats]]:
        """Consecutive parts, each with the signal laws fitted before it."""
        if self._laws is None and (readings.kind == int(Kind.RSSI)).any():
            from radiotrack.methods.base.signal_laws import SignalLaws

            self._laws = SignalLaws(self.site, self.context.calibration)
        return self._laws.split(readings) if self._laws else [(readings, NO_LAWS)]

    def locate(self, opening: Readings, time_s: float) -> Fix:
        self.laws = [laws for _, laws in self.with_laws(opening)][-1]
        calibration = self.context.calibration
        known = self.laws[:, :NOISE] if len(self.laws) and calibration and calibration.signal else None
        return first_fix(opening, self.site, time_s, known, calibration)

    def findings(self) -> Findings:
        findings = Findings()
        if self._laws:
            self._laws.report(findings)
        return findings
