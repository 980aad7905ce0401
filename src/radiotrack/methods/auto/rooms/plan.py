"""What a plan's outlines say of its rooms: the levels at spots in each, and how much of each is away from the walls."""

from dataclasses import dataclass

import numpy as np
import shapely

from radiotrack.arrays import Floats, Ints
from radiotrack.methods.auto.rooms.spots import ELSEWHERE_DB, NAMED_DEVIATION_DB, SpotList
from radiotrack.models.materials import FURTHER_STOREY_SHARE, STOREY_LOSS_DB
from radiotrack.site.rooms import first_of_name
from radiotrack.site.site import Site
from radiotrack.site.space import Space, floor_space
from radiotrack.tracks import NO_ROOM

LEVEL_DB, EXPONENT = -57.0, 2.0  # at 1 m, within a room
WALL_DB, WALL_DEVIATION_DB = 5.0, 2.5  # plasterboard costs 3 dB and brick 10
DEVIATION_DB = 6.0  # of shadowing, the body and the anchor's gain
SPOT_M2, FEWEST_SPOTS, MOST_SPOTS = 3.0, 4, 12
ARM_M = 0.4  # devices seldom rest nearer to a wall than this
WALL_M = 0.4  # how thick a wall may be drawn
OUTDOORS_M = 12.0  # how far beyond the plan the spots outside it reach
_PATH_POINTS = 24


@dataclass(frozen=True)
class PlanRooms:
    """By state: the rooms, the ground outside every room, and an unnamed room, of which a plan has none."""

    spots: SpotList
    area_m2: Floats  # 0 for a room without an outline
    roomy_share: Floats  # of the area, that which is away from the walls


def plan_rooms(site: Site, anchor_room: Ints) -> PlanRooms:
    count, first = len(site.room_names), np.append(first_of_name(site), len(site.room_names))
    spaces = [floor_space(site, floor) for floor in range(len(site.floors))]
    area_m2, roomy_m2, places = np.zeros(count + 2), np.zeros(count + 2), []
    shapes = [_own_shapes(space) for space in spaces]
    for floor, space in enumerate(spaces):
        parts = [(first[room], shape) for room, shape in shapes[floor].items()]
        parts += [(count, shape) for shape in _undrawn(site, floor, space, anchor_room)]
        for state, shape in parts:
            if shape.area > 0:
                points_m = _spread_over(shape)
                area_m2[state] += shape.area
                roomy_m2[state] += shape.buffer(-ARM_M).area
                weight = np.full(len(points_m), 1 / len(points_m) * (shape.area if state < count else 1))
                places.append((np.full(len(points_m), state), weight, np.full(len(points_m), floor), points_m))
    state, weight, floors, points_m = map(np.concatenate, zip(*places, strict=True))
    mean_db, deviation_db = _levels(site, spaces, first, anchor_room, state, floors, points_m)
    spots = SpotList(state, weight, mean_db, deviation_db)
    return PlanRooms(spots, area_m2, roomy_m2 / np.maximum(area_m2, 1e-9))


def _own_shapes(space: Space) -> dict[int, shapely.Geometry]:
    """Each room less the smaller ones that lie in it."""
    rooms, shapes = list(space.room_shapes), list(space.room_shapes.values())
    tree = shapely.STRtree(shapes)
    return {
        room: shape.difference(shapely.union_all([shapes[other] for other in tree.query(shape) if other > index]))
        for index, (room, shape) in enumerate(zip(rooms, shapes, strict=True))
    }


def _undrawn(site: Site, floor: int, space: Space, anchor_room: Ints) -> list[shapely.Geometry]:
    """Places in no room: around each anchor that is in none, and around the lowest large floor."""
    drawn = shapely.union_all(list(space.room_shapes.values())).buffer(WALL_M)
    loose = site.placed & (anchor_room == NO_ROOM) & (site.floor_at(site.anchors_m[:, 2]) == floor)
    parts = [shapely.Point(point_m).buffer(3.0, 4).difference(drawn) for point_m in site.anchors_m[loose, :2]]
    areas_m2 = [
        sum(shape.area for shape in floor_space(site, each).room_shapes.values()) for each in range(len(site.floors))
    ]
    if site.extent_m is not None and floor == np.argmax(np.array(areas_m2) > 0.8 * max(areas_m2)):
        box = shapely.box(*site.extent_m.ravel())
        for near_m, far_m in ((1.0, OUTDOORS_M / 3), (OUTDOORS_M / 3, OUTDOORS_M)):
            ring = box.intersection(drawn.buffer(far_m, 4)).difference(drawn.buffer(near_m, 4))
            parts += [ring] if ring.area > 2 * SPOT_M2 else []
    return parts


