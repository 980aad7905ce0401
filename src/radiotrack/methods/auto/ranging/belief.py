"""All that the ranging filter believes about one device, as arrays that kernels change in place.

A state is the position, the velocity, a clock, an offset common to all ranges, and then two errors for each link in
a seat: an offset that hardly changes, and a slow error such as multipath. Zeros pad it to whole lanes.
"""

from typing import NamedTuple

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.filters.simd import aligned_copy, aligned_zeros, whole_lanes
from radiotrack.measurements.links import LINK_KINDS, OFFSET, OFFSET_VARIANCE
from radiotrack.measurements.observations import NONE, RANGE, Records
from radiotrack.methods.auto.ranging.records import KIND, SEAT, STATUS
from radiotrack.models.geometry import span_m
from radiotrack.readings import Kind
from radiotrack.site.site import Site

MOST_SEATS = 16
NEVER = 2**62
FIRST_PROBABILITIES = np.array([0.3, 0.5, 0.2])  # of steady, usual and sharp motion
FIRST_SPEED2 = np.array([1.0, 1.0, 30.0])  # each mode's, over the running mean square
CARRIED_READINGS = 20.0  # what noise learnt before a restart counts for after it
FIRST_NOISE = 0.02  # of the anchors' span; too wide a guess shrinks quickly, too narrow a one rejects everything


class Belief(NamedTuple):
    status: Records  # one STATUS
    kinds: Records  # a KIND for each `Kind`
    seats: Records
    links: Floats  # a link table; an offset variance marks an offset that is known to be large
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
    def common_m(self) -> float:
        return float(self.mean[2 * self.axes + 1])

    @property
    def has_large_offsets(self) -> bool:
        return bool(self.links[:, OFFSET_VARIANCE].any())

    def copy(self) -> "Belief":
        status, kinds, seats, links, probabilities, means = map(copy_of, self[:-1])
        return Belief(status, kinds, seats, links, probabilities, means, aligned_copy(self.covariances))

    def with_seats(self, count: int) -> "Belief":
        """The same belief with more seats, all empty."""
        modes, old = self.means.shape
        size, seats = whole_lanes(2 * (self.axes + 1 + count)), empty_seats(count)
        means, covariances = np.zeros((modes, size)), aligned_zeros((modes, size, size))
        seats[: len(self.seats)], means[:, :old], covariances[:, :old, :old] = self.seats, self.means, self.covariances
        return self._replace(seats=seats, means=means, covariances=covariances)

    def restarted(
        self, time_s: float, position_m: Floats, covariance_m2: Floats, links: Floats, haste: float = 1.0
    ) -> "Belief":
        """Start again at a position, keeping the noise and, times `haste`, the agility."""
        status, kinds, axes = copy_of(self.status), copy_of(self.kinds), self.axes
        now = status[0]
        now["time_s"], now["z_m"], now["unmixed"], now["fix_s"] = time_s, position_m[2], 0.0, -np.inf
        now["recent_misfit"] = now["unreviewed"] = now["misfits"] = 0
        now["review_after"] = now["alarm_after"] = NEVER
        now["agility"], now["speed2"] = haste * now["agility"], haste * now["speed2"]
        now["large_offsets_m2"] *= links[:, OFFSET_VARIANCE].any()
        kinds["readings"] = np.minimum(kinds["readings"], CARRIED_READINGS)
        means, covariances = np.zeros(self.means.shape), aligned_zeros(self.covariances.shape)
        means[:, :axes], covariances[:, :axes, :axes] = position_m[:axes], covariance_m2[:axes, :axes]
        for v in range(axes, 2 * axes):
            covariances[:, v, v] = now["speed2"] * FIRST_SPEED2
        return Belief(
            status, kinds, empty_seats(len(self.seats)), links.copy(), FIRST_PROBABILITIES.copy(), means, covariances
        )

    def reversed(self) -> "Belief":
        """The same belief for a time that runs backwards, as its negative."""
        mirror, velocity = self.copy(), slice(self.axes, 2 * self.axes)
        for part in (mirror.means[:, velocity], mirror.covariances[:, velocity], mirror.covariances[:, :, velocity]):
            part *= -1
        mirror.status["time_s"], mirror.status["fix_s"] = -self.status["time_s"], -np.inf
        mirror.seats["heard_s"] -= 2 * self.status["time_s"]
        return mirror

    def relinked(self, links: Floats) -> "Belief":
        """The same motion, with every link's errors forgotten."""
        fresh, errors = self.copy(), 2 * self.axes
        fresh.means[:, errors:] = fresh.covariances[:, errors:] = fresh.covariances[:, :, errors:] = 0
        fresh.status["large_offsets_m2"] = 0
        return fresh._replace(seats=empty_seats(len(self.seats)), links=links.copy())

    def settled_links(self) -> Floats:
        """The link table with the offsets that are now in the state added to it."""
        mean, axes, seated = self.mean, self.axes, self.seats["link"]
        links, taken = shift_ranges(self.links, mean[2 * axes + 1]), np.flatnonzero(seated >= 0)
        links[seated[taken], OFFSET] += mean[2 * (axes + 1 + taken)]
        return links

    def carried_links(self) -> Floats:
        """The table for a fresh start: with offsets too large for the usual prior, and no others to count twice."""
        if self.has_large_offsets:
            return self.settled_links()
        return shift_ranges(self.links, self.common_m * (self.common_m**2 > 9 * self.kinds[RANGE]["variance_m2"]))


