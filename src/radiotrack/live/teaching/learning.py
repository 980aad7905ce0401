"""From lessons to a calibration, and what to tell the user about it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from radiotrack.live.records import anchor_indices
from radiotrack.live.teaching.lesson_file import SavedLesson
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

LEAST_CONFUSION = 0.05


def learn(site: Site, lessons: Sequence[SavedLesson], start: Calibration | None) -> Calibration | None:
    """`start` with the lessons added. Readings of anchors that the site has lost are left out."""
    if not lessons:
        return start
    from radiotrack.calibration.rooms import Lesson, teach_rooms

    anchors, usable = anchor_indices(site), []
    for lesson in lessons:
        rows = [(lesson.time + time_s, anchors[name], dbm) for time_s, name, dbm in lesson.readings if name in anchors]
        if rows:
            time_s, anchor, dbm = zip(*rows, strict=True)
            usable.append(Lesson(lesson.room, Readings.of(time_s, anchor, [Kind.RSSI] * len(rows), dbm), lesson.device))
    return teach_rooms(site, usable, start=start) if usable else start


def assessment(lessons: Sequence[SavedLesson], learnt: Calibration | None) -> dict[str, Any]:
    fit = learnt.rooms if learnt else None
    seconds: dict[str, float] = Counter()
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
