"""Swapped and misplaced anchors from signal strength, whose shadowing and unequal gains hide them from a plain fit."""

from itertools import combinations

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.diagnosis.explanations import misplaced, swap
from radiotrack.diagnosis.fit import Fit, Problem, Setup
from radiotrack.diagnosis.geometry import Scored, named
from radiotrack.diagnosis.hardware import with_own_errors
from radiotrack.diagnosis.mistake import Mistake
from radiotrack.diagnosis.sample import Series
from radiotrack.diagnosis.snapshots import MOST_ANCHORS, Snapshots, spread_snapshots
from radiotrack.site.site import Site

SNAPSHOTS = 150
FEWEST_SNAPSHOTS = 30
FITTED_SNAPSHOTS = 60
FEWEST_ANCHORS = 4
MOST_DEVICES = 3  # of the busiest, among which one that moves is sought
LEAST_MOVEMENT_DB = 2.0  # of the changes of level that last from one snapshot to the next
FEWEST_PLACES = 10  # stretches whose levels owe nothing to each other
# A change must lessen the disagreement by a gain, leave little of it, and lessen the misfit by a factor.
SWAP_GAIN, LEFT_AFTER_SWAP, SWAP_FACTOR = 0.2, 0.3, 1.05
MOVE_GAIN, LEFT_AFTER_MOVE, MOVE_FACTOR = 0.3, 0.22, 1.5
TIE = 0.05


