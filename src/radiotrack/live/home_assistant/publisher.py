"""What to publish so that Home Assistant has entities for each device, room and receiver."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from radiotrack.live.engine import Engine
from radiotrack.live.home_assistant.devices import AWAY, DeviceEntities, away_attributes, device_topic, withdrawal
from radiotrack.live.home_assistant.discovery import Discovery, Message, slug
from radiotrack.live.home_assistant.leftovers import Leftover
from radiotrack.live.home_assistant.places import CONFIG_ENDINGS, Places
from radiotrack.live.roster import MAX_DEVICES, Device
from radiotrack.live.settings import Settings

MAX_UNLISTED = 50  # with no filter every passer-by is tracked, but they must not fill Home Assistant
HEALTH_EVERY_S = 2.0
STARTING_S = 30.0
MAX_RETAINED = 10_000

Health = Callable[[], Iterable[Mapping[str, Any]]]  # as /api/anchors gives it


class HomeAssistant:
    """Used from the event loop alone."""

    def __init__(self, engine: Engine, settings: Settings, health: Health) -> None:
        self.left_out = 0
        self._engine, self._roster, self._settings, self._health = engine, engine.roster, settings, health
        self._discovery = Discovery(settings.discovery_prefix)
        self._places = Places(engine.site, self._discovery)
        self._devices: dict[str, DeviceEntities] = {}
        self._leftovers: dict[str, Leftover] = {}  # by slug
        self._unwanted = {slug(device_id) for device_id in self._roster.unwanted_s.keys() - self._roster.devices}
        self._retained: dict[str, str | None] = {}  # of rooms and receivers; None where the payload is not known
        self._receivers: dict[str, str | None] = {}
        self._configs: dict[str, str] | None = None
        self._started_s, self._health_s = engine.ticked_s, -math.inf
        self._has_published = False

    @property
    def own_topics(self) -> tuple[str, ...]:
        """Subscribe to these, and pass what is retained there to `found_retained`."""
        return (
            "radiotrack/devices/+/+",
            "radiotrack/rooms/+/+",
            "radiotrack/receivers/+/+",
            self._discovery.topic("+", "+"),
        )

    def reconfigure(self, settings: Settings) -> None:
        """The broker and the discovery prefix stay as they were at the start."""
        self._settings, self._configs = settings, None

    def connected(self, lost_s: float, now_s: float) -> None:
        """No gateway could be heard since `lost_s`, and nothing could be published."""
        self._roster.excuse_silence(lost_s, now_s)
        if not self._has_published:
            self._started_s = now_s
            at_home = {leftover.device_id for leftover in self._leftovers.values() if leftover.is_home}
            for device in self._roster.all():  # a store of version 1 does not say who was present
                if device.id in at_home:
                    device.presence.listening_s = now_s
        for leftover in self._leftovers.values():
            leftover.found_s = now_s

    def send_all_again(self) -> None:
        self._retained = dict.fromkeys(self._retained)
        for entities in self._devices.values():
            entities.send_again()

    def found_retained(self, topic: str, payload: bytes, now_s: float) -> None:
        """Entities of an earlier run must time out or be removed too."""
        if topic.startswith(("radiotrack/rooms/", "radiotrack/receivers/")) or topic.endswith(CONFIG_ENDINGS):
            if len(self._retained) < MAX_RETAINED:
                self._retained.setdefault(topic, None)
        elif topic.startswith("radiotrack/devices/") or "/device_tracker/" in topic:
            name, leaf = topic.split("/")[-2:]
            if name in self._leftovers or len(self._leftovers) < 2 * MAX_DEVICES:
                self._leftovers.setdefault(name, Leftover(now_s)).take(leaf, payload)

    def changes(self, now_s: float) -> Iterator[Message]:
        """The messages that are due."""
        self._has_published = True
        if self._places.site is not self._engine.site:
            self._places, self._configs = Places(self._engine.site, self._discovery), None
        devices = {device.id: device for device in self._roster.all()}
        self._unwanted |= {self._devices.pop(device_id).slug for device_id in self._devices.keys() - devices.keys()}
        yield from self._leftover_changes(devices, now_s)
        for name in sorted(self._unwanted):
            yield from withdrawal(name, self._discovery)
            self._unwanted.discard(name)
            self._leftovers.pop(name, None)
        yield from self._device_changes(devices, now_s)
        yield from self._place_changes(devices, now_s)

    def _device_changes(self, devices: Mapping[str, Device], now_s: float) -> Iterator[Message]:
        self.left_out = 0
        unlisted = sum(not entities.listed for entities in self._devices.values())
        for device in devices.values():
            row = device.row if self._roster.is_present(device, now_s) else None
            if device.id not in self._devices:
                is_real = device.established or (device.listed and device.readings > 1)
                if not is_real or (device.row is None and device.last_room is None):
                    continue
                if not device.listed and unlisted >= MAX_UNLISTED:
                    self.left_out += row is not None
                    continue
                unlisted += not device.listed
                self._devices[device.id] = DeviceEntities(device, self._discovery)
            entities = self._devices[device.id]
            if leftover := self._leftovers.pop(entities.slug, None):
                entities.has_coordinates |= leftover.has_coordinates
            stale = row is not None and self._roster.is_stale(device, now_s)
            yield from entities.changes(device, row, stale, now_s, self._places.outermost, self._settings.report_gps)

    def _leftover_changes(self, devices: Mapping[str, Device], now_s: float) -> Iterator[Message]:
        for name, leftover in list(self._leftovers.items()):
            device = devices.get(leftover.device_id or "")
            if device is None and self._is_excluded(leftover):
                self._unwanted.add(name)
            elif now_s - leftover.found_s >= self._roster.timeout_s():
                if leftover.is_home or leftover.has_coordinates:
                    attributes = away_attributes(leftover.device_id, leftover.has_coordinates)
                    yield f"{device_topic(name)}/attributes", json.dumps(attributes)
                    yield from ((f"{device_topic(name)}/{leaf}", AWAY) for leaf in ("room", "presence"))
                leftover.is_home = leftover.has_coordinates = False

    def _is_excluded(self, leftover: Leftover) -> bool:
        own_name = "" if leftover.name == leftover.device_id else leftover.name
        return self._settings.devices.excludes(leftover.device_id or leftover.name, own_name)

    def _place_changes(self, devices: Mapping[str, Device], now_s: float) -> Iterator[Message]:
        if self._configs is None:
            self._configs, self._health_s = dict(self._places.configs(self._settings.anchor_names)), -math.inf
        if abs(now_s - self._health_s) >= HEALTH_EVERY_S:
            self._health_s = now_s
            self._receivers = dict(self._places.health(self._health(), now_s - self._started_s < STARTING_S))
        whereabouts = [(devices[key].name or key, entities.room) for key, entities in self._devices.items()]
        whereabouts += [(each.name or name, each.room) for name, each in self._leftovers.items() if each.is_home]
        wanted = self._configs | self._receivers | dict(self._places.occupancy(whereabouts))
        for topic in sorted(self._retained.keys() - wanted.keys(), key=lambda topic: not topic.endswith("/config")):
            yield topic, ""
            del self._retained[topic]
        for topic, payload in wanted.items():
            if payload is not None and payload != self._retained.get(topic):
                yield topic, payload
                self._retained[topic] = payload
