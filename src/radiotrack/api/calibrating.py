"""`calibrate`."""

from dataclasses import replace
from itertools import combinations, zip_longest
from pathlib import Path
from typing import Any, Unpack

from radiotrack.api.arguments import File, issue_warnings, open_site, several
from radiotrack.calibration.fit import fit_calibration
from radiotrack.diagnosis.calibrating import diagnose_inputs, with_mistakes
from radiotrack.errors import InputError
from radiotrack.formats.anchors import located_anchor_table
from radiotrack.formats.atomic import check_writable, refuse_overwrite
from radiotrack.formats.calibration_file import write_calibration
from radiotrack.formats.logs import read_log
from radiotrack.formats.options import ReadOptions
from radiotrack.formats.surveys import read_survey
from radiotrack.formats.table_writers import TABLE_FORMATS, format_of, write_table
from radiotrack.formats.truth import read_truth
from radiotrack.models.calibration import Calibration
from radiotrack.models.located import anchor_sigmas_m, with_located_anchors
from radiotrack.readings import Log, Survey, Truth
from radiotrack.site.site import Site


def calibrate(
    site: Site | File,
    *,
    survey: Any = None,
    log: Any = None,
    truth: Any = None,
    output: File | None = None,
    report: File | None = None,
    anchors_out: File | None = None,
    height: float | str | None = None,
    annealing: bool = False,
    **reading: Unpack[ReadOptions],
) -> Calibration:
    """Learn a site's anchors and radio map, and locate its unplaced anchors, as `radiotrack calibrate` does.

    `survey`, `log` and `truth` each take a path, a Polars or pandas frame, a list of dicts, or a list of any of those.
    Give no truth, or one for each log. The calibration's warnings are also issued as `InputWarning`.
    """
    sources = several(survey), several(log), several(truth)
    calibration, _ = calibrate_quietly(site, *sources, output, report, anchors_out, height, annealing, reading)
    issue_warnings(calibration.warnings)
    return calibration


def calibrate_quietly(
    site: Site | File,
    surveys: list[Any],
    logs: list[Any],
    truths: list[Any],
    output: File | None,
    report: File | None,
    anchors_out: File | None,
    height: float | str | None,
    annealing: bool,
    reading: ReadOptions,
) -> tuple[Calibration, list[str]]:
    """The calibration, and notes on how the logs' columns were understood."""
    if not surveys and not logs:
        raise InputError("there is nothing to calibrate from", "Give a --survey, or a --log with or without --truth.")
    if truths and len(truths) != len(logs):
        cause = f"there are {len(logs)} --log and {len(truths)} --truth"
        raise InputError(cause, "Give no --truth, or one for each --log, in the same order.")
    outputs = [path for path in (output, report, anchors_out) if path]
    for earlier, later in combinations(outputs, 2):
        if Path(earlier).resolve() == Path(later).resolve():
            what = "report" if later is report else "anchors' table"
            cause = f"the {what} would replace the {'calibration' if earlier is output else 'report'}"
            raise InputError(cause, "Give them different names.", later)
    if anchors_out:
        format_of(anchors_out, TABLE_FORMATS)
    site = open_site(site, height, reading)
    if annealing and not any(len(floor.walls_m) for floor in site.floors):
        raise InputError("--annealing fits the materials of walls, and the site has none", "Add `walls`, or drop it.")
    for path in outputs:
        refuse_overwrite(path, [*site.files, *surveys, *logs, *truths])
        check_writable(path)

    read_logs = [read_log(source, site, **reading) for source in logs]
    read_truths = [read_truth(source, site.frame, **reading) for source in truths]
    read_surveys = [read_survey(source, site, **reading) for source in surveys]
    mistakes = diagnose_inputs(site, read_logs, read_surveys)
    try:
        calibration = fit_calibration(
            site,
            surveys=read_surveys,
            logs=list(zip_longest(read_logs, read_truths)),
            optimiser="annealing" if annealing else "least-squares",
        )
    except InputError:
        if not mistakes:
            raise
        raise InputError(f"nothing could be fitted, since {mistakes[0].text}") from None
    calibration = replace(calibration, warnings=(*site.warnings, *calibration.warnings))
    if mistakes:
        inputs: list[Site | Log | Survey | Truth] = [site, *read_logs, *read_surveys, *read_truths]
        of_files = [text for each in inputs for text in each.warnings]
        calibration = with_mistakes(calibration, site, mistakes, of_files)
    if output:
        write_calibration(calibration, output)
    site = with_located_anchors(site, calibration)
    if anchors_out:
        write_table(located_anchor_table(site, anchor_sigmas_m(site, calibration)), anchors_out)
    if report:
        from radiotrack.report.calibration_page import write_calibration_report

        write_calibration_report(site, calibration, report)
    return calibration, list(dict.fromkeys(note for log in read_logs for note in log.notes))
