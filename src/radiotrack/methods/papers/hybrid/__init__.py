"""Chiang, Tseng and Feng's Kalman trackers for ranges and time differences together, and their baselines."""

from functools import partial

from radiotrack.methods.papers.hybrid.settings import HuktSettings, HybridSettings, UktSettings
from radiotrack.methods.papers.hybrid.steps import Algorithm
from radiotrack.methods.papers.hybrid.tracker import HybridTracker
from radiotrack.methods.protocol import Method
from radiotrack.readings import Kind

CITATION = (
    'C.-T. Chiang, P.-H. Tseng and K.-T. Feng, "Hybrid Unified Kalman Tracking Algorithms for Heterogeneous Wireless '
    'Location Systems", 2012'
)

_KINDS = frozenset({Kind.RANGE, Kind.TDOA, Kind.PSEUDORANGE})
_ANY_LOG = (
    "Readings that arrive one at a time are gathered into rounds. Differences in any pairs, and pseudoranges, are "
    "reduced to one reference.",
    "Anchors may stand at any height, and the estimate stops at the site's bounds.",
    "Squaring magnifies wild and biased readings. So those that miss the prediction count for less, and the "
    "estimate stays within the longest range. gate_sigmas=0 turns both off.",
    "The paper gives no process noise or start. This has white jerk, and starts from a first fix.",
)
_UNIFIED = (
    "Eqs. 21 and 22 lack a factor of 4 and misweigh the differences; covariance=printed restores them.",
    "Eq. 34 takes means in place of sums, and eq. 36 loses a factor of 2.",
    "Differences are kept from zero and summed by their signs, as the paper divides by them and by their sum.",
    "The recursion for g has a large process noise, since it only averages the same readings again.",
    "Stations may come and go. When a whole network does, g starts afresh.",
)
_BASELINE = (
    "The paper only outlines this baseline, so it is a reconstruction.",
    "A network's filter only predicts while it has under three ranges or four TDOA stations.",
)

METHODS = {
    "hukt": Method(
        "Hybrid unified Kalman tracking: ranges and time differences in one linear filter",
        _KINDS,
        partial(HybridTracker, Algorithm.HUKT),
        HuktSettings,
        description="Squared ranges and differences are paired, through a hybrid factor, into equations that are "
        "linear in the position and a seventh state, g. It keeps tracking when neither network has enough "
        "stations for a fix. On one kind of reading it is ukt.",
        citation=CITATION,
        departures=_UNIFIED + _ANY_LOG,
    ),
    "ukt": Method(
        "Unified Kalman tracking: one network's squared readings in a linear filter",
        _KINDS,
        partial(HybridTracker, Algorithm.UKT),
        UktSettings,
        description="Squaring makes ranges or differences linear in the position and a seventh state, g: the squared "
        "distance from the origin, or the distance from the reference. Given both kinds, it takes them in turn.",
        citation=CITATION,
        departures=_UNIFIED + _ANY_LOG,
    ),
    "hkt": Method(
        "A linear Kalman filter for each network, helped by least squares, and their fusion",
        _KINDS,
        partial(HybridTracker, Algorithm.HKT),
        HybridSettings,
        description="Each network's filter takes its squared readings, with the nonlinear term from a two-step "
        "least-squares fix. The two positions are weighed by their covariances. On one kind of reading it is the "
        "paper's KT.",
        citation=CITATION,
        departures=_BASELINE + _ANY_LOG,
    ),
    "hclt": Method(
        "Least-squares fixes and a Kalman filter for each network, and their fusion",
        _KINDS,
        partial(HybridTracker, Algorithm.HCLT),
        HybridSettings,
        description="Each network's filter takes its two-step least-squares fixes, with the covariance that GDOP "
        "gives. The two positions are weighed by their covariances. On one kind of reading it is the paper's CLT.",
        citation=CITATION,
        departures=_BASELINE + _ANY_LOG,
    ),
}
