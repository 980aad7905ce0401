"""The link table with what a calibration has fitted."""

from functools import lru_cache

from radiotrack.arrays import Floats
from radiotrack.measurements.links import LINK_KINDS, NOISE_VARIANCE, OFFSET, SCALE, YAW, ideal_links
from radiotrack.models.calibration import Calibration
from radiotrack.site.site import Site


@lru_cache(maxsize=8)
def link_table(site: Site, calibration: Calibration | None) -> Floats:
    """See `measurements.links`. The table is shared: copy it before writing."""
    table = ideal_links(site)
    if calibration is None:
        return table
    for block, kind in enumerate(LINK_KINDS):
        name = kind.name.lower()
        distances, angles = calibration.ranging.get(name, {}), calibration.angles.get(name, {})
        for row, anchor in zip(table[block * len(site.anchor_ids) :], site.anchor_ids, strict=False):
            if law := distances.get(anchor):
                row[[SCALE, OFFSET, NOISE_VARIANCE]] = law.scale, law.offset_m, law.noise_m**2
            if angle := angles.get(anchor):
                row[[SCALE, OFFSET, NOISE_VARIANCE]] = angle.scale, angle.offset_deg, angle.noise_deg**2
                row[YAW] = angle.yaw_deg
    return table
