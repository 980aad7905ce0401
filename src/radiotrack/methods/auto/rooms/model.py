"""The room engine's model of a site. Its states are the rooms, then no room, then an unnamed room."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.methods.auto.rooms.filter import Constants, Spots
from radiotrack.methods.auto.rooms.spots import SpotList, named_spots, unnamed_spot
from radiotrack.methods.auto.rooms.taught import taught_spots
from radiotrack.models.calibration import Calibration, RoomFit
from radiotrack.site.rooms import anchor_rooms
from radiotrack.site.site import Site

CONSTANTS = Constants()
SAME_ROOM = 0.6  # the share of moves that end in the room where they began
FAR_MOVE = 0.2  # a room that is not next door, against one that is
BARE_ROOM = 0.4  # a room without an anchor, against one with: people put receivers where they spend their time
UNNAMED_ROOMS = 1.0  # how many rooms' worth a site of names is taken to leave out
OUTSIDE = 0.1
GAIN_VISITS, TAUGHT_GAIN_VISITS = 3.0, 30.0
MOVES_PRIOR = 4.0  # taught moves out of a room that weigh as much as the plan


@dataclass(frozen=True, eq=False)
class RoomModel:
    site: Site
    spots: Spots
    constants: Constants
    gains_db: Floats  # already in the spots
    floor_db: float  # infinite until a reading shows it

    def __deepcopy__(self, memo: dict[int, Any]) -> "RoomModel":
        return self


@lru_cache(maxsize=8)
def room_model(site: Site, calibration: Calibration | None) -> RoomModel:
    fit = (calibration and calibration.rooms) or RoomFit()
    site = site.with_rooms(fit.taught)
    no_room, unnamed = len(site.room_names), len(site.room_names) + 1
    anchor_room = anchor_rooms(site)
    # Among anchors that have rooms, one that has none stands in no room. A bare list says nothing either way.
    anchor_state = np.where((anchor_room < 0) & (anchor_room >= 0).any() & (not fit.taught), no_room, anchor_room)
    weight = np.where(np.isin(np.arange(unnamed + 1), anchor_state), 1.0, BARE_ROOM)
    resting, neighbours = np.ones(unnamed + 1), np.ones((unnamed + 1, unnamed + 1))
    spots = SpotList.concatenate([named_spots(site, anchor_state), unnamed_spot(site, unnamed)])
    weight[unnamed] = UNNAMED_ROOMS
    if site.drawn_room_names and (site.has_positions or (anchor_room >= 0).any()):
        from radiotrack.methods.auto.rooms.plan import plan_rooms

        plan = plan_rooms(site, anchor_room)
        drawn = np.flatnonzero(plan.area_m2 > 0)
        spots = SpotList.concatenate([plan.spots, spots[~np.isin(spots.state, drawn)]])
        neighbours[np.ix_(drawn, drawn)] = np.maximum(plan.neighbours, FAR_MOVE)[np.ix_(drawn, drawn)]
        resting[drawn] = np.where(weight[drawn] == 1, 1, np.clip(plan.roomy_share[drawn] / 0.6, 0.1, 1) ** 2)
        weight[unnamed] = 0.0
        weight[no_room] = 1.0 if (anchor_room < 0).any() else OUTSIDE
    spots = replace(spots, weight=spots.weight / np.bincount(spots.state, spots.weight)[spots.state])
    gains_db = np.array([fit.gains_db.get(name, 0.0) for name in site.anchor_ids])
    spots = replace(spots, mean_db=spots.mean_db + gains_db)
    if fit.taught:
        spots = taught_spots(site, fit, spots, anchor_state, unnamed)
        for name, room in fit.taught.items():
            state = site.room_names.index(name)
            weight[state] += (1 - weight[state]) * room.seconds / (room.seconds + 60)
        weight[unnamed] *= 0.1
    spots = spots[spots.weight > 0]
    weight *= np.bincount(spots.state, minlength=len(weight)) > 0
    spots = spots[weight[spots.state] > 0]
    spots = spots[np.argsort(spots.state, kind="stable")]
    packed = Spots(
        np.ascontiguousarray(spots.mean_db.T),
        np.ascontiguousarray(spots.deviation_db.T),
        np.log(spots.weight),
        np.searchsorted(spots.state, np.arange(len(weight) + 1)),
        weight / weight.sum(),
        _moves(site, fit, weight, neighbours),
        resting,
        TAUGHT_GAIN_VISITS if fit.taught else GAIN_VISITS * (1 + bool(fit.gains_db)),
    )
    return RoomModel(site, packed, CONSTANTS, gains_db, np.inf if fit.floor_dbm is None else fit.floor_dbm)


def _moves(site: Site, fit: RoomFit, weight: Floats, neighbours: Floats) -> Floats:
    """(states, states): where a stay is, given the one before."""
    away, seen = neighbours * weight * (1 - np.eye(len(weight))), np.zeros_like(neighbours)
    for source, counts in fit.moves.items():
        for target, count in counts.items():
            if source in fit.taught and target in fit.taught:
                seen[site.room_names.index(source), site.room_names.index(target)] = count
    away = MOVES_PRIOR * away / np.maximum(away.sum(axis=1, keepdims=True), 1e-300) + (seen + seen.T) / 2
    away /= np.maximum(away.sum(axis=1, keepdims=True), 1e-300)
    moves = (1 - SAME_ROOM) * away + SAME_ROOM * np.eye(len(weight))
    return moves / moves.sum(axis=1, keepdims=True)
