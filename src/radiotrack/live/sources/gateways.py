"""Gateways' adverts as readings of the site's anchors and the wanted devices."""

from collections.abc import Collection

from radiotrack.formats.gateways.beacons import BeaconAddresses
from radiotrack.formats.gateways.messages import TOPICS, Advert, MessageDecoder, ReceiverStatus, SkippedError
from radiotrack.formats.gateways.names import (
    MAX_ID_CHARACTERS,
    NODE_PREFIX,
    UNNAMED_NODE_PREFIX,
    NodeNames,
    is_usable_id,
    public_id,
)
from radiotrack.formats.gateways.recent import Recent
from radiotrack.live.heard import Heard
from radiotrack.live.records import Record
from radiotrack.live.settings import Settings
from radiotrack.readings import Kind
from radiotrack.site.site import Site

__all__ = ["TOPICS", "Gateways", "SkippedError"]

_RSSI = int(Kind.RSSI)


class Gateways:
    """Decodes messages, and remembers enough about those it skips to say what is missing."""

    def __init__(self, site: Site, settings: Settings, heard: Heard, known: Collection[str] = ()) -> None:
        """`known` are the devices of earlier runs."""
        self.offline: set[str] = set()
        self.heard_s: dict[str, float] = {}  # when each anchor last heard anything at all, wanted or not
        self._heard, self._known = heard, frozenset(known)
        self.beacons = BeaconAddresses(self._keeps_its_id)
        self._decoder = MessageDecoder(self.beacons)
        self.reconfigure(site, settings)

    def reconfigure(self, site: Site, settings: Settings) -> None:
        """Judge nodes and devices afresh."""
        self.unknown_nodes = Recent[None](20)
        self.unwanted = Recent[None](20)
        self.names = Recent[str](10_000)  # of wanted devices
        self._excluded = Recent[None](10_000)  # not every node knows a device's name, so verdicts on names are kept
        self._filter = settings.devices
        self._anchors = site.anchor_ids
        self._nodes = NodeNames([*site.anchor_ids, *settings.idle_nodes])

    def knows(self, receiver: str) -> bool:
        """Whether a name in a topic means an anchor or an idle node."""
        return self._nodes.find(receiver) is not None

    def decode(self, topic: str, payload: bytes, retained: bool, now_s: float) -> Record | None:
        """A reading, dated by its arrival since the messages carry no time, or None for a node's status."""
        heard = self._decoder.decode(topic, payload, now_s, retained)
        if isinstance(heard, ReceiverStatus):
            if anchor := self._nodes.find(heard.receiver):
                (self.offline.discard if heard.is_online else self.offline.add)(anchor)
            elif payload == b"online" and topic.startswith("espresense") and is_usable_id(heard.receiver):
                self._heard.add_receiver(heard.receiver)
            return None
        return self.take(heard, now_s)

    def take(self, heard: Advert, now_s: float) -> Record:
        """An advert as a reading, or SkippedError. Either way its receiver and device stay findable."""
        try:
            anchor = self._anchor(heard.receiver)
            self.heard_s[anchor] = now_s
            self.offline.discard(anchor)
            device_id = self._device(heard.device, heard.name)
        except SkippedError:
            self.note(heard, now_s)
            raise
        if not heard.device.startswith(NODE_PREFIX):
            self._heard.add_device(device_id, heard.name, anchor, heard.rssi_dbm, now_s)
        return Record(now_s, device_id, anchor, _RSSI, heard.rssi_dbm, averaged_s=heard.averaged_s)

    def follow(self, device_id: str, name: str) -> None:
        """Take a device that the filter does not list, until the filter changes. An exclusion still wins."""
        if not self._filter.excludes(device_id, name):
            self.names[public_id(device_id)] = public_id(name)

    def listed_ids(self) -> list[str]:
        """What the filter asks for: its literal ids, and the heard devices that match a pattern."""
        wanted, heard = self._filter, self._heard.devices()
        names = dict.fromkeys(wanted.literal_ids, "") | {key: device.name for key, device in heard.items()}
        return [key for key, name in names.items() if wanted.lists(key, name) and not wanted.excludes(key, name)]

    def note_hearing(self, receiver: str, heard_s: float) -> None:
        if anchor := self._nodes.find(receiver):
            self.heard_s[anchor] = heard_s

    def note(self, advert: Advert, now_s: float) -> None:
        """Make its receiver and its device findable."""
        if not is_usable_id(advert.receiver):
            return
        if (node := self._nodes.find(advert.receiver)) is None:
            self._heard.add_receiver(advert.receiver, now_s)
        if not advert.device.lower().startswith((NODE_PREFIX, UNNAMED_NODE_PREFIX)):
            device_id = public_id(f"device:{advert.device}" if advert.device in self._anchors else advert.device)
            self._heard.add_device(device_id, advert.name, node or advert.receiver, advert.rssi_dbm, now_s)

    def _keeps_its_id(self, device_id: str) -> bool:
        """A pattern that matches everything says nothing about an id."""
        return device_id in self._known or (self._filter.lists(device_id, "") and not self._filter.lists("?:?", ""))

    def _anchor(self, name: str) -> str:
        node = self._nodes.find(name)
        if node is None:
            self.unknown_nodes[name[:MAX_ID_CHARACTERS]] = None
            raise SkippedError("unknown_node")
        if node not in self._anchors:
            raise SkippedError("idle_node")
        return node

    def _device(self, sent_id: str, name: str) -> str:
        if sent_id.startswith(NODE_PREFIX) and (node := self._nodes.find(sent_id.removeprefix(NODE_PREFIX))):
            if node in self._anchors:
                return node
            sent_id = f"node:{node}"
        if sent_id in self._anchors:  # in a log this would read as one anchor hearing another
            sent_id = f"device:{sent_id}"
        device_id = public_id(sent_id)
        if device_id in self.names and name in ("", self.names[device_id]):
            self.names.move_to_end(device_id)
            return device_id
        if device_id in self._excluded or self._filter.excludes(sent_id, name):
            self._excluded[device_id] = None
            self.names.pop(device_id, None)
        elif not sent_id.lower().startswith(UNNAMED_NODE_PREFIX) and (
            self._filter.is_empty or self._filter.lists(sent_id, name)
        ):
            self.names[device_id] = name
            return device_id
        self.unwanted[device_id] = None
        raise SkippedError("filtered")
