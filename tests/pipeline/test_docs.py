"""The manual's links lead somewhere, its examples run, and its command reference is current."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tools.command_reference import PAGE, reference

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]), ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for name, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_python_example_tracks_the_house(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1], {})
    rmse_m, x_m, y_m, radius_m = map(float, capsys.readouterr().out.split())
    assert rmse_m < 1.5
    assert 0 < x_m < 16 and 0 < y_m < 11 and radius_m > rmse_m


def test_the_command_reference_is_that_of_the_commands():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run python tools/command_reference.py"


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path):
    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    plain_m, calibrated_m = map(float, re.findall(r"^rmse +([\d.]+) m", done.stdout, re.MULTILINE))
    assert plain_m == pytest.approx(1, abs=0.25)
    assert calibrated_m / plain_m == pytest.approx(2 / 3, abs=0.12)
    assert re.search(r"^Smoothed.*\n +auto ", done.stdout, re.MULTILINE)
    assert (tmp_path / "plain.html").exists()
