"""Lessons and corrections."""

import asyncio
import json
import random
import shutil
from pathlib import Path

import polars as pl
import pytest
from home_scenes import NODES, ROOMS, SPOTS, heard_from, room_at

import radiotrack
from radiotrack.errors import InputError
from radiotrack.live.teaching.teacher import LONGEST_S

SITE = "anchors: {" + ", ".join(f"{node}: {room_at(*place)}" for node, place in NODES.items()) + "}\n"


@pytest.fixture
def flat(open_bench, tmp_path):
    (tmp_path / "home.yaml").write_text(SITE)
    return open_bench(tmp_path / "home.yaml")


def stay(bench, room, seconds):
    """The room that the device is given at the end."""
    for _ in range(seconds):
        bench.hear(heard_from(SPOTS[room], "keys", random.Random(bench.now_s)))
        bench.wait(1, 0.5)
        asyncio.run(bench.service.teacher.watch())
    return bench.present()["keys"]["room"]


def post(bench, path, status=200, **body):
    reply = bench.client().post(f"/page/{path}", json=body)
    assert reply.status_code == status, reply.text
    return reply.content and reply.json()


def teach(bench, room, spot=None, seconds=30):
    stay(bench, spot or room, 1)
    post(bench, "lessons", device="keys", room=room)
    stay(bench, spot or room, seconds)
    return post(bench, "lessons/stop", device="keys")


def test_a_lesson_outlives_the_store_and_can_be_deleted(flat, open_bench, tmp_path):
    assert stay(flat, "Bathroom", 10) == "Hall"
    taught = teach(flat, "Bathroom")
    assert taught["seconds"] == {"Bathroom": 29}
    assert stay(flat, "Bathroom", 10) == "Bathroom"
    assert (tmp_path / "home.yaml").read_text() == SITE

    again = open_bench(tmp_path / "home.yaml", now_s=flat.now_s + 1e8)
    assert [stay(again, room, 15) for room in ("Bathroom", "Hall", "Bathroom")] == ["Bathroom", "Hall", "Bathroom"]
    path = f"/page/lessons/{taught['lessons'][0]['id']}"
    assert [again.client().delete(path).status_code for _ in range(2)] == [200, 404]
    assert stay(again, "Bathroom", 3) == "Hall"
    assert "Bathroom" not in [room["name"] for room in again.client().get("/page/status").json()["rooms"]]


def test_lessons_add_to_the_rooms_that_a_given_calibration_was_taught(flat, open_bench, tmp_path):
    teach(flat, "Bathroom")
    (tmp_path / "other.yaml").write_text(SITE)
    other = open_bench(tmp_path / "other.yaml", calibration=flat.service.calibration)
    assert list(teach(other, "Kitchen")["seconds"]) == ["Bathroom", "Kitchen"]
    assert stay(other, "Bathroom", 15) == "Bathroom"


def test_lessons_stay_in_force_through_a_refit(flat):
    teach(flat, "Bathroom")
    for room in ("Kitchen", "Bedroom", "Living room"):
        for _ in range(25):
            flat.hear(heard_from(SPOTS[room], "keys", random.Random(flat.now_s)))
            flat.wait(5, 2.5)
    asyncio.run(flat.service.refitter.refit())
    assert flat.service.refitter.fits == 1, flat.service.refitter.summary
    assert stay(flat, "Bathroom", 20) == "Bathroom"


def test_rooms_that_sound_alike_are_shown_as_confused(flat):
    teach(flat, "Kitchen")
    teach(flat, "Bathroom")
    confusions = teach(flat, "Shower", "Bathroom")["confusions"]
    assert {room for each in confusions for room in (each["room"], each["taken_for"])} == {"Bathroom", "Shower"}


def test_a_correction_counts_at_once_and_until_the_device_moves(flat):
    assert stay(flat, "Hall", 15) == "Hall"
    post(flat, "correction", 204, device="keys", room="Kitchen")
    post(flat, "correction", 204, device="keys", room="Bedroom")  # the first tap missed
    flat.wait(0.5, 0.5)
    assert flat.client().get("/api/devices").json()[0]["room"] == "Bedroom"
    assert {stay(flat, "Hall", 1) for _ in range(60)} == {"Bedroom"}
    assert stay(flat, "Living room", 10) == "Living room"
    assert [lesson.room for lesson in flat.service.teacher.lessons] == ["Bedroom"]


