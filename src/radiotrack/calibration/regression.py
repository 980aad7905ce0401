"""One regression over every anchor's spots.

Coefficients that anchors share (level, exponent, losses) have Gaussian priors. All that is an anchor's own (its gain,
its departure from the exponent, its residual map) is a Gaussian process, whose deviations and scales anchors share and
which are fitted by marginal likelihood.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from radiotrack.arrays import Floats, Ints
from radiotrack.models.calibration import Shadowing, Spots
from radiotrack.models.residual_map import Separation, spot_variance_db2

_WORK = 1.2e8  # the sum of spots cubed over the anchors that the deviations are fitted to
_PRIOR_WIDTH = np.array([0.4, 0.5, 0.4, 0.4, 0.6, 0.6, 0.7, 0.6])  # of the entries of `Spread.logs`


@dataclass(frozen=True, eq=False)
class Block:
    """One anchor's spots, and what about them no model changes."""

    spots: Spots
    apart: Separation
    near_db: Floats  # how much nearer than the typical spot, in dB for each unit of the exponent
    fold: Ints


@dataclass(frozen=True, eq=False)
class Trend:
    """A linear model: for each anchor, RSSI = known + features @ coefficients."""

    known_db: Sequence[Floats]
    features: Sequence[Floats]
    prior: Floats
    prior_sigma: Floats


@dataclass(frozen=True)
class Spread:
    shadowing: Shadowing
    gain_db: float  # between anchors
    exponent: float

    @classmethod
    def typical(cls, size_m: float) -> "Spread":
        return cls(Shadowing(3.0, size_m / 4, 3.0, 1.0, 1.5, 2.5), 3.0, 0.2)

    @classmethod
    def from_logs(cls, logs: Floats) -> "Spread":
        *shadowing, gain_db, exponent = np.exp(logs).tolist()
        return cls(Shadowing(*shadowing), gain_db, exponent)

    def logs(self) -> Floats:
        return np.log([*astuple(self.shadowing), self.gain_db, self.exponent])


