"""A small flat, and the live service on it: by hand with a clock of our own, or for real on loopback."""

import errno
import json
import math
import os

from live_processes import PATIENCE_S as PATIENCE_S
from live_processes import Mosquitto as Mosquitto
from live_processes import Served as Served
from live_processes import free_port as free_port
from live_processes import mqtt_client as mqtt_client
from live_processes import served as served
from live_processes import wait_until as wait_until

from radiotrack.live.service import Service
from radiotrack.live.sites.files import SiteFiles
from radiotrack.live.store.database import Store
from radiotrack.live.store.journal import Journal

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
