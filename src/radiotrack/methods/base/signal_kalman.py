"""What the extended Kalman trackers of RSSI share: laws, the start, the reading's update and the site's bounds."""

import math
from abc import abstractmethod
from dataclasses import dataclass, fields

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel
from radiotrack.errors import InputError
from radiotrack.estimators.first_fix import Fix, first_fix
from radiotrack.filters.kalman import predict, update_scalar, workspace
from radiotrack.findings import Findings
from radiotrack.methods.base.gaussian import GaussianTracker, X, Y, row_table, table_rows, write_row
from radiotrack.methods.base.signal_laws import SignalLaws
from radiotrack.methods.protocol import Context, setting
from radiotrack.models.geometry import sight_line, span_m
from radiotrack.models.motion import constant_velocity
from radiotrack.models.path_loss import NOISE, signal_from_table
from radiotrack.readings import Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

SPEED_MPS = {"walk": 1.0, "vehicle": 10.0}  # the deviation of an unknown velocity, on each axis
LEAST_REACH_M = 300.0  # beyond the anchors, however close together they stand
LARGEST_SETTING = 1e9


@dataclass(frozen=True)
class StartSettings:
    """A known start, which the papers' experiments give and a user seldom has."""

    start_x_m: float | None = setting(None, "a first guess of x; by default the first readings give one")
    start_y_m: float | None = setting(None, "a first guess of y")
    start_vx_mps: float = setting(0.0, "a first guess of the velocity along x")
    start_vy_mps: float = setting(0.0, "a first guess of the velocity along y")
    start_sigma_m: float = setting(3.0, "the deviation of the guessed position")
    start_sigma_mps: float | None = setting(None, "that of the velocity; by default 1, or 10 for a vehicle")

    def __post_init__(self) -> None:
        if (self.start_x_m is None) != (self.start_y_m is None):
            raise InputError("only one of start_x_m and start_y_m is set", "Set both or neither.")
        for field in fields(self):
            value = getattr(self, field.name)
            signed = field.name in ("start_x_m", "start_y_m", "start_vx_mps", "start_vy_mps")
            least = -LARGEST_SETTING if signed else 0
            if isinstance(value, int | float) and not least <= value <= LARGEST_SETTING:
                raise InputError(f"{field.name} cannot be {value:g}", f"Give {least:g} to {LARGEST_SETTING:g}.")

    def require_positive(self, *names: str, below: float = math.inf) -> None:
        for name in names:
            value = getattr(self, name)
            if value is not None and not 0 < value < below:
                limit = f" and below {below:g}" if below < math.inf else ""
                raise InputError(f"{name} cannot be {value:g}", f"Give a number above 0{limit}.")


class SignalKalmanTracker(GaussianTracker):
    """Tracks in the plane with four states, the position first. A subclass writes `advance`."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.laws = SignalLaws(self.site, context.calibration)
        self.speed_mps = SPEED_MPS[self.site.motion]
        self.z_m = float(self.site.device_z_m())
        self.anchors_m = self.site.anchors_m - [0.0, 0.0, self.z_m]  # so that the device is at z = 0 in kernels
        self.box_m = _reachable_box(self.site)
        self.mean, self.covariance, self.work = np.zeros(4), np.zeros((4, 4)), workspace(4)
        self.density_m2ps3 = 0.0  # of the acceleration that `ahead` assumes
        self._whole_log = False
        self._guess_unused = self.settings.start_x_m is not None
        if self._guess_unused:
            self.opening_anchors = 1

    @abstractmethod
    def advance(self, readings: Readings, laws: Floats) -> Rows:
        """Take whole epochs at or after `self.time_s` under one table of laws, and return their rows."""

    def reset(self) -> None:
        """Start whatever else the subclass keeps, once the position and velocity are set."""

    def locate(self, opening: Readings, time_s: float) -> Fix:
        if self._guess_unused:
            guess_m = np.array([self.settings.start_x_m, self.settings.start_y_m, self.z_m])
            return Fix(time_s, guess_m, np.eye(3) * self.settings.start_sigma_m**2)
        laws = self.laws.table if self._whole_log else self.laws.add(opening)
        return first_fix(opening, self.site, time_s, laws[:, :NOISE])

    def begin(self, fix: Fix, opening: Readings) -> None:
        settings = self.settings
        sigma_mps = self.speed_mps if settings.start_sigma_mps is None else settings.start_sigma_mps
        self.mean = np.array([*fix.position_m[:2], settings.start_vx_mps, settings.start_vy_mps])
        self.covariance = np.eye(4) * sigma_mps**2
        self.covariance[:2, :2] = fix.covariance_m2[:2, :2]
        self.reset()
        if self._guess_unused:  # unlike a fix, a guess has not used the opening readings
            self._guess_unused = False
            self.filter(opening)

    def filter(self, readings: Readings) -> Rows:
        parts = []
        for part, laws in [(readings, self.laws.table)] if self._whole_log else self.laws.split(readings):
            parts.append(self.advance(part, laws))
            self.time_s = float(part.time_s[-1])
        return Rows.concatenate(parts)

    def smooth(self, readings: Readings) -> Rows:
        self._whole_log = True
        self.laws.fit(readings)
        return super().smooth(readings)

    def ahead(self, time_s: float) -> Rows:
        transition, noise = np.empty((2, 4, 4))
        constant_velocity(float(time_s - self.time_s), self.density_m2ps3, 2, transition, noise)
        mean, covariance = self.kinematics()
        predict(mean, covariance, transition, noise, workspace(4))
        table = row_table(1)
        write_row(table, 0, float(time_s), mean, covariance, 2, self.z_m)
        table[:, X : Y + 1] = table[:, X : Y + 1].clip(*self.box_m)
        return table_rows(table)

    def kinematics(self) -> tuple[Floats, Floats]:
        """A copy of the state, as position and velocity."""
        return self.mean.copy(), self.covariance.copy()

    def findings(self) -> Findings:
        findings = Findings()
        self.laws.report(findings)
        if self.site.height_m is None:
            findings.warnings.append(f"this method tracks in the plane, so z is held at {self.z_m:g} m.")
        return findings


def _reachable_box(site: Site) -> Floats:
    """The site's extent. Without one, as far as RSSI tells a direction, beyond which a lost filter would not return."""
    if site.extent_m is not None:
        return np.array(site.extent_m, np.float64, order="C")
    margin_m = max(span_m(site.anchors_m), LEAST_REACH_M)
    return np.array([site.anchors_m[:, :2].min(axis=0) - margin_m, site.anchors_m[:, :2].max(axis=0) + margin_m])


@kernel
def observe_signal(
    mean: Floats,
    covariance: Floats,
    at_x: float,
    at_y: float,
    anchors_m: Floats,
    laws: Floats,
    anchor: int,
    rssi_dbm: float,
    variance_db2: float,
    row: Floats,
    work: Floats,
) -> float:
    """Update with one reading, linearised at a given position. Returns the squared innovation over its variance."""
    distance_m, along_x, along_y, _ = sight_line(at_x, at_y, 0.0, anchors_m, anchor)
    expected_dbm, slope = signal_from_table(distance_m, laws, anchor)
    hx, hy = slope * along_x, slope * along_y
    row[0], row[1] = hx, hy
    innovation = rssi_dbm - expected_dbm - hx * (mean[0] - at_x) - hy * (mean[1] - at_y)
    spread = hx * hx * covariance[0, 0] + 2 * hx * hy * covariance[0, 1] + hy * hy * covariance[1, 1] + variance_db2
    update_scalar(mean, covariance, row, innovation, variance_db2, work)
    return innovation * innovation / spread
