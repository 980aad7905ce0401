"""Compiled kernels on disk. A file that is stale or damaged costs a compilation, and never a failure.

This is the only module that needs Numba's private parts. Without them it uses `cache=True`, which starts more slowly.
"""

import hashlib
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba


def compile_cached(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit`, with the result kept on disk."""
    # Numba notices a change in a kernel's own file only. A folder named after every source that the kernel
    # can call keeps an upgrade or an edit from running stale code.
    configured = numba.config.CACHE_DIR
    folder = cache_folder() / "kernels" / _fingerprint(Path(function.__code__.co_filename))
    try:
        numba.config.CACHE_DIR = str(folder)
        with suppress(Exception):  # whatever another release of Numba raises
            compiled = numba.njit(**options)(function)
            if hasattr(compiled, "_cache"):
                compiled._cache = _checked_cache_type()(function)
                return compiled
        numba.config.CACHE_DIR = str(_without_cut_files(folder / "plain"))
        return numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = configured


@cache
def cache_folder() -> Path:
    """A folder that can be written, for kernels and radio maps. Deleting it loses only time."""
    chosen = os.environ.get("RADIOTRACK_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folder = Path(chosen) if chosen else Path(home) / "radiotrack"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="radiotrack-"))
    return folder


@cache
def _checked_cache_type() -> type:
    from numba.core.caching import FunctionCache, IndexDataCacheFile
    from numba.core.runtime import rtsys

    class CheckedFiles(IndexDataCacheFile):
        """Numba writes without fsync and reads without checks, and damaged machine code would crash the process."""

        def _load_index(self) -> Any:
            with suppress(Exception):  # unpickling garbage can raise anything
                return dict(super()._load_index())
            return {}

        def save(self, key: Any, data: Any) -> None:
            content = self._dump((key, data))
            super().save(key, (zlib.crc32(content), content))

        def load(self, key: Any) -> Any:
            checksum, content = super().load(key) or (None, b"")
            if zlib.crc32(content) != checksum:
                return None
            saved_key, data = pickle.loads(content)
            return data if saved_key == key else None  # two processes may have given one file to two signatures

    class CheckedCache(FunctionCache):
        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            self._cache_file.__class__ = CheckedFiles

        def load_overload(self, signature: Any, target_context: Any) -> Any:
            # Numba's own way imports its whole compiler, and SciPy with it, which takes 0.7 s to no purpose.
            with suppress(Exception):
                rtsys.initialize(target_context)
                return self._load_overload(signature, target_context)
            with suppress(Exception):
                return super().load_overload(signature, target_context)
            return None

        def save_overload(self, signature: Any, data: Any) -> None:
            with suppress(Exception):  # such as a full disk
                super().save_overload(signature, data)

    return CheckedCache


@cache
def _without_cut_files(folder: Path) -> Path:
    """Delete the files that do not end as a pickle does, since Numba's own cache would fail on them for ever."""
    for path in folder.rglob("*.nb[ic]"):
        with suppress(OSError):
            if not path.read_bytes().endswith(pickle.STOP):
                path.unlink()
    return folder


@cache
def _fingerprint(source: Path) -> str:
    """A digest of a file and of every module of this package that it imports from, at any depth."""
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    seen, waiting = set(), [source]
    while waiting:
        path = waiting.pop()
        if path not in seen:
            seen.add(path)
            text, imports = _read_module(path)
            digest.update(text)
            waiting.extend(imports)
    return digest.hexdigest()[:16]


@cache
def _read_module(path: Path) -> tuple[bytes, list[Path]]:
    text, root = path.read_bytes(), Path(__file__).parent.parent
    imports = []
    for line in text.decode().splitlines():
        if line.startswith("from radiotrack"):
            _, module, _, *names = line.replace(",", " ").split()
            base = root.joinpath(*module.split("."))
            imports += [base.with_suffix(".py"), *(base / f"{name}.py" for name in names)]
    return text, [candidate for candidate in imports if candidate.is_file()]
