"""PNOCM's front end: each station's RSSI smoothed by cascaded means, and a coarse position from the strongest three."""

import math

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel, subkernel
from radiotrack.methods.papers.cellular.observations import Observations, Radio
from radiotrack.models.path_loss import distance_of_signal_m

STAGES, WINDOW = 8, 5
STALE_S = 5.0  # a station that was silent for longer begins afresh
_HEARD_S, _INTERVAL_S, _COUNT, _LEVEL = range(4)  # what is kept of each station
_LEAST_SINE = 1e-3  # of the angle between three stations; below it they stand in a line


class Prefilter:
    def __init__(self, anchors: int, longest_delay_s: float) -> None:
        self.longest_delay_s = longest_delay_s
        self._windows = np.zeros((anchors, STAGES, WINDOW))
        self._stations = np.zeros((anchors, 4))
        self._stations[:, _HEARD_S] = -np.inf

    def run(self, seen: Observations, radio: Radio) -> tuple[Floats, Floats]:
        """Each reading's smoothed value, and the (2, readings) coarse positions: NaN but on an epoch's last reading."""
        smoothed, coarse_m = np.empty(len(seen.time_s)), np.full((2, len(seen.time_s)), np.nan)
        strongest = np.empty(3, np.int64)
        _run(seen, radio, self.longest_delay_s, self._windows, self._stations, strongest, smoothed, coarse_m)
        return smoothed, coarse_m


@kernel
def _run(
    seen: Observations,
    radio: Radio,
    longest_delay_s: float,
    windows: Floats,
    stations: Floats,
    strongest: Ints,
    smoothed: Floats,
    coarse_m: Floats,
) -> None:
    for k in range(len(smoothed)):
        anchor, time_s = seen.anchor[k], seen.time_s[k]
        smoothed[k] = _smooth(time_s, seen.value[k], longest_delay_s, windows[anchor], stations[anchor])
        if k + 1 < len(smoothed) and seen.time_s[k + 1] == time_s:
            continue
        if _choose(stations, time_s, strongest) or _choose(stations, time_s - STALE_S, strongest):
            coarse_m[0, k], coarse_m[1, k] = _trilaterate(stations, strongest, radio)


@subkernel
def _smooth(time_s: float, value: float, longest_delay_s: float, windows: Floats, station: Floats) -> float:
    silence_s = time_s - station[_HEARD_S]
    count = 0 if silence_s > STALE_S else int(station[_COUNT])
    station[_INTERVAL_S] += (silence_s - station[_INTERVAL_S]) / min(count, STAGES * WINDOW) if count else 0.0
    station[_HEARD_S], station[_COUNT] = time_s, count + 1
    filled = min(count + 1, WINDOW)
    for stage in range(STAGES):
        windows[stage, count % WINDOW] = value
        value = 0.0
        for i in range(filled):
            value += windows[stage, i] / filled
        if stage == 0 or (stage + 1) * (WINDOW - 1) / 2 * station[_INTERVAL_S] <= longest_delay_s:
            station[_LEVEL] = value
    return station[_LEVEL]


@subkernel
def _choose(stations: Floats, since_s: float, strongest: Ints) -> bool:
    """The three strongest stations heard since a time, if there are three."""
    for rank in range(3):
        best = -1
        for anchor in range(len(stations)):
            taken = (rank > 0 and anchor == strongest[0]) or (rank > 1 and anchor == strongest[1])
            stronger = best < 0 or stations[anchor, _LEVEL] > stations[best, _LEVEL]
            if stations[anchor, _HEARD_S] >= since_s and stronger and not taken:
                best = anchor
        if best < 0:
            return False
        strongest[rank] = best
    return True


@subkernel
def _trilaterate(stations: Floats, strongest: Ints, radio: Radio) -> tuple[float, float]:
    """Eq. 5.8, about the first station."""
    first, second, third, anchors_m = strongest[0], strongest[1], strongest[2], radio.anchors_m
    x, y = anchors_m[first, 0], anchors_m[first, 1]
    ax, ay, bx, by = (
        anchors_m[second, 0] - x,
        anchors_m[second, 1] - y,
        anchors_m[third, 0] - x,
        anchors_m[third, 1] - y,
    )
    determinant, a_m2, b_m2 = ax * by - ay * bx, ax * ax + ay * ay, bx * bx + by * by
    if abs(determinant) <= _LEAST_SINE * math.sqrt(a_m2 * b_m2):
        return math.nan, math.nan
    own_m2 = _squared_distance(stations[first, _LEVEL], radio, first)
    a = (own_m2 - _squared_distance(stations[second, _LEVEL], radio, second) + a_m2) / 2
    b = (own_m2 - _squared_distance(stations[third, _LEVEL], radio, third) + b_m2) / 2
    return x + (a * by - b * ay) / determinant, y + (b * ax - a * bx) / determinant


@subkernel
def _squared_distance(level_dbm: float, radio: Radio, anchor: int) -> float:
    """The horizontal distance, squared, at which an anchor's law gives this level."""
    return distance_of_signal_m(level_dbm, radio.laws[anchor]) ** 2 - (radio.anchors_m[anchor, 2] - radio.z_m) ** 2
