"""Widens a device's causal rows while its own earlier readings fit the site grossly badly."""

from dataclasses import replace

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.diagnosis.fit import GEOMETRIC_KINDS, Problem, Setup
from radiotrack.diagnosis.hardware import with_antenna_delay, with_own_errors
from radiotrack.diagnosis.poor_fit import distinct_places, is_gross, is_sound_hardware, poor_radius_m
from radiotrack.diagnosis.sample import Series, corrected
from radiotrack.diagnosis.snapshots import Snapshots, take_snapshots
from radiotrack.measurements.kinds import by_kind
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

FIRST_BLOCK, LONGEST_BLOCK = 48, 3072  # readings; each block is twice as long as the one before
BLOCK_SNAPSHOTS = 8
KEPT_SNAPSHOTS = 48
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
        self._offsets: Setup | None = None  # anchors' own, once they have explained a misfit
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
        if self._kept is None and not is_suspicious.any():
            return
        for index, end_s in enumerate(readings.time_s[lengths.cumsum() - 1]):
            if is_suspicious[index]:
                own = problem.snapshots[np.flatnonzero(block == index)]
                self._kept = (self._kept.joined(own) if self._kept else own)[-KEPT_SNAPSHOTS:]
            elif index in block and self._kept:  # two blocks that fit outweigh any history
                self._kept = self._kept[len(self._kept) // 2 :] if len(self._kept) > KEPT_SNAPSHOTS // 2 else None
            else:
                continue
            floor_m = self._floor_m(Problem(self._kept, self._site)) if self._kept else 0.0
            if floor_m != self._floors_m[-1]:
                self._from_s.append(float(end_s))
                self._floors_m.append(floor_m)

    def _floor_m(self, problem: Problem) -> float:
        if self._offsets and not is_gross(problem, problem.fit(self._offsets)):
            return 0.0
        fit = problem.fit(Setup.of(self._site))
        if not is_gross(problem, fit):
            return 0.0
        fit = with_antenna_delay(problem, fit)
        hardware, offsets = with_own_errors(problem, fit) if is_gross(problem, fit) else (fit, 0)
        # Offsets fit a device that has hardly moved whatever is wrong, and its position is unknown until it does.
        is_tested = distinct_places(problem) * problem.spare.mean() >= 2 * offsets
        if is_tested and (not offsets or is_sound_hardware(problem, hardware)):
            self._offsets = hardware.setup
            return 0.0
        return poor_radius_m(problem, fit)


def widened(rows: Rows, floor_m: Floats | float) -> Rows:
    """Rows whose radius is at least the floor, with a covariance to match."""
    radius_m = np.maximum(rows.radius95_m, floor_m)
    added_m2 = (radius_m**2 - rows.radius95_m**2) / 2.448**2
    return replace(rows, radius95_m=radius_m, covariance_m2=rows.covariance_m2 + added_m2[:, None] * [1, 0, 1])
