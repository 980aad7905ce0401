"""Occupancy maps in the format of ROS map_server."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from radiotrack.arrays import Ints
from radiotrack.errors import InputError
from radiotrack.formats.limits import IMAGE_PIXELS
from radiotrack.formats.plans.values import Sources, number, shown
from radiotrack.formats.yaml_files import read_yaml
from radiotrack.formats.yaml_lines import at_line, keyed, line_of
from radiotrack.site.plan import Occupancy

OCCUPIED_THRESHOLD, FREE_THRESHOLD = 0.65, 0.196  # what ROS's map saver writes
UNEXPLORED_SHADE = 205
_REMEDY = "Give the YAML file of a ROS map, with `image`, `resolution` and `origin`."
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF")


def read_occupancy(value: Any, sources: Sources) -> Occupancy:
    """Unexplored pixels count as occupied, since they are the outside of the building and the inside of furniture."""
    folder = sources.folder
    if isinstance(value, str):
        path = sources.locate(value, "occupancy")
        if path.suffix.lower() not in (".yaml", ".yml"):
            raise InputError("an occupancy map needs a YAML file beside its image, to give the scale", _REMEDY)
        value, folder = read_yaml(path, sources.input(path)), path.parent
    keys = keyed(value) if isinstance(value, Mapping) else {}
    for key in ("image", "resolution", "origin"):
        if key not in keys:
            raise InputError(f"the occupancy map has no `{key}`", _REMEDY)
    with at_line(keys, "resolution"):
        resolution_m = number(keys["resolution"], "resolution")
        if resolution_m < 1e-6:
            raise InputError(f"resolution cannot be {resolution_m:g}", "Give the metres that one pixel spans.")
    with at_line(keys, "origin"):
        if not isinstance(keys["origin"], list) or len(keys["origin"]) not in (2, 3):
            raise InputError(f"origin cannot be {shown(keys['origin'])}", "Give [x, y, yaw] of the lower left corner.")
        x_m, y_m, yaw_rad, *_ = (number(part, "a part of origin") for part in [*keys["origin"], 0])

    occupied_at, not_free_at = _shades(keys)
    shades = _read_image(sources.locate(str(keys["image"]), "the map's image", folder))[::-1]
    occupied = not_free_at[shades]
    if occupied.all():  # obstacles drawn on a grey ground
        occupied = occupied_at[shades]
    if occupied.all():
        raise InputError("the occupancy map has no free pixel", "Free space is white, or black with `negate: 1`.")
    return Occupancy(np.ascontiguousarray(occupied), resolution_m, (x_m, y_m), yaw_rad)


def _shades(keys: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """For each of the 256 shades, whether it is occupied, and whether it is occupied or unexplored."""
    mode, negate = str(keys.get("mode", "trinary")).lower(), str(keys.get("negate", 0)).lower()
    if mode not in ("trinary", "scale", "raw"):
        raise InputError(f"mode cannot be {shown(mode)}", "Give trinary, scale or raw.", None, line_of(keys, "mode"))
    if negate not in ("0", "1", "false", "true"):
        raise InputError(f"negate cannot be {shown(negate)}", "Give 0 or 1.", None, line_of(keys, "negate"))
    with at_line(keys, "occupied_thresh"):
        upper = number(keys.get("occupied_thresh", OCCUPIED_THRESHOLD), "occupied_thresh")
    with at_line(keys, "free_thresh"):
        lower = number(keys.get("free_thresh", FREE_THRESHOLD), "free_thresh")
        if not 0 <= lower <= upper <= 1:
            raise InputError("the thresholds are out of order", "Keep 0 <= free_thresh <= occupied_thresh <= 1.")
    shade = np.arange(256) if negate in ("0", "false") else 255 - np.arange(256)
    if mode == "raw":  # percentages, with anything over 100 unexplored
        return (shade / 100 > upper) & (shade <= 100), shade / 100 > upper
    chance = (255 - shade) / 255
    # Nav2 writes `free_thresh: 0.25` beside the same grey, which would then count as free.
    unexplored = (chance >= lower) | (shade == UNEXPLORED_SHADE)
    return chance > upper, chance > upper if mode == "scale" else unexplored


def _read_image(path: Path) -> Ints:
    """Shades from 0 to 255, top row first."""
    from PIL import Image

    too_large = InputError(f"the image has over {IMAGE_PIXELS:,} pixels", "Crop it, or lower its resolution.", path)
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_IMAGE_FORMATS) as image:
            if image.width * image.height > IMAGE_PIXELS:
                raise too_large
            if image.mode.startswith("I"):  # 16 bits
                return (np.asarray(image) >> 8).clip(0, 255).astype(np.uint8)
            if image.has_transparency_data:  # seen as a viewer shows it, on white
                layer = image.convert("RGBA")
                return _mean_of_channels(Image.alpha_composite(Image.new("RGBA", image.size, "white"), layer))
            return np.asarray(image) if image.mode == "L" else _mean_of_channels(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise InputError("this image is damaged, or of an unknown kind", "Save it as PGM or PNG.", path) from None


def _mean_of_channels(image: Any) -> Ints:
    return np.asarray(image.convert("RGB").convert("L", (1 / 3, 1 / 3, 1 / 3, 0)))
