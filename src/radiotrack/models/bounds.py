"""The least horizontal error that one reading from each anchor allows: the Cramér-Rao bound.

A reading's score is its gradient by the unknowns, over its noise. The Fisher information is the sum of the scores'
outer products, and the bound is the root of the x and y variances of its inverse. With unit noise that is the GDOP.
Scores have the shape (anchors, points, unknowns), with x and y first.
"""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.models.calibration import SignalLaw
from radiotrack.models.path_loss import NEAREST_M, expected_dbm
from radiotrack.readings import Kind

_RIDGE = 1e-13  # of the information, so that an unknown that nothing measures does not spoil the others
_UNBOUNDED = 1e10  # a variance this many times that of the best-known direction


def reading_scores(kind: Kind, anchors_m: Floats, points_m: Floats, axes: int = 2) -> Floats:
    """Readings with unit noise. Positions are (n, 3); with two axes the height is known.

    Differences to any reference equal arrivals with one unknown time of sending, which is then the last unknown.
    """
    measurement, offsets_m = MEASUREMENTS[kind], points_m[None] - anchors_m[:, None]
    gain = np.asarray(measurement.noise_gain(*np.moveaxis(offsets_m, -1, 0)))
    scores = measurement.jacobian(offsets_m, np.zeros(3))[..., :axes] / np.sqrt(gain)[..., None]
    if measurement.has_reference or measurement.has_clock:
        return np.concatenate([scores, np.ones((*scores.shape[:2], 1))], axis=2)
    return scores


def signal_scores(
    anchor_m: Floats, points_m: Floats, law: SignalLaw, sigma_db: Floats | float, margin_db: Floats, axes: int = 2
) -> Floats:
    """(points, unknowns) for one anchor's RSSI, whose mean lies `margin_db` above the receiver's floor.

    Only the law's slope counts. Steps at walls and ripples of a surveyed map would promise what no reading gives.
    """
    distance_m = np.maximum(np.linalg.norm(points_m - anchor_m, axis=1), NEAREST_M)
    slope_db_per_m = (expected_dbm(law, distance_m * (1 + 1e-6)) - expected_dbm(law, distance_m)) / (1e-6 * distance_m)
    weight = slope_db_per_m / sigma_db * np.sqrt(audible_share(margin_db / sigma_db))
    return reading_scores(Kind.RANGE, anchor_m[None], points_m, axes)[0] * weight[:, None]


def audible_share(margin: Floats) -> Floats:
    """The share of its information that a Gaussian reading keeps when values below a floor are reported as the floor.

    `margin` is the mean's height above the floor, in deviations.
    """
    from scipy.special import ndtr

    z = -np.clip(margin, -8, 8)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return ndtr(-z) + z * density + density**2 / ndtr(z)


def information(scores: Floats) -> Floats:
    """(points, unknowns, unknowns)."""
    return np.einsum("api,apj->pij", scores, scores)


def horizontal_bound(information: Floats) -> Floats:
    """The least root-mean-square error at each point; infinite where the readings do not fix the position."""
    total = np.maximum(np.trace(information, axis1=1, axis2=2), 1e-100)
    inverse = np.linalg.inv(information / total[:, None, None] + _RIDGE * np.eye(information.shape[1]))
    variance = inverse[:, 0, 0] + inverse[:, 1, 1]
    return np.where(variance < _UNBOUNDED, np.sqrt(np.abs(variance) / total), np.inf)


def best_addition(information: Floats, candidate_scores: Floats, hopeless: float) -> int:
    """The candidate that gives the least mean bound, in which errors level off at `hopeless`."""
    unknowns = information.shape[1]
    prior = np.diag([2, 2, *[1e-6] * (unknowns - 2)]) / hopeless**2
    covariance = np.linalg.inv(information + prior)
    # Sherman-Morrison: a score g turns C into C - C g g' C / (1 + g' C g).
    shift = np.einsum("pij,cpj->cpi", covariance, candidate_scores)
    gain = (shift[..., :2] ** 2).sum(axis=2) / (1 + (shift * candidate_scores).sum(axis=2))
    return int(np.sqrt(np.maximum(covariance[:, 0, 0] + covariance[:, 1, 1] - gain, 0)).mean(axis=1).argmin())
