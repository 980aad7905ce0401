"""Each peer's best figure on a case, with its settings tuned against the very truth that it is scored on."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.cases import Case
from benchmarks.peers import kalman, rooms, signal
from benchmarks.peers.sensor import fit_sensor
from radiotrack.readings import Kind
from radiotrack.site.rooms import anchor_rooms

WINDOWS_S = (0.5, 1, 2, 3, 5, 8, 13, 20, 35, 60)
KALMAN = {
    "agility": tuple(10 ** np.arange(-5, 2.1, 0.5)),
    "noise": (0.35, 0.6, 1, 1.7, 3, 6),
    "memory_s": (1, 3, 10, 30, 1e3),
    "offset": (0, 0.3, 1, 3, 10),
    "scale": (0, 0.01, 0.03, 0.1, 0.3),
}
# The law that fits best is not the one that tracks best, so it is tuned as well.
LAW = {"level_db": (-6, -4, -2, -1, 0, 1, 2, 4, 6), "steepness": (0.4, 0.55, 0.7, 0.85, 1, 1.2, 1.45, 1.75, 2.1)}


class Peer(NamedTuple):
    track: Callable[..., Any]
    choices: dict[str, tuple[float, ...]]  # for each setting; the search starts from the middle ones
    applies: Callable[[Case, bool], object]  # to a case, if causal
    has_law: bool = False


def _is_signal(case: Case, causal: bool = True) -> bool:
    return bool(case.runs[0].readings.kind[0] == Kind.RSSI)


PEERS = {
    "positions": {
        "Gated EKF": Peer(kalman.gated_ekf, KALMAN | {"gate": (2, 3, 5, 10, 1e6)}, lambda *_: True, True),
        "Robust batch": Peer(
            kalman.robust_batch, KALMAN | {"soft": (0.5, 1, 2, 4)}, lambda _, causal: not causal, True
        ),
        "Centroid": Peer(
            signal.weighted_centroid, {"window_s": WINDOWS_S, "decibels": (2, 3, 5, 7, 10, 14, 20)}, _is_signal
        ),
        "Least squares": Peer(signal.least_squares, {"window_s": WINDOWS_S}, _is_signal, True),
        "kNN": Peer(
            signal.nearest_fingerprints,
            {"window_s": WINDOWS_S, "neighbours": (1, 2, 3, 5, 8, 13, 25, 50, 100), "counts_silence": (False, True)},
            lambda case, _: _is_signal(case) and case.surveys,
        ),
    },
    "rooms": {
        "Loudest": Peer(
            rooms.loudest, {"window_s": WINDOWS_S}, lambda case, _: (anchor_rooms(case.runs[0].site) >= 0).any()
        ),
        "Hidden Markov model": Peer(
            rooms.hidden_markov,
            {"window_s": WINDOWS_S[:5], "power": (0.03, 0.1, 0.3, 1), "stay_s": (3, 10, 30, 100, 300)},
            lambda case, _: case.lessons,
        ),
    },
}


def tuned_error(case: Case, peer: Peer, causal: bool) -> float | None:
    """The least RMSE, or share of seconds in the wrong room, that a pattern search finds; None if it does not apply."""
    if not peer.applies(case, causal):
        return None
    choices = peer.choices | (LAW if peer.has_law and _is_signal(case) else {})

    @cache
    def error(indices: tuple[int, ...]) -> float:
        settings = {key: values[index] for (key, values), index in zip(choices.items(), indices, strict=True)}
        if case.measure == "rooms":
            return 1 - case.score_rooms(lambda run: peer.track(case, run, None, causal, **settings)).right_room
        sensor = fit_sensor(case).adjusted(settings.pop("level_db", 0), settings.pop("steepness", 1))
        errors = [run.errors(*peer.track(case, run, sensor, causal, **settings))[0] for run in case.runs]
        return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))

    best, previous = tuple(len(values) // 2 for values in choices.values()), None
    while best != previous:
        previous = best
        for axis, values in enumerate(choices.values()):
            for step in (-1, 1, -2, 2):  # the longer steps cross a plateau
                while 0 <= best[axis] + step < len(values):
                    trial = (*best[:axis], best[axis] + step, *best[axis + 1 :])
                    if not error(trial) < 0.995 * error(best):
                        break
                    best = trial
    return error(best)
