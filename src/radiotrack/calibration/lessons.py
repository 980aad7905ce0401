"""Room labels as lessons: a device's readings during one visit to a room."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.errors import InputError
from radiotrack.readings import Kind, Log, Readings, Survey, Truth


@dataclass(frozen=True, eq=False)
class Lesson:
    """Lessons of one device that follow each other within seconds also teach which room leads to which."""

    room: str
    readings: Readings
    device: str = ""


def lessons_from_truth(log: Log, truth: Truth) -> tuple[list[Lesson], list[str]]:
    """A label holds until the device's next row, and the last one to the end of the log. Also returns warnings."""
    if not truth.device_ids and len(log.device_ids) > 1:
        cause = f"the log holds {len(log.device_ids)} devices, and its truth names none"
        raise InputError(cause, "Add a `device` column to the truth.")
    alone = len(log.device_ids) == 1 and len(truth.device_ids) <= 1
    rooms, lessons = np.array(truth.rooms, object), []
    for device, readings in log.readings[log.readings.kind == Kind.RSSI].by_device():
        name, readings = log.device_ids[device], readings.in_time_order()
        if not alone and name not in truth.device_ids:
            continue
        rows = np.flatnonzero(alone | (truth.device == (0 if alone else truth.device_ids.index(name))))
        rows = rows[np.argsort(truth.time_s[rows], kind="stable")]
        rows = rows[_changes(rooms[rows])]
        cuts = [*readings.time_s.searchsorted(truth.time_s[rows]), len(readings)]
        if cuts[0] == 0 and len(rows) > 1 and truth.time_s[rows[-1]] < readings.time_s[0]:
            continue  # every label is older than the log, so they are on another clock
        lessons += [
            Lesson(rooms[row], readings[cuts[n] : cuts[n + 1]], name) for n, row in enumerate(rows) if rooms[row]
        ]
    labelled = sum(len(lesson.readings) for lesson in lessons)
    unlabelled = int((log.readings.kind == Kind.RSSI).sum()) - labelled
    if not labelled:
        cause = (
            f"the labels ({_span(truth.time_s)}) cover no signal strength of their log ({_span(log.readings.time_s)})"
        )
        raise InputError(cause, "Give each --truth in the order of its --log, with the same clock and device ids.")
    warning = f"{unlabelled:,} of a log's {labelled + unlabelled:,} readings have no room label, and taught no room."
    return lessons, [warning] if unlabelled else []


def lessons_from_survey(survey: Survey, name: str) -> list[Lesson]:
    """A survey without times is taken to hold one advert a second."""
    readings, rooms, lessons = survey.readings, np.array(survey.rooms, object), []
    for room in filter(None, dict.fromkeys(survey.rooms)):
        for device, own in readings[(rooms == room) & (readings.kind == Kind.RSSI)].by_device():
            timed = own if np.ptp(own.time_s) > 0 else replace(own, time_s=_advert_numbers(own))
            lessons.append(Lesson(room, timed.in_time_order(), f"{name} {device}"))
    return lessons


def with_known_names(lessons: Sequence[Lesson], known: Iterable[str]) -> tuple[list[Lesson], list[str]]:
    """A label that differs from a name only in case or spacing takes that name. Other near misses are warned of."""
    names = {_folded(name): name for name in reversed(list(known))}
    spelling, warnings = {name: name for name in known}, []
    for label in dict.fromkeys(lesson.room for lesson in lessons if lesson.room not in spelling):
        key = _folded(label)
        if key in names:
            warnings.append(f"The label {label!r} is taken to be the room {names[key]!r}. Spell it so, to be sure.")
        elif near := [each for each in get_close_matches(key, names, 3, 0.8) if _letters(each) != _letters(key)]:
            warnings.append(
                f"The label {label!r} makes a new room. If {names[near[0]]!r} was meant, mend its spelling."
            )
        spelling[label] = names.setdefault(key, label)
    return [replace(lesson, room=spelling[lesson.room]) for lesson in lessons], warnings


def _advert_numbers(readings: Readings) -> Floats:
    """A new advert begins where an anchor comes again. In a table sorted by anchor, each one's rows span the visit."""
    anchor, number = readings.anchor, np.zeros(len(readings))
    counts = np.bincount(anchor)
    if _changes(anchor).sum() <= np.count_nonzero(counts):
        for each in np.flatnonzero(counts):
            number[anchor == each] = np.arange(counts[each]) * counts.max() // counts[each]
        return number
    heard: set[int] = set()
    advert = 0
    for row, each in enumerate(anchor.tolist()):
        if each in heard:
            heard, advert = set(), advert + 1
        heard.add(each)
        number[row] = advert
    return number


def _changes(values: np.ndarray) -> np.ndarray:
    return np.append(np.ones(min(len(values), 1), bool), values[1:] != values[:-1])


def _folded(name: str) -> str:
    return "".join(letter for letter in name.casefold() if letter.isalnum()) or name


def _letters(name: str) -> str:
    """`bed1` and `bed2` differ on purpose."""
    return name.rstrip("0123456789")


def _span(time_s: Floats) -> str:
    return f"{time_s.min():.0f} to {time_s.max():.0f} s" if len(time_s) else "empty"
