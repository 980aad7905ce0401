"""A cache that a power cut has damaged, and a Numba whose private parts have gone."""

import runpy
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from radiotrack import kernel_cache
from radiotrack.cli.app import app
from radiotrack.models import radio_map_cache

DAMAGES = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "a hole": lambda data: data[: len(data) // 3] + bytes(64) + data[len(data) // 3 + 64 :],
}


@pytest.fixture
def restart(tmp_path, monkeypatch):
    """Runs a new kernel as a new process would, and says whether it came from the cache."""
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: tmp_path)
    source = tmp_path / "twice.py"
    source.write_text("from radiotrack.compiled import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n")

    def run():
        kernel_cache._without_cut_files.cache_clear()
        twice = runpy.run_path(str(source), run_name="runpy")["twice"]
        assert twice(21) == 42
        return bool(twice.stats.cache_hits)

    return run


def damage(folder, suffix, how):
    (path,) = folder.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGES[how](path.read_bytes()))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_rebuilt(restart, tmp_path, suffix):
    assert [restart(), restart()] == [False, True]
    for how in DAMAGES:
        damage(tmp_path, suffix, how)
        assert [restart(), restart()] == [False, True], how


@pytest.mark.parametrize("how", DAMAGES)
def test_a_damaged_radio_map_is_made_again(tmp_path, monkeypatch, how):
    monkeypatch.setattr(radio_map_cache, "cache_folder", lambda: tmp_path)
    radio_map_cache.cached("inputs", lambda: np.ones(1000))
    assert radio_map_cache.cached("inputs", lambda: np.zeros(1)).sum() == 1000
    damage(tmp_path, "npz", how)
    assert radio_map_cache.cached("inputs", lambda: np.full(1000, 2.0)).sum() == 2000


def test_without_numbas_private_parts_the_public_cache_serves(restart, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba.core.caching", None)
    monkeypatch.setattr(kernel_cache, "_checked_cache_type", kernel_cache._checked_cache_type.__wrapped__)
    assert [restart(), restart()] == [False, True]
    assert list(tmp_path.glob("kernels/*/plain/*/*.nbi"))
    damage(tmp_path, "nbi", "empty")
    assert [restart(), restart()] == [False, True]


def test_an_early_end_of_file_is_not_shown_as_aborted(monkeypatch, tmp_path):
    def fail(*_):
        raise EOFError("Ran out of input")

    monkeypatch.setattr("radiotrack.methods.registry.find_method", fail)
    result = CliRunner().invoke(app, ["methods", "ekf"])
    assert "Aborted" not in result.output
    assert "Ran out of input" in str(result.exception)
