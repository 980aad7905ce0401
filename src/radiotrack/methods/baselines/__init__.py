"""Plain textbook trackers, to compare others with."""

from radiotrack.measurements.kinds import kinds_in
from radiotrack.measurements.units import DECIBEL, DEGREE, METRE
from radiotrack.methods.baselines.kalman import KalmanSettings, KalmanTracker, UnscentedTracker
from radiotrack.methods.baselines.least_squares import LeastSquaresSettings, LeastSquaresTracker
from radiotrack.methods.baselines.loudest import LoudestSettings, LoudestTracker
from radiotrack.methods.protocol import Method
from radiotrack.readings import Kind

_KINDS = kinds_in(DECIBEL, METRE, DEGREE)
_KALMAN = (
    " The velocity is constant but for white acceleration, and each reading is taken at its own time with Gaussian"
    " noise. Pseudoranges, and time differences that share a reference, have a clock state for each epoch."
    " Smoothing is a Rauch-Tung-Striebel pass."
)

METHODS = {
    "ekf": Method(
        "A plain extended Kalman filter",
        _KINDS,
        KalmanTracker,
        KalmanSettings,
        smooths=True,
        description="Linearises each reading at the predicted position." + _KALMAN,
    ),
    "ukf": Method(
        "A plain unscented Kalman filter",
        _KINDS,
        UnscentedTracker,
        KalmanSettings,
        smooths=True,
        description="Passes 2n equally weighted sigma points through each reading's model." + _KALMAN,
    ),
    "least-squares": Method(
        "Multilateration over a short window, with no model of motion",
        _KINDS,
        LeastSquaresTracker,
        LeastSquaresSettings,
        description=(
            "At each time, finds the position with the least sum of squared residuals over the latest readings, "
            "weighed by any noise that they state. Signal strengths are first turned into distances. With too few "
            "readings the last position is held, and its radius grows."
        ),
    ),
    "loudest": Method(
        "The room of the anchor that hears the device best",
        frozenset({Kind.RSSI}),
        LoudestTracker,
        LoudestSettings,
        description=(
            "Averages each anchor's signal strength over a window, and names the room of the loudest. Where anchors "
            "have positions, the device is put at that anchor. It uses no calibration."
        ),
        needs_positions=False,
    ),
}
