"""Arguments that the public functions share."""

import warnings
from collections.abc import Iterable
from os import PathLike
from typing import Any

from radiotrack.errors import InputWarning
from radiotrack.formats.options import ReadOptions
from radiotrack.formats.sites import load_site
from radiotrack.models.calibration import Calibration
from radiotrack.models.located import with_located_anchors
from radiotrack.models.taught import with_taught_rooms
from radiotrack.site.site import Site

File = str | PathLike[str]


def open_site(site: Site | File, height: float | str | None, reading: ReadOptions) -> Site:
    return (site if isinstance(site, Site) else load_site(site, **reading)).with_height(height)


def open_calibration(calibration: Calibration | File | None, site: Site) -> tuple[Site, Calibration | None, list[str]]:
    """The site with the anchors and rooms that the calibration adds, the calibration, and warnings on how they fit."""
    if calibration is None:
        return site, None, []
    from radiotrack.formats.calibration_file import check_calibration, read_calibration

    if isinstance(calibration, Calibration):
        return _completed(site, calibration), calibration, list(check_calibration(calibration, site))
    opened = read_calibration(calibration, site)
    return _completed(site, opened), opened, list(opened.warnings)


def _completed(site: Site, calibration: Calibration) -> Site:
    return with_taught_rooms(with_located_anchors(site, calibration), calibration)


def several(sources: Any) -> list[Any]:
    """A list of sources, where a list of dicts is one source."""
    if sources is None:
        return []
    is_list = isinstance(sources, list | tuple) and not any(isinstance(source, dict) for source in sources)
    return list(sources) if is_list else [sources]


def issue_warnings(texts: Iterable[str]) -> None:
    """Warn at the line that called the public function."""
    for text in texts:
        warnings.warn(text, InputWarning, stacklevel=3)
