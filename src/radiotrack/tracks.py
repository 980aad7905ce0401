"""Track rows: what a tracker returns for one device."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints

NO_ROOM = -1


@dataclass(frozen=True, eq=False)
class Rows:
    """Estimates at strictly increasing times. A tracker fills the same optional columns in every batch."""

    time_s: Floats
    position_m: Floats  # (n, 3)
    velocity_mps: Floats  # (n, 2)
    radius95_m: Floats
    covariance_m2: Floats  # (n, 3): xx, xy and yy of the horizontal error
    acceleration_mps2: Floats | None = None  # (n, 2)
    floor: Ints | None = None  # an index into `Site.floor_names`; -1 where a site of names cannot tell
    room: Ints | None = None  # an index into `Site.room_names`, or NO_ROOM
    room_probability: Floats | None = None
    cloud_m: Floats | None = None  # (n, k, 2) equally likely positions, where they were asked for
    room_shares: Floats | None = None  # (n, rooms + 1) probabilities, the last of no room; from an engine to `auto`

    @classmethod
    def gaussian(
        cls,
        time_s: Floats,
        position_m: Floats,
        velocity_mps: Floats,
        covariance_m2: Floats,
        acceleration_mps2: Floats | None = None,
    ) -> "Rows":
        """Rows whose radius follows from a Gaussian error."""
        return cls(time_s, position_m, velocity_mps, gaussian_radius95(covariance_m2), covariance_m2, acceleration_mps2)

    @classmethod
    def without_positions(cls, time_s: Floats) -> "Rows":
        """Rows for a site on which no anchor has a position: all metres are NaN."""
        count = len(time_s)
        return cls(time_s, *(np.full(shape, np.nan) for shape in ((count, 3), (count, 2), count, (count, 3))))

    @classmethod
    def empty(cls) -> "Rows":
        return _EMPTY

    @classmethod
    def concatenate(cls, parts: Sequence["Rows"]) -> "Rows":
        filled = [part for part in parts if len(part)]
        if len(filled) < 2:
            return filled[0] if filled else _EMPTY
        present = [name for name in _COLUMNS if all(getattr(part, name) is not None for part in filled)]
        return cls(**{name: np.concatenate([getattr(part, name) for part in filled]) for name in present})

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Rows":
        return Rows(**{name: column[rows] for name, column in vars(self).items() if column is not None})


_COLUMNS = tuple(column.name for column in fields(Rows))
_EMPTY = Rows(np.empty(0), np.empty((0, 3)), np.empty((0, 2)), np.empty(0), np.empty((0, 3)))


def gaussian_radius95(covariance_m2: Floats) -> Floats:
    """The radius that holds 95% of a two-dimensional Gaussian, to within 1%, from rows of xx, xy and yy."""
    return radius95_of(*covariance_m2.T)


def radius95_of(xx: Any, xy: Any, yy: Any) -> Any:
    """The same for three arrays, or in a kernel for three numbers."""
    middle, spread = (xx + yy) / 2, np.sqrt(((xx - yy) / 2) ** 2 + xy * xy)
    major = np.maximum(middle + spread, 1e-300)
    ratio = np.maximum(middle - spread, 0) / major
    # Exact for a line (1.96 deviations) and a circle (2.448), and fitted between them.
    return np.sqrt(major) * (1.96 + ratio * (0.24 + 0.248 * ratio))


@dataclass(frozen=True)
class Estimate:
    """One track row, with the names and units of a track file's columns. On a site of names, it has no metres."""

    time: float
    device: str
    x: float | None = None
    y: float | None = None
    z: float | None = None
    vx: float | None = None
    vy: float | None = None
    radius95: float | None = None
    lat: float | None = None
    lon: float | None = None
    floor: str | None = None
    room: str | None = None
    room_probability: float | None = None
    ax: float | None = None
    ay: float | None = None
