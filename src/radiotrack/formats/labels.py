"""A column of rooms' names."""

import numpy as np
import polars as pl

from radiotrack.formats.ids import cleaned, distinct
from radiotrack.formats.inputs import Input


def labels_of(cells: pl.Series, source: Input) -> np.ndarray:
    """Each row's name, or ""."""
    names, codes = distinct(cells)
    return np.array([cleaned(name, source) for name in names], object)[codes]
