"""Which columns of a log or survey mean what."""

from dataclasses import dataclass, field, replace

import numpy as np

from radiotrack.errors import InputError
from radiotrack.formats.ids import AnchorMatcher, cleaned
from radiotrack.formats.inputs import Chunk, Input, as_text, quoted, some
from radiotrack.formats.log_tables.id_columns import NAME_COLUMNS, anchor_column, common_texts, device_column, in_step
from radiotrack.formats.parsing.headings import (
    DECIBELS,
    KIND_OF_ROLE,
    SECONDS,
    Heading,
    best_column,
    heading,
    kind_named,
    with_angles_settled,
    with_qualifiers_settled,
)
from radiotrack.formats.parsing.numbers import NumberReader, unit_scale
from radiotrack.formats.parsing.positions import PositionColumns, missing_column, only_column
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.readings import Kind

_KINDS = (
    ", ".join(each.name for each in MEASUREMENTS.values() if each.has_anchor)
    + ", with a unit if it is not metres or degrees, such as range_mm"
)
_TIMELESS = "Give --rate, the messages that were sent each second."
_STAMPS = "Or record each line behind its time, as `mosquitto_sub -F '%U %t %p'` and most terminals can."


@dataclass(frozen=True)
class Measure:
    """A column of values."""

    column: int
    name: str  # a heading that gives its role and unit
    kind: Kind | None  # None where the `kind` column says
    scale: float = 1.0
    anchor: int | None = None  # in a wide table


@dataclass
class Layout:
    names: tuple[str, ...]
    time: int | None = None
    date: int | None = None
    anchor: int | None = None
    device: int | None = None
    reference: int | None = None
    kind: int | None = None
    unit: int | None = None
    sigma: int | None = None
    room: int | None = None  # of a survey
    positions: PositionColumns | None = None
    measures: list[Measure] = field(default_factory=list)

    @property
    def is_wide(self) -> bool:
        return any(measure.anchor is not None for measure in self.measures)

    def numeric(self) -> list[int]:
        placed = self.positions.columns.values() if self.positions else ()
        columns = [self.time, self.sigma, *placed, *(measure.column for measure in self.measures)]
        return [column for column in columns if column is not None]

    def used(self) -> list[int]:
        others = (self.anchor, self.device, self.reference, self.kind, self.unit, self.room)
        return self.numeric() + [column for column in others if column is not None]


def find_layout(chunk: Chunk, source: Input, matcher: AnchorMatcher, is_survey: bool) -> Layout:
    names = with_angles_settled(_names(chunk, source, matcher))
    headings = [heading(name) for name in names]
    layout = Layout(names, only_column(names, "time", source), best_column(headings, "date"))
    if layout.time is None:
        layout.time, layout.date = (None, None) if is_survey else (layout.date, None)
    layout.reference, layout.unit, layout.sigma = (
        best_column(headings, role) for role in ("reference", "unit", "sigma")
    )
    layout.kind = _kind_column(chunk, headings)
    values = [column for column, each in enumerate(headings) if each.role == "value" or each.role in KIND_OF_ROLE]
    wide = {
        column: found
        for column, name in enumerate(names)
        if headings[column].rank > 0 or headings[column].role is None
        if (found := matcher.in_heading(name)) is not None
    }
    layout.anchor = best_column(headings, "anchor")
    if values or not wide:
        layout.anchor = anchor_column(chunk, headings, matcher, source)
    if values and not wide and layout.anchor is None:
        layout.anchor = best_column(headings, "either")  # so that its ids are named as unknown
    if wide and (layout.anchor is None or not values):
        layout.anchor, layout.measures = None, _wide_measures(chunk, layout, wide, source, is_survey)
    elif values:
        layout.measures = _long_measures(chunk, layout, values, source, is_survey)
    if is_survey or layout.kind is not None or (not layout.measures and layout.anchor is None):
        layout.positions = PositionColumns.find(names, source)
    layout.room = best_column(headings, "room") if is_survey else None
    layout.device = device_column(chunk, headings, layout.anchor, layout.used(), layout.time)
    _check_complete(chunk, layout, source, is_survey)
    if not is_survey:
        _warn_of_unused(chunk, layout, source)
    return layout


