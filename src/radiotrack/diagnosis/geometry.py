"""Whether readings fit the site, and if not, which explanation fits clearly better than the others."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from radiotrack.diagnosis.anchor_clocks import fitted_clock_offsets
from radiotrack.diagnosis.explanations import (
    PLURALS,
    Explanation,
    fixed_explanations,
    heights,
    single_anchors,
    spell_anchors,
    swaps,
)
from radiotrack.diagnosis.fit import Fit, Problem, Setup
from radiotrack.diagnosis.hardware import is_blocked, with_antenna_delay, with_own_errors
from radiotrack.diagnosis.mistake import Cause, Mistake
from radiotrack.diagnosis.poor_fit import distinct_places, is_close, is_gross, is_sound_hardware, poor_radius_m, size_of
from radiotrack.diagnosis.sample import Series
from radiotrack.readings import Kind

SUSPICIOUS_WIDTHS = 1.5  # a misfit of so many times the noise starts the search,
LEAST_SHARE = 0.015  # if it is also this share of the site's size, within these limits in the kind's unit
LEAST_MISFITS = {"m": (0.2, 0.4), "deg": (6.0, 6.0)}
SCREENING_SNAPSHOTS = 10
FINALISTS = 3
LEAST_ODDS, LEAST_ODDS_OF_UNIT = 1e4, 200.0  # against fitting so well by chance; there are few units to try
TIE = 1.25  # explanations whose misfits are within this factor cannot be told apart
# An explanation is named if it fits so many times closer than anchors with offsets of their own do,
CLEARLY = 1.6
# or else, by its cause, so many times closer than the site as given and than those anchors. Offsets are many numbers,
# so a mistake that has none to fit need not quite match them; a height and an antenna delay are much alike.
MARGINS: dict[Cause, tuple[float, float]] = {
    "misplaced": (3.0, 1.3),
    "yaw": (2.5, 1.05),
    "behind": (2.5, 1.3),
    "clocks": (3.0, 1.05),
    "height": (1.15, 0.5),
}
OTHER_MARGINS = 1.8, 0.6


class Scored(NamedTuple):
    score: float
    fit: Fit
    explanation: Explanation


def judge_geometry(problem: Problem, series: Series) -> Mistake | None:
    """For distances and angles."""
    given = problem.fit(Setup.of(problem.site))
    if not _is_suspicious(problem, given):
        return None
    freedom = distinct_places(problem) * float(problem.spare.mean())
    baseline = with_antenna_delay(problem, given)
    finalists = _finalists(problem, given, baseline, series, freedom)
    if finalists and _is_clear(problem, finalists[0], baseline, freedom):
        return named(problem, given, finalists)
    if not is_gross(problem, baseline) or is_sound_hardware(problem, with_own_errors(problem, baseline)[0], given):
        return None
    return _poor_fit(problem, baseline)


def _is_suspicious(problem: Problem, given: Fit) -> bool:
    size = size_of(problem, given)
    if np.abs(problem.snapshots.value).max() < 0.03 * size:  # in too large a unit, which one point may fit
        return True
    least = np.clip(LEAST_SHARE * size, *LEAST_MISFITS[problem.measurement.unit.symbol])
    return bool(given.misfit > max(SUSPICIOUS_WIDTHS * given.width, least))


def _is_clear(problem: Problem, best: Scored, baseline: Fit, freedom: float) -> bool:
    """Whether an explanation fits clearly better than sound hardware. `baseline` allows for an antenna delay."""
    if not is_close(problem, best.fit) or (best.fit.misfit > 1.2 * best.fit.width and is_blocked(problem, baseline)):
        return False
    hardware, offsets = with_own_errors(problem, baseline)
    over_baseline, over_hardware = (_score(problem, fit) / _score(problem, best.fit) for fit in (baseline, hardware))
    if best.fit.misfit > 3 * best.fit.width and over_baseline < 2 and over_hardware < 0.75:  # it leaves too much
        return False
    of_baseline, of_hardware = _margins(problem, best, baseline, hardware)
    if best.explanation.cause not in MARGINS and (freedom < 2 * offsets or over_baseline > 8):
        of_hardware = 0.0  # at few places offsets fit anything, and chance does not fit so much closer
    is_better = over_hardware > CLEARLY or (over_baseline > of_baseline and over_hardware > of_hardware)
    return is_better and over_baseline > min(of_baseline, 2)


def _margins(problem: Problem, best: Scored, baseline: Fit, hardware: Fit) -> tuple[float, float]:
    """As in MARGINS, but less where sound hardware would need an unlikely error to fit as well."""
    cause, large_m = best.explanation.cause, max(2.0, 0.1 * size_of(problem, baseline))
    of_baseline, of_hardware = MARGINS.get(cause, OTHER_MARGINS)
    delay_m, own_delay_m = (abs(fit.setup.offsets[0]) for fit in (baseline, best.fit))
    if cause not in MARGINS and delay_m > max(5 * own_delay_m, large_m / 2):
        return 1.0, of_hardware
    if cause == "unit":  # which misfits by far more than a swap or a sign need
        return 2.5, of_hardware
    if cause == "height" and np.isnan(problem.site.given_anchors_m[:, 2]).all():
        return (0.85 if delay_m > large_m else 1.0), of_hardware
    if cause == "misplaced" and problem.kind != Kind.AZIMUTH:  # delays and blocked paths make an anchor read long
        shortfall_m = np.median(hardware.setup.offsets) - hardware.setup.offsets[best.explanation.anchors[0]]
        if shortfall_m > large_m:
            return of_baseline, 0.6 if problem.kind == Kind.RANGE else 0.85
    return of_baseline, of_hardware


def _score(problem: Problem, fit: Fit) -> float:
    """The misfit in the log's own unit, so that shrinking the readings gains nothing. Nor does fitting the noise."""
    return math.hypot(fit.misfit, fit.width / 2) / abs(fit.setup.unit)


