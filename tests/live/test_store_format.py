"""Packing, the journal, the size limit, and stores of earlier releases."""

import math
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live_scenes import KITCHEN, START_S, fill_the_disk

from radiotrack.errors import InputError
from radiotrack.live.records import Record
from radiotrack.live.status import notices
from radiotrack.live.store.blocks import ROW_COLUMNS
from radiotrack.live.store.columns import listed, pack, unpack
from radiotrack.live.store.database import Store, StoreError
from radiotrack.live.store.journal import Journal

SAMPLES = Path(__file__).parents[1] / "samples"

numbers = st.floats(allow_nan=False) | st.integers(-(10**7), 10**7).map(lambda n: n / 100)


@given(st.lists(st.tuples(st.none() | numbers, st.integers(-99, 0), st.none() | st.text()), min_size=1))
def test_packing_loses_nothing(rows):
    first, whole, texts = map(list, zip(*rows, strict=True))
    columns = {"first": first, "again": first, "whole": whole, "text": texts, "none": [None] * len(rows)}
    assert {name: listed(column) for name, column in unpack(pack(columns, {"text"})).items()} == columns


def readings_in(store):
    return [stored for page in store.readings() for stored in page]


def rows_in(store, device_id):
    return [row for page in store.rows(device_id, -math.inf, math.inf) for row in page]


def reading(time_s, device="keys", value=-70.0):
    return time_s, Record(time_s, device, "hall", 0, value)


@given(st.lists(st.tuples(st.sampled_from(["add", "add", "pack", "drop"]), st.sampled_from("ab"), st.integers(0, 9))))
def test_the_store_behaves_as_plain_lists_would_wherever_it_packs(steps):
    readings, rows = [], {}
    with closing(Store(None)) as store:
        for now_s, (step, device, time_s) in enumerate(steps):
            if step == "add":
                readings.append(reading(now_s, device))
                rows[device, time_s] = dict.fromkeys(ROW_COLUMNS) | {"time": time_s, "device": device, "x": now_s}
                store.add_readings(readings[-1:])
                store.add_progress(now_s, [rows[device, time_s]], {}, {})
            elif step == "drop":
                rows = {key: row for key, row in rows.items() if key[0] != device or key[1] <= time_s}
                store.drop_rows(device, time_s)
            else:
                store.pack()
        assert readings_in(store) == [(number, *pair) for number, pair in enumerate(readings, 1)]
        assert store.records_of({"a"}, 1, 5) == [record for _, record in readings[1:5] if record.device == "a"]
        assert sum(store.count_by_device(1, 5).values()) == len(readings[1:5])
        assert store.id_before(4) == sum(received_s < 4 for received_s, _ in readings)
        expected = [row for key, row in sorted(rows.items()) if key[0] == "a"]
        assert (rows_in(store, "a"), store.last_row("a")) == (expected, expected[-1] if expected else None)
        assert [row for page in store.rows("a", 3, 6) for row in page] == [r for r in expected if 3 <= r["time"] <= 6]


def as_a_crash_leaves_it(folder):
    copy = folder / "copy"
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir()
    for name in ("live.db", "live.db-wal", "live.db-recent"):
        shutil.copy(folder / name, copy)
    return copy / "live.db"


def test_a_crash_while_writing_or_packing_loses_and_doubles_nothing(tmp_path, monkeypatch):
    with closing(Store(tmp_path / "live.db")) as store:
        store.add_readings([reading(1.0)])
        monkeypatch.setattr(Journal, "clear", lambda _: None)
        store.pack()
        monkeypatch.undo()
        store.add_readings([reading(2.0)])
        whole = (tmp_path / "live.db-recent").stat().st_size
        store.add_readings([reading(3.0)])
        for tail in (2, 4, 20):
            path = as_a_crash_leaves_it(tmp_path)
            journal = path.with_name("live.db-recent")
            journal.write_bytes(journal.read_bytes()[: whole + tail] + bytes(tail))
            with closing(Store(path)) as again:
                again.add_readings([reading(4.0)])
                with closing(Store(path, read_only=True)) as reader:
                    assert [stored.received_s for stored in readings_in(reader)] == [1, 2, 4]


