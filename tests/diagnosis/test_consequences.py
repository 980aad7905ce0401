"""What follows from a diagnosis: a wider radius, and the same words everywhere. All simulated."""

import html

import numpy as np
import polars as pl
import pytest
from diagnosis_scenes import anchor_table, circling, exchanged, log_table, site_of, with_warnings
from live_scenes import START_S, Bench
from polars.testing import assert_frame_equal

import radiotrack
from radiotrack.formats.logs import read_log
from radiotrack.live.status import page_status
from radiotrack.pipeline.chunked import track_chunks
from radiotrack.pipeline.result import Options

ROOM, RANGES = anchor_table(), log_table(seconds=120)
SCRAMBLED, SWAPPED = exchanged(ROOM, "A1", "A3", "A5", "A2", "A6"), exchanged(ROOM, "A2", "A4")


@pytest.mark.parametrize("causal", [True, False])
def test_a_poor_fit_is_said_and_the_radius_covers_the_error(causal, tmp_path):
    site = site_of(tmp_path, SCRAMBLED)
    before_m = site.anchors_m.copy()
    track, (warning,) = with_warnings(radiotrack.track, RANGES, site, causal=causal)
    error_m = np.hypot(*(track.select("x", "y").to_numpy() - circling(track["time"].to_numpy())[:, :2]).T)
    assert warning.startswith("the fit is poor")
    assert np.median(error_m) > 2 and np.mean(error_m < track["radius95"].to_numpy()) > 0.85
    assert np.array_equal(site.anchors_m, before_m)


@pytest.mark.parametrize("kind", ["range", "tdoa"])
def test_widened_rows_depend_neither_on_later_readings_nor_on_batches(kind, tmp_path):
    site, log = site_of(tmp_path, SCRAMBLED), log_table(kind, seconds=120)
    whole = with_warnings(radiotrack.track, log, site, causal=True)[0]
    assert whole["radius95"][-1] > 5
    early = with_warnings(radiotrack.track, log.filter(pl.col("time") < 9), site, causal=True)[0]
    assert_frame_equal(early.filter(pl.col("time") < 8), whole.filter(pl.col("time") < 8))
    tracker = radiotrack.Tracker(site)
    parts, warnings = with_warnings(lambda: [tracker.update(part) for part in log.iter_slices(131)])
    assert_frame_equal(pl.concat([*parts, tracker.flush()]), whole)
    assert [text[:15] for text in warnings] == ["the fit is poor"]


def test_the_summary_the_report_chunks_and_calibrate_say_the_same(tmp_path):
    site = site_of(tmp_path, SWAPPED)
    (warning,) = with_warnings(radiotrack.track, RANGES, site, report=tmp_path / "report.html")[1]
    page = html.unescape((tmp_path / "report.html").read_text())
    assert "swapped" in warning and warning in page and "4 of 6" in page
    assert track_chunks([read_log(RANGES, site)], site, Options(causal=True), lambda _: None).warnings == (warning,)
    calibration, warnings = with_warnings(radiotrack.calibrate, site, log=RANGES)
    assert warnings == [warning]
    assert {name: verdict.status for name, verdict in calibration.verdicts.items()} == dict.fromkeys(
        ["A2", "A4"], "misplaced"
    )


def test_a_mistake_that_begins_in_a_later_chunk_is_found(tmp_path):
    site, log = site_of(tmp_path, ROOM), log_table(seconds=240)
    chunks = [read_log(part, site) for part in (log[:2400], exchanged(log[2400:], "A2", "A4"))]
    assert "swapped" in track_chunks(chunks, site, Options(causal=True), lambda _: None).warnings[0]


@pytest.mark.parametrize("kind", ["range", "rssi"])
def test_a_survey_shows_swapped_anchors(kind, tmp_path):
    log = log_table(kind, path=lambda time_s: circling(np.floor(time_s)), seconds=28)
    x, y, _ = circling(np.floor(log["time"].to_numpy())).T
    survey = log.select("anchor", x=x, y=y, kind=pl.lit(kind), value=kind)
    (warning,) = with_warnings(radiotrack.calibrate, site_of(tmp_path, SWAPPED), survey=survey)[1]
    assert "swapped" in warning and "A2" in warning and "A4" in warning


def test_the_live_page_names_the_mistake_and_its_anchors(tmp_path):
    site_of(tmp_path, SWAPPED)
    bench = Bench(tmp_path / "anchors.csv")
    rows = RANGES.select(
        "anchor", time=pl.col("time") + START_S, kind=pl.lit("range"), value="range", device=pl.lit("cart")
    )
    for second in rows[:1440].iter_slices(24):
        bench.wait(1, 1)
        bench.send(second.to_dicts())
    status = page_status(bench.service)
    bench.close()
    assert any("seem to be swapped" in str(notice) for notice in status["notices"])
    assert {each["anchor"] for each in status["anchors"] if each["status"] == "suspect"} == {"A2", "A4"}
