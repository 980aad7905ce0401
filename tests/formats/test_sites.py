"""Site files and tables of anchors."""

from pathlib import Path

import numpy as np
import pytest
from formats_scenes import save

from radiotrack.errors import InputError
from radiotrack.formats.columns import read_columns
from radiotrack.formats.inputs import Input
from radiotrack.formats.sites import load_site, write_site
from radiotrack.formats.yaml_files import read_yaml
from radiotrack.site.frame import GeoFrame

ANCHORS = "anchor,x,y\n0101,0,0\n1e3,6.5,0\nno,0,4\n"
IDS, POSITIONS_M = ("0101", "1e3", "no"), [[0, 0, 1], [6.5, 0, 1], [0, 4, 1]]


@pytest.mark.parametrize(
    "text",
    [
        ANCHORS,
        "Anchors of hall 2\n\nName;X (cm);Y (cm);Note\n0101;0;0;\n1e3;650;0;door\n;;;\nno;0;400;\n",
        "y x Beacon\n0 0 0101\n0 6,5 1e3\n4 0 no",
        "Empfänger,x,y\n0101,0,0\n#old,1,1\n1e3,6.5,0\nno,0,4\n",
        '[{"id": "0101", "x": 0, "y": 0}, {"id": 1e3, "x": 6.5, "y": 0}, {"id": "no", "x": 0, "y": 4}]',
    ],
)
def test_tables_of_anchors(tmp_path, text):
    site = load_site(save(tmp_path, text))
    assert (site.anchor_ids, site.anchors_m.tolist(), site.warnings) == (IDS, POSITIONS_M, ())


@pytest.mark.parametrize(
    "anchors",
    [
        "plans/anchors.csv",
        r"Plans\Anchors.CSV",
        r'"plans\anchors.csv"',
        r"C:\Users\me\site\plans\anchors.csv",
        "{0101: [0, 0], 1e3: [6.5, 0], no: [0, 4]}",
        "\r\n  0101: &corner {x: 0, y: 0}\r\n  1e3: {<<: *corner, x: 6.5}\r\n  no: {x: 0, y: 4}",
        "[[0101, 0, 0], [1e3, 6.5, 0], [no, 0, 4]]",
        "\n- {anchor: 0101, x: 0, y: 0}\n- {anchor: 1e3, x: 6.5, y: 0}\n- {anchor: no, x: 0, y: 4}",
    ],
)
def test_anchors_in_a_site_file(tmp_path, anchors):
    save(tmp_path, ANCHORS, "plans/anchors.csv")
    site = load_site(save(tmp_path, f"anchors: {anchors}\r\n".encode("utf-8-sig"), "site.yaml"))
    assert (site.anchor_ids, site.anchors_m.tolist()) == (IDS, POSITIONS_M)


def test_a_site_of_version_1_still_reads():
    site = load_site(Path(__file__).parents[1] / "samples" / "site-v1" / "site.yaml")
    assert (site.anchor_ids, site.height_m, site.motion) == (("0101", "=hall", "no"), 1.8, "vehicle")
    assert site.anchors_m.tolist() == [[0, 0, 2.5], [6.5, 0, 2.5], [0, 4, 0.5]]
    assert (site.bounds_m.tolist(), site.frame) == ([[0, 0], [7, 5]], GeoFrame(48.1, 11.5, 30))


def test_anchors_in_degrees_are_centred_unless_there_is_an_origin(tmp_path):
    table = save(tmp_path, "anchor,latitude,lng\na,48.100,11.5\nb,48.102,11.5\n", "anchors.csv")
    np.testing.assert_allclose(load_site(table).anchors_m[:, :2], [[0, -111.19], [0, 111.19]], atol=0.01)
    path = save(
        tmp_path, "anchors: anchors.csv\norigin: {lat: 48.1, lon: 11.5, rotation: 90}\nheight: free", "site.yaml"
    )
    site = load_site(path)
    np.testing.assert_allclose(site.anchors_m[:, :2], [[0, 0], [-222.38, 0]], atol=0.01)
    assert (site.height_m, site.files) == (None, (path, table))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no anchors"),
        (ANCHORS + "no,1,1\n", "line 5: duplicate anchor 'no', which is also on line 4"),
        (ANCHORS + "a,1,\n", "line 5: the anchor 'a' has no position"),
        (ANCHORS + "a,1,two\n", "line 5: y is 'two'"),
        (ANCHORS + "a,1,5,2,5\n", "line 5: this row does not fit"),
        (ANCHORS + ",1,2\n", "line 5: the anchor is missing"),
        ("anchor,x\na,1\n", "x,y or lat,lon"),
        ("a,1,2\nb,3,4\n", "no header"),
        ("anchor,lat,lon\na,-111.8,40.7\n", "swapped"),
        ("anchor,lat,lon\na,48.1,11.5\nb,48.2,11.5\nc,0,0\n", "line 4: the anchor 'c' is"),
        ("anchor,x_mm,y_mm,z\na,1,2,3\n", "'z' has none"),
    ],
)
def test_bad_anchors(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_site(save(tmp_path, text))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("hieght: 1.8", "Did you mean `height`"),
        ("height:", "no value"),
        ("height: tall", "or `free`"),
        ("height: 1\nheight: 2", "line 3: 'height' is given twice"),
        ("bounds: [[0, 0], [20,7, 17,6]]", "decimal points"),
        ("bounds: [[0, 0], [0, 5]]", "no area"),
        ("origin: {lat: 48.1}", "origin: lon"),
        ("motion: fly", "`walk` or `vehicle`"),
        ("version: 3", "Upgrade"),
        ("bounds: [[0, 0]", "not valid YAML"),
    ],
)
def test_bad_site_keys(tmp_path, line, message):
    with pytest.raises(InputError, match=f"site.yaml.*{message}"):
        load_site(save(tmp_path, f"anchors: {{a: [0, 0]}}\n{line}\n", "site.yaml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("anchor,x,y\na,11.501,48.101\nb,11.502,48.102\n", "degrees"),
        ("anchor,x,y,altitude\na,0,0,520\nb,9,0,521\n", "sea level"),
        (ANCHORS + "Total,6.5,4\n", "totals"),
    ],
)
def test_doubtful_anchors_are_pointed_out(tmp_path, text, message):
    assert message in load_site(save(tmp_path, text)).warnings[0]