def _spread_over(shape: shapely.Geometry) -> Floats:
    """(spots, 2): points that are far apart, each the middle of the part of the shape that is nearest to it."""
    low, high = np.reshape(shape.bounds, (2, 2))
    fractions = (np.arange(1, 401)[:, None] * (0.7548776662, 0.5698402910)) % 1  # evenly over a square
    points_m = low + (high - low) * fractions
    points_m = points_m[shapely.contains_xy(shape, points_m)]
    if len(points_m) == 0:
        return shapely.get_coordinates(shape.representative_point())
    centres_m = points_m[: int(np.clip(shape.area / SPOT_M2, FEWEST_SPOTS, MOST_SPOTS))]
    for _ in range(4):  # Lloyd's algorithm, kept to points of the shape
        nearest = np.linalg.norm(points_m[:, None] - centres_m, axis=2).argmin(axis=1)
        means_m = np.array([points_m[nearest == centre].mean(axis=0) for centre in np.unique(nearest)])
        centres_m = points_m[np.linalg.norm(points_m[:, None] - means_m, axis=2).argmin(axis=0)]
    return centres_m


def _levels(
    site: Site, spaces: list[Space], first: Ints, anchor_room: Ints, state: Ints, floors: Ints, points_m: Floats
) -> tuple[Floats, Floats]:
    """(spots, anchors) means and deviations. An anchor that has only a room is taken to be in the middle of it."""
    shape = (len(state), len(site.anchor_ids))
    mean_db, deviation_db = np.full(shape, ELSEWHERE_DB), np.full(shape, NAMED_DEVIATION_DB)
    z_m = np.array([site.device_z_m(floor) for floor in range(len(spaces))])
    for anchor, room in enumerate(anchor_room.tolist()):
        anchor_m, own = site.anchors_m[anchor], state == room
        if not site.placed[anchor]:
            if not own.any():
                continue
            home = floors[own][0]
            anchor_m = np.array([*points_m[own & (floors == home)].mean(axis=0), z_m[home] + 1.5])
        home = int(site.floor_at(anchor_m[2:])[0])
        distance_m = np.linalg.norm(np.column_stack([points_m, z_m[floors]]) - anchor_m, axis=1)
        walls, apart = np.zeros(len(state)), np.abs(floors - home)
        for floor in np.unique(floors).tolist():
            here = floors == floor
            start = (room if room != NO_ROOM else first[-1]) if floor == home else None
            walls[here] = _walls_between(spaces[floor], first, anchor_m[:2], start, points_m[here], state[here])
        walls[own] = 0
        storeys = np.where(apart > 0, 1 + FURTHER_STOREY_SHARE * (apart - 1), 0)
        loss_db = 10 * EXPONENT * np.log10(np.maximum(distance_m, 0.7)) + WALL_DB * walls + STOREY_LOSS_DB * storeys
        mean_db[:, anchor] = LEVEL_DB - loss_db
        deviation_db[:, anchor] = np.hypot(DEVIATION_DB, WALL_DEVIATION_DB * np.sqrt(walls + 2 * storeys))
    return mean_db, deviation_db


def _walls_between(space: Space, first: Ints, from_m: Floats, start: int | None, to_m: Floats, end: Ints) -> Floats:
    """How often the room changes on the way to each point. The gap between two outlines is one wall, not two."""
    path_m = from_m + np.linspace(0, 1, _PATH_POINTS)[:, None, None] * (to_m - from_m)
    rooms = first[space.room[space.pixels_of(path_m.reshape(-1, 2))]].reshape(_PATH_POINTS, -1)
    walls, last = np.zeros(len(to_m)), rooms[0] if start is None else np.full(len(to_m), start)
    beyond_m = np.linalg.norm(path_m - from_m, axis=2)
    for room, away_m in zip(rooms, beyond_m, strict=True):
        changes = (room != last) & (room != first[-1]) & (away_m > WALL_M)
        walls, last = walls + changes, np.where(changes, room, last)
    return walls + (last != end)
