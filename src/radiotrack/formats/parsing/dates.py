"""Dates and times of day as people and spreadsheets write them."""

import numpy as np
import polars as pl

from radiotrack.arrays import Bools, Floats, Ints
from radiotrack.formats.inputs import Input, quoted

DAY_US = 86_400_000_000
_MONTHS = {
    name: f"{number:02}"
    for number, names in enumerate(
        ("jan", "feb", "mar mär mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec dez"), 1
    )
    for name in names.split()
}
_PARTS = (
    r"^(?:(?P<date>[^:]*?)(?:t|,? +(?:at )?|_))??"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d?))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[ap])?(?:\.?m\.?)? ?(?P<zone>z|utc|gmt)? ?(?:(?P<east>[-+]\d\d?):?(?P<east_minutes>\d\d)?)?(?: utc)?$"
)
_YEAR_MONTH_DAY = {"ymd": (0, 1, 2), "dmy": (2, 1, 0), "mdy": (2, 0, 1)}


class CalendarReader:
    """Reads one column. The order of day and month is settled by the first dates that allow only one."""

    def __init__(self, source: Input) -> None:
        self._source = source
        self._order = source.options.get("date_order")
        self.period_us = DAY_US  # after which times without a date start again

    def read(self, cells: pl.Series, lines: Ints) -> tuple[Floats, Floats, Bools]:
        """Days since 1970, microseconds after that midnight in UTC, and whether a zone was given. NaN for no part."""
        text = cells.str.normalize("NFKC").str.to_lowercase().str.strip_chars(" \t'[]").str.replace_all("\u2212", "-")
        text = text.str.replace(
            r"^(\d{4})-?(\d\d)-?(\d\d)[t_ \-]?(\d\d)-?(\d\d)-?(\d\d)", "${1}-${2}-${3}t${4}:${5}:${6}"
        )
        parts = text.str.extract_groups(_PARTS).struct.unnest()
        hour, minute, second, east, east_minutes = (
            parts[name].cast(pl.Float64, strict=False).to_numpy()
            for name in ("hour", "minute", "second", "east", "east_minutes")
        )
        fraction_us = (
            parts["fraction"].str.pad_end(6, "0").str.slice(0, 6).cast(pl.Float64, strict=False).fill_null(0).to_numpy()
        )
        # Excel shows a time with a fraction as minutes and seconds alone: 51:43.2.
        no_hour = np.isnan(second) & parts["fraction"].is_not_null().to_numpy()
        hour, minute, second = np.where(
            no_hour, [np.zeros(len(hour)), hour, minute], [hour, minute, np.nan_to_num(second)]
        )
        half = parts["half"].replace_strict({"a": 0.0, "p": 12.0}, default=None, return_dtype=pl.Float64).to_numpy()
        valid = (hour < np.where(np.isnan(half), 24, 13)) & (minute < 60) & (second < 61) & ~(np.abs(east) > 14)
        hour = np.where(np.isnan(half), hour, hour % 12 + half)
        offset_minutes = np.nan_to_num(east * 60 + np.copysign(np.nan_to_num(east_minutes), east))
        time_us = np.where(valid, ((hour * 60 + minute - offset_minutes) * 60 + second) * 1e6 + fraction_us, np.nan)
        if no_hour.any():
            self.period_us = DAY_US // 24
            self._source.warn(
                "the times are minutes and seconds alone, as Excel shortens them. Hours and dates are lost."
            )
        dates = parts["date"].zip_with(parts["hour"].is_not_null(), text)
        days = self.days(dates, lines)
        time_us[np.isnan(days) & dates.is_not_null().to_numpy()] = np.nan
        days[~valid & ~np.isnan(hour)] = np.nan
        return days, time_us, (parts["zone"].is_not_null() | parts["east"].is_not_null()).to_numpy()

    def days(self, dates: pl.Series, lines: Ints) -> Floats:
        texts = dates.drop_nulls().unique(maintain_order=True)
        words = texts.str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)\p{L}*[.,]? +", "").str.replace(
            r"(\d)(st|nd|rd|th)", "${1}"
        )
        fields = words.str.extract_groups(r"^(\d{1,4}|\p{L}+)[-/., 年]+(\d\d?|\p{L}+)[-/., 月]+(\d{1,4})[.日]?$")
        fields_by_place = fields.struct.unnest().get_columns()
        by_order = {
            order: _days(*(fields_by_place[place] for place in places)) for order, places in _YEAR_MONTH_DAY.items()
        }
        year_first = words.str.contains(r"^\d{4}").to_numpy()
        named = words.str.contains(r"\p{L}{3}").to_numpy()
        days = np.where(
            year_first, by_order["ymd"], np.where(np.isnan(by_order["dmy"]), by_order["mdy"], by_order["dmy"])
        )
        if (open_rows := ~year_first & ~named & ~np.isnan(list(by_order.values())).all(axis=0)).any():
            example = texts.filter(open_rows)[0]
            options = {order: each[open_rows] for order, each in by_order.items()}
            days[open_rows] = options[self._order_of(options, example, lines[dates.index_of(example) or 0])]
        return dates.replace_strict(texts, days, default=None, return_dtype=pl.Float64).to_numpy(writable=True)

    def _order_of(self, days_by_order: dict[str, Floats], example: str, line: int) -> str:
        if self._order is not None:
            return self._order
        # Dots are day first everywhere, and a two-digit year comes first only between dashes.
        orders = ["dmy"] if "." in example else ["dmy", "mdy", "ymd"] if "-" in example else ["dmy", "mdy"]
        failures = {order: np.isnan(days_by_order[order]).sum() for order in orders}
        best, *others = [order for order in orders if failures[order] == min(failures.values())]
        if not others:
            self._order = best
            self._source.note(f"dates such as {quoted(example)} are in the order {best}")
        elif not all(np.array_equal(days_by_order[best], days_by_order[order], equal_nan=True) for order in others):
            remedy = "Give " + " or ".join(f"--date-order {order}" for order in (best, *others)) + "."
            raise self._source.error(f"in the date {quoted(example)}, day and month could be swapped", remedy, line)
        return best


def _days(year: pl.Series, month: pl.Series, day: pl.Series) -> Floats:
    digits = year.str.len_chars()
    year = year.str.pad_start(3, "0").str.pad_start(4, "2").set((digits % 2 == 1).fill_null(True), None)
    month = month.str.slice(0, 3).replace(_MONTHS)
    dates = (year + "-" + month + "-" + day).str.to_date("%Y-%m-%d", strict=False)
    return dates.cast(pl.Int32).cast(pl.Float64).to_numpy()
