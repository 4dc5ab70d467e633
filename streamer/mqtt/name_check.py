"""Finds out whether a live bed has a name, without disturbing it: no will, and nothing published."""

import asyncio
import contextlib
from collections.abc import Callable

import aiomqtt

from streamer import payloads as _payloads
from streamer.mqtt.client import STATUS_INTERVAL_S, Broker, topic

LISTEN_S = STATUS_INTERVAL_S + 1  # a live bed sends its status in this time, also after a broker's restart
CONNECT_S = 2.0  # the longest that a broker which does not answer may delay the start of monitoring
NAME_TAKEN = "another bed has this name"


class NameCheck:
    """Listens to the status of the bed called `bed`, other than that of our own `process`."""

    def __init__(self, broker: Broker, bed: str, process: str = "") -> None:
        self._broker, self._process = broker, process
        self._topic = topic(bed, "status")
        self._online = False  # the last status says so, but a retained one may be a dead bed's
        self._live = False
        self._heard = asyncio.Event()

    async def is_taken(self) -> bool | None:
        """None if the broker cannot be reached. A killed bed's will frees its name at once."""
        try:
            async with asyncio.timeout(CONNECT_S) as deadline:

                async def session(client: aiomqtt.Client) -> None:
                    await self._subscribe(client)
                    deadline.reschedule(None)
                    if self._online and not self._live:
                        await self._listen()

                await self._broker.connect_once(session, self._receive)
        except (TimeoutError, aiomqtt.MqttError):
            return None
        return self._live

    async def wait_until_free(self, on_down: Callable[[str], None]) -> None:
        """Through outages. Listens even where no status is retained, which a restarted broker has lost."""

        async def session(client: aiomqtt.Client) -> None:
            while True:
                self._live = False
                await self._subscribe(client)
                await self._listen()
                if not self._live:
                    return
                on_down(NAME_TAKEN)

        await self._broker.stay_connected(session, None, on_down, self._receive)

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        await client.subscribe(self._topic, qos=0)
        await client.unsubscribe(f"{self._topic}/unused")  # its answer follows the retained status

    async def _listen(self) -> None:
        self._heard.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(LISTEN_S):
                await self._heard.wait()

    def _receive(self, message: aiomqtt.Message) -> None:
        with contextlib.suppress(ValueError):
            status = _payloads.loads(message.payload)
            if status.get("process") != self._process:
                self._online = status.get("state") == "online"
                if not message.retain:
                    self._live = self._online
                    self._heard.set()
