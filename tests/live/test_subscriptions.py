"""What the service asks of a broker, against one that only takes notes and refuses one topic."""

import asyncio

import pytest
from live_scenes import CONFIG, KITCHEN, PATIENCE_S, write_config

from radiotrack.live.status import notices

CONNECT, PUBLISH, SUBSCRIBE = 1, 3, 8
REFUSED = b"espresense/devices/+/+"


async def talk(reader, writer, packets):
    while first := await reader.read(1):
        length, shift, more = 0, 0, True
        while more:
            (byte,) = await reader.readexactly(1)
            length, shift, more = length | (byte & 127) << shift, shift + 7, byte > 127
        kind, body = first[0] >> 4, await reader.readexactly(length)
        packets.append((kind, body))
        if kind == CONNECT:
            writer.write(b"\x20\x02\x00\x00")
        elif kind == SUBSCRIBE:
            codes, rest = [], body[2:]
            while rest:
                end = 2 + int.from_bytes(rest[:2])
                codes, rest = [*codes, 0x80 * (rest[2:end] == REFUSED)], rest[end + 1 :]
            writer.write(bytes([0x90, 2 + len(codes), *body[:2], *codes]))
        elif kind == PUBLISH and first[0] & 2:
            writer.write(b"\x40\x02" + body[2 + int.from_bytes(body[:2]) :][:2])
    writer.close()


def session(open_bench, folder, client_id):
    """The service's notices while it is connected, and every packet that it sends."""

    async def run():
        packets = []
        async with await asyncio.start_server(lambda *ends: talk(*ends, packets), "127.0.0.1", 0) as server:
            mqtt = f"mqtt: {{host: 127.0.0.1, port: {server.sockets[0].getsockname()[1]}, client_id: {client_id}}}"
            bench = open_bench(write_config(folder, CONFIG + mqtt))
            if client_id != "idle":
                bench.stay(KITCHEN, 2)
            link = asyncio.create_task(bench.service.link.run())
            async with asyncio.timeout(PATIENCE_S):
                while not bench.service.link.connected:
                    await asyncio.sleep(0.01)
            await asyncio.sleep(0.2)
            said = " ".join(notices(bench.service))
            link.cancel()
            await asyncio.wait([link])
        return said, packets

    return asyncio.run(run())


def test_a_refused_subscription_is_named(open_bench, tmp_path):
    said, _ = session(open_bench, tmp_path, "idle")
    assert f"refused the subscription to {REFUSED.decode()}, so" in said
    assert "Connected" not in said


@pytest.mark.parametrize(("client_id", "publishes"), [("companion", True), ("companion-ReadOnly", False)])
def test_a_client_id_that_contains_read_publishes_nothing(open_bench, tmp_path, client_id, publishes):
    said, packets = session(open_bench, tmp_path, client_id)
    has_will = b"offline" in packets[0][1]
    assert (any(kind == PUBLISH for kind, _ in packets), has_will) == (publishes, publishes)
    assert ("Nothing is published" in said) != publishes
