"""The noise of readings, with no model of motion."""

import math

import numpy as np

from radiotrack.compiled import kernel
from radiotrack.estimators.multilateration import rank
from radiotrack.estimators.robust_scale import SIGMA_PER_MEDIAN
from radiotrack.measurements.observations import Records

LEAST_TRIPLES = 6


@kernel
def roughness(seen: Records, kind: int) -> float:
    """How far one kind's values lie from the line between their link's neighbours, or 0 if they are too few."""
    count, triples = len(seen), 0
    value, misses = np.zeros(count), np.zeros(count)
    other, earlier, usable = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    for k in range(count):
        value[k], other[k], earlier[k], usable[k] = seen[k].value, seen[k].reference, -1, seen[k].kind == kind
        if seen[k].clock >= 0:  # the difference from the previous observation is free of the clock
            last = seen[max(k - 1, 0)]
            usable[k] &= k > 0 and last.clock == seen[k].clock and last.time_s == seen[k].time_s
            value[k], other[k] = value[k] - last.value, last.link
        for j in range(k - 1 if usable[k] else -1, -1, -1):
            if usable[j] and seen[j].link == seen[k].link and other[j] == other[k]:
                earlier[k] = j
                break
        middle = earlier[k]
        before = earlier[middle] if middle >= 0 else -1
        if before >= 0 and seen[before].time_s < seen[k].time_s:
            share = (seen[middle].time_s - seen[before].time_s) / (seen[k].time_s - seen[before].time_s)
            miss = value[middle] - (1 - share) * value[before] - share * value[k]
            gain = (1 + share * share + (1 - share) * (1 - share)) * (2 if other[k] >= 0 else 1)
            misses[triples], triples = abs(miss) / math.sqrt(gain), triples + 1
    if triples < LEAST_TRIPLES:
        return 0.0
    order = np.zeros(triples, np.int64)
    rank(misses, triples, order)
    return SIGMA_PER_MEDIAN * (misses[order[(triples - 1) // 2]] + misses[order[triples // 2]]) / 2