def test_a_lesson_needs_readings_and_ends_by_itself(flat):
    assert "not followed" in post(flat, "lessons", 400, device="keys", room="Hall")["detail"]
    stay(flat, "Hall", 1)
    post(flat, "lessons", 400, device="keys", room=" ")
    post(flat, "correction", 400, device="keys", room="Moon")
    post(flat, "lessons", device="keys", room="Hall")
    assert "teaching Hall" in post(flat, "lessons", 400, device="keys", room="Kitchen")["detail"]
    assert "no receiver has heard" in post(flat, "lessons/stop", 400, device="keys")["detail"]
    stay(flat, "Hall", 3)
    assert post(flat, "lessons/stop", device="keys", keep=False)["lessons"] == []

    post(flat, "lessons", device="keys", room="Hall")
    stay(flat, "Hall", 12)
    flat.now_s += LONGEST_S
    asyncio.run(flat.service.teacher.watch())
    taught = flat.client().get("/page/lessons").json()
    assert (taught["recording"], taught["seconds"]) == ([], {"Hall": 11})


def test_lessons_follow_a_room_that_is_renamed(flat):
    teach(flat, "Bath", "Bathroom", 12)
    assert list(post(flat, "lessons/rename", room="Bath", name="Bathroom")["seconds"]) == ["Bathroom"]
    x0, y0, x1, y1 = ROOMS["Bathroom"]
    for name in ("Bathroom", "Hall", "Bathroom", "Washroom"):  # Hall is a mix-up of outlines, and no new name
        draft = flat.client().get("/page/draft").json()
        draft["site"]["floors"] = [{"rooms": [{"name": name, "points": [[x0, y0], [x1, y0], [x1, y1]]}]}]
        flat.client().put("/page/draft", json=draft).raise_for_status()
        assert flat.service.teacher.lessons[0].room == name.replace("Hall", "Bathroom")
    assert stay(flat, "Bathroom", 10) == "Washroom"


def test_lessons_of_version_1_still_read_and_damaged_ones_are_never_replaced(open_bench, tmp_path):
    (tmp_path / "home.yaml").write_text(SITE)
    path = Path(
        shutil.copy(Path(__file__).parents[1] / "samples/lessons-1.json", tmp_path / "home.edited.lessons.json")
    )
    assert stay(open_bench(tmp_path / "home.yaml"), "Bathroom", 10) == "Bathroom"
    text = path.read_text()
    for changed, part in ((text[:-20], "damaged"), (text.replace('"version":1', '"version":2'), "Upgrade")):
        path.write_text(changed)
        with pytest.raises(InputError, match=part):
            open_bench(tmp_path / "home.yaml")


def test_rooms_stay_right_at_every_stage_of_drawing_a_plan(flat, tmp_path):
    def outline(name):
        x0, y0, x1, y1 = ROOMS[name]
        return {"name": name, "points": [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]}

    def placed(count):
        places = [{"x": x, "y": y, "floor": "Down"} for x, y in NODES.values()][:count] + [{}] * (4 - count)
        return [{"id": node, "room": room_at(*NODES[node]), **place} for node, place in zip(NODES, places, strict=True)]

    down, up = {"name": "Down"}, {"name": "Up", "elevation": 2.8}
    for anchors, floors in (
        (placed(0), [down, up]),
        (placed(0), [down | {"rooms": [outline("Kitchen")]}]),
        (placed(1), [down]),
        (placed(4), [down, up]),
        (placed(4), [down | {"rooms": [outline("Kitchen")]}, up]),
        (placed(1), [down | {"rooms": list(map(outline, ROOMS))}]),
        (placed(4), [down | {"rooms": list(map(outline, ROOMS))}]),
    ):
        draft = flat.client().get("/page/draft").json()
        draft["site"] |= {"anchors": anchors, "floors": floors}
        flat.client().put("/page/draft", json=draft).raise_for_status()
        rooms = ["Kitchen", "Living room", "Bedroom"]
        assert [stay(flat, room, 15) for room in rooms] == rooms, (anchors, floors)
        json.loads(flat.client().get("/page/status").text, parse_constant=pytest.fail)
    log = [{"time": 0, "anchor": node, "kind": "rssi", "value": -55 if node == "hall" else -80} for node in NODES]
    assert radiotrack.track(pl.DataFrame(log), tmp_path / "home.edited.yaml")["room"].to_list()[-1] == "Hall"
