"""The reports in a real browser."""

from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from browser import PHONE, chromium, settle, visit
from live_processes import wait_until
from PIL import Image
from report_scenes import result_of, square_site, straight_rows, two_rooms
from typer.testing import CliRunner

from radiotrack.cli.app import app
from radiotrack.findings import AnchorHealth, Findings
from radiotrack.models.calibration import Calibration, RangeLaw, SignalLaw, Spots, Verdict
from radiotrack.report.calibration_page import write_calibration_report
from radiotrack.report.track_page import write_track_report
from radiotrack.site.plan import Floor, Occupancy, Picture
from radiotrack.tracks import Rows

FIRST_DEVICE = [51, 112, 240, 255]
NOTHING = [0, 0, 0, 0]
GROUND, MOVING = 0, 1
HOSTILE = '</script><img src=x onerror=alert(1)>"{{7*7}}<!--\u2028'


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def report(tmp_path):
    def write(site, rows, **changes):
        write_track_report(result_of(site, rows, **changes), tmp_path / "report.html")
        return tmp_path / "report.html"

    return write


def view_of(page, module="track-page"):
    settle(page)
    return page.evaluate(f"import('radiotrack/{module}.js').then(({{map}}) => ({{...map.view}}))")


def pixels_of(page, x_m, y_m):
    view = view_of(page)
    return view["width"] / 2 + (x_m - view["x"]) * view["scale"], view["height"] / 2 - (y_m - view["y"]) * view["scale"]


def colour_at(page, canvas, x_m, y_m):
    read = """(canvas, [left, top]) =>
        [...canvas.getContext("2d").getImageData(left * devicePixelRatio, top * devicePixelRatio, 1, 1).data]"""
    return page.locator("#map canvas").nth(canvas).evaluate(read, list(pixels_of(page, x_m, y_m)))


def on_screen(page, x_m, y_m):
    box, (left, top) = page.locator("#map canvas").first.bounding_box(), pixels_of(page, x_m, y_m)
    return box["x"] + left, box["y"] + top


def seek(page, time_s):
    move = "(slider, time) => { slider.value = time; slider.dispatchEvent(new Event('input')) }"
    page.get_by_label("Time", exact=True).evaluate(move, time_s)


def walk():
    rows = straight_rows((1, 5), (9, 5), range(61), room_probability=np.full(61, 0.8))
    return replace(rows, room=(rows.position_m[:, 0] > 5).astype(int), cloud_m=rows.position_m[:, None, :2] + [0, 3])


@pytest.mark.parametrize(("side_m", "corner_m"), [(2, (0, 0)), (2000, (-900, -900)), (2, (512_345, 9_876_543))])
def test_the_walk_and_its_radius_are_drawn_where_they_are(browser, report, side_m, corner_m):
    def at(x, y):
        return corner_m[0] + side_m * x, corner_m[1] + side_m * y

    rows = straight_rows(at(0.1, 0.1), at(0.9, 0.5), range(0, 61, 4), radius_m=side_m / 10)
    with visit(browser, report(square_site(side_m, corner_m), {"tag": rows})) as page:
        seek(page, 30)
        assert 0.8 < view_of(page)["scale"] * side_m / view_of(page)["height"] < 1
        assert colour_at(page, MOVING, *at(0.5, 0.3)) == FIRST_DEVICE
        assert colour_at(page, MOVING, *at(0.5, 0.39)) != NOTHING
        assert colour_at(page, MOVING, *at(0.5, 0.41)) == NOTHING
        path, bare = (colour_at(page, GROUND, *at(0.74, y)) for y in (0.42, 0.47))
        assert path[2] > 2 * path[0] and bare == NOTHING


def test_play_rooms_cloud_and_layers(browser, report):
    with visit(browser, report(square_site(floors=(two_rooms(),)), {"tag": walk()})) as page:
        assert "east 80% · ± 1 m" in page.inner_text("#devices")
        assert page.inner_text(".map-legend").split()[:3] == ["anchor", "brick", "window"]
        lane = page.locator(".lane canvas")
        lane.click(position={"x": lane.bounding_box()["width"] / 4, "y": 5})
        assert "west 80%" in page.inner_text("#devices")
        assert float(page.inner_text(".player-clock").split()[0]) == pytest.approx(15, abs=0.2)
        seek(page, 15)
        assert colour_at(page, MOVING, 3, 8) != NOTHING
        page.uncheck("#show-cloud")
        assert colour_at(page, MOVING, 3, 8) == NOTHING
        seek(page, 58)
        page.get_by_label("Play").click()
        page.wait_for_selector(".player-clock:text('60.0 s')")
        assert colour_at(page, MOVING, 9, 5) == FIRST_DEVICE
        assert page.get_by_label("Play").is_visible()


