"""What is published for Home Assistant."""

import json
import re

from hypothesis import given
from hypothesis import strategies as st
from live_scenes import CONFIG, GAME_ROOM, KITCHEN, rows_at, write_config

from radiotrack.live.home_assistant import publisher as home_assistant
from radiotrack.live.home_assistant.devices import POSITION_INTERVAL_S
from radiotrack.live.home_assistant.discovery import slug

TOPIC = f"radiotrack/devices/{slug('keys:blue')}"


def due(bench):
    return dict(bench.service.home_assistant.changes(bench.now_s))


@given(st.sets(st.text("ab:_-/+# Aé", min_size=1, max_size=3), min_size=20))
def test_slugs_are_legal_and_distinct(ids):
    assert len({slug(each) for each in ids}) == len(ids)
    assert all(re.fullmatch("[a-zA-Z0-9_-]+", slug(each)) for each in ids)


def test_a_device_is_a_room_sensor_and_a_tracker(bench):
    bench.stay(KITCHEN, 5)
    messages = due(bench)
    sensor, tracker = (
        json.loads(messages[f"homeassistant/{kind}/radiotrack/{slug('keys:blue')}/config"])
        for kind in ("sensor", "device_tracker")
    )
    assert (messages[sensor["state_topic"]], messages[tracker["state_topic"]]) == ("Kitchen", "home")
    assert sensor["device"] == tracker["device"]
    assert sensor["unique_id"] != tracker["unique_id"]
    assert (sensor["device"]["name"], sensor["availability_topic"]) == ("Blue keys", "radiotrack/status")
    attributes, row = json.loads(messages[sensor["json_attributes_topic"]]), bench.rows[-1]
    assert [attributes[key] for key in ("x", "y", "radius95")] == [round(row[key], 2) for key in ("x", "y", "radius95")]
    assert (attributes["latitude"], attributes["in_zones"]) == (round(row["lat"], 7), ["zone.home"])


def test_coordinates_are_published_only_if_the_config_says_so(open_bench, tmp_path):
    bench = open_bench(write_config(tmp_path, CONFIG.replace("report: true", "report: false")))
    bench.stay(KITCHEN, 2)
    assert "latitude" not in due(bench)[f"{TOPIC}/attributes"]


def test_only_changes_are_published_and_at_a_bounded_rate(bench):
    sent = []
    for second in range(160):
        if second < 30:
            bench.stay(KITCHEN if second < 15 else GAME_ROOM, 1)
        else:
            bench.wait(1, 1)
        sent += due(bench).items()
    assert [payload for topic, payload in sent if topic.endswith("/room")] == ["Kitchen", "Game Room", "not_home"]
    assert [payload for topic, payload in sent if topic.endswith("/presence")] == ["home", "not_home"]
    attributes = [json.loads(payload) for topic, payload in sent if topic == f"{TOPIC}/attributes"]
    assert len(attributes) <= 30 / POSITION_INTERVAL_S + 4
    away = {"device": "keys:blue", "in_zones": [], "latitude": None, "longitude": None}
    assert (attributes[-2]["stale"], attributes[-1]) == (True, away)
    bench.service.home_assistant.send_all_again()
    assert due(bench) == dict(sent)


def test_the_room_is_the_trackers_own_choice(bench):
    bench.stay(KITCHEN, 3)
    due(bench)
    device = bench.engine.roster.devices["keys:blue"]
    for room in ["Game Room", "Kitchen"] * 2:
        bench.now_s += 1
        device.row = device.row | {"room": room, "room_probability": 0.45}
        messages = due(bench)
        assert messages[f"{TOPIC}/room"] == json.loads(messages[f"{TOPIC}/attributes"])["likeliest_room"] == room


def test_passers_by_do_not_fill_home_assistant_and_forgotten_devices_leave_it(unfiltered, monkeypatch):
    monkeypatch.setattr(home_assistant, "MAX_UNLISTED", 3)
    unfiltered.send(rows_at(KITCHEN, "once")[:1] + [row for n in range(5) for row in rows_at(KITCHEN, f"tag-{n}")])
    unfiltered.wait(1)
    announced = [topic for topic in due(unfiltered) if "receiver" not in topic]
    assert sum("/device_tracker/" in topic for topic in announced) == 3
    assert "once" not in str(announced)
    unfiltered.wait(31 * 86400, 31 * 86400)
    assert {topic: text for topic, text in due(unfiltered).items() if "receiver" not in topic} == dict.fromkeys(
        announced, ""
    )


def test_a_device_left_at_home_by_a_run_without_a_store_times_out(bench):
    for topic in (TOPIC, "radiotrack/devices/gone"):
        bench.service.home_assistant.found_retained(f"{topic}/presence", b"home", bench.now_s)
    bench.wait(100, 100)
    bench.stay(KITCHEN, 2)
    assert "gone" not in str(due(bench))
    bench.wait(20, 20)
    rooms = {topic: payload for topic, payload in due(bench).items() if topic.endswith("/room")}
    assert rooms == {"radiotrack/devices/gone/room": "not_home"}
