"""The picture that `coverage` writes: four maps of each floor, and two more for angles."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib import colormaps, patheffects, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from radiotrack.arrays import Floats
from radiotrack.formats.atomic import atomic_output
from radiotrack.report.coverage import Bound, Coverage
from radiotrack.report.coverage_text import assumptions, median_change
from radiotrack.report.site_payload import room_label_m
from radiotrack.site.site import Site

INK = "#1b2330"
MOST_LABELS = 16
LONGEST_LABEL = 22
MOST_PIXELS = 30e6
GDOP_LEVELS = np.array([0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1, 1.2, 1.5, 2, 3, 5, 10, 20])
_STYLE = {"font.size": 9, "text.parse_math": False, "axes.formatter.useoffset": False, "axes.formatter.limits": (-9, 9)}


def write_coverage_picture(site: Site, coverage: Coverage, path: Path) -> None:
    """The extension picks the format."""
    with rc_context(_STYLE), warnings.catch_warnings(), atomic_output(path) as temporary:  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the name shows as boxes, which says as much
        figure = coverage_figure(site, coverage)
        figure.savefig(temporary, dpi=min(130, np.sqrt(MOST_PIXELS / figure.get_size_inches().prod())))


def coverage_figure(site: Site, coverage: Coverage) -> Figure:
    floors, rows = len(coverage.free), 3 if coverage.azimuths else 2
    panel_height_in = 4.7 * np.clip(coverage.grid.rows / coverage.grid.columns, 0.4, 1.2) + 0.85
    layout = ConstrainedLayoutEngine(h_pad=0.12, w_pad=0.12, compress=True)
    figure = Figure(figsize=(12, rows * floors * panel_height_in + 0.9), layout=layout)
    figure.suptitle(f"{assumptions(coverage)} Axes are in metres.", color="#5d6779", fontsize=10)
    signal_levels = np.asarray(
        MaxNLocator(10, steps=[1, 2, 5]).tick_values(*np.percentile(coverage.strongest_dbm, [0, 99]))
    )
    scale = "calibrated" if coverage.calibrated else "for a typical Bluetooth tag; not calibrated"
    best_gdop = min(coverage.ranges.error.min(), 1)  # both panels share a scale, which starts just under their best
    gdop_levels = GDOP_LEVELS[max(np.searchsorted(GDOP_LEVELS, best_gdop) - 1, 0) :][:11]
    bounds = [
        ("Least error from RSSI (m)", coverage.signal, " m", _error_levels(coverage.signal.error)),
        ("GDOP of ranges", coverage.ranges, "", gdop_levels),
        ("GDOP of TDOA", coverage.tdoa, "", gdop_levels),
    ]
    if coverage.azimuths and coverage.both_angles:
        angle_levels = _error_levels(np.concatenate([coverage.azimuths.error, coverage.both_angles.error]))
        bounds.append(("Least error from azimuths (m)", coverage.azimuths, " m", angle_levels))
        bounds.append(("Least error from both angles (m)", coverage.both_angles, " m", angle_levels))
    for floor, (first, *others) in enumerate(figure.subplots(rows * floors, 2).reshape(floors, -1)):
        storey = f"{site.floors[floor].name[:LONGEST_LABEL]}: " if site.has_storeys else ""
        _shade(first, coverage, floor, coverage.strongest_dbm, signal_levels, "YlGnBu")
        _title(first, f"{storey}Signal at the strongest anchor (dBm)", scale)
        _draw_site(first, site, floor, named=True)
        for axes, (title, bound, unit, levels) in zip(others, bounds, strict=True):
            _shade(axes, coverage, floor, bound.error, levels, "YlOrRd")
            _title(axes, storey + title, median_change(bound, unit))
            _draw_site(axes, site, floor, named=False)
            _draw_spot(axes, bound, floor)
    return figure


def _error_levels(errors_m: Floats) -> Floats:
    finite_m = errors_m[np.isfinite(errors_m)]
    low, middle, high = np.percentile(finite_m, [1, 50, 97]) if len(finite_m) else (1, 5, 10)
    return np.asarray(MaxNLocator(10, steps=[1, 2, 5]).tick_values(low, max(min(high, 4 * middle), 1.1 * low)))


def _shade(axes: Axes, coverage: Coverage, floor: int, values: Floats, levels: Floats, colours: str) -> None:
    grid, cells = coverage.grid, np.full(coverage.free.shape, np.nan)
    cells[coverage.free] = np.minimum(values, 1e30)
    palette = ListedColormap(colormaps[colours](np.linspace(0.02, 0.8, 64)))  # ink stays legible on the darkest
    image = axes.imshow(
        cells[floor],
        palette.with_extremes(bad="#e4e7ec"),
        BoundaryNorm(levels, palette.N, extend="both"),
        origin="lower",
        extent=(grid.x0_m, grid.x0_m + grid.columns * grid.cell_m, grid.y0_m, grid.y0_m + grid.rows * grid.cell_m),
        interpolation="nearest",
    )
    axes.figure.colorbar(image, ax=axes, ticks=levels, format="%g", pad=0.02, aspect=25)
    axes.use_sticky_edges = False
    axes.margins(0.03)
    axes.spines[:].set_color("#c9ced6")
    axes.tick_params(color="#c9ced6", labelcolor="#5d6779", labelsize=8)
    axes.locator_params(nbins=5 if max(abs(grid.x0_m), abs(grid.y0_m)) > 1e4 else 8, steps=[1, 2, 5, 10])


def _title(axes: Axes, title: str, subtitle: str) -> None:
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK, pad=18)
    axes.annotate(subtitle, (0, 1), (0, 5), xycoords="axes fraction", textcoords="offset points", color="#5d6779")


def _draw_site(axes: Axes, site: Site, floor: int, *, named: bool) -> None:
    halo = [patheffects.withStroke(linewidth=2, foreground="white", alpha=0.8)]
    if site.floors:
        plan = site.floors[floor]
        walls = plan.walls_m[~plan.doors()].reshape(-1, 2, 2)
        axes.add_collection(LineCollection(list(walls), colors=INK, linewidths=1.3 if len(walls) < 200 else 0.5))
        for room in plan.rooms:
            axes.fill(*room.outline_m.T, fill=False, edgecolor=INK, linewidth=0.4, alpha=0.5)
            if not named and len(plan.rooms) <= MOST_LABELS:
                x_m, y_m = room_label_m(room)
                axes.text(x_m, y_m, room.name[:LONGEST_LABEL], ha="center", va="center", size=7, path_effects=halo)
    here = np.flatnonzero(site.floor_at(site.anchors_m[:, 2]) == floor)
    axes.scatter(
        site.anchors_m[here, 0],
        site.anchors_m[here, 1],
        s=34 if len(here) < 60 else 12,
        c=INK,
        marker="D",
        edgecolors="white",
        zorder=3,
    )
    middle_m = site.anchors_m[:, 0].mean()
    for anchor in here if named and len(here) <= MOST_LABELS else ():
        x_m, y_m, _ = site.anchors_m[anchor]
        offset, side = ((-7, 0), "right") if x_m > middle_m else ((7, 0), "left")
        name = site.anchor_ids[anchor][:LONGEST_LABEL]
        axes.annotate(
            name, (x_m, y_m), offset, textcoords="offset points", ha=side, va="center", size=7, path_effects=halo
        )


def _draw_spot(axes: Axes, bound: Bound, floor: int) -> None:
    if bound.spot.floor == floor:
        x_m, y_m, _ = bound.spot.position_m
        axes.scatter(x_m, y_m, s=280, c="#2563eb", marker="*", edgecolors="white", zorder=4, clip_on=False)
