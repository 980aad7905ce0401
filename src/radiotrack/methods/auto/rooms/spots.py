"""What each room is expected to sound like before any teaching: from the anchors' names, or from a plan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.models.materials import STOREY_LOSS_DB
from radiotrack.site.site import Site
from radiotrack.tracks import NO_ROOM

# Levels of a typical BLE device: 2.5 m from an anchor in its room, 4 m from a second one, and 7 m off behind a wall.
NEAREST_DB, SAME_ROOM_DB, ELSEWHERE_DB = -65.0, -70.0, -81.0
NAMED_DEVIATION_DB = 7.0  # of distance, shadowing and the anchor's gain
UNNAMED_DB = -78.0  # in a room without an anchor


@dataclass(frozen=True)
class SpotList:
    """Normal distributions of the lasting levels at some places. Weights count only within a state."""

    state: Ints  # (spots,)
    weight: Floats  # (spots,)
    mean_db: Floats  # (spots, anchors)
    deviation_db: Floats  # (spots, anchors)

    @classmethod
    def concatenate(cls, parts: Sequence["SpotList"]) -> "SpotList":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, spots: np.ndarray | slice) -> "SpotList":
        return SpotList(*(column[spots] for column in vars(self).values()))


def named_spots(site: Site, anchor_state: Ints) -> SpotList:
    """One spot near each anchor, in the anchor's state."""
    shares_room = (anchor_state[:, None] == anchor_state) & (anchor_state < len(site.room_names))
    mean_db = np.where(shares_room, SAME_ROOM_DB, ELSEWHERE_DB)
    if site.given_floors:
        floor = np.array(site.given_floors)
        mean_db -= STOREY_LOSS_DB / 2 * ((floor[:, None] != floor) & (floor != "") & (floor[:, None] != ""))
    np.fill_diagonal(mean_db, NEAREST_DB)
    deviation_db = np.full_like(mean_db, NAMED_DEVIATION_DB)
    return SpotList(anchor_state, np.ones(len(mean_db)), mean_db, deviation_db)[anchor_state != NO_ROOM]


def unnamed_spot(site: Site, state: int) -> SpotList:
    """A room that the site does not mention, and so has no anchor."""
    shape = (1, len(site.anchor_ids))
    return SpotList(np.array([state]), np.ones(1), np.full(shape, UNNAMED_DB), np.full(shape, NAMED_DEVIATION_DB))
