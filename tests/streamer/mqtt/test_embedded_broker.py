"""The embedded broker, with Mosquitto's own clients and with clients that misbehave."""

import asyncio
import signal
import socket

import aiomqtt
import psutil
import pytest

from streamer.mqtt import embedded_broker
from tests.support import installed


@pytest.fixture
async def port():
    async with embedded_broker.serve(0) as port:
        yield port


def connections(port):
    return [c for c in psutil.Process().net_connections("tcp") if c.laddr.port == port]


async def mosquitto_sub(port, *options):
    address = ["-h", "127.0.0.1", "-p", str(port), "-t", "t/#"]
    return await asyncio.create_subprocess_exec(
        installed("mosquitto_sub"), *address, *options, stdout=asyncio.subprocess.PIPE
    )


async def test_it_listens_on_loopback_only(port):
    assert [connection.laddr.ip for connection in connections(port)] == ["127.0.0.1"]


async def test_garbage_on_one_connection_leaves_the_others_served(port):
    with socket.create_connection(("127.0.0.1", port)) as confused:
        confused.sendall(b"GET / HTTP/1.1\r\n\r\n" + bytes(range(256)))
        async with aiomqtt.Client("127.0.0.1", port) as bed:
            await bed.publish("t/alarm", "raised", qos=1, retain=True)
        assert (await (await mosquitto_sub(port, "-C", "1")).communicate())[0] == b"raised\n"


async def test_a_client_gets_only_what_it_subscribed_to(port):
    async with aiomqtt.Client("127.0.0.1", port) as bed:
        await bed.subscribe("status")
        await bed.publish("status", "online", qos=1, retain=True)
        await bed.publish("t/alarm", "raised", qos=1, retain=True)
        assert (await (await mosquitto_sub(port, "-C", "1")).communicate())[0] == b"raised\n"


@pytest.mark.parametrize("qos", ["0", "1"])
async def test_a_subscriber_that_stops_reading_is_cut_off_and_holds_nobody_up(port, qos, monkeypatch):
    monkeypatch.setattr(embedded_broker, "BLOCKED_S", 1)
    async with aiomqtt.Client("127.0.0.1", port) as bed:
        await bed.subscribe("t/#")
        await bed.publish("t/first", "hello", qos=1, retain=True)
        await anext(bed.messages)
        frozen = await mosquitto_sub(port, "-q", qos)
        try:
            await frozen.stdout.readline()
            frozen.send_signal(signal.SIGSTOP)
            tasks, number = len(asyncio.all_tasks()), 0
            while len(connections(port)) > 2:  # the listener's and the bed's
                body = b"%50000d" % (number := number + 1)
                await bed.publish("t/rates", body, qos=1)
                assert (await anext(bed.messages)).payload == body
            async with asyncio.timeout(30):
                while len(asyncio.all_tasks()) > tasks:
                    await bed.publish("t/rates", "more", qos=1)
        finally:
            frozen.kill()
            await frozen.wait()
