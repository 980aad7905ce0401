"""The kernel that tells a dead anchor from one that a device has left, and a frozen one from a steady link.

It needs no positions. A device's place is known by its landmark, which is the strongest anchor but the one in question.
"""

import math

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel, subkernel
from radiotrack.readings import Kind

SLOT_S = 2.0  # a device's links are compared this often, or after two readings of each if that takes longer
# An anchor is silent once it has been missed for this many of its usual intervals, and at least this long.
SILENT_INTERVALS, SILENT_S = 20, 10.0
PATIENT_S = 120.0  # in place of that, where other anchors come and go, since walls may be the cause
STEADY_SLOTS = 5  # in a row, before an anchor counts as within reach
MARGIN_DB = 8.0  # above the weakest level that a device is heard at; a weaker link may fade away
FADING_DB = 1.5  # below its usual level
# Even a slow receiver's RSSI does not repeat this often for this long while the other links change by so much.
FROZEN_REPEATS, FROZEN_S, MOVED_DB = 40, 10.0, 6.0
FLICKER_DB = 2.0  # nor does one that used to step by this much, while the others still do
LANDMARKS = 4  # that are remembered for each link

# Columns of the site's table. Those from LAST up to FROZEN_FROM only grow.
COUNT, FIRST, LAST, MISSED_UNTIL, MOST_COMPANY, FROZEN_FROM, FROZEN_UNTIL, FROZEN_AT = range(8)
# Columns of a device's table: of the slot, of the level, of a run of equal values, and of the anchor's absence.
_SUM, _SUMMED, _HEARD, _RANGE_SUM, _RANGES = range(5)
_LEVEL, _LEVEL_AT_MOVE, _USUAL_LEVEL, _SLOTS, _COMPANY, _STREAK = range(5, 11)
_VALUE, _REPEATS, _SINCE, _MOVES_BEFORE, _WEAKEST_VALUE, _FLICKER = range(11, 17)
_MISSED_S, _LANDMARK = range(17, 19)
# A device's own state.
_SLOT_START, _READINGS_DUE, _WEAKEST_DB, _LOWEST_RSSI, _MOVES, _ALL_FLICKER, _STEPPED_S, _LONGEST_MISS_S = range(8)
_RSSI, _RANGE = int(Kind.RSSI), int(Kind.RANGE)

_NEW_LINK = np.zeros(_LANDMARK + LANDMARKS)
_NEW_LINK[[_LEVEL, _LEVEL_AT_MOVE, _VALUE]], _NEW_LINK[_WEAKEST_VALUE], _NEW_LINK[_LANDMARK:] = np.nan, np.inf, -1
_NEW_ANCHOR = np.array([0, np.inf, -np.inf, -np.inf, 0, np.inf, -np.inf, np.nan])


def anchor_table(anchors: int) -> Floats:
    return np.repeat(_NEW_ANCHOR[None], anchors, axis=0)


def device_tables(anchors: int) -> tuple[Floats, Floats]:
    return np.repeat(_NEW_LINK[None], anchors, axis=0), np.array([np.nan, 3, np.inf, np.inf, 0, 0, 0, 0])


@kernel
def watch(
    time_s: Floats,
    anchor: Ints,
    reference: Ints,
    kind: Ints,
    value: Floats,
    anchors: Floats,
    links: Floats,
    device: Floats,
) -> None:
    """Take one device's readings into the site's table, (anchors, 8), and into its own two from `device_tables`."""
    for i in range(len(time_s)):
        now_s, a = time_s[i], anchor[i]
        if a < 0:
            continue
        if math.isnan(device[_SLOT_START]):
            device[_SLOT_START] = now_s
        elif now_s - device[_SLOT_START] >= SLOT_S and device[_READINGS_DUE] <= 0:
            _close_slot(now_s, anchors, links, device)
        device[_READINGS_DUE] -= 1
        for heard in (a, reference[i]):
            if heard >= 0:
                anchors[heard, COUNT] += 1
                anchors[heard, FIRST] = min(anchors[heard, FIRST], now_s)
                anchors[heard, LAST] = max(anchors[heard, LAST], now_s)
                links[heard, _HEARD] = 1
        if kind[i] == _RANGE:
            links[a, _RANGE_SUM] += value[i]
            links[a, _RANGES] += 1
        if kind[i] != _RSSI:  # a rounded range may rightly repeat for ever
            continue
        links[a, _SUM] += value[i]
        links[a, _SUMMED] += 1
        if _is_frozen(links[a], device, now_s, value[i]) and now_s > anchors[a, FROZEN_UNTIL]:
            anchors[a, FROZEN_FROM], anchors[a, FROZEN_UNTIL], anchors[a, FROZEN_AT] = links[a, _SINCE], now_s, value[i]


