"""The page that `track --report` writes."""

from collections import Counter
from collections.abc import Mapping
from os import PathLike

import numpy as np

from radiotrack.findings import Findings
from radiotrack.methods.registry import find_method
from radiotrack.pipeline.result import Result
from radiotrack.readings import Kind, Truth
from radiotrack.report.calibration_tables import law_columns
from radiotrack.report.page import write_page
from radiotrack.report.radio_payload import radio_payload
from radiotrack.report.site_payload import plan_thinning, site_payload, view_extent_m
from radiotrack.report.tables import MISSING, Column, duration, filled, number, numbers, plural, status_table
from radiotrack.report.tracks_payload import CLOUD_POINTS, SILENCE_S, silences, tracks_payload
from radiotrack.site.site import Site
from radiotrack.tracks import NO_ROOM, Rows

__all__ = ["CLOUD_POINTS", "write_track_report"]

MOST_MODEL_COLUMNS = 4  # past this many devices, fitted values are summarised


def write_track_report(
    result: Result, path: str | PathLike[str], *, caption: str = "", truth: Truth | None = None
) -> None:
    """`caption` leads the subtitle. The devices that `truth` names can be drawn beside the tracks."""
    site, options = result.site, result.options
    tracks = tracks_payload(result.rows)
    points_m = tracks.points_m()
    radio, radio_thinning = None, list[str]()
    if Kind.RSSI in result.kinds and site.has_positions:
        radio, radio_thinning = radio_payload(site, options.calibration, view_extent_m(site, points_m))
    no_cloud = ["Likely positions were not kept."] * bool(
        tracks.thinned and site.has_positions and not options.cloud_points
    )
    shown = {device["id"]: result.rows[device["id"]] for device in tracks.devices}
    write_page(
        path,
        "track.html",
        title="report",
        subtitle=f"{caption} {_how(result)}".strip(),
        facts=_facts(result),
        warnings=result.warnings,
        styles=("map.css", "player.css", "report.css"),
        script="track-page.js" if site.has_positions else "rooms-page.js",
        data={
            "site": site_payload(site, points_m),
            "health": [{"anchor": entry.anchor, "status": entry.status} for entry in result.health],
            "radio": radio,
            "clock": result.clock,
            "start": tracks.start_s,
            "duration": tracks.duration_s,
            "devices": tracks.devices,
            "truth": tracks_payload(_true_rows(truth, site), tracks.start_s).devices if truth else [],
        },
        has_map=site.has_positions,
        has_cloud=any("cloud" in device for device in tracks.devices),
        thinned=[*tracks.thinned, *no_cloud, *radio_thinning, *plan_thinning(site)],
        anchors=_anchor_table(result),
        anchors_note=_anchors_note(result),
        tracks=_track_table(shown, site),
        model=_model_table(result.findings),
        readings=_reading_table(result),
        notes=result.notes,
    )


def _how(result: Result) -> str:
    options = result.options
    parts = [f"Method {options.method}", *(f"{key}={value}" for key, value in options.settings.items())]
    whole_log = "smoothed" if find_method(options.method).smooths else "filtered"
    parts += ["causal" if options.causal else whole_log, "calibrated" if options.calibration else "no calibration"]
    return ", ".join(parts) + "."


def _facts(result: Result) -> dict[str, str]:
    tracked = [rows for rows in result.rows.values() if len(rows)]
    healthy = sum(entry.status == "ok" for entry in result.health)
    facts = {
        plural(len(tracked), "device"): f"{len(tracked):,}",
        "readings": f"{result.readings_used:,}",
        "anchors ok": f"{healthy:,} of {len(result.health):,}",
    }
    if tracked:
        facts["duration"] = duration(max(r.time_s[-1] for r in tracked) - min(r.time_s[0] for r in tracked))
    if tracked and result.site.has_positions:
        radius_m = float(np.median(np.concatenate([rows.radius95_m for rows in tracked])))
        facts["median radius"] = f"{number(radius_m, 2 if radius_m < 1 else None)} m"
    return facts


