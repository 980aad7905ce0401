"""A site with the rooms that a calibration's labels created."""

from functools import lru_cache

from radiotrack.models.calibration import Calibration
from radiotrack.site.site import Site


@lru_cache(maxsize=8)  # every device gets the same site, and so shares the maps made from it
def with_taught_rooms(site: Site, calibration: Calibration | None) -> Site:
    return site.with_rooms(calibration.rooms.taught) if calibration and calibration.rooms else site
