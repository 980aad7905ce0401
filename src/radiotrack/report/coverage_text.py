"""Coverage in words, for the terminal and the picture."""

import math

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.measurements.kinds import MEASUREMENTS
from radiotrack.models.path_loss import FREE_SPACE_EXPONENT
from radiotrack.readings import Kind
from radiotrack.report.coverage import TYPICAL_SCATTER_DB, Bound, Coverage, Spot, percentile
from radiotrack.report.tables import number
from radiotrack.site.site import Site
from radiotrack.tracks import NO_ROOM


def coverage_summary(site: Site, coverage: Coverage) -> list[str]:
    lines = [assumptions(coverage)]
    kinds = [
        ("RSSI error", coverage.signal, " m"),
        ("Range GDOP", coverage.ranges, ""),
        ("TDOA GDOP", coverage.tdoa, ""),
    ]
    if coverage.azimuths and coverage.both_angles:
        kinds += [
            ("Azimuth error", coverage.azimuths, " m"),
            ("Azimuth and elevation error", coverage.both_angles, " m"),
        ]
    for name, bound, unit in kinds:
        lines.append(f"{name}: {_spread(bound.error, unit)}.")
        lines.append(f"  One more anchor helps most at {spot_name(site, bound.spot, coverage.grid.cell_m)}:")
        lines.append(f"  {_spread(bound.improved, unit)}.")
    return lines


def assumptions(coverage: Coverage) -> str:
    typical = f"exponent {FREE_SPACE_EXPONENT:g} and {TYPICAL_SCATTER_DB:g} dB of scatter"
    radio = "the calibration's noise" if coverage.calibrated else typical
    angles = f" Angles are good to {MEASUREMENTS[Kind.AZIMUTH].typical_noise:g}° unless calibrated." * bool(
        coverage.azimuths
    )
    return f"The least error from one reading of each anchor, with {radio} for RSSI.{angles}"


def spot_name(site: Site, spot: Spot, cell_m: float) -> str:
    """Such as `x 3.2, y 10.9 (upstairs, hall)`, to about the size of a cell."""
    decimals = max(0, -math.floor(math.log10(cell_m)))
    x_m, y_m = spot.position_m[:2]
    details = [site.floors[spot.floor].name] if site.has_storeys else []
    details += [site.room_names[spot.room]] if spot.room != NO_ROOM else []
    if site.frame is not None:
        lat, lon = site.frame.to_degrees(np.array([x_m]), np.array([y_m]))
        details.append(f"lat {lat[0]:.{decimals + 5}f}, lon {lon[0]:.{decimals + 5}f}")
    return f"x {x_m:z.{decimals}f}, y {y_m:z.{decimals}f}" + (f" ({', '.join(details)})" if details else "")


def median_change(bound: Bound, unit: str) -> str:
    before, after = (_amount(percentile(errors, 50), unit) for errors in (bound.error, bound.improved))
    return f"site median {before}; {after} with an anchor at the star"


def _spread(errors: Floats, unit: str) -> str:
    return f"median {_amount(percentile(errors, 50), unit)}, 90th percentile {_amount(percentile(errors, 90), unit)}"


def _amount(value: float, unit: str) -> str:
    return number(value) + unit if math.isfinite(value) else "unbounded"
