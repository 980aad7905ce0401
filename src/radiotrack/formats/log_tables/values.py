"""A log's rows as single values: one for each filled cell of a column of measurements."""

from dataclasses import dataclass, fields

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.formats import skipped_rows
from radiotrack.formats.ids import distinct
from radiotrack.formats.inputs import Chunk, Input, quoted
from radiotrack.formats.log_tables.layout import Layout, Measure
from radiotrack.formats.log_tables.plausible import range_fillers, seem_radians, wide_fillers
from radiotrack.formats.parsing.headings import heading, kind_named, unit_of_sigma
from radiotrack.formats.parsing.numbers import NumberReader, unit_scale
from radiotrack.formats.parsing.positions import in_metres, missing_column
from radiotrack.measurements.kinds import by_kind
from radiotrack.measurements.units import DEGREE, METRE
from radiotrack.readings import NO_ANCHOR, Kind

_NO_KIND = -1
_IS_DISTANCE = np.append(by_kind(lambda each: each.unit is METRE and each.has_anchor), False)  # the last for _NO_KIND
_IS_ANGLE = np.append(by_kind(lambda each: each.unit is DEGREE), False)


@dataclass(frozen=True, eq=False)
class Values:
    """Candidates for readings, in the order of their rows."""

    row: Ints
    column: Ints
    kind: Ints
    anchor: Ints  # in a wide table
    value: Floats
    value_y: Floats
    sigma: Floats
    unreadable: Bools

    @classmethod
    def merged(cls, parts: list["Values"]) -> "Values":
        if len(parts) == 1:
            return parts[0]
        columns = [np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)]
        order = np.argsort(columns[0], kind="stable")
        return cls(*(column[order] for column in columns))


