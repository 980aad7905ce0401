"""A site's anchors, from a table or written inline."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.errors import InputError
from radiotrack.formats import limits
from radiotrack.formats.columns import Columns, read_columns
from radiotrack.formats.inputs import quoted
from radiotrack.formats.options import ReadOptions
from radiotrack.formats.parsing.positions import in_metres, missing_column
from radiotrack.formats.tables import Source
from radiotrack.formats.yaml_lines import Items, Keys
from radiotrack.site.frame import GeoFrame

_COORDINATES = ("x", "y", "z", "lat", "lon")
_WIDEST_M = 2e6


def read_anchors(
    table: Source, frame: GeoFrame | None, options: ReadOptions
) -> tuple[tuple[str, ...], Floats, GeoFrame | None, tuple[str, ...]]:
    """Ids, positions in metres, the frame (centred on the anchors if they need one and none is given) and warnings."""
    read = read_columns(
        table,
        "anchors",
        numbers=_COORDINATES,
        texts=["anchor"],
        optional=_COORDINATES,
        max_rows=limits.ANCHORS,
        **options,
    )
    ids, source = read.texts["anchor"], read.source
    values = {role: column for role, column in read.numbers.items() if not np.isnan(column).all()}
    for pair in (("x", "y"), ("lat", "lon")):
        if not all(role in values for role in pair):
            values = {role: column for role, column in values.items() if role not in pair}
    if "x" not in values and "lat" not in values:
        remedy = "Give each anchor x and y in metres, or lat and lon."
        raise missing_column(read.header, "filled x,y or lat,lon", remedy, source)
    _check_distinct(read)
    if "lat" in values:
        if (bad := (np.abs(values["lat"]) > 90) | (np.abs(values["lon"]) > 360)).any():
            cause = f"{values['lat'][bad][0]:g}, {values['lon'][bad][0]:g} is not a latitude and longitude"
            raise source.error(cause, "Give degrees, and check that they are not swapped.", read.lines[bad.argmax()])
        if "x" not in values and frame is None and (placed := ~np.isnan(values["lat"] + values["lon"])).any():
            frame = GeoFrame.centred_on(values["lat"][placed], values["lon"][placed])
    position_m = in_metres(values, frame, source)
    if (unplaced := ~np.isfinite(position_m[:, :2]).all(axis=1)).any():
        row = int(unplaced.argmax())
        raise source.error(
            f"the anchor {quoted(ids[row])} has no position", "Give it one, or remove it.", read.lines[row]
        )
    _check_spread(read, position_m, "x" in values)
    return tuple(ids), position_m, frame, read.warnings


def inline_anchors(raw: Keys | Items) -> Items:
    """Rows from `{id: [x, y]}`, `{id: {x:, y:}}`, `[[id, x, y]]` or `[{anchor:, x:, y:}]`."""
    if isinstance(raw, Keys):
        first_line = min(raw.lines.values(), default=1)  # for keys that were merged in from elsewhere
        raw = Items([{name: place} for name, place in raw.items()], [raw.lines.get(name, first_line) for name in raw])
    rows = Items([], raw.lines)
    for entry, line in zip(raw, raw.lines, strict=True):
        if isinstance(entry, dict) and len(entry) == 1:
            [(name, place)] = entry.items()
            entry = (
                {"anchor": name, **place}
                if isinstance(place, dict)
                else [name, *place]
                if isinstance(place, list)
                else None
            )
        if isinstance(entry, list) and len(entry) in (3, 4):
            entry = dict(zip(("anchor", "x", "y", "z"), entry, strict=False))
        if not isinstance(entry, dict):
            cause = f"anchor {len(rows) + 1} is not an id with a position"
            raise InputError(cause, "Write `hall: [2.5, 0, 2.1]`.", None, line)
        rows.append(entry)
    return rows


def _check_distinct(read: Columns) -> None:
    first_lines: dict[str, int] = {}
    for name, line in zip(read.texts["anchor"], read.lines, strict=True):
        if name in first_lines:
            cause = f"duplicate anchor {quoted(name)}, which is also on {read.source.place(first_lines[name])}"
            raise read.source.error(cause, "Give each anchor one row and an id of its own.", line)
        first_lines[name] = line


def _check_spread(read: Columns, position_m: Floats, in_xy: bool) -> None:
    span_m = np.ptp(position_m[:, :2], axis=0).max()
    if span_m > _WIDEST_M:
        row = int(np.abs(position_m[:, :2] - np.median(position_m[:, :2], axis=0)).max(axis=1).argmax())
        cause = f"the anchor {quoted(read.texts['anchor'][row])} is {span_m / 1000:,.0f} km from another"
        raise read.source.error(cause, "Check its coordinates and their unit.", read.lines[row])
    if in_xy and len(position_m) > 1 and span_m < 0.1:
        read.source.warn(
            "the anchors are within 0.1 m of each other. If these are degrees, name the columns lat and lon."
        )
    missing_z = np.isnan(position_m[:, 2])
    if missing_z.any() and not missing_z.all():
        name = quoted(read.texts["anchor"][missing_z.argmax()])
        read.source.warn(f"some anchors have no z ({name} is one), so they are put at the devices' height.")
