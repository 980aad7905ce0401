"""A draft as the text of an ordinary site file. All but images is inline, so that one rename saves it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import yaml

from radiotrack.formats.sites import VERSION
from radiotrack.live.sites.draft import AnchorDraft, Draft, FloorDraft
from radiotrack.site.site import DEFAULT_HEIGHT_M, Site


def site_text(
    draft: Draft, base: Site, picture_file: Callable[[str], str], occupancy_file: Callable[[int], str]
) -> str:
    """What the page does not edit is taken from `base`. The two functions give paths from the site file's folder."""
    keys: dict[str, Any] = {"version": VERSION, "anchors": list(map(_anchor, draft.anchors))}
    if names := {anchor.id: anchor.name for anchor in draft.anchors if anchor.name}:
        keys["anchor_names"] = names
    if draft.devices is not None:
        keys["devices"] = [device.model_dump(exclude_defaults=True) for device in draft.devices]
    if draft.exclude_devices:
        keys["exclude_devices"] = [device.model_dump(exclude_defaults=True) for device in draft.exclude_devices]
    keys |= unedited_keys(base)
    if base.bounds_m is not None:  # a room that is drawn beyond them widens them
        known = {tuple(point) for floor in base.floors for point in floor.points_m().tolist()}
        drawn = {point for floor in draft.floors for room in floor.rooms for point in room.points} - known
        points_m = np.array([*base.bounds_m, *drawn])
        keys["bounds"] = [points_m.min(axis=0).tolist(), points_m.max(axis=0).tolist()]
    plans = [_plan(floor, picture_file, occupancy_file) for floor in draft.floors]
    if len(plans) == 1 and not draft.floors[0].name:
        keys |= plans[0]
    elif plans:
        pairs = zip(draft.floors, plans, strict=True)
        keys["floors"] = [{"name": floor.name, "elevation": floor.elevation, **plan} for floor, plan in pairs]
    return yaml.dump(keys, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10_000, default_flow_style=None)


def unedited_keys(site: Site) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if site.bounds_m is not None:
        keys["bounds"] = site.bounds_m.tolist()
    if site.height_m != DEFAULT_HEIGHT_M:
        keys["height"] = "free" if site.height_m is None else float(site.height_m)
    if site.motion != "walk":
        keys["motion"] = site.motion
    if (frame := site.frame) is not None:
        degrees = map(float, (frame.lat_deg, frame.lon_deg, frame.rotation_deg))
        keys["origin"] = dict(zip(("lat", "lon", "rotation"), degrees, strict=True))
    return keys


def _anchor(anchor: AnchorDraft) -> dict[str, Any]:
    return {"anchor": anchor.id, **anchor.model_dump(exclude={"id", "name"}, exclude_defaults=True)}


def _plan(
    floor: FloorDraft, picture_file: Callable[[str], str], occupancy_file: Callable[[int], str]
) -> dict[str, Any]:
    picture = floor.picture
    keys = {
        "picture": picture and {"file": picture_file(picture.id), "width": picture.width, "origin": picture.origin},
        "rooms": [
            {"name": room.name, "points": tuple([room.points, *room.holes] if room.holes else room.points)}
            for room in floor.rooms
        ],
        "walls_from_rooms": floor.walls_from_rooms,
        "walls": [] if floor.walls_from_rooms else floor.walls,
        "doors": floor.doors,
        "stairs": list(map(tuple, floor.stairs)),
        "occupancy": None if floor.occupancy_of is None else occupancy_file(floor.occupancy_of),
    }
    return {key: value for key, value in keys.items() if value}


class _Dumper(yaml.SafeDumper):
    """Writes a tuple on one line, and never an alias."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(tuple, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True))
