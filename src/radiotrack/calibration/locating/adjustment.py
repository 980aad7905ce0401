"""The robust least-squares adjustment of a network, and the covariance of its anchors.

    range = (1 + scale) * |anchor - far end| + origin's offset + anchors' own offsets + error

Errors follow Student's t, with a heavier tail on the long side, where blocked paths fall. A path's acceleration is
white noise. Levenberg-Marquardt steps solve the sparse normal equations, with the knots first so that they stay banded.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from radiotrack.arrays import Floats, Ints
from radiotrack.calibration.locating.network import Network, Origin, Ranges, cells_of
from radiotrack.estimators.robust_scale import SIGMA_PER_MEDIAN

LONG_FREEDOM, SHORT_FREEDOM = 1.0, 6.0  # of Student's t
TYPICAL_NOISE_M, LEAST_NOISE_M = 0.1, 0.03  # of UWB; the first fills in where few ranges are spare
ACCELERATION_M2_S3 = 0.5
ANCHOR_RISE_M, HEIGHT_SIGMA_M = 1.0, 1.0  # an anchor of unknown height is expected above the devices
COMMON_OFFSET_M, SCALE_SIGMA = 0.15, 0.02  # priors; an anchor's own offset is about as large as the noise
ERROR_PATCH_M = 2.0  # one anchor's errors are taken to be the same throughout a square of this size
PATCH_NOISES = 10.0  # or of so many times the noise, as large errors come from large obstacles
_BANDS, _BAND_RANGES = 5, 150
_UNKNOWN_M = 1e4


@dataclass(frozen=True, eq=False)
class Fit:
    points_m: Floats  # (points, 3)
    biases: Floats  # each anchor's offset, each origin's offset, and the scale
    noise_m: Floats  # of each range
    cost: float = np.inf  # the negative log posterior, with each patch of errors counted once


def range_cost(error: Floats) -> Floats:
    """The negative log density, up to a constant, of errors in units of the noise."""
    freedom = np.where(error > 0, LONG_FREEDOM, SHORT_FREEDOM)
    return (freedom + 1) / 2 * np.log1p(error**2 / freedom)


def range_weight(error: Floats) -> Floats:
    freedom = np.where(error > 0, LONG_FREEDOM, SHORT_FREEDOM)
    return (freedom + 1) / (freedom + error**2)


class Adjustment:
    """`expected_m` (anchors, 3) holds x, y and their sigma from other evidence, or NaN."""

    def __init__(
        self, network: Network, expected_m: Floats, *, own: bool = False, common: bool = False, scale: bool = False
    ) -> None:
        """The flags free the anchors' own offsets, the origins' offsets and the scale."""
        self.network, self.expected_m = network, expected_m
        count, points = network.anchor_count, len(network.given_m)
        is_free = np.r_[np.isnan(network.given_m).ravel(), np.repeat([own, common, scale], [count, len(Origin), 1])]
        free = np.flatnonzero(is_free)
        self._free = free[np.argsort((free < 3 * network.first_knot) | (free >= 3 * points), kind="stable")]
        self._column = np.full(len(is_free), -1)
        self._column[self._free] = np.arange(len(free))
        self._bends = _bends(network, len(is_free))
        self._free_bends = self._bends[:, self._free]
        self._spare, self._bands = _spare_shares(network), _bands(network.ranges)
        self.spare_count = float(self._spare.sum())  # ranges beyond those that the unknowns use up

    def start(self, points_m: Floats) -> Fit:
        biases = np.zeros(self.network.anchor_count + len(Origin) + 1)
        return Fit(points_m, biases, np.full(len(self.network.ranges), TYPICAL_NOISE_M))

    def unbiased_ranges_m(self, fit: Fit) -> Floats:
        ranges, count = self.network.ranges, self.network.anchor_count
        other_m = np.where(ranges.origin == Origin.ANCHOR, fit.biases[np.minimum(ranges.start, count)], 0)
        offset_m = fit.biases[ranges.anchor] + other_m + fit.biases[count + ranges.origin]
        return (ranges.range_m - offset_m) / (1 + fit.biases[-1])

    def errors_m(self, fit: Fit) -> Floats:
        distance_m = np.linalg.norm(self._spans_m(fit), axis=1)
        return (self.unbiased_ranges_m(fit) - distance_m) * (1 + fit.biases[-1])

    def patches(self, fit: Fit) -> Ints:
        """Numbers from 0 that are equal for ranges which share their error."""
        ranges, count = self.network.ranges, self.network.anchor_count
        cell = count + cells_of(
            ranges.far_ends_m(fit.points_m), max(ERROR_PATCH_M, PATCH_NOISES * float(np.median(fit.noise_m)))
        )
        place = np.where(ranges.origin == Origin.ANCHOR, ranges.start, cell)
        return np.unique(place * count + ranges.anchor, return_inverse=True)[1]

    def refine(self, fit: Fit, repeats: float, steps: int = 60) -> Fit:
        """The nearest minimum. `repeats` ranges share an error, so priors weigh that much more."""
        damping = 1e-3
        for _ in range(steps):
            fit = replace(fit, noise_m=self._noise_m(fit))
            before, (design, misfit) = self._cost(fit, repeats), self._linearise(fit, repeats)
            normal, gradient = design.T @ design, design.T @ misfit
            for _ in range(8):
                step = _factorise(normal, damping).solve(gradient)
                moved = self._moved(fit, step)
                if (after := self._cost(moved, repeats)) < before:
                    break
                damping *= 10
            else:
                break
            fit, damping = moved, max(damping / 10, 1e-9)
            if (again := self._cost(further := self._moved(fit, step), repeats)) < after:
                fit, after = further, again  # reweighting takes steps that are too short
            if before - after < 0.003 * repeats:
                break
        return replace(fit, cost=float(self._cost(fit, repeats) + self._spare @ np.log(fit.noise_m)) / repeats)

    def covariance_m2(self, fit: Fit, repeats: float) -> Floats:
        """Of the anchors' x and y, (2 anchors, 2 anchors): H^-1 J' S J H^-1, where S joins the errors of a patch."""
        design, _ = self._linearise(fit, repeats)
        wanted = self._column[: 3 * self.network.anchor_count].reshape(-1, 3)[:, :2].ravel()
        unit = np.zeros((len(self._free), len(wanted)))
        unit[wanted[wanted >= 0], np.flatnonzero(wanted >= 0)] = 1
        gain = _factorise(design.T @ design, 1e-13).solve(unit)
        patch, bends = self.patches(fit), self._bends.shape[0]
        group = np.r_[patch, patch.max() + 1 + np.arange(design.shape[0] - len(patch))]
        size = np.r_[np.ones(len(patch) + bends), np.full(len(self._free), np.sqrt(repeats))]
        effect = sparse.csr_array((size, (group, np.arange(len(group))))) @ design @ gain
        return effect.T @ effect

    def _spans_m(self, fit: Fit) -> Floats:
        return fit.points_m[self.network.ranges.anchor] - self.network.ranges.far_ends_m(fit.points_m)

    def _moved(self, fit: Fit, step: Floats) -> Fit:
        state = _state(fit)
        state[self._free] += step
        return replace(fit, points_m=state[: fit.points_m.size].reshape(-1, 3), biases=state[fit.points_m.size :])

    def _noise_m(self, fit: Fit) -> Floats:
        """From the median of the errors that the fit could not bring to zero."""
        size_m, noise_m = np.abs(self.errors_m(fit)), np.empty(len(fit.noise_m))
        for rows in self._bands:
            shown_m = SIGMA_PER_MEDIAN * np.quantile(size_m[rows], 1 - self._spare[rows[0]] / 2)
            spare = self._spare[rows].sum()
            noise_m[rows] = np.sqrt((spare * shown_m**2 + 3 * TYPICAL_NOISE_M**2) / (spare + 3))
        return np.maximum(noise_m, LEAST_NOISE_M)

    def _priors(self, fit: Fit) -> tuple[Floats, Floats]:
        """Each unknown's distance from its prior mean in sigmas, and that sigma."""
        network, count = self.network, self.network.anchor_count
        mean_m, sigma_m = fit.points_m.copy(), np.full(fit.points_m.shape, _UNKNOWN_M)
        expected = np.flatnonzero(~np.isnan(self.expected_m[:, 0]))
        mean_m[expected, :2], sigma_m[expected, :2] = self.expected_m[expected, :2], self.expected_m[expected, 2:]
        mean_m[:, 2], sigma_m[:, 2] = network.device_z_m, HEIGHT_SIGMA_M
        mean_m[:count, 2] += ANCHOR_RISE_M
        sigma_m[network.first_knot :] *= np.sqrt(max(len(network.knot_step_s), 1))  # together they count once
        noise_m = float(np.median(fit.noise_m))
        offsets_m = np.repeat([noise_m, max(COMMON_OFFSET_M, noise_m)], [count, len(Origin)])
        sigma = np.r_[sigma_m.ravel(), offsets_m, SCALE_SIGMA][self._free]
        return (np.r_[mean_m.ravel(), 0 * fit.biases] - _state(fit))[self._free] / sigma, sigma

    def _cost(self, fit: Fit, repeats: float) -> float:
        of_ranges = range_cost(self.errors_m(fit) / fit.noise_m).sum()
        of_priors = 1.5 * np.log1p(self._priors(fit)[0] ** 2 / 2).sum()  # Student's t with two degrees
        return float(of_ranges + np.sum((self._bends @ _state(fit)) ** 2) / 2 + repeats * of_priors)

    def _linearise(self, fit: Fit, repeats: float) -> tuple[sparse.csr_array, Floats]:
        """The whitened Jacobian and misfit. Rows are the ranges, the path's bends and the priors."""
        ranges, count, first_bias = self.network.ranges, self.network.anchor_count, fit.points_m.size
        span_m, error_m, noise_m = self._spans_m(fit), self.errors_m(fit), fit.noise_m
        distance_m = np.maximum(np.linalg.norm(span_m, axis=1), 1e-9)
        along, share = span_m * ((1 + fit.biases[-1]) / distance_m)[:, None], ranges.share[:, None]
        is_link, ones = ranges.origin == Origin.ANCHOR, np.ones(len(ranges))
        biases = [ranges.anchor, ranges.start * is_link, count + ranges.origin, 0 * ranges.anchor + len(fit.biases) - 1]
        points = [3 * point[:, None] + np.arange(3) for point in (ranges.anchor, ranges.start, ranges.end)]
        column = self._column[np.column_stack([*points, *(first_bias + bias for bias in biases)])]
        slope = np.column_stack([along, (share - 1) * along, -share * along, ones, is_link, ones, distance_m])
        root = np.sqrt(range_weight(error_m / noise_m)) / noise_m
        used = (column >= 0) & (slope != 0)
        entries = (slope * root[:, None])[used], column[used], np.r_[0, used.sum(axis=1).cumsum()]
        apart, sigma = self._priors(fit)
        prior_root = np.sqrt(repeats * 3 / (2 + apart**2))
        blocks = [sparse.csr_array(entries, (len(ranges), len(sigma))), self._free_bends]
        design = sparse.vstack([*blocks, sparse.diags_array(prior_root / sigma, format="csr")], format="csr")
        return design, np.r_[root * error_m, -(self._bends @ _state(fit)), prior_root * apart]


