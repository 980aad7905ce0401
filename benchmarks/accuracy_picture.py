"""The accuracy benchmark as one picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

STYLES = {"causal": ("#0072b2", "o", -0.15), "smoothed": ("#d55e00", "s", 0.15)}
TICKS = (0.5, 0.7, 1, 1.4, 2)


def draw(rows: list[tuple[str, str, float, float]], path: Path) -> None:
    """Each row is a case, a mode, the error over the best peer's, and the share inside the radius."""
    cases, modes, ratios, inside = map(np.array, zip(*rows, strict=True))
    names = sorted(set(cases), key=lambda name: ratios[cases == name].prod())
    figure = Figure((9, 1.6 + 0.21 * len(names)), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(5, 2))
    for mode, (colour, marker, shift) in STYLES.items():
        own = modes == mode
        line = np.array([names.index(name) for name in cases[own]]) + shift
        left.hlines(line, 1, ratios[own], colour, linewidth=1, alpha=0.5)
        left.plot(ratios[own], line, marker, color=colour, markersize=4, label=mode)
        right.plot(inside[own], line, marker, color=colour, markersize=4)
    left.set(xscale="log", xlabel="RMSE over the best tuned peer's (left of 1: radiotrack is better)")
    left.set_xticks(TICKS, [f"{tick:g}" for tick in TICKS])
    left.set_yticks(range(len(names)), names, fontsize=9)
    left.set_ylim(len(names) - 0.4, -0.6)
    left.minorticks_off()
    left.legend(loc="upper right", frameon=False)
    right.set(xlabel="Errors inside radius95", xlim=(min(0.8, inside.min() - 0.02), 1.01))
    right.xaxis.set_major_formatter(PercentFormatter(1, 0))
    for axes, aim in ((left, 1), (right, 0.95)):
        axes.axvline(aim, color="black", linewidth=0.8)
        axes.grid(axis="y", color="0.93")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(
        f"Real logs, no tuning: {np.exp(np.log(ratios).mean()):.2f} of the best peer's error, "
        f"and behind it in {np.sum(ratios > 1)} of {len(ratios)} rows"
    )
    figure.savefig(path, dpi=110, metadata={"Software": None})
