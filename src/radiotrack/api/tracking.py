"""`track`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from radiotrack.api.arguments import File, issue_warnings, open_calibration, open_site, several
from radiotrack.errors import InputError
from radiotrack.formats.atomic import check_writable, refuse_overwrite
from radiotrack.formats.logs import read_log
from radiotrack.formats.options import ReadOptions
from radiotrack.models.calibration import Calibration
from radiotrack.pipeline.batch import Progress, track_log
from radiotrack.pipeline.result import Options, Result
from radiotrack.pipeline.table import track_table
from radiotrack.site.site import Site

CLOUD_READINGS = 3_000_000  # past this many, a report goes without the cloud, which would double the memory


def track(
    log: Any,
    site: Site | File,
    *,
    causal: bool = False,
    calibration: Calibration | File | None = None,
    report: File | None = None,
    height: float | str | None = None,
    method: str = "auto",
    set: Mapping[str, object] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    **reading: Unpack[ReadOptions],
) -> pl.DataFrame:
    """Track every device of a log, as `radiotrack track` does.

    `log` is a path, a Polars or pandas frame, a list of dicts, or a list of any of those. Raises `InputError` for bad
    input, and issues `InputWarning` for what was skipped or looks wrong.
    """
    site, sources = open_site(site, height, reading), several(log)
    site, opened, warnings = open_calibration(calibration, site)
    check_report(report, None, [*sources, *site.files, calibration])
    options = Options(method, set or {}, opened, causal, seed, jobs)
    result = track_in_memory(sources, site, options, reading, warnings, report is not None)
    write_report(result, report)
    issue_warnings(result.warnings)
    return track_table(result.rows, site, result.clock)


def track_in_memory(
    sources: list[Any],
    site: Site,
    options: Options,
    reading: ReadOptions,
    warnings: list[str],
    for_report: bool,
    progress: Progress = None,
) -> Result:
    """`warnings` are those that the result should begin with."""
    log = read_log(sources, site, calibration=options.calibration, **reading)
    if for_report and len(log.readings) <= CLOUD_READINGS:
        from radiotrack.report.track_page import CLOUD_POINTS

        options = replace(options, cloud_points=CLOUD_POINTS)
    return track_log(replace(log, warnings=(*warnings, *log.warnings)), site, options, progress)


def check_report(report: File | None, output: File | None, inputs: list[Any]) -> None:
    if report is None:
        return
    if output is not None and Path(output).resolve() == Path(report).resolve():
        raise InputError("the report would replace the track", "Give them different names.", report)
    refuse_overwrite(report, inputs)
    check_writable(report)


def write_report(result: Result, report: File | None) -> None:
    if report is not None:
        from radiotrack.report.track_page import write_track_report

        write_track_report(result, report)
