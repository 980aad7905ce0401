"""The forward pass of the signal engine."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Bools, Floats
from radiotrack.compiled import kernel, subkernel
from radiotrack.filters.grid import STILL, Belief, Lattice, add_modes, add_up, advance, advance_gap, dot, weigh
from radiotrack.measurements.epochs import Steps
from radiotrack.methods.auto.signal.constants import Constants
from radiotrack.methods.auto.signal.learning import LEVEL, SLOPE, Radio, copied, new_places
from radiotrack.methods.auto.signal.links import MOVING, RESTING, UNKNOWN_DB2, VARIANCE_DB2, forget, mix, new_banks
from radiotrack.methods.auto.signal.model import SignalModel
from radiotrack.methods.auto.signal.motion import POTTER, Motion, gap_of
from radiotrack.methods.auto.signal.summary import Summary, summarise, summarise_anchors
from radiotrack.methods.auto.signal.update import Work, learn_place, new_work, score_step, usual_lasting_db2
from radiotrack.methods.auto.signal.window import (
    Corner,
    Window,
    moved_forward,
    no_guide,
    runs_in_one_window,
    window_at,
)

MOST_HOPS = 10  # a longer time is taken in one go


@dataclass(eq=False)
class State:
    """All that is known of one device."""

    radio: Radio
    banks: Floats  # see `links`
    guide: Floats  # see `window`
    heard: Bools  # (anchors,)
    latest_law: Floats  # given the present place too, which `radio` takes in only once the device moves on
    time_s: float = -np.inf  # of the last step
    corner: Corner | None = None
    belief: Belief | None = None  # it carries each anchor's map along the way


class History(NamedTuple):
    """What the backward pass needs of each step. Empty when only filtering."""

    filtered: Floats  # (steps, modes, cells)
    likelihood: Floats  # (steps, 2, cells)

    def part(self, first: int, stop: int) -> "History":
        return History(self.filtered[first:stop], self.likelihood[first:stop])


NO_HISTORY = History(*np.empty((2, 0, 0, 0), np.float32))


def fresh_state(model: SignalModel, radio: Radio | None = None) -> State:
    anchors = len(model.site.anchor_ids)
    return State(copied(radio or model.radio), new_banks(anchors), no_guide(), np.zeros(anchors, bool), model.radio.law)


def filter_steps(model: SignalModel, state: State, steps: Steps, out: Summary, history: History) -> list[Corner]:
    """Fill `out`, and `history` unless it is empty. Returns each step's window."""
    corners = []
    state.heard[steps.anchor[steps.start[0] : steps.start[-1]]] = True
    for corner, first, stop in runs_in_one_window(model, state.guide, steps):
        window = window_at(model, corner)
        belief = state.belief = _entered(model, state, corner)
        work = new_work(window.lattice)
        _forward(
            window,
            model.motion,
            model.constants,
            model.radio,
            state.radio,
            state.banks,
            belief,
            state.time_s,
            steps.part(first, stop),
            out.part(first, stop),
            history.part(first, stop),
            work,
        )
        state.time_s, state.corner, state.latest_law = float(steps.time_s[stop - 1]), corner, work.law
        corners += [corner] * (stop - first)
    return corners


def _entered(model: SignalModel, state: State, corner: Corner) -> Belief:
    """The state's belief in this window."""
    if state.belief is None or state.corner is None:
        window, modes, rest_share = window_at(model, corner), len(model.motion.speed_mps), model.constants.rest_share
        shares = np.append(rest_share, np.full(modes - 1, (1 - rest_share) / (modes - 1)))
        probability = np.outer(shares, window.lattice.prior).astype(np.float32)
        return Belief(probability, window.maps.map_db.copy(), np.zeros(len(window.maps.anchors), bool))
    if corner == state.corner:
        return state.belief
    left = window_at(model, corner).maps.row_of < 0
    state.banks[..., left] = new_banks(int(left.sum()))
    return moved_forward(model, state.belief, state.corner, corner)


@subkernel
def is_gap(lattice: Lattice, elapsed_s: float) -> bool:
    return elapsed_s > MOST_HOPS * lattice.longest_hop_s


