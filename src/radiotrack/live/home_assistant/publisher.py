"""What to publish so that Home Assistant has a room sensor and a device tracker for each device."""

import hashlib
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from radiotrack.live.roster import MAX_DEVICES, Device, Roster
from radiotrack.live.settings import Settings
from radiotrack.live.store.database import Row

STATUS_TOPIC = "radiotrack/status"
PRESENCE_TOPICS = "radiotrack/devices/+/presence"
AWAY = "not_home"
ROOM_INTERVAL_S = 1.0
POSITION_INTERVAL_S = 5.0
MOVED_M = 0.25
SURE = 0.7  # a less likely room must lead for SETTLE_S before it is published
SETTLE_S = 3.0
MAX_UNLISTED = 50  # with no filter every passer-by is tracked, but they must not fill Home Assistant

Message = tuple[str, str]  # a topic and a payload to retain; an empty payload deletes


def slug(device_id: str) -> str:
    """The id in the characters that discovery allows. A digest keeps apart ids that would otherwise be spelt alike."""
    if re.fullmatch("[a-z0-9]+(-[a-z0-9]+)*", device_id):
        return device_id
    readable = re.sub("[^a-z0-9]+", "_", device_id.lower())[:40].strip("_")
    return f"{readable}_{hashlib.sha256(device_id.encode()).hexdigest()[:8]}"


@dataclass
class _Published:
    topic: str
    listed: bool
    name: str | None = None
    room: str | None = None
    row: Row | None = None
    stale: bool = False
    sent_s: float = -math.inf
    disputed_s: float | None = None  # since when the tracker has favoured another room
    is_due: bool = True


