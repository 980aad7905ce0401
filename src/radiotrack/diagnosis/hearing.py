"""The kernel that tells a dead anchor from one that a device has left, and a frozen one from a steady link.

It needs no positions. A device's place is known by its landmark, which is the strongest anchor but the one in question.
"""

import math

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel, subkernel
from radiotrack.readings import Kind

SLOT_S = 2.0  # a device's links are compared this often
# An anchor is silent once it has been missed for this many of its usual intervals, and at least this long.
SILENT_INTERVALS, SILENT_S = 20, 10.0
STEADY_SLOTS = 5  # in a row, before an anchor counts as within reach
MARGIN_DB = 8.0  # above the weakest level that a device is heard at; a weaker link may fade away
# Even a slow receiver's RSSI does not repeat this often for this long while the other links change twice by so much.
FROZEN_REPEATS, FROZEN_S, FROZEN_MOVES, MOVED_DB = 40, 10.0, 2, 6.0
LANDMARKS = 4  # that are remembered for each link

# Columns of the site's table. Those from LAST up to FROZEN_FROM only grow.
COUNT, FIRST, LAST, MISSED_UNTIL, MOST_COMPANY, FROZEN_FROM, FROZEN_UNTIL, FROZEN_AT = range(8)
# Columns of a device's table: of the slot, of the level, of a run of equal values, and of the anchor's absence.
_SUM, _SUMMED, _HEARD, _RANGE_SUM, _RANGES = range(5)
_LEVEL, _LEVEL_AT_MOVE, _STREAK = range(5, 8)
_VALUE, _REPEATS, _SINCE, _MOVES_BEFORE, _WEAKEST_VALUE = range(8, 13)
_MISSED_S, _LANDMARK = range(13, 15)
# A device's own state.
_SLOT_START, _SLOT_READINGS, _WEAKEST_DB, _MOVES = range(4)
_RSSI, _RANGE = int(Kind.RSSI), int(Kind.RANGE)

_NEW_LINK = np.zeros(_LANDMARK + LANDMARKS)
_NEW_LINK[[_LEVEL, _LEVEL_AT_MOVE, _VALUE]], _NEW_LINK[_WEAKEST_VALUE], _NEW_LINK[_LANDMARK:] = np.nan, np.inf, -1
_NEW_ANCHOR = np.array([0, np.inf, -np.inf, -np.inf, 0, np.inf, -np.inf, np.nan])


def anchor_table(anchors: int) -> Floats:
    return np.repeat(_NEW_ANCHOR[None], anchors, axis=0)


def device_tables(anchors: int) -> tuple[Floats, Floats]:
    return np.repeat(_NEW_LINK[None], anchors, axis=0), np.array([np.nan, 0, np.inf, 0])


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
        elif now_s - device[_SLOT_START] >= SLOT_S and device[_SLOT_READINGS] >= 3:
            _close_slot(now_s, anchors, links, device)
        device[_SLOT_READINGS] += 1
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
        if value[i] != links[a, _VALUE]:
            if not math.isnan(links[a, _VALUE]):
                links[a, _WEAKEST_VALUE] = min(links[a, _WEAKEST_VALUE], links[a, _VALUE])
            links[a, _VALUE], links[a, _REPEATS], links[a, _SINCE] = value[i], 0, now_s
            links[a, _MOVES_BEFORE] = device[_MOVES]
        links[a, _REPEATS] += 1
        if links[a, _REPEATS] >= FROZEN_REPEATS and now_s - links[a, _SINCE] >= FROZEN_S:
            # What a receiver reports when it hears nothing is its weakest value, and near the weakest of all.
            is_floor = value[i] <= links[a, _WEAKEST_VALUE] and value[i] < device[_WEAKEST_DB] + 1
            has_moved = device[_MOVES] - links[a, _MOVES_BEFORE] >= FROZEN_MOVES
            if has_moved and not is_floor and now_s > anchors[a, FROZEN_UNTIL]:
                anchors[a, FROZEN_FROM], anchors[a, FROZEN_UNTIL] = links[a, _SINCE], now_s
                anchors[a, FROZEN_AT] = value[i]


