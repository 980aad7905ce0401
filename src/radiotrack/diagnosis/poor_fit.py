"""When a fit is so poor that no position from these readings can be trusted."""

import numpy as np

from radiotrack.diagnosis.fit import Fit, Problem
from radiotrack.diagnosis.hardware import is_blocked
from radiotrack.readings import Kind

LEAST_SHARE, ALWAYS_SHARE = 0.06, 0.2  # of the site's size: never gross below one, always above the other
CLOSE_WIDTHS, CLOSE_SHARE = 2.5, 0.04
ALWAYS_M = 2.0  # unless it is less than this
SHORTEST_M = 6.0  # by which a radio that was never calibrated may read short
PLACE_SHARE = 0.1  # of the site's size: readings that differ by less were taken at one place


def size_of(problem: Problem, fit: Fit) -> float:
    return float(np.median(problem.sizes(fit.setup)))


def distinct_places(problem: Problem) -> int:
    """At how many places the snapshots were taken, judged by their values alone. Errors at one place are alike."""
    heard, column = np.unique(problem.snapshots.anchor, return_inverse=True)
    values, is_entry = problem.snapshots.value, problem.is_entry
    if problem.freedom[-1]:
        values = values - ((values * is_entry).sum(axis=1) / is_entry.sum(axis=1))[:, None]
    table = np.full((len(values), len(heard)), np.nan)
    np.put_along_axis(table, column.reshape(values.shape), np.where(is_entry, values, np.nan), axis=1)
    # The values' own spread stands for the site's, since their unit is in question.
    size = 1.3 * float(np.ptp(np.quantile(values[is_entry], [0.05, 0.95])))
    near = max(PLACE_SHARE * size, 3 * problem.noise)
    places = 0
    while len(table):
        apart = np.abs(table - table[0])
        shared = np.isfinite(apart).sum(axis=1)
        is_near = (np.nansum(apart, axis=1) <= near * shared) & (shared >= 2)
        table, places = table[1:][~is_near[1:]], places + 1
    return places


def is_gross(problem: Problem, fit: Fit) -> bool:
    """Whether the misfit is nearer to the site's size than to the noise, even without an anchor that can be outvoted.

    Blocked paths make readings scatter as well as miss. A wrong site makes them miss alone.
    """
    size = size_of(problem, fit)
    limit = float(np.clip(np.sqrt(size * fit.width), LEAST_SHARE * size, max(ALWAYS_SHARE * size, ALWAYS_M)))
    if fit.misfit <= limit:
        return False
    if problem.spare.mean() < 2.5:
        return not is_blocked(problem, fit)
    return min(problem.fit(fit.setup, without=anchor).misfit for anchor in fit.worst_first[:3]) > 0.8 * limit


def is_close(problem: Problem, fit: Fit) -> bool:
    return fit.misfit < max(CLOSE_WIDTHS * fit.width, CLOSE_SHARE * size_of(problem, fit))


def is_sound_hardware(problem: Problem, fit: Fit, given: Fit) -> bool:
    """Whether anchors' own offsets account for a misfit, and without ranges that read far too short."""
    size, offset = size_of(problem, fit), np.median(fit.setup.offsets[fit.worst_first])
    reads_short = problem.kind == Kind.RANGE and offset < -max(size / 6, SHORTEST_M)
    return not reads_short and fit.misfit < min(given.misfit / 2, max(5 * fit.width, CLOSE_SHARE / 2 * size))


def poor_radius_m(problem: Problem, fit: Fit) -> float:
    """The device may be nearly anywhere among the anchors, or as far off as several misfits."""
    anywhere_m = 0.7 * float(np.median(problem.spans_m(fit.setup)))
    return anywhere_m if problem.kind == Kind.AZIMUTH else float(np.clip(anywhere_m, 3 * fit.misfit, 6 * fit.misfit))
