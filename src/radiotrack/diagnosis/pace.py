"""The rate and the speed that a log implies, which show a wrong unit of time, or of every length at once."""

import math
from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.diagnosis.explanations import LENGTHS
from radiotrack.diagnosis.fit import INDOOR_EXPONENT
from radiotrack.diagnosis.mistake import Mistake
from radiotrack.diagnosis.sample import Series
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site

LINKS = 6  # the busiest, whose readings are followed
ROOM_M = 10.0  # stands for the span of anchors that have no positions
DATES_S = 1.2e9, 2.2e9  # whole numbers that are more likely dates, of 2008 to 2039, than a counter
SLOWEST_MPS = 0.02  # nobody keeps moving as slowly
FASTEST_MPS = {"walk": 50.0, "vehicle": 120.0}
SMALLEST_SITE = 200.0  # 2 m, written in centimetres
# At 1 m, by the free-space law. Real paths lose more, so that even a strong transmitter seems weaker than this.
STRONGEST_DBM = -38.0
_FINE_UNITS = {"ms": ("milliseconds", 1e3), "us": ("microseconds", 1e6), "ns": ("nanoseconds", 1e9)}


@dataclass(frozen=True)
class Pace:
    kind: Kind
    interval_s: float  # between a link's readings
    span_m: float  # of the anchors that were followed
    speed_mps: float | None  # None if the readings show no steady movement