def describe(layout: Layout, time_meaning: str, uses_date: bool) -> str:
    """How the columns were understood, for the summary."""
    meanings = {layout.time: f"time, {time_meaning}", layout.date if uses_date else None: "date"}
    meanings |= {getattr(layout, role): role for role in ("device", "anchor", "reference", "kind", "unit", "sigma")}
    meanings |= {column: role for role, column in (layout.positions.columns if layout.positions else {}).items()}
    for measure in layout.measures:
        unit = heading(measure.name).unit
        meanings[measure.column] = (
            "value" if measure.kind is None else measure.kind.name.lower()
        ) + f", in {unit}" * bool(unit)
    wide = [measure.column for measure in layout.measures if measure.anchor is not None]
    parts = [
        name if name == meanings[column] else f"{name} ({meanings[column].removeprefix(name + ', ')})"
        for column, name in enumerate(layout.names)
        if column in meanings and column not in wide
    ]
    if wide:
        kinds = " and ".join(dict.fromkeys(meanings[column] for column in wide))
        parts.append(f"one for each anchor ({kinds}): {some([layout.names[column] for column in wide])}")
    ignored = [name for column, name in enumerate(layout.names) if column not in meanings and name not in ("", "_")]
    return f"columns {', '.join(parts)}" + (f"; ignored {some(ignored)}" if ignored else "")


def _names(chunk: Chunk, source: Input, matcher: AnchorMatcher) -> tuple[str, ...]:
    given = source.options.get("columns")
    if given and not source.has_columns:
        source.warn("--columns is not used, since these messages name their own fields.")
        given = None
    if not given:
        if chunk.header is None:
            raise source.error("there is no header", _naming(chunk, source) or "Add one.")
        names = tuple(cleaned(name, source) for name in chunk.header)
        return with_qualifiers_settled(names, [matcher.in_heading(name) is not None for name in names])
    names = tuple(name.strip() for name in (given.split(",") if isinstance(given, str) else given))
    for name in names:
        if name not in ("_", "") and heading(name).role is None and matcher.in_heading(name) is None:
            known = "time, device, anchor, kind, value, reference, sigma, x, y, lat, lon, rssi, range or an anchor's id"
            raise InputError(f"--columns names {quoted(name)}, which is not known", f"Use {known}, and _ to skip one.")
    if len(names) > len(chunk.columns):
        raise source.error(f"--columns names {len(names)} columns, and there are {len(chunk.columns)}", "Name fewer.")
    return names


def _kind_column(chunk: Chunk, headings: list[Heading]) -> int | None:
    """A `type` column may be about something else, so it must hold kinds."""
    for column in sorted((i for i, each in enumerate(headings) if each.role == "kind"), key=lambda i: headings[i].rank):
        texts, _ = common_texts(chunk.columns[column])
        if (texts and headings[column].rank == 0) or any(kind_named(text) is not None for text in texts):
            return column
    return None


def _measure(column: int, name: str, source: Input, anchor: int | None = None) -> Measure:
    found, stated = heading(name), heading(source.options.get("kind") or "")
    if found.unit is None and stated.unit and found.role == stated.role:
        name, found = f"{name} ({stated.unit})", replace(found, unit=stated.unit)
    if found.role in ("flight", "round trip") and found.unit is None:
        raise source.error(f"the column {quoted(name)} has no unit", source.renaming(f"Name it {name}_ns"))
    scale = unit_scale(name, source) / (2 if found.role == "round trip" and found.unit in SECONDS else 1)
    return Measure(column, name, KIND_OF_ROLE.get(found.role or ""), scale, anchor)


def _long_measures(chunk: Chunk, layout: Layout, columns: list[int], source: Input, is_survey: bool) -> list[Measure]:
    names, roles = layout.names, {heading(layout.names[column]).role for column in columns}
    if "value" in roles and layout.kind is None and len(roles) > 1 and not source.options.get("kind"):
        roles.remove("value")  # beside `rssi`, it is something else, such as a temperature
    if roles & {"range", "flight", "round trip"}:
        roles -= set([role for role in ("range", "flight", "round trip") if role in roles][1:])
    measures = []
    for column in sorted(only_column(names, role or "", source) or 0 for role in roles):
        name = names[column]
        if heading(name).role == "value" and layout.kind is None:
            unit_scale(name, source)
            name = _stated_kind(chunk, layout, [column], heading(name).unit, source, is_survey)
        measures.append(_measure(column, name, source))
    return measures


def _wide_measures(
    chunk: Chunk, layout: Layout, wide: dict[int, tuple[int, Heading]], source: Input, is_survey: bool
) -> list[Measure]:
    measures: dict[tuple[int, Kind | None], Measure] = {}
    bare = [column for column, (_, found) in wide.items() if found.role is None]
    name_by_unit: dict[str | None, str] = {}
    for column, (anchor, found) in wide.items():
        if found.role is not None or layout.kind is not None:
            name = {"flight": "tof", "round trip": "rtt", None: "value"}.get(found.role, found.role or "")
            name += f" ({found.unit})" * bool(found.unit)
        else:
            if found.unit not in name_by_unit:
                name_by_unit[found.unit] = _stated_kind(chunk, layout, bare, found.unit, source, is_survey)
            name = name_by_unit[found.unit]
        measure = _measure(column, name, source, anchor)
        if (earlier := measures.setdefault((anchor, measure.kind), measure)) is not measure:
            both = " and ".join(quoted(layout.names[each.column]) for each in (earlier, measure))
            raise source.error(f"the columns {both} are of one anchor", "Remove one.")
    return list(measures.values())


