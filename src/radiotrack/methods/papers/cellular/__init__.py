"""Yeşilyurt's Kalman trackers for a vehicle whose driver's command is unknown."""

from functools import partial

from radiotrack.methods.papers.cellular.commands import Treatment
from radiotrack.methods.papers.cellular.settings import (
    ImmSettings,
    LocmSettings,
    PnocmSettings,
    PositionSettings,
    SignalSettings,
)
from radiotrack.methods.papers.cellular.trackers import CommandTracker, PrefilteredTracker
from radiotrack.methods.protocol import Method
from radiotrack.readings import Kind

CITATION = 'Yeşilyurt, "Mobility Tracking Algorithms for Cellular Networks Based on Kalman Filtering", MSc thesis, 2010'

_POSITIONS, _RSSI = frozenset({Kind.POSITION}), frozenset({Kind.RSSI})
_MODEL = (
    "The state is position, velocity and acceleration under Singer's model. The acceleration follows a command that "
    "jumps among 25 levels. "
)
_ANY_LOG = (
    "Steps follow the readings' times, and Singer's matrices come from series where their closed forms cancel.",
    "It starts from a first fix. The thesis starts at the known origin, which `start_sigma` restores.",
    "Default motion constants are a walker's or a vehicle's. The thesis has rate_per_s=1000 and acceleration_mps2=1.",
)
_SIGNAL = (
    "Path loss is in decibels throughout; the printed Jacobian and eq. 5.8 hold only for natural logarithms.",
    "It uses every anchor heard, not the strongest three, with laws from the calibration or fitted to the log so far.",
    "The estimate stops at the site's bounds, or two spans beyond the anchors, and restarts after a long silence.",
)
_AS_NOISE = (
    "The command's variance is multiplied by the steps that it lasts. Eq. 5.1 draws it afresh at each step, which "
    "`dwell_s` at or below the step restores.",
)
_AS_MODE = ("Commands are weighed in the log domain, and their chance of lasting follows from `dwell_s` and the step.",)

METHODS = {
    "locn": Method(
        "Kalman filter on positions, with the driver's command as noise",
        _POSITIONS,
        partial(CommandTracker, Treatment.NOISE),
        PositionSettings,
        description=_MODEL + "The command is not estimated: its variance widens the process noise.",
        citation=CITATION,
        departures=_AS_NOISE + _ANY_LOG,
    ),
    "locm": Method(
        "Kalman filter on positions, under the mean of 25 weighted commands",
        _POSITIONS,
        partial(CommandTracker, Treatment.MEAN),
        LocmSettings,
        description=_MODEL + "Each level is weighed by how well it predicts the position, and one filter runs under "
        "their mean. It ignores that mean's variance, so its radius is too small when commands are large.",
        citation=CITATION,
        departures=_AS_MODE + _ANY_LOG,
    ),
    "nocn-ekf": Method(
        "Extended Kalman filter on RSSI, with the driver's command as noise",
        _RSSI,
        partial(CommandTracker, Treatment.NOISE),
        SignalSettings,
        description=_MODEL + "The command's variance widens the process noise, and path loss is linearised.",
        citation=CITATION,
        departures=_AS_NOISE + _SIGNAL + _ANY_LOG,
    ),
    "nocn-ukf": Method(
        "Unscented Kalman filter on RSSI, with the driver's command as noise",
        _RSSI,
        partial(CommandTracker, Treatment.UNSCENTED),
        SignalSettings,
        description=_MODEL + "The command's variance widens the process noise, and 12 sigma points sample path loss.",
        citation=CITATION,
        departures=("Sigma points are drawn after the process noise is added.", *_AS_NOISE, *_SIGNAL, *_ANY_LOG),
    ),
    "nocm": Method(
        "25 extended Kalman filters on RSSI, one for each command, merged at every step",
        _RSSI,
        partial(CommandTracker, Treatment.MERGED),
        SignalSettings,
        description=_MODEL + "A filter for each level starts from the common estimate, and all are merged by "
        "likelihood (GPB1). The thesis reports that it crashed.",
        citation=CITATION,
        departures=_AS_MODE + _SIGNAL + _ANY_LOG,
    ),
    "pnocm": Method(
        "Extended Kalman filter on prefiltered RSSI, under a command estimated from coarse positions",
        _RSSI,
        PrefilteredTracker,
        PnocmSettings,
        description=_MODEL + "Cascaded five-sample means smooth each anchor's RSSI. The strongest three give a coarse "
        "position, from which LOCM estimates the command for an extended Kalman filter. The track lags by the "
        "prefilter's delay. The thesis reports that it crashed.",
        citation=CITATION,
        departures=(
            "The lower right entry of eq. 5.8 is corrected, and three stations in a line give no coarse position.",
            "The thesis has all eight stages, likelihood=prediction and noise_db=0.1. The defaults limit the delay "
            "and keep the raw noise, as smoothed readings are not independent.",
            *_AS_MODE,
            *_SIGNAL,
            *_ANY_LOG,
        ),
    ),
    "command-imm": Method(
        "Interacting multiple models over 25 commands, on positions or RSSI",
        _POSITIONS | _RSSI,
        partial(CommandTracker, Treatment.INTERACTING),
        ImmSettings,
        description=_MODEL + "Each level keeps its own filter, which starts every step from a mixture of those it may "
        "have come from, so evidence for a command builds up over its whole dwell.",
        citation=CITATION,
        departures=("The thesis has the model but not this filter.", *_AS_MODE, *_SIGNAL, *_ANY_LOG),
    ),
}
