"""The running bed on the event loop: its runs, what users ask of it, and its outputs."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from drivers import Block, StreamInfo
from processors import Acknowledge, AlarmChange, Command, Rates
from processors.events import FaultKind
from streamer.bed import Admission, Batch, Output, RawOutput
from streamer.config import Config
from streamer.recording.layout import Mark
from streamer.service import commands
from streamer.service.acquisition import Acquisition
from streamer.service.admission import AdmissionRecord, admitted
from streamer.service.counters import Counters
from streamer.service.inheritance import is_inherited
from streamer.service.intake import Intake
from streamer.service.resumption import DamagedSnapshotError, plan
from streamer.service.run import Run, source_kind
from streamer.service.shown import Shown
from streamer.service.state_file import StateFile
from streamer.timing import unix_offset_s

log = logging.getLogger(__name__)

MAX_WAITING_RUNS = 4  # admissions and discharges that have been accepted, and have not yet begun
OUTPUT_RECOVERY_S = 3.0  # without a failure ends `output_fault`; longer than any output waits to restart


class RunningBed:
    """Implements `Bed`. Raises ValueError for a signal that the monitor refuses, or InputError."""

    def __init__(
        self, config: Config, source: Acquisition, state_file: StateFile | None, marks: Sequence[Mark] = ()
    ) -> None:
        self.name = config.bed
        self.source_kind = source_kind(config, source.info)
        self.record_folder = config.record
        self.source = source
        self.state_file = state_file
        self.counters = Counters()
        self.outputs: list[Output] = []
        self.raw_outputs: list[RawOutput] = []
        self.conditions: dict[FaultKind, Callable[[], str | None]] = {"output_fault": self._output_fault}
        self._config = config
        self._failure = "", -math.inf  # the latest of an output, and when
        self._logged_failures: set[str] = set()
        self._closing: set[asyncio.Task[None]] = set()
        self._waiting = deque(
            [self._new_run(AdmissionRecord(), marks=marks) if marks else self._resumed_run()]
        )
        self._show(self._waiting[0])

    @property
    def run_id(self) -> str:
        return self.run.id

    @property
    def info(self) -> StreamInfo:
        return self.run.intake.info

    @property
    def hearts(self) -> tuple[str, ...]:
        return self.run.monitor.hearts

    @property
    def unit(self) -> str:
        return self.run.monitor.unit

    @property
    def admission(self) -> Admission:
        return self._shown.admission

    @property
    def patient(self) -> str:
        return self.run.admission.record.patient

    @property
    def recording_id(self) -> str | None:
        return self.run.axis.recording_id if self.run.processing.recorder else None

    @property
    def resumed_recording(self) -> Path | None:
        return self.run.resumed_recording

    @property
    def rates(self) -> Rates:
        return self._shown.rates

    @property
    def names(self) -> Mapping[str, str]:
        return self._shown.names

    @property
    def alarms(self) -> Mapping[tuple[str, str], AlarmChange]:
        return self._shown.alarms

    def has_fault(self, kind: FaultKind) -> bool:
        return ("system", kind) in self.alarms

    def monotonic_time(self, time_s: float) -> float:
        return self.run.intake.time_of(time_s * self.info.fs)

    def unix_time(self, time_s: float) -> float:
        return self.monotonic_time(time_s) + unix_offset_s()

    def acknowledge(self, alarm_id: str) -> bool:
        if (key := self._shown.alarm_of(alarm_id)) is None:
            return False
        if alarm := self._shown.inherited.get(key):
            self.publish(Batch(self._shown.release(alarm), None))
        else:
            self.run.processing.request(Acknowledge(*key))
        return True

    def inherit_alarm(self, heart: str, kind: str, old: Mapping[str, Any]) -> bool:
        admission, state_file = self.run.admission.record, self.state_file
        if not (state_file and is_inherited(heart, kind, old, admission, state_file.serials)):
            return False
        self.publish(Batch([self._shown.inherit(heart, kind, old.get("priority"))], None))
        return True

    def command(self, payload: Mapping[str, Any]) -> None:
        match payload.get("type"):
            case "admit":
                self._queue_run(admitted(commands.fields_of(payload)))
            case "discharge":
                if self._latest_run.admission.record.state != "standby":
                    self._queue_run(AdmissionRecord(state="standby"))
            case "same_patient":
                admission = self._monitoring_run.admission
                admission.record = replace(admission.record, unconfirmed=False)
            case "note":
                self.add_note(commands.check_note(payload.get("text")))
            case _:
                self.submit(commands.monitor_command(payload))

    def submit(self, command: Command) -> None:
        run = self._monitoring_run
        commands.check(command, run.monitor.hearts)
        run.submit(command)

    def add_note(self, text: str) -> None:
        self._monitoring_run.processing.request(commands.check_note(text))

    def report_failure(self, part: str, error: BaseException) -> None:
        self.counters.output_errors += 1
        self._failure = f"An output failed ({part}) and is being restarted", time.monotonic()
        if part not in self._logged_failures:
            self._logged_failures.add(part)
            log.error("%s failed with %r", part, error)

    def publish(self, batch: Batch) -> None:
        """Give a batch to every output. One that throws does not keep it from the others."""
        self._shown.update(batch.events)
        for output in self.outputs:
            try:
                output.publish(batch)
            except Exception as error:
                self.report_failure(type(output).__name__, error)

    def announce_hang(self) -> None:
        message = "Processing is stuck"
        self.run.processing.report(message)  # the monitor takes the alarm over, and clears it, if it goes on
        if self.admission.state == "monitoring":
            self.publish(Batch(self._shown.hang(message), None))

    def change_source(self, source: Acquisition) -> None:
        """Go on, as after a restart, from a device that has come back with another rate or other channels."""
        source.reconnects = self.source.reconnects + 1
        self.source = source
        self._waiting.append(self._resumed_run())

    async def begin_next_run(self) -> bool:
        """End the present run's alarms, and publish the next one's first batch. False if none waits."""
        if not self._waiting:
            return False
        run = self._waiting[0]
        opening = await asyncio.to_thread(run.open)
        if run is not self.run:
            same_patient = run.admission.record.id == self.admission.id
            inherited = list(self._shown.inherited.values()) if same_patient else []
            ending = self._shown.ending(self._reason_for(run), [*inherited, *opening.events])
            self.publish(Batch(ending, None))
            self._close_in_background(self.run)
            self._show(run)
            again = [self._shown.inherit(alarm.heart, alarm.kind, alarm.priority) for alarm in inherited]
            opening = replace(opening, events=[*opening.events, *again])
        self._waiting.popleft()
        self.publish(opening)
        return True

    async def close(self) -> None:
        """Wait for the recordings to be written."""
        for run in {self.run, *self._waiting}:
            self._close_in_background(run)
        await asyncio.gather(*self._closing)

    @property
    def _latest_run(self) -> Run:
        """Commands that follow an `admit` are for the new patient, even before her run has begun."""
        return self._waiting[-1] if self._waiting else self.run

    @property
    def _monitoring_run(self) -> Run:
        if self._latest_run.admission.record.state == "standby":
            raise ValueError("the bed is in standby: admit a patient first")
        return self._latest_run

    def _show(self, run: Run) -> None:
        self.run = run
        self._shown = Shown(run.id, run.monitor.hearts, run.admission.describe(run.now_s))

    def _queue_run(self, admission: AdmissionRecord) -> None:
        if len(self._waiting) >= MAX_WAITING_RUNS:
            raise ValueError("too many admissions are waiting")
        self._waiting.append(self._new_run(admission, follows=self._latest_run))

    def _resumed_run(self) -> Run:
        if self.state_file and (saved := self.state_file.latest):
            admission, resumption = plan(saved, self._config, self.source.info)
            try:
                return self._new_run(admission, resumption=resumption)
            except DamagedSnapshotError as error:
                self.state_file.set_aside(error)
        return self._new_run(AdmissionRecord())

    def _new_run(self, admission: AdmissionRecord, **start: Any) -> Run:
        run = Run(self._config, self.source, admission, self.counters, self.state_file, **start)
        run.processing.conditions = self.conditions
        run.intake.taps.append(partial(self._publish_raw, run.intake))
        return run

    def _reason_for(self, run: Run) -> str:
        admission = run.admission.record
        if admission.id == self.admission.id:
            return "The device has changed"
        return "The patient was discharged" if admission.state == "standby" else "A new patient was admitted"

    def _close_in_background(self, run: Run) -> None:
        task = asyncio.create_task(asyncio.to_thread(run.close))
        self._closing.add(task)
        task.add_done_callback(self._closing.discard)

    def _publish_raw(self, intake: Intake, block: Block) -> None:
        """On the acquisition thread, so that raw samples wait for nothing."""
        first_s, last_s = map(intake.time_of, (block.first, block.first + len(block.samples) - 1))
        for output in self.raw_outputs:
            try:
                output.publish_raw(block.samples, first_s, last_s)
            except Exception as error:
                self.report_failure(type(output).__name__, error)

    def _output_fault(self) -> str | None:
        message, failed_s = self._failure
        return message if time.monotonic() - failed_s < OUTPUT_RECOVERY_S else None
