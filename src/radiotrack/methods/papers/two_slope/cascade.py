"""The compiled loop: each anchor's IMM gives a distance, and one EKF turns the distances into a position."""

import math
from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.filters.kalman import predict, update_scalar
from radiotrack.measurements.epochs import epoch_end
from radiotrack.methods.base.bounds import confine
from radiotrack.methods.base.gaussian import write_row
from radiotrack.methods.base.signal_kalman import observe_signal
from radiotrack.methods.base.signal_laws import LEAST_NOISE_DB
from radiotrack.methods.papers.two_slope.learning import add_sample, adopt_best
from radiotrack.methods.papers.two_slope.links import DB_PER_NEPER, NEAREST_M, Scratch, branch_signal, step_link
from radiotrack.models.geometry import sight_line
from radiotrack.models.motion import constant_velocity
from radiotrack.models.path_loss import BREAKPOINT, EXPONENT, FAR_EXPONENT, NOISE

LEAST_SAMPLES = 10  # before a mode's own variance replaces the starting one
STALE_S = 10.0  # a link that was silent for longer starts again from the position
LOST_SIGMAS = 4.0
LEARN_EVERY_S = 1.0
DISTANCE, VARIANCE, NEAR_PROBABILITY = range(3)  # the columns of the links' outputs


class Model(NamedTuple):
    density_m2ps3: float
    dwell_s: float
    gate: bool
    recover: bool
    estimate_variances: bool
    learn: bool
    direct: bool


class Links(NamedTuple):
    """Every anchor's state, by anchor and then by mode."""

    heard_s: Floats
    means: Floats
    covariances: Floats
    probabilities: Floats
    samples: Floats
    squares_db2: Floats
    variances_db2: Floats


class Learner(NamedTuple):
    starting: Floats  # the table of laws before learning
    laws: Floats
    sums: Floats
    due_s: Floats  # (1,): when the laws are next fitted


@kernel
def run_cascade(
    time_s: Floats, anchor: Ints, rssi_dbm: Floats, sigma_db: Floats, anchors_m: Floats, box_m: Floats, z_m: float,
    model: Model, now_s: float, mean: Floats, covariance: Floats, links: Links, learner: Learner, table: Floats,
    outputs: Floats, scratch: Scratch, work: Floats,
) -> int:  # fmt: skip
    """Write a row of the table for each epoch and one of the outputs for each reading. Returns the number of epochs."""
    transition, noise, row, laws = np.zeros((4, 4)), np.zeros((4, 4)), np.zeros(4), learner.laws
    start, k = 0, 0
    while start < len(time_s):
        stop = epoch_end(time_s, start)
        constant_velocity(time_s[start] - now_s, model.density_m2ps3, 2, transition, noise)
        predict(mean, covariance, transition, noise, work)
        now_s, at_x, at_y = time_s[start], mean[0], mean[1]
        for i in range(start, start if model.direct else stop):
            a, own = anchor[i], sigma_db[i] > 0
            if now_s - links.heard_s[a] > STALE_S:
                _start_link(links, a, now_s, mean, covariance, anchors_m)
            step_link(
                links.means[a], links.covariances[a], links.probabilities[a], now_s - links.heard_s[a], rssi_dbm[i],
                laws[a], sigma_db[i] ** 2 if own else links.variances_db2[a, 0],
                sigma_db[i] ** 2 if own else links.variances_db2[a, 1], model.density_m2ps3, model.dwell_s, model.gate,
                scratch,
            )  # fmt: skip
            links.heard_s[a] = now_s
            outputs[i, DISTANCE], outputs[i, VARIANCE] = scratch.mean[0], scratch.covariance[0, 0]
            if model.recover and _recover_link(links, a, scratch.mean[0], rssi_dbm[i], laws[a], model.density_m2ps3):
                outputs[i, DISTANCE], outputs[i, VARIANCE] = links.means[a, 0, 0], links.covariances[a, 0, 0, 0]
            outputs[i, NEAR_PROBABILITY] = links.probabilities[a, 0]
        for i in range(start, stop):
            a = anchor[i]
            distance_m, row[0], row[1], _ = sight_line(at_x, at_y, 0.0, anchors_m, a)
            if model.direct:
                mode = int(distance_m > laws[a, BREAKPOINT])
                variance = sigma_db[i] ** 2 if sigma_db[i] > 0 else links.variances_db2[a, mode]
                observe_signal(mean, covariance, at_x, at_y, anchors_m, laws, a, rssi_dbm[i], variance, row, work)
            else:
                expected_m = distance_m + row[0] * (mean[0] - at_x) + row[1] * (mean[1] - at_y)
                update_scalar(
                    mean, covariance, row, outputs[i, DISTANCE] - expected_m, outputs[i, VARIANCE] + 1e-12, work
                )
        confine(mean, box_m)
        for i in range(start, stop):
            a = anchor[i]
            distance_m = sight_line(mean[0], mean[1], 0.0, anchors_m, a)[0]
            if model.direct:
                outputs[i, DISTANCE], outputs[i, NEAR_PROBABILITY] = distance_m, distance_m <= laws[a, BREAKPOINT]
            if model.estimate_variances:
                mode = int(outputs[i, NEAR_PROBABILITY] <= 0.5)
                _add_residual(links, a, mode, rssi_dbm[i] - branch_signal(outputs[i, DISTANCE], laws[a], mode)[0])
            if model.learn:
                add_sample(learner.sums, learner.starting[a], distance_m, rssi_dbm[i])
        if model.learn and now_s >= learner.due_s[0]:
            adopt_best(learner.sums, learner.starting, laws)
            learner.due_s[0] = now_s + LEARN_EVERY_S
        write_row(table, k, now_s, mean, covariance, 2, z_m)
        start, k = stop, k + 1
    return k