def test_a_silence_is_not_drawn_as_a_walk_and_play_jumps_it(browser, report):
    before, after = straight_rows((1, 1), (2, 2), range(5)), straight_rows((8, 8), (9, 9), range(900, 905))
    rows = Rows.concatenate([before, after])
    path = report(square_site(), {"tag": replace(rows, time_s=rows.time_s + 1_767_225_600)}, clock="iso-zoned")
    with visit(browser, path) as page:
        seek(page, 450)
        assert page.inner_text(".player-clock") == "2026-01-01 00:07:30 UTC"
        assert "silent" in page.inner_text("#devices")
        assert colour_at(page, GROUND, 5.3, 5.3) == NOTHING
        page.get_by_label("Speed").select_option("1")
        page.get_by_label("Play").click()
        page.wait_for_selector(".player-clock:text('00:15:0')")


def test_zoom_pan_and_radio_maps(browser, report):
    with visit(browser, report(square_site(), {"tag": walk()})) as page:
        home, pointer = view_of(page), on_screen(page, 7, 7)
        page.mouse.move(*pointer)
        page.mouse.wheel(0, -400)
        page.wait_for_function("document.querySelector('.map-scale').textContent !== '2 m'")
        assert view_of(page)["scale"] > 2 * home["scale"]
        assert on_screen(page, 7, 7) == pytest.approx(pointer, abs=2)
        page.mouse.down()
        page.mouse.move(pointer[0] - 80, pointer[1] + 50)
        page.mouse.up()
        assert on_screen(page, 7, 7) == pytest.approx((pointer[0] - 80, pointer[1] + 50), abs=2)
        page.get_by_label("Show everything").click()
        assert view_of(page) == home

        page.mouse.click(*on_screen(page, 10, 0))
        assert page.input_value("#radio") == "b"
        page.mouse.move(*on_screen(page, 7, 4))
        assert page.inner_text(".map-readout").endswith("-73 dBm")  # -59 - 20 log10(5)
        assert colour_at(page, GROUND, 9.3, 0.7)[3] > 2 * colour_at(page, GROUND, 0.7, 9.3)[3]


def test_the_map_follows_a_device_upstairs(browser, report):
    site = square_site(floors=(two_rooms("ground"), two_rooms("loft", 3.0, ("den", "attic"))))
    upstairs = (np.arange(61) > 30).astype(int)
    with visit(browser, report(site, {"tag": replace(walk(), floor=upstairs, room=3 * upstairs)})) as page:
        assert page.inner_text(".map-floors [aria-pressed=true]") == "loft"
        assert "loft · attic" in page.inner_text("#devices")
        page.get_by_label("ground").click()
        assert colour_at(page, MOVING, 9, 5) == NOTHING
        page.get_by_label("loft").click()
        seek(page, 0)
        assert page.inner_text(".map-floors [aria-pressed=true]") == "ground"


def test_a_turned_occupancy_map_lies_where_its_origin_says(browser, report):
    occupied = np.zeros((3, 5), bool)
    occupied[0, 4] = True
    site = square_site(floors=(Floor(occupancy=Occupancy(occupied, 1.0, (8.0, 3.0), np.pi / 2)),))
    with visit(browser, report(site, {"tag": walk()})) as page:
        assert [colour_at(page, GROUND, x, y) != NOTHING for x, y in [(7.5, 7.5), (5.5, 7.5), (7.5, 3.5)]] == [1, 0, 0]


