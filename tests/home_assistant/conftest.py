"""One broker and one Home Assistant for all the tests, and no network beyond loopback."""

import socket
import sys
from contextlib import closing

import pytest
from home import running_home
from homeassistant.const import __version__
from live_processes import Mosquitto

_refused = []


def _keep_to_loopback(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        is_any_port = event == "socket.bind" and arguments[1] == ("", 0)  # as the MQTT client does before it connects
        is_allowed = arguments[0].family == socket.AF_INET and (arguments[1][0] == "127.0.0.1" or is_any_port)
    elif event == "socket.getaddrinfo":
        is_allowed = arguments[0] == "127.0.0.1"
    else:
        is_allowed = event != "socket.__new__" or arguments[1] in (-1, socket.AF_INET, socket.AF_INET6, socket.AF_UNIX)
    if not is_allowed:
        _refused.append((event, repr(arguments)))
        raise PermissionError(f"the tests may not use {arguments}")


sys.addaudithook(_keep_to_loopback)


def pytest_report_header():
    return f"Home Assistant {__version__}"


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with closing(Mosquitto(tmp_path_factory.mktemp("broker"))) as mosquitto:
        mosquitto.start()
        yield mosquitto


@pytest.fixture(scope="session")
def home(tmp_path_factory, broker):
    with running_home(tmp_path_factory.mktemp("home")) as running:
        running.connect_to_broker(broker.port)
        running.run(running.add_proxy, "Kitchen proxy", "AC:00:00:00:01:02", "Kitchen", "Ground floor", is_linked=True)
        running.run(running.add_proxy, "Loft relay", "AC:00:00:00:02:02", "Loft", "Top floor")
        running.run(running.add_proxy, "Spare proxy", "AC:00:00:00:03:02", "", "")
        yield running


@pytest.fixture
def set_up(home):
    """Add the integration through its config flow, and remove it after the test."""

    def add(url, devices, token=None):
        connection = {"url": url} | ({"token": token} if token else {})
        entry = home.flow("radiotrack", connection, {} if devices is None else {"devices": devices})["result"]
        home.await_state(f"{entry.entry_id}_service", "on")
        return entry

    yield add
    for entry in home.hass.config_entries.async_entries("radiotrack"):
        home.run(home.hass.config_entries.async_remove, entry.entry_id)


@pytest.fixture(autouse=True)
def _quiet(caplog):
    """Home Assistant reports blocking calls, deprecated ones and bad discovery payloads in its log."""
    yield
    expected = ("has not been tested by Home Assistant", "Cannot send adverts", "invalid or incomplete location info")
    records = [record for phase in ("setup", "call") for record in caplog.get_records(phase) if record.levelno >= 30]
    said = [f"{record.name}: {record.getMessage()}" for record in records]
    ours = [text for text in said if "radiotrack" in text or "mqtt" in text.partition(":")[0]]
    assert [text for text in ours if not any(part in text for part in expected)] == []
    assert _refused == []
