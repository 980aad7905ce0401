"""A site's anchors, from a table or written inline."""

import re
from typing import Any

import numpy as np
import polars as pl

from radiotrack.arrays import Floats, Ints
from radiotrack.errors import InputError
from radiotrack.formats import limits
from radiotrack.formats.columns import Columns, read_columns
from radiotrack.formats.inputs import quoted
from radiotrack.formats.options import ReadOptions
from radiotrack.formats.parsing.headings import heading
from radiotrack.formats.parsing.positions import in_metres, missing_column
from radiotrack.formats.tables import Source
from radiotrack.formats.yaml_lines import Items, Keys
from radiotrack.site.frame import GeoFrame
from radiotrack.site.site import Site

_COORDINATES = ("x", "y", "z", "lat", "lon")
_WIDEST_M = 2e6
_NOT_A_NUMBER = re.compile(r"[^\W\d_]")  # `hall: 2.5, 0` is a position without its brackets, not a room


def read_anchors(table: Source, frame: GeoFrame | None, options: ReadOptions) -> Site:
    """A site of anchors alone. Its frame is centred on them if they need one and none is given."""
    read = read_columns(
        table,
        "anchors",
        numbers=(*_COORDINATES, "yaw"),
        texts=["anchor", "room", "floor"],
        optional=(*_COORDINATES, "yaw", "room", "floor"),
        max_rows=limits.ANCHORS,
        **options,
    )
    _check_distinct(read)
    position_m, frame = _positions(read, frame)
    rooms, floors = (tuple(cells) if any(cells := read.texts.get(role, ())) else () for role in ("room", "floor"))
    return Site(
        tuple(read.texts["anchor"]),
        position_m,
        frame=frame,
        warnings=read.warnings,
        given_rooms=rooms,
        given_floors=floors,
        given_yaws_deg=read.numbers.get("yaw"),
    )


def anchor_table(site: Site) -> pl.DataFrame:
    """The table that `read_anchors` reads back, with only the columns that hold something."""
    numbers = dict(zip("xyz", site.given_anchors_m.T, strict=True)) | {"yaw": site.given_yaws_deg}
    texts = {"anchor": site.anchor_ids, "room": site.given_rooms, "floor": site.given_floors}
    columns = {role: [cell or None for cell in cells] for role, cells in texts.items() if cells}
    filled = {role: column for role, column in numbers.items() if column is not None and not np.isnan(column).all()}
    return pl.DataFrame({**columns, **filled}).fill_nan(None)


def located_anchor_table(site: Site, sigmas_m: Floats) -> pl.DataFrame:
    """`anchor,x,y,z,sigma`, and `lat,lon` with a frame. An unplaced anchor's cells are empty, but for a given z."""
    position_m = np.where(site.placed[:, None], site.anchors_m, site.given_anchors_m)
    columns = dict(zip("xyz", position_m.round(3).T + 0.0, strict=True))
    columns["sigma"] = np.where(site.placed, np.ceil(1000 * sigmas_m) / 1000, np.nan)
    if site.frame is not None:
        degrees = np.full((2, len(position_m)), np.nan)
        degrees[:, site.placed] = site.frame.to_degrees(*position_m[site.placed, :2].T)
        columns["lat"], columns["lon"] = degrees.round(8)
    return pl.DataFrame({"anchor": site.anchor_ids, **columns}).fill_nan(None)


def inline_anchors(raw: Keys | Items) -> Items:
    """Rows from `{id: [x, y]}`, `{id: {x:, y:}}`, `{id: room}`, `[[id, x, y]]`, `[{anchor:, x:, y:}]` or `[id]`."""
    if isinstance(raw, Keys):
        first_line = min(raw.lines.values(), default=1)  # for keys that were merged in from elsewhere
        raw = Items([{name: place} for name, place in raw.items()], [raw.lines.get(name, first_line) for name in raw])
    rows = Items([], raw.lines)
    for entry, line in zip(raw, raw.lines, strict=True):
        if (row := _inline_row(entry)) is None:
            cause = f"anchor {len(rows) + 1} is not an id with a position or a room"
            raise InputError(cause, "Write `hall: [2.5, 0, 2.1]`, or `hall: {room: Hall}`.", None, line)
        rows.append(row)
    return rows