class HomeAssistant:
    def __init__(self, roster: Roster, settings: Settings) -> None:
        self.left_out = 0
        self._roster, self._settings = roster, settings
        self._published: dict[str, _Published] = {}
        self._left_at_home: dict[str, float] = {}  # topics, and when each was found
        self._origin = {"name": "radiotrack", "sw_version": version("radiotrack")}

    def reconfigure(self, settings: Settings) -> None:
        """The broker and the discovery prefix stay as they were at the start."""
        self._settings = settings

    def send_all_again(self) -> None:
        for published in self._published.values():
            published.name, published.is_due = None, True

    def found_at_home(self, presence_topic: str, now_s: float) -> None:
        """The broker has kept `home` from an earlier run, whose store may be gone. That must time out too."""
        if len(self._left_at_home) < 2 * MAX_DEVICES:
            self._left_at_home.setdefault(presence_topic.rpartition("/")[0], now_s)

    def changes(self, now_s: float) -> Iterator[Message]:
        """The messages that are due."""
        devices = {device.id: device for device in self._roster.all()}
        for device_id in self._published.keys() - devices.keys():
            yield from self._withdrawal(device_id)
        self.left_out = 0
        unlisted = sum(not published.listed for published in self._published.values())
        for device in devices.values():
            if device.id not in self._published:
                if device.row is None or not (device.established or (device.listed and device.readings > 1)):
                    continue
                if not device.listed and unlisted >= MAX_UNLISTED:
                    self.left_out += self._roster.is_present(device, now_s)
                    continue
                unlisted += not device.listed
                self._published[device.id] = _Published(f"radiotrack/devices/{slug(device.id)}", device.listed)
            published = self._published[device.id]
            if published.name != device.name:
                published.name = device.name
                yield from self._discovery(device, published.topic)
            yield from self._state(device, published, now_s)
            self._left_at_home.pop(published.topic, None)
        for topic, found_s in list(self._left_at_home.items()):
            if now_s - found_s >= self._settings.away_s:
                yield f"{topic}/attributes", json.dumps({"in_zones": []})
                yield from ((f"{topic}/{leaf}", AWAY) for leaf in ("room", "presence"))
                del self._left_at_home[topic]

    def _withdrawal(self, device_id: str) -> Iterator[Message]:
        topic = self._published[device_id].topic
        yield from ((config, "") for config in self._config_topics(device_id))
        yield from ((f"{topic}/{leaf}", "") for leaf in ("room", "presence", "attributes"))
        del self._published[device_id]

    def _config_topics(self, device_id: str) -> list[str]:
        prefix = self._settings.discovery_prefix
        return [f"{prefix}/{kind}/radiotrack/{slug(device_id)}/config" for kind in ("sensor", "device_tracker")]

    def _discovery(self, device: Device, topic: str) -> Iterator[Message]:
        unique = f"radiotrack_{slug(device.id)}"
        shared = {
            "json_attributes_topic": f"{topic}/attributes",
            "availability_topic": STATUS_TOPIC,
            "device": {"identifiers": [unique], "name": device.name or device.id},
            "origin": self._origin,
        }
        room = {"name": "Room", "unique_id": f"{unique}_room", "state_topic": f"{topic}/room", "icon": "mdi:floor-plan"}
        # Older releases read a tracker's state from this topic, and newer ones from the attribute `in_zones`.
        tracker = {"name": None, "unique_id": unique, "state_topic": f"{topic}/presence", "source_type": "bluetooth_le"}
        configs = json.dumps({**room, **shared}), json.dumps({**tracker, **shared})
        yield from zip(self._config_topics(device.id), configs, strict=True)

    def _state(self, device: Device, published: _Published, now_s: float) -> Iterator[Message]:
        row = device.row if self._roster.is_present(device, now_s) else None
        room = self._steady_room(row, published, now_s)
        stale = row is not None and self._roster.is_stale(device, now_s)
        waited_s = abs(now_s - published.sent_s)
        new_room = published.is_due or (room != published.room and waited_s >= ROOM_INTERVAL_S)
        moved = waited_s >= POSITION_INTERVAL_S and (stale != published.stale or _differs(row, published.row))
        if not (new_room or moved):
            return
        new_presence = published.is_due or (row is None) != (published.row is None)
        published.room, published.row, published.stale = room, row, stale
        published.sent_s, published.is_due = now_s, False
        yield f"{published.topic}/attributes", json.dumps(self._attributes(device, row, stale))
        if new_room:
            yield f"{published.topic}/room", room
        if new_presence:
            yield f"{published.topic}/presence", "home" if row else AWAY

    def _steady_room(self, row: Row | None, published: _Published, now_s: float) -> str:
        room = AWAY if row is None else row.get("room") or row.get("floor") or "home"
        if published.room is None or room == published.room or row is None or published.row is None:
            published.disputed_s = None
            return room
        if published.disputed_s is None:
            published.disputed_s = now_s
        is_settled = (row.get("room_probability") or 0) >= SURE or now_s - published.disputed_s >= SETTLE_S
        return room if is_settled else published.room

    def _attributes(self, device: Device, row: Row | None, stale: bool) -> dict[str, Any]:
        if row is None:
            return {"device": device.id, "in_zones": []}
        attributes = {"device": device.id, "in_zones": ["zone.home"], "stale": stale}
        attributes |= {name: round(row[name], 2) for name in ("x", "y", "z", "radius95")}
        if row.get("floor"):
            attributes["floor"] = row["floor"]
        if row.get("room_probability") is not None:
            attributes |= {"likeliest_room": row["room"], "room_probability": round(row["room_probability"], 2)}
        if self._settings.report_gps and row.get("lat") is not None:
            attributes |= {"latitude": round(row["lat"], 7), "longitude": round(row["lon"], 7)}
            attributes["gps_accuracy"] = round(row["radius95"], 1)
        return attributes


def _differs(row: Row | None, sent: Row | None) -> bool:
    if row is None or sent is None:
        return False
    changes = (row[name] - sent[name] for name in ("x", "y", "z", "radius95"))
    return math.hypot(*changes) >= MOVED_M or row.get("room") != sent.get("room")
