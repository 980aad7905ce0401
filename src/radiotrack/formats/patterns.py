"""The patterns of `--device`: literal ids or globs, in any case."""

import fnmatch
import re
from collections.abc import Iterable

from radiotrack.formats.gateways.names import public_id


def any_of(globs: Iterable[str]) -> re.Pattern[str]:
    spellings = {spelling for glob in globs for spelling in (glob, public_id(glob))}
    literals = (rf"{re.escape(spelling)}\Z" for spelling in spellings if "[" in spelling)  # an id may hold brackets
    return re.compile("|".join((*map(fnmatch.translate, spellings), *literals)) or "(?!)", re.IGNORECASE)
