"""The parts of the live service, wired together."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from radiotrack.errors import InputError
from radiotrack.live.engine import Engine
from radiotrack.live.feeding import GATHER_S
from radiotrack.live.heard import Heard
from radiotrack.live.home_assistant.publisher import HomeAssistant
from radiotrack.live.records import Record
from radiotrack.live.refit import Refitter
from radiotrack.live.settings import Settings
from radiotrack.live.sources import gateways
from radiotrack.live.sources.broker import BrokerLink
from radiotrack.live.sources.device_filter import public_id
from radiotrack.live.sources.posted import MAX_BODY_BYTES, parse_rows
from radiotrack.live.sources.replay import replay
from radiotrack.live.store.database import Store
from radiotrack.live.web.feed import Feed
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Log
from radiotrack.site.site import Site

ROWS_TOPIC = "radiotrack/readings"
TICK_LAG_S = 0.05  # after each half second, by when its last POST has been stored

logger = logging.getLogger(__name__)


class Service:
    """The event loop talks to the network. One thread stores what is posted, and another tracks."""

    def __init__(
        self,
        site: Site,
        settings: Settings,
        store: Store,
        *,
        calibration: Calibration | None = None,
        replayed: Log | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.site, self.settings, self.store, self.clock = site, settings, store, clock
        self.received: Counter[str] = Counter()  # readings by source
        self.skipped: Counter[str] = Counter()  # MQTT messages by reason
        self.bad_rows = ""  # what was wrong with the last bad message of our own rows
        self.replay_state = "playing" if replayed else None
        self.heard = Heard()
        self.gateways = gateways.Gateways(site, settings, self.heard)
        self.engine = Engine(site, settings, store, clock, lambda device_id: self.gateways.names.get(device_id, ""))
        self.refitter = Refitter(site, calibration, store, self.engine, clock)
        self.home_assistant = HomeAssistant(self.engine.roster, settings)
        self.feed = Feed()
        self.link = None
        if settings.broker:
            topics = (*gateways.TOPICS, ROWS_TOPIC)
            self.link = BrokerLink(settings.broker, settings, topics, self.receive, self.home_assistant, clock)
        self._given, self._replayed = calibration, replayed
        self._poster = ThreadPoolExecutor(1, "posts")  # one, so that rows stamped on arrival are stored in order
        self._tracker = ThreadPoolExecutor(1, "tracker")

    async def post(self, body: bytes) -> tuple[int, int]:
        """Store every reading, and return their number and that of placeholders, or store none and raise."""
        return await asyncio.get_running_loop().run_in_executor(self._poster, self._store_rows, body)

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
            if self.link:
                tasks.create_task(self.link.run())
            if self._replayed:
                tasks.create_task(self._replay(self._replayed))

    def close(self) -> None:
        """Store and track what is still waiting."""
        self._poster.shutdown()
        self._tracker.shutdown()
        self.engine.tick(closing=True)

    def _store_rows(self, body: bytes) -> tuple[int, int]:
        now_s = self.clock()
        records, placeholders = parse_rows(body, self.site, self._given, now_s)
        self.store.add_readings([(now_s, record) for record in records])
        self.received["http"] += len(records)
        return len(records), placeholders

    def _own_rows(self, payload: bytes, retained: bool, now_s: float) -> list[Record]:
        if retained or len(payload) > MAX_BODY_BYTES:
            raise gateways.SkippedError("retained" if retained else "bad_message")
        body = b"[%b]" % payload if payload.lstrip().startswith(b"{") else payload
        try:
            records, placeholders = parse_rows(body, self.site, self._given, now_s)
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
            self.feed.publish(await loop.run_in_executor(self._tracker, self.engine.tick))
            await asyncio.sleep(0 if self.engine.is_behind else next_s - loop.time())

    async def _replay(self, log: Log) -> None:
        await replay(log, self.site, lambda records, now_s: self._offer("replay", records, now_s), self.clock)
        self.replay_state = "finished"
        logger.info("The replay has ended. Its history stays on the page.")
