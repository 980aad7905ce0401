"""The store, and its export."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from live_scenes import KITCHEN, START_S, rows_at

from radiotrack.cli import export
from radiotrack.errors import InputError
from radiotrack.formats.logs import read_log
from radiotrack.live.records import Record, records_of
from radiotrack.live.store import database as store_module
from radiotrack.live.store.database import Store

SAMPLE = Path(__file__).parents[1] / "samples" / "store-v1.sql"


def test_the_file_is_private_and_in_wal_mode(bench, tmp_path):
    with closing(sqlite3.connect(tmp_path / "live.db")) as database:
        assert database.execute("SELECT * FROM pragma_journal_mode, pragma_user_version").fetchone() == ("wal", 2)
    assert [(tmp_path / name).stat().st_mode & 0o077 for name in ("live.db", "live.db-recent")] == [0, 0]


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        ("CREATE TABLE recipes (name)", "not a store"),
        (SAMPLE.read_text() + "PRAGMA user_version = 3;", "schema version 3"),
    ],
    ids=["foreign", "newer"],
)
def test_another_database_is_refused_and_left_alone(tmp_path, script, complaint):
    with closing(sqlite3.connect(tmp_path / "other.db")) as database:
        database.executescript(script)
    before = (tmp_path / "other.db").read_bytes()
    with pytest.raises(InputError, match=complaint):
        Store(tmp_path / "other.db")
    assert (tmp_path / "other.db").read_bytes() == before


def test_what_cannot_be_a_store_is_explained(bench, config, tmp_path):
    for path, complaint in (
        (config, "not a database"),
        (tmp_path / "no" / "x.db", "No such"),
        (bench.store.path, "another"),
    ):
        with pytest.raises(InputError, match=complaint):
            Store(path)


def test_old_history_expires_by_arrival_and_survey_points_stay(open_bench, config, monkeypatch):
    monkeypatch.setattr(store_module, "DELETED_BLOCKS", 1)
    bench = open_bench(config, retention_days=1)
    bench.stay(KITCHEN, 10)
    assert bench.client().post("/api/survey", json={"device": "keys:blue", "x": 1, "y": 1}).status_code == 201
    bench.now_s += 86000
    bench.send(rows_at(KITCHEN, "old-clock", time=5))
    bench.wait(2)
    assert len(bench.store.readings_after(0, 100)) == 55
    bench.now_s += 1000
    bench.wait(3)
    assert {stored.record.device for stored in bench.store.readings_after(0, 100)} == {"old-clock"}
    assert bench.store.last_row("keys:blue") is None
    assert bench.store.last_row("old-clock")["time"] == 5
    assert len(bench.store.survey()) == 1


@pytest.mark.parametrize("name", ["log.csv", "log.parquet", "log.jsonl"])
def test_an_export_reads_back_as_the_same_readings(bench, tmp_path, name):
    records = [
        Record(START_S + 0.123456, "007", "hall", 0, -70.25),
        Record(START_S + 1, '=a,"b"', "hall", 1, 4.5, sigma=0.1),
        Record(START_S + 2, "007", "hall", 2, -1.5, reference="desk"),
        Record(START_S + 3, "007", None, 4, 2.5, 3.5),
        Record(START_S + 4, "desk", "hall", 0, -66.0),
    ]
    mean = Record(START_S + 20, "007", "desk", 0, -71.5, averaged_s=15.0)
    bench.store.add_readings([(START_S, record) for record in [*records, mean]])
    export.command(bench.store.path, tmp_path / name)
    expected = [*records, Record(START_S + 12.5, "007", "desk", 0, -71.5)]
    assert sorted(records_of(read_log([tmp_path / name], bench.site), bench.site)) == expected


def test_an_export_selects_and_never_comes_out_empty(bench, tmp_path, capsys):
    bench.store.add_readings([(0, Record(time_s, device, "hall", 0, -70)) for time_s in range(5) for device in "ab"])
    export.command(bench.store.path, since="1", until="1970-01-01T00:00:02", devices=["b"])
    assert [line[:5] for line in capsys.readouterr().out.splitlines()[1:]] == ["1.0,b", "2.0,b"]
    with pytest.raises(InputError, match="no stored reading matches"):
        export.command(bench.store.path, tmp_path / "none.csv", since="99")
    assert not (tmp_path / "none.csv").exists()