def test_a_password_in_yaml_reaches_no_message(tmp_path):
    with pytest.raises(InputError, match="line 1: an alias") as raised:
        read_yaml(save(tmp_path, "password: *sesame\n"))
    read_yaml(save(tmp_path, "password: sesameé\n".encode("cp1252")), source := Input("site.yaml"))
    assert "sesame" not in str(raised.value) + source.warnings[0]


def test_yaml_scalars_stay_text(tmp_path):
    path = save(tmp_path, "a: [010, no, 1e3, 'null', 12:30, !secret b]\nc: ~\nd:\n")
    assert read_yaml(path) == {"a": ["010", "no", "1e3", "null", "12:30", "b"], "c": None, "d": None}


@pytest.mark.parametrize("text", ["0,0,5,0,brick\n5,0,5,4,\n", "Type;X1;Y1;X2;Y2\nbrick;0;0;5,0;0\n;5;0;5;4\n"])
def test_walls_come_through_the_same_reader(tmp_path, text):
    keys = {"numbers": ["x1", "y1", "x2", "y2"], "texts": ["material"], "optional": ["material"]}
    walls = read_columns(save(tmp_path, text), "walls", headerless=True, **keys)
    assert np.column_stack([walls.numbers[name] for name in keys["numbers"]]).tolist() == [[0, 0, 5, 0], [5, 0, 5, 4]]
    assert walls.texts == {"material": ["brick", ""]}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("site.csv", "anchor,room\na,Hall\nb,Hall\nc,Den\n"),
        ("site.csv", "Room;Receiver\nHall;a\nHall;b\nDen;c\n"),
        ("site.csv", "anchor,x,y,room\na,,,Hall\nb,,,Hall\nc,,,Den\n"),
        ("site.yaml", "anchors:\n  a: Hall\n  b: {room: Hall}\n  c: Den\n"),
        ("site.yaml", "anchors:\n- {anchor: a, room: Hall}\n- {anchor: b, room: Hall}\n- c: Den\n"),
    ],
)
def test_names_alone_are_a_site(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    site = load_site(tmp_path / name)
    assert (site.anchor_ids, site.given_rooms) == (("a", "b", "c"), ("Hall", "Hall", "Den"))
    assert (site.room_names, site.has_positions, site.warnings) == (("Hall", "Den"), False, ())


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("site.csv", "anchor\n01\nb\n"),
        ("site.yaml", "anchors: [01, b]\n"),
        ("site.yaml", "anchors:\n  01:\n  b: {}\n"),
        ("site.yaml", "anchors:\n- anchor: 01\n- anchor: b\n"),
    ],
)
def test_a_bare_list_is_a_site(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    site = load_site(tmp_path / name)
    assert (site.anchor_ids, site.room_names, site.placed.tolist()) == (("01", "b"), (), [False, False])


def test_rooms_floors_yaws_and_unplaced_anchors_are_written_back(tmp_path):
    (tmp_path / "a.csv").write_text("anchor,x,y,room,floor,yaw\na,1,2,Hall,ground,90\nb,,,,upper,\nc,5,2,Den,,-45\n")
    site = load_site(write_site(load_site(tmp_path / "a.csv"), tmp_path / "out"))
    assert (site.given_rooms, site.given_floors) == (("Hall", "", "Den"), ("ground", "upper", ""))
    assert (site.placed.tolist(), site.yaws_deg.tolist()) == ([True, False, True], [90, 0, -45])
