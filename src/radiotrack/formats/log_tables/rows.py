"""Live batches: a few rows at a time, each read by itself, so that the cut into batches never matters."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import numpy as np

from radiotrack.errors import InputError
from radiotrack.formats import limits, skipped_rows
from radiotrack.formats.ids import DEFAULT_DEVICE, AnchorMatcher, anchor_matcher, cleaned
from radiotrack.formats.inputs import quoted, some
from radiotrack.formats.log_tables.plausible import SignalScale
from radiotrack.formats.parsing.headings import (
    KIND_OF_ROLE,
    UNITS_OF_ROLE,
    heading,
    kind_named,
    unit_of_sigma,
    with_angles_settled,
)
from radiotrack.formats.parsing.times import LATEST_S, epoch_seconds
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.models.calibration import Calibration
from radiotrack.readings import NO_ANCHOR, Clock, Kind, Log, Readings
from radiotrack.site.site import Site

_EXAMPLE = 'A row looks like {"time": 12.4, "device": "keys", "anchor": "hall", "kind": "rssi", "value": -71}.'


class _Skip(Exception):
    """A row that cannot be used, with the reason and a detail."""


def read_rows(rows: Iterable[Mapping[str, Any]], site: Site, calibration: Calibration | None, strict: bool) -> Log:
    """Keys are those of a log's columns. `strict` raises InputError for any bad row but a placeholder RSSI."""
    matcher, devices = anchor_matcher(site.anchor_ids), dict[str, int]()
    found, skipped, details = [], Counter[str](), dict[str, dict[str, None]]()
    clock: Clock | None = None
    for number, row in enumerate(rows, 1):
        try:
            if not isinstance(row, Mapping):
                raise _Skip(skipped_rows.GARBLED, "it is not an object")
            cells = _by_role(row)
            time_s, row_clock = _time(cells)
            name = _id(cells, "device") or DEFAULT_DEVICE
            heard = matcher.find(name)
            readings = _readings(cells, site, matcher)
            if heard is not None and any(anchor in (heard, NO_ANCHOR) for anchor, *_ in readings):
                raise _Skip(skipped_rows.SAME_ANCHOR, quoted(name))
        except _Skip as skip:
            reason, detail = skip.args
            if strict:
                raise InputError(f"row {number}: {reason}: {detail}", _EXAMPLE) from None
            skipped[reason] += 1
            details.setdefault(reason, {})[detail] = None
            continue
        clock = clock or row_clock
        device = devices.setdefault(name, len(devices)) if heard is None else -1 - heard
        found += [(number, time_s, device, *reading) for reading in readings]
    numbers, time, device_column, anchor, kind, value, value_y, reference, sigma = np.array(found).reshape(-1, 9).T
    placeholder, impossible = (SignalScale.of_calibration(calibration) or SignalScale()).faults(kind, value)
    for reason, bad in ((skipped_rows.PLACEHOLDER, placeholder), (skipped_rows.IMPOSSIBLE, impossible & ~placeholder)):
        if bad.any():
            if strict and reason == skipped_rows.IMPOSSIBLE:
                raise InputError(
                    f"row {numbers[bad][0]:.0f}: {reason}: {value[bad][0]:g}", "Give dBm, metres or degrees."
                )
            skipped[reason], details[reason] = int(bad.sum()), {f"{each:g}": None for each in value[bad]}
    is_link, kept = device_column < 0, ~(placeholder | impossible)
    device_column = np.where(is_link, -1 - device_column, device_column)
    every = Readings.of(
        time, anchor, kind, value, device=device_column, value_y=value_y, reference=reference, sigma=sigma
    )
    warnings = tuple(f"skipped readings: {reason} ({some(list(texts), 3)})." for reason, texts in details.items())
    return Log(every[kept & ~is_link], tuple(devices), clock or "seconds", every[kept & is_link], skipped, warnings)


def is_wide(rows: Sequence[Any], site: Site) -> bool:
    """Whether rows have a key for each anchor, which takes the table reader."""
    if not rows or not isinstance(rows[0], Mapping) or "anchor" in rows[0]:
        return False
    matcher = anchor_matcher(site.anchor_ids)
    return any(heading(str(key)).role is None and matcher.in_heading(str(key)) for key in rows[0])


_Cells = dict[str, tuple[Any, float | None]]  # by role: the value, and its key's unit as a factor


@lru_cache(maxsize=256)
def _roles(keys: tuple[Any, ...]) -> list[tuple[Any, str, float | None]]:
    """Each known key with its role and factor, the best name of a role last."""
    headings = zip(keys, map(heading, with_angles_settled([str(key) for key in keys])), strict=True)
    known = [(key, found) for key, found in headings if found.role not in (None, "flight", "round trip")]
    return [
        (key, found.role or "", found.unit and UNITS_OF_ROLE.get(found.role or "", {}).get(found.unit, math.nan))  # type: ignore[misc]
        for key, found in sorted(known, key=lambda pair: -pair[1].rank)
    ]


def _by_role(row: Mapping[str, Any]) -> _Cells:
    cells = {role: (row[key], scale) for key, role, scale in _roles(tuple(row)) if row[key] is not None}
    if "either" in cells:
        cells.setdefault("device" if "anchor" in cells or "x" in cells or "lat" in cells else "anchor", cells["either"])
    return cells


