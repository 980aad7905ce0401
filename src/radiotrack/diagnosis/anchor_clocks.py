"""Anchors that stamp their readings by clocks that differ."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.diagnosis.explanations import Explanation
from radiotrack.diagnosis.fit import Fit, Problem, Setup
from radiotrack.diagnosis.mistake import Mistake
from radiotrack.diagnosis.sample import MOST_READINGS, Series
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

LEAST_OFFSET_S = 1.0  # less may be a network's delay
MOST_CLOCKS = 12  # that are fitted
FEWEST_READINGS = 10  # of an anchor whose clock is judged
NAMED = 6
CLAIM = "the anchors' clocks differ"
REMEDY = "Set them by NTP and in one time zone, or stamp the readings where they are collected."


def stamped_clock_offsets(readings: Readings, site: Site) -> Mistake | None:
    """What the times alone show, from the rows' order in the file or from when each anchor starts and stops."""
    found = _from_order(readings[:MOST_READINGS])
    if found is None:
        picked = (
            np.sort(np.random.default_rng(0).integers(len(readings), size=MOST_READINGS))
            if len(readings) > MOST_READINGS
            else slice(None)
        )
        found = _from_ends(readings.time_s[picked], readings.anchor[picked])
    if found is None:
        return None
    heard, offsets_s = found
    detail, anchors = _spell(site, heard, offsets_s, LEAST_OFFSET_S)
    return Mistake("clocks", f"{CLAIM}: {detail}. {REMEDY}", anchors) if anchors else None


def fitted_clock_offsets(problem: Problem, given: Fit, series: Series) -> Iterator[Explanation]:
    """What the ranges to a moving device show: those of a wrong clock belong to another point of its path."""
    heard, snapshots = np.sort(given.worst_first), problem.snapshots
    if problem.kind != Kind.RANGE or len(heard) > MOST_CLOCKS:
        return
    moment_s = series.time_s - series.time_s.min()
    moment_s += series.device * (moment_s.max() + 1e3)  # one axis, on which the devices follow each other
    links = [(snapshots.anchor == anchor, series.anchor == anchor) for anchor in heard]
    curves = [
        (at, moment_s[snapshots.centre[np.nonzero(at)[0]]], moment_s[own], series.value[own]) for at, own in links
    ]

    def build(offsets_s: Floats) -> Setup:
        values = snapshots.value.copy()
        for offset_s, (at, wanted_s, known_s, known) in zip(offsets_s - offsets_s.mean(), curves, strict=True):
            values[at] = np.interp(wanted_s + offset_s, known_s, known)
        return replace(given.setup, values=values)

    fit, offsets_s = problem.refine(build, np.zeros(len(heard)), 0.4, rounds=12)
    detail, anchors = _spell(problem.site, heard, offsets_s, 0.25)
    if anchors:
        yield Explanation("clocks", fit.setup, f"{CLAIM}: {detail}", REMEDY, anchors, parameters=len(heard) - 1)


def _from_order(readings: Readings) -> tuple[Ints, Floats] | None:
    """A collector writes rows as they come, so an offset shows as the same jump between neighbours, again and again."""
    time_s = readings.time_s
    backward = np.count_nonzero(np.diff(time_s) < -LEAST_OFFSET_S / 2)
    if backward < FEWEST_READINGS:
        return None
    heard, rows = _rows_by_anchor(readings.anchor)
    if len(heard) < 2:
        return None
    busiest = max(rows, key=len)
    jumps_s = [time_s[own] - np.interp(own, busiest, time_s[busiest]) for own in rows]
    offsets_s = np.array([np.median(each) for each in jumps_s])
    mended_s = time_s.copy()
    for own, offset_s in zip(rows, offsets_s, strict=True):
        mended_s[own] -= offset_s
    return (heard, offsets_s) if np.count_nonzero(np.diff(mended_s) < -LEAST_OFFSET_S / 2) < backward / 10 else None


def _from_ends(time_s: Floats, anchor: Ints) -> tuple[Ints, Floats] | None:
    """Every anchor is heard for equally long, and yet they start at different times."""
    heard, rows = _rows_by_anchor(anchor)
    if len(heard) < 3:
        return None
    first_s, last_s = np.array([(time_s[own].min(), time_s[own].max()) for own in rows]).T
    interval_s = float(np.median((last_s - first_s) / [len(own) for own in rows]))
    slack_s = max(2 * interval_s, float(np.ptp(last_s - first_s)))
    is_shift = slack_s <= 8 * interval_s + 1 and min(np.ptp(first_s), np.ptp(last_s)) > 4 * slack_s
    return (heard, (first_s + last_s) / 2) if is_shift else None


def _rows_by_anchor(anchor: Ints) -> tuple[Ints, list[Ints]]:
    """Of the anchors that were heard often enough, or of none on a site so large that devices come and go."""
    heard = np.flatnonzero(np.bincount(anchor + 1)[1:] >= FEWEST_READINGS)
    heard = heard[: len(heard) * (len(heard) <= 64)]
    return heard, [np.flatnonzero(anchor == each) for each in heard]


def _spell(site: Site, heard: Ints, offsets_s: Floats, least_s: float) -> tuple[str, tuple[int, ...]]:
    """The offsets against the clock that most others agree with, and the anchors that do not."""
    apart_s = np.abs(offsets_s[:, None] - offsets_s)
    standard = np.lexsort((apart_s.sum(axis=1), -(apart_s < least_s / 2).sum(axis=1)))[0]
    ahead_s = offsets_s - offsets_s[standard]
    wrong = np.flatnonzero(np.abs(ahead_s) >= least_s * 0.95)
    parts = [
        f"{site.anchor_ids[heard[i]]} is {spell_duration(abs(ahead_s[i]))} {'ahead' if ahead_s[i] > 0 else 'behind'}"
        for i in wrong[:NAMED]
    ]
    more = f", and {len(wrong) - NAMED} more differ" if len(wrong) > NAMED else ""
    return f"against {site.anchor_ids[heard[standard]]}, {', '.join(parts)}{more}", tuple(map(int, heard[wrong]))


def spell_duration(seconds: float) -> str:
    for unit_s, symbol in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= (2 if unit_s != 3600 else 0.99) * unit_s:
            return f"{round(seconds / unit_s, 1):,g} {symbol}"
    return f"{round(seconds, 1):g} s"