def judge_signal(series: Series, site: Site) -> Mistake | None:
    """Neighbouring anchors' levels rise and fall together. Where they do not, the change that mends that is fitted."""
    if len(site.floors) > 1:  # a storey changes a level more than distance does
        return None
    counts = np.bincount(series.device)
    for device in np.argsort(-counts, kind="stable")[: min(MOST_DEVICES, np.count_nonzero(counts))]:
        own = series[np.flatnonzero(series.device == device)]
        heard = np.flatnonzero(np.bincount(own.anchor))
        count = min(SNAPSHOTS, len(own) // len(heard), int(np.ptp(own.time_s)))
        if FEWEST_ANCHORS <= len(heard) <= MOST_ANCHORS and count >= FEWEST_SNAPSHOTS:
            snapshots = spread_snapshots(own, count, len(heard))
            levels_db = _levels(snapshots, heard)
            if _has_roamed(levels_db):
                return _judge_moving(snapshots, heard, levels_db, site)
    return None


def _judge_moving(snapshots: Snapshots, heard: Ints, levels_db: Floats, site: Site) -> Mistake | None:
    likeness, places_m = np.atleast_2d(np.corrcoef(levels_db.T)), site.anchors_m[heard, :2]
    given = float(_disagreement(likeness, places_m))
    if given < SWAP_GAIN:
        return None
    pairs, swapped = _after_swaps(likeness, places_m)
    moved = _after_moves(likeness, places_m)
    # Few anchors make few pairs, which agree more easily by chance.
    is_small = len(heard) < 6
    most_left = LEFT_AFTER_SWAP * (4 / 3 if len(heard) >= 10 else 1)
    may_be_swapped = swapped.min() < min(most_left, given - SWAP_GAIN * (2.2 if is_small else 1))
    may_be_moved = not is_small and moved.min() < min(LEFT_AFTER_MOVE, given - MOVE_GAIN)
    if not (may_be_swapped or may_be_moved):
        return None
    problem = Problem(snapshots[:: max(len(snapshots) // FITTED_SNAPSHOTS, 1)], site)
    if len(problem) < FEWEST_SNAPSHOTS:
        return None
    baseline, found = _with_gains(problem, Setup.of(site)), []
    for pair in pairs[swapped < swapped.min() + TIE][:3] if may_be_swapped else ():
        explanation = swap(site, Setup.of(site), heard[pair])
        fit = _with_gains(problem, explanation.setup)
        found.append(Scored(fit.misfit * SWAP_FACTOR, fit, explanation))
    if may_be_moved:
        anchor = int(heard[moved.argmin()])
        explanation = misplaced(problem, baseline.setup, anchor, problem.fit(baseline.setup, without=anchor))
        fit = with_own_errors(problem, problem.fit(explanation.setup))[0]
        found.append(Scored(fit.misfit * MOVE_FACTOR, fit, explanation))
    found.sort(key=lambda each: each.score)
    return named(problem, baseline, found) if found[0].score < baseline.misfit else None


def _has_roamed(levels_db: Floats) -> bool:
    """Whether the levels change by more than fading does, and often enough. Fading is gone after two snapshots."""
    lasting_db2, lag = np.mean(levels_db[2:] * levels_db[:-2]), len(levels_db) // FEWEST_PLACES
    if lasting_db2 < LEAST_MOVEMENT_DB**2 or not levels_db.any(axis=0).all():
        return False
    return any(np.mean(levels_db[each:] * levels_db[:-each]) < 0.3 * lasting_db2 for each in range(3, lag + 1))


def _after_swaps(likeness: Floats, places_m: Floats) -> tuple[Ints, Floats]:
    """Every pair of anchors, and the disagreement once they have changed places."""
    pairs = np.array(list(combinations(range(len(places_m)), 2)))
    orders = np.tile(np.arange(len(places_m)), (len(pairs), 1))
    np.put_along_axis(orders, pairs, pairs[:, ::-1], axis=1)
    return pairs, _disagreement(likeness, places_m[orders])


def _after_moves(likeness: Floats, places_m: Floats) -> Floats:
    """For each anchor, the least disagreement that another place for it gives."""
    lattice = np.stack(np.meshgrid(*[np.linspace(-0.5, 1.5, 5)] * 2), axis=-1).reshape(-1, 2)
    lattice_m = places_m.min(axis=0) + lattice * np.ptp(places_m, axis=0)
    layouts_m = np.where(np.eye(len(places_m), dtype=bool)[:, None, :, None], lattice_m[:, None], places_m)
    return np.asarray(_disagreement(likeness, layouts_m).min(axis=1))


def _levels(snapshots: Snapshots, heard: Ints) -> Floats:
    """(snapshots, anchors), less each anchor's mean. An anchor that went unheard has its weakest level."""
    table = np.full((len(snapshots), heard.max() + 2), np.nan)
    np.put_along_axis(table, snapshots.anchor, snapshots.value, axis=1)
    table = table[:, heard]
    table = np.where(np.isnan(table), np.fmin.reduce(table, axis=0, initial=0.0), table)
    return np.asarray(table - table.mean(axis=0))


def _disagreement(likeness: Floats, places_m: Floats) -> Floats:
    """For layouts of shape (..., anchors, 2): one minus the correlation of the pairs' likeness with their nearness."""
    one, other = np.triu_indices(len(likeness), 1)
    apart_m = np.hypot(*np.moveaxis(places_m[..., one, :] - places_m[..., other, :], -1, 0))
    apart_m -= apart_m.mean(axis=-1, keepdims=True)
    alike = likeness[one, other] - likeness[one, other].mean()
    return np.asarray(1 + apart_m @ alike / (np.linalg.norm(apart_m, axis=-1) * np.linalg.norm(alike) + 1e-12))


def _with_gains(problem: Problem, setup: Setup) -> Fit:
    """The fit with a level, an exponent and each anchor's gain, starting from a device that roams among the anchors."""
    places_m = setup.anchors_m[np.unique(problem.snapshots.anchor[problem.is_entry])]
    typical_m = 0.4 * np.hypot(*np.ptp(places_m[:, :2], axis=0))
    level_dbm = problem.snapshots.value[problem.is_entry].mean() + 10 * setup.exponent * np.log10(max(typical_m, 1))
    return with_own_errors(problem, problem.fit(setup.offset(slice(None), level_dbm)))[0]
