"""How a site's rooms lie: which holds each anchor, and on which floor each is."""

from collections import Counter
from functools import lru_cache

import numpy as np

from radiotrack.arrays import Ints
from radiotrack.site.site import Site
from radiotrack.tracks import NO_ROOM

BESIDE_M = 0.5  # an anchor in a wall socket is often drawn just outside its room


def first_of_name(site: Site) -> Ints:
    """For each entry of `room_names`, the first with the same name: a room may have several outlines."""
    first: dict[str, int] = {}
    return np.array([first.setdefault(name, index) for index, name in enumerate(site.room_names)], np.int64)


@lru_cache(maxsize=8)
def anchor_rooms(site: Site) -> Ints:
    """Each anchor's room: the one that the site gives it, else the one whose outline holds it, else NO_ROOM."""
    index = {name: site.room_names.index(name) for name in site.given_rooms if name}
    room = np.array([index.get(name, NO_ROOM) for name in site.given_rooms or [""] * len(site.anchor_ids)], np.int64)
    if site.drawn_room_names:
        import shapely

        from radiotrack.site.space import floor_space

        floors, first = site.floor_at(site.anchors_m[:, 2]), first_of_name(site)
        for anchor in np.flatnonzero((room == NO_ROOM) & site.placed):
            shapes = floor_space(site, int(floors[anchor])).room_shapes
            away_m = shapely.distance(list(shapes.values())[::-1], shapely.Point(site.anchors_m[anchor, :2]))
            if shapes and away_m.min() <= BESIDE_M:
                room[anchor] = first[list(shapes)[::-1][away_m.argmin()]]  # the smallest of those that hold it
    return room


def room_floors(site: Site) -> Ints:
    """For each entry of `room_names`, an index into `floor_names`, or -1: its outline's, else most of its anchors'."""
    drawn = [index for index, floor in enumerate(site.floors) for _ in floor.rooms]
    votes = Counter(
        pair for pair in zip(site.given_rooms, site.given_floors, strict=False) if pair[1] in site.floor_names
    )
    named = {room: site.floor_names.index(floor) for (room, floor), _ in reversed(votes.most_common())}
    return np.array([*drawn, *(named.get(name, -1) for name in site.room_names[len(drawn) :])], np.int64)
