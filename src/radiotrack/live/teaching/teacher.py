"""Lessons as they are recorded, corrected, renamed and deleted."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radiotrack.errors import InputError
from radiotrack.live.engine import Engine
from radiotrack.live.records import Record
from radiotrack.live.sources.averages import centred
from radiotrack.live.store.database import Row, Store, StoreError
from radiotrack.live.teaching.corrections import COMPARED_S, Correction, mean_levels
from radiotrack.live.teaching.lesson_file import SavedLesson, read_lessons, write_lessons
from radiotrack.readings import Kind

LONGEST_S = 300.0  # a lesson that was forgotten soon holds other rooms' readings
CORRECTED_S = 12.0  # before the tap: it took about this long to see the wrong room and say so
RARE_S = 120.0  # the same, for a device that was not heard in that time
MAX_LESSONS = 500
MAX_READINGS = 6000  # of a lesson
WATCH_S = 1.0

logger = logging.getLogger(__name__)


@dataclass
class _Recording:
    room: str
    started_s: float
    counted_id: int  # of the last stored reading that `records` accounts for
    records: list[Record]


class Teacher:
    """Used from the event loop alone. `on_change` learns from `lessons`, which is replaced and never changed."""

    def __init__(
        self,
        path: Path,
        store: Store,
        engine: Engine,
        on_change: Callable[[], Awaitable[None]],
        clock: Callable[[], float],
    ) -> None:
        self.path, self.lessons = path, read_lessons(path)
        self._store, self._engine, self._on_change, self._clock = store, engine, on_change, clock
        self._recordings: dict[str, _Recording] = {}  # by device, as are the corrections
        self._corrections: dict[str, Correction] = {}
        self._lock = asyncio.Lock()

    def recordings(self) -> list[dict[str, Any]]:
        return [
            {
                "device": device_id,
                "room": recording.room,
                "seconds": self._clock() - recording.started_s,
                "readings": len(recording.records),
                "longest": LONGEST_S,
            }
            for device_id, recording in self._recordings.items()
        ]

    async def start(self, device_id: str, room: str) -> None:
        async with self._lock:
            self._check(device_id)
            last_id = await asyncio.to_thread(self._store.last_id)
            self._recordings[device_id] = _Recording(room, self._clock(), last_id, [])
            self._release(device_id)

    async def stop(self, device_id: str, *, keep: bool) -> None:
        async with self._lock:
            if device_id not in self._recordings:
                raise InputError("that lesson has ended already", "It is in the list, unless it was discarded.")
            if keep:
                await self._finish(device_id)
            self._recordings.pop(device_id, None)

    async def correct(self, device_id: str, room: str, floor: str | None) -> None:
        """The device is in this room from the next row on, and its latest readings become a lesson."""
        async with self._lock:
            self._check(device_id)
            now_s = self._clock()
            records = await asyncio.to_thread(self._since, device_id, now_s - CORRECTED_S)
            records = records or await asyncio.to_thread(self._since, device_id, now_s - RARE_S)
            if not records:
                raise InputError("no receiver has reported that device's signal lately", "Wake it, and try again.")
            lesson = self._lesson(room, device_id, now_s - CORRECTED_S, records, is_correction=True)
            # A second tap on the same spot mends the first.
            earlier = self._corrections.get(device_id)
            await self._save([each for each in self.lessons if not earlier or each.id != earlier.lesson_id] + [lesson])
            self._corrections[device_id] = Correction(lesson.id, mean_levels(records))
            columns: Row = {"room": room, "room_probability": 1.0} | ({"floor": floor} if floor else {})
            self._engine.held_rooms = {**self._engine.held_rooms, device_id: columns}
            await self._on_change()

    async def delete(self, lesson_id: int) -> bool:
        async with self._lock:
            kept = [lesson for lesson in self.lessons if lesson.id != lesson_id]
            if len(kept) == len(self.lessons):
                return False
            await self._save(kept)
            for device_id in [key for key, each in self._corrections.items() if each.lesson_id == lesson_id]:
                self._release(device_id)
            await self._on_change()
            return True

    async def rename(self, names: Mapping[str, str]) -> None:
        """Give rooms new names, by their old ones."""
        async with self._lock:
            for recording in self._recordings.values():
                recording.room = names.get(recording.room, recording.room)
            if any(lesson.room in names for lesson in self.lessons):
                await self._save(
                    [each.model_copy(update={"room": names.get(each.room, each.room)}) for each in self.lessons]
                )
                self._engine.held_rooms = {
                    device_id: columns | {"room": names.get(columns["room"], columns["room"])}
                    for device_id, columns in self._engine.held_rooms.items()
                }
                await self._on_change()

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            await asyncio.sleep(WATCH_S)
            with suppress(StoreError):  # the page reports it
                await self.watch()

    async def watch(self) -> None:
        """Gather the lessons' readings, end those that are too long, and let go of corrected devices that moved."""
        async with self._lock:
            now_s, roster = self._clock(), self._engine.roster
            for device_id, recording in list(self._recordings.items()):
                await asyncio.to_thread(self._gather, device_id, recording)
                if now_s - recording.started_s >= LONGEST_S:
                    try:
                        await self._finish(device_id)
                    except InputError as problem:
                        logger.warning("the lesson in %s is lost: %s", recording.room, problem)
                    self._recordings.pop(device_id, None)
            for device_id, correction in list(self._corrections.items()):
                device = roster.devices.get(device_id)
                latest = mean_levels(await asyncio.to_thread(self._since, device_id, now_s - COMPARED_S))
                if device is None or not roster.is_present(device, now_s) or correction.has_moved(latest):
                    self._release(device_id)

    def _check(self, device_id: str) -> None:
        if device_id not in self._engine.roster.devices:
            raise InputError("that device is not followed, or has not been heard", "Pick it under Set up.")
        if recording := self._recordings.get(device_id):
            raise InputError(f"that device is teaching {recording.room}", "Stop that lesson first, under Teach.")
        if len(self.lessons) >= MAX_LESSONS:
            raise InputError(f"there are already {MAX_LESSONS} lessons", "Delete some first.")

    async def _finish(self, device_id: str) -> None:
        recording = self._recordings[device_id]
        await asyncio.to_thread(self._gather, device_id, recording)
        # A receiver's mean over the last seconds may still be of the room before.
        records = [
            each for each in recording.records if not each.averaged_s or centred(each).time_s >= recording.started_s
        ]
        if not records:
            raise InputError("no receiver has heard the device here yet", "Walk on for a while, or discard the lesson.")
        await self._save([*self.lessons, self._lesson(recording.room, device_id, recording.started_s, records)])
        del self._recordings[device_id]
        await self._on_change()

    def _lesson(
        self, room: str, device_id: str, started_s: float, records: list[Record], *, is_correction: bool = False
    ) -> SavedLesson:
        records = sorted(records, key=lambda record: record.time_s)[:MAX_READINGS]
        return SavedLesson(
            id=max([math.floor(1000 * self._clock()), *(lesson.id + 1 for lesson in self.lessons)]),  # never used again
            room=room,
            device=device_id,
            time=started_s,
            seconds=round(max(records[-1].time_s - records[0].time_s, 1.0), 1),
            is_correction=is_correction,
            readings=[(round(r.time_s - records[0].time_s, 2), r.anchor or "", round(r.value, 1)) for r in records],
        )

    async def _save(self, lessons: list[SavedLesson]) -> None:
        await asyncio.to_thread(write_lessons, lessons, self.path)
        self.lessons = lessons

    def _release(self, device_id: str) -> None:
        self._corrections.pop(device_id, None)
        self._engine.held_rooms = {key: room for key, room in self._engine.held_rooms.items() if key != device_id}

    def _gather(self, device_id: str, recording: _Recording) -> None:
        last_id = self._store.last_id()
        recording.records += self._signal(device_id, recording.counted_id, last_id)
        recording.counted_id = last_id

    def _since(self, device_id: str, received_s: float) -> list[Record]:
        return self._signal(device_id, self._store.id_before(received_s), self._store.last_id())

    def _signal(self, device_id: str, after_id: int, until_id: int) -> list[Record]:
        return [each for each in self._store.records_of([device_id], after_id, until_id) if each.kind == Kind.RSSI]
