"""The cells on which signal strength is tracked: where they are, how they connect, and which room each is in."""

from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.site.grid import NEIGHBOURS, Grid
from radiotrack.site.site import Site
from radiotrack.tracks import NO_ROOM

# These set the resolution and bound the work. They are no part of the model.
LEAST_CELLS, MOST_WINDOW_CELLS, MOST_MAP_VALUES = 700, 6000, 2.5e7
CELLS_PER_ANCHOR = 40  # RSSI resolves no finer than about a sixth of the anchors' spacing
WINDOW_SPACINGS = 6.5
FINEST_CELL_M, PLAN_CELL_M = 0.3, 0.45  # a person's width, and half a door's
SMALLEST_SIDE_M = {"walk": 6.0, "vehicle": 30.0}  # of the area around anchors that are close together
OUTER_RINGS, RING_GROWTH = 8, 1.3


@dataclass(frozen=True, eq=False)
class Cells:
    """Flat arrays over the cells of every floor, floor by floor and row by row."""

    cell_m: float
    spacing_m: float  # the side of the area that each anchor has, which is the site's scale
    shape: tuple[int, int, int]  # floors, rows, columns
    window_shape: tuple[int, int, int]  # of the part that is worked on at a time
    position_m: Floats  # (cells, 2)
    free: Floats  # the share of each cell where a device can be
    links: Floats  # (directions, cells): to the eight neighbours, then up and down where there are storeys
    room: Ints


def site_cells(site: Site) -> Cells:
    extent_m = site.extent_m if site.extent_m is not None else _around_anchors(site)
    floors, anchors = max(len(site.floors), 1), len(site.anchor_ids)
    sides_m = np.maximum(extent_m[1] - extent_m[0], FINEST_CELL_M)
    spacing_m = float(np.sqrt(sides_m.prod() * floors / max(anchors, 5 * floors)))
    window_m = np.minimum(sides_m, WINDOW_SPACINGS * spacing_m)
    window_m = np.minimum(sides_m, (WINDOW_SPACINGS * spacing_m) ** 2 / window_m.min())  # long in a corridor
    cell_m = min(np.sqrt(window_m.prod() / LEAST_CELLS), spacing_m / np.sqrt(CELLS_PER_ANCHOR))
    cell_m = max(
        min(cell_m, PLAN_CELL_M if site.floors else np.inf),
        FINEST_CELL_M,
        np.sqrt(window_m.prod() * floors / MOST_WINDOW_CELLS),
        np.sqrt(sides_m.prod() * floors / max(MOST_MAP_VALUES / anchors, MOST_WINDOW_CELLS)),
        window_m.max() / MOST_WINDOW_CELLS,
    )
    grid = Grid.covering(extent_m, float(cell_m))
    position_m = grid.centres_m()
    free: Floats = np.ones(grid.rows * grid.columns)
    if site.extent_m is None:
        position_m, free, grid = _stretched(grid)

    links, stairs = np.ones((len(NEIGHBOURS), floors * len(free)), np.float32), np.zeros((floors, len(free)), bool)
    position_m, free, room = np.tile(position_m, (floors, 1)), np.tile(free, floors), np.full(stairs.size, NO_ROOM)
    if site.floors and site.extent_m is not None:
        from radiotrack.site.cells import floor_cells

        plans = [floor_cells(site, floor, grid) for floor in range(floors)]
        position_m = np.concatenate([plan.point_m.reshape(-1, 2) for plan in plans])
        free = np.concatenate([plan.free.ravel() for plan in plans])
        links *= np.hstack([plan.links.reshape(len(NEIGHBOURS), -1) for plan in plans])
        room = np.concatenate([plan.room.ravel() for plan in plans])
        stairs = np.array([plan.stairs.ravel() for plan in plans])
    if floors > 1:
        links = np.vstack([links, _between_floors(stairs)], dtype=np.float32)
    columns, rows = np.where(window_m < sides_m, np.ceil(window_m / cell_m), np.inf)
    window_shape = floors, int(min(rows, grid.rows)), int(min(columns, grid.columns))
    shape = floors, grid.rows, grid.columns
    return Cells(grid.cell_m, spacing_m, shape, window_shape, position_m, free, links, room)


def _around_anchors(site: Site) -> Floats:
    low, high = site.anchors_m[:, :2].min(axis=0), site.anchors_m[:, :2].max(axis=0)
    # One or two anchors outline no area, so it is about as far as they reach indoors.
    smallest_m = SMALLEST_SIDE_M[site.motion] * (3 if len(site.anchor_ids) < 3 else 1)
    sides = np.maximum(high - low, max((high - low).max() / np.sqrt(max(len(site.anchor_ids), 4)), smallest_m))
    return (low + high) / 2 + np.array([[-0.5], [0.5]]) * sides


def _stretched(grid: Grid) -> tuple[Floats, Floats, Grid]:
    """Add rings of ever wider and less likely cells, so that a device can be followed far from the anchors."""
    outward = np.cumsum(RING_GROWTH ** np.arange(OUTER_RINGS))
    fading = RING_GROWTH ** (-2.0 * np.arange(1, OUTER_RINGS + 1))
    axes, weights = [], []
    for corner_m, count in ((grid.x0_m, grid.columns), (grid.y0_m, grid.rows)):
        index = np.concatenate([-outward[::-1], np.arange(count), count - 1 + outward])
        axes.append(corner_m + (index + 0.5) * grid.cell_m)
        weights.append(np.concatenate([fading[::-1], np.ones(count), fading]))
    position_m = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return position_m, np.outer(weights[1], weights[0]).ravel(), Grid(0, 0, grid.cell_m, len(axes[0]), len(axes[1]))


def _between_floors(stairs: Bools) -> Floats:
    """The links up and down, from each floor's cells of stairs. With none drawn, few steps get through."""
    up, down = np.zeros((2, *stairs.shape))
    for floor in range(len(stairs) - 1):
        flight = stairs[floor] | stairs[floor + 1]
        shared = stairs[floor] & stairs[floor + 1]
        up[floor] = down[floor + 1] = shared if shared.any() else flight if flight.any() else 0.01
    return np.array([up.ravel(), down.ravel()])
