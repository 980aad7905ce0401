"""The modified Bryson-Frazier smoother: the same answer as Rauch-Tung-Striebel, with no matrix to invert.

It walks backwards through a filter's scalar steps, at n squared a step, carrying an `adjoint` (n,) and its
`curvature` (n, n), which start at zero. At any step, the smoothed mean is x + P adjoint and the covariance is
P - P curvature P. States are padded to whole vectors. A prediction is undone by its transpose, from `wide`; added
noise needs no undoing.
"""

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel
from radiotrack.filters.simd import VECTOR_WIDTH, broadcast, load, store
from radiotrack.filters.wide import Jacobian, inner, multiply


@inline_subkernel
def undo_update(
    adjoint: Floats,
    curvature: Floats,
    jacobian: Jacobian,
    cross: Floats,
    score: float,
    information: float,
    work: Floats,
) -> tuple[float, float]:
    """Step back over `correct`. Returns c' adjoint and c' curvature c as they were after it. `work` is (2, n)."""
    row, spare = work[0], work[1]
    _fill_row(jacobian, row)
    multiply(curvature, cross, spare)
    later_adjoint, later_curvature = inner(cross, adjoint), inner(cross, spare)
    for j in range(0, len(adjoint), VECTOR_WIDTH):
        part = load(row, j)
        store(spare, j, information * (0.5 * (1 + information * later_curvature) * part - load(spare, j)))
        store(adjoint, j, load(adjoint, j) + part * (score - information * later_adjoint))
    for j in range(0, len(adjoint), VECTOR_WIDTH):
        part, change = load(row, j), load(spare, j)
        for i in range(len(adjoint)):
            store(curvature, (i, j), load(curvature, (i, j)) + (row[i] * change + spare[i] * part))
    return later_adjoint, later_curvature


@inline_subkernel
def _fill_row(jacobian: Jacobian, row: Floats) -> None:
    for j in range(0, len(row), VECTOR_WIDTH):
        store(row, j, broadcast(0.0))
    row[0], row[1], row[2] = jacobian[0]
    for first, weight, next_weight in (jacobian[1], jacobian[2], jacobian[3]):
        if first >= 0:
            row[first] += weight
            row[first + 1] += next_weight
