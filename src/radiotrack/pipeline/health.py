"""Which anchors are unheard, have fallen silent or are frozen on one value."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.diagnosis import hearing
from radiotrack.diagnosis.hearing import COUNT, FIRST, FROZEN_AT, FROZEN_FROM, FROZEN_UNTIL, LAST, MISSED_UNTIL
from radiotrack.diagnosis.mistake import Mistake
from radiotrack.findings import AnchorHealth
from radiotrack.formats.inputs import some
from radiotrack.readings import Readings
from radiotrack.site.site import Site

# An unheard anchor was within reach if devices heard this share of the others at a time.
IN_REACH_SHARE = 0.6


class HealthMonitor:
    """Watches readings go by, in memory that does not grow with their number."""

    def __init__(self, site: Site) -> None:
        self._ids = site.anchor_ids
        self._anchors = hearing.anchor_table(len(self._ids))
        self._devices: dict[str, tuple[Floats, Floats]] = {}

    def add(self, device_id: str, readings: Readings) -> None:
        """Take one device's readings, in time order."""
        if device_id not in self._devices:
            self._devices[device_id] = hearing.device_tables(len(self._ids))
        columns = readings.time_s, readings.anchor, readings.reference, readings.kind, readings.value
        hearing.watch(*columns, self._anchors, *self._devices[device_id])

    def forget(self, device_id: str) -> None:
        self._devices.pop(device_id, None)

    def merge(self, other: "HealthMonitor") -> None:
        """Add what another monitor saw of other devices."""
        ours, theirs = self._anchors, other._anchors
        ours[:, COUNT] += theirs[:, COUNT]
        later = theirs[:, FROZEN_UNTIL] > ours[:, FROZEN_UNTIL]
        ours[later, FROZEN_FROM:] = theirs[later, FROZEN_FROM:]
        ours[:, FIRST] = np.minimum(ours[:, FIRST], theirs[:, FIRST])
        ours[:, LAST:FROZEN_FROM] = np.maximum(ours[:, LAST:FROZEN_FROM], theirs[:, LAST:FROZEN_FROM])

    def report(self, now_s: float | None = None, mistakes: Iterable[Mistake] = ()) -> tuple[AnchorHealth, ...]:
        """Health over the whole log or, given the time, at that moment. An anchor that a mistake names is suspect."""
        latest_s = float(self._anchors[:, LAST].max(initial=-np.inf))
        health = [_judge(anchor, row, latest_s, now_s) for anchor, row in zip(self._ids, self._anchors, strict=True)]
        for mistake in mistakes:
            if mistake.cause in ("clocks", "restart", "time unit"):  # silences cannot be measured by wrong times
                health = [replace(each, status="ok", detail="") if each.readings else each for each in health]
            for anchor in mistake.anchors:
                health[anchor] = replace(health[anchor], status="suspect", detail="is named in a warning.")
        return tuple(health)

    def is_all_in_reach(self) -> bool:
        """Whether the site is so small that an anchor which is never heard cannot just be far away."""
        heard = self._anchors[:, COUNT] > 0
        company = self._anchors[heard, hearing.MOST_COMPANY]
        return bool(2 * heard.sum() >= len(heard) and np.median(company) >= IN_REACH_SHARE * heard.sum())


def health_warnings(health: tuple[AnchorHealth, ...], is_all_in_reach: bool) -> list[str]:
    silent = [entry.anchor for entry in health if entry.status == "silent"]
    many = len(silent) > 3
    faulty = [entry for entry in health if entry.status == "frozen" or (entry.status == "silent" and not many)]
    warnings = [f"anchor {entry.anchor} {entry.detail}" for entry in faulty]
    if many:
        warnings.append(f"{some(silent, 8)} fell silent. A device stayed within their reach, so check their power.")
    if is_all_in_reach and (unheard := [entry.anchor for entry in health if entry.status == "unheard"]):
        warnings.append(f"no readings came from {some(unheard, 8)}. Check their power and their ids.")
    return warnings


def health_notes(health: tuple[AnchorHealth, ...], is_all_in_reach: bool) -> list[str]:
    unheard = sum(entry.status == "unheard" for entry in health)
    if is_all_in_reach or not 0 < unheard < len(health):
        return []
    return [f"{len(health) - unheard:,} of the {len(health):,} anchors were heard."]


def _judge(anchor: str, row: Floats, latest_s: float, now_s: float | None) -> AnchorHealth:
    """`latest_s` is when any anchor was last heard."""
    count, last_s = int(row[COUNT]), float(row[LAST])
    if count == 0:
        return AnchorHealth(anchor, "unheard", 0, None, "was never heard from.")
    patience_s = max(hearing.SILENT_S, hearing.SILENT_INTERVALS * (last_s - row[FIRST]) / count)
    if row[FROZEN_UNTIL] > (-np.inf if now_s is None else now_s - patience_s):
        detail = (
            f"was frozen at {row[FROZEN_AT]:g} dB from {_moment(row[FROZEN_FROM])} to {_moment(row[FROZEN_UNTIL])}, "
            "while the others' levels changed. Restart it."
        )
        return AnchorHealth(anchor, "frozen", count, last_s, detail)
    if row[MISSED_UNTIL] - last_s > patience_s:
        detail = f"fell silent at {_moment(last_s)}, although a device stayed within its reach. Check its power."
        return AnchorHealth(anchor, "silent", count, last_s, detail)
    if now_s is not None and now_s - latest_s > patience_s:
        detail = f"has heard nothing since {_moment(last_s)}, nor has any other lately. No device may be here."
        return AnchorHealth(anchor, "silent", count, last_s, detail)
    return AnchorHealth(anchor, "ok", count, last_s)


def _moment(time_s: float) -> str:
    is_date = 1e8 < time_s < 1e11
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%d %H:%M:%S") if is_date else f"{time_s:.1f} s"
