"""The page that `calibrate --report` writes."""

import math
from os import PathLike

import numpy as np

from radiotrack.measurements.kinds import unit_symbol
from radiotrack.models.calibration import Calibration
from radiotrack.report import calibration_tables as tables
from radiotrack.report.law_charts import law_charts
from radiotrack.report.page import write_page
from radiotrack.report.radio_payload import radio_payload
from radiotrack.report.room_tables import taught_table
from radiotrack.report.site_payload import plan_thinning, site_payload, view_extent_m
from radiotrack.report.tables import number
from radiotrack.site.site import Site

MOST_SPOTS = 5000
_RADIUS95_SIGMAS = 2.45
SAME_SPOT_M = 0.1  # anchors' means over one spot differ a little in position


def write_calibration_report(site: Site, calibration: Calibration, path: str | PathLike[str]) -> None:
    drawn = site.with_anchors(site.placed)
    spots_m = np.concatenate([np.empty((0, 3)), *(spots.position_m for spots in calibration.spots.values())])
    _, first = np.unique(np.rint(spots_m / SAME_SPOT_M), axis=0, return_index=True)
    spots_m = spots_m[first].round(2)
    thinned = plan_thinning(site)
    if len(spots_m) > MOST_SPOTS:
        count, spots_m = len(spots_m), spots_m[:: math.ceil(len(spots_m) / MOST_SPOTS)]
        thinned.append(f"The map shows {len(spots_m):,} of {count:,} surveyed spots.")
    radio = None
    if calibration.signal:
        radio, radio_thinning = radio_payload(drawn, calibration, view_extent_m(drawn, spots_m[:, :2]))
        thinned += radio_thinning
    statuses = {anchor: tables.anchor_status(calibration, anchor) for anchor in site.anchor_ids}
    facts = {"anchors ok": f"{sum(status == 'ok' for status in statuses.values()):,} of {len(statuses):,}"}
    if sigmas_m := list(calibration.anchor_sigma_m.values()):
        facts |= {"anchors located": f"{len(sigmas_m):,}", "median sigma": f"{number(float(np.median(sigmas_m)))} m"}
    for kind, error in calibration.cross_validated.items():
        facts[f"{kind} error, cross-validated"] = f"{number(error)} {unit_symbol(kind)}"
    if calibration.rooms and calibration.rooms.right_share is not None:
        facts["right room, cross-validated"] = f"{calibration.rooms.right_share:.0%}"
    floors = site.floor_at(spots_m[:, 2])
    write_page(
        path,
        "calibration.html",
        title="calibration",
        facts=facts,
        warnings=tuple(dict.fromkeys((*site.warnings, *calibration.warnings))),
        styles=("map.css", "report.css"),
        script="calibration-page.js",
        data={
            "site": site_payload(drawn, spots_m[:, :2]),
            "located": _rings(drawn, calibration),
            "health": [{"anchor": anchor, "status": status} for anchor, status in statuses.items()],
            "radio": radio,
            "first": next((anchor for anchor in site.anchor_ids if anchor in calibration.signal), None),
            "spots": [
                {"floor": int(each), "points": spots_m[floors == each, :2].tolist()} for each in np.unique(floors)
            ],
        },
        thinned=thinned,
        anchors=tables.anchor_table(site, calibration),
        rooms=taught_table(calibration.rooms),
        advice=calibration.rooms.advice if calibration.rooms else (),
        laws=law_charts(site, calibration),
        further={
            "Maps compared": tables.map_table(calibration),
            "Materials": tables.material_table(calibration),
            "Scatter": tables.shadowing_table(calibration),
        },
    )


def _rings(site: Site, calibration: Calibration) -> list[dict[str, object]]:
    """Around each located anchor, the circle that holds it 95% of the time."""
    floors = dict(zip(site.anchor_ids, site.floor_at(site.anchors_m[:, 2]).tolist(), strict=True))
    return [
        {
            "floor": floors[name],
            "centre": [round(axis, 3) for axis in calibration.anchors_m[name][:2]],
            "radius": round(_RADIUS95_SIGMAS * sigma_m, 3),
            "guess": tables.anchor_status(calibration, name) == "undetermined",
        }
        for name, sigma_m in calibration.anchor_sigma_m.items()
    ]