def is_sparse(readings: Readings) -> bool:
    """Whether the times are no dates, and the readings so few for their duration that an anchor's are seconds apart."""
    times_s = readings.time_s[readings.device == readings.device[len(readings) // 2]]
    return not DATES_S[0] < readings.time_s[0] < DATES_S[1] and (
        len(times_s) < 50 or np.ptp(times_s) > 0.2 * len(times_s)
    )


def is_large(site: Site) -> bool:
    return site.frame is None and bool(np.hypot(*np.ptp(site.anchors_m[site.placed, :2], axis=0)) >= SMALLEST_SITE)


def measure_pace(series: Series, site: Site) -> Pace | None:
    link_of_row = series.link
    links, counts = np.unique(link_of_row, return_counts=True)
    curves, anchors = [], []
    for link in links[np.argsort(-counts, kind="stable")[:LINKS]]:
        rows = np.flatnonzero(link_of_row == link)
        rows = rows[np.r_[True, np.diff(series.time_s[rows]) > 0]]
        if len(rows) >= 3:
            value = series.value[rows]
            curves.append((series.time_s[rows], np.unwrap(value, period=360) if series.kind == Kind.AZIMUTH else value))
            anchors.append(series.anchor[rows[0]])
    if not curves:
        return None
    interval_s = float(np.median(np.concatenate([np.diff(time_s) for time_s, _ in curves])))
    places_m = site.anchors_m[anchors, :2][site.placed[anchors]]
    span_m = (float(np.hypot(*np.ptp(places_m, axis=0))) if len(places_m) else 0.0) or ROOM_M
    # How much a reading changes for each metre walked in a random direction, at the usual distance from an anchor.
    unit, distance_m = MEASUREMENTS[series.kind].unit.symbol, 0.45 * span_m
    slope = 0.7 * {"m": 1.0, "dB": 10 * INDOOR_EXPONENT / math.log(10) / distance_m, "deg": 57.3 / distance_m}[unit]
    change = _change_per_reading([value for _, value in curves], least=0.03 * span_m * slope)
    return Pace(series.kind, interval_s, span_m, change and change / slope / interval_s)


def _change_per_reading(curves: list[Floats], least: float) -> float | None:
    """From the Allan variance: means of k readings differ less as k grows if they hold noise, and more if movement."""
    variances = []
    while len(steps := np.concatenate([np.diff(curve) for curve in curves])) >= 24 and max(map(len, curves)) >= 6:
        sizes = np.sort(np.abs(steps))
        variances.append(float(np.mean(np.minimum(sizes, sizes[int(0.9 * len(sizes))]) ** 2)))
        curves = [(curve[: len(curve) // 2 * 2 : 2] + curve[1::2]) / 2 for curve in curves]
    if len(variances) < 2:
        return None
    counts = 2 ** np.arange(len(variances))
    white = variances[0] / counts
    moving = np.array(variances) - white
    if moving.max() < least**2 or moving.max() < 3 * white[moving.argmax()]:
        return None
    first = int(np.argmax(moving >= moving.max() / 3))
    return math.sqrt(moving[first]) / int(counts[first])


def wrong_time_unit(pace: Pace, time_s: Floats) -> Mistake | None:
    """For times that are bare numbers, which were read as seconds."""
    interval_s, speed_mps = pace.interval_s, pace.speed_mps
    if interval_s < 4 or (speed_mps or 0) > SLOWEST_MPS:
        return None
    is_whole, is_precise = bool((time_s % 1 == 0).all()), pace.kind != Kind.RSSI
    if not (speed_mps and is_precise):  # the rate must decide, since a level also drifts while a device rests
        is_timer = abs(interval_s - 60 * round(interval_s / 60)) <= 1 and interval_s <= 3600
        if not is_whole or is_timer or interval_s < (50 if speed_mps else 90):
            return None
    symbol = "ms" if interval_s < 20_000 else "us" if interval_s < 2e7 else "ns"
    if speed_mps:
        symbol = min(_FINE_UNITS, key=lambda each: abs(math.log(speed_mps * _FINE_UNITS[each][1])))
    word = _FINE_UNITS[symbol][0]
    speed = (
        f" and the device moves at {speed_mps * 1000:.1g} mm/s"
        if speed_mps and symbol == "ms" and speed_mps < 0.009
        else ""
    )
    return Mistake(
        "time unit",
        f"the times seem to be {word}, and were read as seconds: an anchor then reports only every {interval_s:,.0f} s"
        f"{speed}. Name their column time_{symbol}, or time_s if they are seconds.",
    )


def wrong_length_unit(pace: Pace, series: Series, site: Site) -> Mistake | None:
    """A site so large that it is crossed too fast, or heard across too well. No misfit shows that."""
    if pace.span_m < SMALLEST_SITE:
        return None
    speed_mps, z_m = pace.speed_mps or 0.0, float(np.median(site.anchors_m[site.placed, 2]))
    signs = []
    if speed_mps > FASTEST_MPS[site.motion] * (0.4 if series.kind == Kind.RSSI or z_m >= 100 else 1):
        signs.append(f"the device moves at about {float(f'{speed_mps:.1g}'):,.0f} m/s")
    if z_m >= 100 and z_m > 0.04 * pace.span_m:
        signs.append(f"they are {z_m:,.0f} m high")
    if series.kind == Kind.RSSI:
        level_dbm = float(np.median(series.value))
        if level_dbm > 0 or level_dbm + 20 * math.log10(0.45 * pace.span_m) < STRONGEST_DBM:
            return None
        if signs:
            signs.append(f"{level_dbm:.0f} dBm is too strong for that distance")
    elif not signs or "m/s" not in signs[0]:
        return None
    if not signs:
        return None
    is_mm = (z_m >= 1200 if z_m >= 100 else speed_mps > 350) and pace.span_m > 10 * SMALLEST_SITE
    symbol = "mm" if is_mm else "cm"
    what = "the anchors' coordinates" + (" and the readings" if MEASUREMENTS[series.kind].unit.symbol == "m" else "")
    return Mistake(
        "unit",
        f"{what} seem to be in {LENGTHS[symbol]}, not metres: the anchors span {pace.span_m:,.0f} m, "
        f"{', '.join(signs[:-1])}{', ' * (len(signs) > 1)}and {signs[-1]}. "
        f"Give them in metres, or put the unit in the columns' names, as in x_{symbol}.",
        tuple(map(int, np.unique(series.anchor))),
    )
