"""The central station: one MQTT subscriber, and the page that shows what it hears."""

import asyncio
import time
from collections.abc import Callable

import aiomqtt
from aiohttp import web

from streamer.config.http import HttpSettings
from streamer.mqtt.client import Broker, topic, until_lost
from streamer.payloads import dumps
from streamer.web.feed import Feed
from streamer.web.server import action, health_route, serve_page
from streamer.web.tile import Tile
from streamer.web.ward import Ward

TICK_S = 0.5
MAX_UNSENT_ACKS = 256
# Beats and analysis are most of a bed's traffic, and a tile needs neither. QoS 1 would gain nothing on
# a clean session, and brokers queue fewer such messages than a large ward has retained.
SUBSCRIPTIONS = ["status", "admission", "alarms/+/+", "identity", "advisories/+", "rates"]
RECHECKED_AT_ONCE = 50  # beds a tick, so that their retained alarms do not flood the link


class Station:
    """`report` is given a line for the user whenever the link to the broker changes."""

    def __init__(self, broker: Broker, settings: HttpSettings, report: Callable[[str], None]) -> None:
        self._broker = broker
        self._settings = settings
        self._report = report
        self._feed = Feed(settings.max_clients)
        self._ward = Ward(self._feed, str(broker))
        self._acks: asyncio.Queue[tuple[str, str]] = asyncio.Queue(MAX_UNSENT_ACKS)

    async def run(self) -> None:
        """Serve until cancelled. Raises InputError."""
        routes = [
            action("/api/ack", self._acknowledge, "bed", "id"),
            action("/api/ack-dead", lambda bed: self._ward.acknowledge_offline(self._dead_tile(bed)), "bed"),
            action("/api/remove", lambda bed: self._ward.remove(self._dead_tile(bed)), "bed"),
            health_route(self._health),
        ]
        async with serve_page(self._settings, "station.html", self._feed, routes) as url:
            self._report(f"Central station: {url}")
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(
                    self._broker.stay_connected(self._session, on_down=self._lost, on_message=self._receive)
                )
                while True:
                    self._ward.tick(time.monotonic())
                    await asyncio.sleep(TICK_S)

    async def _session(self, client: aiomqtt.Client) -> None:
        self._acks = asyncio.Queue(MAX_UNSENT_ACKS)  # one left from before could silence a later episode
        granted = await client.subscribe([(topic("+", levels), 0) for levels in SUBSCRIPTIONS])
        if any(code != 0 for code in granted):
            raise aiomqtt.MqttError("it refused the subscription")
        self._ward.connected(time.monotonic())
        self._report(f"Connected to the broker at {self._broker}")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._send_acks(client))
            tasks.create_task(self._probe(client))
            tasks.create_task(self._recheck_alarms(client))
            await until_lost(client)

    def _receive(self, message: aiomqtt.Message) -> None:
        self._ward.receive(message.topic.value, message.payload, time.monotonic(), retained=message.retain)

    async def _probe(self, client: aiomqtt.Client) -> None:
        """Measure the backlog by a round trip. An UNSUBSCRIBE needs no right to publish."""
        while True:
            sent_s = time.monotonic()
            await client.unsubscribe(topic("+", "probe"))
            self._ward.caught_up(sent_s)
            await asyncio.sleep(TICK_S)

    async def _recheck_alarms(self, client: aiomqtt.Client) -> None:
        """Subscribing again makes the broker repeat what it has retained."""
        while True:
            if filters := [
                topic(bed, "alarms/+/+") for bed in self._ward.take_beds_to_recheck(RECHECKED_AT_ONCE)
            ]:
                await client.subscribe([(each, 0) for each in filters])
                await client.unsubscribe(filters)
            await asyncio.sleep(TICK_S)

    async def _send_acks(self, client: aiomqtt.Client) -> None:
        while True:
            bed, alarm_id = await self._acks.get()
            await client.publish(topic(bed, "ack"), dumps({"id": alarm_id}), qos=1)

    def _lost(self, reason: str) -> None:
        if reason != self._ward.outage:
            self._report(f"No broker at {self._broker}: {reason}; trying again")
        self._ward.disconnected(reason)

    def _acknowledge(self, bed: str, alarm_id: str) -> None:
        """Pass it on. The tile changes only when the bed says that the alarm is acknowledged."""
        tile = self._ward.tiles.get(bed)
        if not (tile and tile.has_alarm(alarm_id)):
            raise web.HTTPNotFound(text="no standing alarm has that id")
        if self._ward.outage or tile.dead or self._acks.full():
            raise web.HTTPServiceUnavailable(text="the bed cannot be reached")
        self._acks.put_nowait((bed, alarm_id))

    def _dead_tile(self, bed: str) -> Tile:
        tile = self._ward.tiles.get(bed)
        if not (tile and tile.dead):
            raise web.HTTPNotFound(text="no dead bed has that name")
        return tile

    def _health(self) -> tuple[bool, dict[str, object]]:
        ward = self._ward
        return ward.outage is None, {
            "broker": ward.outage or "connected",
            "beds": sum(tile.state != "removed" for tile in ward.tiles.values()),
            "dead_beds": sum(tile.state in ("offline", "silent") for tile in ward.tiles.values()),
            "messages": ward.messages,
            "malformed_messages": ward.malformed,
        }
