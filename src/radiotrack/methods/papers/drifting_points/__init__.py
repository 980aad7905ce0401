"""Drifting Points, and the constant-velocity filter that its paper compares it with."""

from radiotrack.methods.papers.drifting_points.constant_velocity import (
    ConstantVelocitySettings,
    ConstantVelocityTracker,
)
from radiotrack.methods.papers.drifting_points.segments import DriftingPointsSettings, DriftingPointsTracker
from radiotrack.methods.protocol import Method
from radiotrack.readings import Kind

CITATION = (
    'Figueiras, Pedersen and Schwefel, "Wireless Positioning Based on a Segment-Wise Linear Approach for Modeling the '
    'Target Trajectory", 2008'
)
_SHARED_DEPARTURES = (
    "The noise level decays with time and not with each sample, so that irregular logs work; 1.3 s is the paper's 0.95 "
    "at 15 Hz. By default it stops at 0.05 and not at 0.",
    "The detector's sum is reset after a manoeuvre, and four readings go untested. The paper gives neither.",
    "Positions are held inside the site's bounds.",
)

METHODS = {
    "cv-ekf": Method(
        "Constant-velocity EKF on RSSI, with a manoeuvre detector and a smoother",
        frozenset({Kind.RSSI}),
        ConstantVelocityTracker,
        ConstantVelocitySettings,
        smooths=True,
        description="The process noise decays while the device keeps its course, and returns in full when a chi-square "
        "test on the innovations finds a manoeuvre. Without --causal, an extended Kalman smoother runs backwards.",
        citation=CITATION,
        departures=(
            *_SHARED_DEPARTURES,
            "The default density follows from the site's motion. The paper's is 25 m²/s³.",
            "The iterated and piecewise smoothers are ours.",
        ),
    ),
    "drifting-points": Method(
        "Straight segments from RSSI, each one an EKF on its two ends",
        frozenset({Kind.RSSI}),
        DriftingPointsTracker,
        DriftingPointsSettings,
        smooths=True,
        description="The state is the position and the vertex at which the present segment began; both drift as "
        "readings come. A manoeuvre fixes the vertex and starts a segment. The track joins the vertices, so it needs "
        "the whole log; --causal gives the filter's running position.",
        citation=CITATION,
        departures=(
            "A segment starts at rest, with both ends on one point and fully correlated. The printed restart (eqs. 17 "
            "and 18) drops that correlation and often diverges.",
            "Eq. 15 divides by zero at a segment's first step, so a segment has no velocity until settle_s has passed.",
            "The default drift follows from the site's motion. The paper's is 144 m²/s.",
            "The default confidence is 0.9 and not 0.95, as a missed corner costs more than a spare vertex.",
            *_SHARED_DEPARTURES,
        ),
    ),
}
