"""What locating found."""

from dataclasses import dataclass, field

import numpy as np

from radiotrack.arrays import Floats


@dataclass(frozen=True, eq=False)
class Located:
    """Rows are the site's anchors, and are NaN for those that were placed already or could not be located."""

    position_m: Floats  # (n, 3); z is also NaN where it was not sought
    sigma_m: Floats  # along x or y
    limit_m: Floats  # the largest sigma at which the anchor counts as determined
    causes: dict[int, str] = field(default_factory=dict)  # why an anchor is not determined, where that is known
    warnings: tuple[str, ...] = ()
    own_frame: bool = False  # the axes are a convention, unrelated to the site's bounds, plan and origin

    @classmethod
    def nothing(cls, count: int, causes: dict[int, str]) -> "Located":
        return cls(np.full((count, 3), np.nan), np.full(count, np.nan), np.full(count, np.nan), causes)
