"""An MQTT subscriber for the terminal, and the example to follow when writing another.

Four rules make a subscriber safe:

1. Take alarms at QoS 1. They are retained, so the standing ones arrive on connecting.
2. Drop a message whose `id` is the same as the last on its topic: it is a repeat.
3. Silence is an alarm. A bed that is dead cannot say so: time its status on your own clock.
4. A message that makes no sense is passed over, and disturbs no other bed.
"""

import asyncio
import math
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import aiomqtt

from streamer.mqtt.client import STALE_S, Broker, parse_topic, topic, until_lost
from streamer.payloads import Payload, loads
from streamer.text import describe_alarm, describe_rates, printable

RATES_EVERY_S = 1.0
CHECK_EVERY_S = 0.5
PATIENT = "monitoring a patient"


@dataclass(slots=True)
class _Bed:
    heard_s: float = field(default_factory=time.monotonic)  # its last `online`
    silence: str | None = None  # the alarm of our own that stands for it
    rates_shown_s: float = -math.inf
    mode: str = PATIENT
    last_ids: dict[tuple[str, str], str] = field(default_factory=dict)


class Watcher:
    def __init__(self, broker: Broker, beds: Sequence[str], *, show_rates: bool) -> None:
        self._broker, self._wanted, self._show_rates = broker, beds or ["+"], show_rates
        self._beds = defaultdict(_Bed, {name: _Bed() for name in beds})
        self._broker_lost = False

    async def run(self, duration_s: float | None) -> None:
        listening = self._broker.stay_connected(self._listen, None, self._on_broker_lost, self._receive)
        tasks = [asyncio.create_task(job) for job in (listening, self._look_for_silence())]
        failed, _ = await asyncio.wait(tasks, timeout=duration_s, return_when=asyncio.FIRST_COMPLETED)
        for task in failed:
            task.result()

    async def _listen(self, client: aiomqtt.Client) -> None:
        wanted = [("status", 1), ("alarms/+/+", 1), *([("rates", 0)] if self._show_rates else [])]
        await client.subscribe([(topic(bed, levels), qos) for bed in self._wanted for levels, qos in wanted])
        if self._broker_lost:
            self._own_alarm("broker", "cleared", "broker_lost", "")
        self._broker_lost = False
        _say(f"watching {self._broker}")
        await until_lost(client)

    def _receive(self, message: aiomqtt.Message) -> None:
        if (parsed := parse_topic(message.topic.value)) and message.payload:
            try:
                self._handle(*parsed, loads(message.payload), message.retain)
            except (ValueError, KeyError, TypeError, AttributeError):
                _say(f"ignored a malformed message on {message.topic.value}")

    def _handle(self, name: str, levels: tuple[str, ...], payload: Payload, retained: bool) -> None:
        bed = self._beds[name]
        match levels:
            case ("status",) if payload["state"] == "offline":
                self._set_silence(name, "bed_offline", "The bed has stopped or lost its connection")
            case ("status",) if payload["state"] == "online" and not retained:  # a retained one may be old
                bed.heard_s = time.monotonic()
                self._set_silence(name, None, "")
                self._show_mode(name, payload)
            case ("alarms", heart, kind) if payload["id"] != bed.last_ids.get((heart, kind)):
                state, priority = payload["state"], payload["priority"]
                already_over = retained and state == "cleared" and (heart, kind) not in bed.last_ids
                bed.last_ids[heart, kind] = payload["id"]
                if not already_over:
                    alarm = describe_alarm(state, priority, heart, kind, payload.get("message", ""))
                    _say(f"{name}  {alarm} [{payload['id']}]", bell=state == "raised")
            case ("rates",) if not retained and time.monotonic() - bed.rates_shown_s >= RATES_EVERY_S:
                _say(f"{name}  {describe_rates(payload['bpm'])}")
                bed.rates_shown_s = time.monotonic()

    def _show_mode(self, name: str, status: Payload) -> None:
        """Say so when a bed's rates are not a patient's, or it has none."""
        bed, mode = self._beds[name], PATIENT
        if status.get("admission") == "standby":
            mode = "in standby"
        elif status.get("source_kind") in ("replay", "simulation"):
            mode = f"playing a {status['source_kind']}"
        if mode != bed.mode:
            bed.mode = mode
            _say(f"{name}  is {mode}")

    async def _look_for_silence(self) -> None:
        while True:
            await asyncio.sleep(CHECK_EVERY_S)
            for name, bed in self._beds.items():
                if not bed.silence and time.monotonic() - bed.heard_s > STALE_S:
                    self._set_silence(name, "bed_stale", f"No status from the bed for {STALE_S:g} s")

    def _set_silence(self, name: str, kind: str | None, message: str) -> None:
        bed = self._beds[name]
        if kind != bed.silence:
            if bed.silence and not kind:
                self._own_alarm(name, "cleared", bed.silence, "The bed is online")
            if kind:
                self._own_alarm(name, "raised", kind, message)
            bed.silence = kind

    def _on_broker_lost(self, reason: str) -> None:
        if not self._broker_lost:
            self._own_alarm("broker", "raised", "broker_lost", f"No connection to {self._broker}: {reason}")
        self._broker_lost = True

    def _own_alarm(self, name: str, state: str, kind: str, message: str) -> None:
        _say(f"{name}  {describe_alarm(state, 'high', 'system', kind, message)}", bell=state == "raised")


def _say(line: str, *, bell: bool = False) -> None:
    end = "\a\n" if bell and sys.stdout.isatty() else "\n"
    print(time.strftime("%X"), printable(line), end=end, flush=True)