@subkernel
def _is_frozen(link: Floats, device: Floats, now_s: float, value_db: float) -> bool:
    """Take one RSSI, and say whether its link has stood still while it should not have."""
    device[_LOWEST_RSSI] = min(device[_LOWEST_RSSI], value_db)
    if 0 < link[_REPEATS] < FROZEN_REPEATS / 4:
        step_db = min(abs(value_db - link[_VALUE]), 3 * FLICKER_DB)
        link[_FLICKER] += (step_db - link[_FLICKER]) / FROZEN_REPEATS
        device[_ALL_FLICKER] += (step_db - device[_ALL_FLICKER]) / FROZEN_REPEATS
        device[_STEPPED_S] = now_s
    if value_db != link[_VALUE]:
        if link[_REPEATS]:
            link[_WEAKEST_VALUE] = min(link[_WEAKEST_VALUE], link[_VALUE])
        link[_VALUE], link[_REPEATS], link[_SINCE], link[_MOVES_BEFORE] = value_db, 0, now_s, device[_MOVES]
    link[_REPEATS] += 1
    if link[_REPEATS] < FROZEN_REPEATS or now_s - link[_SINCE] < FROZEN_S:
        return False
    if value_db <= link[_WEAKEST_VALUE] and value_db < device[_WEAKEST_DB] + 1:  # what it reports if it hears nothing
        return False
    flicker_db = min(link[_FLICKER] * 1.3, device[_ALL_FLICKER])  # its own fell by that factor as the run began
    others_flicker = flicker_db > FLICKER_DB and device[_STEPPED_S] > now_s - SLOT_S
    return bool(others_flicker or device[_MOVES] > link[_MOVES_BEFORE])


@subkernel
def _close_slot(now_s: float, anchors: Floats, links: Floats, device: Floats) -> None:
    first = second = -1  # the strongest anchors
    faintest_db = math.inf
    heard = known = changed = lost = 0
    for a in range(len(links)):
        if links[a, _HEARD]:
            level_db = _update_level(links[a])
            faintest_db = min(faintest_db, level_db)
            heard, changed = heard + 1, changed + int(abs(level_db - links[a, _LEVEL_AT_MOVE]) > MOVED_DB)
            if first < 0 or level_db > links[first, _LEVEL]:
                first, second = a, first
            elif second < 0 or level_db > links[second, _LEVEL]:
                second = a
        elif links[a, _STREAK] >= STEADY_SLOTS:
            lost += 1
        known += int(not math.isnan(links[a, _LEVEL]))
    has_moved = changed >= max(2, heard / 3)
    device[_MOVES], device[_WEAKEST_DB] = device[_MOVES] + has_moved, min(device[_WEAKEST_DB], faintest_db)
    # While some anchors go unheard, the faintest that is heard marks the limit: a scan may list only the strongest.
    limit_db = device[_WEAKEST_DB] if heard == len(links) else faintest_db
    for a in range(len(links)):
        link, landmark = links[a], second if a == first else first
        if link[_HEARD]:
            anchors[a, MOST_COMPANY] = max(anchors[a, MOST_COMPANY], heard)
            link[_LEVEL_AT_MOVE] = link[_LEVEL] if has_moved else link[_LEVEL_AT_MOVE]
            _note_heard(link, device, landmark, heard, heard == known and 5 * known >= 4 * len(links), limit_db)
        elif not math.isnan(link[_LEVEL]):
            if link[_STREAK] >= STEADY_SLOTS and lost > max(2, heard) and heard + lost == len(links):
                link[_LANDMARK], link[_MISSED_S] = first, PATIENT_S  # anchors fade one by one, but fail together
            link[_STREAK] = 0
            # It is missed where it was once well within reach, unless others have taken its place.
            is_placed = _place_of(link, landmark) >= 0 and (links[first, _LEVEL] != 0 or 2 * heard > known)
            if is_placed and heard < link[_COMPANY] - 0.4:
                link[_MISSED_S] += min(now_s - device[_SLOT_START], 3 * SLOT_S)
                is_alone = known - heard <= 2 and link[_COMPANY] >= 0.9 * known and 2 * known > len(links)
                if link[_MISSED_S] >= max(SILENT_S if is_alone else PATIENT_S, 3 * device[_LONGEST_MISS_S]):
                    anchors[a, MISSED_UNTIL] = max(anchors[a, MISSED_UNTIL], device[_SLOT_START])
    device[_SLOT_START], device[_READINGS_DUE] = now_s, 2 * heard + 1


