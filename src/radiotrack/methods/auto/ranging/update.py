"""One observation's update of every mode, matching moments under the mixture of `models.range_noise`."""

import math

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel, plain_int
from radiotrack.filters.wide import correct, project, weigh_pairs
from radiotrack.measurements.observations import NONE, Record, Records, noise_gain
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.learning import expect_link, learn_kind, learn_link
from radiotrack.methods.auto.ranging.motion import SHARP, STEADY, USUAL, mode_motion
from radiotrack.methods.auto.ranging.priors import slow_per_s
from radiotrack.methods.auto.ranging.repeats import note_change
from radiotrack.methods.auto.ranging.slots import States, age_link, assign_slot, find_slot, linearised, state_of
from radiotrack.models.geometry import sight_line
from radiotrack.models.range_noise import weigh

End = tuple[int, float, float]  # a link's slot, distance and chance of being blocked
Outcome = tuple[float, float, float, float]  # the prediction's variance, and the chances of clear, long and short


@inline_subkernel
def update(
    seen: Record,
    note: Record,
    status: Record,
    kind: Record,
    common: int,
    slots: Records,
    links: Floats,
    probabilities: Floats,
    means: Floats,
    covariances: Floats,
    spare: Floats,
) -> None:
    """Update every mode with one observation, learn from it, and note what was made of it.

    `common` is the first state of the observation's kind.
    """
    own, other = _expect(seen, note, status, kind, slots, links, means, covariances)
    states = common, state_of(status, own[0]), state_of(status, other[0])
    # Each stage runs for all modes before the next, so that the processor can overlap their square roots and tails.
    expected = (
        _innovation(seen, note, status, kind, links, means[STEADY], covariances[STEADY], states, spare[STEADY]),
        _innovation(seen, note, status, kind, links, means[USUAL], covariances[USUAL], states, spare[USUAL]),
        _innovation(seen, note, status, kind, links, means[SHARP], covariances[SHARP], states, spare[SHARP]),
    )
    weighed = weigh(note, *expected[STEADY]), weigh(note, *expected[USUAL]), weigh(note, *expected[SHARP])
    total = innovation = variance = clear = long = short = mean_score = firm = agility = 0.0
    for mode in range(len(weighed)):
        own_innovation, own_variance = expected[mode]
        density, score, information, within, is_clear, is_long, is_short = weighed[mode]
        correct(
            means[mode], covariances[mode], spare[mode], score, max(information, -1 / (own_variance + note.variance))
        )
        probabilities[mode] = weight = probabilities[mode] * density  # the outliers' tails keep it from underflowing
        total, innovation, variance = (
            total + weight,
            innovation + weight * own_innovation,
            variance + weight * own_variance,
        )
        clear, long, short = clear + weight * is_clear, long + weight * is_long, short + weight * is_short
        mean_score, firm = mean_score + weight * score, firm + weight * max(information, constants.FIRMNESS * within)
        agility += weight * mode_motion(status, mode)[0]
    for mode in range(len(weighed)):
        probabilities[mode] /= total
    seen.fit = math.log(total)
    note.innovation, note.agility, note.memory_s = innovation / total, agility / total, mode_motion(status, USUAL)[1]
    approximate_error(note, note.innovation, variance / total, mean_score / total, firm / total)
    _learn(seen, note, status, kind, slots, own, other, (variance / total, clear / total, long / total, short / total))


@inline_subkernel
def _innovation(
    seen: Record,
    note: Record,
    status: Record,
    kind: Record,
    links: Floats,
    mean: Floats,
    covariance: Floats,
    states: States,
    cross: Floats,
) -> tuple[float, float]:
    """One mode's innovation and the variance of its prediction. Fills `cross`."""
    point_m = mean[0], mean[1], mean[2] if status.axes == 3 else status.z_m
    value, jacobian, reach_m = linearised(seen, kind, links, status.axes, point_m, states)
    variance = project(covariance, jacobian, cross) + _second_order(covariance, status.axes, kind, jacobian[0], reach_m)
    return seen.value - note.clock - value - weigh_pairs(jacobian, mean), variance


@inline_subkernel
def _second_order(
    covariance: Floats, axes: int, kind: Record, gradient: tuple[float, float, float], reach_m: float
) -> float:
    """The variance that a straight line misses where the position's is not small beside the distance."""
    (gx, gy, gz), across = gradient, covariance[0, 0] + covariance[1, 1]
    if kind.angular:
        return float((gx * gx + gy * gy + gz * gz) * across * across / (4 * reach_m * reach_m + across + 1e-300))
    along = gx * gx * covariance[0, 0] + 2 * gx * gy * covariance[0, 1] + gy * gy * covariance[1, 1]
    if axes == 3:
        across += covariance[2, 2]
        along += gz * (2 * gx * covariance[0, 2] + 2 * gy * covariance[1, 2] + gz * covariance[2, 2])
    across = max(across - along / max(gx * gx + gy * gy + gz * gz, 1.0), 0.0)
    return float(0.5 * across * across / (reach_m * reach_m + across + 1e-300))


