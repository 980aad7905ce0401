"""Each anchor's law, from the regression over all of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.calibration.averaging import AnchorSurvey
from radiotrack.calibration.regression import Block, Covariance, Solution, Spread, Trend, fit_spread
from radiotrack.calibration.samples import is_measured
from radiotrack.models.calibration import Shadowing, SignalLaw
from radiotrack.models.path_loss import distance_db
from radiotrack.models.residual_map import Separation, spot_variance_db2
from radiotrack.site.site import Site

_TILES, _FOLDS = 6, 5  # cross-validation holds out squares a sixth of the survey wide
_EXPONENT_PRIOR = 2.2, 0.7  # its mean and standard deviation
_HELD_SIGMA = 0.002
_FLATTEST_EXPONENT = 0.5  # a law must fall, or places far beyond the survey would look near
_SECOND_SLOPE_NATS = 5.0
_BREAK_QUANTILES = 0.03, 0.08, 0.15, 0.3, 0.5, 0.7  # of the spots' distances
_READING_DB = 3.5  # how single readings typically scatter about their mean, as the channel and the body change
_LEAST_NOISE_DB = 1.0
_UNMEASURED_DB = 3.0  # tracks and links err alike at many spots, which the spots' scatter cannot show

Places = list[tuple[int, Floats, Ints]]  # each anchor, its spots and their floors


def as_one_floor(site: Site) -> Site:
    """The site as a map that knows nothing of the plan sees it."""
    return replace(site, given_anchors_m=site.anchors_m, floors=site.floors[:1])


@dataclass(frozen=True, eq=False)
class Losses:
    """What a model of the plan adds to the laws at each anchor's spots: known + features @ coefficients."""

    known_db: Sequence[Floats]
    features: Sequence[Floats]
    prior: Floats
    prior_sigma: Floats


class LawFitter:
    """Fits laws, with or without losses, to one set of surveys. A held exponent is every anchor's one slope."""

    def __init__(self, site: Site, surveys: Sequence[AnchorSurvey], held_exponent: float | None = None) -> None:
        self.site, self.surveys = site, surveys
        self.exponent_prior = _EXPONENT_PRIOR if held_exponent is None else (held_exponent, _HELD_SIGMA)
        self.far_db = [
            distance_db(np.linalg.norm(survey.spots.position_m - site.anchors_m[survey.anchor], axis=1))
            for survey in surveys
        ]
        self.typical_far_db = float(np.concatenate(self.far_db).mean())
        self.typical_dbm = float(np.concatenate([survey.spots.mean_dbm for survey in surveys]).mean())
        surveyed_m = np.concatenate([survey.spots.position_m[:, :2] for survey in surveys])
        size_m = max(float(np.ptp(surveyed_m, axis=0).max()), 10 ** (self.typical_far_db / 10), 1.0)
        self.typical = Spread.typical(size_m)
        self.breaks_db = np.quantile(np.concatenate(self.far_db), _BREAK_QUANTILES).tolist()
        if held_exponent is not None:
            self.typical, self.breaks_db = replace(self.typical, exponent=_HELD_SIGMA), []
        tile_m = max(float(np.ptp(surveyed_m, axis=0).max()), 1.0) / _TILES * 1.001
        self.blocks = []
        for survey, far_db in zip(surveys, self.far_db, strict=True):
            placed = survey.spots.position_m, site.floor_at(survey.spots.position_m[:, 2])
            apart = Separation.between(site.anchors_m[survey.anchor], *placed, *placed)
            fold = _folds(survey.spots.position_m[:, :2] - surveyed_m.min(axis=0), tile_m)
            self.blocks.append(Block(survey.spots, apart, self.typical_far_db - far_db, fold))

        # Errors are scored where a device was really heard, if there are such spots.
        heard = np.concatenate([survey.heard for survey in surveys])
        measured = (heard > 0.5) & np.concatenate([is_measured(survey.spots.extra_sigma_db) for survey in surveys])
        self.scored = measured if len(np.unique(surveyed_m[measured], axis=0)) > 2 else np.ones(len(heard), bool)
        self.fold = np.concatenate([block.fold for block in self.blocks])
        self.can_validate = len(np.unique(self.fold)) > 1

    def places(self) -> Places:
        spots_m = [(survey.anchor, survey.spots.position_m) for survey in self.surveys]
        return [(anchor, position_m, self.site.floor_at(position_m[:, 2])) for anchor, position_m in spots_m]

    def by_anchor(self, values: Floats) -> list[Floats]:
        """Split a value for every spot into each anchor's."""
        return np.split(values, np.cumsum([len(block.spots) for block in self.blocks])[:-1])

    def no_losses(self) -> Losses:
        sizes = [len(block.spots) for block in self.blocks]
        return Losses([np.zeros(n) for n in sizes], [np.empty((n, 0)) for n in sizes], np.empty(0), np.empty(0))

    def fit(self, losses: Losses, start: Spread | None = None) -> "LawFit":
        spread = fit_spread(self.blocks, self.trend(losses, None), self.typical, start)
        covariance = Covariance(self.blocks, spread)
        best = LawFit(self, losses, covariance, covariance.solve(self.trend(losses, None)), None)
        needed = best.solution.surprise - _SECOND_SLOPE_NATS
        for break_db in self.breaks_db:
            solution = covariance.solve(self.trend(losses, break_db))
            exponent, change = solution.coefficients[1:3]
            if solution.surprise < needed and min(exponent, exponent + change) > _FLATTEST_EXPONENT:
                best, needed = LawFit(self, losses, covariance, solution, break_db), solution.surprise
        return best

    def trend(self, losses: Losses, break_db: float | None) -> Trend:
        """Its coefficients are the level at the typical distance, the exponent, its change beyond the break, losses."""
        features = []
        for block, far_db, extra in zip(self.blocks, self.far_db, losses.features, strict=True):
            beyond_db = 0 * far_db if break_db is None else np.minimum(break_db - far_db, 0)
            features.append(np.column_stack([np.ones(len(far_db)), block.near_db, beyond_db, extra]))
        prior = np.concatenate([[self.typical_dbm, self.exponent_prior[0], 0.0], losses.prior])
        return Trend(
            losses.known_db, features, prior, np.concatenate([[50.0, self.exponent_prior[1], 1.5], losses.prior_sigma])
        )

    def rms_db(self, errors_db: Floats) -> float:
        return float(np.sqrt(np.mean(errors_db[self.scored] ** 2)))


