"""One observation's update of every mode, matching moments under the mixture of `models.range_noise`."""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel, plain_int
from radiotrack.filters.wide import correct, offsets_of, project
from radiotrack.measurements.observations import NONE, RANGE, Y_AXIS, Record, Records, linearise
from radiotrack.methods.auto.ranging.learning import (
    begin_kind,
    expect_link,
    learn_kind,
    learn_link,
    learn_persistence,
    persistence,
)
from radiotrack.methods.auto.ranging.manoeuvres import SHARP, STEADY, USUAL, mode_motion
from radiotrack.methods.auto.ranging.seats import COMMON_WIDTHS, age_link, find_seat, slope_of
from radiotrack.models.geometry import sight_line
from radiotrack.models.range_noise import weigh

REPEAT_S = 1.5  # a blocked link's readings within this time say the same thing once
SHORT_COST = 8.0  # in nats: outliers come singly, and no blocked path can keep a link too short
PERSISTENT_FLOOR = 1.3  # the least variance of a position, in those of the noise, if all of it persisted
FIRMNESS = 0.3  # the least share of its parts' information that a stand-in keeps when unsure of the part

End = tuple[int, float, float]  # a link's seat, distance and chance of being blocked
Verdict = tuple[float, float, float, float]  # the prediction's variance, and the chances of clear, long and short


@inline_subkernel
def take(
    seen: Record,
    note: Record,
    status: Record,
    kind: Record,
    seats: Records,
    links: Floats,
    probabilities: Floats,
    means: Floats,
    covariances: Floats,
    spare: Floats,
) -> None:
    """Update every mode with one observation, learn from it, and note what was made of it."""
    own, other = _expect(seen, note, status, kind, seats, links, means, covariances)
    axes = status.axes
    own_state = 2 * (axes + 1 + own[0]) if own[0] >= 0 else NONE
    other_state = 2 * (axes + 1 + other[0]) if other[0] >= 0 else NONE
    # Each stage runs for all modes before the next, so that the processor can overlap their square roots and tails.
    expected = (
        _foresee(seen, note, status, links, means[STEADY], covariances[STEADY], own_state, other_state, spare[STEADY]),
        _foresee(seen, note, status, links, means[USUAL], covariances[USUAL], own_state, other_state, spare[USUAL]),
        _foresee(seen, note, status, links, means[SHARP], covariances[SHARP], own_state, other_state, spare[SHARP]),
    )
    judged = weigh(note, *expected[STEADY]), weigh(note, *expected[USUAL]), weigh(note, *expected[SHARP])
    total = miss_m = doubt_m2 = clear = long = short = mean_score = firm = agility = 0.0
    for mode in range(len(judged)):
        (miss, doubt), (density, score, information, within, is_clear, is_long, is_short) = expected[mode], judged[mode]
        correct(means[mode], covariances[mode], spare[mode], score, max(information, -1 / (doubt + note.variance_m2)))
        probabilities[mode] = weight = probabilities[mode] * density  # the outliers' tails keep it from underflowing
        total, miss_m, doubt_m2 = total + weight, miss_m + weight * miss, doubt_m2 + weight * doubt
        clear, long, short = clear + weight * is_clear, long + weight * is_long, short + weight * is_short
        mean_score, firm = mean_score + weight * score, firm + weight * max(information, FIRMNESS * within)
        agility += weight * mode_motion(status, mode)[0]
    for mode in range(len(judged)):
        probabilities[mode] /= total
    seen.fit = math.log(total)
    note.miss_m, note.agility, note.memory_s = miss_m / total, agility / total, mode_motion(status, USUAL)[1]
    stand_in(note, note.miss_m, doubt_m2 / total, mean_score / total, firm / total)
    _learn(seen, note, status, kind, seats, own, other, (doubt_m2 / total, clear / total, long / total, short / total))


