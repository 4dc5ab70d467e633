"""Keeps an oversize MQTT packet out of memory. MQTT 3.1.1 has no way to ask the peer not to send one."""

import asyncio

from paho.mqtt.client import Client

from streamer.payloads import MAX_BYTES

MAX_HEADER_BYTES = 2 + 65_535 + 2  # of a PUBLISH: the topic's length, the topic and the packet's identifier
MAX_PACKET_BYTES = MAX_HEADER_BYTES + MAX_BYTES + 1  # cut here, a payload is still too long to be accepted
READ_BYTES = 1 << 16
MAX_LENGTH_BYTES = 4  # of the fixed header's Remaining Length (MQTT 3.1.1, 2.2.3)


def truncate_oversize_packets(client: Client) -> None:
    """Make a paho client drop the end of an oversize packet while it arrives.

    What is left is acknowledged and delivered, and `payloads.loads` refuses it. Disconnecting would not
    do: a retained message would come again on every connection, and keep the alarms off the broker.
    """
    receive = client._sock_recv

    def bounded_receive(bufsize: int) -> bytes:
        del client._in_packet["packet"][MAX_PACKET_BYTES:]
        return receive(min(bufsize, READ_BYTES))

    client._sock_recv = bounded_receive  # type: ignore[method-assign]


class BoundedReader:
    """What amqtt reads a client through. Raises ConnectionError at the header of an oversize packet."""

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._reader = reader
        self._unread = bytearray()

    async def read(self, n: int = -1) -> bytes:
        if not 0 <= n <= MAX_PACKET_BYTES:
            raise ConnectionError("a malformed packet")
        while len(self._unread) < n:
            self._unread += await self._next_packet()
        data = bytes(self._unread[:n])
        del self._unread[:n]
        return data

    def feed_eof(self) -> None:
        self._reader.feed_eof()

    async def _next_packet(self) -> bytes:
        header, length = await self._reader.readexactly(1), 0
        for place in range(MAX_LENGTH_BYTES):
            header += await self._reader.readexactly(1)
            more, digit = divmod(header[-1], 128)
            length += digit * 128**place
            if not more:
                break
        if more or length > MAX_PACKET_BYTES:
            raise ConnectionError("an oversize packet")
        return header + await self._reader.readexactly(length)
