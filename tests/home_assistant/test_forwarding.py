"""What the integration sends, as a server that only takes notes sees it."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from habluetooth import BaseHaScanner
from home import APPLE, ibeacon, private_address
from homeassistant.components import bluetooth
from homeassistant.helpers import area_registry as ar
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import issue_registry as ir
from live_processes import free_port, wait_until

KITCHEN, LOFT, SPARE = "AC:00:00:00:01:02", "AC:00:00:00:02:02", "AC:00:00:00:03:02"
UUID, KEY = "00112233-4455-6677-8899-aabbccddeeff", "0f1e2d3c4b5a69788796a5b4c3d2e1f0"
TAG = "C1:00:00:00:00:01"
PACKAGE = "custom_components.radiotrack"


class Notebook(BaseHTTPRequestHandler):
    def do_POST(self):
        server, status = self.server, self.server.status
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        server.bodies.append(body)
        if status == 200:
            server.reports.append(json.loads(body))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps({"stored": 0, "follow": server.follow, "detail": "it is full"}).encode())

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Notebook)
        self.url, self.status = f"http://127.0.0.1:{self.server_address[1]}", 200
        self.bodies, self.reports, self.follow = [], [], []

    def server_bind(self):  # without looking up this machine's name
        self.socket.bind(self.server_address)
        self.server_address = self.socket.getsockname()

    def adverts(self):
        """All that were sent, once some more reports have shown that no others follow."""
        count = len(self.reports)
        wait_until(lambda: len(self.reports) > count + 3)
        return [advert for report in self.reports for advert in report.get("adverts", ())]


@pytest.fixture
def server(home, monkeypatch):
    home.flow("radiotrack")  # which imports the integration
    for name in ("REPORT_EVERY_S", "RETRY_S", "NEARBY_EVERY_S"):
        monkeypatch.setattr(f"{PACKAGE}.forwarder.{name}", 0.05)
    with Server() as running:
        threading.Thread(target=running.serve_forever, args=(0.02,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture(params=["with a callback", "by polling alone"])
def any_release(request, monkeypatch):
    """Older releases have no callback for every advert."""
    if request.param == "by polling alone":
        monkeypatch.delattr(bluetooth, "async_register_advertisement_callback", raising=False)


def test_every_scanners_adverts_are_sent_once_with_their_own_times(home, server, set_up, any_release):
    home.hear(TAG, {"Spare proxy": -99}, age_s=5)  # before the set-up
    set_up(server.url, [TAG.lower()])
    expected = []
    for rssi in (-60, -60, -64):
        for name, source, loss in (("Kitchen proxy", KITCHEN, 0), ("Loft relay", LOFT, 20)):
            before_s = time.time()
            home.hear(TAG, {name: rssi - loss})
            expected.append((before_s - 0.02, time.time() + 0.02, [TAG, source, rssi - loss]))
        home.hear("C1:00:00:00:00:99", {"Kitchen proxy": -50})
        sent = server.adverts()
    assert [advert[1:] for advert in sorted(sent)] == [advert for _, _, advert in expected]
    assert all(low <= advert[0] <= high for advert, (low, high, _) in zip(sorted(sent), expected, strict=True))


@pytest.mark.skipif(not hasattr(bluetooth, "async_register_advertisement_callback"), reason="this release has none")
def test_no_advert_of_a_burst_is_lost(home, server, set_up):
    set_up(server.url, ["C1:00:00:00:00:02"])
    home.run(lambda: [home.proxies["Loft relay"].hear("C1:00:00:00:00:02", -50 - n, {1: b"x"}) for n in range(20)])
    assert [advert[3] for advert in server.adverts()] == [-50 - n for n in range(20)]


def test_beacons_and_phones_are_followed_across_addresses_and_the_key_stays(home, server, set_up, any_release):
    home.hear(private_address(KEY, 0), {"Kitchen proxy": -55}, name="Phone")
    home.flow("private_ble_device", {"irk": KEY})
    entry = set_up(server.url, None)
    (phone,) = entry.options["devices"]
    home.choose(entry, [phone, f"ibeacon:{UUID.upper()}-4-9"])
    server.adverts()
    server.reports.clear()
    for number in range(1, 4):
        # Home Assistant's manager passes this kind of Apple's adverts to no callback.
        home.hear(private_address(KEY, number), {"Kitchen proxy": -60 - number}, {APPLE: b"\x0c\x0e\x00"})
        home.hear(f"5A:00:00:00:00:0{number}", {"Loft relay": -70 - number}, ibeacon(UUID, 4, 9))
        home.hear(f"5B:00:00:00:00:0{number}", {"Loft relay": -40}, ibeacon(UUID, 4, 10))
    expected = [(phone, -60 - n) for n in (1, 2, 3)] + [(f"iBeacon:{UUID}-4-9", -70 - n) for n in (1, 2, 3)]
    assert sorted((device, rssi) for _, device, _, rssi in server.adverts()) == sorted(expected)
    assert server.reports[-1]["devices"][phone] == "Phone"
    assert not any(KEY[start : start + 6] in "".join(server.bodies).lower() for start in range(27))


def test_a_local_adapter_has_no_times_and_is_still_not_repeated(home, server, set_up):
    class Adapter(BaseHaScanner):
        discovered_devices = discovered_addresses = ()
        discovered_devices_and_advertisement_data = {}  # noqa: RUF012

        def get_discovered_device_advertisement_data(self, address):
            return self.discovered_devices_and_advertisement_data.get(address)

    def hear(rssi):
        heard = BLEDevice.__new__(BLEDevice), AdvertisementData(None, {}, {}, [], None, rssi, ())
        Adapter.discovered_devices_and_advertisement_data = {"C1:00:00:00:00:03": heard}
        return server.adverts()

    adapter = Adapter("AC:00:00:00:09:00", "hci0")
    unregister = home.run(bluetooth.async_register_scanner, home.hass, adapter)
    set_up(server.url, ["C1:00:00:00:00:03"])
    server.adverts()
    hear(-70)
    assert [advert[2:] for advert in hear(-72)] == [["AC:00:00:00:09:00", -70], ["AC:00:00:00:09:00", -72]]
    home.run(unregister)


def test_scanners_come_with_names_areas_and_floors_and_follow_a_move(home, server, set_up):
    def scanners():
        server.adverts()
        return {each["id"]: (each["name"], each["area"], each["floor"]) for each in server.reports[-1]["scanners"]}

    set_up(server.url, [])
    assert scanners() == {
        KITCHEN: ("Kitchen proxy", "Kitchen", "Ground floor"),
        LOFT: ("Loft relay", "Loft", "Top floor"),
        SPARE: ("Spare proxy", "", ""),
    }
    update, proxy = dr.async_get(home.hass).async_update_device, home.proxy_devices["Kitchen proxy"]
    areas = {area.name: area.id for area in ar.async_get(home.hass).async_list_areas()}
    home.run(update, proxy, area_id=areas["Loft"], name_by_user="Moved")
    assert scanners()[KITCHEN] == ("Moved", "Loft", "Top floor")
    home.run(update, proxy, area_id=areas["Kitchen"], name_by_user=None)


def test_the_service_is_shown_what_is_nearby_and_can_ask_for_it(home, server, set_up):
    set_up(server.url, [])
    levels, found = {"Kitchen proxy": -80, "Loft relay": -41}, ["C1:00:00:00:00:04", "Tile", LOFT, -41]
    wait_until(
        lambda: any(found in report.get("nearby", ()) for report in server.reports),
        lambda: home.hear("C1:00:00:00:00:04", levels, name="Tile"),
    )
    assert server.adverts() == []
    server.follow = ["c1:00:00:00:00:04"]
    server.adverts()
    home.hear("C1:00:00:00:00:04", {"Loft relay": -42})
    assert server.adverts()[-1][1:] == ["C1:00:00:00:00:04", LOFT, -42]


def test_an_outage_is_shown_and_the_latest_adverts_are_kept(home, server, set_up, monkeypatch):
    monkeypatch.setattr(f"{PACKAGE}.backlog.MAX_ADVERTS", 3)
    monkeypatch.setattr(f"{PACKAGE}.forwarder.REPAIR_AFTER_S", 0.1)
    addresses = [f"C1:00:00:00:05:0{number}" for number in range(5)]
    entry = set_up(server.url, addresses)
    sensor, repair = (
        f"{entry.entry_id}_service",
        lambda: ir.async_get(home.hass).issues.get(("radiotrack", entry.entry_id)),
    )
    server.status = 503
    assert home.await_state(sensor, "off").attributes["problem"] == "it is full"
    assert wait_until(repair).translation_placeholders["url"] == server.url
    for address in addresses:
        home.hear(address, {"Kitchen proxy": -60})
    heard_s = time.time()
    wait_until(lambda: home.state(sensor).attributes["dropped_adverts"] == 2 and time.time() > heard_s + 0.3)
    server.reports.clear()
    server.status = 200
    adverts = server.adverts()
    assert [advert[1] for advert in adverts] == addresses[2:]
    assert max(advert[0] for advert in adverts) < heard_s + 0.02
    assert [report["first"] for report in server.reports[:2]] == [2, 5]
    assert (home.state(sensor).state, repair()) == ("on", None)


def test_a_refused_token_asks_for_another(home, server, set_up):
    entry = set_up(server.url, [], token="old")
    server.status = 401
    (form,) = wait_until(lambda: home.run(lambda: list(entry.async_get_active_flows(home.hass, {"reauth"}))))
    server.status = 200
    assert home.answer(form, {"url": server.url, "token": " new\n"})["reason"] == "changed"
    assert entry.data["token"] == "new"
    home.await_state(f"{entry.entry_id}_service", "on")


@pytest.mark.parametrize(
    ("status", "error"), [(401, "invalid_auth"), (404, "not_radiotrack"), (400, "refused"), (302, "refused")]
)
def test_the_form_says_why_the_service_does_not_answer(home, server, status, error):
    server.status = status
    assert home.flow("radiotrack", {"url": server.url})["errors"] == {"base": error}


def test_the_form_refuses_what_cannot_work(home, server, set_up):
    for url in ("ftp://127.0.0.1", "http://me:secret@127.0.0.1", "127.0.0.1:port", ""):
        assert home.flow("radiotrack", {"url": url})["errors"] == {"base": "invalid_url"}
    assert home.flow("radiotrack", {"url": f"127.0.0.1:{free_port()}"})["errors"] == {"base": "cannot_connect"}
    assert home.flow("radiotrack", {"url": server.url}, {"devices": ["keys"]})["errors"] == {
        "devices": "invalid_device"
    }
    set_up(f"{server.url}/", [])
    assert home.flow("radiotrack", {"url": server.url.removeprefix("http://")})["reason"] == "already_configured"


def test_unloading_stops_everything(home, server, set_up):
    entry = set_up(server.url, ["C1:00:00:00:00:06"])
    home.hear("C1:00:00:00:00:06", {"Kitchen proxy": -60})
    backlog = entry.runtime_data.backlog
    assert len(server.adverts()) == 1
    assert home.run(home.hass.config_entries.async_unload, entry.entry_id)
    home.hear("C1:00:00:00:00:06", {"Kitchen proxy": -61}, {1: b"other"})
    assert (backlog.first, len(backlog)) == (1, 0)
