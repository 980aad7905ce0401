"""Where devices are before any reading: where the survey went, else among the anchors, and in the rooms."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.methods.auto.signal.cells import Cells
from radiotrack.methods.auto.signal.constants import Constants
from radiotrack.models.calibration import Calibration
from radiotrack.models.surveyed_places import surveyed_places
from radiotrack.site.site import Site


def cell_prior(site: Site, calibration: Calibration | None, cells: Cells, constants: Constants) -> Floats:
    """(cells,), summing to 1."""
    prior = _normalised(cells.free)
    anchors_m = np.unique(np.round(site.anchors_m[:, :2] / cells.cell_m), axis=0) * cells.cell_m
    if len(anchors_m) >= 3:  # people put anchors where they want to know about
        apart_m = min(neighbour_spacing_m(anchors_m), 1.5 * cells.spacing_m)
        reach_m = constants.anchor_reach_spacings * apart_m
        near = _closeness(anchors_m, cells.position_m, max(reach_m, cells.cell_m), np.add)
        near *= np.exp(-_beyond_hull_m(site.anchors_m[:, :2], cells.position_m) / (constants.hull_spacings * apart_m))
        prior = _mixed(prior, cells.free * near, constants.elsewhere_share)
    if calibration is not None and not calibration.position_sigma_m:
        places_m, apart_m = surveyed_places(calibration.spots)
        if len(places_m) >= constants.dense_survey_places:
            reach_m = max(apart_m, cells.cell_m)
            near = _closeness(places_m[:, :2], cells.position_m, reach_m, np.maximum)
            prior = _mixed(prior, cells.free * near, constants.elsewhere_share)
    if np.mean(_room_at(site.anchors_m[:, :2], cells) >= 0) >= 0.5:  # rooms that hold the anchors are the whole place
        prior = _mixed(prior, prior * (cells.room >= 0), constants.outside_rooms_share)
    return prior


def neighbour_spacing_m(points_m: Floats) -> float:
    """The typical distance from a point to its two nearest neighbours."""
    apart_m = np.linalg.norm(points_m[:: len(points_m) // 200 + 1, None] - points_m, axis=2)
    return float(np.median(np.sort(apart_m, axis=1)[:, 1:3].mean(axis=1)))


def _closeness(points_m: Floats, position_m: Floats, reach_m: float, combine: np.ufunc) -> Floats:
    """A Gaussian of the distance from each point, combined over the points."""
    centre_m = position_m.mean(axis=0)
    x, y = np.ascontiguousarray(((position_m - centre_m) / reach_m).T, np.float32)
    closeness = np.zeros(len(x), np.float32)
    for point_x, point_y in ((points_m - centre_m) / reach_m).tolist():
        combine(closeness, np.exp(-0.5 * np.minimum((x - point_x) ** 2 + (y - point_y) ** 2, 100)), out=closeness)
    return closeness


def _beyond_hull_m(points_m: Floats, position_m: Floats) -> Floats:
    """How far each position lies outside the points' convex hull, which is taken to have 32 sides."""
    directions = np.exp(2j * np.pi * np.arange(32) / 32).view(float).reshape(-1, 2)
    return np.maximum((position_m @ directions.T - (points_m @ directions.T).max(axis=0)).max(axis=1), 0)


def _room_at(points_m: Floats, cells: Cells) -> Floats:
    """The highest room index on any floor in the cells next to each point, as anchors hang on walls."""
    if cells.room.max() < 0:
        return np.full(len(points_m), -1.0)
    near = (np.abs(cells.position_m - point_m).max(axis=1) < 2 * cells.cell_m for point_m in points_m)
    return np.array([cells.room[own].max(initial=-1) for own in near])


def _mixed(anywhere: Floats, favoured: Floats, anywhere_share: float) -> Floats:
    return anywhere_share * anywhere + (1 - anywhere_share) * _normalised(favoured)


def _normalised(weight: Floats) -> Floats:
    return weight / weight.sum() if weight.any() else np.full(len(weight), 1 / len(weight))
