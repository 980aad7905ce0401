"""The receivers and devices that there are to choose from."""

from dataclasses import replace
from typing import Any

from radiotrack.formats.gateways.names import public_id
from radiotrack.live.heard import CURRENT_S, HeardDevice
from radiotrack.live.service import Service
from radiotrack.site.rooms import room_floors

LISTED_DEVICES = 40  # of those not followed; a search finds the others


def setup_status(service: Service) -> dict[str, Any]:
    """How far the set-up has come."""
    now_s, roster, link = service.clock(), service.engine.roster, service.link
    loaded, source, heard = service.sites.loaded, service.sites.files.source, service.heard.receivers()
    carried = [device for device in roster.all() if now_s - device.heard_s < roster.timeout_s(device)]
    return {
        "revision": service.sites.revision,
        "file": {
            "path": loaded.path and str(loaded.path.absolute()),
            "save_path": str(loaded.save_path.absolute()),
            "original": None if loaded.save_path == source else str(source.absolute()),
        },
        "unassigned": [
            {**entry, "offer": {key: getattr(heard[entry["anchor"]], key) for key in ("name", "room", "floor")}}
            for entry in unassigned_receivers(service)
            if entry["anchor"] in heard
        ],
        "rooms": rooms_of(service),
        "has_positions": service.site.has_positions,
        "teachers": [
            {"id": device.id, "name": device.name}
            for device in sorted(carried, key=lambda each: (not each.pinned, not each.established, each.name, each.id))
        ][:LISTED_DEVICES],
        "tells_home_assistant": link is not None and service.settings.publish,
    }


def rooms_of(service: Service) -> list[dict[str, Any]]:
    """Each room once, with its floor and the index that gives it its colour on the map."""
    taught = service.calibration.rooms.taught if service.calibration and service.calibration.rooms else ()
    site, rooms = service.site.with_rooms(taught), dict[str, dict[str, Any]]()
    for index, (name, floor) in enumerate(zip(site.room_names, room_floors(site).tolist(), strict=True)):
        rooms.setdefault(name, {"name": name, "floor": site.floor_names[floor] if floor >= 0 else "", "index": index})
    return list(rooms.values())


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
    # The page can take back what it wrote, which is an exact id. A pattern it can only override.
    patterns = replace(wanted, ids=_patterns(wanted.ids), excluded_ids=_patterns(wanted.excluded_ids))
    exact = {public_id(each).lower() for each in wanted.ids}
    flagged = exact - {device.id.lower() for device in service.sites.loaded.draft.devices or ()}  # by --device
    entries = []
    for device_id, device in known.items():
        receiver, dbm = device.loudest() or (None, None)
        is_listed = wanted.lists(device_id, device.name) and not wanted.excludes(device_id, device.name)
        entries.append(
            {
                "id": device_id,
                "name": device.name,
                "receiver": receiver,
                "dbm": None if dbm is None else round(dbm),
                "silent": now_s - device.heard_s,
                "followed": is_listed or (device.is_posted and not wanted.is_empty),
                "posted": device.is_posted,
                "picked": device_id.lower() in exact and device_id.lower() not in flagged,
                "by_pattern": patterns.lists(device_id, device.name) or device_id.lower() in flagged,
                "barred": patterns.excludes(device_id, device.name),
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


def _patterns(ids: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(each for each in ids if set(each) & set("*?"))


def _rank(entry: dict[str, Any]) -> tuple[bool, float]:
    is_current = entry["silent"] < CURRENT_S and entry["dbm"] is not None
    return not is_current, -entry["dbm"] if is_current else entry["silent"]
