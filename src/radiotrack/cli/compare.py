"""`radiotrack compare`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from radiotrack.cli.columns import aligned
from radiotrack.cli.options import AsJson, CalibrationFile, Height, Seed, SiteFile
from radiotrack.cli.output import say, warn
from radiotrack.cli.progress import progress
from radiotrack.cli.reading import reading_flags
from radiotrack.formats.options import ReadOptions

if TYPE_CHECKING:
    from radiotrack.pipeline.compare import Standing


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
    """Rank every method that fits a log by its error against the truth."""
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
    rows = []
    for mode in ("causal", "smoothed"):
        rows.append([mode.capitalize(), "rmse (m)", "median", "p95", "in radius95", "points", "seconds"])
        rows += [_cells(standing) for standing in comparison.standings if standing.mode == mode] + [[""] * 7]
    print(aligned(rows[:-1]))


def _record(standing: "Standing") -> dict[str, object]:
    return {
        "method": standing.method,
        "mode": standing.mode,
        **asdict(standing.evaluation),
        "seconds": standing.seconds,
    }


def _cells(standing: "Standing") -> list[str]:
    found = standing.evaluation
    errors = (f"{error_m:,.3f}" for error_m in (found.rmse, found.median, found.p95))
    return [
        f"  {standing.method}",
        *errors,
        f"{found.inside_radius95:.0%}",
        f"{found.points:,}",
        f"{standing.seconds:.3f}",
    ]
