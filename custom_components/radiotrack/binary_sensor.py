"""Whether the service can be reached."""

from typing import Any

from homeassistant.components.binary_sensor import BinarySensorDeviceClass, BinarySensorEntity
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.device_registry import DeviceEntryType, DeviceInfo
from homeassistant.helpers.entity_platform import AddEntitiesCallback

from .const import DOMAIN
from .forwarder import Forwarder


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry, add_entities: AddEntitiesCallback) -> None:
    add_entities([ServiceConnection(entry)])


class ServiceConnection(BinarySensorEntity):
    _attr_device_class = BinarySensorDeviceClass.CONNECTIVITY
    _attr_entity_category = EntityCategory.DIAGNOSTIC
    _attr_has_entity_name = True
    _attr_should_poll = False
    _attr_translation_key = "service"

    def __init__(self, entry: ConfigEntry) -> None:
        self._forwarder: Forwarder = entry.runtime_data
        self._attr_unique_id = f"{entry.entry_id}_service"
        self._attr_device_info = DeviceInfo(
            identifiers={(DOMAIN, entry.entry_id)}, name="radiotrack", entry_type=DeviceEntryType.SERVICE
        )

    async def async_added_to_hass(self) -> None:
        self._forwarder.on_change = self.async_write_ha_state
        self.async_on_remove(self._stop_watching)

    @property
    def is_on(self) -> bool | None:
        return self._forwarder.is_connected

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        return {"problem": self._forwarder.problem, "dropped_adverts": self._forwarder.backlog.dropped}

    @callback
    def _stop_watching(self) -> None:
        self._forwarder.on_change = lambda: None
