"""Multilateration by least squares over a sliding window."""

import math
from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel, subkernel
from radiotrack.errors import InputError
from radiotrack.estimators.first_fix import Fix
from radiotrack.estimators.multilateration import WORK_ROWS, count_unknowns, fit_point, residual_of
from radiotrack.filters.kalman import cholesky, cholesky_solve
from radiotrack.measurements.links import OFFSET, SCALE
from radiotrack.measurements.observations import OBSERVATION, RANGE, RSSI, Records, noise_gain, observe
from radiotrack.methods.base.gaussian import AX, AY, TIME, VX, VY, XX, XY, YY, X, Y, Z, row_table, table_rows
from radiotrack.methods.baselines.common import Baseline
from radiotrack.methods.protocol import setting
from radiotrack.models.path_loss import EXPONENT, NOISE, distance_of_signal_m
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

MOST_OBSERVATIONS = 128
STALE_S = 3.0  # how far past the window to look for anchors that it lacks
_VARIANCE, _FITS = AX, AY  # rows have no acceleration, so these columns carry the residuals' variance and count
_VELOCITY_S = 1.0  # the time over which differences of fixes are averaged


@dataclass(frozen=True)
class LeastSquaresSettings:
    window_s: float = setting(0.35, "Use the readings of this long, and older ones back to the first repeated anchor")

    def __post_init__(self) -> None:
        if self.window_s < 0:
            raise InputError(f"window_s cannot be {self.window_s:g}", "Give 0 or more seconds.")


class LeastSquaresTracker(Baseline):
    def begin(self, fix: Fix, opening: Readings) -> None:
        self._last = row_table(1)
        self._last[0] = (
            fix.time_s,
            *fix.position_m,
            0,
            0,
            *fix.covariance_m2[[0, 0, 1], [0, 1, 1]],
            self.first_noise_m**2,
            0,
        )
        self._recent = np.empty(0, OBSERVATION)
        self._solve(opening, self.laws)
        self._last[0, TIME], self._last[0, [VX, VY]] = fix.time_s, 0

    def filter(self, readings: Readings) -> Rows:
        return table_rows(np.concatenate([self._solve(part, laws) for part, laws in self.with_laws(readings)]))

    def ahead(self, time_s: float) -> Rows:
        table = self._last.copy()
        table[0, [XX, YY]] += (self.speed_mps * (time_s - table[0, TIME])) ** 2 / 2
        table[0, TIME] = time_s
        return table_rows(table)

    def _solve(self, readings: Readings, laws: Floats) -> Floats:
        seen = observe(readings, self.links)
        size_m = self.size_m
        signal = np.flatnonzero(seen["kind"] == RSSI)
        if len(signal):
            anchor = seen["link"][signal]
            distance_m = np.minimum(distance_of_signal_m(seen["value"][signal], laws[anchor].T), 2 * size_m)
            seen["value"][signal] = distance_m * self.links[anchor, SCALE] + self.links[anchor, OFFSET]
            seen["kind"][signal] = RANGE
            spread = (
                math.log(10) / 10 * laws[anchor, NOISE] / np.maximum(laws[anchor, EXPONENT], 0.1)
            )  # relative, as dB are
            seen["variance"][signal] = (spread * (distance_m + 0.2 * size_m)) ** 2
        variance = np.where(seen["variance"] > 0, seen["variance"], self.first_noise[seen["kind"]] ** 2)
        seen["variance"] = variance / self.first_noise_m**2
        first, seen = len(self._recent), np.concatenate([self._recent, seen])
        table, tuning = row_table(len(readings)), (float(self.settings.window_s), self.speed_mps, size_m)
        rows = _slide(seen, first, self.links, self.axes, tuning, self._last[0], table)
        self._recent = seen[-MOST_OBSERVATIONS:].copy()
        return table[:rows]


@kernel
def _slide(
    seen: Records, first: int, links: Floats, axes: int, tuning: tuple[float, float, float], last: Floats, table: Floats
) -> int:
    """A row for each time from `first` on. `last` is the previous row."""
    window_s, speed_mps, size_m = tuning
    work, order = np.zeros((WORK_ROWS, MOST_OBSERVATIONS + 3)), np.zeros(MOST_OBSERVATIONS, np.int64)
    points, normals, squares, rows = np.zeros((2, 3)), np.zeros((2, 3, 3)), np.zeros(2), 0
    for end in range(first + 1, len(seen) + 1):
        time_s = seen[end - 1].time_s
        if end < len(seen) and seen[end].time_s == time_s:
            continue
        window = seen[_window_start(seen, end, window_s) : end]
        spare, step_s = len(window) - count_unknowns(window, axes), max(time_s - last[TIME], 0.0)
        for seed in range(2):  # from the last fix and from amid the anchors, lest one wrong basin hold for ever
            for axis in range(3):
                points[seed, axis] = last[X + axis]
            for axis in range(2 if seed and window[0].link >= 0 else 0):
                points[seed, axis] = 0.01 * size_m
                for one in window:
                    points[seed, axis] += links[one.link if one.link >= 0 else window[0].link, axis] / len(window)
            stride_m = size_m if window[0].link >= 0 else math.inf
            for _ in range(20):
                stride_m *= 0.75
                if (
                    fit_point(window, links, points[seed], axes, stride_m, math.inf, normals[seed], work, order)
                    < 1e-6 * size_m
                ):
                    break
            squares[seed] = 0.0
            for k in range(len(window)):
                gain = noise_gain(window[k], links, points[seed, 0], points[seed, 1], points[seed, 2])
                squares[seed] += residual_of(work, k) ** 2 / (gain * window[k].variance)
        best = 1 if squares[1] < 0.9 * squares[0] - 1e-9 else 0
        normal = normals[best]
        if (
            spare >= 0
            and cholesky(normal, normal, axes)
            and min(normal[0, 0], normal[1, 1]) ** 2 * window[0].variance > 1e-6
        ):
            if spare > 0:
                last[_FITS] += 1
                last[_VARIANCE] += (squares[best] / spare - last[_VARIANCE]) / min(last[_FITS], 20.0)
            for axis in range(2):
                last[VX + axis] += (points[best, axis] - last[X + axis] - last[VX + axis] * step_s) / (
                    _VELOCITY_S + step_s
                )
                work[0, 0], work[0, 1], work[0, 2] = axis == 0, axis == 1, 0.0
                cholesky_solve(normal, work[0], axes)
                last[XX + axis], last[XY + axis] = last[_VARIANCE] * work[0, 0], last[_VARIANCE] * work[0, 1]
            lag_m2 = (last[VX] ** 2 + last[VY] ** 2) * (time_s - window[0].time_s) ** 2 / 8 + 1e-12
            last[X], last[Y], last[Z], last[XX], last[YY] = (
                points[best, 0],
                points[best, 1],
                points[best, 2],
                last[XX] + lag_m2,
                last[YY] + lag_m2,
            )
        else:
            for column in (XX, YY):
                last[column] = (math.sqrt(last[column]) + speed_mps * step_s / 2) ** 2
        last[TIME] = time_s
        for column in range(len(last)):
            table[rows, column] = last[column]
        rows += 1
    return rows


@subkernel
def _window_start(seen: Records, end: int, window_s: float) -> int:
    start = end - 1
    while start > max(end - MOST_OBSERVATIONS, 0):
        older = seen[start - 1]
        age_s = seen[end - 1].time_s - older.time_s
        if age_s > window_s + STALE_S:
            break
        for k in range(start, end if age_s > window_s else start):
            if seen[k].link == older.link and seen[k].reference == older.reference:
                return start
        start -= 1
    return start
