"""The tracker's loop: from stored readings to stored rows."""

import logging
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from radiotrack.diagnosis.rolling import RollingDiagnosis
from radiotrack.errors import InputError
from radiotrack.findings import AnchorHealth, Findings
from radiotrack.live.bookkeeping import Bookkeeper
from radiotrack.live.failures import Failures
from radiotrack.live.feeding import Portion, feed, take_portion
from radiotrack.live.idle_stream import IdleStream
from radiotrack.live.ordering import has_run_ahead
from radiotrack.live.records import Record, anchor_indices, fits, log_of, readings_of
from radiotrack.live.roster import Device, Roster
from radiotrack.live.settings import Settings
from radiotrack.live.store.columns import listed
from radiotrack.live.store.database import ROW_COLUMNS, Row, Store, StoreError
from radiotrack.models.calibration import Calibration
from radiotrack.pipeline.result import Options
from radiotrack.pipeline.run_statistics import merge_warnings
from radiotrack.pipeline.stream import TrackStream
from radiotrack.pipeline.table import track_table
from radiotrack.readings import Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

TICK_READINGS = 20_000
PASSERS_PER_TICK = 40  # trackers started for addresses that may never be heard again
CHORES_S = 5.0
MAX_INBOX = 200_000
EXAMINED_DEVICES = 4  # whose findings are asked for in each round of chores
EXAMINED_EVERY_S = 20.0  # or when its readings have doubled
# Micrometres, and a tenth of a millimetre in degrees. Further digits would be most of the store.
DECIMALS = dict.fromkeys(("x", "y", "z", "vx", "vy", "radius95", "room_probability"), 6) | {"lat": 9, "lon": 9}

logger = logging.getLogger(__name__)


