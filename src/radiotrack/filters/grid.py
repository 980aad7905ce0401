"""A hidden Markov model over motion modes and grid cells: its forward and backward transitions.

Probabilities are single-precision arrays of shape (modes, cells). Every loop runs along the cells, so it vectorises.
"""

from typing import Any, NamedTuple

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.compiled import kernel, plus, subkernel

STILL = 0  # the mode that takes no steps

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-30)


class Lattice(NamedTuple):
    """Where probability can go, and how fast. Rates are per second. Cells lie layer by layer and row by row."""

    prior: Floats  # (cells,), summing to 1
    columns: int
    rows: int
    offsets: Ints  # (directions,): a step in direction k leads from cell c to cell c + offsets[k]
    links: Floats  # (directions, cells): the share of such steps that get through; 0 off the edge
    step_rates: Floats  # (modes, directions)
    blocked_mode: Ints  # (modes, directions): the mode after a step that did not get through
    blocked_weight: Floats  # (modes, directions): how plausible such a step is, up to 1
    switch_rates: Floats  # (modes, modes): a generator, so rows sum to 0
    outlook: Floats  # (modes, cells): see `looking_ahead`
    outlook_rate: Floats  # (modes, cells): its expected change
    jump_rate: float  # to anywhere, which is how a lost device is found again
    longest_hop_s: float  # short enough that no rate times it exceeds 1


class Gap(NamedTuple):
    """A transition over a time that is too long to take hop by hop."""

    still_stays: float  # the probability that a still device has not moved
    mover_stays: float  # and that a moving one has stopped where it was
    reach_cells: float  # how far the others have typically gone


class Belief(NamedTuple):
    """A posterior, and values that travel with it: each cell holds their mean over the moving paths that end there."""

    probability: Floats  # (modes, cells)
    carried: Floats  # (values, cells)
    in_use: Bools  # (values,): the others are left as they are


def new_scratch(lattice: Lattice) -> Floats:
    return np.empty((sum(lattice.step_rates.shape) + 3, len(lattice.prior)), np.float32)


def looking_ahead(lattice: Lattice, horizon_s: float) -> Lattice:
    """The same motion for a mover who sees obstacles coming and steers round them (Doob's h-transform).

    A state's outlook is the plausibility of the next `horizon_s` from it. Each transition is favoured in proportion to
    the outlook where it ends, so blocked steps stay implausible and yet no mode loses probability by them.
    """
    scratch, outlook = new_scratch(lattice), np.ones_like(lattice.outlook)
    retreat(lattice, outlook, horizon_s, scratch)
    outlook = np.maximum(outlook, np.float32(1e-3))
    after = outlook.copy()
    retreat(lattice, after, lattice.longest_hop_s, scratch)
    after = np.maximum(after, outlook / 20)
    return lattice._replace(outlook=outlook, outlook_rate=(after - outlook) / np.float32(lattice.longest_hop_s))


@subkernel
def advance(lattice: Lattice, belief: Belief, duration_s: float, scratch: Floats) -> None:
    """Predict in place, without normalising: p' = (p (I + switch h)) step(h) + jump h prior, for each hop h."""
    probability, (modes, cells) = belief.probability, belief.probability.shape
    directions = len(lattice.offsets)
    switched, inflow = scratch[:modes], scratch[modes : modes + directions]
    before, after, spare = scratch[modes + directions], scratch[modes + directions + 1], scratch[modes + directions + 2]
    hops = int(np.ceil(duration_s / lattice.longest_hop_s))
    for _ in range(hops):
        hop_s = duration_s / hops
        add_modes(probability, before)
        _divide_by_outlook(lattice, hop_s, probability)
        _switch(lattice.switch_rates, hop_s, probability, switched, False)
        jump = np.float32(lattice.jump_rate * hop_s / modes)
        for mode in range(modes):
            row, own, staying = probability[mode], switched[mode], _staying(lattice, mode, hop_s)
            for c in range(cells):
                row[c] = staying * own[c] + jump * lattice.prior[c]
        for k in range(directions):
            offset, link, entered = lattice.offsets[k], lattice.links[k], inflow[k]
            low, high = max(0, -offset), cells - max(0, offset)
            for c in range(cells):
                entered[c] = 0
            for mode in range(modes):
                share = np.float32(lattice.step_rates[mode, k] * hop_s)
                if share > 0:
                    source = switched[mode, low:high]
                    _add_product(probability[mode, low + offset : high + offset], share, link[low:high], source)
                    _add_product(entered[low + offset : high + offset], share, link[low:high], source)
                    weight = share * lattice.blocked_weight[mode, k]
                    _add_blocked(probability[lattice.blocked_mode[mode, k]], weight, link, switched[mode])
        add_modes(probability[STILL + 1 :], after)
        _carry(lattice, belief, inflow, before, after, jump * np.float32(modes - 1), switched[0], spare)
        _multiply(probability, lattice.outlook)


