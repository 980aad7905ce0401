"""Signal strength on a site with rooms: the room engine, beside the grid filter where anchors have positions."""

from dataclasses import replace
from typing import Any

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.findings import Findings
from radiotrack.methods.auto.rooms.engine import RoomEngine, Shares
from radiotrack.methods.protocol import Context
from radiotrack.models.calibration import Calibration
from radiotrack.models.taught import with_taught_rooms
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

LEAST_PLACED_SHARE = 0.05


class RoomTracker:
    """Gives rows with `room_shares`. Both engines end their steps at the same times."""

    def __init__(self, context: Context, grid: Any | None) -> None:
        self._context, self._grid = context, grid
        self._engine = RoomEngine(context.site, context.calibration)

    def update(self, readings: Readings) -> Rows:
        return self._join(self._engine.update(readings), self._grid and self._grid.update(readings))

    def flush(self, until_s: float) -> Rows:
        return self._join(self._engine.flush(until_s), self._grid and self._grid.flush(until_s))

    def predict(self, time_s: float) -> Rows:
        return self._join(self._engine.predict(time_s), self._grid and self._grid.predict(time_s))

    def smooth(self, readings: Readings) -> Rows:
        return self._join(self._engine.smooth(readings), self._grid and self._grid.smooth(readings))

    def findings(self) -> Findings:
        return self._grid.findings() if self._grid else self._engine.findings()

    def recalibrate(self, calibration: Calibration | None) -> None:
        site = with_taught_rooms(self._context.site, calibration)
        self._context = replace(self._context, site=site, calibration=calibration)
        self._engine.recalibrate(site, calibration)
        if self._grid:
            self._grid.recalibrate(calibration)

    def _join(self, own: Shares, rows: Rows | None) -> Rows:
        time_s, shares = own
        if rows is None:
            return replace(Rows.without_positions(time_s), room_shares=shares) if len(time_s) else Rows.empty()
        if len(rows) == 0:
            return rows
        site, calibration = self._context.site, self._context.calibration
        shares = shares[np.maximum(time_s.searchsorted(rows.time_s, side="right") - 1, 0)]
        if site.drawn_room_names and calibration and is_surveyed(calibration):
            from radiotrack.estimators.rooms import position_shares

            drawn = len(site.drawn_room_names)
            placed = position_shares(rows, site) if rows.room_shares is None else rows.room_shares
            mixed = np.zeros_like(shares)
            mixed[:, :drawn], mixed[:, -1] = placed[:, :drawn], placed[:, -1]
            if calibration.rooms and calibration.rooms.taught:  # only labels know the rooms that are not drawn
                mixed = (mixed * (1 - shares[:, drawn:-1].sum(axis=1, keepdims=True)) + shares) / 2
                mixed[:, drawn:-1] = shares[:, drawn:-1]
            shares = mixed
        elif rows.room_shares is not None:
            shares = _weighed_by_place(shares, rows.room_shares)
        return replace(rows, room_shares=shares)


def _weighed_by_place(shares: Floats, placed: Floats) -> Floats:
    """A product of experts over the drawn rooms and no room, whose total stays as it is.

    The grid knows how the device got there, which tells apart rooms that sound alike. Its map is only a guess, so it
    can never rule a room out.
    """
    columns = np.r_[: placed.shape[1] - 1, -1]
    product, weighed = shares[:, columns] * (placed + LEAST_PLACED_SHARE), shares.copy()
    total = np.maximum(product.sum(axis=1, keepdims=True), 1e-300)
    weighed[:, columns] = product * shares[:, columns].sum(axis=1, keepdims=True) / total
    return weighed


def is_surveyed(calibration: Calibration) -> bool:
    """Whether a device was measured at known places. Such a map places it better than any guess about rooms."""
    laws = calibration.signal.values()
    return bool(laws) and not calibration.position_sigma_m and not any(law.extra_sigma_db for law in laws)
