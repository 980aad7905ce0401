from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from report_scenes import square_site, two_rooms

from radiotrack.cli.coverage import command
from radiotrack.errors import InputError
from radiotrack.models.calibration import Calibration, SignalLaw
from radiotrack.report.coverage import assess_coverage
from radiotrack.report.coverage_picture import write_coverage_picture
from radiotrack.report.coverage_text import coverage_summary, spot_name
from radiotrack.site.frame import GeoFrame
from radiotrack.site.site import Site


def at_centre(coverage, values):
    return values.reshape(coverage.free.shape)[0, coverage.grid.rows // 2, coverage.grid.columns // 2]


def calibrated(site, law):
    return Calibration({}, dict.fromkeys(site.anchor_ids, law))


@pytest.mark.parametrize(("side_m", "corner_m"), [(2, (0, 0)), (2000, (4e5, 5.6e6))])
def test_the_centre_of_a_square_has_its_closed_forms(side_m, corner_m):
    site, reach_m = square_site(side_m, corner_m), side_m / np.sqrt(2)
    coverage = assess_coverage(site, calibrated(site, SignalLaw(-40, 3, 4)))
    assert at_centre(coverage, coverage.ranges.error) == pytest.approx(1, rel=1e-3)
    assert at_centre(coverage, coverage.tdoa.error) == pytest.approx(1, rel=1e-3)
    assert at_centre(coverage, coverage.signal.error) == pytest.approx(np.log(10) * 4 * reach_m / 30, rel=1e-3)
    assert at_centre(coverage, coverage.strongest_dbm) == pytest.approx(-40 - 30 * np.log10(reach_m), abs=0.2)


def test_the_spot_gives_what_is_promised_and_no_other_gives_more():
    square = square_site(bounds_m=np.array([[0.0, 0], [10, 10]]))
    three_m = square.anchors_m[:3]
    coverage = assess_coverage(replace(square, anchor_ids=square.anchor_ids[:3], given_anchors_m=three_m))

    def built(position_m):
        return assess_coverage(replace(square, given_anchors_m=np.vstack([three_m, position_m])))

    others = [built(position_m) for position_m in ([0, 10, 1], [5, 5, 1], [3, 7, 1])]
    for kind in ("signal", "ranges", "tdoa"):
        bound = getattr(coverage, kind)
        np.testing.assert_allclose(getattr(built(bound.spot.position_m), kind).error, bound.improved, rtol=1e-6)
        best_other = min(getattr(other, kind).error.mean() for other in others)
        assert bound.improved.mean() < 1.01 * best_other  # candidates lie half a metre apart
    assert np.linalg.norm(coverage.tdoa.spot.position_m[:2] - [0, 10]) < 2


def test_a_noise_floor_raises_the_bound():
    site, law = square_site(), SignalLaw(-40, 2, 4)
    open_air, deaf = (assess_coverage(site, calibrated(site, replace(law, floor_dbm=level))) for level in (None, -57))
    # The centre reads -57 dBm, so half the readings are cut off and 1/2 + 1/pi of the information is left.
    ratio = at_centre(open_air, open_air.signal.error) / at_centre(deaf, deaf.signal.error)
    assert ratio**2 == pytest.approx(0.5 + 1 / np.pi, rel=0.01)


def test_the_spot_is_on_the_storey_that_has_no_anchor(tmp_path):
    floors = two_rooms("ground"), two_rooms("$\\bad$ 屋", 3.0, ("$\\up$", "attic"))
    site = square_site(floors=floors, frame=GeoFrame(48, 11))
    coverage = assess_coverage(site)
    assert coverage.signal.spot.floor == 1
    name = spot_name(site, coverage.signal.spot, coverage.grid.cell_m)
    assert floors[1].name in name
    assert "lat 48.0000" in name
    write_coverage_picture(site, coverage, tmp_path / "storeys.png")
    width, height = Image.open(tmp_path / "storeys.png").size
    assert height > width


def test_one_anchor_is_unbounded():
    site = Site(("only",), np.array([[3.0, 4.0, np.nan]]))
    lines = coverage_summary(site, assess_coverage(site))
    assert lines[1] == "RSSI error: median unbounded, 90th percentile unbounded."
    assert "nan" not in " ".join(lines)


def test_the_command_writes_a_picture_and_names_the_spot(tmp_path, capsys):
    site = tmp_path / "anchors.csv"
    site.write_text("anchor,x,y\na,0,0\nb,10,0\n")
    command(site, tmp_path / "coverage.png")
    assert Image.open(tmp_path / "coverage.png").format == "PNG"
    assert capsys.readouterr().err.count("One more anchor helps most at x ") == 3
    with pytest.raises(InputError, match="not the name of a picture"):
        command(site, site)
