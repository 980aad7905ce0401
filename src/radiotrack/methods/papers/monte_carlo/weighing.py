"""Readings against the radio map."""

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.compiled import kernel
from radiotrack.methods.papers.monte_carlo.world import Signals

MOST_DEVIATIONS = 5.0  # so that one corrupt reading cannot leave a single particle standing
SAMPLED = 64  # particles, to tell what the cloud expects
DRIFT_RATE = 0.1  # an anchor's errors are averaged over about ten steps
MEMORY = 300.0  # readings, over which the widening is averaged
MOST_WIDENING = 30.0


@kernel
def expect(signals: Signals, anchor: int, level_dbm: float, exponent: float, cells: Ints, expected_dbm: Floats) -> None:
    map_db, distance_db, floor_dbm = signals.map_db[anchor], signals.distance_db[anchor], signals.floor_dbm[anchor]
    if signals.calibrated[anchor]:
        for n in range(len(cells)):
            expected_dbm[n] = max(map_db[cells[n]], floor_dbm)
    else:
        for n in range(len(cells)):
            expected_dbm[n] = map_db[cells[n]] + level_dbm - exponent * distance_db[cells[n]]


@kernel
def weigh(value_dbm: float, variance_db2: float, widening: float, expected_dbm: Floats, log_weights: Floats) -> None:
    most_db2, scale = MOST_DEVIATIONS**2 * variance_db2, 0.5 / (variance_db2 * widening)
    for n in range(len(log_weights)):
        squared_db2 = (value_dbm - expected_dbm[n]) ** 2
        log_weights[n] -= scale * (squared_db2 if squared_db2 < most_db2 else most_db2)


@kernel
def learn_widening(
    value_dbm: float, variance_db2: float, expected_dbm: Floats, anchor: int, drift: Floats, widening: Floats
) -> None:
    """Estimate how many readings are worth one independent reading. `widening` holds that, and its weight.

    Under a right model the innovations are white, so their running mean has a known variance. The excess is the answer.
    """
    total = squares = count = 0.0
    for n in range(0, len(expected_dbm), max(len(expected_dbm) // SAMPLED, 1)):
        error_db = value_dbm - expected_dbm[n]
        total, squares, count = total + error_db, squares + error_db**2, count + 1
    innovation = total / count / np.sqrt(variance_db2 + max(squares / count - (total / count) ** 2, 0.0))
    drift[anchor] += DRIFT_RATE * (min(max(innovation, -MOST_DEVIATIONS), MOST_DEVIATIONS) - drift[anchor])
    excess = min(drift[anchor] ** 2 * (2 - DRIFT_RATE) / DRIFT_RATE, MOST_WIDENING)
    widening[1] = min(widening[1] + 1, MEMORY)
    widening[0] += (excess - widening[0]) / widening[1]
