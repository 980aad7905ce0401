"""Writing and reading back changes nothing, and damaged input gives a result or our own error."""

import contextlib
import gzip
import io
import json

import numpy as np
import openpyxl
import polars as pl
import pytest
from formats_scenes import EPOCH_S, HEADER, ROWS, SITE, assert_same_readings, save, site_of, text_of
from hypothesis import given
from hypothesis import strategies as st

from radiotrack.errors import InputError
from radiotrack.formats.ids import cleaned, folded
from radiotrack.formats.logs import log_from_rows, read_log, write_log
from radiotrack.formats.sites import load_site, write_site
from radiotrack.formats.surveys import read_survey
from radiotrack.formats.truth import read_truth, write_truth
from radiotrack.readings import Log, Readings, Truth
from radiotrack.site.frame import GeoFrame
from radiotrack.site.site import Site

AWKWARD = ["=1+1", "'=1", "-5", "0101", "1e3", "no", "#3", "a,b;c", 'say "x"', "a\nb", "NaN", "time", "</script>"]
IDS = st.sampled_from(AWKWARD) | st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6)
ID_LISTS = st.lists(IDS.map(cleaned), min_size=4, max_size=6, unique_by=folded)
METRES = st.floats(-1e4, 1e4)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".jsonl"])
@given(
    ids=ID_LISTS,
    clock=st.sampled_from(["seconds", "iso", "iso-zoned"]),
    rows=st.lists(st.tuples(st.integers(0, 10**9), st.integers(0, 4), st.floats(-99, -1), st.booleans()), min_size=1),
)
def test_a_log_reads_back(folder, suffix, ids, clock, rows):
    microseconds, kind, value, flag = map(np.array, zip(*rows, strict=True))
    site, device = site_of(*ids[:2]), np.arange(len(rows)) % 2
    readings = Readings.of(
        (EPOCH_S * 10**6 + microseconds) / 1e6, np.where(kind == 4, -1, flag), kind, value, device=device,
        value_y=np.where(kind == 4, value / 3, 0), reference=np.where(kind == 2, ~flag, -1),
        sigma=np.where(flag, -value, np.nan),
    )  # fmt: skip
    write_log(Log(readings, tuple(ids[2:4]), clock), site, folder / f"log{suffix}")
    log = read_log(folder / f"log{suffix}", site)
    assert_same_readings(log.readings, readings)
    assert (log.device_ids, log.clock) == (tuple(ids[2 : 2 + min(len(rows), 2)]), clock)


@given(ids=ID_LISTS, numbers=st.lists(METRES, min_size=18, max_size=18), height_m=st.none() | METRES)
def test_a_site_and_its_truth_read_back(folder, ids, numbers, height_m):
    positions_m = np.reshape(numbers, (6, 3))[: len(ids)]
    site = Site(tuple(ids), positions_m, height_m, frame=GeoFrame(numbers[0] / 200, numbers[1] / 100, numbers[2]))
    again = load_site(write_site(site, folder))
    assert (again.anchor_ids, again.height_m, again.frame) == (site.anchor_ids, height_m, site.frame)
    np.testing.assert_array_equal(again.anchors_m, positions_m)
    write_truth(
        Truth(positions_m[:, 0], positions_m, np.arange(len(ids)), tuple(ids)), site.frame, folder / "truth.csv"
    )
    truth = read_truth(folder / "truth.csv", site.frame)
    assert (truth.device_ids, list(truth.time_s)) == (tuple(ids), list(positions_m[:, 0]))
    np.testing.assert_array_equal(truth.position_m, positions_m)


def _workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (HEADER, *ROWS):
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


def _parquet():
    pl.DataFrame(ROWS, HEADER, orient="row").write_parquet(stream := io.BytesIO())
    return stream.getvalue()


RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
SOUND = {
    "csv": text_of().encode(),
    "dated": b'time;anchor;kind;value;x;y\n31.01.26 09:30:00,5;"hall";range;4,3;;\n31.01.26 09:30:01;;position;;1;2\n',
    "wide": b"# walk\ntime x y hall 0101\n2026-01-31T09:30:00Z 1 2 -70 100\n2026-01-31T09:30:01Z 1 3 -71 -80\n",
    "gzip": gzip.compress(text_of().encode("utf-16"), mtime=0),
    "json": json.dumps({"readings": RECORDS}).encode(),
    "json lines": "\n".join(map(json.dumps, RECORDS)).encode(),
    "capture": b"DIST,1,AN0,0101,0.00,0.00,2.10,2.47\r\n0101[0.00,0.00,2.10]=2.47 le_us=2\r\n",
    "parquet": _parquet(),
    "workbook": _workbook(),
    "anchors": b"anchor,lat,lon,z\na,48.1,11.5,2\nb,48.2,11.5,2\n",
    "yaml": b"anchors: {a: &a [0, 0], b: *a}\nbounds: [[0, 0], [7, 5]]\nheight: 1.8\norigin: {lat: 48, lon: 11}\n",
}
PIECES = [piece.encode() for piece in [*'\n\r\0",;\t :-.#[]{}*&/é', "", "1e999", "nan", "null", "9" * 30]] + [b"\xff"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 9, 10**6]), st.sampled_from(PIECES)), min_size=1, max_size=4
)


def read_every_way(path):
    """Whatever comes back is finite."""
    with contextlib.suppress(InputError):
        site = load_site(path)
        assert np.isfinite(site.anchors_m[site.placed]).all()
        assert np.isnan(site.anchors_m[~site.placed, :2]).all()
    with contextlib.suppress(InputError):
        readings = read_log(path, SITE, rate=10).readings
        assert np.isfinite([readings.time_s, readings.value, readings.value_y]).all()
    with contextlib.suppress(InputError):
        assert np.isfinite(read_survey(path, SITE).position_m[:, :2]).all()
    with contextlib.suppress(InputError):
        assert np.isfinite(read_truth(path, GeoFrame(48, 11)).position_m[:, :2]).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SOUND)
@given(edits=EDITS)
def test_a_damaged_file(folder, form, edits):
    data = SOUND[form]
    for share, removed, piece in edits:
        at = int(share * len(data))
        data = data[:at] + piece + data[at + removed :]
    read_every_way(save(folder, data, "site.yaml" if form == "yaml" else "damaged"))


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5), st.lists, max_leaves=2
)


@given(
    st.dictionaries(st.sampled_from([*HEADER, "kind", "value", "x", "y", "lat", "lon", "sigma", "reference"]), ANYTHING)
)
def test_a_damaged_live_row(change):
    readings = log_from_rows([RECORDS[0], RECORDS[0] | change], site_of(frame=GeoFrame(48, 11))).readings
    assert len(readings) >= 1
    assert np.isfinite([readings.time_s, readings.value, readings.value_y]).all()