@subkernel
def _close_slot(now_s: float, anchors: Floats, links: Floats, device: Floats) -> None:
    first = second = -1  # the strongest anchors
    heard = known = changed = 0
    for a in range(len(links)):
        if links[a, _HEARD]:
            level_db = 0.0  # for kinds that say nothing of distance
            if links[a, _SUMMED]:
                level_db = links[a, _SUM] / links[a, _SUMMED]
            elif links[a, _RANGES]:
                level_db = -20 * math.log10(max(links[a, _RANGE_SUM] / links[a, _RANGES], 0.5))
            if links[a, _STREAK] > 0:
                level_db = (level_db + links[a, _LEVEL]) / 2
            if math.isnan(links[a, _LEVEL_AT_MOVE]):
                links[a, _LEVEL_AT_MOVE] = level_db
            links[a, _LEVEL], device[_WEAKEST_DB] = level_db, min(device[_WEAKEST_DB], level_db)
            heard, changed = heard + 1, changed + int(abs(level_db - links[a, _LEVEL_AT_MOVE]) > MOVED_DB)
            if first < 0 or level_db > links[first, _LEVEL]:
                first, second = a, first
            elif second < 0 or level_db > links[second, _LEVEL]:
                second = a
        known += int(not math.isnan(links[a, _LEVEL]))
    has_moved = changed >= max(2, heard / 3)
    device[_MOVES] += has_moved
    start_s = device[_SLOT_START]
    for a in range(len(links)):
        if math.isnan(links[a, _LEVEL]):
            continue
        landmark, place = second if a == first else first, -1
        for each in range(_LANDMARK, _LANDMARK + LANDMARKS):
            place = each if links[a, each] == landmark and landmark >= 0 else place
        if not links[a, _HEARD]:
            links[a, _STREAK] = 0
            # It is missed where it was once well within reach.
            if place >= 0 and (links[first, _LEVEL] != 0 or 2 * heard > known):
                links[a, _MISSED_S] += min(now_s - start_s, 3 * SLOT_S)
                if links[a, _MISSED_S] >= SILENT_S:
                    anchors[a, MISSED_UNTIL] = max(anchors[a, MISSED_UNTIL], start_s)
            continue
        if links[a, _MISSED_S] >= SILENT_S:  # it came back, so those places are not always within its reach
            for each in range(_LANDMARK, _LANDMARK + LANDMARKS):
                links[a, each] = -1
            place, links[a, _STREAK] = -1, -10 * STEADY_SLOTS
        links[a, _MISSED_S], links[a, _STREAK] = 0, links[a, _STREAK] + 1
        anchors[a, MOST_COMPANY] = max(anchors[a, MOST_COMPANY], heard)
        if has_moved:
            links[a, _LEVEL_AT_MOVE] = links[a, _LEVEL]
        is_weak = links[a, _LEVEL] != 0 and links[a, _LEVEL] < device[_WEAKEST_DB] + MARGIN_DB
        # A weak link is within reach too while every anchor is heard, unless it is the weakest yet and may be fading.
        is_in_reach = not is_weak or (heard == known and links[a, _LEVEL] > min(device[_WEAKEST_DB], links[a, _LEVEL_AT_MOVE] - 2))
        if place >= 0 and not is_in_reach:
            links[a, place] = -1
        elif place < 0 and is_in_reach and landmark >= 0 and links[a, _STREAK] >= STEADY_SLOTS:
            for each in range(_LANDMARK + LANDMARKS - 1, _LANDMARK, -1):
                links[a, each] = links[a, each - 1]
            links[a, _LANDMARK] = landmark
        for each in range(_LEVEL):
            links[a, each] = 0
    device[_SLOT_START], device[_SLOT_READINGS] = now_s, 0
