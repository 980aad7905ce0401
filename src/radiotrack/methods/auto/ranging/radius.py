"""The covariance that a row needs beyond the filter's own.

Errors that last are not averaged away, and a linearised filter sees neither the ring around a lone anchor nor the
mirror image in a line of them. So a row also gets the covariance of a fix from each link's last reading alone,
(sum g g' / v)^-1, where v is the link's lasting variance and grows once it falls silent.
"""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel, subkernel
from radiotrack.measurements.links import OFFSET_VARIANCE
from radiotrack.measurements.observations import NONE, Record, Records, linearise, noise_gain
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.records import COMMON
from radiotrack.methods.auto.ranging.repeats import rounding_variance

VALUE, WEIGHT, GRADIENT = 0, 1, 2  # rows of the scratch memory, which has a column for each slot
WORK_ROWS = GRADIENT + 3


@subkernel
def estimate_added(status: Record, kinds: Records, slots: Records, links: Floats, mean: Floats, work: Floats) -> None:
    """Set the status's added covariance for the position in `mean`."""
    x, y, z = mean[0], mean[1], mean[2] if status.axes == 3 else status.z_m
    _pool_misfits(status, kinds, slots, mean)
    farthest_m = anchors_m2 = count = 0.0
    misfit_share = constants.MOVING_MISFIT_SHARE + status.unmoved  # at rest, the position hides part of the misfit
    silent = 0  # links, which all miss the same way, and so must not average it out
    for slot in slots:
        silent += -math.inf < slot.heard_s < status.time_s - constants.PATIENCE_S
    for index in range(len(slots)):
        slot, work[WEIGHT, index] = slots[index], 0.0
        if slot.link in (NONE, COMMON) or slot.heard_s == -math.inf:
            continue
        kind = kinds[slot.kind]
        work[VALUE, index], gx, gy, gz, reach_m = linearise(slot, links, x, y, z)
        work[GRADIENT, index], work[GRADIENT + 1, index], work[GRADIENT + 2, index] = gx, gy, gz
        white = max(kind.variance, math.exp(kind.stated_log) if kind.stated_count else 0.0)
        lasting = constants.LASTING_WHITE_SHARE * white + rounding_variance(kind)
        lasting += misfit_share * max(kind.misfit_squares, 0.0) / (kind.misfit_count + 1)
        silent_s = max(status.time_s - slot.heard_s - constants.PATIENCE_S, 0.0)
        moved = (gx * gx + gy * gy) * (status.speed2 + constants.FIRST_AGILITY * status.sharp_agility) * silent_s**2
        lasting /= 1 - constants.STICKINESS * slot.blocked
        work[WEIGHT, index] = 1 / (lasting * noise_gain(slot, links, x, y, z) + moved * silent)
        if slot.link >= 0:
            farthest_m, count = max(farthest_m, reach_m), count + 1
            anchors_m2 += links[slot.link, OFFSET_VARIANCE]
    xx, xy, yy = _fix_covariance(kinds, slots, work, status.axes, farthest_m or math.inf)
    to_x, to_y = _mirror_image(status, kinds, slots, links, (x, y, z), work)
    shared_m2 = anchors_m2 / max(count, 1.0)  # located anchors err together, so their errors do not average out
    status.added_xx_m2, status.added_yy_m2 = xx + shared_m2 + to_x**2 / 3, yy + shared_m2 + to_y**2 / 3
    status.added_xy_m2 = xy + to_x * to_y / 3  # a third of the square puts the image just inside the radius


@subkernel
def _pool_misfits(status: Record, kinds: Records, slots: Records, mean: Floats) -> None:
    """Follow the variance by which each kind's links persist in missing, for each link that is spare.

    White noise drops out of the product of two successive residuals. A long residual counts only as far as it could
    pass for a clear path, while nothing but a lasting error can keep one short.
    """
    rate = constants.RUNNING_RATE * (1 + (constants.RESTING_RATE - 1) * status.unmoved)
    for own in slots:
        if own.link != COMMON:
            continue
        kind, squares, count = kinds[own.kind], 0.0, 0.0
        cut = constants.MISFIT_WIDTHS**2 * (kind.variance + kind.priors.slow)
        for index in range(len(slots)):
            slot, state = slots[index], 2 * (status.axes + index)
            if slot.kind != own.kind or slot.link < 0 or status.time_s - slot.heard_s > constants.PATIENCE_S:
                continue
            lasting = mean[state + 1] + status.unmoved * mean[state]
            one, other = slot.innovation + lasting, slot.last_innovation + lasting
            if kind.blockable and max(one, other) > 0:
                weight = max(1 - max(one * one, other * other) / cut, 0.0) ** 2
                squares += weight * (1 - constants.BLOCKED_DISCOUNT * slot.blocked) * one * other
            else:
                weight = max(1 - (one - other) ** 2 / cut, 0.0) ** 2
                squares += weight * (1 + constants.SHORT_GAIN * kind.blocked) * min(one * other, cut)
            count += weight
        spare = max(count - status.axes - kind.clocked, count / 3) if kind.blockable else count
        kind.misfit_squares += squares - rate * kind.misfit_squares
        kind.misfit_count += spare - rate * kind.misfit_count


