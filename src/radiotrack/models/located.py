"""A site whose unplaced anchors stand where a calibration located them."""

from dataclasses import replace

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.models.calibration import Calibration
from radiotrack.site.site import Site


def with_located_anchors(site: Site, calibration: Calibration | None) -> Site:
    """The site itself if there is nothing to add. A position that the site gives is never replaced."""
    if calibration is None:
        return site
    anchors_m = np.array(site.given_anchors_m, np.float64).reshape(-1, 3)
    unplaced = np.flatnonzero(np.isnan(anchors_m[:, 0]))
    found = [index for index in unplaced if site.anchor_ids[index] in calibration.anchors_m]
    if not found:
        return site
    located_m = np.array([calibration.anchors_m[site.anchor_ids[index]] for index in found])
    anchors_m[found] = np.where(np.isnan(anchors_m[found]), located_m, anchors_m[found])
    return with_positions(site, anchors_m, calibration.own_frame)


def with_positions(site: Site, anchors_m: Floats, own_frame: bool) -> Site:
    """Anchors in a frame of their own would not line up with anything else that the site gives in metres."""
    site = replace(site, given_anchors_m=anchors_m)
    if not own_frame or (site.bounds_m is None and site.frame is None and not site.floors):
        return site
    warning = (
        "The anchors were located in a frame of their own, so the site's bounds, plan and origin are not used. "
        "Give the x and y of three anchors that are not in line, and calibrate again."
    )
    return replace(site, bounds_m=None, frame=None, floors=(), warnings=(*site.warnings, warning))


def anchor_sigmas_m(site: Site, calibration: Calibration | None) -> Floats:
    """Each anchor's standard deviation along x or y, in the site's order; 0 for one that the user placed."""
    sigmas_m = calibration.anchor_sigma_m if calibration else {}
    return np.array([sigmas_m.get(name, 0.0) for name in site.anchor_ids], np.float64)
