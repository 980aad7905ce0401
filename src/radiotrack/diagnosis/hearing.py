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
PATIENT_S = 120.0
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
_LEVEL, _LEVEL_AT_MOVE, _USUAL_LEVEL, _SLOTS, _STREAK = range(5, 10)
_VALUE, _REPEATS, _SINCE, _MOVES_BEFORE, _WEAKEST_VALUE, _FLICKER = range(10, 16)
_MISSED_S, _LANDMARK = range(16, 18)
# A device's own state.
_SLOT_START, _SLOT_READINGS, _WEAKEST_DB, _LOWEST_RSSI, _MOVES, _ALL_FLICKER, _STEPPED_S, _LONGEST_MISS_S = range(8)
_RSSI, _RANGE = int(Kind.RSSI), int(Kind.RANGE)

_NEW_LINK = np.zeros(_LANDMARK + LANDMARKS)
_NEW_LINK[[_LEVEL, _LEVEL_AT_MOVE, _VALUE]], _NEW_LINK[_WEAKEST_VALUE], _NEW_LINK[_LANDMARK:] = np.nan, np.inf, -1
_NEW_ANCHOR = np.array([0, np.inf, -np.inf, -np.inf, 0, np.inf, -np.inf, np.nan])


def anchor_table(anchors: int) -> Floats:
    return np.repeat(_NEW_ANCHOR[None], anchors, axis=0)


def device_tables(anchors: int) -> tuple[Floats, Floats]:
    return np.repeat(_NEW_LINK[None], anchors, axis=0), np.array([np.nan, 0, np.inf, np.inf, 0, 0, 0, 0])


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
        device[_LOWEST_RSSI] = min(device[_LOWEST_RSSI], value[i])
        if links[a, _REPEATS] < FROZEN_REPEATS / 4 and links[a, _REPEATS] > 0:
            step_db = min(abs(value[i] - links[a, _VALUE]), 3 * FLICKER_DB)
            links[a, _FLICKER] += (step_db - links[a, _FLICKER]) / FROZEN_REPEATS
            device[_ALL_FLICKER] += (step_db - device[_ALL_FLICKER]) / FROZEN_REPEATS
            device[_STEPPED_S] = now_s
        if value[i] != links[a, _VALUE]:
            if not math.isnan(links[a, _VALUE]):
                links[a, _WEAKEST_VALUE] = min(links[a, _WEAKEST_VALUE], links[a, _VALUE])
            links[a, _VALUE], links[a, _REPEATS], links[a, _SINCE] = value[i], 0, now_s
            links[a, _MOVES_BEFORE] = device[_MOVES]
        links[a, _REPEATS] += 1
        if links[a, _REPEATS] >= FROZEN_REPEATS and now_s - links[a, _SINCE] >= FROZEN_S:
            # What a receiver reports when it hears nothing is its weakest value, and near the weakest of all.
            is_floor = value[i] <= links[a, _WEAKEST_VALUE] and value[i] < device[_WEAKEST_DB] + 1
            has_moved = device[_MOVES] > links[a, _MOVES_BEFORE]
            is_alone = min(links[a, _FLICKER] * 1.3, device[_ALL_FLICKER]) > FLICKER_DB  # its own fell as the run began
            if (
                (has_moved or (is_alone and device[_STEPPED_S] > now_s - SLOT_S))
                and not is_floor
                and now_s > anchors[a, FROZEN_UNTIL]
            ):
                anchors[a, FROZEN_FROM], anchors[a, FROZEN_UNTIL] = links[a, _SINCE], now_s
                anchors[a, FROZEN_AT] = value[i]


@subkernel
def _close_slot(now_s: float, anchors: Floats, links: Floats, device: Floats) -> None:
    first = second = -1  # the strongest anchors
    heard = known = changed = lost = 0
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
        elif links[a, _STREAK] >= STEADY_SLOTS:
            lost += 1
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
            if links[a, _STREAK] >= STEADY_SLOTS and lost > max(2, heard) and heard + lost == len(links):
                # Anchors fade one by one. Most of them at once have lost their supply.
                links[a, _LANDMARK], links[a, _MISSED_S] = first, PATIENT_S
            links[a, _STREAK] = 0
            # It is missed where it was once well within reach.
            if place >= 0 and (links[first, _LEVEL] != 0 or 2 * heard > known):
                links[a, _MISSED_S] += min(now_s - start_s, 3 * SLOT_S)
                # Where others are unheard too, or have come back after a while, walls may be the cause.
                if links[a, _MISSED_S] >= max(
                    SILENT_S if known - heard <= 2 and 2 * heard > len(links) - 1 and len(links) <= 8 else PATIENT_S,
                    3 * device[_LONGEST_MISS_S],
                ):
                    anchors[a, MISSED_UNTIL] = max(anchors[a, MISSED_UNTIL], start_s)
            continue
        device[_LONGEST_MISS_S] = min(max(device[_LONGEST_MISS_S], links[a, _MISSED_S]), 30 * SILENT_S)
        if links[a, _MISSED_S] >= SILENT_S:  # it came back, so those places are not always within its reach
            for each in range(_LANDMARK, _LANDMARK + LANDMARKS):
                links[a, each] = -1
            place, links[a, _STREAK] = -1, -10 * STEADY_SLOTS
        links[a, _MISSED_S], links[a, _STREAK] = 0, links[a, _STREAK] + 1
        anchors[a, MOST_COMPANY] = max(anchors[a, MOST_COMPANY], heard)
        if has_moved:
            links[a, _LEVEL_AT_MOVE] = links[a, _LEVEL]
        is_weak = links[a, _LEVEL] != 0 and links[a, _LEVEL] < device[_WEAKEST_DB] + MARGIN_DB
        links[a, _SLOTS] += 1
        links[a, _USUAL_LEVEL] += (links[a, _LEVEL] - links[a, _USUAL_LEVEL]) / links[a, _SLOTS]
        # Where every anchor is heard at once, a weak link is within reach too, unless it is fading to the limit.
        is_steady = heard == known and 5 * known >= 4 * len(links) and links[a, _STREAK] >= STEADY_SLOTS
        limit_db = device[_LOWEST_RSSI] + MARGIN_DB * 0.75 if links[a, _SUMMED] else device[_WEAKEST_DB] + 0.5
        is_fading = links[a, _LEVEL] < min(limit_db, links[a, _USUAL_LEVEL] - FADING_DB)
        is_in_reach = not is_weak or (is_steady and not is_fading)
        if place >= 0 and not is_in_reach:
            links[a, place] = -1
        elif place < 0 and is_in_reach and landmark >= 0 and links[a, _STREAK] >= STEADY_SLOTS:
            for each in range(_LANDMARK + LANDMARKS - 1, _LANDMARK, -1):
                links[a, each] = links[a, each - 1]
            links[a, _LANDMARK] = landmark
        for each in range(_LEVEL):
            links[a, each] = 0
    device[_SLOT_START], device[_SLOT_READINGS] = now_s, 0