@kernel
def _forward(
    window: Window,
    motion: Motion,
    constants: Constants,
    expected: Radio,
    radio: Radio,
    banks: Floats,
    belief: Belief,
    last_s: float,
    steps: Steps,
    out: Summary,
    history: History,
    work: Work,
) -> None:
    """probability = normalised(likelihood * transition(probability)) for each step. It has the shape (modes, cells)."""
    maps, weight, probability = window.maps, work.weight, belief.probability
    for step in range(len(steps.time_s)):
        elapsed_s, last_s = steps.time_s[step] - last_s if last_s > -np.inf else 0.0, steps.time_s[step]
        still = _predict(window, motion, constants, radio, banks, belief, elapsed_s, work)
        drift_db2 = min(constants.drift_db2_per_s * elapsed_s / motion.pace, constants.least_shadowing_db**2)
        score_step(maps, radio, constants, banks, belief.carried, steps, step, still, drift_db2, work)
        weigh(probability, work.likelihood)
        summarise(window.places, motion, probability, weight, out, step)
        summarise_anchors(window, banks[MOVING], radio, expected, weight, out.anchors[step])
        x_m, y_m = dot(weight, window.places.x_m), dot(weight, window.places.y_m)
        work.law[LEVEL], work.law[SLOPE] = dot(weight, work.fit[LEVEL]), dot(weight, work.fit[SLOPE])
        places = new_places(radio, x_m, y_m, maps.place_m) * (1 - out.still[step])
        if places > 1e-3:
            learn_place(maps, radio, expected, constants, banks[MOVING], belief.carried, places, work)
        if len(history.filtered):
            for bank in range(len(work.likelihood)):
                for c in range(len(weight)):
                    history.likelihood[step, bank, c] = work.likelihood[bank, c]
            for mode in range(len(probability)):
                for c in range(len(weight)):
                    history.filtered[step, mode, c] = probability[mode, c]


@subkernel
def _predict(
    window: Window,
    motion: Motion,
    constants: Constants,
    radio: Radio,
    banks: Floats,
    belief: Belief,
    elapsed_s: float,
    work: Work,
) -> float:
    """Move the probability and the banks on. Returns the probability of rest, and leaves the cells' in `work`."""
    lattice, probability = window.lattice, belief.probability
    was_still, gap = float(add_up(probability[STILL])), gap_of(motion, constants, elapsed_s)
    long = is_gap(lattice, elapsed_s)
    stays = gap.still_stays if long else np.exp(lattice.switch_rates[STILL, STILL] * elapsed_s)
    for row, anchor in enumerate(window.maps.anchors):
        belief.in_use[row] = (
            min(banks[RESTING, VARIANCE_DB2, anchor], banks[MOVING, VARIANCE_DB2, anchor]) < UNKNOWN_DB2
        )
    _set_off(window.maps.map_db, belief, np.float32(1 - stays), work.weight)
    if long:
        advance_gap(lattice, belief, gap, work.modes)
    else:
        advance(lattice, belief, elapsed_s, work.modes)
    add_modes(probability, work.weight)
    scale = np.float32(1) / add_up(work.weight)
    for c in range(len(work.weight)):
        work.weight[c] *= scale
    still, moving, speed_mps = float(add_up(probability[STILL]) * scale), 0.0, 0.0
    for mode in range(POTTER, len(probability)):
        share = float(add_up(probability[mode]) * scale)
        moving, speed_mps = moving + share, speed_mps + share * motion.speed_mps[mode]
    settled = min(max(1 - stays * was_still / max(still, 1e-30), 0.0), 1.0)
    woken = min((1 - stays) * was_still / max(moving, 1e-30), 1.0)
    kept = np.exp(-speed_mps / max(moving, 1e-30) * elapsed_s / window.maps.shadowing_m)
    for row, anchor in enumerate(window.maps.anchors):
        lasting_db2 = usual_lasting_db2(window.maps, radio, row, work.weight) if belief.in_use[row] else 1.0
        mix(banks, anchor, lasting_db2, settled, woken)
        forget(banks[MOVING], anchor, lasting_db2, kept)
    return still


@subkernel
def _set_off(map_db: Floats, belief: Belief, waking: np.float32, share: Floats) -> None:
    """The way behind a device that leaves its rest is the cell itself."""
    add_modes(belief.probability[POTTER:], share)
    for c in range(len(share)):
        woken = waking * belief.probability[STILL, c]
        share[c] = woken / (woken + share[c] + np.float32(1e-30))
    for row in range(len(map_db)):
        if belief.in_use[row]:
            path_db, own_db = belief.carried[row], map_db[row]
            for c in range(len(share)):
                path_db[c] += share[c] * (own_db[c] - path_db[c])
