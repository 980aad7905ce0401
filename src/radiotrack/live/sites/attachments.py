"""The pictures and occupancy maps of a saved site, in a folder beside it. The page knows them only by id."""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from radiotrack.errors import InputError
from radiotrack.formats.atomic import atomic_output
from radiotrack.formats.plans.pictures import encode_file, encode_upload
from radiotrack.formats.plans.writing import write_occupancy
from radiotrack.site.plan import Floor, Occupancy

SPARE_PICTURES = 8  # that no site names, kept for undo
_UPLOAD = re.compile(r"picture-[0-9a-f]{16}\.(png|jpeg)")


class Attachments:
    """Files are named after their content, so saving never changes one that an earlier version of the site names."""

    def __init__(self) -> None:
        self._pictures: dict[str, Path] = {}
        self._occupancies: dict[int, Occupancy] = {}

    def picture_id(self, path: Path) -> str:
        picture_id = _digest(encode_file(path).content)  # so a damaged one is found with the site
        self._pictures[picture_id] = path
        return picture_id

    def picture(self, picture_id: str) -> Path:
        if picture_id not in self._pictures or not self._pictures[picture_id].is_file():
            raise InputError("that picture is not there any more", "Upload it again.")
        return self._pictures[picture_id]

    def add_picture(self, content: bytes, site_file: Path, in_use: Iterable[str]) -> tuple[str, int, int]:
        """Its id, columns and rows. `in_use` are the texts of the site files whose pictures must stay."""
        encoded = encode_upload(content)
        path = _folder(site_file) / f"picture-{_digest(encoded.content)}.{encoded.kind}"
        with atomic_output(path) as temporary:
            temporary.write_bytes(encoded.content)
        texts = "".join(in_use)
        spare = [old for old in path.parent.iterdir() if _UPLOAD.fullmatch(old.name) and old.name not in texts]
        for old in sorted(spare, key=lambda old: (old == path, old.stat().st_mtime_ns))[:-SPARE_PICTURES]:
            old.unlink()
        return self.picture_id(path), encoded.columns, encoded.rows

    def picture_file(self, picture_id: str, site_file: Path) -> str:
        return _from_folder_of(site_file, self.picture(picture_id))

    def occupancy_number(self, floor: Floor) -> int | None:
        if (occupancy := floor.occupancy) is None:
            return None
        place = occupancy.occupied.shape, occupancy.resolution_m, occupancy.origin_m, occupancy.yaw_rad
        number = int(_digest(repr(place).encode() + occupancy.occupied.tobytes())[:12], 16)
        self._occupancies[number] = occupancy
        return number

    def occupancy_file(self, number: int, site_file: Path) -> str:
        if number not in self._occupancies:
            raise InputError("that occupancy map is not known", "Reload the page.")
        if not (path := _folder(site_file) / f"occupancy-{number:012x}.yaml").exists():
            write_occupancy(self._occupancies[number], path)
        return _from_folder_of(site_file, path)


def _folder(site_file: Path) -> Path:
    folder = site_file.with_name(f"{site_file.stem}-files")
    folder.mkdir(exist_ok=True)
    return folder


def _from_folder_of(site_file: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), site_file.parent.resolve())).as_posix()
    except ValueError:  # another drive
        return path.resolve().as_posix()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
