"""All that the ranging filter believes about one device, as arrays that kernels change in place.

A state is the position, the velocity, and then a pair of lasting errors for each of the `slots`. Zeros pad it to whole
vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.filters.simd import aligned_copy, aligned_zeros, padded_size
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.measurements.links import LINK_KIND, OFFSET, SCALE
from radiotrack.measurements.observations import NONE, Records
from radiotrack.measurements.units import DEGREE
from radiotrack.methods.auto.ranging import constants
from radiotrack.methods.auto.ranging.motion import MODES, SHARP, USUAL
from radiotrack.methods.auto.ranging.records import COMMON, KIND, SLOT, STATUS, copy_of
from radiotrack.models.geometry import span_m
from radiotrack.site.site import Site

NEVER = 2**62


class Belief(NamedTuple):
    status: Records  # one STATUS
    kinds: Records  # a KIND for each `Kind`
    slots: Records
    links: Floats  # the calibration's link table, with each anchor's variance of position as its offset variance
    probabilities: Floats  # (modes,)
    means: Floats  # (modes, n)
    covariances: Floats  # (modes, n, n)

    @property
    def axes(self) -> int:
        return int(self.status[0]["axes"])

    @property
    def mean(self) -> Floats:
        return (self.probabilities[:, None] * self.means).sum(axis=0)

    @property
    def position_m(self) -> Floats:
        return self.mean[:3] if self.axes == 3 else np.append(self.mean[:2], self.status[0]["z_m"])

    @property
    def errors(self) -> Floats:
        """(slots, 2): the mean of each slot's pair."""
        return self.mean[2 * self.axes : 2 * (self.axes + len(self.slots))].reshape(-1, 2)

    @property
    def noise_m(self) -> float:
        """The least noise among the kinds that were met, with an angle's as a length across its sight line."""
        columns = (self.kinds[name].tolist() for name in ("variance", "angular", "distance_m"))
        return min(
            math.sqrt(variance) * (math.radians(distance_m) if angular else 1) + 1e-9
            for variance, angular, distance_m in zip(*columns, strict=True)
            if variance
        )

    @property
    def is_moving(self) -> bool:
        velocity = slice(self.axes, self.axes + 2)
        variance = self.covariances[USUAL, velocity, velocity].trace() / 2
        return bool((self.mean[velocity] ** 2).sum() > constants.MISFIT_SIGMAS**2 * variance)

    @property
    def has_moved(self) -> bool:
        return bool(self.status[0]["unmoved"] < 1 / 2)

    @property
    def has_misfit(self) -> bool:
        """Whether links persist in missing by more than their noise."""
        kinds = self.kinds
        return bool((kinds["misfit_squares"] > kinds["variance"] * (kinds["misfit_count"] + 1)).any())

    def beyond_m(self, position_m: Floats) -> float:
        """How far a position lies outside the bounds, or else outside the box around the anchors."""
        now, x_m, y_m = self.status[0], position_m[0], position_m[1]
        return float(max(now["x0_m"] - x_m, x_m - now["x1_m"], now["y0_m"] - y_m, y_m - now["y1_m"], 0))

    def common_errors(self, kind: int) -> Floats:
        """A kind's common offset and its scale less 1, which are zeros until it is met."""
        return self.errors[(self.slots["link"] == COMMON) & (self.slots["kind"] == kind)].sum(axis=0)

    def copy(self) -> "Belief":
        status, kinds, slots, probabilities, means = map(copy_of, (*self[:3], self.probabilities, self.means))
        return Belief(status, kinds, slots, self.links, probabilities, means, aligned_copy(self.covariances))

    def with_slots(self, count: int) -> "Belief":
        """A belief with so many slots, the new ones empty. It shares this one's status and kinds."""
        old, size, slots = self.means.shape[1], padded_size(2 * (self.axes + count)), _empty_slots(count)
        means, covariances = np.zeros((MODES, size)), aligned_zeros((MODES, size, size))
        slots[: len(self.slots)], means[:, :old], covariances[:, :old, :old] = self.slots, self.means, self.covariances
        return self._replace(slots=slots, means=means, covariances=covariances)

    def restarted(self, origin: "Belief", time_s: float, position_m: Floats, covariance_m2: Floats) -> "Belief":
        """Start again at a position, with this belief's noise and agility and the offsets and scales of `origin`."""
        status, kinds, axes = copy_of(self.status), copy_of(self.kinds), self.axes
        now = status[0]
        now["time_s"], now["revised_s"], now["z_m"] = time_s, time_s, position_m[2]
        now["unmoved"] = 1
        now["usable_slots"], now["check_after"], now["alarm_after"] = origin.status[0]["usable_slots"], NEVER, NEVER
        for name in _FORGOTTEN:
            now[name] = 0
        kinds["readings"], kinds["priors"] = np.minimum(kinds["readings"], constants.FEWEST), origin.kinds["priors"]
        slots, means, covariances = (
            _empty_slots(len(self.slots)),
            np.zeros(self.means.shape),
            aligned_zeros(self.covariances.shape),
        )
        if now["usable_slots"]:
            _carry_errors(origin, time_s, kinds, slots, means, covariances)
        means[:, :axes], covariances[:, :axes, :axes] = position_m[:axes], covariance_m2[:axes, :axes]
        for v in range(axes, 2 * axes):
            covariances[:, v, v] = now["speed2"]
            covariances[SHARP, v, v] *= constants.QUICKENING
        return Belief(status, kinds, slots, origin.links, np.full(MODES, 1 / MODES), means, covariances)

    def reversed(self) -> "Belief":
        """The same belief for a time that runs backwards, as its negative."""
        mirror, velocity, now_s = self.copy(), slice(self.axes, 2 * self.axes), self.status[0]["time_s"]
        for part in (mirror.means[:, velocity], mirror.covariances[:, velocity], mirror.covariances[:, :, velocity]):
            part *= -1
        mirror.status["time_s"] = mirror.status["revised_s"] = -now_s
        mirror.slots["heard_s"] -= 2 * now_s
        return mirror

    def relinked(self, links: Floats) -> "Belief":
        """The same motion, with every lasting error forgotten."""
        fresh, errors = self.copy(), 2 * self.axes
        fresh.means[:, errors:] = fresh.covariances[:, errors:] = fresh.covariances[:, :, errors:] = 0
        fresh.kinds["priors"], fresh.status["usable_slots"] = 0, 0
        return fresh._replace(slots=_empty_slots(len(self.slots)), links=links)

    def learnt_links(self) -> Floats:
        """The link table with the offsets and scales that are in the state."""
        if not self.status[0]["usable_slots"]:
            return self.links
        links, errors, held = self.links.copy(), self.errors, self.slots["link"]
        for index in np.flatnonzero(held == COMMON):
            number, (common, scale) = self.slots["kind"][index], errors[index]
            own = links[:, LINK_KIND] == number
            links[own, OFFSET] += 0 if self.kinds["clocked"][number] else common
            links[own, SCALE] *= 1 + scale
        links[held[held >= 0], OFFSET] += errors[held >= 0, 0]
        return links


