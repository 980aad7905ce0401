"""Signs that a plan was drawn in centimetres."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.site.site import Site


def wrong_unit(site: Site, extent: Floats) -> str | None:
    """A warning, if the plan seems not to be in metres. Doors, rooms and the anchors' spread have usual sizes."""
    width, depth = extent[1] - extent[0]
    walls = np.concatenate([floor.walls_m for floor in site.floors])
    lengths = np.hypot(*(walls[:, 2:] - walls[:, :2]).T)
    doors = lengths[np.concatenate([floor.doors() for floor in site.floors])]
    rooms = [np.ptp(room.outline_m, axis=0).min() for floor in site.floors for room in floor.rooms]
    spread = np.ptp(site.anchors_m[site.placed, :2], axis=0).max() if site.has_positions else np.nan
    size = f"The plan is {width:,.0f} x {depth:,.0f} m"
    if len(doors) and np.median(doors) > 20:
        sign = f"{size}, with doors {np.median(doors):,.0f} m wide"
    elif max(width, depth) > np.maximum(200, 30 * spread) and not _is_vouched_for(site, extent, lengths):
        sign = f"{size}, and the anchors span {spread:,.1f} m"
    elif site.motion == "walk" and len(lengths) >= 4 and np.median(lengths) > 150:
        sign = f"{size}, with walls typically {np.median(lengths):,.0f} m long"
    elif site.motion == "walk" and rooms and np.median(rooms) > 150:
        sign = f"{size}, with rooms typically {np.median(rooms):,.0f} m wide"
    elif spread > max(200, 30 * max(width, depth)) and site.bounds_m is None:
        return f"{size}, and the anchors span {spread:,.0f} m. If they are in centimetres, give them in metres."
    else:
        return _mixed_units(site)
    return f"{sign}. If it is drawn in centimetres or millimetres, give it in metres."


def _is_vouched_for(site: Site, extent: Floats, wall_lengths_m: Floats) -> bool:
    """Whether a large plan has bounds to match, or details so small that it must be in metres."""
    if site.bounds_m is not None and np.ptp(site.bounds_m, axis=0).max() > np.ptp(extent, axis=0).max() / 10:
        return True
    if any(floor.rooms for floor in site.floors) or len(wall_lengths_m):
        sides_m = [np.ptp(room.outline_m, axis=0).min() for floor in site.floors for room in floor.rooms]
        return all(np.median(sizes_m) < 30 for sizes_m in (wall_lengths_m, sides_m) if len(sizes_m))
    return all(floor.occupancy is None or floor.occupancy.resolution_m < 1 for floor in site.floors)


def _mixed_units(site: Site) -> str | None:
    for floor in site.floors:
        if floor.rooms and len(floor.walls_m) >= 4:
            walls_m = np.ptp(floor.walls_m.reshape(-1, 2), axis=0).max()
            rooms_m = np.ptp(np.concatenate([room.outline_m for room in floor.rooms]), axis=0).max()
            if max(walls_m, rooms_m) > max(200, 50 * min(walls_m, rooms_m)):
                return (
                    f"The walls span {walls_m:,.0f} m and the rooms {rooms_m:,.0f} m. "
                    "If either is drawn in centimetres, give it in metres."
                )
    return None
