"""A site of names through the commands and the Python functions, and companion configs as people write them."""

import json

import numpy as np
import polars as pl
import pytest
import yaml
from browser import chromium, visit
from room_scenes import STOREY_M, Home

import radiotrack
from radiotrack.formats.sites import load_site


def write_walk(home, path, log, truth):
    own = path.readings
    anchors = np.array(home.names.anchor_ids)[own.anchor]
    pl.DataFrame({"time": own.time_s, "anchor": anchors, "rssi": own.value}).write_csv(log)
    pl.DataFrame({"time": np.arange(len(path.rooms)), "room": path.rooms}).write_csv(truth)


@pytest.fixture
def folder(tmp_path):
    home = Home(4, covered=0.7)
    pl.DataFrame({"anchor": home.names.anchor_ids, "room": home.names.given_rooms}).write_csv(tmp_path / "names.csv")
    write_walk(home, home.walk(home.rooms * 4, 30), tmp_path / "lesson.csv", tmp_path / "labels.csv")
    write_walk(home, home.walk(home.rooms * 2, 60), tmp_path / "log.csv", tmp_path / "truth.csv")
    return tmp_path


def test_track_teach_evaluate_and_compare(cli, folder):
    taught = cli("calibrate", "--site", "names.csv", "--log", "lesson.csv", "--truth", "labels.csv", "-o", "rooms.json")
    assert "cross-validated" in (taught.stdout + taught.stderr).lower()
    figures = []
    for flags in ((), ("--calibration", "rooms.json", "--report", "report.html")):
        cli("track", "log.csv", "--site", "names.csv", "-o", "track.csv", *flags)
        figures.append(json.loads(cli("evaluate", "track.csv", "--truth", "truth.csv", "--json").stdout))
    assert pl.read_csv(folder / "track.csv").columns == ["time", "device", "room", "room_probability"]
    assert figures[1]["right_room"] > figures[0]["right_room"] + 0.05
    assert "rmse" not in figures[0] and figures[0]["changes_per_hour"] > 0
    compared = json.loads(cli("compare", "log.csv", "--site", "names.csv", "--truth", "truth.csv", "--json").stdout)
    assert {row["method"] for row in compared} == {"auto", "loudest"}


def test_the_reports_of_a_site_of_names_show_tiles_and_what_was_taught(folder):
    (folder / "names.csv").write_text((folder / "names.csv").read_text() + "spare,<b>den</b>\n")
    with pytest.warns(radiotrack.InputWarning):
        taught = radiotrack.calibrate(
            folder / "names.csv", log=folder / "lesson.csv", truth=folder / "labels.csv", report=folder / "taught.html"
        )
        track = radiotrack.track(folder / "log.csv", folder / "names.csv", calibration=taught, report=folder / "r.html")
    with chromium() as browser:
        with visit(browser, folder / "r.html") as page:
            assert "<b>den</b>" in page.locator(".tile h3").all_inner_texts()
            assert page.inner_text(".tile:has(button) h3") == track["room"][-1]
            page.locator("#player input").fill("30")
            assert page.inner_text(".tile:has(button) h3") == track.filter(pl.col("time") <= 30.2)["room"][-1]
        with visit(browser, folder / "taught.html") as page:
            assert page.locator("#rooms td:first-child").all_inner_texts() == list(taught.rooms.taught)
            assert not page.is_visible("#map")


def test_a_tracker_gives_the_rooms_of_a_causal_track(folder):
    tracker = radiotrack.Tracker(radiotrack.load_site(folder / "names.csv"))
    rows = pl.concat([tracker.update(pl.read_csv(folder / "log.csv")), tracker.flush()])
    assert rows.equals(radiotrack.track(folder / "log.csv", folder / "names.csv", causal=True))


def test_rooms_are_scored_by_the_second():
    track = [
        {"time": t, "device": "tag", "room": room, "room_probability": 1}
        for t, room in ((0, "a"), (4, "b"), (6, "a"), (9, "a"))
    ]
    found = radiotrack.evaluate(track, [{"time": t, "room": room} for t, room in ((0, "a"), (5, "b"), (10, ""))])
    assert (found.points, found.right_room, found.changes_per_hour) == (10, 0.5, 720)
    assert found.confusion == {"a": {"a": 0.8, "b": 0.2}, "b": {"a": 0.8, "b": 0.2}}


def config(path, change):
    home = Home(0, storeys=2)
    floors = [
        {
            "id": f"f{storey}",
            "name": floor.name,
            "bounds": [[0, 0, storey * STOREY_M], [home.width_m, 8.9, (storey + 1) * STOREY_M]],
            "rooms": [{"name": room.name, "points": room.outline_m.tolist()} for room in floor.rooms],
        }
        for storey, floor in enumerate(home.plan.floors)
    ]
    nodes = [
        {"name": name, "point": point.tolist(), "floors": [f"f{int(point[2] // STOREY_M)}"]}
        for name, point in zip(home.plan.anchor_ids, home.receivers_m, strict=True)
    ]
    change(floors, nodes)
    path.write_text(yaml.safe_dump(json.loads(json.dumps({"floors": floors, "nodes": nodes}))))
    return home, load_site(path)


def test_a_nodes_floors_decide_its_storey(tmp_path):
    def from_their_own_floor(_, nodes):
        for node in nodes:
            node["point"][2] %= STOREY_M

    home, site = config(tmp_path / "config.yaml", from_their_own_floor)
    np.testing.assert_allclose(site.anchors_m, home.receivers_m)
    assert "is not on their `floors`" in " ".join(site.warnings)


def test_an_unknown_floor_id_is_reported(tmp_path):
    _, site = config(tmp_path / "config.yaml", lambda _, nodes: nodes[0].update(floors=["attic"]))
    assert "unknown floor 'attic'" in " ".join(site.warnings)


def test_a_floor_without_rooms_around_the_others_is_the_outdoors(tmp_path):
    outside = {"id": "outside", "name": "Outside", "bounds": [[-10, -10, -3], [25, 20, 8]]}
    home, site = config(tmp_path / "config.yaml", lambda floors, _: floors.append(outside))
    assert [floor.name for floor in site.floors] == [floor.name for floor in home.plan.floors]