class Engine:
    """`tick` runs in one thread. Others may call `offer` and `reconfigure`, and read the public attributes.

    They may also replace `calibration` and `held_rooms`.
    """

    def __init__(
        self, site: Site, settings: Settings, store: Store, clock: Callable[[], float], name_of: Callable[[str], str]
    ) -> None:
        self.roster = Roster(settings)
        self.counts: Counter[str] = Counter()  # readings by what became of them
        self.rows_out = 0
        self.failures = Failures()
        self.calibration: Calibration | None = None
        self.held_rooms: Mapping[str, Row] = {}  # by device: columns that the user has corrected
        self._books = Bookkeeper(store)
        self.cursor = self._books.resume_after  # the id of the last reading taken from the store
        self.is_behind = False
        self.ticked_s = self._started_s = self.roster.tracked_s = clock()
        self.columns = _columns(site)
        self._site, self._settings, self._store, self._clock, self._name_of = site, settings, store, clock, name_of
        self._anchors = anchor_indices(site)
        self._stream = _stream_for(site, None)
        self._diagnosis = RollingDiagnosis(site)
        self._calibration_used: Calibration | None = None
        self._changes: deque[tuple[Site, Settings, Calibration | None]] = deque()
        self._inbox: deque[tuple[float, Record]] = deque()
        self._busy: dict[str, Device] = {}  # with readings that no row shows yet
        self._chores_s = -math.inf
        self._skew_s = 0.0  # of the readings' clock against ours
        self._books.restore(self.roster, settings, self.columns, self._started_s)

    def offer(self, records: Iterable[Record], received_s: float) -> None:
        """Readings that nobody waits to have acknowledged. They are stored at the next tick."""
        for record in records:
            if len(self._inbox) < MAX_INBOX:
                self._inbox.append((received_s, record))
            else:
                self.counts["overflowed"] += 1

    def reconfigure(self, site: Site, settings: Settings, calibration: Calibration | None) -> None:
        """From the next tick on. Devices and history stay; on another site, their trackers start afresh."""
        self._changes.append((site, settings, calibration))

    @property
    def site(self) -> Site:
        """The site that rows refer to, with the rooms that only a calibration knows."""
        stream = self._stream
        return self._site if isinstance(stream, IdleStream) else stream.runner.site

    @property
    def why_idle(self) -> str:
        """Why nothing can be tracked on this site, or nothing."""
        return self._stream.reason if isinstance(self._stream, IdleStream) else ""

    def health(self) -> tuple[AnchorHealth, ...]:
        return self._stream.health.report(self._clock() + self._skew_s, self._diagnosis.mistakes)

    def warnings(self) -> list[str]:
        """What `track` would say of the devices that are present."""
        if mistakes := self._diagnosis.mistakes:
            return [mistake.text for mistake in mistakes]
        now_s = self._clock()
        present = (device for device in self.roster.all() if self.roster.is_present(device, now_s))
        return merge_warnings({device.name or device.id: Findings(list(device.warnings)) for device in present})

    def tick(self, *, closing: bool = False) -> list[Row]:
        """Track what has arrived, and return the new rows."""
        while self._changes:
            self._take_over(*self._changes.popleft())
        if self.calibration is not self._calibration_used:
            self._calibration_used = self.calibration
            self._stream.recalibrate(self._calibration_used)
            self._fit_columns()
        now_s = self._clock()
        arrived = self._collect()
        if self.is_behind and arrived:  # silence and timeouts are judged as of the readings in hand
            now_s = arrived[-1][0]
        self._sort_out(arrived)
        rows = self._track(math.inf if closing else now_s)
        self._hold_rooms(rows)
        self.roster.tracked_s = now_s
        self._save(rows, now_s, closing)
        self.rows_out += len(rows)
        self.ticked_s = self._clock()
        return rows

    def _take_over(self, site: Site, settings: Settings, calibration: Calibration | None) -> None:
        self._settings, self.calibration = settings, calibration
        self.roster.reconfigure(settings, self._name_of, self._clock())
        self._forget_dropped()
        self._books.changed |= self.roster.devices
        if site is self._site:
            return
        stream, self._calibration_used = _stream_for(site, calibration), calibration
        if site.anchor_ids == self._site.anchor_ids:
            stream.health = self._stream.health
        self._diagnosis = RollingDiagnosis(site)
        self._site, self._stream, self._anchors = site, stream, anchor_indices(site)
        self._fit_columns()
        for device in self.roster.all():
            waiting = [record for record in device.queue.waiting if fits(record, self._anchors)]
            self.counts["unknown_anchor"] += len(device.queue.waiting) - len(waiting)
            device.queue.waiting, device.rooms, device.warnings = waiting, {}, ()

    def _fit_columns(self) -> None:
        self.columns = _columns(self.site)
        for device in self.roster.all():
            device.row = device.row and {name: device.row.get(name) for name in self.columns}

    def _hold_rooms(self, rows: list[Row]) -> None:
        held = self.held_rooms
        for row in rows if held else ():
            row.update(held.get(row["device"], ()))
        for device_id, columns in held.items():
            if (device := self.roster.devices.get(device_id)) and device.row:
                device.row, device.rooms = device.row | columns, {}

    def _collect(self) -> list[tuple[float, Record]]:
        unsaved = [self._inbox.popleft() for _ in range(len(self._inbox))]
        try:
            if unsaved:
                self._store.add_readings(unsaved)
                unsaved = []
        except StoreError:  # presence matters more than history, so they are tracked all the same
            self.counts["unstored"] += len(unsaved)
        page = self._store.readings_after(self.cursor, TICK_READINGS)
        self.is_behind = len(page) == TICK_READINGS
        self.cursor = page[-1].id if page else self.cursor
        return [(stored.received_s, stored.record) for stored in page] + unsaved

    def _sort_out(self, arrived: list[tuple[float, Record]]) -> None:
        links: list[Record] = []
        for received_s, batch in groupby(arrived, key=lambda pair: pair[0]):
            by_device: dict[str, list[Record]] = {}
            for _, record in batch:
                if not fits(record, self._anchors):
                    self.counts["unknown_anchor"] += 1
                elif record.device in self._anchors:
                    links.append(record)
                else:
                    by_device.setdefault(record.device, []).append(record)
            for device_id, records in sorted(by_device.items(), key=lambda pair: -len(pair[1])):  # passers-by last
                self._enqueue(device_id, records, received_s)
        if links:
            self.counts["between_anchors"] += len(links)
            for index, readings in log_of(links, self._anchors).anchor_links.by_device():
                self._stream.health.add(self._site.anchor_ids[index], readings.in_time_order())

    def _enqueue(self, device_id: str, records: list[Record], received_s: float) -> None:
        was_excluded = received_s < self._started_s and self._settings.devices.excludes(device_id, "")
        if was_excluded or received_s <= self.roster.unwanted_s.get(device_id, -math.inf):
            self.counts["unfollowed"] += len(records)
            return
        device = self.roster.admit(device_id, self._name_of(device_id), received_s)
        if self.roster.dropped:
            self._forget_dropped()
        if device is None:
            self.counts["crowded_out"] += len(records)
            return
        reached_s = device.queue.newest_s
        if device.row and device.row["time"] > self._clock():  # it may date from before a restart
            reached_s = max(reached_s, device.row["time"])
        if has_run_ahead(reached_s, records, received_s):
            self.counts["future"] += len(device.queue.waiting)
            device.queue.restart()
            self._stream.forget(device_id)
            device.row, device.due_s = None, -math.inf
            with suppress(StoreError):
                self._store.drop_rows(device_id, received_s)
        already = len(device.queue.waiting)
        self.counts["late"] += device.queue.add(records, received_s)
        if not (timely := device.queue.waiting[already:]):
            return
        self._books.changed[device_id], self._skew_s = device, device.queue.newest_s - received_s
        if self._is_there(device, timely, received_s):
            device.arrived_s = max(device.arrived_s, received_s)
            device.readings += len(timely)
            self._busy[device_id] = device
        else:
            del device.queue.waiting[already:]
            self.counts["frozen"] += len(timely)
            self._stream.health.add(device_id, readings_of(timely, self._anchors, {}).in_time_order())

    def _is_there(self, device: Device, records: list[Record], received_s: float) -> bool:
        """False once only a frozen anchor has reported it for a whole timeout."""
        presence = device.presence
        is_news = received_s > presence.heard_s or not device.readings
        if not presence.hear(records, received_s):
            return presence.silent_s(received_s) < self.roster.timeout_s(device)
        if is_news and received_s < self._started_s:  # it came just before a stop
            presence.listening_s = self._started_s
        return True

    def _forget_dropped(self) -> None:
        for device_id in self.roster.dropped:
            if device := self._busy.pop(device_id, None):
                self.counts["crowded_out"] += len(device.queue.waiting)
            self._stream.forget(device_id)
            self._books.drop(device_id)
        self.roster.dropped.clear()

    def _diagnose(self, readings: Readings, portions: list[Portion]) -> None:
        device = np.repeat(np.arange(len(portions), dtype=np.int32), [len(each.records) for each in portions])
        try:
            self._diagnosis.add(
                replace(readings, device=device), [each.device.id for each in portions], self.calibration
            )
        except Exception:  # tracking matters more
            logger.exception("the diagnosis failed")

    def _track(self, now_s: float) -> list[Row]:
        portions, passers = [], 0
        for device in self._busy.values():
            is_passer = not device.established and device.id not in self._stream
            if (not is_passer or passers < PASSERS_PER_TICK) and (portion := take_portion(device, now_s)):
                portions.append(portion)
                passers += is_passer
        if not portions:
            return []
        readings = readings_of([record for portion in portions for record in portion.records], self._anchors, {})
        self.counts["used"] += len(readings)
        self._diagnose(readings, portions)
        found: dict[str, Rows] = {}
        end = 0
        for portion in portions:
            device, start, end = portion.device, end, end + len(portion.records)
            if portion.is_last:
                del self._busy[device.id]
            try:
                if len(rows := feed(self._stream, portion, readings[start:end])):
                    found[device.id], device.rooms = rows, self._stream.room_probabilities(device.id)
                    self.failures.succeeded(device.id)
            except Exception as error:  # one device's trouble must not stop the others
                self.failures.failed(device.id, error, self._clock())
                self.counts.update(failed=end - start, used=start - end)
                self._stream.forget(device.id)
        table = self._table(found) if found else []
        for row in table:
            self.roster.devices[row["device"]].row = row
        return table

    def _table(self, found: Mapping[str, Rows]) -> list[Row]:
        table = track_table(found, self.site)
        columns = (
            listed(table[name].to_numpy().round(DECIMALS[name])) if name in DECIMALS else table[name].to_list()
            for name in self.columns
        )
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*columns, strict=True)]

    def _save(self, rows: list[Row], now_s: float, closing: bool) -> None:
        self._books.save_rows(rows, now_s)
        has_left = self._note_departures(now_s)
        if has_left or closing or abs(now_s - self._chores_s) >= CHORES_S:
            self._chores_s = now_s
            self.roster.expire(now_s)
            self._forget_dropped()
            self._books.save_devices(self.roster, self.cursor, now_s)
            self._examine(now_s)
            if self._books.tidy(self._settings, self.cursor, min(now_s, self._clock())):
                self._chores_s = -math.inf

    def _note_departures(self, now_s: float) -> bool:
        """Keep each device's last room, free the trackers of those that are away, and say whether any has just left."""
        has_left = False
        for device in self.roster.all():
            is_present = self.roster.is_present(device, now_s)
            if is_present != device.was_present:
                device.was_present, self._books.changed[device.id] = is_present, device
                has_left |= not is_present and device.established
            if is_present:
                device.last_room = (device.row and device.row.get("room")) or device.last_room
            elif device.id in self._stream and self._is_gone(device, now_s):
                self._stream.forget(device.id)
        return has_left

    def _is_gone(self, device: Device, now_s: float) -> bool:
        return device.id not in self._busy and device.presence.silent_s(now_s) >= self.roster.timeout_s(device)

    def _examine(self, now_s: float) -> None:
        """Findings cost more than a row, so devices take turns."""
        due = [d for d in self.roster.all() if d.readings != d.examined[1] and d.row and d.id in self._stream]
        due = [d for d in due if d.readings >= 2 * d.examined[1] or abs(now_s - d.examined[0]) >= EXAMINED_EVERY_S]
        for device in sorted(due, key=lambda d: (not d.established, d.examined))[:EXAMINED_DEVICES]:
            device.examined = now_s, device.readings - len(device.queue.waiting)
            try:
                device.warnings = tuple(self._stream.findings_of(device.id).warnings)
            except Exception:  # the track itself may be sound
                logger.exception("the tracker has no findings for %r", device.id)


def _stream_for(site: Site, calibration: Calibration | None) -> TrackStream:
    try:
        return TrackStream(site, Options(calibration=calibration, causal=True, jobs=1))
    except InputError as problem:
        return IdleStream(site, problem.cause)


def _columns(site: Site) -> list[str]:
    return [name for name in track_table({}, site).columns if name in ROW_COLUMNS]
