"""One log or survey file, chunk by chunk, as readings."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.formats import skipped_rows
from radiotrack.formats.ids import DEFAULT_DEVICE, Devices, anchor_matcher, cleaned, distinct
from radiotrack.formats.inputs import Chunk, Input, quoted, some
from radiotrack.formats.labels import labels_of
from radiotrack.formats.log_tables.device_choice import DeviceChoice
from radiotrack.formats.log_tables.layout import describe, find_layout
from radiotrack.formats.log_tables.plausible import SignalScale
from radiotrack.formats.log_tables.values import ValueReader, Values
from radiotrack.formats.parsing.headers import not_data
from radiotrack.formats.parsing.numbers import NumberReader
from radiotrack.formats.parsing.positions import in_metres, missing_column
from radiotrack.formats.parsing.times import TimeReader
from radiotrack.measurements.kinds import by_kind
from radiotrack.models.calibration import Calibration
from radiotrack.readings import NO_ANCHOR, Clock, Kind, Readings
from radiotrack.site.site import Site

_UNKNOWN = -2
_HAS_REFERENCE = by_kind(lambda measurement: measurement.has_reference)
_MOST_UNKNOWN_IDS = 1000


@dataclass(frozen=True, eq=False)
class Part:
    readings: Readings
    anchor_links: Readings
    position_m: Floats | None  # of a survey's readings
    rooms: tuple[str, ...] = ()  # their labels, if it has any


class LogReader:
    """What it decides from the first chunk holds for the rest, so the result does not depend on who collects them."""

    def __init__(
        self, source: Input, site: Site, devices: Devices, calibration: Calibration | None, is_survey: bool = False
    ) -> None:
        self.source, self._site, self._devices, self._is_survey = source, site, devices, is_survey
        self.skipped = skipped_rows.SkippedRows(source)
        self.unknown_ids: Counter[str] = Counter()
        self._matcher, self._numbers = anchor_matcher(site.anchor_ids), NumberReader(source)
        self._scale = SignalScale.of_calibration(calibration) or (SignalScale() if source.is_batch else None)
        self.choice = DeviceChoice(source)
        self._header: object = None
        self._times: TimeReader | None = None
        self._rows_before = self._links = 0
        self._shares_numbers = False if source.is_batch else None  # devices and anchors are both 1, 2, 3

    @property
    def clock(self) -> Clock:
        return self._times.clock if self._times else "seconds"

    def read(self, chunk: Chunk) -> Part:
        header = (chunk.header, [column.dtype for column in chunk.columns])
        if is_new := header != self._header:
            self._header = header
            self._lay_out(chunk)
        layout, kept = self._layout, np.ones(len(chunk), bool)
        self._numbers.observe(chunk.columns[column] for column in layout.numeric())
        position_m, bad_position = None, ~kept
        if layout.positions is not None:
            coordinates, bad_position = layout.positions.read(chunk, self._numbers, self.source)
            position_m = in_metres(coordinates, self._site.frame, self.source) if self._is_survey else None
        elif self._is_survey:
            position_m = np.full((len(chunk), 3), np.nan)
        time_s = self._times.read(chunk) if self._times else np.zeros(len(chunk))
        suspect = np.isnan(time_s if position_m is None else position_m[:, 0] + position_m[:, 1])
        rooms = None if layout.room is None else labels_of(chunk.columns[layout.room], self.source)
        if self._times is None and position_m is None:
            suspect = self._values.without_numbers(chunk)
        kept &= ~not_data(chunk, suspect if rooms is None else self._values.without_numbers(chunk), self.source)
        if rooms is not None:
            suspect &= rooms == ""
        if self._times is None and not self._is_survey:
            ticks = self._rows_before + np.cumsum(kept) - 1 if chunk.ticks is None else chunk.ticks
            time_s, self._rows_before = ticks / (self.source.options.get("rate") or 1), self._rows_before + kept.sum()
        if is_new:
            self._describe()
        self._skip_rows(chunk, time_s, kept)
        if position_m is not None:
            for reason, bad in ((skipped_rows.BAD_NUMBER, bad_position), (skipped_rows.NO_VALUE, suspect)):
                self.skipped.skip(reason, bad, kept, chunk.lines, lambda row: " ".join(chunk.texts(np.array([row]))[0]))
        values = self._values.read(chunk, kept)
        if layout.positions is not None and not self._is_survey:
            values = self._values.with_fixes(values, chunk, kept, coordinates, bad_position)
        self.skipped.seen += len(values.row) - int(kept.sum())
        part = self._readings(chunk, values, time_s, position_m, rooms)
        self.skipped.check()
        return part

    def finish(self) -> None:
        self.skipped.report({skipped_rows.UNKNOWN_ANCHOR: self.unknown_anchors()})
        self.choice.report()
        if self._links:
            self.source.note(f"{self._links:,} readings are of one anchor by another, and get no track")

    def unknown_anchors(self) -> str:
        named = [self._matcher.with_nearest(name) for name, _ in self.unknown_ids.most_common(5)]
        return some(named + [""] * (len(self.unknown_ids) - len(named)))

    def _lay_out(self, chunk: Chunk) -> None:
        layout = self._layout = find_layout(chunk, self.source, self._matcher, self._is_survey)
        self._values = ValueReader(layout, self.source, self._numbers, self.skipped)
        self._times = None
        if layout.time is not None:
            self._times = TimeReader(self.source, self._numbers, layout.names[layout.time], layout.time, layout.date)
            if self.source.options.get("rate"):
                self.source.warn("--rate is not used, since the log has times.")

    def _describe(self) -> None:
        times = self._times
        self.source.note(describe(self._layout, times.meaning if times else "", bool(times and times.uses_date)))
        if times is None and not self._is_survey:
            self.source.note(f"times count from 0, at {self.source.options.get('rate'):g} messages a second")

    def _skip_rows(self, chunk: Chunk, time_s: Floats, kept: Bools) -> None:
        self.skipped.seen += int(kept.sum())
        self.skipped.skip_broken(chunk, kept, self._layout.used())
        if self._is_survey:
            time_s[np.isnan(time_s)] = 0
        elif (column := self._layout.time) is not None:
            self.skipped.skip(
                skipped_rows.BAD_TIME, np.isnan(time_s), kept, chunk.lines, lambda row: chunk.cell(column, row)
            )
            self.skipped.skip_strays(time_s, kept, chunk.lines, lambda row: chunk.cell(column, row))

    def _readings(
        self, chunk: Chunk, values: Values, time_s: Floats, position_m: Floats | None, rooms: np.ndarray | None
    ) -> Part:
        layout, row, kind = self._layout, values.row, values.kind
        kept, lines, is_fix = np.ones(len(row), bool), chunk.lines[row], kind == Kind.POSITION
        self._values.skip_faults(chunk, values, kept)
        anchor = values.anchor
        if not layout.is_wide:
            anchor = self._anchors(chunk, layout.anchor, "anchor", row, ~is_fix, kept)
        reference = self._anchors(chunk, layout.reference, "reference", row, _HAS_REFERENCE[kind], kept)
        self._skip_implausible(chunk, values, kept)
        names, codes = ([DEFAULT_DEVICE], np.zeros(len(chunk), int))
        if layout.device is not None:
            names, codes = distinct(chunk.columns[layout.device])
            names = [cleaned(name, self.source) for name in names]
        codes = codes[row]
        if not self._is_survey:
            self.skipped.skip(
                skipped_rows.NO_ID, np.array([not name for name in names])[codes], kept, lines, lambda _: ""
            )
        heard = self._heard_anchors(names, codes, anchor, kept)
        same = (anchor == reference) & (reference >= 0) | (heard >= 0) & ((heard == anchor) | is_fix)
        self.skipped.skip(skipped_rows.SAME_ANCHOR, same, kept, lines, lambda each: names[codes[each]])
        readings = Readings.of(
            time_s[row], anchor, kind, values.value, device=heard, value_y=values.value_y, reference=reference,
            sigma=values.sigma,
        )  # fmt: skip
        links = readings[kept & (heard >= 0)]
        self._links += len(links)
        kept &= heard < 0
        self.choice.leave_out_others(names, codes, kept)
        codes = codes[kept]
        # Numbered by first use, so that neither skipped rows nor the cut into chunks changes the order.
        first_use = np.full(len(names), len(codes))
        first_use[codes[::-1]] = np.arange(len(codes))[::-1]
        index = np.zeros(len(names), np.int32)
        for code in np.argsort(first_use)[: np.count_nonzero(first_use < len(codes))]:
            index[code] = self._devices.index(names[code], self.source)
        readings = replace(readings if kept.all() else readings[kept], device=index[codes])
        labels = () if rooms is None else tuple(rooms[row[kept]])
        return Part(readings, links, None if position_m is None else position_m[row[kept]], labels)

    def _anchors(self, chunk: Chunk, column: int | None, role: str, row: Ints, needed: Bools, kept: Bools) -> Ints:
        """Each reading's anchor by one column, skipping those that need one and have none that is known."""
        if not (needed & kept).any():
            return np.full(len(row), NO_ANCHOR, np.int32)
        if column is None:
            remedy = "A tdoa reading needs both its anchors." if role == "reference" else "Only a position needs none."
            raise missing_column(self._layout.names, role, remedy, self.source)
        names, codes = distinct(chunk.columns[column])
        names, codes, lines = [cleaned(name, self.source) for name in names], codes[row], chunk.lines[row]
        anchor = np.where(needed, np.array([self._anchor_index(name) for name in names], np.int32)[codes], NO_ANCHOR)
        blank = skipped_rows.BLANK_ANCHOR if role == "anchor" else skipped_rows.NO_ID
        self.skipped.skip(blank, needed & (anchor == NO_ANCHOR), kept, lines, lambda _: "")
        if (unknown := kept & (anchor == _UNKNOWN)).any():
            for code, count in zip(*np.unique(codes[unknown], return_counts=True), strict=True):
                if len(self.unknown_ids) < _MOST_UNKNOWN_IDS or names[code] in self.unknown_ids:
                    self.unknown_ids[names[code]] += count
            self.skipped.skip(skipped_rows.UNKNOWN_ANCHOR, unknown, kept, lines, lambda _: "")
        return anchor

    def _anchor_index(self, name: str) -> int:
        index = self._matcher.find(name)
        if index is None and (index := self._matcher.find_unpadded(name)) is not None:
            self.source.warn(
                f"{quoted(name)} is taken to be the anchor {quoted(self._site.anchor_ids[index])}. One of them has "
                "lost its leading zeros, as happens in a spreadsheet unless the column is formatted as text.",
                "zeros",
            )
        return index if index is not None else _UNKNOWN if name else NO_ANCHOR

    def _heard_anchors(self, names: list[str], codes: Ints, anchor: Ints, kept: Bools) -> Ints:
        """For each reading, the anchor that its device is, or NO_ANCHOR."""
        found = [
            None if self._is_survey or self.source.devices_are_tags else self._matcher.find(name) for name in names
        ]
        index = np.array([NO_ANCHOR if each is None else each for each in found], np.int32)
        numbered = np.array([name.isdigit() for name in names]) & (index >= 0)
        if self._shares_numbers is None and numbered.any():
            self._shares_numbers = bool((kept & numbered[codes] & (index[codes] == anchor)).any())
        if self._shares_numbers:
            self.source.note(
                "devices are numbered apart from anchors, since an anchor hears a device of its own number"
            )
            index[numbered] = NO_ANCHOR
        return index[codes]

    def _skip_implausible(self, chunk: Chunk, values: Values, kept: Bools) -> None:
        if self._scale is None:
            self._scale = SignalScale.of_values(values.value[kept & (values.kind == Kind.RSSI)])
            if self._scale and not self._scale.is_dbm:
                self.source.warn(
                    "RSSI values are positive, and were read as a dB scale on which larger is stronger. "
                    "If they are dBm without the minus sign, add it."
                )
        faults = (self._scale or SignalScale()).faults(values.kind, values.value)
        for reason, bad in zip((skipped_rows.PLACEHOLDER, skipped_rows.IMPOSSIBLE), faults, strict=True):
            self.skipped.skip(reason, bad, kept, chunk.lines[values.row], lambda each: f"{values.value[each]:g}")
