"""Speed and memory beside the peers, on simulated readings."""

import argparse
import os
import platform
import tempfile
from functools import partial
from importlib.metadata import version
from pathlib import Path

from benchmarks import commands, in_memory
from benchmarks.figures import HEADER


def main(folder: Path) -> None:
    groups = {
        "filterpy": in_memory.beside_filterpy,
        "particles": in_memory.beside_stone_soup,
        "million": partial(commands.million_ranges, folder=folder),
        "rssi": in_memory.signal_strength,
        "rooms": in_memory.site_of_names,
        "large": in_memory.large_site,
        "jobs": in_memory.two_jobs,
        "start": partial(commands.start_up, folder=folder),
        "compile": partial(commands.first_compile, folder=folder),
        "scaling": in_memory.ten_times_the_work,
        "memory": partial(commands.memory, folder=folder),
    }
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(groups)}; all by default")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(groups):
        parser.error(f"no group is called {unknown.pop()}")

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "filterpy", "stonesoup"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}\n\n{HEADER}")
    for name in arguments.groups or groups:
        for figure in groups[name](arguments.rounds):
            print(figure.row(), flush=True)


with tempfile.TemporaryDirectory(prefix="radiotrack-bench-") as scratch:
    main(Path(scratch))
