"""Two-slope RSSI tracking with an IMM for each anchor."""

from radiotrack.methods.papers.two_slope.tracker import TwoSlopeSettings, TwoSlopeTracker
from radiotrack.methods.protocol import Method
from radiotrack.readings import Kind

CITATION = (
    'J. M. Castro-Arvizu, J. Vilà-Valls, P. Closas and J. A. Fernández-Rubio, "Simultaneous tracking and RSS model '
    'calibration by robust filtering", 2014'
)

METHODS = {
    "two-slope-imm": Method(
        "An IMM of two path-loss slopes for each anchor, feeding a position EKF",
        frozenset({Kind.RSSI}),
        TwoSlopeTracker,
        TwoSlopeSettings,
        description="Each anchor's RSSI goes to two EKFs of distance, one for each side of a breakpoint, which "
        "estimate their noise as they run. A position EKF takes the merged distances. It treats them as independent, "
        "which they are not, so its radius is too small.",
        citation=CITATION,
        departures=(
            "Eq. 12 subtracts H t from the reading; we subtract h(d). As printed it diverges.",
            "Eq. 18 has dt/2 for dt²/2. We use white acceleration in continuous time, so that any step works. "
            "Its default density follows from the site's motion; the paper's is 0.07 m²/s³.",
            "Eqs. 20 and 21 leave the mean undefined. We use the model's value, as the samples' own counts motion as "
            "noise.",
            "The printed initial covariance 4Q is singular. Distances start from the position, with its variance.",
            "An anchor's IMM starts again when a reading lies four deviations from its distance. Otherwise the "
            "estimate of the noise grows to excuse a lost distance, which then runs away.",
            "The gate, the learning of slopes and breakpoint, and holding positions inside the site's bounds are ours.",
        ),
    )
}
