"""A site that is set up in the page, or changed on disk, while the service runs."""

import asyncio
import io
import os
import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from live_processes import PATIENCE_S, Mosquitto, free_port
from live_scenes import CONFIG, GAME_ROOM, KITCHEN, NODES, messages_at, rows_at, write_config
from PIL import Image

import radiotrack
from radiotrack.errors import InputError
from radiotrack.live.sites.offers import AnchorOffer
from radiotrack.live.web.guard import Access

PLACED = [{"id": name, "x": x, "y": y} for name, (x, y) in NODES.items()]
ROOMS = [
    {"name": "Kitchen", "points": [[0, 0], [5, 0], [5, 6], [0, 6]]},
    {"name": "Game Room", "points": [[5, 0], [10, 0], [10, 6], [5, 6]]},
]
KEYS = [{"id": "keys:blue", "name": "Blue keys"}]


@pytest.fixture
def blank(open_bench, tmp_path):
    return open_bench(None, tmp_path / "live.db")


def edit(bench, status=200, **changes):
    client = bench.client()
    draft = client.get("/page/draft").json()
    reply = client.put("/page/draft", json={**draft, "site": draft["site"] | changes})
    assert reply.status_code == status, reply.text
    return reply.json()


def reload(bench):
    asyncio.run(bench.service.sites.reload())
    return "\n".join(bench.client().get("/page/status").json()["notices"])


def picture(kind="PNG", size=(300, 200), mode="RGB", **options):
    Image.new(mode, size).save(content := io.BytesIO(), kind, **options)
    return content.getvalue()


def test_with_no_site_what_is_heard_is_listed_and_nothing_is_followed(blank, tmp_path):
    client = blank.client()
    blank.hear([("espresense/rooms/attic/status", "online")], retained=True)
    for number in range(60):
        blank.hear([(f"espresense/devices/passer:{number}/hall", f'{{"rssi": {-70 - number % 20}}}')])
    blank.hear([(f"espresense/devices/irk:{'ab' * 16}/desk", '{"rssi": -38, "name": "Phone"}')])
    assert client.post("/api/readings", json=rows_at(KITCHEN, "cart")[:2]).json()["stored"] == 2
    blank.wait(1)

    listed = {entry["anchor"]: entry["status"] for entry in client.get("/api/anchors").json()}
    assert listed == dict.fromkeys(["attic", "desk", "hall", "kitchen", "pantry"], "unassigned")
    heard = client.get("/page/heard").json()
    first = heard["others"][0]
    assert (first["name"], first["receiver"], first["dbm"], heard["more"]) == ("Phone", "desk", -38, 21)
    assert "abab" not in first["id"]
    assert [entry["id"] for entry in client.get("/page/heard?search=PASSER:59").json()["others"]] == ["passer:59"]
    assert client.get("/api/devices").json() == []
    assert all(client.get(path).status_code == 200 for path in ("/healthz", "/metrics", "/page/site", "/page/status"))
    assert not list(tmp_path.glob("*.yaml"))


def test_edits_apply_at_once_keep_history_and_outlive_a_restart(blank, open_bench, tmp_path):
    edit(blank, devices=KEYS)
    edit(blank, anchors=PLACED)
    blank.stay(KITCHEN, 3)
    blank.stay(KITCHEN, 1, "passer")
    assert list(blank.present()) == ["keys:blue"]
    before = blank.client().get("/api/devices/keys:blue/track").json()

    blank.hear(messages_at(KITCHEN))  # still waiting when their anchor goes
    edit(blank, anchors=PLACED[:4], floors=[{"rooms": ROOMS, "doors": [[5, 2, 5, 3]]}])
    blank.stay(GAME_ROOM, 12)
    assert blank.present()["keys:blue"]["room"] == "Game Room"
    after = blank.client().get("/api/devices/keys:blue/track").json()
    assert [row["x"] for row in after[: len(before)]] == [row["x"] for row in before] != []
    assert radiotrack.load_site(tmp_path / "site.yaml").room_names == ("Kitchen", "Game Room")
    assert len(radiotrack.load_site(tmp_path / "site.previous.yaml").anchor_ids) == 5
    blank.close()

    again = open_bench(None, tmp_path / "live.db", now_s=blank.now_s)
    assert again.engine.roster.devices["keys:blue"].name == "Blue keys"
    again.hear(messages_at(KITCHEN))  # still on their way when it is no longer followed
    edit(again, devices=[])
    again.stay(KITCHEN, 1)
    assert again.present() == {}
    assert [entry["id"] for entry in again.client().get("/page/heard").json()["others"]] == ["keys:blue"]


