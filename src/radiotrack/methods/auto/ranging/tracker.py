"""The `DeviceTracker` for ranges, time differences, pseudoranges, positions and angles."""

from dataclasses import replace

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel
from radiotrack.estimators.first_fix import Fix, first_fix
from radiotrack.estimators.multilateration import find_places
from radiotrack.findings import Findings
from radiotrack.measurements.kinds import by_kind
from radiotrack.measurements.links import LINK_KIND, OFFSET_VARIANCE
from radiotrack.measurements.observations import NONE, OBSERVATION, Y_AXIS, Records, observe
from radiotrack.measurements.units import METRE
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.belief import blank_belief
from radiotrack.methods.auto.ranging.findings import ranging_findings
from radiotrack.methods.auto.ranging.repeats import Repeats
from radiotrack.methods.auto.ranging.stays import Burst, Stay, redundancy, reported, smoothed
from radiotrack.methods.auto.ranging.supervisor import Supervisor
from radiotrack.methods.base.gaussian import TIME, GaussianTracker, chunks, row_table, table_rows
from radiotrack.methods.protocol import Context
from radiotrack.models.calibration import Calibration
from radiotrack.models.geometry import span_m
from radiotrack.models.links import link_table
from radiotrack.models.located import anchor_sigmas_m
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

CHUNK = 32_768  # each return to Python may wait for another job's turn there, which costs more than a cache miss
_IN_METRES = by_kind(lambda each: each.unit is METRE)