@kernel
def retreat(lattice: Lattice, message: Floats, duration_s: float, scratch: Floats) -> None:
    """The transpose of `advance`: take a backward message of shape (modes, cells) back in time, in place."""
    modes, cells = message.shape
    hops = int(np.ceil(duration_s / lattice.longest_hop_s))
    for _ in range(hops):
        hop_s = duration_s / hops
        _multiply(message, lattice.outlook)
        landing = _ZERO
        for mode in range(modes):
            landing += dot(lattice.prior, message[mode])
        landing *= np.float32(lattice.jump_rate * hop_s / modes)
        for mode in range(modes):
            earlier, later, staying = scratch[mode], message[mode], _staying(lattice, mode, hop_s)
            for c in range(cells):
                earlier[c] = staying * later[c] + landing
            for k in range(len(lattice.offsets)):
                share = np.float32(lattice.step_rates[mode, k] * hop_s)
                if share > 0:
                    offset, link = lattice.offsets[k], lattice.links[k]
                    low, high = max(0, -offset), cells - max(0, offset)
                    _add_product(earlier[low:high], share, link[low:high], later[low + offset : high + offset])
                    weight = share * lattice.blocked_weight[mode, k]
                    _add_blocked(earlier, weight, link, message[lattice.blocked_mode[mode, k]])
        _switch(lattice.switch_rates, hop_s, scratch[:modes], message, True)
        _divide_by_outlook(lattice, hop_s, message)


@subkernel
def advance_gap(lattice: Lattice, belief: Belief, gap: Gap, scratch: Floats) -> None:
    """Predict in place, at a cost that does not depend on the time. `scratch` needs three rows.

    What does not stay goes from cell a to cell b in proportion to prior[b] K(a, b), in any mode but the still one,
    where K(a, b) = exp(-(columns apart + rows apart) / reach). Walls are not seen, and layers count as one place.
    """
    probability, (modes, cells) = belief.probability, belief.probability.shape
    moved, total, spare = scratch[0], scratch[1], scratch[2]
    still_stays, mover_stays = np.float32(gap.still_stays), np.float32(gap.mover_stays)
    add_modes(probability, total)
    for row in range(len(belief.carried)):
        if belief.in_use[row]:
            mean = dot(total, belief.carried[row]) / add_up(total)
            for c in range(cells):
                belief.carried[row, c] = mean
    _gap_totals(lattice, gap, total, spare)
    add_modes(probability[STILL + 1 :], moved)
    for c in range(cells):
        still, moving = probability[STILL, c], moved[c]
        probability[STILL, c] = still_stays * still + mover_stays * moving
        moved[c] = ((_ONE - still_stays) * still + (_ONE - mover_stays) * moving) / total[c]
    _blur(lattice, gap.reach_cells, moved, spare)
    for mode in range(STILL + 1, modes):
        for c in range(cells):
            probability[mode, c] = moved[c] * lattice.prior[c] / np.float32(modes - 1)


@subkernel
def retreat_gap(lattice: Lattice, message: Floats, gap: Gap, scratch: Floats) -> None:
    """The transpose of `advance_gap`."""
    modes, cells = message.shape
    moved, total, spare = scratch[0], scratch[1], scratch[2]
    still_stays, mover_stays = np.float32(gap.still_stays), np.float32(gap.mover_stays)
    _gap_totals(lattice, gap, total, spare)
    add_modes(message[STILL + 1 :], moved)
    for c in range(cells):
        moved[c] *= lattice.prior[c] / np.float32(modes - 1)
    _blur(lattice, gap.reach_cells, moved, spare)
    for mode in range(modes - 1, STILL - 1, -1):
        stays = still_stays if mode == STILL else mover_stays
        for c in range(cells):
            message[mode, c] = stays * message[STILL, c] + (_ONE - stays) * moved[c] / total[c]


@subkernel
def weigh(probability: Floats, likelihood: Floats) -> None:
    """Multiply by a likelihood that is nowhere zero, and normalise. Its two rows are for still and for moving modes."""
    total = _ZERO
    for mode in range(len(probability)):
        total += dot(probability[mode], likelihood[min(mode, 1)])
    scale = _ONE / total
    for mode in range(len(probability)):
        row, own = probability[mode], likelihood[min(mode, 1)]
        for c in range(len(row)):
            row[c] *= own[c] * scale


@subkernel
def add_modes(probability: Floats, total: Floats) -> None:
    """Each cell's probability, whatever the mode."""
    for c in range(len(total)):
        total[c] = 0
    for mode in range(len(probability)):
        add_scaled(total, _ONE, probability[mode])


@subkernel
def dot(a: Floats, b: Floats) -> Any:
    total = _ZERO
    for c in range(len(a)):
        total = plus(total, a[c] * b[c])
    return total


