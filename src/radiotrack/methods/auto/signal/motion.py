"""How devices move between cells: at rest, pottering about, or keeping one of eight headings at some speed."""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import subkernel
from radiotrack.filters.grid import STILL, Gap, Lattice, looking_ahead
from radiotrack.measurements.epochs import STEP_S
from radiotrack.methods.auto.signal.cells import Cells
from radiotrack.methods.auto.signal.constants import Constants
from radiotrack.site.grid import NEIGHBOURS

POTTER, FIRST_HEADING = STILL + 1, STILL + 2
HEADINGS = len(NEIGHBOURS)
MOST_CELLS_PER_STEP = 4  # which bounds the work on a tiny site


class Motion(NamedTuple):
    """The modes of motion, at a site's pace."""

    pace: float  # how many times faster than people on foot its devices are expected to be
    cell_m: float
    velocity_mps: Floats  # (modes, 2)
    speed_mps: Floats  # (modes,)


def site_motion(motion: str, cells: Cells, constants: Constants) -> Motion:
    least = constants.vehicle_pace if motion == "vehicle" else 1.0
    pace = float(np.clip(cells.spacing_m / constants.spacing_per_pace_m, least, constants.fastest_pace))
    fastest_mps = MOST_CELLS_PER_STEP * cells.cell_m / STEP_S
    gaits_mps = [min(speed * pace, fastest_mps) for speed in (constants.stroll_mps, constants.walk_mps)]
    if 3 * gaits_mps[-1] * STEP_S <= cells.cell_m:  # a faster gait, where it costs no extra hops
        gaits_mps.append(3 * gaits_mps[-1])
    headings = np.array(NEIGHBOURS) / np.hypot(*np.transpose(NEIGHBOURS))[:, None]
    velocity_mps = np.concatenate([np.zeros((FIRST_HEADING, 2)), *(speed * headings for speed in gaits_mps)])
    speed_mps = np.hypot(*velocity_mps.T)
    speed_mps[POTTER] = gaits_mps[0] / 2
    return Motion(pace, cells.cell_m, velocity_mps, speed_mps)


def motion_lattice(
    motion: Motion, shape: tuple[int, int, int], prior: Floats, links: Floats, constants: Constants
) -> Lattice:
    """For a window of cells of this shape, whose `links` may lead out of it."""
    _, rows, columns = shape
    modes, directions = len(motion.speed_mps), len(links)
    offsets = np.array([dx + dy * columns for dx, dy in NEIGHBOURS] + [rows * columns, -rows * columns])[:directions]
    _, row, column = np.indices(shape).reshape(3, -1)
    open_share = np.average(links[:HEADINGS].mean(axis=0), weights=prior + 1e-30)
    half_room_s = motion.cell_m / max(1 - open_share, 1e-9) / (2 * constants.walk_mps * motion.pace)
    # As in Metropolis's rule, a step to a less likely cell gets through in proportion, so the prior holds over time.
    links = links * np.minimum(np.array([np.roll(prior, -offset) for offset in offsets]) / np.maximum(prior, 1e-30), 1)
    for link, (dx, dy) in zip(links, NEIGHBOURS, strict=False):
        link *= (column + dx >= 0) & (column + dx < columns) & (row + dy >= 0) & (row + dy < rows)

    step_rates = np.zeros((modes, directions))
    blocked_mode, blocked_weight = np.tile(np.arange(modes)[:, None], directions), np.ones((modes, directions))
    potter_cells2_per_s = constants.potter_m2_per_s * motion.pace**3 / motion.cell_m**2
    step_rates[POTTER, :HEADINGS] = min(potter_cells2_per_s / 6, 1 / STEP_S)  # six of the eight steps change x
    step_rates[POTTER:, HEADINGS:] = constants.stairs_per_s
    mode = np.arange(FIRST_HEADING, modes)
    heading = (mode - FIRST_HEADING) % HEADINGS
    step_rates[mode, heading] = motion.speed_mps[mode] / (motion.cell_m * np.hypot(*np.transpose(NEIGHBOURS))[heading])
    blocked_mode[mode, heading], blocked_weight[mode, heading] = _turned(mode, HEADINGS // 2), constants.bump_weight
    switch_rates = _switch_rates(motion.speed_mps / motion.pace, constants) / motion.pace
    lattice = Lattice(
        prior.astype(np.float32),
        columns,
        rows,
        offsets,
        np.ascontiguousarray(links, np.float32),
        step_rates,
        blocked_mode,
        blocked_weight.astype(np.float32),
        switch_rates,
        np.ones((modes, len(prior)), np.float32),
        np.zeros((modes, len(prior)), np.float32),
        constants.jump_per_s,
        float(1 / max(step_rates.sum(axis=1).max(), -2 * switch_rates.min())),
    )
    return looking_ahead(lattice, min(constants.look_ahead_s * motion.pace, half_room_s))


@subkernel
def gap_of(motion: Motion, constants: Constants, elapsed_s: float) -> Gap:
    """However long a device goes unheard, it has stayed put with the probability that it starts at rest."""
    paced_s, share = elapsed_s / motion.pace, constants.rest_share
    still_stays = share + (1 - share) * np.exp(-paced_s / constants.rest_s)
    mover_stays = share * paced_s / (paced_s + constants.potter_s)
    walked_m = constants.walk_mps * paced_s
    reach_m = walked_m / np.sqrt(4 + walked_m / constants.turn_m) * motion.pace**2  # straight, and then a random walk
    return Gap(still_stays, mover_stays, reach_m / motion.cell_m)


def _turned(mode: Ints, eighths: int) -> Ints:
    heading = (mode - FIRST_HEADING) % HEADINGS
    return mode - heading + (heading + eighths) % HEADINGS


def _switch_rates(speed_mps: Floats, constants: Constants) -> Floats:
    """At a walker's pace."""
    rates, mode = np.zeros((len(speed_mps),) * 2), np.arange(FIRST_HEADING, len(speed_mps))
    rates[STILL, POTTER], rates[POTTER, STILL] = 1 / constants.rest_s, 1 / constants.potter_s
    rates[mode, POTTER], rates[POTTER, mode] = 1 / constants.walk_s, 1 / constants.potter_s / HEADINGS
    turn_rate = np.minimum(speed_mps[mode], constants.walk_mps) / constants.turn_m
    for eighths, share in ((1, 1.0), (2, 1 / 3)):
        rates[mode, _turned(mode, eighths)] = rates[mode, _turned(mode, -eighths)] = share * turn_rate
    faster = mode[HEADINGS:]
    rates[faster, faster - HEADINGS] = rates[faster - HEADINGS, faster] = 1 / constants.rest_s
    return rates - np.diag(rates.sum(axis=1))
