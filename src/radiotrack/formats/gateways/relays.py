"""Theengs Gateway decodes what other gateways publish as `undecoded`, and publishes it again under its own name."""

from collections import deque
from dataclasses import dataclass, field

from radiotrack.formats.gateways.recent import Recent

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

    Theengs replaces a private address whose key it holds. Such a copy shows by the field `mac_type`, which only
    OpenMQTTGateway writes, in a message of a gateway whose own messages lack it.
    """

    def __init__(self) -> None:
        self._originals: deque[_Original] = deque(maxlen=MAX_WAITING)
        self._untyped = Recent[None](MAX_WAITING)  # the gateways that have sent a message without `mac_type`

    def note_undecoded(self, receiver: str, address: str, rssi_dbm: float, time_s: float) -> None:
        self._originals.append(_Original(time_s, address, rssi_dbm, {receiver}))

    def is_copy(self, receiver: str, address: str, rssi_dbm: float, time_s: float, has_type: bool) -> bool:
        if not has_type:
            self._untyped[receiver] = None
        is_foreign = has_type and receiver in self._untyped
        while self._originals and abs(time_s - self._originals[0].time_s) > RELAY_S:
            self._originals.popleft()
        for original in self._originals:
            is_same = original.address == address or (is_foreign and "4" <= original.address < "8")
            if original.rssi_dbm == rssi_dbm and is_same and receiver not in original.published_by:
                original.published_by.add(receiver)
                return True
        return False
