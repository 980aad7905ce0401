"""The service's account of itself: its anchors, its devices, and what is missing."""

from collections.abc import Iterable, Iterator
from typing import Any

from radiotrack.live.home_assistant.publisher import MAX_UNLISTED
from radiotrack.live.listing import setup_status
from radiotrack.live.ordering import LATE_WINDOW_S
from radiotrack.live.roster import MAX_DEVICES
from radiotrack.live.service import ROWS_TOPIC, Service

BUSY_S = 3.0
UNREPORTED_S = 60.0
NAMED = 6
SHOWN_ROOMS = 4


def page_status(service: Service) -> dict[str, Any]:
    now_s, roster = service.clock(), service.engine.roster
    devices = [
        {
            "id": device.id,
            "name": device.name,
            "silent": now_s - device.heard_s,
            "present": roster.is_present(device, now_s),
            "stale": roster.is_stale(device, now_s),
            "row": device.row,
            "rooms": sorted(device.rooms.items(), key=lambda pair: -pair[1])[:SHOWN_ROOMS],
        }
        for device in roster.all()
        if device.row
    ]
    return {
        "notices": list(notices(service)),
        "devices": devices,
        "anchors": service.anchor_health(),
        **setup_status(service),
        "calibration": service.refitter.summary,
    }


def notices(service: Service) -> Iterator[str]:
    """What is missing or wrong, each with its remedy."""
    engine, link, gateways = service.engine, service.link, service.gateways
    is_empty = not any(engine.roster.is_present(device, service.clock()) for device in engine.roster.all())
    yield from _site_notices(service)
    if link and not link.connected:
        yield f"No broker: {link.broker} is not connected ({link.problem}). The service keeps trying."
    elif link and link.refused:
        yield link.refusal
    elif is_empty and not (service.received.total() or service.replay_state or service.heard.devices()):
        if not link:
            yield "No broker is set. Start with --mqtt mqtt://HOST, or POST readings to /api/readings."
        elif not service.skipped.total():
            yield f"Connected to {link.broker}, but no reading has come. Check that the nodes use this broker."
    if gateways.unknown_nodes and service.sites.loaded.is_hand_written:
        yield (
            f"Unknown nodes, whose readings are skipped: {_some(gateways.unknown_nodes)}. "
            f"Add them under Set up, or to the site, which has {_some(service.site.anchor_ids)}."
        )
    if is_empty and gateways.unwanted and service.sites.loaded.is_hand_written:
        yield (
            f"No device matches the filter. Heard and left out: {_some(reversed(gateways.unwanted))}. "
            "Pick one under Set up, or add it with --device."
        )
    if is_empty and (unread := sum(service.skipped[reason] for reason in ("bad_message", "no_rssi", "retained"))):
        yield f"{unread:,} messages were skipped as unreadable, retained from earlier or without RSSI."
    if service.bad_rows:
        yield f"A message on {ROWS_TOPIC} was skipped: {service.bad_rows}"
    if service.clock() - engine.ticked_s > BUSY_S or engine.is_behind:
        yield "The tracker is catching up. On first use it compiles, which takes up to a minute."
    if failing := engine.failures.problem(service.clock()):
        yield failing
    if service.store.problem:
        yield f"History is being lost, because {service.store.problem}. Free some disk space."
    if (kept_s := service.clock() - service.store.trimmed_to_s) < service.settings.retention_s:
        yield f"The store is at its size limit, so it holds {kept_s / 86400:.2g} days. For more, raise --max-store."
    if engine.counts["late"] > engine.counts["used"] / 20:
        yield f"{engine.counts['late']:,} readings came over {LATE_WINDOW_S:g} s late. Check the senders' clocks."
    if engine.counts["crowded_out"]:
        yield f"More than {MAX_DEVICES:,} addresses were heard, so some are not tracked. Choose devices with --device."
    if service.home_assistant.left_out:
        yield f"Home Assistant is told of only {MAX_UNLISTED} devices that no filter lists. Choose them with --device."
    if service.replay_state == "finished":
        yield "The replay has ended. Open History to play it back."
    yield from _scanner_notices(service)
    yield from (f"Warning: {warning}" for warning in engine.warnings())
    yield from (*service.site.warnings, *service.settings.warnings)


def _scanner_notices(service: Service) -> Iterator[str]:
    scanners = service.scanners
    if scanners.problem:
        yield f"Home Assistant's receivers and devices could not be added: {scanners.problem}"
    if scanners.reported_s is not None and not service.link:
        yield "Home Assistant gets its entities by MQTT, and no broker is set. Start with --mqtt mqtt://HOST."
    if scanners.reported_s is not None and (silent_s := service.clock() - scanners.reported_s) > UNREPORTED_S:
        yield f"Home Assistant has sent nothing for {silent_s / 60:.0f} min. Check its radiotrack integration."


def _site_notices(service: Service) -> Iterator[str]:
    sites = service.sites
    if sites.problem:
        yield f"{sites.problem} Until then, the last good site keeps running."
    if sites.files.is_copy_outdated(sites.loaded):
        yield (
            f"{sites.files.source} has changed, but its receivers, rooms and devices come from the edited copy, "
            f"{sites.loaded.path}. Delete the copy to go back to it."
        )
    if service.engine.why_idle and service.site.anchor_ids:
        yield f"Nothing is tracked: {service.engine.why_idle}. Give the receivers rooms under Set up."
    if service.is_given_unused:
        yield "Receivers have moved, so the calibration given with --calibration is not used."


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:NAMED]) + (" and others" if len(listed) > NAMED else "")
