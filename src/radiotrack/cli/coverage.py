"""`radiotrack coverage`."""

from pathlib import Path
from typing import Annotated

import typer

from radiotrack.cli.options import CalibrationFile, SiteFile
from radiotrack.cli.output import say, warn
from radiotrack.errors import InputError

_FORMATS = (".png", ".svg", ".pdf")


def command(
    site_file: SiteFile,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE.png", help="The picture: .png, .svg or .pdf.")
    ],
    calibration_file: CalibrationFile = None,
) -> None:
    """Draw the expected signal and the least possible error, and name the best spot for one more anchor."""
    from radiotrack.api.arguments import open_calibration
    from radiotrack.cli.progress import progress
    from radiotrack.formats.atomic import check_writable, refuse_overwrite
    from radiotrack.formats.sites import load_site
    from radiotrack.report.coverage import assess_coverage
    from radiotrack.report.coverage_picture import write_coverage_picture
    from radiotrack.report.coverage_text import coverage_summary

    if output.suffix.lower() not in _FORMATS:
        raise InputError("this is not the name of a picture", f"End it in one of {', '.join(_FORMATS)}.", output)
    check_writable(output)
    site = load_site(site_file)
    refuse_overwrite(output, [site_file, calibration_file, *site.files])
    site, calibration, warnings = open_calibration(calibration_file, site)
    if not site.has_positions:
        remedy = "Give each anchor x and y, or locate them with `radiotrack calibrate` and pass its --calibration."
        raise InputError("no anchor has a position", remedy, site_file)
    if unplaced := [name for name, placed in zip(site.anchor_ids, site.placed, strict=True) if not placed]:
        warnings.append(f"Anchors without a position are left out: {', '.join(unplaced)}.")
        site = site.with_anchors(site.placed)
    warn([*site.warnings, *warnings])
    with progress("Mapping"):
        coverage = assess_coverage(site, calibration)
        write_coverage_picture(site, coverage, output)
    for line in coverage_summary(site, coverage):
        say(line)
    say(f"Wrote {output}")
