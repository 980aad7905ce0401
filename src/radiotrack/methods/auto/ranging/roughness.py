"""The noise of readings, with no model of motion."""

import math

import numpy as np

from radiotrack.compiled import kernel
from radiotrack.estimators.multilateration import rank
from radiotrack.estimators.robust_scale import SIGMA_PER_MEDIAN
from radiotrack.measurements.observations import Records

LEAST_TRIPLES = 6


@kernel
def roughness_m(seen: Records, kind: int) -> float:
    """How far one kind's values lie from the line between their link's neighbours, or 0 if they are too few."""
    count, triples = len(seen), 0
    value_m, misses_m = np.zeros(count), np.zeros(count)
    other, earlier, usable = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    for k in range(count):
        value_m[k], other[k], earlier[k], usable[k] = seen[k].value_m, seen[k].reference, -1, seen[k].kind == kind
        if seen[k].clock >= 0:  # the difference from the previous observation is free of the clock
            last = seen[max(k - 1, 0)]
            usable[k] &= k > 0 and last.clock == seen[k].clock and last.time_s == seen[k].time_s
            value_m[k], other[k] = value_m[k] - last.value_m, last.link
        for j in range(k - 1 if usable[k] else -1, -1, -1):
            if usable[j] and seen[j].link == seen[k].link and other[j] == other[k]:
                earlier[k] = j
                break
        middle = earlier[k]
        before = earlier[middle] if middle >= 0 else -1
        if before >= 0 and seen[before].time_s < seen[k].time_s:
            share = (seen[middle].time_s - seen[before].time_s) / (seen[k].time_s - seen[before].time_s)
            miss_m = value_m[middle] - (1 - share) * value_m[before] - share * value_m[k]
            gain = (1 + share * share + (1 - share) * (1 - share)) * (2 if other[k] >= 0 else 1)
            misses_m[triples], triples = abs(miss_m) / math.sqrt(gain), triples + 1
    if triples < LEAST_TRIPLES:
        return 0.0
    order = np.zeros(triples, np.int64)
    rank(misses_m, triples, order)
    return SIGMA_PER_MEDIAN * (misses_m[order[(triples - 1) // 2]] + misses_m[order[triples // 2]]) / 2
