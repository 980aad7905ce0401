"""Radio maps that were slow to make, kept on disk."""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from radiotrack.arrays import Floats
from radiotrack.kernel_cache import cache_folder

_MOST_BYTES = 500e6


def cached(inputs: object, make: Callable[[], Floats]) -> Floats:
    """The array made earlier from equal inputs, or a new one. A cache that fails costs only time."""
    digest = hashlib.sha256(_code() + pickle.dumps(inputs)).hexdigest()[:32]
    path = cache_folder() / "maps" / f"{digest}.npz"  # a zip file has a checksum
    with suppress(Exception), path.open("rb") as stored:  # a damaged file can raise nearly anything
        result = np.load(stored)["map"]
        path.touch()
        return result
    result = make()
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            np.savez(file, map=result)
        Path(file.name).replace(path)
        _drop_oldest(path.parent)
    return result


def _drop_oldest(folder: Path) -> None:
    total = 0
    for entry in sorted(os.scandir(folder), key=lambda entry: -entry.stat().st_mtime):
        total += entry.stat().st_size
        if total > _MOST_BYTES:
            Path(entry.path).unlink()


@cache
def _code() -> bytes:
    """A digest of the models' source, so that an upgrade never reads an old map."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))).digest()