@inline_subkernel
def _foresee(
    seen: Record,
    note: Record,
    status: Record,
    links: Floats,
    mean: Floats,
    covariance: Floats,
    own: int,
    other: int,
    cross: Floats,
) -> tuple[float, float]:
    """One mode's miss and the variance of its prediction. Fills `cross`."""
    value, gx, gy, gz, near_m = linearise(seen, links, mean[0], mean[1], mean[2] if status.axes == 3 else status.z_m)
    slope = slope_of(seen, status.axes, gx, gy, gz, own, other)
    miss_m = seen.value_m - note.clock_m - value - offsets_of(slope, mean)
    return miss_m, project(covariance, slope, cross) + _bend_m2(covariance, status.axes, gx, gy, gz, near_m)


@inline_subkernel
def _expect(
    seen: Record,
    note: Record,
    status: Record,
    kind: Record,
    seats: Records,
    links: Floats,
    means: Floats,
    covariances: Floats,
) -> tuple[End, End]:
    """Seat the observation's link and reference, and note the noise to expect."""
    if kind.variance_m2 == 0:
        begin_kind(kind, max(math.sqrt(seen.variance_m2), 1e-3) if seen.variance_m2 > 0 else status.first_noise_m)
    common = 2 * status.axes + 1
    if seen.kind == RANGE and covariances[0, common, common] == 0:
        for mode in range(len(means)):
            covariances[mode, common, common] = COMMON_WIDTHS**2 * kind.variance_m2
    own = other = (plain_int(NONE), 0.0, 0.0)
    note.variance_m2 = note.white_m2 = floor_m2 = kind.variance_m2
    note.long_m = note.short_m = note.long_news = note.short_news = 1.0
    if seen.link < 0:
        status.fix_s = seen.time_s
    for end in range(2):
        link = plain_int(seen.reference if end else seen.link)
        if link < 0:
            break
        index, z_m = find_seat(seats, link, own[0]), means[USUAL, 2] if status.axes == 3 else status.z_m
        seat, distance_m = seats[index], sight_line(means[USUAL, 0], means[USUAL, 1], z_m, links, link)[0]
        white_m2, slow_m2, blocked, excess_m = expect_link(kind, seat, distance_m, seat.link != link)
        news = 1 / (1 + seat.blocked * REPEAT_S / (seen.time_s - seat.heard_s + 1e-9)) if seat.link == link else 1.0
        age_link(
            status, seat, link, links, common + 1 + 2 * index, seen.time_s, note.white_m2, slow_m2, means, covariances
        )
        if end:
            other, note.variance_m2 = (index, distance_m, blocked), note.variance_m2 + white_m2
            note.reference_slow_m2, note.short_m, note.short_news = slow_m2, excess_m, news
        else:
            own, note.variance_m2 = (index, distance_m, blocked), white_m2
            note.slow_m2, note.long_m, note.long_news = slow_m2, excess_m, news
    if seen.variance_m2 > 0:  # stated noise weighs readings against each other; its level is still learnt
        stated = math.log(min(max(seen.variance_m2, 1e-12), 1e30) / (2 if other[0] >= 0 else 1))
        kind.stated_count += 1
        kind.stated_log_m2 += (stated - kind.stated_log_m2) / min(kind.stated_count, 100.0)
        note.variance_m2 *= math.exp(max(stated - kind.stated_log_m2, -7.0))
        floor_m2 = max(floor_m2, math.exp(kind.stated_log_m2))
    # With both ends blocked, the difference of two exponentials is a mixture of one of each sign.
    both, longer = own[2] * other[2], note.long_m / (note.long_m + note.short_m)
    note.long_share, note.short_share = own[2] - both * (1 - longer), other[2] - both * longer
    note.outlier_share, note.outlier_m = kind.outlier_share, kind.outlier_m
    note.persistence = persistence(kind)
    note.floor_m2 = PERSISTENT_FLOOR * note.persistence * (floor_m2 + 0.05 * status.large_offsets_m2)
    if own[0] >= 0:  # a slightly blocked path passes for a clear one
        note.floor_m2 += kind.blocked * kind.variance_m2
    return own, other


