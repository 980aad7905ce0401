"""How well snapshots fit a set-up, and the values of a set-up's few unknowns that make them fit best."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.diagnosis.positions import OFFSET, UNKNOWNS, Z, fit_positions, scratch
from radiotrack.diagnosis.snapshots import Snapshots
from radiotrack.measurements.azimuth import wrap
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.readings import Kind
from radiotrack.site.site import Site

GEOMETRIC_KINDS = (Kind.RANGE, Kind.TDOA, Kind.PSEUDORANGE, Kind.AZIMUTH)  # the most telling first
ANGLE_SIZE_DEG = 300.0  # what walking round a site does to an angle
# No hardware is trusted beyond these, however steady its readings: metres, degrees and dB.
LEAST_NOISE = {"m": 0.04, "deg": 2.0, "dB": 2.0}
INDOOR_EXPONENT = 2.3
ANCHOR_QUANTILE = 0.7  # of an anchor's misses, so that a blocked path now and then does not count
ANGLE_QUANTILE = 0.85  # a wrong angle is still right for a device straight ahead


@dataclass(frozen=True, eq=False)
class Setup:
    """What is assumed of the site and the log. The true reading is `unit * value - offsets[anchor]`."""

    anchors_m: Floats
    yaws_deg: Floats
    device_z_m: float
    offsets: Floats
    unit: float = 1.0
    exponent: float = INDOOR_EXPONENT
    values: Floats | None = None  # in place of the snapshots' own

    @classmethod
    def of(cls, site: Site) -> "Setup":
        return cls(site.anchors_m, site.yaws_deg, site.device_z_m(), np.zeros(len(site.anchor_ids)))

    def moved(self, anchor: int, position_m: Floats) -> "Setup":
        anchors_m = self.anchors_m.copy()
        anchors_m[anchor, : len(position_m)] = position_m
        return replace(self, anchors_m=anchors_m)

    def offset(self, anchors: Ints | slice | int, by: Floats | float) -> "Setup":
        offsets = self.offsets.copy()
        offsets[anchors] += by
        return replace(self, offsets=offsets)


@dataclass(frozen=True, eq=False)
class Fit:
    """The best position for each snapshot under one set-up."""

    setup: Setup
    anchor: Ints  # (snapshots, entries), as in Snapshots
    width: float  # of the noise, in the kind's unit
    quantile: float  # of an anchor's misses, which is taken as its usual one
    state: Floats  # (snapshots, UNKNOWNS)
    residual: Floats  # 0 where there is no entry
    gradient: Floats

    @cached_property
    def by_anchor(self) -> tuple[Ints, Floats, Ints]:
        """The anchors that were heard, the usual size of each one's residuals, and their number."""
        is_entry = self.anchor >= 0
        anchor, miss = self.anchor[is_entry], np.abs(self.residual[is_entry])
        counts = np.bincount(anchor)
        heard = np.flatnonzero(counts)
        counts = counts[heard]
        rows = counts.cumsum() - counts + (self.quantile * counts).astype(int)
        return heard, miss[np.lexsort((miss, anchor))[rows]], counts

    @cached_property
    def misfit(self) -> float:
        """The root mean square of the anchors' usual misses."""
        _, miss, counts = self.by_anchor
        return float(np.sqrt(miss**2 @ counts / counts.sum()))

    @property
    def worst_first(self) -> Ints:
        heard, miss, counts = self.by_anchor
        return heard[np.argsort(-miss * np.sqrt(counts), kind="stable")]


