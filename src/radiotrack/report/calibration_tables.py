"""A calibration's fitted values as tables."""

import math
from collections.abc import Mapping, Sequence

from radiotrack.models.calibration import Calibration, SignalLaw
from radiotrack.report.tables import Column, filled, number, numbers, status_table
from radiotrack.site.site import Site

_SIGNAL_VALUES = (
    ("level at 1 m (dBm)", "level_dbm", 1),
    ("exponent", "exponent", 2),
    ("far exponent", "far_exponent", 2),
    ("breakpoint (m)", "breakpoint_m", None),
    ("noise (dB)", "noise_db", 1),
    ("floor (dBm)", "floor_dbm", 1),
)
_RANGE_VALUES = (("offset (m)", "offset_m", 3), ("scale", "scale", 4), ("noise (m)", "noise_m", 3))
_ANGLE_VALUES = (("scale", "scale", 3), ("noise (deg)", "noise_deg", 1))
_YAW, _ANGLE_OFFSET = ("yaw (deg)", "yaw_deg", 1), ("offset (deg)", "offset_deg", 1)


def signal_laws(site: Site, calibration: Calibration) -> Mapping[str, SignalLaw]:
    """The laws that this site's radio map uses."""
    return calibration.plan.signal if calibration.plan and site.floors else calibration.signal


def law_columns(site: Site, calibration: Calibration) -> list[Column]:
    """The laws of every kind, with a cell for each of the site's anchors."""
    groups: list[tuple[str, Mapping[str, object], Sequence[tuple[str, str, int | None]]]] = [
        ("", signal_laws(site, calibration), _SIGNAL_VALUES),
        *((f"{kind} ", laws, _RANGE_VALUES) for kind, laws in calibration.ranging.items()),
        *(
            (f"{kind} ", laws, (_YAW if kind == "azimuth" else _ANGLE_OFFSET, *_ANGLE_VALUES))
            for kind, laws in calibration.angles.items()
        ),
    ]
    return filled(
        numbers(prefix + heading, (getattr(laws.get(anchor), field, None) for anchor in site.anchor_ids), decimals)
        for prefix, laws, values in groups
        for heading, field, decimals in values
    )


def anchor_status(calibration: Calibration, anchor: str) -> str:
    if anchor in calibration.verdicts:
        return calibration.verdicts[anchor].status
    if anchor in calibration.anchor_sigma_m:
        return "ok"
    in_rooms = (*calibration.rooms.anchors, *calibration.rooms.gains_db) if calibration.rooms else ()
    fitted = calibration.signal, *calibration.ranging.values(), *calibration.angles.values(), in_rooms
    return "ok" if any(anchor in laws for laws in fitted) else "not fitted"


def anchor_table(site: Site, calibration: Calibration) -> list[Column]:
    spots = [len(calibration.spots[anchor]) if anchor in calibration.spots else None for anchor in site.anchor_ids]
    statuses = {anchor: anchor_status(calibration, anchor) for anchor in site.anchor_ids}
    columns = [*_located_columns(site, calibration), numbers("spots", spots, 0), *law_columns(site, calibration)]
    return status_table("anchor", statuses, columns)


def _located_columns(site: Site, calibration: Calibration) -> list[Column]:
    located = {name: (*calibration.anchors_m[name], sigma_m) for name, sigma_m in calibration.anchor_sigma_m.items()}
    return [
        numbers(heading, (located[name][index] if name in located else None for name in site.anchor_ids), 2)
        for index, heading in enumerate(("located x (m)", "y (m)", "z (m)", "sigma (m)"))
    ]


def map_table(calibration: Calibration) -> list[Column]:
    """Each kind of map that was tried."""
    errors_db, shares = calibration.cross_validated_maps_db, calibration.plan.shares if calibration.plan else {}
    return filled(
        [
            Column("map", list(errors_db)),
            numbers("cross-validated error (dB)", errors_db.values(), 2),
            numbers("share in the blend", (shares.get(name) for name in errors_db), 2),
        ]
    )


def material_table(calibration: Calibration) -> list[Column]:
    if calibration.plan is None:
        return []
    losses_db, materials = dict(calibration.plan.wall_loss_db), calibration.plan.materials
    if calibration.plan.storey_loss_db is not None:
        losses_db["(one storey)"] = calibration.plan.storey_loss_db
    names = list(dict.fromkeys([*losses_db, *materials]))
    columns = [Column("material", names), numbers("loss (dB)", map(losses_db.get, names), 1)]
    for share in ("reflection", "transmission"):
        columns.append(numbers(share, (getattr(materials.get(name), share, None) for name in names), 2))
    return filled(columns)


def shadowing_table(calibration: Calibration) -> list[Column]:
    shadowing = (calibration.plan or calibration).shadowing
    if shadowing is None:
        return []
    parts_db = {
        f"shared within {number(shadowing.patch_m)} m": shadowing.patch_db,
        f"shared within {math.degrees(shadowing.bearing_rad):.0f}° of bearing": shadowing.bearing_db,
        "of one spot": shadowing.spot_db,
        "of one reading": shadowing.reading_db,
    }
    return [Column("scatter about the law", list(parts_db)), numbers("deviation (dB)", parts_db.values(), 1)]