_FORGOTTEN = (
    *("unmixed", "speed_mps", "recent_misfit", "unchecked", "misfits"),
    *("away_x_m", "away_y_m", "other_x_m", "other_y_m", "added_xx_m2", "added_xy_m2", "added_yy_m2"),
)


def blank_belief(site: Site, links: Floats) -> Belief:
    """Before any reading. Agility starts low, as evidence for more comes quickly and evidence for less slowly."""
    status, axes, size_m = np.zeros(1, STATUS), 3 if site.height_m is None else 2, span_m(site.anchors_m)
    now, box, anchors_m = status[0], site.extent_m, site.anchors_m
    now["axes"], now["bounded"], now["span_m"] = axes, box is not None, size_m
    low_m, high_m = (
        (anchors_m.min(axis=0), anchors_m.max(axis=0)) if len(anchors_m) else np.outer([-np.inf, np.inf], [1] * 3)
    )
    now["x0_m"], now["y0_m"], now["x1_m"], now["y1_m"] = (*low_m[:2], *high_m[:2]) if box is None else box.ravel()
    now["lowest_m"], now["highest_m"] = (low_m[2], high_m[2]) if len(anchors_m) else (0, np.inf)
    speed_mps = constants.WALK_SPEED_MPS if site.motion == "walk" else constants.VEHICLE_SPEED_MPS
    if len(anchors_m) > 1:
        speed_mps = max(min(speed_mps, size_m / constants.QUICKEST_CROSSING_S), size_m / constants.SLOWEST_CROSSING_S)
    now["speed2"], now["sharp_agility"] = speed_mps**2, min(speed_mps**2, constants.SHARP_AGILITY_M2PS3)
    now["agility"] = constants.FIRST_AGILITY * now["sharp_agility"]
    kinds, size = _DESCRIBED.copy(), padded_size(2 * axes)
    kinds["first_noise"][kinds["angular"] == 0] = constants.FIRST_NOISE * size_m if len(anchors_m) > 1 else 1.0
    means, covariances = np.zeros((MODES, size)), np.zeros((MODES, size, size))
    return Belief(status, kinds, _empty_slots(0), links, np.full(MODES, 1 / MODES), means, covariances)


def _described_kinds() -> Records:
    kinds = np.zeros(len(MEASUREMENTS), KIND)
    for kind, each in zip(kinds, MEASUREMENTS.values(), strict=True):
        kind["angular"], kind["clocked"] = each.unit is DEGREE, each.has_clock or each.has_reference
        kind["blockable"], kind["first_noise"] = each.has_anchor and each.unit is not DEGREE, each.typical_noise
    return kinds


_DESCRIBED = _described_kinds()


def _empty_slots(count: int) -> Records:
    slots = np.zeros(count, SLOT)
    slots["link"], slots["heard_s"] = NONE, -np.inf
    return slots


def _carry_errors(
    origin: Belief, time_s: float, kinds: Records, slots: Records, means: Floats, covariances: Floats
) -> None:
    """Copy the errors that belong to the hardware. Blockage and slow errors belong to a place, and start afresh."""
    count, first = len(origin.slots), 2 * origin.axes
    slots[:count], errors = origin.slots, slice(first, first + 2 * count)
    means[:, errors], covariances[:, errors, errors] = (
        origin.means[USUAL, errors],
        origin.covariances[USUAL, errors, errors],
    )
    taken = np.flatnonzero((slots["link"] != NONE) & (slots["link"] != COMMON))
    slow = first + 2 * taken + 1
    means[:, slow] = covariances[:, slow] = covariances[:, :, slow] = 0
    covariances[:, slow, slow] = slots["second_prior"][taken]
    slots["heard_s"][taken] = np.minimum(slots["heard_s"][taken], time_s - constants.SLOW_S)
    slots["blocked"], slots["excess"] = kinds["blocked"][slots["kind"]], kinds["excess"][slots["kind"]]
    slots["outlying"] = slots["innovation"] = slots["last_innovation"] = 0
    priors = kinds["priors"]
    priors["past_squares"] += priors["squares"] - priors["past_squares"] / constants.SLOW_COUNT
    priors["past_count"] += priors["count"] - priors["past_count"] / constants.SLOW_COUNT
    priors["squares"] = priors["count"] = 0