class Problem:
    """Snapshots that have more readings than unknowns, ready to be fitted under any set-up."""

    def __init__(self, snapshots: Snapshots, site: Site, noise: float | None = None) -> None:
        self.kind, self.site, self.measurement = snapshots.kind, site, MEASUREMENTS[snapshots.kind]
        has_offset = self.measurement.has_reference or self.measurement.has_clock
        is_z_free = self.measurement.unit.symbol == "m" and (site.height_m is None or len(site.floors) > 1)
        self.freedom = np.array([1, 1, is_z_free, has_offset], float)
        spare = (snapshots.anchor >= 0).sum(axis=1) - int(self.freedom.sum())
        self.snapshots = snapshots if (spare > 0).all() else snapshots[np.flatnonzero(spare > 0)]
        self.spare = spare[spare > 0]  # each snapshot's readings beyond its unknowns
        self.is_entry: Bools = self.snapshots.anchor >= 0
        if noise is None:
            scatter = np.sort(snapshots.scatter[snapshots.scatter > 0])
            noise = 1.4826 * float(scatter[len(scatter) // 2]) if len(scatter) else 0.0
        self.noise = noise  # in the log's own unit
        self._spans: tuple[Floats | None, Floats] = None, np.empty(0)

    def __len__(self) -> int:
        return len(self.snapshots)

    def width(self, setup: Setup) -> float:
        noise = 0.0 if self.kind == Kind.RSSI else self.noise * abs(setup.unit)  # signal strength is averaged
        return max(noise, LEAST_NOISE[self.measurement.unit.symbol])

    def values(self, setup: Setup) -> Floats:
        values = self.snapshots.value if setup.values is None else setup.values
        return setup.unit * values - setup.offsets[self.snapshots.anchor]

    def spans_m(self, setup: Setup) -> Floats:
        """The diagonal of the box around each snapshot's anchors."""
        if self._spans[0] is not setup.anchors_m:
            anchor = self.snapshots.anchor
            places_m = setup.anchors_m.T[:2, np.where(self.is_entry, anchor, anchor[:, :1]).T]
            self._spans = setup.anchors_m, np.maximum(np.hypot(*(places_m.max(axis=1) - places_m.min(axis=1))), 1e-3)
        return self._spans[1]

    def sizes(self, setup: Setup) -> Floats:
        """How far each snapshot's readings could differ across the site, in their unit."""
        if self.kind == Kind.AZIMUTH:
            return np.full(len(self), ANGLE_SIZE_DEG)
        if self.kind == Kind.RANGE:  # a device may be far outside the anchors
            return np.asarray(self.values(setup)[:, 0].clip(self.spans_m(setup), 3 * self.spans_m(setup)))
        return self.spans_m(setup)

    def fit(self, setup: Setup, start: Fit | None = None, without: int | None = None) -> Fit:
        """Search for each position, unless there is a start. An anchor may be left out."""
        anchor, value = self.snapshots.anchor, self.values(setup)
        margin_m = self.spans_m(setup) * (0.25 if self.kind == Kind.RSSI else 1.0)
        if self.kind == Kind.RANGE:
            margin_m = np.maximum(np.where(self.is_entry, value, 0).max(axis=1), 0.1 * margin_m)
        if without is not None:
            is_out = anchor == without
            order = np.argsort(is_out | ~self.is_entry, axis=1, kind="stable")
            anchor = np.take_along_axis(np.where(is_out, -1, anchor), order, axis=1)
            value = np.take_along_axis(value, order, axis=1)
        state = np.zeros((len(self), UNKNOWNS)) if start is None else start.state.copy()
        if not self.freedom[Z]:
            state[:, Z] = setup.device_z_m
        elif start is None:  # below the anchors, since no gradient leads out of their plane
            heights_m = setup.anchors_m[anchor[:, 0], Z]
            state[:, Z] = np.minimum(heights_m - 0.5, np.maximum(setup.device_z_m, heights_m - 3))
        residual, gradient, width = np.zeros(value.shape), np.zeros((*value.shape, UNKNOWNS)), self.width(setup)
        model = setup.anchors_m, setup.yaws_deg, self._gain(setup), width, self.freedom, margin_m, start is None
        fit_positions(int(self.kind), anchor, value, *model, state, residual, gradient, scratch())
        return Fit(
            setup,
            anchor,
            width,
            ANGLE_QUANTILE if self.kind == Kind.AZIMUTH else ANCHOR_QUANTILE,
            state,
            residual,
            gradient,
        )

    def residuals(self, setup: Setup, state: Floats) -> Floats:
        """(snapshots, entries), with the positions held."""
        points_m = state[:, None, :OFFSET].copy()
        if not self.freedom[Z]:
            points_m[..., Z] = setup.device_z_m
        return self.misses(setup, slice(None), points_m, state[:, OFFSET, None]) * self.is_entry

    def misses(self, setup: Setup, entries: tuple[Ints, Ints] | slice, points_m: Floats, offset: Floats) -> Floats:
        """Some entries' readings less what points would give. Points and offsets broadcast against the entries."""
        anchor = self.snapshots.anchor[entries]
        expected = self.measurement.expected(points_m, setup.anchors_m[anchor], setup.yaws_deg[anchor])
        miss = self.values(setup)[entries] - self._gain(setup) * expected - offset
        return np.asarray(wrap(miss) if self.kind == Kind.AZIMUTH else miss)

    def refine(
        self, build: Callable[[Floats], Setup], start: Floats, step: Floats | float, rounds: int = 8
    ) -> tuple[Fit, Floats]:
        """The best fit among the set-ups that `build` makes from some parameters, and those parameters.

        This is Gauss-Newton with the positions projected out (variable projection). Derivatives by the parameters are
        differences over `step`, which is a small change of each.
        """
        parameters, steps = np.array(start, float), np.broadcast_to(step, len(start))
        best = fit = self.fit(build(parameters))
        best_parameters = parameters
        for turn in range(rounds):
            nudged = [self.residuals(build(parameters + change), fit.state) for change in np.diag(steps)]
            slopes = fit.residual[..., None] - np.stack(nudged, axis=-1)
            change = self._projected_step(fit, slopes)
            parameters = parameters + change * steps
            earlier, fit = fit, self.fit(build(parameters), None if turn % 3 == 1 else fit)
            if fit.misfit / abs(fit.setup.unit) < best.misfit / abs(best.setup.unit):
                best, best_parameters = fit, parameters
            if turn and abs(earlier.misfit - fit.misfit) < 0.03 * max(fit.misfit, fit.width / 2):
                break
        return best, best_parameters

    def _projected_step(self, fit: Fit, slopes: Floats) -> Floats:
        scale = fit.width + np.abs(fit.residual).sum() / self.is_entry.sum()
        root_weight = (self.is_entry / np.sqrt(1 + (fit.residual / scale) ** 2))[..., None]
        own = fit.gradient[..., self.freedom > 0] * root_weight
        shared = np.concatenate([slopes, fit.residual[..., None]], axis=-1) * root_weight
        normal = own.transpose(0, 2, 1) @ own
        normal += np.eye(normal.shape[-1]) * (1e-4 * np.diagonal(normal, axis1=1, axis2=2)[..., None] + 1e-18)
        left = (shared - own @ np.linalg.solve(normal, own.transpose(0, 2, 1) @ shared)).reshape(-1, shared.shape[-1])
        products = left.T @ left
        # The damping holds parameters that the positions could stand in for.
        damping = np.diag(3e-4 * ((slopes * root_weight) ** 2).sum(axis=(0, 1)) + 1e-18)
        return np.asarray(np.linalg.solve(products[:-1, :-1] + damping, products[:-1, -1]))

    def _gain(self, setup: Setup) -> float:
        return setup.exponent if self.kind == Kind.RSSI else 1.0
