"""What the engine writes to the store so that a restart can carry on, and how it reads that back."""

import json
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress

from radiotrack.live.ordering import LATE_WINDOW_S
from radiotrack.live.presence import Presence
from radiotrack.live.roster import Device, Roster
from radiotrack.live.settings import Settings
from radiotrack.live.store.database import Row, SavedDevice, Store, StoreError

RESUME_S = 3 * LATE_WINDOW_S  # a restart goes back this far: over all that was still held, and enough to find a device
MAX_DROPPED = 200_000


class Bookkeeper:
    """Used by the tracker's thread alone. A failed write is reported by the store, and tracking goes on."""

    def __init__(self, store: Store) -> None:
        self.changed: dict[str, Device] = {}
        self._store = store
        self._dropped: set[str] = set()
        self._marks: deque[tuple[float, int]] = deque()  # the cursor at recent times
        self._unwanted: str = store.get("unwanted") or "{}"
        self.resume_after: int = min(store.get("resume_after") or 0, store.last_id())

    def restore(self, roster: Roster, settings: Settings, columns: Sequence[str], now_s: float) -> None:
        """Fill the roster. Whoever was present at the stop has a whole timeout to be heard again."""
        roster.unwanted_s = json.loads(self._unwanted)
        for device_id, saved in self._store.devices().items():
            if settings.devices.excludes(device_id, saved.name):
                roster.unwanted_s[device_id] = now_s
                self.drop(device_id)
            elif device := roster.admit(device_id, saved.name, saved.heard_s):
                row = self._store.last_row(device_id)
                device.readings, device.row = saved.readings, row and {name: row[name] for name in columns}
                device.presence = Presence(saved.heard_s, saved.learnt)
                device.last_room = saved.learnt.get("room") or (row and row["room"]) or None
                device.was_present = saved.learnt.get("present", False)
                if device.was_present:
                    device.presence.listening_s = now_s

    def drop(self, device_id: str) -> None:
        self.changed.pop(device_id, None)
        if len(self._dropped) < MAX_DROPPED:
            self._dropped.add(device_id)

    def save_rows(self, rows: Iterable[Row], now_s: float) -> None:
        with suppress(StoreError):
            self._store.add_progress(now_s, rows, {}, {})

    def save_devices(self, roster: Roster, cursor: int, now_s: float) -> None:
        """Also moves the place where a restart begins, whose readings will bring the devices up to date."""
        self._marks.append((now_s, cursor))
        resume_after = self.resume_after
        while self._marks and not 0 <= now_s - self._marks[0][0] < RESUME_S:
            resume_after = self._marks.popleft()[1]
        devices: dict[str, SavedDevice | None] = dict.fromkeys(self._dropped)
        devices |= {device.id: _saved(device) for device in self.changed.values() if device.row is not None}
        unwanted = json.dumps(roster.unwanted_s)
        is_same = (resume_after, unwanted) == (self.resume_after, self._unwanted)
        state = {} if is_same else {"resume_after": resume_after, "unwanted": unwanted}
        with suppress(StoreError):
            self._store.add_progress(now_s, (), devices, state)
            self.changed = {device.id: device for device in self.changed.values() if device.row is None}
            self._dropped, self.resume_after, self._unwanted = set(), resume_after, unwanted

    def tidy(self, settings: Settings, cursor: int, now_s: float) -> bool:
        """Whether the store has more to delete."""
        with suppress(StoreError):
            return self._store.tidy(now_s, settings.retention_s, settings.max_store_bytes, cursor)
        return False


def _saved(device: Device) -> SavedDevice:
    learnt = device.presence.learnt() | {"present": device.was_present, "room": device.last_room}
    return SavedDevice(device.name, device.heard_s, device.readings, learnt)
