"""Nested messages, captures, serial prints and vendors' tables give the readings that a plain log does."""

import csv
import io
import json

import device_logs as made
import numpy as np
import polars as pl
import pytest
from device_logs import EPOCH_S, IDS, RANGES_CM, RANGES_M, RSSI_DBM, STEPS, each_reading, each_step, iso, lines, site_of
from formats_scenes import save

import radiotrack
from radiotrack.errors import InputError, InputWarning
from radiotrack.formats.logs import read_log
from radiotrack.formats.parsing.headings import heading, qualified
from radiotrack.formats.surveys import read_survey

SITE = site_of()
CHIRPSTACK, THINGS = each_step(made.chirpstack), each_step(made.things_stack)
JOIN = {"end_device_ids": {"device_id": "cow"}, "received_at": iso(0), "join_accept": {"session_key_id": "AX"}}
ESPRESENSE = each_reading(made.espresense)


def table(header, rows, separator=","):
    csv.writer(text := io.StringIO(), delimiter=separator).writerows([header, *rows])
    return text.getvalue()


def in_cells(header, write, separator=","):
    rows = each_step(lambda step, heard: [EPOCH_S + step, *write(*map(list, zip(*heard, strict=True)))], RANGES_M)
    return table(header, rows, separator)


def as_json(line):
    stamp, topic, payload = line.split(" ")
    return {"tst": iso(int(float(stamp)) - EPOCH_S), "topic": topic, "qos": 0, "retain": 0, "payload": payload}


