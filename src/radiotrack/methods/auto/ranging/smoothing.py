"""Smoothing a run: filter forwards, filter backwards, and refine from whichever fitted better."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.filters.simd import aligned_zeros
from radiotrack.measurements.links import LINK_KIND, SCALE
from radiotrack.measurements.observations import RANGE, Records
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.belief import Belief
from radiotrack.methods.auto.ranging.hypotheses import storey_costs
from radiotrack.methods.auto.ranging.motion import SHARP
from radiotrack.methods.auto.ranging.records import NOTE, SWEEP_STEP
from radiotrack.methods.auto.ranging.supervisor import Supervisor
from radiotrack.methods.auto.ranging.sweeps import sweep_backward, sweep_forward
from radiotrack.methods.base.gaussian import X, Y, row_table

# Each direction lags in its own way, so these are the geometric mean of the two.
_AVERAGED = (
    "agility",
    "memory_s",
    "variance",
    "long_share",
    "long_mean",
    "short_share",
    "short_mean",
    "slow_variance",
    "slow_per_s",
)
_ADDED = ("added_xx_m2", "added_xy_m2", "added_yy_m2")


def smooth_run(supervisor: Supervisor, seen: Records) -> Floats:
    """A `row_table` for all of a run's observations, of which the supervisor has taken none.

    Blocks bound the memory, and their margins hide the joins.
    """
    time_s, margin = np.ascontiguousarray(seen["time_s"]), 2 * constants.HISTORY

    def edge(index: int) -> int:
        return len(seen) if index >= len(seen) else int(np.searchsorted(time_s, time_s[max(index, 0)]))

    rows, written, notes, noted_from, taken = row_table(len(seen)), 0, np.zeros(0, NOTE), 0, 0
    for block in range(0, len(seen), constants.BLOCK):
        start, stop = edge(block), edge(block + constants.BLOCK)
        if start == stop:
            continue
        low, high = edge(start - margin), edge(block + constants.BLOCK + margin)
        carried, notes = notes[low - noted_from :], np.zeros(high - low, NOTE)
        notes[: len(carried)] = carried
        supervisor.run(seen[low:high], taken - low, notes=notes)
        noted_from, taken = low, high
        ends = np.flatnonzero(np.diff(time_s[start:stop], append=np.inf) > 0) + (start - low)
        rows[written : written + len(ends)] = _smooth_block(supervisor, seen[low:high], notes)[ends]
        written += len(ends)
    if supervisor.site.extent_m is not None:
        rows[:written, X : Y + 1] = rows[:written, X : Y + 1].clip(*supervisor.site.extent_m)
    return rows[:written]


def _smooth_block(supervisor: Supervisor, seen: Records, forward: Records) -> Floats:
    belief, backward_fit, backward = _filter_backwards(supervisor, seen)
    costs = [storey_costs(supervisor.site, belief, seen, notes["z_m"]) for notes in (forward, backward)]
    notes, axes = _choose(forward, backward, seen["fit"] - costs[0] - backward_fit + costs[1]), belief.axes
    start_m = np.array([notes[0][name] for name in ("x_m", "y_m", "z_m")])
    vague_m2 = constants.VAGUE * (np.trace(belief.covariances[SHARP, :axes, :axes]) + belief.noise_m**2)
    vague_m2 = min(vague_m2, max(belief.status[0]["span_m"] ** 2, vague_m2 / constants.VAGUE))
    start = belief.restarted(supervisor.origin, seen[0]["time_s"], start_m, vague_m2 * np.eye(axes))
    start.kinds["priors"] = supervisor.belief.kinds["priors"]
    start = _with_scale_held(start, supervisor.belief)
    size, steps, table = start.means.shape[1], np.zeros(len(seen), SWEEP_STEP), row_table(len(seen))
    memory = np.empty(len(seen) * (1 + 2 * axes) * size)
    for kept in [axes] * constants.PASSES + [2 * axes]:
        status, kinds, slots, links, _, means, covariances = start.copy()
        tape = memory[: len(seen) * (1 + kept) * size].reshape(len(seen), 1 + kept, size)
        sweep_forward(seen, notes, status, kinds, slots, links, means[SHARP:], covariances[SHARP:], steps, tape, table)
        sweep_backward(seen, notes, status, steps, tape, table, aligned_zeros((size, size)))
    return table


def _with_scale_held(start: Belief, filtered: Belief) -> Belief:
    """Fitted together with the path, a scale comes out too large, since a smaller path needs less acceleration."""
    if start.status[0]["usable_slots"] or not (filtered.has_moved and start.kinds["priors"]["large_scale"][RANGE]):
        return start
    links = start.links.copy()
    links[links[:, LINK_KIND] == RANGE, SCALE] *= 1 + filtered.common_errors(RANGE)[1]
    start.kinds["priors"]["large_scale"][RANGE] = 0
    return start._replace(links=links)


def _filter_backwards(supervisor: Supervisor, seen: Records) -> tuple[Belief, Floats, Records]:
    """The belief at the block's start, and each observation's fit and note, in forward order."""
    mirrored, notes, belief = _flipped(seen), np.zeros(len(seen), NOTE), supervisor.belief.reversed()
    mirrored["time_s"] *= -1
    backwards = Supervisor(belief, supervisor.origin, supervisor.site, None)
    backwards.run(mirrored, 0, notes=notes)
    return backwards.belief, mirrored["fit"][::-1], _flipped(notes)


def _flipped(records: Records) -> Records:
    return records.view(np.uint64).reshape(len(records), -1)[::-1].copy().view(records.dtype).ravel()


def _choose(forward: Records, backward: Records, advantage: Floats) -> Records:
    """Notes from the direction that fits better around each observation, with what both can tell combined."""
    most = constants.MISFIT_SIGMAS**2 / 2
    total, index = np.concatenate([[0], np.cumsum(advantage.clip(-most, most))]), np.arange(len(forward))
    lead = (
        total[np.minimum(index + constants.SEARCHED, len(forward))] - total[np.maximum(index - constants.SEARCHED, 0)]
    )
    one, other = (notes.view(np.float64).reshape(len(notes), -1) for notes in (forward, backward))
    # Mirror images fit equally well, so a near tie keeps to one direction.
    chosen = np.where((lead > most)[:, None], one, other).view(NOTE).ravel()
    for name in _AVERAGED:
        chosen[name] = np.sqrt(forward[name] * backward[name])
    # A direction notices a silent link only after a while, and is unsure at its own start.
    sizes = [notes["added_xx_m2"] + notes["added_yy_m2"] + 1e-300 for notes in (forward, backward)]
    share = np.sqrt(sizes[1]) / (np.sqrt(sizes[0]) + np.sqrt(sizes[1]))
    for name in _ADDED:
        chosen[name] = share * forward[name] + (1 - share) * backward[name]
    return chosen
