"""One bed's day: a real process on an emulated device, and the staff who admit, answer and discharge."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks._patients import PATIENTS, QUIET_S, BedsideDevice
from benchmarks._stays import FETUS_NAME, Stay, name_of
from drivers.emulators import serve
from streamer.payloads import Payload
from tests.support import Mosquitto, Service, Subscriber, wait_for
from tests.support.probes import metric, post
from tests.support.subscriber import Message

EMPTY_S = 30.0  # of signal, with the leads off: longer than the delay of `signal_loss`
OBSERVED_S = 60.0  # of signal after an incident, in which no alarm may clear


@dataclass(frozen=True, slots=True)
class Ward:
    folder: Path
    broker: Mosquitto
    subscriber: Subscriber  # with a session that the broker keeps
    speed: float
    broker_is_up: threading.Lock = field(default_factory=threading.Lock)  # held to keep it so, or to end it
    outages_s: list[float] = field(default_factory=list)

    def break_broker(self, seconds: float, meanwhile: Callable[[], None] = lambda: None) -> None:
        with self.broker_is_up:
            self.broker.kill()
            killed_s = time.monotonic()
            meanwhile()
            time.sleep(max(0.0, killed_s + seconds - time.monotonic()))
            self.broker.start()
            self.outages_s.append(time.monotonic() - killed_s)


class BedDay:
    """Each step waits for its result at the subscriber, and raises TimeoutError if that never comes."""

    def __init__(self, ward: Ward, number: int, outage_s: float) -> None:
        self.name = f"bed{number + 1}"
        self.stays: list[Stay] = []
        self.standby: list[tuple[float, float]] = []  # from and to, by time.monotonic()
        self.processes: list[Service] = []
        self.duplicates: list[subprocess.CompletedProcess[str]] = []
        self.samples_dropped = 0.0
        self.device = BedsideDevice()
        self._ward, self._number, self._outage_s = ward, number, outage_s
        self._stack = contextlib.ExitStack()
        self._admission_ids: set[str] = set()

    def play(self, patients: int, seed: int) -> None:
        incidents = [self._kill, self._duplicate, self._kill_in_outage, self._acknowledge_and_kill]
        with self._stack:
            emulator = serve(self.device, "fieldtrip://127.0.0.1:0", speed=self._ward.speed)
            self._source = self._stack.enter_context(emulator).source
            self._start()
            self._await_admission("monitoring")
            for turn in range(self._number, self._number + patients):
                stay = self._admit(turn, seed, via_standby=turn % 3 != 2)
                self._await_alarms(stay, in_outage=turn % 4 == 1)
                incidents[(turn + self._number) % len(incidents)](stay)
                self._wait_signal(OBSERVED_S)
                self._await_up_to_date()
                stay.relieved = time.monotonic()
                if turn % 3 == 0:  # the others leave with their alarms standing
                    self._recover(stay)
                stay.ended = time.monotonic()
            self._discharge()
            self._count_dropped()
            self.processes[-1].stop()

    def _start(self) -> None:
        folder = self._ward.folder
        options = [self._source, "--no-lsl", "--record", folder / "recordings"]
        env = {"XDG_STATE_HOME": str(folder / "state")}
        bed = Service("run", *options, broker=self._ward.broker, bed=self.name, env=env)
        self.processes.append(self._stack.enter_context(bed))

    def _discharge(self) -> float:
        self._request("discharge")
        self.device.connect(None)
        return self._await_admission("standby")

    def _admit(self, turn: int, seed: int, *, via_standby: bool) -> Stay:
        patient, identifier = PATIENTS[turn % len(PATIENTS)], f"Patient-{self.name}-{turn}"
        simulation = patient.simulation(1000 * seed + 100 * self._number + turn)
        if via_standby:
            emptied = self._discharge()
            self._wait_signal(EMPTY_S)
            self.device.connect(simulation)
            self._await("admission", lambda admission: admission["prompt"] == "heart_seen", emptied)
            self.standby.append((emptied, time.monotonic()))
        else:
            self.device.connect(simulation)
        self._request("admit", patient=identifier, fetuses=len(patient.baseline_bpm), gestational_weeks=36)
        stay = Stay(self.name, patient, identifier, self._await_admission("monitoring"))
        self.stays.append(stay)
        self._await("identity", lambda _: True, stay.admitted)
        self._request("limits", heart="A", **patient.limits)
        self._request("name", heart="A", name=FETUS_NAME)
        return stay

    def _await_alarms(self, stay: Stay, *, in_outage: bool) -> None:
        self._wait_signal(QUIET_S - self.device.patient_s)
        stay.onset = time.monotonic()
        if in_outage:
            self._ward.break_broker(self._outage_s)
        wait_for(lambda: stay.patient.due <= self._standing().keys(), f"the alarms of {stay.identifier}")
        self._await_up_to_date()

    def _recover(self, stay: Stay) -> None:
        self.device.recover()

        def answered() -> bool:
            standing = {n: a for n, a in self._standing().items() if a["category"] == "physiological"}
            for alarm in standing.values():
                if alarm["state"] == "raised":  # a high-priority one clears only once it is acknowledged
                    post(self.processes[-1], "/api/ack", {"id": alarm["id"]})
            time.sleep(0.5)
            return not standing

        wait_for(answered, f"the alarms of {stay.identifier} to clear")

    def _kill(self, stay: Stay) -> None:
        self._count_dropped()
        self.processes[-1].kill()
        stay.restarted = time.monotonic()
        self._start()

    def _kill_in_outage(self, stay: Stay) -> None:
        self._ward.break_broker(self._outage_s, lambda: self._kill(stay))
        self._await_up_to_date()

    def _acknowledge_and_kill(self, stay: Stay) -> None:
        name = max(stay.patient.due)
        with self._ward.broker_is_up:
            self._request("ack", id=self._standing()[name]["id"])
            wait_for(lambda: self._standing()[name]["state"] == "acknowledged", "the acknowledgement")
            self._kill(stay)

    def _duplicate(self, stay: Stay) -> None:
        """As from another machine, so that only the broker can tell it that its name is taken."""
        options = ["--bed", self.name, "--mqtt", self._ward.broker.url, "--http", "127.0.0.1:0"]
        command = [sys.executable, "-m", "streamer", "run", "sim:singleton", *options, "--duration", "10"]
        env = os.environ | {"XDG_STATE_HOME": str(self._ward.folder / "elsewhere")}
        with self._ward.broker_is_up:
            self._await_up_to_date()
            self.duplicates.append(
                subprocess.run(
                    [*command, "--no-lsl", "--no-browser"], env=env, capture_output=True, text=True
                )
            )

    def _request(self, command: str, **fields: object) -> None:
        """Over HTTP, which works without the broker."""
        status, text = post(self.processes[-1], f"/api/{command}", fields)
        if status >= 300:
            raise RuntimeError(f"{self.name} refused {command}: {text}")

    def _count_dropped(self) -> None:
        self.samples_dropped += metric(self.processes[-1], "samples_dropped_total") or 0

    def _wait_signal(self, seconds: float) -> None:
        until_s = self.device.time_s + seconds
        wait_for(lambda: self.device.time_s >= until_s, "the device", timeout_s=60 + seconds)

    def _standing(self) -> dict[str, Payload]:
        alarms = self._ward.subscriber.payloads(f"fetalstream/{self.name}/alarms/#")
        latest = {name_of(alarm): alarm for alarm in {alarm["id"]: alarm for alarm in alarms}.values()}
        return {name: alarm for name, alarm in latest.items() if alarm["state"] != "cleared"}

    def _await(self, levels: str, matches: Callable[[Payload], object], since: float) -> Message:
        topic, messages = f"fetalstream/{self.name}/{levels}", self._ward.subscriber.messages

        def found() -> Message | None:
            recent = messages[bisect_left(messages, since, key=lambda message: message.received) :]
            return next((m for m in recent if m.topic == topic and matches(m.payload)), None)

        return wait_for(found, f"a message on {topic}")

    def _await_admission(self, state: str) -> float:
        """When the subscriber had the next one."""
        message = self._await(
            "admission", lambda each: each["state"] == state and each["id"] not in self._admission_ids, 0.0
        )
        self._admission_ids.add(message.payload["id"])
        return message.received

    def _await_up_to_date(self) -> None:
        """Until the subscriber has every alarm that the bed lists, and a rate."""
        since = time.monotonic()
        status = self._await("status", lambda status: status["state"] == "online", since).payload
        alarms, wanted = f"fetalstream/{self.name}/alarms/#", set(status["alarms"])
        wait_for(lambda: wanted <= {a["id"] for a in self._ward.subscriber.payloads(alarms)}, "its alarms")
        self._await("rates", lambda rates: rates["mean_bpm"]["A"], since)