SIGNAL = {
    "ChirpStack": lines(CHIRPSTACK),
    "ChirpStack in a list": json.dumps(CHIRPSTACK),
    "ChirpStack indented": "\n".join(json.dumps(each, indent=2) for each in CHIRPSTACK),
    "ChirpStack over MQTT": lines([f"application/1/device/0101/event/up {json.dumps(each)}" for each in CHIRPSTACK]),
    "Things Stack with a join": lines([JOIN, *THINGS]),
    "Things Stack's storage": lines([{"result": each} for each in THINGS]),
    "Things Stack in a page": json.dumps({"total": 40, "uplinks": THINGS}),
    "Ruuvi with an empty scan": lines(
        [{"data": {"timestamp": "5", "gw_mac": "A1", "tags": {}}}, *each_reading(made.ruuvi)]
    ),
    "by anchor": lines(each_step(lambda step, heard: {"ts": EPOCH_S + step, "tag": "cow", "scan": dict(heard)})),
    "two deep": lines(
        each_step(
            lambda step, heard: {
                "ts": EPOCH_S + step,
                "tags": [{"tag": "cow", "aps": [{"bssid": a, "rssi": v} for a, v in heard]}],
            }
        )
    ),
    "a series for each gateway": lines(
        [
            {
                "gateway": anchor,
                "received_at": iso(99),
                "adverts": [{"mac": "cow", "ts": EPOCH_S + step, "rssi": int(dbm)} for step, dbm in enumerate(column)],
            }
            for anchor, column in zip(IDS, RSSI_DBM.T, strict=True)
        ]
    ),
    "ESPresense": lines(
        [f"{EPOCH_S}.0 espresense/rooms/a1/status online", f'{EPOCH_S}.0 zigbee/lamp {{"rssi":-40}}', *ESPRESENSE]
    ),
    "ESPresense by %j": lines(list(map(as_json, ESPRESENSE))),
    "ESPresense by %J": lines([each | {"payload": json.loads(each["payload"])} for each in map(as_json, ESPRESENSE)]),
    "ESPresense in a table": table(["time", "topic", "payload"], [each.split(" ") for each in ESPRESENSE]),
    "ChirpStack 3 with one clock": lines(
        each_step(
            lambda step, heard: {
                "deviceName": "cow",
                "rxInfo": [{"gatewayID": a, "time": iso(step) if a == "A2" else None, "rssi": v} for a, v in heard],
            }
        )
    ),
    "upper case": table(["TIME", "TAGID", "TAGRSSI", "NODEID"], each_reading(lambda t, a, v: [iso(t), "cow", v, a])),
    "a wildlife station": table(
        ["Date and Time (UTC)", "RadioId", "TagId", "TagRSSI", "NodeId"],
        each_reading(lambda step, anchor, dbm: [iso(step), 1, "cow", dbm, anchor]),
    ),
}
RANGES = {
    "Python lists": in_cells(["ts", "anchor_ids", "ranges"], lambda ids, metres: [ids, metres]),
    "lists between semicolons": in_cells(["ts", "anchor_ids", "ranges"], lambda ids, metres: [ids, metres], ";"),
    "NumPy arrays": in_cells(["ts", "ids", "distances"], lambda ids, metres: [np.array(ids), np.array(metres)]),
    "NumPy scalars": in_cells(["ts", "ids", "range_m"], lambda ids, metres: [ids, list(np.array(metres))]),
    "bars": in_cells(["ts", "anchors", "ranges"], lambda ids, metres: ["|".join(ids), "|".join(map(str, metres))]),
    "a mapping in a cell": in_cells(["ts", "ranges"], lambda ids, metres: [dict(zip(ids, metres, strict=True))]),
    "objects in a cell": in_cells(
        ["ts", "scan"], lambda ids, m: [json.dumps([{"id": a, "dist": v} for a, v in zip(ids, m, strict=True)])]
    ),
    "lists in JSON": lines(
        each_step(lambda step, _: {"t": EPOCH_S + step, "anchors": IDS, "ranges_cm": RANGES_CM[step].tolist()})
    ),
    "a list in another column": table(
        ["time", "pos", "anchor", "range"],
        each_reading(lambda step, anchor, m: [EPOCH_S + step, [1.5, 2.0], anchor, m], RANGES_M),
    ),
    "rostopic": table(
        ["%time", "field.header.seq", "field.header.stamp", "field.id", "field.min_range", "field.range"],
        each_reading(lambda step, anchor, m: [(EPOCH_S + step) * 10**9, step, 5, anchor, 0.1, m], RANGES_M),
    ),
    "rostopic with an array": in_cells(
        ["%time", *(f"field.nodes{slot}.{name}" for slot in range(4) for name in ("id", "range"))],
        lambda ids, metres: [cell for pair in zip(ids[::-1], metres[::-1], strict=True) for cell in pair],
    ),
    "numbered columns": in_cells(
        ["time", *(f"{name}_{slot}" for name in ("anchor", "range") for slot in range(4))], lambda ids, m: ids + m
    ),
    "an RTT app": table(
        ["RTT_TIMESTAMP", "RTT_BSSID", "RTT_DISTANCE_MM", "TRUE_DISTANCE"],
        each_reading(lambda step, anchor, cm: [(EPOCH_S + step) * 1000, anchor, 10 * cm, 1.5], RANGES_CM),
    ),
    "stamped DWM3001": lines(
        [f"[{iso(step)}] {json.dumps(each)}" for step, each in enumerate(each_step(made.dwm3001, RANGES_CM))]
    ),
    "stamped Arduino": lines(each_reading(lambda step, *rest: f"{iso(step)} -> {made.arduino(step, *rest)}", RANGES_M)),
}
UNTIMED = {
    "DWM3001": (lines(each_step(made.dwm3001, RANGES_CM)), 1, IDS),
    "DWM3001 after its banner": (
        lines(["DWM3001CDK - DW3_QM33_SDK", "initf", "ok", *each_step(made.dwm3001, RANGES_CM)]),
        1,
        IDS,
    ),
    "Arduino": (
        lines(["### TAG ###", "ranging init; 1 device added ! ->  short:A1", *each_reading(made.arduino, RANGES_M)]),
        4,
        IDS,
    ),
    "MaUWB": (lines(["AT+SETCFG=2,0,1,1", "OK", *each_step(made.mauwb, RANGES_CM)]), 1, "0123"),
    "MaUWB without ids": (lines([each.partition(",ancid")[0] for each in each_step(made.mauwb, RANGES_CM)]), 1, "0123"),
}


def assert_holds(log, values, start_s=EPOCH_S):
    readings = log.readings[np.lexsort((log.readings.anchor, log.readings.time_s))]
    assert readings.value == pytest.approx(values.ravel())
    assert readings.anchor.tolist() == [0, 1, 2, 3] * STEPS
    assert np.floor(readings.time_s - start_s).tolist() == np.repeat(range(STEPS), 4).tolist()
    assert len(log.device_ids) == 1 and not log.warnings and not log.skipped


