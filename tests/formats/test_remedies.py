"""Following an error's advice ends the error, and --columns is advised only where it can."""

import device_logs as made
import pytest
from device_logs import RANGES_CM, RANGES_M, each_reading, each_step, lines
from formats_scenes import save
from typer.testing import CliRunner

from radiotrack.cli.app import app
from radiotrack.errors import InputError
from radiotrack.formats.logs import read_log
from radiotrack.formats.sites import load_site
from radiotrack.formats.surveys import read_survey
from radiotrack.formats.truth import read_truth

SITE = made.site_of()


def long(header, cells, values=RANGES_M):
    return lines(each_reading(cells, values), header)


def wide(header):
    return lines(
        each_step(lambda step, heard: ",".join(map(str, [step, *dict(heard).values()])), 10 * RANGES_CM), header
    )


def plain(step, anchor, value):
    return f"{step},{anchor},{value}"


NAMED = {"columns": "time,anchor,range"}
CASES = {
    "no header": (long(None, plain), NAMED),
    "unknown names": (long("a,b,c", plain), NAMED),
    "no anchor column": (
        long("time,tag,range", lambda step, a, m: f"{step},{a},{m}").replace("time,tag", "time,sigma"),
        NAMED,
    ),
    "names out of order": (long("time,range,anchor", plain), NAMED),
    "two times": (
        long("time,time,anchor,range", lambda step, *rest: f"0,{plain(step, *rest)}"),
        {"columns": "_,time,anchor,range"},
    ),
    "words in names": (long("time when anchor range", lambda *cells: " ".join(map(str, cells))), NAMED),
    "no kind": (long("time,anchor,value", plain), {"kind": "range"}),
    "no kind, wide": (wide("time,A1,A2,A3,A4"), {"kind": "range_mm"}),
    "no unit": (long("time,anchor,range", plain, 10 * RANGES_CM), {"kind": "range_mm"}),
    "no unit, wide": (wide("Time,A1 Range,A2 Range,A3 Range,A4 Range"), {"kind": "range_mm"}),
    "no unit, nested": (
        lines(each_step(lambda t, heard: {"t": t, "seen": [{"id": a, "dist": v} for a, v in heard]}, 10 * RANGES_CM)),
        {"kind": "range_mm"},
    ),
    "no unit, beside kinds": (
        long("time,anchor,value,kind", lambda *c: plain(*c) + ",range", 10 * RANGES_CM),
        {"columns": "time,anchor,value_mm,kind"},
    ),
    "flight without a unit": (long("time,anchor,tof", plain), {"columns": "time,anchor,tof_ns"}),
    "times too large": (
        long("time,anchor,range", lambda t, *rest: plain(2 * 10**11 + t, *rest)),
        {"columns": "time_us,anchor,range"},
    ),
    "seconds or days": (
        long("time,anchor,range", lambda t, *rest: plain(45000 + t * 0.00123457, *rest)),
        {"columns": "time_s,anchor,range"},
    ),
    "radians": (long("time,anchor,azimuth_rad", plain, 10 * RANGES_M), {"columns": "time,anchor,azimuth_deg"}),
    "no times": (long("anchor,range", lambda _, anchor, metres: f"{anchor},{metres}"), {"rate": 4}),
    "a print": (long(None, made.arduino), {"rate": 4}),
    "a capture without times": (lines([each.partition(" ")[2] for each in each_reading(made.espresense)]), {"rate": 4}),
    "dates": (
        long("time,anchor,range", lambda t, *rest: plain(f"03/04/2026 09:30:{t:02}", *rest)),
        {"date_order": "dmy"},
    ),
    "decimals": (
        long("time\tanchor\trange", lambda t, anchor, m: f"{t}\t{anchor}\t{m % 9 + 1:.3f}".replace(".", ",")),
        {"decimal": "comma"},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_advised_flag_mends_it(tmp_path, name):
    text, options = CASES[name]
    with pytest.raises(InputError) as raised:
        read_log(save(tmp_path, text), SITE)
    assert "--" + next(iter(options)).replace("_", "-") in raised.value.remedy
    assert "columns" in options or "--columns" not in raised.value.remedy
    assert len(read_log(save(tmp_path, text), SITE, **options).readings) == RANGES_M.size


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (lambda path: read_log(path, SITE), "booting\nready\n"),
        (lambda path: read_log(path, SITE), "Ranging started\nanchor A1 joined\nlost the link to A2, retrying\n"),
        (lambda path: read_log(path, SITE), lines([{"time": 1, "rx": [{"gateway": "A1", "snr": 4}]}] * 3)),
        (lambda path: read_log(path, SITE), lines(['1.5 zigbee/lamp {"state":"on"}'] * 3)),
        (lambda path: read_survey(path, SITE), "x,y,anchor,tof\n1,2,A1,30\n"),
        (lambda path: read_truth(path, None), "time,x,x,y\n1,2,3,4\n"),
        (lambda path: read_truth(path, None), "time,x,y\n" + "1,a,b\n" * 5),
        (load_site, "anchor x y z w\nA1 1 2\n"),
    ],
)
def test_columns_is_not_advised_where_it_cannot_help(tmp_path, read, text):
    with pytest.raises(InputError) as raised:
        read(save(tmp_path, text))
    assert "--columns" not in str(raised.value)


def test_the_advised_encoding_is_used(tmp_path):
    path = save(tmp_path, "time,device,anchor,rssi\n1,Łódź,A1,-70\n".encode("cp1250"))
    assert "--encoding" in read_log(path, SITE).warnings[0]
    log = read_log(path, SITE, encoding="cp1250")
    assert log.device_ids == ("Łódź",) and not log.warnings


def test_the_command_takes_device(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(
        tmp_path,
        lines([f"{name},{x},{y}" for name, (x, y, _) in zip(made.IDS, made.ANCHORS_M, strict=True)], "anchor,x,y"),
        "a.csv",
    )
    save(tmp_path, long("time,anchor,range,device", lambda step, *rest: f"{plain(step, *rest)},tag{step % 3}"))
    done = CliRunner().invoke(app, "track log.csv --site a.csv --method least-squares --device TAG0 --device *2")
    assert {line.split(",")[1] for line in done.stdout.splitlines()[1:]} == {"tag0", "tag2"}