def test_a_write_that_failed_leaves_no_trace(tmp_path, monkeypatch):
    with closing(Store(tmp_path / "live.db")) as store:
        store.add_readings([reading(1.0)])
        fill_the_disk(monkeypatch)
        with pytest.raises(StoreError, match="No space"):
            store.add_readings([reading(2.0)])
        monkeypatch.undo()
        store._db.run("PRAGMA max_page_count = 1")  # SQLite then fails as it does on a full disk
        store.add_readings([reading(3.0, value=random.Random(n).random()) for n in range(2000)])
        with pytest.raises(StoreError, match="full"):
            store.add_readings([reading(500.0)])
    with closing(Store(tmp_path / "live.db")) as store:
        assert [stored.received_s for stored in readings_in(store)] == [1] + [3] * 2000


def test_a_reader_keeps_its_view_while_the_service_packs(tmp_path):
    with closing(Store(tmp_path / "live.db")) as store:
        for time_s in (1.0, 200.0):
            store.add_readings([reading(time_s)])
        with closing(Store(tmp_path / "live.db", read_only=True)) as reader:
            store.add_readings([reading(201.0)])
            store.pack()
            assert [stored.received_s for stored in readings_in(reader)] == [1, 200]


def test_the_journal_of_a_deleted_store_is_not_taken_for_a_new_ones(tmp_path):
    shutil.copy(SAMPLES / "store-v2-recent", tmp_path / "live.db-recent")
    with closing(Store(tmp_path / "live.db")) as store:
        assert (store.last_id(), store.devices()) == (0, {})


def size_bytes(folder):
    return sum(path.stat().st_size for path in folder.glob("live.db*"))


def test_the_limit_holds_the_oldest_goes_first_and_space_is_given_back(open_bench, config, tmp_path):
    bench, rng = open_bench(config, tmp_path / "live.db", max_store_mb=1), np.random.default_rng(0)
    for minute in range(100):
        bench.now_s += 60
        values = rng.random(2000).tolist()
        bench.store.add_readings([(bench.now_s, Record(bench.now_s, "x", "gone", 1, value)) for value in values])
        bench.store.pack()
        bench.engine.cursor = bench.store.last_id()
        bench.wait(0.4)
        assert size_bytes(tmp_path) < 1e6, minute
    assert size_bytes(tmp_path) > 0.7e6
    first = bench.store.readings_after(0, 1)[0]
    assert 0 < first.id < 150_000
    assert sum(bench.store.count_by_device(0, 10**9).values()) == 200_001 - first.id
    assert any("--max-store" in notice for notice in notices(bench.service))
    bench.now_s += 8 * 86400
    bench.wait(2)
    assert (bench.store.readings_after(0), size_bytes(tmp_path) < 0.15e6) == ([], True)


def test_readings_that_wait_for_the_tracker_are_never_deleted():
    with closing(Store(None)) as store:
        store.add_readings([reading(1.0)])
        store.pack()
        store.tidy(1e9, 1, 1, tracked_id=0)
        assert len(readings_in(store)) == 1


def sample_store(path, version):
    with closing(sqlite3.connect(path)) as database:
        database.executescript((SAMPLES / f"store-v{version}.sql").read_text())
    if version > 1:
        shutil.copy(SAMPLES / f"store-v{version}-recent", f"{path}-recent")
    return path


@pytest.mark.parametrize(("version", "readings"), [(1, 10), (2, 27)])
def test_a_store_of_each_release_opens_whole(open_bench, config, tmp_path, version, readings):
    old = open_bench(config, sample_store(tmp_path / "old.db", version), START_S + 20)
    assert [stored.id for stored in readings_in(old.store)] == list(range(1, readings + 1))
    assert readings_in(old.store)[1] == (2, START_S, Record(START_S, "keys:blue", "pantry", 0, -71))
    assert old.present()["keys:blue"]["room"] == "Kitchen"
    assert old.client().get("/api/survey").json()[0]["x"] == 1.5
    old.stay(KITCHEN, 2)
    times_s = [row["time"] for row in rows_in(old.store, "keys:blue")]
    assert (times_s[:2], times_s[-1] > START_S + 20) == ([START_S, START_S + 1], True)


