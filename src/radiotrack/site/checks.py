"""What is wrong with a plan."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.errors import InputError
from radiotrack.site.plan import Floor
from radiotrack.site.raster import polygon
from radiotrack.site.site import Site
from radiotrack.site.space import COARSEST_WALL_PIXEL_M, WIDER_M, floor_space, pixels_within, plan_extent_m
from radiotrack.site.stairs import flights, stairs_pixels
from radiotrack.site.units import wrong_unit
from radiotrack.tracks import NO_ROOM

_FAR_OUTSIDE_M = 3.0
_OVERLAP_SHARE = 0.05  # of the smaller room; less is a slip of the pen
_DEEP_M = 0.15  # a polygon may reach this far past a wall by a slip of the pen
_NAMED = 5


def plan_warnings(site: Site) -> list[str]:
    """Sentences with remedies. Raises InputError where the plan leaves a device nowhere to be."""
    warnings = [warning for floor in site.floors for warning in floor.warnings] + list(_storey_heights(site))
    extent = plan_extent_m(site)
    if extent is None:
        return warnings
    if (extent[1] - extent[0]).max() < 0.1:
        raise InputError("the plan is under 0.1 m across", "Draw it in the site's metres, not in degrees.")
    if site.bounds_m is None and (extent[1] - extent[0]).min() < 0.1:
        raise InputError("the plan encloses no area", "Add the outer walls, or give `bounds`.")
    if unit := wrong_unit(site, extent):
        return [*warnings, unit]  # whatever else is wrong follows from it
    warnings += _far_anchors(site, extent)
    for index, floor in enumerate(site.floors):
        if not floor_space(site, index).free.any() and not _bounds_pass(site, extent):
            raise InputError(f"the plan{_of(floor)} has no free space", "Check it against `bounds`.")
        warnings += [*_crossing_rooms(site, index), *_closed_spaces(site, index)]
    return warnings + list(_blocked_stairs(site))


def _bounds_pass(site: Site, extent: Floats) -> bool:
    """Whether the bounds hold ground away from the plan."""
    return site.bounds_m is not None and bool(
        np.any([site.bounds_m[0] < extent[0] - 3, site.bounds_m[1] > extent[1] + 3])
    )


def _storey_heights(site: Site) -> Iterator[str]:
    for lower, upper in pairwise(site.floors):
        if (rise_m := upper.elevation_m - lower.elevation_m) > 100:
            yield f"Floor {upper.name!r} is {rise_m:,.0f} m above {lower.name!r}. Give metres, not centimetres."
    if len(site.floors) > 1:
        has_floor = np.isin(site.given_floors or [""], site.floor_names)
        if (unknown := np.isnan(site.given_anchors_m[:, 2]) & site.placed & ~has_floor).any():
            names = [site.anchor_ids[anchor] for anchor in np.flatnonzero(unknown)]
            yield f"Anchors without z are taken to be on the lowest floor: {_some(names)}. Give each its z."
        elif (site.placed & ~has_floor).sum() > 1 and not site.floor_at(site.anchors_m[:, 2]).any():
            yield "Every anchor is on the lowest floor. If that is wrong, add its floor's elevation to each z."


def _far_anchors(site: Site, extent: Floats) -> list[str]:
    box = extent if site.bounds_m is None else np.sort(np.vstack([extent, site.bounds_m]), axis=0)[[0, -1]]
    away_m = np.hypot(*(site.anchors_m[:, :2] - site.anchors_m[:, :2].clip(box[0], box[1])).T)
    far = np.flatnonzero(away_m > max(_FAR_OUTSIDE_M, 0.1 * np.ptp(extent, axis=0).max()))
    warnings = []
    if len(far):
        names = _some([f"{site.anchor_ids[anchor]} ({away_m[anchor]:,.0f} m)" for anchor in far])
        warnings.append(
            f"Anchors far outside the plan: {names}. Check that both share one origin and unit, "
            "or give `bounds` that take in everywhere that devices go."
        )
    if site.bounds_m is not None and np.any([site.bounds_m[0] > extent[1], site.bounds_m[1] < extent[0]]):
        warnings.append("The plan lies wholly outside the bounds. Check that both share one origin and unit.")
    return warnings


def _crossing_rooms(site: Site, index: int) -> Iterator[str]:
    floor = site.floors[index]
    if not floor.rooms:
        return
    import shapely

    if tangled := [room.name for room in floor.rooms if not shapely.Polygon(room.outline_m, room.holes_m).is_valid]:
        yield f"Rooms{_of(floor)} whose outline crosses itself: {_some(tangled)}. List the corners in order."
    shapes = np.array([polygon(room.outline_m, room.holes_m) for room in floor.rooms])
    one, other = shapely.STRtree(shapes).query(shapes, "intersects")
    one, other = one[one < other], other[one < other]
    shared = shapely.area(shapely.intersection(shapes[one], shapes[other]))
    smaller, larger = np.sort([shapely.area(shapes[one]), shapely.area(shapes[other])], axis=0)
    is_nested = (shared > (1 - _OVERLAP_SHARE) * smaller) & (shared < (1 - _OVERLAP_SHARE) * larger)
    pairs = [
        f"{floor.rooms[one[pair]].name} and {floor.rooms[other[pair]].name} ({shared[pair]:,.1f} m²)"
        for pair in np.flatnonzero((shared > np.minimum(_OVERLAP_SHARE * smaller, 1.0)) & ~is_nested)
    ]
    if pairs:
        yield f"Rooms{_of(floor)} that cross and overlap: {_some(pairs)}. The smaller gets the overlap; redraw them."


def _closed_spaces(site: Site, index: int) -> Iterator[str]:
    floor, space = site.floors[index], floor_space(site, index)
    if len(floor.walls_m) and space.grid.cell_m > COARSEST_WALL_PIXEL_M:
        yield f"The plan{_of(floor)} is too large to resolve doors, so its walls weaken radio but stop no device."
    if not space.free.any() or (len(floor.walls_m) == 0 and floor.occupancy is None):
        return
    drawn_m = floor.points_m()
    on_plan = pixels_within(space.grid, np.array([drawn_m.min(axis=0), drawn_m.max(axis=0)]))
    deep = space.clearance_m > _DEEP_M
    area = np.bincount(space.parts[space.free & on_plan], minlength=space.parts.max() + 1)
    part, room = np.divmod(np.unique(space.parts[deep].astype(np.int64) << 32 | space.room[deep] + 1), 1 << 32)
    is_reached = np.zeros(len(area), bool)
    is_reached[np.lexsort((area, np.bincount(part[room > 0], minlength=len(area))))[-1]] = True  # most rooms, or area
    is_reached[space.parts[stairs_pixels(site, index) & deep]] = True
    reached_rooms = set((room[is_reached[part]] - 1).tolist())
    in_bounds = np.unique(space.room[pixels_within(space.grid, space.box_m + np.array([[1], [-1]]) * WIDER_M)]).tolist()
    closed = [site.room_names[number] for number in in_bounds if number != NO_ROOM and number not in reached_rooms]
    remedy = "Leave a gap in a wall, or draw a wall of the material `door`."
    if closed:
        yield f"Rooms{_of(floor)} with no way in: {_some(closed)}. {remedy}"
    elif not floor.rooms and floor.occupancy is None:
        is_reached[space.parts[deep & ~on_plan]] = True  # the outdoors is no room
        parts = np.flatnonzero(~is_reached & (area * space.grid.cell_m**2 > 4))
        if len(parts):
            row, column = np.mean(np.nonzero(space.parts == parts[0]), axis=1) * space.grid.cell_m
            place = f"({space.grid.x0_m + column:.1f}, {space.grid.y0_m + row:.1f})"
            more = f", or to {len(parts) - 1} more" if len(parts) > 1 else ""
            yield f"The walls{_of(floor)} leave no way in to the room around {place}{more}. {remedy}"


def _blocked_stairs(site: Site) -> Iterator[str]:
    for index, (lower, upper) in enumerate(pairwise(site.floors)):
        if flights(site, index) and not (stairs_pixels(site, index) & stairs_pixels(site, index + 1)).any():
            yield f"The stairs between {lower.name!r} and {upper.name!r} are not in the free space of both. Move them."


def _of(floor: Floor) -> str:
    return f" of floor {floor.name!r}" if floor.name else ""


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
