"""Widens a device's causal rows while its own earlier readings fit the site grossly badly."""

from dataclasses import replace

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.diagnosis.fit import GEOMETRIC_KINDS, Problem, Setup
from radiotrack.diagnosis.hardware import with_antenna_delay, with_own_errors
from radiotrack.diagnosis.poor_fit import is_close, is_gross, is_sound_hardware, poor_radius_m
from radiotrack.diagnosis.sample import Series, corrected
from radiotrack.diagnosis.snapshots import Snapshots, take_snapshots
from radiotrack.measurements.kinds import by_kind
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

FIRST_BLOCK, LONGEST_BLOCK = 48, 3072  # readings; each block is twice as long as the one before
BLOCK_SNAPSHOTS = 8
FEWEST_SNAPSHOTS, KEPT_SNAPSHOTS = 16, 48
WILDEST_DEG = 35.0  # reflections turn angles this far for a few seconds, which may be all that was seen yet
SUSPICIOUS_SHARE = 0.025  # of a snapshot's size, for its mean miss

_IS_GEOMETRIC = by_kind(lambda each: each.kind in GEOMETRIC_KINDS)
_PLACES = (np.arange(BLOCK_SNAPSHOTS) + 1.5) / (BLOCK_SNAPSHOTS + 2)


class RadiusFloor:
    """The least radius of one device's rows.

    Readings are judged in blocks of set lengths, and a verdict holds from its block's last reading on. So a row
    depends neither on later readings nor on how they are cut into batches.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._kind: Kind | None = None  # the first that came of those that can be judged
        self._waiting: list[Readings] = []
        self._count, self._block = 0, FIRST_BLOCK
        self._kept: Snapshots | None = None
        self._hardware: Setup | None = None  # anchors' own offsets, once they have explained a misfit
        self._from_s, self._floors_m = [-np.inf], [0.0]

    def add(self, readings: Readings, calibration: Calibration | None) -> None:
        """Take readings in time order."""
        if self._kind is None:
            if not self._site.has_positions or not (is_judged := _IS_GEOMETRIC[readings.kind]).any():
                return
            self._kind = Kind(readings.kind[is_judged.argmax()])
        is_own = readings.kind == int(self._kind)
        self._waiting.append(readings if is_own.all() else readings[is_own])
        self._count += len(self._waiting[-1])
        if self._count < self._block:
            return
        lengths = []
        while self._count >= self._block:
            lengths.append(self._block)
            self._count, self._block = self._count - self._block, min(2 * self._block, LONGEST_BLOCK)
        waiting, used = Readings.concatenate(self._waiting), sum(lengths)
        self._waiting = [waiting[np.arange(used, len(waiting))]]  # a copy, which frees the batch
        del self._from_s[1:-8], self._floors_m[1:-8]
        self._judge(waiting[:used], np.array(lengths), self._kind, calibration)

    def widened(self, rows: Rows) -> Rows:
        if len(self._floors_m) == 1:
            return rows
        return widened(rows, np.array(self._floors_m)[np.searchsorted(self._from_s, rows.time_s, side="right") - 1])

    def _judge(self, readings: Readings, lengths: Ints, kind: Kind, calibration: Calibration | None) -> None:
        # Blocks pose as devices, which no snapshot spans.
        blocks = replace(readings, device=np.repeat(np.arange(len(lengths), dtype=np.int32), lengths))
        series = corrected(Series.of(blocks, kind), self._site, calibration)
        edges = np.searchsorted(series.device, np.arange(len(lengths) + 1, dtype=np.int32))
        counts = edges[1:] - edges[:-1]
        centres = (edges[:-1, None] + counts[:, None] * _PLACES).astype(np.int64)[counts > 0].ravel()
        problem = Problem(take_snapshots(series, centres, len(self._site.anchor_ids)), self._site, noise=0.0)
        if not len(problem):
            return
        fit, block = problem.fit(Setup.of(self._site)), series.device[problem.snapshots.centre]
        is_off = np.abs(fit.residual).sum(axis=1) > SUSPICIOUS_SHARE * problem.sizes(fit.setup) * problem.is_entry.sum(
            axis=1
        )
        is_suspicious = 2 * np.bincount(block, is_off, len(lengths)) > np.bincount(block, minlength=len(lengths))
        for index in np.unique(block) if is_suspicious.any() or self._floors_m[-1] else ():
            if is_suspicious[index] or self._floors_m[-1]:
                floor_m = self._floor_m(self._with_kept(problem.snapshots[: np.searchsorted(block, index, "right")]))
                if floor_m != self._floors_m[-1]:
                    self._from_s.append(float(readings.time_s[lengths[: index + 1].sum() - 1]))
                    self._floors_m.append(floor_m)
        self._kept = self._with_kept(problem.snapshots)

    def _with_kept(self, later: Snapshots) -> Snapshots:
        snapshots = self._kept.joined(later) if self._kept else later
        return snapshots[np.arange(len(snapshots))[-KEPT_SNAPSHOTS:]] if len(snapshots) > KEPT_SNAPSHOTS else snapshots

    def _floor_m(self, snapshots: Snapshots) -> float:
        problem = Problem(snapshots, self._site)
        if len(problem) < FEWEST_SNAPSHOTS:
            return 0.0
        given = problem.fit(Setup.of(self._site))
        if self._floors_m[-1]:  # a few places can fit a wrong site fairly well, so only a close fit clears it
            if is_close(problem, given):
                return 0.0
        elif not is_gross(problem, given) or (problem.kind == Kind.AZIMUTH and given.misfit < WILDEST_DEG):
            return 0.0
        if self._hardware and is_sound_hardware(problem, problem.fit(self._hardware), given):
            return 0.0
        fit = with_antenna_delay(problem, given)
        hardware = with_own_errors(problem, fit)[0]
        if is_sound_hardware(problem, hardware, given):
            self._hardware = hardware.setup
            return 0.0
        return poor_radius_m(problem, given)


def widened(rows: Rows, floor_m: Floats | float) -> Rows:
    """Rows whose radius is at least the floor, with a covariance to match."""
    radius_m = np.maximum(rows.radius95_m, floor_m)
    added_m2 = (radius_m**2 - rows.radius95_m**2) / 2.448**2
    return replace(rows, radius95_m=radius_m, covariance_m2=rows.covariance_m2 + added_m2[:, None] * [1, 0, 1])
