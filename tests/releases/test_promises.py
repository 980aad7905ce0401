"""What was written against a release, or stored by one, keeps working."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from releases.surface import surface

import radiotrack
from radiotrack.formats import calibration_file, scenario_file, sites
from radiotrack.live.store.connection import SCHEMA_VERSION
from radiotrack.live.teaching import lesson_file

HERE = Path(__file__).parent
SAMPLES = HERE.parent / "samples"


@pytest.mark.parametrize("program", sorted(HERE.glob("program_*.py")), ids=lambda path: path.stem)
def test_a_program_for_a_release_still_runs(program, tmp_path):
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("listing", sorted(HERE.glob("*.txt")), ids=lambda path: path.stem)
def test_no_flag_argument_setting_or_route_of_a_release_is_gone(listing):
    assert set(listing.read_text().splitlines()) - set(surface()) == set()


@pytest.mark.parametrize(
    ("name", "latest"),
    [
        ("site-v{}/site.yaml", sites.VERSION),
        ("scenario-{}.yaml", int(scenario_file.VERSION)),
        ("calibration-{}.json", calibration_file.VERSION),
        ("lessons-{}.json", lesson_file.VERSION),
        ("store-v{}.sql", SCHEMA_VERSION),
    ],
)
def test_every_format_version_has_a_sample(name, latest):
    assert [version for version in range(1, latest + 1) if not (SAMPLES / name.format(version)).exists()] == []


def test_a_calibration_of_version_2_is_read_whole_and_names_its_rooms(tmp_path):
    text = (SAMPLES / "calibration-2.json").read_text()
    stored = json.loads(text)
    written = json.loads(calibration_file.calibration_to_json(calibration_file.calibration_from_json(text)))
    assert {key: written[key] for key in stored} | {"version": 2} == stored
    (tmp_path / "site.csv").write_text("anchor,room\na,kitchen\nb,study\n")
    log = [{"time": time, "anchor": anchor, "rssi": -85} for time in range(30) for anchor in "ab"]
    rows = radiotrack.track(log, tmp_path / "site.csv", calibration=SAMPLES / "calibration-2.json")
    assert set(rows["room"]) == {"porch"}
