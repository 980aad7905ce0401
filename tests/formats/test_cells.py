"""Numbers, units, times and ids."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from formats_scenes import EPOCH_S, SITE, kinds_of, rows_of, save, site_of

from radiotrack.errors import InputError
from radiotrack.formats.logs import read_log


def read_times(folder, *times, name="time", **options):
    text = f"{name};anchor;rssi\n" + "".join(f"{time};hall;-70\n" for time in times)
    return read_log(save(folder, text), SITE, **options)


def read_ranges(folder, *cells, name="range_m", separator=";", **options):
    text = separator.join(("time", "anchor", name)) + "\n" + "".join(f"1{separator}hall{separator}{c}\n" for c in cells)
    return list(read_log(save(folder, text), SITE, **options).readings.value)


@pytest.mark.parametrize(
    ("name", "cell", "metres"),
    [
        ("Distance (m)", "4.31", 4.31),
        ("range_mm", "4310", 4.31),
        ("distanceMm", "4310", 4.31),
        ("dist [cm]", "431", 4.31),
        ("range in feet", "10", 3.048),
        ("tof_ns", "100", 29.9792458),
        ("RTT (ns)", "100", 14.9896229),
        ("range_m", "431 cm", 4.31),
    ],
)
def test_units(tmp_path, name, cell, metres):
    assert read_ranges(tmp_path, cell, name=name) == [pytest.approx(metres, abs=1e-12)]


def test_a_column_of_units(tmp_path):
    text = "time,anchor,kind,value,unit\n1,hall,range,4310,mm\n2,hall,rssi,-70,dBm\n3,hall,range,2,\n"
    assert list(read_log(save(tmp_path, text), SITE).readings.value) == [4.31, -70, 2]


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("Distance (yd)", ["4"], "unit of the column"),
        ("tof", ["4"], "tof_ns"),
        ("distance", [4310, 4320, 4290, 4300, 4305], "range_mm"),
        ("value", ["4.31"], "--kind"),
    ],
)
def test_an_open_unit_or_kind_is_asked_for(tmp_path, name, cells, message):
    with pytest.raises(InputError, match=message):
        read_ranges(tmp_path, *cells, name=name)


def test_a_stated_kind_brings_its_unit(tmp_path):
    assert read_ranges(tmp_path, 4310, name="value", kind="range_mm") == [4.31]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["6,141", "7,304"], [6.141, 7.304]),
        (["6.141", "7.304"], [6.141, 7.304]),
        (["1.234,5", "2.000", "987"], [1234.5, 2000, 987]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1\u00a0234,5", "1'234,5"], [1234.5, 1234.5]),
        (["4.31", "4,32"], [4.31, 4.32]),
        (["(0,5)", "0,5-", "+5E-1", "\uff15"], [-0.5, -0.5, 0.5, 5]),
    ],
)
def test_decimal_and_thousands_marks(tmp_path, cells, values):
    assert read_ranges(tmp_path, *cells) == values


@pytest.mark.parametrize(
    ("cells", "separator", "as_point", "as_comma"),
    [(["1.234", "987"], ";", 1.234, 1234), (['"1,234"'], ",", 1234, 1.234), (["1.234", "4,3"], ";", 1.234, 1234)],
)
def test_a_doubtful_mark_is_asked_for(tmp_path, cells, separator, as_point, as_comma):
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        read_ranges(tmp_path, *cells, separator=separator)
    assert read_ranges(tmp_path, *cells, separator=separator, decimal="point")[0] == as_point
    assert read_ranges(tmp_path, *cells, separator=separator, decimal="comma")[0] == as_comma


def test_three_decimals_of_a_millimetre_are_doubted(tmp_path):
    with pytest.raises(InputError, match="--decimal"):
        read_ranges(tmp_path, "6.141", "7.304", name="range_mm")


def test_bare_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match="decimal comma in quotes"):
        read_ranges(tmp_path, "4,31", "4,32", "4,4", separator=",")


@pytest.mark.parametrize(
    ("time", "after_s", "clock"),
    [
        (f"{EPOCH_S}.25", 0.25, "seconds"),
        (f"{EPOCH_S}250", 0.25, "seconds"),
        (f"{EPOCH_S}250000", 0.25, "seconds"),
        (f"{EPOCH_S}250000000", 0.25, "seconds"),
        ("2026-01-31T09:30:00.25", 0.25, "iso"),
        ("2026-01-31 09:30:00,25", 0.25, "iso"),
        ("2026-01-31T09:30:00.250000000Z", 0.25, "iso-zoned"),
        ("2026-01-31T15:00:00+05:30", 0, "iso-zoned"),
        ("2026-01-31 09:00:00 -0030", 0, "iso-zoned"),
        ("2026-01-31 09:30:00 UTC", 0, "iso-zoned"),
        ("20260131T093000Z", 0, "iso-zoned"),
        ("20260131093000", 0, "iso"),
        ("2026/1/31 9:30", 0, "iso"),
        ("31/01/2026 09:30:00", 0, "iso"),
        ("31.01.26 09:30:00", 0, "iso"),
        ("1/31/2026 9:30:00 PM", 12 * 3600, "iso"),
        ("1/31/26 12:30:00 a.m.", -9 * 3600, "iso"),
        ("31-Jan-26 09:30:00", 0, "iso"),
        ("January 31, 2026, 9:30:00 AM", 0, "iso"),
        ("Sat, 31 Jan 2026 09:30:00 GMT", 0, "iso-zoned"),
    ],
)
def test_times(tmp_path, time, after_s, clock):
    log = read_times(tmp_path, time)
    assert (list(log.readings.time_s), log.clock, log.warnings) == ([EPOCH_S + after_s], clock, ())


def test_day_and_month_are_asked_for_unless_a_date_settles_them(tmp_path):
    with pytest.raises(InputError, match="--date-order dmy or --date-order mdy"):
        read_times(tmp_path, "01/02/2026 09:30:00")
    for options, later, days in (
        ({"date_order": "dmy"}, [], 1),
        ({"date_order": "mdy"}, [], -29),
        ({}, ["13/02/2026 1:00"], 1),
    ):
        assert (
            read_times(tmp_path, "01/02/2026 09:30:00", *later, **options).readings.time_s[0] == EPOCH_S + days * 86400
        )


def test_date_and_time_in_two_columns(tmp_path):
    for text in (
        "Date,Time,anchor,rssi\n31.01.2026,09:30:00,hall,-70\n",
        "time anchor rssi\n2026-01-31 09:30:00 hall -70\n",
    ):
        assert list(read_log(save(tmp_path, text), SITE).readings.time_s) == [EPOCH_S]


def test_times_of_day_run_on_past_midnight(tmp_path):
    assert list(read_times(tmp_path, "23:59:59.5", "00:00:01", "23:59:59").readings.time_s) == [86399.5, 86401, 86399]


def test_minutes_and_seconds_run_on_past_the_hour(tmp_path):
    log = read_times(tmp_path, "59:59.5", "00:00.5")
    assert list(log.readings.time_s) == [3599.5, 3600.5]
    assert "Excel" in log.warnings[0]


def test_a_typed_time_of_day_keeps_its_fraction():
    frame = pl.DataFrame({"time": [datetime(2026, 1, 31, 0, 1, 2, 500_000).time()], "anchor": "hall", "rssi": -70})
    assert list(read_log(frame, SITE).readings.time_s) == [62.5]


def test_spreadsheet_dates_are_told_from_seconds_of_the_same_size(tmp_path):
    days = [(EPOCH_S + second) / 86400 + 25569 for second in range(5)]
    assert list(read_times(tmp_path, *days).readings.time_s - EPOCH_S) == [0, 1, 2, 3, 4]
    assert list(read_times(tmp_path, 46053.1, 46053.2, 46053.3).readings.time_s) == [46053.1, 46053.2, 46053.3]


def test_typed_times_keep_their_fractions(tmp_path):
    moment = datetime(2026, 1, 31, 9, 30) + timedelta(seconds=0.25)
    book = openpyxl.Workbook()
    for row in (
        ("time", "anchor", "rssi"),
        (moment, "hall", -70),
        (moment + timedelta(hours=14.5, seconds=-0.25), 101, -70),
    ):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    log = read_log(tmp_path / "log.xlsx", SITE)
    assert rows_of(log) == [(EPOCH_S + 0.25, "device", "hall", -70), (EPOCH_S + 14.5 * 3600, "device", "0101", -70)]
    frame = pd.DataFrame({"time": [pd.Timestamp(moment, tz="Europe/Berlin")], "anchor": "hall", "rssi": -70})
    log = read_log(frame, SITE)
    assert (list(log.readings.time_s), log.clock) == ([EPOCH_S + 0.25 - 3600], "iso-zoned")


def test_a_counter_of_milliseconds_needs_its_unit(tmp_path):
    millis = range(5000, 6000, 100)
    assert read_times(tmp_path, *millis).assumed_seconds
    assert not read_times(tmp_path, *millis, name="time_s").assumed_seconds
    assert read_times(tmp_path, *millis, name="millis").readings.time_s[1] == 5.1
    assert read_times(tmp_path, *millis, columns="time_ms,anchor,rssi").readings.time_s[1] == 5.1
    with pytest.raises(InputError, match="time_ns"):
        read_times(tmp_path, 123_456_789_012_345)


def test_times_that_a_spreadsheet_has_rounded_are_not_taken_in_silence(tmp_path):
    with pytest.raises(InputError, match="rounded"):
        read_times(tmp_path, *["1.76985E+12"] * 3)
    assert "whole minutes" in read_times(tmp_path, *["1/31/2026 9:30"] * 10).warnings[0]


@pytest.mark.parametrize("stray", ["1970-01-01T00:00:07", "2099-01-01T00:00:00"])
def test_a_stray_time_is_skipped_and_reported(tmp_path, stray):
    log = read_times(tmp_path, stray, *(f"2026-01-31T09:30:0{second}" for second in range(4)))
    assert list(log.readings.time_s - EPOCH_S) == [0, 1, 2, 3]
    assert f"stray time (line 2: '{stray}')" in log.warnings[0]


def test_logs_on_different_clocks_are_refused():
    logs = [[{"time": time, "anchor": "hall", "rssi": -70}] for time in (12.5, "2026-01-31T09:30:00")]
    with pytest.raises(InputError, match="different clocks"):
        read_log(logs, SITE)


def test_lost_zeros_are_matched_and_said(tmp_path):
    log = read_log(save(tmp_path, "time,anchor,rssi\n1,101,-70\n"), SITE)
    assert rows_of(log)[0][2] == "0101"
    assert "leading zeros" in log.warnings[0]


def test_matching_never_merges_two_anchors(tmp_path):
    site = site_of("ab", "AB", "01", "001")
    log = read_log(save(tmp_path, "time,anchor,rssi\n1,AB,-1\n2,ab,-2\n3,Ab,-3\n4,1,-4\n5,001,-5\n"), site)
    assert [row[2] for row in rows_of(log, site)] == ["AB", "ab", "001"]
    assert log.skipped == {"unknown anchor": 2}


def test_a_device_keeps_its_first_spelling(tmp_path):
    log = read_log(
        save(tmp_path, "time,mac,anchor,rssi\n1,0A:1B:2C:3D:4E:5F,hall,-70\n2,0a1b2c3d4e5f,hall,-70\n"), SITE
    )
    assert log.device_ids == ("0A:1B:2C:3D:4E:5F",)
    assert "taken to be the device" in log.warnings[0]


def test_devices_that_differ_by_a_full_stop_are_pointed_out(tmp_path):
    log = read_log(save(tmp_path, "time,tag,anchor,rssi\n1,keys,hall,-70\n2,keys.,hall,-70\n"), SITE)
    assert log.device_ids == ("keys", "keys.")
    assert "two devices" in log.warnings[0]


def test_a_wide_table_may_end_in_an_empty_cell_without_a_line_end(tmp_path):
    assert len(read_log(save(tmp_path, "time,hall,0101\n1,-70,-80\n2,-71,"), SITE).readings) == 3


def test_two_columns_give_two_readings(tmp_path):
    log = read_log(save(tmp_path, "time,anchor,range_mm,rssi,sigma\n1,hall,4310,-70,50\n2,hall,,-71,\n"), SITE)
    assert (kinds_of(log), list(log.readings.value)) == (["range", "rssi", "rssi"], [4.31, -70, -71])
    np.testing.assert_allclose(log.readings.sigma, [0.05, np.nan, np.nan])


@pytest.mark.parametrize("filler", ["", "100", "-110", "0", "n/a"])
@pytest.mark.parametrize("names", ["hall,0101", "rssi_hall,0101 (dBm)"])
def test_wide_tables(tmp_path, names, filler):
    log = read_log(save(tmp_path, f"time,{names}\n1,-70,{filler}\n2,{filler},-80\n3,-71,-81\n"), SITE)
    assert [row[::2] + row[3:] for row in rows_of(log)] == [
        (1, "hall", -70),
        (2, "0101", -80),
        (3, "hall", -71),
        (3, "0101", -81),
    ]
    assert not log.warnings


def test_a_wide_table_of_ranges_with_a_rate_and_an_unknown_anchor(tmp_path):
    path = save(tmp_path, "hall,0101,loft\n4.3,100,2\n\n4.4,2.5,2\n")
    log = read_log(path, SITE, kind="range", rate=4)
    assert rows_of(log) == [(0, "device", "hall", 4.3), (0.25, "device", "hall", 4.4), (0.25, "device", "0101", 2.5)]
    assert "'loft'" in log.warnings[0]
