"""A user's scenario, from YAML."""

from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from radiotrack.errors import InputError
from radiotrack.formats.columns import read_columns
from radiotrack.formats.paths import beside
from radiotrack.formats.sites import load_site, site_from_yaml
from radiotrack.formats.yaml_files import read_yaml
from radiotrack.formats.yaml_lines import line_of
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.simulation.recipe import Blockage, Device, Recipe, Source, Waypoint
from radiotrack.site.site import Site

VERSION = "1"
MOST_WAYPOINTS = 100_000
_EXAMPLE = "A scenario needs at least `site: site.yaml` and `readings: [{kind: rssi}]`."
_KINDS = ", ".join(each.name for each in MEASUREMENTS.values())
# What stands under each key, or under each kind of reading.
_PARTS: dict[object, type[BaseModel]] = {
    "devices": Device,
    "route": Waypoint,
    "blockage": Blockage,
    **{kind: source for source in get_args(Source) for kind in get_args(source.model_fields["kind"].annotation)},
}


def read_scenario(path: Path) -> tuple[Recipe, Site]:
    raw = written = read_yaml(path)
    if not isinstance(raw, dict) or not isinstance(raw.get("site"), str | dict):
        raise InputError("this scenario has no `site`", _EXAMPLE, path)
    raw = dict(raw)
    if (version := raw.pop("version", VERSION)) != VERSION:
        cause = f"the scenario has format version {version!r}"
        raise InputError(cause, f"This radiotrack reads {VERSION}.", path, line_of(written, "version"))
    given = raw.pop("site")
    site = load_site(beside(path.parent, given)) if isinstance(given, str) else site_from_yaml(given, path)
    for key in ("devices", "readings"):  # a single one needs no list
        if isinstance(raw.get(key), dict):
            raw[key] = [raw[key]]
    files = [path]
    for device in raw["devices"] if isinstance(raw.get("devices"), list) else ():
        if isinstance(device, dict) and isinstance(device.get("route"), str):
            files.append(beside(path.parent, device["route"]))
            device["route"] = _read_route(files[-1])
    try:
        return Recipe.model_validate(raw), replace(site, files=(*site.files, *files))
    except ValidationError as problem:
        error = problem.errors()[0]
        raise InputError(*_explain(error), path, line_of(written, *error["loc"])) from None


def _read_route(path: Path) -> list[dict[str, float]]:
    table = read_columns(
        path, "route", numbers=["x", "y", "z", "rest"], optional=["z", "rest"], max_rows=MOST_WAYPOINTS
    )
    rows = np.column_stack(list(table.numbers.values())).tolist()
    return [{key: value for key, value in zip(table.numbers, row, strict=True) if not np.isnan(value)} for row in rows]


def _explain(error: Any) -> tuple[str, str]:
    """The cause and the remedy of one of Pydantic's errors."""
    steps, kind = error["loc"], error["type"]
    place = ", ".join(f"item {step + 1}" if isinstance(step, int) else step for step in steps)
    if kind == "extra_forbidden":
        part = next((_PARTS[step] for step in reversed(steps[:-1]) if step in _PARTS), Recipe)
        keys = [field.alias or name for name, field in part.model_fields.items()] + ["site"] * (part is Recipe)
        nearest = get_close_matches(steps[-1].lower(), keys, 1)
        return (
            f"{place}: there is no such key",
            f"Did you mean `{nearest[0]}`?" if nearest else f"The keys here are {', '.join(keys)}.",
        )
    if kind == "missing":
        return f"{place} is missing", _EXAMPLE if len(steps) == 1 else "Add it."
    if kind.startswith("union_tag"):
        return f"{place} needs a known `kind`", f"Give one of {_KINDS}."
    if kind == "value_error":
        return f"{place}: {error['ctx']['error']}", ""
    shapes = {"tuple_type": "Give a list.", "too_short": "Give at least one item."}
    if kind in ("model_type", "model_attributes_type"):
        shapes[kind] = "Give [x, y] or [x, y, z]." if "route" in steps else "Give keys with their values."
    return f"{place} cannot be {str(error['input'])[:40]!r}", shapes.get(
        kind, error["msg"].replace("Input", "It") + "."
    )
