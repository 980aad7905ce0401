"""The likelihood with the law and the lasting errors integrated out, against a dense Kalman filter for each cell."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.special import logsumexp

from radiotrack.methods.auto.signal.constants import CONSTANTS
from radiotrack.methods.auto.signal.learning import LEVEL, SLOPE, new_radio
from radiotrack.methods.auto.signal.likelihood import FIT_ROWS, LOG_LIKELIHOOD, Maps, fit_cells
from radiotrack.methods.auto.signal.links import RESTING, hear, new_banks

ANCHORS, CELLS, NOISE_DB2 = 4, 6, 9.0
LEVEL_DB, SLOPE_SIGMA, GAIN_DB, SHADOWING_DB = 5.0, 0.2, 2.0, 3.0
# Tails and the weak links' wider shadowing are the approximations. Without them the model is linear and Gaussian.
GAUSSIAN = CONSTANTS._replace(shadowing_freedom=3000.0, weakness_db=1e9)


def dense_filter(map_db, map_variance_db2, anchors, values_db, level_variance_db2):
    """The state is the level, the slope, and each link's lasting error. Returns ln p(readings) and the law."""
    lasting_db2 = GAIN_DB**2 + SHADOWING_DB**2 * np.exp(-0.5) + map_variance_db2
    dense = KalmanFilter(2 + ANCHORS, 1)
    dense.P, total = np.diag([level_variance_db2, SLOPE_SIGMA**2, *lasting_db2]), 0.0
    for anchor, value_db in zip(anchors, values_db, strict=True):
        dense.update(value_db - map_db[anchor], NOISE_DB2, np.array([[1, map_db[anchor], *np.eye(ANCHORS)[anchor]]]))
        total += dense.log_likelihood
    return total, *dense.x[:2, 0]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("level_db", [0, -15])
def test_each_cells_likelihood_and_law_are_the_dense_filters(seed, level_db):
    rng = np.random.default_rng(seed)
    map_db = rng.normal(0, 5, (ANCHORS, CELLS)).astype(np.float32)
    variance_db2 = rng.uniform(0, 6, (ANCHORS, CELLS)).astype(np.float32)
    anchors = np.append(np.arange(ANCHORS), rng.integers(ANCHORS, size=20))
    values_db = level_db + map_db[anchors, 0] + rng.normal(0, 3, len(anchors))

    bank, fit, every = new_banks(ANCHORS)[RESTING], np.empty((FIT_ROWS, CELLS), np.float32), np.arange(ANCHORS)
    for anchor, value_db in zip(anchors, values_db, strict=True):
        hear(bank, anchor, value_db, NOISE_DB2)
    maps = Maps(every, every, map_db, variance_db2, np.ones(ANCHORS), 0.0, np.zeros_like(map_db), 1.0, 1.0)
    radio = new_radio(LEVEL_DB, SLOPE_SIGMA, np.full(ANCHORS, GAIN_DB), SHADOWING_DB, 0.0, 3.0)
    fit_cells(maps, radio, GAUSSIAN, bank, map_db, 0.0, np.full(CELLS, 1 / CELLS, np.float32), fit)

    priors_db2 = LEVEL_DB**2, LEVEL_DB**2 + CONSTANTS.other_level_sigma_db**2
    dense = np.array(
        [
            [dense_filter(map_db[:, c], variance_db2[:, c], anchors, values_db, v) for v in priors_db2]
            for c in range(CELLS)
        ]
    )
    joint = dense[..., 0] + np.log([1 - CONSTANTS.other_level_share, CONSTANTS.other_level_share])
    expected = logsumexp(joint, axis=1)
    laws = (np.exp(joint - expected[:, None])[..., None] * dense[..., 1:]).sum(axis=1)
    np.testing.assert_allclose(fit[LOG_LIKELIHOOD] - fit[LOG_LIKELIHOOD, 0], expected - expected[0], atol=0.03)
    np.testing.assert_allclose(fit[[LEVEL, SLOPE]].T, laws, atol=2e-3)
