"""From a resampled cloud to a track row."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import kernel
from radiotrack.filters.particles import densest
from radiotrack.methods.papers.monte_carlo.motion import FLOOR, VX, VY, X, Y, square_of
from radiotrack.methods.papers.monte_carlo.world import Ground, Signals
from radiotrack.models.path_loss import EXPONENT

SAMPLED, CANDIDATES = 1000, 250  # evenly strided particles: as neighbours, and as the densest
RADIUS, XX, XY, YY, ROOM, ROOM_SHARE = range(5, 11)  # a row's columns, after those of a particle
COLUMNS = 11


@kernel
def summarise(
    ground: Ground,
    particles: Floats,
    neighbourhood_m: float,
    use_mean: bool,
    sample: Floats,
    row: Floats,
    cloud_m: Floats,
) -> None:
    """`sample` is (3, n) float32 room to work in. The radius and covariance are about the position reported."""
    count, rooms = sample.shape[1], ground.room
    stride = particles.shape[1] / count
    for k in range(count):
        n = int(k * stride)
        sample[0, k], sample[1, k] = particles[X, n] - particles[X, 0], particles[Y, n] - particles[Y, 0]
        sample[2, k] = particles[FLOOR, n] * 2 * neighbourhood_m
    best = int(densest(sample, neighbourhood_m, CANDIDATES) * stride)
    x, y, floor = particles[X, best], particles[Y, best], particles[FLOOR, best]

    dx = dy = vx = vy = members = 0.0
    for k in range(count):
        n = int(k * stride)
        is_near = use_mean or (particles[X, n] - x) ** 2 + (particles[Y, n] - y) ** 2 <= neighbourhood_m**2
        if is_near and particles[FLOOR, n] == floor:
            dx, dy, members = dx + particles[X, n] - x, dy + particles[Y, n] - y, members + 1
            vx, vy = vx + particles[VX, n], vy + particles[VY, n]
    if use_mean:
        x, y = x + dx / members, y + dy / members
    row[X], row[Y], row[VX], row[VY], row[FLOOR] = x, y, vx / members, vy / members, floor

    room, xx, xy, yy, same = rooms[square_of(ground.pixels, x, y, floor)], 0.0, 0.0, 0.0, 0
    for k in range(count):
        n = int(k * stride)
        dx, dy = particles[X, n] - x, particles[Y, n] - y
        xx, xy, yy, sample[0, k] = xx + dx * dx, xy + dx * dy, yy + dy * dy, dx * dx + dy * dy
        same += rooms[square_of(ground.pixels, particles[X, n], particles[Y, n], particles[FLOOR, n])] == room
    blur_m2 = ground.cells.side_m**2 / 12  # the map cannot tell the parts of a cell apart
    row[XX], row[XY], row[YY] = xx / count + blur_m2, xy / count, yy / count + blur_m2
    row[RADIUS] = np.sqrt(_upper_twentieth(sample[0], (xx + yy) / count) + 6 * blur_m2)
    row[ROOM], row[ROOM_SHARE] = room, same / count
    for k in range(len(cloud_m)):
        n = k * particles.shape[1] // len(cloud_m)
        cloud_m[k, 0], cloud_m[k, 1] = particles[X, n], particles[Y, n]


@kernel
def allow_for_bias(signals: Signals, laws: Floats, cell: int, is_heard: Floats, row: Floats) -> None:
    """Add the error that lasting faults of the map cause, which shifts the whole cloud and so cannot show in it."""
    information = 0.0
    for anchor in range(len(is_heard)):
        if is_heard[anchor] != 0:
            slope_db_per_m = 10 / np.log(10) * laws[anchor, EXPONENT] / 10 ** (signals.distance_db[anchor, cell] / 10)
            information += (slope_db_per_m / signals.bias_db[anchor]) ** 2 / 2  # half of it falls on each axis
    if information > 0:
        row[XX], row[YY] = row[XX] + 1 / information, row[YY] + 1 / information
        row[RADIUS] = np.sqrt(row[RADIUS] ** 2 + 6 / information)


@kernel
def _upper_twentieth(values: Floats, mean: float) -> float:
    """The 95th percentile of values that are not negative, by bisection from Markov's bound."""
    low, high = 0.0, 20 * mean
    for _ in range(12):
        middle, above = np.float32((low + high) / 2), 0
        for n in range(len(values)):
            above += values[n] > middle
        if 20 * above > len(values):
            low = float(middle)
        else:
            high = float(middle)
    return high
