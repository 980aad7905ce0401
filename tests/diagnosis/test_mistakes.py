"""Each usual mistake is named, and nothing else is blamed. All simulated."""

import re

import numpy as np
import polars as pl
import pytest
from diagnosis_scenes import CORNERS, SIX, anchor_table, exchanged, facing_inwards, log_table, site_of, with_warnings
from polars import col

import radiotrack
from benchmarks.diagnosis import study
from radiotrack.diagnosis.diagnose import diagnose
from radiotrack.formats.logs import read_log
from radiotrack.site.frame import GeoFrame

ROOM, FOUR = anchor_table(), anchor_table(CORNERS)
BOARDS = facing_inwards(FOUR)
RANGES, RSSI, TDOA = log_table(), log_table("rssi", rate_hz=2, seconds=100), log_table("tdoa")
FOUR_RANGES, AZIMUTHS = log_table(anchors=FOUR), log_table("azimuth", BOARDS)
INNER = facing_inwards(anchor_table(CORNERS | {"A5": (8.5, 4.5)}))
DATE_S = 1_770_000_000


def scaled(anchors, factor):
    return anchors.with_columns(col("x", "y", "z") * factor)


def in_milliseconds(log, start=7000):
    return log.with_columns((col("time") * 1000 + start).round().cast(pl.Int64))


def with_clocks(log, **offsets_s):
    offset_s = col("anchor").replace_strict(offsets_s, default=0.0, return_dtype=pl.Float64)
    return log.with_columns(col("time") + DATE_S + offset_s)


def in_degrees(anchors, *names):
    lat, lon = GeoFrame(51.3, 7.2).to_degrees(anchors["x"].to_numpy(), anchors["y"].to_numpy())
    return anchors.drop("x", "y").with_columns(**dict(zip(names, (lat, lon), strict=True)))


