"""How one epoch's positions or signal strengths update a state."""

import math
from typing import NamedTuple

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import subkernel
from radiotrack.filters.kalman import correct, project
from radiotrack.filters.unscented import sigma_points, update_unscented
from radiotrack.models.geometry import sight_line
from radiotrack.models.path_loss import signal_from_table
from radiotrack.models.singer import STATE_SIZE

UNSCENTED_READINGS = 16  # at once; a larger epoch is taken in turns


class Observations(NamedTuple):
    """Readings in time order. One with no anchor is a position, and one with a NaN value only marks a time."""

    time_s: Floats
    anchor: Ints
    value: Floats
    value_y: Floats
    variance: Floats


class Radio(NamedTuple):
    anchors_m: Floats
    laws: Floats  # a table of `SignalLaws`
    z_m: float


@subkernel
def expected_signal(x: float, y: float, radio: Radio, anchor: int) -> tuple[float, float, float]:
    """An anchor's RSSI at a point, and its gradient."""
    distance, east, north, _ = sight_line(x, y, radio.z_m, radio.anchors_m, anchor)
    laws = radio.laws
    level, slope = signal_from_table(distance, laws, anchor)
    return level, slope * east, slope * north


@subkernel
def update_extended(
    mean: Floats, covariance: Floats, seen: Observations, start: int, stop: int, radio: Radio, work: Floats
) -> float:
    """Take an epoch one number at a time, all linearised at the prediction, and return its log-likelihood.

    The constant that every mode shares is left out.
    """
    x, y, log_likelihood = mean[0], mean[1], 0.0
    row, cross = work[0, 0], work[0, 1]
    for i in range(STATE_SIZE):
        row[i] = 0.0
    for k in range(start, stop):
        if math.isnan(seen.value[k]):
            continue
        for axis in range(1 if seen.anchor[k] >= 0 else 2):
            if seen.anchor[k] >= 0:
                level, row[0], row[1] = expected_signal(x, y, radio, seen.anchor[k])
                innovation = seen.value[k] - level - row[0] * (mean[0] - x) - row[1] * (mean[1] - y)
            else:
                row[0], row[1] = 1 - axis, axis
                innovation = (seen.value_y[k] if axis else seen.value[k]) - mean[axis]
            total = project(covariance, row, cross, STATE_SIZE) + seen.variance[k]
            correct(mean, covariance, cross, innovation / total, 1 / total, STATE_SIZE)
            log_likelihood -= 0.5 * (innovation * innovation / total + math.log(total))
    return log_likelihood


@subkernel
def update_by_sigma_points(
    mean: Floats,
    covariance: Floats,
    seen: Observations,
    start: int,
    stop: int,
    radio: Radio,
    points: Floats,
    spare: Floats,
    work: Floats,
) -> None:
    """The unscented update for an epoch of RSSI. `spare` is a second workspace."""
    expected, noise, measured = spare[0], spare[1], spare[2, 0]
    for first in range(start, stop, UNSCENTED_READINGS):
        count = min(stop - first, UNSCENTED_READINGS)
        sigma_points(mean, covariance, points, work)
        for i in range(count):
            measured[i], noise[i, i] = seen.value[first + i], seen.variance[first + i]
            for point in range(len(points)):
                x, y = points[point, 0], points[point, 1]
                expected[point, i] = expected_signal(x, y, radio, seen.anchor[first + i])[0]
        update_unscented(mean, covariance, points, expected, measured, noise, count, work)


@subkernel
def score_commands(
    mean: Floats,
    covariance: Floats,
    reach_s2: float,
    levels: Floats,
    seen: Observations,
    start: int,
    stop: int,
    with_noise: bool,
    scores: Floats,
) -> None:
    """Each command's log-likelihood for an epoch of positions, less a shared constant.

    A command moves the predicted position by `reach_s2` times itself. Several positions count as their weighted mean.
    """
    x = y = weight = 0.0
    for k in range(start, stop):
        if not math.isnan(seen.value[k]):
            weight += 1 / seen.variance[k]
            x += (seen.value[k] - mean[0]) / seen.variance[k]
            y += (seen.value_y[k] - mean[1]) / seen.variance[k]
    noise = 1 / weight if with_noise else 0.0
    xx, xy, yy = covariance[0, 0] + noise, covariance[0, 1], covariance[1, 1] + noise
    for mode in range(len(levels)):
        dx, dy = x / weight - reach_s2 * levels[mode, 0], y / weight - reach_s2 * levels[mode, 1]
        distance = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
        scores[mode] = -0.5 * distance if weight > 0 else 0.0
