"""What is published for Home Assistant."""

import json
import re

import pytest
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


@pytest.mark.parametrize("nodes", [{"game_room"}, {"game_room", "pantry"}])
def test_a_phone_that_few_nodes_hear_has_one_room_here_and_on_the_page(bench, nodes):
    for second in range(40):
        bench.send([row for row in rows_at((9, 1), count=second) if row["anchor"] in nodes])
        bench.wait(1)
    messages, shares = due(bench), bench.engine.roster.devices["keys:blue"].rooms
    assert messages[f"{TOPIC}/room"] == bench.rows[-1]["room"] == max(shares, key=shares.get) == "Game Room"
    assert json.loads(messages[f"{TOPIC}/attributes"])["room_probability"] == round(shares["Game Room"], 2) > 0.5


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


def test_where_and_when_a_device_was_last_heard_outlive_its_leaving_and_its_history(open_bench, config, tmp_path):
    bench = open_bench(config, tmp_path / "live.db", retention_days=1)
    bench.stay(GAME_ROOM, 5)
    due(bench)
    bench.stay(GAME_ROOM, 5)
    assert f"{TOPIC}/last_seen" not in due(bench)
    bench.wait(130, 10)
    assert due(bench)[f"{TOPIC}/last_seen"] == "2027-01-15T08:00:09+00:00"
    bench.wait(3 * 86400, 86400)
    bench.close()
    again = open_bench(config, tmp_path / "live.db", bench.now_s)
    assert again.store.last_row("keys:blue") is None
    messages = due(again)
    states = [messages[f"{TOPIC}/{leaf}"] for leaf in ("room", "last_room", "last_seen")]
    assert states == ["not_home", "Game Room", "2027-01-15T08:00:09+00:00"]


def test_rooms_count_their_devices_and_a_zone_counts_for_its_room_too(open_bench, tmp_path):
    zone = "      - {name: Table, points: [[0, 0], [4, 0], [4, 4], [0, 4]]}\nnodes:"
    bench = open_bench(write_config(tmp_path, CONFIG.replace("nodes:", zone)))
    bench.stay(KITCHEN, 5)
    bench.stay(KITCHEN, 5, "phone:1")
    messages, rooms = due(bench), [f"radiotrack/rooms/{slug(room)}" for room in ("Table", "Kitchen", "Game Room")]
    states = [(messages[f"{room}/occupancy"], messages[f"{room}/count"]) for room in rooms]
    assert states == [("ON", "2"), ("ON", "2"), ("OFF", "0")]
    attributes = json.loads(messages[f"{TOPIC}/attributes"])
    assert (messages[f"{TOPIC}/room"], attributes["zone"], attributes["room"]) == ("Table", "Table", "Kitchen")
    bench.wait(130, 10)
    assert due(bench)[f"{rooms[1]}/occupancy"] == "OFF"


def test_a_receivers_health_is_published_but_not_before_it_could_have_been_heard(bench):
    hall, desk = (f"radiotrack/receivers/{name}/health" for name in ("hall", "desk"))
    bench.hear([("espresense/devices/keys:blue/hall", '{"rssi": -70}')])
    messages = due(bench)
    assert (messages[hall], desk in messages) == ("ok", False)
    bench.hear([("espresense/rooms/hall/status", "offline")])
    bench.wait(35, 5)
    messages = due(bench)
    assert (messages[hall], messages[desk]) == ("silent", "unheard")


def test_a_restart_without_a_store_empties_no_room_and_removes_those_that_are_gone(bench, open_bench, tmp_path):
    bench.stay(KITCHEN, 5)
    retained, again = due(bench), open_bench(write_config(tmp_path, CONFIG.replace("Game Room", "Den")))
    for topic, payload in [*retained.items(), ("radiotrack/devices/odd/attributes", "[1]")]:
        again.service.home_assistant.found_retained(topic, payload.encode(), again.now_s)
    messages = due(again)
    assert messages[f"radiotrack/rooms/{slug('Kitchen')}/occupancy"] == "ON"
    assert {topic for topic in messages if not messages[topic]} == {t for t in retained if slug("Game Room") in t}
    again.wait(125, 25)
    messages = due(again)
    assert messages[f"radiotrack/rooms/{slug('Kitchen')}/occupancy"] == "OFF"
    assert json.loads(messages[f"{TOPIC}/attributes"])["latitude"] is None
