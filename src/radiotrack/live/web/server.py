"""Run the service until it is told to stop."""

import asyncio
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import uvicorn

from radiotrack.errors import InputError
from radiotrack.live.service import Service
from radiotrack.live.web.guard import Access
from radiotrack.live.web.routes import build_app

GRACE_S = 5


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, on_stop: Callable[[], None]) -> None:
        super().__init__(config)
        self._on_stop = on_stop

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._on_stop()
        await super().shutdown(sockets)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Unlike uvicorn's own, this does not raise the signal again afterwards, which would end the process early."""
        before = {number: signal.signal(number, self.handle_exit) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, UnicodeError) as problem:
        cause = str(getattr(problem, "strerror", problem)).partition(" (")[0]
        raise InputError(f"cannot listen on {host} port {port}: {cause}", "Choose another --host or --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(service: Service, access: Access, listener: socket.socket, on_start: Callable[[], None]) -> None:
    """Returns after SIGTERM or Ctrl-C, once all that was received is stored."""
    # The event loop gives up the GIL at every socket call, and by default waits 5 ms for it while the tracker is busy.
    sys.setswitchinterval(0.0005)
    config = uvicorn.Config(
        build_app(service, access),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=GRACE_S,
    )
    try:
        # MQTT watches its socket with add_reader, which the default loop of Windows lacks.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(_run(service, config, listener, on_start))
    finally:
        service.close()


async def _run(service: Service, config: uvicorn.Config, listener: socket.socket, on_start: Callable[[], None]) -> None:
    working = asyncio.create_task(service.run())

    def stop_working() -> None:
        service.feed.close()  # or the server would wait for the streams to end
        working.cancel()

    server = _Server(config, stop_working)
    working.add_done_callback(lambda _: server.handle_exit(signal.SIGTERM, None))  # never serve without a tracker
    asyncio.get_running_loop().call_soon(on_start)  # by then the signals are captured
    await server.serve([listener])
    if not working.cancelling():  # the signal came before the server was up
        stop_working()
    with suppress(asyncio.CancelledError):
        await working