class RangingTracker(GaussianTracker):
    """Keeps the last HISTORY observations for replays, and nothing else that grows.

    A run that opens with enough readings is searched at once. Any other starts from the device's `Stay`.
    """

    opening_anchors = 8
    opening_patience_s = 0.25

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        belief = blank_belief(self.site, _links(self.site, context.calibration))
        self.supervisor = Supervisor(belief, belief, self.site, None)
        self._repeats, self._stay = Repeats(), Stay(self.site, belief)
        self._seen, self._count = np.empty(0, OBSERVATION), 0
        self._heard, self._kinds_heard = np.zeros(len(belief.links) - Y_AXIS), np.zeros(len(Kind), bool)
        self._earlier_misfits = self._earlier_relocations = 0
        self._burst: Burst | None = None  # that the run began from
        self._stays: list[list[tuple[Burst, tuple[float, float]]]] | None = None  # with times, while smoothing

    def update(self, readings: Readings) -> Rows:
        return self._on_time(super().update(self._repeats.merged(readings)))

    def smooth(self, readings: Readings) -> Rows:
        self._stays = [[]]
        rows = super().smooth(self._repeats.merged(readings))
        self._end_run()
        for stay in filter(None, self._stays):
            bursts, spans = zip(*stay, strict=True)
            places = smoothed(list(bursts), self.supervisor.belief.learnt_links(), self.site)
            for (position_m, covariance_m2), span in zip(places, spans, strict=True):
                own = slice(*np.searchsorted(rows.time_s, span))
                rows.position_m[own, :2], rows.velocity_mps[own] = position_m, 0
                rows.covariance_m2[own] = covariance_m2.ravel()[[0, 1, 3]]
        if any(self._stays):
            rows = Rows.gaussian(rows.time_s, rows.position_m, rows.velocity_mps, rows.covariance_m2)
        return self._on_time(rows)

    def locate(self, opening: Readings, time_s: float) -> Fix:
        self._end_run()
        links = self.supervisor.belief.learnt_links()
        seen = observe(opening, links)
        if not self._stay.bursts and redundancy(seen, self.axes) >= constants.DETERMINED:
            self._burst = None
            return first_fix(opening, self.site, time_s, calibration=self.context.calibration)
        self._burst = self._stay.add(seen[-constants.SEARCHED :], links)
        (position_m, horizontal_m2), covariance_m2 = reported(self._burst), np.zeros((3, 3))
        covariance_m2[:2, :2], covariance_m2[2, 2] = horizontal_m2, horizontal_m2.trace()
        return Fix(time_s, np.append(position_m, self._burst.z_m), covariance_m2)

    def settles(self, opening: Readings) -> bool:
        """Among a handful of readings, outliers can outvote the others, so none may be in sight."""
        links = self.supervisor.belief.learnt_links()
        seen = observe(opening, links)
        places = find_places(seen, links, self.site)
        return bool(
            places.cost[0] < len(seen) and places.width_m < 2 * constants.FIRST_NOISE * span_m(self.site.anchors_m)
        )

    def begin(self, fix: Fix, opening: Readings) -> None:
        last = self.supervisor
        self._earlier_misfits += int(last.belief.status[0]["misfits"])
        self._earlier_relocations += last.relocations
        # At rest, offsets take up the errors of the place, and must not go with the device to another.
        origin = last.belief if last.replays and (last.belief.has_moved or not last.belief.has_misfit) else last.origin
        belief = last.belief.restarted(origin, opening.time_s[0], fix.position_m, fix.covariance_m2)
        replay_at = len(opening) + constants.FEWEST if self._burst else len(opening)
        self.supervisor = Supervisor(belief, origin, self.site, replay_at)
        self._count, self._first_readings, self._fix = 0, opening, fix

    def filter_run(self, readings: Readings) -> Rows:
        if self._burst:  # the fix has used the opening, so only replays may use it again
            self._record(self._first_readings)
            self.supervisor.skip(self._count, self._fix.time_s)
        else:
            self._take(self._first_readings)
        self._opened = self._count
        first = self.ahead(self.time_s)
        return Rows.concatenate([first, self.filter(readings)]) if len(readings) else first

    def smooth_run(self, readings: Readings) -> Rows:
        from radiotrack.methods.auto.ranging.smoothing import smooth_run

        self._span = (self._first_readings.time_s[0], np.nextafter(max([self.time_s, *readings.time_s[-1:]]), np.inf))
        if self._burst and len(readings) < constants.FEWEST:
            return self.filter_run(readings)
        self._span = (0.0, 0.0)
        whole = Readings.concatenate([self._first_readings, readings])
        fresh, held_s = self._repeats.fresh(whole)
        seen = self._observe(fresh, None)
        table = smooth_run(self.supervisor, seen)
        self._seen, self._opened = seen[-constants.SEARCHED :].copy(), 0
        self._count = len(self._seen)
        if len(held_s):
            time_s = np.union1d(table[:, TIME], held_s)
            table = np.column_stack([time_s, *(np.interp(time_s, table[:, TIME], column) for column in table.T[1:])])
        return table_rows(table)

    def filter(self, readings: Readings) -> Rows:
        table, rows = row_table(len(readings)), 0
        for chunk in chunks(readings, CHUNK):
            part = self._take(chunk)
            table[rows : rows + len(part)], rows = part, rows + len(part)
        return table_rows(table[:rows])

    def ahead(self, time_s: float) -> Rows:
        return table_rows(self.supervisor.ahead(time_s))

    def predict(self, time_s: float) -> Rows:
        return self._on_time(super().predict(time_s))

    def recalibrate(self, calibration: Calibration | None) -> None:
        """Keep the position, and learn the offsets anew against another calibration."""
        supervisor, links = self.supervisor, _links(self.site, calibration)
        self.context = replace(self.context, calibration=calibration)
        if not np.array_equal(links, supervisor.belief.links, equal_nan=True):
            supervisor.belief, supervisor.origin = supervisor.belief.relinked(links), supervisor.origin.relinked(links)

    def findings(self) -> Findings:
        belief = self.supervisor.belief
        findings = ranging_findings(belief, self.site, self._heard[-Y_AXIS:], self._kinds_heard, self._stay.noise)
        findings.counts["readings treated as outliers"] = self._earlier_misfits + int(belief.status[0]["misfits"])
        if relocations := self._earlier_relocations + self.supervisor.relocations:
            findings.counts["times that the position was found afresh"] = relocations
        return findings

    def _end_run(self) -> None:
        """Let the stay know how the last run ended: on the move, or with these last readings."""
        if not self._count:
            return
        belief, stay = self.supervisor.belief, self._stay
        met = belief.kinds["variance"] > 0
        noise = np.sqrt(belief.kinds["variance"] + belief.kinds["priors"]["slow"])[met]
        if self.supervisor.replays > 1:
            stay.noise[met] = noise
        if belief.is_moving:
            stay.bursts = []
        elif not self._burst or self._count > self._opened:
            stay.bursts = stay.bursts[:-1] if self._burst else []
            stay.add(self._seen[max(self._count - constants.SEARCHED, 0) : self._count], belief.learnt_links())
        if self.supervisor.replays > 1:  # again, since one place's residuals say less than a whole run
            stay.noise[met] = noise
        if self._stays is not None:
            self._stays[-1] += [(stay.bursts[-1], self._span)] if stay.bursts else []
            self._stays += [] if stay.bursts else [[]]
        self._count = 0

    def _on_time(self, rows: Rows) -> Rows:
        """Readings whose times were cut to whole seconds are on average half a second later than they say."""
        cut = self._repeats.cut_times(rows.time_s)
        if cut is None:
            return rows
        step_m, position_m = rows.velocity_mps * cut[:, None], rows.position_m.copy()
        position_m[:, :2] -= step_m / 2 * constants.CUT_CHANCE
        covariance_m2 = (
            rows.covariance_m2
            + step_m[:, [0, 0, 1]] * step_m[:, [0, 1, 1]] * constants.CUT_CHANCE * (1 - constants.CUT_CHANCE) / 4
        )
        return Rows.gaussian(rows.time_s, position_m, rows.velocity_mps, covariance_m2)

    def _take(self, readings: Readings) -> Floats:
        first, held_s = self._record(readings)
        table = self.supervisor.run(self._seen[: self._count], first, held_s)
        if len(self._seen) > 3 * constants.HISTORY:
            self._make_room(0)
        return table

    def _record(self, readings: Readings) -> tuple[int, Floats]:
        """Add the fresh readings' observations to the history. Returns the first one's index, and the held times."""
        readings, held_s = self._repeats.fresh(readings)
        if self._count + 2 * len(readings) > len(self._seen):
            self._make_room(2 * len(readings) + constants.HISTORY // 4)
        first = self._count
        self._count += len(self._observe(readings, self._seen[first:]))
        return first, held_s

    def _observe(self, readings: Readings, out: Records | None) -> Records:
        """The readings' observations, with slots added for any links among them that are new."""
        belief = self.supervisor.belief
        seen = observe(readings, belief.links, out)
        if _count_links(seen, self._heard, self._kinds_heard):
            kinds = int(np.count_nonzero(self._kinds_heard))
            slots = kinds + min(int(np.count_nonzero(self._heard)), kinds * constants.LINKS_PER_KIND)
            self.supervisor.belief = belief.with_slots(slots)
        return seen

    def _make_room(self, room: int) -> None:
        history = self._seen[max(self._count - constants.HISTORY, 0) : self._count]
        self._seen, self._count = np.empty(len(history) + room, OBSERVATION), len(history)
        self._seen[: self._count].view(np.uint8)[:] = history.view(np.uint8)


def _links(site: Site, calibration: Calibration | None) -> Floats:
    """The link table, in which a located anchor's variance of position is that of its distances' offset."""
    links, sigmas_m = link_table(site, calibration), anchor_sigmas_m(site, calibration)
    if sigmas_m.any():
        links = links.copy()
        links[:, OFFSET_VARIANCE] = np.resize(sigmas_m**2, len(links)) * _IN_METRES[links[:, LINK_KIND].astype(int)]
    return links


@kernel
def _count_links(seen: Records, heard: Floats, kinds_heard: Floats) -> bool:
    """Count each link's observations, with those of a position's two axes first, and tell whether any link is new."""
    new = False
    for k in range(len(seen)):
        kinds_heard[seen[k].kind] = True
        for link in (seen[k].link, seen[k].reference):
            if link != NONE:
                new = new or heard[link - Y_AXIS] == 0
                heard[link - Y_AXIS] += 1
    return new
