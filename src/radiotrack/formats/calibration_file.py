"""The calibration file: versioned JSON."""

import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from radiotrack.errors import InputError
from radiotrack.formats.atomic import atomic_output
from radiotrack.models.calibration import (
    AngleLaw,
    Calibration,
    Fingerprint,
    Material,
    PlanFit,
    RangeLaw,
    RoomFit,
    Shadowing,
    SignalLaw,
    Spots,
    TaughtRoom,
    Verdict,
)
from radiotrack.models.located import with_located_anchors
from radiotrack.site.site import Site

FORMAT = "radiotrack-calibration"
VERSION = 2  # it renames one key and adds optional ones, so version 1 is read by the same code

_MOVED_M = 0.25  # an anchor's position may be corrected by this much, or by 1% of the site's size
_AGAIN = "Make it again with `radiotrack calibrate`."
_POSITIVE = {"noise_db", "breakpoint_m", "patch_m", "bearing_rad", "scale", "transmission"}
_NOT_NEGATIVE = {"noise_m", "noise_deg", "reflection"}
_FLAT_LIST = re.compile(r"\[\n[-+\d\s.,e]+\]")

Source = str | PathLike[str]
Record = TypeVar("Record", SignalLaw, RangeLaw, AngleLaw, Shadowing, Material)


