"""Run every method that fits a log, and rank them against the truth."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from radiotrack.errors import InputError
from radiotrack.evaluation import Evaluation, Track, score
from radiotrack.methods.registry import METHOD_NAMES, find_method
from radiotrack.models.calibration import Calibration
from radiotrack.pipeline.batch import track_log
from radiotrack.pipeline.result import Options
from radiotrack.readings import Log, Truth
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

WARM_UP_READINGS = 200


@dataclass(frozen=True)
class Standing:
    method: str
    mode: Literal["causal", "smoothed"]
    evaluation: Evaluation
    seconds: float  # of tracking, without reading, compiling or scoring


@dataclass(frozen=True)
class Comparison:
    standings: tuple[Standing, ...]  # the causal ones, then the smoothed ones, each by rising RMSE or else wrong rooms
    warnings: tuple[str, ...]  # of the site, the log and the default method
    notes: tuple[str, ...]  # on methods that were left out, or used only a part of the log


def compare_methods(
    log: Log,
    site: Site,
    truth: Truth,
    calibration: Calibration | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Every method has its default settings. Only those with a smoother are ranked among the smoothed."""
    kinds = log.readings.kinds()
    names = [name for name in METHOD_NAMES if name == "auto" or find_method(name).kinds & kinds]
    names = [name for name in names if site.has_positions or not find_method(name).needs_positions]
    runs = [(name, causal) for name in names for causal in (True, False) if causal or find_method(name).smooths]
    standings, warnings, remarks = [], list[str](), {}
    for done, (name, causal) in enumerate(runs):
        try:
            standing, said = _run(log, site, truth, Options(name, {}, calibration, causal, seed))
        except InputError as problem:
            if name == "auto":  # it takes every log, so the fault is in the input
                raise
            remarks[name] = f"left out: {problem}"
        else:
            standings.append(standing)
            warnings += said if name == "auto" else ()
            if unused := kinds - find_method(name).kinds:
                remarks[name] = f"did not use the {' or '.join(kind.name.lower() for kind in sorted(unused))} readings."
        if progress:
            progress((done + 1) / len(runs))
    standings.sort(key=lambda each: (each.mode, each.evaluation.rmse or 0.0, -(each.evaluation.right_room or 0.0)))
    notes = [
        f"{', '.join(name for name in remarks if remarks[name] == text)}: {text}"
        for text in dict.fromkeys(remarks.values())
    ]
    return Comparison(tuple(standings), tuple(dict.fromkeys(warnings)), tuple(notes))


def _run(log: Log, site: Site, truth: Truth, options: Options) -> tuple[Standing, tuple[str, ...]]:
    usable = np.flatnonzero(np.isin(log.readings.kind, list(find_method(options.method).kinds)))
    # A short run first, so that loading kernels and making maps are not charged to whichever method comes first.
    track_log(replace(log, readings=log.readings[usable[:WARM_UP_READINGS]]), site, options)
    began_s = time.perf_counter()
    result = track_log(log, site, options)
    seconds = time.perf_counter() - began_s
    tracks = {name: _track(rows, result.site) for name, rows in result.rows.items()}
    if not any(map(len, result.rows.values())):
        raise InputError(f"{options.method} found no position", " ".join(result.warnings))
    evaluation = score(tracks, truth)
    if not np.isfinite(evaluation.rmse or 0.0):
        raise InputError("its track is not finite")
    return Standing(options.method, "causal" if options.causal else "smoothed", evaluation, seconds), result.warnings


def _track(rows: Rows, site: Site) -> Track:
    rooms = None if rows.room is None else np.array([*site.room_names, ""], object)[rows.room]
    probability = None if rooms is None or rows.room_probability is None else (rooms != "") * rows.room_probability
    return Track(rows.time_s, rows.position_m, rows.radius95_m, rooms, probability)
