"""From any number of raw samples to a few hundred spots an anchor.

A rough, robust law comes first. Against it, transmitters are brought to one level, corrupt values are dropped, and
readings on a noise floor become what they imply about the signal beneath.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.calibration.noise_floor import NoiseFloor, find_noise_floor
from radiotrack.calibration.samples import Samples, is_measured
from radiotrack.models.calibration import Spots
from radiotrack.models.path_loss import distance_db
from radiotrack.site.site import Site

MOST_SPOTS = 300  # the cost of the residual map grows with the cube of this
ENOUGH_MEASURED_SPOTS = 30  # an anchor with this many needs no help from tracks
_SMALLEST_CELL_M = 0.2
_CORRUPT_DB, _CORRUPT_DEVIATIONS = 35.0, 5.0
_FEWEST_SPOTS_FOR_A_FLOOR = 30
_HIGHEST_PEAK_DB = 12.0  # above a spot's mean; fading goes no higher
_FADING_M = 1.0  # in wider spots, readings differ by shadowing more than by fading
_PASS_DB = 3.0  # a moving device keeps its heading, and so its antenna's gain, for many spots
_SAMPLES_BETWEEN_PASSES = 40
_LEAST_INFORMATION = 0.02
_READINGS_A_MEAN = 10.0  # assumed, where a survey holds means


@dataclass(frozen=True, eq=False)
class AnchorSurvey:
    """All that the samples say about one anchor."""

    anchor: int
    spots: Spots
    scatter_db2: Floats  # the variance of the readings within each spot
    heard: Floats  # each spot's share of readings above the noise floor
    pass_db: Floats  # the error that each spot shares with those before and after it on the same pass
    floor: NoiseFloor | None
    holds_means: bool
    unmeasured: float  # 1 if it rests on links and tracks alone, falling to 0 as measured spots join them

    def spots_for_map(self) -> Spots:
        """A fit cannot tell a pass's error from a feature of the place, so it is added afterwards."""
        return replace(self.spots, extra_sigma_db=np.hypot(self.spots.extra_sigma_db, self.pass_db))


@dataclass(frozen=True, eq=False)
class _Implied:
    """What the rough law makes of each sample."""

    cell: Ints
    law_dbm: Floats
    residual_db: Floats
    information: Floats
    buried: Bools
    sigma_db: Floats


def average_samples(site: Site, samples: Samples) -> tuple[list[AnchorSurvey], int]:
    """A survey for each anchor that has samples, and the number of samples dropped as corrupt."""
    anchors, anchor = np.unique(samples.anchor, return_inverse=True)
    far_db = distance_db(np.linalg.norm(samples.position_m - site.anchors_m[samples.anchor], axis=1))
    members = [np.flatnonzero(anchor == index) for index in range(len(anchors))]
    cell, ceiling_dbm, floors = np.empty(len(samples), np.int64), np.full(len(samples), -np.inf), []
    for rows in members:
        cell[rows] = _cells(site, samples[rows])
        spread = rows[_few_from_each(cell[rows])]  # a long stay at a far spot would look like a floor
        varied = len(np.unique(cell[spread])) >= _FEWEST_SPOTS_FOR_A_FLOOR
        floors.append(find_noise_floor(far_db[spread], samples.value_dbm[spread]) if varied else None)
        ceiling_dbm[rows] = -np.inf if floors[-1] is None else floors[-1].ceiling_dbm
    value_dbm, buried = np.maximum(samples.value_dbm, ceiling_dbm), samples.value_dbm <= ceiling_dbm
    law_dbm, offset_db, sigma_db = _rough_law(samples, anchor, cell, far_db, value_dbm, buried)
    residual_db, information = _implied(value_dbm - law_dbm - offset_db, buried, sigma_db)
    sound = np.abs(residual_db) < np.maximum(_CORRUPT_DB, _CORRUPT_DEVIATIONS * sigma_db)

    implied = _Implied(cell, law_dbm, residual_db, information, buried, sigma_db)
    surveys = [
        _survey(int(index), samples, implied, rows[sound[rows]], floor)
        for index, rows, floor in zip(anchors, members, floors, strict=True)
        if sound[rows].any()
    ]
    return surveys, int((~sound).sum())


def _survey(anchor: int, samples: Samples, implied: _Implied, rows: Ints, floor: NoiseFloor | None) -> AnchorSurvey:
    _, spot, count = np.unique(implied.cell[rows], return_inverse=True, return_counts=True)

    def mean(values: np.ndarray) -> Floats:
        return np.bincount(spot, values) / count

    samples, shift_db = samples[rows], mean(implied.residual_db[rows])
    position_m = np.column_stack([mean(axis) for axis in samples.position_m.T])
    width_m = np.sqrt(mean(((samples.position_m - position_m[spot]) ** 2).sum(axis=1)))
    deviation_db = implied.residual_db[rows] - shift_db[spot]
    shift_db += _discount_fades(deviation_db, spot, count) * (width_m < _FADING_M)

    # A spot that is partly under the floor stands in as a weaker reading of which less is known.
    known = np.maximum(mean(implied.information[rows]), _LEAST_INFORMATION)
    extra_sigma_db = np.sqrt(
        mean(samples.extra_sigma_db**2) + implied.sigma_db[rows[0]] ** 2 * (1 - known) ** 2 / known
    )
    holds_means = bool(samples.maybe_mean.mean() > 0.5 and count.mean() < 3)
    readings = count * (_READINGS_A_MEAN if holds_means else 1.0)
    spots = Spots(position_m, mean(implied.law_dbm[rows]) + shift_db / known, readings, extra_sigma_db)

    measured = len(np.unique(spot[is_measured(samples.extra_sigma_db)]))
    return AnchorSurvey(
        anchor,
        spots,
        scatter_db2=mean(deviation_db**2),
        heard=mean(~implied.buried[rows]),
        pass_db=_PASS_DB / np.sqrt(_passes(spot)) * (width_m > 0.01) * is_measured(extra_sigma_db),
        floor=floor,
        holds_means=holds_means,
        unmeasured=max(1 - measured / min(ENOUGH_MEASURED_SPOTS, len(spots)), 0.0),
    )