class ValueReader:
    def __init__(self, layout: Layout, source: Input, numbers: NumberReader, account: skipped_rows.SkippedRows) -> None:
        self._layout, self._source, self._numbers, self._skipped = layout, source, numbers, account
        self._fillers: dict[tuple[Kind | None, float], list[float]] | None = None
        self._range_fillers: dict[int, list[float]] = {}  # by column
        self._sizes_checked = self._angles_checked = False

    def without_numbers(self, chunk: Chunk) -> Bools:
        read = [self._numbers.read(chunk, each.column, each.name)[0] for each in self._layout.measures]
        return np.logical_and.reduce(np.isnan(read)) if read else np.zeros(len(chunk), bool)

    def read(self, chunk: Chunk, kept: Bools) -> Values:
        """Everything but position fixes. Rows of an unknown kind or unit are skipped."""
        layout = self._layout
        self._row_kind = self._kinds(chunk, kept)
        row_units = self._row_units(chunk, kept)
        read = []
        for measure in layout.measures:
            kind = self._kind_of(measure, len(chunk))
            scale: float | Floats = measure.scale
            if row_units is not None and heading(measure.name).unit is None:
                scale = np.nan_to_num(row_units[0][row_units[1], kind], nan=1.0)
            elif measure.kind is None and scale != 1:  # a column of several kinds, not all of which have its unit
                scale = np.nan_to_num(_factors(heading(measure.name).unit or "")[kind], nan=1.0)
            read.append((measure, kind, scale, *self._numbers.read(chunk, measure.column, measure.name, scale)))
        if self._fillers is None:
            self._fillers = self._find_fillers([(measure, value) for measure, _, _, value, _ in read])
        sigma = None if layout.sigma is None else self._sigma(chunk, layout.sigma, kept)
        parts, unused = (
            [_values(np.empty(0, int), 0, 0, np.empty(0))][: not read],
            kept & (self._row_kind != Kind.POSITION),
        )
        wanted = unused.copy()
        for measure, kind, scale, value, unreadable in read:
            filled = wanted & (~np.isnan(value) | unreadable)
            unused &= ~filled
            if fillers := self._fillers.get((measure.kind, measure.scale)):
                filled &= ~np.isin(np.round(value / measure.scale, 6), fillers)
            if measure.anchor is None and measure.kind in (None, Kind.RANGE):
                self._skip_range_fillers(chunk, measure, value / scale, kind == Kind.RANGE, filled)
            rows = np.flatnonzero(filled)
            parts.append(_values(rows, measure.column, kind[rows], value[rows], unreadable[rows], measure.anchor))
            if sigma is not None:
                parts[-1].sigma[:] = self._sigma_of(sigma, kind, scale)[rows]
            if measure.kind in (None, Kind.RANGE) and not self._sizes_checked and heading(measure.name).unit is None:
                self._check_size(measure, value[filled & (kind == Kind.RANGE)])
            if (angles := rows[_IS_ANGLE[kind[rows]]]).size and not self._angles_checked:
                self._check_angles(
                    measure, value[angles], np.broadcast_to(scale, len(chunk))[angles], row_units is None
                )
        if not layout.measures and layout.kind is not None and unused.any():
            raise missing_column(layout.names, "value", "Only a position needs none.", self._source)
        if layout.measures and not layout.is_wide:
            self._skipped.skip(skipped_rows.NO_VALUE, unused, kept, chunk.lines, lambda _: "")
        if layout.positions is None and (kept & (self._row_kind == Kind.POSITION)).any():
            raise missing_column(layout.names, "x,y or lat,lon", "A position needs them.", self._source)
        return Values.merged(parts)

    def with_fixes(
        self, values: Values, chunk: Chunk, kept: Bools, coordinates: dict[str, Floats], unreadable: Bools
    ) -> Values:
        rows = np.flatnonzero(kept & (self._row_kind == Kind.POSITION))
        if len(rows) == 0 or self._layout.positions is None or self._source.site is None:
            return values
        at_rows = {role: column[rows] for role, column in coordinates.items()}
        x, y, _ = in_metres(at_rows, self._source.site.frame, self._source).T
        column = next(iter(self._layout.positions.columns.values()))
        fixes = _values(rows, column, Kind.POSITION, np.where(np.isnan(y), np.nan, x), unreadable[rows])
        fixes.value_y[:] = y
        if self._layout.sigma is not None:
            scale = unit_scale(self._layout.names[column], self._source)
            fixes.sigma[:] = self._sigma_of(self._sigma(chunk, self._layout.sigma, kept), self._row_kind, scale)[rows]
        return Values.merged([values, fixes])

    def skip_faults(self, chunk: Chunk, values: Values, kept: Bools) -> None:
        lines = chunk.lines[values.row]
        for reason, bad in (
            (skipped_rows.BAD_NUMBER, values.unreadable),
            (skipped_rows.NO_VALUE, np.isnan(values.value)),
        ):
            self._skipped.skip(
                reason, bad, kept, lines, lambda i: chunk.cell(int(values.column[i]), int(values.row[i]))
            )

    def _kinds(self, chunk: Chunk, kept: Bools) -> Ints:
        layout = self._layout
        if (column := layout.kind) is None:
            return np.full(len(chunk), _NO_KIND if layout.measures else Kind.POSITION, np.int8)
        texts, codes = distinct(chunk.columns[column])
        stated = self._source.options.get("kind") or ("" if "time" in self._source.wanted else "rssi")
        named = [kind_named(text.strip() or stated) for text in texts]
        kind = np.array([_NO_KIND if each is None else each for each in named], np.int8)[codes]
        if not layout.measures or any(measure.kind is None for measure in layout.measures):
            self._skipped.skip(
                skipped_rows.BAD_KIND, kind == _NO_KIND, kept, chunk.lines, lambda row: chunk.cell(column, row)
            )
        return kind

    def _kind_of(self, measure: Measure, count: int) -> Ints:
        if measure.kind is None:
            return self._row_kind
        if measure.kind == Kind.RANGE and all(each.kind in (Kind.RANGE, Kind.RSSI) for each in self._layout.measures):
            # A `kind` column says what sort of distance stands in a column called `distance`.
            return np.where(_IS_DISTANCE[self._row_kind], self._row_kind, np.int8(Kind.RANGE))
        return np.full(count, measure.kind, np.int8)

    def _row_units(self, chunk: Chunk, kept: Bools) -> tuple[Floats, Ints] | None:
        """From a `unit` column: the `_factors` of each unit in it, and each row's unit."""
        if (column := self._layout.unit) is None:
            return None
        if all(measure.kind == Kind.RSSI or heading(measure.name).unit for measure in self._layout.measures):
            return None
        texts, codes = distinct(chunk.columns[column])
        factors = np.array([_factors(text.strip().lower()) for text in texts])
        unknown = np.isnan(factors).all(axis=1)[codes]
        if any(measure.kind is None for measure in self._layout.measures):
            unknown |= np.isnan(factors[codes, self._row_kind]) & (self._row_kind > Kind.RSSI)
        self._skipped.skip(skipped_rows.BAD_UNIT, unknown, kept, chunk.lines, lambda row: chunk.cell(column, row))
        return factors, codes

    def _sigma(self, chunk: Chunk, column: int, kept: Bools) -> Floats:
        name = self._layout.names[column]
        sigma, unreadable = self._numbers.read(chunk, column, name, unit_scale(name, self._source))
        if (kept & (unreadable | (sigma <= 0) | np.isinf(sigma))).any():
            self._source.warn(f"where {quoted(name)} is not a positive number, the reading is used without it.")
        return np.where((sigma > 0) & np.isfinite(sigma), sigma, np.nan)

    def _sigma_of(self, sigma: Floats, kind: Ints, scale: float | Floats) -> Floats:
        """Without a unit, a deviation has its value's. Beside columns in several units, it is the distance's."""
        found = heading(self._layout.names[self._layout.sigma or 0])
        if found.unit is not None:
            return np.where(np.isnan(_factors(found.unit)[kind]), np.nan, sigma)
        owner = unit_of_sigma(measure.kind for measure in self._layout.measures)
        applies = np.append(by_kind(lambda each: owner in (None, each.unit)), False)
        return np.where(applies[kind], sigma * scale, np.nan)

    def _find_fillers(self, read: list[tuple[Measure, Floats]]) -> dict[tuple[Kind | None, float], list[float]]:
        found = {}
        for kind, scale in dict.fromkeys((each.kind, each.scale) for each, _ in read if each.anchor is not None):
            values = np.concatenate([value for each, value in read if (each.kind, each.scale) == (kind, scale)])
            found[kind, scale] = wide_fillers(np.round(values / scale, 6), kind)
            for filler in found[kind, scale]:
                self._source.note(f'{filler:g} stands for "not heard"')
        return found

    def _skip_range_fillers(
        self, chunk: Chunk, measure: Measure, written: Floats, is_range: Bools, kept: Bools
    ) -> None:
        if measure.column not in self._range_fillers and (is_range & kept).any() and not self._source.is_batch:
            self._range_fillers[measure.column] = range_fillers(np.round(written[is_range & kept], 6))
        if fillers := self._range_fillers.get(measure.column):
            bad = is_range & np.isin(np.round(written, 6), fillers)
            self._skipped.skip(
                skipped_rows.NOT_HEARD, bad, kept, chunk.lines, lambda row: chunk.cell(measure.column, row)
            )

    def _check_size(self, measure: Measure, ranges_m: Floats) -> None:
        """Whole numbers far larger than the site are centimetres or millimetres that lost their unit."""
        ranges_m, site = ranges_m[np.isfinite(ranges_m)][:2000], self._source.site
        if len(ranges_m) < 5 or site is None or not site.placed.all() or self._layout.unit is not None:
            return
        self._sizes_checked = True
        span_m, typical_m = (
            float(np.hypot(*np.ptp(site.anchors_m[site.placed, :2], axis=0))),
            float(np.median(ranges_m)),
        )
        if span_m > 0 and typical_m > max(15 * span_m, 100):
            cause = f"ranges of about {typical_m:,.0f} are far longer than the {span_m:,.1f} m that the anchors span"
            stem = "value" if measure.kind is None else "range"
            remedy = self._source.renaming(f"Name the column {stem}_mm, {stem}_cm or {stem}_m")
            if measure.kind is not None:
                remedy = "Give --kind range_mm, range_cm or range_m"
                remedy += "." if measure.anchor is not None else f", or name the column so, as in {stem}_mm."
                remedy = (
                    remedy if "time" in self._source.wanted else "Put the unit in the column's name, as in range_mm."
                )
            if (ranges_m % 1 == 0).all():
                raise self._source.error(cause, remedy)
            self._source.warn(f"{cause}. They were read as metres. {remedy}")

    def _check_angles(self, measure: Measure, angles_deg: Floats, scale: Floats, no_unit_column: bool) -> None:
        if (scale > 1).any() and np.mean(np.abs(angles_deg[scale > 1]) > 361) > 0.1:
            cause = f"the angles in {quoted(measure.name)} are marked as radians, and many exceed a whole turn"
            raise self._source.error(cause, self._source.renaming("If they are degrees, write deg for rad"))
        if no_unit_column and heading(measure.name).unit is None and seem_radians(angles_deg):
            self._angles_checked = True
            stem = "value" if measure.kind is None else measure.kind.name.lower()
            self._source.warn(
                "the angles all lie within 6.3 of zero, so they may be radians. They were read as degrees. "
                + self._source.renaming(f"If they are radians, name the column {stem}_rad")
            )


def _factors(unit: str) -> Floats:
    """For each kind and lastly _NO_KIND, what a value in this unit is multiplied by; NaN where it is not the kind's."""
    return np.append(by_kind(lambda each: each.unit.factors.get(unit, np.nan) if unit else 1.0), np.nan)


def _values(
    rows: Ints, column: int, kind: Ints | int, value: Floats, unreadable: Bools | None = None, anchor: int | None = None
) -> Values:
    count = len(rows)
    return Values(
        rows,
        np.full(count, column, np.int32),
        np.full(count, kind, np.int8),
        np.full(count, NO_ANCHOR if anchor is None else anchor, np.int32),
        value,
        np.zeros(count),
        np.full(count, np.nan),
        np.zeros(count, bool) if unreadable is None else unreadable,
    )
