"""From lessons to a calibration, and what to tell the user about it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from radiotrack.calibration.rooms import Lesson, teach_rooms
from radiotrack.live.records import anchor_indices
from radiotrack.live.teaching.lesson_file import SavedLesson
from radiotrack.models.calibration import Calibration, RoomFit, TaughtRoom
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

LEAST_CONFUSION = 0.05


def learn(site: Site, lessons: Sequence[SavedLesson], start: Calibration | None) -> Calibration | None:
    """`start` with the lessons added. Readings of anchors that the site has lost are left out."""
    anchors, usable = anchor_indices(site), []
    for lesson in lessons:
        rows = [(lesson.time + time_s, anchors[name], dbm) for time_s, name, dbm in lesson.readings if name in anchors]
        if rows:
            time_s, anchor, dbm = zip(*rows, strict=True)
            usable.append(Lesson(lesson.room, Readings.of(time_s, anchor, [Kind.RSSI] * len(rows), dbm), lesson.device))
    if not usable:
        return start
    given = start.rooms if start else None
    learnt = teach_rooms(site.with_rooms(given.taught if given else ()), usable, start=start)
    return replace(learnt, rooms=_together(given, learnt.rooms)) if given and given.taught and learnt.rooms else learnt


def _together(given: RoomFit, learnt: RoomFit) -> RoomFit:
    """What a calibration file taught stays beside the lessons."""
    taught = dict(given.taught)
    for name, room in learnt.taught.items():
        before = taught.get(name, TaughtRoom(0.0, ()))
        taught[name] = TaughtRoom(before.seconds + room.seconds, before.fingerprints + room.fingerprints)
    anchors = tuple(dict.fromkeys(given.anchors + learnt.anchors))
    return replace(learnt, taught=taught, anchors=anchors, floor_dbm=given.floor_dbm, moves=given.moves)


def assessment(lessons: Sequence[SavedLesson], learnt: Calibration | None) -> dict[str, Any]:
    fit = learnt.rooms if learnt else None
    seconds = defaultdict[str, float](float)
    for lesson in lessons:
        seconds[lesson.room] += lesson.seconds
    shares = [
        (share, room, named) for room, row in (fit.confusion if fit else {}).items() for named, share in row.items()
    ]
    return {
        "seconds": {name: room.seconds for name, room in (fit.taught if fit else {}).items()} | seconds,
        "right_share": fit.right_share if fit else None,
        "confusions": [
            {"room": room, "taken_for": named, "share": share}
            for share, room, named in sorted(shares, reverse=True)
            if room != named and share >= LEAST_CONFUSION
        ],
        "advice": list(fit.advice) if fit else [],
    }
