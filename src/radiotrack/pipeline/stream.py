"""Track devices as their readings arrive."""

import copy
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from radiotrack.diagnosis.radius import RadiusFloor
from radiotrack.findings import Findings
from radiotrack.methods.protocol import DeviceTracker
from radiotrack.models.calibration import Calibration
from radiotrack.pipeline.health import HealthMonitor
from radiotrack.pipeline.result import Options
from radiotrack.pipeline.runner import Runner
from radiotrack.pipeline.workers import map_in_order
from radiotrack.readings import Kind, Log, Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

# Below this many readings in a batch, threads cost more than they save.
THREADED_READINGS = 20_000


@dataclass
class _Device:
    tracker: DeviceTracker
    floor: RadiusFloor
    held: Readings = field(default_factory=Readings.empty)  # of the newest time, of which more may come
    closed_s: float = -np.inf  # readings up to this time are late


class TrackStream:
    """One causal tracker for each device. Not safe to share between threads."""

    def __init__(self, site: Site, options: Options) -> None:
        self.runner = Runner(site, options)
        self.health = HealthMonitor(site)
        self.used = 0
        self.late = 0  # readings older than what their device had already been given
        self.unusable: Counter[Kind] = Counter()
        self._devices: dict[str, _Device] = {}

    def __contains__(self, device_id: str) -> bool:
        return device_id in self._devices

    def update(self, log: Log, until_s: float = -np.inf) -> dict[str, Rows]:
        """The rows that are now final. With `until_s`, the log's devices are flushed up to it in the same pass."""
        readings, unusable = self.runner.usable(log.readings)
        self.unusable.update(unusable)
        batches = [self._admit(log.device_ids[index], own, until_s) for index, own in readings.by_device()]
        jobs = self.runner.options.jobs if len(readings) >= THREADED_READINGS else 1
        outcomes = map_in_order(lambda batch: self._advance(*batch, until_s), batches, jobs)
        return {device_id: rows for (device_id, _), rows in zip(batches, outcomes, strict=True) if len(rows)}

    def update_device(self, device_id: str, readings: Readings, until_s: float) -> Rows:
        """As `update`, at less cost, for one device's usable readings."""
        return self._advance(*self._admit(device_id, readings, until_s), until_s) if len(readings) else Rows.empty()

    def flush(self, until_s: float | None = None) -> dict[str, Rows]:
        """No more readings will come up to this time; by default, up to each device's last row."""
        until_s = np.inf if until_s is None else until_s
        flushed = {}
        for device_id, device in self._devices.items():
            if device.closed_s < until_s:
                rows = self._advance(device_id, self._release(device_id, device.held, until_s), until_s)
                if len(rows):
                    flushed[device_id] = rows
        return flushed

    def predict(self, device_id: str, time_s: float) -> Rows:
        """One row, or none for a device that has no position yet."""
        device = self._devices.get(device_id)
        if device is None:
            return Rows.empty()
        tracker = device.tracker
        if len(device.held):
            shared = (self.runner.site, self.runner.options.calibration)
            tracker = copy.deepcopy(tracker, {id(value): value for value in shared})
            tracker.update(device.held)
        return self.runner.placed(device.floor.widened(tracker.predict(time_s)))

    def room_probabilities(self, device_id: str) -> dict[str, float]:
        """A device's latest probability of each room, where its method has them."""
        ask = getattr(self._devices[device_id].tracker, "room_probabilities", None) if device_id in self else None
        return ask() if ask else {}

    def forget(self, device_id: str) -> None:
        self._devices.pop(device_id, None)
        self.health.forget(device_id)

    def recalibrate(self, calibration: Calibration | None) -> None:
        """Use another calibration from now on. A tracker that cannot take one over keeps the one it began with."""
        self.runner = Runner(self.runner.site, replace(self.runner.options, calibration=calibration))
        for device in self._devices.values():
            if hasattr(device.tracker, "recalibrate"):
                device.tracker.recalibrate(calibration)

    def findings_of(self, device_id: str) -> Findings:
        return self._devices[device_id].tracker.findings()

    def findings(self) -> dict[str, Findings]:
        return {device_id: self.findings_of(device_id) for device_id in sorted(self._devices)}

    def _admit(self, device_id: str, readings: Readings, until_s: float) -> tuple[str, Readings]:
        if device_id not in self._devices:
            self._devices[device_id] = _Device(self.runner.start(device_id), RadiusFloor(self.runner.site))
        device = self._devices[device_id]
        if readings.time_s.min() <= device.closed_s:
            timely = readings.time_s > device.closed_s
            self.late += int((~timely).sum())
            readings = readings[timely]
        self.used += len(readings)
        waiting = Readings.concatenate([device.held, readings]).in_time_order()
        return device_id, self._release(device_id, waiting, until_s)

    def _release(self, device_id: str, waiting: Readings, until_s: float) -> Readings:
        """Hold back the readings of the newest time unless no more can come, and return the others."""
        if len(waiting) == 0:
            return waiting
        device, newest_s = self._devices[device_id], waiting.time_s[-1]
        cut = len(waiting) if newest_s <= until_s else int(np.searchsorted(waiting.time_s, newest_s))
        # Indexing copies, where a slice would keep the whole batch alive.
        whole = cut == len(waiting)
        ready = waiting if whole else waiting[:cut]
        device.held = Readings.empty() if whole else waiting[np.arange(cut, len(waiting))]
        if cut:
            device.closed_s = max(device.closed_s, ready.time_s[-1])
            self.health.add(device_id, ready)
        return ready

    def _advance(self, device_id: str, readings: Readings, until_s: float) -> Rows:
        device = self._devices[device_id]
        parts = [device.tracker.update(readings)] if len(readings) else []
        if len(device.held):
            until_s = np.nextafter(device.held.time_s[0], -np.inf)
        if until_s > -np.inf:
            parts.append(device.tracker.flush(until_s))
        if len(readings):
            device.floor.add(readings, self.runner.options.calibration)
        rows = device.floor.widened(Rows.concatenate(parts))
        if until_s < np.inf:
            device.closed_s = max(device.closed_s, until_s)
        elif len(rows):
            device.closed_s = max(device.closed_s, rows.time_s[-1])
        return self.runner.placed(rows)
