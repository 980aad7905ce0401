"""Free space, cells and rooms."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from plan_scenes import STAIRS_M, two_storey_site
from scipy.sparse import coo_array, csgraph
from scipy.stats import norm

from radiotrack.estimators.rooms import place_rows
from radiotrack.formats.sites import load_site
from radiotrack.formats.truth import read_truth
from radiotrack.simulation.house import house_site
from radiotrack.site.cells import floor_cells
from radiotrack.site.grid import NEIGHBOURS, Grid
from radiotrack.site.plan import Floor, Occupancy, Room
from radiotrack.site.site import Site
from radiotrack.site.space import floor_space
from radiotrack.site.stairs import flights
from radiotrack.tracks import NO_ROOM, Rows

HOUSE = house_site()
GARDEN = replace(HOUSE, bounds_m=np.array([[-20.0, -20], [40, 30]]))
ELL = [[0, 0], [6, 0], [6, 4], [10, 4], [10, 8], [0, 8], [0, 0]]
IN_NOTCH, IN_ELL = (8.5, 1.5), [(1, 1), (5.5, 2), (9, 7), (0.3, 4)]


def site_of(*lines, anchor=(1, 1), **plan):
    walls = np.concatenate([np.empty((0, 4)), *(np.hstack([line[:-1], line[1:]]) for line in map(np.array, lines))])
    floor = Floor(walls_m=walls, wall_materials=("brick",) * len(walls), **plan)
    return Site(("a",), np.array([[*anchor, 1.0]]), floors=(floor,))


def box(name, left, bottom, right, top):
    return Room(name, np.array([[left, bottom], [right, bottom], [right, top], [left, top]], float))


def is_free(site, *points):
    space = floor_space(site)
    return space.free[space.pixels_of(np.array(points, float))].tolist()


def rows_at(points, covariance=(1e-4, 0, 1e-4), z=1.0):
    count = len(points)
    position = np.column_stack([points, np.broadcast_to(z, count)])
    return Rows.gaussian(np.arange(count) * 1.0, position, np.zeros((count, 2)), np.tile(covariance, (count, 1)))


def linked_pairs(cells):
    way, row, column = np.nonzero(cells.links)
    right, up = np.array(NEIGHBOURS)[way].T
    assert cells.links[(way + 4) % 8, row + up, column + right].all()
    return row * cells.free.shape[1] + column, (row + up) * cells.free.shape[1] + column + right


def islands(cells):
    here, there = linked_pairs(cells)
    free = cells.free.ravel() > 0
    assert free[here].all()
    graph = coo_array((np.ones(len(here)), (here, there)), (free.size, free.size))
    return len(set(csgraph.connected_components(graph)[1][free]))


@pytest.mark.parametrize(
    "lines",
    [
        [ELL],
        [[[0, 0], [6, 0], [6, 1.5]], [[6, 2.5], *ELL[2:]]],  # a door left as a gap
        [[[0, 0], [6, 0], [6, 0.5]], [[6, 3.5], *ELL[2:]]],  # a terrace's opening
        [ELL, [[-0.2, -0.2], [6.2, -0.2], [6.2, 3.8], [10.2, 3.8], [10.2, 8.2], [-0.2, 8.2], [-0.2, -0.2]]],
    ],
)
def test_outside_the_outer_walls_is_not_free(lines):
    assert is_free(site_of(*lines), IN_NOTCH, (-0.1, 4), *IN_ELL[::2]) == [False, False, True, True]


@pytest.mark.parametrize(
    "site",
    [
        site_of(ELL[:-1]),  # a whole wall is missing
        site_of([[0, 3], [10, 3]], [[4, 0], [4, 8]], [[1, 5], [3, 5], [3, 7], [1, 7], [1, 5]]),  # partitions only
        site_of(ELL, anchor=IN_NOTCH),
        site_of(ELL, rooms=(box("terrace", 6, 0, 10, 4),)),
        replace(site_of(ELL), bounds_m=np.array([[-5.0, -5], [15, 15]])),
    ],
)
def test_no_place_is_shut_out_on_doubtful_grounds(site):
    assert all(is_free(site, IN_NOTCH, *IN_ELL))


def test_a_column_is_solid_and_a_closed_room_is_not():
    site = site_of(ELL, [[1, 5], [1.4, 5], [1.4, 5.4], [1, 5.4], [1, 5]], [[7, 4], [7, 8]])
    assert is_free(site, (1.2, 5.2), (9, 6)) == [False, True]
    assert islands(floor_cells(site, 0, Grid.covering(site.extent_m, 0.7))) == 2


@given(cell_m=st.floats(0.15, 7), site=st.sampled_from([HOUSE, GARDEN]))
def test_every_room_stays_connected_at_any_cell_size(cell_m, site):
    grid = Grid.covering(site.extent_m, max(cell_m, 0.4) if site is GARDEN else cell_m)
    cells = floor_cells(site, 0, grid)
    assert islands(cells) == 1
    assert (np.abs(cells.point_m.reshape(-1, 2) - grid.centres_m()) <= grid.cell_m / 2 + 1e-9).all()
    if site is HOUSE:
        assert cells.free.sum() * cell_m**2 == pytest.approx(16 * 11, rel=0.03)


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 4])
def test_links_cross_walls_only_beside_doors(angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    walls = (HOUSE.floors[0].walls_m.reshape(-1, 2) @ turn).reshape(-1, 2, 2)
    floor = replace(HOUSE.floors[0], walls_m=walls.reshape(-1, 4), rooms=())
    site = Site(("a",), np.array([[*([5, 4] @ turn), 1]]), floors=(floor,))
    cells = floor_cells(site, 0, Grid.covering(site.extent_m, 0.4))
    links = shapely.linestrings(cells.point_m.reshape(-1, 2)[np.column_stack(linked_pairs(cells))])
    crossing = links[shapely.intersects(links, shapely.multilinestrings(walls[~floor.doors()]))]
    assert (shapely.distance(crossing, shapely.multilinestrings(walls[floor.doors()])) < 0.3).all()
    assert islands(cells) == 1 and len(links) > 7000


def test_rooms_without_walls_trap_nothing():
    site = site_of(rooms=(box("a", 0, 0, 2, 4), box("b", 6, 0, 8, 4)))
    cells = floor_cells(site, 0, Grid.covering(site.extent_m, 2))
    assert islands(cells) == 1 and (cells.free == 1).all()
    assert cells.room[0].tolist() == [0, NO_ROOM, NO_ROOM, 1]


def test_a_house_in_two_kilometres_keeps_its_rooms():
    site = replace(HOUSE, bounds_m=np.array([[-1000.0, -1000], [1000, 1000]]))
    assert islands(floor_cells(site, 0, Grid.covering(site.extent_m, 40))) == 1
    placed = place_rows(rows_at([[6.4, 4], [6.6, 4], [500, -700]]), site, keep_in_free_space=True)
    assert placed.room.tolist() == [0, 1, NO_ROOM]
    assert placed.position_m[2, :2].tolist() == [500, -700]


def test_stairs_are_where_they_are_drawn_or_else_anywhere():
    drawn, bare = two_storey_site(), two_storey_site(stairs=False)
    named = replace(bare, floors=(replace(bare.floors[0], rooms=(Room("Back stairwell", STAIRS_M),)), bare.floors[1]))
    grid = Grid.covering(drawn.extent_m, 0.5)
    empty = tuple(Floor(floor.name, floor.elevation_m, stairs_m=(STAIRS_M,)) for floor in drawn.floors)
    for site in (drawn, named, replace(drawn, floors=empty, bounds_m=drawn.extent_m)):
        for floor in (0, 1):
            cells = floor_cells(site, floor, grid)
            assert cells.point_m[cells.stairs].min(axis=0) == pytest.approx([13.75, 5.25], abs=0.06)
            assert cells.point_m[cells.stairs].max(axis=0) == pytest.approx([15.75, 6.25], abs=0.06)
    assert floor_cells(bare, 1, grid).stairs.all()


def test_each_flight_joins_only_its_own_floors():
    low, high = box("", 0, 0, 1, 1).outline_m, box("", 5, 0, 6, 1).outline_m
    floors = [Floor(str(n), 3.0 * n, stairs_m=stairs) for n, stairs in enumerate([(low,), (low, high), (high,)])]
    site = replace(HOUSE, floors=tuple(floors))
    assert [{shape.bounds[0] for shape in flights(site, lower)} for lower in (0, 1)] == [{0}, {5}]


@pytest.mark.parametrize(("resolution_m", "yaw_rad"), [(0.2, 0), (0.13, 0.7), (0.02, -2)])
def test_positions_are_moved_off_obstacles_and_no_further(resolution_m, yaw_rad):
    side = round(8 / resolution_m)
    occupied = np.zeros((side, side), bool)
    occupied[side // 4 : side // 2, side // 2 :] = True
    site = site_of(occupancy=Occupancy(occupied, resolution_m, (3.0, -1.0), yaw_rad))
    whole = shapely.box(0, 0, side, side) - shapely.box(side // 2, side // 4, side, side // 2)
    cos, sin = resolution_m * np.cos(yaw_rad), resolution_m * np.sin(yaw_rad)
    free = shapely.transform(whole, lambda pixels: pixels @ np.array([[cos, sin], [-sin, cos]]) + (3, -1))
    points = np.random.default_rng(0).uniform(*site.extent_m, (2000, 2))
    moved = place_rows(rows_at(points), site, keep_in_free_space=True).position_m[:, :2]
    assert shapely.distance(free, shapely.points(moved)).max() < 0.02  # a corner may poke into a pixel
    assert (np.hypot(*(moved - points).T) < shapely.distance(free, shapely.points(points)) + 0.15).all()


def test_the_room_is_the_polygon_that_holds_the_position():
    ring = Room("ring", np.array([[0, 0], [9.03, 0.4], [8.1, 7.7], [0.2, 6]]), (box("", 2, 2, 4.01, 4).outline_m,))
    site = site_of(rooms=(box("desk", 5.02, 1.01, 6.13, 2), ring, box("slot", 3, 3, 3.02, 3.5)))
    points = np.random.default_rng(0).uniform(-1, 10, (50_000, 2))
    wanted = np.full(len(points), NO_ROOM)
    for index in (1, 0, 2):
        room = site.floors[0].rooms[index]
        wanted[shapely.contains_xy(shapely.Polygon(room.outline_m, room.holes_m), points)] = index
    placed = place_rows(rows_at(points), site, keep_in_free_space=False)
    assert (placed.room == wanted).all() and (wanted == 2).any()
    assert (placed.position_m[:, :2] == points).all()
    assert (np.isnan(placed.room_probability) == (wanted == NO_ROOM)).all()


@pytest.mark.parametrize("covariance", [(0.25, 0, 0.01), (0.25, 0.1, 0.25)])
def test_room_probability_is_the_gaussians_share(covariance):
    away_m = np.array([0.05, 0.3, 0.5, 1, 2])
    rows = rows_at(np.column_stack([12 - away_m, np.full(5, 2.5)]), covariance)
    placed = place_rows(rows, HOUSE, keep_in_free_space=False)
    assert placed.room_probability == pytest.approx(norm.cdf(away_m / 0.5), abs=0.03)


def test_what_lies_outside_the_house_does_not_count_against_a_room():
    rows = rows_at([[0.2, 0.2]], (1, 0, 1))
    assert place_rows(rows, HOUSE, keep_in_free_space=True).room_probability[0] == 1
    assert place_rows(rows, GARDEN, keep_in_free_space=True).room_probability[0] == pytest.approx(0.335, abs=0.05)


def test_floors_follow_z_and_a_trackers_own_rooms_stand():
    site, rows = two_storey_site(), rows_at([[1, 1], [1, 1], [-4, 1]], z=[1, 3.8, 3.8])
    placed = place_rows(rows, site, keep_in_free_space=True)
    assert placed.floor.tolist() == [0, 1, 1]
    assert [site.room_names[room] for room in placed.room] == ["living", "upper living", "upper living"]
    given_rooms = replace(rows, room=np.array([3, 3, 3]), room_probability=np.full(3, 0.5))
    assert place_rows(given_rooms, site, keep_in_free_space=True).room.tolist() == [3, 3, 3]


@pytest.mark.parametrize("folder", ["ble-flat", "ble-office"])
def test_real_walks_lie_in_free_space_or_close_to_it(real_data, folder):
    site = load_site(real_data / folder / "site-with-plan.yaml")
    points = np.concatenate(
        [read_truth(path, None).position_m[:, :2] for path in (real_data / folder).glob("*.truth.csv")]
    )
    moved_m = np.hypot(*(place_rows(rows_at(points), site, keep_in_free_space=True).position_m[:, :2] - points).T)
    assert np.mean(moved_m == 0) > 0.95 and moved_m.max() < 0.5
    assert islands(floor_cells(site, 0, Grid.covering(site.extent_m, 0.9))) == 1
