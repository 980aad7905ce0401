"""A real Home Assistant in a thread of its own, with stand-in scanners in its real Bluetooth manager."""

import asyncio
import inspect
import os
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import AsyncMock, patch

import aiohttp
from bluetooth_adapters.systems import BluetoothAdapters
from bluetooth_data_tools import get_cipher_for_irk, monotonic_time_coarse
from habluetooth import BaseHaRemoteScanner
from homeassistant import auth, block_async_io, bootstrap, config_entries, core, loader
from homeassistant.components import bluetooth
from homeassistant.helpers import area_registry as ar
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import floor_registry as fr
from homeassistant.setup import async_setup_component
from live_processes import PATIENCE_S, wait_until

APPLE = 0x004C


class NoAdapters(BluetoothAdapters):
    adapters = {}  # noqa: RUF012
    default_adapter = "hci0"


class Proxy(BaseHaRemoteScanner):
    """What ESPHome's and Shelly's scanners are built on, without the radio."""

    def hear(self, address, rssi, data, name=None, age_s=0.0):
        self._async_on_advertisement(address, rssi, name, [], {}, data, None, {}, monotonic_time_coarse() - age_s)


def ibeacon(uuid, major, minor):
    return {APPLE: b"\x02\x15" + bytes.fromhex(uuid.replace("-", "")) + major.to_bytes(2) + minor.to_bytes(2) + b"\xc5"}


def private_address(key, number):
    """One of the addresses that a phone with this identity key makes for itself."""
    random = (0x400000 + number).to_bytes(3)
    return (
        (random + get_cipher_for_irk(bytes.fromhex(key)).encryptor().update(bytes(13) + random)[13:]).hex(":").upper()
    )


class Home:
    def __init__(self, loop):
        self.loop, self.proxies, self.proxy_devices = loop, {}, {}

    def run(self, function, *arguments, **options):
        """Call it in Home Assistant's event loop."""

        async def call():
            result = function(*arguments, **options)
            return await result if inspect.isawaitable(result) else result

        return asyncio.run_coroutine_threadsafe(call(), self.loop).result(PATIENCE_S)

    async def boot(self, folder):
        hass = self.hass = core.HomeAssistant(str(folder))
        loader.async_setup(hass)
        hass.config.skip_pip = True
        hass.config_entries = config_entries.ConfigEntries(hass, {})
        await loader.async_get_custom_components(hass)
        await bootstrap.async_load_base_functionality(hass)
        hass.auth = await auth.auth_manager_from_config(hass, [], [])
        hass.config.components.update(["http", "websocket_api", "file_upload"])  # nothing here needs a web server
        for domain in ("homeassistant", "zone", "bluetooth"):
            assert await async_setup_component(hass, domain, {})
        await hass.async_start()

    def flow(self, domain, *answers, **context):
        """The result of a config flow after each of these forms was filled in."""
        flows = self.hass.config_entries.flow
        return self.answer(self.run(flows.async_init, domain, context={"source": "user"} | context), *answers)

    def answer(self, form, *answers):
        for answer in answers:
            form = self.run(self.hass.config_entries.flow.async_configure, form["flow_id"], answer)
        return form

    def choose(self, entry, devices):
        options = self.hass.config_entries.options
        form = self.run(options.async_init, entry.entry_id)
        return self.run(options.async_configure, form["flow_id"], {"devices": devices})

    def connect_to_broker(self, port):
        form = self.flow("mqtt")
        answer = {"broker": "127.0.0.1", "port": port}
        if "other_settings" in form["data_schema"].schema:
            answer["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off"}
        done = self.answer(form, answer)
        assert not done.get("errors")
        self.mqtt = done["result"]
        assert self.mqtt.state is config_entries.ConfigEntryState.LOADED

    async def add_proxy(self, name, source, area, floor, *, is_linked=False):
        """Linked to its device as ESPHome does it. Without the link, only its Wi-Fi address leads there."""
        hass, floors = self.hass, fr.async_get(self.hass)
        wifi = (int(source.replace(":", ""), 16) - (100 if is_linked else 2)).to_bytes(6).hex(":")
        owner = self.mqtt.entry_id  # any entry can own the device
        devices = dr.async_get(hass)
        device = devices.async_get_or_create(config_entry_id=owner, name=name, connections={("mac", wifi)})
        if area:
            area_id = ar.async_get(hass).async_get_or_create(area).id
            floor_id = (floors.async_get_floor_by_name(floor) or floors.async_create(floor)).floor_id
            ar.async_get(hass).async_update(area_id, floor_id=floor_id)
            devices.async_update_device(device.id, area_id=area_id)
        proxy = self.proxies[name] = Proxy(source, name.lower().replace(" ", "-"), None, False)
        self.proxy_devices[name] = device.id
        link = {"source_domain": "esphome", "source_config_entry_id": owner, "source_device_id": device.id}
        bluetooth.async_register_scanner(hass, proxy, **link if is_linked else {})
        proxy.async_setup()
        await hass.async_block_till_done()

    def hear(self, address, levels, data=None, **options):
        for name, rssi in levels.items():
            self.run(self.proxies[name].hear, address, rssi, data or {0x1234: b"\x01"}, **options)

    def state(self, unique_id):
        """By unique id, since the way that entity ids are made differs between releases."""
        entities = self.run(lambda: list(er.async_get(self.hass).entities.values()))
        return next((self.hass.states.get(each.entity_id) for each in entities if each.unique_id == unique_id), None)

    def await_state(self, unique_id, value, meanwhile=lambda: None):
        return wait_until(lambda: (state := self.state(unique_id)) and state.state == value and state, meanwhile)


@contextmanager
def running_home(folder):
    (folder / "custom_components").symlink_to(Path(__file__).parents[2] / "custom_components")
    (folder / "configuration.yaml").touch()
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    with ExitStack() as stack:
        for stand_in in _without_hardware(folder):
            stack.enter_context(stand_in)
        thread.start()
        home = Home(loop)
        home.run(block_async_io.enable)  # Home Assistant's own watch for calls that block its event loop
        home.run(home.boot, folder)
        try:
            yield home
        finally:
            home.run(home.hass.async_stop, force=True)
            loop.call_soon_threadsafe(loop.stop)
            thread.join()


def _without_hardware(folder):
    """This machine's adapters, system bus, USB devices and multicast DNS are left alone."""
    yield patch.dict(os.environ, DBUS_SYSTEM_BUS_ADDRESS=f"unix:path={folder}/no-bus")
    yield patch("homeassistant.components.bluetooth.get_adapters", NoAdapters)
    yield patch("homeassistant.components.bluetooth.BleakSlotManager.async_setup", AsyncMock())
    yield patch("habluetooth.manager.IS_LINUX", False, create=True)
    yield patch("homeassistant.components.usb.USBDiscovery.async_setup", AsyncMock())
    yield patch("homeassistant.helpers.aiohttp_client._async_make_resolver", lambda _: _Resolver())


class _Resolver(aiohttp.ThreadedResolver):
    real_close = aiohttp.ThreadedResolver.close
