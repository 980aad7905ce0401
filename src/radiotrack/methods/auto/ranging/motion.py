"""Three modes of motion that interact, around an agility that follows the mode that fits, and where they may go."""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel, subkernel
from radiotrack.filters.wide import mix_three, propagate
from radiotrack.measurements.observations import Record
from radiotrack.methods.auto.ranging import constants
from radiotrack.models.motion import velocity_step

MODES = 3
STEADY, USUAL, SHARP = range(MODES)


@inline_subkernel
def mode_motion(status: Record, mode: int) -> tuple[float, float]:
    """A mode's density of acceleration, and the velocity's memory that keeps the speed at its running mean."""
    usual = status.agility
    memory_s = max(2 * status.speed2 / usual, constants.LEAST_MEMORY_S)
    if mode == SHARP:
        return max(constants.SHARP_GAIN * usual, status.sharp_agility), memory_s
    return usual if mode == USUAL else constants.STEADY_GAIN * usual, memory_s


@inline_subkernel
def coast(status: Record, mean: Floats, covariance: Floats, step_s: float, agility: float, memory_s: float) -> None:
    """One mode's prediction."""
    reach, keep, pp, pv, vv = velocity_step(step_s, memory_s)
    propagate(mean, covariance, status.axes, reach, keep, False)
    for p in range(status.axes):
        v = p + status.axes
        covariance[p, p] += agility * pp
        covariance[v, v] += agility * vv
        covariance[p, v] = covariance[v, p] = covariance[p, v] + agility * pv


@subkernel
def coast_modes(status: Record, means: Floats, covariances: Floats, time_s: float) -> None:
    for mode in range(len(means)):
        agility, memory_s = mode_motion(status, mode)
        coast(status, means[mode], covariances[mode], time_s - status.time_s, agility, memory_s)
    status.time_s = time_s


@inline_subkernel
def interact(
    status: Record, probabilities: Floats, means: Floats, covariances: Floats, step_s: float, spare: Floats
) -> None:
    """Before a step, let the modes mix and the agility follow them, if it is time. `spare` is (4, n).

    Time is counted in the filter's own time constants, which suits a drone at 400 Hz and a car at 1 Hz alike.
    """
    v, speed2 = status.axes, 0.0
    for mode in range(len(means)):
        added = mode_motion(status, mode)[0] * step_s
        variance = (covariances[mode, v, v] + covariances[mode, v + 1, v + 1]) / 2
        status.unmixed += probabilities[mode] * added / (added + variance)
        speed2 += probabilities[mode] * (means[mode, v] ** 2 + means[mode, v + 1] ** 2) / 2
    if status.unmixed < constants.MIX_AFTER:
        return
    status.speed2 += constants.MOTION_RATE * status.unmixed * (speed2 - status.speed2)
    status.speed_mps = math.sqrt(2 * speed2)
    status.agility *= math.exp(constants.MOTION_RATE * status.unmixed * (probabilities[SHARP] - probabilities[STEADY]))
    status.agility = max(status.agility, constants.LEAST_AGILITY * status.sharp_agility)
    stay = spare[MODES, :MODES]
    stay[:] = 1 / (1 + constants.MOTION_RATE * status.unmixed)
    mix_three(stay, probabilities, means, covariances, spare)
    status.unmixed = 0.0


@inline_subkernel
def confine(
    status: Record,
    kind: Record,
    step_s: float,
    probabilities: Floats,
    means: Floats,
    covariances: Floats,
    cross: Floats,
) -> float:
    """Draw modes back towards the box, along their own covariance, and return the log-likelihood that this costs.

    Long readings push a track outwards, so without bounds it is drawn to the anchors as far as paths are blocked.
    """
    cost, weight = 0.0, 1.0 if status.bounded else min(constants.HOMING_PER_S * kind.blocked * step_s, 1 / 2)
    slack_m2 = constants.STRAY_M**2 if status.bounded else constants.MISFIT_SIGMAS**2 * kind.variance
    for mode in range(len(means)):
        for axis in range(2):
            low, high = (status.x0_m, status.x1_m) if axis == 0 else (status.y0_m, status.y1_m)
            back_m = min(max(means[mode, axis], low), high) - means[mode, axis]
            if back_m == 0 or weight == 0:
                continue
            variance_m2 = covariances[mode, axis, axis] + slack_m2
            score = back_m / variance_m2 if status.bounded else 2 * weight * back_m / (variance_m2 + back_m * back_m)
            _shift(means[mode], covariances[mode], axis, score, cross)
            cost += weight * probabilities[mode] * math.log1p(back_m * back_m / variance_m2)
        if status.axes == 3:
            _leave_plane(status, means[mode], covariances[mode], cross)
    return cost


@inline_subkernel
def _leave_plane(status: Record, mean: Floats, covariance: Floats, cross: Floats) -> None:
    """Keep z a deviation away from anchors that are at one height as far as it can tell.

    In their plane a distance has no gradient in z, so that nothing would bound its variance. One side of a posterior
    that is even in z has its mean about that far out.
    """
    away_m, variance_m2 = mean[2] - (status.lowest_m + status.highest_m) / 2, covariance[2, 2]
    if away_m**2 < variance_m2 and (status.highest_m - status.lowest_m) ** 2 < variance_m2:
        _shift(mean, covariance, 2, (math.copysign(math.sqrt(variance_m2), away_m) - away_m) / variance_m2, cross)


@subkernel
def _shift(mean: Floats, covariance: Floats, axis: int, score: float, cross: Floats) -> None:
    for i in range(len(mean)):
        mean[i] += covariance[axis, i] * score
