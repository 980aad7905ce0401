"""Surveys: readings taken at known positions, or in named rooms."""

from typing import Unpack

import numpy as np

from radiotrack.formats.ids import Devices
from radiotrack.formats.inputs import Input
from radiotrack.formats.log_tables.log_reader import LogReader
from radiotrack.formats.logs import nothing_usable
from radiotrack.formats.options import ReadOptions, for_other_files
from radiotrack.formats.tables import Source, name_of, read_chunks
from radiotrack.readings import Readings, Survey
from radiotrack.site.site import Site

_WANTED = frozenset({"x", "y", "lat", "lon", "anchor", "value", "rssi", "range", "room"})


def read_survey(table: Source, site: Site, **options: Unpack[ReadOptions]) -> Survey:
    source = Input(name_of(table, "survey"), for_other_files(options), site, _WANTED)
    reader = LogReader(source, site, Devices(), None, is_survey=True)
    parts = [reader.read(chunk) for chunk in read_chunks(table, source)]
    readings = Readings.concatenate([part.readings for part in parts])
    if len(readings) == 0:
        raise nothing_usable(reader, site, "survey")
    reader.finish()
    position_m = np.concatenate([part.position_m for part in parts if part.position_m is not None])
    rooms = tuple(room for part in parts for room in part.rooms or [""] * len(part.readings))
    return Survey(readings, position_m, tuple(source.warnings), rooms if any(rooms) else ())