def blank_belief(site: Site, links: Floats) -> Belief:
    """Before any reading. Agility starts low, as evidence for more comes quickly and evidence for less slowly."""
    status, axes, size_m = np.zeros(1, STATUS), 3 if site.height_m is None else 2, span_m(site.anchors_m)
    now, box, flat_m = status[0], site.extent_m, site.anchors_m[:, :2]
    now["axes"], now["bounded"], now["span_m"], now["first_noise_m"] = axes, box is not None, size_m, 1.0
    if box is None:
        box = np.array([flat_m.min(axis=0), flat_m.max(axis=0)] if len(flat_m) else [[-np.inf] * 2, [np.inf] * 2])
    now["x0_m"], now["y0_m"], now["x1_m"], now["y1_m"] = box.ravel()
    speed_mps = 1.0 if site.motion == "walk" else 4.0
    if len(flat_m) > 1:  # nothing crosses its site in under four seconds, and little needs more than ten minutes
        speed_mps, now["first_noise_m"] = max(min(speed_mps, size_m / 4), size_m / 600), FIRST_NOISE * size_m
    now["speed2"], now["sharp_agility"] = speed_mps**2, min(speed_mps, 2.0) ** 2
    now["agility"] = 0.15 * now["sharp_agility"]
    now["slow_s"], now["offset_widths"], now["first_offset_share"] = 2.5, 0.5, 0.1
    shape = len(FIRST_PROBABILITIES), whole_lanes(2 * axes + 2)
    means, covariances = np.zeros(shape), np.zeros((*shape, shape[1]))
    return Belief(status, np.zeros(len(Kind), KIND), empty_seats(0), links, FIRST_PROBABILITIES, means, covariances)


def empty_seats(count: int) -> Records:
    seats = np.zeros(count, SEAT)
    seats["link"], seats["heard_s"] = NONE, -np.inf
    return seats


def shift_ranges(links: Floats, common_m: float) -> Floats:
    """A copy of a link table in which every range is so much longer."""
    links = links.copy()
    links[: len(links) // len(LINK_KINDS), OFFSET] += common_m
    return links


def copy_of(array: Records) -> Records:
    """A contiguous array's copy, made as bytes: NumPy copies records field by field, ten times as slowly."""
    return array.view(np.uint8).copy().view(array.dtype)
