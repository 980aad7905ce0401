"""Setting a home up through the page alone, in a real Chromium, with simulated nodes on a real broker."""

import re
import time
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from browser import DESKTOP, PHONE, chromium, settle, visit
from home_scenes import DOORS, MARGIN_M, NODES, ROOMS, SPOTS, User, advertising, draw_plan
from live_scenes import PATIENCE_S, Mosquitto, mqtt_client, served, wait_until

import radiotrack

MARKUP = "<img src=x onerror=alert(1)>"
ROOM_TOPIC = "radiotrack/devices/tile-7f3a/room"
NAMES = {"tile-7f3a": "Tile", "watch-91c2": "Watch", "ibeacon-4410": "Beacon"}


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@contextmanager
def home(folder, browser, screen):
    """A service in an empty folder, the page on it, and a broker on which nothing is said yet."""
    (empty := folder / "home").mkdir()
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Mosquitto(folder)))
        broker.start()
        client = stack.enter_context(mqtt_client(broker))
        service = stack.enter_context(served(empty, "--mqtt", broker.url, RADIOTRACK_TOKEN="sesame"))
        places = stack.enter_context(advertising(client, {}, NAMES))
        page = stack.enter_context(visit(browser, service.url, screen, expected_errors=("401",)))
        page.set_default_timeout(PATIENCE_S * 1000)
        page.get_by_label("Token").fill("sesame")
        page.keyboard.press("Enter")
        yield SimpleNamespace(folder=empty, client=client, service=service, places=places, page=page, user=User(page))


def set_up(home):
    page, user = home.page, home.user
    page.get_by_text("Receivers appear here").wait_for()
    user.look("empty")
    home.places |= {"watch-91c2": SPOTS["Bedroom"], "ibeacon-4410": (14, 3), "tile-7f3a": NODES["kitchen"]}
    home.places |= {f"md:004c:{number}": (12 + number, -4) for number in range(6)}
    page.get_by_role("button", name="Add all 4").wait_for()
    page.get_by_role("list", name="Devices that are heard").locator("li").first.get_by_text(
        "right at kitchen"
    ).wait_for()
    user.look("heard")
    assert page.get_by_label("Room of living_room").input_value() == "Living room"
    page.get_by_label("Room of hall").fill(MARKUP)
    user.press("Add all 4")
    user.press("Follow Tile")
    page.keyboard.type("Keys")
    user.look("naming")
    user.press("Follow it")
    wait_until(lambda: home.client.latest.get(ROOM_TOPIC) == "Kitchen")

    home.places["tile-7f3a"] = SPOTS["Hall"]
    wait_until(lambda: home.client.latest[ROOM_TOPIC] == MARKUP)
    page.get_by_label("Room of hall").fill("Hall")
    page.keyboard.press("Enter")
    wait_until(lambda: home.client.latest[ROOM_TOPIC] == "Hall")
    first = next(each for each in home.client.heard if each.topic == "homeassistant/sensor/radiotrack/tile-7f3a/config")
    assert b'"name": "Keys"' in first.payload
    assert [topic for topic in list(home.client.latest) if re.fullmatch("radiotrack/devices/.*/room", topic)] == [
        ROOM_TOPIC
    ]
    page.get_by_text(f"Saved as {home.folder / 'site.yaml'}").wait_for()
    page.get_by_text("in Hall").first.wait_for()
    user.look("set-up")
    user.press("Show the rooms", "link")
    page.get_by_role("region", name="Hall").get_by_text("Keys").wait_for()
    assert home.service.get("/api/devices/tile-7f3a/track")[0]["room"] == "Kitchen"
    user.press("History")
    page.get_by_label("Time", exact=True).fill("0")
    page.get_by_role("region", name="Kitchen").get_by_text("Keys").wait_for()
    user.press("Live")


def teach(home):
    page, user = home.page, home.user
    home.places["tile-7f3a"] = SPOTS["Bathroom"]
    user.open("Teach")
    page.get_by_label("Another room").fill("Bath")
    user.press("Add and teach")
    page.get_by_role("timer").get_by_text(re.compile("0:(1[2-9]|[2-5])")).wait_for()
    user.look("teaching")
    user.press("Stop and learn")
    user.press("Rename rooms")
    page.get_by_label("Rename Bath").fill("Bathroom")
    user.press("Done")
    page.get_by_role("button", name=re.compile(r"Bathroom taught for \d+ s")).wait_for()
    user.look("taught")
    for room in ("Bathroom", "Hall", "Bathroom"):
        home.places["tile-7f3a"] = SPOTS[room]
        wait_until(lambda: home.client.latest[ROOM_TOPIC] == room)  # noqa: B023

    user.open("Rooms")
    page.get_by_role("region", name="Bathroom").get_by_text("Keys").wait_for()
    user.look("rooms")
    time.sleep(6)  # so that the last seconds are all of this spot
    user.press("Living room", within=page.locator("#correction"))
    wait_until(lambda: home.client.latest[ROOM_TOPIC] == "Living room")
    user.open("Teach")
    user.press("Delete the lesson in Living room")
    wait_until(lambda: home.client.latest[ROOM_TOPIC] == "Bathroom")


