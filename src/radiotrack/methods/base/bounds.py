"""Keep a filter inside the site. The papers' models never slow down, so one that is lost would run off for ever."""

from radiotrack.arrays import Floats
from radiotrack.compiled import subkernel


@subkernel
def confine(mean: Floats, box_m: Floats) -> None:
    """Stop [x, y, vx, vy, and any ax, ay] at the edge of [[x0, y0], [x1, y1]], where it may only move inwards."""
    for axis in range(2):
        inside = min(max(mean[axis], box_m[0, axis]), box_m[1, axis])
        if inside != mean[axis]:
            for rate in range(axis + 2, min(len(mean), 6), 2):
                if mean[rate] * (mean[axis] - inside) > 0:
                    mean[rate] = 0.0
            mean[axis] = inside
