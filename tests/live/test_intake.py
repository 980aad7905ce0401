"""Splitting the broker's bytes into messages."""

from contextlib import suppress
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from radiotrack.live.sources.intake import Intake

PING_REPLY = b"\xd0\x00"
messages = st.tuples(st.text("a/é", min_size=1), st.sampled_from([0, 5, 120, 200, 16_400]).map(bytes), st.booleans())


def publish(topic, payload, retained):
    body = len(topic.encode()).to_bytes(2) + topic.encode() + payload
    digits = [len(body) // 128**place % 128 for place in range(3) if len(body) >= 128**place]
    return bytes([0x30 + retained, *(digit + 128 for digit in digits[:-1]), digits[-1]]) + body


@given(st.lists(messages | st.none(), max_size=8), st.sampled_from([1, 7, 130, 10**6]))
def test_messages_are_delivered_and_other_packets_passed_on_however_the_bytes_are_cut(sent, piece_bytes):
    data = b"".join(publish(*message) if message else PING_REPLY for message in sent)
    pieces = (data[start : start + piece_bytes] for start in range(0, len(data), piece_bytes))
    delivered, passed_on, byte = [], b"", None
    intake = Intake(SimpleNamespace(recv=lambda _: next(pieces, b"")), lambda *message: delivered.append(message))
    while byte != b"":
        with suppress(BlockingIOError):
            passed_on += (byte := intake.recv(1))
    assert delivered == list(filter(None, sent))
    assert passed_on == PING_REPLY * sent.count(None)
