"""Ask for the service's address and token, and for the devices to follow."""

import time
from collections.abc import Mapping
from typing import Any

import voluptuous as vol
from homeassistant.config_entries import ConfigEntry, ConfigFlow, ConfigFlowResult, OptionsFlow
from homeassistant.const import CONF_TOKEN, CONF_URL
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import selector
from yarl import URL

from .client import ServiceError, send_report
from .const import CONF_DEVICES, CONF_RELEASED, DOMAIN
from .identities import Identities, typed_id
from .listener import nearby_devices

DEFAULT_PORT = 8750
MAX_RELEASED = 100

_PASSWORD = selector.TextSelector(selector.TextSelectorConfig(type=selector.TextSelectorType.PASSWORD))
_CONNECTION = vol.Schema({vol.Required(CONF_URL): str, vol.Optional(CONF_TOKEN): _PASSWORD})


class RadiotrackConfigFlow(ConfigFlow, domain=DOMAIN):
    VERSION = 1

    def __init__(self) -> None:
        self._connection: dict[str, str] = {}
        self._choice = DeviceChoice({})

    @staticmethod
    @callback
    def async_get_options_flow(config_entry: ConfigEntry) -> OptionsFlow:
        return RadiotrackOptionsFlow(config_entry.options)

    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        if form := await self._ask_for_connection("user", user_input, {}):
            return form
        self._async_abort_entries_match({CONF_URL: self._connection[CONF_URL]})
        return await self.async_step_devices()

    async def async_step_devices(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        if user_input is not None and (options := self._choice.options(user_input)):
            return self.async_create_entry(title="radiotrack", data=self._connection, options=options)
        return self.async_show_form(step_id="devices", **await self._choice.form(self.hass, user_input))

    async def async_step_reauth(self, _: Mapping[str, Any]) -> ConfigFlowResult:
        return await self.async_step_reauth_confirm()

    async def async_step_reauth_confirm(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        return await self._change("reauth_confirm", self._get_reauth_entry(), user_input)

    async def async_step_reconfigure(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        return await self._change("reconfigure", self._get_reconfigure_entry(), user_input)

    async def _change(self, step_id: str, entry: ConfigEntry, user_input: dict[str, Any] | None) -> ConfigFlowResult:
        if form := await self._ask_for_connection(step_id, user_input, entry.data):
            return form
        self.hass.config_entries.async_update_entry(entry, data=self._connection)
        return self.async_abort(reason="changed")

    async def _ask_for_connection(
        self, step_id: str, user_input: dict[str, Any] | None, known: Mapping[str, Any]
    ) -> ConfigFlowResult | None:
        """The form, until the service has answered at what was entered."""
        errors, detail = {}, ""
        if user_input is not None:
            try:
                url, token = _service_url(user_input[CONF_URL]), _token(user_input.get(CONF_TOKEN, ""))
                await send_report(self.hass, url, token, {"sender": "set-up", "sent": time.time()})
            except ServiceError as problem:
                errors, detail = {"base": problem.key}, str(problem)
            else:
                self._connection = {CONF_URL: url, CONF_TOKEN: token}
                return None
        schema = self.add_suggested_values_to_schema(_CONNECTION, user_input or known)
        placeholders = {"detail": detail}
        return self.async_show_form(
            step_id=step_id, data_schema=schema, errors=errors, description_placeholders=placeholders
        )


class RadiotrackOptionsFlow(OptionsFlow):
    def __init__(self, options: Mapping[str, Any]) -> None:
        self._choice = DeviceChoice(options)

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        if user_input is not None and (options := self._choice.options(user_input)):
            return self.async_create_entry(data=options)
        return self.async_show_form(step_id="init", **await self._choice.form(self.hass, user_input))


class DeviceChoice:
    """The list of devices, in which phones with identity keys are ticked at first."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._before = options
        self._names: dict[str, str] = dict(options.get(CONF_DEVICES, {}))

    async def form(self, hass: HomeAssistant, refused: dict[str, Any] | None) -> dict[str, Any]:
        identities = Identities(hass)
        self._names |= identities.phones
        signals = {}
        for heard in await nearby_devices(identities):
            self._names[heard.device] = self._names.get(heard.device) or heard.name
            signals[heard.device] = f", {heard.rssi} dBm"
        labels = {key: f"{name} ({key})" if name else key for key, name in self._names.items()}
        choices = [
            selector.SelectOptionDict(value=key, label=text + signals.get(key, "")) for key, text in labels.items()
        ]
        field = selector.SelectSelector(
            selector.SelectSelectorConfig(options=choices, multiple=True, custom_value=True)
        )
        ticked = list((refused or self._before).get(CONF_DEVICES, identities.phones))
        return {
            "data_schema": vol.Schema({vol.Optional(CONF_DEVICES, default=ticked): field}),
            "errors": {CONF_DEVICES: "invalid_device"} if refused else {},
        }

    def options(self, user_input: dict[str, Any]) -> dict[str, Any] | None:
        """None if something that was typed is no device's id."""
        chosen = {}
        for text in user_input[CONF_DEVICES]:
            if (device_id := text if text in self._names else typed_id(text)) is None:
                return None
            chosen[device_id] = self._names.get(device_id, "")
        earlier = dict.fromkeys([*self._before.get(CONF_RELEASED, ()), *self._before.get(CONF_DEVICES, ())])
        return {CONF_DEVICES: chosen, CONF_RELEASED: [key for key in earlier if key not in chosen][-MAX_RELEASED:]}


def _service_url(text: str) -> str:
    """A bare host name means plain HTTP on the service's own port."""
    text = text.strip()
    try:
        url = URL(text if "://" in text else f"http://{text}")
        if url.scheme not in ("http", "https") or not url.host or url.user or url.password or url.query_string:
            raise ValueError
        if "://" not in text and url.explicit_port is None:
            url = url.with_port(DEFAULT_PORT)
    except ValueError:
        raise ServiceError("invalid_url", "") from None
    return str(url.with_fragment(None)).rstrip("/")


def _token(text: str) -> str:
    if not (text.strip().isascii() and text.strip().isprintable()):  # the service allows no other
        raise ServiceError("invalid_auth", "")
    return text.strip()