def read_calibration(path: Source, site: Site) -> Calibration:
    """Read a file and check that it belongs to the site. Its warnings are those of that check."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig", errors="replace")
    except OSError as problem:
        raise InputError(f"cannot read the calibration: {problem.strerror}", "Check the path.", path) from None
    calibration = calibration_from_json(text, path)
    return replace(calibration, warnings=tuple(check_calibration(calibration, site, path)))


def write_calibration(calibration: Calibration, path: Source) -> None:
    with atomic_output(Path(path)) as temporary:
        Path(temporary).write_text(calibration_to_json(calibration), encoding="utf-8")


def check_calibration(calibration: Calibration, site: Site, file: Source | None = None) -> list[str]:
    """Raise InputError for a calibration of another site, and return warnings about one that fits in part."""
    remedy = "Use the site that it was made for, or run `radiotrack calibrate` on this one."
    unplaced, site = list(compress(site.anchor_ids, ~site.placed)), with_located_anchors(site, calibration)
    here = dict(zip(site.anchor_ids, site.anchors_m, strict=True))
    in_rooms = {*calibration.rooms.anchors, *calibration.rooms.gains_db} if calibration.rooms else set()
    if not (known := in_rooms | set(calibration.anchors_m)) & set(here):
        cause = f"its anchors are {_some(sorted(known))}, and this site's are {_some(list(here))}"
        raise InputError(f"the calibration is of another site: {cause}", remedy, file)
    shared = [name for name in compress(here, site.placed) if name in calibration.anchors_m]
    allowed_m = max(_MOVED_M, 0.01 * float(np.ptp(site.anchors_m[site.placed, :2], axis=0).max())) if shared else 0.0
    moved_m = {name: math.dist(here[name][:2], calibration.anchors_m[name][:2]) for name in shared}
    if moved := [name for name in shared if moved_m[name] > allowed_m]:
        cause = f"{_some(moved)} stood up to {max(moved_m.values()):.1f} m from where this site has them"
        raise InputError(f"the calibration is of another site, or anchors have moved: {cause}", remedy, file)
    warnings = []
    fitted = in_rooms.union(calibration.signal, *calibration.ranging.values(), *calibration.angles.values())
    if missing := [name for name in here if name not in fitted and name not in calibration.anchor_sigma_m]:
        warnings.append(f"The calibration does not cover {_some(missing)}, so they are used uncalibrated.")
    guessed = {name for name, verdict in calibration.verdicts.items() if verdict.status == "undetermined"}
    if guesses := [name for name in unplaced if name in guessed]:
        cause = f"The positions of {_some(guesses)} are guesses, as the calibration's readings did not determine them"
        warnings.append(f"{cause}. Measure their x and y, or calibrate with readings on all sides of them.")
    if calibration.signal and calibration.plan is None and any(len(floor.walls_m) for floor in site.floors):
        warnings.append("The calibration was made without the plan. Calibrate again to put the walls in the radio map.")
    return warnings


def calibration_to_json(calibration: Calibration) -> str:
    content = asdict(calibration)
    content["spots"] = {
        name: {column: np.round(values, 3).tolist() for column, values in columns.items()}
        for name, columns in content.pop("spots").items()
    }
    text = json.dumps({"format": FORMAT, "version": VERSION, **content}, indent=1, allow_nan=False, default=float)
    return _FLAT_LIST.sub(lambda numbers: "".join(numbers[0].split()), text) + "\n"


def calibration_from_json(text: str, file: Source | None = None) -> Calibration:
    try:
        raw = json.loads(text)
    except json.JSONDecodeError as problem:
        raise InputError(f"the calibration is not JSON: {problem.msg}", _AGAIN, file, problem.lineno) from None
    if not isinstance(raw, dict) or raw.get("format") != FORMAT:
        raise InputError("this is not a calibration file", "Make one with `radiotrack calibrate`.", file)
    if raw.get("version") not in range(1, VERSION + 1):
        cause = f"the calibration has format version {raw.get('version')!r}, and this radiotrack reads 1 to {VERSION}"
        raise InputError(cause, "Upgrade radiotrack, or calibrate again.", file)
    try:
        return _calibration(_renamed(raw) if raw["version"] == 1 else raw)
    except KeyError as problem:
        raise InputError(f"the calibration lacks {problem}", _AGAIN, file) from None
    except (TypeError, ValueError, AttributeError, OverflowError) as problem:
        raise InputError(f"the calibration is damaged: {problem}", _AGAIN, file) from None


def _renamed(raw: Any) -> Any:
    """Version 1 called a law's and a spot's `extra_sigma_db` by another name."""
    if not isinstance(raw, dict):
        return raw
    is_record = "level_dbm" in raw or "mean_dbm" in raw  # and not a mapping by anchor, whose keys are the user's
    return {"extra_sigma_db" if is_record and key == "doubt_db" else key: _renamed(value) for key, value in raw.items()}


def _calibration(raw: Mapping[str, Any]) -> Calibration:
    return Calibration(
        anchors_m={name: (_number(x), _number(y), _number(z)) for name, (x, y, z) in raw["anchors_m"].items()},
        signal=_records(SignalLaw, raw["signal"]),
        ranging=_each(lambda laws: _records(RangeLaw, laws), raw["ranging"]),
        angles=_each(lambda laws: _records(AngleLaw, laws), raw.get("angles", {})),
        warnings=tuple(map(str, raw["warnings"])),
        spots=_each(_spots, raw["spots"]),
        shadowing=_record(Shadowing, raw["shadowing"]) if raw["shadowing"] else None,
        plan=_plan(raw["plan"]) if raw["plan"] else None,
        position_sigma_m=_number(raw["position_sigma_m"]),
        verdicts=_each(lambda verdict: Verdict(verdict["status"], str(verdict["detail"])), raw["verdicts"]),
        cross_validated=_each(_number, raw["cross_validated"]),
        cross_validated_maps_db=_each(_number, raw["cross_validated_maps_db"]),
        anchor_sigma_m=_each(_number, raw.get("anchor_sigma_m", {})),
        own_frame=bool(raw.get("own_frame")),
        rooms=_rooms(raw["rooms"]) if raw.get("rooms") else None,
    )


def _rooms(raw: Mapping[str, Any]) -> RoomFit:
    def table(rows: Mapping[str, Any]) -> dict[str, dict[str, float]]:
        return _each(lambda row: _each(_not_negative, row), rows)

    return RoomFit(
        anchors=tuple(map(str, raw["anchors"])),
        taught=_each(_taught_room, raw["taught"]),
        floor_dbm=None if raw["floor_dbm"] is None else _number(raw["floor_dbm"]),
        moves=table(raw["moves"]),
        gains_db=_each(_number, raw["gains_db"]),
        right_share=None if raw["right_share"] is None else _number(raw["right_share"]),
        confusion=table(raw["confusion"]),
        advice=tuple(map(str, raw["advice"])),
    )


def _taught_room(raw: Mapping[str, Any]) -> TaughtRoom:
    prints = tuple(
        Fingerprint(_number(each["seconds"]), _each(_number, each["mean_dbm"]), _each(_not_negative, each["spread_db"]))
        for each in raw["fingerprints"]
    )
    if not prints or any(each.seconds <= 0 or each.mean_dbm.keys() != each.spread_db.keys() for each in prints):
        raise ValueError("a taught room has no fingerprints, or one without seconds or spreads")
    return TaughtRoom(_not_negative(raw["seconds"]), prints)


def _not_negative(value: object) -> float:
    if (number := _number(value)) < 0:
        raise ValueError(f"{number} must not be negative")
    return number


def _plan(raw: Mapping[str, Any]) -> PlanFit:
    materials = _records(Material, raw["materials"])
    for name, material in materials.items():
        if material.reflection + material.transmission > 1:
            raise ValueError(f"{name!r} reflects and transmits more power than it receives")
    return PlanFit(
        signal=_records(SignalLaw, raw["signal"]),
        shadowing=_record(Shadowing, raw["shadowing"]) if raw["shadowing"] else None,
        shares=_each(_number, raw["shares"]),
        wall_loss_db=_each(_number, raw["wall_loss_db"]),
        materials=materials,
        storey_loss_db=None if raw["storey_loss_db"] is None else _number(raw["storey_loss_db"]),
    )


def _spots(raw: Mapping[str, Any]) -> Spots:
    position_m, *columns = (np.array(raw[column.name], np.float64) for column in fields(Spots))
    spots = Spots(position_m.reshape(-1, 3), *columns)
    if any(column.shape != (len(spots.position_m),) for column in columns):
        raise ValueError("the columns of an anchor's spots differ in length")
    if not all(np.isfinite(column).all() for column in (position_m, *columns)) or (spots.readings <= 0).any():
        raise ValueError("a spot has no readings, or a value that is not finite")
    return spots


def _each(convert: Callable[[Any], Any], raw: Mapping[str, Any]) -> dict[str, Any]:
    return {name: convert(value) for name, value in raw.items()}


def _records(kind: type[Record], raw: Mapping[str, Any]) -> dict[str, Record]:
    return {name: _record(kind, value) for name, value in raw.items()}


def _record(kind: type[Record], raw: Mapping[str, Any]) -> Record:
    optional = {column.name for column in fields(kind) if column.default is None}
    values = {name: _number(value) for name, value in raw.items() if value is not None or name not in optional}
    for name, value in values.items():
        signed = kind is AngleLaw and name == "scale"
        if (name in _POSITIVE and (abs(value) if signed else value) <= 0) or (name in _NOT_NEGATIVE and value < 0):
            raise ValueError(f"{name} is {value}, and must be positive")
    return kind(**values)


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{value!r} stands where a number belongs")
    return float(value)


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
