"""`evaluate`."""

from typing import Any, Unpack

from radiotrack.api.arguments import issue_warnings
from radiotrack.evaluation import Evaluation, score
from radiotrack.formats.options import ReadOptions
from radiotrack.formats.track_files import read_track_and_truth


def evaluate(track: Any, truth: Any, **reading: Unpack[ReadOptions]) -> Evaluation:
    """Score a track's positions and rooms, as `radiotrack evaluate` does. Each is a path or a frame."""
    tracks, true_paths = read_track_and_truth(track, truth, **reading)
    issue_warnings(true_paths.warnings)
    return score(tracks, true_paths)
