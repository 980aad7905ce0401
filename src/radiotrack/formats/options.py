"""What a user can state about a file where the file itself is ambiguous."""

import codecs
import math
from collections.abc import Sequence
from typing import TypedDict

from radiotrack.errors import InputError


class ReadOptions(TypedDict, total=False):
    """Keywords of every reader, named as the flags are. The first four apply to logs alone."""

    device: str | Sequence[str] | None  # ids or globs of the devices to read; all by default
    columns: str | Sequence[str] | None  # in order; `_` skips one. They replace a header, if there is one.
    kind: str | None  # of values that do not name theirs, with a unit if need be: `rssi`, `range`, `range_mm`
    rate: float | None  # lines a second, for a log without times
    date_order: str | None  # `dmy`, `mdy` or `ymd`
    decimal: str | None  # `point` or `comma`
    encoding: str | None  # of text that is not Unicode, such as `cp1250`


def check_options(options: ReadOptions) -> None:
    if unknown := sorted(set(options) - set(ReadOptions.__annotations__)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    if (rate := options.get("rate")) is not None and not (math.isfinite(rate) and rate > 0):
        raise InputError(f"--rate {rate} is not a rate", "Give lines a second, such as 10.")
    if options.get("date_order") not in (None, "dmy", "mdy", "ymd"):
        raise InputError(f"--date-order {options['date_order']} is not an order", "Give dmy, mdy or ymd.")
    if options.get("decimal") not in (None, "point", "comma"):
        raise InputError(f"--decimal {options['decimal']} is not a decimal mark", "Give point or comma.")
    if (encoding := options.get("encoding")) is not None:
        try:
            codecs.getincrementaldecoder(encoding)
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(f"--encoding {encoding} is not known", "Give a name such as cp1252 or cp932.") from None


def for_other_files(options: ReadOptions) -> ReadOptions:
    """The options without those that describe logs."""
    check_options(options)
    return options | ReadOptions(device=None, columns=None, kind=None, rate=None)
