"""The forward and backward passes of the signal engine."""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel, subkernel
from radiotrack.filters.grid import Belief, Lattice, add_modes, add_scaled, add_up, advance, dot, retreat, weigh
from radiotrack.measurements.epochs import Steps
from radiotrack.methods.auto.signal.likelihood import (
    BEGUN,
    DIRECTED,
    HEARD_AT,
    LEVEL_VAR,
    LINK_ROWS,
    NOISE_DB2,
    PARTS,
    PASSING_DB2,
    PER_ANCHOR,
    PLACE_DB2,
    SLOPE,
    SLOPE_VAR,
    TIME_S,
    TOTALS,
    TRAVELLED_M,
    WALKED_M,
    Radio,
    score_step,
)
from radiotrack.methods.auto.signal.model import Layout, SignalModel

# How far a posterior can be trusted: shadowing's variance, its part by place, its share of all, and the way so far.
LASTING_DB2, OF_PLACE_DB2, LASTING_SHARE, TRAVELLED_SO_FAR_M, CONDITIONS = range(5)


class State(NamedTuple):
    """All that is known of one device."""

    belief: Belief
    links: Floats  # (anchors, LINK_ROWS, PARTS)
    totals: Floats  # (TOTALS,)


class Posteriors(NamedTuple):
    """What a pass leaves for each step."""

    cells: Floats  # (steps, cells)
    modes: Floats  # (steps, modes)
    conditions: Floats  # (steps, CONDITIONS)


class History(NamedTuple):
    """What the backward pass needs of each step. Empty when only filtering."""

    filtered: Floats  # (steps, modes, cells)
    likelihood: Floats  # (steps, cells)


NO_HISTORY = History(np.empty((0, 0, 0), np.float32), np.empty((0, 0), np.float32))


def fresh_state(model: SignalModel) -> State:
    anchors, cells = model.radio.map_db.shape
    modes = len(model.layout.velocity_mps)
    carried = np.zeros((PER_ANCHOR + PARTS * anchors, cells), np.float32)
    priors = model.priors
    carried[SLOPE], carried[LEVEL_VAR], carried[SLOPE_VAR] = 1, priors.level_db**2, priors.slope**2
    links, totals = np.zeros((anchors, LINK_ROWS, PARTS)), np.zeros(TOTALS)
    links[:, HEARD_AT, 0] = totals[TIME_S] = -np.inf
    totals[[NOISE_DB2, PLACE_DB2, PASSING_DB2]] = np.square([model.noise_db, priors.place_db, priors.passing_db])
    return State(Belief(np.tile(model.lattice.prior / np.float32(modes), (modes, 1)), carried), links, totals)


def new_posteriors(model: SignalModel, steps: int) -> Posteriors:
    modes, cells = len(model.layout.velocity_mps), len(model.lattice.prior)
    return Posteriors(
        np.empty((steps, cells), np.float32), np.empty((steps, modes), np.float32), np.empty((steps, CONDITIONS))
    )


def new_history(model: SignalModel, steps: int) -> History:
    modes, cells = len(model.layout.velocity_mps), len(model.lattice.prior)
    return History(np.empty((steps, modes, cells), np.float32), np.empty((steps, cells), np.float32))


def filter_steps(model: SignalModel, state: State, steps: Steps, out: Posteriors, history: History) -> None:
    _forward(model.lattice, model.layout, model.radio, state, steps, out, history, _scratch(model))


def smooth_steps(model: SignalModel, time_s: Floats, history: History, out: Posteriors) -> None:
    """Replace filtered posteriors by those given every step of the history."""
    message = np.ones(history.filtered.shape[1:], np.float32)
    _backward(model.lattice, model.layout.forget_position_s, time_s, history, out, message, _scratch(model))


def _scratch(model: SignalModel) -> Floats:
    return np.empty((sum(model.lattice.step_rates.shape) + 3, len(model.lattice.prior)), np.float32)


@kernel
def _forward(
    lattice: Lattice,
    layout: Layout,
    radio: Radio,
    state: State,
    steps: Steps,
    out: Posteriors,
    history: History,
    scratch: Floats,
) -> None:
    belief, links, totals = state
    probability, carried = belief
    for step in range(len(steps.time_s)):
        weight, elapsed_s = out.cells[step], steps.time_s[step] - totals[TIME_S]
        totals[TIME_S] = steps.time_s[step]
        if elapsed_s > layout.forget_position_s:
            _forget_position(lattice, belief, weight)
            for a in range(len(links)):
                links[a, HEARD_AT, 1] = -np.inf  # it may be anywhere, so no shadowing carries over
        else:
            _walk(layout, probability, elapsed_s, totals)
            advance(lattice, belief, elapsed_s, scratch)
        add_modes(probability, weight)
        scale = np.float32(1) / add_up(weight)
        drift = np.float32(radio.level_drift_db2_per_s * min(elapsed_s, 3600.0))
        if not totals[BEGUN] and steps.start[step + 1] > steps.start[step]:
            totals[BEGUN] = 1
            drift = _first_level_doubt(radio, steps, step, lattice.prior, scratch[0])
        for c in range(len(weight)):
            weight[c] *= scale
            carried[LEVEL_VAR, c] += drift
        score_step(radio, steps, step, weight, carried, links, totals, scratch)
        weigh(probability, scratch[0])
        _record(probability, out, step)
        _record_conditions(radio, steps, step, totals, out)
        if len(history.filtered):
            for c in range(len(weight)):
                history.likelihood[step, c] = scratch[0, c]
            for mode in range(len(probability)):
                for c in range(len(weight)):
                    history.filtered[step, mode, c] = probability[mode, c]


