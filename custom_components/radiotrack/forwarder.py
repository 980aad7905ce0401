"""Send the scanners and their adverts to the service once a second, and carry on through outages."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable
from typing import Any

from bluetooth_data_tools import monotonic_time_coarse
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TOKEN, CONF_URL
from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir

from .backlog import Backlog
from .client import ServiceError, send_report
from .const import CONF_DEVICES, CONF_RELEASED, DOMAIN
from .identities import Identities
from .listener import Listener, nearby_devices
from .scanners import current_scanners, describe

REPORT_EVERY_S = 1.0
NEARBY_EVERY_S = 5.0
RETRY_S = 2.0
REPAIR_AFTER_S = 60.0  # a restart of the service needs no repair
REPORT_ADVERTS = 2000

_LOGGER = logging.getLogger(__name__)


class Forwarder:
    """Reads the entry afresh for each report, so that a change needs no reload and loses no advert."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self.backlog = Backlog()
        self.is_connected: bool | None = None
        self.problem = ""
        self.on_change: Callable[[], None] = lambda: None
        self._hass, self._entry, self._sender = hass, entry, secrets.token_hex(8)
        self._identities = Identities(hass)
        self._listener = Listener(hass, self._identities, self.backlog.add)
        self._asked_for: list[str] = []  # by the service, whose page can choose devices too
        self._nearby_s = self._failing_s = -NEARBY_EVERY_S

    async def run(self) -> None:
        """Until cancelled. Listening goes on while a request waits."""
        self._follow()
        self._listener.start()
        try:
            await asyncio.gather(self._listen(), self._send())
        finally:
            self._listener.stop()
            ir.async_delete_issue(self._hass, DOMAIN, self._entry.entry_id)

    def _follow(self) -> None:
        self._identities.refresh()
        self._listener.follow([*self._entry.options.get(CONF_DEVICES, ()), *self._asked_for])

    async def _listen(self) -> None:
        while True:
            try:
                self._follow()
                await self._listener.poll()
            except Exception:  # scanners are other integrations' code
                _LOGGER.exception("Could not read the Bluetooth scanners")
                await asyncio.sleep(REPAIR_AFTER_S)
            await asyncio.sleep(REPORT_EVERY_S)

    async def _send(self) -> None:
        while True:
            try:
                await self._report()
            except ServiceError as problem:
                self._note_failure(problem)
                await asyncio.sleep(RETRY_S)
            except Exception as problem:
                _LOGGER.exception("Could not make a report")
                self._note_failure(ServiceError("unknown", repr(problem)))
                await asyncio.sleep(REPAIR_AFTER_S)
            else:
                self._note_success()
                await asyncio.sleep(0 if len(self.backlog) >= REPORT_ADVERTS else REPORT_EVERY_S)

    async def _report(self) -> None:
        entry, report = self._entry, dict[str, Any]()
        if monotonic_time_coarse() - self._nearby_s >= NEARBY_EVERY_S:
            self._nearby_s = monotonic_time_coarse()
            report["nearby"] = [tuple(heard) for heard in await nearby_devices(self._identities, NEARBY_EVERY_S)]
        now_s, sent_s = time.monotonic(), time.time()
        adverts = self.backlog.oldest(REPORT_ADVERTS, now_s)
        chosen = entry.options.get(CONF_DEVICES, {})
        report |= {
            "sender": self._sender,
            "first": self.backlog.first,
            "sent": sent_s,
            "scanners": [describe(self._hass, scanner) for scanner in current_scanners()],
            "devices": {device_id: self._identities.phones.get(device_id, name) for device_id, name in chosen.items()},
            "released": entry.options.get(CONF_RELEASED, []),
            "adverts": [(round(sent_s - (now_s - time_s), 3), *rest) for time_s, *rest in adverts],
        }
        reply = await send_report(self._hass, entry.data[CONF_URL], entry.data.get(CONF_TOKEN, ""), report)
        self.backlog.acknowledge(report["first"] + len(adverts))
        if reply.get("follow") is not None:
            self._asked_for = [str(device_id) for device_id in reply["follow"]]

    def _note_success(self) -> None:
        if self.is_connected is False:
            _LOGGER.info("Reached the service again; %d adverts have been dropped", self.backlog.dropped)
            ir.async_delete_issue(self._hass, DOMAIN, self._entry.entry_id)
        self.is_connected, self.problem = True, ""
        self.on_change()

    def _note_failure(self, problem: ServiceError) -> None:
        url, now_s = self._entry.data[CONF_URL], monotonic_time_coarse()
        if self.is_connected is not False:
            _LOGGER.warning("Cannot send adverts to %s: %s. The latest are kept", url, problem)
            self._failing_s = now_s
        if problem.key == "invalid_auth" and str(problem) != self.problem:
            self._entry.async_start_reauth(self._hass)
        elif problem.key != "invalid_auth" and now_s - self._failing_s >= REPAIR_AFTER_S:
            ir.async_create_issue(
                self._hass,
                DOMAIN,
                self._entry.entry_id,
                is_fixable=False,
                severity=ir.IssueSeverity.WARNING,
                translation_key="unreachable",
                translation_placeholders={"url": url, "detail": str(problem)},
            )
        self.is_connected, self.problem = False, str(problem)
        self.on_change()
