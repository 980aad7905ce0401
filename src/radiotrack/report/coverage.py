"""How well a site's anchors cover it, and where one more would help most."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.errors import InputError
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.models import bounds
from radiotrack.models.calibration import Calibration, PlanFit, SignalLaw
from radiotrack.models.path_loss import FREE_SPACE_EXPONENT, TYPICAL_LEVEL_DBM, expected_dbm
from radiotrack.models.plan_loss import WALL_COUNTING, PlanLoss
from radiotrack.models.radio_map import radio_map
from radiotrack.readings import Kind
from radiotrack.report.calibration_tables import signal_laws
from radiotrack.site.cells import floor_cells
from radiotrack.site.grid import Grid
from radiotrack.site.site import Site

TYPICAL_SCATTER_DB = 5.0  # 3.5 dB of noise and as much shadowing
INDOOR_FLOOR_DBM = -100.0  # about the sensitivity of Bluetooth and Wi-Fi receivers
HOPELESS_GDOP = 20.0
LEAST_AREA_M = 10.0  # the side of the area around anchors that have no extent of their own

CELLS_ALONG = 140
MOST_LINKS = 1_500_000  # pairs of an anchor and a cell
JUDGED_POINTS = 1200
CANDIDATES = 400

_TYPICAL_LAW = SignalLaw(TYPICAL_LEVEL_DBM, FREE_SPACE_EXPONENT, TYPICAL_SCATTER_DB)


@dataclass(frozen=True, eq=False)
class Spot:
    """A place for one more anchor."""

    position_m: Floats  # (3,)
    floor: int
    room: int  # an index into `Site.room_names`, or NO_ROOM


@dataclass(frozen=True, eq=False)
class Bound:
    """The least error for one kind of reading at each free cell, as it is and with an anchor at `spot`."""

    error: Floats
    improved: Floats
    spot: Spot


@dataclass(frozen=True, eq=False)
class Coverage:
    """Values are listed for the free cells, floor by floor and row by row."""

    grid: Grid
    free: Bools  # (floors, rows, columns)
    strongest_dbm: Floats
    signal: Bound  # in metres
    ranges: Bound  # GDOP: metres of error for each metre of noise
    tdoa: Bound
    calibrated: bool
    azimuths: Bound | None = None  # in metres, where the site has yaws or the calibration has angles
    both_angles: Bound | None = None


@dataclass(frozen=True, eq=False)
class _Places:
    position_m: Floats  # (n, 3)
    floor: Ints
    room: Ints

    def __getitem__(self, rows: Ints) -> "_Places":
        return _Places(self.position_m[rows], self.floor[rows], self.room[rows])


_Scorer = Callable[[_Places, _Places], Floats]  # of new anchors, at places


def assess_coverage(site: Site, calibration: Calibration | None = None) -> Coverage:
    grid, free, places = _free_places(site)
    axes = 3 if site.height_m is None else 2
    judged = _spread(free, JUDGED_POINTS)
    candidates = _mounted(site, places[_spread(free, CANDIDATES)])

    def bound(scores: Floats, candidate_scores: _Scorer, hopeless: float) -> Bound:
        known = bounds.information(scores)
        best = bounds.best_addition(known[judged], candidate_scores(candidates, places[judged]), hopeless)
        added = bounds.information(candidate_scores(candidates[np.array([best])], places))
        spot = Spot(candidates.position_m[best], int(candidates.floor[best]), int(candidates.room[best]))
        return Bound(bounds.horizontal_bound(known), bounds.horizontal_bound(known + added), spot)

    def gdop(kind: Kind) -> Bound:
        return bound(
            bounds.reading_scores(kind, site.anchors_m, places.position_m, axes),
            lambda new, at: bounds.reading_scores(kind, new.position_m, at.position_m, axes),
            HOPELESS_GDOP,
        )

    def angles(*kinds: Kind) -> Bound:
        sigmas_deg = {kind: _angle_sigmas_deg(site, calibration, kind) for kind in kinds}

        def of_new(new: _Places, at: _Places) -> Floats:
            parts = [
                bounds.reading_scores(kind, new.position_m, at.position_m, axes) / np.median(sigmas_deg[kind])
                for kind in kinds
            ]
            return parts[0] if len(new.floor) > 1 else np.concatenate(parts)  # the spot is chosen by its azimuths

        scores = [
            bounds.reading_scores(kind, site.anchors_m, places.position_m, axes) / sigmas_deg[kind][:, None, None]
            for kind in kinds
        ]
        return bound(np.concatenate(scores), of_new, length_m)

    radio, length_m = _Radio(site, calibration, places, axes), grid.cell_m * max(grid.columns, grid.rows)
    signal = bound(radio.scores, radio.candidate_scores, length_m)
    ranges, tdoa = gdop(Kind.RANGE), gdop(Kind.TDOA)
    has_yaws = site.given_yaws_deg is not None and np.isfinite(site.given_yaws_deg).any()
    coverage = Coverage(grid, free, radio.strongest_dbm, signal, ranges, tdoa, radio.calibrated)
    if has_yaws or (calibration and calibration.angles):
        return replace(coverage, azimuths=angles(Kind.AZIMUTH), both_angles=angles(Kind.AZIMUTH, Kind.ELEVATION))
    return coverage


def _angle_sigmas_deg(site: Site, calibration: Calibration | None, kind: Kind) -> Floats:
    """Each anchor's noise as a true angle: the calibration's, or else a typical board's."""
    laws, typical_deg = (
        calibration.angles.get(kind.name.lower(), {}) if calibration else {},
        MEASUREMENTS[kind].typical_noise,
    )
    return np.array(
        [
            max(law.noise_deg / abs(law.scale), 0.01) if (law := laws.get(name)) else typical_deg
            for name in site.anchor_ids
        ]
    )


