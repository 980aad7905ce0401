"""The modified Bryson-Frazier smoother: the same answer as Rauch-Tung-Striebel, with no matrix to invert.

It walks backwards through a filter's scalar steps, at n squared a step, carrying a `pull` (n,) and a `stiffness`
(n, n) that start at zero. At any step, the smoothed mean is x + P pull and the covariance is P - P stiffness P.
States are padded to whole lanes. A prediction is undone by its transpose, from `wide`; added noise needs no undoing.
"""

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel
from radiotrack.filters.simd import LANES, load, spread, store
from radiotrack.filters.wide import Slope, inner, multiply


@inline_subkernel
def undo_update(
    pull: Floats, stiffness: Floats, slope: Slope, cross: Floats, score: float, information: float, work: Floats
) -> tuple[float, float]:
    """Step back over `correct`. Returns c' pull and c' stiffness c as they were after it. `work` is (2, n)."""
    row, spare = work[0], work[1]
    _fill_row(slope, row)
    multiply(stiffness, cross, spare)
    later_pull, later_stiffness = inner(cross, pull), inner(cross, spare)
    for j in range(0, len(pull), LANES):
        part = load(row, j)
        store(spare, j, information * (0.5 * (1 + information * later_stiffness) * part - load(spare, j)))
        store(pull, j, load(pull, j) + part * (score - information * later_pull))
    for j in range(0, len(pull), LANES):
        part, change = load(row, j), load(spare, j)
        for i in range(len(pull)):
            store(stiffness, (i, j), load(stiffness, (i, j)) + (row[i] * change + spare[i] * part))
    return later_pull, later_stiffness


@inline_subkernel
def _fill_row(slope: Slope, row: Floats) -> None:
    for j in range(0, len(row), LANES):
        store(row, j, spread(0.0))
    (gx, gy, gz, first, with_first, with_next), added, subtracted = slope
    row[0], row[1], row[2], row[first], row[first + 1] = gx, gy, gz, with_first, with_next
    if added >= 0:
        row[added] = row[added + 1] = 1.0
    if subtracted >= 0:
        row[subtracted] -= 1.0
        row[subtracted + 1] -= 1.0