@inline_subkernel
def _expect(
    seen: Record,
    note: Record,
    status: Record,
    kind: Record,
    slots: Records,
    links: Floats,
    means: Floats,
    covariances: Floats,
) -> tuple[End, End]:
    """Bring the observation's link and reference up to its time, and note the noise to expect."""
    x, y, z = means[USUAL, 0], means[USUAL, 1], means[USUAL, 2] if status.axes == 3 else status.z_m
    own = other = (plain_int(NONE), 0.0, 0.0)
    note.short_mean = note.short_novelty = 1.0
    for end in range(2):
        link = plain_int(seen.reference if end else seen.link)
        if link == NONE:
            break
        index = find_slot(status, slots, link, own[0])
        slot, distance_m = slots[index], sight_line(x, y, z, links, link)[0] if link >= 0 else status.span_m
        if slot.link != link:
            assign_slot(slot, seen, link, kind, links)
            status.unrevised = constants.LINKS_PER_KIND
        white, blocked, excess = expect_link(kind, slot, distance_m)
        interval_s = seen.time_s - slot.heard_s + 1e-9
        novelty = 1 / (1 + slot.blocked * constants.SAME_EXCESS_S / interval_s)
        note.slow_variance, note.slow_per_s = slot.second_prior, slow_per_s(status, kind)
        if kind.angular:  # boards smooth their angles, so quick readings are no independent looks at the slow error
            white += note.slow_variance * min(constants.ANGLE_SMOOTHING_S / interval_s, constants.MISFIT_SIGMAS**2)
        age_link(slot, kind, state_of(status, index), seen.time_s, note, means, covariances)
        if end:
            other, note.variance = (index, distance_m, blocked), note.variance + white
            note.short_mean, note.short_novelty = excess, novelty
        else:
            own, note.variance = (index, distance_m, blocked), white * noise_gain(seen, links, x, y, z)
            note.long_mean, note.long_novelty = excess, novelty
    if seen.variance > 0:  # stated noise weighs readings against each other; its level is still learnt
        stated = math.log(min(max(seen.variance, 1e-12), 1e30) / (2 if other[0] >= 0 else 1))
        kind.stated_count += 1
        kind.stated_log += (stated - kind.stated_log) / min(kind.stated_count, constants.KIND_READINGS)
        note.variance *= max(math.exp(stated - kind.stated_log), 1e-3)
    # With both ends blocked, the difference of two exponentials is a mixture of one of each sign.
    both, longer = own[2] * other[2], note.long_mean / (note.long_mean + note.short_mean)
    note.long_share, note.short_share = own[2] - both * (1 - longer), other[2] - both * longer
    note.outlier_share, note.outlier_width = kind.outlier_share, kind.outlier_width
    if kind.angular:  # a reflection, or a device behind the board, misleads one anchor for a while
        note.outlier_share += constants.STICKINESS * (1 - kind.outlier_share) * slots[own[0]].outlying
    return own, other


@inline_subkernel
def _learn(
    seen: Record, note: Record, status: Record, kind: Record, slots: Records, own: End, other: End, outcome: Outcome
) -> None:
    variance, clear, long, short = outcome
    slot, innovation, outlying = slots[own[0]], note.innovation, max(1 - clear - long - short, 0.0)
    note.normalised = normalised = innovation / math.sqrt(variance + note.variance)
    noise_share = note.variance / (variance + note.variance)
    change = clear * noise_share * min(normalised * normalised - 1, constants.MISFIT_SIGMAS**2)
    note_change(kind, seen.value - slot.value)
    slot.value = seen.value
    if short < 1 / 2:  # or the miss is the reference's
        slot.innovation, slot.last_innovation = innovation, slot.innovation
    slot.outlying += constants.LINK_RATE * (outlying - slot.outlying)
    if slot.last_innovation > 0 and other[0] < 0:
        seen.fit = _fit_if_lasting(
            seen.fit, slot.blocked * kind.blocked, innovation - slot.last_innovation, note.variance
        )
    hidden = short * (own[2] - note.long_share) / note.short_share if note.short_share > 0 else 0.0
    excess = note.long_mean + noise_share * (max(innovation, 0.0) - note.long_mean) * (innovation > 0 or other[0] < 0)
    learn_link(kind, slot, own[1], long + hidden + outlying * own[2], excess, change)
    if other[0] >= 0:
        slot, hidden = slots[other[0]], long * (other[2] - note.short_share) / note.long_share
        if long < 1 / 2:
            slot.innovation, slot.last_innovation = -innovation, slot.innovation
        excess = note.short_mean + noise_share * (-innovation - note.short_mean) * (innovation < 0)
        learn_link(kind, slot, other[1], short + hidden + outlying * other[2], excess, change)
    learn_kind(kind, change, outlying, innovation)
    misfit = 1 if clear < 0.5 and abs(normalised) > constants.MISFIT_SIGMAS else 0
    status.misfits += misfit
    status.recent_misfit += (misfit - status.recent_misfit) / constants.FEWEST
    status.usual_misfit += (misfit - status.usual_misfit) / constants.KIND_READINGS


@inline_subkernel
def _fit_if_lasting(fit: float, chance: float, change: float, variance: float) -> float:
    """The log-likelihood, given a chance that the link's last excess has simply lasted.

    Hypotheses are compared by this, so that a path that stays blocked is not held against one at every reading. The
    change between two such readings follows Student's t with two degrees of freedom.
    """
    if chance < constants.LEAST_BLOCKED:
        return fit
    width2 = 4 * variance + change * change
    return max(fit, math.log((1 - chance) * math.exp(fit) + chance * 2 * variance / (width2 * math.sqrt(width2))))


@inline_subkernel
def approximate_error(note: Record, innovation: float, variance: float, score: float, information: float) -> None:
    """Note the Gaussian error that would have moved a prediction of this variance in the same way."""
    total = variance + note.variance
    least = constants.FIRMNESS * abs(score) / (abs(innovation) + math.sqrt(total))
    information = max(information, least, 1e-12 / total)
    note.error_mean = innovation - score / information
    note.error_variance = max(1 / information - variance, note.variance)