def _true_rows(truth: Truth, site: Site) -> dict[str, Rows]:
    paths = {}
    for index, device_id in enumerate(truth.device_ids):
        own = np.flatnonzero(truth.device == index)
        own = own[np.argsort(truth.time_s[own], kind="stable")]
        zeros, z_m = np.zeros((len(own), 3)), truth.position_m[own, 2]
        floor = None if np.isnan(z_m).any() else site.floor_at(z_m)
        paths[device_id] = Rows(truth.time_s[own], truth.position_m[own], zeros[:, :2], zeros[:, 0], zeros, floor=floor)
    return paths


def _anchor_table(result: Result) -> list[Column]:
    health, calibration = result.health, result.options.calibration
    end_s = max((entry.last_heard_s for entry in health if entry.last_heard_s is not None), default=0.0)
    columns = [
        numbers("readings", (entry.readings for entry in health), 0),
        Column("last heard", [_how_long_before(end_s, entry.last_heard_s) for entry in health], "number"),
    ]
    all_fits = [findings.fitted_per_anchor for findings in result.findings.values()]
    for name in dict.fromkeys(name for fits in all_fits for name in fits):
        by_anchor = np.transpose([fits[name] for fits in all_fits if name in fits])
        known = (values[np.isfinite(values)] for values in by_anchor)
        columns.append(numbers(name, (np.median(values) if len(values) else None for values in known)))
    if calibration:
        laws = law_columns(result.site, calibration)
        columns += [Column(f"calibrated {column.heading}", column.cells, column.role) for column in laws]
    return status_table("anchor", {entry.anchor: entry.status for entry in health}, columns)


def _how_long_before(end_s: float, time_s: float | None) -> str:
    if time_s is None:
        return MISSING
    return "at the end" if end_s - time_s < SILENCE_S else f"{duration(end_s - time_s)} earlier"


def _anchors_note(result: Result) -> str:
    fitted = sum(bool(findings.fitted_per_anchor) for findings in result.findings.values())
    return f"Values fitted to the log are medians over {fitted:,} devices." if fitted > 1 else ""


def _track_table(rows_by_device: Mapping[str, Rows], site: Site) -> list[Column]:
    followed_s, favourites = [], []
    for rows in rows_by_device.values():
        steps_s = np.diff(rows.time_s)
        steps_s[silences(rows.time_s)] = 0
        followed_s.append(float(steps_s.sum()))
        favourites.append(MISSING)
        if site.room_names and rows.room is not None and steps_s.any():
            in_room_s = np.bincount(rows.room[:-1] - NO_ROOM, steps_s)
            name = ("no room", *site.room_names)[in_room_s.argmax()]
            favourites[-1] = f"{name} ({in_room_s.max() / in_room_s.sum():.0%})"
    radii_m = [float(np.median(rows.radius95_m)) for rows in rows_by_device.values()]
    return [
        Column("device", list(rows_by_device)),
        numbers("rows", map(len, rows_by_device.values()), 0),
        Column("followed for", [duration(seconds) for seconds in followed_s], "number"),
        *filled([numbers("median radius (m)", radii_m), Column("mostly in", favourites)]),
    ]


def _model_table(findings: Mapping[str, Findings]) -> list[Column]:
    fits = {device_id: found.fitted for device_id, found in findings.items() if found.fitted}
    names = list(dict.fromkeys(name for fitted in fits.values() for name in fitted))
    if not names:
        return []
    values = {device_id: [fitted.get(name, np.nan) for name in names] for device_id, fitted in fits.items()}
    if len(fits) > MOST_MODEL_COLUMNS:
        known = [row[np.isfinite(row)] for row in np.transpose(list(values.values()))]
        shares = {"lowest": 0, f"median of {len(fits):,} devices": 50, "highest": 100}
        values = {
            heading: [float(np.percentile(row, share)) if len(row) else np.nan for row in known]
            for heading, share in shares.items()
        }
    return [Column("", names), *(Column(heading, list(map(number, own)), "number") for heading, own in values.items())]


def _reading_table(result: Result) -> list[Column]:
    counted: Counter[str] = Counter()
    for findings in result.findings.values():
        counted.update(findings.counts)
    counts = {"used": result.readings_used, **counted}
    counts |= {f"skipped: {reason}": count for reason, count in result.skipped.most_common()}
    return [Column("", list(counts)), numbers("count", counts.values(), 0)]
