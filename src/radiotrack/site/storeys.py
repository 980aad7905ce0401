"""Anchors whose named floor and z disagree."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from radiotrack.site.site import DEFAULT_HEIGHT_M, Site

SLIP_M = 0.3  # an anchor on the ceiling or in the floor may be measured this far beyond it


def z_on_floor(z_m: float, listed: Sequence[int], elevations_m: Sequence[float], lift_m: float = 0.0) -> float:
    """A z on one of the listed floors: the given one, else that raised with its floor, else measured from the floor."""
    tops_m = [*elevations_m[1:], np.inf]
    for candidate_m, slip_m in ((z_m, 0.0), (z_m + lift_m, 0.0), (z_m, SLIP_M), (z_m + elevations_m[min(listed)], 0.0)):
        for floor in listed:
            low_m = elevations_m[floor] - (SLIP_M if floor == 0 else 0.0)
            if low_m - slip_m <= candidate_m < tops_m[floor] + slip_m:
                return float(np.clip(candidate_m, low_m, tops_m[floor] - 0.01)) if slip_m else candidate_m
    return min(elevations_m[min(listed)] + DEFAULT_HEIGHT_M, tops_m[min(listed)] - 0.01)


def moved_warning(moved: dict[str, tuple[float, float]], what: str, key: str) -> list[str]:
    """`moved` has the given and the new z by id."""
    listed = ", ".join(f"{name} ({given_m:g} m, now {z_m:.3g} m)" for name, (given_m, z_m) in moved.items())
    remedy = "Measure z from the same level as the floors' own."
    return [
        f"The z of these {what} is not on their `{key}`, so it is taken from that floor: {listed}. {remedy}"
    ] * bool(moved)


def with_anchors_on_plan(site: Site) -> Site:
    """Anchors' `floor` and `room` as the plan spells them, and their z on that floor."""
    warnings = list[str]()
    rooms = _spelt(site.given_rooms, site.drawn_room_names, "room", "is not drawn", warnings)
    storeys = [floor.name for floor in site.floors if floor.name]
    floors = _spelt(site.given_floors, storeys, "floor", "is not among the `floors`, so its anchors go by z", warnings)
    anchors_m, moved = site.given_anchors_m.copy(), {}
    for anchor, name in enumerate(floors):
        if name in storeys and not np.isnan(given_m := anchors_m[anchor, 2]):
            anchors_m[anchor, 2] = z_on_floor(
                given_m, [storeys.index(name)], [floor.elevation_m for floor in site.floors]
            )
            if anchors_m[anchor, 2] != given_m:
                moved[site.anchor_ids[anchor]] = given_m, anchors_m[anchor, 2]
    warnings += moved_warning(moved, "anchors", "floor")
    return replace(
        site, given_anchors_m=anchors_m, given_rooms=rooms, given_floors=floors, warnings=(*site.warnings, *warnings)
    )


def _spelt(given: Sequence[str], known: Sequence[str], what: str, fault: str, warnings: list[str]) -> tuple[str, ...]:
    spelling = {name.casefold(): name for name in known}
    names = tuple(name if name in known else spelling.get(name.casefold(), name) for name in given)
    for name in dict.fromkeys(names) if known else ():
        nearest = get_close_matches(name, known, 1, 0.8)
        if name and name not in known and (nearest or what == "floor"):
            remedy = f"Did you mean {nearest[0]!r}?" if nearest else f"They are {', '.join(known)}."
            warnings.append(f"The {what} {name!r} {fault}. {remedy}")
    return names
