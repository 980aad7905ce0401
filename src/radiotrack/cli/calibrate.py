"""`radiotrack calibrate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from radiotrack.cli.options import Height, ReportFile, SiteFile
from radiotrack.cli.output import say, warn
from radiotrack.cli.progress import progress
from radiotrack.cli.reading import reading_flags
from radiotrack.cli.room_tables import teaching_summary
from radiotrack.formats.options import ReadOptions

if TYPE_CHECKING:
    from radiotrack.models.calibration import Calibration


@reading_flags
def command(
    site: SiteFile,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The calibration to write, as JSON.")],
    survey: Annotated[
        list[str] | None,
        typer.Option(
            "--survey", metavar="FILE", help="Readings at known places: x,y,anchor,value or room,anchor,value."
        ),
    ] = None,
    log: Annotated[list[str] | None, typer.Option("--log", metavar="FILE", help="A log; may be repeated.")] = None,
    truth: Annotated[
        list[str] | None,
        typer.Option(
            "--truth", metavar="FILE", help="None, or one for each --log, in the same order: positions or rooms."
        ),
    ] = None,
    report: ReportFile = None,
    anchors_out: Annotated[
        Path | None,
        typer.Option("--anchors-out", metavar="FILE", help="Also write anchor,x,y,z,sigma, with the located anchors."),
    ] = None,
    height: Height = None,
    annealing: Annotated[
        bool, typer.Option("--annealing", help="Fit walls' materials by simulated annealing, not least squares.")
    ] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Learn a site's anchors, radio map and rooms, and locate unplaced anchors, from a survey or from logs."""
    from radiotrack.api.calibrating import calibrate_quietly

    with progress("Calibrating"):
        calibration, notes = calibrate_quietly(
            site, survey or [], log or [], truth or [], output, report, anchors_out, height, annealing, reading
        )
    for line in (*notes, *_summary(calibration)):
        say(line)
    warn(calibration.warnings)
    say(f"Wrote {output}. Use it with: radiotrack track LOG --site {site} --calibration {output}")


def _summary(calibration: "Calibration") -> Iterator[str]:
    from radiotrack.measurements.kinds import unit_symbol

    width = max(map(len, ["anchor", *calibration.anchors_m]))
    if calibration.anchor_sigma_m:
        yield f"{'anchor':{width}}      x (m)      y (m)   z (m)  sigma (m)  as located from the readings"
    for name, sigma_m in calibration.anchor_sigma_m.items():
        (x, y, z), verdict = calibration.anchors_m[name], calibration.verdicts.get(name)
        guess = "  a guess" if verdict and verdict.status == "undetermined" else ""
        yield f"{name:{width}}  {x:z9.2f}  {y:z9.2f}  {z:z6.2f}  {sigma_m:9.2f}{guess}"
    if laws := (calibration.plan or calibration).signal:
        yield f"{'anchor':{width}}  level at 1 m  noise  floor  exponent"
    for name, law in laws.items():
        floor = "none" if law.floor_dbm is None else f"{law.floor_dbm:.0f}"
        far = "" if law.far_exponent is None else f", {law.far_exponent:.2f} beyond {law.breakpoint_m:.1f} m"
        yield f"{name:{width}}  {law.level_dbm:9.1f} dB  {law.noise_db:5.1f}  {floor:>5}  {law.exponent:.2f}{far}"
    for kind, by_anchor in calibration.ranging.items():
        yield f"{'anchor':{width}}  offset (m)   scale  noise (m)  for {kind}"
        for name, each in by_anchor.items():
            yield f"{name:{width}}  {each.offset_m:10.2f}  {each.scale:6.3f}  {each.noise_m:9.2f}"
    for kind, angle_laws in calibration.angles.items():
        zero = "yaw" if kind == "azimuth" else "offset"
        yield f"{'anchor':{width}}  {zero:>6} (deg)   scale  noise (deg)  for {kind}"
        for name, angle in angle_laws.items():
            zero_deg = angle.yaw_deg if kind == "azimuth" else angle.offset_deg
            yield f"{name:{width}}  {zero_deg:12.1f}  {angle.scale:6.3f}  {angle.noise_deg:11.1f}"
    for name, error_db in calibration.cross_validated_maps_db.items():
        share = calibration.plan.shares.get(name, 0) if calibration.plan else 0
        yield f"The {name} map is off by {error_db:.1f} dB and makes up {share:.0%} of the blend."
    for kind, error in calibration.cross_validated.items():
        yield f"Cross-validated error of {kind}: {error:.2f} {unit_symbol(kind)} RMS, at places left out of the fit."
    if calibration.rooms:
        yield from teaching_summary(calibration.rooms)
    elif not calibration.cross_validated:
        yield "There is no cross-validated error: that needs readings at several known positions."
