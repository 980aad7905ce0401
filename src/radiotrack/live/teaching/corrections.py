"""A corrected room stands until the device is moved, whatever the tracker makes of one short lesson."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from radiotrack.live.records import Record

COMPARED_S = 8.0
MOVED_DB = 5.0  # RMS over anchors. At rest, means of a few readings differ by about half of this
MOVED_CHECKS = 2  # in a row


def mean_levels(records: Iterable[Record]) -> dict[str, float]:
    values = defaultdict(list)
    for record in records:
        values[record.anchor or ""].append(record.value)
    return {anchor: fmean(dbm) for anchor, dbm in values.items()}


@dataclass
class Correction:
    lesson_id: int
    levels_dbm: dict[str, float]  # where it was corrected
    unlike: int = 0

    def has_moved(self, levels_dbm: dict[str, float]) -> bool:
        """Give it the latest levels, about once a second. Silence is no sign of a move."""
        if levels_dbm:
            self.unlike = self.unlike + 1 if self._distance_db(levels_dbm) > MOVED_DB else 0
        return self.unlike >= MOVED_CHECKS

    def _distance_db(self, levels_dbm: dict[str, float]) -> float:
        if levels_dbm.keys().isdisjoint(self.levels_dbm):
            return math.inf
        weakest_dbm = min(self.levels_dbm.values())  # an anchor that heard nothing then was below about this
        changes_db = (dbm - self.levels_dbm.get(anchor, min(dbm, weakest_dbm)) for anchor, dbm in levels_dbm.items())
        return math.sqrt(fmean(change**2 for change in changes_db))