@pytest.mark.parametrize("name", SIGNAL)
def test_signal_strength(tmp_path, name):
    log = read_log(save(tmp_path, SIGNAL[name]), SITE)
    assert_holds(log, RSSI_DBM)
    assert log.device_ids == ("cow",)


@pytest.mark.parametrize("name", RANGES)
def test_ranges(tmp_path, name):
    assert_holds(read_log(save(tmp_path, RANGES[name]), SITE), RANGES_M)


@pytest.mark.parametrize("name", UNTIMED)
def test_serial_output(tmp_path, name):
    text, rate, ids = UNTIMED[name]
    assert_holds(read_log(save(tmp_path, text), site_of(ids), rate=rate), RANGES_M, 0)


def test_a_print_with_signal_strength_gives_the_walk(tmp_path):
    text = lines(
        [
            f"{line}\t RX power: -79.50 dBm" if i % 7 else f"{line}\t RX power: -81.25 dBm"
            for i, line in enumerate(each_reading(made.arduino, RANGES_M))
        ]
    )
    track = radiotrack.track(save(tmp_path, text), SITE, rate=4, method="ekf")
    assert np.abs(np.interp(np.arange(STEPS) + 0.4, track["time"], track["x"]) - made.PATH_M[:, 0])[5:].mean() < 0.3


def test_frames_with_lists_and_gateways_by_their_eui(tmp_path):
    frame = pl.DataFrame(
        {"time": EPOCH_S + np.arange(STEPS), "anchors": [list(IDS)] * STEPS, "ranges": RANGES_M.tolist()}
    )
    assert_holds(read_log(frame, SITE), RANGES_M)
    assert_holds(read_log(save(tmp_path, lines(THINGS)), site_of(f"EUI{each}" for each in IDS)), RSSI_DBM)
    with_warning = read_log(frame.drop("anchors"), SITE)
    assert (
        with_warning.readings.value == pytest.approx(RANGES_M.ravel())
        and "order of the site" in with_warning.warnings[0]
    )


def test_a_survey_may_nest_its_readings(tmp_path):
    text = lines(
        each_step(lambda step, heard: {"x": step, "y": 2, "scan": [{"bssid": a, "rssi": v} for a, v in heard]})
    )
    survey = read_survey(save(tmp_path, text), SITE)
    assert survey.readings.value.tolist() == RSSI_DBM.ravel().tolist() and survey.position_m[-1, :2].tolist() == [39, 2]


@pytest.mark.parametrize(
    ("name", "damage", "reason"),
    [
        ("Arduino", "from: A1\t Range: 3.from: A2\t Range: 4.10 m\n", "garbled row"),
        ("Arduino", "from: A1\t Range: 1", "garbled row"),
        ("Arduino", "from: A1\t Range: ?? m\t RX power: -70.00 dBm\n", "garbled row"),
        ("MaUWB", "AT+RANGE=tid:2,mask:0F,seq:4,range:(353,95\n", "garbled row"),
        ("DWM3001", '{"Block":41,"results":[{"Addr":"A1","Status":"Rx timeout","D_cm":0}]}\n', "no value or NaN"),
    ],
)
def test_a_broken_line_is_counted(tmp_path, name, damage, reason):
    text, rate, ids = UNTIMED[name]
    log = read_log(save(tmp_path, text + damage), site_of(ids), rate=rate)
    assert len(log.readings) == RANGES_M.size and log.skipped == {reason: 1}


def test_a_capture_is_decoded_as_the_service_does(tmp_path):
    text = lines(
        [
            f'100.0 espresense/devices/irk:{"ab" * 16}/a1 {{"rssi":-73.5,"rxAdj":20}}',
            '101.0 espresense/devices/node:a2/a1 {"rssi":-60}',
            '102.0 home/A3/BTtoMQTT/0A1B2C3D4E5F {"id":"0a:1b:2c:3d:4e:5f","rssi":-71}',
            '103.0 home/A3/BTtoMQTT/0A1B2C3D4E5F {"id":"0a:1b:2c:3d:4e:5f","presence":"absent"}',
        ]
    )
    log = read_log(save(tmp_path, text), SITE)
    assert log.readings.time_s.tolist() == [92.5, 102] and log.readings.value.tolist() == [-53.5, -71]
    assert "abab" not in log.device_ids[0] and log.device_ids[1] == "0A:1B:2C:3D:4E:5F"
    assert (log.anchor_links.device.tolist(), log.anchor_links.anchor.tolist()) == ([1], [0])
    assert any("1 without RSSI" in note for note in log.notes)


