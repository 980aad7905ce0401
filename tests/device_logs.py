"""One walk, written as devices and their servers write it."""

import json
from datetime import UTC, datetime

import numpy as np

from radiotrack.site.site import Site

EPOCH_S = 1_769_851_800
ANCHORS_M = np.array([[0, 0, 2.2], [9, 0, 2.2], [9, 7, 2.2], [0, 7, 2.2]])
IDS = ("A1", "A2", "A3", "A4")
STEPS = 40
_ANGLE = np.arange(STEPS) / 5
PATH_M = np.column_stack([4.5 + 3 * np.cos(_ANGLE), 3.5 + 2 * np.sin(_ANGLE), np.ones(STEPS)])
_DISTANCE_M = np.linalg.norm(PATH_M[:, None] - ANCHORS_M, axis=2)
RANGES_M = (_DISTANCE_M + np.random.default_rng(0).normal(0, 0.04, _DISTANCE_M.shape)).round(2)
RANGES_CM = np.rint(100 * RANGES_M).astype(int)
RSSI_DBM = np.rint(-55 - 22 * np.log10(_DISTANCE_M)).astype(int)


def site_of(ids=IDS):
    return Site(tuple(ids), ANCHORS_M)


def iso(step):
    return datetime.fromtimestamp(EPOCH_S + step, UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")


def each_step(write, values=RSSI_DBM):
    """What `write` makes of each step and its (anchor, value) pairs."""
    return [write(step, list(zip(IDS, row, strict=True))) for step, row in enumerate(values.tolist())]


def each_reading(write, values=RSSI_DBM):
    return [
        write(step, anchor, value)
        for step, row in enumerate(values.tolist())
        for anchor, value in zip(IDS, row, strict=True)
    ]


def lines(items, header=None):
    return "".join(
        f"{each if isinstance(each, str) else json.dumps(each)}\n" for each in [header] * bool(header) + items
    )


def chirpstack(step, heard):
    info = {
        "tenantName": "farm",
        "applicationName": "herd",
        "deviceName": "cow",
        "devEui": "0101010101010101",
        "tags": {"k": "v"},
    }
    gateways = [
        {
            "gatewayId": anchor,
            "uplinkId": 7,
            "gwTime": iso(step),
            "rssi": dbm,
            "snr": 9.5,
            "location": {"latitude": 1.5, "longitude": 2.5},
        }
        for anchor, dbm in heard
    ]
    payload = {"distance": 412, "samples": [{"value": 3}, {"value": 4}]}
    return {
        "time": iso(step),
        "deviceInfo": info,
        "devAddr": f"0018944{step // 20}",
        "object": payload,
        "rxInfo": gateways,
    }


def things_stack(step, heard):
    gateways = [
        {
            "gateway_ids": {"gateway_id": anchor, "eui": f"EUI{anchor}"},
            "timestamp": 34049523,
            "rssi": dbm,
            "channel_rssi": dbm,
        }
        for anchor, dbm in heard
    ]
    gateways[0] |= {"time": "2001-01-01T00:00:00Z", "received_at": iso(step)}
    uplink = {
        "decoded_payload": {"rssi": -3, "latitude": 5.5},
        "rx_metadata": gateways,
        "settings": {"timestamp": 34049523},
    }
    ids = {
        "device_id": "cow",
        "application_ids": {"application_id": "herd"},
        "dev_eui": "0004A30B",
        "dev_addr": "00BCB929",
    }
    return {"end_device_ids": ids, "correlation_ids": ["as:up:01"], "received_at": iso(step), "uplink_message": uplink}


def ruuvi(step, anchor, dbm):
    tags = {"cow": {"rssi": dbm, "timestamp": str(EPOCH_S + step), "data": "0201061BFF"}}
    return {"data": {"coordinates": "", "timestamp": str(EPOCH_S + step + 7), "gw_mac": anchor, "tags": tags}}


def dwm3001(step, heard):
    results = [{"Addr": anchor, "Status": "Ok", "D_cm": cm, "LPDoA_deg": 0.0, "LAoA_deg": 0.0} for anchor, cm in heard]
    return {"Block": step, "results": results}


def espresense(step, anchor, dbm):
    payload = json.dumps({"id": "cow", "rssi@1m": -59, "rssi": dbm, "distance": 3.0}, separators=(",", ":"))
    return f"{EPOCH_S + step}.000000000 espresense/devices/cow/{anchor.lower()} {payload}"


def arduino(step, anchor, metres):
    return f"from: {anchor}\t Range: {metres:.2f} m"


def mauwb(step, heard):
    ranges = ",".join(str(cm) for _, cm in heard)
    return f"AT+RANGE=tid:2,mask:0F,seq:{step},range:({ranges},0,0,0,0),ancid:(0,1,2,3,-1,-1,-1,-1)"
