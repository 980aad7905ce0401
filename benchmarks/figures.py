"""A measured figure with its spread, as a row of a Markdown table."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

HEADER = "| Work | Median | Range | Detail |\n|---|--:|--:|---|"


@dataclass(frozen=True)
class Figure:
    work: str
    rounds: ArrayLike  # one value for each
    unit: str
    detail: str = ""

    def row(self) -> str:
        low, middle, high = map(number, np.percentile(self.rounds, [0, 50, 100]))
        spread = f"{low} to {high}" if np.size(self.rounds) > 1 else "one run"
        cells = [self.work, f"{middle} {self.unit}", spread, self.detail]
        return f"| {' | '.join(cells)} |"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def microseconds(seconds: ArrayLike) -> str:
    return f"{number(float(np.median(seconds)) * 1e6)} µs"


def require(condition: object, failure: str) -> None:
    """A fast wrong answer is no result."""
    if not condition:
        raise SystemExit(f"benchmark stopped: {failure}")
