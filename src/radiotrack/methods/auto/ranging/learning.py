"""Learning each kind's and each link's noise online, by one step of expectation-maximisation a reading.

Lengths are in widths of the noise, so the same constants serve a table top and a cell network.
"""

import math

from radiotrack.compiled import subkernel
from radiotrack.measurements.observations import Record

KIND_READINGS = 400.0  # how many readings a kind's statistics remember
FIRST_EXCESS, LEAST_EXCESS = 15.0, 5.0  # a smaller mean excess could not be told from noise
LEAST_OUTLIER = 4.0
LINK_RATE = 0.2  # how far one reading moves its link's chance of being blocked, and its excess
STICKINESS = 0.87  # the share of that chance that is the link's own, not its kind's
LEVEL_RATE, LEVEL_SHRINK = 0.018, 0.013  # of a link's noise, towards its readings and towards its kind's
# A path twice the usual length meets more obstacles: by how much its excess, root odds and noise are greater.
EXCESS_GROWTH, BLOCKED_GROWTH, NOISE_GROWTH = 0.7, 0.7, 0.13


@subkernel
def begin_kind(kind: Record, noise_m: float) -> None:
    """The guess for a kind of which nothing is known but roughly its noise."""
    kind.readings, kind.variance_m2, kind.echo, kind.power = 0.0, noise_m**2, 0.1, 1.0
    kind.blocked, kind.excess_m, kind.outlier_share, kind.outlier_m = 0.5, FIRST_EXCESS * noise_m, 0.03, 10 * noise_m


@subkernel
def persistence(kind: Record) -> float:
    """The correlation of a link's successive innovations: how much of its error lasts."""
    return float(min(max(kind.echo, 0.0) / (kind.power + 1e-9), 1.0))


@subkernel
def expect_link(kind: Record, seat: Record, distance_m: float, new: bool) -> tuple[float, float, float, float]:
    """A link's white variance, slow variance, chance of being blocked, and mean excess if it is."""
    if kind.distance_m == 0:
        kind.distance_m = distance_m
    beyond = min(distance_m / (kind.distance_m + 1e-300), 3.0) - 1
    usual_m, odds = kind.excess_m * (1 + EXCESS_GROWTH * beyond), kind.blocked * (1 + BLOCKED_GROWTH * beyond) ** 2
    usual = odds / (odds + 1 - kind.blocked)
    if new:
        seat.level, seat.blocked, seat.excess_m, seat.surprise, seat.short = 1.0, usual, usual_m, 0.0, 0.0
    blocked = usual + STICKINESS * (seat.blocked - usual)
    white_m2 = kind.variance_m2 * seat.level * (1 + NOISE_GROWTH * beyond) ** 2
    slow_m2 = white_m2 * (0.03 + 0.6 * persistence(kind)) * (1 + 2 * blocked)
    excess_m = max(usual_m + seat.blocked * (seat.excess_m - usual_m), LEAST_EXCESS * math.sqrt(white_m2))
    return white_m2, slow_m2, blocked, excess_m


@subkernel
def learn_link(
    kind: Record, seat: Record, distance_m: float, blocked: float, excess_m: float, change: float, surprise: float
) -> None:
    """Take one reading's verdict on a link: its chance of having been blocked, by how much, the relative change in
    variance that it asks for, and the part of its innovation, in standard deviations, that was clear.
    """
    rate = _rate(kind)
    seat.blocked += LINK_RATE * (blocked - seat.blocked)
    seat.excess_m += LINK_RATE * blocked * (min(excess_m, 5 * seat.excess_m) - seat.excess_m)
    seat.level *= 1 + LEVEL_RATE * change
    seat.level = min(max(seat.level + LEVEL_SHRINK * (1 - seat.level), 0.2), 30.0)
    kind.variance_m2 *= 1 + 0.1 * rate * math.log(seat.level)  # what all links share belongs to the kind
    kind.blocked = min(max(kind.blocked + 0.3 * rate * (blocked - kind.blocked), 0.02), 0.7)
    kind.excess_m += rate * blocked * (min(excess_m, 5 * kind.excess_m) - kind.excess_m)
    kind.excess_m = max(kind.excess_m, LEAST_EXCESS * math.sqrt(kind.variance_m2))
    kind.distance_m += rate * (distance_m - kind.distance_m)
    learn_persistence(kind, surprise, seat.surprise)
    seat.surprise = surprise


@subkernel
def learn_persistence(kind: Record, surprise: float, last_surprise: float) -> None:
    kind.echo += 0.5 * _rate(kind) * (surprise * last_surprise - kind.echo)
    kind.power += 0.5 * _rate(kind) * (surprise * surprise - kind.power)


@subkernel
def learn_kind(kind: Record, change: float, wild: float, miss_m: float) -> None:
    """Take one reading's verdict on its kind; `wild` is its chance of being an outlier."""
    rate = _rate(kind)
    kind.readings += 1
    kind.variance_m2 = max(kind.variance_m2 * (1 + rate * change), 1e-6 + (1e-5 * kind.distance_m) ** 2)
    kind.outlier_share = min(max(kind.outlier_share + 0.3 * rate * (wild - kind.outlier_share), 0.003), 0.4)
    kind.outlier_m *= 1 + 0.1 * wild * (miss_m - kind.outlier_m) / (miss_m + kind.outlier_m)
    kind.outlier_m = max(kind.outlier_m, LEAST_OUTLIER * math.sqrt(kind.variance_m2))


@subkernel
def _rate(kind: Record) -> float:
    return float(max(3 / (kind.readings + 15), 1 / KIND_READINGS))
