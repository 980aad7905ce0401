"""Positions in a table: metres, or latitude and longitude."""

from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Bools, Floats
from radiotrack.errors import InputError
from radiotrack.formats import limits
from radiotrack.formats.inputs import Chunk, Input, quoted, some
from radiotrack.formats.parsing.headings import METRES, UNITS_OF_ROLE, best_column, heading
from radiotrack.formats.parsing.numbers import NumberReader, unit_scale
from radiotrack.site.frame import GeoFrame

NO_FRAME = "Give the site's anchors as lat,lon, or add `origin` to its YAML file."


def missing_column(names: tuple[str, ...] | None, wanted: str, remedy: str, source: Input) -> InputError:
    if names is None:
        return source.error(f"there is no header, so no {wanted} column", remedy)
    found = some([quoted(name) for name in names if name], 12)
    return source.error(f"there is no {wanted} column among {found}", remedy)


def only_column(names: tuple[str, ...], role: str, source: Input) -> int | None:
    """The best column for a role. Two that are named equally well are an error."""
    headings = [heading(name) for name in names]
    best = best_column(headings, role)
    if best is not None:
        equal = [
            name
            for name, each in zip(names, headings, strict=True)
            if (each.role, each.rank) == (role, headings[best].rank)
        ]
        if len(equal) > 1:
            cause = f"the columns {quoted(equal[0])} and {quoted(equal[1])} both give {role}"
            raise source.error(cause, "Remove or rename one." + " `_` in --columns skips one." * source.takes_columns)
    return best


def check_same_units(names: list[str], source: Input) -> None:
    """`x (cm), y (cm), z` leaves the unit of z open."""
    lengths = [name for name in names if UNITS_OF_ROLE.get(heading(name).role or "") is METRES]
    scaled = [name for name in lengths if unit_scale(name, source) != 1]
    bare = [name for name in lengths if heading(name).unit is None]
    if scaled and bare:
        cause = f"the column {quoted(scaled[0])} has a unit and {quoted(bare[0])} has none"
        raise source.error(cause, "Give each its unit.")


@dataclass(frozen=True)
class PositionColumns:
    """Where a table keeps its positions."""

    columns: dict[str, int]  # by role
    names: tuple[str, ...]

    @classmethod
    def find(cls, names: tuple[str, ...], source: Input) -> "PositionColumns | None":
        found = {role: only_column(names, role, source) for role in ("x", "y", "lat", "lon", "z")}
        pairs = [pair for pair in (("x", "y"), ("lat", "lon")) if all(found[role] is not None for role in pair)]
        roles = [role for pair in pairs for role in pair] + ["z"]
        columns = {role: column for role in roles if (column := found[role]) is not None}
        check_same_units([names[column] for column in columns.values()], source)
        return cls(columns, names) if pairs else None

    def read(self, chunk: Chunk, numbers: NumberReader, source: Input) -> tuple[dict[str, Floats], Bools]:
        """Each role's values, NaN where absent or impossible, and the rows with an unreadable cell."""
        values, unreadable = {}, np.zeros(len(chunk), bool)
        for role, column in self.columns.items():
            name = self.names[column]
            values[role], bad = numbers.read(chunk, column, name, unit_scale(name, source))
            impossible = np.abs(values[role]) > {"lat": 90, "lon": 360}.get(role, limits.COORDINATE_M)
            values[role][impossible] = np.nan
            unreadable |= bad | impossible
        return values, unreadable


def in_metres(values: dict[str, Floats], frame: GeoFrame | None, source: Input) -> Floats:
    """(n, 3) from x and y, or in rows without them from latitude and longitude."""
    nothing = np.full(len(next(iter(values.values()))), np.nan)
    position_m = np.column_stack([values.get(role, nothing) for role in "xyz"])
    if "lat" in values and (rows := np.isnan(position_m[:, 0]) & ~np.isnan(values["lat"] + values["lon"])).any():
        if frame is None:
            raise source.error("positions are in latitude and longitude, and the site is only in metres", NO_FRAME)
        position_m[rows, 0], position_m[rows, 1] = frame.to_metres(values["lat"][rows], values["lon"][rows])
    return position_m
