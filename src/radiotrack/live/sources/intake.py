"""Take messages off the broker's socket in bulk, and leave the rest of the protocol to the client.

The client spends 60 us and three system calls on each message. Every call gives up the GIL to the tracker and waits to
have it back, which caps a busy service at about a thousand messages a second.
"""

import socket
from collections.abc import Callable
from typing import Any

import aiomqtt

PIECE_BYTES = 2**17

_PUBLISH, _RETAIN, _QOS_0_MASK = 0x30, 0x01, 0xF6

Deliver = Callable[[str, bytes, bool], None]  # topic, payload, and whether it was retained


def take_messages(client: aiomqtt.Client, deliver: Deliver) -> None:
    """Call it between connecting and subscribing at QoS 0. The client has no public way to be given a socket."""
    paho: Any = client._client
    if paho._sock is not None:
        paho._sock = Intake(paho._sock, deliver)


class Intake:
    """A non-blocking socket of MQTT 3.1.1, from which PUBLISH packets of QoS 0 go straight to `deliver`."""

    def __init__(self, connection: socket.socket, deliver: Deliver) -> None:
        self._connection, self._deliver = connection, deliver
        self._unsplit, self._for_client = bytearray(), bytearray()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)

    def pending(self) -> int:
        """The client reads on until this is 0, as it does for TLS."""
        return len(self._for_client)

    def recv(self, count: int) -> bytes:
        if not self._for_client:
            piece = self._connection.recv(PIECE_BYTES)
            if not piece:
                return b""
            self._unsplit += piece
            self._split()
            if not self._for_client:
                raise BlockingIOError
        data = bytes(self._for_client[:count])
        del self._for_client[:count]
        return data

    def _split(self) -> None:
        data, start = self._unsplit, 0
        while (span := _body(data, start)) is not None:
            body, end = span
            if data[start] & _QOS_0_MASK == _PUBLISH:
                payload = body + 2 + int.from_bytes(data[body : body + 2])
                topic = data[body + 2 : payload].decode(errors="replace")
                self._deliver(topic, bytes(data[payload:end]), bool(data[start] & _RETAIN))
            else:
                self._for_client += data[start:end]
            start = end
        del data[:start]


def _body(data: bytearray, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at `start` begins and ends, or None until all of it has come."""
    length = 0
    for place, byte in enumerate(data[start + 1 : start + 5]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            body = start + place + 2
            return (body, body + length) if body + length <= len(data) else None
        if place == 3:
            raise ConnectionError("the broker sent a malformed packet")
    return None
