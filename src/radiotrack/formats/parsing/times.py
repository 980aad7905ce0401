"""A table's times, as seconds."""

import re

import numpy as np
import polars as pl

from radiotrack.arrays import Floats, Ints
from radiotrack.formats.inputs import Chunk, Input, as_text, quoted, sample_of
from radiotrack.formats.parsing.dates import DAY_US, CalendarReader
from radiotrack.formats.parsing.headings import SECONDS, heading
from radiotrack.formats.parsing.numbers import NumberReader
from radiotrack.readings import Clock

LATEST_S = 1e11  # the year 5138; larger numbers count something finer than seconds
_RECENT_S = (946_684_800.0, 4_102_444_800.0)  # 2000 to 2100
_FINE_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_SERIAL_1970 = 25_569
_LIKE_CALENDAR = (
    r"\d:\d|\d[-/]\w+[-/]\d|^\d\d?\.\d\d?\.\d|^\s*20\d\d[01]\d[0-3]\d[T_ \-]?\d{6}\b|\d{8}T|[A-Za-z]{3}.* \d{4}"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(?:\.\d+)?(Z|[-+]\d\d:?\d\d)?")


def epoch_seconds(numbers: Floats) -> Floats:
    """Seconds, from numbers that are seconds or by their size a recent time in a finer unit. NaN for the rest."""
    seconds = np.where(np.abs(numbers) < LATEST_S, numbers, np.nan)
    for per_second in _FINE_UNITS if np.isnan(seconds).any() else ():
        fits = (numbers >= _RECENT_S[0] * per_second) & (numbers < _RECENT_S[1] * per_second)
        seconds[fits] = numbers[fits] / per_second
    return seconds


class TimeReader:
    """Reads one column, whose form it takes from the first rows."""

    def __init__(self, source: Input, numbers: NumberReader, name: str, column: int, date_column: int | None) -> None:
        self._source, self._numbers, self._name = source, numbers, name
        self.column, self._date_column = column, date_column
        self._calendar = CalendarReader(source)
        self._unit_s = SECONDS.get(heading(name).unit or "")
        self._is_calendar: bool | None = None
        self._is_first = True
        self._last_of_day_us = np.nan
        self.clock: Clock = "seconds"
        self.meaning = "seconds"
        self.uses_date = False

    def read(self, chunk: Chunk) -> Floats:
        """NaN where a time is missing or unreadable."""
        cells = chunk.columns[self.column]
        if cells.dtype == pl.Datetime:
            self.clock, self.meaning = "iso-zoned" if cells.dtype.time_zone else "iso", "dates and times"  # type: ignore[attr-defined]
            seconds = cells.dt.epoch("us").to_numpy() / 1e6
        elif cells.dtype == pl.Duration:
            seconds = cells.dt.total_microseconds().to_numpy() / 1e6
        else:
            if self._is_calendar is None and len(sample := as_text(sample_of(cells))):
                like_calendar = sample.str.contains(_LIKE_CALENDAR).sum()
                self._is_calendar = bool(2 * like_calendar > sample.str.contains(r"\d").sum())
            seconds = self._from_calendar(chunk) if self._is_calendar else self._from_numbers(chunk)
        seconds[~(np.abs(seconds) < LATEST_S)] = np.nan
        self._is_first = self._is_first and bool(np.isnan(seconds).all())
        return seconds

    def _from_numbers(self, chunk: Chunk) -> Floats:
        numbers, _ = self._numbers.read(chunk, self.column, self._name, self._unit_s or 1.0)
        if self._is_first and len(finite := numbers[np.isfinite(numbers)]):
            self._check_rounding(chunk)
            if self._unit_s is None and self._are_serial_dates(finite):
                self._unit_s, numbers = SECONDS["days"], numbers * SECONDS["days"]
            elif self._unit_s is None:
                self._check_unit(finite, chunk)
            else:
                self.meaning = f"in {heading(self._name).unit}"
        if self._unit_s == SECONDS["days"]:
            self.clock, self.meaning = "iso", "spreadsheet dates"
            return np.round(numbers - _SERIAL_1970 * SECONDS["days"], 3)
        seconds = epoch_seconds(numbers) if self._unit_s is None else numbers
        if (self._unit_s == SECONDS["ns"] or (numbers > 1e17).any()) and self._unit_s in (None, SECONDS["ns"]):
            # A float cannot hold today's nanoseconds, so they are divided as whole numbers.
            whole = chunk.columns[self.column].cast(pl.Int64, strict=False).fill_null(0).to_numpy()
            seconds = np.where((whole > 1e17) & ~np.isnan(seconds), whole // 1000 / 1e6 + whole % 1000 / 1e9, seconds)
        return seconds

    def _check_unit(self, numbers: Floats, chunk: Chunk) -> None:
        typical = np.sort(numbers[:2000])[min(len(numbers), 2000) // 2]
        if typical >= LATEST_S:
            seconds = epoch_seconds(np.array([typical]))[0]
            if np.isnan(seconds):
                cause = (
                    f"times such as {typical:.0f} are too large for seconds, and are no date since 2000 in a finer unit"
                )
                raise self._source.error(cause, self._source.renaming("Name the column time_ms, time_us or time_ns"))
            self.meaning = "epoch " + _FINE_UNITS[float(round(typical / seconds))]
            return
        self._source.assumed_seconds = True

    def _are_serial_dates(self, numbers: Floats) -> bool:
        """Days since 1900 and seconds since midnight can both be 45,000. The pace of the readings tells them apart."""
        low, typical, high = np.quantile(numbers[:: max(len(numbers) // 2000, 1)], [0.02, 0.5, 0.98], method="nearest")
        if not (36_526 < typical < 73_050 and 0 < high - low < 3) or (count := len(np.unique(numbers))) < 3:
            return False
        remedy = self._source.renaming("ame the column time_s or time_days")
        if (high - low) / count > 2e-4:
            if (high - low) / count > 0.01 or (np.abs(numbers * 1e6 - np.rint(numbers * 1e6)) < 1e-3).all():
                return False
            raise self._source.error(f"times such as {typical} could be seconds or spreadsheet dates", "N" + remedy)
        self._source.warn(f"times such as {typical} were read as spreadsheet dates. To be sure, n{remedy}")
        return True

    def _check_rounding(self, chunk: Chunk) -> None:
        sample = as_text(sample_of(chunk.columns[self.column]))
        if len(sample) > 2 and 2 * sample.str.contains(r"^\s*\d[.,]\d{1,5}E\+(09|1\d)\s*$").sum() > len(sample):
            cause = f"a spreadsheet has rounded the times to a few digits, such as {quoted(sample[0])}"
            raise self._source.error(cause, "Use the original log, or format the column as a number before saving.")

    def _from_calendar(self, chunk: Chunk) -> Floats:
        cells = as_text(chunk.columns[self.column])
        time_us, zoned = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
        if iso := next(filter(None, map(_ISO.fullmatch, cells.head(20).drop_nulls())), None):
            spelling = f"%Y-%m-%d{iso[1]}%H:%M:%S%.f" + ("Z" if iso[2] == "Z" else "%#z" if iso[2] else "")
            time_us = (
                cells.str.to_datetime(spelling, time_unit="us", strict=False).dt.epoch("us").to_numpy().astype(float)
            )
            time_us[time_us < -DAY_US] = np.nan  # a year of two digits, or Excel's day for a time alone
            zoned[:] = bool(iso[2])
        has_dates = not np.isnan(time_us).all()
        if len(rows := np.flatnonzero(np.isnan(time_us) & cells.is_not_null().to_numpy())):
            days, of_day_us, zoned[rows] = self._calendar.read(cells.gather(rows), chunk.lines[rows])
            days[days < -25_000] = np.nan
            if self._date_column is not None and np.isnan(days).all() and not has_dates:
                dates = as_text(chunk.columns[self._date_column].gather(rows))
                days, self.uses_date = self._calendar.read(dates, chunk.lines[rows])[0], True
            time_us[rows], has_dates = self._joined(days, of_day_us, has_dates)
        if self._is_first and (known := ~np.isnan(time_us)).any():
            self.clock = "seconds" if not has_dates else "iso-zoned" if zoned[known].any() else "iso"
            self.meaning = "dates and times" if has_dates else "times of day"
            self._check_resolution(time_us[known])
        if self.clock != "seconds" and (zoned != (self.clock == "iso-zoned"))[~np.isnan(time_us)].any():
            self._source.warn("some times have a zone and some have none. Those without were taken as UTC.")
        return time_us / 1e6

    def _joined(self, days: Floats, of_day_us: Floats, has_dates: bool) -> tuple[Floats, bool]:
        if not has_dates and self._is_first and np.isnan(of_day_us).all() and not np.isnan(days).all():
            raise self._source.error(
                f"the column {quoted(self._name)} holds dates without times", "Export the times too."
            )
        has_dates = has_dates or self.clock != "seconds" or (self._is_first and not np.isnan(days).all())
        if not has_dates:
            return self._past_midnight(np.where(np.isnan(days), of_day_us, np.nan)), False
        return days * DAY_US + (of_day_us if self.uses_date else np.nan_to_num(of_day_us)), True

    def _past_midnight(self, of_day_us: Floats) -> Floats:
        """A time of day is put on the day that brings it nearest to the row before."""
        known: Ints = np.flatnonzero(~np.isnan(of_day_us))
        if len(known):
            period = self._calendar.period_us
            before = of_day_us[known[0]] if np.isnan(self._last_of_day_us) else self._last_of_day_us
            of_day_us[known] -= np.cumsum(np.rint(np.diff(of_day_us[known], prepend=before) / period)) * period
            self._last_of_day_us = of_day_us[known[-1]]
        return of_day_us

    def _check_resolution(self, time_us: Floats) -> None:
        if len(time_us) >= 10 and (time_us % 60e6 == 0).all() and 5 * len(np.unique(time_us)) <= len(time_us):
            self._source.warn(
                "the times are whole minutes. If a spreadsheet dropped the seconds, use the original log."
            )
