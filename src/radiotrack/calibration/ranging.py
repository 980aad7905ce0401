"""Each anchor's offset, scale and noise for ranges, time differences and pseudoranges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.estimators.robust_scale import robust_sigma
from radiotrack.measurements.kinds import kinds_in
from radiotrack.measurements.links import LINK_KINDS
from radiotrack.measurements.observations import observe
from radiotrack.measurements.units import METRE
from radiotrack.methods.protocol import Context
from radiotrack.models.calibration import RangeLaw
from radiotrack.models.links import link_table
from radiotrack.readings import Kind, Readings, Survey
from radiotrack.site.site import Site

FEWEST_READINGS = 3
MOST_EPOCHS = 20_000
FOLDS = 5
# Errors last for seconds and recur in one place, so an anchor's readings count as no more than so many.
INDEPENDENT_READINGS = 30
# How far the common scale may be expected from 1, and each anchor's from the common one.
COMMON_SCALE, OWN_SCALE = 0.05, 0.005


@dataclass(frozen=True, eq=False)
class _Samples:
    """One kind's observations at known places, in the order recorded."""

    excess_m: Floats  # over the true distance or difference
    anchors: Ints  # (n, 2): added and subtracted; the second is -1 where there is none
    distances_m: Floats  # (n, 2)
    clock: Ints  # equal where an unknown offset is shared, else -1
    epoch: Ints


def fit_ranging(
    site: Site, surveys: Sequence[Survey], unlabelled: Sequence[Readings]
) -> tuple[dict[str, dict[str, RangeLaw]], dict[str, float], list[str]]:
    """Laws by kind's name and anchor, each kind's cross-validated RMS in metres, and warnings.

    A kind with no reading at a known place is fitted along the smoothed tracks of the `unlabelled` devices.
    """
    laws, errors_m, warnings, tracked = {}, {}, [], None
    for kind in sorted(kinds_in(METRE).intersection(LINK_KINDS)):
        name, placed = kind.name.lower(), [survey for survey in surveys if kind in survey.readings.kinds()]
        known = bool(placed)
        if not known and any(kind in readings.kinds() for readings in unlabelled):
            tracked = tracked or [_track(site, readings) for readings in unlabelled]
            placed = [survey for survey, _ in tracked if kind in survey.readings.kinds()]
            warnings.append(
                f"The {name} offsets come from logs without truth, so they hold only if the devices moved widely "
                "among the anchors. Give --truth or --survey to be sure of them."
            )
        if not placed:
            continue
        samples = _gather(site, placed, kind)
        scaled = not known and kind == Kind.RANGE and any(found for _, found in tracked or ())
        if known:
            plain, with_scale = (_cross_validate(samples, len(site.anchor_ids), choice) for choice in (False, True))
            scaled = len(plain) > 0 and np.quantile(np.abs(with_scale), 0.3) < 0.9 * np.quantile(np.abs(plain), 0.3)
            if len(plain):
                errors_m[name] = float(np.sqrt(np.mean((with_scale if scaled else plain) ** 2)))
        laws[name] = _laws(site, samples, scaled)
    return laws, errors_m, warnings


def _track(site: Site, readings: Readings) -> tuple[Survey, bool]:
    """The readings along their own smoothed track, and whether the tracker found that its ranges need a scale."""
    from radiotrack.methods.auto.ranging.findings import NOTABLE_SCALE
    from radiotrack.methods.auto.ranging.tracker import RangingTracker

    readings = readings[readings.kind != Kind.RSSI].in_time_order()
    tracker = RangingTracker(Context(site))
    rows = tracker.smooth(readings)
    scaled = abs(tracker.findings().fitted.get("range scale", 1) - 1) > NOTABLE_SCALE / 2
    row = np.searchsorted(rows.time_s, readings.time_s).clip(max=len(rows) - 1)
    return Survey(readings, rows.position_m[row]), scaled


