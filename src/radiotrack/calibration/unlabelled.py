"""Calibrating from logs without truth: smooth the tracks, then refit cautiously with them in place of truth.

Tracks and map can agree on a wrong answer: a steeper law with tracks drawn inwards fits as well as the true one. So
the exponent and the plan's materials are held, tracked spots get an extra error, and there is a single refit, since
further rounds only steepen the laws.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.calibration.averaging import ENOUGH_MEASURED_SPOTS, average_samples
from radiotrack.calibration.laws import LawFit, LawFitter, as_one_floor
from radiotrack.calibration.samples import UNMEASURED_SIGMA_DB, Samples, is_measured, survey_samples
from radiotrack.calibration.verdicts import find_stuck, judge_anchors
from radiotrack.methods.run import run_tracker
from radiotrack.models.calibration import Calibration, PlanFit, Spots
from radiotrack.models.obstacles import shapes_radio
from radiotrack.models.path_loss import FREE_SPACE_EXPONENT, expected_dbm
from radiotrack.models.plan_loss import UNFITTED, PlanLoss
from radiotrack.readings import Kind, Readings, Survey
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

_KEPT_SHARE = 0.5
_WARP_A_RADIUS = 0.2  # the map inherits about half of the tracks' error, and a radius is 2.45 deviations
_FEWEST_ANCHORS, _FEWEST_SECONDS, _MOST_SECONDS = 3, 30, 20_000


def refine(site: Site, measured: Calibration, known: Samples, devices: Sequence[Readings]) -> Calibration:
    """Add devices' readings to the calibration that was fitted to the known samples, which may be empty."""
    heard = [np.unique(readings.anchor[readings.kind == Kind.RSSI]) for readings in devices]
    devices = [readings for readings, anchors in zip(devices, heard, strict=True) if len(anchors) >= _FEWEST_ANCHORS]
    if not devices:
        return measured
    needy = np.array([_measured_spots(measured, name) < ENOUGH_MEASURED_SPOTS for name in site.anchor_ids])
    if not needy[np.concatenate(heard)].any():
        return _warn(measured, "The logs without truth were not used for RSSI, as the known positions say more.")
    seconds = max(_MOST_SECONDS // len(devices), 1)
    latest = [readings[readings.time_s >= _busy_seconds(readings)[-seconds:][0]] for readings in devices]
    if sum(map(len, latest)) < sum(map(len, devices)):
        measured = _warn(measured, f"Only the last {seconds} s of each device without truth were used for RSSI.")
    if sum(len(_busy_seconds(readings)) for readings in latest) < _FEWEST_SECONDS:
        return _warn(measured, f"The logs without truth are too short to learn RSSI from: record {_FEWEST_SECONDS} s.")

    tracks = [run_tracker("auto", each, site, calibration=measured if measured.signal else None) for each in latest]
    radius_m = float(np.median(np.concatenate([rows.radius95_m for rows in tracks])))
    low_m, high_m = np.quantile(np.concatenate([rows.position_m for rows in tracks]), [0.02, 0.98], axis=0)
    if np.linalg.norm(high_m - low_m) < 1.5 * radius_m:  # a wrong position would only turn into wrong gains
        return _warn(measured, "The devices without truth move too little to learn RSSI from: carry one around.")
    tracked = Samples.concatenate([_along(site, *pair) for pair in zip(latest, tracks, strict=True)])
    return _refit(site, measured, Samples.concatenate([known, tracked[needy[tracked.anchor]]]), radius_m)


def _along(site: Site, readings: Readings, rows: Rows) -> Samples:
    position_m = np.column_stack([np.interp(readings.time_s, rows.time_s, axis) for axis in rows.position_m.T])
    return survey_samples(site, Survey(readings, position_m), UNMEASURED_SIGMA_DB)


def _refit(site: Site, measured: Calibration, samples: Samples, radius_m: float) -> Calibration:
    stuck, verdicts = find_stuck(site, samples)
    if stuck.all():
        return replace(measured, verdicts=verdicts)
    surveys, _ = average_samples(site, samples[~stuck])
    fitter = LawFitter(as_one_floor(site), surveys, _held_exponent(measured))
    best = plain = fitter.fit(fitter.no_losses())
    plan = None
    if shapes_radio(site):
        plan, loss = measured.plan or UNFITTED, PlanLoss(site)
        fitter = LawFitter(site, surveys, _held_exponent(plan))
        known_db = [loss.gain_db(plan, *place) for place in fitter.places()]
        best = fitter.fit(replace(fitter.no_losses(), known_db=known_db))
        plan = replace(plan, signal=best.laws(), shadowing=best.shadowing)
    return replace(
        measured,
        signal=plain.laws(),
        spots=_shrunken_spots(best),
        shadowing=plain.shadowing,
        plan=plan,
        position_sigma_m=_WARP_A_RADIUS * radius_m * float(np.mean([survey.unmeasured for survey in surveys])),
        verdicts={**judge_anchors(best), **verdicts, **measured.verdicts},
    )


def _shrunken_spots(fit: LawFit) -> dict[str, Spots]:
    """Much of a tracked spot's departure from its law is the track's own error, so only a share of it is kept."""
    site, laws, shrunken = fit.fitter.site, fit.laws(), {}
    for survey, plan_db in zip(fit.fitter.surveys, fit.losses.known_db, strict=True):
        name, spots = site.anchor_ids[survey.anchor], survey.spots_for_map()
        distance_m = np.linalg.norm(spots.position_m - site.anchors_m[survey.anchor], axis=1)
        law_dbm = expected_dbm(laws[name], distance_m) + plan_db
        kept = np.where(is_measured(spots.extra_sigma_db), 1.0, _KEPT_SHARE)
        shrunken[name] = replace(spots, mean_dbm=law_dbm + kept * (spots.mean_dbm - law_dbm))
    return shrunken


def _held_exponent(fit: Calibration | PlanFit) -> float:
    exponents = [law.exponent for law in fit.signal.values()] or [FREE_SPACE_EXPONENT]
    return float(np.median(exponents))


def _measured_spots(calibration: Calibration, name: str) -> int:
    spots = calibration.spots.get(name)
    return int(is_measured(spots.extra_sigma_db).sum()) if spots else 0


def _busy_seconds(readings: Readings) -> Floats:
    return np.unique(readings.time_s // 1)


def _warn(calibration: Calibration, warning: str) -> Calibration:
    return replace(calibration, warnings=(*calibration.warnings, warning))
