"""Walls that follow from rooms, and a floor's picture."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from radiotrack.errors import InputError
from radiotrack.formats.sites import load_site, write_site
from radiotrack.site.plan import Room
from radiotrack.site.room_walls import UNMARKED_MATERIAL, walls_around

ANCHORS = "anchors: {a: [1, 1], b: [7, 3]}\n"
NO_DOORS = np.empty((0, 4))


def box(x0, y0, x1, y1):
    return Room("room", np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], float))


def lengths_m(rooms, doors=NO_DOORS):
    ends, materials = walls_around(rooms, np.array(doors, float))
    return {
        name: pytest.approx(np.hypot(*(ends[:, 2:] - ends[:, :2]).T)[np.array(materials) == name].sum())
        for name in materials
    }


def site_of(folder, text):
    (folder / "site.yaml").write_text(ANCHORS + text)
    return load_site(folder / "site.yaml")


@given(st.lists(st.tuples(st.integers(1, 5), st.integers(1, 5)), min_size=1, max_size=6), st.floats(0, 3))
def test_walls_are_the_union_of_the_edges_however_the_plan_is_turned(sizes, angle):
    lefts = np.cumsum([0, *(width for width, _ in sizes)])
    rooms = [box(left, 0, left + width, depth) for left, (width, depth) in zip(lefts, sizes, strict=False)]
    union_m = shapely.union_all([shapely.LinearRing(room.outline_m) for room in rooms]).length
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    assert lengths_m([Room("room", room.outline_m @ turn) for room in rooms]) == {UNMARKED_MATERIAL: union_m}


def test_two_faces_of_a_thick_wall_are_one_wall_with_one_door_and_a_zone_has_none():
    rooms = [box(0, 0, 5, 4), box(5.2, 0, 8, 4), box(1, 1, 2, 2)]
    assert lengths_m(rooms, [[5.2, 1, 5.2, 2]]) == {"wall": 18 + 9.6 - 1, "door": 1}


def test_a_room_without_a_marked_door_is_not_shut(tmp_path):
    rooms = "rooms: {a: [[0,0],[3,0],[3,4],[0,4]], b: [[3,0],[6,0],[6,4],[3,4]], c: [[6,0],[8,0],[8,4],[6,4]]}\n"
    site = site_of(tmp_path, f"{rooms}walls_from_rooms: true\ndoors: [[3, 1, 3, 2]]\n")
    (floor,) = site.floors
    assert site.warnings == ()
    assert floor.doors()[(floor.walls_m[:, [0, 2]] == 6).all(axis=1)].tolist() == [True]


def test_a_picture_has_its_place_plays_no_part_in_tracking_and_is_written_again(tmp_path):
    Image.new("L", (40, 30)).save(tmp_path / "plan.jpg")
    site = site_of(tmp_path, "picture: {file: plan.jpg, width: 12, origin: [-1, 0]}\n")
    assert site.extent_m is None
    assert tmp_path / "plan.jpg" in site.files
    written = write_site(site, tmp_path / "copy")
    assert written.read_text().startswith("version: 2")
    assert load_site(written).floors[0].picture.corners_m().tolist() == [[-1, 0], [11, 9]]
    assert write_site(site_of(tmp_path, ""), tmp_path / "plain").read_text().startswith("version: 1")


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("picture: plan.png", "width: 12.5"),
        ("picture: {file: plan.png, width: 0}", "width cannot be 0"),
        ("picture: {file: gone.png, width: 3}", "no such file"),
        ("picture: {file: site.yaml, width: 3}", "PNG or JPEG"),
        ("walls_from_rooms: perhaps", "true or false"),
        ("walls_from_rooms: true\nwalls: [[0, 0, 1, 1]]", "both"),
    ],
)
def test_a_fault_in_the_new_keys_names_its_line(tmp_path, text, part):
    with pytest.raises(InputError, match=rf"site\.yaml, line 2: .*{part}"):
        site_of(tmp_path, text)
