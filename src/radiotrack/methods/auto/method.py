"""`auto`: each kind of reading goes to the engine made for it, and their tracks are fused."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from radiotrack.findings import Findings
from radiotrack.measurements.kinds import kinds_in
from radiotrack.measurements.units import DECIBEL, DEGREE, METRE
from radiotrack.methods.auto.fusion import fuse
from radiotrack.methods.placed import start_on_placed
from radiotrack.methods.protocol import Context, Method
from radiotrack.models.calibration import Calibration
from radiotrack.models.taught import with_taught_rooms
from radiotrack.readings import Kind, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

if TYPE_CHECKING:
    from radiotrack.methods.auto.rooms.naming import RoomNamer

SIGNAL, RANGING = "signal", "ranging"
_RSSI = int(Kind.RSSI)
_NEEDS_POSITIONS = (
    "Only signal strength was used, since other readings need anchors with positions. "
    "Give the anchors x and y, or run `radiotrack calibrate` to locate them."
)


class AutoTracker:
    """An engine is imported and started only when its first reading comes, so a log pays for no other."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._engines: dict[str, Any] = {}
        self._latest = {SIGNAL: Rows.empty(), RANGING: Rows.empty()}  # each engine's last batch of rows
        self._namer = _namer_for(context.site)
        self._unusable = 0  # readings that need positions, on a site without any

    def update(self, readings: Readings) -> Rows:
        rows = {name: self._engine(name).update(own) for name, own in self._split(readings).items()}
        if len(self._engines) > 1 and len(readings):  # the other engine's clock moves on too
            for name, engine in self._engines.items():
                rows[name] = Rows.concatenate([rows.get(name, Rows.empty()), engine.flush(readings.time_s[-1])])
        return self._merge(rows)

    def flush(self, until_s: float) -> Rows:
        return self._merge({name: engine.flush(until_s) for name, engine in self._engines.items()})

    def predict(self, time_s: float) -> Rows:
        rows = [self._engines[name].predict(time_s) for name in sorted(self._engines)]
        fused = fuse(rows[0], rows[1], self._context) if len(rows) > 1 else Rows.concatenate(rows)
        return copy.deepcopy(self._namer).name(fused) if self._namer else fused

    def smooth(self, readings: Readings) -> Rows:
        rows = [self._engine(name).smooth(own) for name, own in self._split(readings).items()]
        fused = fuse(rows[0], rows[1], self._context) if len(rows) > 1 else Rows.concatenate(rows)
        return self._namer.name(fused, smoothed=True) if self._namer else fused

    def findings(self) -> Findings:
        merged = Findings(warnings=[_NEEDS_POSITIONS] if self._unusable else [])
        for name in sorted(self._engines):
            found = self._engines[name].findings()
            merged.warnings += found.warnings
            merged.fitted |= found.fitted
            merged.fitted_per_anchor |= found.fitted_per_anchor
            merged.counts |= {key: merged.counts.get(key, 0) + count for key, count in found.counts.items()}
        return merged

    def recalibrate(self, calibration: Calibration | None) -> None:
        """Use another calibration from now on, without losing the position."""
        site = with_taught_rooms(self._context.site, calibration)
        if site is not self._context.site:  # earlier rows' shares lack the new rooms
            self._latest, self._namer = dict.fromkeys(self._latest, Rows.empty()), _namer_for(site)
        self._context = replace(self._context, site=site, calibration=calibration)
        for engine in self._engines.values():
            engine.recalibrate(calibration)
        if self._namer and SIGNAL in self._engines:
            self._engines[SIGNAL] = self._with_rooms(self._engines[SIGNAL])

    def room_probabilities(self) -> dict[str, float]:
        """Each room's probability in the latest row."""
        return self._namer.probabilities() if self._namer else {}

    def _engine(self, name: str) -> Any:
        if name not in self._engines and name == SIGNAL:
            grid = None
            if self._context.site.has_positions:
                from radiotrack.methods.auto.signal.tracker import SignalTracker

                grid = start_on_placed(SignalTracker, self._context)
            self._engines[name] = self._with_rooms(grid) if self._namer else grid
        elif name not in self._engines:
            from radiotrack.methods.auto.ranging.tracker import RangingTracker

            self._engines[name] = start_on_placed(RangingTracker, self._context)
        return self._engines[name]

    def _with_rooms(self, engine: Any) -> Any:
        from radiotrack.methods.auto.rooms.tracker import RoomTracker

        return engine if isinstance(engine, RoomTracker) else RoomTracker(self._context, engine)

    def _split(self, readings: Readings) -> dict[str, Readings]:
        is_signal = readings.kind == _RSSI
        count = np.count_nonzero(is_signal)
        if count < len(readings) and not self._context.site.has_positions:
            self._unusable += len(readings) - int(count)
            return {SIGNAL: readings[is_signal]} if count else {}
        if 0 < count < len(readings):
            return {RANGING: readings[~is_signal], SIGNAL: readings[is_signal]}
        return {SIGNAL if count else RANGING: readings} if len(readings) else {}

    def _merge(self, rows: dict[str, Rows]) -> Rows:
        if len(self._engines) > 1:
            earlier = self._latest[RANGING][-1:], self._latest[SIGNAL][-1:]
            merged = fuse(rows.get(RANGING, Rows.empty()), rows.get(SIGNAL, Rows.empty()), self._context, earlier)
        else:
            merged = Rows.concatenate(list(rows.values()))
        self._latest |= {name: own for name, own in rows.items() if len(own)}
        return self._namer.name(merged) if self._namer else merged


def _namer_for(site: Site) -> "RoomNamer | None":
    if not site.room_names:
        return None
    from radiotrack.methods.auto.rooms.naming import RoomNamer

    return RoomNamer(site)


METHODS = {
    "auto": Method(
        "The default: any readings, no tuning",
        kinds_in(DECIBEL, METRE, DEGREE),
        AutoTracker,
        smooths=True,
        description=(
            "Signal strength goes to a grid filter that learns the radio as it goes. Ranges, time differences, "
            "pseudoranges, angles and positions "
            "go to a Kalman filter with three modes of motion that expects blocked paths "
            "and outliers, and learns noise, offsets and agility from the readings. Where both are present, their "
            "tracks are weighed by their certainty. Rooms are followed by a change-point filter, which needs only "
            "each anchor's room, or room labels."
        ),
        needs_positions=False,
    )
}