def _inline_row(entry: Any) -> dict[str, Any] | None:
    if isinstance(entry, str):
        return {"anchor": entry}
    if isinstance(entry, dict) and len(entry) == 1:
        [(name, place)] = entry.items()
        if place is None or isinstance(place, dict):
            return {"anchor": name, **(place or {})}
        if isinstance(place, str):
            if name.lower() in ("anchor", "id", "name"):
                return {"anchor": place}
            return {"anchor": name, "room": place} if _NOT_A_NUMBER.search(place) else None
        entry = [name, *place]
    if isinstance(entry, list) and len(entry) in (3, 4):
        return dict(zip(("anchor", "x", "y", "z"), entry, strict=False))
    return entry if isinstance(entry, dict) else None


def _positions(read: Columns, frame: GeoFrame | None) -> tuple[Floats, GeoFrame | None]:
    """(n, 3) metres, with x and y NaN for an unplaced anchor, and the frame."""
    ids, source = read.texts["anchor"], read.source
    values = {role: read.numbers[role] for role in _COORDINATES if not np.isnan(read.numbers.get(role, np.nan)).all()}
    started = np.zeros(len(ids), bool)  # rows with at least half a position
    for pair in (("x", "y"), ("lat", "lon")):
        for role in values.keys() & pair:
            started |= ~np.isnan(values[role])
        if not all(role in values for role in pair):
            values = {role: column for role, column in values.items() if role not in pair}
    if "x" not in values and "lat" not in values:
        # Two columns that we do not know are more likely misnamed coordinates than notes on a bare list.
        unknown = [name for name in read.header if name and heading(name).role is None]
        if started.any() or (len(unknown) > 1 and not {"x", "lat"} & read.numbers.keys() and "room" not in read.texts):
            remedy = "Give each anchor x and y in metres, or lat and lon, or a room."
            raise missing_column(read.header, "filled x,y or lat,lon", remedy, source)
        return np.column_stack([np.full((len(ids), 2), np.nan), values.get("z", np.full(len(ids), np.nan))]), frame
    if "lat" in values:
        if (bad := (np.abs(values["lat"]) > 90) | (np.abs(values["lon"]) > 360)).any():
            cause = f"{values['lat'][bad][0]:g}, {values['lon'][bad][0]:g} is not a latitude and longitude"
            raise source.error(cause, "Give degrees, and check that they are not swapped.", read.lines[bad.argmax()])
        if "x" not in values and frame is None and (placed := ~np.isnan(values["lat"] + values["lon"])).any():
            frame = GeoFrame.centred_on(values["lat"][placed], values["lon"][placed])
    position_m = in_metres(values, frame, source)
    placed = np.isfinite(position_m[:, 0] + position_m[:, 1])
    if (halves := started & ~placed).any():
        cause = f"the anchor {quoted(ids[halves.argmax()])} has no position, only half of one"
        raise source.error(cause, "Give both coordinates, or neither.", read.lines[halves.argmax()])
    _check_spread(read, np.flatnonzero(placed), position_m[placed], "x" in values)
    return position_m, frame


def _check_distinct(read: Columns) -> None:
    first_lines: dict[str, int] = {}
    for name, line in zip(read.texts["anchor"], read.lines, strict=True):
        if name in first_lines:
            cause = f"duplicate anchor {quoted(name)}, which is also on {read.source.place(first_lines[name])}"
            raise read.source.error(cause, "Give each anchor one row and an id of its own.", line)
        first_lines[name] = line


def _check_spread(read: Columns, rows: Ints, position_m: Floats, in_xy: bool) -> None:
    span_m = np.ptp(position_m[:, :2], axis=0).max()
    if span_m > _WIDEST_M:
        row = rows[np.abs(position_m[:, :2] - np.median(position_m[:, :2], axis=0)).max(axis=1).argmax()]
        cause = f"the anchor {quoted(read.texts['anchor'][row])} is {span_m / 1000:,.0f} km from another"
        raise read.source.error(cause, "Check its coordinates and their unit.", read.lines[row])
    if in_xy and len(position_m) > 1 and span_m < 0.1:
        read.source.warn(
            "the anchors are within 0.1 m of each other. If these are degrees, name the columns lat and lon."
        )
    missing_z = np.isnan(position_m[:, 2])
    if missing_z.any() and not missing_z.all() and "floor" not in read.texts:
        name = quoted(read.texts["anchor"][rows[missing_z.argmax()]])
        read.source.warn(f"some anchors have no z ({name} is one), so they are put at the devices' height.")
