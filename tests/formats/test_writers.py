"""Each output, as an independent library reads it."""

import csv
import io
import json
import os
import subprocess
import sys
from datetime import UTC, datetime

import gpxpy
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet
import pytest
import shapely
from formats_scenes import EPOCH_S, save

from radiotrack.errors import InputError
from radiotrack.formats import table_writers
from radiotrack.formats.track_files import check_output, open_track_writer, read_track_and_truth, write_track

IDS = ["=1+1", "</script>&", "'=a", 'a,"b"\x1b[31m', "0101"]
MOMENT = datetime(2026, 1, 31, 9, 30, 0, 123456, UTC)
TRACK = pl.DataFrame(
    {"time": [MOMENT] * 5, "device": IDS, "x": np.arange(5) / 3, "y": -2.0, "z": 1.0, "vx": 0.0, "vy": 0.0,
     "radius95": 1.5, "lat": 48.1 + np.arange(5) / 1000, "lon": 11.5},
)  # fmt: skip
SUFFIXES = [".csv", ".parquet", ".jsonl", ".geojson", ".gpx"]


def written(folder, suffix, table=TRACK):
    with open_track_writer(folder / f"track{suffix}") as write:
        for chunk in (table.drop("vx").clear(), table[:2], table[2:3], table[3:]):
            write(chunk)
    return folder / f"track{suffix}"


def test_csv_keeps_formulas_text(tmp_path):
    with written(tmp_path, ".csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["device"] for row in rows] == ["'=1+1", IDS[1], "''=a", *IDS[3:]]
    assert [(datetime.fromisoformat(row["time"]), float(row["x"])) for row in rows] == TRACK["time", "x"].rows()


@pytest.mark.parametrize("part_rows", [1, 1000])
def test_parquet(tmp_path, monkeypatch, part_rows):
    monkeypatch.setattr(table_writers, "_PART_ROWS", part_rows)
    assert pyarrow.parquet.read_table(written(tmp_path, ".parquet")).to_pylist() == TRACK.to_dicts()
    assert [path.name for path in tmp_path.iterdir()] == ["track.parquet"]


def test_json_lines(tmp_path):
    frame = pd.read_json(written(tmp_path, ".jsonl"), lines=True, dtype=False, precise_float=True)
    assert frame.assign(time=pd.to_datetime(frame["time"])).to_dict("records") == TRACK.to_dicts()


@pytest.mark.parametrize(("dropped", "axes"), [([], ["lon", "lat"]), (["lat", "lon"], ["x", "y"])])
def test_geojson(tmp_path, dropped, axes):
    text = written(tmp_path, ".geojson", TRACK.drop(dropped)).read_text()
    np.testing.assert_array_equal(shapely.get_coordinates(shapely.from_geojson(text)), TRACK[axes].to_numpy())
    assert [feature["properties"]["device"] for feature in json.loads(text)["features"]] == IDS


def test_gpx(tmp_path):
    tracks = gpxpy.parse(written(tmp_path, ".gpx").read_text()).tracks
    assert [track.name for track in tracks] == [*IDS[:3], 'a,"b"_x001B_[31m', "0101"]
    points = [track.segments[0].points[0] for track in tracks]
    assert [(point.time, point.longitude, point.elevation) for point in points] == [(MOMENT, 11.5, 1)] * 5
    assert [point.latitude for point in points] == pytest.approx(list(TRACK["lat"]), abs=1e-9)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_our_reader_gets_the_ids_back(tmp_path, suffix):
    truth = TRACK.select("time", pl.col("device").str.to_uppercase(), "lat", "lon")
    tracks, true_path = read_track_and_truth(written(tmp_path, suffix), truth)
    assert list(tracks) == list(true_path.device_ids) == IDS
    for (time_s, xy_m, radius_m, *_), true_m in zip(tracks.values(), true_path.position_m, strict=True):
        assert (list(time_s), list(radius_m)) == ([EPOCH_S + 0.123456], [1.5])
        np.testing.assert_allclose(xy_m[0], true_m[:2], atol=1e-4)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_run_leaves_the_earlier_output_whole(tmp_path, suffix):
    path = tmp_path / f"track{suffix}"
    write_track(TRACK.clear(), path)
    before = path.read_bytes()
    with pytest.raises(KeyboardInterrupt), open_track_writer(path) as write:
        write(TRACK)
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


@pytest.mark.parametrize(
    ("name", "message"),
    [("log.csv", "replace an input"), ("link.csv", "replace an input"), ("parts/track.parquet", "part of the input"),
     ("track.gpx", "GPX needs latitude"), ("track.xls", "extension"), ("none/track.csv", "does not exist"),
     ("parts", "is a folder")],
)  # fmt: skip
def test_a_bad_output_fails_before_the_work(tmp_path, name, message):
    (tmp_path / "link.csv").symlink_to(log := save(tmp_path, "time\n"))
    (tmp_path / "parts").mkdir()
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name, [str(log), tmp_path / "parts", "-", None, TRACK], geographic=False)


def test_a_terminal_gets_no_control_characters(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stdout", terminal)
    write_track(TRACK, None)
    assert "\x1b" not in terminal.getvalue()
    assert r"\x1b[31m" in terminal.getvalue()


def test_a_closed_pipe_ends_quietly():
    script = (
        "import polars; from radiotrack.cli.app import app, main\n"
        "from radiotrack.formats.track_files import write_track\n"
        "app.command('print')(lambda: write_track(polars.DataFrame({'time': [1.5]}), None)); main()"
    )
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    done = subprocess.run(
        [sys.executable, "-c", script, "print"], stdout=writing_end, stderr=subprocess.PIPE, timeout=99
    )
    os.close(writing_end)
    assert done.returncode == 0
    assert done.stderr == b""
