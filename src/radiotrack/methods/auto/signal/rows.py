"""From summaries of posteriors to track rows."""

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import inline_subkernel, kernel
from radiotrack.methods.auto.signal.constants import Constants
from radiotrack.methods.auto.signal.model import SignalModel
from radiotrack.methods.auto.signal.summary import (
    ANCHOR_SQUARE,
    ANCHOR_X,
    ANCHOR_Y,
    GAIN_SHIFT_M2,
    PLACING_M2,
    TOTAL,
    XX,
    XY,
    YY,
    Summary,
    X,
    Y,
)
from radiotrack.tracks import Rows, radius95_of

_radius95 = inline_subkernel(radius95_of)


def summary_rows(model: SignalModel, time_s: Floats, summary: Summary) -> Rows:
    count, site = len(time_s), model.site
    position_m, covariance_m2, radius_m = np.empty((count, 3)), np.empty((count, 3)), np.empty(count)
    floor = np.empty(count, np.int64)
    parts = position_m, covariance_m2, radius_m, floor
    _estimate(summary, model.constants, model.cells.cell_m, model.centre_m, *parts)
    position_m[:, 2] = np.array([site.device_z_m(index) for index in range(model.cells.shape[0])])[floor]
    return Rows(
        time_s,
        position_m,
        summary.velocity_mps,
        radius_m,
        covariance_m2,
        floor=floor if site.floors else None,
        room_shares=summary.rooms if site.drawn_room_names else None,
        cloud_m=summary.cloud_m + model.centre_m if summary.cloud_m.shape[1] else None,
    )


@kernel
def _estimate(
    summary: Summary,
    constants: Constants,
    cell_m: float,
    centre_m: Floats,
    position_m: Floats,
    covariance_m2: Floats,
    radius_m: Floats,
    floor: Ints,
) -> None:
    """The mean on the likeliest floor, and the error about it on all floors. Outputs have a row for each step.

    Errors that the links share look like a shift of the device, so no residual shows them: a cell's width, the placing
    of the anchors, their gains, and obstacles that shade several links, which shift by a share of the anchors' range.
    """
    for step in range(len(floor)):
        moments, best = summary.moments[step], 0
        for other in range(len(moments)):
            if moments[other, TOTAL] > moments[best, TOTAL]:
                best = other
        x, y = moments[best, X] / moments[best, TOTAL], moments[best, Y] / moments[best, TOTAL]
        xx = xy = yy = 0.0
        for m in moments:
            xx += m[XX] - 2 * x * m[X] + x * x * m[TOTAL]
            xy += m[XY] - x * m[Y] - y * m[X] + x * y * m[TOTAL]
            yy += m[YY] - 2 * y * m[Y] + y * y * m[TOTAL]
        heard = summary.anchors[step]
        range_m2 = max(heard[ANCHOR_SQUARE] - 2 * (x * heard[ANCHOR_X] + y * heard[ANCHOR_Y]) + x * x + y * y, 0.0)
        shift_m = constants.shared_shadowing_share * range_m2**1.5 / (range_m2 + constants.shared_shadowing_m**2)
        # A rest has the gains in its posterior, but a mover takes them for shadowing that it leaves behind.
        gains_m2 = (1 - summary.still[step]) * heard[GAIN_SHIFT_M2]
        shared_m2 = cell_m**2 / 12 + heard[PLACING_M2] + gains_m2 + shift_m**2
        xx, xy, yy = xx + shared_m2, xy, yy + shared_m2
        position_m[step, 0], position_m[step, 1], floor[step] = centre_m[0] + x, centre_m[1] + y, best
        covariance_m2[step, 0], covariance_m2[step, 1], covariance_m2[step, 2] = xx, xy, yy
        radius_m[step] = _radius95(xx, xy, yy)
