"""Logs with truth, as listed in a folder's cases.json."""

import argparse
import json
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.calibration.fit import fit_calibration
from radiotrack.evaluation import Evaluation, Track, score, track_errors
from radiotrack.formats.logs import read_log
from radiotrack.formats.sites import load_site
from radiotrack.formats.surveys import read_survey
from radiotrack.formats.truth import read_truth
from radiotrack.models.calibration import Calibration
from radiotrack.models.located import with_located_anchors
from radiotrack.models.taught import with_taught_rooms
from radiotrack.readings import Log, Readings, Survey, Truth
from radiotrack.site.site import Site
from radiotrack.tracks import Rows

MODES = ("causal", "smoothed")


@dataclass(frozen=True, eq=False)
class Run:
    """One device's log and truth. Positions are those within a second of a reading, and room labels are all there."""

    site: Site
    readings: Readings
    truth_s: Floats
    truth_m: Floats
    truth_rooms: tuple[str, ...] = ()

    def errors(self, time_s: Floats, xy_m: Floats, radius95_m: Floats | None = None) -> Floats:
        """Two rows: errors and radii."""
        radius95_m = np.zeros(len(time_s)) if radius95_m is None else radius95_m
        return np.array(track_errors(time_s, xy_m, radius95_m, self.truth_s, self.truth_m))

    def named(self, rows: Rows) -> tuple[Floats, np.ndarray, Floats]:
        """Times, the rooms' names and their probabilities."""
        return rows.time_s, np.array([*self.site.room_names, ""], object)[rows.room], rows.room_probability

    def as_survey(self) -> Survey:
        """The readings within 0.1 s of a truth point, or within a second where the truth is dense."""
        gap_s = nearest_gap(self.readings.time_s, self.truth_s)
        readings = self.readings[gap_s <= (0.1 if np.median(gap_s) > 0.5 else 1)]
        x, y = (np.interp(readings.time_s, self.truth_s, axis) for axis in self.truth_m.T[:2])
        return Survey(readings, np.column_stack([x, y, np.full(len(x), np.nan)]))


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    place: str  # its folder: cases of one place share their radios, and are left out together
    measure: str  # "positions" or "rooms"
    runs: list[Run]
    surveys: list[Survey]  # what the calibration was made from
    lessons: list[Run]  # and the logs with truth among that
    calibration: Calibration | None
    known_peer: dict[str, float]  # the best figure that was measured elsewhere, by mode

    def score(self, track: Callable[[Run], Rows]) -> "Score":
        parts = [
            run.errors(rows.time_s, rows.position_m, rows.radius95_m) for run in self.runs for rows in [track(run)]
        ]
        errors, radii = np.concatenate(parts, axis=1)
        radius_loss_m = float(np.mean(np.maximum(0.95 * (errors - radii), 0.05 * (radii - errors))))
        return Score(float(np.sqrt(np.mean(errors**2))), float(np.mean(errors <= radii)), radius_loss_m)

    def score_rooms(self, track: Callable[[Run], tuple[np.ndarray, ...]]) -> Evaluation:
        """`track` gives times, names and perhaps probabilities."""
        tracks = {}
        for number, run in enumerate(self.runs):
            time_s, *rooms = track(run)
            tracks[str(number)] = Track(time_s, np.full((len(time_s), 2), np.nan), time_s * np.nan, *rooms)
        time_s = np.concatenate([run.truth_s for run in self.runs])
        device = np.repeat(np.arange(len(self.runs)), [len(run.truth_s) for run in self.runs])
        labels = tuple(room for run in self.runs for room in run.truth_rooms)
        return score(tracks, Truth(time_s, np.full((len(time_s), 3), np.nan), device, tuple(tracks), rooms=labels))


@dataclass(frozen=True)
class Score:
    rmse_m: float
    inside: float  # the share of errors within radius95
    radius_loss_m: float  # the quantile loss, which is least for a radius that holds 95% and is no wider


def case_names(folder: Path, words: list[str]) -> list[str]:
    """Of the cases of tracks whose name holds one of the words, or of all."""
    return [name for name in _entries(folder) if not words or any(word in name for word in words)]


def read_case(folder: Path, name: str) -> Case:
    entry = _entries(folder)[name]
    return _case(entry, folder / entry["folder"])


def nearest_gap(times_s: Floats, sorted_s: Floats) -> Floats:
    after = np.searchsorted(sorted_s, times_s).clip(0, len(sorted_s) - 1)
    return np.minimum(abs(times_s - sorted_s[np.maximum(after - 1, 0)]), abs(times_s - sorted_s[after]))


def _entries(folder: Path) -> dict[str, dict]:
    return {entry["name"]: entry for entry in json.loads((folder / "cases.json").read_text()) if entry.get("runs")}


def _case(entry: dict, folder: Path) -> Case:
    parser = argparse.ArgumentParser()
    for flag in ("--site", "--height"):
        parser.add_argument(flag)
    for flag in ("--survey", "--log", "--truth"):
        parser.add_argument(flag, action="append", default=[])
    runs, measure = [], entry.get("measure", "positions")
    for name in entry["runs"]:
        flags = parser.parse_args(shlex.split(f"{entry['site'].format(run=name)} {entry.get('calibrate', '')}"))
        site = load_site(folder / flags.site).with_height(flags.height)
        log = read_log(folder / f"{name}{entry.get('log_suffix', '')}.csv", site)
        runs += _runs(site, log, read_truth(folder / f"{name}.truth.csv", site.frame), measure)
    surveys = [read_survey(folder / name, site) for name in flags.survey]
    logs = [
        (read_log(folder / log, site), read_truth(folder / truth, site.frame))
        for log, truth in zip(flags.log, flags.truth, strict=True)
    ]
    calibration = fit_calibration(site, surveys=surveys, logs=logs) if surveys or logs else None
    sites = {run.site: with_taught_rooms(with_located_anchors(run.site, calibration), calibration) for run in runs}
    runs = [replace(run, site=sites[run.site]) for run in runs]
    lessons = [run for log, truth in logs for run in _runs(site, log, truth, measure)]
    surveys += [run.as_survey() for run in lessons if measure == "positions"]
    return Case(entry["name"], entry["folder"], measure, runs, surveys, lessons, calibration, entry.get("peer", {}))


def _runs(site: Site, log: Log, truth: Truth, measure: str) -> Iterator[Run]:
    for index, readings in log.readings.by_device():
        readings, own = readings.in_time_order(), np.argsort(truth.time_s, kind="stable")
        if len(truth.device_ids) > 1:
            own = own[np.array(truth.device_ids)[truth.device[own]] == log.device_ids[index]]
        if measure == "positions":
            own = own[nearest_gap(truth.time_s[own], readings.time_s) <= 1]
        if len(own):
            rooms = tuple(truth.rooms[row] for row in own) if truth.rooms else ()
            yield Run(site, readings, truth.time_s[own], truth.position_m[own], rooms)
