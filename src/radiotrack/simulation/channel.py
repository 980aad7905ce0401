"""Readings of every kind from true positions."""

from collections.abc import Callable

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.errors import InputError
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.models.calibration import SignalLaw
from radiotrack.models.materials import STOREY_LOSS_DB, default_loss_db
from radiotrack.models.obstacles import crossings, material_names, storeys_crossed
from radiotrack.models.path_loss import expected_dbm
from radiotrack.readings import NO_ANCHOR, Kind, Readings
from radiotrack.simulation.recipe import AngleSource, Blockage, PositionSource, SignalSource, Source, TimingSource
from radiotrack.site.site import Site

WAVES = 48  # that add up to one anchor's shadowing
OUTLIER_DB, OUTLIER_SIGMAS = 15.0, 50.0  # deviations of the extra error: of RSSI, and of the rest in units of its noise
OUTLIER_DEG = 60.0  # a reflection comes from anywhere
CLOCK_M = 300.0  # the deviation of a pseudorange's offset: a microsecond

Track = Callable[[Floats], Floats]  # from times to (n, 3) positions


class Channel:
    """One source of readings. What belongs to the site, such as gains and shadowing, is drawn once for all devices."""

    def __init__(self, source: Source, site: Site, generator: np.random.Generator) -> None:
        self.source, self.site, count = source, site, len(site.anchor_ids)
        self.measurement = MEASUREMENTS[Kind[source.kind.upper()]]
        self.anchors = _chosen_anchors(source, site)
        self._errors = generator.normal(size=count)  # in units of the deviation of gains or offsets
        # Waves whose numbers are Cauchy have an exponential correlation (Gudmundson, 1991).
        self._waves = generator.normal(size=(count, WAVES, 2)) / np.abs(generator.normal(size=(count, WAVES, 1)))
        self._phases = generator.uniform(0, 2 * np.pi, (count, WAVES))

    def listen(self, track: Track, duration_s: float, generator: np.random.Generator) -> Readings:
        """One device's readings. A packet reaches all anchors at once, but ranges are taken from each in turn."""
        source, step_s = self.source, 1 / self.source.rate_hz
        packet_s = np.arange(generator.uniform(0, min(step_s, duration_s)), duration_s, step_s)
        if isinstance(source, PositionSource):
            return _fixes(source, packet_s.round(6), track, generator)
        turn_s = np.arange(len(self.anchors)) * step_s / len(self.anchors) * (source.kind == "range")
        time_s = (packet_s[:, None] + turn_s).round(6)
        links = [
            self._link(source, anchor, own_s, track(own_s), generator)
            for anchor, own_s in zip(self.anchors, time_s.T, strict=True)
        ]
        value, heard = (np.column_stack(part) for part in zip(*links, strict=True))
        heard &= time_s <= duration_s
        anchor, reference = np.broadcast_to(self.anchors, value.shape), np.full(value.shape, NO_ANCHOR)
        if self.measurement.has_reference:  # against the first anchor that heard the packet
            packets, first = np.arange(len(value)), heard.argmax(axis=1)
            value, reference[:] = value - value[packets, first, None], self.anchors[first, None]
            heard[packets, first] = False
        elif self.measurement.has_clock:
            value = value + generator.normal(0, CLOCK_M, (len(value), 1))
        kind, digits = self.measurement.kind, self.measurement.unit.decimals
        return Readings.of(time_s[heard], anchor[heard], kind, value[heard].round(digits), reference=reference[heard])

    def shadowing(self, anchor: int, scaled: Floats) -> Floats:
        """A field of unit variance at (n, 2) points, given in units of its correlation distance."""
        total = np.zeros(len(scaled))
        for wave, phase in zip(self._waves[anchor], self._phases[anchor], strict=True):
            total += np.cos(scaled @ wave + phase)
        return total * np.sqrt(2 / WAVES)

    def _link(
        self,
        source: SignalSource | TimingSource | AngleSource,
        anchor: int,
        time_s: Floats,
        position_m: Floats,
        generator: np.random.Generator,
    ) -> tuple[Floats, Bools]:
        site, count = self.site, len(time_s)
        distance_m, floors = (
            np.linalg.norm(position_m - site.anchors_m[anchor], axis=1),
            site.floor_at(position_m[:, 2]),
        )
        heard = (generator.random(count) >= source.loss) & (distance_m <= (source.reach_m or np.inf))
        blocked = _blocked_spells(source.blockage, time_s, generator)
        losses_db = np.array([default_loss_db(name) for name in material_names(site)])
        plan_db = crossings(site, anchor, position_m, floors) @ losses_db
        plan_db += STOREY_LOSS_DB * storeys_crossed(site, anchor, floors)
        outlier = (generator.random(count) < source.outliers) * generator.normal(size=count)
        measurement = self.measurement
        expected = measurement.expected(position_m, site.anchors_m[anchor], site.yaws_deg[anchor])
        if isinstance(source, AngleSource):
            sigma_deg = source.noise_deg * np.sqrt(measurement.noise_gain(*(position_m - site.anchors_m[anchor]).T))
            error_deg = source.offsets_deg * self._errors[anchor] + OUTLIER_DEG * outlier
            if source.multipath_deg:
                error_deg += source.multipath_deg * self.shadowing(anchor, position_m[:, :2] / source.multipath_m)
            sigma_deg = np.hypot(sigma_deg, (blocked | (plan_db > 0)) * source.blocked_deg)
            return measurement.sample(source.scale * expected + error_deg, sigma_deg, generator), heard
        if isinstance(source, TimingSource):
            noise_m = source.noise_m * (generator.normal(size=count) + OUTLIER_SIGMAS * outlier)
            excess_m = (blocked | (plan_db > 0)) * generator.exponential(source.blocked_m, count)
            return measurement.fold(expected + source.offsets_m * self._errors[anchor] + excess_m + noise_m), heard
        law = SignalLaw(source.level_dbm, source.exponent, source.noise_db, source.far_exponent, source.breakpoint_m)
        rssi_dbm = generator.normal(expected_dbm(law, distance_m), source.noise_db) + OUTLIER_DB * outlier
        rssi_dbm += source.gains_db * self._errors[anchor] - plan_db - source.blocked_db * blocked
        if source.shadowing_db:
            rssi_dbm += source.shadowing_db * self.shadowing(anchor, position_m[:, :2] / source.shadowing_m)
        return rssi_dbm, heard if source.sensitivity_dbm is None else heard & (rssi_dbm >= source.sensitivity_dbm)


