"""From arriving readings to rows: order, time, crowds and restarts."""

import asyncio
import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from live_scenes import GAME_ROOM, KITCHEN, NODES, START_S, rows_at

import radiotrack
from radiotrack.formats.logs import log_from_rows
from radiotrack.live import roster
from radiotrack.live.ordering import LATE_WINDOW_S, Reorderer
from radiotrack.live.records import Record
from radiotrack.live.sources.replay import replay


def walk(seconds, start_s=START_S):
    """Rows for each tenth of a second, from the kitchen to the game room."""
    for count in range(10 * seconds):
        place = [a + (b - a) * count / (10 * seconds) for a, b in zip(KITCHEN, GAME_ROOM, strict=True)]
        yield rows_at(place, count=count, time=start_s + count / 10 + 0.013)[count % len(NODES)]


def test_rows_are_those_of_a_causal_run(bench):
    rows = list(walk(20))
    for row in rows:
        bench.send([row])
        bench.wait(0.1, 0.1)
    expected = radiotrack.track(rows, bench.site, causal=True).to_dicts()
    assert len(bench.rows) >= len(expected) - 2
    for ours, theirs in zip(bench.rows, expected, strict=False):
        assert ours == pytest.approx(theirs, abs=1e-6)


def test_a_single_batch_gets_a_row_within_a_second_and_closes_nothing(bench):
    bench.send(rows_at(KITCHEN, time=100.1))
    bench.wait(1)
    assert [row["time"] for row in bench.rows] == [100.1]
    bench.wait(30, 1)
    bench.send(rows_at(KITCHEN, time=100.2))
    bench.wait(1)
    assert (bench.rows[-1]["time"], bench.engine.counts["used"]) == (100.2, 10)


def test_late_readings_are_used_within_the_window_and_otherwise_stored_and_counted(bench):
    for time_s in (100, 101, 101 - LATE_WINDOW_S + 0.1, 101 - LATE_WINDOW_S - 0.1):
        bench.send(rows_at(KITCHEN, time=time_s))
        bench.wait(7, 1)
    assert (bench.engine.counts["used"], bench.engine.counts["late"], bench.store.last_id()) == (15, 5, 20)


def test_a_gateway_that_is_always_behind_is_waited_for():
    queue, released = Reorderer(), []
    for count in range(100):
        now_s = count / 10
        queue.add([Record(now_s, "keys", "prompt", 1, now_s)], now_s)
        queue.add([Record(now_s - 2.05, "keys", "slow", 1, now_s - 2.05)] * (count > 20), now_s)
        released += queue.release(now_s, False)
    moved = [record.value for record in released if record.time_s != record.value]
    assert len(released) > 130
    assert max(moved) < 2.05  # only those that the filter had passed before the first came


@given(st.lists(st.lists(st.integers(0, 40), max_size=5), max_size=20))
def test_every_reading_is_released_in_order_or_counted(batches):
    queue, released, late = Reorderer(), [], 0
    for now_s, batch in enumerate(batches):
        late += queue.add([Record(START_S + step / 4, "keys", "hall", 0, -70) for step in batch], START_S + now_s / 2)
        released += [record.time_s for record in queue.release(START_S + now_s / 2, not batch)]
    released += [record.time_s for record in queue.release(math.inf, True)]
    assert released == sorted(released)
    assert len(released) + late == sum(map(len, batches))


@pytest.mark.parametrize("ahead_s", [3, 30, 500, 1e6, 1e12])
def test_a_time_in_the_future_does_not_freeze_a_device(bench, ahead_s):
    bench.stay(KITCHEN, 3)
    for _ in range(12):
        bench.send(rows_at(GAME_ROOM, time=bench.now_s + ahead_s)[:1])
        bench.wait(0.8)
        bench.stay(GAME_ROOM, 1)
    bench.stay(GAME_ROOM, 5)
    row = bench.present()["keys:blue"]
    assert (row["room"], row["time"]) == ("Game Room", pytest.approx(bench.now_s, abs=LATE_WINDOW_S))
    assert bench.store.last_row("keys:blue")["time"] == row["time"]


def test_readings_that_were_stored_but_never_tracked_are_tracked_after_a_restart(bench, open_bench, config, tmp_path):
    bench.stay(KITCHEN, 40)
    assert bench.client().post("/api/readings", json=rows_at(GAME_ROOM, "cart")).json() == {"stored": 5, "skipped": 0}
    bench.close()
    again = open_bench(config, tmp_path / "live.db", bench.now_s + 3600)
    again.wait(1)
    assert [row["device"] for row in again.rows] == ["cart"]
    assert again.engine.counts["used"] < 5 * 30  # it did not begin at the beginning
    again.wait(121, 11)
    assert again.present() == {}


def test_passers_by_are_bounded_and_push_out_no_configured_device(bench, monkeypatch):
    monkeypatch.setattr(roster, "MAX_DEVICES", 40)
    addresses = random.Random(1)
    bench.stay(KITCHEN, 2, "phone:early")
    for second in range(6):
        passers = [f"phone:{addresses.getrandbits(48):x}" for _ in range(400)]
        bench.hear([(f"espresense/devices/{passer}/hall", '{"rssi": -90}') for passer in passers])
        bench.hear([(f"espresense/devices/md:{passer}/hall", '{"rssi": -90}') for passer in passers])
        bench.send([rows_at(KITCHEN, passer[6:])[0] for passer in passers])
        bench.stay(KITCHEN, 1, "keys:blue" if second == 3 else "phone:late")
    assert {"phone:early", "phone:late", "keys:blue"} <= bench.present().keys()
    assert len(bench.engine.roster.devices) <= 41
    assert len(bench.store.devices()) <= 41
    counts = bench.engine.counts
    waiting = sum(len(device.queue.waiting) for device in bench.engine.roster.all())
    assert counts["used"] + counts["crowded_out"] + waiting == bench.service.received.total()


def test_one_failing_tracker_leaves_the_others_alone(bench, monkeypatch):
    from radiotrack.pipeline.stream import TrackStream

    update = TrackStream.update_device
    monkeypatch.setattr(
        TrackStream,
        "update_device",
        lambda self, device_id, *rest: 1 / 0 if device_id == "bad" else update(self, device_id, *rest),
    )
    bench.send(rows_at(KITCHEN, "bad") + rows_at(KITCHEN, "good"))
    bench.wait(1)
    assert (list(bench.present()), bench.engine.counts["failed"]) == (["good"], 5)


def test_a_replay_keeps_the_logs_pace(bench):
    log = log_from_rows([rows_at(KITCHEN, time=time_s)[0] for time_s in (53, 50, 51)], bench.site)
    clock, played = iter(range(1000, 1010)), []
    offer = lambda records, now_s: played.extend((record.time_s, now_s) for record in records)  # noqa: E731
    asyncio.run(replay(log, bench.site, offer, lambda: next(clock)))
    assert played == [(1000, 1001), (1001, 1001), (1003, 1003)]


def test_a_walk_changes_the_room_once(bench):
    bench.stay(KITCHEN, 15)
    bench.stay(GAME_ROOM, 15)
    rooms = [row["room"] for row in bench.rows[2:]]
    assert [room for room, before in zip(rooms, [None, *rooms], strict=False) if room != before] == [
        "Kitchen",
        "Game Room",
    ]
    assert bench.engine.roster.devices["keys:blue"].rooms["Game Room"] > 0.8
