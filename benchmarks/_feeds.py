"""Replays what one bed published as if hundreds of beds had, through the queues that a bed uses.

It takes a file of messages, a broker's URL, and how many feeds to play for how many seconds. Then it
prints each feed's number of alarm changes, and goes on sending rates and status until it is ended.
"""

import asyncio
import json
import sys
import time
from functools import partial
from itertools import count
from pathlib import Path

import aiomqtt

from processors.dsp.hop import HOP_S
from streamer.config import MqttSettings
from streamer.mqtt.client import STATUS_INTERVAL_S, Broker, topic, until_lost
from streamer.mqtt.outbox import Outbox
from streamer.outputs.mqtt import RATES_LIFETIME_S
from streamer.payloads import Payload, dumps

FEEDS_PER_CONNECTION = 25
SPREAD_HOPS = 120  # feeds start at different places, so that their alarms do not all come at once


class Feed:
    def __init__(self, number: int, stream: Outbox) -> None:
        self.name = f"feed{number:03d}"
        self.changes = 0
        self.offset_hops = 7 * number % SPREAD_HOPS
        self.states = Outbox()  # one each, as at a bed: in a shared one, alarms would wait for each other
        self._stream = stream
        self._standing: dict[str, str] = {}

    def send_alarm(self, alarm: Payload) -> None:
        self.changes += 1
        name = topic(self.name, "alarms", alarm["heart"], alarm["kind"])
        self._standing[name] = alarm["id"]
        if alarm["state"] == "cleared":
            del self._standing[name]
        self.states.put_state(name, dumps(alarm | {"bed": self.name}))

    def send(self, payload: Payload) -> None:
        own = {"alarms": list(self._standing.values())} if payload["type"] == "status" else {}
        body = dumps(payload | own | {"bed": self.name, "time": time.time()})
        self._stream.put_streamed(topic(self.name, payload["type"]), body, RATES_LIFETIME_S)


async def publish(stream: Outbox, feeds: list[Feed], client: aiomqtt.Client) -> None:
    async with asyncio.TaskGroup() as group:
        states = [feed.states.send_states(client) for feed in feeds]
        for job in *states, stream.send_streamed(client), until_lost(client):
            group.create_task(job)


async def play(messages: list[Payload], feeds: list[Feed], seconds: float) -> None:
    rates, alarms, (status, *_) = (
        [m for m in messages if m["type"] == t] for t in ("rates", "alarm", "status")
    )
    started_s, last_hop = time.monotonic(), round(seconds / HOP_S)
    for hop in count():
        for feed in feeds:
            now = rates[min(hop, last_hop) + feed.offset_hops]
            feed.send(now)
            while feed.changes < len(alarms) and alarms[feed.changes]["time_s"] <= now["time_s"]:
                feed.send_alarm(alarms[feed.changes])
            if (hop + feed.offset_hops) % round(STATUS_INTERVAL_S / HOP_S) == 0:
                feed.send(status)
        if hop == last_hop:
            print("made", json.dumps({feed.name: feed.changes for feed in feeds}), flush=True)
        await asyncio.sleep(started_s + (hop + 1) * HOP_S - time.monotonic())


async def run(messages: list[Payload], url: str, how_many: int, seconds: float) -> None:
    feeds, links = [], []
    for first in range(0, how_many, FEEDS_PER_CONNECTION):
        stream = Outbox()
        own = [Feed(number, stream) for number in range(how_many)[first : first + FEEDS_PER_CONNECTION]]
        links.append(Broker(MqttSettings(url=url)).stay_connected(partial(publish, stream, own)))
        feeds += own
    await asyncio.gather(play(messages, feeds, seconds), *links)


if __name__ == "__main__":
    asyncio.run(
        run(json.loads(Path(sys.argv[1]).read_text()), sys.argv[2], int(sys.argv[3]), float(sys.argv[4]))
    )
