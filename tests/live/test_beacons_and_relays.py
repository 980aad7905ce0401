"""OpenMQTTGateway's iBeacons, whose addresses may change, and the adverts that Theengs relays."""

import json

import pytest
from live_scenes import CONFIG, write_config

UUID = "00112233445566778899aabbccddeeff"
BEACON = "iBeacon:00112233-4455-6677-8899-aabbccddeeff-4-9"
ADDRESSES = [f"5A:00:00:00:00:0{number}" for number in range(5)]
OPEN = CONFIG[: CONFIG.index("devices:")]


def advert(address, gateway="hall", rssi=-70, leaf=None, **more):
    message = {"id": address, "rssi": rssi, "model_id": "IBEACON", "uuid": UUID, "major": 4, "minor": 9} | more
    return f"home/{gateway}/BTtoMQTT/{leaf or address.replace(':', '')}", json.dumps(message)


def records_after(bench, messages):
    start = bench.store.last_id()
    bench.hear(messages)
    bench.wait(1)
    return [stored.record for stored in bench.store.readings_after(start)]


def devices_after(bench, messages):
    return [record.device for record in records_after(bench, messages)]


@pytest.mark.parametrize(
    ("listed", "more", "device"),
    [
        (None, {}, ADDRESSES[0]),
        (None, {"mac_type": 1}, BEACON),
        ("*", {"mac_type": 1}, BEACON),
        (BEACON.lower(), {}, BEACON),
        (ADDRESSES[0], {"mac_type": 1}, ADDRESSES[0]),
        (None, {"leaf": UUID}, UUID),
        (None, {"leaf": "undecoded", "uuid": None, "manufacturerdata": f"4c000215{UUID}00040009c5"}, ADDRESSES[0]),
    ],
)
def test_a_beacon_is_one_device_across_addresses_and_restarts(open_bench, tmp_path, listed, more, device):
    config = write_config(tmp_path, OPEN + (f'devices: [{{id: "{listed}"}}]' if listed else ""))
    bench = open_bench(config, tmp_path / "live.db")
    messages = [advert(address, gateway, **more) for address in ADDRESSES for gateway in ("hall", "desk")]
    assert devices_after(bench, messages[:8]) == [device] * 8
    bench.service.close()
    bench.close()
    again = open_bench(config, tmp_path / "live.db", bench.now_s + 60)
    assert devices_after(again, messages[8:]) == [device] * 2
    assert list(again.present()) == [device]


def test_beacons_that_were_sold_with_the_same_numbers_stay_apart(unfiltered):
    public = ["AC:00:00:00:00:01", "AC:00:00:00:00:02"]
    assert devices_after(unfiltered, [advert(address, mac_type=0, minor=1) for address in public]) == public
    twins = ["C3:00:00:00:00:01", "C3:00:00:00:00:02"]
    assert devices_after(unfiltered, [advert(address) for address in twins * 3])[2:] == twins * 2


def test_a_slow_gateway_that_still_reports_the_old_address_splits_nothing(unfiltered):
    old, new = ADDRESSES[:2]
    messages = [advert(old), advert(new), advert(old, "desk"), advert(new, "desk"), advert(new, uuid=None)]
    assert devices_after(unfiltered, messages) == [old] * 5


@pytest.mark.parametrize("origin", ["hall", "attic"])
def test_a_relayed_advert_is_not_credited_to_the_relay(unfiltered, origin):
    address = ADDRESSES[0]
    messages = [advert(address, origin, -50, "undecoded"), advert(address, "desk", -88), advert(address, "desk", -50)]
    heard = [(record.anchor, record.value) for record in records_after(unfiltered, messages)]
    assert heard == [("hall", -50)] * (origin == "hall") + [("desk", -88)]
    assert unfiltered.service.skipped["relayed"] == 1
    assert [record.anchor for record in records_after(unfiltered, messages[2:])] == ["desk"]  # its own, this time


def test_a_relayed_advert_is_known_also_when_the_relay_resolves_its_address(unfiltered):
    identity = "AC:00:00:00:00:01"
    messages = [
        advert(identity, "desk", -88, uuid=None),
        advert(ADDRESSES[0], "hall", -50, "undecoded", uuid=None, mac_type=1),
        advert(identity, "pantry", -50, uuid=None, mac_type=0),
        advert(identity, "desk", -50, uuid=None, mac_type=1),
    ]
    assert [record.anchor for record in records_after(unfiltered, messages)] == ["desk", "hall", "pantry"]
