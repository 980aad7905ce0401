"""How large each kind's lasting errors are expected to be.

Offsets and scales have fixed priors, which a hypothesis of uncalibrated hardware may widen. The variance v of the slow
errors is estimated by empirical Bayes: it moves to MacKay's fixed point (c u + sum m^2) / (c + sum (1 - P / v)), for a
usual value u of weight c and the states' posterior means m and variances P.
"""

from radiotrack.arrays import Floats
from radiotrack.compiled import inline_subkernel, subkernel
from radiotrack.filters.wide import add_pair, correct
from radiotrack.measurements.links import OFFSET_VARIANCE
from radiotrack.measurements.observations import NONE, Record, Records
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.motion import USUAL
from radiotrack.methods.auto.ranging.records import COMMON


@inline_subkernel
def usual_offset_variance(kind: Record) -> float:
    return float(constants.OFFSET_WIDTHS**2 * kind.variance + constants.OFFSET_FLOOR_M**2 * kind.blockable)


@inline_subkernel
def _usual_slow_variance(kind: Record) -> float:
    """Reflections turn an angle by degrees, however steady the board's readings are."""
    return float(constants.SLOW_WIDTHS**2 * kind.variance + kind.angular * kind.first_noise**2)


@subkernel
def follow_noise(kind: Record) -> None:
    """Set the fixed priors from the noise as it stands, and that of the slow errors if it has no estimate."""
    priors = kind.priors
    priors.common = constants.COMMON_WIDTHS**2 * kind.variance + priors.large_common
    priors.scale = (constants.SCALE_SIGMA**2 if kind.angular else 1e-10) + priors.large_scale
    priors.offset = usual_offset_variance(kind) + priors.large_offset
    priors.slow = priors.slow or _usual_slow_variance(kind)


@inline_subkernel
def link_priors(kind: Record, links: Floats, link: int) -> tuple[float, float]:
    """The variances of a link's offset, with its anchor's uncertain position, and of its slow error."""
    return kind.priors.offset + (links[link, OFFSET_VARIANCE] if link >= 0 else 0.0), kind.priors.slow


@inline_subkernel
def slow_per_s(status: Record, kind: Record) -> float:
    """Slow errors change as the sight line turns, and at rest as the surroundings do."""
    return float(1 / constants.SLOW_S + status.speed_mps / (constants.SLOW_DISTANCE * kind.distance_m + 1e-9))


@subkernel
def estimate_priors(status: Record, kinds: Records, slots: Records, mean: Floats, covariance: Floats) -> None:
    """One step towards the fixed point, for each kind that has a slot."""
    for own in slots:
        if own.link != COMMON:
            continue
        kind = kinds[own.kind]
        priors, rate = kind.priors, slow_per_s(status, kind)
        follow_noise(kind)
        renewed = min(rate * (status.time_s - status.revised_s), 1.0)
        priors.past_squares += renewed * (priors.squares - priors.past_squares / constants.SLOW_COUNT)
        priors.past_count += renewed * (priors.count - priors.past_count / constants.SLOW_COUNT)
        priors.squares = priors.count = 0.0
        for index in range(len(slots)):
            slot, state = slots[index], 2 * (status.axes + index) + 1
            if slot.kind == own.kind and slot.link not in (COMMON, NONE):
                informed = max(1 - covariance[state, state] / slot.second_prior, 0.0)
                # A blocked path pulls a state without informing it, which unchecked would feed on itself.
                square = min(mean[state] ** 2, constants.MISFIT_SIGMAS**2 * informed * slot.second_prior)
                weight = (1 - slot.blocked) / (1 + rate * (status.time_s - slot.heard_s)) ** 2
                priors.squares, priors.count = priors.squares + weight * square, priors.count + weight * informed
        usual = _usual_slow_variance(kind)
        priors.slow = (constants.SLOW_COUNT * usual + priors.past_squares + priors.squares) / (
            constants.SLOW_COUNT + priors.past_count + priors.count
        )
        if kind.blockable:  # a wide Gaussian would absorb the excess of blocked paths, and lose that it has one sign
            most = constants.SLOW_CEILING * kind.variance / (kind.blocked + constants.POOR_FIT)
            priors.slow = min(priors.slow, max(usual, most))
    status.revised_s, status.unrevised = status.time_s, 0


@subkernel
def note_travel(status: Record, kinds: Records, slots: Records, means: Floats, covariances: Floats) -> None:
    """Lower the status's `unmoved` from 1 towards 0 as the device gets away from its start.

    Only then can offsets be told from the errors of one place. Large ones were first estimated about a wrong
    position, so a share of their prior is added again on the way.
    """
    elapsed_s = min(status.time_s - status.revised_s, constants.PATIENCE_S)  # by velocity, as a correction is no travel
    status.away_x_m += elapsed_s * means[USUAL, status.axes]
    status.away_y_m += elapsed_s * means[USUAL, status.axes + 1]
    away_m2 = status.away_x_m**2 + status.away_y_m**2
    distance_m = 0.0
    for kind in kinds:
        distance_m = max(distance_m, kind.distance_m)
    unmoved = min(1 / (1 + away_m2 / (constants.TRAVEL * distance_m + 1e-9) ** 2), status.unmoved)
    share, status.unmoved = constants.RELEARN * (status.unmoved - unmoved), unmoved
    for index in range(len(slots) if share > 0 else 0):
        if slots[index].link >= 0:
            for mode in range(len(means)):
                state = 2 * (status.axes + index)
                covariances[mode, state, state] += share * kinds[slots[index].kind].priors.large_offset


@subkernel
def adopt_priors(
    status: Record, kinds: Records, slots: Records, links: Floats, means: Floats, covariances: Floats, cross: Floats
) -> None:
    """Where an estimated prior has left the one in use, make the state what it would be had it started with that."""
    for index in range(len(slots)):
        slot, state = slots[index], 2 * (status.axes + index)
        if slot.link == NONE:
            continue
        kind = kinds[slot.kind]
        if slot.link != COMMON:
            first, second = link_priors(kind, links, slot.link)
        else:
            first, second = slot.first_prior if kind.clocked else kind.priors.common, kind.priors.scale
        if max(first / slot.first_prior, slot.first_prior / first) > constants.REVISE_RATIO:
            _change_prior(means, covariances, state, slot.first_prior, first, cross)
            slot.first_prior = first
        if max(second / slot.second_prior, slot.second_prior / second) > constants.REVISE_RATIO:
            _change_prior(means, covariances, state + 1, slot.second_prior, second, cross)
            slot.second_prior = second


@subkernel
def _change_prior(means: Floats, covariances: Floats, state: int, old: float, new: float, cross: Floats) -> None:
    """The ratio of two priors is a reading of 0 with the precision 1 / new - 1 / old, which may be negative."""
    for mode in range(len(means)):
        cross[:] = 0.0
        add_pair(covariances[mode], (state & -2, 1.0 - state % 2, 1.0 * (state % 2)), cross)
        precision = 1 / new - 1 / max(old, cross[state])
        information = precision / (1 + precision * cross[state])
        correct(means[mode], covariances[mode], cross, -means[mode, state] * information, information)
