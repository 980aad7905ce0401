"""What particle filters share: random numbers, weights, resampling and the densest particle.

Particles are the columns of a (values, particles) array, so that loops over them use vector instructions. Nothing
here calls the maths library for each particle.
"""

from statistics import NormalDist

import numpy as np
from numpy.random import Generator

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel, plus

NEGLIGIBLE = -50.0  # a log-weight this far below the best counts as zero
_LEVELS = 4096
_TAIL = 3.0  # deviations
_TAIL_SHARE = 2 * NormalDist().cdf(-_TAIL)
_QUANTILES = np.array(
    [NormalDist().inv_cdf(_TAIL_SHARE / 2 + (1 - _TAIL_SHARE) * (level + 0.5) / _LEVELS) for level in range(_LEVELS)],
    np.float32,
)


@kernel
def fill_normals(random: Generator, values: Floats) -> None:
    """Standard normals for every particle's motion, ten times as fast as `random.standard_normal`.

    One draw from the generator is stretched by SplitMix64 (Steele, Lea and Flood) into equally likely quantiles
    within _TAIL. The generator then places the values beyond it and draws them exactly, so nothing is cut off.
    """
    counter, quarter = np.uint64(random.random() * 2.0**53), len(values) // 4
    for n in range(quarter):
        bits = (counter + np.uint64(n)) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        for part in range(4):
            values[np.uint64(4 * n + part)] = _QUANTILES[(bits >> np.uint64(16 * part)) & np.uint64(_LEVELS - 1)]
    n = random.geometric(_TAIL_SHARE) - 1
    while n < 4 * quarter:
        size = np.sqrt(_TAIL**2 + 2 * random.standard_exponential())
        if size * random.random() < _TAIL:  # Marsaglia's method for the tail
            values[n] = np.copysign(size, values[n])
            n += random.geometric(_TAIL_SHARE)
    for n in range(4 * quarter, len(values)):
        values[n] = random.standard_normal()


@kernel
def move_with_inertia(particles: Floats, normals: Floats, step_s: float, kick_mps: float) -> None:
    """v += kick * normal, then x += v * step, for rows x, y, vx, vy. `normals` has two for each particle."""
    count = particles.shape[1]
    for axis in range(2):
        position, velocity, noise = particles[axis], particles[2 + axis], normals[axis * count :]
        for n in range(count):
            velocity[n] += kick_mps * noise[n]
            position[n] += velocity[n] * step_s


@kernel
def to_weights(values: Floats) -> float:
    """Turn log-weights into weights, the largest being 1, and return their sum. It is 0 if all are -inf or NaN."""
    top = -np.inf
    for n in range(len(values)):
        if values[n] > top:
            top = values[n]
    total = 0.0
    for n in range(len(values)):
        below = values[n] - top
        z = (below if below > NEGLIGIBLE else NEGLIGIBLE) / 256  # exp(z) to the power of 256 is good to 1e-6
        weight = 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720))))))
        for _ in range(8):
            weight *= weight
        values[n] = weight if below > NEGLIGIBLE else 0.0
        total = plus(total, values[n])
    return total


@kernel
def resample(weights: Floats, total: float, offset: float, ancestors: Ints) -> None:
    """Systematic resampling: ancestor k is the particle whose weight spans (k + offset) / len(ancestors) of `total`.

    `total` is the sum of the weights and must be positive; `offset` is uniform in [0, 1).
    """
    count, last = len(ancestors), len(weights) - 1
    while last > 0 and weights[last] <= 0:  # so that rounding cannot revive the dead at the end
        last -= 1
    ancestors.fill(0)
    # Each particle but the first marks where its copies begin, so the marks so far are the ancestor's number.
    # The running sum has 32 binary places, as whole numbers add faster.
    scale, reached = count / total * 2.0**32, np.uint64((1 - offset) * (2.0**32 - 1))
    for n in range(last):
        reached += np.uint64(np.int64(weights[n] * scale))
        first = reached >> np.uint64(32)
        if first >= np.uint64(count):
            break
        ancestors[first] += 1
    ancestor = 0
    for k in range(count):
        ancestor += ancestors[k]
        ancestors[k] = ancestor


@kernel
def take(particles: Floats, ancestors: Ints, copies: Floats) -> None:
    """`copies` becomes the chosen columns of `particles`, which must be another array."""
    for row in range(0, len(particles), 2):
        other = min(row + 1, len(particles) - 1)  # two rows at a time share the loads of the ancestors
        one, two, to_one, to_two = particles[row], particles[other], copies[row], copies[other]
        for n in range(len(ancestors)):
            ancestor = np.uint32(ancestors[n])
            to_one[n], to_two[n] = one[ancestor], two[ancestor]


@kernel
def densest(points: Floats, radius: float, candidates: int) -> int:
    """The column of (3, n) float32 points with most others within `radius`, out of so many evenly strided ones."""
    x, y, z, limit = points[0], points[1], points[2], np.float32(radius * radius)
    best, most = 0, -1
    for candidate in range(0, len(x), max(len(x) // candidates, 1)):
        neighbours = np.int32(0)
        for n in range(len(x)):
            dx, dy, dz = x[n] - x[candidate], y[n] - y[candidate], z[n] - z[candidate]
            neighbours = np.int32(neighbours + np.int32(dx * dx + dy * dy + dz * dz <= limit))
        if neighbours > most:
            best, most = candidate, int(neighbours)
    return best