@kernel
def _start_link(links: Links, a: int, now_s: float, mean: Floats, covariance: Floats, anchors_m: Floats) -> None:
    """Both modes start from the position and velocity, seen along the line to the anchor."""
    distance_m, ux, uy, _ = sight_line(mean[0], mean[1], 0.0, anchors_m, a)
    links.heard_s[a] = now_s
    for mode in range(2):
        links.probabilities[a, mode] = 0.5
        links.means[a, mode, 0], links.means[a, mode, 1] = max(distance_m, NEAREST_M), ux * mean[2] + uy * mean[3]
        for i in range(2):
            links.covariances[a, mode, i, i] = (covariance[2 * i, 2 * i] + covariance[2 * i + 1, 2 * i + 1]) / 2
            links.covariances[a, mode, i, 1 - i] = 0.0


@kernel
def _recover_link(links: Links, a: int, distance_m: float, rssi_dbm: float, law: Floats, density_m2ps3: float) -> bool:
    """If the reading cannot come from the link's distance, start both modes at rest where the reading alone puts it."""
    if abs(rssi_dbm - branch_signal(distance_m, law, int(distance_m > law[BREAKPOINT]))[0]) < LOST_SIGMAS * law[NOISE]:
        return False
    beyond_db = branch_signal(law[BREAKPOINT], law, 0)[0] - rssi_dbm
    per_db = 1 / (DB_PER_NEPER * law[FAR_EXPONENT if beyond_db > 0 else EXPONENT])
    distance_m = max(law[BREAKPOINT] * math.exp(min(beyond_db * per_db, 10.0)), NEAREST_M)
    for mode in range(2):
        links.probabilities[a, mode], links.means[a, mode, 0], links.means[a, mode, 1] = 0.5, distance_m, 0.0
        links.covariances[a, mode, 0, 0] = (distance_m * per_db * LOST_SIGMAS * law[NOISE]) ** 2  # it may be an outlier
        links.covariances[a, mode, 1, 1] = density_m2ps3 * STALE_S
        links.covariances[a, mode, 0, 1] = links.covariances[a, mode, 1, 0] = 0.0
    return True


@kernel
def _add_residual(links: Links, a: int, mode: int, residual_db: float) -> None:
    """The online variance (eqs. 20 and 21), about the model's value."""
    if math.isfinite(residual_db):
        links.samples[a, mode] += 1
        links.squares_db2[a, mode] += residual_db * residual_db
    if links.samples[a, mode] >= LEAST_SAMPLES:
        links.variances_db2[a, mode] = max(links.squares_db2[a, mode] / links.samples[a, mode], LEAST_NOISE_DB**2)
