"""A bed on an MQTT broker: its events and status going out, and acknowledgements and commands coming in."""

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import AsyncIterator

import aiomqtt

from processors import (
    Advisory,
    AlarmChange,
    AntenatalResult,
    Beat,
    Event,
    FieldMap,
    Identity,
    LeadQuality,
    Limits,
    Rates,
    Sensors,
    UterineActivity,
)
from streamer import payloads as _payloads
from streamer.bed import Admission, AlarmStore, Batch, Bed, Note
from streamer.mqtt.client import STATUS_INTERVAL_S, Broker, topic, until_lost
from streamer.mqtt.name_check import LISTEN_S, NAME_TAKEN, NameCheck
from streamer.mqtt.outbox import Outbox
from streamer.outputs.leftovers import withdrawal

log = logging.getLogger(__name__)

RATES_LIFETIME_S = 2.0  # in the queue: after that they would be taken for the present
RESUBSCRIBE_S = 2.0  # after an outage, subscribers get this long to return before queued changes are sent
OUTAGE_DELAY_S = 3.0  # before `broker_lost`: a broker that is only restarted is back by then
RESTART_S = 1.0  # after a failure of the client itself
FLUSH_S = 4.0  # at the end, for sending what is still queued
FLUSH_POLL_S = 0.01
MAX_KEPT = 1000  # of the alarm changes that wait for the broker, the latest so many are kept on disk
WARN_EVERY_S = 10.0  # so that a flood of bad messages does not fill the log

_STREAMS: dict[type, str] = {
    Rates: "rates",
    Beat: "beats",
    Note: "notes",
    LeadQuality: "leads",
    UterineActivity: "analysis/mother",
}
_STATES: dict[type, str] = {
    Sensors: "sensors",
    Identity: "identity",
    Admission: "admission",
    Limits: "limits",
}
_INBOUND = ("ack", "command", "status", "alarms/+/+", "advisories/+", "antenatal/+")


def route(event: Event) -> tuple[str, bool]:
    """An event's topic below the bed, and whether it is retained."""
    if isinstance(event, AlarmChange):
        return f"alarms/{event.heart}/{event.kind}", True
    if isinstance(event, Advisory):
        return f"advisories/{event.kind}", True
    if isinstance(event, AntenatalResult):
        return f"antenatal/{event.heart}", True
    if type(event) in _STATES:
        return _STATES[type(event)], True
    if type(event) in _STREAMS:
        return _STREAMS[type(event)], False
    if pair := getattr(event, "pair", None):
        return f"synchrony/{pair}", False
    return f"analysis/{getattr(event, 'heart', 'system')}", False


