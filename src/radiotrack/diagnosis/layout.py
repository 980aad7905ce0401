"""Mistakes that leave the readings in agreement with each other, which only the plan or a fix can show."""

import numpy as np

from radiotrack.diagnosis.mistake import Mistake
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

OUTSIDE_SHARE = 0.15  # of the plan's longer side
FAR_M = 100_000.0


def exchanged_axes(readings: Readings, site: Site) -> Mistake | None:
    """A mirror image fits distances as well as the real site does, but not the plan, nor fixes from outside."""
    anchors_m, box_m = site.anchors_m[site.placed, :2], site.extent_m
    if box_m is not None and site.frame is None:
        given_m, exchanged_m = (
            np.abs(each - each.clip(*box_m)).max(axis=1) for each in (anchors_m, anchors_m[:, ::-1])
        )
        least_m = OUTSIDE_SHARE * np.ptp(box_m, axis=0).max()
        if np.count_nonzero(given_m > least_m) >= max(2, len(anchors_m) / 5) and exchanged_m.max() < least_m / 3:
            return Mistake(
                "axes",
                f"the anchors' x and y seem to be exchanged: they reach {given_m.max():,.1f} m outside the "
                f"{'plan' if site.bounds_m is None else 'bounds'}, and would fit the other way round. Exchange them.",
                tuple(map(int, np.flatnonzero(site.placed))),
            )
    is_fix = readings.kind == Kind.POSITION
    if site.frame is not None and is_fix.any():
        fix_m = np.median([readings.value[is_fix], readings.value_y[is_fix]], axis=1, keepdims=True)
        lon_deg, lat_deg = site.frame.to_degrees(*fix_m)
        if (
            np.hypot(*fix_m) > FAR_M
            and abs(lat_deg) < 90
            and np.hypot(*site.frame.to_metres(lat_deg, lon_deg)) < FAR_M / 5
        ):
            return Mistake(
                "axes",
                f"latitude and longitude seem to be exchanged in the site or in the log: the fixes are "
                f"{np.hypot(*fix_m)[0] / 1000:,.0f} km from the anchors, and would be near them. Exchange them in one.",
            )
    return None
