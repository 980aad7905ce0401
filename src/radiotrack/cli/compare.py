"""`radiotrack compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from radiotrack.cli.columns import aligned
from radiotrack.cli.options import AsJson, CalibrationFile, Height, Seed, SiteFile
from radiotrack.cli.output import say, warn
from radiotrack.cli.progress import progress
from radiotrack.cli.reading import reading_flags
from radiotrack.cli.room_tables import confusion_table
from radiotrack.formats.options import ReadOptions

if TYPE_CHECKING:
    from radiotrack.pipeline.compare import Standing

_COLUMNS = {
    "rmse": ("rmse (m)", ",.3f"),
    "median": ("median", ",.3f"),
    "p95": ("p95", ",.3f"),
    "inside_radius95": ("in radius95", ".0%"),
    "right_room": ("right room", ".1%"),
    "changes_per_hour": ("changes/h", ".0f"),
    "points": ("points", ","),
}


@reading_flags
def command(
    logs: Annotated[list[str], typer.Argument(metavar="LOG...", help="Files of readings, or - for standard input.")],
    site: SiteFile,
    truth: Annotated[Path, typer.Option("--truth", metavar="FILE", help="Where the devices really were.")],
    calibration: CalibrationFile = None,
    height: Height = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Rank every method that fits a log by its error, or its share of right rooms, against the truth."""
    from radiotrack.api.arguments import open_calibration, open_site
    from radiotrack.formats.logs import read_log
    from radiotrack.formats.truth import read_truth
    from radiotrack.pipeline.compare import compare_methods

    place, fitted, warnings = open_calibration(calibration, open_site(site, height, reading))
    true_path = read_truth(truth, place.frame, **reading)
    log = read_log(logs, place, calibration=fitted, **reading)
    with progress("Comparing") as advance:
        comparison = compare_methods(log, place, true_path, fitted, seed, advance)
    warn([*warnings, *true_path.warnings, *comparison.warnings])
    for note in comparison.notes:
        say(note)
    if as_json:
        print(json.dumps([_record(standing) for standing in comparison.standings], indent=2))
        return
    best, rows = comparison.standings[0], []
    keys = [key for key in _COLUMNS if key in best.evaluation.known()]
    for mode in ("causal", "smoothed"):
        rows.append([mode.capitalize(), *(_COLUMNS[key][0] for key in keys), "seconds"])
        rows += [_cells(standing, keys) for standing in comparison.standings if standing.mode == mode]
        rows.append([""] * (len(keys) + 2))
    print(aligned(rows[:-1]))
    if best.evaluation.confusion is not None:
        print(f"\nThe truth has {best.evaluation.truth_changes_per_hour:.0f} changes an hour.")
        print(f"Rooms by {best.method} ({best.mode}):\n{confusion_table(best.evaluation.confusion)}")


def _record(standing: "Standing") -> dict[str, object]:
    return {
        "method": standing.method,
        "mode": standing.mode,
        **standing.evaluation.known(),
        "seconds": standing.seconds,
    }


def _cells(standing: "Standing", keys: list[str]) -> list[str]:
    figures = standing.evaluation.known()
    cells = (format(figures[key], _COLUMNS[key][1]) if key in figures else "" for key in keys)
    return [f"  {standing.method}", *cells, f"{standing.seconds:.3f}"]
