"""Survey points from "this device is here now"."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from radiotrack.errors import InputError
from radiotrack.live.records import Record, anchor_indices, fits, readings_of
from radiotrack.live.store.database import Store
from radiotrack.readings import Kind, Survey
from radiotrack.site.site import Site

STOOD_S = 10.0
MAX_POINTS = 1000
MAX_READINGS = 500  # of a point
MARGIN_M = 5.0  # how far outside the site's extent a point may lie


def add_point(store: Store, site: Site, device_id: str, x_m: float, y_m: float, floor: str | None, now_s: float) -> int:
    """Keep the device's latest readings with the place, for good, and return the point's number."""
    floors = [each.name for each in site.floors]
    if floor not in floors and (floor or len(floors) > 1):
        raise InputError("the point needs one of the site's floors", f"They are: {', '.join(floors) or 'none'}.")
    if (box := site.extent_m) is not None and np.abs(np.clip([x_m, y_m], *box) - [x_m, y_m]).max() > MARGIN_M:
        raise InputError("the point is outside the site", "Give x and y in the site's metres.")
    if len(store.survey()) >= MAX_POINTS:
        raise InputError(f"there are already {MAX_POINTS} survey points", "Delete some first.")
    recent = (stored for page in store.readings(store.id_before(now_s - STOOD_S)) for stored in page)
    records = [each.record for each in recent if each.record.device == device_id and each.record.kind != Kind.POSITION]
    if not records:
        raise InputError(f"that device was not heard in the last {STOOD_S:g} s", "Wake it, wait there, and try again.")
    newest_s = max(record.time_s for record in records)
    records = [record for record in records if record.time_s >= newest_s - STOOD_S][-MAX_READINGS:]
    z_m = site.device_z_m(floors.index(floor) if floor else 0)
    point = {"time": now_s, "device": device_id, "x": x_m, "y": y_m, "z": z_m, "floor": floor, "readings": records}
    return store.add_survey_point(point)


def surveys_of(points: Iterable[Mapping[str, Any]], site: Site) -> list[Survey]:
    """One survey for each device, since devices differ in power."""
    anchors = anchor_indices(site)
    by_device: dict[str, list[tuple[Record, list[float]]]] = {}
    for point in points:
        for record in map(Record._make, point["readings"]):
            if fits(record, anchors):
                by_device.setdefault(point["device"], []).append((record, [point["x"], point["y"], point["z"]]))
    return [
        Survey(readings_of([record for record, _ in pairs], anchors, {}), np.array([place for _, place in pairs]))
        for pairs in by_device.values()
    ]