def _stated_kind(
    chunk: Chunk, layout: Layout, columns: list[int], unit: str | None, source: Input, is_survey: bool
) -> str:
    """A heading for values that name no kind. Only signal strength can be recognised by its look."""
    if stated := source.options.get("kind"):
        name = with_angles_settled([stated + f" ({unit})" * bool(unit and heading(stated).unit is None)])[0]
        if heading(name).role not in KIND_OF_ROLE:
            raise InputError(f"--kind {stated} is not a kind", f"Give {_KINDS}.")
        return name
    if unit in DECIBELS or (unit is None and is_survey):
        return "rssi"
    if unit is None and layout.reference is None:
        numbers = NumberReader(source)
        numbers.observe(chunk.columns[column] for column in columns)
        values = np.concatenate([numbers.read(chunk, column, "value")[0] for column in columns[:200]])
        values = values[np.isfinite(values) & ~np.isin(values, (0, 100, 127))]
        if len(values) and np.mean(values < -10) > 0.9:
            return "rssi"
    if is_survey:
        raise source.error("nothing says what kind the values are", "Add a `kind` column, or name the values `range`.")
    raise source.error("nothing says what kind the values are", f"Add a `kind` column, or give --kind: {_KINDS}.")


def _naming(chunk: Chunk, source: Input) -> str:
    """The advice to give --columns, where that can make a log of this table."""
    names = chunk.header or ("",) * len(chunk.columns)
    samples = [
        as_text(cells.head(200))
        for name, cells in zip(names, chunk.columns, strict=False)
        if heading(name).role != "time"
    ]
    has_values = any(2 * each.str.contains(r"^\W*\d").sum() > each.count() for each in samples[:200])
    return NAME_COLUMNS if source.takes_columns and len(chunk.columns) > 1 and has_values else ""


def _check_complete(chunk: Chunk, layout: Layout, source: Input, is_survey: bool) -> None:
    names = layout.names
    remedy = (
        _naming(chunk, source) or "A log needs a time, an anchor and a value such as rssi or range for each reading."
    )
    if is_survey:
        remedy = "A survey has the columns x,y,anchor,value or room,anchor,value."
    if is_survey and layout.positions is None and layout.room is None:
        raise missing_column(names, "x,y or lat,lon or room", remedy, source)
    if not is_survey and layout.time is None and not source.options.get("rate"):
        if not source.has_columns or names[-1:] == ("range_m",) or names == ("device", "x", "y"):
            raise source.error("this log has no times", _TIMELESS if source.has_columns else f"{_TIMELESS} {_STAMPS}")
        if len(set(layout.used())) == len(chunk.columns):  # none is left to be the time
            raise missing_column(names, "time", _TIMELESS, source)
        raise missing_column(names, "time", f"{remedy} For a log without times, give --rate.", source)
    if not layout.measures and (is_survey or layout.positions is None):
        wanted = "value, rssi or range" if layout.anchor is not None else "value, rssi, range or known anchor's"
        raise missing_column(names, wanted, remedy, source)
    if layout.measures and layout.anchor is None and not layout.is_wide and (is_survey or layout.positions is None):
        raise missing_column(names, "anchor", remedy, source)


def _warn_of_unused(chunk: Chunk, layout: Layout, source: Input) -> None:
    """Columns that the result would depend on, had their names been known."""
    if source.options.get("columns") or not source.has_columns:
        return
    unknown = [i for i, name in enumerate(layout.names) if heading(name).role is None and i not in layout.used()]
    is_text = {i: as_text(chunk.columns[i].drop_nulls().head(50)).str.contains(r"\p{L}").any() for i in unknown[:50]}
    if layout.is_wide and (numeric := [layout.names[i] for i in is_text if not is_text[i] and layout.names[i]]):
        source.warn(f"these columns name no anchor of the site, and were not read: {some(list(map(quoted, numeric)))}.")
    if not layout.measures and layout.kind is None and unknown:
        names = some([quoted(layout.names[column]) for column in unknown])
        source.warn(f"the rows were read as position fixes, since no column is of a known anchor. Not read: {names}.")
    for column in is_text if layout.device is None else ():
        few = is_text[column] and 1 < chunk.columns[column].drop_nulls().n_unique() <= len(chunk) / 5
        if few and not (layout.anchor is not None and in_step(chunk, column, layout.anchor)):
            name = quoted(layout.names[column])
            source.warn(f"all rows are taken as one device. If {name} tells devices apart, name it device.", "device")
