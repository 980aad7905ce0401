"""One device for an iBeacon whose address changes, and two for two that were sold with the same numbers."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from radiotrack.formats.gateways.recent import Recent

MAX_BEACONS = 1000
MAX_ADDRESSES = 16  # remembered of each beacon
MAX_RECEIVERS = 200

_FRAME = re.compile("4c000215([0-9a-f]{32})([0-9a-f]{4})([0-9a-f]{4})", re.IGNORECASE)
_UUID = re.compile("[0-9a-f]{32}", re.IGNORECASE)


def beacon_id(message: Mapping[str, Any]) -> str | None:
    """`iBeacon:UUID-MAJOR-MINOR`, as ESPresense writes it, from a gateway's decoded fields or its raw data."""
    uuid, major, minor = message.get("uuid"), message.get("major"), message.get("minor")
    if isinstance(data := message.get("manufacturerdata"), str) and (frame := _FRAME.match(data)):
        uuid, major, minor = frame[1], int(frame[2], 16), int(frame[3], 16)
    if not isinstance(uuid, str) or not _UUID.fullmatch(uuid.replace("-", "")):
        return None
    is_numbered = all(type(number) is int and 0 <= number < 2**16 for number in (major, minor))
    return f"iBeacon:{UUID(uuid)}-{major}-{minor}" if is_numbered else None


@dataclass
class _Beacon:
    device: str | None  # None once two devices have been seen to share the numbers
    addresses: Recent[int] = field(default_factory=lambda: Recent(MAX_ADDRESSES))  # each with its rank in time
    newest_heard: Recent[int] = field(default_factory=lambda: Recent(MAX_RECEIVERS))  # the rank, by receiver
    count: int = 0


class BeaconAddresses:
    """A beacon keeps the id that it first had. That is its address, unless the address is known not to last."""

    def __init__(self, is_wanted: Callable[[str], bool] = lambda _: False) -> None:
        self.is_wanted = is_wanted  # whether the user, or an earlier run, knows a device by this id
        self._beacons = Recent[_Beacon](MAX_BEACONS)
        self._beacon_at = Recent[str](MAX_BEACONS)

    def devices(self) -> dict[str, str | None]:
        """The device of each beacon, for `restore` after a restart."""
        return {key: beacon.device for key, beacon in list(self._beacons.items())}

    def restore(self, devices: Mapping[str, str | None]) -> None:
        for key, device in devices.items():
            self._beacons[key] = _Beacon(device)

    def device_of(self, address: str, key: str | None, receiver: str, rotates: bool | None) -> str:
        """`key` is the advert's `beacon_id`. A beacon's other adverts have none, and go by its address."""
        key = key or self._beacon_at.get(address)
        if key is None:
            return address
        self._beacon_at[address] = key
        beacon = self._beacons.get(key) or _Beacon(key if rotates else address)
        self._beacons[key] = beacon
        if not rotates and self._is_shared(beacon, address, receiver):
            beacon.device = None
        if self.is_wanted(address):
            if beacon.device and not self.is_wanted(beacon.device):
                beacon.device = address
            return address
        if self.is_wanted(key):
            return key
        return address if rotates is False else beacon.device or (key if rotates else address)

    @staticmethod
    def _is_shared(beacon: _Beacon, address: str, receiver: str) -> bool:
        """A rotating address never returns, so a receiver that hears one again after a later one hears two devices."""
        if address not in beacon.addresses:
            beacon.count += 1
            beacon.addresses[address] = beacon.count
        rank = beacon.addresses[address]
        is_shared = rank < beacon.newest_heard.get(receiver, 0)
        beacon.newest_heard[receiver] = rank
        return is_shared
