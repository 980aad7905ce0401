"""The parts of the live service, wired together."""

import asyncio
import json
import logging
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from radiotrack.errors import InputError
from radiotrack.live.anchor_health import judge_anchors
from radiotrack.live.engine import Engine
from radiotrack.live.feeding import GATHER_S
from radiotrack.live.heard import MAX_RECEIVERS, Heard
from radiotrack.live.home_assistant.publisher import HomeAssistant
from radiotrack.live.records import Record
from radiotrack.live.refit import Refitter, suits
from radiotrack.live.settings import Settings
from radiotrack.live.sites.draft import renamed_rooms
from radiotrack.live.sites.files import Loaded, SiteFiles
from radiotrack.live.sites.keeper import SiteKeeper
from radiotrack.live.sources import gateways
from radiotrack.live.sources.broker import BrokerLink
from radiotrack.live.sources.device_filter import public_id
from radiotrack.live.sources.posted import MAX_BODY_BYTES, parse_rows, unknown_anchors
from radiotrack.live.sources.replay import replay
from radiotrack.live.sources.scanners import STATE_KEY, Reply, Report, ScannerIntake
from radiotrack.live.store.database import Row, Store, StoreError
from radiotrack.live.teaching.learning import learn
from radiotrack.live.teaching.lesson_file import lessons_beside
from radiotrack.live.teaching.teacher import Teacher
from radiotrack.live.web.feed import Feed
from radiotrack.models.calibration import Calibration
from radiotrack.models.located import with_located_anchors
from radiotrack.readings import Kind, Log
from radiotrack.site.site import Site

ROWS_TOPIC = "radiotrack/readings"
NOTED_ROWS = 200  # of a batch, for the list of what is heard
TICK_LAG_S = 0.05  # after each half second, by when its last POST has been stored

logger = logging.getLogger(__name__)