@subkernel
def add_up(values: Floats) -> np.float32:
    total = _ZERO
    for c in range(len(values)):
        total = plus(total, values[c])
    return total


@subkernel
def add_scaled(target: Floats, scale: np.float32, values: Floats) -> None:
    for c in range(len(target)):
        target[c] += scale * values[c]


@subkernel
def _carry(
    lattice: Lattice,
    belief: Belief,
    inflow: Floats,
    before: Floats,
    after: Floats,
    jump: np.float32,
    jumped: Floats,
    stayed: Floats,
) -> None:
    """Blend each cell's values with those of the places that its probability came from.

    `inflow[k, c]` is the probability that entered cell c in direction k, and `after` all that is moving there now.
    """
    cells, prior = len(after), lattice.prior
    for c in range(cells):
        inverse = _ONE / (after[c] + _TINY)
        jumped[c] = (jump * prior[c] + _TINY) * inverse
        after[c], stayed[c] = inverse, _ONE - jumped[c]
    for k in range(len(inflow)):
        entered = inflow[k]
        for c in range(cells):
            entered[c] *= after[c]
            stayed[c] -= entered[c]
    old, total = after, add_up(before)
    for row in range(len(belief.carried)):
        if belief.in_use[row]:
            values = belief.carried[row]
            mean = dot(before, values) / total
            for c in range(cells):
                old[c] = values[c]
                values[c] = stayed[c] * values[c] + jumped[c] * mean
            for k in range(len(inflow)):
                offset = lattice.offsets[k]
                low, high = max(0, offset), cells + min(0, offset)
                _add_product(values[low:high], _ONE, inflow[k, low:high], old[low - offset : high - offset])


@subkernel
def _gap_totals(lattice: Lattice, gap: Gap, total: Floats, spare: Floats) -> None:
    for c in range(len(total)):
        total[c] = lattice.prior[c] + _TINY
    _blur(lattice, gap.reach_cells, total, spare)


@subkernel
def _blur(lattice: Lattice, reach_cells: float, values: Floats, spare: Floats) -> None:
    """Apply the symmetric K of `advance_gap` in place, by running sums along the rows and then the columns."""
    layer, decay = lattice.rows * lattice.columns, np.float32(np.exp(-1 / reach_cells))
    for c in range(layer, len(values)):
        values[c % layer] += values[c]
    for row in range(lattice.rows):
        _blur_line(values, row * lattice.columns, 1, lattice.columns, decay, spare)
    for column in range(lattice.columns):
        _blur_line(values, column, lattice.columns, lattice.rows, decay, spare)
    for c in range(layer, len(values)):
        values[c] = values[c - layer]


@subkernel
def _blur_line(values: Floats, first: int, stride: int, count: int, decay: np.float32, spare: Floats) -> None:
    running = _ZERO
    for i in range(count):
        running = spare[i] = decay * running + values[first + i * stride] + _TINY
    running = _ZERO
    for i in range(count - 1, -1, -1):
        own = values[first + i * stride]
        values[first + i * stride] = spare[i] + decay * running
        running = decay * running + own + _TINY


@subkernel
def _switch(rates: Floats, hop_s: float, source: Floats, target: Floats, transposed: bool) -> None:
    for to in range(len(rates)):
        row, own, keep = target[to], source[to], np.float32(1 + rates[to, to] * hop_s)
        for c in range(len(row)):
            row[c] = keep * own[c]
        for other in range(len(rates)):
            rate = rates[to, other] if transposed else rates[other, to]
            if rate > 0:
                add_scaled(row, np.float32(rate * hop_s), source[other])


@subkernel
def _divide_by_outlook(lattice: Lattice, hop_s: float, values: Floats) -> None:
    for mode in range(len(values)):
        row, outlook, rate = values[mode], lattice.outlook[mode], lattice.outlook_rate[mode]
        for c in range(len(row)):
            row[c] /= outlook[c] + np.float32(hop_s) * rate[c]


@subkernel
def _multiply(values: Floats, factors: Floats) -> None:
    for mode in range(len(values)):
        for c in range(values.shape[1]):
            values[mode, c] *= factors[mode, c]


@subkernel
def _staying(lattice: Lattice, mode: int, hop_s: float) -> np.float32:
    share = 1.0
    for k in range(len(lattice.offsets)):
        share -= lattice.step_rates[mode, k] * hop_s
    return np.float32(max(share, 0.0))


@subkernel
def _add_product(target: Floats, scale: np.float32, a: Floats, b: Floats) -> None:
    for c in range(len(target)):
        target[c] += scale * a[c] * b[c]


@subkernel
def _add_blocked(target: Floats, scale: np.float32, link: Floats, values: Floats) -> None:
    for c in range(len(target)):
        target[c] += scale * (_ONE - link[c]) * values[c]
