"""Kalman steps for a large state that is padded with zeros to whole lanes.

Of a covariance, only the blocks of LANES x LANES on and above the diagonal are kept up, so only its first LANES rows
are whole. The blocks on the diagonal stay exactly symmetric.
"""

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel, subkernel
from radiotrack.filters.mixing import predict_modes
from radiotrack.filters.simd import LANES, add_lanes, load, spread, store, swap_groups, with_lane

# A sparse Jacobian: the gradient in x, y and z; a state in the first lanes, its weight and the next one's; and the
# first states of a pair that is added and of a pair that is subtracted, or -1.
Slope = tuple[tuple[float, float, float, int, float, float], int, int]


@inline_subkernel
def block_of(state: int) -> int:
    """The first state of the lanes that hold this one."""
    return state & -LANES


@inline_subkernel
def project(covariance: Floats, slope: Slope, cross: Floats) -> float:
    """Fill `cross` with P h' and return h P h'."""
    (gx, gy, gz, first, with_first, with_next), added, subtracted = slope
    for j in range(0, len(cross), LANES):
        place = gx * load(covariance, (0, j)) + gy * load(covariance, (1, j)) + gz * load(covariance, (2, j))
        store(
            cross, j, place + (with_first * load(covariance, (first, j)) + with_next * load(covariance, (first + 1, j)))
        )
    if added >= 0:
        _add_pair(covariance, added, 1.0, cross)
    if subtracted >= 0:
        _add_pair(covariance, subtracted, -1.0, cross)
    return max(gx * cross[0] + gy * cross[1] + gz * cross[2] + offsets_of(slope, cross), 0.0)


@inline_subkernel
def offsets_of(slope: Slope, state: Floats) -> float:
    """h x, without the position's part."""
    (_, _, _, first, with_first, with_next), added, subtracted = slope
    total = with_first * state[first] + with_next * state[first + 1]
    if added >= 0:
        total += state[added] + state[added + 1]
    if subtracted >= 0:
        total -= state[subtracted] + state[subtracted + 1]
    return float(total)


@inline_subkernel
def _add_pair(covariance: Floats, first: int, sign: float, cross: Floats) -> None:
    for i in range(block_of(first)):
        cross[i] += sign * (covariance[i, first] + covariance[i, first + 1])
    for j in range(block_of(first), len(cross), LANES):
        store(cross, j, load(cross, j) + sign * (load(covariance, (first, j)) + load(covariance, (first + 1, j))))


@inline_subkernel
def correct(mean: Floats, covariance: Floats, cross: Floats, score: float, information: float) -> None:
    """As `kalman.correct`."""
    for j in range(0, len(mean), LANES):
        part = load(cross, j)
        store(mean, j, load(mean, j) + part * score)
        scaled = part * information
        for i in range(j):
            store(covariance, (i, j), load(covariance, (i, j)) - cross[i] * scaled)
        for i in range(j, j + LANES):
            store(covariance, (i, j), load(covariance, (i, j)) - cross[i] * part * information)


@inline_subkernel
def multiply(symmetric: Floats, vector: Floats, product: Floats) -> None:
    """For a matrix that is whole."""
    for j in range(0, len(vector), LANES):
        even = odd = spread(0.0)
        for i in range(0, len(vector), 2):
            even = even + vector[i] * load(symmetric, (i, j))
            odd = odd + vector[i + 1] * load(symmetric, (i + 1, j))
        store(product, j, even + odd)


@inline_subkernel
def inner(one: Floats, other: Floats) -> float:
    products = spread(0.0)
    for j in range(0, len(one), LANES):
        products = products + load(one, j) * load(other, j)
    return float(add_lanes(products))


@inline_subkernel
def scale_pair(vector: Floats, matrix: Floats, first: int, keep: float, keep_next: float, whole: bool) -> None:
    """Multiply two neighbouring states, of which the first is even, and their rows and columns."""
    block = block_of(first)
    factors = with_lane(with_lane(spread(1.0), first - block, keep), first - block + 1, keep_next)
    store(vector, block, load(vector, block) * factors)
    for j in range(0 if whole else block, len(vector), LANES):
        store(matrix, (first, j), load(matrix, (first, j)) * keep)
        store(matrix, (first + 1, j), load(matrix, (first + 1, j)) * keep_next)
    for i in range(len(vector) if whole else block + LANES):
        store(matrix, (i, block), load(matrix, (i, block)) * factors)
    matrix[first + 1, first] = matrix[first, first + 1]


@inline_subkernel
def drift(vector: Floats, matrix: Floats, axes: int, reach: float, keep: float, adjoint: bool) -> None:
    """x = F x and P = F P F', where F adds `reach` of each velocity to its position and keeps `keep` of it.

    The `adjoint` applies F' to a matrix that is whole.
    """
    factors, gains = spread(1.0), spread(0.0)
    for p in range(axes):
        v = p + axes
        factors, gains = with_lane(factors, v, keep), with_lane(gains, v if adjoint else p, reach)
        for j in range(0, len(vector), LANES):
            position, velocity = load(matrix, (p, j)), load(matrix, (v, j))
            store(matrix, (p, j), position if adjoint else position + reach * velocity)
            store(matrix, (v, j), keep * velocity + reach * position if adjoint else keep * velocity)
    head = load(vector, 0)
    store(vector, 0, factors * head + gains * swap_groups(head, axes))
    for i in range(len(vector) if adjoint else LANES):
        head = load(matrix, (i, 0))
        store(matrix, (i, 0), factors * head + gains * swap_groups(head, axes))
    for i in range(2 * axes):
        for j in range(i):
            matrix[i, j] = matrix[j, i]


@subkernel
def mix_three(stay: Floats, probabilities: Floats, means: Floats, covariances: Floats, apart: Floats) -> None:
    """As `mixing.mix_modes`, for three modes in one pass. `apart` is scratch memory like `means`."""
    w0, w1, w2 = probabilities[0] * (1 - stay[0]), probabilities[1] * (1 - stay[1]), probabilities[2] * (1 - stay[2])
    arriving = (w0 + w1 + w2) / 2
    w0, w1, w2 = w0 / (2 * arriving), w1 / (2 * arriving), w2 / (2 * arriving)
    predict_modes(stay, probabilities)
    pooled = arriving / probabilities[0], arriving / probabilities[1], arriving / probabilities[2]
    for j in range(0, means.shape[1], LANES):
        middle = w0 * load(means, (0, j)) + w1 * load(means, (1, j)) + w2 * load(means, (2, j))
        for mode in range(3):
            store(apart, (mode, j), load(means, (mode, j)) - middle)
            store(means, (mode, j), load(means, (mode, j)) - pooled[mode] * load(apart, (mode, j)))
        for i in range(j + LANES):
            own = load(covariances, (0, i, j)), load(covariances, (1, i, j)), load(covariances, (2, i, j))
            far = (
                apart[0, i] * load(apart, (0, j)),
                apart[1, i] * load(apart, (1, j)),
                apart[2, i] * load(apart, (2, j)),
            )
            pool = w0 * (own[0] + far[0]) + w1 * (own[1] + far[1]) + w2 * (own[2] + far[2])
            for mode in range(3):
                share = pooled[mode]
                store(covariances, (mode, i, j), (1 - share) * (own[mode] + share * far[mode]) + share * pool)
