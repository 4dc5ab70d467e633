"""What a page shows, and the WebSocket that keeps each browser up to date with it.

Nothing is queued for a browser. It asks for a frame, gets whatever has changed since its last one,
and asks again. So one that stops reading holds nothing up, a slow one skips to the present, and a
new one gets the history by the same path.
"""

import asyncio
import contextlib
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from itertools import takewhile

from aiohttp import WSMsgType, web

from streamer.payloads import dumps

HEARTBEAT_S = 0.5  # an empty frame tells the page that the server is still there
FRAME_GAP_S = 0.1  # changes are gathered for this long, so that a fast replay does not flood the page
FRAME_MESSAGES = 1000  # a long history is sent in parts, and so never stalls the event loop
CLIENT_TIMEOUT_S = 20.0  # a browser that stops asking, or reading, gives up its place after this
MAX_REQUEST_BYTES = 64

Message = Mapping[str, object]
MessageFactory = Callable[[], Message]  # for a large message, built only when a browser asks


@dataclass(slots=True)
class Client:
    socket: web.WebSocketResponse
    raw_lead: str = ""  # the text of its latest request: the index of the raw lead that it shows


class Feed:
    """The latest message under each key, in the order in which they were put."""

    def __init__(self, max_clients: int) -> None:
        self.clients: dict[asyncio.BaseProtocol, Client] = {}
        self._max_clients = max_clients
        self._messages: OrderedDict[Hashable, tuple[int, str | MessageFactory]] = (
            OrderedDict()
        )  # JSON is compact
        self._appended: Counter[Hashable] = Counter()
        self._version = 0
        self._changed = asyncio.Event()

    def put(self, key: Hashable, message: Message | MessageFactory) -> None:
        self._version += 1
        self._messages[key] = self._version, message if callable(message) else dumps(message)
        self._messages.move_to_end(key)
        self._changed.set()
        self._changed.clear()

    def append(self, series: Hashable, message: Message, *, keep: int) -> None:
        """Add to a series, of which only the last `keep` messages are held."""
        self.put((series, self._appended[series] % keep), message)
        self._appended[series] += 1

    def clear(self) -> None:
        """Versions go on rising, so a connected browser gets whatever is put next."""
        self._messages.clear()
        self._appended.clear()

    def since(self, version: int) -> list[tuple[int, str]]:
        """Each later message as JSON, with its version."""
        newer = takewhile(lambda entry: entry[0] > version, reversed(self._messages.values()))
        return [(at, dumps(held()) if callable(held) else held) for at, held in newer][::-1]

    async def handle(self, request: web.Request) -> web.WebSocketResponse:
        if len(self.clients) >= self._max_clients:
            raise web.HTTPServiceUnavailable(text="Too many pages are open: see max_clients.")
        client = Client(web.WebSocketResponse(max_msg_size=MAX_REQUEST_BYTES, compress=False))
        self.clients[request.protocol] = client
        try:
            await client.socket.prepare(request)
            with contextlib.suppress(TimeoutError, ConnectionError):
                await self._answer(client)
        finally:
            del self.clients[request.protocol]
            if client.socket.prepared and request.transport:
                request.transport.abort()  # a polite close would wait on a peer that may not be reading
        return client.socket

    async def _answer(self, client: Client) -> None:
        version = 0
        while True:
            async with asyncio.timeout(CLIENT_TIMEOUT_S):
                asked = await client.socket.receive()
                if asked.type is not WSMsgType.TEXT:
                    return
                client.raw_lead = asked.data
                await self._wait_for_change(version)
                entries = self.since(version)[:FRAME_MESSAGES]
                version = entries[-1][0] if entries else version
                messages, complete = ",".join(text for _, text in entries), int(version == self._version)
                await client.socket.send_str(
                    f'{{"now_s":{time.monotonic()},"complete":{complete},"messages":[{messages}]}}'
                )
            await asyncio.sleep(FRAME_GAP_S)

    async def _wait_for_change(self, version: int) -> None:
        if version == self._version:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(HEARTBEAT_S):
                    await self._changed.wait()
