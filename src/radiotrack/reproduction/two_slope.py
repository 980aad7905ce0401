"""The experiment of the two-slope IMM. The paper prints no error."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.methods.papers.two_slope import CITATION
from radiotrack.methods.papers.two_slope.cascade import DISTANCE, NEAR_PROBABILITY
from radiotrack.methods.papers.two_slope.tracker import TwoSlopeTracker
from radiotrack.models.calibration import Calibration, SignalLaw
from radiotrack.reproduction.experiment import Entry, Experiment, Paper, auto_entries
from radiotrack.reproduction.metrics import INSIDE_RADIUS, POOLED_RMSE, Metric, Outcome, rms
from radiotrack.simulation.layouts import known_laws
from radiotrack.simulation.scenario import Trial
from radiotrack.simulation.two_slope import BREAKPOINT_M, FAR_NOISE_DB, GUESS_VARIANCE, LAW, NEAR_NOISE_DB, STEP_S
from radiotrack.site.site import Site

PASSED = 4  # the one access point that the route passes within the breakpoint for long: AP5


def _link_outputs(outcome: Outcome) -> tuple[Floats, Floats, Ints]:
    """For each reading after the opening ones: the tracker's outputs, the true distance and the anchor."""
    outputs = outcome.tracker.outputs if isinstance(outcome.tracker, TwoSlopeTracker) else np.full((1, 3), np.nan)
    last = slice(-len(outputs), None)
    return outputs, outcome.trial.extras["distance_m"][last], outcome.trial.readings.anchor[last]


def _distance_rmse(outcome: Outcome) -> float:
    outputs, distance_m, _ = _link_outputs(outcome)
    return rms(outputs[:, DISTANCE] - distance_m)


def _right_mode(outcome: Outcome) -> float:
    outputs, distance_m, anchor = _link_outputs(outcome)
    right = (outputs[:, NEAR_PROBABILITY] > 0.5) == (distance_m <= BREAKPOINT_M)
    return 100 * float(right[anchor == PASSED].mean()) if isinstance(outcome.tracker, TwoSlopeTracker) else np.nan


def _noise_error(side: str, mode: int, true_db: float) -> Metric:
    def measure(outcome: Outcome) -> float:
        tracker = outcome.tracker
        if isinstance(tracker, TwoSlopeTracker) and tracker.model.estimate_variances:
            return float(tracker.links.variances_db2[PASSED, mode] ** 0.5 - true_db)
        return np.nan

    return Metric(f"{side} noise RMSE (dB)", measure, rms)


def _learnt(name: str) -> Metric:
    return Metric(name, lambda outcome: outcome.tracker.findings().fitted.get(name, np.nan))


DISTANCE_RMSE = Metric("distance RMSE (m)", _distance_rmse, rms)
RIGHT_MODE = Metric("right mode (%)", _right_mode)
NEAR_NOISE, FAR_NOISE = _noise_error("near", 0, NEAR_NOISE_DB), _noise_error("far", 1, FAR_NOISE_DB)
LEARNT = tuple(map(_learnt, ("near exponent", "far exponent", "breakpoint (m)")))

_START = {"start_sigma_m": GUESS_VARIANCE**0.5, "start_sigma_mps": GUESS_VARIANCE**0.5, "learn": False}
_MOTION = {"density_m2ps3": 0.7 * STEP_S}  # the paper's variance of acceleration over a step
_ESTIMATED = _START | _MOTION | {"gate": False, "recover": False, "near_noise_db": 4, "far_noise_db": 4}
_KNOWN = _ESTIMATED | {"near_noise_db": NEAR_NOISE_DB, "far_noise_db": FAR_NOISE_DB, "estimate_variances": False}
_WRONG_LAW = _ESTIMATED | {"gate": True, "near_exponent": 2.5, "far_exponent": 3, "breakpoint_m": 7}
_ONE_SLOPE = _KNOWN | {"direct": True, "near_noise_db": FAR_NOISE_DB}


def _guess(trial: Trial) -> dict[str, float]:
    return dict(zip(("start_x_m", "start_y_m", "start_vx_mps", "start_vy_mps"), trial.extras["guess"], strict=True))


@cache
def _one_slope(site: Site, extra_loss_db: float, exponent: float) -> Calibration:
    return known_laws(site, SignalLaw(LAW.level_dbm - extra_loss_db, exponent, FAR_NOISE_DB))


def _entry(variant: str, settings: Mapping[str, object], **more: Any) -> Entry:
    return Entry(f"two-slope-imm, {variant}", "two-slope-imm", settings, drawn_settings=_guess, **more)


_TRACKING = Experiment(
    "two-slope",
    (POOLED_RMSE, DISTANCE_RMSE, INSIDE_RADIUS),
    (
        _entry("as published, eq. 12 repaired", _ESTIMATED, plotted=True),
        _entry("noise from 2 and 6 dB", _ESTIMATED | {"near_noise_db": 2, "far_noise_db": 6}),
        _entry("known noise", _KNOWN),
        _entry("gated", _ESTIMATED | {"gate": True}, plotted=True),
        _entry("direct", _KNOWN | {"direct": True}, plotted=True),
        _entry("direct, one fitted slope", _ONE_SLOPE, calibration=lambda trial: _one_slope(trial.site, -5.6, 3.11)),
        _entry("direct, free space", _ONE_SLOPE, calibration=lambda trial: _one_slope(trial.site, 0.0, 2.0)),
        *auto_entries(),
    ),
    note="Estimates of the noise start at 4 dB; the truth is 3 dB inside the breakpoint and 5 dB beyond. Direct is one "
    "EKF on the RSSI, without IMMs.",
)
_MODES = Experiment(
    "two-slope",
    (RIGHT_MODE, NEAR_NOISE, FAR_NOISE),
    tuple(replace(entry, plotted=False) for entry in _TRACKING.entries[:4]),
    note="At AP5, which the route passes within the breakpoint. The noise is as estimated at the end of the walk.",
)
_LEARNING = Experiment(
    "two-slope",
    (POOLED_RMSE, DISTANCE_RMSE, *LEARNT),
    (
        _entry("learning", _WRONG_LAW | {"learn": True}),
        _entry("direct, learning", _WRONG_LAW | {"learn": True, "direct": True}),
        _entry("direct, not learning", _WRONG_LAW | {"direct": True}),
    ),
    note="The slopes start at 2.5 and 3 and the breakpoint at 7 m; the truth is 2, 3.5 and 5 m.",
)

PAPER = Paper("Two-slope IMM", CITATION, (_TRACKING, _MODES, _LEARNING))
