"""A floor's picture: its place in the site, and its pixels made safe to show."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from radiotrack.errors import InputError
from radiotrack.formats.plans.values import Sources, check_keys, number, points, shown
from radiotrack.formats.yaml_lines import at_line, keyed
from radiotrack.site.plan import Picture

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_PIXELS = 50_000_000  # a phone's photograph
SHOWN_PIXELS = 2400  # along the longer side
_LARGEST_PNG_BYTES = 1_000_000  # beyond this it is a photograph or a scan, which JPEG suits
_ORIENTATION_TAG = 0x0112
_REMEDY = "Write `picture: {file: plan.png, width: 12.5}`, with the metres from its left edge to its right."


class Encoded(NamedTuple):
    content: bytes
    kind: str  # png or jpeg
    columns: int
    rows: int


def read_picture(value: Any, sources: Sources) -> Picture:
    if not isinstance(value, Mapping):
        raise InputError(f"the picture cannot be {shown(value)}", _REMEDY)
    entry = keyed(value)
    check_keys(entry, ("file", "width", "origin"), "the picture")
    if not isinstance(entry.get("file"), str) or "width" not in entry:
        raise InputError("the picture needs a `file` and a `width`", _REMEDY)
    with at_line(entry, "width"):
        if (width_m := number(entry["width"], "the picture's width")) <= 0:
            raise InputError(f"the picture's width cannot be {width_m:g}", _REMEDY)
    with at_line(entry, "origin"):
        x_m, y_m = points([entry.get("origin", [0, 0])], "the picture's origin", 1)[0].tolist()
    with at_line(entry, "file"):
        try:
            path = sources.locate(entry["file"], "the picture")
            with _opened(path) as image:
                # A PNG must be decoded to find its orientation, unless that stands before the pixels.
                is_turned = "exif" in image.info and image.getexif().get(_ORIENTATION_TAG, 1) in (5, 6, 7, 8)
                columns, rows = image.size[::-1] if is_turned else image.size
        except InputError as problem:
            raise InputError(f"{shown(entry['file'])}: {problem.cause}", problem.remedy) from None
    return Picture(path, (x_m, y_m), width_m, width_m * rows / columns)


def encode_upload(content: bytes) -> Encoded:
    """The pixels alone, upright and no larger than a screen needs. Where and when a photograph was taken is lost."""
    return _encoded(io.BytesIO(content))


def encode_file(path: Path) -> Encoded:
    """As `encode_upload`."""
    try:
        return _encoded_file(path, path.stat().st_mtime_ns)
    except OSError as problem:
        raise InputError(f"cannot read the picture: {problem.strerror}", "Check the path.", path) from None
    except InputError as problem:
        raise InputError(problem.cause, problem.remedy, path) from None


@lru_cache(maxsize=16)
def _encoded_file(path: Path, _changed_ns: int) -> Encoded:
    return _encoded(path)


def _encoded(source: Path | io.BytesIO) -> Encoded:
    from PIL import Image, ImageOps

    with _opened(source) as image:
        is_photograph = image.format != "PNG"
        image.draft("RGB", (SHOWN_PIXELS, SHOWN_PIXELS))
        if "exif" in image.info:
            ImageOps.exif_transpose(image, in_place=True)
        colours = (image.point(lambda level: level / 257) if image.mode == "I;16" else image).convert("RGBA")
    colours.thumbnail((SHOWN_PIXELS, SHOWN_PIXELS))
    paper = Image.new("RGB", colours.size, "white")
    paper.paste(colours, mask=colours)
    if not is_photograph:
        paper.save(lossless := io.BytesIO(), "PNG", compress_level=3)
        if lossless.tell() <= _LARGEST_PNG_BYTES:
            return Encoded(lossless.getvalue(), "png", *paper.size)
    paper.save(lossy := io.BytesIO(), "JPEG", quality=85)
    return Encoded(lossy.getvalue(), "jpeg", *paper.size)


@contextmanager
def _opened(source: Path | io.BytesIO) -> Iterator["Image"]:
    from PIL import Image

    too_large = InputError(f"the picture has over {MAX_PIXELS // 10**6} million pixels", "Scale it down.")
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(source, formats=("PNG", "JPEG"))
        with image:
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            yield image
    except Image.DecompressionBombError:
        raise too_large from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, EOFError):
        remedy = "Export the plan as PNG or JPEG, or take a screenshot of it."
        raise InputError("this is not a whole PNG or JPEG picture", remedy) from None
