"""Score a track against the truth."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from radiotrack.arrays import Floats, Ints
from radiotrack.errors import InputError
from radiotrack.readings import Truth

MATCH_S = 1.0
HELD_S = 600.0  # a track's last room is scored for this long after it


@dataclass(frozen=True)
class Evaluation:
    """Horizontal error in metres, at the `points` of the `truth_points` that have a track row within a second.

    With room labels, each labelled second is scored by the latest row. What the files cannot give is None, and where
    they have no positions the points are those seconds.
    """

    points: int
    truth_points: int
    rmse: float | None = None
    mean: float | None = None
    median: float | None = None
    p67: float | None = None
    p90: float | None = None
    p95: float | None = None
    inside_radius95: float | None = None
    right_room: float | None = None
    changes_per_hour: float | None = None
    truth_changes_per_hour: float | None = None
    room_probability: float | None = None  # the mean; an honest one is near `right_room`
    confusion: Mapping[str, Mapping[str, float]] | None = None  # shares by true, then by named room; "" is no room

    def known(self) -> dict[str, Any]:
        """The figures that apply, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}


class Track(NamedTuple):
    """One device's rows, in time order."""

    time_s: Floats
    xy_m: Floats  # NaN without positions
    radius95_m: Floats
    rooms: np.ndarray | None = None  # names, or ""
    room_probability: Floats | None = None


def track_errors(
    time_s: Floats, xy_m: Floats, radius95_m: Floats, truth_time_s: Floats, truth_xy_m: Floats
) -> tuple[Floats, Floats]:
    """One device's errors and radii at the truth's times. The track is interpolated, and the truth never."""
    if len(time_s) == 0:
        return np.empty(0), np.empty(0)
    order = np.argsort(time_s, kind="stable")
    time_s = time_s[order]
    after = np.searchsorted(time_s, truth_time_s)
    neighbours_s = time_s[np.clip([after - 1, after], 0, len(time_s) - 1)]
    near = np.abs(neighbours_s - truth_time_s).min(axis=0) <= MATCH_S
    x, y, radius = (np.interp(truth_time_s[near], time_s, column[order]) for column in (*xy_m.T[:2], radius95_m))
    return np.hypot(x - truth_xy_m[near, 0], y - truth_xy_m[near, 1]), radius


def score(tracks: Mapping[str, Track], truth: Truth) -> Evaluation:
    """Pool the errors of tracks, given by device id."""
    pairs = [
        (tracks[device_id], np.flatnonzero((truth.device == index) | (not truth.device_ids)))
        for index, device_id in _pair_devices(list(tracks), truth.device_ids)
    ]
    placed = ~np.isnan(truth.position_m[:, 0] + truth.position_m[:, 1])
    figures: dict[str, Any] = {}
    if any(truth.rooms) and any(track.rooms is not None for track, _ in pairs):
        figures |= _score_rooms(pairs, truth)
    if placed.any() and not all(np.isnan(track.xy_m[:, 0]).all() for track, _ in pairs):
        figures |= _score_positions([(track, own[placed[own]]) for track, own in pairs], truth)
        figures["truth_points"] = int(placed.sum())
    if not figures and placed.any():
        raise InputError("the track has only rooms, and the truth only positions", "Give a truth of time,room.")
    if not figures and any(truth.rooms):
        remedy = "Track on a site whose anchors have a `room`, or that has `rooms`, or with a calibration from labels."
        raise InputError("the truth has only rooms, and the track has none", remedy)
    if not figures:
        raise InputError("the truth has neither a position nor a room", "Check that this is the right file.")
    return Evaluation(**figures)


def _score_positions(pairs: Sequence[tuple[Track, Ints]], truth: Truth) -> dict[str, Any]:
    parts = [track_errors(*track[:3], truth.time_s[own], truth.position_m[own]) for track, own in pairs]
    errors, radii = np.concatenate(parts, axis=1)
    if len(errors) == 0:
        raise _no_overlap(pairs, truth)
    figures = dict(zip(("median", "p67", "p90", "p95"), np.percentile(errors, [50, 67, 90, 95]), strict=True))
    figures |= {"rmse": np.sqrt(np.mean(errors**2)), "mean": errors.mean(), "inside_radius95": np.mean(errors <= radii)}
    return {"points": len(errors), **{name: float(value) for name, value in figures.items()}}


