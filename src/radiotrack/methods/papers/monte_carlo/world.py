"""The site as particles meet it: free ground and a radio map. Devices share one."""

from dataclasses import dataclass
from functools import lru_cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.estimators.path_loss_fit import fit_log_distance
from radiotrack.models.calibration import Calibration
from radiotrack.models.geometry import span_m
from radiotrack.models.path_loss import FREE_SPACE_EXPONENT, TYPICAL_LEVEL_DBM, distance_db
from radiotrack.models.radio_map import radio_map
from radiotrack.site.cells import floor_cells
from radiotrack.site.grid import Grid
from radiotrack.site.site import Site
from radiotrack.site.space import floor_space

CELL_M = 0.3  # the paper's
MOST_CELLS, MOST_ENTRIES = 20_000, 10_000_000  # of one anchor's map, and of all of them
LEAST_MARGIN_M = 5.0
UNCALIBRATED_BIAS_DB = 3.0  # receivers of one make differ by about this much

Box = tuple[float, float, float, float]  # x0, y0, x1, y1


class Lattice(NamedTuple):
    """Squares numbered floor by floor and row by row."""

    x0_m: float
    y0_m: float
    side_m: float
    columns: int
    rows: int

    @classmethod
    def of(cls, grid: Grid) -> "Lattice":
        return cls(float(grid.x0_m), float(grid.y0_m), float(grid.cell_m), grid.columns, grid.rows)


class Ground(NamedTuple):
    """The plan's fine pixels, and the map's cells."""

    box_m: Box
    floors: int
    pixels: Lattice
    clearance_m: Floats  # positive where free; 0 on a thin wall, and negative where no device can be
    room: Ints
    cells: Lattice
    stairs: Bools
    free_cells: Ints
    point_m: Floats  # (cells, 2)


class Signals(NamedTuple):
    """Arrays are (anchors, cells) or (anchors,). An anchor that is not calibrated adds a law to its `map_db`."""

    map_db: Floats
    distance_db: Floats
    calibrated: Bools
    noise_db: Floats
    floor_dbm: Floats
    bias_db: Floats  # how wrong the map may be, however long one listens


@dataclass(frozen=True, eq=False)
class World:
    ground: Ground
    signals: Signals

    def __deepcopy__(self, memo: dict[int, Any]) -> "World":
        return self


_BUILDING = Lock()


def shared_world(site: Site, calibration: Calibration | None) -> World:
    with _BUILDING:
        return _world(site, calibration)


@lru_cache(maxsize=4)
def _world(site: Site, calibration: Calibration | None) -> World:
    box_m, floors = site.extent_m, max(len(site.floors), 1)
    if box_m is None:
        anchors_m, margin_m = site.anchors_m[:, :2], max(span_m(site.anchors_m) / 2, LEAST_MARGIN_M)
        box_m = np.array([anchors_m.min(axis=0) - margin_m, anchors_m.max(axis=0) + margin_m])
    most_cells, size_m = min(MOST_CELLS, MOST_ENTRIES / len(site.anchor_ids)), box_m[1] - box_m[0]
    cell_m = max(CELL_M, np.sqrt(size_m.prod() * floors / most_cells), size_m.max() / most_cells)
    ground = _ground(site, np.array(box_m, np.float64), Grid.covering(box_m, cell_m), floors)
    return World(ground, _signals(site, calibration, ground))


def _ground(site: Site, box_m: Floats, grid: Grid, floors: int) -> Ground:
    spaces = [floor_space(site, floor) for floor in range(floors)]
    cells = [floor_cells(site, floor, grid) for floor in range(floors)]
    free = np.array([each.free for each in cells])
    clearance_m = np.array([np.where(space.allowed, space.clearance_m, np.float32(-1)) for space in spaces])
    for rim in (clearance_m[:, 0], clearance_m[:, -1], clearance_m[..., 0], clearance_m[..., -1]):
        rim[rim <= 0] = spaces[0].grid.cell_m  # it stands for the open ground beyond, which only the box limits
    return Ground(
        (float(box_m[0, 0]), float(box_m[0, 1]), float(box_m[1, 0]), float(box_m[1, 1])),
        floors,
        Lattice.of(spaces[0].grid),
        clearance_m.ravel(),
        np.ravel([space.room for space in spaces]),
        Lattice.of(grid),
        np.ravel([each.stairs for each in cells]),
        np.flatnonzero(free >= free.max() / 4),
        np.concatenate([each.point_m.reshape(-1, 2) for each in cells]),
    )


def _signals(site: Site, calibration: Calibration | None, ground: Ground) -> Signals:
    points_m = np.split(ground.point_m, ground.floors)
    maps = [radio_map(site, calibration, points, floor) for floor, points in enumerate(points_m)]
    map_db, calibrated = np.hstack([each.mean_dbm for each in maps]), maps[0].calibrated
    error_db = np.hstack([each.sigma_db for each in maps])[:, ground.free_cells].mean(axis=1)
    z_m = np.repeat([site.device_z_m(floor) for floor in range(len(maps))], len(points_m[0]))
    places_m = np.column_stack([ground.point_m, z_m])
    loss_db = np.array([distance_db(np.linalg.norm(places_m - anchor_m, axis=1)) for anchor_m in site.anchors_m])
    if not calibrated.all():
        # A law fitted to the log already holds the walls' mean loss at each distance. The map keeps only the rest.
        gain_db = (map_db - TYPICAL_LEVEL_DBM + FREE_SPACE_EXPONENT * loss_db)[~calibrated]
        free_db = loss_db[~calibrated][:, ground.free_cells]
        level_db, exponent = fit_log_distance(free_db.ravel(), gain_db[:, ground.free_cells].ravel())
        map_db[~calibrated] = gain_db - level_db + exponent * loss_db[~calibrated]
    noise_db = np.hypot(maps[0].noise_db, error_db)
    bias_db = np.where(calibrated, error_db, UNCALIBRATED_BIAS_DB)
    return Signals(
        map_db.astype(np.float32), loss_db.astype(np.float32), calibrated, noise_db, maps[0].floor_dbm, bias_db
    )
