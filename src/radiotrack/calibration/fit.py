"""Fitting a calibration to whatever a user has: surveys, logs with or without truth, anchors that hear each other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from radiotrack.calibration.angles import add_angles
from radiotrack.calibration.labelled import Logs, fit_with_rooms
from radiotrack.calibration.ray_fit import Optimiser
from radiotrack.calibration.samples import Samples, link_samples, spot_samples, survey_samples
from radiotrack.calibration.signal import fit_signal
from radiotrack.calibration.truth import surveys_from_truth
from radiotrack.calibration.unlabelled import refine
from radiotrack.errors import InputError
from radiotrack.measurements.kinds import kinds_in
from radiotrack.measurements.units import METRE
from radiotrack.models.calibration import Calibration, SignalLaw, Verdict
from radiotrack.models.located import with_positions
from radiotrack.models.radio_map import anchor_positions
from radiotrack.readings import Kind, Log, Readings, Survey, Truth
from radiotrack.site.site import Site

_RANGING = kinds_in(METRE) - {Kind.POSITION}
_FEWEST_PAIRS = 3  # of an anchor and a place


def fit_calibration(
    site: Site,
    *,
    surveys: Sequence[Survey] = (),
    logs: Sequence[tuple[Log, Truth | None]] = (),
    optimiser: Optimiser = "least-squares",
    start: Calibration | None = None,
) -> Calibration:
    """Raises InputError, saying what is missing, if nothing can be fitted. What `start` knows is kept and added to."""
    return fit_with_rooms(site, surveys, logs, start, partial(_fit_positions, site, optimiser, start))


def _fit_positions(
    site: Site, optimiser: Optimiser, start: Calibration | None, surveys: Sequence[Survey], logs: Logs
) -> Calibration:
    warnings = [warning for survey in surveys for warning in survey.warnings]
    placed, unlabelled = list(surveys), []
    for log, truth in logs:
        warnings += log.warnings
        if truth is None or not len(log.readings):
            unlabelled += [readings.in_time_order() for _, readings in log.readings.by_device()]
        else:
            covered, uncovered = surveys_from_truth(log, truth)
            placed += covered
            warnings += [*truth.warnings, *uncovered]
    if len(site.floors) > 1 and any(np.isnan(survey.position_m[:, 2]).any() for survey in placed):
        warnings.append("Positions without z were taken to be on the lowest floor. Add a z column if they are not.")

    links = Readings.concatenate([log.anchor_links for log, _ in logs])
    if site.placed.all():
        return _fit_placed(site, placed, unlabelled, links, warnings, optimiser, start)
    if start:  # a refit moves no anchor
        return _fit_placed(*_only_placed(site, placed, unlabelled, links), warnings, optimiser, start)
    from radiotrack.calibration.locating.locate import locate_anchors, nothing_located, with_locations

    located = locate_anchors(site, links, placed, unlabelled)
    anchors_m = np.where(np.isnan(located.position_m), site.given_anchors_m, located.position_m)
    completed = with_positions(site, anchors_m, located.own_frame)
    if not completed.has_positions:
        raise nothing_located(site, located)
    warnings += completed.warnings[len(site.warnings) :]
    calibration = Calibration(anchor_positions(completed.with_anchors(completed.placed)), warnings=tuple(warnings))
    try:
        calibration = _fit_placed(*_only_placed(completed, placed, unlabelled, links), warnings, optimiser, None)
    except InputError:  # one reading of each link gives positions, though no law
        if np.isnan(located.sigma_m).all():
            raise
    return with_locations(calibration, site, located)


def _only_placed(
    site: Site, surveys: Sequence[Survey], unlabelled: Sequence[Readings], links: Readings
) -> tuple[Site, list[Survey], list[Readings], Readings]:
    kept = site.placed
    surveys = [
        Survey(each.readings.with_anchors(kept), each.position_m[each.readings.use_only(kept)]) for each in surveys
    ]
    unlabelled = [own for readings in unlabelled if len(own := readings.with_anchors(kept))]
    links = links[kept[links.device]].with_anchors(kept)
    links = replace(links, device=(np.cumsum(kept) - 1).astype(np.int32)[links.device])
    return site.with_anchors(kept), [each for each in surveys if len(each.readings)], unlabelled, links


def _fit_placed(
    site: Site,
    placed: Sequence[Survey],
    unlabelled: Sequence[Readings],
    links: Readings,
    warnings: Sequence[str],
    optimiser: Optimiser,
    start: Calibration | None,
) -> Calibration:
    known = [link_samples(site, links), *(survey_samples(site, survey) for survey in placed)]
    known += [spot_samples(site, start.spots)] if start else []
    calibration = _fit_rssi(site, Samples.concatenate(known), unlabelled, optimiser)
    calibration = _fit_ranges(site, calibration, [*placed, Survey(links, site.anchors_m[links.device])], unlabelled)
    calibration = add_angles(site, calibration, [*placed, Survey(links, site.anchors_m[links.device])], unlabelled)
    if start:
        calibration = replace(_carry_over(start, calibration), angles={**calibration.angles, **start.angles})
    if not (calibration.signal or calibration.ranging or calibration.angles):
        raise _explain(calibration, [*(survey.readings for survey in placed), links], unlabelled)
    return _with_warnings(site, calibration, warnings, links)


def _fit_rssi(site: Site, known: Samples, unlabelled: Sequence[Readings], optimiser: Optimiser) -> Calibration:
    calibration = Calibration(anchor_positions(site))
    if len(np.unique(np.column_stack([known.anchor, known.position_m]), axis=0)) >= _FEWEST_PAIRS:
        calibration = fit_signal(site, known, optimiser)
    return refine(site, calibration, known, unlabelled)


def _fit_ranges(
    site: Site, calibration: Calibration, surveys: Sequence[Survey], unlabelled: Sequence[Readings]
) -> Calibration:
    surveys = [survey for survey in surveys if survey.readings.kinds() & _RANGING]
    unlabelled = [readings for readings in unlabelled if readings.kinds() & _RANGING]
    if not surveys and not unlabelled:
        return calibration
    from radiotrack.calibration.ranging import fit_ranging

    laws, errors_m, warnings = fit_ranging(site, surveys, unlabelled)
    return replace(
        calibration,
        ranging={kind: by_anchor for kind, by_anchor in laws.items() if by_anchor},
        cross_validated={**calibration.cross_validated, **{k: rms for k, rms in errors_m.items() if np.isfinite(rms)}},
        warnings=(*calibration.warnings, *warnings),
    )


def _carry_over(start: Calibration, fitted: Calibration) -> Calibration:
    """Spots do not hold a receiver's noise or floor, so those stay as they were, as does all that was not refitted."""

    def merge(laws: Mapping[str, SignalLaw]) -> dict[str, SignalLaw]:
        kept = {name: old for name, old in start.signal.items() if name in laws and name in start.spots}
        noise = {
            name: replace(laws[name], noise_db=old.noise_db, floor_dbm=old.floor_dbm) for name, old in kept.items()
        }
        return {**laws, **noise}

    if not fitted.signal:
        return replace(start, ranging={**fitted.ranging, **start.ranging})
    return replace(
        fitted,
        signal={**start.signal, **merge(fitted.signal)},
        cross_validated=fitted.cross_validated if "rssi" in start.cross_validated else {},  # its spots may be tracked
        anchor_sigma_m=start.anchor_sigma_m,
        own_frame=start.own_frame,
        position_sigma_m=max(fitted.position_sigma_m, start.position_sigma_m),
        plan=fitted.plan and replace(fitted.plan, signal=merge(fitted.plan.signal)),
        ranging={**fitted.ranging, **start.ranging},
    )


