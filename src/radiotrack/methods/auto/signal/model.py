"""Everything about a site that the signal engine needs, built once and shared by its devices."""

import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.methods.auto.signal.cells import Cells, site_cells
from radiotrack.methods.auto.signal.constants import Constants
from radiotrack.methods.auto.signal.learning import Radio, new_radio
from radiotrack.methods.auto.signal.motion import Motion, site_motion
from radiotrack.methods.auto.signal.prior import cell_prior
from radiotrack.models.calibration import Calibration, PlanFit, SignalLaw
from radiotrack.models.located import anchor_sigmas_m
from radiotrack.models.path_loss import TYPICAL_LEVEL_DBM
from radiotrack.models.plan_loss import RAY_TRACED
from radiotrack.models.radio_map import Uncalibrated, radio_map
from radiotrack.site.site import Site

WIDEST_NEAR_FIELD_M = 3.0


@dataclass(frozen=True, eq=False)
class SignalModel:
    site: Site
    constants: Constants
    cells: Cells
    motion: Motion
    prior: Floats  # (cells,)
    centre_m: Floats  # positions in kernels are from here, so that single precision will do
    calibrated: bool
    base_dbm: float  # a typical reading; kernels work in dB above it
    map_db: Floats  # (anchors, cells)
    map_variance_db2: Floats  # (anchors, cells)
    home: Ints  # (anchors, 2): the row and column in which each is strongest
    noise_ratio: Floats  # (anchors,): each one's noise variance against the device's
    placing_variance_m2: Floats  # (anchors,): for one axis, how far each one's map may be from its true place
    radio: Radio  # what is expected before any reading

    def __deepcopy__(self, memo: object) -> "SignalModel":
        return self


_building = threading.Lock()


def signal_model(site: Site, calibration: Calibration | None, constants: Constants) -> SignalModel:
    if calibration is not None and calibration.signal.keys().isdisjoint(site.anchor_ids):
        calibration = calibration if calibration.anchor_sigma_m else None
    with _building:  # or every worker would build the same maps at once
        return _build(site, calibration, constants)


@lru_cache(maxsize=4)
def _build(site: Site, calibration: Calibration | None, constants: Constants) -> SignalModel:
    cells = _cells(site)
    prior = cell_prior(site, calibration, cells, constants)
    map_db, variance_db2, calibrated, noise_db = _maps(site, calibration, cells, constants)
    loudest = map_db.argmax(axis=1)
    # A typical reading of the dozen loudest anchors, so that a change of slope hardly changes the level.
    sample = slice(None, None, len(prior) // 500 + 1)
    base_dbm = float(np.average(np.sort(map_db[:, sample], axis=0)[-12:].mean(axis=0), weights=prior[sample] + 1e-12))
    map_db -= np.float32(base_dbm)

    spots = calibration.spots if calibration else {}
    placing_m2 = np.where([name in spots for name in site.anchor_ids], 0, anchor_sigmas_m(site, calibration) ** 2)
    typical_noise_db = float(np.median(noise_db[calibrated])) if calibrated.any() else constants.noise_db
    if calibration is not None and calibrated.any():
        placing_m2 += calibration.position_sigma_m**2  # a map learnt from tracks is warped with them
        measured = not any(law.extra_sigma_db for law in calibration.signal.values())
        # What changes after a survey is in proportion to how cluttered it found the place.
        clutter = min(_clutter_db(calibration) / constants.shadowing_db, 1.0) if measured else 1.0
        radio = new_radio(
            constants.surveyed_level_sigma_db * clutter if measured else constants.level_sigma_db,
            constants.slope_sigma * clutter,
            np.where(calibrated, constants.surveyed_gain_sigma_db * clutter, constants.level_sigma_db),
            constants.shadowing_db * clutter,
            constants.fading_db * clutter,
            max(typical_noise_db, constants.least_noise_db),
        )
    else:
        sigmas_db = np.full(len(calibrated), constants.gain_sigma_db), constants.shadowing_db, constants.fading_db
        radio = new_radio(constants.level_sigma_db, constants.slope_sigma, *sigmas_db, constants.noise_db)
    return SignalModel(
        site,
        constants,
        cells,
        site_motion(site.motion, cells, constants),
        prior,
        prior @ cells.position_m,
        bool(calibrated.any()),
        base_dbm,
        map_db,
        variance_db2,
        np.column_stack(np.unravel_index(loudest, cells.shape)[1:]),
        np.where(calibrated, np.clip(noise_db / max(typical_noise_db, 0.1), 0.5, 3), 1.0) ** 2,
        placing_m2,
        radio,
    )


def _clutter_db(calibration: Calibration) -> float:
    """How far the survey strayed from the laws; at least the rounding of its readings and of later ones."""
    found = calibration.shadowing
    return float(np.linalg.norm([0.5, 0.5, *((found.patch_db, found.bearing_db, found.spot_db) if found else ())]))


_cells = lru_cache(maxsize=4)(site_cells)


def _maps(
    site: Site, calibration: Calibration | None, cells: Cells, constants: Constants
) -> tuple[Floats, Floats, Bools, Floats]:
    """The expected reading and its variance in every cell; which anchors are calibrated, and their noise."""
    uncalibrated = Uncalibrated(
        SignalLaw(TYPICAL_LEVEL_DBM, constants.exponent, np.nan),
        PlanFit({}, shares={RAY_TRACED: constants.unmeasured_wall_share}),
        max(min(constants.near_field_spacings * cells.spacing_m, WIDEST_NEAR_FIELD_M), cells.cell_m / 2),
    )
    floors = [
        radio_map(site, calibration, points_m, floor, uncalibrated)
        for floor, points_m in enumerate(np.split(cells.position_m, cells.shape[0]))
    ]
    mean_dbm, calibrated = np.hstack([floor.mean_dbm for floor in floors], dtype=np.float32), floors[0].calibrated
    variance_db2 = np.broadcast_to(np.float32(0), mean_dbm.shape)
    if calibrated.any():
        variance_db2 = np.hstack([floor.sigma_db for floor in floors], dtype=np.float32) ** 2
    if calibrated.any() and not calibrated.all():  # the dB scale is the calibration's
        mean_dbm[~calibrated] += mean_dbm[calibrated].mean() - mean_dbm[~calibrated].mean()
    to_nepers = np.log(10) / 10
    for anchor in np.flatnonzero(np.isfinite(floors[0].floor_dbm)):
        mean_dbm[anchor] = np.logaddexp(mean_dbm[anchor] * to_nepers, floors[0].floor_dbm[anchor] * to_nepers)
        mean_dbm[anchor] /= to_nepers
    return mean_dbm, variance_db2, calibrated, floors[0].noise_db
