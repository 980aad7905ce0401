"""From a site without positions to a track."""

import numpy as np
import polars as pl
import pytest
from locating_scenes import layout, links, path, ranged
from typer.testing import CliRunner

import radiotrack
from radiotrack.cli.app import app
from radiotrack.errors import InputError, InputWarning

RANDOM = np.random.default_rng(0)
ANCHORS_M = layout(RANDOM, 3, 2)
TIME_S, PATH_M = path(RANDOM, ANCHORS_M, 20)


def table(readings, devices):
    names = [f"A{anchor}" for anchor in readings.anchor]
    return pl.DataFrame(
        {"time": readings.time_s, "device": devices, "anchor": names, "kind": "range", "value": readings.value}
    )


_LINKS = links(RANDOM, ANCHORS_M)
LINKS = table(_LINKS, [f"A{anchor}" for anchor in _LINKS.device])
WALK = table(ranged(RANDOM, ANCHORS_M, TIME_S, PATH_M).readings, "tag")


def write_site(file, placed=(), more=""):
    rows = [f"A{i},{f'{x},{y}' if i in placed else ','},{z}\n" for i, (x, y, z) in enumerate(ANCHORS_M)]
    file.write_text("".join(["anchor,x,y,z\n", *rows, more]))
    return file


def test_located_anchors_are_written_drawn_and_tracked_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_site(tmp_path / "site.csv", (0, 2, 4), "spare,,,2\n")
    LINKS.write_csv("links.csv")
    done = CliRunner().invoke(
        app, "calibrate --site site.csv --log links.csv -o c.json --anchors-out a.csv --report c.html"
    )
    assert done.exit_code == 0, done.exception
    assert "Anchor spare could not be located" in done.stderr and "mirrored" not in done.stderr
    written = pl.read_csv("a.csv")
    assert written.columns == ["anchor", "x", "y", "z", "sigma"] and written.row(6) == ("spare", None, None, 2, None)
    assert written[:6, 1:4].to_numpy() == pytest.approx(ANCHORS_M, abs=0.2)
    assert [sigma > 0 for sigma in written["sigma"][:6]] == [False, True] * 3
    assert "located x (m)" in (tmp_path / "c.html").read_text()
    for site in ("site.csv", "a.csv"):
        with pytest.warns(InputWarning, match="spare"):
            track = radiotrack.track(WALK, site, calibration="c.json")
        assert np.abs(np.interp(TIME_S, track["time"], track["x"]) - PATH_M[:, 0]).mean() < 0.15
    done = CliRunner().invoke(app, "coverage --site site.csv --calibration c.json -o c.png")
    assert done.exit_code == 0, done.exception


def test_a_frame_by_convention_leaves_out_the_bounds(tmp_path):
    write_site(tmp_path / "anchors.csv")
    (site := tmp_path / "site.yaml").write_text("anchors: anchors.csv\nbounds: [[100, 100], [120, 110]]\n")
    with pytest.warns(InputWarning, match="mirrored|frame of their own"):
        radiotrack.calibrate(site, log=LINKS, output=tmp_path / "c.json")
    with pytest.warns(InputWarning, match="frame of their own"):
        tracker = radiotrack.Tracker(site, calibration=tmp_path / "c.json")
    last = pl.concat([tracker.update(WALK), tracker.flush()]).row(-1, named=True)
    assert np.hypot(last["x"], last["y"]) == pytest.approx(np.linalg.norm((PATH_M[-1] - ANCHORS_M[0])[:2]), abs=0.4)


def test_a_guess_is_called_one_when_tracking(tmp_path):
    site = write_site(tmp_path / "site.csv", (0, 1, 2, 3, 4))
    two_links = LINKS.filter((pl.col("anchor") != "A5") | pl.col("device").is_in(["A2", "A4"]))
    with pytest.warns(InputWarning, match="Anchor A5 is not determined"):
        calibration = radiotrack.calibrate(site, log=two_links)
    with pytest.warns(InputWarning, match="positions of A5 are guesses"):
        radiotrack.Tracker(site, calibration=calibration)


def test_readings_that_locate_nothing_are_refused_with_what_would(tmp_path):
    log = WALK.with_columns(kind=pl.lit("tdoa"), reference=pl.lit("A0")).filter(pl.col("anchor") != "A0")
    with pytest.raises(InputError, match=r"locate none.*ranges between anchors"):
        radiotrack.calibrate(write_site(tmp_path / "site.csv"), log=log, anchors_out=tmp_path / "a.csv")
    assert not (tmp_path / "a.csv").exists()