class Covariance:
    """Every anchor's inverse covariance under one spread, against which trends are solved."""

    def __init__(self, blocks: Sequence[Block], spread: Spread) -> None:
        self.blocks, self.spread = blocks, spread
        self.inverses, self.log_determinant = [], 0.0
        for block in blocks:
            matrix = np.add(*block.apart.covariances(spread.shadowing), dtype=np.float64)
            matrix += spread.gain_db**2 + spread.exponent**2 * np.outer(block.near_db, block.near_db)
            matrix[np.diag_indices_from(matrix)] += spot_variance_db2(block.spots, spread.shadowing)
            root, _ = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
            self.log_determinant += 2 * np.log(np.diag(root)).sum()
            lower, _ = lapack.dpotri(root, lower=True, overwrite_c=True)
            self.inverses.append(np.ascontiguousarray(lower + np.tril(lower, -1).T))

    def solve(self, trend: Trend) -> "Solution":
        tables = self._tables(trend)
        weighted = [inverse @ table for inverse, table in zip(self.inverses, tables, strict=True)]
        products = sum(table.T @ product for table, product in zip(tables, weighted, strict=True))
        shift, curvature = _shift(np.asarray(products), trend)
        combine = np.append(-shift, 1)
        misfit = combine @ products @ combine + ((shift / trend.prior_sigma) ** 2).sum()
        surprise = (misfit + self.log_determinant + np.linalg.slogdet(curvature)[1]) / 2 + np.log(
            trend.prior_sigma
        ).sum()
        root = np.linalg.inv(np.linalg.cholesky(curvature)).T
        weights, leverage = [each @ combine for each in weighted], [each[:, :-1] @ root for each in weighted]
        return Solution(trend.prior + shift, weights, leverage, float(surprise))

    def held_out(self, trend_without: Callable[[int], Trend]) -> Floats:
        """Every spot's error when its fold is left out, anchor after anchor. The callable gives each fold's trend."""
        errors = [np.zeros(len(block.spots)) for block in self.blocks]
        for fold in np.unique(np.concatenate([block.fold for block in self.blocks])):
            trend = trend_without(int(fold))
            products, left = np.zeros((len(trend.prior) + 1,) * 2), []
            for block, inverse, table in zip(self.blocks, self.inverses, self._tables(trend), strict=True):
                out, weighted = block.fold == fold, inverse @ table
                left.append(np.linalg.solve(inverse[np.ix_(out, out)], weighted[out]))
                products += table.T @ weighted - weighted[out].T @ left[-1]
            combine = np.append(-_shift(products, trend)[0], 1)
            for block, error, unexplained in zip(self.blocks, errors, left, strict=True):
                error[block.fold == fold] = unexplained @ combine
        return np.concatenate(errors)

    def _tables(self, trend: Trend) -> list[Floats]:
        """For each anchor, its features and, last, what the prior leaves unexplained."""
        return [
            np.column_stack([features, block.spots.mean_dbm - known_db - features @ trend.prior])
            for block, known_db, features in zip(self.blocks, trend.known_db, trend.features, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Solution:
    coefficients: Floats
    weights: list[Floats]  # for each anchor, the inverse covariance times the residuals
    leverage: list[Floats]  # times its transpose, what the coefficients' variance takes from that inverse
    surprise: float  # the negative logarithm of the marginal likelihood


def fit_spread(blocks: Sequence[Block], trend: Trend, typical: Spread, start: Spread | None = None) -> Spread:
    """The most probable spread. A prior about the typical one carries surveys of a few points."""
    stride = int(np.ceil(sum(len(block.spots) ** 3 for block in blocks) / _WORK))
    chosen = slice(None, None, min(stride, max(len(blocks) // 6, 1)))
    some = Trend(trend.known_db[chosen], trend.features[chosen], trend.prior, trend.prior_sigma)
    centre = typical.logs()
    scale = 1 / np.sqrt(sum(len(block.spots) for block in blocks[chosen]) + 10)  # keeps the first step short

    def objective(logs: Floats) -> tuple[float, Floats]:
        covariance = Covariance(blocks[chosen], Spread.from_logs(logs))
        solution, off = covariance.solve(some), (logs - centre) / _PRIOR_WIDTH
        return scale * (solution.surprise + off @ off / 2), scale * (
            _gradient(covariance, solution) + off / _PRIOR_WIDTH
        )

    bounds = list(zip(centre - 3, centre + 2.5, strict=True))
    options = {"maxfun": 25, "gtol": 0.5 * scale}
    return Spread.from_logs(minimize(objective, (start or typical).logs(), jac=True, bounds=bounds, options=options).x)


def _gradient(covariance: Covariance, solution: Solution) -> Floats:
    """Of the surprise, by the spread's logarithms."""
    spread, shadowing, total = covariance.spread, covariance.spread.shadowing, np.zeros(8)
    parts = zip(covariance.blocks, covariance.inverses, solution.weights, solution.leverage, strict=True)
    for block, inverse, weights, leverage in parts:
        explained = np.column_stack([weights, leverage])
        pull = inverse - explained @ explained.T
        patch, bearing = (pull * part for part in block.apart.covariances(shadowing))
        total += [
            patch.sum(),
            (patch * block.apart.distance_m).sum() / shadowing.patch_m / 2,
            bearing.sum(),
            (bearing * block.apart.angle_rad).sum() / shadowing.bearing_rad / 2,
            np.trace(pull) * shadowing.spot_db**2,
            (np.diag(pull) / block.spots.readings).sum() * shadowing.reading_db**2,
            pull.sum() * spread.gain_db**2,
            block.near_db @ pull @ block.near_db * spread.exponent**2,
        ]
    return total


def _shift(products: Floats, trend: Trend) -> tuple[Floats, Floats]:
    curvature = products[:-1, :-1] + np.diag(trend.prior_sigma**-2.0)
    return np.linalg.solve(curvature, products[:-1, -1]), curvature
