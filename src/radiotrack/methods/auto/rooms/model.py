"""The room engine's model of a site. Its states are the rooms, then no room, then an unnamed room."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.methods.auto.rooms.belief import (
    Constants,
    Spots,
)
from radiotrack.methods.auto.rooms.spots import SpotList, named_spots, unnamed_spot
from radiotrack.methods.auto.rooms.taught import HALF_TAUGHT_S, taught_spots
from radiotrack.models.calibration import Calibration, RoomFit
from radiotrack.site.rooms import anchor_rooms
from radiotrack.site.site import Site

CONSTANTS = Constants()
SAME_ROOM = 0.45  # the share of moves that end in the room where they began
BARE_ROOM = 0.4  # a room without an anchor, against one with: people put receivers where they spend their time
UNNAMED_ROOMS, TAUGHT_UNNAMED_ROOMS = 0.5, 0.05  # how many rooms' worth a site without a plan is taken to leave out
OUTSIDE = 0.1
ROOMY_SHARE, PASSING_S = 0.6, 5.0  # a room with less of its area away from the walls is a passage, crossed in this long
SHORT_VISIT_S = 25.0  # so is one that the teacher's walks left sooner than this
GAIN_VISITS, TAUGHT_GAIN_VISITS = 4.0, 30.0
MOVES_PRIOR = 4.0  # taught moves out of a room that weigh as much as the prior


@dataclass(frozen=True, eq=False)
class RoomModel:
    site: Site
    spots: Spots
    constants: Constants
    gains_db: Floats  # already in the spots
    floor_db: float  # infinite until a reading shows it

    def __deepcopy__(self, memo: dict[int, Any]) -> "RoomModel":
        return self


@dataclass
class _States:
    """Before any reading: how likely each is to be entered, and how long a device stays."""

    weight: Floats
    resting: Floats
    passing_s: Floats
    is_mapped: Bools  # drawn or taught, so that it can be told without its own anchors


@lru_cache(maxsize=8)
def room_model(site: Site, calibration: Calibration | None) -> RoomModel:
    fit = (calibration and calibration.rooms) or RoomFit()
    site = site.with_rooms(fit.taught)
    no_room, count, anchor_room = len(site.room_names), len(site.room_names) + 2, anchor_rooms(site)
    # Among anchors that have rooms, one that has none stands in no room. With labels, it may stand in any.
    anchor_state = np.where((anchor_room < 0) & (not fit.taught), no_room, anchor_room)
    weight = np.where(np.isin(np.arange(count), anchor_state), 1.0, BARE_ROOM)
    weight[-1] = TAUGHT_UNNAMED_ROOMS if fit.taught else UNNAMED_ROOMS
    states = _States(weight, np.ones(count), np.full(count, PASSING_S), np.zeros(count, bool))
    spots = SpotList.concatenate([named_spots(site, anchor_state), unnamed_spot(site, count - 1)])
    if site.drawn_room_names and (site.has_positions or (anchor_room >= 0).any()):
        spots = _with_plan(site, anchor_room, spots, states)
    gains_db = np.array([fit.gains_db.get(name, 0.0) for name in site.anchor_ids])
    spots = replace(spots, weight=spots.weight / np.bincount(spots.state, spots.weight)[spots.state])
    spots = replace(spots, mean_db=spots.mean_db + gains_db)
    if fit.taught:
        spots = taught_spots(site, fit, spots, anchor_state, count - 1)
        _note_teaching(site, fit, states)
    spots = spots[(spots.weight > 0) & (weight[spots.state] > 0)]
    spots = spots[np.argsort(spots.state, kind="stable")]
    weight *= np.bincount(spots.state, minlength=count) > 0
    packed = Spots(
        mean_db=np.ascontiguousarray(spots.mean_db.T),
        deviation_db=np.ascontiguousarray(spots.deviation_db.T),
        silence_cost=np.ascontiguousarray(_silence_costs(spots, anchor_state, states).T),
        log_weight=np.log(spots.weight),
        first=np.searchsorted(spots.state, np.arange(count + 1)),
        prior=weight / weight.sum(),
        moves=_moves(site, fit, states),
        resting=states.resting,
        passing_s=states.passing_s,
        gain_visits=TAUGHT_GAIN_VISITS if fit.taught else GAIN_VISITS * (1 + bool(fit.gains_db)),
    )
    return RoomModel(site, packed, CONSTANTS, gains_db, np.inf if fit.floor_dbm is None else fit.floor_dbm)


def _with_plan(site: Site, anchor_room: Ints, named: SpotList, states: _States) -> SpotList:
    from radiotrack.methods.auto.rooms.plan import plan_rooms

    plan = plan_rooms(site, anchor_room)
    drawn = states.is_mapped = plan.area_m2 > 0
    bare = drawn & (states.weight < 1)
    bare[-2] = False
    states.resting[bare] = np.clip(plan.roomy_share[bare] / ROOMY_SHARE, 0.1, 1) ** 2
    states.weight[-2:] = 1.0 if (anchor_room < 0).any() else OUTSIDE, 0.0
    return SpotList.concatenate([plan.spots, named[~drawn[named.state]]])


def _note_teaching(site: Site, fit: RoomFit, states: _States) -> None:
    for name, room in fit.taught.items():
        state, passes = site.room_names.index(name), sum(fit.moves.get(name, {}).values())
        states.is_mapped[state] = True
        states.weight[state] += (1 - states.weight[state]) * room.seconds / (room.seconds + HALF_TAUGHT_S)
        if passes > 1:
            visit_s = max(room.seconds / passes, 1.0)
            states.resting[state], states.passing_s[state] = min(visit_s / SHORT_VISIT_S, 1.0) ** 1.5, visit_s / 2


def _silence_costs(spots: SpotList, anchor_state: Ints, states: _States) -> Floats:
    """A room whose anchors are dead is like one without any: less likely if it is mapped, and otherwise unknown."""
    own = anchor_state == spots.state[:, None]
    nearest = own & (spots.mean_db == np.where(own, spots.mean_db, -np.inf).max(axis=1, keepdims=True))
    shared = -np.log(BARE_ROOM) * own / np.maximum(own.sum(axis=1, keepdims=True), 1)
    return np.where(states.is_mapped[spots.state, None], shared, np.where(nearest, np.inf, 0.0))


def _moves(site: Site, fit: RoomFit, states: _States) -> Floats:
    """(states, states): where a stay is, given the one before."""
    count = len(states.weight)
    away, seen = states.weight * (1 - np.eye(count)), np.zeros((count, count))
    for source, counts in fit.moves.items():
        for target, times in counts.items():
            if source in fit.taught and target in fit.taught:
                seen[site.room_names.index(source), site.room_names.index(target)] = times
    away = MOVES_PRIOR * away / np.maximum(away.sum(axis=1, keepdims=True), 1e-300) + (seen + seen.T) / 2
    away /= np.maximum(away.sum(axis=1, keepdims=True), 1e-300)
    same = SAME_ROOM * states.resting
    moves = (1 - same[:, None]) * away + np.diag(same)
    return moves / moves.sum(axis=1, keepdims=True)
