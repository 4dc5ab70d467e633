"""The running notifier: one MQTT subscriber, and a sender for each destination."""

import asyncio
import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import aiomqtt

from processors.events import Priority
from streamer.mqtt.client import Broker, topic, until_lost
from streamer.notify.destination import Destination
from streamer.notify.notices import RANK, Notice
from streamer.notify.sender import Sender
from streamer.notify.ward import Ward
from streamer.text import printable

TICK_S = 0.5
FAREWELL_S = 4.0  # at the end, for what is still waiting
WARN_EVERY_S = 10.0
# Topics with their QoS. The retained status comes first, as it says whether a bed's alarms are a patient's.
SUBSCRIPTIONS = [("status", 0), ("admission", 0), ("alarms/+/+", 1), ("rates", 0)]


@dataclass(frozen=True, slots=True)
class NotifySettings:
    beds: Sequence[str]  # empty: every bed that appears
    priority: Priority  # the lowest that is sent
    repeat_s: float  # between repeats of an unanswered high-priority alarm; infinite for none


class Notifier:
    def __init__(self, broker: Broker, destinations: Sequence[Destination], settings: NotifySettings) -> None:
        self._broker = broker
        self._settings = settings
        self._senders = [Sender(destination, _log) for destination in destinations]
        self._ward = Ward(str(broker), settings.beds, settings.repeat_s, time.monotonic())
        self._problem: str | None = None  # why there is no connection
        self._warned_s = -math.inf

    async def run(self) -> None:
        """Until cancelled. If any part fails the whole ends, so that a service manager starts it again."""
        async with asyncio.TaskGroup() as tasks:
            senders = [tasks.create_task(sender.run()) for sender in self._senders]
            try:
                await self._listen()
            finally:
                await self._finish_sending()
                for task in senders:
                    task.cancel()

    async def _listen(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(
                self._broker.stay_connected(self._session, on_down=self._lost, on_message=self._receive)
            )
            while True:
                await asyncio.sleep(TICK_S)
                self._send(self._ward.check_broker(time.monotonic(), self._problem or "it does not answer"))

    async def _session(self, client: aiomqtt.Client) -> None:
        beds = self._settings.beds or ["+"]
        granted = await client.subscribe(
            [(topic(bed, levels), qos) for levels, qos in SUBSCRIPTIONS for bed in beds]
        )
        if any(code not in (0, 1) for code in granted):
            raise aiomqtt.MqttError("it refused the subscription")
        self._problem = None
        _log(f"sending the alarms on {self._broker} to {', '.join(each.name for each in self._senders)}")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._probe(client))
            await until_lost(client)

    async def _probe(self, client: aiomqtt.Client) -> None:
        """Tells a frozen broker from silent beds, by a request that needs no right to publish."""
        was_empty = False
        while True:
            await client.unsubscribe(topic("+", "probe"))
            self._send(self._ward.broker_answered(time.monotonic()))
            if (
                self._ward.is_empty and not was_empty
            ):  # Mosquitto grants a subscription that it will not serve
                _log("no bed is heard: either none runs, or this account may not read their topics")
            was_empty = self._ward.is_empty
            await asyncio.sleep(TICK_S)

    def _lost(self, reason: str) -> None:
        if reason != self._problem:
            _log(f"no broker at {self._broker}: {reason}; trying again")
        self._problem = reason

    def _receive(self, message: aiomqtt.Message) -> None:
        try:
            self._send(self._ward.receive(message.topic.value, message.payload, retained=message.retain))
        except ValueError as error:
            if time.monotonic() - self._warned_s >= WARN_EVERY_S:  # a flood must not fill the log
                self._warned_s = time.monotonic()
                _log(f"a message on {message.topic.value[:200]} was ignored: {error}")

    def _send(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            if RANK[notice.priority] >= RANK[self._settings.priority]:
                for sender in self._senders:
                    sender.add(notice)
                _log(notice.title)

    async def _finish_sending(self) -> None:
        deadline_s = time.monotonic() + FAREWELL_S
        while any(each.backlog for each in self._senders) and time.monotonic() < deadline_s:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        for sender in self._senders:
            if sender.backlog:
                _log(f"{sender.name} never got {len(sender.backlog)} of the messages")


def _log(line: str) -> None:
    print(time.strftime("%X"), printable(line), flush=True)
