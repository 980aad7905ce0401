"""The ways in which logs give angles."""

import numpy as np
import pytest

from radiotrack.errors import InputError
from radiotrack.formats.log_tables.rows import read_rows
from radiotrack.formats.logs import read_log
from radiotrack.readings import Kind
from radiotrack.site.site import Site

SITE = Site(("A1", "A2"), np.array([[0.0, 0, 3], [7, 2, 3]]))
BOTH = [(Kind.AZIMUTH, 90), (Kind.ELEVATION, -45)]
QUARTER, EIGHTH = np.pi / 2, np.pi / 4


def read(tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    return read_log(tmp_path / "log.csv", SITE)


def pairs(log):
    return sorted(zip(log.readings.kind.tolist(), log.readings.value.round(6).tolist(), strict=True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time,anchor,kind,value\n1,A1,azimuth,90\n1,A1,elevation,-45\n", BOTH),
        ("time,anchor,azimuth,elevation\n1,A1,90,-45\n", BOTH),
        ("time,anchor,Azimuth (°),Elevation (°)\n1,A1,90,-45\n", BOTH),
        (f"time,anchor,azimuth_rad,elevation_rad\n1,A1,{QUARTER},{-EIGHTH}\n", BOTH),
        (f"time,anchor,kind,value,unit\n1,A1,azimuth,{QUARTER},rad\n1,A1,elevation,-45,deg\n", BOTH),
        ("time,A1_azimuth,A1_elevation\n1,90,-45\n", BOTH),
        ("time,anchor,kind,value_mm\n1,A1,range,2000\n1,A1,azimuth,90\n", [(Kind.RANGE, 2), BOTH[0]]),
        (f"time,anchor,kind,value_rad\n1,A1,range,2\n1,A1,azimuth,{QUARTER}\n", [(Kind.RANGE, 2), BOTH[0]]),
        ("time,anchor,rssi,elevation\n1,A1,-60,312\n", [(Kind.RSSI, -60)]),
        ("time,x,y,elevation,azimuth\n1,3,4,12,270\n", [(Kind.POSITION, 3)]),
    ],
)
def test_angles_are_read_in_any_layout_and_heights_and_headings_are_not(tmp_path, text, expected):
    assert pairs(read(tmp_path, text)) == expected


def test_live_rows_take_angles_and_a_bare_sigma_is_the_distances():
    row = {"time": 1, "anchor": "A1", "range": 2, "azimuth": 90, "elevation": -45, "sigma": 0.1}
    log = read_rows([row, {"time": 2, "anchor": "A1", "kind": "elevation", "value": 120}], SITE, None, strict=False)
    assert pairs(log) == [(Kind.RANGE, 2), *BOTH]
    assert log.readings.kind[np.isfinite(log.readings.sigma)].tolist() == [Kind.RANGE]
    assert log.skipped.total() == 1


@pytest.mark.parametrize(("step", "warns"), [(0.07, True), (4.1, False)])
def test_radians_without_a_unit_are_pointed_out(tmp_path, step, warns):
    log = read(tmp_path, "time,anchor,azimuth\n" + "".join(f"{k},A1,{(k - 15) * step}\n" for k in range(30)))
    assert any("azimuth_rad" in warning for warning in log.warnings) == warns


def test_degrees_marked_as_radians_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"azimuth_rad.*marked as radians.*degrees"):
        read(tmp_path, "time,anchor,azimuth_rad\n" + "".join(f"{k},A1,{k - 15}\n" for k in range(30)))
