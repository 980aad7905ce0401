"""The experiments of Drifting Points. The paper prints no error, only a gain of 20 to 30% on the cross path."""

import math
from collections.abc import Mapping
from typing import Any

from radiotrack.methods.papers.drifting_points import CITATION
from radiotrack.reproduction.experiment import Entry, Experiment, Paper, auto_entries
from radiotrack.reproduction.metrics import MEDIAN_RMSE, Metric, gain, rms
from radiotrack.simulation.drifting_points import GUESS_SIGMA_M, STEP_S
from radiotrack.simulation.scenario import Trial

DIVERGED_M = 20.0
FILTER = "cv-ekf"
GAIN = gain(MEDIAN_RMSE, FILTER)
DIVERGED = Metric("diverged (%)", lambda outcome: 100.0 * (not rms(outcome.errors_m) <= DIVERGED_M))
PUBLISHED_GAIN = 25.0  # the middle of the paper's range

_PUBLISHED = {"decay_s": -STEP_S / math.log(0.95), "lowest_level": 0, "start_sigma_m": GUESS_SIGMA_M}
_CONSTANT_VELOCITY = _PUBLISHED | {"density_m2ps3": 5**2}
_POINTS = _PUBLISHED | {"drift_m2ps": 12**2, "settle_s": 0, "confidence": 0.95}
_TUNED = {"density_m2ps3": 0.3, "lowest_level": 1, "detector": False, "start_sigma_m": GUESS_SIGMA_M}


def _guess(trial: Trial) -> dict[str, float]:
    return dict(zip(("start_x_m", "start_y_m"), trial.extras["guess"].tolist(), strict=True))


def _entry(label: str, settings: Mapping[str, object], causal: bool = False, **more: Any) -> Entry:
    return Entry(label, label.partition(",")[0], settings, causal, drawn_settings=_guess, **more)


def _experiment(path: str) -> Experiment:
    published = {GAIN: PUBLISHED_GAIN} if path == "cross" else {}
    entries = [
        _entry(FILTER, _CONSTANT_VELOCITY, causal=True, plotted=True),
        _entry("cv-ekf, smoothed", _CONSTANT_VELOCITY, plotted=True),
        _entry("drifting-points, printed restart", _POINTS | {"restart": "printed"}, published=published),
        _entry("drifting-points, absolute time", _POINTS | {"restart": "absolute-time"}),
        _entry("drifting-points, repaired", _POINTS, published=published, plotted=True),
        _entry("drifting-points, repaired, sigma 0.3", _POINTS | {"drift_m2ps": 0.3**2}),
        _entry("cv-ekf, tuned", _TUNED, causal=True),
        _entry("cv-ekf, tuned, smoothed", _TUNED),
        _entry("cv-ekf, tuned, iterated", _TUNED | {"smoother": "iterated"}),
        _entry("cv-ekf, tuned, piecewise", _TUNED | {"smoother": "piecewise"}, plotted=True),
        *auto_entries(run_share=0.5),
    ]
    note = "Gains are over cv-ekf with the published settings. A run has diverged if its RMSE exceeds 20 m."
    if path == "cross":
        note += " The published gain is a range, 20 to 30%."
    return Experiment(f"drifting-{path}", (MEDIAN_RMSE, GAIN, DIVERGED), tuple(entries), note=note)


def _thresholds(path: str) -> Experiment:
    entries = [_entry(FILTER, _CONSTANT_VELOCITY, causal=True)]
    for name, drift_m2ps in (("sigma 12", 12**2), ("sigma 0.3", 0.3**2)):
        for level in (80, 90, 95, 99):
            settings = _POINTS | {"confidence": level / 100, "drift_m2ps": drift_m2ps}
            entries.append(_entry(f"drifting-points, {name}, {level}% threshold", settings, sweep=(name, level)))
    note = "The repaired restart at four thresholds of the detector. Gains are over cv-ekf at 95%."
    return Experiment(f"drifting-{path}", (GAIN,), tuple(entries), ("detector's threshold (%)", GAIN), note)


PAPER = Paper(
    "Drifting Points",
    CITATION,
    (*map(_experiment, ("straight", "cross", "circle", "zigzag")), *map(_thresholds, ("straight", "cross"))),
)
