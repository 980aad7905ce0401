"""Track by position on a site where only some anchors have one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from radiotrack.errors import InputError
from radiotrack.findings import Findings
from radiotrack.methods.protocol import Context, DeviceTracker
from radiotrack.readings import Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

_PLACED_SITES: WeakKeyDictionary[Site, Site] = WeakKeyDictionary()


def require_positions(site: Site, method: str, follows_rooms: bool = False) -> None:
    if not site.has_positions and not (follows_rooms and site.room_names):
        remedy = (
            "Give the anchors x and y, or leave out --method to follow rooms."
            if site.room_names
            else "Give each anchor x and y, or a room; or run `radiotrack calibrate` to locate the anchors or to teach "
            "rooms, and pass its result with --calibration."
        )
        cause = f"no anchor has a position{'' if site.room_names else ' or a room'}, so {method} cannot track"
        raise InputError(cause, remedy, site.files[0] if site.files else None)


def start_on_placed(start: Callable[[Context], DeviceTracker], context: Context) -> DeviceTracker:
    """Start a tracker so that it meets no unplaced anchor."""
    return start(context) if context.site.placed.all() else PlacedTracker(start, context)


class PlacedTracker:
    """Shows a tracker only the placed anchors and their readings."""

    def __init__(self, start: Callable[[Context], DeviceTracker], context: Context) -> None:
        self._site = site = context.site
        if site not in _PLACED_SITES:
            _PLACED_SITES[site] = site.with_anchors(site.placed)
        self._tracker = start(replace(context, site=_PLACED_SITES[site]))

    def update(self, readings: Readings) -> Rows:
        own = readings.with_anchors(self._site.placed)
        parts = [self._tracker.update(own)] if len(own) else []
        if len(own) < len(readings):
            parts.append(self._tracker.flush(readings.time_s[-1]))
        return Rows.concatenate(parts)

    def flush(self, until_s: float) -> Rows:
        return self._tracker.flush(until_s)

    def predict(self, time_s: float) -> Rows:
        return self._tracker.predict(time_s)

    def smooth(self, readings: Readings) -> Rows:
        own = readings.with_anchors(self._site.placed)
        return self._tracker.smooth(own) if len(own) else Rows.empty()

    def findings(self) -> Findings:
        found, site = self._tracker.findings(), self._site
        spread = {
            key: np.where(site.placed, own[np.cumsum(site.placed) - 1], np.nan)
            for key, own in found.fitted_per_anchor.items()
        }
        names = ", ".join(site.anchor_ids[anchor] for anchor in np.flatnonzero(~site.placed))
        warning = (
            f"Anchors without a position play no part in x and y: {names}. "
            "Give each a position, or run `radiotrack calibrate` to locate them."
        )
        return replace(found, fitted_per_anchor=spread, warnings=[*found.warnings, warning])

    def __getattr__(self, name: str) -> Any:
        if name != "recalibrate":  # what only some trackers offer
            raise AttributeError(name)
        return getattr(self._tracker, name)
