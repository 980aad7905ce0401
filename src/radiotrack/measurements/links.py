"""The link table. A link is one anchor heard by one kind of reading, and a row holds all that predicts its value."""

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.measurements.kinds import MEASUREMENTS, by_kind
from radiotrack.measurements.units import DECIBEL
from radiotrack.site.site import Site

# The table has a block of rows for each of these kinds, and in it a row for each anchor. Ranges come first.
LINK_KINDS = tuple(kind for kind, each in MEASUREMENTS.items() if each.has_anchor and each.unit is not DECIBEL)
# Signal strength has laws of its own, and borrows the first block for its anchors' positions.
BLOCK_OF_KIND = by_kind(lambda each: LINK_KINDS.index(each.kind) if each.kind in LINK_KINDS else 0)

# Columns, after the anchor's x, y and z. Offsets and variances are in the kind's unit; an unknown noise is NaN.
SCALE, OFFSET, NOISE_VARIANCE, OFFSET_VARIANCE, YAW, LINK_KIND = range(3, 9)


def ideal_links(site: Site) -> Floats:
    """The table of anchors that read true values."""
    table = np.zeros((len(LINK_KINDS), len(site.anchor_ids), LINK_KIND + 1))
    table[..., :3], table[..., YAW] = site.anchors_m, site.yaws_deg
    table[..., SCALE], table[..., NOISE_VARIANCE] = 1.0, np.nan
    table[..., LINK_KIND] = np.array(LINK_KINDS)[:, None]
    return table.reshape(-1, table.shape[-1])
