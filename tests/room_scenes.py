"""Invented homes: two rows of rooms along a hall, with BLE receivers at the walls and phones that go between rooms.

The radio is not the tracker's. It has log-distance loss, a loss for each wall and storey, unequal receivers and
devices, shadowing, multipath for each place and channel, a body, a floor, and lost adverts.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from radiotrack.calibration.lessons import Lesson
from radiotrack.methods.run import run_tracker
from radiotrack.readings import Kind, Readings
from radiotrack.site.plan import Floor, Room
from radiotrack.site.site import Site

DEPTH_M, HALL_M, STOREY_M = 3.8, 1.3, 2.8
FLOOR_DBM = -96


@dataclass
class Path:
    """A device's readings, and its room in each second."""

    readings: Readings
    rooms: np.ndarray


@dataclass
class Home:
    seed: int = 0
    wall_db: float = 4.0
    storeys: int = 1
    covered: float = 0.8  # the share of rooms with a receiver
    gain_db: float = 3.0

    def __post_init__(self):
        self.random = random = np.random.default_rng(self.seed)
        self.width_m, self.boxes = random.uniform(10, 14), []  # name, storey, x0, y0, x1, y1
        for storey in range(self.storeys):
            self.boxes.append((f"hall {storey}", storey, 0, DEPTH_M, self.width_m, DEPTH_M + HALL_M))
            for y0 in (0, DEPTH_M + HALL_M):
                edges = np.cumsum([0, *random.uniform(1, 2, random.integers(2, 5))])
                for x0, x1 in zip(
                    edges[:-1] * self.width_m / edges[-1], edges[1:] * self.width_m / edges[-1], strict=True
                ):
                    self.boxes.append((f"room {len(self.boxes)}", storey, x0, y0, x1, y0 + DEPTH_M))
        self.rooms = [index for index, box in enumerate(self.boxes) if box[0].startswith("room")]
        self.with_receiver = sorted(random.choice(self.rooms, max(round(self.covered * len(self.rooms)), 1), False))
        self.receivers_m = np.array([self._by_a_wall(room) for room in self.with_receiver])
        self.gains_db = random.normal(0, self.gain_db, len(self.receivers_m))
        self._waves = random.normal(0, 1, (2, len(self.receivers_m), 12, 3)) * np.array([0.6, 8.0])[:, None, None, None]
        self._phases = random.uniform(0, 2 * np.pi, (4, len(self.receivers_m), 12))

    @cached_property
    def names(self):
        ids = tuple(f"rx{room}" for room in self.with_receiver)
        return Site(
            ids, np.full((len(ids), 3), np.nan), given_rooms=tuple(self.boxes[room][0] for room in self.with_receiver)
        )

    @cached_property
    def plan(self):
        floors = [
            Floor(
                f"floor {storey}" if self.storeys > 1 else "",
                storey * STOREY_M,
                rooms=tuple(
                    Room(name, np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]))
                    for name, own, x0, y0, x1, y1 in self.boxes
                    if own == storey
                ),
            )
            for storey in range(self.storeys)
        ]
        return Site(self.names.anchor_ids, self.receivers_m, floors=tuple(floors))

    def walk(self, rooms, rest_s=90.0, advert_s=1.0, level_db=None):
        """Rests at a random place in each of these rooms, and goes between them by the hall at 1 m/s."""
        stops, time_s, path = [self._place(room) for room in rooms], [], []
        for stop, rest in zip(stops, np.broadcast_to(rest_s, len(stops)), strict=True):
            way = [stop]
            if path:
                middle_m, last = DEPTH_M + HALL_M / 2, path[-1]
                stairs = [[1, middle_m, last[2]], [1.1, middle_m, stop[2]]] * bool(last[2] != stop[2])
                way = [[last[0], middle_m, last[2]], *stairs, [stop[0], middle_m, stop[2]], stop]
            for point in way:
                time_s.append(time_s[-1] + np.linalg.norm(np.subtract(point, path[-1])) if path else 0.0)
                path.append(point)
            time_s.append(time_s[-1] + rest)
            path.append(stop)
        return self.heard(np.array(time_s), np.array(path), advert_s, level_db)

    def tour(self, room, seconds, advert_s=1.0, level_db=None):
        """A lesson from walking about in one room."""
        path = np.array([self._place(room) for _ in range(int(seconds / 4) + 2)])
        return Lesson(
            self.boxes[room][0], self.heard(np.linspace(0, seconds, len(path)), path, advert_s, level_db).readings
        )

    def heard(self, time_s, path_m, advert_s=1.0, level_db=None):
        random = self.random
        level_db = random.normal(0, 3) if level_db is None else level_db
        sent_s = np.arange(random.uniform(0, advert_s), time_s[-1], advert_s)
        at_m, second_m = (
            np.column_stack([np.interp(when, time_s, axis) for axis in path_m.T])
            for when in (sent_s, np.arange(time_s[-1]))
        )
        offset_m = self.receivers_m - at_m[:, None]
        line_m = at_m[:, None] + np.linspace(0, 1, 30)[:, None, None, None] * offset_m * (1, 1, 0)
        walls = (np.diff(self._room_at(line_m), axis=0) != 0).sum(axis=0)
        storeys = np.abs(at_m[:, None, 2] // STOREY_M - self.receivers_m[:, 2] // STOREY_M)
        value = -57 - 22 * np.log10(np.linalg.norm(offset_m, axis=2).clip(0.5)) - self.wall_db * walls - 10 * storeys
        channel = random.integers(1, 4, value.shape)
        for scale_db, waves, phases in (
            (3, self._waves[0], self._phases[0]),
            (3.5, self._waves[1], self._phases[channel, np.arange(len(self.gains_db))]),
        ):
            value += scale_db * np.cos(np.einsum("ti,awi->taw", at_m, waves) + phases).sum(axis=2) / np.sqrt(6)
        facing = np.interp(sent_s, time_s, 3 * path_m[:, 0] + 5 * path_m[:, 1])  # fixed at rest
        value -= 10 * np.cos(np.arctan2(offset_m[..., 1], offset_m[..., 0]) - facing[:, None]).clip(0) ** 2
        value = np.round(value + self.gains_db + level_db + random.normal(0, 1.5, value.shape))
        advert, anchor = np.nonzero((value >= FLOOR_DBM) & (random.random(value.shape) > 0.2))
        names = np.array([*(box[0] for box in self.boxes), ""])
        return Path(
            Readings.of(sent_s[advert], anchor, Kind.RSSI, value[advert, anchor]), names[self._room_at(second_m)]
        )

    def day(self, count=8, rooms=None):
        """Devices of which half rest and half go from room to room, with adverts every 1, 3 or 10 s."""
        rooms = self.with_receiver if rooms is None else rooms
        return [
            self.walk(
                self.random.choice(rooms, 6 if device % 2 else 1),
                90.0 if device % 2 else 600.0,
                (1.0, 3.0, 10.0)[device % 3],
            )
            for device in range(count)
        ]

    def _place(self, room):
        _, storey, x0, y0, x1, y1 = self.boxes[room]
        return [self.random.uniform(x0 + 0.4, x1 - 0.4), self.random.uniform(y0 + 0.4, y1 - 0.4), storey * STOREY_M + 1]

    def _by_a_wall(self, room):
        point, axis = self._place(room), self.random.integers(2)
        low, high = self.boxes[room][2 + axis], self.boxes[room][4 + axis]
        point[axis], point[2] = self.random.choice([low + 0.2, high - 0.2]), point[2] + self.random.uniform(-0.6, 0.2)
        return point

    def _room_at(self, points_m):
        room, (x, y, z) = np.full(points_m.shape[:-1], -1), np.moveaxis(points_m, -1, 0)
        for index, (_, storey, x0, y0, x1, y1) in enumerate(self.boxes):
            room[(z // STOREY_M == storey) & (x >= x0) & (x <= x1) & (y >= y0) & (y <= y1)] = index
        return room


def follow(path, site, method="auto", calibration=None, causal=True):
    """For each second from the first row on: whether the room is right, its probability, and whether it changed."""
    site = site.with_rooms(calibration.rooms.taught) if calibration else site
    rows = run_tracker(method, path.readings, site, calibration=calibration, causal=causal)
    seconds = np.arange(np.ceil(rows.time_s[0]), len(path.rooms)).astype(int)
    row = rows.time_s.searchsorted(seconds, side="right") - 1
    named = np.array([*site.room_names, ""])[rows.room[row]]
    return np.array(
        [named == path.rooms[seconds], rows.room_probability[row], np.append(False, named[1:] != named[:-1])]
    )


def pooled(paths, site, **options):
    return np.concatenate([follow(path, site, **options) for path in paths], axis=1)


def shifted(path, by_db):
    """The same path with a stronger or weaker device."""
    readings = replace(path.readings, value=path.readings.value + by_db)
    return Path(readings[readings.value >= FLOOR_DBM], path.rooms)