@pytest.fixture
def version_1(tmp_path):
    """Hours of readings with gaps in their ids, a deleted survey point, and writes that are only in the log."""
    path, rng = sample_store(tmp_path / "live.db", 1), random.Random(0)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 0; BEGIN")
        for number in range(20, 400):
            time_s, noise = START_S + 7.3 * number, [rng.random() for _ in range(8)]
            reading = number + number // 100, time_s, time_s - 1, f"é{number % 3}", None, 4, *noise[:2], "a", None, 15
            database.execute(f"INSERT INTO readings VALUES ({','.join('?' * 11)})", reading)
            row = time_s, time_s + rng.uniform(-99, 99), "cart", *noise, None, "Hall", None
            database.execute(f"INSERT INTO rows VALUES (NULL, {','.join('?' * 14)})", row)
        database.execute("INSERT INTO survey VALUES (5, '{}')")
        database.executescript("DELETE FROM survey WHERE id = 5; INSERT INTO state VALUES ('calibration', 'text')")
        readings = [(row[0], row[1], row[2:]) for row in database.execute("SELECT * FROM readings")]
        rows = [row[2:] for row in database.execute("SELECT * FROM rows WHERE device = 'cart' ORDER BY time")]
        (tmp_path / "live.db-recent").touch()
        path = as_a_crash_leaves_it(tmp_path)

    def check(store):
        assert readings_in(store) == readings
        assert [tuple(row.values()) for row in rows_in(store, "cart")] == rows
        assert (store.get("calibration"), list(store.survey())) == ("text", [1])
        assert store.devices()["keys:blue"][:3] == ("Blue keys", START_S + 1, 10)

    return path, check


def test_an_export_reads_version_1_and_leaves_it_as_it_is(version_1):
    path, check = version_1
    before = path.read_bytes()
    with closing(Store(path, read_only=True)) as store:
        check(store)
    assert path.read_bytes() == before


KILLED = """
import os, pathlib, sys
from radiotrack.live.store import blocks, database
owner = {"add_rows": blocks.Blocks, "replace": pathlib.Path}[sys.argv[2]]
setattr(owner, sys.argv[2], lambda *_: os._exit(9))
database.Store(pathlib.Path(sys.argv[1]))
"""


def test_a_migration_that_was_killed_is_done_again_whole(version_1):
    path, check = version_1
    for moment in ("add_rows", "replace"):
        assert subprocess.run([sys.executable, "-c", KILLED, path, moment]).returncode == 9
        with closing(sqlite3.connect(path)) as database:
            assert database.execute("SELECT count(*) FROM readings").fetchone() == (390,)
    with closing(Store(path)) as store:
        check(store)
        store.add_readings([reading(START_S)])
        assert (store.last_id(), store.add_survey_point({})) == (403, 6)
    assert sorted(each.name for each in path.parent.iterdir()) == ["live.db", "live.db-lock"]


def test_a_migration_without_space_leaves_version_1_whole(version_1, monkeypatch):
    path, check = version_1

    def fail(*_):
        raise StoreError("the store failed: database or disk is full")

    monkeypatch.setattr("radiotrack.live.store.blocks.Blocks.add_rows", fail)
    with pytest.raises(InputError, match="disk is full"):
        Store(path)
    monkeypatch.undo()
    assert not path.with_name("live.db-migrating").exists()
    with closing(Store(path)) as store:
        check(store)


def test_after_an_upgrade_the_broker_says_who_was_at_home(open_bench, config, tmp_path):
    bench = open_bench(config, sample_store(tmp_path / "old.db", 1), START_S + 3600)
    assert bench.present() == {}
    for leaf, payload in (("presence", b"home"), ("attributes", b'{"device": "keys:blue"}')):
        bench.service.home_assistant.found_retained(f"radiotrack/devices/keys_blue_ce16e92e/{leaf}", payload, START_S)
    bench.service.home_assistant.connected(bench.now_s, bench.now_s)
    assert list(bench.present()) == ["keys:blue"]
