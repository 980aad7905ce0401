import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from radio_scenes import ANCHORS, counted_walls, places, room, six_rooms, survey_of

from radiotrack.calibration.fit import fit_calibration
from radiotrack.errors import InputError
from radiotrack.formats.calibration_file import (
    calibration_from_json,
    calibration_to_json,
    read_calibration,
    write_calibration,
)
from radiotrack.models.calibration import RangeLaw
from radiotrack.models.radio_map import radio_map

SAMPLE = Path(__file__).parents[1] / "samples" / "calibration-1.json"
SITE = room([six_rooms()], ANCHORS[:3])


def test_a_written_calibration_gives_the_same_map(tmp_path):
    site = replace(SITE, anchor_ids=("007", "[\n 1, 2 ]", "küche"))
    survey = survey_of(places(12), counted_walls(site, places(12), {"adobe": 8, "paper": 2}), 2)
    fitted = replace(fit_calibration(site, surveys=[survey]), ranging={"range": {"007": RangeLaw(0.3, 1.01, 0.1)}})
    write_calibration(fitted, tmp_path / "c.json")
    read = read_calibration(tmp_path / "c.json", site)
    assert (read.signal, read.ranging, read.cross_validated) == (fitted.signal, fitted.ranging, fitted.cross_validated)
    maps = [radio_map(site, each, places(50, 1)[:, :2]).mean_dbm for each in (read, fitted)]
    assert maps[0] == pytest.approx(maps[1], abs=0.05)


def test_the_first_version_is_still_read():
    calibration = read_calibration(SAMPLE, SITE)
    stored, written = (
        json.loads(text)
        for text in (
            SAMPLE.read_text().replace('"doubt_db"', '"extra_sigma_db"'),  # as version 2 calls it
            calibration_to_json(calibration_from_json(SAMPLE.read_text())),
        )
    )
    assert {key: written[key] for key in stored} == stored | {"version": 2}
    expected = counted_walls(SITE, places(50), {"adobe": 8, "paper": 2})
    assert np.abs(radio_map(SITE, calibration, places(50)[:, :2]).mean_dbm - expected).mean() < 1.5


@pytest.mark.parametrize("site", [replace(SITE, anchor_ids=("x", "y", "z")), room(anchors=ANCHORS[[0, 1, 3]])])
def test_a_calibration_of_another_site_is_refused(site):
    with pytest.raises(
        InputError, match=r"calibration-1\.json: the calibration is of another site.*radiotrack calibrate"
    ):
        read_calibration(SAMPLE, site)


def test_a_new_anchor_or_a_small_correction_is_no_error():
    (warning,) = read_calibration(SAMPLE, room(anchors=ANCHORS[:4] + 0.1)).warnings
    assert "does not cover a3" in warning


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        (["version"], 99, "format version 99"),
        (["format"], "other", "not a calibration"),
        (["signal"], [], "damaged"),
        (["signal", "a0", "exponent"], None, "where a number belongs"),
        (["signal", "a0", "level_dbm"], float("nan"), "where a number belongs"),
        (["signal", "a0", "noise_db"], 0, "must be positive"),
        (["signal", "a0", "gain"], 3, "gain"),
        (["spots", "a0", "mean_dbm"], [-60], "differ in length"),
        (["spots", "a0"], {}, "lacks 'position_m'"),
        (["plan", "materials", "adobe", "reflection"], 1.0, "more power than it receives"),
    ],
)
def test_damage_is_named(keys, value, words):
    place = content = json.loads(SAMPLE.read_text())
    for key in keys[:-1]:
        place = place[key]
    place[keys[-1]] = value
    with pytest.raises(InputError, match=words):
        calibration_from_json(json.dumps(content))


def test_a_missing_or_truncated_file_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        read_calibration(tmp_path / "none.json", SITE)
    with pytest.raises(InputError, match=r"line \d+: the calibration is not JSON"):
        calibration_from_json(SAMPLE.read_text()[:300])