@subkernel
def _update_level(link: Floats) -> float:
    """A smoothed level in dB. Ranges give one by the free-space law, and kinds that say nothing of distance give 0."""
    level_db = 0.0
    if link[_SUMMED]:
        level_db = link[_SUM] / link[_SUMMED]
    elif link[_RANGES]:
        level_db = -20 * math.log10(max(link[_RANGE_SUM] / link[_RANGES], 0.5))
    link[_LEVEL] = (level_db + link[_LEVEL]) / 2 if link[_STREAK] > 0 else level_db
    if math.isnan(link[_LEVEL_AT_MOVE]):
        link[_LEVEL_AT_MOVE] = level_db
    return float(link[_LEVEL])


@subkernel
def _note_heard(link: Floats, device: Floats, landmark: int, heard: int, are_all_heard: bool, limit_db: float) -> None:
    """Remember the landmark if the anchor is well within reach here, and forget it if not."""
    device[_LONGEST_MISS_S] = min(max(device[_LONGEST_MISS_S], link[_MISSED_S]), 30 * SILENT_S)
    if link[_MISSED_S] >= SILENT_S:  # it came back, so those places are not always within its reach
        for each in range(_LANDMARK, _LANDMARK + LANDMARKS):
            link[each] = -1
        link[_STREAK] = -10 * STEADY_SLOTS
    link[_MISSED_S], link[_STREAK], link[_SLOTS] = 0, link[_STREAK] + 1, link[_SLOTS] + 1
    link[_COMPANY] += (heard - link[_COMPANY]) / min(link[_SLOTS], 10)
    link[_USUAL_LEVEL] += (link[_LEVEL] - link[_USUAL_LEVEL]) / link[_SLOTS]
    is_steady, is_weak = link[_STREAK] >= STEADY_SLOTS, link[_LEVEL] != 0 and link[_LEVEL] < limit_db + MARGIN_DB
    # Where every anchor is heard at once, a weak link is within reach too, unless it is fading to the lowest level.
    lowest_db = device[_LOWEST_RSSI] + MARGIN_DB * 0.75 if link[_SUMMED] else device[_WEAKEST_DB] + 0.5
    is_fading = link[_LEVEL] < min(lowest_db, link[_USUAL_LEVEL] - FADING_DB)
    is_in_reach, place = not is_weak or (are_all_heard and is_steady and not is_fading), _place_of(link, landmark)
    if place >= 0 and not is_in_reach:
        link[place] = -1
    elif place < 0 and is_in_reach and is_steady:
        for each in range(_LANDMARK + LANDMARKS - 1, _LANDMARK, -1):
            link[each] = link[each - 1]
        link[_LANDMARK] = landmark
    for each in range(_LEVEL):
        link[each] = 0


@subkernel
def _place_of(link: Floats, landmark: int) -> int:
    """The column in which the link remembers the landmark, or -1."""
    for each in range(_LANDMARK, _LANDMARK + LANDMARKS):
        if landmark >= 0 and link[each] == landmark:
            return each
    return -1