def percentile(errors: Floats, percent: float) -> float:
    """A percentile that may be infinite."""
    return float(np.percentile(errors, percent, method="lower"))


class _Radio:
    """The RSSI scores of the anchors, and of a new one that is like the median of them."""

    def __init__(self, site: Site, calibration: Calibration | None, places: _Places, axes: int) -> None:
        maps = [
            radio_map(site, calibration, places.position_m[places.floor == floor, :2], floor)
            for floor in np.unique(places.floor).tolist()
        ]
        mean_dbm = np.concatenate([one.mean_dbm for one in maps], axis=1)
        sigma_db = np.hypot(np.concatenate([one.sigma_db for one in maps], axis=1), maps[0].noise_db[:, None])
        sigma_db = np.maximum(np.nan_to_num(sigma_db, nan=TYPICAL_SCATTER_DB), 0.1)
        # With no plan, the radio may as well be one that is heard for kilometres.
        floor_dbm = np.where(np.isfinite(maps[0].floor_dbm) | (not site.floors), maps[0].floor_dbm, INDOOR_FLOOR_DBM)
        fitted = signal_laws(site, calibration) if calibration else {}
        laws = [fitted.get(name, _TYPICAL_LAW) for name in site.anchor_ids]

        self.calibrated = bool(maps[0].calibrated.any())
        usable = maps[0].calibrated if self.calibrated else slice(None)  # the others are on another scale
        self.strongest_dbm = mean_dbm[usable].max(axis=0)
        each = zip(site.anchors_m, laws, sigma_db, mean_dbm - floor_dbm[:, None], strict=True)
        self.scores = np.array(
            [bounds.signal_scores(at, places.position_m, law, sigma, margin, axes) for at, law, sigma, margin in each]
        )

        self._site, self._axes, self._sigma_db = site, axes, float(np.median(sigma_db))
        reach_m = np.median(np.linalg.norm(places.position_m - site.anchors_m.mean(axis=0), axis=1))
        margins_db = [expected_dbm(law, reach_m) - floor for law, floor in zip(laws, floor_dbm, strict=True)]
        typical = int(np.argsort(margins_db, kind="stable")[len(laws) // 2])
        self._law, self._floor_dbm = laws[typical], floor_dbm[typical]
        # Walls are counted, as tracing rays from every candidate would take minutes. A law fitted with no plan
        # already holds their mean loss.
        plan = calibration.plan if calibration else None
        self._plan = replace(plan or PlanFit({}), shares={WALL_COUNTING: float(bool(plan) or not self.calibrated)})

    def candidate_scores(self, candidates: _Places, places: _Places) -> Floats:
        ids = tuple(map(str, range(len(candidates.floor))))
        loss = PlanLoss(replace(self._site, anchor_ids=ids, given_anchors_m=candidates.position_m))
        points_m, scores = places.position_m, []
        for index, anchor_m in enumerate(candidates.position_m):
            mean_dbm = expected_dbm(self._law, np.linalg.norm(points_m - anchor_m, axis=1))
            margin_db = mean_dbm + loss.gain_db(self._plan, index, points_m, places.floor) - self._floor_dbm
            scores.append(bounds.signal_scores(anchor_m, points_m, self._law, self._sigma_db, margin_db, self._axes))
        return np.array(scores)


def _free_places(site: Site) -> tuple[Grid, Bools, _Places]:
    extent_m, floors = _area_m(site), range(max(len(site.floors), 1))
    size_m = extent_m[1] - extent_m[0]
    affordable_m = math.sqrt(size_m.prod() * len(site.anchor_ids) * len(floors) / MOST_LINKS)
    grid = Grid.covering(extent_m, max(size_m.max() / CELLS_ALONG, affordable_m))
    cells = [floor_cells(site, floor, grid) for floor in floors]
    free = np.array([one.free > 0 for one in cells])
    if not free.any():
        raise InputError("the plan leaves no free space", "Check its units, and that the bounds hold it.")
    floor = np.nonzero(free)[0]
    z_m = np.array([site.device_z_m(index) for index in floors])[floor]
    position_m = np.column_stack([np.array([one.point_m for one in cells])[free], z_m])
    return grid, free, _Places(position_m, floor, np.array([one.room for one in cells])[free])


def _area_m(site: Site) -> Floats:
    """Where devices stay, or else the anchors' box and a little more."""
    if site.extent_m is not None and (site.extent_m[1] > site.extent_m[0]).all():
        return site.extent_m
    low, high = site.anchors_m[:, :2].min(axis=0), site.anchors_m[:, :2].max(axis=0)
    longest_m = (high - low).max() or LEAST_AREA_M
    half_m = np.maximum(high - low, longest_m / 2) / 2 + longest_m / 10
    return np.array([(low + high) / 2 - half_m, (low + high) / 2 + half_m])


def _spread(free: Bools, count: int) -> Ints:
    """About this many of the free cells, on a lattice that reaches the edges."""
    stride = math.sqrt(free.sum() / count)
    chosen = np.zeros_like(free)
    rows, columns = (
        np.linspace(0, size - 1, math.ceil(size / stride) + 1).round().astype(int) for size in free.shape[1:]
    )
    chosen[:, rows[:, None], columns] = True
    return np.flatnonzero(chosen[free]) if chosen[free].any() else np.arange(min(free.sum(), count))


def _mounted(site: Site, places: _Places) -> _Places:
    """These places, raised to the median height at which the anchors hang above their floors."""
    elevations_m = np.array([floor.elevation_m for floor in site.floors] or [0.0])
    height_m = np.median(site.anchors_m[:, 2] - elevations_m[site.floor_at(site.anchors_m[:, 2])])
    return replace(
        places, position_m=np.column_stack([places.position_m[:, :2], elevations_m[places.floor] + height_m])
    )
