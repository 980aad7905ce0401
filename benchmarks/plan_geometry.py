"""Time to work out a plan's free space and cells, and to give rows their rooms. The plans are simulated."""

import resource
import time
from dataclasses import replace

import numpy as np

from radiotrack.estimators.rooms import place_rows
from radiotrack.simulation.house import house_floor, house_site
from radiotrack.site.cells import floor_cells
from radiotrack.site.checks import plan_warnings
from radiotrack.site.grid import Grid
from radiotrack.site.plan import Floor, Room
from radiotrack.site.site import Site
from radiotrack.tracks import Rows


def block_of_houses() -> Site:
    """100 x 60 m: the house, stretched, 20 times over."""
    house, scale = house_floor(), np.array([20 / 16, 15 / 11])
    corners = [np.array([20.0 * column, 15.0 * row]) for column in range(5) for row in range(4)]
    walls = np.concatenate([house.walls_m * np.tile(scale, 2) + np.tile(corner, 2) for corner in corners])
    rooms = tuple(Room(room.name, room.outline_m * scale + corner) for corner in corners for room in house.rooms)
    return replace(house_site(), floors=(Floor("", 0.0, walls, house.wall_materials * len(corners), rooms),))


def seconds_to_prepare(site: Site) -> float:
    began = time.process_time()
    plan_warnings(site)
    floor_cells(site, 0, Grid.covering(site.extent_m, 0.5))
    seconds_to_place(site, 1, 1)
    return time.process_time() - began


def seconds_to_place(site: Site, count: int, repeats: int) -> float:
    """Positions anywhere in the plan, each with a deviation of 1 m."""
    position_m = np.column_stack([np.random.default_rng(0).uniform(*site.extent_m, (count, 2)), np.ones(count)])
    rows = Rows.gaussian(np.arange(count) * 1.0, position_m, np.zeros((count, 2)), np.tile([1.0, 0, 1], (count, 1)))
    began = time.process_time()
    for _ in range(repeats):
        place_rows(rows, site, keep_in_free_space=True)
    return (time.process_time() - began) / repeats


if __name__ == "__main__":
    seconds_to_prepare(house_site())  # imports and compiles
    for name, site in (("house", house_site()), ("100 x 60 m", block_of_houses())):
        print(f"{name}, {len(site.floors[0].walls_m)} walls: ready in {seconds_to_prepare(site):.2f} s", end="; ")
        print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB in all", end="; ")
        print(f"one row {seconds_to_place(site, 1, 2000) * 1e6:.0f} us", end="; ")
        print(f"a million {seconds_to_place(site, 1_000_000, 1):.2f} s")