def _time(cells: _Cells) -> tuple[float, Clock]:
    if "time" not in cells:
        raise _Skip(skipped_rows.BAD_TIME, "there is none")
    time, scale = cells["time"]
    try:
        if isinstance(time, np.datetime64) or (isinstance(time, str) and ":" in time):
            time = datetime.fromisoformat(str(time).strip())
        if isinstance(time, datetime):
            return time.replace(tzinfo=time.tzinfo or UTC).timestamp(), "iso-zoned" if time.tzinfo else "iso"
        seconds = _number(cells, "time")
    except (ValueError, OverflowError, _Skip):
        seconds = math.nan
    if abs(seconds) >= LATEST_S:
        seconds = math.nan if scale else float(epoch_seconds(np.array([seconds]))[0])
    if math.isnan(seconds):
        raise _Skip(skipped_rows.BAD_TIME, quoted(str(time)))
    return seconds, "seconds"


def _number(cells: _Cells, role: str) -> float:
    if role not in cells:
        raise _Skip(skipped_rows.NO_VALUE, f"there is no {role}")
    value, scale = cells[role]
    try:
        if isinstance(value, bool):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise _Skip(skipped_rows.BAD_NUMBER, f"{role} is {quoted(str(value))}") from None
    if scale is not None and math.isnan(scale):
        raise _Skip(skipped_rows.BAD_UNIT, f"that of {role}")
    if not math.isfinite(number):
        raise _Skip(skipped_rows.NO_VALUE, f"{role} is {number}")
    return number * (scale or 1.0)


def _id(cells: _Cells, role: str) -> str:
    value = cells[role][0] if role in cells else ""
    if isinstance(value, float):
        value = "" if math.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer):
        raise _Skip(skipped_rows.NO_ID, f"{role} is not text")
    return cleaned(str(value).encode(errors="replace").decode())


def _anchor(cells: _Cells, role: str, matcher: AnchorMatcher) -> int:
    if not (name := _id(cells, role)):
        raise _Skip(skipped_rows.NO_ID, f"there is no {role}")
    if (index := matcher.find_unpadded(name)) is None:
        raise _Skip(skipped_rows.UNKNOWN_ANCHOR, matcher.with_nearest(name))
    return index


def _readings(cells: _Cells, site: Site, matcher: AnchorMatcher) -> list[tuple[int, int, float, float, int, float]]:
    """Each as anchor, kind, value, second value, reference and sigma."""
    sigma = math.nan
    if "sigma" in cells and cells["sigma"][0] == cells["sigma"][0] and (sigma := _number(cells, "sigma")) <= 0:
        raise _Skip(skipped_rows.IMPOSSIBLE, f"sigma is {sigma:g}")
    stated = kind_named(str(cells["kind"][0])) if "kind" in cells else None
    kinds = {role: KIND_OF_ROLE[role] for role in cells if role in KIND_OF_ROLE}
    if stated == Kind.POSITION or not (kinds or "anchor" in cells or "kind" in cells):
        return [(NO_ANCHOR, Kind.POSITION, *_position(cells, site), NO_ANCHOR, sigma)]
    if stated is not None and ("value" in cells or not kinds):
        kinds["value"] = stated
    elif stated in (Kind.TDOA, Kind.PSEUDORANGE) and "range" in kinds:
        kinds["range"] = stated
    if not kinds:
        raise _Skip(skipped_rows.BAD_KIND, quoted(str(cells["kind"][0])) if "kind" in cells else "there is none")
    anchor, readings = _anchor(cells, "anchor", matcher), []
    sigma_unit = unit_of_sigma(kinds.values()) if len(kinds) > 1 else None
    for role, kind in kinds.items():
        reference = _anchor(cells, "reference", matcher) if MEASUREMENTS[kind].has_reference else NO_ANCHOR
        if reference == anchor:
            raise _Skip(skipped_rows.SAME_ANCHOR, quoted(site.anchor_ids[anchor]))
        own_sigma = sigma if "sigma" not in cells or cells["sigma"][1] else sigma * (cells.get(role, (0, 1))[1] or 1)
        own_sigma = own_sigma if sigma_unit in (None, MEASUREMENTS[kind].unit) else math.nan
        readings.append((anchor, int(kind), _number(cells, role), 0.0, reference, own_sigma))
    return readings


def _position(cells: _Cells, site: Site) -> tuple[float, float]:
    if "x" in cells or "lat" not in cells:
        x, y = _number(cells, "x"), _number(cells, "y")
    elif site.frame is None:
        raise _Skip(skipped_rows.IMPOSSIBLE, "latitude and longitude, where the site has no `origin`")
    else:
        lat, lon = _number(cells, "lat"), _number(cells, "lon")
        x, y = (float(each[0]) for each in site.frame.to_metres(np.array([lat]), np.array([lon])))
    if not max(abs(x), abs(y)) <= limits.COORDINATE_M:
        raise _Skip(skipped_rows.IMPOSSIBLE, "the position is not on Earth")
    return x, y
