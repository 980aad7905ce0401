"""The devices that the service knows, present or away, in bounded number."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from radiotrack.formats.gateways.averages import Forecaster
from radiotrack.live.ordering import Reorderer
from radiotrack.live.presence import AWAY_S, Presence
from radiotrack.live.settings import Settings
from radiotrack.live.store.database import Row

MAX_DEVICES = 1000  # besides those that the configuration names exactly
ESTABLISHED_READINGS = 5  # an address that was heard less often may be a passer-by
KEPT_S = 30 * 86400.0
PASSER_KEPT_S = 900.0  # long enough for a slow tag to be heard again
TRACKER_LAG_S = 1.0


@dataclass(eq=False)
class Device:
    """Other threads may read it, since the tracker replaces `row` and `rooms` and never changes them."""

    id: str
    presence: Presence
    name: str = ""
    arrived_s: float = -math.inf  # of its last reading, on the service's clock, frozen or not
    readings: int = 0
    row: Row | None = None
    rooms: dict[str, float] = field(default_factory=dict)
    last_room: str | None = None
    was_present: bool = False  # at the last tick
    warnings: tuple[str, ...] = ()  # its tracker's findings
    examined: tuple[float, int] = (-math.inf, 0)  # when they were asked for, and its readings by then
    listed: bool = False  # a pattern of the filter asks for it
    pinned: bool = False  # the filter names it exactly
    queue: Reorderer = field(default_factory=Reorderer)
    forecaster: Forecaster = field(default_factory=Forecaster)
    due_s: float = -math.inf  # a reading from this time on sends those that wait to the tracker

    @property
    def heard_s(self) -> float:
        return self.presence.heard_s

    @property
    def established(self) -> bool:
        return self.pinned or self.readings >= ESTABLISHED_READINGS


class Roster:
    """Changed by the tracker's thread alone, except through `excuse_silence`."""

    def __init__(self, settings: Settings) -> None:
        self.devices: dict[str, Device] = {}
        self.dropped: list[str] = []  # for the tracker to collect
        self.unwanted_s: dict[str, float] = {}  # when the filter dropped each; what came before is ignored
        self.tracked_s = math.inf  # what arrived up to this time has been looked at
        self._settings = settings
        self._spare: list[Device] = []
        self._spare_s = -math.inf
        self._pinned = 0

    def all(self) -> list[Device]:
        return list(self.devices.values())

    def is_present(self, device: Device, now_s: float) -> bool:
        """Nobody leaves while their readings may be waiting for a busy tracker."""
        silent_s = device.presence.silent_s(min(now_s, self.tracked_s + TRACKER_LAG_S))
        return device.row is not None and bool(silent_s < self.timeout_s(device))

    def timeout_s(self, device: Device | None = None) -> float:
        return self._settings.away_s or (device.presence.rhythm_s if device else AWAY_S)

    def excuse_silence(self, began_s: float, now_s: float, device_ids: Collection[str] | None = None) -> None:
        """Nothing could be heard between these times, so those who were present at the start get a new timeout."""
        for device in self.all():
            if (device_ids is None or device.id in device_ids) and self.is_present(device, began_s):
                device.presence.listening_s = now_s

    def is_stale(self, device: Device, now_s: float) -> bool:
        return now_s - device.heard_s >= self._settings.stale_s

    def admit(self, device_id: str, name: str, now_s: float) -> Device | None:
        """The device, known or new, or None if every place is held by one with a better claim."""
        wanted = self._settings.devices
        device = self.devices.get(device_id)
        if device is None:
            listed = wanted.lists(device_id, name)
            # Names are what a device says of itself, so any number of addresses may share one.
            pinned = wanted.names_exactly(device_id, name if self._pinned < MAX_DEVICES else "")
            if not pinned and len(self.devices) - self._pinned >= MAX_DEVICES and not self._make_room(listed, now_s):
                return None
            device = self.devices[device_id] = Device(device_id, Presence(now_s), listed=listed, pinned=pinned)
            device.name = wanted.given_names.get(device_id.lower(), name)
            self._pinned += pinned
        elif name and not device.name:
            device.name = name
        return device

    def reconfigure(self, settings: Settings, name_of: Callable[[str], str], now_s: float) -> None:
        """Take another filter, and drop the devices that it no longer wants. `name_of` gives a device's own name."""
        before, wanted, self._settings = self._settings.devices, settings.devices, settings
        for device in self.all():
            name = name_of(device.id) or ("" if device.id.lower() in before.given_names else device.name)
            if before.wants(device.id, name) and not wanted.wants(device.id, name):
                self._drop(device)
                self.unwanted_s[device.id] = now_s
                continue
            device.listed, device.pinned = wanted.lists(device.id, name), wanted.names_exactly(device.id, name)
            device.name = wanted.given_names.get(device.id.lower(), name)
        self._pinned = sum(device.pinned for device in self.devices.values())

    def expire(self, now_s: float) -> None:
        self.unwanted_s = {key: at_s for key, at_s in self.unwanted_s.items() if now_s - at_s < AWAY_S}
        for device in self.all():
            passer_s = self._settings.away_s or max(PASSER_KEPT_S, device.presence.rhythm_s)
            if now_s - device.heard_s > (KEPT_S if device.listed or device.established else passer_s):
                self._drop(device)

    def _make_room(self, listed: bool, now_s: float) -> bool:
        if abs(now_s - self._spare_s) >= 1.0 or (listed and not self._spare and self._spare_s != now_s):
            spare = (device for device in self.devices.values() if self._is_spare(device, listed, now_s))
            self._spare = sorted(spare, key=lambda d: (d.listed, d.readings, d.heard_s), reverse=True)
            self._spare_s = now_s
        while self._spare:
            device = self._spare.pop()
            if self.devices.get(device.id) is device and self._is_spare(device, listed, now_s):
                self._drop(device)
                return True
        return False

    def _is_spare(self, device: Device, for_listed: bool, now_s: float) -> bool:
        if device.pinned or (device.listed and not for_listed):
            return False
        if for_listed and not device.listed:
            return True
        if device.listed and device.established:
            return not self.is_present(device, now_s)
        return not device.established or self.is_stale(device, now_s)

    def _drop(self, device: Device) -> None:
        del self.devices[device.id]
        self._pinned -= device.pinned
        self.dropped.append(device.id)