@kernel
def _backward(
    lattice: Lattice,
    forget_s: float,
    time_s: Floats,
    history: History,
    out: Posteriors,
    message: Floats,
    scratch: Floats,
) -> None:
    modes, cells = message.shape
    for step in range(len(time_s) - 2, -1, -1):
        elapsed_s = time_s[step + 1] - time_s[step]
        if elapsed_s > forget_s:
            for mode in range(modes):
                for c in range(cells):
                    message[mode, c] = 1
            continue
        weigh(message, history.likelihood[step + 1])
        retreat(lattice, message, elapsed_s, scratch)
        for mode in range(modes):
            for c in range(cells):
                scratch[mode, c] = message[mode, c] * history.filtered[step, mode, c]
        _record(scratch[:modes], out, step)


@subkernel
def _record(probability: Floats, out: Posteriors, step: int) -> None:
    cells = out.cells[step]
    add_modes(probability, cells)
    scale = np.float32(1) / add_up(cells)
    for c in range(len(cells)):
        cells[c] *= scale
    for mode in range(len(probability)):
        out.modes[step, mode] = add_up(probability[mode]) * scale


@subkernel
def _walk(layout: Layout, probability: Floats, elapsed_s: float, totals: Floats) -> None:
    speed = vx = vy = 0.0
    for mode in range(len(probability)):
        share = add_up(probability[mode])
        speed += share * layout.speed_mps[mode]
        vx, vy = vx + share * layout.velocity_mps[mode, 0], vy + share * layout.velocity_mps[mode, 1]
    totals[DIRECTED] = np.hypot(vx, vy) / (speed + 1e-9)
    totals[WALKED_M] += elapsed_s * speed
    totals[TRAVELLED_M] += elapsed_s * speed * totals[DIRECTED]


@subkernel
def _record_conditions(radio: Radio, steps: Steps, step: int, totals: Floats, out: Posteriors) -> None:
    lasting_db2, map_db2 = totals[PLACE_DB2] + totals[PASSING_DB2], 0.0
    if steps.start[step + 1] > steps.start[step]:
        map_db2 = float(dot(out.cells[step], radio.map_variance_db2[steps.anchor[steps.start[step]]]))
    out.conditions[step, LASTING_DB2], out.conditions[step, OF_PLACE_DB2] = lasting_db2, totals[PLACE_DB2]
    out.conditions[step, LASTING_SHARE] = 1 - totals[NOISE_DB2] / (lasting_db2 + map_db2 + totals[NOISE_DB2])
    out.conditions[step, TRAVELLED_SO_FAR_M] = totals[TRAVELLED_M]


@subkernel
def _forget_position(lattice: Lattice, belief: Belief, weight: Floats) -> None:
    """Start afresh anywhere, but keep what was learnt about the radio."""
    probability, carried = belief
    add_modes(probability, weight)
    for row in range(len(carried)):
        mean = dot(weight, carried[row])
        for c in range(len(weight)):
            carried[row, c] = mean
    for mode in range(len(probability)):
        for c in range(len(weight)):
            probability[mode, c] = lattice.prior[c] / len(probability)


@subkernel
def _first_level_doubt(radio: Radio, steps: Steps, step: int, prior: Floats, offset_db: Floats) -> np.float32:
    """A device far from the expected level is another kind of radio, so the level's prior widens to admit it."""
    for c in range(len(offset_db)):
        offset_db[c] = 0
    entries, read_db = steps.start[step + 1] - steps.start[step], 0.0
    for entry in range(steps.start[step], steps.start[step + 1]):
        read_db += (steps.value_db[entry] - radio.base_dbm) / entries
        add_scaled(offset_db, np.float32(1 / entries), radio.map_db[steps.anchor[entry]])
    mean_db, spread_db2 = dot(prior, offset_db), 25.0 / entries  # 5 dB on each reading
    for c in range(len(offset_db)):
        spread_db2 += prior[c] * (offset_db[c] - mean_db) ** 2
    return np.float32(max((read_db - mean_db) ** 2 - 4 * spread_db2, 0.0))
