"""Simulated scenes in the invented house.

Except in `one_access_point`, readings lose a fixed amount at each wall crossed, which is not how the ray tracer works.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from radiotrack.calibration.fit import fit_calibration
from radiotrack.estimators.rooms import place_rows
from radiotrack.methods.run import run_tracker
from radiotrack.readings import Kind, Readings, Survey
from radiotrack.simulation.house import LEVEL_DBM, house_floor, house_route, house_site, house_survey_points
from radiotrack.simulation.registry import find_scenario
from radiotrack.site.plan import Room
from radiotrack.site.site import Site

STEP_S = 0.5
NOISE_DB = 3.0
WALL_LOSS_DB = {"brick": 10.0, "window": 2.0, "interior": 4.0, "door": 2.0}
STOREY_M, STOREY_LOSS_DB = 2.8, 12.0
SURVEY_READINGS = 50
STAIRS_M = np.array([[13.8, 5.0], [16.0, 5.0], [16.0, 6.5], [13.8, 6.5]])  # the east end of the hall

# Each is 1 m from a wall between two rooms.
RESTING_PLACES_M = ((5.5, 3.5), (7.5, 3.8), (11.0, 2.5), (13.0, 2.5), (4.0, 9.0), (9.0, 9.0), (13.0, 9.0), (4.5, 4.0))
# From a room, through its door, to rest in the next.
ROOM_CHANGES_M = (
    ((4.0, 2.0), (9.0, 2.0)),
    ((9.0, 2.0), (4.0, 2.0)),
    ((13.05, 2.5), (13.05, 5.75), (11.0, 5.75)),
    ((7.0, 5.75), (8.95, 5.75), (8.95, 7.4), (10.0, 9.0)),
    ((6.0, 5.75), (4.05, 5.75), (4.05, 7.4), (2.5, 9.0)),
)


@dataclass(frozen=True, eq=False)
class Scene:
    site: Site
    readings: Readings
    time_s: np.ndarray
    position_m: np.ndarray  # (n, 2)
    floor: np.ndarray
    survey: Survey | None = None
    exact_calibration: object = None

    @cached_property
    def calibration(self):
        """The exact one where the scene has it, else one fitted to the survey."""
        return self.exact_calibration or fit_calibration(self.site, surveys=[self.survey])

    @cached_property
    def room(self):
        """Indices into `site.room_names`. The house's rooms are rectangles."""
        room, index = np.full(len(self.time_s), -1), 0
        for storey, floor in enumerate(self.site.floors):
            for shape in floor.rooms:
                low, high = shape.outline_m.min(axis=0), shape.outline_m.max(axis=0)
                room[(self.floor == storey) & ((self.position_m >= low) & (self.position_m <= high)).all(axis=1)] = (
                    index
                )
                index += 1
        return room

    def track(self, method="auto", *, causal, calibrated=True, **settings):
        calibration = self.calibration if calibrated else None
        rows = run_tracker(method, self.readings, self.site, calibration=calibration, settings=settings, causal=causal)
        return place_rows(rows, self.site, keep_in_free_space=method == "auto")

    def score(self, rows):
        rows = rows[np.searchsorted(rows.time_s, self.time_s).clip(max=len(rows) - 1)]
        error_m = np.hypot(*(rows.position_m[:, :2] - self.position_m).T)
        changes = np.flatnonzero(np.diff(self.room))
        # The last time at which the room is wrong, counted from the last true change.
        wrong = np.flatnonzero(rows.room != self.room)
        delay_s = (wrong.max(initial=0) - changes[-1]) * STEP_S if len(changes) else np.nan
        return Score(
            mean_error_m=error_m.mean(),
            inside_radius=np.mean(error_m <= rows.radius95_m),
            right_floor=np.mean(rows.floor == self.floor),
            is_right_room=rows.room == self.room,
            room_probability=rows.room_probability,
            room_changes=np.count_nonzero(np.diff(rows.room)),
            room_delay_s=self._first_sign_s(rows, changes[-1]) if len(changes) else np.nan,
            room_settled_s=delay_s,
        )

    def _first_sign_s(self, rows, change):
        shown = np.flatnonzero(rows.room[change + 1 :] == self.room[-1])
        return shown[0] * STEP_S if len(shown) else np.inf


@dataclass(frozen=True, eq=False)
class Score:
    mean_error_m: float
    inside_radius: float
    right_floor: float
    is_right_room: np.ndarray  # row by row, to be pooled with `room_probability`
    room_probability: np.ndarray
    room_changes: int
    room_delay_s: float  # from the last true change of room until a row first shows it
    room_settled_s: float  # and until every row does

    @property
    def right_room(self):
        return self.is_right_room.mean()


def scores(scenes, **options):
    return [scene.score(scene.track(**options)) for scene in scenes]


def mean(found, name):
    return np.mean([getattr(score, name) for score in found])


def three_access_points(seed=0):
    """190 m through every room at 1 m/s, with the ten-point survey."""
    return _scene(house_site(3), _walk(house_route()), seed)


def one_access_point(seed=0):
    """The same walk, on the exact ray-traced map."""
    trial = find_scenario("house-one-ap").draw(np.random.default_rng(seed))
    time_s, position_m = trial.motion.time_s, trial.motion.position_m
    return Scene(trial.site, trial.readings, time_s, position_m, np.zeros(len(time_s), int), None, trial.calibration)


def resting(seed=0, shadowing_s=10.0, anchors=3):
    """Ten minutes 1 m from a wall, with 4 dB of shadowing on each link besides the noise. The seed picks the wall."""
    place_m = RESTING_PLACES_M[seed % len(RESTING_PLACES_M)]
    return _scene(house_site(anchors), np.tile([*place_m, 0.0], (int(600 / STEP_S), 1)), seed, 4.0, shadowing_s)


