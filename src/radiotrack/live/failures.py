"""An account of the trackers that raise errors, for the log, the page and /healthz."""

import logging
import math

from radiotrack.live.roster import MAX_DEVICES

PERSISTENT = 3  # failures of one device with no row between them
FORGET_S = 300.0  # after its last failure, a device that is no longer heard stops counting
LOG_EVERY_S = 600.0

logger = logging.getLogger(__name__)


class Failures:
    """The tracker's thread reports to it, and any thread may ask for the `problem`."""

    def __init__(self) -> None:
        self._by_device: dict[str, tuple[int, float]] = {}  # failures since its last row, and the time of the latest
        self._persistent: dict[str, tuple[float, str]] = {}  # the time and the cause of the latest
        self._logged_s, self._unlogged = -math.inf, 0

    def failed(self, device_id: str, error: Exception, now_s: float) -> None:
        count, latest_s = self._by_device.pop(device_id, (0, now_s))
        count = 1 + count * (now_s - latest_s < FORGET_S)
        self._by_device[device_id] = count, now_s
        if count >= PERSISTENT:
            self._persistent[device_id] = now_s, f"{type(error).__name__}: {error}"[:200]
        if len(self._by_device) > MAX_DEVICES:
            self.succeeded(next(iter(self._by_device)))
        if abs(now_s - self._logged_s) < LOG_EVERY_S:
            self._unlogged += 1
            return
        others = f"; {self._unlogged:,} failures came since the last report" if self._unlogged else ""
        logger.error("the tracker failed on %r, which starts afresh%s", device_id, others, exc_info=error)
        self._logged_s, self._unlogged = now_s, 0

    def succeeded(self, device_id: str) -> None:
        """The device got a row."""
        self._by_device.pop(device_id, None)
        self._persistent.pop(device_id, None)

    def problem(self, now_s: float) -> str:
        """A notice with a remedy while a tracker keeps failing, or else nothing."""
        causes = [cause for failed_s, cause in self._persistent.copy().values() if now_s - failed_s < FORGET_S]
        if not causes:
            return ""
        devices = "a device" if len(causes) == 1 else f"{len(causes):,} devices"
        return (
            f"The tracker keeps failing on {devices} ({causes[-1]}). Readings are still stored. "
            "Restart the service, and if that does not help, report the traceback in its log."
        )