def _with_warnings(site: Site, calibration: Calibration, warnings: Sequence[str], links: Readings) -> Calibration:
    fitted = set(calibration.signal).union(
        calibration.verdicts, *calibration.ranging.values(), *calibration.angles.values()
    )
    fitted |= {site.anchor_ids[anchor] for anchor in np.unique(links.device[links.kind == Kind.RANGE])}  # they ask
    unheard = [name for name in site.anchor_ids if name not in fitted]
    remedy = "Check the power and the id, and record near it."
    verdicts = {name: Verdict("unheard", f"Anchor {name} has no usable readings. {remedy}") for name in unheard}
    warnings = [*warnings, *calibration.warnings, *(verdict.detail for verdict in calibration.verdicts.values())]
    if len(unheard) > 1:
        warnings.append(f"{len(unheard)} anchors have no usable readings and stay uncalibrated: {', '.join(unheard)}.")
    else:
        warnings += [verdict.detail for verdict in verdicts.values()]
    return replace(calibration, verdicts={**verdicts, **calibration.verdicts}, warnings=tuple(dict.fromkeys(warnings)))


def _explain(calibration: Calibration, placed: Sequence[Readings], unlabelled: Sequence[Readings]) -> InputError:
    """What is missing, when nothing could be fitted."""
    kinds = frozenset().union(*(readings.kinds() for readings in (*placed, *unlabelled)))
    remedy = "Give a --survey of about ten places, or a --log with its --truth."
    if reasons := [*calibration.warnings, *(verdict.detail for verdict in calibration.verdicts.values())]:
        return InputError(f"nothing could be fitted. {' '.join(reasons)}", remedy)
    if not kinds:
        return InputError("there are no readings to calibrate from", remedy)
    if kinds == {Kind.POSITION}:
        return InputError(
            "position fixes need no calibration", "Give readings of RSSI, ranges, time differences or angles."
        )
    if unlabelled:
        cause = "without truth, a calibration needs a device that moves among three or more anchors for half a minute"
        return InputError(cause, f"Record a longer walk. Or else: {remedy}")
    return InputError(f"a law needs readings at {_FEWEST_PAIRS} or more distances from anchors", remedy)