def test_naming_a_device_leaves_its_tracker_running(bench):
    bench.stay(KITCHEN, 2)
    stream = bench.engine._stream
    edit(bench, devices=[{"id": "keys:blue", "name": "Car keys"}])
    bench.wait(1)
    assert bench.engine.roster.devices["keys:blue"].name == "Car keys"
    assert bench.engine._stream is stream


def test_a_companion_config_is_copied_without_its_secrets(open_bench, tmp_path):
    key = "0123456789abcdef" * 2
    text = CONFIG.replace("irk:*", f"irk:{key}") + "mqtt: {host: 127.0.0.1, username: me, password: hunter2}\n"
    config = write_config(tmp_path, text)
    bench = open_bench(config)
    edit(bench)
    copy = tmp_path / "config.edited.yaml"
    assert config.read_text() == text
    assert "hunter2" not in copy.read_text()
    assert key not in copy.read_text()
    assert bench.client().get("/page/status").json()["file"]["path"] == str(copy)

    again = open_bench(config)
    assert again.service.sites.loaded.path == copy
    assert again.service.settings.broker.password == "hunter2"
    assert again.site.anchors_m.tolist() == bench.site.anchors_m.tolist()
    assert (again.site.room_names, again.site.frame) == (bench.site.room_names, bench.site.frame)
    assert len(again.site.floors[0].walls_m) == 0
    for device, name, is_wanted in ((f"irk:{key}", "", True), ("a", "Pixel 9", True), ("phone:b", "Guest", False)):
        assert again.service.settings.devices.wants(device, name) == is_wanted

    os.utime(config, (copy.stat().st_mtime + 5,) * 2)
    assert "Delete the copy" in reload(again)
    copy.unlink()
    reload(again)
    assert again.service.sites.loaded.path == config


def test_a_copy_of_a_hand_written_site_loses_nothing_and_replaces_nothing(open_bench, tmp_path):
    Image.fromarray(np.uint8(254 * (1 - np.eye(60, 100)))).save(tmp_path / "map.pgm")
    (tmp_path / "home.yaml").write_text(
        "anchors: [{anchor: '007', x: 1, y: 1, z: 2, yaw: 30}, {anchor: 'no', x: 9, y: 5, z: 5}]\n"
        "height: free\nmotion: vehicle\nbounds: [[0, 0], [10, 6]]\nstairs: [[4, 0], [6, 0], [6, 2]]\nfloors:\n"
        "- {name: down, elevation: 0, walls: [[5, 0, 5, 6, brick], [5, 3, 5, 4, door]],\n"
        "   rooms: [{name: ring, points: [[[0, 0], [5, 0], [5, 6], [0, 6]], [[1, 2], [2, 2], [2, 3]]]}]}\n"
        "- {name: up, elevation: 3, occupancy: {image: map.pgm, resolution: 0.1, origin: [0, 0, 0]}}\n"
    )
    (tmp_path / "home.edited.yaml").write_text("mine")
    bench = open_bench(tmp_path / "home.yaml")
    edit(bench)
    assert (tmp_path / "home.edited.yaml").read_text() == "mine"
    old, new = bench.site, radiotrack.load_site(tmp_path / "home.edited-2.yaml")
    assert (new.anchor_ids, new.height_m, new.motion) == (("007", "no"), None, "vehicle")
    assert (new.anchors_m == old.anchors_m).all()
    assert (new.yaws_deg.tolist(), new.bounds_m.tolist()) == ([30, 0], [[0, 0], [10, 6]])
    assert new.floors[0].walls_m.tolist() == old.floors[0].walls_m.tolist()
    assert new.floors[0].wall_materials == ("brick", "brick", "door")
    assert (len(new.floors[0].rooms[0].holes_m), len(new.floors[1].stairs_m)) == (1, 1)
    assert (new.floors[1].occupancy.occupied == old.floors[1].occupancy.occupied).all()
    assert bench.service.settings.devices.is_empty


def test_two_pages_cannot_undo_each_other_nor_an_edit_on_disk(blank, tmp_path):
    client, path = blank.client(), tmp_path / "site.yaml"
    stale = client.get("/page/draft").json()
    edit(blank, anchors=PLACED, devices=KEYS)
    assert client.put("/page/draft", json=stale).status_code == 409

    stale = client.get("/page/draft").json()
    path.write_text(path.read_text().replace("Blue keys", "Red keys") + "# my note\n")
    assert client.put("/page/draft", json=stale).status_code == 409
    assert edit(blank)["site"]["devices"][0]["name"] == "Red keys"
    edit(blank, anchors=PLACED[:3])
    assert sum("my note" in each.read_text() for each in tmp_path.glob("*.yaml")) == 1


