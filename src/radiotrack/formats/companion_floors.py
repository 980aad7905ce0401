"""The floors of a companion config as storeys.

The companion tells floors apart by their nodes, so its users give heights little thought. We go by height.
"""

from dataclasses import dataclass, replace

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.site.plan import Floor
from radiotrack.site.storeys import z_on_floor

SAME_LEVEL_M = 1.0  # floors closer than this are not one above the other
LOWEST_STOREY_M, STOREY_M, HIGHEST_STOREY_M = 2.0, 3.0, 5.0
AROUND_M = 1.0  # the outdoors reaches at least this far beyond the house


@dataclass
class Storey:
    """One entry of `floors`."""

    identity: str
    floor: Floor
    corners_m: Floats  # (2, 3), or empty without bounds
    lift_m: float = 0.0
    index: int = 0  # of the site's floor that it became, or became part of


def stacked(storeys: list[Storey], warnings: list[str]) -> tuple[Floor, ...]:
    """The site's floors, lowest first. Each storey is told which it is on."""
    outdoors = [storey for storey in storeys if _is_outdoors(storey, storeys)]
    floors: list[Floor] = []
    top_m = -np.inf  # of the last floor's bounds
    for storey in sorted(storeys, key=lambda storey: storey.floor.elevation_m):
        if any(storey is each for each in outdoors):
            continue
        floor = storey.floor
        rise_m = floor.elevation_m - floors[-1].elevation_m if floors else np.inf
        if rise_m < LOWEST_STOREY_M and _overlap(floors[-1], floor):
            is_a_ceiling = LOWEST_STOREY_M <= top_m - floors[-1].elevation_m <= HIGHEST_STOREY_M
            storey.lift_m = (top_m if is_a_ceiling else floors[-1].elevation_m + STOREY_M) - floor.elevation_m
            warnings.append(
                f"floors {floors[-1].name} and {floor.name} fill the same space, so {floor.name} is "
                f"raised by {storey.lift_m:g} m. Give each floor and node its true z."
            )
        elif rise_m < SAME_LEVEL_M:
            warnings.append(f"floor {floor.name} is level with {floors[-1].name}, so it is tracked as part of it.")
            floors[-1], storey.index = replace(floors[-1], rooms=floors[-1].rooms + floor.rooms), len(floors) - 1
            continue
        storey.index, top_m = len(floors), storey.corners_m[:, 2].max(initial=-np.inf) + storey.lift_m
        floors.append(replace(floor, elevation_m=floor.elevation_m + storey.lift_m))
    for storey in outdoors:
        storey.index = ground = int(np.argmin([abs(floor.elevation_m) for floor in floors]))
        floors[ground] = replace(floors[ground], rooms=floors[ground].rooms + storey.floor.rooms)
    return tuple(floors)


def node_z(
    name: str, z_m: float, listed: list[str], storeys: list[Storey], floors: tuple[Floor, ...], warnings: list[str]
) -> float:
    """A node's `floors` decides its storey."""
    by_identity = {storey.floor.name.lower(): storey for storey in storeys} | {
        storey.identity: storey for storey in storeys
    }
    for unknown in (identity for identity in listed if identity.lower() not in by_identity):
        remedy = (
            f"The ids are {', '.join(storey.identity for storey in storeys)}." if storeys else "Add it to `floors`."
        )
        warnings.append(f"node {name} lists the unknown floor {unknown!r}, which is ignored. {remedy}")
    own = [by_identity[identity.lower()] for identity in listed if identity.lower() in by_identity]
    if not own:
        return z_m
    lift_m = min(storey.lift_m for storey in own)
    return z_on_floor(z_m, [storey.index for storey in own], [floor.elevation_m for floor in floors], lift_m)


def _is_outdoors(storey: Storey, storeys: list[Storey]) -> bool:
    """Its bounds surround the other floors' rooms, and it is not a storey of its own below or above them."""
    others = [other for other in storeys if other is not storey and other.floor.rooms]
    if not others or len(storey.corners_m) == 0:
        return False
    low_m, high_m = np.sort(storey.corners_m, axis=0)
    points_m = np.concatenate([other.floor.points_m() for other in others])
    margins_m = np.concatenate([points_m.min(axis=0) - low_m[:2], high_m[:2] - points_m.max(axis=0)])
    if margins_m.min() < -0.01 or margins_m.max() < AROUND_M:
        return False
    levels_m = np.array([other.floor.elevation_m for other in others])
    spans_a_floor = ((low_m[2] <= levels_m + 0.01) & (levels_m + LOWEST_STOREY_M <= high_m[2])).any()
    if storey.floor.rooms:  # a garden, unless it is only a storey with careless bounds
        is_apart = not any(_overlap(storey.floor, other.floor) for other in others)
        return bool(spans_a_floor and is_apart and low_m[2] <= levels_m.min() - SAME_LEVEL_M)
    has_own_bounds = all(
        len(other.corners_m) == 0 or np.ptp(other.corners_m[:, :2], axis=0).prod() < 0.9 * (high_m - low_m)[:2].prod()
        for other in others
    )
    return bool(spans_a_floor or (has_own_bounds and margins_m.min() >= AROUND_M))


def _overlap(lower: Floor, upper: Floor) -> bool:
    import shapely

    first, second = (
        shapely.union_all([shapely.make_valid(shapely.Polygon(room.outline_m)) for room in floor.rooms])
        for floor in (lower, upper)
    )
    shared = first.intersection(second).area
    # A garden is often drawn as one outline around the whole house, so both must share much of their area.
    return bool(shared > 0.25 * max(first.area, second.area))
