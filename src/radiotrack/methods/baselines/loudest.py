"""The loudest anchor: its room, and its position where it has one."""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.errors import InputError
from radiotrack.findings import Findings
from radiotrack.measurements.epochs import Steps
from radiotrack.methods.open_step import OpenStep
from radiotrack.methods.protocol import Context, setting
from radiotrack.readings import Readings
from radiotrack.site.rooms import anchor_rooms, room_floors
from radiotrack.tracks import Rows

ODDS_PER_DB = 0.3  # in natural logarithms: a 15 dB lead of the right anchor, over a variance of 50 dB squared


@dataclass(frozen=True)
class LoudestSettings:
    window_s: float = setting(10.0, "how far back each anchor's readings are averaged")


class LoudestTracker:
    def __init__(self, context: Context) -> None:
        self._site, self._window_s = context.site, context.settings.window_s
        if self._window_s <= 0:
            raise InputError(f"window_s cannot be {self._window_s:g}", "Give a number of seconds above 0.")
        site = self._site
        self._room, self._floor = anchor_rooms(site), np.append(room_floors(site), -1)
        self._usable = site.placed if site.has_positions else self._room >= 0
        apart_m = np.linalg.norm(site.anchors_m[:, None, :2] - site.anchors_m[site.placed, :2], axis=2)
        nearest_m = np.where(apart_m > 0, apart_m, np.inf).min(axis=1, initial=np.inf)
        self._variance_m2 = np.where(np.isfinite(nearest_m), nearest_m / 2, 5.0) ** 2
        self._open, self._last = OpenStep(len(site.anchor_ids)), Rows.empty()
        self._recent: tuple[np.ndarray, ...] = (np.empty(0), np.empty(0, np.int64), np.empty(0))  # the window's

    def update(self, readings: Readings) -> Rows:
        self._open.add(readings[self._usable[readings.anchor]])
        return self.flush(float(readings.time_s[-1])) if len(readings) else Rows.empty()

    def flush(self, until_s: float) -> Rows:
        steps = self._open.close(until_s)
        if steps is None:
            return Rows.empty()
        anchor, probability = self._loudest(steps)
        site, count = self._site, len(anchor)
        rows = Rows.without_positions(steps.time_s.copy())
        if site.has_positions:
            position_m = site.anchors_m[anchor]
            position_m[:, 2] = np.array([site.device_z_m(each) for each in site.floor_at(site.anchors_m[:, 2])])[anchor]
            covariance_m2 = self._variance_m2[anchor, None] * np.array([1.0, 0, 1])
            rows = Rows.gaussian(rows.time_s, position_m, np.zeros((count, 2)), covariance_m2)
        elif site.has_storeys:
            rows = replace(rows, floor=self._floor[self._room[anchor]])
        if site.room_names:
            rows = replace(rows, room=self._room[anchor], room_probability=probability)
        self._last = rows[np.array([count - 1])]
        return rows

    def predict(self, time_s: float) -> Rows:
        settled = copy.deepcopy(self, {id(self._site): self._site})
        settled.flush(math.inf)
        return replace(settled._last, time_s=np.full(len(settled._last), float(time_s)))

    def smooth(self, readings: Readings) -> Rows:
        return Rows.concatenate([self.update(readings), self.flush(math.inf)])

    def findings(self) -> Findings:
        return Findings()

    def _loudest(self, steps: Steps) -> tuple[Ints, Floats]:
        new: tuple[np.ndarray, ...] = (np.repeat(steps.time_s, np.diff(steps.start)), steps.anchor, steps.value_db)
        time_s, anchor, value_db = map(np.concatenate, zip(self._recent, new, strict=True))
        loudest, probability = np.empty(len(steps.time_s), np.int64), np.empty(len(steps.time_s))
        _find_loudest(time_s, anchor, value_db, steps.time_s, self._window_s, self._room, loudest, probability)
        kept = (time_s > time_s[-1] - self._window_s) if len(time_s) else slice(None)
        self._recent = (time_s[kept], anchor[kept], value_db[kept])
        return loudest, probability


@kernel
def _find_loudest(
    time_s: Floats,
    anchor: Ints,
    value_db: Floats,
    ends_s: Floats,
    window_s: float,
    room: Ints,
    loudest: Ints,
    probability: Floats,
) -> None:
    """For each end, the anchor with the highest mean over (end - window, end], and its room's share of a softmax."""
    total_db, count, first = np.zeros(len(room)), np.zeros(len(room)), 0
    for row in range(len(ends_s)):
        while first < len(time_s) and time_s[first] <= ends_s[row] - window_s:
            first += 1
        total_db[:], count[:], entry, best, best_db = 0.0, 0.0, first, 0, -np.inf
        while entry < len(time_s) and time_s[entry] <= ends_s[row]:
            total_db[anchor[entry]] += value_db[entry]
            count[anchor[entry]] += 1
            entry += 1
        for other in range(len(room)):
            if count[other] and total_db[other] / count[other] > best_db:
                best, best_db = other, total_db[other] / count[other]
        same = every = 1e-300
        for other in range(len(room)):
            odds = np.exp(ODDS_PER_DB * (total_db[other] / count[other] - best_db)) if count[other] else 0.0
            same, every = same + odds * (room[other] == room[best]), every + odds
        loudest[row], probability[row] = best, same / every
