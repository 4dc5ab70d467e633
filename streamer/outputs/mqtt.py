"""A bed on an MQTT broker: its events and status going out, and acknowledgements and commands coming in."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator
from typing import get_args

import aiomqtt

from processors import Advisory, AlarmChange, Beat, Event, Identity, Rates, Sensors, Traces, UterineActivity
from processors.events import Priority
from streamer import payloads as _payloads
from streamer.bed import Batch, Bed, Note
from streamer.mqtt.client import STATUS_INTERVAL_S, Broker, topic, until_lost
from streamer.mqtt.outbox import Outbox

log = logging.getLogger(__name__)

RATES_LIFETIME_S = 2.0  # in the queue: after that they would be taken for the present
RESUBSCRIBE_S = 2.0  # after an outage, subscribers get this long to return before queued changes are sent
FLUSH_S = 4.0  # at the end, for sending what is still queued
FLUSH_POLL_S = 0.01
WARN_EVERY_S = 10.0  # so that a flood of bad messages does not fill the log

_STREAMS: dict[type, str] = {Rates: "rates", Beat: "beats", Note: "notes", UterineActivity: "analysis/mother"}
_STATES: dict[type, str] = {Sensors: "sensors", Identity: "identity"}
_INBOUND = ("ack", "command", "status", "alarms/+/+", "advisories/+")


def route(event: Event) -> tuple[str, bool]:
    """An event's topic below the bed, and whether it is retained."""
    if isinstance(event, AlarmChange):
        return f"alarms/{event.heart}/{event.kind}", True
    if isinstance(event, Advisory):
        return f"advisories/{event.kind}", True
    if type(event) in _STATES:
        return _STATES[type(event)], True
    if type(event) in _STREAMS:
        return _STREAMS[type(event)], False
    if pair := getattr(event, "pair", None):
        return f"synchrony/{pair}", False
    return f"analysis/{getattr(event, 'heart', 'system')}", False


