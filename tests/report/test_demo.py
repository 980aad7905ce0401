import shlex

import numpy as np
import polars as pl
import pytest
from browser import chromium, visit
from shapely import LineString, MultiLineString
from typer.testing import CliRunner

from radiotrack.cli.app import app
from radiotrack.demo import run_demo
from radiotrack.errors import InputError
from radiotrack.simulation.household import simulate_household


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The folder, and what the command said."""
    folder = tmp_path_factory.mktemp("demo") / "with space"
    run = CliRunner().invoke(app, ["demo", "-o", str(folder)], catch_exceptions=False)
    return folder, run.stderr


def test_the_walks_rest_and_keep_out_of_the_walls():
    site, _, truth = simulate_household()
    floor = site.floors[0]
    walls = MultiLineString(list(floor.walls_m[~floor.doors()].reshape(-1, 2, 2)))
    for name in ("phone", "watch"):
        path_m = truth.position_m[truth.device == truth.device_ids.index(name), :2]
        assert not LineString(path_m).intersects(walls)
        assert 0.3 < np.mean((np.diff(path_m, axis=0) == 0).all(axis=1)) < 0.9


def test_the_track_is_near_the_truth_and_the_printed_commands_work(demo):
    folder, said = demo
    assert "simulated" in said
    assert "warning" not in said
    both = pl.read_csv(folder / "truth.csv").sort("time")
    both = both.join_asof(pl.read_csv(folder / "track.csv"), on="time", by="device", check_sortedness=False).drop_nulls(
        "vx"
    )
    error_m = np.hypot(both["x"] - both["x_right"], both["y"] - both["y_right"])
    assert error_m.mean() < 1.5
    commands = [shlex.split(line)[3:] for line in said.splitlines() if line.startswith("  ")]
    runs = [CliRunner().invoke(app, command, catch_exceptions=False) for command in commands]
    assert [run.exit_code for run in runs] == [0, 0]
    assert "inside radius95" in runs[1].stdout


def test_the_report_shows_the_plan_and_says_that_it_is_simulated(demo):
    with chromium() as browser, visit(browser, demo[0] / "report.html") as page:
        assert "Simulated data" in page.inner_text("header")
        assert page.locator("#devices bdi").all_inner_texts() == ["keys", "phone", "watch"]
        assert "brick" in page.inner_text(".map-legend")
        assert page.is_checked("#show-cloud")
        page.check("#show-truth")


def test_it_can_be_run_again_until_a_file_is_edited(demo):
    folder = demo[0]
    (folder / "notes.txt").write_text("mine")
    before = contents(folder)
    run_demo(folder)
    assert contents(folder) == before
    (folder / "anchors.csv").write_bytes(before["anchors.csv"] + b"mine,1,1,1\n")
    edited = contents(folder)
    with pytest.raises(InputError, match=r"would replace anchors\.csv, which"):
        run_demo(folder)
    assert contents(folder) == edited


@pytest.mark.parametrize("name", ["site.yaml", "walls.csv", "report.html"])
def test_a_users_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        run_demo(tmp_path)
    assert contents(tmp_path) == {name: b"mine"}
    with pytest.raises(InputError, match="cannot make this folder"):
        run_demo(tmp_path / name)
