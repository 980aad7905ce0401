"""The MQTT messages of ESPresense nodes, OpenMQTTGateway and Theengs."""

import json
import re
from collections import Counter
from typing import Any

from radiotrack.live.records import Record
from radiotrack.live.settings import Settings
from radiotrack.live.sources.averages import WINDOW_S
from radiotrack.live.sources.device_filter import public_id
from radiotrack.live.sources.posted import MAX_ID_CHARACTERS, is_usable_id
from radiotrack.live.sources.recent import Recent
from radiotrack.readings import Kind
from radiotrack.site.site import Site

# Not espresense/rooms/<node>, where older nodes repeat each reading, nor their settings, which hold identity keys.
TOPICS = ("espresense/devices/+/+", "espresense/rooms/+/status", "home/+/BTtoMQTT/+", "home/+/LWT")
MAX_MESSAGE_BYTES = 16_384

_NODE_BEACON = "ibeacon:e5ca1ade-f007-ba11-0000-000000000000"  # a node that the listener has no name for yet
_ADDRESS = re.compile(r"[0-9a-fA-F]{2}(:[0-9a-fA-F]{2}){5}")
_RSSI = int(Kind.RSSI)


class SkippedError(Exception):
    """A message that gives no reading. The argument is the reason under which it is counted."""


class Gateways:
    """Decodes messages, and remembers enough about those it skips to say what is missing."""

    def __init__(self, site: Site, settings: Settings) -> None:
        self.unknown_nodes = Recent[None](20)
        self.unwanted = Recent[None](20)
        self.offline: set[str] = set()
        self.heard_s: dict[str, float] = {}  # when each anchor last heard anything at all, wanted or not
        self.names = Recent[str](10_000)  # of wanted devices
        self._excluded = Recent[None](10_000)  # not every node knows a device's name, so verdicts on names are kept
        self._filter = settings.devices
        self._anchors = site.anchor_ids
        self._nodes = _spellings([*site.anchor_ids, *settings.idle_nodes])

    def decode(self, topic: str, payload: bytes, retained: bool, now_s: float) -> Record | None:
        """A reading, dated by its arrival since the messages carry no time, or None for a node's status."""
        averaged_s = None
        match topic.split("/"):
            case ["espresense", "rooms", node, "status"] | ["home", node, "LWT"]:
                if anchor := self._node(node):
                    (self.offline.add if payload == b"offline" else self.offline.discard)(anchor)
                return None
            case _ if retained:
                raise SkippedError("retained")
            case ["espresense", "devices", device, node]:
                message = _object(payload)
                # Version 4 subtracts an adjustment, which the companion may change at any moment.
                rssi = _rssi(message) + _decibels(message.get("rxAdj", 0))
                if "rxAdj" in message and not rssi.is_integer():  # a whole number is most often a single advert
                    averaged_s = WINDOW_S
            case ["home", node, "BTtoMQTT", device]:
                message = _object(payload)
                rssi, address = _rssi(message), message.get("id")
                if device == "undecoded" or len(device) == 12:
                    if not isinstance(address, str) or not _ADDRESS.fullmatch(address):
                        address = ":".join(device[n : n + 2] for n in range(0, 12, 2))
                    if not _ADDRESS.fullmatch(address):
                        raise SkippedError("bad_message")
                    device = address.upper()
            case _:
                raise SkippedError("bad_message")
        anchor = self._anchor(node)
        self.heard_s[anchor] = now_s
        self.offline.discard(anchor)
        return Record(now_s, self._device(device, message.get("name")), anchor, _RSSI, rssi, averaged_s=averaged_s)

    def _node(self, name: str) -> str | None:
        return self._nodes.get(name) or self._nodes.get(name.lower()) or self._nodes.get(_letters(name))

    def _anchor(self, name: str) -> str:
        node = self._node(name)
        if node is None:
            self.unknown_nodes[name[:MAX_ID_CHARACTERS]] = None
            raise SkippedError("unknown_node")
        if node not in self._anchors:
            raise SkippedError("idle_node")
        return node

    def _device(self, sent_id: str, sent_name: object) -> str:
        if not is_usable_id(sent_id):
            raise SkippedError("bad_message")
        if sent_id.startswith("node:") and (node := self._node(sent_id[5:])):
            if node in self._anchors:
                return node
            sent_id = f"node:{node}"
        if sent_id in self._anchors:  # in a log this would read as one anchor hearing another
            sent_id = f"device:{sent_id}"
        device_id = public_id(sent_id)
        name = public_id(sent_name) if isinstance(sent_name, str) and is_usable_id(sent_name) else ""
        if device_id in self.names and name in ("", self.names[device_id]):
            self.names.move_to_end(device_id)
            return device_id
        if device_id in self._excluded or self._filter.excludes(sent_id, name):
            self._excluded[device_id] = None
            self.names.pop(device_id, None)
        elif not sent_id.lower().startswith(_NODE_BEACON) and (
            self._filter.is_empty or self._filter.lists(sent_id, name)
        ):
            self.names[device_id] = name
            return device_id
        self.unwanted[device_id] = None
        raise SkippedError("filtered")


def _spellings(nodes: list[str]) -> dict[str, str]:
    """The companion writes `GameRoom` as game_room and the firmware as gameroom, so separators do not count."""
    spellings: dict[str, str] = {}
    for spell in (_letters, str.lower, str):
        counts = Counter(map(spell, nodes))
        spellings |= {spell(node): node for node in nodes if spell(node) and counts[spell(node)] == 1}
    return spellings


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def _object(payload: bytes) -> dict[str, Any]:
    try:
        message = json.loads(payload) if len(payload) <= MAX_MESSAGE_BYTES else None
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise SkippedError("bad_message")
    return message


def _rssi(message: dict[str, Any]) -> float:
    rssi = message.get("rssi")
    if rssi is None or rssi in (0, 127, -128):  # what Bluetooth stacks report in place of a measurement
        raise SkippedError("no_rssi")
    if _decibels(rssi) > 20:  # more than any Bluetooth radio may send
        raise SkippedError("bad_message")
    return float(rssi)


def _decibels(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not -200 < value < 200:
        raise SkippedError("bad_message")
    return value
