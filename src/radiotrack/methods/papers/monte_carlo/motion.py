"""The paper's three ways to move a particle, and ways to place one anew."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel
from radiotrack.filters.particles import fill_normals, move_with_inertia
from radiotrack.measurements.epochs import STEP_S
from radiotrack.methods.papers.monte_carlo.world import Box, Ground, Lattice

FREE, WALLS, INERTIA = range(3)
X, Y, VX, VY, FLOOR = range(5)  # the rows of an array of particles
ROWS = 5
TRIES = 20  # at a step that crosses no wall, before the particle stays where it is
CLIMB = 0.1  # the chance, at each step on the stairs, of trying another storey


@kernel
def square_of(lattice: Lattice, x: float, y: float, floor: float) -> int:
    """The number of the square that holds a point, or of the nearest."""
    column = int(min(max((x - lattice.x0_m) * (1 / lattice.side_m), 0.0), lattice.columns - 1.0))
    row = int(min(max((y - lattice.y0_m) * (1 / lattice.side_m), 0.0), lattice.rows - 1.0))
    return (int(floor) * lattice.rows + row) * lattice.columns + column


@kernel
def _within(box_m: Box, x: float, y: float) -> bool:
    return (box_m[0] <= x) & (x <= box_m[2]) & (box_m[1] <= y) & (y <= box_m[3])


@kernel
def scatter(
    ground: Ground, particles: Floats, first: int, silence_s: float, speed_mps: float, random: np.random.Generator
) -> None:
    """Give the particles from `first` on new velocities, and a wide step that ignores walls.

    One that lands on no free ground is put anywhere at all, as all are after an infinite silence.
    """
    clearance_m, point_m, free_cells, cells = ground.clearance_m, ground.point_m, ground.free_cells, ground.cells
    for n in range(first, particles.shape[1]):
        x = particles[X, n] + speed_mps * silence_s / 2 * random.standard_normal()
        y = particles[Y, n] + speed_mps * silence_s / 2 * random.standard_normal()
        floor = particles[FLOOR, n]
        if not _within(ground.box_m, x, y) or clearance_m[square_of(ground.pixels, x, y, floor)] <= 0:
            cell = free_cells[int(random.random() * len(free_cells))]
            floor = float(cell // (cells.rows * cells.columns))
            x = point_m[cell, 0] + (random.random() - 0.5) * cells.side_m
            y = point_m[cell, 1] + (random.random() - 0.5) * cells.side_m
            if not _within(ground.box_m, x, y) or clearance_m[square_of(ground.pixels, x, y, floor)] <= 0:
                x, y = point_m[cell, 0], point_m[cell, 1]
        particles[X, n], particles[Y, n], particles[FLOOR, n] = x, y, floor
        particles[VX, n], particles[VY, n] = speed_mps * random.standard_normal(), speed_mps * random.standard_normal()


@kernel
def move(
    ground: Ground,
    motion: int,
    particles: Floats,
    step_s: float,
    speed_mps: float,
    acceleration_mps2: float,
    random: np.random.Generator,
    normals: Floats,
    log_weights: Floats,
) -> int:
    """One step. Log-weights become 0, or -inf for the particles that die. Returns how many live."""
    count, box_m, pixels, clearance_m = particles.shape[1], ground.box_m, ground.pixels, ground.clearance_m
    stretch = np.sqrt(step_s / STEP_S)  # variances grow with time, from the paper's values at its own step
    kick_mps = acceleration_mps2 * STEP_S * stretch if motion == INERTIA else speed_mps / stretch
    for n in range(0 if motion == INERTIA else count):
        particles[VX, n] = particles[VY, n] = 0.0  # a random step is a velocity drawn afresh
    fill_normals(random, normals)
    move_with_inertia(particles, normals, step_s, kick_mps)
    alive = 0
    for n in range(count):
        x, y, vx, vy, floor = particles[X, n], particles[Y, n], particles[VX, n], particles[VY, n], particles[FLOOR, n]
        if motion == FREE:
            passes = _within(box_m, x, y) & (clearance_m[square_of(pixels, x, y, floor)] >= 0)
        else:
            from_x, from_y, passes = x - vx * step_s, y - vy * step_s, False
            for _ in range(TRIES):
                # Go back along the step, each time as far as the nearest wall allows, and at least a pixel.
                pace, passes, left_s = 1 / np.sqrt(vx * vx + vy * vy), _within(box_m, x, y), step_s
                while passes and left_s > 0:
                    clear_m = clearance_m[square_of(pixels, from_x + vx * left_s, from_y + vy * left_s, floor)]
                    passes = clear_m > 0
                    left_s -= max(clear_m - 1.5 * pixels.side_m, pixels.side_m) * pace
                if passes or motion == INERTIA:
                    break
                vx, vy = kick_mps * random.standard_normal(), kick_mps * random.standard_normal()
                x, y = from_x + vx * step_s, from_y + vy * step_s
            if not passes:
                x, y, vx, vy, passes = from_x, from_y, 0.0, 0.0, motion == WALLS
            particles[X, n], particles[Y, n], particles[VX, n], particles[VY, n] = x, y, vx, vy
        log_weights[n] = 0.0 if passes else -np.inf
        alive += passes
    return alive


@kernel
def climb(ground: Ground, particles: Floats, random: np.random.Generator) -> None:
    clearance_m, stairs = ground.clearance_m, ground.stairs
    for n in range(particles.shape[1]):
        x, y, floor, draw = particles[X, n], particles[Y, n], particles[FLOOR, n], random.random()
        other = floor + (1.0 if draw < CLIMB / 2 else -1.0)
        if draw >= CLIMB or other < 0 or other >= ground.floors:
            continue
        here, there = square_of(ground.cells, x, y, floor), square_of(ground.cells, x, y, other)
        if stairs[here] and stairs[there] and clearance_m[square_of(ground.pixels, x, y, other)] > 0:
            particles[FLOOR, n] = other
