"""The part of a site that the page edits, as plain values."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from radiotrack.formats.gateways.names import MAX_ID_CHARACTERS, public_id
from radiotrack.live.sources.device_filter import DeviceFilter
from radiotrack.site.plan import DOOR_MATERIAL, Floor
from radiotrack.site.site import Site


def _one_line(text: str) -> str:
    if any(letter < " " or "\x7f" <= letter <= "\x9f" or letter in "\u2028\u2029" for letter in text):
        raise ValueError("it holds a line break or a control character")
    return text


Id = Annotated[str, Field(max_length=MAX_ID_CHARACTERS)]
Name = Annotated[Id, AfterValidator(str.strip), AfterValidator(_one_line)]
Metres = Annotated[float, Field(allow_inf_nan=False, ge=-1e8, le=1e8)]
Point = tuple[Metres, Metres]
Outline = Annotated[list[Point], Field(min_length=3)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid")


class AnchorDraft(_Part):
    id: Annotated[Id, Field(min_length=1)]
    name: Name = ""
    room: Name = ""
    floor: Name = ""
    x: Metres | None = None
    y: Metres | None = None
    z: Metres | None = None
    yaw: Metres | None = None


class DeviceDraft(_Part):
    """An id or a pattern of ids, with the name to show; or, without an id, a pattern of the names that devices send."""

    id: Annotated[Id, AfterValidator(public_id)] = ""
    name: Name = ""

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if not (self.id or self.name):
            raise ValueError("a device needs an id or a name")
        return self


class PictureDraft(_Part):
    id: Id
    width: Annotated[Metres, Field(gt=0)]
    origin: Point = (0.0, 0.0)


class RoomDraft(_Part):
    name: Name
    points: Outline
    holes: list[Outline] = []


class FloorDraft(_Part):
    name: Name = ""
    elevation: Metres = 0.0
    picture: PictureDraft | None = None
    rooms: list[RoomDraft] = []
    doors: list[tuple[Metres, Metres, Metres, Metres]] = []
    walls_from_rooms: bool = True
    walls: list[tuple[Metres, Metres, Metres, Metres, Name]] = []  # those of a site that gave its own
    stairs: list[Outline] = []
    occupancy_of: int | None = None  # which of the known occupancy maps it has


class Draft(_Part):
    anchors: list[AnchorDraft] = []
    devices: list[DeviceDraft] | None = []  # None follows every device
    exclude_devices: list[DeviceDraft] = []
    floors: list[FloorDraft] = []

    def geometry(self) -> dict[str, Any]:
        """All that the tracker depends on."""
        cosmetic = {"anchors": {"__all__": {"name"}}, "floors": {"__all__": {"picture"}}}
        return self.model_dump(include={"anchors", "floors"}, exclude=cosmetic)


def draft_of(
    site: Site,
    devices: DeviceFilter,
    anchor_names: Mapping[str, str],
    picture_id: Callable[[Path], str],
    occupancy_number: Callable[[Floor], int | None],
) -> Draft:
    """Not validated: a site file may hold longer names than the page can save."""
    listed = [
        DeviceDraft.model_construct(id=each, name=devices.given_names.get(each.lower(), ""))
        for each in map(public_id, devices.ids)
    ]
    excluded = [DeviceDraft.model_construct(id=public_id(each)) for each in devices.excluded_ids]
    return Draft.model_construct(
        anchors=[_anchor(site, index, anchor_names) for index in range(len(site.anchor_ids))],
        devices=None if devices.is_empty else listed + [DeviceDraft.model_construct(name=n) for n in devices.names],
        exclude_devices=excluded + [DeviceDraft.model_construct(name=name) for name in devices.excluded_names],
        floors=[_floor(floor, picture_id, occupancy_number(floor)) for floor in site.floors],
    )


def renamed_rooms(before: Draft, after: Draft, taught: Collection[str]) -> dict[str, str]:
    """New names by old ones, where an outline stayed, its old name has gone and its new one was no room's."""
    old, new = (
        {(floor.name, *room.points): room.name for floor in draft.floors for room in floor.rooms}
        for draft in (before, after)
    )
    known = {*old.values(), *(anchor.room for anchor in before.anchors), *taught}
    kept = {*new.values(), *(anchor.room for anchor in after.anchors)}
    return {name: new[key] for key, name in old.items() if key in new and name not in kept and new[key] not in known}


def _anchor(site: Site, index: int, names: Mapping[str, str]) -> AnchorDraft:
    yaw = np.nan if site.given_yaws_deg is None else site.given_yaws_deg[index]
    x, y, z, yaw = (None if np.isnan(value) else float(value) for value in (*site.given_anchors_m[index], yaw))
    floor = site.given_floors[index] if site.given_floors else ""
    if not floor and site.floors and site.placed[index]:
        floor = site.floors[site.floor_at(site.anchors_m[:, 2])[index]].name
    anchor_id, room = site.anchor_ids[index], site.given_rooms[index] if site.given_rooms else ""
    place: dict[str, Any] = {"x": x, "y": y, "z": z, "yaw": yaw}
    return AnchorDraft.model_construct(id=anchor_id, name=names.get(anchor_id, ""), room=room, floor=floor, **place)


def _floor(floor: Floor, picture_id: Callable[[Path], str], occupancy_of: int | None) -> FloorDraft:
    if floor.marked_doors_m is None:
        given = [(*ends, name) for ends, name in zip(floor.walls_m.tolist(), floor.wall_materials, strict=True)]
        doors = [wall[:4] for wall in given if wall[4] == DOOR_MATERIAL]
        walls = [wall for wall in given if wall[4] != DOOR_MATERIAL]
    else:
        doors, walls = _tuples(floor.marked_doors_m), []
    picture = floor.picture
    return FloorDraft.model_construct(
        name=floor.name,
        elevation=float(floor.elevation_m),
        picture=picture and PictureDraft(id=picture_id(picture.path), width=picture.width_m, origin=picture.origin_m),
        rooms=[
            RoomDraft.model_construct(name=r.name, points=_tuples(r.outline_m), holes=list(map(_tuples, r.holes_m)))
            for r in floor.rooms
        ],
        doors=doors,
        walls_from_rooms=floor.marked_doors_m is not None or not (floor.rooms or walls or doors),
        walls=walls,
        stairs=list(map(_tuples, floor.stairs_m)),
        occupancy_of=occupancy_of,
    )


def _tuples(rows: np.ndarray) -> list[Any]:
    return list(map(tuple, rows.tolist()))
