"""What the journal holds, in memory, until it is packed into the database."""

import json
from collections.abc import Iterable
from itertools import count
from typing import Any, NamedTuple

from radiotrack.live.records import Record
from radiotrack.live.store.blocks import BLOCK_READINGS, Blocks, Stored
from radiotrack.live.store.connection import Connection
from radiotrack.live.store.journal import Entry


class SavedDevice(NamedTuple):
    name: str
    heard_s: float
    readings: int
    learnt: dict[str, Any]  # such as its rhythm and its last room


class Unpacked:
    """Entries are numbered, so that those which a crash left in the journal after their packing are not taken twice."""

    def __init__(self, after_id: int, entries: int) -> None:
        self.after_id = after_id  # of the last reading before these
        self.entries = entries  # the number of the last entry
        self.readings: list[tuple[float, Record]] = []
        self.rows: dict[str, list[tuple]] = {}
        self.devices: dict[str, SavedDevice | None] = {}
        self.state: dict[str, Any] = {}
        self.count = 0  # of readings and rows
        self.first_s: float | None = None  # when the first entry was received
        self._last_row_s = 0.0

    @classmethod
    def following(cls, db: Connection, journal: Iterable[Entry]) -> "Unpacked":
        """The journal's entries that the database lacks."""
        packed = dict(db.run("SELECT key, value FROM state WHERE key IN ('last_id', 'last_entry')"))
        unpacked = cls(packed.get("last_id", 0), packed.get("last_entry", 0))
        for entry in journal:
            if entry["number"] > unpacked.entries:
                entry["readings"] = [(at_s, Record(*record)) for at_s, record in entry.get("readings", ())]
                entry["devices"] = {key: own and SavedDevice(*own) for key, own in entry.get("devices", {}).items()}
                unpacked.add(entry)
        return unpacked

    @property
    def last_id(self) -> int:
        return self.after_id + len(self.readings)

    def is_older(self, now_s: float, age_s: float) -> bool:
        return self.first_s is not None and abs(now_s - self.first_s) >= age_s

    def add(self, entry: Entry) -> None:
        readings, rows = entry.get("readings", ()), entry.get("rows", ())
        self.entries = entry["number"]
        self.first_s = entry["received"] if self.first_s is None else self.first_s
        self.count += len(readings) + len(rows)
        self.readings += readings
        for row in rows:
            self.rows.setdefault(row[1], []).append(row)
            self._last_row_s = entry["received"]
        self.devices |= entry.get("devices", {})
        self.state |= entry["state"]

    def readings_after(self, after_id: int, limit: int) -> list[Stored]:
        start = max(after_id - self.after_id, 0)
        chosen = self.readings[start : start + max(limit, 0)]
        return [Stored(n, at_s, record) for n, (at_s, record) in zip(count(self.after_id + start + 1), chosen)]

    def write_to(self, db: Connection, blocks: Blocks) -> None:
        for start in range(0, len(self.readings), 2 * BLOCK_READINGS):  # one POST may bring more than a block's worth
            received_s, records = zip(*self.readings[start : start + 2 * BLOCK_READINGS], strict=True)
            blocks.add_readings(self.after_id + start + len(records), [received_s, *zip(*records, strict=True)])
        if self.rows:
            blocks.add_rows(self.rows, self._last_row_s)
        if dropped := [device_id for device_id, device in self.devices.items() if device is None]:
            db.run("DELETE FROM devices WHERE device IN (SELECT value FROM json_each(?))", json.dumps(dropped))
        kept = [(key, device) for key, device in self.devices.items() if device]
        db.insert("devices", [(key, *device[:-1], json.dumps(device.learnt)) for key, device in kept])
        db.insert("state", [*self.state.items(), ("last_id", self.last_id), ("last_entry", self.entries)])
