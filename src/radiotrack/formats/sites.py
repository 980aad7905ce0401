"""Sites: a table of anchors, or a YAML file."""

import difflib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np
import yaml

from radiotrack.arrays import Floats
from radiotrack.errors import InputError
from radiotrack.formats import limits
from radiotrack.formats.anchors import anchor_table, inline_anchors, read_anchors
from radiotrack.formats.atomic import atomic_output
from radiotrack.formats.inputs import Input, quoted
from radiotrack.formats.options import ReadOptions, for_other_files
from radiotrack.formats.parsing.headings import METRES, heading
from radiotrack.formats.paths import beside
from radiotrack.formats.table_writers import write_table
from radiotrack.formats.tables import Source
from radiotrack.formats.yaml_files import read_yaml
from radiotrack.formats.yaml_lines import at_line, line_of
from radiotrack.site.frame import GeoFrame
from radiotrack.site.site import DEFAULT_HEIGHT_M, Site

VERSION = 2
_VERSIONS = ("1", "1.0", "2", "2.0")
_PLAN_KEYS = ("walls", "rooms", "occupancy", "stairs", "floors", "picture", "doors", "walls_from_rooms")
_SERVICE_KEYS = ("devices", "exclude_devices", "anchor_names")  # which `serve` alone reads
_KEYS = ("version", "anchors", "bounds", "height", "origin", "motion", *_PLAN_KEYS, *_SERVICE_KEYS)
_ORIGIN_KEYS = ("lat", "lon", "rotation")
_LENGTH = re.compile(r"(.*?\d\.?)\s*([a-z]*)")


def load_site(path: Source, **options: Unpack[ReadOptions]) -> Site:
    """Read a YAML file, a table or frame of anchors, or a DWM1001 capture, which names its own anchors."""
    options = for_other_files(options)
    is_file = isinstance(path, str | PathLike)
    if not is_file or not _is_yaml(Path(path)):
        return _checked(replace(read_anchors(path, None, options), files=(Path(path),) if is_file else ()))
    source = Input(str(path), options)
    site = site_from_yaml(read_yaml(path, source), Path(path), **options)
    return replace(site, warnings=(*source.warnings, *site.warnings))


def site_from_yaml(raw: Any, path: Path, *, may_be_empty: bool = False, **options: Unpack[ReadOptions]) -> Site:
    """The site that some YAML in the file at `path` describes. While it is being set up, it may have no anchors."""
    try:
        return _from_yaml(raw, path, options, may_be_empty)
    except InputError as problem:
        if problem.file not in (None, "the anchors"):
            raise
        line = problem.line or (line_of(raw, "anchors") if problem.file else None)
        raise InputError(problem.cause, problem.remedy, path, line) from None


