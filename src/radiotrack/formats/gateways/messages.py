"""From a topic and a payload to what a receiver heard."""

import re
from typing import Any, NamedTuple

from pydantic_core import from_json

from radiotrack.formats.gateways.averages import WINDOW_S
from radiotrack.formats.gateways.beacons import BeaconAddresses, beacon_id
from radiotrack.formats.gateways.names import is_usable_id, public_id
from radiotrack.formats.gateways.relays import Relays

# Not espresense/rooms/<node>, where older nodes repeat each reading, nor their settings, which hold identity keys.
TOPICS = ("espresense/devices/+/+", "espresense/rooms/+/status", "home/+/BTtoMQTT/+", "home/+/LWT")
MAX_MESSAGE_BYTES = 16_384

_ADDRESS = re.compile(r"[0-9a-fA-F]{2}(:[0-9a-fA-F]{2}){5}")
_PUBLIC_ADDRESS, _RANDOM_ADDRESS = 0, 1  # values of `mac_type`


class SkippedError(Exception):
    """A message that gives no reading. The argument is the reason: bad_message, no_rssi, relayed and others."""


class Advert(NamedTuple):
    receiver: str  # as the topic spells it
    device: str  # as sent, so it may hold an identity key: pass it through `public_id`
    rssi_dbm: float
    name: str = ""
    averaged_s: float | None = None  # the value is the mean of so long, up to its arrival


class ReceiverStatus(NamedTuple):
    receiver: str
    is_online: bool


class MessageDecoder:
    """Give it messages in their order of arrival, since relays and changes of address show only in sequence."""

    def __init__(self, beacons: BeaconAddresses | None = None) -> None:
        self.beacons = beacons or BeaconAddresses()
        self._relays = Relays()

    def decode(
        self, topic: str, payload: bytes | str, time_s: float, retained: bool = False
    ) -> Advert | ReceiverStatus:
        match topic.split("/"):
            case ["espresense", "rooms", receiver, "status"] | ["home", receiver, "LWT"]:
                return ReceiverStatus(receiver, payload not in (b"offline", "offline"))
            case _ if retained:
                raise SkippedError("retained")
            case ["espresense", "devices", device, receiver]:
                advert = _from_espresense(receiver, device, _object(payload))
            case ["home", receiver, "BTtoMQTT", device]:
                advert = self._from_gateway(receiver, device, _object(payload), time_s)
            case _:
                raise SkippedError("bad_message")
        if not is_usable_id(advert.device):
            raise SkippedError("bad_message")
        return advert

    def _from_gateway(self, receiver: str, leaf: str, message: dict[str, Any], time_s: float) -> Advert:
        rssi_dbm, name, is_undecoded = checked_rssi(message.get("rssi")), _name(message), leaf == "undecoded"
        address = _address(leaf, message)
        if is_undecoded:
            self._relays.note_undecoded(receiver, address, rssi_dbm, time_s)
        elif self._relays.is_copy(receiver, address, rssi_dbm, time_s, "mac_type" in message):
            raise SkippedError("relayed")
        if not is_undecoded and len(leaf) != 12:  # the gateway has put a beacon's UUID in the topic
            return Advert(receiver, leaf, rssi_dbm, name)
        if not address:
            raise SkippedError("bad_message")
        address_type = message.get("mac_type")
        is_private = address_type == _RANDOM_ADDRESS and address[0] < "8"  # by its two top bits
        rotates = False if address_type == _PUBLIC_ADDRESS else True if is_private else None
        device = self.beacons.device_of(address, beacon_id(message), receiver, rotates)
        return Advert(receiver, device, rssi_dbm, name)


def checked_rssi(rssi: object) -> float:
    if rssi is None or rssi in (0, 127, -127, -128):  # what Bluetooth stacks report in place of a measurement
        raise SkippedError("no_rssi")
    if (rssi_dbm := _decibels(rssi)) > 20:  # more than any Bluetooth radio may send
        raise SkippedError("bad_message")
    return rssi_dbm


def _from_espresense(receiver: str, device: str, message: dict[str, Any]) -> Advert:
    # Version 4 subtracts an adjustment, which the companion may change at any moment.
    rssi_dbm = checked_rssi(message.get("rssi"))
    if "rxAdj" in message:
        rssi_dbm = round(rssi_dbm + _decibels(message["rxAdj"]), 6)  # without the sum's rounding error
    is_mean = "rxAdj" in message and not rssi_dbm.is_integer()  # a whole number is most often a single advert
    return Advert(receiver, device, rssi_dbm, _name(message), WINDOW_S if is_mean else None)


def _address(leaf: str, message: dict[str, Any]) -> str:
    """In upper case with colons, or empty."""
    in_topic = ":".join(leaf[n : n + 2] for n in range(0, 12, 2)) if len(leaf) == 12 else None
    candidates = (text for text in (message.get("id"), in_topic) if isinstance(text, str))
    return next(filter(_ADDRESS.fullmatch, candidates), "").upper()


def _name(message: dict[str, Any]) -> str:
    name = message.get("name")
    return public_id(name) if isinstance(name, str) and is_usable_id(name) else ""


def _object(payload: bytes | str) -> dict[str, Any]:
    try:
        message = from_json(payload) if len(payload) <= MAX_MESSAGE_BYTES else None  # a third of json's time
    except (ValueError, TypeError):
        message = None
    if not isinstance(message, dict):
        raise SkippedError("bad_message")
    return message


def _decibels(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not -200 < value < 200:
        raise SkippedError("bad_message")
    return float(value)
