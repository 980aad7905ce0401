"""Lessons, in a file of their own beside the site, where no retention or size limit of the store reaches them."""

import os
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from radiotrack.errors import InputError
from radiotrack.formats.atomic import atomic_output

FORMAT, VERSION = "radiotrack-lessons", 1


class SavedLesson(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    id: int
    room: str
    device: str
    time: float  # epoch seconds, of its start
    seconds: float
    is_correction: bool = False
    readings: list[tuple[float, str, float]]  # seconds since the first, anchor, dBm


class _Header(BaseModel):
    format: Literal["radiotrack-lessons"]
    version: int


class _Content(_Header):
    lessons: list[SavedLesson]


def lessons_beside(site_file: Path) -> Path:
    return site_file.with_name(f"{site_file.stem}.lessons.json")


def read_lessons(path: Path) -> list[SavedLesson]:
    try:
        content = path.read_bytes()
        if (version := _Header.model_validate_json(content).version) != VERSION:
            cause = f"the lessons have format version {version}, and this radiotrack reads {VERSION}"
            raise InputError(cause, "Upgrade radiotrack.", path)
        return _Content.model_validate_json(content).lessons
    except FileNotFoundError:
        return []
    except OSError as problem:
        raise InputError(f"cannot read the lessons: {problem.strerror}", "Check the permissions.", path) from None
    except ValidationError as problem:
        first = problem.errors()[0]
        cause = f"the lessons are damaged: {'.'.join(map(str, first['loc']))} {first['msg']}"
        raise InputError(cause, "Restore the file from a backup, or delete it and teach again.", path) from None


def write_lessons(lessons: list[SavedLesson], path: Path) -> None:
    content = _Content.model_construct(format=FORMAT, version=VERSION, lessons=lessons).model_dump_json()
    try:
        with atomic_output(path) as temporary:
            temporary.touch(mode=0o600)  # they say who was where
            with temporary.open("w", encoding="utf-8") as stream:
                stream.write(content + "\n")
                stream.flush()
                os.fsync(stream.fileno())
    except OSError as problem:
        raise InputError(f"cannot save the lessons: {problem.strerror}", "Free some disk space.", path) from None