SECONDS_APART = with_clocks(RANGES, A2=3.0, A3=-2.0, A6=4.0)
MISTAKES = {
    "anchors in cm": (RANGES, scaled(ROOM, 100), "coordinates seem to be in centimetres"),
    "anchors in mm": (RANGES, scaled(ROOM, 1000), "coordinates seem to be in millimetres"),
    "anchors in cm, rssi": (RSSI, scaled(ROOM, 100), "coordinates seem to be in centimetres"),
    "anchors in mm, rssi": (RSSI, scaled(ROOM, 1000), "coordinates seem to be in millimetres"),
    "anchors in cm, rssi, no z": (RSSI, scaled(ROOM, 100).drop("z"), "coordinates seem to be in centimetres"),
    "everything in cm": (RANGES.with_columns(col("range") * 100), scaled(ROOM, 100), "readings seem to be in centi"),
    "z in cm": (RANGES, anchor_table(z=240), "z seems to be in centimetres"),
    "ranges in feet": (RANGES.with_columns(col("range") / 0.3048), ROOM, "ranges seem to be in feet"),
    "round trips": (RANGES.with_columns(col("range") * 2), ROOM, "round trip"),
    "tdoa in seconds": (TDOA.with_columns(col("tdoa") / 299_792_458), ROOM, "in seconds"),
    "tdoa in ns": (TDOA.with_columns(col("tdoa") / 0.299792458), ROOM, "in nanoseconds"),
    "tdoa negated": (TDOA.with_columns(-col("tdoa")), ROOM, "opposite sign"),
    "ms, fast": (in_milliseconds(log_table(rate_hz=20, seconds=30)), ROOM, "milliseconds"),
    "ms, in bursts": (
        FOUR_RANGES.with_columns(time=412_000_000 + pl.int_range(pl.len()) // 4 * 250 + pl.int_range(pl.len()) % 4),
        FOUR,
        "milliseconds",
    ),
    "ms, slow rssi": (in_milliseconds(RSSI[:120]), ROOM, "milliseconds"),
    "microseconds": (RANGES[:600].with_columns((col("time") * 1e6).round()), ROOM, "microseconds"),
    "swapped": (RANGES, exchanged(ROOM, "A1", "A3"), "A1 and A3 seem to be swapped. "),
    "swapped, tdoa": (TDOA, exchanged(ROOM, "A1", "A5"), "A1 and A5 seem to be swapped. "),
    "swapped, rssi": (RSSI, exchanged(ROOM, "A2", "A4"), "A2 and A4 seem to be swapped"),
    "swapped neighbours": (FOUR_RANGES, exchanged(FOUR, "A2", "A3"), "(?=.*A1 and A4)(?=.*A2 and A3).*swapped"),
    "one x and y": (
        FOUR_RANGES,
        anchor_table(CORNERS | {"A2": (0, 15)}),
        r"anchor A2 is not where .* near \(15.0, 0.0\).* Exchange its x and y",
    ),
    "one typo": (RANGES, anchor_table(SIX | {"A6": (1, 9.3)}), r"anchor A6 is not where .* near \(10.0, 9.3\)"),
    "lat and lon": (RANGES, in_degrees(ROOM, "lon", "lat"), "latitude and longitude .* lat 51.3000, lon 7.2001"),
    "high anchors": (log_table(anchors=anchor_table(z=9)), ROOM.drop("z"), "height is missing.* about 9.0"),
    "wrong z": (log_table(anchors=anchor_table(z=7)), ROOM, "height is wrong.* about 6.0 m above"),
    "restart": (RANGES.with_columns(col("time") % 47), ROOM, "clock starts again"),
    "wrap": (in_milliseconds(RANGES, 0).select(col("time").alias("time_ms") % 65536, "anchor", "range"), ROOM, "wraps"),
    "clocks": (SECONDS_APART, ROOM, "clocks differ.* A2 is 3 s ahead, A3 is 2 s behind, A6 is 4 s ahead"),
    "clocks, sorted and cut": (
        SECONDS_APART.sort("time").filter(col("time").is_between(DATE_S + 5, DATE_S + 75)),
        ROOM,
        "clocks differ.* A2 is 3 s ahead, A3 is 2 s behind, A6 is 4 s ahead",
    ),
    "time zones": (with_clocks(RSSI, A2=3600.0, A3=3600.0), ROOM, "clocks differ.* A2 is 1 h ahead, A3 is 1 h ahead"),
    "time zones, sorted": (with_clocks(RSSI, A4=-7200.0).sort("time"), ROOM, "clocks differ.* A4 is 2 h behind"),
    "radians": (AZIMUTHS.with_columns(col("azimuth").radians()), BOARDS, "azimuths seem to be in radians"),
    "behind a board": (
        log_table("azimuth", INNER).with_columns(col("azimuth").radians().sin().arcsin().degrees()),
        INNER,
        "anchor A5 seems to report a device behind it",
    ),
    "yaws in radians": (AZIMUTHS, BOARDS.with_columns(col("yaw").radians()), "yaws seem to be in radians"),
    "clockwise": (AZIMUTHS.with_columns(-col("azimuth")), BOARDS, "clockwise"),
    "one yaw": (AZIMUTHS, BOARDS.with_columns(yaw=col("yaw") + pl.Series([90, 0, 0, 0])), "A1 does not face.* 3[012]"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_named_and_nothing_else_is_blamed(name, tmp_path):
    log, anchors, pattern = MISTAKES[name]
    site = site_of(tmp_path, anchors)
    first, *others = with_warnings(radiotrack.track, log, site)[1]
    assert re.search(pattern, first)
    assert others == [*site.warnings, *read_log(log, site).warnings]
    assert not others or name in ("z in cm", "radians")  # which the readers notice too


def test_a_height_in_centimetres_is_named(tmp_path):
    (warning,) = with_warnings(radiotrack.track, RANGES, site_of(tmp_path, ROOM), height=110)[1]
    assert "height of 110 seems to be in centimetres" in warning and "height of 1.1" in warning


def test_exchanged_axes_are_told_by_the_bounds(tmp_path):
    ROOM.rename({"x": "y", "y": "x"}).write_csv(tmp_path / "anchors.csv")
    (tmp_path / "site.yaml").write_text("anchors: anchors.csv\nbounds: [[0, 0], [15, 9]]\n")
    assert "x and y seem to be exchanged" in with_warnings(radiotrack.track, RANGES, tmp_path / "site.yaml")[1][0]


@pytest.mark.parametrize("name", ["ranges in feet", "tdoa in seconds", "ms, fast", "anchors in cm", "radians"])
def test_a_remedy_that_names_a_column_works(name, tmp_path):
    log, anchors, _ = MISTAKES[name]
    warning = found(log, site_of(tmp_path, anchors))[0]
    column, unit = next(word.strip(".,").split("_") for word in warning.split() if "_" in word)
    if column == "x":
        anchors = anchors.rename({axis: f"{axis}_{unit}" for axis in "xyz"})
    else:
        log = log.rename({column: f"{column}_{unit}"})
    assert with_warnings(radiotrack.track, log, site_of(tmp_path, anchors))[1] == []


def resting(time_s):
    return np.tile([4.0, 3.0, 1.0], (len(time_s), 1))


def found(log, site):
    read = read_log(log, site)
    return [each.text for each in diagnose(read.readings, site, assumed_seconds=read.assumed_seconds)]


SOUND = {
    "an antenna delay": RANGES.with_columns(col("range") + 2.5),
    "an antenna delay that was never set": RANGES.with_columns(col("range") + 154),
    "a scale": RANGES.with_columns(col("range") * 1.08),
    "one anchor's offset": RANGES.with_columns(col("range") + 6 * (col("anchor") == "A3")),
    "a blocked anchor at rest": log_table(path=resting).with_columns(col("range") + 2 * (col("anchor") == "A3")),
    "shuffled rows": RANGES.sample(fraction=1, shuffle=True, seed=0),
    "reversed rows": RANGES.reverse(),
    "rows by anchor": RANGES.sort("anchor", "time"),
    "parts in the wrong order": pl.concat([RANGES[900:], RANGES[:900]]),
    "a batch that came late": pl.concat([RANGES[:600], RANGES[900:], RANGES[600:900]]),
    "a log pasted twice": pl.concat([RANGES, RANGES]),
    "devices one after another": pl.concat([RANGES.with_columns(device=pl.lit(name)) for name in "abc"]),
    "rows ten times": RANGES[np.repeat(np.arange(len(RANGES)), 10)],
    "whole seconds": RANGES.with_columns(col("time").floor()),
    "a scan every five minutes": RSSI.with_columns(time=pl.int_range(pl.len()) // 6 * 300),
    "an anchor that starts late": RANGES.filter((col("anchor") != "A2") | (col("time") > 30)),
    "slow, with the unit stated": in_milliseconds(RANGES).rename({"time": "time_s"}),
}


@pytest.mark.parametrize("name", SOUND)
def test_what_is_no_mistake_gets_no_diagnosis(name, tmp_path):
    assert found(SOUND[name], site_of(tmp_path, ROOM)) == []


@pytest.mark.parametrize("causal", [True, False])
@pytest.mark.parametrize("log", [RANGES, RSSI, TDOA], ids=["range", "rssi", "tdoa"])
def test_a_sound_log_gets_no_warning(log, causal, tmp_path):
    assert with_warnings(radiotrack.track, log, site_of(tmp_path, ROOM), causal=causal)[1] == []


def test_a_swap_is_found_beside_an_unplaced_anchor_and_in_a_long_log(tmp_path):
    anchors = exchanged(ROOM, "A1", "A3").with_columns(pl.when(col("anchor") != "A6").then(col("x", "y")))
    (text,) = found(log_table(rate_hz=10, seconds=1500), site_of(tmp_path, anchors))
    assert "swapped" in text and "A1" in text and "A3" in text


def test_the_study_holds_over_consecutive_seeds():
    """The limits are those that 1%, 90% and 2% pass nineteen times in twenty on so few sites."""
    sound, faulty = study(range(66))
    assert sound["none"] >= 64
    assert sum(counts["right"] for counts in faulty.values()) >= 55
    assert sum(counts["wrong"] for counts in faulty.values()) <= 3
