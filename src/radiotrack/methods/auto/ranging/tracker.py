"""The `DeviceTracker` for ranges, time differences, pseudoranges and positions."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel
from radiotrack.estimators.first_fix import Fix, first_fix
from radiotrack.estimators.multilateration import find_places
from radiotrack.findings import Findings
from radiotrack.measurements.links import OFFSET_VARIANCE
from radiotrack.measurements.observations import OBSERVATION, Records, observe
from radiotrack.methods.auto.ranging.belief import MOST_SEATS, blank_belief
from radiotrack.methods.auto.ranging.findings import ranging_findings
from radiotrack.methods.auto.ranging.follower import HISTORY, Follower
from radiotrack.methods.base.gaussian import GaussianTracker, chunks, row_table, table_rows
from radiotrack.methods.protocol import Context
from radiotrack.models.calibration import Calibration
from radiotrack.models.geometry import span_m
from radiotrack.models.links import link_table
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

CHUNK = 32_768  # each return to Python may wait for another job's turn there, which costs more than a cache miss


class RangingTracker(GaussianTracker):
    """Keeps the last HISTORY observations for reviews, and nothing else that grows."""

    opening_anchors = 8
    opening_patience_s = 0.25

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._calibrated = links = link_table(self.site, context.calibration)
        self.follower = Follower(blank_belief(self.site, links), self.site, links, 0)
        self._seen, self._count = np.empty(0, OBSERVATION), 0
        self._heard = np.zeros(len(links))
        self._earlier_misfits = self._earlier_relocations = 0

    def locate(self, opening: Readings, time_s: float) -> Fix:
        return first_fix(opening, self.site, time_s, calibration=self.context.calibration)

    def settles(self, opening: Readings) -> bool:
        """Among a handful of readings, outliers can outvote the others, so none may be in sight."""
        seen = observe(opening, self.follower.links)
        places = find_places(seen, self.follower.links, self.site)
        return bool(places.cost[0] < len(seen) and places.width_m < 0.05 * span_m(self.site.anchors_m))

    def begin(self, fix: Fix, opening: Readings) -> None:
        belief = self.follower.belief
        self._earlier_misfits += int(belief.status[0]["misfits"])
        self._earlier_relocations += self.follower.relocations
        # Large offsets outlast a silence, once a run was long enough to be sure of them.
        links = belief.carried_links() if self.follower.taken > HISTORY else self.follower.links
        if self.follower.taken > HISTORY and belief.has_large_offsets:
            links[:, OFFSET_VARIANCE] = 4 * belief.kinds["variance_m2"].max()
        belief = belief.restarted(opening.time_s[0], fix.position_m, fix.covariance_m2, links)
        self.follower, self._count, self._unread = Follower(belief, self.site, links, len(opening)), 0, opening

    def filter_run(self, readings: Readings) -> Rows:
        self._take(self._unread)
        return super().filter_run(readings)

    def smooth_run(self, readings: Readings) -> Rows:
        from radiotrack.methods.auto.ranging.hindsight import smooth_run

        seen = self._observe(Readings.concatenate([self._unread, readings]), None)
        return table_rows(smooth_run(self.follower, seen))

    def filter(self, readings: Readings) -> Rows:
        table, rows = row_table(len(readings)), 0
        for chunk in chunks(readings, CHUNK):
            part = self._take(chunk)
            table[rows : rows + len(part)], rows = part, rows + len(part)
        return table_rows(table[:rows])

    def ahead(self, time_s: float) -> Rows:
        return table_rows(self.follower.ahead(time_s))

    def recalibrate(self, calibration: Calibration | None) -> None:
        """Keep the position, and learn the offsets anew against another calibration."""
        follower, links = self.follower, link_table(self.site, calibration)
        if not np.array_equal(links, self._calibrated, equal_nan=True):
            self._calibrated, follower.links, follower.belief = links, links, follower.belief.relinked(links)

    def findings(self) -> Findings:
        belief = self.follower.belief
        findings = ranging_findings(belief, self.site, self._calibrated, self._heard)
        findings.counts["readings treated as outliers"] = self._earlier_misfits + int(belief.status[0]["misfits"])
        if relocations := self._earlier_relocations + self.follower.relocations:
            findings.counts["times that the position was found afresh"] = relocations
        return findings

    def _take(self, readings: Readings) -> Floats:
        if self._count + 2 * len(readings) > len(self._seen):
            self._make_room(2 * len(readings) + HISTORY // 4)
        first = self._count
        self._count += len(self._observe(readings, self._seen[first:]))
        table = self.follower.run(self._seen[: self._count], first)
        if len(self._seen) > 3 * HISTORY:
            self._make_room(0)
        return table

    def _observe(self, readings: Readings, out: Records | None) -> Records:
        """The readings' observations, with seats added for any links among them that are new."""
        seen, belief = observe(readings, self.follower.links, out), self.follower.belief
        if _count_links(seen, self._heard):
            seats = min(int(np.count_nonzero(self._heard)), MOST_SEATS)
            self.follower.belief = belief.with_seats(seats)
        return seen

    def _make_room(self, room: int) -> None:
        history = self._seen[max(self._count - HISTORY, 0) : self._count]
        self._seen, self._count = np.empty(len(history) + room, OBSERVATION), len(history)
        self._seen[: self._count].view(np.uint8)[:] = history.view(np.uint8)


@kernel
def _count_links(seen: Records, heard: Floats) -> bool:
    """Count each link's observations, and tell whether any link is new."""
    new = False
    for k in range(len(seen)):
        for link in (seen[k].link, seen[k].reference):
            if link >= 0:
                new = new or heard[link] == 0
                heard[link] += 1
    return new