def _chosen_anchors(source: Source, site: Site) -> Ints:
    if isinstance(source, PositionSource):
        return np.zeros(1, int)
    names = dict.fromkeys(source.anchors or site.anchor_ids)
    if unknown := [name for name in names if name not in site.anchor_ids]:
        raise InputError(f"the site has no anchor {unknown[0]!r}", f"Use its ids: {', '.join(site.anchor_ids[:8])}.")
    return np.array([site.anchor_ids.index(name) for name in names])


def _fixes(source: PositionSource, time_s: Floats, track: Track, generator: np.random.Generator) -> Readings:
    time_s = time_s[generator.random(len(time_s)) >= source.loss]
    sigma_m = source.noise_m * np.where(generator.random((len(time_s), 1)) < source.outliers, OUTLIER_SIGMAS, 1)
    x, y = generator.normal(track(time_s)[:, :2], sigma_m).round(4).T
    return Readings.of(time_s, NO_ANCHOR, Kind.POSITION, x, value_y=y)


def _blocked_spells(blockage: Blockage | None, time_s: Floats, generator: np.random.Generator) -> Bools:
    """A two-state Markov chain: the state is drawn afresh at random times, at a rate that gives the mean spell."""
    if blockage is None:
        return np.zeros(len(time_s), bool)
    keep = np.exp(-np.diff(time_s, prepend=-np.inf) / (blockage.duration_s * (1 - blockage.share)))
    spell = np.cumsum(generator.random(len(time_s)) >= keep) - 1
    return (generator.random(len(time_s)) < blockage.share)[spell]
