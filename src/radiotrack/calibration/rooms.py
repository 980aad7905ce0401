"""Teaching rooms by labels, and learning the anchors' gains from devices that move among rooms."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.calibration.fingerprints import Windows, taught_room, windows_of
from radiotrack.calibration.lessons import Lesson, with_known_names
from radiotrack.calibration.room_advice import advise, teaching_warnings
from radiotrack.errors import InputError
from radiotrack.estimators.room_choice import RoomChoice
from radiotrack.methods.auto.rooms.engine import RoomEngine
from radiotrack.methods.auto.rooms.model import CONSTANTS, GAIN_VISITS
from radiotrack.models.calibration import Calibration, RoomFit
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

FOLDS = 3
FOLLOWING_S = 15.0  # a lesson that begins this soon after another continues the same walk
FLOOR_QUANTILE = 0.005


def teach_rooms(site: Site, lessons: Sequence[Lesson], start: Calibration | None = None) -> Calibration:
    """`start` with its taught rooms replaced by those of these lessons. The warnings are those of the teaching."""
    lessons = [
        replace(each, readings=each.readings[each.readings.kind == Kind.RSSI].in_time_order()) for each in lessons
    ]
    lessons, warnings = with_known_names(lessons, site.room_names)
    labels, lessons = [each.room for each in lessons], [each for each in lessons if len(each.readings)]
    if not lessons:
        raise InputError("the labels cover no reading of signal strength", "Check that the anchors hear the device.")
    start = start or Calibration({})
    windows = windows_of(lessons, len(site.anchor_ids))
    values_db = np.concatenate([each.readings.value for each in lessons])
    heard = ~np.isnan(windows.level_db).all(axis=0)
    blank = RoomFit(
        anchors=tuple(np.array(site.anchor_ids)[heard].tolist()),
        floor_dbm=round(float(np.quantile(values_db, FLOOR_QUANTILE)), 1),
        gains_db=start.rooms.gains_db if start.rooms else {},
    )
    walks = _walks(lessons)
    fit = _taught(site, replace(blank, moves=_moves(lessons, walks)), lessons, windows)
    fit = _cross_validated(site, fit, lessons, walks, windows)
    fit = replace(fit, advice=tuple(advise(site, fit)))
    return replace(start, rooms=fit, warnings=(*warnings, *teaching_warnings(site, fit, labels)))


def learn_gains(site: Site, logs: Sequence[Readings], start: Calibration | None = None) -> Calibration:
    """`start` with gains from devices' readings, each in time order. Taught rooms hold the gains already."""
    start = start or Calibration({})
    fit = start.rooms or RoomFit()
    total_db, count = np.zeros(len(site.anchor_ids)), np.zeros(len(site.anchor_ids))
    visits = []
    for readings in logs:
        engine = RoomEngine(site, None)
        engine.update(readings[readings.kind == Kind.RSSI])
        visits.append(engine.visits())
    for seconds, residuals_db in (each.transpose(2, 0, 1) for each in visits):
        total_db += (residuals_db / (seconds + CONSTANTS.visit_s)).sum(axis=0)
        count += (seconds / (seconds + CONSTANTS.visit_s)).sum(axis=0)
    if not count.any():
        raise InputError("no device was heard by two anchors", "Give a log of signal strength, or room labels.")
    before_db = np.array([fit.gains_db.get(name, 0.0) for name in site.anchor_ids])
    gains_db = np.round((total_db + GAIN_VISITS * before_db) / (count + GAIN_VISITS), 1)
    learnt = {name: float(gains_db[anchor]) for anchor, name in enumerate(site.anchor_ids) if count[anchor]}
    return replace(start, rooms=replace(fit, gains_db={**fit.gains_db, **learnt}))


def _walks(lessons: Sequence[Lesson]) -> list[list[int]]:
    """The lessons' indices, grouped where one follows another."""
    walks: list[list[int]] = []
    for index in sorted(
        range(len(lessons)), key=lambda index: (lessons[index].device, lessons[index].readings.time_s[0])
    ):
        lesson, last = lessons[index], lessons[walks[-1][-1]] if walks else None
        gap_s = lesson.readings.time_s[0] - last.readings.time_s[-1] if last and last.device == lesson.device else -1
        if 0 < gap_s <= FOLLOWING_S:
            walks[-1].append(index)
        else:
            walks.append([index])
    return walks


def _moves(lessons: Sequence[Lesson], walks: list[list[int]]) -> dict[str, dict[str, float]]:
    counts = Counter(pair for walk in walks for pair in pairwise(lessons[index].room for index in walk))
    moves: dict[str, dict[str, float]] = {}
    for (source, target), count in counts.items():
        if source != target:
            moves.setdefault(source, {})[target] = float(count)
    return moves


def _taught(site: Site, fit: RoomFit, lessons: Sequence[Lesson], windows: Windows) -> RoomFit:
    room = np.array([each.room for each in lessons], object)[windows.lesson]
    floor_db = fit.floor_dbm or 0.0
    taught = {name: taught_room(windows[room == name], site.anchor_ids, floor_db) for name in dict.fromkeys(room)}
    return replace(fit, taught=taught)


def _cross_validated(
    site: Site, fit: RoomFit, lessons: Sequence[Lesson], walks: list[list[int]], windows: Windows
) -> RoomFit:
    """Each third of each room's time is left out in turn, and followed as it would be live."""
    site = site.with_rooms(fit.taught)
    room = np.array([site.room_names.index(each.room) for each in lessons])[windows.lesson]
    fold = np.full(len(room), -1)
    for own in (np.flatnonzero(room == each) for each in np.unique(room)):
        fold[own] = np.arange(len(own)) * FOLDS // len(own) if len(own) > 1 else -1
    seconds = np.zeros((len(site.room_names), len(site.room_names) + 1))
    for held in np.unique(fold[fold >= 0]):
        calibration = Calibration({}, rooms=_taught(site, fit, lessons, windows[fold != held]))
        for walk in walks:
            own = np.concatenate([np.flatnonzero(windows.lesson == index) for index in walk])
            if (fold[own] == held).any():
                time_s, named = _follow(
                    site, calibration, Readings.concatenate([lessons[index].readings for index in walk])
                )
                window = own[np.maximum(windows.start_s[own].searchsorted(time_s) - 1, 0)]
                step_s = windows.seconds[window] / np.bincount(window)[window]
                np.add.at(seconds, (room[window], named), step_s * (fold[window] == held))
    if not seconds.any():
        return fit
    names = (*site.room_names, "")
    confusion = {
        names[true]: {names[named]: round(float(row[named] / row.sum()), 3) for named in np.flatnonzero(row)}
        for true, row in enumerate(seconds)
        if row.any()
    }
    return replace(fit, right_share=round(float(np.trace(seconds) / seconds.sum()), 3), confusion=confusion)


def _follow(site: Site, calibration: Calibration, readings: Readings) -> tuple[Floats, np.ndarray]:
    engine = RoomEngine(site, calibration)
    time_s, shares = map(np.concatenate, zip(engine.update(readings), engine.flush(np.inf), strict=True))
    return time_s, RoomChoice().choose(time_s, shares)
