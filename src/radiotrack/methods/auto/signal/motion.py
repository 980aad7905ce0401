"""How devices move between cells: at rest, pottering about, or keeping one of eight headings at some speed."""

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.filters.grid import Lattice, looking_ahead
from radiotrack.measurements.epochs import STEP_S
from radiotrack.methods.auto.signal.cells import Cells
from radiotrack.site.grid import NEIGHBOURS

REST, POTTER, FIRST_HEADING = 0, 1, 2
HEADINGS = len(NEIGHBOURS)

# For people on foot. Times are means, and grow with the pace as speeds do.
STROLL_MPS, WALK_MPS = 0.28, 1.25
POTTER_M2_PER_S = 0.1
STAIRS_PER_S = 0.3
WAKE_S, SETTLE_S = 300.0, 40.0  # from rest to pottering, and back
SET_OFF_S = (50.0, 70.0)  # from pottering; these are for strolling and for the faster gaits
HALT_S = (200.0, 500.0)
TURN_S = (30.0, 5.0)  # by 45 degrees, to each side
TURN_SHARES = (1.0, 0.3)  # of that rate, for turns of 45 and 90 degrees
CHANGE_GAIT_S = 500.0
BUMP_WEIGHT = 0.01  # how plausible it is to walk into a wall and turn back
JUMP_PER_S = 1e-5

VEHICLE_PACE, FASTEST_PACE = 4.0, 10.0
SPACING_PER_PACE_M = 60.0  # between anchors further apart than this, a walk cannot be told from pottering
MOST_CELLS_PER_STEP = 4  # which bounds the work on a tiny site


def pace_of(motion: str, cells: Cells) -> float:
    """How many times faster than people on foot the devices of this site are expected to be."""
    least = VEHICLE_PACE if motion == "vehicle" else 1.0
    return float(np.clip(cells.spacing_m / SPACING_PER_PACE_M, least, FASTEST_PACE))


def motion_lattice(cells: Cells, pace: float, look_ahead_s: float) -> tuple[Lattice, Floats]:
    """The lattice, and each mode's velocity."""
    speeds_mps = [min(speed * pace, MOST_CELLS_PER_STEP * cells.cell_m / STEP_S) for speed in (STROLL_MPS, WALK_MPS)]
    if 3 * speeds_mps[-1] * STEP_S <= cells.cell_m:  # a faster gait, where it costs no extra hops
        speeds_mps.append(3 * speeds_mps[-1])
    modes, directions = FIRST_HEADING + HEADINGS * len(speeds_mps), len(cells.offsets)
    steps = np.array(NEIGHBOURS, float)
    lengths = np.hypot(*steps.T)
    step_rates, velocity_mps = np.zeros((modes, directions)), np.zeros((modes, 2))
    blocked_mode, blocked_weight = np.tile(np.arange(modes)[:, None], directions), np.ones((modes, directions))
    step_rates[POTTER, :HEADINGS] = min(POTTER_M2_PER_S * pace**3 / cells.cell_m**2 / 6, 1 / STEP_S)  # 6 steps change x
    step_rates[POTTER:, HEADINGS:] = STAIRS_PER_S
    for gait, speed_mps in enumerate(speeds_mps):
        heading = np.arange(HEADINGS)
        mode = _mode(gait, heading)
        step_rates[mode, heading] = speed_mps / (cells.cell_m * lengths)
        velocity_mps[mode] = speed_mps * steps / lengths[:, None]
        blocked_mode[mode, heading] = _mode(gait, heading + HEADINGS // 2)
        blocked_weight[mode, heading] = BUMP_WEIGHT
    switch_rates = _switch_rates(len(speeds_mps)) / pace
    longest_hop_s = 1 / max(step_rates.sum(axis=1).max(), -2 * switch_rates.min())
    lattice = Lattice(
        cells.prior.astype(np.float32),
        cells.offsets,
        np.ascontiguousarray(cells.links, np.float32),
        step_rates,
        blocked_mode,
        blocked_weight.astype(np.float32),
        switch_rates,
        np.ones((modes, len(cells.prior)), np.float32),
        np.zeros((modes, len(cells.prior)), np.float32),
        JUMP_PER_S,
        float(longest_hop_s),
    )
    return looking_ahead(lattice, look_ahead_s * pace), velocity_mps


def _mode(gait: int, heading: Ints) -> Ints:
    return FIRST_HEADING + HEADINGS * gait + heading % HEADINGS


def _switch_rates(gaits: int) -> Floats:
    modes, heading = FIRST_HEADING + HEADINGS * gaits, np.arange(HEADINGS)
    rates = np.zeros((modes, modes))
    rates[REST, POTTER], rates[POTTER, REST] = 1 / WAKE_S, 1 / SETTLE_S
    for gait in range(gaits):
        mode, fast = _mode(gait, heading), min(gait, 1)
        for turn, share in enumerate(TURN_SHARES, 1):
            rates[mode, _mode(gait, heading + turn)] = rates[mode, _mode(gait, heading - turn)] = share / TURN_S[fast]
        rates[mode, POTTER] = 1 / HALT_S[fast]
        rates[POTTER, mode] = 1 / SET_OFF_S[fast] / HEADINGS
        if gait:
            rates[mode, mode - HEADINGS] = rates[mode - HEADINGS, mode] = 1 / CHANGE_GAIT_S
    return rates - np.diag(rates.sum(axis=1))