def write_site(site: Site, folder: str | PathLike[str]) -> Path:
    """Write site.yaml and the files that it names into a folder."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    write_table(anchor_table(site), folder / "anchors.csv")
    version = VERSION if any(floor.picture for floor in site.floors) else 1  # which older releases can read
    raw: dict[str, Any] = {"version": version, "anchors": "anchors.csv"}
    if site.bounds_m is not None:
        raw["bounds"] = site.bounds_m.tolist()
    raw |= {"height": "free" if site.height_m is None else float(site.height_m), "motion": site.motion}
    if (frame := site.frame) is not None:
        raw["origin"] = {
            "lat": float(frame.lat_deg),
            "lon": float(frame.lon_deg),
            "rotation": float(frame.rotation_deg),
        }
    if site.floors:
        from radiotrack.formats.plans import write_plan

        raw |= write_plan(site.floors, folder)
    lines = [
        yaml.safe_dump(
            {key: value},
            sort_keys=False,
            allow_unicode=True,
            width=120,
            default_flow_style=None if isinstance(value, list | dict) else False,
        )
        for key, value in raw.items()
    ]
    with atomic_output(folder / "site.yaml") as temporary:
        temporary.write_text("".join(lines), encoding="utf-8")
    return folder / "site.yaml"


def _is_yaml(path: Path) -> bool:
    if path.suffix.lower() in (".yaml", ".yml"):
        return True
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as stream:
            head = stream.read(4096).replace(b"\0", b"")
    except (OSError, ValueError):
        return False
    return re.search(rb'(?m)^\W{0,3}anchors: |^\W{0,3}anchors:\s*$|"anchors"\s*:', head) is not None


def _from_yaml(raw: Any, path: Path, options: ReadOptions, may_be_empty: bool) -> Site:
    if not isinstance(raw, dict):
        raise InputError("this is not a site", "It needs a line such as `anchors: anchors.csv`.")
    if "nodes" in raw and "anchors" not in raw:
        from radiotrack.formats.companion import site_from_companion

        return site_from_companion(raw, path)
    written, raw = raw, _known_keys(raw, _KEYS, "site")
    if raw.get("version", "1") not in _VERSIONS:
        cause = f"the site has format version {quoted(str(raw['version']))}, and this radiotrack reads up to {VERSION}"
        raise InputError(cause, "Upgrade radiotrack.", None, line_of(written, "version"))
    if not raw.get("anchors") and not (may_be_empty and raw.get("anchors") == []):
        raise InputError("the site has no anchors", "Add a line such as `anchors: anchors.csv`.")
    table = beside(path.parent, raw["anchors"]) if isinstance(raw["anchors"], str) else inline_anchors(raw["anchors"])
    if isinstance(table, Path) and not table.exists():
        remedy = "Give its path from the site file's folder."
        raise InputError(f"there is no file {table} of anchors", remedy, None, line_of(written, "anchors"))

    def value_of(key: str, read: Callable[[Any], Any], default: Any = None) -> Any:
        with at_line(written, key):
            return read(raw[key]) if key in raw else default

    frame = value_of("origin", _origin)
    site = replace(
        read_anchors(table, frame, options) if table else Site((), np.empty((0, 3)), frame=frame),
        height_m=value_of("height", _height, DEFAULT_HEIGHT_M),
        bounds_m=value_of("bounds", _bounds),
        motion=value_of("motion", _motion, "walk"),
        files=(path, table) if isinstance(table, Path) else (path,),
    )
    if any(key in raw for key in _PLAN_KEYS):
        from radiotrack.formats.plans import read_plan
        from radiotrack.site.checks import plan_warnings
        from radiotrack.site.storeys import with_anchors_on_plan

        floors, files = read_plan(written, path.parent, **options)
        site = with_anchors_on_plan(replace(site, floors=floors, files=(*site.files, *files)))
        site = replace(site, warnings=(*site.warnings, *plan_warnings(site)))
    return _checked(site)


def _known_keys(raw: Mapping[str, Any], keys: Sequence[str], what: str) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for written, value in raw.items():
        key = written.strip().lower()
        key = heading(key).role or key if what == "origin" else key
        if key not in keys:
            nearest = difflib.get_close_matches(key[:60], keys, n=1)
            remedy = f"Did you mean `{nearest[0]}`?" if nearest else f"The keys are {', '.join(keys)}."
            raise InputError(f"{quoted(written)} is not a key of the {what}", remedy, None, line_of(raw, written))
        if value is None or key in known:
            cause = f"`{key}` {'has no value' if value is None else 'is given twice'}"
            raise InputError(cause, "Mend or remove the line.", None, line_of(raw, written))
        known[key] = value
    return known


def _number(raw: Any, key: str, units: Mapping[str, float] = METRES) -> float:
    """With a decimal comma or a unit, unless that leaves a doubt as 1,234 does."""
    found = _LENGTH.fullmatch(raw.strip().lower().replace("\u2212", "-")) if isinstance(raw, str) else None
    try:
        if found is None or re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", found[1]):
            raise ValueError
        number = float(found[1].replace(",", ".")) * (units[found[2]] if found[2] else 1)
    except (ValueError, KeyError):
        number = math.nan
    if not abs(number) <= limits.COORDINATE_M:
        remedy = "Give metres above the floor, such as 1.2, or `free`." if key == "height" else "Write it as 12.5."
        raise InputError(
            f"`{key}` has {quoted(str(raw)) if isinstance(raw, str) else 'a list or nothing'} where a number belongs",
            remedy,
        )
    return number


def _height(raw: Any) -> float | None:
    return None if isinstance(raw, str) and raw.strip().lower() == "free" else _number(raw, "height")


def _motion(raw: Any) -> Literal["walk", "vehicle"]:
    word = raw.strip().lower() if isinstance(raw, str) else ""
    if word not in ("walk", "vehicle"):
        raise InputError(f"`motion` is {quoted(word)}", "Give `walk` or `vehicle`.")
    return "walk" if word == "walk" else "vehicle"


def _bounds(raw: Any) -> Floats:
    remedy = "Give two opposite corners in metres, with decimal points: [[0, 0], [20.7, 17.6]]."
    if not (isinstance(raw, list) and len(raw) == 2 and all(isinstance(each, list) and len(each) == 2 for each in raw)):
        raise InputError("`bounds` is not two corners of x and y", remedy)
    corners = np.sort([[_number(each, "bounds") for each in corner] for corner in raw], axis=0)
    if (corners[0] == corners[1]).any():
        raise InputError("`bounds` encloses no area", remedy)
    return corners


def _origin(raw: Any) -> GeoFrame:
    remedy = "Write `origin: {lat: 48.1, lon: 11.5, rotation: 0}`, in degrees with decimal points."
    if not isinstance(raw, dict) or None in raw.values():
        raise InputError("`origin` is not a latitude and a longitude", remedy)
    known, degrees = {"rotation": "0"} | _known_keys(raw, _ORIGIN_KEYS, "origin"), []
    for key in _ORIGIN_KEYS:
        with at_line(raw, key):
            degrees.append(_number(known.get(key), f"origin: {key}", {}))
    lat, lon, rotation = degrees
    if abs(lat) > 90 or abs(lon) > 360:
        raise InputError(f"`origin` at {lat:g}, {lon:g} is not on Earth", remedy)
    return GeoFrame(lat, lon, rotation)


def _checked(site: Site) -> Site:
    """Warn of what usually means a wrong unit or datum."""
    if not site.has_positions:
        return site
    warnings, anchors_m = [], site.anchors_m[site.placed]
    above_m = float(np.median(anchors_m[:, 2])) - site.device_z_m()
    if site.height_m is not None and abs(above_m) > max(30, np.ptp(anchors_m[:, :2], axis=0).max()):
        warnings.append(
            f"The anchors are about {abs(above_m):,.0f} m {'above' if above_m > 0 else 'below'} the devices. "
            "If z is above sea level or not in metres, mend it or set `height` to match."
        )
    if (bounds_m := site.bounds_m) is not None:
        beyond_m = np.abs(anchors_m[:, :2] - np.clip(anchors_m[:, :2], *bounds_m)).max(axis=1)
        if np.median(beyond_m) > 10 * np.ptp(bounds_m, axis=0).max():
            warnings.append("The anchors are far outside `bounds`. Check that both are in metres from the same origin.")
    return replace(site, warnings=(*site.warnings, *warnings))