class MqttOutput:
    """`has_name` says that no live bed has this one's name. Otherwise it publishes only once none has.

    What an earlier process left in the `store` is sent first.
    """

    def __init__(self, bed: Bed, broker: Broker, store: AlarmStore | None, *, has_name: bool) -> None:
        self.page_url: str | None = None
        self.outbox = Outbox()
        self.connected = False
        self.problem: str | None = None  # why there is no connection
        self.connections = 0
        self.refused = 0  # inbound messages
        self._bed, self._broker, self._store = bed, broker, store
        self._process, self._process_started = secrets.token_hex(4), round(time.time(), 3)
        self._has_name = has_name
        self._had_rival = False  # another bed has published under this name, so leftovers may be its
        self._antenatal_results: dict[str, AntenatalResult] = {}
        self._subscribers_are_back = True
        self._down_since_s = 0.0
        self._leave = asyncio.Event()
        self._overwritten = asyncio.Event()
        self._status_due = asyncio.Event()
        self._warned_s = -WARN_EVERY_S
        self._left_undelivered = store.undelivered if store else ()
        for name, body in self._left_undelivered:
            self.outbox.put_state(name, body)

    def publish(self, batch: Batch) -> None:
        if batch.new_run:
            self._status_due.set()
            self._withdraw_antenatal_results()
        for event in batch.events:
            try:
                self._queue(event)
            except Exception as error:  # an alarm later in the batch must still go out
                self._bed.report_failure("MQTT", error)
        self._keep_undelivered()

    def outage(self) -> str | None:
        """The message of `broker_lost`, while that alarm is due. Any thread may call it."""
        if self.problem and time.monotonic() - self._down_since_s > OUTAGE_DELAY_S:
            return f"Alarms cannot reach the broker: {self.problem}"
        return None

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Connect in the background. On leaving, send what is queued, and then `offline`."""
        resumed = {topic(self._bed.name, "alarms", *key) for key in self._bed.alarms}
        for name, body in dict(self._left_undelivered).items():
            if name not in resumed:
                self._settle_leftover(name, _payloads.loads(body))
        task = asyncio.create_task(self._run())
        try:
            yield
        finally:
            self._leave.set()
            await asyncio.wait([task], timeout=FLUSH_S if self.connected or self.outbox.waiting_states else 0)
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
            self._keep_undelivered()
            if self.outbox.waiting_states:
                log.warning("MQTT: %d changes of state never reached the broker", self.outbox.waiting_states)

    def _keep_undelivered(self) -> None:
        """From the start of an outage until all is sent. At other times a message waits too briefly."""
        if self._store and (self.problem or self._store.undelivered):
            waiting = self.outbox.waiting_under(topic(self._bed.name, "alarms/"))
            self._store.keep_undelivered(waiting[-MAX_KEPT:])

    def _queue(self, event: Event) -> None:
        if isinstance(event, _payloads.WAVEFORMS):  # they go to LSL
            return
        if isinstance(event, FieldMap) and self._bed.admission.state == "standby":  # the page needs it
            return
        if isinstance(event, AntenatalResult):
            self._antenatal_results[event.heart] = event
        levels, retained = route(event)
        name, body = topic(self._bed.name, levels), _payloads.dumps(_payloads.message(event, self._bed))
        if retained:
            self.outbox.put_state(name, body)
        elif isinstance(event, Rates):
            self.outbox.put_streamed(name, body, RATES_LIFETIME_S)
        else:
            self.outbox.put_streamed(name, body)

    def _withdraw_antenatal_results(self) -> None:
        """They are retained, and must not be taken for the next patient's."""
        while self._antenatal_results:
            heart, result = self._antenatal_results.popitem()
            blank = withdrawal(self._bed, ("antenatal", heart), _payloads.encode(result))
            if blank:
                self.outbox.put_state(topic(self._bed.name, "antenatal", heart), _payloads.dumps(blank))

    async def _run(self) -> None:
        while True:
            try:
                if not self._has_name:
                    await NameCheck(self._broker, self._bed.name, self._process).wait_until_free(
                        self._on_down
                    )
                    self._has_name, self._subscribers_are_back = True, True
                will = aiomqtt.Will(self._status_topic, self._status("offline", None), qos=1, retain=True)
                await self._broker.stay_connected(self._session, will, self._on_down, self._receive)
                if self._has_name:
                    return
                self._leave.clear()
                self._on_down(NAME_TAKEN)
            except Exception as error:
                self._bed.report_failure("MQTT", error)
                self._on_down("the client failed")
                await asyncio.sleep(RESTART_S)

    async def _session(self, client: aiomqtt.Client) -> None:
        after_outage, self.problem, self.connected = self.problem is not None, None, True
        self.connections += 1
        if after_outage:
            log.warning("MQTT: connected to %s", self._broker)
        await self._subscribe(client)
        async with asyncio.TaskGroup() as group:
            jobs = [
                self._send_status(client),
                self._send_states(client),
                self.outbox.send_streamed(client),
                self._repair_retained(client),
                until_lost(client),
            ]
            tasks = [group.create_task(job) for job in jobs]
            await self._leave.wait()
            while self._has_name and not self.outbox.is_empty:  # noqa: ASYNC110 (only at the end, briefly)
                await asyncio.sleep(FLUSH_POLL_S)
            for task in tasks:
                task.cancel()
        if self._has_name:
            await client.publish(self._status_topic, self._status("offline", time.time()), qos=1, retain=True)

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        await client.subscribe([(topic(self._bed.name, levels), 1) for levels in _INBOUND])

    def _on_down(self, reason: str) -> None:
        if reason != self.problem:
            log.warning("MQTT: no connection to %s: %s; alarms are kept for it", self._broker, reason)
        if not self.problem:
            self._down_since_s = time.monotonic()
        self.connected, self.problem, self._subscribers_are_back = False, reason, False

    async def _send_states(self, client: aiomqtt.Client) -> None:
        if not self._subscribers_are_back and self.outbox.waiting_states:
            await asyncio.sleep(RESUBSCRIBE_S)
        await self.outbox.send_states(client)

    async def _repair_retained(self, client: aiomqtt.Client) -> None:
        """Once another bed of this name has left, undo what it published."""
        while await self._overwritten.wait():
            self._overwritten.clear()
            await asyncio.sleep(LISTEN_S)
            self.outbox.repeat_states()
            # The broker repeats its retained messages, and the other's are cleared.
            await self._subscribe(client)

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
                "source_kind": bed.source_kind,
                "admission": bed.admission.state,
                "page": self.page_url,
                "process": self._process,
                "process_started": self._process_started,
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
        except Exception as error:  # or paho would give up the connection, with the messages behind this one
            self._bed.report_failure("MQTT", error)

    def _handle(self, name: str, payload: _payloads.Payload, retained: bool) -> None:
        match name.split("/")[2:]:
            case ["ack" | "command"] if retained:  # it would be carried out again on every connection
                raise ValueError("a command must not be retained")
            case ["ack"]:
                if not (isinstance(payload.get("id"), str) and self._bed.acknowledge(payload["id"])):
                    raise ValueError("no standing alarm has that id")
            case ["command"]:
                self._bed.command(payload)
            case ["status"] if not retained:
                self._check_status(payload)
            case _ if retained and name not in self.outbox.topics:
                self._settle_leftover(name, payload)

    def _settle_leftover(self, name: str, old: _payloads.Payload) -> None:
        """The last word of an earlier process on a topic: the bed takes it over, or else it is withdrawn."""
        match levels := name.split("/")[2:]:
            case ["alarms", heart, kind] if old.get("state") != "cleared" and not self._had_rival:
                if self._bed.inherit_alarm(heart, kind, old):
                    return
        if replacement := withdrawal(self._bed, levels, old):
            self.outbox.put_state(name, _payloads.dumps(replacement))

    def _check_status(self, status: _payloads.Payload) -> None:
        if status.get("state") == "offline":  # the will of an older connection, sent late
            self._status_due.set()
        elif status.get("process") != self._process:
            self._warn(f"another process also publishes as {self._bed.name}: give each its own --bed")
            # Two beds that started together both found the name free. The later one gives it up.
            theirs = status.get("process_started"), str(status.get("process"))
            if isinstance(theirs[0], float) and theirs < (self._process_started, self._process):
                self._has_name = False
                self._leave.set()
            else:
                self._had_rival = True
                self._overwritten.set()

    def _warn(self, text: str) -> None:
        if time.monotonic() - self._warned_s >= WARN_EVERY_S:
            self._warned_s = time.monotonic()
            log.warning("MQTT: %s", text)
