"""What a diagnosis finds."""

from dataclasses import dataclass
from typing import Literal

Cause = Literal[
    "unit",
    "swapped",
    "misplaced",
    "axes",
    "height",
    "height unit",
    "sign",
    "yaw",
    "behind",
    "poor fit",
    "time unit",
    "restart",
    "clocks",
]


@dataclass(frozen=True)
class Mistake:
    cause: Cause
    text: str  # a warning: what is wrong, the evidence and the remedy
    anchors: tuple[int, ...] = ()  # those that the user should check, as indices into the site's list
    radius_m: float = 0.0  # how far it may put a track off, where that is known
    is_calibrated_away: bool = False  # `calibrate` fits it and says so, as it does for the way that an anchor faces

    @property
    def key(self) -> tuple[Cause, tuple[int, ...]]:
        """What two findings of one mistake share, although their figures differ."""
        return self.cause, self.anchors if self.cause in ("swapped", "misplaced") else ()
