"""The lasting errors in the state, in pairs. When slots run out, the link heard longest ago gives up its own.

A kind's pair is its common offset, or its clock, and its scale. A link's pair is its offset and its slow error.
"""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel, plain_int, subkernel
from radiotrack.filters.wide import Jacobian, scale_pair
from radiotrack.measurements.links import OFFSET
from radiotrack.measurements.observations import NONE, Record, Records, linearise
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.priors import follow_noise, link_priors, usual_offset_variance
from radiotrack.methods.auto.ranging.records import COMMON

States = tuple[int, int, int]  # the first states of an observation's kind, link and reference, or NONE


@inline_subkernel
def state_of(status: Record, slot: int) -> int:
    return int(2 * (status.axes + slot)) if slot >= 0 else NONE


@inline_subkernel
def find_slot(status: Record, slots: Records, link: int, spared: int) -> int:
    """The link's slot, or else the one to give it, which is never the slot `spared`."""
    oldest, oldest_s = 0, math.inf
    for index in range(min(len(slots), status.usable_slots)):
        if slots[index].link == link:
            return index
        if slots[index].heard_s < oldest_s and index != spared:
            oldest, oldest_s = index, slots[index].heard_s
    return oldest


@inline_subkernel
def kind_slot(status: Record, kinds: Records, number: int, slots: Records, means: Floats, covariances: Floats) -> int:
    """The slot of a kind, which it takes for good when it is first met."""
    for index in range(len(slots)):
        if slots[index].link == COMMON and slots[index].kind == number:
            return index
    return _open_kind(status, kinds[number], number, slots, means, covariances)


@subkernel
def _open_kind(status: Record, kind: Record, number: int, slots: Records, means: Floats, covariances: Floats) -> int:
    status.usable_slots += 1 + constants.LINKS_PER_KIND
    index = find_slot(status, slots, plain_int(COMMON - 1), plain_int(NONE))
    slot, state = slots[index], state_of(status, index)
    follow_noise(kind)
    slot.link, slot.kind, slot.heard_s = COMMON, number, math.inf
    slot.first_prior, slot.second_prior = kind.priors.common, kind.priors.scale
    for mode in range(len(means)):
        scale_pair(means[mode], covariances[mode], state, 0.0, 0.0, False)
        covariances[mode, state, state], covariances[mode, state + 1, state + 1] = slot.first_prior, slot.second_prior
    return index


@inline_subkernel
def assign_slot(slot: Record, seen: Record, link: int, kind: Record, links: Floats) -> None:
    """Give the slot to another link, whose errors `age_link` will then draw afresh."""
    slot.link, slot.reference, slot.kind, slot.value, slot.heard_s = link, NONE, seen.kind, seen.value, -math.inf
    slot.first_prior, slot.second_prior = link_priors(kind, links, link)


@inline_subkernel
def age_link(
    slot: Record,
    kind: Record,
    state: int,
    time_s: float,
    note: Record,
    means: Floats,
    covariances: Floats,
) -> tuple[float, float]:
    """Bring a link's two Gauss-Markov errors up to this time, and return the share that each kept.

    Offsets drift equally fast whatever their size, so a large one is remembered for longer.
    """
    age_s = time_s - slot.heard_s
    drift = age_s / constants.OFFSET_S * min(usual_offset_variance(kind) / slot.first_prior, 1.0)
    offset_keep, slow_keep = 1 / (1 + drift), math.exp(-age_s * note.slow_per_s)
    slot.heard_s = time_s
    for mode in range(len(means)):
        scale_pair(means[mode], covariances[mode], state, offset_keep, slow_keep, False)
        covariances[mode, state, state] += slot.first_prior * (1 - offset_keep**2)
        covariances[mode, state + 1, state + 1] += note.slow_variance * (1 - slow_keep**2)
    return offset_keep, slow_keep


@inline_subkernel
def restart_clock(mean: Floats, covariance: Floats, state: int, variance: float) -> None:
    scale_pair(mean, covariance, state, 0.0, 1.0, False)
    covariance[state, state] = variance


@inline_subkernel
def linearised(
    seen: Record, kind: Record, links: Floats, axes: int, point_m: tuple[float, float, float], states: States
) -> tuple[float, Jacobian, float]:
    """An observation's value at a point with no lasting errors, its Jacobian, and the distance over which that turns.

    The scale multiplies a distance, or the sine of an angle, which does not jump where the angle wraps.
    """
    value, gx, gy, gz, reach_m = linearise(seen, links, *point_m)
    scaled = value - links[seen.link, OFFSET] if seen.link >= 0 else 0.0
    if seen.reference >= 0:
        scaled += links[seen.reference, OFFSET]
    if kind.angular:
        scaled = math.degrees(math.sin(math.radians(scaled)))
    with_common = 1.0 if seen.link >= 0 and seen.reference < 0 else 0.0
    return value, jacobian_of((gx, gy, gz if axes == 3 else 0.0), with_common, scaled, states), reach_m


@inline_subkernel
def jacobian_of(gradient: tuple[float, float, float], with_common: float, scaled: float, states: States) -> Jacobian:
    return gradient, (states[0], with_common, scaled), (states[1], 1.0, 1.0), (states[2], -1.0, -1.0)
