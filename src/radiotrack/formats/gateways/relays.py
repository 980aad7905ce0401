"""Theengs Gateway decodes what other gateways publish as `undecoded`, and publishes it again under its own name."""

from collections import deque
from dataclasses import dataclass, field

RELAY_S = 3.0  # a trip through the broker and a decoder, on a busy small computer
MAX_WAITING = 512


@dataclass
class _Original:
    time_s: float
    address: str
    rssi_dbm: float
    published_by: set[str] = field(default_factory=set)


class Relays:
    """A copy carries no mark, but it follows its original at once, with the same address and RSSI.

    Each original excuses one message of each other gateway. So a relay that heard the same strength itself loses one
    of two equal messages, which leaves its own.
    """

    def __init__(self) -> None:
        self._originals: deque[_Original] = deque(maxlen=MAX_WAITING)

    def note_undecoded(self, receiver: str, address: str, rssi_dbm: float, time_s: float) -> None:
        self._originals.append(_Original(time_s, address, rssi_dbm, {receiver}))

    def is_copy(self, receiver: str, address: str, rssi_dbm: float, time_s: float) -> bool:
        while self._originals and abs(time_s - self._originals[0].time_s) > RELAY_S:
            self._originals.popleft()
        for original in self._originals:
            if original.rssi_dbm == rssi_dbm and original.address == address and receiver not in original.published_by:
                original.published_by.add(receiver)
                return True
        return False