class Service:
    """The event loop talks to the network. One thread stores what is posted, and another tracks."""

    def __init__(
        self,
        files: SiteFiles,
        loaded: Loaded,
        store: Store,
        *,
        calibration: Calibration | None = None,
        replayed: Log | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        given = calibration if calibration and suits(calibration, loaded.site) else None
        site, settings = with_located_anchors(loaded.site, given), loaded.settings
        self.site, self.settings, self.store, self.clock = site, settings, store, clock
        self.received: Counter[str] = Counter()  # readings by source
        self.skipped: Counter[str] = Counter()  # MQTT messages by reason
        self.bad_rows = ""  # what was wrong with the last bad message of our own rows
        self.replay_state = "playing" if replayed else None
        self.is_given_unused = given is not calibration  # the given calibration, after anchors were moved
        self.heard = Heard()
        self.sites = SiteKeeper(files, loaded, store, self.heard, self._apply)
        self.gateways = gateways.Gateways(site, settings, self.heard, store.devices())
        self._saved_beacons = json.loads(store.get("beacons") or "{}")
        self.gateways.beacons.restore(self._saved_beacons)
        self.refitter = Refitter(site, given, store, self._update_engine, clock)
        self.engine = Engine(site, settings, store, clock, lambda device_id: self.gateways.names.get(device_id, ""))
        self.teacher = Teacher(lessons_beside(loaded.save_path), store, self.engine, self._update_engine, clock)
        self._learnt_from, self._learning = (site, self.teacher.lessons, self.refitter.calibration), asyncio.Lock()
        self.calibration = self.engine.calibration = learn(*self._learnt_from)  # the refitter's, with the lessons
        self.home_assistant = HomeAssistant(self.engine, settings, self.anchor_health)
        self.scanners = ScannerIntake(self.gateways, self.sites, self.engine.roster, self._keep, store.get(STATE_KEY))
        self.feed = Feed()
        self.link = self._link_for(settings)
        self._relinked = asyncio.Event()
        self._tracked_site = site  # the same object for as long as edits leave the tracker's work alone
        self._given, self._replayed = calibration, replayed and (replayed, site)
        self._poster = ThreadPoolExecutor(1, "posts")  # one, so that rows stamped on arrival are stored in order
        self._tracker = ThreadPoolExecutor(1, "tracker")

    async def post(self, body: bytes) -> tuple[int, int]:
        """Store every reading, and return their number and that of placeholders, or store none and raise."""
        return await asyncio.get_running_loop().run_in_executor(self._poster, self._store_rows, body)

    async def report(self, report: Report) -> Reply:
        """Take what Home Assistant's scanners have heard."""
        reply = await self.scanners.take(report, self.clock())
        self.received["scanners"] += reply.stored
        return reply

    def anchor_health(self) -> list[dict[str, Any]]:
        return judge_anchors(self.engine, self.gateways, self.clock())

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        """Take one MQTT message."""
        now_s = self.clock()
        try:
            if topic == ROWS_TOPIC:
                self._offer("mqtt", self._own_rows(payload, retained, now_s), now_s)
            elif record := self.gateways.decode(topic, payload, retained, now_s):
                self._offer("mqtt", [record], now_s)
        except gateways.SkippedError as reason:
            self.skipped[reason.args[0]] += 1

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._track())
            tasks.create_task(self.refitter.run())
            tasks.create_task(self.sites.watch())
            tasks.create_task(self.teacher.run())
            tasks.create_task(self._keep_link())
            if self._replayed:
                tasks.create_task(self._replay(*self._replayed))

    def close(self) -> None:
        """Store and track what is still waiting."""
        self._poster.shutdown()
        self._tracker.shutdown()
        self._tick(closing=True)

    async def _apply(self, loaded: Loaded) -> None:
        settings = loaded.settings
        if _connection(settings) != _connection(self.settings):
            self.link = self._link_for(settings)
            self._relinked.set()
        given = self._given if self._given and suits(self._given, loaded.site) else None
        self.site, self.settings = with_located_anchors(loaded.site, given), settings
        self.is_given_unused = given is not self._given
        if not loaded.tracks_like(self.sites.loaded):
            self._tracked_site = self.site
            self.refitter.reconfigure(self.site, given)
        self.gateways.reconfigure(self.site, settings)
        self.home_assistant.reconfigure(settings)
        await self.teacher.rename(renamed_rooms(self.sites.loaded.draft, loaded.draft, _taught_rooms(self.calibration)))
        await self._update_engine()

    async def _update_engine(self) -> None:
        async with self._learning:
            sources = self._tracked_site, self.teacher.lessons, self.refitter.calibration
            if any(new is not old for new, old in zip(sources, self._learnt_from, strict=True)):
                taught = _taught_rooms(self.calibration)
                self._learnt_from, self.calibration = sources, await asyncio.to_thread(learn, *sources)
                # A running tracker can gain a room, but it cannot lose one, nor start on a site that had none.
                if taught - _taught_rooms(self.calibration) or self.engine.why_idle:
                    self._tracked_site = replace(self._tracked_site)
                    self._learnt_from = self._tracked_site, *sources[1:]
            self.engine.reconfigure(self._learnt_from[0], self.settings, self.calibration)

    def _link_for(self, settings: Settings) -> BrokerLink | None:
        topics = (*gateways.TOPICS, ROWS_TOPIC)
        broker = settings.broker
        return BrokerLink(broker, settings, topics, self.receive, self.home_assistant, self.clock) if broker else None

    async def _keep_link(self) -> None:
        while True:
            self._relinked.clear()
            async with asyncio.TaskGroup() as tasks:
                running = self.link and tasks.create_task(self.link.run())
                await self._relinked.wait()
                if running:
                    running.cancel()

    def _parse(self, body: bytes, now_s: float) -> tuple[list[Record], int]:
        """A receiver that is not in the site is listed. Only a hand-written site refuses its rows."""
        site = self.site
        try:
            records, placeholders = parse_rows(body, site, self._given, now_s)
        except InputError:
            unknown = unknown_anchors(body, site)[:MAX_RECEIVERS]
            for receiver_id in unknown:
                self.heard.add_receiver(receiver_id, now_s)
            if not unknown or self.sites.loaded.is_hand_written:
                raise
            places_m = np.vstack([site.anchors_m, np.full((len(unknown), 3), np.nan)])
            wider = Site((*site.anchor_ids, *unknown), places_m, frame=site.frame)
            records, placeholders = parse_rows(body, wider, self._given, now_s)
        for record in records[-NOTED_ROWS:]:
            if record.device not in site.anchor_ids:
                dbm = record.value if record.kind == Kind.RSSI else None
                self.heard.add_device(record.device, "", record.anchor or "", dbm, now_s, is_posted=True)
        return records, placeholders

    def _store_rows(self, body: bytes) -> tuple[int, int]:
        now_s = self.clock()
        records, placeholders = self._parse(body, now_s)
        self.store.add_readings([(now_s, record) for record in records])
        self.received["http"] += len(records)
        return len(records), placeholders

    async def _keep(self, records: list[Record], state: dict[str, Any]) -> None:
        def keep() -> None:
            now_s = self.clock()
            self.store.add_readings([(now_s, record) for record in records], state)

        await asyncio.get_running_loop().run_in_executor(self._poster, keep)

    def _tick(self, *, closing: bool = False) -> list[Row]:
        rows = self.engine.tick(closing=closing)
        known = self.engine.roster.devices  # a passer-by's beacon is not worth a write
        beacons = {key: own for key, own in self.gateways.beacons.devices().items() if own is None or own in known}
        if beacons != self._saved_beacons:
            with suppress(StoreError):
                self.store.add_progress(self.clock(), (), {}, {"beacons": json.dumps(beacons)})
                self._saved_beacons = beacons
        return rows

    def _own_rows(self, payload: bytes, retained: bool, now_s: float) -> list[Record]:
        if retained or len(payload) > MAX_BODY_BYTES:
            raise gateways.SkippedError("retained" if retained else "bad_message")
        body = b"[%b]" % payload if payload.lstrip().startswith(b"{") else payload
        try:
            records, placeholders = self._parse(body, now_s)
        except InputError as problem:
            self.bad_rows = public_id(str(problem))[:300]
            raise gateways.SkippedError("bad_message") from None
        self.skipped += Counter(no_rssi=placeholders)
        return records

    def _offer(self, source: str, records: list[Record], now_s: float) -> None:
        self.received[source] += len(records)
        self.engine.offer(records, now_s)

    async def _track(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            next_s = loop.time() + GATHER_S - self.clock() % GATHER_S + TICK_LAG_S
            self.scanners.watch(self.clock())
            self.feed.publish(await loop.run_in_executor(self._tracker, self._tick))
            await asyncio.sleep(0 if self.engine.is_behind else next_s - loop.time())

    async def _replay(self, log: Log, site: Site) -> None:
        await replay(log, site, lambda records, now_s: self._offer("replay", records, now_s), self.clock)
        self.replay_state = "finished"
        logger.info("The replay has ended. Its history stays on the page.")


def _taught_rooms(calibration: Calibration | None) -> set[str]:
    return set(calibration.rooms.taught) if calibration and calibration.rooms else set()


def _connection(settings: Settings) -> object:
    return settings.broker, settings.publish, settings.discovery_prefix
