"""What Kalman trackers share: waiting for a first fix, restarting after a silence, rows and prediction."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_kernel, inline_subkernel, kernel
from radiotrack.estimators.first_fix import Fix, first_fix
from radiotrack.findings import Findings
from radiotrack.methods.protocol import Context
from radiotrack.readings import Kind, Readings
from radiotrack.tracks import Rows, radius95_of

OPENING_S = 1.0  # the first fix waits no longer than this for more anchors
CHUNK = 4096  # readings or rows at a time, whose scratch arrays stay in the processor's cache
ROW_WIDTH = 11
TIME, X, Y, Z, VX, VY, XX, XY, YY, AX, AY = range(ROW_WIDTH)  # the columns of a table of rows
_radius95 = inline_subkernel(radius95_of)


def row_table(rows: int) -> Floats:
    """Room for so many calls of `write_row`."""
    return np.empty((rows, ROW_WIDTH))


@inline_kernel
def write_row(table: Floats, k: int, time_s: float, mean: Floats, covariance: Floats, axes: int, z_m: float) -> None:
    """Row k from a state of positions, then velocities. `z_m` serves for two axes. AX and AY are left alone."""
    table[k, TIME], table[k, X], table[k, Y] = time_s, mean[0], mean[1]
    table[k, Z] = mean[2] if axes == 3 else z_m
    table[k, VX], table[k, VY] = mean[axes], mean[axes + 1]
    table[k, XX], table[k, XY], table[k, YY] = covariance[0, 0], covariance[0, 1], covariance[1, 1]


def table_rows(table: Floats, acceleration: bool = False, radius_m: Floats | None = None) -> Rows:
    """Rows that are views of a filled table."""
    if radius_m is None:
        radius_m = np.empty(len(table))
        fill_radii(table, radius_m)
    return Rows(
        table[:, TIME],
        table[:, X : Z + 1],
        table[:, VX : VY + 1],
        radius_m,
        table[:, XX : YY + 1],
        table[:, AX:] if acceleration else None,
    )


@kernel
def fill_radii(table: Floats, radius_m: Floats) -> None:
    xx, xy, yy = np.empty(256), np.empty(256), np.empty(256)  # side by side, their square roots vectorise
    for first in range(0, len(table), len(xx)):
        part, radii_m = table[first : first + len(xx)], radius_m[first:]
        for k in range(len(part)):
            xx[k], xy[k], yy[k] = part[k, XX], part[k, XY], part[k, YY]
        for k in range(len(part)):
            radii_m[k] = _radius95(xx[k], xy[k], yy[k])


def chunks(readings: Readings, size: int = CHUNK) -> Iterator[Readings]:
    """Consecutive parts that split no epoch."""
    first = 0
    while len(readings) - first > size:
        stop = int(np.searchsorted(readings.time_s, readings.time_s[first + size - 1], side="right"))
        yield readings[first:stop]
        first = stop
    if first < len(readings):
        yield readings[first:] if first else readings


class GaussianTracker(ABC):
    """A `DeviceTracker` with a row for each distinct time. A subclass writes `begin`, `filter` and `ahead`.

    The opening readings give a fix, and the first row is `ahead` at its time. Later ones go to `filter`.
    """

    restart_after_s = 60.0  # a longer silence starts the track afresh
    opening_anchors = 5  # the first fix waits for this many, or for all that the site has
    opening_patience_s = 0.0  # and, unless they are heard at one time, this long for up to 64 readings

    def __init__(self, context: Context) -> None:
        self.context, self.site, self.settings = context, context.site, context.settings
        self.axes = 3 if self.site.height_m is None else 2
        self.time_s = -np.inf  # of the state: the fix's in `begin`, the previous row's in `filter`
        self._opening = Readings.empty()
        self._running = False

    @abstractmethod
    def begin(self, fix: Fix, opening: Readings) -> None:
        """Set the state from a fix, which has used the opening readings. Called again after each long silence."""

    @abstractmethod
    def filter(self, readings: Readings) -> Rows:
        """Take one or more whole epochs, all later than `self.time_s`, and return their rows."""

    @abstractmethod
    def ahead(self, time_s: float) -> Rows:
        """One row at or after `self.time_s`. Changes no state."""

    def locate(self, opening: Readings, time_s: float) -> Fix:
        """Where to begin. Override it to give signal laws or a known start."""
        return first_fix(opening, self.site, time_s)

    def settles(self, opening: Readings) -> bool:
        """Whether so few readings will do. If not, the first fix waits for two dozen, until its deadline."""
        return True

    def smooth_run(self, readings: Readings) -> Rows:
        """As `filter_run`, but with all of the run's readings. Override it to smooth."""
        return self.filter_run(readings)

    def filter_run(self, readings: Readings) -> Rows:
        """Just after `begin`: the fix's row and those of later readings, which may be none."""
        first = self.ahead(self.time_s)
        return Rows.concatenate([first, self.filter(readings)]) if len(readings) else first

    def update(self, readings: Readings) -> Rows:
        parts = []
        for run in self._runs(readings):
            if len(self._opening) and run.time_s[0] > self._deadline_s():
                parts.append(self.flush(np.inf))
            if run.time_s[0] - self.time_s > self.restart_after_s:
                self._running = False
            if not self._running:
                run = self._open(run)
                if self._running:
                    parts.append(self.filter_run(run))
            else:
                parts.append(self.filter(run))
            if len(run):
                self.time_s = float(run.time_s[-1])
        return Rows.concatenate(parts)

    def flush(self, until_s: float) -> Rows:
        if len(self._opening) == 0 or until_s < self._deadline_s():
            return Rows.empty()
        self._begin(self._deadline_s())
        return self.filter_run(self._opening)  # now empty

    def predict(self, time_s: float) -> Rows:
        return self.ahead(max(time_s, self.time_s)) if self.time_s > -np.inf else Rows.empty()

    def smooth(self, readings: Readings) -> Rows:
        parts = []
        for run in self._runs(readings):
            self._running = False
            run = self._open(run)
            if not self._running:
                self._begin(self._deadline_s())
            parts.append(self.smooth_run(run))
            self.time_s = float(parts[-1].time_s[-1])
        return Rows.concatenate(parts)

    def findings(self) -> Findings:
        return Findings()

    def _runs(self, readings: Readings) -> list[Readings]:
        """The stretches between long silences."""
        times = readings.time_s
        if len(times) == 0 or times[-1] - times[0] <= self.restart_after_s:
            return [readings] if len(times) else []
        edges = [0, *(np.flatnonzero(np.diff(times) > self.restart_after_s) + 1), len(times)]
        return [readings[start:stop] for start, stop in pairwise(edges)]

    def _deadline_s(self) -> float:
        return float(self._opening.time_s[0]) + OPENING_S

    def _open(self, run: Readings) -> Readings:
        """Gather opening readings, begin if they are complete, and return the rest."""
        deadline_s = self._deadline_s() if len(self._opening) else run.time_s[0] + OPENING_S
        timely = int(np.searchsorted(run.time_s, deadline_s, side="right"))
        heard = Readings.concatenate([self._opening, run[:timely]])
        ids, firsts = np.unique(np.column_stack([heard.anchor, heard.reference]), return_index=True)
        firsts = np.sort(firsts[ids >= 0] // 2)
        wanted = max(min(self.opening_anchors, len(self.site.anchor_ids)), 1)
        enough = [*firsts[wanted - 1 : wanted], *np.flatnonzero(heard.kind == Kind.POSITION)[:1]]
        if enough and heard.time_s[min(enough)] > heard.time_s[0]:
            last = max(
                min(enough), min(int(np.searchsorted(heard.time_s, heard.time_s[0] + self.opening_patience_s)), 63)
            )
            if last < len(heard) and not self.settles(heard[heard.time_s <= heard.time_s[last]]):
                last = max(last, 23)
            enough = [last] if last < len(heard) else []
        end_s = float(heard.time_s[min(enough)] if enough else deadline_s)
        self._opening = heard[heard.time_s <= end_s]
        if enough or timely < len(run):
            self._begin(end_s)
        return run[int(np.searchsorted(run.time_s, end_s, side="right")) :]

    def _begin(self, time_s: float) -> None:
        opening, self._opening = self._opening, Readings.empty()
        self.time_s, self._running = time_s, True
        self.begin(self.locate(opening, time_s), opening)