def test_names_stay_text_and_fit_a_phone(browser, report):
    site = square_site(ids=(HOSTILE, "__proto__", "c" * 300, "d"), floors=(two_rooms("", 0, (HOSTILE,) * 2, HOSTILE),))
    path = report(
        site,
        {HOSTILE: walk(), "lost": Rows.empty()},
        findings={
            HOSTILE: Findings(fitted={HOSTILE: 2.5}, fitted_per_anchor={"gain (dB)": np.array([1, 2, np.nan, 4])})
        },
        health=tuple(AnchorHealth(anchor, "frozen", 5, 1.0) for anchor in site.anchor_ids),
        warnings=(HOSTILE, "w" * 300),
        skipped=Counter({HOSTILE: 1234}),
    )
    with visit(browser, path, PHONE) as page:
        for part in ("#devices", "#timeline", "#radio", ".map-legend", "#warnings", "#anchors", "#model", "#input"):
            assert HOSTILE in page.text_content(part)
        assert page.locator("img").count() == 0
        assert page.locator("#anchors tbody tr").nth(1).inner_text() == "__proto__\tfrozen\t5\tat the end\t2.00"
        assert page.evaluate("document.documentElement.scrollWidth") == 390

        home, (x, y) = view_of(page), on_screen(page, 5, 5)
        touch = page.context.new_cdp_session(page)
        for kind, half in (("touchStart", 30), ("touchMove", 60), ("touchMove", 90)):
            fingers = [{"x": x - half, "y": y}, {"x": x + half, "y": y}]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        assert view_of(page)["scale"] == pytest.approx(3 * home["scale"], rel=0.01)


def test_a_result_with_no_rows_still_shows_the_site(browser, report):
    with visit(browser, report(square_site(), {"tag": Rows.empty()}, warnings=("too few readings.",))) as page:
        assert colour_at(page, GROUND, 10, 10) == [27, 35, 48, 255]
        assert "too few readings." in page.inner_text("#warnings")


def test_a_real_walk_crosses_the_office(browser, real_data, tmp_path):
    office = real_data / "ble-office"
    arguments = [
        "track",
        office / "straight-01.csv",
        "--site",
        office / "site.yaml",
        "--report",
        tmp_path / "walk.html",
    ]
    run = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    track = pl.read_csv(run.stdout.encode())
    assert track["x"].max() - track["x"].min() > 12
    with visit(browser, tmp_path / "walk.html") as page:
        for row in (0, len(track) // 2, len(track) - 1):
            seek(page, track["time"][row] - track["time"][0])
            assert colour_at(page, MOVING, track["x"][row], track["y"][row]) == FIRST_DEVICE


def test_the_calibration_page(browser, tmp_path):
    site, ones = square_site(ids=(HOSTILE, "b", "c", "d")), np.ones(3)
    spots = Spots(np.array([[1.0, 0, 1], [0, 4, 1], [6, 8, 1]]), np.array([-40.0, -58, -70]), ones, 0 * ones)
    calibration = Calibration(
        {},
        {HOSTILE: SignalLaw(-40, 3, 4.2)},
        {"range": {"b": RangeLaw(0.25, 1.01, 0.1)}},
        warnings=("anchor c is deaf.",),
        spots={HOSTILE: spots},
        verdicts={"c": Verdict("deaf", "")},
        cross_validated={"rssi": 4.56},
    )
    write_calibration_report(site, calibration, tmp_path / "fit.html")
    with visit(browser, tmp_path / "fit.html") as page:
        assert page.locator("#anchors .status").all_inner_texts() == ["deaf", "not fitted", "ok", "ok"]
        for text in ("4.56 dB", "anchor c is deaf.", "-40.0", "0.250", "dBm"):
            assert text in page.inner_text("body")
        assert HOSTILE in page.text_content("#laws")
        dots, law = (
            page.locator(f"#laws .{name}").evaluate("(path) => path.getBBox().height") for name in ("dots", "law")
        )
        assert dots < law < 1.2 * dots
    write_calibration_report(site, replace(calibration, signal={}, spots={}), tmp_path / "ranges.html")
    with visit(browser, tmp_path / "ranges.html") as page:
        assert page.locator("#radio").count() == 0
        assert view_of(page, "calibration-page")["width"] > 1000


def test_a_floor_picture_lies_under_the_map(browser, report, tmp_path):
    image = Image.new("RGB", (40, 20), "white")
    image.paste("red", (20, 0, 40, 10))
    image.save(tmp_path / "plan.png")
    site = replace(square_site(), floors=(Floor(picture=Picture(tmp_path / "plan.png", (-2, 0), 16, 8)),))
    with visit(browser, report(site, {"cart": straight_rows((1, 1), (9, 9), range(9))})) as page:
        wait_until(lambda: colour_at(page, GROUND, 12.7, 6.7)[3])  # the picture is decoded after the page has loaded
        assert colour_at(page, GROUND, 12.7, 6.7)[:3] == [255, 0, 0]
        assert colour_at(page, GROUND, 12.7, 1.3)[:3] == colour_at(page, GROUND, -1.3, 6.7)[:3] == [255, 255, 255]
