"""One device's entities: its room, whether it is at home, and where and when it was last heard."""

import json
import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from radiotrack.live.home_assistant.discovery import UNKNOWN, Discovery, Message, slug
from radiotrack.live.roster import Device
from radiotrack.live.store.database import Row

AWAY = "not_home"
ROOM_INTERVAL_S = 1.0
POSITION_INTERVAL_S = 5.0
LAST_SEEN_INTERVAL_S = 60.0  # every change is a row in Home Assistant's own database
MOVED_M = 0.25

_POSITION = ("x", "y", "z", "radius95")
_LEAVES = ("room", "presence", "attributes", "last_seen", "last_room")


def device_topic(name: str) -> str:
    """`name` is a slug."""
    return f"radiotrack/devices/{name}"


def withdrawal(name: str, discovery: Discovery) -> Iterator[Message]:
    yield discovery.topic("device_tracker", name), ""
    yield from ((discovery.topic("sensor", name + suffix), "") for suffix in ("", "_last_seen", "_last_room"))
    yield from ((f"{device_topic(name)}/{leaf}", "") for leaf in _LEAVES)


def away_attributes(device_id: str | None, had_coordinates: bool) -> dict[str, Any]:
    """Home Assistant keeps a tracker's coordinates until their keys come without a number."""
    cleared = {"latitude": None, "longitude": None} if had_coordinates else {}
    return ({"device": device_id} if device_id else {}) | {"in_zones": []} | cleared


class DeviceEntities:
    """Remembers what was sent, so that only changes are."""

    def __init__(self, device: Device, discovery: Discovery) -> None:
        self.slug, self.listed = slug(device.id), device.listed
        self.room: str | None = None  # the state of the room sensor
        self.has_coordinates = False  # in Home Assistant
        self._discovery, self._topic = discovery, device_topic(self.slug)
        self._row: Row | None = None
        self._stale = False
        self.send_again()

    def send_again(self) -> None:
        self._name: str | None = None
        self._last_room: str | None = None
        self._sent_s = self._last_seen_s = -math.inf

    def changes(
        self, device: Device, row: Row | None, stale: bool, now_s: float, rooms_around: Mapping[str, str], gps: bool
    ) -> Iterator[Message]:
        """`row` is None while the device is away. Its room is the tracker's choice, which is steady already."""
        if self._name != device.name:
            self._name = device.name
            yield from self._configs(device.name or device.id)
        yield from self._last_known(device, is_quiet=stale or row is None)
        room = AWAY if row is None else row.get("room") or row.get("floor") or "home"
        is_first, waited_s = self._sent_s == -math.inf, abs(now_s - self._sent_s)
        new_room = is_first or (room != self.room and waited_s >= ROOM_INTERVAL_S)
        if not (new_room or (waited_s >= POSITION_INTERVAL_S and (stale != self._stale or _differs(row, self._row)))):
            return
        new_presence = is_first or (row is None) != (self._row is None)
        self.room, self._row, self._stale, self._sent_s = room, row, stale, now_s
        self.has_coordinates |= gps and device.row is not None and device.row.get("lat") is not None
        attributes = away_attributes(device.id, self.has_coordinates)
        if row:
            attributes |= _attributes(row, stale, rooms_around, gps)
        self.has_coordinates = attributes.get("latitude") is not None
        yield f"{self._topic}/attributes", json.dumps(attributes)
        if new_room:
            yield f"{self._topic}/room", room
        if new_presence:
            yield f"{self._topic}/presence", "home" if row else AWAY

    def _last_known(self, device: Device, is_quiet: bool) -> Iterator[Message]:
        heard_s = device.heard_s
        if heard_s != self._last_seen_s and (is_quiet or abs(heard_s - self._last_seen_s) >= LAST_SEEN_INTERVAL_S):
            self._last_seen_s = heard_s
            yield f"{self._topic}/last_seen", datetime.fromtimestamp(heard_s, UTC).isoformat(timespec="seconds")
        if (last_room := device.last_room or UNKNOWN) != self._last_room:
            self._last_room = last_room
            yield f"{self._topic}/last_room", last_room

    def _configs(self, name: str) -> Iterator[Message]:
        topic, unique = self._topic, f"radiotrack_{self.slug}"
        device = {"identifiers": [unique], "name": name}

        def config(component: str, suffix: str, leaf: str, **entity: Any) -> Message:
            return self._discovery.config(
                component, self.slug + suffix, device, state_topic=f"{topic}/{leaf}", **entity
            )

        attributes = {"json_attributes_topic": f"{topic}/attributes"}
        yield config("sensor", "", "room", name="Room", unique_id=f"{unique}_room", icon="mdi:floor-plan", **attributes)
        yield config("device_tracker", "", "presence", name=None, source_type="bluetooth_le", **attributes)
        yield config("sensor", "_last_seen", "last_seen", name="Last seen", device_class="timestamp")
        yield config("sensor", "_last_room", "last_room", name="Last room", icon="mdi:map-marker-question")


def _attributes(row: Row, stale: bool, rooms_around: Mapping[str, str], gps: bool) -> dict[str, Any]:
    attributes: dict[str, Any] = {"in_zones": ["zone.home"], "stale": stale}
    attributes |= {name: round(row[name], 2) for name in _POSITION if row.get(name) is not None}
    if row.get("floor"):
        attributes["floor"] = row["floor"]
    if room := row.get("room"):
        attributes |= {"room": rooms_around[room], "zone": room} if room in rooms_around else {"room": room}
    if row.get("room_probability") is not None:
        attributes |= {"likeliest_room": room, "room_probability": round(row["room_probability"], 2)}
    if gps and row.get("lat") is not None:
        attributes |= {"latitude": round(row["lat"], 7), "longitude": round(row["lon"], 7)}
        attributes["gps_accuracy"] = round(row["radius95"], 1)
    return attributes


def _differs(row: Row | None, sent: Row | None) -> bool:
    if row is None or sent is None:
        return False
    moved_m = math.hypot(*((row.get(name) or 0) - (sent.get(name) or 0) for name in _POSITION))
    surer = abs((row.get("room_probability") or 0) - (sent.get("room_probability") or 0)) >= 0.1
    return moved_m >= MOVED_M or surer or row.get("floor") != sent.get("floor")
