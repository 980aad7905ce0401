"""From an advert at a scanner, through the service and Mosquitto, to an entity's state."""

import hashlib
import json
import re
import time
from datetime import datetime
from itertools import count

from home import ibeacon
from live_processes import free_port, mqtt_client, served, wait_until

UUID = "a0112233-4455-6677-8899-aabbccddeeff"
BEACON = f"iBeacon:{UUID}-1-2"
CONFIG = """
away_timeout: 4
gps: {latitude: 10.5, longitude: 20.5, report: true}
floors:
  - name: Ground
    bounds: [[0, 0, 0], [8, 4, 3]]
    rooms:
      - {name: lounge, points: [[0, 0], [8, 0], [8, 4], [0, 4]]}
      - {name: sofa, points: [[0, 0], [4, 0], [4, 3.9], [0, 3.9]]}
nodes:
  - {name: a, point: [0.5, 0.5, 1]}
  - {name: b, point: [0.5, 3.5, 1]}
  - {name: c, point: [7.5, 2, 1]}
"""


def slug(name):
    return f"{re.sub('[^a-z0-9]+', '_', name.lower())[:40].strip('_')}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def test_proxies_with_areas_are_all_the_set_up_that_rooms_need(home, broker, set_up, tmp_path):
    device, counter, port = f"radiotrack_{slug(BEACON)}", count(), free_port()
    kitchen, loft = (f"radiotrack_room_{slug(room)}" for room in ("Kitchen", "Loft"))

    def walk(near, far):
        number = next(counter)
        levels = {near: -55 - number % 5, far: -85 - number % 4}
        home.hear(f"5C:00:00:00:00:{number // 20 % 256:02X}", levels, ibeacon(UUID, 1, 2))
        time.sleep(0.15)

    arguments = "--store", "live.db", "--mqtt", broker.url, "--timeout", 6
    with served(tmp_path, *arguments, port=port, RADIOTRACK_TOKEN="secret") as service:
        assert home.flow("radiotrack", {"url": service.url, "token": "wrong"})["errors"] == {"base": "invalid_auth"}
        entry = set_up(service.url, [BEACON], token="secret")
        room = home.await_state(f"{device}_room", "Kitchen", lambda: walk("Kitchen proxy", "Loft relay"))
        assert room.attributes["floor"] == "Ground floor"
        home.await_state(device, "home")
        assert home.await_state(f"{kitchen}_occupancy", "on").attributes["devices"] == [BEACON]
        home.await_state(f"{kitchen}_count", "1")
        health = home.await_state(f"radiotrack_receiver_{slug('AC:00:00:00:01:02')}_health", "ok")
        assert "Kitchen proxy" in health.name
        home.await_state(f"{device}_room", "Loft", lambda: walk("Loft relay", "Kitchen proxy"))
        home.await_state(f"{kitchen}_occupancy", "off")
        assert [row["device"] for row in service.get("/api/devices")] == [BEACON]

    home.await_state(f"{entry.entry_id}_service", "off")
    home.await_state(device, "unavailable")
    stopped_s, states = time.time(), []
    home.run(home.hass.bus.async_listen, "state_changed", lambda event: states.append(event.data["new_state"]))
    wait_until(lambda: time.time() > stopped_s + 6, lambda: walk("Loft relay", "Kitchen proxy"))
    with served(tmp_path, *arguments, port=port, RADIOTRACK_TOKEN="secret") as service:
        wait_until(
            lambda: any(row["time"] > stopped_s + 6 for row in service.get("/api/devices")),
            lambda: walk("Loft relay", "Kitchen proxy"),
        )
        walk("Loft relay", "Kitchen proxy")
        left_s = time.time()
        assert "not_home" not in [state.state for state in states if state]
        track = service.get(f"/api/devices/{BEACON}/track?since={stopped_s + 1}&until={stopped_s + 6}")
        assert {row["room"] for row in track} == {"Loft"}  # from what the integration kept

        home.await_state(device, "not_home")
        home.await_state(f"{loft}_count", "0")
        assert home.state(f"{device}_last_room").state == "Loft"
        assert (
            left_s - 2 < datetime.fromisoformat(home.state(f"{device}_last_seen").state).timestamp() < time.time() - 4
        )

        home.choose(entry, [])
        wait_until(lambda: home.state(device) is None and home.state(f"{device}_last_seen") is None)


def test_a_zone_coordinates_and_an_exclusion_as_home_assistant_shows_them(home, broker, tmp_path):
    counter, arguments = count(), ("--site", "config.yaml", "--mqtt", broker.url)

    def sit():
        ripple = next(counter) % 3
        levels = {"a": -62 - ripple, "b": -64 + ripple, "c": -80 - ripple}
        nodes.send([(f"espresense/devices/keys/{node}", json.dumps({"rssi": rssi})) for node, rssi in levels.items()])

    (tmp_path / "config.yaml").write_text(CONFIG)
    with mqtt_client(broker) as nodes, served(tmp_path, *arguments):
        room = home.await_state("radiotrack_keys_room", "sofa", sit)
        assert (room.attributes["room"], room.attributes["zone"]) == ("lounge", "sofa")
        for place in ("sofa", "lounge"):
            home.await_state(f"radiotrack_room_{place}_occupancy", "on", sit)
        assert abs(home.await_state("radiotrack_keys", "home", sit).attributes["latitude"] - 10.5) < 1e-4
        assert home.await_state("radiotrack_keys", "not_home").attributes.get("latitude") is None
        home.await_state("radiotrack_keys", "home", sit)

    (tmp_path / "config.yaml").write_text(CONFIG.replace("sofa", "rug") + "exclude_devices: [{id: keys}]")
    with served(tmp_path, *arguments):  # with no store, so that only the broker remembers
        home.await_state("radiotrack_room_rug_occupancy", "off")
        gone = ("keys", "keys_room", "keys_last_room", "keys_last_seen", "room_sofa_occupancy", "room_sofa_count")
        wait_until(lambda: not any(home.state(f"radiotrack_{name}") for name in gone))
