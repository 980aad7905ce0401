"""From lessons to each room's fingerprints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.calibration.lessons import Lesson
from radiotrack.models.calibration import Fingerprint, TaughtRoom

SHORTEST_WINDOW_S, WINDOW_ADVERTS = 2.0, 3  # a window is long enough that silence in it is no accident
LONGEST_GAP_S = 30.0  # a longer silence teaches nothing
UNHEARD_DB = 5.0  # below the floor: the level taken for an anchor that missed a window
IN_REACH_DB = 12.0  # above the floor: an anchor this loud misses a window only by chance
MOST_FINGERPRINTS, FEWEST_WINDOWS = 12, 2
SPLIT_DB = 3.0  # windows that agree this well in every direction are one fingerprint


@dataclass(frozen=True)
class Windows:
    """Short stretches of lessons."""

    lesson: Ints
    start_s: Floats
    seconds: Floats
    level_db: Floats  # (windows, anchors); NaN where unheard
    fading_db2: Floats  # (windows, anchors): the variance of the readings about that level

    def __getitem__(self, rows: np.ndarray) -> "Windows":
        return Windows(*(column[rows] for column in vars(self).values()))


def windows_of(lessons: Sequence[Lesson], anchors: int) -> Windows:
    """Lessons' readings are in time order. Each device's levels are shifted to those of the first."""
    parts = [_windows(index, lesson, anchors) for index, lesson in enumerate(lessons)]
    windows = Windows(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
    room, device = (np.array([getattr(each, key) for each in lessons])[windows.lesson] for key in ("room", "device"))
    aligned = device == device[0]
    for name in list(dict.fromkeys(device))[1:]:
        own = device == name
        apart_db = np.concatenate(
            [
                _mean(windows.level_db[own & (room == each)]) - _mean(windows.level_db[aligned & (room == each)])
                for each in set(room[own])
            ]
        )
        if len(apart_db := apart_db[~np.isnan(apart_db)]):
            windows.level_db[own] -= np.median(apart_db) * len(apart_db) / (len(apart_db) + 2)
        aligned |= own
    return windows


def taught_room(windows: Windows, anchor_ids: Sequence[str], floor_db: float) -> TaughtRoom:
    """Splits the windows along their widest direction until the groups are tight or many."""
    level_db = windows.level_db
    filled_db = np.where(np.isnan(level_db), floor_db - UNHEARD_DB, level_db)
    groups = [_Group(np.arange(len(filled_db)), filled_db)]
    while len(groups) < MOST_FINGERPRINTS and (widest := max(groups, key=lambda group: group.scatter)).scatter > 0:
        groups.remove(widest)
        groups += [_Group(rows, filled_db) for rows in widest.halves]
    prints = []
    for group in groups:
        own_db, heard = filled_db[group.rows], ~np.isnan(level_db[group.rows])
        usual_db = _mean(level_db[group.rows])
        own_db = np.where(~heard & (usual_db > floor_db + IN_REACH_DB) & (heard.mean(axis=0) >= 0.5), usual_db, own_db)
        mean_db, spread_db = (
            {
                anchor_ids[anchor]: round(float(column[anchor]), 1)
                for anchor in np.flatnonzero(heard.any(axis=0)).tolist()
            }
            for column in (
                own_db.mean(axis=0),
                np.sqrt(own_db.var(axis=0) + np.nan_to_num(_mean(windows.fading_db2[group.rows]))),
            )
        )
        prints.append(Fingerprint(round(float(windows.seconds[group.rows].sum()), 2), mean_db, spread_db))
    return TaughtRoom(round(float(windows.seconds.sum()), 2), tuple(prints))


class _Group:
    def __init__(self, rows: Ints, level_db: Floats) -> None:
        centred_db = level_db[rows] - level_db[rows].mean(axis=0)
        along_db = centred_db @ np.linalg.svd(centred_db, full_matrices=False)[2][0]
        self.rows, self.halves = (
            rows,
            sorted((rows[along_db > 0], rows[along_db <= 0]), key=lambda half: half[:1].tolist()),
        )
        splits = along_db.std() > SPLIT_DB and min(map(len, self.halves)) >= FEWEST_WINDOWS
        self.scatter = float(along_db.var() * np.sqrt(len(rows))) if splits else 0.0


def _windows(index: int, lesson: Lesson, anchors: int) -> Windows:
    readings = lesson.readings
    time_s = readings.time_s
    busiest_s = np.unique(time_s[readings.anchor == np.bincount(readings.anchor).argmax()])
    advert_s = float(np.minimum(np.diff(busiest_s), LONGEST_GAP_S).mean()) if len(busiest_s) > 1 else 1.0
    elapsed_s = np.cumsum(np.minimum(np.diff(time_s, prepend=time_s[0]), LONGEST_GAP_S))
    total_s = elapsed_s[-1] + advert_s
    count = max(int(total_s / max(SHORTEST_WINDOW_S, WINDOW_ADVERTS * advert_s)), 1)
    _, first, window = np.unique(
        (elapsed_s * count / total_s + 1e-6).astype(int), return_index=True, return_inverse=True
    )
    cell, size = window * anchors + readings.anchor, len(first) * anchors
    heard = np.bincount(cell, minlength=size)
    level_db = np.bincount(cell, readings.value, size) / np.where(heard, heard, np.nan)
    seconds = np.full(len(first), total_s / len(first))
    fading_db2 = np.bincount(cell, (readings.value - level_db[cell]) ** 2, size) / np.where(heard, heard, np.nan)
    return Windows(
        np.full(len(first), index),
        time_s[first],
        seconds,
        level_db.reshape(-1, anchors),
        fading_db2.reshape(-1, anchors),
    )


def _mean(level_db: Floats) -> Floats:
    """Of each anchor's heard windows, or NaN."""
    heard = (~np.isnan(level_db)).sum(axis=0)
    return np.asarray(np.nansum(level_db, axis=0) / np.where(heard, heard, np.nan))
