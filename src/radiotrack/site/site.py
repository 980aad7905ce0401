"""The site: where the anchors are and where devices can be."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Literal

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.errors import InputError
from radiotrack.site.frame import GeoFrame
from radiotrack.site.plan import Floor

DEFAULT_HEIGHT_M = 1.0


@dataclass(frozen=True, eq=False)
class Site:
    """Immutable, and hashed by identity, so that maps made from it can be cached."""

    anchor_ids: tuple[str, ...]
    given_anchors_m: Floats  # (n, 3); z is NaN where the user gave none, and x and y where the anchor is unplaced
    height_m: float | None = DEFAULT_HEIGHT_M  # of devices, above their floor; None tracks in three dimensions
    bounds_m: Floats | None = None  # [[x0, y0], [x1, y1]]
    frame: GeoFrame | None = None
    motion: Literal["walk", "vehicle"] = "walk"
    floors: tuple[Floor, ...] = ()  # lowest first; empty without a plan
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = field(default=(), repr=False)  # what it was read from, which no output may replace
    given_rooms: tuple[str, ...] = ()  # each anchor's room, or ""; empty if none has one
    given_floors: tuple[str, ...] = ()  # the same for floors
    given_yaws_deg: Floats | None = None  # (n,), counter-clockwise from +x
    taught_rooms: tuple[str, ...] = ()  # rooms that only labels name

    @cached_property
    def placed(self) -> Bools:
        """Which anchors have a position."""
        return np.isfinite(self.anchors_m[:, 0] + self.anchors_m[:, 1])

    @cached_property
    def has_positions(self) -> bool:
        """Whether any anchor has a position. Without one, tracks have rooms and no metres."""
        return bool(self.placed.any())

    @cached_property
    def yaws_deg(self) -> Floats:
        """(n,) the way that each anchor faces, counter-clockwise from +x."""
        return np.zeros(len(self.anchor_ids)) if self.given_yaws_deg is None else np.nan_to_num(self.given_yaws_deg)

    @cached_property
    def anchors_m(self) -> Floats:
        """(n, 3) positions, with anchors that have no z at the devices' height on their floor."""
        anchors = np.array(self.given_anchors_m, np.float64, order="C").reshape(-1, 3)
        storeys = {floor.name: index for index, floor in enumerate(self.floors)}
        for anchor in np.flatnonzero(np.isnan(anchors[:, 2])):
            anchors[anchor, 2] = self.device_z_m(storeys.get(self.given_floors[anchor], 0) if self.given_floors else 0)
        return anchors

    @cached_property
    def extent_m(self) -> Floats | None:
        """The box that devices stay in: the bounds, else the plan's extent, else None."""
        if self.bounds_m is not None:
            return self.bounds_m
        points = np.concatenate([np.empty((0, 2)), *(floor.points_m() for floor in self.floors)])
        return np.array([points.min(axis=0), points.max(axis=0)]) if len(points) else None

    @cached_property
    def room_names(self) -> tuple[str, ...]:
        """The drawn rooms floor by floor, then those that only anchors or labels name. Rows hold indices into this."""
        named = dict.fromkeys((*self.given_rooms, *self.taught_rooms))
        return (*self.drawn_room_names, *(name for name in named if name and name not in self.drawn_room_names))

    @cached_property
    def drawn_room_names(self) -> tuple[str, ...]:
        """The rooms that have an outline. A name stands once for each outline."""
        return tuple(room.name for floor in self.floors for room in floor.rooms)

    @cached_property
    def floor_names(self) -> tuple[str, ...]:
        """The plan's storeys, else those that a site of names gives its anchors. Rows hold indices into this."""
        if self.floors or self.has_positions:
            return tuple(floor.name for floor in self.floors)
        return tuple(name for name in dict.fromkeys(self.given_floors) if name)

    @property
    def has_storeys(self) -> bool:
        return any(self.floor_names)

    def with_anchors(self, kept: Bools) -> "Site":
        """This site with only some anchors. Its rooms keep their indices."""
        return replace(
            self,
            anchor_ids=tuple(compress(self.anchor_ids, kept)),
            given_anchors_m=self.given_anchors_m[kept],
            given_rooms=(),
            given_floors=tuple(compress(self.given_floors, kept)),
            given_yaws_deg=None if self.given_yaws_deg is None else self.given_yaws_deg[kept],
            taught_rooms=self.room_names[len(self.drawn_room_names) :],
        )

    def with_rooms(self, names: Iterable[str]) -> "Site":
        """This site with further rooms. Those that it had keep their indices."""
        new = [name for name in dict.fromkeys(names) if name not in self.room_names]
        return replace(self, taught_rooms=(*self.taught_rooms, *new)) if new else self

    def device_z_m(self, floor: int = 0) -> float:
        """A device's absolute z on a floor; with a free height, the z to start from."""
        elevation_m = self.floors[floor].elevation_m if self.floors else 0.0
        return elevation_m + (DEFAULT_HEIGHT_M if self.height_m is None else self.height_m)

    def floor_at(self, z_m: Floats) -> Ints:
        """The index of the floor that each absolute z stands on."""
        return np.searchsorted([floor.elevation_m for floor in self.floors[1:]], z_m, side="right")

    def with_height(self, height: float | str | None) -> "Site":
        """This site with `--height` applied: metres, `"free"`, or None for no change."""
        if height is None:
            return self
        if isinstance(height, str) and height.strip().lower() == "free":
            return replace(self, height_m=None)
        try:
            height_m = float(height)
        except ValueError:
            height_m = np.nan
        if not np.isfinite(height_m):
            raise InputError(f"{height!r} is not a height", "Give metres above the floor, such as 1.2, or `free`.")
        return replace(self, height_m=height_m)
