"""The lasting ids of devices whose addresses change. Identity keys never leave this module."""

import hashlib
import re
from collections.abc import Mapping
from functools import lru_cache
from uuid import UUID

from bluetooth_data_tools import get_cipher_for_irk, resolve_private_address
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr

APPLE = 0x004C
IBEACON_PREFIX = b"\x02\x15"
REMEMBERED_ADDRESSES = 4096

_ADDRESS = re.compile(r"[0-9a-f]{2}([:-]?[0-9a-f]{2}){5}", re.IGNORECASE)
_BEACON = re.compile(r"ibeacon:([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})-([0-9]{1,5})-([0-9]{1,5})", re.IGNORECASE)


def typed_id(text: str) -> str | None:
    """An address or an iBeacon's id that a user typed, as it is spelt here."""
    if _ADDRESS.fullmatch(text := text.strip()):
        return bytes.fromhex(re.sub("[:-]", "", text)).hex(":").upper()
    beacon = _BEACON.fullmatch(text)
    return f"iBeacon:{beacon[1].lower()}-{int(beacon[2])}-{int(beacon[3])}" if beacon else None


class Identities:
    """Knows the phones that the Private BLE Device integration holds keys for."""

    def __init__(self, hass: HomeAssistant) -> None:
        self.phones: dict[str, str] = {}  # names, by id
        self._hass = hass
        self._keys: dict[str, bytes] = {}
        self._phone_at = lru_cache(REMEMBERED_ADDRESSES)(self._resolve)
        self.refresh()

    def refresh(self) -> bool:
        """Read the keys again, and say whether they have changed."""
        registry, keys, self.phones = dr.async_get(self._hass), {}, {}
        for entry in self._hass.config_entries.async_entries("private_ble_device", False, False):
            key = bytes.fromhex(entry.data["irk"])
            phone_id = f"irk:{hashlib.sha256(key.hex().encode()).hexdigest()[:12]}"  # as the service shows ESPresense's
            # Not a device's default name, which holds the start of its key.
            names = (device.name_by_user for device in dr.async_entries_for_config_entry(registry, entry.entry_id))
            keys[phone_id], self.phones[phone_id] = key, next(filter(None, names), entry.title)
        has_changed, self._keys = keys != self._keys, keys
        if has_changed:
            self._phone_at.cache_clear()
        return has_changed

    def of(self, address: str, manufacturer_data: Mapping[int, bytes]) -> list[str]:
        """The ids that an advert may go by, the most lasting first."""
        ids = [self._phone_at(address), _beacon_id(manufacturer_data.get(APPLE, b"")), address]
        return [device_id for device_id in ids if device_id]

    def _resolve(self, address: str) -> str | None:
        if len(address) != 17 or address[0] not in "4567":  # only these can be resolvable private addresses
            return None
        keys = self._keys.items()
        return next((phone for phone, key in keys if resolve_private_address(get_cipher_for_irk(key), address)), None)


def _beacon_id(data: bytes) -> str | None:
    if not data.startswith(IBEACON_PREFIX) or len(data) < 22:
        return None
    return f"iBeacon:{UUID(bytes=data[2:18])}-{int.from_bytes(data[18:20])}-{int.from_bytes(data[20:22])}"
