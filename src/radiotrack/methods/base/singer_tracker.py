"""What the cellular and hybrid trackers share: a state of [x, y, vx, vy, ax, ay], and defaults from the site."""

from dataclasses import fields
from typing import Any

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.errors import InputError
from radiotrack.estimators.first_fix import Fix
from radiotrack.findings import Findings
from radiotrack.methods.base.gaussian import GaussianTracker
from radiotrack.methods.protocol import Context
from radiotrack.methods.run import run_to_end
from radiotrack.models.geometry import span_m
from radiotrack.models.singer import STATE_SIZE
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

VEHICLE_SPAN_M = 500.0  # anchors this far apart are there to follow more than walkers
WALKING_MPS, DRIVING_MPS = 1.0, 10.0
START_ACCELERATION_MPS2 = 0.5
_SETTING_LIMITS = 1e-9, 1e9


class SingerTracker(GaussianTracker):
    """A horizontal filter with acceleration in its rows, and no smoother."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.span_m = span_m(self.site.anchors_m)
        self.is_vehicle = self.site.motion == "vehicle" or self.span_m > VEHICLE_SPAN_M

    def start_from(self, fix: Fix, extra_sigma_m: float) -> tuple[Floats, Floats]:
        """A state at rest at the fix, widened, as the filter will take the fix's readings again."""
        speed_mps = DRIVING_MPS if self.is_vehicle else WALKING_MPS
        mean = np.zeros(STATE_SIZE)
        covariance = np.diag(np.repeat([extra_sigma_m, speed_mps, START_ACCELERATION_MPS2], 2) ** 2)
        mean[:2] = fix.position_m[:2]
        covariance[:2, :2] += fix.covariance_m2[:2, :2]
        return mean, covariance

    def box_m(self, reach_m: float) -> Floats:
        """[[x0, y0], [x1, y1]]: the site's extent with room to stray, or else all within reach of the anchors."""
        box, margin_m = self.site.extent_m, 0.5
        if box is None:
            anchors_m = self.site.anchors_m[:, :2] if self.site.anchor_ids else np.zeros((1, 2))
            box, margin_m = np.array([anchors_m.min(axis=0), anchors_m.max(axis=0)]), reach_m
        return box + np.array([[-margin_m], [margin_m]])

    def smooth(self, readings: Readings) -> Rows:
        return run_to_end(self, readings, causal=True)

    def findings(self) -> Findings:
        findings = Findings()
        if self.site.height_m is None:
            findings.warnings.append(
                f"This method tracks in two dimensions, at a height of {self.site.device_z_m():g} m. "
                "Give --height, or use auto for a free height."
            )
        return findings


def check_magnitudes(settings: Any, may_be_zero: tuple[str, ...] = ()) -> None:
    """Refuse numeric settings that are negative, or so extreme that their powers would overflow."""
    least, most = _SETTING_LIMITS
    for field in fields(settings):
        value, zero_allowed = getattr(settings, field.name), field.name in may_be_zero
        if isinstance(value, float) and not (least <= value <= most or (zero_allowed and value == 0)):
            remedy = f"Give {'0 or ' * zero_allowed}a number from {least:g} to {most:g}."
            raise InputError(f"{field.name} cannot be {value:g}", remedy)
