"""A position from a few readings alone, with no known start."""

from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.estimators.multilateration import find_places
from radiotrack.measurements.observations import observe
from radiotrack.models.calibration import Calibration
from radiotrack.models.geometry import span_m
from radiotrack.models.links import link_table
from radiotrack.models.path_loss import FREE_SPACE_EXPONENT, distance_db
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

MOST_READINGS = 48
GRID_CELLS = 32
RSSI_NOISE_DB = 5.0
# However well a few readings agree, they are not trusted beyond this share of the area searched.
LEAST_NOISE = 0.005


@dataclass(frozen=True, eq=False)
class Fix:
    time_s: float
    position_m: Floats  # (3,)
    covariance_m2: Floats  # (3, 3); generous, and zero for z where the height is fixed


def first_fix(
    readings: Readings, site: Site, time_s: float, laws: Floats | None = None, calibration: Calibration | None = None
) -> Fix:
    """A robust fit to the last readings, of any kinds. Where several places fit, the covariance spans them.

    RSSI counts only where there is nothing else. `laws` is a `law_table`; without it the level is left free.
    """
    geometric = readings[readings.kind != Kind.RSSI][-MOST_READINGS:]
    position_m, covariance_m2 = (
        _fit_geometry(geometric, site, calibration)
        if len(geometric)
        else _weigh_signal(readings[-MOST_READINGS:], site, laws)
    )
    return Fix(time_s, position_m, covariance_m2)


def _weigh_signal(readings: Readings, site: Site, laws: Floats | None) -> tuple[Floats, Floats]:
    points, cell_m = _grid(site, site.anchors_m, 0.15 * span_m(site.anchors_m))
    loss_db = distance_db(np.linalg.norm(points[:, None] - site.anchors_m[readings.anchor], axis=2))
    if laws is None:
        residual = readings.value + FREE_SPACE_EXPONENT * loss_db
        residual -= residual.mean(axis=1, keepdims=True)
    else:
        level, near, far, breakpoint_m = laws[readings.anchor].T
        beyond_db = np.maximum(loss_db - distance_db(breakpoint_m), 0)
        residual = readings.value - level + near * loss_db + (far - near) * beyond_db
    repeats = np.bincount(readings.anchor)[readings.anchor]  # an anchor's readings share their shadowing
    mean, covariance = _moments(points, (2.5 * np.log1p((residual / RSSI_NOISE_DB) ** 2 / 4) / repeats).sum(axis=1))
    return mean, covariance + np.diag([cell_m**2, cell_m**2, float(site.height_m is None)])


def _fit_geometry(readings: Readings, site: Site, calibration: Calibration | None) -> tuple[Floats, Floats]:
    axes, links = 3 if site.height_m is None else 2, link_table(site, calibration)
    places = find_places(observe(readings, links), links, site)
    mean, covariance = _moments(places.position_m, places.cost)
    covariance[:axes, :axes] += places.covariance_m2(0, axes, 2 * max(places.width_m, LEAST_NOISE * places.size_m))
    # A mode, as the mean of two mirror images is a place from which a Kalman filter cannot move.
    best = places.position_m[0]
    return best, covariance + np.outer(best - mean, best - mean)


def _grid(site: Site, marks_m: Floats, margin_m: float) -> tuple[Floats, float]:
    """Points over the site's extent, or else around the marks, and their spacing."""
    box = site.extent_m
    if box is None:
        box = np.array([marks_m[:, :2].min(axis=0) - margin_m, marks_m[:, :2].max(axis=0) + margin_m])
    x, y = np.meshgrid(*np.linspace(box[0], box[1], GRID_CELLS).T)
    points = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, site.device_z_m())])
    return points, max(float((box[1] - box[0]).max()) / GRID_CELLS, 1e-6)


def _moments(points: Floats, cost: Floats) -> tuple[Floats, Floats]:
    weight = np.exp(cost.min() - cost)
    weight /= weight.sum()
    mean = points[0] + weight @ (points - points[0])
    return mean, (points - mean).T * weight @ (points - mean)