@inline_subkernel
def _learn(
    seen: Record, note: Record, status: Record, kind: Record, seats: Records, own: End, other: End, verdict: Verdict
) -> None:
    doubt_m2, clear, long, short = verdict
    miss_m, wild = note.miss_m, max(1 - clear - long - short, 0.0)
    note.surprise = surprise = miss_m / math.sqrt(doubt_m2 + note.variance_m2)
    telling = note.variance_m2 / (doubt_m2 + note.variance_m2)  # the share of the miss that is the reading's own
    change = clear * telling * min(surprise * surprise - 1, 10.0)
    if kind.outlier_share > 0.1 and abs(surprise) < 10:  # many near misses mean that the core is too narrow
        change += wild * telling * min(surprise * surprise - 1, 3.0)
    echo = min(max(surprise, -3.0), 3.0) * (1 - wild) * (0.1 + 0.9 * clear)
    if own[0] < 0:
        learn_persistence(kind, echo, kind.last_y if seen.link == Y_AXIS else kind.last_x)
        kind.last_x, kind.last_y = (kind.last_x, echo) if seen.link == Y_AXIS else (echo, kind.last_y)
    else:
        seat = seats[own[0]]
        if other[0] < 0:
            too_short = wild if surprise < -3 else 0.0
            seen.fit -= SHORT_COST * too_short * seat.short
            seat.short += 0.5 * (too_short - seat.short)
        hidden = short * (own[2] - note.long_share) / note.short_share if note.short_share > 0 else 0.0
        excess_m = note.long_m + telling * (max(miss_m, 0.0) - note.long_m) * (miss_m > 0 or other[0] < 0)
        learn_link(kind, seat, own[1], long + hidden + wild * own[2], excess_m, change, echo)
    if other[0] >= 0:
        hidden = long * (other[2] - note.short_share) / note.long_share
        excess_m = note.short_m + telling * (-miss_m - note.short_m) * (miss_m < 0)
        learn_link(kind, seats[other[0]], other[1], short + hidden + wild * other[2], excess_m, change, -echo)
    learn_kind(kind, change, wild, abs(miss_m))
    misfit = 1 if clear < 0.5 and abs(surprise) > 3 else 0
    status.misfits += misfit
    status.recent_misfit += 0.08 * (misfit - status.recent_misfit)
    status.usual_misfit += 0.002 * (misfit - status.usual_misfit)


@inline_subkernel
def stand_in(note: Record, miss_m: float, doubt_m2: float, score: float, information: float) -> None:
    """Note the Gaussian error that would have moved the prediction in the same way."""
    total_m2 = doubt_m2 + note.variance_m2
    information = max(information, 0.3 * abs(score) / (abs(miss_m) + math.sqrt(total_m2)), 1e-12 / total_m2)
    note.excess_m, note.spread_m2 = miss_m - score / information, max(1 / information - doubt_m2, note.variance_m2)


@inline_subkernel
def _bend_m2(covariance: Floats, axes: int, gx: float, gy: float, gz: float, distance_m: float) -> float:
    """The variance that a straight line misses where the doubt across the line of sight is not small."""
    across = covariance[0, 0] + covariance[1, 1]
    along = gx * gx * covariance[0, 0] + 2 * gx * gy * covariance[0, 1] + gy * gy * covariance[1, 1]
    if axes == 3:
        across += covariance[2, 2]
        along += gz * (2 * gx * covariance[0, 2] + 2 * gy * covariance[1, 2] + gz * covariance[2, 2])
    across = max(across - along / max(gx * gx + gy * gy + gz * gz, 1.0), 0.0)
    return 0.5 * across * across / (distance_m * distance_m + across + 1e-300)
