"""Spots from what labels taught, mixed with what was expected before."""

from dataclasses import replace

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.methods.auto.rooms.spots import ELSEWHERE_DB, NAMED_DEVIATION_DB, SpotList
from radiotrack.models.calibration import RoomFit, TaughtRoom
from radiotrack.site.site import Site

NEAR_DB = 2.0  # how far a later stay strays from a fingerprint: another place nearby, another device, another day
WIDE_DB = 3.5  # and from the whole room's mean, beyond the spread that was seen
BELOW_FLOOR_DB = 6.0  # the level taken for an anchor that heard nothing
HALF_TAUGHT_S = 60.0  # after this long, a stay is as likely near a fingerprint as elsewhere in the room
MOST_TAUGHT = 0.8
EXPECTED_SHARE = 0.3  # of the rest, for the spots that were expected before
LEVEL_ROOMS, GAIN_ROOMS = 0.3, 3.0  # rooms' worth of evidence that the teacher's level and the gains are 0


def taught_spots(site: Site, fit: RoomFit, expected: SpotList, anchor_state: Ints, unnamed: int) -> SpotList:
    """`expected` has weights that sum to 1 in each state. So has the result, which is in the teacher's levels."""
    floor_db = ELSEWHERE_DB if fit.floor_dbm is None else fit.floor_dbm
    known = np.isin(site.anchor_ids, fit.anchors)
    prints = {
        site.room_names.index(name): _fingerprints(site, room, site.room_names.index(name), floor_db)
        for name, room in fit.taught.items()
    }
    wide = SpotList.concatenate([_pooled(own, WIDE_DB) for own in prints.values()])
    expected = replace(expected, mean_db=expected.mean_db + _offsets_db(expected, wide, known, floor_db))
    parts = []
    for (state, own), room in zip(prints.items(), fit.taught.values(), strict=True):
        share = MOST_TAUGHT * room.seconds / (room.seconds + HALF_TAUGHT_S)
        before = expected[expected.state == state]
        kept = (1 - share) * EXPECTED_SHARE if len(before.state) else 0.0
        near = replace(own, weight=own.weight * share, deviation_db=np.hypot(own.deviation_db, NEAR_DB))
        both = SpotList.concatenate([near, replace(wide[wide.state == state], weight=np.array([1 - share - kept]))])
        usual = _pooled(before if len(before.state) else expected, 0.0)  # for anchors that came after the teaching
        both.mean_db[:, ~known], both.deviation_db[:, ~known] = usual.mean_db[:, ~known], usual.deviation_db[:, ~known]
        parts += [both, replace(before, weight=before.weight * kept)]
    untaught = expected[~np.isin(expected.state, [*prints, unnamed])]
    borrowed = _borrowed(wide, untaught, anchor_state, known)
    untaught = replace(untaught, weight=untaught.weight / (1 + np.isin(untaught.state, borrowed.state)))
    return SpotList.concatenate([*parts, untaught, borrowed, expected[expected.state == unnamed]])


def _fingerprints(site: Site, room: TaughtRoom, state: int, floor_db: float) -> SpotList:
    seconds, ids = np.array([each.seconds for each in room.fingerprints]), site.anchor_ids
    weight = np.sqrt(seconds)  # where the teacher lingered says only a little of where others will
    return SpotList(
        np.full(len(seconds), state),
        weight / weight.sum(),
        np.array([[each.mean_dbm.get(name, floor_db - BELOW_FLOOR_DB) for name in ids] for each in room.fingerprints]),
        np.array([[each.spread_db.get(name, BELOW_FLOOR_DB / 2) for name in ids] for each in room.fingerprints]),
    )


def _pooled(spots: SpotList, further_db: float) -> SpotList:
    """One spot with the mean and variance of them all."""
    mean_db = np.average(spots.mean_db, 0, spots.weight)
    variance_db2 = np.average((spots.mean_db - mean_db) ** 2 + spots.deviation_db**2, 0, spots.weight)
    return SpotList(spots.state[:1], np.ones(1), mean_db[None], np.sqrt(variance_db2 + further_db**2)[None])


def _offsets_db(expected: SpotList, taught: SpotList, known: Bools, floor_db: float) -> Floats:
    """For each anchor, the teacher's level and the anchor's gain, from taught rooms against their expected spots."""
    usual = _pooled(expected, 0.0)
    before = [
        _pooled(own, 0.0) if len((own := expected[expected.state == state]).state) else usual for state in taught.state
    ]
    heard = known & (taught.mean_db > floor_db)
    residual_db = np.where(heard, taught.mean_db - SpotList.concatenate(before).mean_db, 0.0)
    level_db = residual_db.sum() / (heard.sum() + LEVEL_ROOMS * len(known))
    return np.asarray(level_db + (residual_db - heard * level_db).sum(axis=0) / (heard.sum(axis=0) + GAIN_ROOMS))


def _borrowed(taught: SpotList, untaught: SpotList, anchor_state: Ints, known: Bools) -> SpotList:
    """An untaught room may sound like a taught one next door, but for which of their anchors is the loud one.

    Without these, the taught room would fit its neighbours better than their own vague spots do.
    """
    parts = [taught[:0]]
    for state in np.intersect1d(untaught.state, anchor_state):
        usual = _pooled(untaught[untaught.state == state], 0.0)
        swapped = (anchor_state == state) | (anchor_state == taught.state[:, None]) | ~known
        mean_db = np.where(swapped, usual.mean_db, taught.mean_db)
        deviation_db = np.where(swapped, NAMED_DEVIATION_DB, taught.deviation_db)
        count = len(taught.state)
        nearest = np.argsort(-taught.mean_db[:, anchor_state == state].max(axis=1), kind="stable")[:3]
        parts.append(
            SpotList(np.full(count, state), np.full(count, 0.5 / len(nearest)), mean_db, deviation_db)[nearest]
        )
    return SpotList.concatenate(parts)
