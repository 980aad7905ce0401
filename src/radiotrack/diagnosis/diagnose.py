"""The diagnosis of a log: its clocks first, since a wrong time spoils every other test, and then its geometry."""

from functools import cache

from radiotrack.diagnosis.anchor_clocks import stamped_clock_offsets
from radiotrack.diagnosis.fit import GEOMETRIC_KINDS, Problem
from radiotrack.diagnosis.geometry import judge_geometry
from radiotrack.diagnosis.layout import exchanged_axes
from radiotrack.diagnosis.mistake import Mistake
from radiotrack.diagnosis.pace import is_large, is_sparse, measure_pace, wrong_length_unit, wrong_time_unit
from radiotrack.diagnosis.restarts import find_restart
from radiotrack.diagnosis.sample import Series, by_device_and_time, corrected, sample_of
from radiotrack.diagnosis.signal import judge_signal
from radiotrack.diagnosis.snapshots import spread_snapshots
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

FEWEST_READINGS = 24
SNAPSHOTS = 40
FEWEST_SNAPSHOTS = 6


def diagnose(
    readings: Readings, site: Site, calibration: Calibration | None = None, *, assumed_seconds: bool = False
) -> tuple[Mistake, ...]:
    """The mistakes that readings show, which stand in the order of their file.

    `assumed_seconds` says that the times were bare numbers. The cost hardly grows with the number of readings.
    """
    if len(readings) < FEWEST_READINGS:
        return ()
    if restart := find_restart(readings):
        return (restart,)
    sample = by_device_and_time(sample_of(readings))
    kinds = sample.kinds()
    by_kind = {kind: Series.of(sample, kind) for kind in kinds if MEASUREMENTS[kind].has_anchor}
    longest = max(sorted(by_kind.values(), key=lambda each: each.kind), key=len, default=None)
    # The pace is slow to measure, and only a sparse log or a large site can have a wrong unit that it shows.
    pace = cache(lambda: measure_pace(longest, site) if longest else None)
    if (
        assumed_seconds
        and is_sparse(sample)
        and (found := pace())
        and (mistake := wrong_time_unit(found, sample.time_s))
    ):
        return (mistake,)
    if mistake := stamped_clock_offsets(readings, site):
        return (mistake,)
    if not site.has_positions:
        return ()
    mistake = _of_geometry(by_kind, site, calibration)
    # If every length is in one wrong unit, only the heights are at odds with the rest.
    may_be_scaled = mistake is None or mistake.cause in ("height", "height unit", "poor fit")
    if may_be_scaled and longest and not calibration and is_large(site) and (found := pace()):
        mistake = wrong_length_unit(found, longest, site) or mistake
    mistake = mistake or exchanged_axes(sample, site)
    return (mistake,) if mistake else ()


def _of_geometry(by_kind: dict[Kind, Series], site: Site, calibration: Calibration | None) -> Mistake | None:
    is_checked = False
    for kind in (kind for kind in GEOMETRIC_KINDS if kind in by_kind):
        series = corrected(by_kind[kind], site, calibration)
        problem = Problem(spread_snapshots(series, SNAPSHOTS, len(site.anchor_ids)), site)
        if len(problem) >= FEWEST_SNAPSHOTS:
            is_checked = True
            if mistake := judge_geometry(problem, series):
                return mistake
    # Signal strength adds nothing to a better kind or to a radio map.
    if Kind.RSSI not in by_kind or is_checked or (calibration and calibration.signal):
        return None
    return judge_signal(corrected(by_kind[Kind.RSSI], site, None), site)
