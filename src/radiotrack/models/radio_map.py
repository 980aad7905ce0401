"""The RSSI expected from every anchor at any position."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Bools, Floats
from radiotrack.models.calibration import Calibration, Material, PlanFit, SignalLaw
from radiotrack.models.obstacles import shapes_radio
from radiotrack.models.path_loss import FREE_SPACE_EXPONENT, TYPICAL_LEVEL_DBM, expected_dbm
from radiotrack.models.plan_loss import RAY_TRACED, UNFITTED, PlanLoss
from radiotrack.models.radio_map_cache import cached
from radiotrack.models.residual_map import residual_map
from radiotrack.models.surveyed_places import with_unheard_spots
from radiotrack.site.site import Site

_WORTH_CACHING = 2e7  # pairs of a point and a spot or wall; about a third of a second
_PAIRS_A_TRACE = 1_000_000


@dataclass(frozen=True)
class Uncalibrated:
    """What is expected of an anchor that has no calibration."""

    law: SignalLaw
    plan: PlanFit
    near_field_m: float = 0.0  # within it, an antenna's pattern and the carrier's body matter more than distance


TYPICAL = Uncalibrated(SignalLaw(TYPICAL_LEVEL_DBM, FREE_SPACE_EXPONENT, noise_db=np.nan), UNFITTED)


@dataclass(frozen=True, eq=False)
class RadioMap:
    """Anchors are in the site's order."""

    mean_dbm: Floats  # (anchors, points), before the receiver's noise floor
    sigma_db: Floats  # (anchors, points): the map's own error there; 0 where not calibrated
    calibrated: Bools  # (anchors,); the others have the typical level, free space and the plan's losses
    noise_db: Floats  # (anchors,); NaN where not calibrated
    floor_dbm: Floats  # (anchors,); -inf where there is none


def radio_map(
    site: Site, calibration: Calibration | None, points_m: Floats, floor: int = 0, unfitted: Uncalibrated = TYPICAL
) -> RadioMap:
    """The map at (n, 2) points, at the devices' height on one floor. Anchors without a calibration use `unfitted`."""
    calibration = calibration or Calibration({})
    plan = calibration.plan if shapes_radio(site) else None
    laws = [(plan or calibration).signal.get(name) for name in site.anchor_ids]
    points_m = np.column_stack([points_m, np.full(len(points_m), site.device_z_m(floor))])

    def make() -> Floats:
        return _mean_and_sigma(site, calibration, plan, unfitted, points_m, floor)

    walls = sum(len(storey.walls_m) for storey in site.floors)
    work = len(points_m) * (sum(map(len, calibration.spots.values())) + len(laws) * walls)
    work += len(laws) * _PAIRS_A_TRACE if walls else 0
    inputs = site.anchor_ids, site.anchors_m, site.floors, site.bounds_m, calibration, unfitted, points_m, floor
    mean_dbm, sigma_db = cached(inputs, make) if work > _WORTH_CACHING else make()
    return RadioMap(
        mean_dbm,
        sigma_db,
        np.array([law is not None for law in laws], bool),
        np.array([law.noise_db if law else np.nan for law in laws], np.float64),
        np.array([law.floor_dbm if law and law.floor_dbm is not None else -np.inf for law in laws], np.float64),
    )


def ray_traced_calibration(
    site: Site, level_dbm: float, materials: Mapping[str, Material], noise_db: float
) -> Calibration:
    """The calibration whose map is exactly the ray-traced one, given the level at 1 m in free space."""
    laws = dict.fromkeys(site.anchor_ids, SignalLaw(level_dbm, FREE_SPACE_EXPONENT, noise_db))
    return Calibration(anchor_positions(site), laws, plan=PlanFit(laws, shares={RAY_TRACED: 1.0}, materials=materials))


def anchor_positions(site: Site) -> dict[str, tuple[float, float, float]]:
    return {name: (x, y, z) for name, (x, y, z) in zip(site.anchor_ids, site.anchors_m.tolist(), strict=True)}


def _mean_and_sigma(
    site: Site, calibration: Calibration, plan: PlanFit | None, unfitted: Uncalibrated, points_m: Floats, floor: int
) -> Floats:
    fit, loss, count = plan or calibration, PlanLoss(site), len(points_m)
    mean_dbm, sigma_db = result = np.zeros((2, len(site.anchor_ids), count))
    all_spots = calibration.spots
    if not calibration.position_sigma_m:  # tracked spots are too unsure of their places
        all_spots = with_unheard_spots(
            all_spots, calibration.signal, dict(zip(site.anchor_ids, site.anchors_m, strict=True))
        )
    for anchor, name in enumerate(site.anchor_ids):
        law, spots, anchor_m = fit.signal.get(name), all_spots.get(name), site.anchors_m[anchor]
        # The anchor's spots follow the points, so that one trace serves both.
        places_m = np.concatenate([points_m, spots.position_m]) if spots else points_m
        floors = np.concatenate([np.full(count, floor), site.floor_at(places_m[count:, 2])])
        if plan or not law:
            gain_db = loss.gain_db(plan or unfitted.plan, anchor, places_m, floors)
        else:  # a law fitted without the plan already holds the walls, and the mean loss of storeys to its spots
            gain_db = loss.gain_db(PlanFit({}), anchor, places_m, floors)
            gain_db -= gain_db[count:].mean() if spots else 0.0
        x_m, y_m, z_m = (places_m - anchor_m).T
        distance_m = np.sqrt(x_m**2 + y_m**2 + z_m**2 + (0.0 if law else unfitted.near_field_m**2))
        trend_dbm = expected_dbm(law or unfitted.law, distance_m) + gain_db
        trend_dbm += law.unsurveyed_db if law else 0.0
        mean_dbm[anchor] = trend_dbm[:count]
        if law and fit.shadowing and spots:
            residual_db = spots.mean_dbm - trend_dbm[count:]
            shift_db, sigma_db[anchor] = residual_map(
                anchor_m, spots, floors[count:], residual_db, fit.shadowing, points_m, floors[:count]
            )
            mean_dbm[anchor] += shift_db
        elif law and fit.shadowing:
            sigma_db[anchor] = np.hypot(fit.shadowing.patch_db, fit.shadowing.bearing_db)
        sigma_db[anchor] = np.hypot(sigma_db[anchor], law.extra_sigma_db if law else 0.0)
    return result
