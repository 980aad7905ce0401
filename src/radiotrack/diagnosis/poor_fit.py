"""When a fit is so poor that no position from these readings can be trusted."""

import numpy as np

from radiotrack.diagnosis.fit import Fit, Problem
from radiotrack.readings import Kind

POOR_SHARE = 0.08  # of the site's size
POOR_WIDTHS = 3.0
SHORTEST_M = 2.0  # by which a radio that was never calibrated may read short
EXPLAINED = 2.7  # offsets lessen the misfit of a scrambled site too, but not so many times
MOST_OUTVOTED = 3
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
    """Whether the misfit is a large share of the site, even without the anchors that the others can outvote."""
    limit = max(POOR_WIDTHS * fit.width, POOR_SHARE * size_of(problem, fit))
    left_out = np.empty(0, np.int64)
    for _ in range(min((round(problem.spare.mean()) - 1) // 2, MOST_OUTVOTED)):
        if fit.misfit <= limit:
            break
        suspects = fit.worst_first[:3]
        if len(left_out):  # beyond one, only those that read long, as on a blocked path
            suspects = suspects[[np.median(fit.residual[fit.anchor == anchor]) > 0 for anchor in suspects]]
        trials = [(problem.fit(fit.setup, without=np.append(left_out, anchor)), anchor) for anchor in suspects]
        if not trials:
            break
        fit, anchor = min(trials, key=lambda trial: trial[0].misfit)
        left_out = np.append(left_out, anchor)
    return fit.misfit > limit


def is_close(problem: Problem, fit: Fit) -> bool:
    return fit.misfit < max(POOR_WIDTHS * fit.width, POOR_SHARE / 2 * size_of(problem, fit))


def is_sound_hardware(problem: Problem, fit: Fit, given: Fit) -> bool:
    """Whether anchors' own offsets account for a misfit, and without ranges that read far too short."""
    size, offset = size_of(problem, fit), np.median(fit.setup.offsets[fit.worst_first])
    reads_short = problem.kind == Kind.RANGE and offset < -max(size / 6, SHORTEST_M)
    return not reads_short and fit.misfit < max(2 * fit.width, POOR_SHARE / 2 * size, given.misfit / EXPLAINED)


def poor_radius_m(problem: Problem, fit: Fit) -> float:
    """The device may be nearly anywhere among the anchors, or as far off as several misfits."""
    missed_m = 0.0 if problem.kind == Kind.AZIMUTH else 3 * fit.misfit
    return max(missed_m, 0.7 * float(np.median(problem.spans_m(fit.setup))))
