"""What waits to go to the broker, through an outage if need be."""

import asyncio
import math
import time
from collections import deque
from typing import NamedTuple

import aiomqtt

MAX_STATES = 20_000  # days of alarm changes
MAX_STREAMED = 4_000  # minutes of beats and analysis
STREAMED_AT_ONCE = 64  # messages written before the event loop does anything else


class _Message(NamedTuple):
    topic: str
    body: str
    expires_s: float = math.inf


class Outbox:
    """Two queues, so that no amount of beats can delay an alarm, or push one out.

    A state (an alarm, an advisory, the sensors) is retained, and leaves its queue only when the broker
    has acknowledged it. A streamed message is sent at most once, and the oldest give way.
    """

    def __init__(self) -> None:
        self.dropped_states = 0
        self.dropped_streamed = 0
        self.topics: set[str] = set()  # on which this process has a state
        self._states: deque[_Message] = deque()
        self._streamed: deque[_Message] = deque()
        self._delivered: dict[str, _Message] = {}
        self._has_states, self._has_streamed = asyncio.Event(), asyncio.Event()

    @property
    def waiting_states(self) -> int:
        return len(self._states)

    @property
    def is_empty(self) -> bool:
        return not (self._has_states.is_set() or self._has_streamed.is_set())

    def waiting_under(self, prefix: str) -> tuple[tuple[str, str], ...]:
        """The topic and the body of each waiting state whose topic starts so, the oldest first."""
        return tuple(
            (message.topic, message.body) for message in self._states if message.topic.startswith(prefix)
        )

    def put_state(self, topic: str, body: str) -> None:
        if len(self._states) >= MAX_STATES:
            self._drop_superseded_state()
        self.topics.add(topic)
        self._states.append(_Message(topic, body))
        self._has_states.set()

    def put_streamed(self, topic: str, body: str, lifetime_s: float = math.inf) -> None:
        if len(self._streamed) >= MAX_STREAMED:
            self._streamed.popleft()
            self.dropped_streamed += 1
        self._streamed.append(_Message(topic, body, time.monotonic() + lifetime_s))
        self._has_streamed.set()

    def repeat_states(self) -> None:
        """Send each topic's state again, as after another client has written over it."""
        waiting = {message.topic for message in self._states}
        for message in list(self._delivered.values()):
            if message.topic not in waiting:
                self.put_state(message.topic, message.body)

    async def send_states(self, client: aiomqtt.Client) -> None:
        """One at a time, and so in order. First again what a killed broker may have taken with it."""
        for message in list(self._delivered.values()):
            await client.publish(message.topic, message.body, qos=1, retain=True)
        while await self._has_states.wait():
            while self._states:
                message = self._states[0]
                # Subscribers may get this one even if the call fails, and must not then be taken back.
                self._delivered.pop(message.topic, None)
                await client.publish(message.topic, message.body, qos=1, retain=True)
                self._states.popleft()
                self._delivered[message.topic] = message
            self._has_states.clear()

    async def send_streamed(self, client: aiomqtt.Client) -> None:
        while await self._has_streamed.wait():
            while self._streamed:
                taken = [self._streamed.popleft() for _ in range(min(len(self._streamed), STREAMED_AT_ONCE))]
                current = [message for message in taken if message.expires_s > time.monotonic()]
                self.dropped_streamed += len(taken) - len(current)
                await asyncio.gather(*(client.publish(message.topic, message.body) for message in current))
            self._has_streamed.clear()

    def _drop_superseded_state(self) -> None:
        """Memory is bounded even here, but every topic keeps its latest state. The first may be in flight."""
        seen: dict[str, int] = {}
        for index in range(1, len(self._states)):
            if (earlier := seen.setdefault(self._states[index].topic, index)) != index:
                del self._states[earlier]
                self.dropped_states += 1
                return
