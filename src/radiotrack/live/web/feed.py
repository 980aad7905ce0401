"""Rows as server-sent events, for any number of listeners."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import suppress

from radiotrack.live.store.database import Row

MAX_LISTENERS = 100
MAX_BACKLOG_BYTES = 16 * 2**20
HEARTBEAT_S = 5.0


class _Listener:
    def __init__(self) -> None:
        self.chunks: list[bytes] = []
        self.backlog_bytes = 0
        self.woken = asyncio.Event()


class Feed:
    """Used from the event loop alone."""

    def __init__(self) -> None:
        self._listeners: set[_Listener] = set()
        self._closed = False

    def __len__(self) -> int:
        return len(self._listeners)

    def publish(self, rows: list[Row]) -> None:
        """A listener that falls too far behind is cut off, so that it knows to fetch what it missed."""
        if not rows or not self._listeners:
            return
        chunk = "".join(f"data: {json.dumps(row)}\n\n" for row in rows).encode()
        for listener in list(self._listeners):
            if listener.backlog_bytes > MAX_BACKLOG_BYTES:
                self._listeners.discard(listener)
                listener.chunks.clear()
            else:
                listener.chunks.append(chunk)
                listener.backlog_bytes += len(chunk)
            listener.woken.set()

    def close(self) -> None:
        self._closed = True
        while self._listeners:
            self._listeners.pop().woken.set()

    async def events(self) -> AsyncIterator[bytes]:
        listener = _Listener()
        if not self._closed:
            self._listeners.add(listener)
        try:
            yield b"retry: 2000\n\n"
            while listener in self._listeners:
                with suppress(TimeoutError):
                    async with asyncio.timeout(HEARTBEAT_S):
                        await listener.woken.wait()
                listener.woken.clear()
                chunks, listener.chunks, listener.backlog_bytes = listener.chunks, [], 0
                yield b"".join(chunks) or b": alive\n\n"
        finally:
            self._listeners.discard(listener)
