"""Each step's posterior in few numbers."""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.compiled import plus, subkernel
from radiotrack.filters.grid import STILL, add_modes, add_up, dot
from radiotrack.methods.auto.signal.learning import SHADOWING_DB2, Radio
from radiotrack.methods.auto.signal.links import MEAN_DB, VARIANCE_DB2, extremes, weight_of
from radiotrack.methods.auto.signal.model import SignalModel
from radiotrack.methods.auto.signal.motion import Motion
from radiotrack.methods.auto.signal.window import Places, Window

TOTAL, X, Y, XX, XY, YY, MOMENTS = range(7)
# The first four are as in `Places.anchors`. The last is how far the gains that are still unknown can shift a device.
ANCHOR_X, ANCHOR_Y, ANCHOR_SQUARE, PLACING_M2, GAIN_SHIFT_M2, ANCHOR_MOMENTS = range(6)
_NEPERS_PER_DB = np.log(10) / 20
_PLASTIC_X, _PLASTIC_Y = 0.7548776662, 0.5698402910  # steps that spread points evenly over a square


class Summary(NamedTuple):
    """Positions are from the model's centre."""

    moments: Floats  # (steps, floors, MOMENTS): probability, and its products with the coordinates
    rooms: Floats  # (steps, rooms + 1), the last being no room
    velocity_mps: Floats  # (steps, 2)
    still: Floats  # (steps,): the probability of resting
    anchors: Floats  # (steps, ANCHOR_MOMENTS): means over the anchors that are heard, by their amplitudes
    cloud_m: Floats  # (steps, points, 2)

    def part(self, first: int, stop: int) -> "Summary":
        return Summary(*(column[first:stop] for column in self))


def new_summary(model: SignalModel, steps: int, cloud_points: int) -> Summary:
    return Summary(
        np.empty((steps, model.cells.shape[0], MOMENTS)),
        np.empty((steps, len(model.site.room_names) + 1), np.float32),
        np.empty((steps, 2)),
        np.empty(steps),
        np.empty((steps, ANCHOR_MOMENTS)),
        np.empty((steps, cloud_points, 2), np.float32),
    )


@subkernel
def summarise(places: Places, motion: Motion, probability: Floats, weight: Floats, out: Summary, step: int) -> None:
    """From a (modes, cells) probability, which need not be normalised. `weight` is left with the cells' own."""
    add_modes(probability, weight)
    scale = np.float32(1) / add_up(weight)
    for c in range(len(weight)):
        weight[c] *= scale
    vx = vy = 0.0
    for mode in range(len(probability)):
        share = add_up(probability[mode]) * scale
        vx, vy = vx + share * motion.velocity_mps[mode, 0], vy + share * motion.velocity_mps[mode, 1]
        if mode == STILL:
            out.still[step] = share
    out.velocity_mps[step, 0], out.velocity_mps[step, 1] = vx, vy

    per_floor = len(weight) // places.floors
    for floor in range(places.floors):
        low, high = floor * per_floor, (floor + 1) * per_floor
        own, xs, ys = weight[low:high], places.x_m[low:high], places.y_m[low:high]
        total = sx = sy = sxx = sxy = syy = 0.0
        for c in range(per_floor):
            w, x, y = np.float64(own[c]), np.float64(xs[c]), np.float64(ys[c])
            total, sx, sy = plus(total, w), plus(sx, w * x), plus(sy, w * y)
            sxx, sxy, syy = plus(sxx, w * x * x), plus(sxy, w * x * y), plus(syy, w * y * y)
        for i, moment in enumerate((total, sx, sy, sxx, sxy, syy)):
            out.moments[step, floor, i] = moment
    if out.rooms.shape[1] > 1:
        for room in range(out.rooms.shape[1]):
            out.rooms[step, room] = 0
        for c in range(len(weight)):
            out.rooms[step, places.room[c]] += weight[c]
    points, c, reached = out.cloud_m.shape[1], 0, weight[0]
    for point in range(points):
        while reached < (point + 0.5) / points and c < len(weight) - 1:
            c += 1
            reached += weight[c]
        out.cloud_m[step, point, 0] = places.x_m[c] + motion.cell_m * (point * _PLASTIC_X % 1 - 0.5)
        out.cloud_m[step, point, 1] = places.y_m[c] + motion.cell_m * (point * _PLASTIC_Y % 1 - 0.5)


@subkernel
def summarise_anchors(window: Window, bank: Floats, radio: Radio, expected: Radio, weight: Floats, out: Floats) -> None:
    """Gains of variance G shift a least-squares fix by a variance of 2 sum(G s) / sum(s)^2, for squared gradients s.

    Gains that are not yet learnt pass for shadowing, so G grows and shrinks with the shadowing that is found.
    """
    maps, (_, strongest_db) = window.maps, extremes(bank, window.maps.anchors)
    amplitude = steepness = 0.0
    for moment in range(ANCHOR_MOMENTS):
        out[moment] = 0
    for row, anchor in enumerate(maps.anchors):
        share = weight_of(bank[VARIANCE_DB2, anchor], radio.scales[SHADOWING_DB2])
        if share > 0:
            own = share * dot(weight, maps.steepness[row])
            out[GAIN_SHIFT_M2] += 2 * own * radio.gain_variance_db2[anchor]
            steepness += own
            share *= np.exp(min(max(bank[MEAN_DB, anchor] - strongest_db, -100.0), 0.0) * _NEPERS_PER_DB)
            amplitude += share
            for moment in range(GAIN_SHIFT_M2):
                out[moment] += share * window.places.anchors[row, moment]
    for moment in range(GAIN_SHIFT_M2):
        out[moment] /= max(amplitude, 1e-300)
    out[GAIN_SHIFT_M2] *= radio.scales[SHADOWING_DB2] / expected.scales[SHADOWING_DB2] / max(steepness**2, 1e-300)
