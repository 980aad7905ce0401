"""Hypotheses of offsets far beyond the usual, as uncalibrated hardware has.

Free offsets fit any lasting error, blocked paths included, and cost the position. So a better fit is never enough
for each anchor to get its own: blocked paths must be unable to explain the misfit.
"""

from itertools import permutations

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.estimators.multilateration import find_places
from radiotrack.measurements.links import LINK_KIND, NOISE_VARIANCE, OFFSET, SCALE
from radiotrack.measurements.observations import PSEUDORANGE, RANGE
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.belief import Belief
from radiotrack.methods.auto.ranging.hypotheses import Hypothesis, Search
from radiotrack.methods.auto.ranging.records import copy_of


def best_hardware(search: Search, best: Hypothesis) -> Hypothesis:
    """The best of a plain hypothesis and of those that its misfit calls for."""
    belief, poor = best.belief, best.misfit > constants.POOR_FIT
    distant = np.median(np.abs(search.seen["value"])) > belief.status[0]["span_m"]
    biased = poor or belief.has_misfit or abs(belief.common_errors(RANGE)[0]) > search.noise_m
    if belief.kinds["variance"][RANGE] and (biased or distant):
        best = _with_scale(search, _with_common_offset(search, best) or best)
    if best.misfit > constants.POOR_FIT or best.belief.has_misfit:
        own = _with_own_offsets(search, best)
        best = own if own and own.beats(best.fit, constants.MARGIN) else best
    return best


def _with_common_offset(search: Search, plain: Hypothesis) -> Hypothesis | None:
    """All ranges share one offset, such as an antenna delay. It is found as if it were a clock.

    Any free parameter mends one link, so this must mend them all, or more than one.
    """
    ranges = search.head[search.head["kind"] == RANGE]
    count = len(np.unique(ranges["link"]))
    if count < search.axes + 2:
        return None
    ranges["time_s"], ranges["clock"], ranges["kind"] = 0, 0, PSEUDORANGE
    start = search.starts(find_places(ranges, search.links, search.site), 1)[0]
    heard = search.links[ranges["link"]]
    distance_m = np.linalg.norm(heard[:, :3] - start[0], axis=1)
    common_m = float(np.median(ranges["value"] - heard[:, OFFSET] - heard[:, SCALE] * distance_m))
    if abs(common_m) < constants.COMMON_WIDTHS * search.noise_m:
        return None
    common = search.replay(start, origin=_widened(search.origin, "common", [RANGE], common_m**2))
    span_m = search.belief.status[0]["span_m"]
    if plain.misfit > constants.POOR_FIT:
        sound = common.misfit < max(constants.POOR_FIT / 2, plain.misfit - 3 / 2 / count) or abs(common_m) > span_m
    else:  # far from the anchors, an offset and a shorter distance are one and the same
        sound = max(map(plain.belief.beyond_m, (start[0], common.belief.mean))) < constants.BEYOND * span_m
    return common if sound and common.beats(plain.fit, constants.MARGIN) else None


def _with_scale(search: Search, plain: Hypothesis) -> Hypothesis:
    """All ranges are too long or too short by one factor. Blockage grows with distance too, so none may be left."""
    # At rest, a scale would only fit the errors of the place, unless links are many or so long that it exceeds those.
    spare, belief = len(np.unique(search.seen["link"])) - search.axes, plain.belief
    long = constants.SCALE_SIGMA * belief.kinds["distance_m"][RANGE] > constants.MULTIPATH_M
    if len(search.seen) <= constants.SEARCHED or not (belief.has_moved or long or spare >= constants.DETERMINED):
        return plain
    origin = _widened(search.origin, "scale", [RANGE], constants.SCALE_SIGMA**2)
    scaled = search.replay(plain.start, origin=origin)
    if common_m2 := plain.belief.kinds["priors"]["large_common"][RANGE]:
        both = search.replay(plain.start, origin=_widened(origin, "common", [RANGE], common_m2))
        scaled = both if both.beats(scaled.fit, 0) else scaled
    # An offset that a scale could as well account for leaves the two open, unless the readings speak against the scale.
    most_m = constants.MISFIT_SIGMAS * constants.SCALE_SIGMA * belief.kinds["distance_m"][RANGE]
    if constants.MULTIPATH_M / 2 < common_m2**0.5 < most_m and plain.misfit < constants.POOR_FIT:
        return plain if plain.beats(scaled.fit, 0) else scaled
    margin = 0 if search.belief.kinds["priors"]["large_scale"][RANGE] else constants.MARGIN / 2
    return scaled if scaled.beats(plain.fit, margin) and scaled.misfit < constants.POOR_FIT else plain


