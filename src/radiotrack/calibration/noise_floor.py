"""Finding the level that a receiver reports when it hears nothing."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from radiotrack.arrays import Floats

_FEWEST_READINGS, _MOST_READINGS = 40, 800
_PILED_SHARE = 0.08  # of readings, within `_PILE_DB` of the weakest; with fewer there is no floor to look for
_PILE_DB = 4.0
_GAIN_NATS = 0.04  # for each reading, since neighbouring readings are far from independent


@dataclass(frozen=True)
class NoiseFloor:
    level_dbm: float
    spread_db: float

    @property
    def ceiling_dbm(self) -> float:
        """A reading below this says only that the signal was no stronger. It spans the floor's drift between days."""
        return self.level_dbm + 2 * self.spread_db


def find_noise_floor(distance_db: Floats, value_dbm: Floats) -> NoiseFloor | None:
    """Fit `max(signal, floor)`, both Gaussian, and accept it if it clearly beats a signal alone."""
    if len(value_dbm) < _FEWEST_READINGS:
        return None
    order = np.argsort(value_dbm, kind="stable")
    rows = order[np.linspace(0.004 * len(order), 0.996 * len(order), min(len(order), _MOST_READINGS)).astype(int)]
    far_db, value_dbm = distance_db[rows] - distance_db.mean(), value_dbm[rows]
    piled = value_dbm < np.quantile(value_dbm, 0.01) + _PILE_DB
    if piled.mean() < _PILED_SHARE:
        return None

    # The law without a floor may bend, or a flatter far slope would pass for a floor.
    bent = np.vander(far_db, 3)
    scatter_db = max(float(np.std(value_dbm - bent @ np.linalg.lstsq(bent, value_dbm)[0])), 0.3)
    start = [np.median(value_dbm), 2.5, np.log(max(scatter_db, 5)), np.median(value_dbm[piled]), 0.0]
    bounds = [(None, None), (0.5, 8), (0, 3.5), (None, None), (np.log(0.3), 1.5)]
    best = minimize(_surprise, start, (far_db, value_dbm), "L-BFGS-B", bounds=bounds, options={"ftol": 1e-5})
    _, _, log_noise, level_dbm, log_spread = best.x
    floor = NoiseFloor(float(level_dbm), float(np.exp(log_spread)))
    gain_nats = np.log(scatter_db) + 0.5 - best.fun
    clear = gain_nats > max(_GAIN_NATS, 8 / len(rows)) and log_spread < log_noise - np.log(2)
    return floor if clear and np.mean(value_dbm < floor.ceiling_dbm) > _PILED_SHARE else None


def _surprise(parameters: Floats, far_db: Floats, value_dbm: Floats) -> float:
    level_dbm, exponent, log_noise, floor_dbm, log_spread = parameters
    signal = (value_dbm - level_dbm + exponent * far_db) / np.exp(log_noise)
    floor = (value_dbm - floor_dbm) / np.exp(log_spread)
    from_signal = -0.5 * signal**2 - log_noise + log_ndtr(floor)
    from_floor = -0.5 * floor**2 - log_spread + log_ndtr(signal)
    return -float(np.logaddexp(from_signal, from_floor).mean())
