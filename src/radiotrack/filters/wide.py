"""Kalman steps for a large state that is padded with zeros to whole vectors.

Of a covariance, only the blocks of VECTOR_WIDTH x VECTOR_WIDTH on and above the diagonal are kept up, so only its
first VECTOR_WIDTH rows are whole. The blocks on the diagonal stay exactly symmetric.
"""

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel, subkernel
from radiotrack.filters.mixing import predict_modes
from radiotrack.filters.simd import VECTOR_WIDTH, broadcast, horizontal_sum, load, store, swap_groups, with_element

Pair = tuple[int, float, float]  # the first of two neighbouring states, which is even or -1 for none, and their weights
Jacobian = tuple[tuple[float, float, float], Pair, Pair, Pair]  # sparse: the weights of states 0 to 2, and three pairs


@inline_subkernel
def block_of(state: int) -> int:
    """The first state of the vector that holds this one."""
    return state & -VECTOR_WIDTH


@inline_subkernel
def project(covariance: Floats, jacobian: Jacobian, cross: Floats) -> float:
    """Fill `cross` with P h' and return h P h'."""
    (gx, gy, gz), first, second, third = jacobian
    for j in range(0, len(cross), VECTOR_WIDTH):
        store(cross, j, gx * load(covariance, (0, j)) + gy * load(covariance, (1, j)) + gz * load(covariance, (2, j)))
    add_pair(covariance, first, cross)
    add_pair(covariance, second, cross)
    add_pair(covariance, third, cross)
    return max(gx * cross[0] + gy * cross[1] + gz * cross[2] + weigh_pairs(jacobian, cross), 0.0)


@inline_subkernel
def weigh_pairs(jacobian: Jacobian, state: Floats) -> float:
    """h x, without the first three states' part."""
    return _weigh_pair(jacobian[1], state) + _weigh_pair(jacobian[2], state) + _weigh_pair(jacobian[3], state)


@inline_subkernel
def _weigh_pair(pair: Pair, state: Floats) -> float:
    first, weight, next_weight = pair
    return float(weight * state[first] + next_weight * state[first + 1]) if first >= 0 else 0.0


@inline_subkernel
def add_pair(covariance: Floats, pair: Pair, cross: Floats) -> None:
    """Add a pair's two weighted columns of the covariance to `cross`."""
    first, weight, next_weight = pair
    if first < 0:
        return
    for i in range(block_of(first)):
        cross[i] += weight * covariance[i, first] + next_weight * covariance[i, first + 1]
    for j in range(block_of(first), len(cross), VECTOR_WIDTH):
        rows = weight * load(covariance, (first, j)) + next_weight * load(covariance, (first + 1, j))
        store(cross, j, load(cross, j) + rows)


@inline_subkernel
def correct(mean: Floats, covariance: Floats, cross: Floats, score: float, information: float) -> None:
    """As `kalman.correct`."""
    for j in range(0, len(mean), VECTOR_WIDTH):
        part = load(cross, j)
        store(mean, j, load(mean, j) + part * score)
        scaled = part * information
        for i in range(j):
            store(covariance, (i, j), load(covariance, (i, j)) - cross[i] * scaled)
        for i in range(j, j + VECTOR_WIDTH):
            store(covariance, (i, j), load(covariance, (i, j)) - cross[i] * part * information)


@inline_subkernel
def multiply(symmetric: Floats, vector: Floats, product: Floats) -> None:
    """For a matrix that is whole."""
    for j in range(0, len(vector), VECTOR_WIDTH):
        even = odd = broadcast(0.0)
        for i in range(0, len(vector), 2):
            even = even + vector[i] * load(symmetric, (i, j))
            odd = odd + vector[i + 1] * load(symmetric, (i + 1, j))
        store(product, j, even + odd)


@inline_subkernel
def inner(one: Floats, other: Floats) -> float:
    products = broadcast(0.0)
    for j in range(0, len(one), VECTOR_WIDTH):
        products = products + load(one, j) * load(other, j)
    return float(horizontal_sum(products))


@inline_subkernel
def scale_pair(vector: Floats, matrix: Floats, first: int, keep: float, keep_next: float, whole: bool) -> None:
    """Multiply two neighbouring states, of which the first is even, and their rows and columns."""
    block = block_of(first)
    factors = with_element(with_element(broadcast(1.0), first - block, keep), first - block + 1, keep_next)
    store(vector, block, load(vector, block) * factors)
    for j in range(0 if whole else block, len(vector), VECTOR_WIDTH):
        store(matrix, (first, j), load(matrix, (first, j)) * keep)
        store(matrix, (first + 1, j), load(matrix, (first + 1, j)) * keep_next)
    for i in range(len(vector) if whole else block + VECTOR_WIDTH):
        store(matrix, (i, block), load(matrix, (i, block)) * factors)
    matrix[first + 1, first] = matrix[first, first + 1]


@inline_subkernel
def propagate(vector: Floats, matrix: Floats, axes: int, reach: float, keep: float, adjoint: bool) -> None:
    """x = F x and P = F P F', where F adds `reach` of each velocity to its position and keeps `keep` of it.

    The `adjoint` applies F' to a matrix that is whole.
    """
    factors, gains = broadcast(1.0), broadcast(0.0)
    for p in range(axes):
        v = p + axes
        factors, gains = with_element(factors, v, keep), with_element(gains, v if adjoint else p, reach)
        for j in range(0, len(vector), VECTOR_WIDTH):
            position, velocity = load(matrix, (p, j)), load(matrix, (v, j))
            store(matrix, (p, j), position if adjoint else position + reach * velocity)
            store(matrix, (v, j), keep * velocity + reach * position if adjoint else keep * velocity)
    head = load(vector, 0)
    store(vector, 0, factors * head + gains * swap_groups(head, axes))
    for i in range(len(vector) if adjoint else VECTOR_WIDTH):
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
    for j in range(0, means.shape[1], VECTOR_WIDTH):
        middle = w0 * load(means, (0, j)) + w1 * load(means, (1, j)) + w2 * load(means, (2, j))
        for mode in range(3):
            store(apart, (mode, j), load(means, (mode, j)) - middle)
            store(means, (mode, j), load(means, (mode, j)) - pooled[mode] * load(apart, (mode, j)))
        for i in range(j + VECTOR_WIDTH):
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