class MqttOutput:
    def __init__(self, bed: Bed, broker: Broker) -> None:
        self.outbox = Outbox()
        self.connected = False
        self.problem: str | None = None  # why there is no connection
        self.connections = 0
        self.refused = 0  # inbound messages
        self._bed, self._broker = bed, broker
        self._ending = asyncio.Event()
        self._status_due = asyncio.Event()
        self._warned_s = -WARN_EVERY_S

    def publish(self, batch: Batch) -> None:
        for event in batch.events:
            if isinstance(event, Traces):  # waveforms go to LSL
                continue
            levels, retained = route(event)
            name, body = topic(self._bed.name, levels), _payloads.dumps(_payloads.message(event, self._bed))
            if retained:
                self.outbox.put_state(name, body)
            elif isinstance(event, Rates):
                self.outbox.put_streamed(name, body, RATES_LIFETIME_S)
            else:
                self.outbox.put_streamed(name, body)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Connect in the background. On leaving, send what is queued, and then `offline`."""
        will = aiomqtt.Will(self._status_topic, self._status("offline", None), qos=1, retain=True)
        task = asyncio.create_task(
            self._broker.stay_connected(self._session, will, self._on_down, self._receive)
        )
        try:
            yield
        finally:
            self._ending.set()
            await asyncio.wait([task], timeout=FLUSH_S if self.connected or self.outbox.waiting_states else 0)
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
            if self.outbox.waiting_states:
                log.warning("MQTT: %d changes of state never reached the broker", self.outbox.waiting_states)

    async def _session(self, client: aiomqtt.Client) -> None:
        after_outage, self.problem, self.connected = self.problem is not None, None, True
        self.connections += 1
        if after_outage:
            log.warning("MQTT: connected to %s", self._broker)
        await client.subscribe([(topic(self._bed.name, levels), 1) for levels in _INBOUND])
        async with asyncio.TaskGroup() as group:
            jobs = [
                self._send_status(client),
                self._send_states(client, after_outage),
                self.outbox.send_streamed(client),
                until_lost(client),
            ]
            tasks = [group.create_task(job) for job in jobs]
            await self._ending.wait()
            while not self.outbox.is_empty:  # noqa: ASYNC110 (only at the end, and for a moment)
                await asyncio.sleep(FLUSH_POLL_S)
            for task in tasks:
                task.cancel()
        await client.publish(self._status_topic, self._status("offline", time.time()), qos=1, retain=True)

    def _on_down(self, reason: str) -> None:
        if reason != self.problem:
            log.warning("MQTT: no connection to %s: %s; alarms are kept for it", self._broker, reason)
        self.connected, self.problem = False, reason

    async def _send_states(self, client: aiomqtt.Client, after_outage: bool) -> None:
        if after_outage and self.outbox.waiting_states:
            await asyncio.sleep(RESUBSCRIBE_S)
        await self.outbox.send_states(client)

    async def _send_status(self, client: aiomqtt.Client) -> None:
        """Waiting for its acknowledgement is also how a frozen broker is noticed."""
        while True:
            self._status_due.clear()
            await client.publish(self._status_topic, self._status("online", time.time()), qos=1, retain=True)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(STATUS_INTERVAL_S):
                    await self._status_due.wait()

    @property
    def _status_topic(self) -> str:
        return topic(self._bed.name, "status")

    def _status(self, state: str, now: float | None) -> str:
        bed = self._bed
        return _payloads.dumps(
            {
                "type": "status",
                "bed": bed.name,
                "state": state,
                "time": now and round(now, 3),
                "run": bed.run_id,
                "interval_s": STATUS_INTERVAL_S,
                "hearts": bed.hearts,
                "names": dict(bed.names),
                "channels": bed.info.channels,
                "unit": bed.unit,
                "alarms": [_payloads.alarm_id(alarm, bed.run_id) for alarm in bed.alarms.values()],
            }
        )

    def _receive(self, message: aiomqtt.Message) -> None:
        if not message.payload:  # somebody has deleted a retained message
            return
        try:
            self._handle(message.topic.value, _payloads.loads(message.payload), message.retain)
        except ValueError as error:
            self.refused += 1
            self._warn(f"a message on {message.topic.value[:200]} was ignored: {error}")

    def _handle(self, name: str, payload: _payloads.Payload, retained: bool) -> None:
        match name.split("/")[2:]:
            case ["ack" | "command"] if retained:  # it would be carried out again on every connection
                raise ValueError("a command must not be retained")
            case ["ack"]:
                if not (isinstance(payload.get("id"), str) and self._bed.acknowledge(payload["id"])):
                    raise ValueError("no standing alarm has that id")
            case ["command"]:
                self._command(payload)
            case ["status"] if not retained:
                self._check_status(payload)
            case ["alarms", heart, kind] if retained and name not in self.outbox.topics:
                self._clear_old_alarm(heart, kind, payload)
            case ["advisories", kind] if (
                retained and name not in self.outbox.topics and payload.get("active")
            ):
                self._replace_old(name, type="advisory", kind=kind, active=False)

    def _command(self, payload: _payloads.Payload) -> None:
        if payload.get("type") == "note":
            self._bed.add_note(text if isinstance(text := payload.get("text"), str) else "")
        elif isinstance(command := _payloads.decode(payload), Event):
            raise ValueError("the commands are swap, name and note")
        else:
            self._bed.submit(command)

    def _check_status(self, payload: _payloads.Payload) -> None:
        if payload.get("state") == "offline":  # the will of an older connection, sent late
            self._status_due.set()
        elif payload.get("run") != self._bed.run_id:
            self._warn(f"another process also publishes as {self._bed.name}: give each its own --bed")

    def _clear_old_alarm(self, heart: str, kind: str, old: _payloads.Payload) -> None:
        """An earlier run left this alarm standing. If its cause remains, this run will raise it again."""
        if old.get("state") == "cleared":
            return
        self._replace_old(
            topic(self._bed.name, "alarms", heart, kind),
            type="alarm",
            id=f"{self._bed.run_id}-{heart}-{kind}",
            heart=heart,
            kind=kind,
            state="cleared",
            priority=old["priority"] if old.get("priority") in get_args(Priority) else "low",
            category="physiological" if old.get("category") == "physiological" else "technical",
            serial=0,
            since_s=0.0,
            latched=False,
        )

    def _replace_old(self, name: str, **fields: object) -> None:
        now = {"bed": self._bed.name, "time": round(time.time(), 3), "time_s": 0.0}
        self.outbox.put_state(name, _payloads.dumps({**fields, **now, "message": "Left by an earlier run"}))

    def _warn(self, text: str) -> None:
        if time.monotonic() - self._warned_s >= WARN_EVERY_S:
            self._warned_s = time.monotonic()
            log.warning("MQTT: %s", text)