@pytest.mark.parametrize(
    "name", ["max_range", "true_distance", "ref_rssi", "tx_rssi", "delta_t", "flight time", "battery_ms"]
)
def test_another_quantity_keeps_out(name):
    assert heading(qualified(name)).role is None


def test_a_distance_beside_rssi_may_be_derived_from_it(tmp_path):
    text = table(
        ["time", "anchor", "beacon_rssi", "beacon_distance"],
        each_reading(lambda step, a, dbm: [EPOCH_S + step, a, dbm, 3]),
    )
    assert_holds(read_log(save(tmp_path, text), SITE), RSSI_DBM)


def test_ids_in_scientific_notation(tmp_path):
    rows = each_reading(lambda step, anchor, metres: [EPOCH_S + step, f"{int(anchor[1]):.7f}e+000", metres], RANGES_M)
    assert_holds(read_log(save(tmp_path, table(["time", "anchor", "range"], rows)), site_of("1234")), RANGES_M)


@pytest.mark.parametrize(
    ("label", "time_s", "devices"),
    [
        (lambda step: step // 10, lambda step: step, 1),
        (lambda step: ["hall", "den"][step // 10 % 2], lambda step: step, 1),
        (lambda step: ["LOS", "NLOS"][step % 2], lambda step: step, 1),
        (lambda step: ["keys", "cart"][step % 2], lambda step: step, 2),
        (lambda step: ["keys", "cart"][step // 20], lambda step: step % 20, 2),
    ],
)
def test_a_label_is_a_device_only_if_it_behaves_as_one(tmp_path, label, time_s, devices):
    rows = each_step(lambda step, heard: [time_s(step), *dict(heard).values(), label(step)])
    assert len(read_log(save(tmp_path, table(["time", *IDS, "Label"], rows)), SITE).device_ids) == devices


@pytest.mark.parametrize("filler", [100_000, 65_535, 0])
def test_a_filler_is_not_a_range(tmp_path, filler):
    ranges_mm = np.where(np.arange(RANGES_CM.size).reshape(-1, 4) % 7 == 0, filler, 10 * RANGES_CM)
    wide = table(["time", *(f"{each} Range(mm)" for each in IDS)], [[step, *row] for step, row in enumerate(ranges_mm)])
    long = table(["time", "anchor", "range_mm"], each_reading(lambda *cells: cells, ranges_mm))
    for text in (wide, long):
        assert read_log(save(tmp_path, text), SITE).readings.value == pytest.approx(RANGES_M[ranges_mm != filler])


def test_blank_anchors_are_counted_however_many(tmp_path):
    rows = each_reading(lambda step, anchor, dbm: [step, anchor * (anchor == "A1"), dbm])
    log = read_log(save(tmp_path, table(["time", "NodeId", "rssi"], rows)), SITE)
    assert len(log.readings) == STEPS and log.skipped == {"blank anchor": 3 * STEPS}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"#ROSBAG V2.0\n" + bytes(200), "ROS bag.*rostopic echo"),
        (b"\x89MCAP0\r\n" + bytes(200), "ROS 2 bag.*ros2 topic echo"),
    ],
)
def test_a_bag_is_named_with_its_export(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read_log(save(tmp_path, content), SITE)


def test_passing_addresses_are_one_line_and_device_is_the_remedy():
    own = each_reading(lambda step, anchor, dbm: {"time": step, "device": "Keys-1", "anchor": anchor, "rssi": dbm})
    passing = [
        {"time": index % 40, "device": f"02:00:00:00:00:{index:02x}", "anchor": "A1", "rssi": -90}
        for index in range(60)
    ]
    with pytest.warns(InputWarning) as issued:
        radiotrack.track(own + passing, SITE, method="least-squares")
    (said,) = [str(each.message) for each in issued if "60" in str(each.message) or "02:00" in str(each.message)]
    assert "--device" in said and "Keys-1" in said
    assert read_log(own + passing, SITE, device=["keys*"]).device_ids == ("Keys-1",)
    assert "'cart' matches no device" in read_log(own + passing, SITE, device=["keys*", "cart"]).warnings[0]
    with pytest.raises(InputError, match=r"matches no device.*'Keys-1', '02:"):
        read_log(own + passing, SITE, device="cart")