def _with_own_offsets(search: Search, plain: Hypothesis) -> Hypothesis | None:
    """Each anchor has an offset of its own.

    Blocked paths cannot be the cause where a link keeps reading short, where under a clock no more links agree than
    must, or where fixed offsets leave nothing unexplained over a long way.
    """
    heard, short, agreeing = _agreement(plain, len(search.links))
    lasted_s = np.ptp(search.seen["time_s"])
    if (
        len(heard) <= search.axes
        or lasted_s < constants.GLANCE_S
        or search.origin.kinds["priors"]["large_offset"].any()
    ):
        return None
    belief, kinds = plain.belief, np.unique(search.links[heard, LINK_KIND]).astype(int)
    clocked, identity = bool(belief.kinds["clocked"][kinds].all()), np.eye(search.axes)
    if not clocked and not belief.has_moved:  # at rest they could only absorb the misfit, which the radius shows
        return None
    strayed = max(map(belief.beyond_m, (plain.start[0], belief.mean))) > constants.BEYOND * belief.status[0]["span_m"]
    evident = short or (clocked and agreeing < len(heard) - 1 and (strayed or agreeing <= search.axes + 2))
    evident = evident and not (search.links[heard, NOISE_VARIANCE] > 0).all()  # calibration has measured them
    moved = belief.has_moved and lasted_s > constants.MOVING_S
    start_m, variance_m2, noise = plain.start[0], (constants.LEAST_EXCESS * search.noise_m) ** 2, search.belief
    if evident or (clocked and plain.misfit > constants.POOR_FIT):
        start_m = _inside(belief, search.places.position_m[0]) if clocked or belief.status[0]["bounded"] else start_m
        # With free offsets and a fixed start, a replay measures them and the true noise.
        probe = search.replay(
            (start_m, 0 * identity), origin=_widened(search.origin, "offset", kinds, search.places.size_m**2)
        )
        offsets_m = (probe.belief.learnt_links() - search.links)[heard, OFFSET]
        variance_m2 = max(np.mean((offsets_m - np.median(offsets_m) * clocked) ** 2), search.noise_m**2)
        evident, noise = evident or probe.beats(plain.fit, constants.HOPELESS), probe.belief
    if not evident and not moved:
        return None
    origin = _widened(search.origin, "offset", kinds, variance_m2)
    own = Search(noise, origin, search.seen, search.site).replay((start_m, variance_m2 * identity))
    return own if evident or own.misfit < constants.POOR_FIT / 4 else None


def _inside(belief: Belief, position_m: Floats) -> Floats:
    now = belief.status[0]
    low_m, high_m = np.array([[now["x0_m"], now["y0_m"]], [now["x1_m"], now["y1_m"]]])
    margin_m = constants.BEYOND * (high_m - low_m)
    return np.append(position_m[:2].clip(low_m + margin_m, high_m - margin_m), position_m[2])


def _widened(origin: Belief, prior: str, kinds: Ints | list[int], variance_m2: float) -> Belief:
    wide = origin._replace(kinds=copy_of(origin.kinds))
    wide.kinds["priors"][prior][kinds] = wide.kinds["priors"][f"large_{prior}"][kinds] = variance_m2
    return wide


def _agreement(plain: Hypothesis, count: int) -> tuple[Ints, bool, int]:
    """The distance links that were heard often enough, whether any mostly reads short, and how many mostly fit.

    A time difference is not held against a link whose partner is blocked.
    """
    innovation, slots = plain.notes["innovation"], plain.belief.slots
    sides = np.sign(innovation) * (innovation**2 > constants.LEAST_EXCESS**2 * plain.notes["variance"])
    ends, partners = (
        np.concatenate([plain.seen[name] for name in names]) for names in permutations(("link", "reference"))
    )
    blocked = slots["link"][(slots["link"] >= 0) & (slots["blocked"] > constants.MOSTLY)]
    sides = np.concatenate([sides, -sides]) * ~np.isin(partners, blocked)
    used = (ends >= 0) & np.tile(plain.belief.kinds["blockable"][plain.seen["kind"]] > 0, 2)
    readings = np.bincount(ends[used], minlength=count)
    heard = np.flatnonzero(readings > constants.MISFIT_SIGMAS)
    short, long = (
        np.bincount(ends[used], sides[used] == side, count)[heard] > constants.MOSTLY * readings[heard]
        for side in (-1, 1)
    )
    return heard, bool(short.any()), int(np.sum(~short & ~long & ~np.isin(heard, blocked)))