@subkernel
def _fix_covariance(
    kinds: Records, slots: Records, work: Floats, axes: int, widest_m: float
) -> tuple[float, float, float]:
    """xx, xy and yy, with the clock and the height eliminated."""
    xx = yy = zz = 1 / widest_m**2 + 1e-30
    xy = xz = yz = cx = cy = cz = 0.0
    cc = 1e-300
    for index in range(len(slots)):
        w, gx, gy, gz = work[WEIGHT, index], work[GRADIENT, index], work[GRADIENT + 1, index], work[GRADIENT + 2, index]
        if w == 0:
            continue
        xx, xy, yy = xx + w * gx * gx, xy + w * gx * gy, yy + w * gy * gy
        xz, yz, zz = xz + w * gx * gz, yz + w * gy * gz, zz + w * gz * gz
        if kinds[slots[index].kind].clocked:
            cx, cy, cz, cc = cx + w * gx, cy + w * gy, cz + w * gz, cc + w
    xx, xy, yy = xx - cx * cx / cc, xy - cx * cy / cc, yy - cy * cy / cc
    xz, yz, zz = xz - cx * cz / cc, yz - cy * cz / cc, zz - cz * cz / cc
    if axes == 3 and zz > 0:
        xx, xy, yy = xx - xz * xz / zz, xy - xz * yz / zz, yy - yz * yz / zz
    determinant = xx * yy - xy * xy
    if not (xx > 0 and determinant > 1e-14 * xx * yy):  # rounding has swamped the prior
        widest_m2 = widest_m**2 if widest_m < math.inf else 0.0
        return widest_m2, 0.0, widest_m2
    return yy / determinant, -xy / determinant, xx / determinant


@subkernel
def _mirror_image(
    status: Record, kinds: Records, slots: Records, links: Floats, point_m: tuple[float, float, float], work: Floats
) -> tuple[float, float]:
    """The way to the point's image in the anchors' principal axis, or zeros if the readings or bounds rule it out."""
    x, y, z = point_m
    total = mx = my = xx = xy = yy = 0.0
    for index in range(len(slots)):
        w, link = work[WEIGHT, index], slots[index].link
        if w > 0 and link >= 0:
            dx, dy = links[link, 0] - x, links[link, 1] - y
            total, mx, my = total + w, mx + w * dx, my + w * dy
            xx, xy, yy = xx + w * dx * dx, xy + w * dx * dy, yy + w * dy * dy
    if total == 0:
        return 0.0, 0.0
    xx, xy, yy = xx - mx * mx / total, xy - mx * my / total, yy - my * my / total
    angle = math.atan2(2 * xy, xx - yy) / 2
    nx, ny = -math.sin(angle), math.cos(angle)
    across_m = 2 * (nx * mx + ny * my) / total
    to_x, to_y = across_m * nx, across_m * ny
    if status.bounded and not (status.x0_m <= x + to_x <= status.x1_m and status.y0_m <= y + to_y <= status.y1_m):
        return 0.0, 0.0
    chi2 = 0.0
    for index in range(len(slots)):
        if work[WEIGHT, index] > 0:
            change = linearise(slots[index], links, x + to_x, y + to_y, z)[0] - work[VALUE, index]
            chi2 += work[WEIGHT, index] * change * change
            if chi2 > constants.MIRROR_CHI2:
                return 0.0, 0.0
    return to_x, to_y


@inline_subkernel
def widened(source: Record, xx: float, xy: float, yy: float) -> tuple[float, float, float]:
    """A covariance with what a status or a note adds."""
    return xx + source.added_xx_m2, xy + source.added_xy_m2, yy + source.added_yy_m2
