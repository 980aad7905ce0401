"""What the laws miss: a Gaussian process over one anchor's surveyed spots."""

from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.models.calibration import Shadowing, Spots

_BLOCK = 1024  # points at a time, which bounds memory


@dataclass(frozen=True, eq=False)
class Separation:
    """How far apart two sets of positions are, as one anchor sees them. Arrays are (first, second)."""

    distance_m: Floats
    angle_rad: Floats  # the chord between the two directions

    @classmethod
    def between(
        cls, anchor_m: Floats, first_m: Floats, first_floor: Ints, second_m: Floats, second_floor: Ints
    ) -> "Separation":
        first, second = first_m - anchor_m, second_m - anchor_m
        distance_m, angle_rad = _distances(first, second), _distances(_directions(first), _directions(second))
        if first_floor.any() or second_floor.any():
            other_floor = first_floor[:, None] != second_floor
            distance_m[other_floor] = angle_rad[other_floor] = 1e9  # storeys share nothing
        return cls(distance_m, angle_rad)

    def covariances(self, shadowing: Shadowing) -> tuple[Floats, Floats]:
        """The parts due to patches and to bearings, in dB squared."""
        return (
            shadowing.patch_db**2 * np.exp(self.distance_m * (-1 / shadowing.patch_m)),
            shadowing.bearing_db**2 * np.exp(self.angle_rad * (-1 / shadowing.bearing_rad)),
        )


def spot_variance_db2(spots: Spots, shadowing: Shadowing) -> Floats:
    """The part of each spot's mean that says nothing about its neighbours."""
    return shadowing.spot_db**2 + shadowing.reading_db**2 / spots.readings + spots.extra_sigma_db**2


def residual_map(
    anchor_m: Floats,
    spots: Spots,
    spot_floor: Ints,
    residual_db: Floats,
    shadowing: Shadowing,
    points_m: Floats,
    point_floor: Ints,
) -> tuple[Floats, Floats]:
    """The expected residual at (n, 3) points and its standard deviation, both in dB."""
    among = np.add(*Separation.between(anchor_m, *(spots.position_m, spot_floor) * 2).covariances(shadowing))
    whiten = np.linalg.inv(np.linalg.cholesky(among + np.diag(spot_variance_db2(spots, shadowing) + 1e-4)))
    white_residual = whiten @ residual_db
    mean_db, explained_db2 = np.empty(len(points_m)), np.empty(len(points_m))
    for start in range(0, len(points_m), _BLOCK):
        block = slice(start, start + _BLOCK)
        apart = Separation.between(anchor_m, spots.position_m, spot_floor, points_m[block], point_floor[block])
        white = whiten.astype(np.float32) @ np.add(*apart.covariances(shadowing))
        mean_db[block], explained_db2[block] = white_residual @ white, np.einsum("ij,ij->j", white, white)
    return mean_db, np.sqrt(np.maximum(shadowing.patch_db**2 + shadowing.bearing_db**2 - explained_db2, 0))


def _directions(offsets_m: Floats) -> Floats:
    # The horizontal part of a unit vector, so that bearings merge beneath the anchor.
    return offsets_m / np.sqrt((offsets_m**2).sum(axis=1, keepdims=True) + 0.25)


def _distances(first: Floats, second: Floats) -> Floats:
    first, second = first.astype(np.float32), second.astype(np.float32)
    return np.sqrt((first[:, :1] - second[:, 0]) ** 2 + (first[:, 1:2] - second[:, 1]) ** 2)
