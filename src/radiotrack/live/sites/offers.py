"""Receivers and devices that another program, such as Home Assistant, offers to the site."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from radiotrack.formats.gateways.names import MAX_ID_CHARACTERS
from radiotrack.live.sites.draft import AnchorDraft, DeviceDraft, Draft

Offered = dict[str, list[str]]  # by id, what was last offered


class AnchorOffer(NamedTuple):
    id: str
    name: str = ""
    room: str = ""
    floor: str = ""


def take_anchors(draft: Draft, offers: Iterable[AnchorOffer], offered: Offered) -> None:
    """Only what is new in an offer counts, so that repeating one never undoes the user's choice."""
    anchors, storeys = {anchor.id: anchor for anchor in draft.anchors}, {floor.name for floor in draft.floors}
    for anchor_id, *texts in offers:
        facts, before = list(map(plain, texts)), offered.get(anchor_id)
        name, room, _ = offered[anchor_id] = facts
        if anchor_id not in anchors:
            if not room or (before and before[1]):  # it has no room yet, or the user took it out
                continue
            anchors[anchor_id], before = AnchorDraft(id=anchor_id, name=name), None
            draft.anchors.append(anchors[anchor_id])
        anchor = anchors[anchor_id]
        for index, key in enumerate(("name", "room", "floor")):
            is_news = facts[index] != before[index] if before else not getattr(anchor, key)
            fits = key == "name" or (anchor.x is None and (key == "room" or not storeys or facts[index] in storeys))
            if is_news and facts[index] and fits:
                setattr(anchor, key, facts[index])


def take_devices(draft: Draft, names: Mapping[str, str], released: Iterable[str], offered: Offered) -> None:
    """Follow those not offered before, and drop those taken back. A site that follows every device stays as it is."""
    for device_id in released:
        if offered.pop(device_id, None) is not None and draft.devices is not None:
            draft.devices = [device for device in draft.devices if device.id != device_id]
    for device_id, name in names.items():
        is_new, offered[device_id] = device_id not in offered, []
        if is_new and draft.devices is not None and all(device.id != device_id for device in draft.devices):
            draft.devices.append(DeviceDraft(id=device_id, name=plain(name)))


def plain(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split())))[:MAX_ID_CHARACTERS].strip()
