"""What sound hardware does to readings. A misfit that it accounts for is no mistake, and the trackers allow for it."""

from dataclasses import replace

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.diagnosis.fit import Fit, Problem, Setup
from radiotrack.readings import Kind

MOST_OFFSETS = 16  # of the anchors that fit worst, so many get an offset of their own
LARGEST_SCALE_ERROR = 0.15  # of ranges, from a clock's rate or a tag's firmware
LARGEST_YAW_ERROR_DEG = 15.0  # of a board that was aimed by eye
LONGEST_DETOUR_M = 4.0  # of a blocked path indoors
LARGEST_GAIN_DB = 10.0
EXPONENTS = 1.5, 4.5


def with_antenna_delay(problem: Problem, fit: Fit) -> Fit:
    """The fit with one offset for all ranges."""
    if problem.kind != Kind.RANGE:
        return fit
    start = np.median(fit.residual[problem.is_entry], keepdims=True)
    delayed = problem.refine(lambda by: fit.setup.offset(slice(None), by[0]), start, fit.width, 4)[0]
    # A large one moves every position, which lessens any misfit a little.
    is_real = abs(delayed.setup.offsets[0] - fit.setup.offsets[0]) < 2 * fit.misfit or delayed.misfit < fit.misfit / 2
    return better(fit, delayed) if is_real else fit


def with_own_errors(problem: Problem, fit: Fit) -> tuple[Fit, int]:
    """The fit with an offset for each anchor and a scale for all, and the number of these."""
    setup, anchors = fit.setup, fit.worst_first[:MOST_OFFSETS]
    limit = {Kind.AZIMUTH: LARGEST_YAW_ERROR_DEG, Kind.RSSI: LARGEST_GAIN_DB}.get(problem.kind, np.inf)
    pivot_db = 10 * np.log10(max(0.4 * float(problem.spans_m(setup).mean()), 1))

    def build(parameters: Floats) -> Setup:
        changed = setup.offset(anchors, parameters[1:].clip(-limit, limit))
        if problem.kind == Kind.RSSI:  # the law turns about the usual distance, so that the gains need not follow
            exponent = float(np.clip(setup.exponent * (1 + parameters[0]), *EXPONENTS))
            return replace(changed, exponent=exponent).offset(slice(None), (exponent - setup.exponent) * pivot_db)
        if problem.kind == Kind.RANGE:
            return replace(
                changed, unit=setup.unit * (1 + np.clip(parameters[0], -LARGEST_SCALE_ERROR, LARGEST_SCALE_ERROR))
            )
        return changed

    steps = np.r_[0.01, np.full(len(anchors), fit.width)]
    starts = [np.zeros(len(steps))]
    if np.isinf(limit):
        # A large offset is found from where the other anchors put the device, and many from the middle of the site.
        for index, anchor in enumerate(anchors[:3]):
            misses = problem.residuals(setup, problem.fit(setup, without=anchor).state)
            starts.append(np.eye(len(steps))[1 + index] * np.median(misses[fit.anchor == anchor]))
        starts = [min(starts, key=lambda each: problem.fit(build(each)).misfit)]
    best = better(fit, problem.refine(build, starts[0], steps)[0])
    if np.isinf(limit) and best.misfit > 2 * best.width:
        misses = problem.residuals(
            setup, fit.state * [0, 0, 1, 0] + np.r_[setup.anchors_m[anchors, :2].mean(axis=0), 0, 0]
        )
        if problem.kind != Kind.RANGE:
            misses -= (misses.sum(axis=1) / problem.is_entry.sum(axis=1))[:, None]
        start = np.array([0.0, *(misses[fit.anchor == anchor].mean() for anchor in anchors)])
        centred = problem.refine(build, start, steps)[0]
        best = centred if centred.misfit < 0.7 * best.misfit else best
    return best, len(steps) - (problem.kind != Kind.RANGE)


def is_blocked(problem: Problem, fit: Fit) -> bool:
    """Whether one anchor reads long by a few metres, always or at times, while the others agree."""
    if problem.measurement.unit.symbol != "m" or problem.spare.mean() < 1.5:
        return False
    for anchor in fit.worst_first[:4]:
        rest = problem.fit(fit.setup, without=anchor)
        least_m, most_m = np.quantile(problem.residuals(fit.setup, rest.state)[fit.anchor == anchor], [0.1, 0.9])
        if rest.misfit < 1.5 * rest.width and least_m > -3 * rest.width and most_m < LONGEST_DETOUR_M:
            return True
    return False


def better(one: Fit, other: Fit) -> Fit:
    return one if one.misfit <= other.misfit else other
