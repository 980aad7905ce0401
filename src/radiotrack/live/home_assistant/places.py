"""The entities of rooms and receivers."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from radiotrack.live.home_assistant.discovery import Discovery, Message, slug
from radiotrack.site.site import Site
from radiotrack.site.zones import rooms_around

# Of their topics, which no device's can match: a device's slug has no underscore, or ends in a digest.
CONFIG_ENDINGS = ("_occupancy/config", "_count/config", "_health/config")
MAX_PLACES = 500  # of each kind; a site with thousands of anchors is not a home


class Places:
    """What should be retained for one site."""

    def __init__(self, site: Site, discovery: Discovery) -> None:
        self.site = site
        self.rooms_around = rooms_around(site.floors)  # the rooms that each zone lies in, the outermost last
        self.outermost = {zone: rooms[-1] for zone, rooms in self.rooms_around.items()}
        self._discovery = discovery
        self._rooms = {room: slug(room) for room in site.room_names[:MAX_PLACES]}
        self._receivers = {anchor: slug(anchor) for anchor in site.anchor_ids[:MAX_PLACES]}

    def configs(self, receiver_names: Mapping[str, str]) -> Iterator[Message]:
        config = self._discovery.config
        for room, name in self._rooms.items():
            topic, key = f"radiotrack/rooms/{name}", f"room_{name}"
            area = self.outermost.get(room, room)
            device = {"identifiers": [f"radiotrack:room:{name}"], "name": room, "model": "Room", "suggested_area": area}
            occupancy = {"device_class": "occupancy", "json_attributes_topic": f"{topic}/attributes"}
            count = {"name": "Device count", "state_class": "measurement", "icon": "mdi:counter"}
            yield config("binary_sensor", f"{key}_occupancy", device, state_topic=f"{topic}/occupancy", **occupancy)
            yield config("sensor", f"{key}_count", device, state_topic=f"{topic}/count", **count)
        for anchor, name in self._receivers.items():
            topic, shown = f"radiotrack/receivers/{name}", f"{receiver_names.get(anchor) or anchor} receiver"
            device = {"identifiers": [f"radiotrack:receiver:{name}"], "name": shown, "model": "Receiver"}
            health = {"name": "Health", "entity_category": "diagnostic", "icon": "mdi:access-point"}
            health |= {"state_topic": f"{topic}/health", "json_attributes_topic": f"{topic}/attributes"}
            yield config("sensor", f"receiver_{name}_health", device, **health)

    def occupancy(self, whereabouts: Iterable[tuple[str, str | None]]) -> Iterator[Message]:
        """From each device's name and room. One in a zone also counts in the rooms around it."""
        inside: dict[str | None, list[str]] = {}
        for device_name, room in whereabouts:
            for place in (room, *self.rooms_around.get(room or "", ())):
                inside.setdefault(place, []).append(device_name)
        for room, name in self._rooms.items():
            topic, devices = f"radiotrack/rooms/{name}", sorted(inside.get(room, ()))
            yield f"{topic}/attributes", json.dumps({"devices": devices})
            yield f"{topic}/count", str(len(devices))
            yield f"{topic}/occupancy", "ON" if devices else "OFF"

    def health(self, anchors: Iterable[Mapping[str, Any]], is_starting: bool) -> Iterator[tuple[str, str | None]]:
        """A payload of None leaves the topic as it is: just after a start, no receiver has been heard."""
        for anchor in anchors:
            if name := self._receivers.get(anchor["anchor"]):
                is_known = not (is_starting and anchor["status"] == "unheard")
                attributes = json.dumps({"anchor": anchor["anchor"], "detail": anchor["detail"]})
                yield f"radiotrack/receivers/{name}/attributes", attributes if is_known else None
                yield f"radiotrack/receivers/{name}/health", anchor["status"] if is_known else None
