"""`radiotrack evaluate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from radiotrack.cli.options import AsJson
from radiotrack.cli.output import warn
from radiotrack.cli.reading import reading_flags
from radiotrack.cli.room_tables import confusion_table
from radiotrack.formats.options import ReadOptions


@reading_flags
def command(
    track: Annotated[
        str, typer.Argument(metavar="TRACK", help="The output of `radiotrack track`, or - for standard input.")
    ],
    truth: Annotated[Path, typer.Option("--truth", metavar="FILE", help="Where the devices really were.")],
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Measure a track's error and its share of right rooms against the truth."""
    from radiotrack.evaluation import score
    from radiotrack.formats.track_files import read_track_and_truth

    tracks, true_path = read_track_and_truth(track, truth, **reading)
    warn(true_path.warnings)
    result = score(tracks, true_path)
    if as_json:
        print(json.dumps(result.known(), indent=2))
        return
    if result.rmse is not None:
        print(f"{'points':<17}{result.points:,} of {result.truth_points:,} truth times have a row within a second")
        for name in ("rmse", "mean", "median", "p67", "p90", "p95"):
            print(f"{name:<17}{getattr(result, name):.3f} m")
        print(f"{'inside radius95':<17}{result.inside_radius95:.1%}")
    else:
        print(f"{'points':<17}{result.points:,} of {result.truth_points:,} labelled seconds come after a row")
    if result.confusion is not None:
        print(f"{'right room':<17}{result.right_room:.1%}")
        if result.room_probability is not None:
            print(f"{'mean probability':<17}{result.room_probability:.1%}")
        print(f"{'changes an hour':<17}{result.changes_per_hour:.0f}; truly {result.truth_changes_per_hour:.0f}")
        print(f"\n{confusion_table(result.confusion)}")