def _score_rooms(pairs: Sequence[tuple[Track, Ints]], truth: Truth) -> dict[str, Any]:
    """Names that differ only in case are one room."""
    labels, seconds = np.array(truth.rooms, object), Counter[tuple[str, str]]()
    spelling = {name.casefold(): name for name in truth.rooms}
    changes = true_changes = labelled = 0
    probability = 0.0
    for track, own in pairs:
        if len(track.time_s) == 0 or track.rooms is None:
            continue
        own = own[np.argsort(truth.time_s[own], kind="stable")]
        label_s = truth.time_s[own]
        end_s = max(label_s[-1], track.time_s[-1] + 1e-6) if labels[own[-1]] else label_s[-1]
        labelled += int(np.diff(np.ceil([*label_s, end_s]))[labels[own] != ""].sum())
        if label_s[0] > track.time_s[-1] + MATCH_S or (len(own) > 1 and label_s[-1] < track.time_s[0]):
            continue
        time_s = np.arange(np.ceil(max(label_s[0], track.time_s[0])), min(end_s, track.time_s[-1] + HELD_S))
        row = track.time_s.searchsorted(time_s, side="right") - 1
        true, named = labels[own[label_s.searchsorted(time_s, side="right") - 1]], track.rooms[row]
        scored = true != ""
        for (true_room, room), count in Counter(zip(true[scored], named[scored], strict=True)).items():
            seconds[spelling[true_room.casefold()], spelling.get(room.casefold(), room)] += count
        changes += int(((named[1:] != named[:-1]) & scored[1:] & scored[:-1]).sum())
        true_changes += int(((true[1:] != true[:-1]) & scored[1:] & scored[:-1]).sum())
        probability += np.nan if track.room_probability is None else np.nansum(track.room_probability[row[scored]])
    if not (total := seconds.total()):
        raise _no_overlap(pairs, truth)
    confusion: dict[str, dict[str, float]] = {}
    for (true_room, room), count in sorted(seconds.items()):
        confusion.setdefault(true_room, {})[room] = count
    return {
        "points": total,
        "truth_points": labelled,
        "right_room": sum(row.get(room, 0) for room, row in confusion.items()) / total,
        "changes_per_hour": 3600 * changes / total,
        "truth_changes_per_hour": 3600 * true_changes / total,
        "room_probability": None if np.isnan(probability) else float(probability / total),
        "confusion": {
            true: {room: n / sum(row.values()) for room, n in row.items()} for true, row in confusion.items()
        },
    }


def _no_overlap(pairs: Sequence[tuple[Track, Ints]], truth: Truth) -> InputError:
    track_s = np.concatenate([track.time_s for track, _ in pairs])
    return InputError(
        f"no truth time ({_span(truth.time_s)}) is within a second of a track row ({_span(track_s)})",
        "Give the truth of the same run, on the same clock and in the same time zone.",
    )


def _pair_devices(track_ids: list[str], truth_ids: tuple[str, ...]) -> list[tuple[int, str]]:
    if not track_ids:
        raise InputError("the track has no rows", "Give the output of `radiotrack track`.")
    if not truth_ids and len(track_ids) > 1:
        raise InputError(
            f"the track has {len(track_ids)} devices and the truth names none", "Add a `device` column to the truth."
        )
    one_unnamed = len(track_ids) == len(truth_ids) == 1 and "device" in (*track_ids, *truth_ids)
    if not truth_ids or one_unnamed:
        return [(0, track_ids[0])]
    known = set(track_ids)
    pairs = [(index, device_id) for index, device_id in enumerate(truth_ids) if device_id in known]
    if not pairs:
        raise InputError(
            f"the truth's devices ({', '.join(truth_ids[:3])}) are not the track's ({', '.join(track_ids[:3])})",
            "Use the same ids in both.",
        )
    return pairs


def _span(time_s: Floats) -> str:
    return f"{time_s.min():.1f} to {time_s.max():.1f} s" if len(time_s) else "none"
