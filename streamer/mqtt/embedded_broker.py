"""An MQTT broker inside the process, on loopback, so that one bed needs nothing else installed."""

import asyncio
import contextlib
import errno
import logging
import socket
from collections.abc import AsyncIterator

from amqtt.adapters import StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.session import Session

from streamer.errors import InputError
from streamer.mqtt.packet_size import BoundedReader

HOST = "127.0.0.1"
MAX_CLIENTS = 64
SEND_BUFFER_BYTES = 128 * 1024  # small, so that a client that has stopped reading soon shows as blocked
BLOCKED_S = 5  # a client that takes nothing for this long is cut off: amqtt would queue for it without limit
CLOSE_S = 1.0

_CONFIG = {
    "listeners": {"default": {"type": "external"}},  # the sockets are ours
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class _Broker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """amqtt also calls this when a client connects, for the subscriptions of every other client."""
        if any(subscriber is session for subscriber, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@contextlib.asynccontextmanager
async def serve(port: int) -> AsyncIterator[int]:
    """Gives the port, which for 0 is any free one. Raises InputError if it is taken."""
    for library in "amqtt", "transitions":  # they report every client that leaves as a failure
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    broker = _Broker(dict(_CONFIG))
    clients = _Clients(broker)
    await broker.start()
    try:
        server = await _listen(clients, port)
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            server.close()
    finally:
        await clients.close()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), CLOSE_S)


class _Clients:
    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._connected: dict[asyncio.Task[None], asyncio.WriteTransport] = {}

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connected) >= MAX_CLIENTS:
            writer.transport.abort()
            return
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        task = asyncio.create_task(self._serve(reader, writer))
        self._connected[task] = writer.transport
        task.add_done_callback(self._connected.pop)

    async def close(self) -> None:
        for transport in self._connected.values():
            transport.abort()
        if self._connected:
            await asyncio.wait(self._connected, timeout=CLOSE_S)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        guard = asyncio.create_task(_cut_off_when_blocked(writer.transport))
        try:
            with contextlib.suppress(Exception):  # whatever one client sends ends only its own connection
                await self._broker.external_connected(
                    BoundedReader(reader), StreamWriterAdapter(writer), "default"
                )
        finally:
            guard.cancel()
            writer.transport.abort()


async def _listen(clients: _Clients, port: int) -> asyncio.Server:
    try:
        return await asyncio.start_server(clients.accept, HOST, port)
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
        raise InputError(
            f"port {port} for the embedded MQTT broker {cause}: if a broker runs there, use it with "
            f"--mqtt mqtt://{HOST}:{port}; otherwise choose another port with --mqtt-port"
        ) from error


async def _cut_off_when_blocked(transport: asyncio.WriteTransport) -> None:
    blocked_s = 0
    while blocked_s < BLOCKED_S:
        await asyncio.sleep(1)
        blocked_s = blocked_s + 1 if transport.get_write_buffer_size() else 0
    transport.abort()
