"""The routes by which the page teaches rooms. They change with the page."""

from typing import Annotated, Any

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from radiotrack.errors import InputError
from radiotrack.live.listing import rooms_of
from radiotrack.live.service import Service
from radiotrack.live.sites.draft import Id, Name
from radiotrack.live.teaching.learning import assessment

RoomName = Annotated[Name, Field(min_length=1)]


class Whereabouts(BaseModel):
    device: Id
    room: RoomName


class Stop(BaseModel):
    device: Id
    keep: bool = True


class Renaming(BaseModel):
    room: Id
    name: RoomName


def teaching_router(service: Service) -> APIRouter:
    router, teacher = APIRouter(prefix="/page", include_in_schema=False), service.teacher

    @router.get("/lessons")
    async def lessons() -> dict[str, Any]:
        return {
            "recording": teacher.recordings(),
            "lessons": [lesson.model_dump(exclude={"readings"}) for lesson in teacher.lessons],
            "file": str(teacher.path.absolute()),
            **assessment(teacher.lessons, service.calibration),
        }

    @router.post("/lessons")
    async def start(lesson: Whereabouts) -> dict[str, Any]:
        await teacher.start(lesson.device, lesson.room)
        return await lessons()

    @router.post("/lessons/stop")
    async def stop(lesson: Stop) -> dict[str, Any]:
        await teacher.stop(lesson.device, keep=lesson.keep)
        return await lessons()

    @router.post("/lessons/rename")
    async def rename(renaming: Renaming) -> dict[str, Any]:
        await teacher.rename({renaming.room: renaming.name})
        return await lessons()

    @router.delete("/lessons/{lesson_id}")
    async def delete(lesson_id: int) -> dict[str, Any]:
        if not await teacher.delete(lesson_id):
            raise HTTPException(404, "that lesson has been deleted already.")
        return await lessons()

    @router.post("/correction", status_code=204)
    async def correct(truth: Whereabouts) -> None:
        floors = {room["name"]: room["floor"] for room in rooms_of(service)}
        if truth.room not in floors:
            raise InputError("there is no such room", "Add it under Teach.")
        await teacher.correct(truth.device, truth.room, floors[truth.room])

    return router
