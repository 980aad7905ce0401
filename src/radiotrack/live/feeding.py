"""When a device's waiting readings go to its tracker, and how it gets a row when they stop."""

import math
from typing import NamedTuple

from radiotrack.live.records import Record
from radiotrack.live.roster import Device
from radiotrack.live.sources.averages import carried_forward
from radiotrack.pipeline.stream import TrackStream
from radiotrack.readings import Readings
from radiotrack.tracks import Rows

# A call costs more than a reading, so readings are gathered until their time passes a multiple of this.
GATHER_S = 0.5
GATHER_READINGS = 1000
PAUSE_S = 0.45  # after this much silence, a device gets a row for its newest reading


class Portion(NamedTuple):
    device: Device
    records: list[Record]
    until_s: float  # no other reading up to this time will follow
    is_last: bool  # for now


def take_portion(device: Device, now_s: float) -> Portion | None:
    """What is due, if anything. An infinite time takes all."""
    queue, is_paused = device.queue, now_s - device.queue.advanced_s >= PAUSE_S
    # Readings that are dated on arrival cannot come from the past. Those of a sender's own dating may, at any time.
    if queue.newest_s == device.arrived_s and queue.is_orderly(now_s):
        until_s = min(now_s, queue.newest_s + GATHER_S) // GATHER_S * GATHER_S
        records = [carried_forward(record, device.forecaster) for record in queue.release_until(until_s)]
        closed_s = queue.close(math.nextafter(until_s, math.inf))
        return Portion(device, records, closed_s, not queue.waiting) if records or not queue.waiting else None
    if not is_paused and queue.newest_s < device.due_s and len(queue.waiting) < GATHER_READINGS:
        return None
    device.due_s = (queue.newest_s // GATHER_S + 1) * GATHER_S
    records = [carried_forward(record, device.forecaster) for record in queue.release(now_s, is_paused)]
    if queue.waiting:
        return Portion(device, records, queue.close(queue.waiting[0].time_s), False) if records else None
    return Portion(device, records, -math.inf, True)


def feed(stream: TrackStream, portion: Portion, readings: Readings) -> Rows:
    """The device's new rows. `readings` are the portion's records."""
    device = portion.device
    rows = stream.update_device(device.id, readings, portion.until_s)
    if portion.is_last and portion.until_s == -math.inf:  # a prediction shows the unfinished step, and closes nothing
        predicted = stream.predict(device.id, device.queue.released_s)
        rows = Rows.concatenate([rows[rows.time_s < device.queue.released_s], predicted])
    # Rows up to the last one given out come again after a restart, or in place of a predicted one.
    if len(rows) and device.row and rows.time_s[0] <= device.row["time"]:
        rows = rows[rows.time_s > device.row["time"]]
    return rows