def next_room(seed=0, rest_s=120.0, shadowing_db=0.0, shadowing_s=10.0, anchors=3):
    """A rest, a walk into the next room and 30 s there. The seed picks the rooms."""
    walk = _walk(np.array(ROOM_CHANGES_M[seed % len(ROOM_CHANGES_M)]))
    path = np.vstack([np.tile(walk[0], (int(rest_s / STEP_S), 1)), walk, np.tile(walk[-1], (int(30 / STEP_S), 1))])
    return _scene(house_site(anchors), path, seed, shadowing_db, shadowing_s)


def two_storey_site(stairs=True):
    """The house on top of itself, with three access points on each floor."""
    lower = replace(house_floor(), name="ground", stairs_m=(STAIRS_M,) * stairs)
    rooms = tuple(Room(f"upper {room.name}", room.outline_m) for room in lower.rooms)
    upper = replace(lower, name="upper", elevation_m=STOREY_M, rooms=rooms)
    upstairs_m = np.array([[2.0, 9.0, 1.5], [8.5, 1.5, 1.5], [14.5, 9.5, 1.5]]) + np.array([0, 0, STOREY_M])
    anchors_m = np.vstack([house_site(3).anchors_m, upstairs_m])
    return Site(tuple(f"ap{index + 1}" for index in range(6)), anchors_m, floors=(lower, upper))


def two_storeys(seed=0, stairs=True):
    """Through the ground floor, up the stairs, round the upper floor and down again. Ten survey points on each."""
    route_m = house_route()
    hall = np.flatnonzero((route_m == (13.05, 5.75)).all(axis=1))
    foot_m, head_m = (14.2, 5.75), (15.6, 5.75)
    legs = (
        ([*route_m[: hall[1] + 1], foot_m], 0.0),
        ([head_m, *route_m[hall[1] : hall[2] + 1], head_m], STOREY_M),
        ([foot_m, *route_m[hall[2] :]], 0.0),
    )
    waypoints_m = np.array([[*point, elevation_m] for points, elevation_m in legs for point in points])
    return _scene(two_storey_site(stairs), _walk(waypoints_m), seed)


def wall_counting_dbm(site, path_m):
    """(points, anchors) levels at rows of x, y and the elevation of the feet."""
    floor = site.floors[0]  # storeys share one plan
    start, along = floor.walls_m[:, :2], floor.walls_m[:, 2:] - floor.walls_m[:, :2]
    loss_db = np.array([WALL_LOSS_DB[material] for material in floor.wall_materials])
    levels = []
    for anchor_m in site.anchors_m:
        sight, offset = (path_m[:, :2] - anchor_m[:2])[:, None], start - anchor_m[:2]
        with np.errstate(divide="ignore", invalid="ignore"):
            on_sight, on_wall = (_cross(offset, other) / _cross(sight, along) for other in (along, sight))
        crossed = (on_sight > 0) & (on_sight < 1) & (on_wall >= 0) & (on_wall < 1)
        distance_m = np.linalg.norm(path_m + np.array([0, 0, site.height_m]) - anchor_m, axis=1)
        storeys = np.abs(path_m[:, 2] / STOREY_M - anchor_m[2] // STOREY_M)
        levels.append(LEVEL_DBM - 20 * np.log10(distance_m) - crossed @ loss_db - STOREY_LOSS_DB * storeys)
    return np.column_stack(levels)


def _cross(first, second):
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _walk(waypoints_m):
    """Rows of x, y and elevation, a step apart at 1 m/s."""
    waypoints_m = np.pad(waypoints_m, ((0, 0), (0, 3 - waypoints_m.shape[1])))
    walked_m = np.concatenate([[0], np.linalg.norm(np.diff(waypoints_m, axis=0), axis=1).cumsum()])
    return np.column_stack([np.interp(np.arange(STEP_S, walked_m[-1], STEP_S), walked_m, a) for a in waypoints_m.T])


def _readings(time_s, values_dbm):
    anchors = values_dbm.shape[1]
    anchor = np.tile(np.arange(anchors), len(time_s))
    return Readings.of(np.repeat(time_s, anchors), anchor, Kind.RSSI, values_dbm.ravel())


def _scene(site, path_m, seed, shadowing_db=0.0, shadowing_s=10.0):
    rng = np.random.default_rng(seed)
    time_s = STEP_S * np.arange(1, len(path_m) + 1)
    values_dbm = wall_counting_dbm(site, path_m)
    values_dbm += rng.normal(0, NOISE_DB, values_dbm.shape)
    shadow, memory = rng.normal(size=values_dbm.shape), np.exp(-STEP_S / shadowing_s)
    for step in range(1, len(shadow)):
        shadow[step] = memory * shadow[step - 1] + np.sqrt(1 - memory**2) * shadow[step]
    readings = _readings(time_s, values_dbm + shadowing_db * shadow)
    floor = np.rint(path_m[:, 2] / STOREY_M).astype(int)
    return Scene(site, readings, time_s, path_m[:, :2], floor, _survey(site, rng))


def _survey(site, rng):
    points_m = np.array([[*point, floor.elevation_m] for floor in site.floors for point in house_survey_points()])
    points_m = np.repeat(points_m, SURVEY_READINGS, axis=0)
    values_dbm = wall_counting_dbm(site, points_m)
    readings = _readings(np.zeros(len(points_m)), values_dbm + rng.normal(0, NOISE_DB, values_dbm.shape))
    return Survey(readings, np.repeat(points_m + np.array([0, 0, site.height_m]), len(site.anchor_ids), axis=0))
