"""Peers that name a room."""

from functools import cache

import numpy as np

from benchmarks.cases import Case, Run
from benchmarks.peers.windows import window_means
from radiotrack.arrays import Floats
from radiotrack.site.rooms import anchor_rooms

Rooms = tuple[Floats, np.ndarray]  # times and names
LEAST_DEVIATION_DB = 2.0


def loudest(case: Case, run: Run, sensor: None, causal: bool, window_s: float) -> Rooms:
    time_s, values = window_means(run, window_s, causal)
    names = np.array([*run.site.room_names, ""], object)[anchor_rooms(run.site)]
    return time_s, names[np.nan_to_num(values, nan=-np.inf).argmax(axis=1)]


def hidden_markov(
    case: Case, run: Run, sensor: None, causal: bool, window_s: float, power: float, stay_s: float
) -> Rooms:
    """In each room, each anchor is heard with some chance, and then normally. `power` tempers that likelihood."""
    (time_s, values), (names, mean, deviation, chance) = window_means(run, window_s, causal), _rooms(case, window_s)
    heard = np.log(chance / deviation) - ((values[:, None] - mean) / deviation) ** 2 / 2
    score = power * np.where(np.isfinite(heard), heard, np.log1p(-chance)).sum(axis=2)
    likelihood = np.exp(score - score.max(axis=1, keepdims=True))
    moved = -np.expm1(-np.diff(time_s, prepend=-np.inf) / stay_s)
    shares, belief = np.empty_like(likelihood), np.ones(len(names))
    for step in range(len(time_s)):
        belief = likelihood[step] * ((1 - moved[step]) * belief + moved[step] / len(names))
        shares[step] = belief = belief / belief.sum()
    message = np.ones(len(names))
    for step in range(0 if causal else len(time_s) - 1, 0, -1):
        message = message * likelihood[step]
        message = (1 - moved[step]) * message / message.sum() + moved[step] / len(names)
        shares[step - 1] *= message
    return time_s, names[shares.argmax(axis=1)]


@cache
def _rooms(case: Case, window_s: float) -> tuple[np.ndarray, Floats, Floats, Floats]:
    """The labelled rooms, and for each of them and each anchor the mean, the deviation and the chance of hearing."""
    parts = [(run, *window_means(run, window_s, False)) for run in case.lessons]
    labels = np.concatenate(
        [np.array(("", *run.truth_rooms))[run.truth_s.searchsorted(t, "right")] for run, t, _ in parts]
    )
    values, names = np.ma.masked_invalid(np.vstack([part[2] for part in parts])), np.setdiff1d(labels, [""])
    rooms = [values[labels == name] for name in names]
    mean = np.array([room.mean(axis=0).filled(values.min()) for room in rooms])
    deviation = np.array([np.hypot(room.std(axis=0).filled(0), LEAST_DEVIATION_DB) for room in rooms])
    return (
        names.astype(object),
        mean,
        deviation,
        np.array([(room.count(axis=0) + 1) / (len(room) + 2) for room in rooms]),
    )
