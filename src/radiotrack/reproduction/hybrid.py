"""The experiments of Chiang, Tseng and Feng (2012). It prints margins between curves, but no figure for one method."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.methods.papers.hybrid import CITATION
from radiotrack.readings import Kind
from radiotrack.reproduction.experiment import Entry, Experiment, Paper, auto_entries
from radiotrack.reproduction.metrics import ACCELERATION_RMSE, P67, P90, VELOCITY_RMSE, Metric, Outcome, rms
from radiotrack.simulation.hybrid import NETWORKS
from radiotrack.simulation.scenario import Trial

JERK_DENSITY_M2PS5 = 0.001
SCALE_M = 1000.0
EKF_AGILITY_M2PS3 = 0.5  # `ekf` has no acceleration in its state, so it cannot share the others' process noise
LATE_S = 260.0  # from here on, the realistic scenario has two ranges and three TDOA stations
AUTO_SHARE = 0.4
_REPAIRS = " Every hukt and ukt row, printed or not, keeps our repairs of eqs. 34 and 36 and of the recursion for g."
_PLOTTED = ("hclt", "hkt", "hukt, khf, printed", "hukt, khf, corrected", "ukt, printed", "ukt, corrected")


def _late_errors_m(outcome: Outcome) -> Floats:
    return outcome.errors_m[outcome.trial.motion.time_s >= LATE_S]


def _late_velocity_rmse(outcome: Outcome) -> float:
    motion = outcome.trial.motion
    return rms(outcome.error(outcome.rows.velocity_mps, motion.velocity_mps)[motion.time_s >= LATE_S])


_LATE = (
    Metric("last 40 s, p67 (m)", _late_errors_m, partial(np.percentile, q=67)),
    Metric("last 40 s, velocity RMSE (m/s)", _late_velocity_rmse),
)


def _with_sigmas(scenario: str, trial: Trial) -> Trial:
    """Each reading states its network's noise, of which a difference holds two stations'."""
    sigma_m = trial.readings.sigma.copy()
    for network in NETWORKS[scenario]:
        sigma_m[trial.readings.kind == network.kind] = network.noise_m * math.sqrt(1 + (network.kind == Kind.TDOA))
    return replace(trial, readings=replace(trial.readings, sigma=sigma_m))


def _experiment(scenario: str, note: str) -> Experiment:
    networks = NETWORKS[scenario]
    known: dict[str, object] = {"jerk_density_m2ps5": JERK_DENSITY_M2PS5, "scale_m": SCALE_M, "gate_sigmas": 0.0}
    for network in networks:
        known["range_noise_m" if network.kind == Kind.RANGE else "tdoa_noise_m"] = network.noise_m
    variants: list[tuple[str, dict[str, str]]] = [("hclt", {}), ("hkt", {})]
    for covariance in ("printed", "corrected"):
        if len(networks) == 1:
            variants.append(("ukt", {"covariance": covariance}))
        else:
            factors = ("ghf", "mvhf", "mvhf-table", "khf")
            variants += [("hukt", {"factor": factor, "covariance": covariance}) for factor in factors]
    entries = []
    for method, settings in variants:
        label = ", ".join([method, *settings.values()])
        entries.append(Entry(label, method, {**known, **settings}, plotted=label in _PLOTTED))
    entries.append(Entry("ekf", "ekf", {"agility_m2ps3": EKF_AGILITY_M2PS3}, prepare=partial(_with_sigmas, scenario)))
    metrics = (P67, P90, VELOCITY_RMSE, *((ACCELERATION_RMSE, *_LATE) if scenario == "hybrid-realistic" else ()))
    note += _REPAIRS
    return Experiment(scenario, metrics, (*entries, *auto_entries(AUTO_SHARE)), note=note)


PAPER = Paper(
    "Hybrid TOA/TDOA Kalman tracking",
    CITATION,
    (
        _experiment("hybrid-ideal", "Published: at 90%, KHF lies about 220 m below HCLT, and every HUKT below HKT."),
        _experiment(
            "hybrid-realistic",
            "Published: at 67%, KHF lies about 100 m below HCLT and HKT, and it "
            "follows the velocity and the acceleration better, above all at the end.",
        ),
        _experiment("hybrid-toa", "Published: at 67%, UKT lies about 60 m below CLT and KT (hclt and hkt here)."),
        _experiment("hybrid-tdoa", "Published: at 67%, UKT lies about 120 m below CLT (hclt here)."),
    ),
)
