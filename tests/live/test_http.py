"""The routes, and who may use them."""

import asyncio
import json
from urllib.parse import quote

import pytest
from live_scenes import KITCHEN, START_S, fill_the_disk, rows_at
from prometheus_client.parser import text_string_to_metric_families

from radiotrack.errors import InputError
from radiotrack.live.sources.posted import MAX_BODY_BYTES
from radiotrack.live.store import database as store
from radiotrack.live.web import feed
from radiotrack.live.web.guard import Access

GOOD = rows_at(KITCHEN)[0]


def test_posted_rows_give_devices_tracks_and_anchors(bench, monkeypatch):
    monkeypatch.setattr(store, "PAGE_ROWS", 2)
    client = bench.client()
    for count in range(8):
        assert client.post("/api/readings", json=rows_at(KITCHEN, count=count)).json() == {"stored": 5, "skipped": 0}
        bench.wait(1)
    (latest,) = client.get("/api/devices").json()
    assert " ".join(latest) == "time device x y z vx vy radius95 lat lon floor room room_probability"
    assert (latest["device"], latest["room"]) == ("keys:blue", "Kitchen")
    assert client.get("/api/devices/keys:blue/track").json() == bench.rows
    since, until = bench.rows[2]["time"], bench.rows[6]["time"]
    assert client.get(f"/api/devices/keys:blue/track?since={since}&until={until}").json() == bench.rows[2:7]
    assert client.get("/api/devices/keys:blue/track?until=2001-01-01T00:00Z").json() == []
    assert client.get("/api/devices/keys:blue/track?since=noon").status_code == 400
    assert client.get("/api/devices/nobody/track").status_code == 404
    assert {anchor["status"] for anchor in client.get("/api/anchors").json()} == {"ok"}


@pytest.mark.parametrize(
    "bad",
    [
        {"anchor": "attic"}, {"value": "loud"}, {"value": None}, {"value": float("nan")}, {"value": [1]}, {"kind": "x"},
        {"time": "noon"}, {"time": START_S + 86400}, {"time": float("inf")},
        {"device": "x" * 201}, {"device": {}}, {"kind": "tdoa"}, {"anchor": "\ud800"},
    ],
    ids=lambda bad: ascii(bad)[:30],
)  # fmt: skip
def test_a_bad_row_is_named_and_nothing_is_stored(bench, bad):
    reply = bench.client().post("/api/readings", content=json.dumps([GOOD, GOOD, GOOD | bad, GOOD]))
    assert (reply.status_code, bench.store.last_id()) == (400, 0)
    assert "row 3" in reply.json()["detail"]


@pytest.mark.parametrize("body", [b"", b"{", b"\xff\xfe\xfd", b"{}", b"[1]", b"[" * 100_000], ids=len)
def test_a_body_that_is_no_list_of_rows_is_refused(bench, body):
    assert bench.client().post("/api/readings", content=body).status_code == 400


def test_a_placeholder_is_reported_and_a_time_under_another_name_is_kept(bench):
    reply = bench.client().post(
        "/api/readings", json=[GOOD | {"value": 127}, GOOD | {"timestamp": 12.5, "device": "é"}]
    )
    assert reply.json() == {"stored": 1, "skipped": 1}
    assert bench.store.readings_after(0)[0].record.time_s == 12.5


def test_a_large_body_is_refused_whether_or_not_it_is_announced(bench):
    client = bench.client()
    announced = client.post("/api/readings", content=b"[]", headers={"Content-Length": str(MAX_BODY_BYTES + 1)})
    chunked = client.post("/api/readings", content=iter([b" " * MAX_BODY_BYTES, b"[]"]))
    assert (announced.status_code, chunked.status_code) == (413, 413)