def _finalists(problem: Problem, given: Fit, baseline: Fit, series: Series, freedom: float) -> list[Scored]:
    """The explanations that fit too well for chance, the best first. `freedom` counts independent residuals."""

    def scored(fit: Fit, explanation: Explanation) -> Scored:
        parameters = explanation.parameters + 2 * (abs(np.median(fit.setup.offsets)) > 3 * fit.width)
        overfit = 1.1**parameters / max(1 - parameters / freedom, 1e-6)
        return Scored(_score(problem, fit) * explanation.rarity * overfit, fit, explanation)

    def screened(explanations: Iterable[Explanation]) -> list[Explanation]:
        few = Problem(problem.snapshots[:: max(len(problem) // SCREENING_SNAPSHOTS, 1)], problem.site, problem.noise)
        fits = sorted((scored(few.fit(each.setup), each) for each in explanations), key=lambda each: each.score)
        return [each.explanation for each in fits[: 2 * FINALISTS] if each.score < min(given_score, 3 * fits[0].score)]

    def polished(explanations: Iterable[Explanation]) -> list[Scored]:
        fits = sorted((scored(problem.fit(each.setup), each) for each in explanations), key=lambda each: each.score)
        return [
            each
            if each.explanation.cause == "height"
            else scored(with_antenna_delay(problem, each.fit), each.explanation)
            for each in fits[:FINALISTS]
            if _score(problem, each.fit) < 0.8 * given_score
        ]

    given_score = _score(problem, given)
    is_open = baseline.misfit > SUSPICIOUS_WIDTHS * baseline.width  # else nothing can fit much closer
    found = polished(screened([*fixed_explanations(problem, given), *(swaps(problem, given) if is_open else ())]))
    if not any(each.fit.misfit < each.fit.width for each in found):
        fitted = list(heights(problem, given))
        if is_open:
            fitted += [*single_anchors(problem, given, baseline), *fitted_clock_offsets(problem, baseline, series)]
        found += polished(fitted)
    found.sort(key=lambda each: each.score)
    return [
        each
        for each in found
        if (freedom - each.explanation.parameters) * math.log(given_score / each.score)
        > math.log(LEAST_ODDS_OF_UNIT if each.explanation.cause == "unit" else LEAST_ODDS)
    ]


def named(problem: Problem, given: Fit, finalists: list[Scored]) -> Mistake:
    best, symbol = finalists[0], problem.measurement.unit.symbol
    explanation = best.explanation
    ties = [
        each.explanation
        for each in finalists[1:]
        if each.score < TIE * best.score and each.explanation.cause == explanation.cause and each.explanation.anchors
        if each.explanation.anchors != explanation.anchors
    ]
    if ties:
        others = ", or ".join(spell_anchors(problem.site, each.anchors) for each in ties)
        claim = f"{explanation.claim} (or else {others}, which fits the readings as well)"
        remedy = "Check which is where, and mend the site."
        anchors = tuple(sorted({anchor for each in (explanation, *ties) for anchor in each.anchors}))
        explanation = replace(explanation, claim=claim, remedy=remedy, anchors=anchors)
    evidence = f"The {PLURALS[problem.kind]} then fit to {_rounded(best.fit.misfit)} {symbol}"
    if given.misfit > best.fit.misfit:
        evidence += f", against {_rounded(given.misfit)} {symbol} as given"
    is_of_site = explanation.cause == "height" or best.fit.setup.anchors_m is not given.setup.anchors_m
    anchors = explanation.anchors or (tuple(sorted(map(int, given.worst_first))) if is_of_site else ())
    apart_m = float(np.quantile(np.hypot(*(best.fit.state - given.state)[:, :2].T), 0.95))
    is_turned = problem.kind == Kind.AZIMUTH and explanation.cause in ("sign", "yaw")
    text = f"{explanation.claim}. {evidence}. {explanation.remedy}"
    return Mistake(explanation.cause, text, anchors, apart_m, is_turned)


def _poor_fit(problem: Problem, given: Fit) -> Mistake:
    text = (
        f"the fit is poor: the {PLURALS[problem.kind]} miss the best positions by about {_rounded(given.misfit)} "
        f"{problem.measurement.unit.symbol}, and no single mistake explains that, so radius95 is widened. "
        "Check the site against the real one, and that the log was recorded there."
    )
    if problem.kind == Kind.AZIMUTH:
        text += " `radiotrack calibrate` finds the way that each anchor faces."
    anchors = tuple(sorted(map(int, given.worst_first)))
    return Mistake("poor fit", text, anchors, poor_radius_m(problem, given), problem.kind == Kind.AZIMUTH)


def _rounded(value: float) -> str:
    return f"{float(f'{max(value, 0.01):.2g}'):,g}"
