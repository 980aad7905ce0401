"""The messages of ESPresense, OpenMQTTGateway and Theengs."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from live_scenes import KITCHEN, NODES, START_S, messages_at

from radiotrack.formats.gateways.averages import Forecaster
from radiotrack.live.records import Record
from radiotrack.live.status import notices

KEY = "00112233445566778899aabbccddeeff"
ADDRESS = "0A:1B:2C:3D:4E:5F"
V3 = {"id": "keys:blue", "idType": 250, "rssi@1m": -60, "rssi": -73, "raw": 2.35, "distance": 2.1, "int": 950}
V4 = {"mac": "0a1b2c3d4e5f", "id": "keys:blue", "rssi@1m": -60, "rssi": -93.5, "rxAdj": 20, "rssiVar": 3.1}


def heard(bench, topic, message):
    bench.hear([(topic, json.dumps(message))])
    bench.wait(0.2)
    return [stored.record for stored in bench.store.readings_after(0)]


@pytest.mark.parametrize(
    ("topic", "message", "device", "anchor", "rssi", "averaged_s"),
    [
        ("espresense/devices/keys:blue/pantry", V3, "keys:blue", "pantry", -73, None),
        ("espresense/devices/keys:blue/pantry", V4, "keys:blue", "pantry", -73.5, 15),
        ("espresense/devices/keys:blue/gameroom", V3, "keys:blue", "game_room", -73, None),
        ("espresense/devices/node:gameroom/Hall", V3, "game_room", "hall", -73, None),
        ("espresense/devices/hall/desk", V3, "device:hall", "desk", -73, None),
        ("home/Hall/BTtoMQTT/0A1B2C3D4E5F", {"id": "0a:1b:2c:3d:4e:5f", "rssi": -71}, ADDRESS, "hall", -71, None),
        ("home/hall/BTtoMQTT/0A1B2C3D4E5F", {"rssi": -71}, ADDRESS, "hall", -71, None),
        (f"home/hall/BTtoMQTT/{KEY}", {"id": "0A:1B:2C:3D:4E:5F", "rssi": -71, "uuid": KEY}, KEY, "hall", -71, None),
    ],
)  # fmt: skip
def test_a_message_becomes_a_reading(unfiltered, topic, message, device, anchor, rssi, averaged_s):
    assert heard(unfiltered, topic, message) == [Record(START_S, device, anchor, 0, rssi, averaged_s=averaged_s)]


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        ("espresense/devices/keys:blue/hall", b"\xff{", "bad_message"),
        ("espresense/devices/keys:blue/hall", b"[" * 9000, "bad_message"),
        ("espresense/devices/keys:blue/hall", '{"rssi": NaN}', "bad_message"),
        ("espresense/devices/keys:blue/hall", '{"rssi": -70, "rxAdj": "x"}', "bad_message"),
        ("espresense/devices//hall", '{"rssi": -70}', "bad_message"),
        ("espresense/devices/keys:blue/hall", '{"distance": 2}', "no_rssi"),
        ("espresense/devices/keys:blue/hall", '{"rssi": 127}', "no_rssi"),
        ("espresense/devices/keys:blue/attic", '{"rssi": -70}', "unknown_node"),
        ("espresense/devices/keys:blue/car", '{"rssi": -70}', "idle_node"),
        ("espresense/devices/apple:1005/hall", '{"rssi": -70}', "filtered"),
        ("espresense/devices/phone:x/hall", '{"rssi": -70, "name": "guest 2"}', "filtered"),
        ("home/hall/BTtoMQTT/0A1B2C3D4E5F", '{"id": "0A:1B:2C:3D:4E:5F", "presence": "absent"}', "no_rssi"),
        ("home/hall/BTtoMQTT/undecoded", '{"rssi": -70}', "bad_message"),
        ("radiotrack/readings", '[{"anchor": "attic", "kind": "rssi", "value": -70}]', "bad_message"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_useless_message_is_counted_and_skipped(bench, topic, payload, reason):
    bench.hear([(topic, payload)])
    assert (bench.service.skipped, bench.service.received.total()) == ({reason: 1}, 0)


json_values = st.recursive(st.none() | st.booleans() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=3)
fields = st.sampled_from(["rssi", "rxAdj", "id", "name", "time", "device", "anchor", "kind", "value", "sigma"])
topics = st.sampled_from(["espresense/devices/phone:x/hall", "home/hall/BTtoMQTT/undecoded", "radiotrack/readings"])


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=80)
@given(topics, st.dictionaries(fields, json_values, max_size=2))
def test_every_message_is_either_taken_or_counted(bench, topic, changes):
    before = bench.service.skipped.total() + bench.service.received.total()
    bench.hear([(topic, json.dumps({"rssi": -70, "anchor": "hall"} | changes))])
    assert bench.service.skipped.total() + bench.service.received.total() > before
    bench.wait(0.4)
    assert bench.engine.counts["failed"] == 0


def test_retained_readings_are_not_new(bench):
    bench.hear(
        [*messages_at(KITCHEN), ("radiotrack/readings", '{"anchor": "hall", "kind": "rssi", "value": -70}')], True
    )
    bench.wait(2)
    assert (bench.present(), bench.service.skipped) == ({}, {"retained": 6})


def test_a_name_that_only_one_node_knows_decides_for_all(bench):
    for device, name in (("md:01", "Pixel 9"), ("phone:x", "Guest")):
        bench.hear([(f"espresense/devices/{device}/hall", json.dumps({"rssi": -60, "name": name}))])
        bench.hear(messages_at(KITCHEN, device))
    bench.hear(messages_at(KITCHEN, "node:car"))
    bench.wait(2)
    assert set(bench.present()) == {"md:01", "node:car"}
    assert bench.engine.roster.devices["md:01"].name == "Pixel 9"


def test_an_identity_key_reaches_no_reply_topic_or_store(bench, tmp_path):
    bench.hear(messages_at(KITCHEN, f"irk:{KEY}", irk=KEY, name=f"irk:{KEY}"))
    bench.wait(2)
    client = bench.client()
    replies = [client.get(path).text for path in ("/api/devices", "/page/status", f"/api/devices/irk:{KEY}/track")]
    assert all("irk:" in reply and KEY not in reply for reply in replies)
    assert KEY not in str(list(bench.service.home_assistant.changes(bench.now_s)))
    bench.close()
    assert KEY.encode() not in (tmp_path / "live.db").read_bytes()


def test_the_service_says_what_is_missing(bench):
    assert "No broker is set" in next(notices(bench.service))
    bench.hear([("espresense/devices/keys:blue/attic", '{"rssi": -70}'), *messages_at(KITCHEN, "tile:99")])
    said = " ".join(notices(bench.service))
    assert "Unknown nodes, whose readings are skipped: attic" in said
    assert "No device matches the filter. Heard and left out: tile:99" in said


def test_offline_silent_and_frozen_nodes_are_flagged(bench):
    for second in range(90):
        messages = dict(messages_at(list(NODES.values())[second // 10 % len(NODES)], count=second))
        messages["espresense/devices/keys:blue/desk"] = '{"rssi": -77}'
        gone = ("pantry", "hall") if second > 30 else ()
        bench.hear([message for message in messages.items() if not message[0].endswith(gone)])
        bench.wait(1, 1)
    bench.hear([("espresense/rooms/hall/status", "offline")], retained=True)
    health = {each["anchor"]: each for each in bench.service.anchor_health()}
    statuses = {"kitchen": "ok", "game_room": "ok", "pantry": "silent", "hall": "silent", "desk": "frozen"}
    assert {anchor: each["status"] for anchor, each in health.items()} == statuses
    assert "offline" in health["hall"]["detail"]


@pytest.mark.parametrize("period_s", [0.5, 5])
def test_a_mean_of_a_steady_slope_is_carried_to_the_middle_of_the_next_period(period_s):
    forecaster = Forecaster()
    for count in range(12):
        time_s = count * period_s
        mean = -60 - 0.4 * (time_s - 7.5)
        current = forecaster.current_dbm("hall", time_s, mean, 15.0)
    assert current == pytest.approx(-60 - 0.4 * (time_s + 2.5))
