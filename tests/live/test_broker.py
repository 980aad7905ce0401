"""The whole service in a process of its own, with a real broker."""

import json
import shutil
import signal
import socket
import subprocess
import threading
from contextlib import closing, suppress
from itertools import count

import httpx
import pytest
from live_scenes import GAME_ROOM, KITCHEN, Mosquitto, messages_at, mqtt_client, rows_at, served, wait_until

from radiotrack.live.home_assistant.discovery import slug
from radiotrack.live.store.database import Store

ROOM, STATUS = f"radiotrack/devices/{slug('keys:blue')}/room", "radiotrack/status"
DISCOVERY = f"homeassistant/sensor/radiotrack/{slug('keys:blue')}/config"


def test_the_broker_may_start_late_and_restart(tmp_path, config):
    counter = count()
    with closing(Mosquitto(tmp_path)) as broker, served(tmp_path, "--site", config, "--mqtt", broker.url) as service:
        assert service.get("/healthz") == {"status": "ok"}
        assert "No broker" in service.get("/page/status")["notices"][0]
        broker.start()
        with mqtt_client(broker) as home:
            wait_until(lambda: home.latest.get(STATUS) == "online")
            walk = lambda: home.send(messages_at(KITCHEN, count=next(counter)))  # noqa: E731
            wait_until(lambda: home.latest.get(ROOM) == "Kitchen", walk)
            home.send([(f"espresense/devices/md:{n}/hall", f'{{"rssi": -80, "x": "{"x" * n}"}}') for n in range(900)])
            wait_until(lambda: service.metric('messages_skipped_total{reason="filtered"}') == 900)
            del home.latest[DISCOVERY]
            home.publish("homeassistant/status", "online")
            wait_until(lambda: DISCOVERY in home.latest)
            assert not [message for message in home.heard if message.topic.endswith("/set")]

        broker.close()
        wait_until(lambda: service.metric("broker_connected") == 0)
        service.post(rows_at(KITCHEN))
        broker.start()
        with mqtt_client(broker) as home:
            wait_until(lambda: home.latest.get(STATUS) == "online" and {DISCOVERY, ROOM} <= home.latest.keys())
            walk = lambda: home.send(messages_at(GAME_ROOM, count=next(counter)))  # noqa: E731
            wait_until(lambda: home.latest.get(ROOM) == "Game Room", walk)

            with socket.create_connection(("127.0.0.1", service.port), 60) as slow:
                slow.sendall(b"POST /api/readings HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999999\r\n\r\n")
                assert b" 413 " in slow.recv(100)
            with service.http.stream("GET", "/api/stream") as stream:
                lines = stream.iter_lines()
                next(lines)
                service.post(rows_at(KITCHEN, "cart"))
                assert json.loads(next(line for line in lines if "cart" in line)[len("data: ") :])["device"] == "cart"
                # The signal comes amid a burst of publishing, where a cancellation is easily lost.
                service.post([row for number in range(60) for row in rows_at(KITCHEN, f"phone:{number}")])
                wait_until(lambda: any("/phone_" in topic for topic in list(home.latest)))
                service.process.send_signal(signal.SIGTERM)
                list(lines)  # the stream is ended in good order
            assert service.process.wait(120) == 0
            wait_until(lambda: home.latest[STATUS] == "offline")


@pytest.fixture
def guarded_broker(tmp_path):
    """With TLS and a password."""
    certificate, key, passwords = (tmp_path / name for name in ("broker.pem", "broker.key", "passwords"))
    lines = f"certfile {certificate}", f"keyfile {key}", f"password_file {passwords}"
    with closing(Mosquitto(tmp_path, *lines)) as broker:
        if not shutil.which("openssl"):
            pytest.skip("openssl is not installed")
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -addext"
        files = ["-keyout", key, "-out", certificate]
        subprocess.run([*request.split(), "subjectAltName=IP:127.0.0.1", *files], check=True, capture_output=True)
        subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "me", "hunter2"], check=True, capture_output=True)
        broker.start()
        broker.certificate = str(certificate)
        broker.prepare = lambda client: (client.tls_set(broker.certificate), client.username_pw_set("me", "hunter2"))
        yield broker


def test_every_acknowledged_post_survives_a_kill_under_load(tmp_path, config, guarded_broker):
    broker, acknowledged = guarded_broker, []
    arguments = "--site", config, "--store", "live.db", "--mqtt", f"mqtts://me:hunter2@127.0.0.1:{broker.port}"

    def post_until_killed(service, sender):
        with suppress(httpx.TransportError):
            for number in range(3000):
                device, time_s = f"cart-{sender}-{number % 10}", 1000 + number // 10
                service.post(rows_at(KITCHEN, device, number, time=time_s))
                acknowledged.append((device, time_s))

    with mqtt_client(broker, broker.prepare) as home:
        home.send(messages_at(KITCHEN, "phone:stale"), retain=True)
        wait_until(lambda: len(home.heard) == 5)
        with served(tmp_path, *arguments, SSL_CERT_FILE=broker.certificate) as service:
            wait_until(lambda: service.metric('messages_skipped_total{reason="retained"}') == 5)
            wait_until(lambda: home.latest.get(STATUS) == "online")
            assert service.get("/api/devices") == []
            senders = [threading.Thread(target=post_until_killed, args=(service, sender)) for sender in range(3)]
            for sender in senders:
                sender.start()
            wait_until(lambda: len(acknowledged) > 200, lambda: home.send(messages_at(KITCHEN)))
            service.process.kill()
            for sender in senders:
                sender.join()
        wait_until(lambda: home.latest[STATUS] == "offline")

    with closing(Store(tmp_path / "live.db", read_only=True)) as store:
        stored = [(each.record.device, each.record.time_s) for page in store.readings() for each in page]
    assert all(stored.count(post) == 5 for post in acknowledged)
    with served(tmp_path, *arguments) as again:
        newest = dict(acknowledged)
        wait_until(
            lambda: sum(row["time"] >= newest.get(row["device"], 1e99) for row in again.get("/api/devices")) == 30
        )
        for device in newest:
            times = {row["time"] for row in again.get(f"/api/devices/{device}/track")}
            assert times >= {time_s for posted, time_s in acknowledged if posted == device}
        wait_until(lambda: "certificate is not trusted" in again.said())
        assert "hunter2" not in service.said() + again.said() + again.http.get("/page/status").text
