"""Each anchor's mean signal strength over a sliding window."""

from functools import cache

import numpy as np

from benchmarks.cases import Run
from radiotrack.arrays import Floats


@cache
def window_means(run: Run, window_s: float, causal: bool) -> tuple[Floats, Floats]:
    """Times, every half second, and (times, anchors) means over a trailing or a centred window; NaN where unheard."""
    readings = run.readings
    time_s = np.unique(np.ceil(readings.time_s * 2) / 2)
    ends_s = time_s + (0 if causal else window_s / 2)
    edges_s = np.array([np.minimum(ends_s - window_s, time_s - 0.5), ends_s])
    means = np.full((len(time_s), len(run.site.anchor_ids)), np.nan, np.float32)
    for anchor in np.unique(readings.anchor):
        own = readings.anchor == anchor
        first, stop = readings.time_s[own].searchsorted(edges_s, side="right")
        total = np.append(0, readings.value[own].cumsum())
        means[:, anchor] = np.where(stop > first, (total[stop] - total[first]) / np.maximum(stop - first, 1), np.nan)
    return time_s, means
