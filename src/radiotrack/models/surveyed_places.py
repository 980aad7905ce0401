"""The places that a survey visited, and what an anchor's silence at some of them says about its map."""

from collections.abc import Mapping

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.models.calibration import SignalLaw, Spots
from radiotrack.models.path_loss import expected_dbm

_UNHEARD_SPACINGS = 1.5  # a place this far from all of an anchor's spots is one where it was not heard
_CENSORED_SHARE = 0.1  # if the typical anchor missed fewer of the places, a gap is an outage and not a weak signal
_BELOW_WEAKEST_DB, _UNHEARD_SIGMA_DB = 3.0, 6.0
_OUTAGE_DB = 25.0  # an anchor that should have been this far above the floor was switched off
_MOST_UNHEARD = 60


def surveyed_places(spots: Mapping[str, Spots]) -> tuple[Floats, float]:
    """(n, 3) places at which any anchor was heard, and the typical distance between neighbouring ones."""
    if not spots:
        return np.empty((0, 3)), 0.0
    fullest_m = max((own.position_m for own in spots.values()), key=len)
    apart_m = _distances_m(fullest_m, fullest_m)
    typical_m = float(np.median(np.where(apart_m > 0, apart_m, np.inf).min(axis=1)))
    if not np.isfinite(typical_m):
        return fullest_m[:1], 0.0
    all_m = np.concatenate([own.position_m for own in spots.values()])
    return all_m[np.unique(np.round(all_m / typical_m), axis=0, return_index=True)[1]], typical_m


def with_unheard_spots(
    spots: Mapping[str, Spots], laws: Mapping[str, SignalLaw], anchors_m: Mapping[str, Floats]
) -> Mapping[str, Spots]:
    """Add a spot just below the survey's floor wherever an anchor was not heard though its law says otherwise.

    A law is fitted to what was heard, so it lies too high beyond walls and at the edge of reception.
    """
    places_m, apart_m = surveyed_places(spots)
    gaps_m = {name: _distances_m(places_m, own.position_m).min(axis=1) for name, own in spots.items()}
    if not apart_m or np.median([np.mean(m > _UNHEARD_SPACINGS * apart_m) for m in gaps_m.values()]) < _CENSORED_SHARE:
        return spots
    floor_dbm = np.quantile(np.concatenate([own.mean_dbm for own in spots.values()]), 0.05) - _BELOW_WEAKEST_DB
    filled = dict(spots)
    for name in spots.keys() & laws.keys() & anchors_m.keys():
        if laws[name].floor_dbm is None:  # a receiver that reports its floor is never silent for a weak signal
            above_db = expected_dbm(laws[name], np.linalg.norm(places_m - anchors_m[name], axis=1)) - floor_dbm
            unheard = np.flatnonzero(
                (gaps_m[name] > _UNHEARD_SPACINGS * apart_m) & (above_db > 0) & (above_db < _OUTAGE_DB)
            )
            unheard = unheard[np.argsort(gaps_m[name][unheard], kind="stable")][:: len(unheard) // _MOST_UNHEARD + 1]
            added = places_m[unheard], *np.outer([floor_dbm, 1, _UNHEARD_SIGMA_DB], np.ones(len(unheard)))
            filled[name] = Spots(*map(np.concatenate, zip(vars(spots[name]).values(), added, strict=True)))
    return filled


def _distances_m(first_m: Floats, second_m: Floats) -> Floats:
    return np.sqrt(np.sum([(first_m[:, axis, None] - second_m[:, axis]) ** 2 for axis in range(3)], axis=0))
