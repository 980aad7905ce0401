"""The paper's baselines: a filter for each network, fed by two-step least squares, and their fusion.

These filters leave the seventh state at zero.
"""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import subkernel
from radiotrack.filters.kalman import predict, update_vector
from radiotrack.methods.papers.hybrid.equations import DIFFERENCES, STATES, Scratch, write_innovations, write_network
from radiotrack.methods.papers.hybrid.stations import RISE, X, Y, distance_m, geometric_covariance, measure_from


@subkernel
def update_cascaded(
    mean: Floats, covariance: Floats, stations: Floats, network: int, x: float, y: float, scratch: Scratch
) -> None:
    """CLT: take the fix (x, y) as a position, with the covariance that the geometry gives there."""
    noise, jacobian, innovation = scratch.noise[network], scratch.jacobian, scratch.vector
    noise[0, 0], noise[1, 0], noise[1, 1] = geometric_covariance(stations, network == DIFFERENCES, x, y)
    jacobian[0, 0], jacobian[0, 1], jacobian[1, 0], jacobian[1, 1] = 1.0, 0.0, 0.0, 1.0
    innovation[0], innovation[1] = x - mean[0], y - mean[1]
    update_vector(mean, covariance, jacobian, innovation, noise, 2, scratch.work)


@subkernel
def update_with_known_g(
    mean: Floats, covariance: Floats, stations: Floats, network: int, x: float, y: float, scratch: Scratch
) -> None:
    """KT: take the network's equations, with g as the fix (x, y) gives it."""
    if network == DIFFERENCES:
        origin, g = (stations[0, X], stations[0, Y], stations[0, RISE]), distance_m(stations, 0, x, y)
    else:
        east = north = 0.0
        for row in range(len(stations)):
            east, north = east + stations[row, X] / len(stations), north + stations[row, Y] / len(stations)
        origin, g = (east, north, 0.0), math.hypot(x - east, y - north) ** 2
    rows, noise = scratch.rows[network], scratch.noise[network]
    measure_from(stations, mean[0], mean[1])
    count = write_network(stations, network, origin, 0.0, False, rows, noise)
    write_innovations(rows, count, origin, mean, g, scratch)
    update_vector(mean, covariance, scratch.jacobian, scratch.vector, noise, count, scratch.work)


@subkernel
def fuse(means: Floats, covariances: Floats, mean: Floats, covariance: Floats, scratch: Scratch) -> None:
    """Weigh two independent estimates by their 2 x 2 covariances: of position, then velocity, then acceleration."""
    gain, other = scratch.square[0], scratch.square[1]
    gain.fill(0.0)
    for x in range(0, STATES - 1, 2):
        y, own = x + 1, covariances[0]
        xx, xy = own[x, x] + covariances[1, x, x], own[x, y] + covariances[1, x, y]
        yy = own[y, y] + covariances[1, y, y]
        for i in (x, y):
            gain[i, x] = (own[i, x] * yy - own[i, y] * xy) / (xx * yy - xy * xy)
            gain[i, y] = (own[i, y] * xx - own[i, x] * xy) / (xx * yy - xy * xy)
    # The result is (I - G) a + G b: two linear maps, of which the first gives the noise of the second.
    share = scratch.vector[:STATES]
    copy_state(means[1], covariances[1], share, other)
    covariance.fill(0.0)
    predict(share, other, gain, covariance, scratch.work)
    for i in range(STATES):
        for j in range(STATES):
            gain[i, j] = (i == j) - gain[i, j]
    copy_state(means[0], covariances[0], mean, covariance)
    predict(mean, covariance, gain, other, scratch.work)
    for i in range(STATES):
        mean[i] += share[i]


@subkernel
def copy_state(mean: Floats, covariance: Floats, to_mean: Floats, to_covariance: Floats) -> None:
    for i in range(STATES):
        to_mean[i] = mean[i]
        for j in range(STATES):
            to_covariance[i, j] = covariance[i, j]
