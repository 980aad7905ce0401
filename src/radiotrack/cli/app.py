"""The `radiotrack` command: its subcommands and its exit status."""

import atexit
import gc
import sys
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

from radiotrack.cli.output import say
from radiotrack.errors import InputError

# Each is a module of this package with a function `command`, which imports what is heavy only when it runs.
_COMMANDS = (
    "demo", "track", "calibrate", "evaluate", "compare", "coverage", "methods", "simulate",
    "reproduce", "serve", "export",
)  # fmt: skip


class _Commands(TyperGroup):
    def invoke(self, context: Any) -> Any:
        try:
            return super().invoke(context)
        except EOFError as problem:  # Typer would take it for Ctrl-D at a prompt, and print only "Aborted!"
            raise RuntimeError(f"a file or a connection ended too early: {problem}") from problem


app = typer.Typer(
    cls=_Commands,
    help="Turn radio readings into tracks. New here? Run `radiotrack demo`.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(lambda: None)
for _name in _COMMANDS:
    app.command(_name)(import_module(f"radiotrack.cli.{_name}").command)


def main() -> None:
    # Imports make many lasting objects. Searching them for cycles, then and at exit, would take half a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app()
    except InputError as problem:
        say(f"error: {problem}")
        sys.exit(2)
    except SystemExit as stop:  # Typer takes a closed pipe for a failure, but `head` has all that it asked for
        sys.exit(0 if isinstance(stop.__context__, BrokenPipeError) else stop.code)
    except OSError as problem:
        say(f"error: {problem}")
        sys.exit(1)