def _gather(site: Site, surveys: Sequence[Survey], kind: Kind) -> _Samples:
    parts: list[Readings] = []
    places: list[Floats] = []
    for survey in surveys:
        own = survey.readings.kind == kind
        readings, position_m = survey.readings[own], survey.position_m[own]
        position_m[np.isnan(position_m[:, 2]), 2] = site.device_z_m()
        first, epoch = _epochs(readings, position_m)
        parts.append(replace(readings, time_s=(epoch + sum(map(len, places))).astype(float)))
        places.append(position_m[first])
    readings, position_m = Readings.concatenate(parts), np.concatenate(places)
    readings = readings[readings.time_s % -(-len(position_m) // MOST_EPOCHS) == 0]
    seen = observe(readings.in_time_order(), link_table(site, None))
    links, epoch = np.column_stack([seen["link"], seen["reference"]]), seen["time_s"].astype(int)
    anchors = np.where(links < 0, -1, links % len(site.anchor_ids))
    distances_m = np.linalg.norm(position_m[epoch, None] - site.anchors_m[anchors], axis=2) * (anchors >= 0)
    return _Samples(seen["value"] - distances_m @ [1, -1], anchors, distances_m, seen["clock"].astype(int), epoch)


def _epochs(readings: Readings, position_m: Floats) -> tuple[Ints, Ints]:
    """Each epoch's first reading and each reading's epoch. Without times, a repeated anchor starts the next one."""
    moment = np.unique(np.column_stack([readings.time_s, position_m]), axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((readings.reference, readings.anchor, moment))
    keys = np.column_stack([moment, readings.anchor, readings.reference])[order]
    index = np.arange(len(order))
    repeat = np.empty_like(index)
    repeat[order] = index - np.maximum.accumulate(index * np.diff(keys, axis=0, prepend=-2).any(axis=1))
    _, first, epoch = np.unique(moment * (repeat.max() + 1) + repeat, return_index=True, return_inverse=True)
    return first, epoch


def _cross_validate(samples: _Samples, count: int, scaled: bool) -> Floats:
    """Residuals of stretches that the fit has not seen; none if there are too few epochs."""
    fold, residuals = samples.epoch * FOLDS // (samples.epoch.max() + 1), [np.empty(0)]
    for held in np.unique(fold) if samples.epoch.max() >= FOLDS else ():
        residuals.append(_fit(samples, count, scaled, fold != held)[2][fold == held])
    return np.concatenate(residuals)


def _laws(site: Site, samples: _Samples, scaled: bool) -> dict[str, RangeLaw]:
    offsets_m, scales, residual_m = _fit(samples, len(site.anchor_ids), scaled, np.ones(len(samples.epoch), bool))
    members = np.bincount(samples.clock + 1)[samples.clock + 1]
    # A pair holds two anchors' noise, and a fitted clock hides a share of it.
    shown = np.where(samples.clock >= 0, 1 - 1 / members, (samples.anchors >= 0).sum(axis=1))
    size_m, ends = np.abs(residual_m[shown > 0]) / np.sqrt(shown[shown > 0]), samples.anchors[shown > 0]
    if (samples.clock < 0).all() and (samples.anchors[:, 1] < 0).all():  # only a range's short side is free of blockage
        size_m, ends = size_m[residual_m <= 1e-6], ends[residual_m <= 1e-6]
    laws, counts = {}, np.bincount(samples.anchors[samples.anchors >= 0], minlength=len(site.anchor_ids))
    for anchor, name in enumerate(site.anchor_ids):
        own_m = size_m[(ends == anchor).any(axis=1)]
        if len(own_m) and counts[anchor] >= FEWEST_READINGS:
            noise_m = (len(own_m) * robust_sigma(own_m) + 10 * robust_sigma(size_m)) / (len(own_m) + 10)
            laws[name] = RangeLaw(float(offsets_m[anchor]), float(scales[anchor]), max(float(noise_m), 1e-3))
    return laws


def _clear_offsets(samples: _Samples, count: int, used: Bools) -> Floats:
    """Where to start each range's offset. An anchor may be blocked most of the time, but least so from close by."""
    offsets_m = np.zeros(count)
    for anchor in np.unique(samples.anchors[used, 0]):
        own = used & (samples.anchors[:, 0] == anchor)
        excess_m, distance_m = samples.excess_m[own], samples.distances_m[own, 0]
        near_m = excess_m[distance_m <= np.quantile(distance_m, 0.1)]
        offsets_m[anchor] = min(np.quantile(excess_m, 0.4), np.quantile(near_m, 0.4))
    return offsets_m


def _fit(samples: _Samples, count: int, scaled: bool, used: Bools) -> tuple[Floats, Floats, Floats]:
    """Offsets, scales and all residuals, by reweighted least squares with the clocks eliminated."""
    from scipy import sparse

    rows, ends = np.nonzero(samples.anchors >= 0)
    sign, place, shape = 1.0 - 2 * ends, (rows, samples.anchors[rows, ends]), (len(used), count)
    design = sparse.csr_array((sign, place), shape)
    if scaled:
        stretch = sparse.csr_array((sign * samples.distances_m[rows, ends], place), shape)
        design = sparse.hstack([design, stretch, sparse.csr_array(stretch.sum(axis=1)[:, None])], format="csr")
    clocked = np.flatnonzero(samples.clock >= 0)
    groups = sparse.csr_array(
        (np.ones(len(clocked)), (samples.clock[clocked], clocked)), (samples.clock.max() + 2, len(used))
    )

    def declock(values: Floats, weight: Floats) -> Floats:
        return values - groups.T @ (groups @ (weight * values) / np.maximum(groups @ weight, 1e-300))

    one_sided = len(clocked) == 0 and not ends.any()
    weight = np.ones(len(used))
    excess_m = residual_m = declock(samples.excess_m, weight)
    if one_sided:
        residual_m = excess_m - _clear_offsets(samples, count, used)[samples.anchors[:, 0]]
    repeats = max(used.sum() / len(np.unique(place[1])) / INDEPENDENT_READINGS, 1)
    for attempt in range(15):
        # Blocked paths lengthen ranges, so the short side shows the noise and long readings count for less.
        shown_m = residual_m[used & (residual_m < 0)] if one_sided else residual_m[used & (residual_m != 0)]
        width_m = max(robust_sigma(shown_m, 0.3), 1e-4) if len(shown_m) else 1e-4
        weight = 1 / (1 + (residual_m / (3 * width_m)) ** 2) ** (2 * (one_sided or attempt > 0))
        weighted = design * (weight * used)[:, None]
        shared = groups @ weighted
        normal = (design.T @ weighted - shared.T @ (shared / np.maximum(groups @ weight, 1e-300)[:, None])).toarray()
        priors = np.repeat([0, OWN_SCALE**-2, COMMON_SCALE**-2], [count, count, 1])[: len(normal)]
        ridge = np.diag(repeats * width_m**2 * priors + 1e-9 * (np.median(np.diag(normal)[place[1]]) + 1e-9))
        solution = np.linalg.solve(normal + ridge, weighted.T @ declock(excess_m, weight))
        residual_m = declock(excess_m - design @ solution, weight)
    return solution[:count], 1 + solution[count:-1] + solution[-1] if scaled else np.ones(count), residual_m
