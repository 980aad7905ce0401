"""The adverts that the service has not acknowledged yet."""

from collections import deque
from itertools import islice

from .listener import Advert

MAX_ADVERTS = 50_000  # some 8 MB
MAX_AGE_S = 600.0


class Backlog:
    """Adverts are numbered, so that the service can tell those that it is sent twice. The oldest give way."""

    def __init__(self) -> None:
        self.first = 0  # the number of the oldest
        self.dropped = 0
        self._adverts: deque[Advert] = deque()

    def __len__(self) -> int:
        return len(self._adverts)

    def add(self, advert: Advert) -> None:
        self._adverts.append(advert)
        if len(self._adverts) > MAX_ADVERTS:
            self._drop_oldest()

    def oldest(self, count: int, now_s: float) -> list[Advert]:
        while self._adverts and now_s - self._adverts[0].time_s > MAX_AGE_S:
            self._drop_oldest()
        return list(islice(self._adverts, count))

    def acknowledge(self, end: int) -> None:
        """The service has all those numbered below `end`."""
        while self.first < end:
            self._adverts.popleft()
            self.first += 1

    def _drop_oldest(self) -> None:
        self.acknowledge(self.first + 1)
        self.dropped += 1