def on_picture(page, x_m, y_m):
    """Where a place of the flat is on the screen, while the whole picture is in view."""
    settle(page)
    box = page.locator("#plan-stage canvas").bounding_box()
    margin = min(30, box["width"] / 16, box["height"] / 16)
    scale = min((box["width"] - 2 * margin) / 13, (box["height"] - 2 * margin) / 10)
    return box["x"] + box["width"] / 2 + (x_m - 5.5) * scale, box["y"] + box["height"] / 2 - (y_m - 4) * scale


def saved_floors(home):
    return home.service.get("/page/draft")["site"]["floors"]


def draw(home):
    page, user, tools = home.page, home.user, home.page.locator("#plan-tools")

    def at(*place):
        return on_picture(page, *place)

    user.open("Plan")
    page.get_by_text("Upload a picture").wait_for()
    user.look("plan-empty")
    with page.expect_response(re.compile("page/pictures/")):
        page.get_by_label("Picture of the floor plan").set_input_files(draw_plan(home.folder.parent / "plan.png"))
    page.wait_for_function("""() => document.querySelector("#plan-stage canvas").toDataURL().length > 20000""")
    user.tap(at(0, 0))
    user.tap(at(11, 0))
    page.get_by_label("Length").fill("11")
    user.look("plan-scale")
    user.press("Set scale")

    for number, (name, (x0, y0, x1, y1)) in enumerate(ROOMS.items()):
        slip = 0.08 * (number > 0)  # which snapping mends
        if name == "Hall":
            for corner in ((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)):
                user.tap(at(*corner))
        else:
            user.drag(at(x0 + slip, y0), at(x1, y1 - slip))
        if name == "Bedroom":
            user.look("plan-naming")
        user.press(name, within=page.locator("#plan-panel"))
    user.drag(at(5, 4), at(7, 6))
    page.get_by_label("Name of the room").fill(MARKUP)
    user.press("Add")
    user.tap(at(6, 5))
    user.drag(at(7, 6), at(8.6, 7))
    user.look("plan-selected")
    wait_until(lambda: saved_floors(home)[0]["rooms"][-1]["points"][2] == pytest.approx([9.6, 8], abs=0.1))
    for button in ("Undo", "Undo", "Redo", "Undo"):
        user.press(button)

    user.press("Doors", within=tools)
    for door in (*DOORS, (2, 8), (2, 8)):  # a second tap takes one away
        user.tap(at(*door))
    user.look("plan-doors")
    user.press("Receivers", within=tools)
    for node, place in list(NODES.items())[:-1]:
        chip = page.get_by_role("button", name=node, exact=True).bounding_box()
        user.drag((chip["x"] + 20, chip["y"] + 15), at(*place))
    user.look("plan-receivers")
    user.press("hall")
    user.tap(at(7, 2))
    user.drag(at(7, 2), at(*NODES["hall"]))
    page.get_by_text("Saved as").wait_for()
    user.look("plan")

    site = radiotrack.load_site(home.folder / "site.yaml")
    (floor,) = site.floors
    assert site.warnings == ()
    assert floor.picture.width_m == pytest.approx(13, abs=0.1)
    places_m = dict(zip(site.anchor_ids, site.anchors_m[:, :2] - MARGIN_M, strict=True))
    assert np.array([places_m[node] for node in NODES]) == pytest.approx(np.array(list(NODES.values())), abs=0.1)
    boxes_m = [np.r_[room.outline_m.min(axis=0), room.outline_m.max(axis=0)] - MARGIN_M for room in floor.rooms]
    assert [room.name for room in floor.rooms] == list(ROOMS)
    assert np.array(boxes_m) == pytest.approx(np.array(list(ROOMS.values())), abs=0.15)
    assert len({x for room in floor.rooms for x in room.outline_m[:, 0]}) == 4  # neighbours share their edges exactly
    assert np.hypot(*(floor.walls_m[:, 2:] - floor.walls_m[:, :2]).T).sum() == pytest.approx(60, abs=1)
    doors_m = floor.walls_m[floor.doors()].reshape(-1, 2, 2).mean(axis=1) - MARGIN_M
    assert sorted(doors_m.round(1).tolist(), key=sum) == pytest.approx(np.array(sorted(DOORS, key=sum)), abs=0.21)

    home.places["tile-7f3a"] = SPOTS["Living room"]
    user.press("Show the live map", "link")
    wait_until(lambda: home.client.latest[ROOM_TOPIC] == "Living room")
    page.locator("#devices .chance").first.get_by_text("Living room").wait_for()
    page.locator("#map").wait_for()
    assert home.service.get("/api/devices")[0]["x"] > 4 + MARGIN_M
    user.look("map")

    user.open("Plan")
    user.press("Add a floor")
    user.press("Draw without one")
    box = page.locator("#plan-stage canvas").bounding_box()
    user.drag(*((box["x"] + share * box["width"], box["y"] + share * box["height"]) for share in (0.3, 0.6)))
    page.get_by_label("Name of the room").fill("Loft")
    page.keyboard.press("Enter")
    wait_until(lambda: [len(floor["rooms"]) for floor in saved_floors(home)] == [5, 1])
    user.look("plan-upstairs")


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_from_an_empty_folder_to_rooms_then_a_taught_room_then_a_plan(tmp_path, browser, screen):
    with home(tmp_path, browser, screen) as flat:
        set_up(flat)
        teach(flat)
        draw(flat)
