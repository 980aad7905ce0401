"""A small flat, and the live service on it: by hand with a clock of our own, or for real on loopback."""

import errno
import json
import math
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import httpx
import pytest

from radiotrack.live.service import Service
from radiotrack.live.sites.files import SiteFiles
from radiotrack.live.store.database import Store
from radiotrack.live.store.journal import Journal

PATIENCE_S = 240  # the first row may have to wait for a compilation on a busy machine
START_S = 1_800_000_000.0
NODES = {"kitchen": (0.5, 0.5), "pantry": (0.5, 5.5), "game_room": (9.5, 0.5), "desk": (9.5, 5.5), "hall": (5, 3)}
KITCHEN, GAME_ROOM = (1.5, 1.5), (8.5, 4.5)
CONFIG = """
timeout: 30
away_timeout: 120
gps: {latitude: 10.5, longitude: 20.5, rotation: 90, report: true}
floors:
  - name: Ground Floor
    bounds: [[0, 0, 0], [10, 6, 3]]
    rooms:
      - {name: Kitchen, points: [[0, 0], [5, 0], [5, 6], [0, 6], [0, 0]]}
      - {name: Game Room, points: [[5, 0], [10, 0], [10, 6], [5, 6]]}
nodes:
  - {name: Kitchen, point: [0.5, 0.5, 1.5], floors: [ground_floor]}
  - {name: Pantry, point: [0.5, 5.5, 1.5]}
  - {name: GameRoom, point: [9.5, 0.5, 1.5]}
  - {name: Writing desk, id: desk, point: [9.5, 5.5, 1.5]}
  - {name: Hall, point: [5, 3, 1.5]}
  - {name: Car, point: [-2, 3, 0.5], stationary: false}
  - {name: Spare, point: [1, 1, 1], enabled: false}
devices:
  - {id: "keys:blue", name: Blue keys}
  - id: "phone:*"
  - id: "irk:*"
  - name: "Pixel*"
exclude_devices:
  - name: "Guest*"
"""


def write_config(folder, text=CONFIG):
    (folder / "config.yaml").write_text(text)
    return folder / "config.yaml"


def rssi_at(place, node, count=0):
    """A log-distance law with a ripple in place of noise."""
    distance_m = math.hypot(math.dist(place, NODES[node]), 0.5)
    return round(-59 - 22 * math.log10(distance_m) + 2 * math.sin(2.3 * count + len(node)))


def rows_at(place, device="keys:blue", count=0, **more):
    return [
        {"device": device, "anchor": node, "kind": "rssi", "value": rssi_at(place, node, count), **more}
        for node in NODES
    ]


def messages_at(place, device="keys:blue", count=0, **more):
    """What ESPresense 3 nodes would publish."""
    return [
        (f"espresense/devices/{device}/{node}", json.dumps({"id": device, "rssi": rssi_at(place, node, count), **more}))
        for node in NODES
    ]


class Bench:
    """A service whose time passes only when the test says so."""

    def __init__(self, site_file, store_file=None, now_s=START_S, calibration=None, **flags):
        self.now_s, self.rows = now_s, []
        files = SiteFiles(site_file, store_file, flags)
        loaded = files.load()
        self.site, self.store = loaded.site, Store(store_file)
        self.service = Service(files, loaded, self.store, calibration=calibration, clock=lambda: self.now_s)
        self.engine = self.service.engine

    def close(self):
        self.store.close()

    def client(self, access=None, host="127.0.0.1:8750"):
        from starlette.testclient import TestClient

        from radiotrack.live.web.guard import Access
        from radiotrack.live.web.routes import build_app

        return TestClient(build_app(self.service, access or Access("127.0.0.1", None)), f"http://{host}")

    def hear(self, messages, retained=False):
        for topic, payload in messages:
            self.service.receive(topic, payload if isinstance(payload, bytes) else payload.encode(), retained)

    def send(self, rows):
        self.hear([("radiotrack/readings", json.dumps(rows))])

    def wait(self, seconds, step_s=0.2):
        for _ in range(round(seconds / step_s)):
            self.now_s += step_s
            self.rows += self.engine.tick()

    def stay(self, place, seconds, device="keys:blue"):
        for _ in range(seconds):
            self.hear(messages_at(place, device, round(self.now_s)))
            self.wait(1, 0.5)

    def present(self):
        roster = self.engine.roster
        return {device.id: device.row for device in roster.all() if roster.is_present(device, self.now_s)}


def fill_the_disk(monkeypatch):
    """The store's journal gets a few bytes of each entry written, and then no more."""
    write = Journal._write

    def write_a_little(self, data, offset):
        if offset > self.size_bytes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(self, data[:9], offset)

    monkeypatch.setattr(Journal, "_write", write_a_little)


def wait_until(condition, meanwhile=lambda: None):
    """The condition's first true value."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        meanwhile()
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Mosquitto:
    """A real broker on a free loopback port. It keeps nothing across a restart."""

    def __init__(self, folder, *lines):
        self._program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if self._program is None:
            pytest.skip("Mosquitto is not installed")
        self.port, self._config, self._process = free_port(), folder / "mosquitto.conf", None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        # Started by root, it would otherwise become a user that cannot read the test's files.
        lines = ("user root", f"listener {self.port} 127.0.0.1", *(lines or ["allow_anonymous true"]))
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        self._process = subprocess.Popen([self._program, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_until(self._accepts)

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def _accepts(self):
        assert self._process.poll() is None, "the broker did not start"
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 5):
            return True
        return False


@contextmanager
def mqtt_client(broker, prepare=lambda client: None):
    """A client that hears everything. `latest` holds each topic's last payload, and `heard` every message."""
    import paho.mqtt.client as paho

    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.latest, client.heard, subscribed = {}, [], []

    def on_message(_client, _data, message):
        client.heard.append(message)
        client.latest[message.topic] = message.payload.decode(errors="replace")

    client.on_message, client.on_subscribe = on_message, lambda *_: subscribed.append(True)
    client.on_connect = lambda *_: client.subscribe("#")
    client.send = lambda messages, **options: [client.publish(*message, **options) for message in messages]
    prepare(client)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        wait_until(lambda: subscribed)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


class Served:
    """`radiotrack serve` in a process of its own."""

    def __init__(self, folder, *arguments, port=0, **environment):
        self._log = folder / f"serve-{time.monotonic_ns()}.log"
        command = [sys.executable, "-m", "radiotrack", "serve", "--port", str(port), *map(str, arguments)]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, cwd=folder, stderr=log, env=os.environ | environment)
        token = environment.get("RADIOTRACK_TOKEN")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(headers=headers, timeout=PATIENCE_S, trust_env=False)

    def await_start(self):
        found = wait_until(
            lambda: re.search(r"http://127.0.0.1:(\d+)/", self.said()) or self.process.poll() is not None
        )
        assert self.process.poll() is None, self.said()
        self.url, self.port = found[0], int(found[1])
        self.http.base_url = self.url

    def said(self):
        return self._log.read_text()

    def get(self, path):
        return self.http.get(path).raise_for_status().json()

    def post(self, rows):
        self.http.post("/api/readings", json=rows).raise_for_status()

    def metric(self, name):
        return float(re.search(f"^radiotrack_{re.escape(name)} (.*)", self.http.get("/metrics").text, re.M)[1])

    def close(self):
        self.process.kill()
        self.process.wait()
        self.http.close()


@contextmanager
def served(folder, *arguments, **options):
    with closing(Served(folder, *arguments, **options)) as service:
        service.await_start()
        yield service
    assert "Traceback" not in service.said(), service.said()
