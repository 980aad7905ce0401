"""`radiotrack track`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from radiotrack.cli.options import CalibrationFile, Height, ReportFile, Seed, SiteFile
from radiotrack.cli.output import warn
from radiotrack.cli.progress import progress
from radiotrack.cli.reading import reading_flags
from radiotrack.errors import InputError
from radiotrack.formats.options import ReadOptions


@reading_flags
def command(
    logs: Annotated[list[str], typer.Argument(metavar="LOG...", help="Files of readings, or - for standard input.")],
    site: SiteFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="OUT", help="A .csv, .parquet, .jsonl, .geojson or .gpx file."),
    ] = None,
    causal: Annotated[bool, typer.Option("--causal", help="Use only earlier readings for each row, as live.")] = False,
    calibration: CalibrationFile = None,
    report: ReportFile = None,
    height: Height = None,
    method: Annotated[str, typer.Option("--method", metavar="NAME", help="See `radiotrack methods`.")] = "auto",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the method; may be repeated.")
    ] = None,
    devices: Annotated[
        list[str] | None,
        typer.Option("--device", metavar="PATTERN", help="Track only this id or glob, such as keys*; may be repeated."),
    ] = None,
    seed: Seed = 0,
    jobs: Annotated[
        int | None, typer.Option("--jobs", metavar="N", min=1, help="Cores to use; all by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Turn a log of readings into a track for each device."""
    from radiotrack.api.arguments import open_calibration, open_site
    from radiotrack.api.track_to_file import track_to_file
    from radiotrack.api.tracking import check_report
    from radiotrack.cli.track_summary import print_summary
    from radiotrack.formats.track_files import check_output
    from radiotrack.pipeline.result import Options

    output = None if str(output) == "-" else output
    if devices:
        reading["device"] = devices
    place, fitted, warnings = open_calibration(calibration, open_site(site, height, reading))
    inputs = [*logs, site, *place.files, calibration]
    if scheduler is None or output is None or output.suffix:  # a cluster can also write a folder
        check_output(output, inputs, place.frame is not None)
    check_report(report, output, inputs)
    told: list[str] = []

    def alert(warning: str) -> None:
        if warning not in told:
            told.append(warning)
            warn([warning])

    chosen = dict(map(_key_and_value, settings or []))
    options = Options(method, chosen, fitted, causal, seed, jobs, alert=None if scheduler else alert)
    with progress("Tracking") as advance:
        result = track_to_file(logs, place, options, reading, warnings, output, report, scheduler, advance)
    print_summary(replace(result, warnings=tuple(text for text in result.warnings if text not in told)), output, report)


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text} has no value", "Write --set KEY=VALUE.")
    return key, value
