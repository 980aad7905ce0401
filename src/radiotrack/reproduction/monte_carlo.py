"""The experiments of the ray-traced Monte Carlo paper, in the invented house."""

from dataclasses import replace

import numpy as np

from radiotrack.methods.papers.monte_carlo import CITATION, METHODS
from radiotrack.reproduction.experiment import Entry, Experiment, Paper, auto_entries
from radiotrack.reproduction.metrics import INSIDE_RADIUS, MEAN_ERROR, Metric, Outcome
from radiotrack.simulation.monte_carlo import MISMATCH_DB, NOISE_DB
from radiotrack.site.space import floor_space

PAPERS_SETTINGS = {"noise_db": NOISE_DB, "rescue": False}
RUN_SHARE = 0.1  # a run moves over a million particles
FEWER_PARTICLES = (100, 300, 1000)


def _right_room(outcome: Outcome) -> float:
    rows, motion = outcome.rows, outcome.trial.motion
    if rows.room is None:
        return np.nan
    reported = rows.room[np.searchsorted(rows.time_s, motion.time_s).clip(max=len(rows) - 1)]
    return 100 * float(np.mean(reported == floor_space(outcome.trial.site).rooms_at(motion.position_m)))


RIGHT_ROOM = Metric("right room (%)", _right_room)
_METRICS = (MEAN_ERROR, RIGHT_ROOM, INSIDE_RADIUS)
_FILTERS = tuple(Entry(name, name, PAPERS_SETTINGS, plotted=True, run_share=RUN_SHARE) for name in METHODS)
_MEAN = Entry("mc-inertia, mean", "mc-inertia", PAPERS_SETTINGS | {"estimate": "mean"}, run_share=RUN_SHARE)
_OTHERS = (_MEAN, *auto_entries(RUN_SHARE))
_MISMATCH = f"The true field differs from the map by {MISMATCH_DB} dB RMS, as the authors' measurements did."

_ONE = Experiment(
    "house-one-ap",
    _METRICS,
    (
        *(
            replace(
                entry,
                published={} if entry.method == "mc-free" else {MEAN_ERROR: 1.0},
                sweep=(entry.method, 3000),
                run_share=2 * RUN_SHARE,
            )
            for entry in _FILTERS
        ),
        *(
            Entry(
                f"{name}, {count} particles",
                name,
                PAPERS_SETTINGS | {"particles": count},
                sweep=(name, count),
                run_share=RUN_SHARE,
            )
            for name in METHODS
            for count in FEWER_PARTICLES
        ),
        *_OTHERS,
    ),
    sweep=("particles", MEAN_ERROR),
    note="The paper gives about 1 m, in a house of its own. The filters have the exact map and 3,000 particles, unless "
    "stated. Always answering with the centre of the house scores 4.6 m. All keep our systematic resampling, "
    "and our cap of 5 deviations on an error.",
)

PAPER = Paper(
    "Ray-traced maps and Monte Carlo tracking",
    CITATION,
    (
        _ONE,
        Experiment("house-one-ap-mismatch", _METRICS, (*_FILTERS, *_OTHERS), note=_MISMATCH),
        Experiment("house-three-aps", _METRICS, (*_FILTERS, *_OTHERS), note="The paper uses only one access point."),
        Experiment("house-three-aps-mismatch", _METRICS, (*_FILTERS, *_OTHERS), note=_MISMATCH),
    ),
)
