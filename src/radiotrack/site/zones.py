"""Zones: rooms that are drawn inside other rooms, such as a sofa in a lounge."""

from collections.abc import Iterable, Sequence

from radiotrack.site.plan import Floor, Room
from radiotrack.site.raster import polygon

_NESTED_SHARE = 0.95


def enclosing_rooms(rooms: Sequence[Room]) -> list[list[Room]]:
    """For each room of one floor, the rooms that it lies in, the smallest first."""
    shapes = [(polygon(room.outline_m, room.holes_m), room) for room in rooms]
    by_area = sorted(shapes, key=lambda pair: pair[0].area)
    return [
        [
            room
            for other, room in by_area
            if other.area > shape.area and other.intersection(shape).area > _NESTED_SHARE * shape.area
        ]
        for shape, _ in shapes
    ]


def rooms_around(floors: Iterable[Floor]) -> dict[str, list[str]]:
    """Each zone's name, with those of the rooms that it lies in, the smallest first."""
    zones = {}
    for floor in floors:
        for zone, around in zip(floor.rooms, enclosing_rooms(floor.rooms), strict=True):
            if names := list(dict.fromkeys(room.name for room in around if room.name != zone.name)):
                zones[zone.name] = names
    return zones