@dataclass(frozen=True, eq=False)
class LawFit:
    fitter: LawFitter
    losses: Losses
    covariance: Covariance
    solution: Solution
    break_db: float | None

    @property
    def loss_coefficients(self) -> Floats:
        return self.solution.coefficients[3:]

    def errors_db(self) -> Floats:
        """Each spot's error when its part of the site is left out of the fit."""
        trend = self.fitter.trend(self.losses, self.break_db)
        return self.covariance.held_out(lambda _: trend)

    @property
    def shadowing(self) -> Shadowing:
        return self.covariance.spread.shadowing

    def observed_gains_db(self) -> Floats:
        """How far each anchor's spots lie above the shared law, on average."""
        trend, gains_db = self.fitter.trend(self.losses, self.break_db), []
        for block, known_db, features in zip(self.fitter.blocks, trend.known_db, trend.features, strict=True):
            residual_db = block.spots.mean_dbm - known_db - features @ self.solution.coefficients
            gains_db.append(np.average(residual_db, weights=1 / (25 + block.spots.extra_sigma_db**2)))
        return np.array(gains_db)

    def laws(self) -> dict[str, SignalLaw]:
        fitter, spread, laws = self.fitter, self.covariance.spread, {}
        level_dbm, shared, change = self.solution.coefficients[:3].tolist()
        parts = zip(fitter.surveys, fitter.blocks, self.solution.weights, self._noise_db().tolist(), strict=True)
        for survey, block, weights, noise_db in parts:
            exponent = max(shared + spread.exponent**2 * float(block.near_db @ weights), _FLATTEST_EXPONENT)
            gain_db = spread.gain_db**2 * float(weights.sum())
            # Methods that use the law alone want it to pass through the spots.
            shadow_db = float(np.mean(np.add(*block.apart.covariances(spread.shadowing)) @ weights))
            laws[fitter.site.anchor_ids[survey.anchor]] = SignalLaw(
                round(level_dbm + gain_db + shadow_db + exponent * fitter.typical_far_db, 2),
                round(exponent, 4),
                round(noise_db, 2),
                None if self.break_db is None else round(max(exponent + change, _FLATTEST_EXPONENT), 4),
                None if self.break_db is None else round(10 ** (self.break_db / 10), 3),
                None if survey.floor is None else round(survey.floor.level_dbm, 2),
                round(-shadow_db, 2),
                round(_UNMEASURED_DB * survey.unmeasured, 2),
            )
        return laws

    def _noise_db(self) -> Floats:
        """One reading's scatter about the map: within a spot, plus what sets a spot apart from its neighbours."""
        shadowing, sums, counts = self.shadowing, [], []
        for survey, inverse, weights in zip(
            self.fitter.surveys, self.covariance.inverses, self.solution.weights, strict=True
        ):
            own_db2 = spot_variance_db2(survey.spots, shadowing)
            expected_db2 = (own_db2 * weights) ** 2 + own_db2 - own_db2**2 * np.diag(inverse)
            apart_db2 = np.maximum(
                expected_db2 * (1 - survey.spots.extra_sigma_db**2 / own_db2), (own_db2 * weights) ** 2
            )
            weight = survey.heard**2 * np.sqrt(survey.spots.readings) / (1 + survey.spots.extra_sigma_db**2)
            weight *= survey.heard.sum() / max(weight.sum(), 1e-9)
            sums.append(weight @ (apart_db2 + survey.scatter_db2 + survey.holds_means * _READING_DB**2))
            counts.append(weight.sum())
        pooled_db2 = (sum(sums) + _READING_DB**2) / (sum(counts) + 1)
        return np.maximum(np.sqrt((np.array(sums) + 15 * pooled_db2) / (np.array(counts) + 15)), _LEAST_NOISE_DB)


def _folds(offset_m: Floats, tile_m: float) -> Ints:
    """Squares are dealt to the folds by a knight's move, so that none touches another of its fold."""
    column, row = (offset_m / tile_m).astype(np.int64).T
    return (column + 2 * row) % _FOLDS