def _state(fit: Fit) -> Floats:
    return np.r_[fit.points_m.ravel(), fit.biases]


def _factorise(normal: sparse.csr_array, damping: float) -> SuperLU:
    damped = sparse.csc_array(normal + sparse.diags_array(damping * normal.diagonal()))
    return splu(damped, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _bends(network: Network, columns: int) -> sparse.csr_array:
    """Second differences of the knots, each over its standard deviation, sqrt(2/3 q step^3)."""
    step_s = network.knot_step_s
    middle = 1 + np.flatnonzero(~np.isnan(step_s[:-1] + step_s[1:]))
    root = np.repeat((2 / 3 * ACCELERATION_M2_S3 * step_s[middle] ** 3) ** -0.5, 3)
    column = (3 * (network.first_knot + middle[:, None]) + np.arange(3)).reshape(-1, 1) + np.array([-3, 0, 3])
    entries = np.outer(root, [1, -2, 1]).ravel(), column.ravel(), 3 * np.arange(len(root) + 1)
    return sparse.csr_array(entries, (len(root), columns))


def _spare_shares(network: Network) -> Floats:
    """For each range, about the share of its origin's ranges that is left over once the unknowns are fixed."""
    ranges, unknown = network.ranges, np.isnan(network.given_m)
    ranged = np.union1d(ranges.anchor, ranges.start)
    used = np.full(len(ranges), unknown[ranged[ranged < network.anchor_count]].sum() / len(ranges))
    if (walked := ranges.origin == Origin.WALK).any():
        used[walked] += min(unknown[network.first_knot :].sum() / walked.sum(), 1) / 2  # the prior holds the rest
    return np.maximum(1 - used, 1 / len(ranges))


def _bands(ranges: Ranges) -> list[Ints]:
    """Rows that share one noise: those of one origin and of like length, as long paths are blocked more."""
    bands: list[Ints] = []
    for origin in np.unique(ranges.origin):
        rows = np.flatnonzero(ranges.origin == origin)
        bands += np.array_split(rows[np.argsort(ranges.range_m[rows])], np.clip(len(rows) // _BAND_RANGES, 1, _BANDS))
    return bands
