"""A connection to a Dask cluster that is checked before work and watched during it, as Dask itself waits for ever."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from radiotrack.errors import InputError, missing_extra

CONNECT_S = 5
WAIT_FOR_WORKERS_S = 60
REPLACE_WORKERS_S = 15  # a nanny starts a new worker well within this
ANSWER_S = 30
POLL_S = 1.0
_INSTALL = 'Install the same release on every machine: pip install "radiotrack[cluster]".'


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self._address = client, address
        self._checked: set[str] = set()
        self._staffed_s = time.monotonic()

    def check(self) -> int:
        """Raise InputError unless every machine runs the client's code. Returns the number of threads."""
        deadline_s = time.monotonic() + WAIT_FOR_WORKERS_S
        self._check_python()
        _compare("the scheduler", self.client.run_on_scheduler(_release_probe(), callback_timeout=ANSWER_S))
        while not (threads := self._threads()):
            if time.monotonic() > deadline_s:
                raise InputError("the scheduler has no workers", f"Start some with `dask worker {self._address}`.")
            time.sleep(POLL_S / 10)
        return threads

    def results(self, futures: Sequence[Any], progress: Callable[[float], None] | None = None) -> list[Any]:
        """The futures' results in order, or the first of their errors."""
        from distributed import wait

        waiting, polled_s = set(futures), time.monotonic()
        while waiting:
            with suppress(TimeoutError):
                done, waiting = wait(waiting, POLL_S, "FIRST_COMPLETED")
                for future in done:
                    if future.status == "error":
                        future.result(ANSWER_S)
                if progress:
                    progress(1 - len(waiting) / len(futures))
            if time.monotonic() - polled_s >= POLL_S:
                polled_s = time.monotonic()
                self._watch()
        gathered = []
        for future in futures:  # a finished result is computed again if its worker dies
            while not (found := _result_if_there(future)):
                self._watch()
            gathered += found
        return gathered

    def _watch(self) -> None:
        if not self._threads() and time.monotonic() - self._staffed_s > REPLACE_WORKERS_S:
            raise _WorkersLostError

    def _threads(self) -> int:
        """Also checks the workers that have joined since the last call."""
        if self.client.status != "running":
            raise ConnectionError
        threads = self.client.nthreads(callback_timeout=ANSWER_S)
        if joined := sorted(threads.keys() - self._checked):
            self._check_python()
            found = self.client.run(_release_probe(), workers=joined, on_error="ignore", callback_timeout=ANSWER_S)
            for worker, release in found.items():
                _compare(f"the worker {worker}", release)
            self._checked |= found.keys()
        if threads:
            self._staffed_s = time.monotonic()
        return sum(threads.values())

    def _check_python(self) -> None:
        """The probe is sent as bytecode, which another Python cannot run."""
        found = self.client.get_versions()
        machines = {"the scheduler": found["scheduler"]} | {
            f"the worker {at}": each for at, each in found["workers"].items()
        }
        ours = _runtime(found["client"])
        for name, versions in machines.items():
            if "packages" in versions and (theirs := _runtime(versions)) != ours:
                raise InputError(f"{name} has {theirs}, and this machine has {ours}", "Use the same on every machine.")


class _WorkersLostError(Exception):
    pass


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Within the block, a loss of the scheduler or of all workers raises an OSError that says what to do."""
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    from concurrent.futures import CancelledError

    with _without_dasks_tracebacks():
        try:
            client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError):
            remedy = (
                "Start one with `dask scheduler`, and give the address that it prints, such as tcp://127.0.0.1:8786."
            )
            raise InputError(f"no Dask scheduler answers at {address}", remedy) from None
        try:
            with client.as_current():
                yield Cluster(client, address)
        except InputError:
            raise
        except KilledWorker:
            raise OSError("workers keep dying on one task. Give them more memory, and check their logs.") from None
        except _WorkersLostError:
            remedy = f"Check their logs and memory, start new ones with `dask worker {address}`, and run this again."
            raise OSError(f"every worker has died, so nothing was written. {remedy}") from None
        except Exception as problem:
            is_lost = isinstance(problem, CancelledError | CommClosedError | ConnectionError | TimeoutError)
            if not is_lost and client.status == "running":
                raise
            remedy = "Check its log, start it and its workers again, and run this again."
            raise OSError(f"the scheduler at {address} stopped answering, so nothing was written. {remedy}") from None
        finally:
            with suppress(Exception):  # there may be nobody left to say goodbye to
                client.close(timeout=CONNECT_S)


def _result_if_there(future: Any) -> list[Any]:
    try:
        return [future.result(POLL_S)]
    except TimeoutError:
        return []


def _release_probe() -> Callable[[], str]:
    """A function that names the release where it runs, or gives nothing where radiotrack cannot be imported.

    It is local so that it is sent by value: naming it would need the package whose presence it tests.
    """

    def release() -> str:
        import hashlib
        import importlib
        import importlib.metadata
        import pathlib

        try:
            tasks = importlib.import_module("radiotrack.pipeline.cluster_tasks")
        except Exception:
            return ""
        sources = sorted(pathlib.Path(tasks.__file__ or "").parent.parent.rglob("*.py"))
        digest = hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).hexdigest()[:8]
        try:
            return f"{importlib.metadata.version('radiotrack')} ({digest})"
        except importlib.metadata.PackageNotFoundError:
            return f"({digest})"

    return release


def _compare(machine: str, theirs: str) -> None:
    if not theirs:
        raise InputError(f"{machine} cannot import radiotrack", _INSTALL)
    if theirs.split()[-1] != (ours := _release_probe()()).split()[-1]:
        raise InputError(f"{machine} has radiotrack {theirs}, and this machine has {ours}", _INSTALL)


def _runtime(versions: dict[str, Any]) -> str:
    packages = versions["packages"]
    return f"Python {'.'.join(packages['python'].split('.')[:2])} and Dask {packages['distributed']}"


@contextmanager
def _without_dasks_tracebacks() -> Iterator[None]:
    """Its threads log each failure that `connect` explains."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
