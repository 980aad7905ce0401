"""Smoothing a run: filter forwards, filter backwards, and refine from whichever fitted better."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.filters.simd import aligned_copy, aligned_zeros
from radiotrack.measurements.observations import RANGE, Records
from radiotrack.methods.auto.ranging.belief import Belief, copy_of, empty_seats
from radiotrack.methods.auto.ranging.follower import SETTLED, SHORTEST_WAIT, Follower
from radiotrack.methods.auto.ranging.records import NOTE, STEP
from radiotrack.methods.auto.ranging.seats import COMMON_WIDTHS
from radiotrack.methods.auto.ranging.smoother import sweep_backward, sweep_forward
from radiotrack.methods.base.gaussian import row_table

# In observations. Blocks bound the memory, and their margins hide the joins.
BLOCK, MARGIN = 32_768, 1_600
REACH = 60  # either side of an observation, for which direction fitted better
PASSES = 2  # that renew the stand-ins, before the one that writes rows
# With both past and future to go on, the links can be allowed larger and longer errors than in the filter.
SLOW_S, SLOW_GAIN, OFFSET_WIDTHS = 20.0, 3.0, 0.65
AGILITY_SHARE = 0.8  # the filters' mean includes the sharp mode's standing reserve
# Each direction lags in its own way, so these are the geometric mean of the two.
_AVERAGED = (
    "agility",
    "memory_s",
    "variance_m2",
    "long_share",
    "long_m",
    "short_share",
    "short_m",
    "slow_m2",
    "reference_slow_m2",
)


def smooth_run(follower: Follower, seen: Records) -> Floats:
    """A `row_table` for all of a run's observations, of which the follower has taken none."""
    time_s = np.ascontiguousarray(seen["time_s"])

    def edge(index: int) -> int:
        return len(seen) if index >= len(seen) else int(np.searchsorted(time_s, time_s[max(index, 0)]))

    rows, written, notes, noted_from, taken = row_table(len(seen)), 0, np.zeros(0, NOTE), 0, 0
    for block in range(0, len(seen), BLOCK):
        start, stop = edge(block), edge(block + BLOCK)
        if start == stop:
            continue
        low, high = edge(start - MARGIN), edge(block + BLOCK + MARGIN)
        carried, notes = notes[low - noted_from :], np.zeros(high - low, NOTE)
        notes[: len(carried)] = carried
        follower.run(seen[low:high], taken - low, notes)
        noted_from, taken = low, high
        ends = np.flatnonzero(np.diff(time_s[start:stop], append=np.inf) > 0) + (start - low)
        rows[written : written + len(ends)] = _smooth_block(follower, seen[low:high], notes)[ends]
        written += len(ends)
    if follower.site.extent_m is not None:
        rows[:written, 1:3] = rows[:written, 1:3].clip(*follower.site.extent_m)
    return rows[:written]


def _smooth_block(follower: Follower, seen: Records, forward: Records) -> Floats:
    belief, backward_fit, backward = _filter_backwards(follower, seen)
    notes, status = _choose(forward, backward, seen["fit"] - backward_fit), copy_of(belief.status)
    status["slow_s"], status["offset_widths"], status["first_offset_share"] = SLOW_S, OFFSET_WIDTHS, 1.0
    axes, size, links = (
        belief.axes,
        belief.means.shape[1],
        (belief if belief.has_large_offsets else follower.belief).carried_links(),
    )
    doubt = np.zeros(size)
    doubt[:axes] = 100 * (np.trace(belief.covariances[-1, :axes, :axes]) + notes[0]["white_m2"])
    doubt[axes : 2 * axes] = 4 * status[0]["speed2"] + belief.mean[axes : 2 * axes] ** 2
    doubt[2 * axes + 1] = COMMON_WIDTHS**2 * belief.kinds[RANGE]["variance_m2"]
    steps, table, memory = np.zeros(len(seen), STEP), row_table(len(seen)), np.empty(len(seen) * (1 + 2 * axes) * size)
    for kept in [axes] * PASSES + [2 * axes]:
        means, tape = np.zeros((1, size)), memory[: len(seen) * (1 + kept) * size].reshape(len(seen), 1 + kept, size)
        means[0, :axes] = [notes[0][name] for name in ("x_m", "y_m", "z_m")[:axes]]
        seats, covariances = empty_seats(len(belief.seats)), aligned_copy(np.diag(doubt)[None])
        sweep_forward(seen, notes, status, seats, links.copy(), means, covariances, steps, tape, table)
        sweep_backward(seen, notes, status, steps, tape, table, aligned_zeros((size, size)))
    return table


def _filter_backwards(follower: Follower, seen: Records) -> tuple[Belief, Floats, Records]:
    """The belief at the block's start, and each observation's fit and note, in forward order."""
    mirrored, notes = _flipped(seen), np.zeros(len(seen), NOTE)
    mirrored["time_s"] *= -1
    backwards = Follower(follower.belief.reversed(), follower.site, follower.links, SHORTEST_WAIT, SETTLED)
    backwards.run(mirrored, 0, notes)
    return backwards.belief, mirrored["fit"][::-1], _flipped(notes)


def _flipped(records: Records) -> Records:
    return records.view(np.uint64).reshape(len(records), -1)[::-1].copy().view(records.dtype).ravel()


def _choose(forward: Records, backward: Records, advantage: Floats) -> Records:
    """Notes from the direction that fits better around each observation, with what both can tell combined."""
    total, index = np.concatenate([[0], np.cumsum(advantage.clip(-5, 5))]), np.arange(len(forward))
    ahead = total[np.minimum(index + REACH, len(forward))] > total[np.maximum(index - REACH, 0)]
    # Mirror images fit equally well, so keep to one side.
    ahead |= (np.hypot(forward["blind_x_m"], forward["blind_y_m"]) > 0) & (forward["blind_m"] == 0)
    one, other = (notes.view(np.float64).reshape(len(notes), -1) for notes in (forward, backward))
    chosen = np.where(ahead[:, None], one, other).view(NOTE).ravel()
    for name in _AVERAGED:
        chosen[name] = np.sqrt(forward[name] * backward[name])
    for name, factor in (("agility", AGILITY_SHARE), ("slow_m2", SLOW_GAIN), ("reference_slow_m2", SLOW_GAIN)):
        chosen[name] *= factor
    blind_m = np.stack([forward["blind_m"], backward["blind_m"]])  # each direction notices blindness only after a while
    chosen["blind_m"] = np.maximum(blind_m.min(axis=0), blind_m.max(axis=0) / 3)
    for name in ("blind_x_m", "blind_y_m"):
        chosen[name] *= (forward[name] != 0) & (backward[name] != 0)
    return chosen
