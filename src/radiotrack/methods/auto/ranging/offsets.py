"""Rivals with offsets far beyond the usual prior, as uncalibrated hardware has.

Free offsets fit any lasting error, blocked paths included, and cost the position. So a better fit is never enough:
each of these rivals is offered only where blocked paths cannot be the cause.
"""

import math

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.estimators.multilateration import find_places
from radiotrack.measurements.links import LINK_KINDS, NOISE_VARIANCE, OFFSET, OFFSET_VARIANCE
from radiotrack.measurements.observations import PSEUDORANGE, RANGE
from radiotrack.methods.auto.ranging.review import Review, Rival

MODERATE_WIDTHS = 5.0
HOPELESS_NATS = 2.5  # for each observation: more than a minority of blocked paths can cost


def with_common_offset(review: Review) -> Rival | None:
    """All ranges share one offset, such as an antenna delay."""
    ranges = review.head[review.head["kind"] == RANGE]
    if len(np.unique(ranges["link"])) < review.axes + 2:
        return None
    ranges["time_s"], ranges["clock"], ranges["kind"] = 0, 0, PSEUDORANGE
    start_m, covariance_m2 = review.starts(find_places(ranges, review.links, review.site), 1)[0]
    heard = review.links[ranges["link"]]
    common_m = float(np.median(ranges["value_m"] - heard[:, OFFSET] - np.linalg.norm(heard[:, :3] - start_m, axis=1)))
    return review.replay(start_m, covariance_m2, review.links, common_m) if abs(common_m) > 2 * review.noise_m else None


def with_moderate_offsets(review: Review, plain: Rival) -> Rival | None:
    """Each anchor has an offset of a few widths, which leaves nothing unexplained over a long way."""
    if np.count_nonzero(plain.belief.seats["link"] >= 0) <= review.axes + 1:
        return None
    moved_m = math.hypot(np.ptp(plain.notes["x_m"]), np.ptp(plain.notes["y_m"]))
    if np.ptp(review.seen["time_s"]) < 10 or moved_m < review.belief.status[0]["span_m"] / 3:
        return None
    links, variance_m2 = review.links.copy(), (MODERATE_WIDTHS * review.noise_m) ** 2
    links[:, OFFSET_VARIANCE] = variance_m2
    rival = review.replay(plain.start_m, variance_m2, links)
    return rival if rival.misfit < 0.03 else None


def with_large_offsets(review: Review, plain: Rival) -> Rival | None:
    """Each anchor has an offset of any size: a link keeps reading short, or hardly more links agree than must."""
    heard, short, long = _misfits_by_link(plain, len(review.links))
    if len(heard) <= review.axes:
        return None
    status, clocked = review.belief.status[0], bool((heard >= len(review.links) // len(LINK_KINDS)).all())
    box_m = np.array([[status["x0_m"], status["y0_m"]], [status["x1_m"], status["y1_m"]]])
    ends_m = np.array([plain.start_m[:2], plain.belief.mean[:2]])
    strayed = np.abs(ends_m - ends_m.clip(*box_m)).max() > 0.1 * status["span_m"]
    agreeing = np.count_nonzero(np.maximum(short, long) < 0.6)
    evident = short.max() > 0.75 or (clocked and agreeing < len(heard) - 1 and (strayed or agreeing <= review.axes + 2))
    evident = evident and not (review.links[heard, NOISE_VARIANCE] > 0).all()  # calibration has measured them
    if not evident and not clocked:
        return None

    # With free offsets and a fixed start, a replay measures them and the true noise.
    links, places = review.links.copy(), find_places(review.head, review.links, review.site)
    start_m, margin_m = places.position_m[0], 0.1 * (box_m[1] - box_m[0])
    if clocked or status["bounded"]:
        start_m[:2] = start_m[:2].clip(box_m[0] + margin_m, box_m[1] - margin_m)
    links[:, OFFSET_VARIANCE] = places.size_m**2
    probe = review.replay(start_m, 0.0, links)
    if not evident and not probe.beats(plain.fit, HOPELESS_NATS):
        return None
    offsets_m = (probe.belief.settled_links() - review.links)[heard, OFFSET]
    offsets_m -= np.median(offsets_m) * clocked
    typical_m = np.sort(np.abs(offsets_m))[min((len(heard) + review.axes + 1) // 2, len(heard) - 1)]
    links[:, OFFSET_VARIANCE] = max(1.5 * typical_m, review.noise_m) ** 2
    links[heard, OFFSET_VARIANCE] += offsets_m**2
    links[heard, OFFSET] += offsets_m * (np.abs(offsets_m) > 3 * typical_m)
    probe.belief.status["large_offsets_m2"] = typical_m**2
    return Review(probe.belief, review.seen, review.site, links).replay(
        start_m, max(typical_m, review.noise_m) ** 2, links
    )


def _misfits_by_link(rival: Rival, count: int) -> tuple[Ints, Floats, Floats]:
    """The links that were heard often enough, and the shares of their readings that were short and long."""
    miss_m, ends = rival.notes["miss_m"], np.concatenate([rival.seen["link"], rival.seen["reference"]])
    sides = np.sign(miss_m) * (miss_m**2 > 16 * rival.notes["variance_m2"])
    sides, ends = np.concatenate([sides, -sides])[ends >= 0], ends[ends >= 0]
    readings = np.bincount(ends, minlength=count)
    heard = np.flatnonzero(readings >= 4)
    short, long = (np.bincount(ends, sides == side, count)[heard] / readings[heard] for side in (-1, 1))
    return heard, short, long
