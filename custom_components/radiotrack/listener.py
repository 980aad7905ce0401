"""Every scanner's adverts of the followed devices, each once and with its own time.

Home Assistant's usual callback gives only the preferred scanner, and only changed payloads. Newer releases have one for
every advert of an address, which still leaves out some of Apple's. So each scanner's latest adverts are polled as well.
"""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from bluetooth_data_tools import monotonic_time_coarse
from habluetooth import BaseHaScanner
from homeassistant.components import bluetooth
from homeassistant.core import HomeAssistant, callback

from .identities import Identities
from .scanners import current_scanners

NEARBY_S = 60.0
MAX_NEARBY = 200
SUBSCRIBED_S = 900.0  # an address that is silent for longer has probably been replaced
NO_RSSI = -127


class Advert(NamedTuple):
    time_s: float  # on the monotonic clock
    device: str
    scanner: str
    rssi: int


class Nearby(NamedTuple):
    device: str
    name: str
    scanner: str
    rssi: int


class Listener:
    """Used from the event loop alone."""

    def __init__(self, hass: HomeAssistant, identities: Identities, forward: Callable[[Advert], None]) -> None:
        self._hass, self._identities, self._forward = hass, identities, forward
        self._followed: set[str] = set()  # in lower case
        self._started_s = self._polled_s = monotonic_time_coarse()
        self._taken_s: dict[str, dict[str, float]] = {}  # the time of the last advert, by address and scanner
        self._undated: dict[str, dict[str, Any]] = {}  # by scanner and address, the last advert that has no time
        self._subscriptions: dict[str, Callable[[], None]] = {}
        self._stop_discovery: Callable[[], None] = lambda: None

    def start(self) -> None:
        matcher = bluetooth.BluetoothCallbackMatcher(connectable=False)
        passive = bluetooth.BluetoothScanningMode.PASSIVE
        self._stop_discovery = bluetooth.async_register_callback(self._hass, self._on_discovery, matcher, passive)

    def stop(self) -> None:
        self._stop_discovery()
        while self._subscriptions:
            self._subscriptions.popitem()[1]()

    def follow(self, device_ids: Iterable[str]) -> None:
        self._followed = {device_id.lower() for device_id in device_ids}

    async def poll(self) -> None:
        since_s, self._polled_s = self._polled_s, monotonic_time_coarse()
        for scanner in current_scanners():
            stamps = _stamps(scanner)
            for address, time_s in stamps.items():
                # A stamp may be a little older than the moment at which the scanner came to have it.
                is_new = time_s > since_s - NEARBY_S if address in self._taken_s else time_s >= since_s - 1
                if is_new and time_s > self._taken_s.get(address, {}).get(scanner.source, 0):
                    self._take_latest(scanner, address, time_s)
            if not stamps:
                self._poll_undated(scanner)
            await asyncio.sleep(0)
        for address, times_s in list(self._taken_s.items()):
            if self._polled_s - max(times_s.values()) > SUBSCRIBED_S:
                del self._taken_s[address]
                self._subscriptions.pop(address, lambda: None)()

    def _take_latest(self, scanner: BaseHaScanner, address: str, time_s: float) -> None:
        if latest := scanner.get_discovered_device_advertisement_data(address):
            self._take(scanner.source, address, latest[1].manufacturer_data, latest[1].rssi, time_s)

    def _poll_undated(self, scanner: BaseHaScanner) -> None:
        """A local adapter keeps no times, so an advert is new if it differs from the one before."""
        latest = {address: data for address, (_, data) in scanner.discovered_devices_and_advertisement_data.items()}
        before, self._undated[scanner.source] = self._undated.get(scanner.source, latest), latest
        for address, data in latest.items():
            if data != before.get(address):
                self._take(scanner.source, address, data.manufacturer_data, data.rssi, monotonic_time_coarse())

    @callback
    def _on_discovery(self, info: bluetooth.BluetoothServiceInfoBleak, _: bluetooth.BluetoothChange) -> None:
        """Finds a new address at its first advert."""
        if info.address not in self._taken_s:
            self._on_advert(info)

    @callback
    def _on_advert(self, info: bluetooth.BluetoothServiceInfoBleak) -> None:
        is_taken = self._take(info.source, info.address, info.manufacturer_data, info.rssi, info.time)
        if is_taken and info.source in self._undated:
            self._undated[info.source][info.address] = info.advertisement

    def _take(self, source: str, address: str, data: Mapping[int, bytes], rssi: int | None, time_s: float) -> bool:
        if time_s < self._started_s:  # Home Assistant replays what it remembers, also from before a restart
            return False
        # An address that is followed for itself comes first: it tells apart beacons that have the same numbers.
        ids = (address, *self._identities.of(address, data))
        if (device_id := next((each for each in ids if each.lower() in self._followed), None)) is None:
            return False
        self._taken_s.setdefault(address, {})[source] = time_s
        if address not in self._subscriptions and hasattr(bluetooth, "async_register_advertisement_callback"):
            subscribe = bluetooth.async_register_advertisement_callback
            self._subscriptions[address] = subscribe(self._hass, self._on_advert, address)
        if rssi and rssi != NO_RSSI:
            self._forward(Advert(time_s, device_id, source, rssi))
        return True


async def nearby_devices(identities: Identities, within_s: float = NEARBY_S) -> list[Nearby]:
    """The devices that were heard lately, each with the scanner that hears it best, the loudest first."""
    loudest: dict[str, Nearby] = {}
    for scanner in current_scanners():
        for heard in _heard_by(scanner, identities, monotonic_time_coarse() - within_s):
            other = loudest.get(heard.device, heard)
            best = max(heard, other, key=lambda each: each.rssi)
            loudest[heard.device] = best._replace(name=heard.name or other.name)
        await asyncio.sleep(0)
    return sorted(loudest.values(), key=lambda heard: -heard.rssi)[:MAX_NEARBY]


def _stamps(scanner: BaseHaScanner) -> dict[str, float]:
    """When each address was last heard. A local adapter has none, and in older releases not even the property."""
    return getattr(scanner, "discovered_device_timestamps", {})


def _heard_by(scanner: BaseHaScanner, identities: Identities, since_s: float) -> Iterator[Nearby]:
    stamps = _stamps(scanner)
    for address, (_, data) in scanner.discovered_devices_and_advertisement_data.items():
        if data.rssi and stamps.get(address, since_s) >= since_s:
            device_id = identities.of(address, data.manufacturer_data)[0]
            name = identities.phones.get(device_id) or data.local_name or ""
            yield Nearby(device_id, "" if name == address else name, scanner.source, data.rssi)
