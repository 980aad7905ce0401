"""What the Home Assistant integration sends: its Bluetooth scanners, and the adverts that they hear."""

import asyncio
import json
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, Field

from radiotrack.errors import InputError
from radiotrack.formats.gateways.messages import Advert, SkippedError, checked_rssi
from radiotrack.formats.gateways.names import MAX_ID_CHARACTERS, public_id
from radiotrack.formats.gateways.recent import Recent
from radiotrack.live.heard import MAX_DEVICES, MAX_RECEIVERS
from radiotrack.live.records import Record
from radiotrack.live.roster import Roster
from radiotrack.live.sites.keeper import SiteKeeper
from radiotrack.live.sites.offers import AnchorOffer, plain
from radiotrack.live.sources.gateways import Gateways

SAME_CLOCK_S = 2.0  # within this, a difference between the two clocks may be the request's own delay
OFFER_EVERY_S = 10.0
INTERRUPTED_S = 3.0  # a report is due every second
PATIENCE_S = 900.0  # for Home Assistant to restart, or to update itself
MAX_SENDERS = 8
STATE_KEY = "scanner_reports"

Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_CHARACTERS)]
Text = Annotated[str, AfterValidator(plain)]
Seconds = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1e11)]
Keep = Callable[[list[Record], dict[str, Any]], Awaitable[None]]


class Scanner(BaseModel):
    id: Id = Field(description="Its Bluetooth address.")
    name: Text = ""
    area: Text = ""
    floor: Text = ""
    silent: Seconds | None = Field(None, description="Seconds since it heard anything at all.")


class Report(BaseModel):
    """Adverts are numbered from `first`, so that a report may be sent again when its reply was lost."""

    sender: Id = Field(description="Changes when the numbering starts again.")
    first: int = Field(0, ge=0, lt=2**62)
    sent: Seconds = Field(description="Epoch seconds, on the clock of the adverts' times.")
    scanners: list[Scanner] = Field([], max_length=MAX_RECEIVERS)
    devices: dict[Id, Text] = Field({}, max_length=MAX_DEVICES, description="The chosen devices' names, by id.")
    released: list[Id] = Field([], max_length=MAX_DEVICES, description="Devices that are no longer chosen.")
    adverts: list[tuple[Seconds, Id, Id, float]] = Field([], description="Time, device, scanner and RSSI.")
    nearby: list[tuple[Id, Text, Id, float]] | None = Field(
        None, max_length=MAX_DEVICES, description="Other devices, to choose from: id, name, scanner and RSSI."
    )


class Reply(BaseModel):
    stored: int
    skipped: dict[str, int] = Field(description="Adverts that gave no reading, by reason.")
    follow: list[str] | None = Field(description="In reply to `nearby`: the devices that the service asks for.")


class ScannerIntake:
    """Used from the event loop alone. `keep` stores readings together with state for `STATE_KEY`."""

    def __init__(self, gateways: Gateways, sites: SiteKeeper, roster: Roster, keep: Keep, state: str | None) -> None:
        self.reported_s: float | None = None
        self.problem = ""  # why the site could not take what was offered
        self._gateways, self._sites, self._roster, self._keep = gateways, sites, roster, keep
        self._next = Recent[int](MAX_SENDERS)  # the number of each sender's next advert
        self._next.update(json.loads(state or "{}"))
        self._devices = Recent[None](MAX_DEVICES)
        self._offered: tuple[float, object] = (0.0, None)
        self._lock = asyncio.Lock()

    async def take(self, report: Report, now_s: float) -> Reply:
        """The reply comes once the readings are in the store."""
        async with self._lock:
            self.watch(now_s)
            self.reported_s = now_s if report.scanners else self.reported_s
            receivers = {scanner.id: self._receiver(scanner) for scanner in report.scanners}
            await self._offer(report, receivers, now_s)
            self._note_scanners(report, receivers, now_s)
            repeated = min(max(self._next.get(report.sender, 0) - report.first, 0), len(report.adverts))
            records, skipped = self._records(report, repeated, receivers, now_s)
            end = max(report.first + len(report.adverts), self._next.get(report.sender, 0))
            if records:
                await self._keep(records, {STATE_KEY: json.dumps({**self._next, report.sender: end})})
            self._next[report.sender] = end
            follow = None if report.nearby is None else self._gateways.listed_ids()
            return Reply(stored=len(records), skipped=skipped + Counter(repeated=repeated), follow=follow)

    def watch(self, now_s: float) -> None:
        """While Home Assistant restarts, nobody whom it hears leaves."""
        if self.reported_s is not None and INTERRUPTED_S < now_s - self.reported_s < PATIENCE_S:
            self._roster.excuse_silence(self.reported_s, now_s, self._devices)

    def _receiver(self, scanner: Scanner) -> str:
        """A site that was written by hand may know a scanner by its name."""
        by_name = self._sites.loaded.is_hand_written and not self._gateways.knows(scanner.id)
        return scanner.name if by_name and self._gateways.knows(scanner.name) else scanner.id

    async def _offer(self, report: Report, receivers: dict[str, str], now_s: float) -> None:
        anchors = [AnchorOffer(s.id, s.name, s.area, s.floor) for s in report.scanners if receivers[s.id] == s.id]
        offered_s, offered = self._offered
        if offered != (anchors, report.devices) or abs(now_s - offered_s) >= OFFER_EVERY_S:
            self._offered, self.problem = (now_s, (anchors, report.devices)), ""
            try:
                await self._sites.offer_anchors(anchors)
                await self._sites.offer_devices(report.devices, report.released)
            except InputError as problem:
                self.problem = str(problem)
        if self._sites.loaded.is_hand_written:  # which no offer changes
            for device_id, name in report.devices.items():
                self._gateways.follow(device_id, name)

    def _note_scanners(self, report: Report, receivers: dict[str, str], now_s: float) -> None:
        for scanner in report.scanners:
            if scanner.silent is not None:
                self._gateways.note_hearing(receivers[scanner.id], now_s - scanner.silent)
        for device_id, name, scanner_id, rssi in report.nearby or ():
            if -127 < rssi <= 20 and rssi:
                self._gateways.note(Advert(receivers.get(scanner_id, scanner_id), device_id, rssi, name), now_s)

    def _records(
        self, report: Report, start: int, receivers: dict[str, str], now_s: float
    ) -> tuple[list[Record], Counter[str]]:
        shift_s = now_s - report.sent if abs(now_s - report.sent) > SAME_CLOCK_S else 0.0
        records, skipped = [], Counter[str]()
        for time_s, device_id, scanner_id, rssi in report.adverts[start:]:
            receiver, name = receivers.get(scanner_id, scanner_id), public_id(report.devices.get(device_id, ""))
            try:
                record = self._gateways.take(Advert(receiver, device_id, checked_rssi(rssi), name), now_s)
            except SkippedError as reason:
                skipped[reason.args[0]] += 1
            else:
                records.append(record._replace(time_s=round(min(time_s, report.sent) + shift_s, 3)))
                self._devices[record.device] = None
        return records, skipped
