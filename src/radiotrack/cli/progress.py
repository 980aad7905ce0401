"""A progress bar for long work in a terminal, and a note while kernels first compile."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

from radiotrack.cli.output import say

QUIET_S = 0.7  # work shorter than this shows no bar


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. Until it is first called, the bar only pulses."""
    with ExitStack() as stack:
        stack.enter_context(_compilation_note())
        if not sys.stderr.isatty():
            yield lambda _: None
            return
        from rich.console import Console
        from rich.progress import Progress

        bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        task = bar.add_task(description, total=None)
        timer = threading.Timer(QUIET_S, bar.start)
        timer.start()
        stack.callback(lambda: bar.stop() if bar.live.is_started else None)
        stack.callback(timer.join)
        stack.callback(timer.cancel)
        yield lambda share: bar.update(task, total=1.0, completed=share)


_noted = threading.Event()


def _compilation_note() -> Any:
    try:
        from numba.core import event
    except ImportError:
        return nullcontext()

    class Note(event.Listener):
        def on_start(self, _: object) -> None:
            if not _noted.is_set():
                _noted.set()
                say("Compiling for this machine. This takes up to a minute, once.")

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Note())
