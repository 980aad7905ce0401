"""Reading and writing plans, and what is said about them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from plan_scenes import two_storey_site

from radiotrack.errors import InputError
from radiotrack.formats import limits
from radiotrack.formats.plans import read_plan
from radiotrack.formats.sites import load_site, write_site
from radiotrack.simulation.house import house_site
from radiotrack.site.checks import plan_warnings
from radiotrack.site.plan import Occupancy, Room

ANCHORS = "anchors: [{anchor: a, x: 1, y: 1, z: 1}, {anchor: b, x: 7, y: 3, z: 4}]\n"
CORNER = [[0, 0, 8, 0], [8, 0, 8, 4]]
SHELL = "walls:\n- [[0, 0], [8, 0], [8, 4], [0, 4], [0, 0], brick]\n"
TWO_ROOMS = "rooms: {west: [[0, 0], [5, 0], [5, 4], [0, 4]], east: [[5, 0], [8, 0], [8, 4], [5, 4]]}\n"
MAP = "image: map.pgm\nresolution: 0.5\norigin: [-1, -2, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"


@pytest.fixture
def load(tmp_path):
    def run(plan, anchors=ANCHORS, **files):
        for name, content in files.items():
            (tmp_path / name.replace("_", ".")).write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "site.yaml").write_text(anchors + plan)
        return load_site(tmp_path / "site.yaml")

    return run


def collection(*features):
    features = [
        {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
        for kind, coordinates, properties in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def pgm(rows):
    return f"P5\n# a comment\n{len(rows[0])} {len(rows)}\n255\n".encode() + np.uint8(rows).tobytes()


@pytest.mark.parametrize(
    ("plan", "files"),
    [
        ("walls: w.csv", {"w_csv": "x1,y1,x2,y2,material\n0,0,8,0,brick\n8,0,8,4,brick\n"}),
        ("walls: w.csv", {"w_csv": "0,0,8,0,brick\n8,0,8,4,brick\n"}),
        (
            "walls: .\\W.CSV",
            {"w_csv": "Material;X1;Y1;X2;Y2\r\nBrick ;0;0;8,0;0\r\nBRICK;8;0;8;4,0\r\n".encode("utf-16")},
        ),
        ("walls: [[0, 0, 8, 0, brick], {x1: 8, y1: 0, x2: 8, y2: 4, material: brick}]", {}),
        ("walls: [{points: [[0, 0], [8, 0], [8, 0], [8, 4]], material: brick}, [8, 4, 8, 0, brick]]", {}),
        ("walls: w.json", {"w_json": collection(("LineString", [[0, 0], [8, 0], [8, 4, 0]], {"material": "brick"}))}),
        (
            "walls: w.geojson",
            {"w_geojson": collection(("MultiLineString", [[[0, 0], [8, 0]], [[8, 0], [8, 4]]], {"Material": "brick"}))},
        ),
    ],
)
def test_every_way_to_write_walls_gives_the_same_walls(load, plan, files):
    site = load(plan, **files)
    assert site.floors[0].walls_m.tolist() == CORNER
    assert site.floors[0].wall_materials == ("brick", "brick")
    assert len(site.files) == 1 + len(files)
    assert not site.warnings


def test_walls_need_neither_header_nor_material(load):
    floor = load("walls: w.csv", w_csv="0,0,8,0\n8,0,8,4\n").floors[0]
    assert (floor.walls_m.tolist(), floor.wall_materials) == (CORNER, ("wall", "wall"))


def test_a_door_drawn_on_a_wall_is_cut_out_of_it(load):
    floor = load("walls: [[0, 0, 8, 0, brick], [3, 0.02, 2, 0.02, glass door], [2, 0, 2, 4, brick]]").floors[0]
    assert floor.walls_m.tolist() == [[0, 0, 2, 0], [3, 0, 8, 0], [3, 0.02, 2, 0.02], [2, 0, 2, 4]]
    assert floor.doors().tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    "rooms",
    [
        "{'01': [[0, 0], [8, 0], [8, 4]]}",
        "[{name: 01, points: [[0, 0], [8, 0], [8, 4], [0, 0]]}]",
        "[{name: 01, polygon: [[[0, 0], [8, 0], [8, 4]]]}]",
        "r.geojson",
        collection(("LineString", [[0, 0], [8, 0], [8, 4], [0, 0]], {"name": "01"})),
    ],
)
def test_every_way_to_write_a_room_gives_the_same_room(load, rooms):
    drawing = collection(("MultiPolygon", [[[[0, 0], [8, 0], [8, 4], [0, 0]]]], {"Name": "01"}))
    (room,) = load(f"rooms: {rooms}", r_geojson=drawing).floors[0].rooms
    assert (room.name, room.outline_m.tolist()) == ("01", [[0, 0], [8, 0], [8, 4]])


def test_one_drawing_may_hold_walls_and_rooms(load):
    line, area = [[0, 0], [8, 0], [8, 4]], [[[0, 0], [8, 0], [8, 4], [0, 0]]]
    drawing = collection(("LineString", line, None), ("Polygon", area, {"name": "den"}), ("Point", [1, 1], {}))
    site = load("walls: p.geojson\nrooms: p.geojson", p_geojson=drawing)
    assert (site.floors[0].walls_m.tolist(), site.room_names) == (CORNER, ("den",))
    assert all(warning.startswith("Left out") for warning in site.warnings) and len(site.warnings) == 4


@pytest.mark.parametrize(
    ("keys", "occupied"),
    [
        (MAP, [[0, 0, 0], [1, 1, 0]]),  # 205 is unexplored, by a hair; the image's top row is the last
        (MAP.replace("0.196", "0.25"), [[0, 0, 0], [1, 1, 0]]),  # as Nav2 writes it
        (MAP + "mode: scale\n", [[0, 0, 0], [1, 0, 0]]),
        (MAP.replace("negate: 0", "negate: 1"), [[1, 1, 1], [0, 1, 1]]),
    ],
)
def test_occupancy_follows_ros(load, keys, occupied):
    site = load("occupancy: map.yaml", map_yaml=keys, map_pgm=pgm([[0, 205, 206], [254, 254, 255]]))
    occupancy = site.floors[0].occupancy
    assert occupancy.occupied.tolist() == occupied
    assert site.extent_m.tolist() == [[-1, -2], [0.5, -1]]


@pytest.mark.parametrize("mode", ["1", "P", "RGB", "RGBA", "I;16"])
def test_images_of_any_depth(load, tmp_path, mode):
    shades = np.array([[0, 255], [255, 255]], np.uint8)
    image = Image.fromarray(shades * np.uint16(257)) if mode == "I;16" else Image.fromarray(shades).convert(mode)
    image.save(tmp_path / "map.png")
    site = load("occupancy: {image: map.png, resolution: 4, origin: [0, 0]}")
    assert site.floors[0].occupancy.occupied.tolist() == [[False, False], [True, False]]


def test_floors_are_sorted_and_share_the_stairs_of_the_site(load):
    floors = "floors: [{name: up, elevation: 3, rooms: {a: [[0, 0], [8, 0], [8, 4]]}}, {name: 0, elevation: 0}]\n"
    site = load(floors + "stairs: [[6, 0], [8, 0], [8, 1]]")
    assert [(floor.name, floor.elevation_m, len(floor.stairs_m)) for floor in site.floors] == [
        ("0", 0, 1),
        ("up", 3, 1),
    ]


def test_a_written_plan_reads_back(tmp_path):
    site = two_storey_site()
    court = Room("=hof ü", np.array([[0, 0], [9, 0], [0, 9.1]]), (np.array([[1, 1], [2, 1], [1, 2.5]]),))
    occupancy = Occupancy(np.eye(3, 5, dtype=bool), 2.5, (0.1, -0.3), 0.2)
    materials = ("=1+1", *site.floors[1].wall_materials[1:])
    upper = replace(site.floors[1], rooms=(court,), occupancy=occupancy, wall_materials=materials)
    site = replace(site, floors=(site.floors[0], upper))

    def plain(floor):
        rooms = [vars(room) for room in floor.rooms]
        return vars(floor) | {"rooms": rooms, "occupancy": floor.occupancy and vars(floor.occupancy)}

    read = load_site(write_site(site, tmp_path))
    np.testing.assert_equal(list(map(plain, read.floors)), list(map(plain, site.floors)))


@pytest.mark.parametrize(
    ("plan", "files", "message"),
    [
        ("walls: w.csv", {}, r"w\.csv: there is no such file of walls"),
        ("walls: w.csv", {"w_csv": "x1,y1,x2,y2\n0,0,1,1\n0,0,far,1\n"}, r"w\.csv, line 3"),
        ("walls: [[0, 0, 1]]", {}, r"site\.yaml, line 2: wall 1 cannot be"),
        ("walls: [[0, 0, 1, nan]]", {}, "y2 of wall 1 cannot be 'nan'"),
        ("walls: [{x1: 0, y1: 0, x2: 1, y2: 1, materal: brick}]", {}, "Did you mean material"),
        ("walls: [[0, 0, 8, 0]]", {}, "encloses no area.*`bounds`"),
        ("walls: w.json", {"w_json": '{"type":\n "Feature",,}'}, r"w\.json, line 2: this is not JSON"),
        ("walls: w.json", {"w_json": "[" * 100_000}, "nested too deeply"),
        ("rooms: r.json", {"r_json": collection(("Polygon", [[[0, 0], [1, 0], [1, 1]]], {}))}, r"r\.json.*no name"),
        ("rooms: {a: [[0, 0], [1, 1], [2, 2]]}", {}, "no area"),
        ("rooms: {a: [[11.5, 48.1], [11.5001, 48.1], [11.5, 48.1001]]}", {}, "not in degrees"),
        ("occupancy: map.pgm", {"map_pgm": pgm([[0]])}, "needs a YAML file"),
        ("occupancy: map.yaml", {"map_yaml": "image: map.pgm"}, r"map\.yaml.*no `resolution`"),
        ("occupancy: map.yaml", {"map_yaml": MAP, "map_pgm": pgm([[0, 0]])}, "no free pixel"),
        ("occupancy: map.yaml", {"map_yaml": MAP, "map_pgm": pgm([[9] * 9] * 9)[:-20]}, r"map\.pgm.*damaged"),
        ("occupancy: map.yaml", {"map_yaml": MAP, "map_pgm": "P5 10001 10000 255 "}, "over 100,000,000 pixels"),
        ("occupancy: map.yaml", {"map_yaml": MAP, "map_pgm": "P5 90000 90000 255 "}, "over 100,000,000 pixels"),
        ("floors: [{name: a, elevation: 0}, {name: b}]", {}, "floor 2 has no `elevation`"),
        ("floors: [{name: a, elevation: 0}, {name: a, elevation: 3}]", {}, "two floors are named"),
        ("floors: [{name: a, elevation: 0}, {name: b, elevation: 0}]", {}, "same elevation"),
        ("floors: [{name: a, elevation: 0}]\n" + SHELL, {}, "Move `walls` under its floor"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_plan_is_explained(load, plan, files, message):
    with pytest.raises(InputError, match=message):
        load(plan, **files)


@pytest.mark.parametrize("name", ["w_csv", "w_json"])
def test_too_many_walls_are_refused(load, name):
    count = limits.WALLS + 1
    text = "0,0,1,1\n" * count if name == "w_csv" else collection(("LineString", [[0, 0]] * (count + 1), {}))
    with pytest.raises(InputError, match="100,000"):
        load(f"walls: {name.replace('_', '.')}", **{name: text})


WORDS = "name points type coordinates features geometry x1 walls rooms elevation image Polygon LineString 1 2.5 -3"
ANYTHING = st.recursive(
    st.none() | st.sampled_from([*WORDS.split(), "FeatureCollection", "GeometryCollection", "", "1e999"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(WORDS.split()), inner, max_size=3),
    max_leaves=12,
)


@pytest.mark.parametrize("key", ["walls", "rooms", "occupancy", "stairs", "floors"])
@given(value=ANYTHING)
def test_anything_gives_a_plan_or_our_own_error(tmp_path_factory, key, value):
    try:
        floors, files = read_plan(
            {"walls": [["0", "0", "1", "1"]] * (key == "stairs"), key: value}, tmp_path_factory.getbasetemp()
        )
    except InputError as problem:
        assert problem.remedy
    else:
        assert not files and all(np.isfinite(floor.points_m()).all() for floor in floors)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (SHELL + "- [5, 0, 5, 4]\n" + TWO_ROOMS, "Rooms with no way in: east."),
        (SHELL + "- [5, 0, 5, 4]\n", "no way in to the room around (6.5, 2.0)"),
        (SHELL + "- [5, 0, 5, 4]\nbounds: [[-9, -9], [19, 19]]", "no way in to the room around (6.5, 2.0)."),
        (TWO_ROOMS.replace("east: [[5, 0]", "east: [[3, 0]"), "cross and overlap: west and east (4.0 m²)"),
        ("rooms: {bow: [[0, 0], [8, 4], [8, 0], [0, 4]]}", "crosses itself: bow"),
        (
            SHELL.replace("8", "800").replace("4", "400"),
            "800 x 400 m, and the anchors span 6.0 m. If it is drawn in cent",
        ),
        (SHELL + TWO_ROOMS.replace("8", "800").replace("5", "500").replace("4", "400"), "centimetres"),
        ("rooms: {shed: [[0, 0], [2, 0], [2, 3]]}", "Anchors far outside the plan: b (5 m)"),
        ("floors: [{name: a, elevation: 0}, {name: b, elevation: 9}]", "Every anchor is on the lowest floor"),
        ("floors: [{name: a, elevation: 0}, {name: b, elevation: 3}, {name: c, elevation: 283}]", "280 m above"),
    ],
)
def test_a_doubtful_plan_gets_one_warning(load, plan, message):
    (warning,) = load(plan).warnings
    assert message in warning


def test_centimetres_are_noticed_when_the_anchors_have_them_too():
    site = house_site()
    floor = replace(site.floors[0], walls_m=site.floors[0].walls_m * 100, rooms=())
    (warning,) = plan_warnings(replace(site, given_anchors_m=site.anchors_m * 100, floors=(floor,)))
    assert "doors 90 m wide" in warning


def test_sound_plans_get_no_warning(load, real_data):
    sites = [load_site(real_data / name / "site-with-plan.yaml") for name in ("ble-flat", "ble-office")]
    sites += [house_site(1), two_storey_site(), load(TWO_ROOMS), load(SHELL + "- [5, 0, 5, 3]\n" + TWO_ROOMS)]
    sites += [load(TWO_ROOMS.replace("}", ", desk: [[1, 1], [2, 1], [2, 2]]}"))]
    sites += [load(SHELL + "- [5, 0, 5, 3]\n" + TWO_ROOMS + "bounds: [[0, 0], [4, 4]]")]
    sites += [
        load(f"walls: {[[x, 0, x, 5] for x in range(0, 300, 10)] + [[0, 8, 290, 8]]}")
    ]  # long, with the anchors at one end
    assert [plan_warnings(site) for site in sites] == [[]] * len(sites)
