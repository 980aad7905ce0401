"""Every receiver and device that was heard lately, whether or not the site knows or follows it."""

import threading
from dataclasses import dataclass, field

from radiotrack.formats.gateways.recent import Recent

MAX_RECEIVERS = 200
MAX_DEVICES = 2000
CURRENT_S = 12.0  # two reports of the slowest gateways


@dataclass
class HeardReceiver:
    heard_s: float | None = None  # None for one that has only announced itself
    readings: int = 0
    name: str = ""  # these three are what Home Assistant says of it
    room: str = ""
    floor: str = ""


@dataclass
class HeardDevice:
    heard_s: float
    name: str = ""
    is_posted: bool = False  # its sender chose it, so no filter applies
    levels: dict[str, tuple[float, float]] = field(default_factory=dict)  # time and dBm, by receiver

    def loudest(self) -> tuple[str, float] | None:
        """The receiver that heard it best when it was last heard, and the dBm."""
        levels = [(dbm, name) for name, (time_s, dbm) in list(self.levels.items()) if self.heard_s - time_s < CURRENT_S]
        return max(levels)[::-1] if levels else None


class Heard:
    """Bounded in size, and safe to share between threads."""

    def __init__(self) -> None:
        self._receivers, self._devices = Recent[HeardReceiver](MAX_RECEIVERS), Recent[HeardDevice](MAX_DEVICES)
        self._lock = threading.Lock()

    def receivers(self) -> dict[str, HeardReceiver]:
        with self._lock:
            return dict(self._receivers)

    def devices(self) -> dict[str, HeardDevice]:
        with self._lock:
            return dict(self._devices)

    def add_receiver(self, receiver_id: str, now_s: float | None = None) -> HeardReceiver:
        """With a time, it has given a reading."""
        with self._lock:
            receiver = self._receivers[receiver_id] = self._receivers.get(receiver_id) or HeardReceiver()
            if now_s is not None:
                receiver.heard_s, receiver.readings = now_s, receiver.readings + 1
            return receiver

    def add_device(
        self, device_id: str, name: str, receiver_id: str, dbm: float | None, now_s: float, *, is_posted: bool = False
    ) -> None:
        with self._lock:
            device = self._devices[device_id] = self._devices.get(device_id) or HeardDevice(now_s)
            device.heard_s, device.name, device.is_posted = now_s, name or device.name, is_posted
            if dbm is not None:
                if len(device.levels) >= MAX_RECEIVERS:
                    device.levels.clear()
                time_s, before = device.levels.get(receiver_id, (now_s, dbm))
                device.levels[receiver_id] = now_s, (dbm + before) / 2 if now_s - time_s < 2.0 else dbm
