"""From rows with each room's probability to rows that name one."""

from dataclasses import replace

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.estimators.room_choice import RoomChoice, choose_smoothed
from radiotrack.site.rooms import first_of_name, room_floors
from radiotrack.site.site import Site
from radiotrack.tracks import NO_ROOM, Rows


class RoomNamer:
    """The one place where `auto` chooses a room, for files, the live page and Home Assistant alike."""

    def __init__(self, site: Site) -> None:
        self._site, self._choice = site, RoomChoice()
        self._first, self._floors = first_of_name(site), np.append(room_floors(site), -1)
        self._has_twins = len(set(site.room_names)) < len(site.room_names)
        self._latest = np.empty(0)

    def name(self, rows: Rows, smoothed: bool = False) -> Rows:
        """Rows without `room_shares` get them from their positions."""
        if len(rows) == 0:
            return rows
        site, shares = self._site, rows.room_shares
        if shares is None:
            from radiotrack.estimators.rooms import position_shares

            shares = position_shares(rows, site)
        shares = self._by_name(np.ascontiguousarray(shares, np.float64))
        column = (choose_smoothed if smoothed else self._choice.choose)(rows.time_s, shares)
        self._latest = shares[-1].copy()
        room = np.where(column < len(site.room_names), column, NO_ROOM)
        probability = np.minimum(shares[np.arange(len(rows)), column], 1.0)
        return self._on_its_floor(replace(rows, room=room, room_probability=probability, room_shares=None), room)

    def probabilities(self) -> dict[str, float]:
        """Of the latest row."""
        pairs = zip(self._site.room_names, self._latest.tolist(), strict=False)
        return {name: share for index, (name, share) in enumerate(pairs) if self._first[index] == index}

    def __deepcopy__(self, memo: dict[int, object]) -> "RoomNamer":
        twin = RoomNamer.__new__(RoomNamer)
        vars(twin).update(vars(self), _choice=self._choice.copy())
        return twin

    def _by_name(self, shares: Floats) -> Floats:
        if not self._has_twins:
            return shares
        merged = np.zeros_like(shares)
        np.add.at(merged.T, np.append(self._first, len(self._first)), shares.T)
        return merged

    def _on_its_floor(self, rows: Rows, room: Ints) -> Rows:
        site = self._site
        if not site.has_positions:
            return replace(rows, floor=self._floors[room]) if site.has_storeys else rows
        if len(site.floors) < 2:
            return rows
        floor = site.floor_at(rows.position_m[:, 2]) if rows.floor is None else rows.floor
        wanted = np.where(self._floors[room] < 0, floor, self._floors[room])
        for twin in np.flatnonzero(self._first != np.arange(len(self._first))):  # a hall may be drawn on each floor
            wanted = np.where((room == self._first[twin]) & (floor == self._floors[twin]), floor, wanted)
        position_m, moved = rows.position_m.copy(), wanted != floor
        position_m[moved, 2] = [site.device_z_m(each) for each in wanted[moved]]
        return replace(rows, floor=wanted, position_m=position_m)
