"""Three modes of motion that interact, around an agility that follows the mode that fits."""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel, subkernel
from radiotrack.filters.wide import drift, mix_three
from radiotrack.measurements.observations import Record
from radiotrack.models.motion import velocity_step

STEADY, USUAL, SHARP = range(3)
STEADY_AGILITY, SHARP_AGILITY, VERTICAL_AGILITY = 0.03, 8.0, 0.3  # over the usual
LEAST_MEMORY_S = 2.0
# Time is counted in the filter's own time constants, which suits a drone at 400 Hz and a car at 1 Hz alike.
MIX_AFTER = 0.5
SWITCH_RATE, SHARP_SWITCH_RATE = 0.05, 0.1
AGILITY_RATE, SLOWING_RATE, QUICKENING_RATE = 0.06, 0.02, 0.1


@inline_subkernel
def mode_motion(status: Record, mode: int) -> tuple[float, float]:
    """A mode's density of acceleration, and the velocity's memory that keeps the speed at its running mean."""
    usual = status.agility
    memory_s = max(2 * status.speed2 / usual, LEAST_MEMORY_S)
    if mode == SHARP:
        return max(SHARP_AGILITY * usual, status.sharp_agility), memory_s
    return (usual, memory_s) if mode == USUAL else (STEADY_AGILITY * usual, 3 * memory_s)


@inline_subkernel
def coast(status: Record, mean: Floats, covariance: Floats, step_s: float, agility: float, memory_s: float) -> None:
    """One mode's prediction. Height changes less readily than place."""
    reach, keep, pp, pv, vv = velocity_step(step_s, memory_s)
    drift(mean, covariance, status.axes, reach, keep, False)
    for p in range(status.axes):
        v, density = p + status.axes, agility * VERTICAL_AGILITY if p == 2 else agility
        covariance[p, p] += density * pp
        covariance[v, v] += density * vv
        covariance[p, v] = covariance[v, p] = covariance[p, v] + density * pv


@subkernel
def coast_modes(status: Record, means: Floats, covariances: Floats, time_s: float) -> None:
    for mode in range(len(means)):
        agility, memory_s = mode_motion(status, mode)
        coast(status, means[mode], covariances[mode], time_s - status.time_s, agility, memory_s)
    status.time_s = time_s


@inline_subkernel
def interact(
    status: Record,
    probabilities: Floats,
    means: Floats,
    covariances: Floats,
    step_s: float,
    spare: Floats,
) -> None:
    """Before a step, let the modes mix and the agility follow them, if it is time. `spare` is (4, n)."""
    v, speed2 = status.axes, 0.0
    for mode in range(len(means)):
        added = mode_motion(status, mode)[0] * step_s
        doubt = (covariances[mode, v, v] + covariances[mode, v + 1, v + 1]) / 2
        status.unmixed += probabilities[mode] * added / (added + doubt)
        speed2 += probabilities[mode] * (means[mode, v] ** 2 + means[mode, v + 1] ** 2) / 2
    if status.unmixed < MIX_AFTER:
        return
    status.speed2 += (
        (SLOWING_RATE if speed2 < status.speed2 else QUICKENING_RATE) * status.unmixed * (speed2 - status.speed2)
    )
    status.pace = math.sqrt(2 * speed2) / status.span_m
    status.agility *= math.exp(AGILITY_RATE * status.unmixed * (probabilities[SHARP] - probabilities[STEADY]))
    status.agility = max(status.agility, 0.01 * status.sharp_agility)
    stay = spare[3, :3]
    stay[STEADY] = stay[USUAL] = 1 / (1 + SWITCH_RATE * status.unmixed)
    stay[SHARP] = 1 / (1 + SHARP_SWITCH_RATE * status.unmixed)
    mix_three(stay, probabilities, means, covariances, spare)
    status.unmixed = 0.0
