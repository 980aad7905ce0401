"""The links' errors in the state. When seats run out, the link heard longest ago gives up its own."""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel
from radiotrack.filters.wide import Slope, scale_pair
from radiotrack.measurements.links import LINK_KIND, NOISE_VARIANCE, OFFSET, OFFSET_VARIANCE
from radiotrack.measurements.observations import RANGE, Record, Records

OFFSET_S = 1500.0  # the memory of an offset
CALIBRATED_WIDTHS = 0.2  # what a calibration leaves of it, in widths of the noise
CLOCKED_SHARE = 0.55  # under a clock, fewer readings are spare to tell an offset from a blocked path
COMMON_WIDTHS = 1.5  # of the offset that all ranges share, until a review finds a larger one
# Large offsets are first estimated about a wrong position, so this share of their prior is added again on the way.
RELEARNT_SHARE = 0.1


@inline_subkernel
def find_seat(seats: Records, link: int, spare: int) -> int:
    """The link's seat, or else the one to give it, which is never the seat `spare`."""
    oldest = 1 if spare == 0 and len(seats) > 1 else 0
    for seat in range(len(seats)):
        if seats[seat].link == link:
            return seat
        if seats[seat].heard_s < seats[oldest].heard_s and seat != spare:
            oldest = seat
    return oldest


@inline_subkernel
def age_link(
    status: Record,
    seat: Record,
    link: int,
    links: Floats,
    state: int,
    time_s: float,
    white_m2: float,
    slow_m2: float,
    means: Floats,
    covariances: Floats,
) -> tuple[float, float]:
    """Bring a link's two errors, from `state` on, up to this time, seating it if need be. Returns what each kept."""
    widths = status.offset_widths * (CLOCKED_SHARE if links[link, LINK_KIND] != RANGE else 1.0)
    offset_m2 = (CALIBRATED_WIDTHS if links[link, NOISE_VARIANCE] > 0 else widths) ** 2 * white_m2
    large_m2 = links[link, OFFSET_VARIANCE]
    if seat.link != link:
        if seat.link >= 0 and links[seat.link, OFFSET_VARIANCE] > 0:
            links[seat.link, OFFSET] += means[0, state]
            links[seat.link, OFFSET_VARIANCE] = covariances[0, state, state]
        offset_keep = slow_keep = 0.0
        added_m2, seat.withheld = max(offset_m2 * status.first_offset_share, large_m2), 1 - status.first_offset_share
    else:
        age_s = time_s - seat.heard_s
        slow_keep, offset_keep = math.exp(-age_s / status.slow_s), 1 / (1 + age_s / OFFSET_S)
        # At rest an offset looks like a blocked path or another place, so it is let in as the device travels.
        admitted = seat.withheld * age_s * status.pace / (age_s * status.pace + 1)
        seat.withheld -= admitted
        added_m2 = offset_m2 * (1 - offset_keep**2 + admitted) + RELEARNT_SHARE * large_m2 * admitted * seat.withheld
        if large_m2 > 0:
            offset_keep = 1.0
    seat.link, seat.heard_s = link, time_s
    for mode in range(len(means)):
        scale_pair(means[mode], covariances[mode], state, offset_keep, slow_keep, False)
        covariances[mode, state, state] += added_m2
        covariances[mode, state + 1, state + 1] += slow_m2 * (1 - slow_keep**2)
    return offset_keep, slow_keep


@inline_subkernel
def restart_clock(mean: Floats, covariance: Floats, axes: int, variance_m2: float) -> None:
    scale_pair(mean, covariance, 2 * axes, 0.0, 1.0, False)
    covariance[2 * axes, 2 * axes] = variance_m2


@inline_subkernel
def slope_of(seen: Record, axes: int, gx: float, gy: float, gz: float, own: int, other: int) -> Slope:
    """An observation's Jacobian, given its gradient and the first states of its link and its reference, or NONE."""
    return (gx, gy, gz if axes == 3 else 0.0, 2 * axes, 1.0 * (seen.clock >= 0), 1.0 * (seen.kind == RANGE)), own, other