def _passes(spot: Ints) -> Ints:
    """How many times each spot was visited, from the order of the samples."""
    order = np.argsort(spot, kind="stable")
    arrives = (np.diff(spot[order], prepend=-1) > 0) | (np.diff(order, prepend=0) > _SAMPLES_BETWEEN_PASSES)
    return np.bincount(spot[order][arrives])


def _cells(site: Site, samples: Samples) -> Ints:
    """The cell of each sample, on the finest grid that gives few enough spots. Unmeasured samples stay apart."""
    layer = 2 * site.floor_at(samples.position_m[:, 2]) + ~is_measured(samples.extra_sigma_db)
    offset_m = samples.position_m[:, :2] - samples.position_m[:, :2].min(axis=0)
    cell_m = max(_SMALLEST_CELL_M, float(offset_m.max()) / 500)
    while True:
        column, row = (offset_m / cell_m + 0.5).astype(np.int64).T
        used, cell = np.unique((layer * 1024 + row) * 1024 + column, return_inverse=True)
        if len(used) <= MOST_SPOTS:
            return cell
        cell_m *= max(1.08, np.sqrt(len(used) / MOST_SPOTS))


def _few_from_each(cell: Ints) -> Ints:
    """The first, middle and last sample of every cell."""
    order = np.argsort(cell, kind="stable")
    _, first, count = np.unique(cell[order], return_index=True, return_counts=True)
    return order[np.unique([first, first + count // 2, first + count - 1])]


def _discount_fades(deviation_db: Floats, spot: Ints, count: Ints) -> Floats:
    """What to add to each spot's mean in dB to average amplitudes instead, leaving the anchor's level as it was.

    A deep fade drags a mean in dB far down, yet is gone a few centimetres away.
    """
    lift_db = 20 * np.log10(np.bincount(spot, 10 ** (np.minimum(deviation_db, _HIGHEST_PEAK_DB) / 20)) / count)
    freedom = 1 - 1 / count
    return lift_db - freedom * lift_db.sum() / max(freedom.sum(), 1e-9)


def _implied(residual_db: Floats, buried: Bools, sigma_db: Floats) -> tuple[Floats, Floats]:
    """The expected residual, and the share of a reading's information, where buried ones are only upper limits."""
    z = residual_db[buried] / sigma_db[buried]
    hazard = np.exp(-0.5 * z**2 - 0.5 * np.log(2 * np.pi) - log_ndtr(z))
    expected_db, information = residual_db.copy(), np.ones(len(buried))
    expected_db[buried], information[buried] = -hazard * sigma_db[buried], hazard * (hazard + z)
    return expected_db, information


def _rough_law(
    samples: Samples, anchor: Ints, cell: Ints, far_db: Floats, value_dbm: Floats, buried: Bools
) -> tuple[Floats, Floats, Floats]:
    """For each sample: its anchor's law there, its transmitter's offset, and its anchor's scatter about the law."""
    _, source = np.unique(samples.source, return_inverse=True)
    anchors, sources, count = anchor.max() + 1, source.max() + 1, len(samples)
    _, visit, readings = np.unique(
        (cell * anchors + anchor) * sources + source, return_inverse=True, return_counts=True
    )
    weight = 1 / readings[visit]  # a long stay at one spot counts once

    # Columns: level, exponent, each anchor's departure from both, each transmitter's offset.
    ones, near_db = np.ones(count), far_db.mean() - far_db
    columns = np.column_stack([0 * anchor, 0 * anchor + 1, 2 + anchor, 2 + anchors + anchor, 2 + 2 * anchors + source])
    entries = np.column_stack([ones, near_db, ones, near_db, ones])
    design = sparse.csr_array((entries.ravel(), columns.ravel(), 5 * np.arange(count + 1)))
    precision = np.repeat([100.0, 1.0, 6.0, 0.4, 5.0], [1, 1, anchors, anchors, sources]) ** -2
    prior = np.zeros(len(precision))
    prior[:2] = np.median(value_dbm), 2.2
    estimate, sigma_db = prior, np.full(count, 10.0)
    for _ in range(12):
        residual_db, information = _implied(value_dbm - design @ estimate, buried, sigma_db)
        trust = weight * np.minimum(1, 2.5 * sigma_db / np.maximum(np.abs(residual_db), 1e-9)) / sigma_db**2  # Huber
        curvature = (design.T @ (design * (trust * information)[:, None])).toarray() + np.diag(precision)
        estimate = estimate + np.linalg.solve(
            curvature, design.T @ (trust * residual_db) - precision * (estimate - prior)
        )
        squares = weight * (np.minimum(residual_db**2, 9 * sigma_db**2) + (1 - information) * sigma_db**2)
        pooled = squares.sum() / weight.sum()
        variance = (np.bincount(anchor, squares) + 20 * pooled) / (np.bincount(anchor, weight) + 20)
        sigma_db = np.sqrt(np.maximum(variance, 4.0))[anchor]

    # The calibration takes the level of the best-known transmitters: surveyed devices, if there are any.
    offset_db = estimate[2 + 2 * anchors :][source]
    best = is_measured(samples.extra_sigma_db) == is_measured(samples.extra_sigma_db).any()
    offset_db = offset_db - np.average(offset_db[best], weights=weight[best])
    return design @ estimate - offset_db, offset_db, sigma_db