def test_a_broken_edit_shows_its_line_and_the_old_site_runs_on(open_bench, tmp_path):
    anchors = tmp_path / "anchors.csv"
    anchors.write_text(table := "anchor,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in NODES.items()))
    (path := tmp_path / "home.yaml").write_text("anchors: anchors.csv\n")
    bench = open_bench(path)
    path.write_text("anchors: anchors.csv\nhieght: 2\n")
    assert "home.yaml, line 2" in reload(bench)
    bench.stay(KITCHEN, 2)
    assert "keys:blue" in bench.present()

    path.write_text("anchors: anchors.csv\nheight: 2\n")
    assert "line" not in reload(bench)
    anchors.write_text(table + "attic,1,one\n")
    assert "anchors.csv, line 7" in reload(bench)
    anchors.write_text(table + "attic,1,1\n")
    reload(bench)
    bench.stay(KITCHEN, 2)
    assert (bench.present()["keys:blue"]["z"], len(bench.client().get("/api/anchors").json())) == (2, 6)


@pytest.mark.parametrize(
    "ending",
    ["devices: 3", "devices: [[1]]", "devices: [{}]", "anchor_names: [a]", "rooms: [", "doors: [[1]]", "\0\xff", None],
)
def test_no_edit_on_disk_stops_the_service_or_is_hidden_by_the_page(open_bench, tmp_path, ending):
    (path := tmp_path / "home.yaml").write_text(text := "anchors: {kitchen: Kitchen, desk: Study}\n")
    bench = open_bench(path)
    path.unlink() if ending is None else path.write_text(f"{text}{ending}\n")
    assert re.search(r"home\.yaml(, line [23]|: )", reload(bench))
    assert "cannot be read" not in reload(bench)
    edit(bench, 409)
    path.write_text(text)
    assert "last good site" not in reload(bench)
    assert list(tmp_path.glob("*.yaml")) == [path]


def test_another_broker_in_the_config_is_joined_without_a_restart(open_bench, tmp_path):
    async def move(service, broker):
        running = asyncio.create_task(service.run())
        write_config(tmp_path, f"{CONFIG}mqtt: {{host: 127.0.0.1, port: {broker.port}}}\n")
        async with asyncio.timeout(PATIENCE_S):
            while not service.link.connected:
                await asyncio.sleep(0.05)
        running.cancel()
        await asyncio.wait([running])
        return service.link.broker.port

    with closing(Mosquitto(tmp_path)) as broker:
        broker.start()
        bench = open_bench(write_config(tmp_path, f"{CONFIG}mqtt: {{host: 127.0.0.1, port: {free_port()}}}\n"))
        assert asyncio.run(move(bench.service, broker)) == broker.port


def test_a_refused_edit_leaves_the_files_alone(blank, tmp_path):
    edit(blank, anchors=PLACED)
    saved = (tmp_path / "site.yaml").read_text()
    line = [{"name": "Line", "points": [[0, 0], [1, 1], [2, 2]]}]
    assert "no area" in edit(blank, 400, floors=[{"rooms": line}])["detail"]
    assert "duplicate" in edit(blank, 400, anchors=PLACED * 2)["detail"]
    assert "line break" in edit(blank, 400, anchors=[{"id": "a", "room": "Two\nlines"}])["detail"]
    assert "Upload" in edit(blank, 400, floors=[{"picture": {"id": "../live.db", "width": 5}}])["detail"]
    assert [each.read_text() for each in tmp_path.glob("*.yaml")] == [saved]

    (tmp_path / "site.yaml").write_text(broken := saved + "height: tall\n")
    assert "Mend it first" in edit(blank, 409)["detail"]
    assert (tmp_path / "site.yaml").read_text() == broken


@pytest.mark.parametrize("name", ["null", "007", "a: [b] #c", "<b>'\"", "Küche 🍳", "*x", "~", "N/A", "=1+1"])
def test_names_stay_text_in_the_saved_site(blank, name):
    floors = [{"name": name, "rooms": [{**ROOMS[0], "name": name}]}]
    anchors, devices = [{"id": "a", "name": name, "room": name, "floor": name}], [{"id": name, "name": name}]
    site = edit(blank, anchors=anchors, devices=devices, floors=floors)["site"]
    assert (site["devices"], site["floors"][0]["name"], site["floors"][0]["rooms"][0]["name"]) == (devices, name, name)
    assert site["anchors"][0].items() >= anchors[0].items()


def test_an_upload_is_limited_and_encoded_afresh(blank, tmp_path):
    client, exif = blank.client(), Image.Exif()
    exif[0x0112], exif[0x010E] = 6, "where I live"
    added = client.post("/page/pictures", content=picture("JPEG", (3000, 1000), exif=exif) + b"trailer").json()
    assert (added["columns"], added["rows"]) == (800, 2400)
    (kept,) = (tmp_path / "site-files").iterdir()
    assert b"where I live" not in kept.read_bytes()
    assert b"trailer" not in kept.read_bytes()
    edit(blank, anchors=PLACED, floors=[{"picture": {"id": added["id"], "width": 4}}])
    assert radiotrack.load_site(tmp_path / "site.yaml").floors[0].picture.depth_m == 12
    assert client.get("/page/site").json()["floors"][0]["picture"]["source"].startswith("data:image/jpeg;")

    for content, status, part in (
        (b"<svg onload='x'/>", 400, "PNG or JPEG"),
        (picture("GIF"), 400, "PNG or JPEG"),
        (picture()[:-40], 400, "whole"),
        (picture(size=(8000, 8000), mode="1"), 400, "million pixels"),
        (bytes(16 * 2**20 + 1), 413, "16 MiB"),
    ):
        reply = client.post("/page/pictures", content=content)
        assert (reply.status_code, part in reply.text) == (status, True)
    for width in range(10, 22):
        client.post("/page/pictures", content=picture(size=(width, 10))).raise_for_status()
    assert kept.exists()
    assert len(list(kept.parent.iterdir())) == 9


def test_every_change_needs_the_token_and_our_own_origin(blank):
    client = blank.client(Access("127.0.0.1", "sesame"))
    token, paths = (
        {"Authorization": "Bearer sesame"},
        ("draft", "pictures", "pictures/a", "heard", "lessons", "correction"),
    )
    for method, path in ((method, f"/page/{path}") for method in ("GET", "PUT", "POST", "DELETE") for path in paths):
        assert client.request(method, path).status_code == 401
        assert client.request(method, path, headers=token | {"Origin": "http://other.example"}).status_code == 403


def test_offers_set_a_site_up_and_never_undo_the_user(blank, open_bench, config):
    def offer(service, *offers):
        asyncio.run(service.sites.offer_anchors([AnchorOffer(*each) for each in offers]))
        return {anchor.id: anchor.room for anchor in service.sites.loaded.draft.anchors}

    offers = [("a", "Proxy", "Hall"), ("b", "Relay", "Den"), ("c", "Plug")]
    assert offer(blank.service, *offers) == {"a": "Hall", "b": "Den"}
    assert blank.service.settings.anchor_names == {"a": "Proxy", "b": "Relay"}
    edit(blank, anchors=[{"id": "a", "room": "Porch"}])
    assert offer(blank.service, *offers) == {"a": "Porch"}
    assert offer(blank.service, ("a", "Proxy", "Loft"), ("c", "Plug", "Den")) == {"a": "Loft", "c": "Den"}
    asyncio.run(blank.service.sites.offer_devices({"tag": "Tag"}))
    assert blank.service.settings.devices.names_exactly("tag", "")
    edit(blank, devices=[])
    asyncio.run(blank.service.sites.offer_devices({"tag": "Tag"}))
    assert not blank.service.settings.devices.wants("tag", "")

    bench = open_bench(config)
    assert "a" not in offer(bench.service, *offers)
    assert bench.client().get("/page/status").json()["unassigned"][0]["offer"]["room"] == "Hall"
    assert [len(bench.client().get(f"/api/anchors{query}").json()) for query in ("", "?unassigned=true")] == [5, 8]


def test_a_prefix_and_the_origins_that_may_frame_the_page(blank):
    assert blank.client().get("/").headers["content-security-policy"].endswith("frame-ancestors 'none'")
    access = Access("127.0.0.1", "sesame", framing_origins=["http://HA.local:8123/"], prefix="home/rooms/")
    client = blank.client(access)
    for path, status in (("", 200), ("/", 200), ("/live/live.js", 200), ("/healthz", 200), ("/api/devices", 401)):
        assert [client.get(start + path).status_code for start in ("/home/rooms", "")] == [status] * 2
    assert client.get("/home/rooms/api/devices", headers={"Authorization": "Bearer sesame"}).json() == []
    assert client.get("/").headers["content-security-policy"].endswith("frame-ancestors http://ha.local:8123")
    for wrong in ({"framing_origins": ["*"]}, {"framing_origins": ["http://a; script-src *"]}, {"prefix": "/api"}):
        with pytest.raises(InputError, match="cannot be"):
            Access("127.0.0.1", None, **wrong)


def test_a_site_of_version_2_still_reads(open_bench):
    bench = open_bench(Path(__file__).parents[1] / "samples" / "site-v2" / "site.yaml")
    (floor,), settings = bench.site.floors, bench.service.settings
    assert (floor.picture.origin_m, floor.picture.width_m, floor.picture.depth_m) == ((-1, -0.5), 10, 5)
    assert floor.walls_m[floor.doors()].tolist() == [[5, 1, 5, 2]]
    assert (bench.site.given_rooms, settings.anchor_names) == (("Study", "Lounge"), {"0101": "Desk lamp"})
    assert (settings.devices.given_names, settings.devices.wants("phone:guest", "")) == ({"keys": "Car keys"}, False)
