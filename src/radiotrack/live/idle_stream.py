"""What the engine feeds while its site cannot be tracked on, as before any receiver has a room."""

from radiotrack.models.calibration import Calibration
from radiotrack.pipeline.health import HealthMonitor
from radiotrack.pipeline.stream import TrackStream
from radiotrack.readings import Readings
from radiotrack.site.site import Site
from radiotrack.tracks import Rows


class IdleStream(TrackStream):
    """Watches the anchors' health, and gives no rows."""

    def __init__(self, site: Site, reason: str) -> None:
        self.health, self.reason, self._devices = HealthMonitor(site), reason, {}

    def update_device(self, device_id: str, readings: Readings, until_s: float) -> Rows:
        self.health.add(device_id, readings)
        return Rows.empty()

    def recalibrate(self, calibration: Calibration | None) -> None:
        pass