def test_a_full_disk_is_never_acknowledged_and_tracking_goes_on(bench, monkeypatch):
    client = bench.client()
    fill_the_disk(monkeypatch)
    reply = client.post("/api/readings", json=rows_at(KITCHEN) * 500)
    assert (reply.status_code, bench.store.last_id(), client.get("/healthz").status_code) == (503, 0, 503)
    bench.send(rows_at(KITCHEN) * 500)
    bench.wait(1)
    assert "keys:blue" in bench.present()
    assert "History is being lost" in client.get("/page/status").text
    monkeypatch.undo()
    assert client.post("/api/readings", json=rows_at(KITCHEN)).status_code == client.get("/healthz").status_code == 200


def test_ids_stay_text(bench):
    ids = ["007", "a/b/track", "'); DROP TABLE rows; --", 'x"} 1\nevil 2', "<b>é</b> #+%"]
    client = bench.client()
    client.post("/api/readings", json=[row for device in ids for row in rows_at(KITCHEN, device)]).raise_for_status()
    bench.wait(1)
    assert [row["device"] for row in client.get("/api/devices").json()] == sorted(ids)
    for device in ids:
        assert client.get(f"/api/devices/{quote(device, safe='')}/track").json()[0]["device"] == device
    families = {family.name: family for family in text_string_to_metric_families(client.get("/metrics").text)}
    assert families["radiotrack_devices"].samples[0].value == len(ids)


def test_a_token_guards_every_route_with_data(bench):
    client = bench.client(Access("0.0.0.0", "sesame"))
    paths = client.get("/openapi.json").json()["paths"]
    assert {"/api/readings", "/api/devices", "/api/devices/{id}/track", "/api/anchors", "/api/stream"} < paths.keys()
    routes = [(method, path.replace("{id}", "1")) for path in paths for method in paths[path] if path != "/healthz"]
    for method, path in [*routes, ("get", "/page/site"), ("get", "/page/status")]:
        for headers in ({}, {"Authorization": "Bearer sesam"}):
            assert client.request(method, path, headers=headers).status_code == 401, path
    assert client.get("/metrics", headers={"Authorization": "Bearer sesame"}).status_code == 200
    assert [client.get(path).status_code for path in ("/", "/healthz", "/static/map.js", "/live/live.js")] == [200] * 4
    assert client.get("/live/..%2Fguard.py").status_code == 404


@pytest.mark.parametrize(("host", "allowed"), [("0.0.0.0", []), ("::", []), ("", []), ("127.0.0.1", ["home.example"])])
def test_any_opening_beyond_loopback_needs_a_token(host, allowed):
    with pytest.raises(InputError, match="RADIOTRACK_TOKEN"):
        Access(host, "", allowed)


@pytest.mark.parametrize(
    ("opened", "headers", "status"),
    [
        (False, {"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        (False, {"Host": "[::1]:8750"}, 200),
        (False, {"Host": "other.example"}, 400),
        (False, {"Host": "127.0.0.1.other.example"}, 400),
        (False, {"Host": "other.example@127.0.0.1"}, 400),
        (False, {"Origin": "http://other.example"}, 403),
        (False, {"Origin": "http://127.0.0.1:9000"}, 403),
        (False, {"Origin": "null"}, 403),
        (True, {"Host": "192.0.2.7:8750"}, 200),
        (True, {"Host": "home.example"}, 200),
        (True, {"Origin": "https://home.example"}, 200),
        (True, {"Host": "other.example"}, 400),
    ],
)
def test_host_and_origin_are_checked(bench, opened, headers, status):
    client = bench.client(Access("0.0.0.0", "sesame", ["home.example"]) if opened else None)
    reply = client.post("/api/readings", json=[GOOD], headers={"Authorization": "Bearer sesame"} | headers)
    assert (reply.status_code, bench.store.last_id()) == (status, status == 200)


def test_a_listener_that_stops_reading_is_cut_off(monkeypatch):
    monkeypatch.setattr(feed, "MAX_BACKLOG_BYTES", 100)

    async def listen():
        rows = feed.Feed()
        slow, quick = rows.events(), rows.events()
        await anext(slow), await anext(quick)
        for number in range(20):
            rows.publish([{"time": number}])
            assert await anext(quick) == b'data: {"time": %d}\n\n' % number
        return len(rows), [chunk async for chunk in slow]

    assert asyncio.run(listen()) == (1, [])
