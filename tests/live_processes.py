"""A broker and the service, each in a process of its own on loopback. Nothing here imports radiotrack."""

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

PATIENCE_S = 240  # the first row may have to wait for a compilation on a busy machine
PYTHON = os.environ.get("RADIOTRACK_PYTHON", sys.executable)  # Home Assistant's own has no radiotrack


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
        command = [PYTHON, "-m", "radiotrack", "serve", "--port", str(port), *map(str, arguments)]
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
