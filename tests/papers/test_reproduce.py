"""The experiments' main rows, against an independent computation of 500 to 1,000 runs, and the command."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from radiotrack.cli.app import app
from radiotrack.errors import InputError
from radiotrack.methods.registry import find_method
from radiotrack.methods.settings import parse_settings
from radiotrack.reproduction import drifting_points, two_slope
from radiotrack.reproduction.metrics import MEAN_RMSE, MEDIAN_RMSE, POOLED_RMSE, gain
from radiotrack.reproduction.registry import PAPER_NAMES, find_paper
from radiotrack.reproduction.run import run_experiment, summarise
from radiotrack.simulation.registry import SCENARIO_NAMES


def without_auto(experiment):
    return replace(experiment, entries=tuple(entry for entry in experiment.entries if entry.method != "auto"))


@pytest.mark.parametrize(
    ("index", "reference_m"),
    [
        (0, [3.04, 1.80, None, 2.53, 2.34, 1.33, 2.36, 1.37, 1.18, 0.83]),
        (1, [3.46, 2.27, None, 3.94, 3.50, 2.44, 2.79, 1.69, 1.35, 0.98]),
    ],
)
def test_drifting_points_medians(index, reference_m):
    table = run_experiment(without_auto(drifting_points.PAPER.experiments[index]), 100)
    for entry, expected_m in zip(table.experiment.entries, reference_m, strict=True):
        if expected_m:  # the printed restart's figure depends on rounding; a NumPy twin tests it instead
            assert table.figure(entry.label, MEDIAN_RMSE).ours == pytest.approx(expected_m, rel=0.15), entry.label


def test_two_slope_errors():
    table = run_experiment(without_auto(two_slope.PAPER.experiments[0]), 100)
    references_m = [(2.61, 1.19), (1.29, 1.06), (1.14, 1.02), (1.10, 0.97), (0.63, 0.96), (0.62, 0.93), (7.51, 10.54)]
    for entry, expected_m in zip(table.experiment.entries, references_m, strict=True):
        ours_m = [table.figure(entry.label, metric).ours for metric in (two_slope.DISTANCE_RMSE, POOLED_RMSE)]
        assert ours_m == pytest.approx(expected_m, rel=0.15), entry.label


def test_two_slope_modes():
    table = run_experiment(two_slope.PAPER.experiments[1], 100)
    modes = [
        table.figure(f"two-slope-imm, {name}", two_slope.RIGHT_MODE).ours
        for name in ("as published, eq. 12 repaired", "gated")
    ]
    assert modes == pytest.approx([59, 90], rel=0.15)


def test_two_slope_learning():
    table = run_experiment(two_slope.PAPER.experiments[2], 50)
    learnt = [table.figure("two-slope-imm, learning", metric).ours for metric in two_slope.LEARNT]
    assert learnt == pytest.approx([2.12, 3.49, 5.90], rel=0.15)


def test_the_standard_error_of_a_mean_is_the_textbook_one():
    values = np.random.default_rng(1).normal(10, 2, 400)
    ours, error = summarise(MEAN_RMSE, list(values[:, None]))
    assert ours == pytest.approx(values.mean())
    assert error == pytest.approx(values.std(ddof=1) / 20, rel=0.15)
    assert summarise(MEAN_RMSE, [values[:1]]) == (values[0], None)


def test_a_gain_is_paired_run_by_run():
    baseline = np.random.default_rng(1).uniform(1, 9, (50, 1))
    assert summarise(gain(MEAN_RMSE, "other"), list(0.75 * baseline), list(baseline)) == pytest.approx((25, 0))


@pytest.mark.parametrize("name", PAPER_NAMES)
def test_every_paper_declares_runnable_entries_with_auto_beside_them(name):
    experiments = find_paper(name).experiments
    assert any(entry.method == "auto" for entry in experiments[0].entries)
    for experiment in experiments:
        assert experiment.scenario in SCENARIO_NAMES
        assert len({entry.label for entry in experiment.entries}) == len(experiment.entries)
        for entry in experiment.entries:
            parse_settings(find_method(entry.method), entry.settings)
            assert set(entry.published) <= set(experiment.metrics)


def test_the_command_prints_json_and_draws_a_report(tmp_path):
    page = tmp_path / "papers.html"
    done = CliRunner().invoke(app, ["reproduce", "drifting-points", "--runs", "2", "--json", "--report", str(page)])
    rows = json.loads(done.stdout)
    assert all({"paper", "scenario", "method", "metric", "published", "ours"} <= row.keys() for row in rows)
    assert {row["method"] for row in rows} == {"cv-ekf", "drifting-points", "auto"}
    assert {(row["scenario"], row["published"]) for row in rows if row["published"]} == {("drifting-cross", 25)}
    assert page.read_text().count("data:image/png") == 6


def test_the_command_prints_the_same_table_for_the_same_seed():
    texts = [
        CliRunner().invoke(app, ["reproduce", "two-slope-imm", "--runs", "1", "--seed", seed]).stdout for seed in "112"
    ]
    assert "two-slope-imm, gated" in texts[0]
    assert texts[0] == texts[1] != texts[2]


def test_an_unknown_paper_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean two-slope-imm"):
        find_paper("two-slope")
