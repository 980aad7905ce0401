"""What a run learnt or noticed besides the track."""

from dataclasses import dataclass, field
from typing import Literal

from radiotrack.arrays import Floats


@dataclass
class Findings:
    """One tracker's account of one device.

    Keys are plain words with the unit, as a person will read them: `"path-loss exponent"`, `"gain (dB)"`.
    """

    warnings: list[str] = field(default_factory=list)  # sentences, with a remedy; equal ones are merged over devices
    fitted: dict[str, float] = field(default_factory=dict)
    fitted_per_anchor: dict[str, Floats] = field(default_factory=dict)  # in the site's order; NaN where unknown
    counts: dict[str, int] = field(default_factory=dict)  # such as readings treated as outliers; summed over devices


@dataclass(frozen=True)
class AnchorHealth:
    """How one anchor behaved."""

    anchor: str
    status: Literal["ok", "unheard", "silent", "frozen", "suspect"]
    readings: int
    last_heard_s: float | None
    detail: str = ""  # a sentence, unless the status is ok
