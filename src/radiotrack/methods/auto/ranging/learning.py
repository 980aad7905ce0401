"""Learning each kind's and each link's noise online, by one step of expectation-maximisation a reading.

Lengths are in widths of the noise, so the same constants serve a table top and a cell network.
"""

import math

from radiotrack.compiled import inline_subkernel, subkernel
from radiotrack.measurements.observations import Record
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.repeats import rounding_variance


@subkernel
def begin_kind(kind: Record, noise: float) -> None:
    """The guess for a kind of which nothing is known but roughly its noise."""
    kind.readings, kind.variance, kind.outlier_share = 0.0, noise**2, constants.LEAST_BLOCKED
    kind.blocked = constants.MOST_BLOCKED if kind.blockable else 0.0
    kind.excess = kind.outlier_width = constants.FIRST_EXCESS * noise


@subkernel
def expect_link(kind: Record, slot: Record, distance_m: float) -> tuple[float, float, float]:
    """A link's white variance, chance of being blocked, and mean excess if it is. Long paths meet more obstacles."""
    if kind.distance_m == 0:
        kind.distance_m = distance_m
    beyond = min(distance_m / (kind.distance_m + 1e-300), constants.LONGEST_PATH) - 1
    excess = kind.excess * (1 + constants.BLOCKAGE_GROWTH * beyond)
    odds = kind.blocked * (1 + constants.BLOCKAGE_GROWTH * beyond) ** 2
    usual = odds / (odds + 1 - kind.blocked)
    if slot.heard_s == -math.inf:
        slot.level, slot.blocked, slot.excess = 1.0, usual, excess
        slot.outlying = slot.innovation = slot.last_innovation = 0.0
    white = kind.variance * slot.level
    excess = max(excess + slot.blocked * (slot.excess - excess), constants.LEAST_EXCESS * math.sqrt(white))
    return white, usual + constants.STICKINESS * (slot.blocked - usual), excess


@subkernel
def learn_link(kind: Record, slot: Record, distance_m: float, blocked: float, excess: float, change: float) -> None:
    """Take one reading's chance of having been blocked, by how much, and the relative change of variance it asks."""
    rate = _rate(kind)
    slot.level += constants.LEVEL_RATE * (slot.level * change + 1 - slot.level)  # and drawn to its kind's
    kind.distance_m += rate * (distance_m - kind.distance_m)
    if kind.blockable:
        slot.blocked += constants.LINK_RATE * (blocked - slot.blocked)
        slot.excess += constants.LINK_RATE * blocked * _towards(slot.excess, excess)
        kind.blocked += constants.SHARE_RATE * rate * (blocked - kind.blocked)
        kind.blocked = min(max(kind.blocked, constants.LEAST_BLOCKED), constants.MOST_BLOCKED)
        kind.excess += rate * blocked * _towards(kind.excess, excess)
        kind.excess = max(kind.excess, constants.LEAST_EXCESS * math.sqrt(kind.variance))


@subkernel
def learn_kind(kind: Record, change: float, outlying: float, innovation: float) -> None:
    """Take one reading's relative change of variance and its chance of being an outlier."""
    rate, size = _rate(kind), abs(innovation)
    kind.readings += 1
    least = constants.LEAST_NOISE**2 + rounding_variance(kind)
    kind.variance = max(kind.variance * (1 + rate * change), least)
    kind.outlier_share += constants.SHARE_RATE * rate * (outlying - kind.outlier_share)
    kind.outlier_share = min(max(kind.outlier_share, constants.LEAST_OUTLIERS), constants.MOST_BLOCKED)
    step = constants.LINK_RATE / 2 * outlying * (size - kind.outlier_width) / (size + kind.outlier_width)
    kind.outlier_width = max(kind.outlier_width * (1 + step), constants.LEAST_EXCESS * math.sqrt(kind.variance))


@inline_subkernel
def _towards(mean: float, excess: float) -> float:
    return min(excess, constants.LEAST_EXCESS * mean) - mean


@inline_subkernel
def _rate(kind: Record) -> float:
    """Three times that of a plain mean, so that a bad first guess fades as the cube of the count."""
    return float(max(3 / (kind.readings + constants.FEWEST), 1 / constants.KIND_READINGS))
