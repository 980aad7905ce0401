"""The public names of the radiotrack that is imported.

At a release: PYTHONPATH=tests python tests/releases/surface.py >tests/releases/COMMIT.txt
"""

import dataclasses
import inspect
import tempfile
from contextlib import closing
from pathlib import Path

import typer
from live_scenes import Bench, write_config

import radiotrack
from radiotrack.cli.app import app
from radiotrack.methods import registry


def surface():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {flag}" for each in command.params for flag in each.opts if flag.startswith("-"))
    functions = {name: getattr(radiotrack, name) for name in radiotrack.__all__}
    functions |= {f"Tracker.{name}": getattr(radiotrack.Tracker, name) for name in ("update", "flush", "predict")}
    for name, function in functions.items():
        yield f"python {name}"
        if inspect.isfunction(function) or name == "Tracker":
            arguments = inspect.signature(function).parameters.values()
            yield from (f"python {name} {each.name}" for each in arguments if each.kind != each.VAR_KEYWORD)
    for name in registry.METHOD_NAMES:
        yield f"method {name}"
        yield from (f"method {name} {field.name}" for field in dataclasses.fields(registry.find_method(name).settings))
    with tempfile.TemporaryDirectory() as folder, closing(Bench(write_config(Path(folder)))) as bench:
        for path, methods in bench.client().get("/openapi.json").json()["paths"].items():
            for method, route in methods.items():
                yield f"route {method} {path}"
                yield from (f"route {method} {path} {each['name']}" for each in route.get("parameters", ()))


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
