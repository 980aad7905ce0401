"""What the service makes of the Home Assistant integration's reports."""

import json

import pytest
from live_scenes import START_S

from radiotrack.live.home_assistant.discovery import slug

KITCHEN, LOFT, SPARE, TAG = "AC:01", "AC:02", "AC:03", "C1:00:00:00:00:01"
SCANNERS = [
    {"id": KITCHEN, "name": "Kitchen", "area": "Kitchen", "floor": "Ground", "silent": 0.1},
    {"id": LOFT, "name": "Relay", "area": "Loft", "floor": "Top", "silent": 0.1},
    {"id": SPARE, "name": "Spare"},
]


@pytest.fixture
def empty(open_bench, tmp_path):
    return open_bench(None, tmp_path / "live.db")


def report(bench, adverts=(), **more):
    body = {"sender": "a", "sent": bench.now_s, "scanners": SCANNERS, "devices": {TAG: "Keys"}, "adverts": adverts}
    return bench.client().post("/api/scanners", json=body | more).raise_for_status().json()


def stay_in_the_loft(bench, seconds):
    for _ in range(seconds):
        count = round(bench.now_s - START_S)
        levels = {LOFT: -55 - count % 4, KITCHEN: -85 - count % 3}
        report(bench, [(bench.now_s - 0.3, TAG, *level) for level in levels.items()], first=2 * count)
        bench.wait(1, 0.5)


def test_areas_become_rooms_and_a_row_without_a_position_reaches_every_output(empty, open_bench):
    stay_in_the_loft(empty, 5)
    client, messages = empty.client(), dict(empty.service.home_assistant.changes(empty.now_s))
    (row,) = client.get("/api/devices").json()
    assert (list(row), row["room"]) == (["time", "device", "floor", "room", "room_probability"], "Loft")
    statuses = {each["anchor"]: each["status"] for each in client.get("/api/anchors").json()}
    assert statuses == {KITCHEN: "ok", LOFT: "ok", SPARE: "unassigned"}
    assert messages[f"radiotrack/devices/{slug(TAG)}/room"] == "Loft"
    assert json.loads(messages[f"radiotrack/rooms/{slug('Loft')}/attributes"]) == {"devices": ["Keys"]}
    assert "x" not in json.loads(messages[f"radiotrack/devices/{slug(TAG)}/attributes"])
    empty.close()
    assert open_bench(None, empty.store.path, empty.now_s).client().get(f"/api/devices/{TAG}/track").json()[-1] == row


def test_a_report_that_is_sent_again_counts_once_also_after_a_restart(empty, open_bench):
    adverts = [(START_S - 3 + number, TAG, LOFT, -60 - number) for number in range(3)]
    assert report(empty, adverts[:2])["stored"] == 2
    empty.close()
    again = open_bench(None, empty.store.path)
    assert report(again, adverts) == {"stored": 1, "skipped": {"repeated": 2}, "follow": None}
    assert report(again, adverts[:1], sender="restarted")["stored"] == 1


@pytest.mark.parametrize(("ahead_s", "error_s"), [(0.5, 0.5), (-7200, 0), (7200, 0)])
def test_adverts_keep_their_own_times_on_the_services_clock(empty, ahead_s, error_s):
    report(empty, [(START_S + ahead_s - 4.25, TAG, LOFT, -60)], sent=START_S + ahead_s)
    assert empty.store.readings_after(0)[0].record.time_s == START_S - 4.25 + error_s


def test_useless_adverts_are_counted_and_a_bad_report_is_explained(empty):
    adverts = [(START_S, TAG, LOFT, -127), (START_S, TAG, SPARE, -60), (START_S, "other", LOFT, -60)]
    assert report(empty, adverts)["skipped"] == {"no_rssi": 1, "unknown_node": 1, "filtered": 1}
    reply = empty.client().post("/api/scanners", json={"sender": "a", "sent": 1, "adverts": [[1, TAG, LOFT]]})
    assert (reply.status_code, "adverts.0" in reply.json()["detail"]) == (400, True)


def test_a_device_is_followed_until_it_is_taken_back(empty):
    nearby = [("tile", "Tile", LOFT, -50)]
    assert report(empty, nearby=nearby)["follow"] == [TAG.lower()]
    assert empty.service.heard.devices()["tile"].loudest() == (LOFT, -50)
    assert report(empty, nearby=nearby, devices={}, released=[TAG])["follow"] == []


def test_a_hand_written_site_knows_scanners_by_name_and_takes_the_chosen_devices(bench):
    adverts = [(START_S, TAG, KITCHEN, -60), (START_S, "guest", KITCHEN, -60)]
    reply = report(bench, adverts, devices={TAG: "Keys", "guest": "Guest 1"}, nearby=[("phone:1", "", KITCHEN, -60)])
    assert [(stored.record.device, stored.record.anchor) for stored in bench.store.readings_after(0)] == [
        (TAG, "kitchen")
    ]
    assert {"keys:blue", "phone:1"} <= set(reply["follow"])


def test_nobody_leaves_while_home_assistant_restarts(empty):
    def wait(seconds):
        for _ in range(seconds // 10):
            empty.service.scanners.watch(empty.now_s)
            empty.wait(10, 10)

    stay_in_the_loft(empty, 3)
    wait(600)
    assert list(empty.present()) == [TAG]
    wait(450)
    assert empty.present() == {}
