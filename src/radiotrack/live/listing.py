"""The receivers and devices that there are to choose from."""

from typing import Any

from radiotrack.live.heard import CURRENT_S, HeardDevice
from radiotrack.live.service import Service

LISTED_DEVICES = 40  # of those not followed; a search finds the others


def unassigned_receivers(service: Service) -> list[dict[str, Any]]:
    """Those that are heard and that the site lacks, in the form of an anchor's health."""
    return [
        {
            "anchor": receiver_id,
            "status": "unassigned",
            "readings": receiver.readings,
            "last_heard": receiver.heard_s,
            "detail": "is not in the site. Give it a room in the page.",
        }
        for receiver_id, receiver in sorted(service.heard.receivers().items())
        if not service.gateways.knows(receiver_id)
    ]


def heard_devices(service: Service, search: str) -> dict[str, Any]:
    """The followed devices, and the others with the loudest first, so that one held against a receiver leads."""
    now_s, wanted, roster = service.clock(), service.settings.devices, service.engine.roster.devices
    heard = service.heard.devices()
    # A followed device stays in the list while it is away.
    known = {device.id: HeardDevice(device.heard_s, device.name) for device in list(roster.values())} | heard
    entries = []
    for device_id, device in known.items():
        receiver, dbm = device.loudest() or (None, None)
        is_listed = wanted.lists(device_id, device.name) and not wanted.excludes(device_id, device.name)
        is_wanted = wanted.wants(device_id, device.name)
        entries.append(
            {
                "id": device_id,
                "name": device.name,
                "receiver": receiver,
                "dbm": None if dbm is None else round(dbm),
                "silent": now_s - device.heard_s,
                "followed": is_listed or (device.is_posted and not wanted.is_empty),
                "posted": device.is_posted,
                "excluded": not is_wanted and wanted.excludes(device_id, device.name),
            }
        )
    entries.sort(key=_rank)
    words = search.lower().split()
    others = [
        entry
        for entry in entries
        if not entry["followed"] and all(word in f"{entry['id']} {entry['name']}".lower() for word in words)
    ]
    followed = [entry for entry in entries if entry["followed"]]
    return {"followed": followed, "others": others[:LISTED_DEVICES], "more": len(others[LISTED_DEVICES:])}


def _rank(entry: dict[str, Any]) -> tuple[bool, float]:
    is_current = entry["silent"] < CURRENT_S and entry["dbm"] is not None
    return not is_current, -entry["dbm"] if is_current else entry["silent"]
