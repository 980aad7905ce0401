"""Our own rows as JSON, from HTTP or MQTT."""

import json
from dataclasses import replace
from functools import lru_cache

from radiotrack.errors import InputError
from radiotrack.formats.gateways.names import MAX_ID_CHARACTERS, is_usable_id, public_id
from radiotrack.formats.logs import log_from_rows
from radiotrack.formats.parsing.headings import heading
from radiotrack.live.records import Record, records_of
from radiotrack.models.calibration import Calibration
from radiotrack.readings import Log
from radiotrack.site.site import Site

MAX_BODY_BYTES = 4 * 2**20
MAX_AHEAD_S = 600.0

_EXAMPLE = 'Send [{"device": "keys", "anchor": "hall", "kind": "rssi", "value": -71}].'


def parse_rows(body: bytes, site: Site, calibration: Calibration | None, now_s: float) -> tuple[list[Record], int]:
    """The readings and the number of placeholders left out, or an InputError that names a bad row, counting from 1."""
    try:
        rows = json.loads(body)
    except (ValueError, RecursionError) as problem:
        raise InputError(f"the body is not JSON: {problem}", _EXAMPLE) from None
    if not isinstance(rows, list):
        raise InputError("the body is not a list of rows", _EXAMPLE)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, dict):
            raise InputError(f"row {number} is not an object", _EXAMPLE)
        if row.get("time") is None and all(row[key] is None for key in _time_keys(tuple(row))):
            row["time"] = now_s

    def read(start: int, end: int) -> Log:
        return log_from_rows(rows[start:end], site, calibration=calibration, strict=True)

    log = read(0, len(rows))
    if _fault(log, now_s):
        low, high = 0, len(rows)  # a log does not keep its rows' numbers, so halve them to find the first at fault
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if _fault(read(low, middle), now_s) else (middle, high)
        raise InputError(f"row {high}: {_fault(read(low, high), now_s)}")
    return records_of(replace(log, device_ids=tuple(map(public_id, log.device_ids))), site), log.skipped.total()


def unknown_anchors(body: bytes, site: Site) -> list[str]:
    """The ids under `anchor` or `reference` that the site lacks, however bad the rows are otherwise."""
    try:
        rows = json.loads(body)
    except (ValueError, RecursionError):
        return []
    rows = [row for row in rows if isinstance(row, dict)] if isinstance(rows, list) else []
    named = (row.get(key) for row in rows for key in ("anchor", "reference"))
    ids = dict.fromkeys(each.strip() for each in named if isinstance(each, str))
    return [each for each in ids if is_usable_id(each) and each not in site.anchor_ids]


def _fault(log: Log, now_s: float) -> str | None:
    if not all(map(is_usable_id, log.device_ids)):
        return f"the device's id is not usable. Give up to {MAX_ID_CHARACTERS} characters of valid Unicode."
    ahead_s = max(part.time_s.max(initial=now_s) for part in (log.readings, log.anchor_links)) - now_s
    if ahead_s > MAX_AHEAD_S:
        return f"its time is {ahead_s:,.0f} s in the future. Set the sender's clock, or leave `time` out."
    return None


@lru_cache(maxsize=16)
def _time_keys(keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if heading(key).role == "time"]
