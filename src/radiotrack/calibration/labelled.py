"""Sorting what a user has into what teaches rooms and what fits a radio map."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from radiotrack.calibration.lessons import Lesson, lessons_from_survey, lessons_from_truth
from radiotrack.errors import InputError
from radiotrack.models.calibration import Calibration
from radiotrack.models.radio_map import anchor_positions
from radiotrack.readings import Kind, Log, Survey, Truth
from radiotrack.site.site import Site

Logs = Sequence[tuple[Log, Truth | None]]


def fit_with_rooms(
    site: Site,
    surveys: Sequence[Survey],
    logs: Logs,
    start: Calibration | None,
    fit_positions: Callable[[Sequence[Survey], Logs], Calibration],
) -> Calibration:
    """Labels teach rooms, and the rest goes to `fit_positions`. A site of names learns its anchors' gains instead."""
    lessons, warnings = _lessons(surveys, logs)
    surveys = [own for survey in surveys if len((own := _placed_survey(survey)).readings)]
    logs = [(log, truth and _placed_truth(truth)) for log, truth in logs if truth is None or _placed(truth).any()]
    kinds = frozenset().union(*(log.readings.kinds() | log.anchor_links.kinds() for log, _ in logs))
    only_names = not site.has_positions and not surveys and kinds <= {Kind.RSSI} and not any(truth for _, truth in logs)
    rooms = start.rooms if start else None
    if not lessons and not (only_names and (site.room_names or rooms)):
        return replace(fit_positions(surveys, logs), rooms=rooms)
    from radiotrack.calibration.rooms import learn_gains, teach_rooms

    calibration = replace(start or Calibration(anchor_positions(site.with_anchors(site.placed))), warnings=())
    if only_names and logs:
        warnings += [warning for log, _ in logs for warning in log.warnings]
        walks = [own.in_time_order() for log, _ in logs for _, own in log.readings.by_device()]
        calibration = learn_gains(site, walks, calibration) if site.given_rooms else calibration
        if not site.given_rooms:
            warnings.append("Logs without labels were not used, since the site gives no anchor a room.")
    elif surveys or logs:
        try:
            calibration = replace(fit_positions(surveys, logs), rooms=rooms)
        except InputError as problem:
            warnings.append(f"Only rooms were taught: {problem}")
    warnings += calibration.warnings
    if lessons:
        calibration = teach_rooms(site, lessons, calibration)
        warnings += calibration.warnings
    return replace(calibration, warnings=tuple(dict.fromkeys(warnings)))


def _lessons(surveys: Sequence[Survey], logs: Logs) -> tuple[list[Lesson], list[str]]:
    lessons, warnings = list[Lesson](), list[str]()
    for number, survey in enumerate(surveys):
        if survey.rooms:
            own = lessons_from_survey(survey, f"survey {number}")
            if not own and not _placed(survey).any():
                raise InputError("the survey's rooms have no signal strength", "Rooms are taught by readings of RSSI.")
            lessons, warnings = lessons + own, warnings + list(survey.warnings)
    for log, truth in logs:
        if truth is not None and (not _placed(truth).any() or (any(truth.rooms) and Kind.RSSI in log.readings.kinds())):
            own, uncovered = lessons_from_truth(log, truth)
            lessons, warnings = lessons + own, [*warnings, *log.warnings, *truth.warnings, *uncovered]
    return lessons, warnings


def _placed(table: Survey | Truth) -> np.ndarray:
    return ~np.isnan(table.position_m[:, 0] + table.position_m[:, 1])


def _placed_survey(survey: Survey) -> Survey:
    kept = _placed(survey)
    return Survey(survey.readings[kept], survey.position_m[kept], survey.warnings) if survey.rooms else survey


def _placed_truth(truth: Truth) -> Truth:
    kept = _placed(truth)
    return replace(
        truth, time_s=truth.time_s[kept], position_m=truth.position_m[kept], device=truth.device[kept], rooms=()
    )
