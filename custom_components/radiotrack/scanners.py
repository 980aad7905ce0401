"""Each Bluetooth scanner's name, area and floor, from Home Assistant's registries."""

from contextlib import suppress
from typing import Any

from habluetooth import BaseHaScanner, get_manager
from homeassistant.core import HomeAssistant
from homeassistant.helpers import area_registry as ar
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import floor_registry as fr

MAX_SCANNERS = 200
# An ESP32 has four addresses in a row, of which Bluetooth has the third, Wi-Fi the first and Ethernet the fourth.
NETWORK_OFFSETS = (0, -2, 1)
NEVER_S = 1e6


def current_scanners() -> list[BaseHaScanner]:
    return get_manager().async_current_scanners()[:MAX_SCANNERS]


def describe(hass: HomeAssistant, scanner: BaseHaScanner) -> dict[str, Any]:
    devices = _devices_of(dr.async_get(hass), scanner.source)
    names = [device.name_by_user for device in devices] + [device.name for device in devices]
    area_id = next((device.area_id for device in devices if device.area_id), None)
    area = ar.async_get(hass).async_get_area(area_id) if area_id else None
    floor = fr.async_get(hass).async_get_floor(area.floor_id) if area and area.floor_id else None
    silent_s = scanner.time_since_last_detection()
    return {
        "id": scanner.source,
        "name": next(filter(None, names), scanner.name.removesuffix(f" ({scanner.source})")),
        "area": area.name if area else "",
        "floor": floor.name if floor else "",
        "silent": round(max(silent_s, 0), 1) if silent_s < NEVER_S else None,
    }


def _devices_of(registry: dr.DeviceRegistry, source: str) -> list[dr.DeviceEntry]:
    """The proxy comes before its Bluetooth device, which keeps the area that the proxy had at first."""
    radios = _connected(registry, dr.CONNECTION_BLUETOOTH, source)
    proxies = [proxy for radio in radios if radio.via_device_id and (proxy := registry.async_get(radio.via_device_id))]
    with suppress(ValueError, OverflowError):  # a source need not be an address
        for offset in () if proxies else NETWORK_OFFSETS:
            address = (int(source.replace(":", ""), 16) + offset).to_bytes(6).hex(":")
            proxies = proxies or _connected(registry, dr.CONNECTION_NETWORK_MAC, address)
    return proxies + radios


def _connected(registry: dr.DeviceRegistry, kind: str, address: str) -> list[dr.DeviceEntry]:
    if hasattr(registry, "async_get_devices"):  # in newer releases, several devices may share an address
        return list(registry.async_get_devices(connections={(kind, address)}))
    return list(filter(None, [registry.async_get_device(connections={(kind, address)})]))
