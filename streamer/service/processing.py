"""Feeds the monitor on a thread of its own, and turns every failure on the way into an alarm."""

import contextlib
import logging
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from drivers import Block
from processors import Command, Event, Fault, Rates, StageFailure
from processors.dsp.hop import HOP_S
from processors.events import FaultKind
from processors.monitor import BaseMonitor
from streamer.bed import Batch, Note
from streamer.monitors import blank_rates, cut
from streamer.recording.layout import Mark
from streamer.recording.recorder import Recorder
from streamer.recording.script import Script
from streamer.service.backlog import MAX_BATCH_S, Arrival
from streamer.service.counters import Counters
from streamer.service.intake import Intake
from streamer.timing import Stopwatch

log = logging.getLogger(__name__)

STALE_S = 2.5  # a rate from samples older than this is not shown
RECOVERY_S = 5.0  # of signal without a failure ends a processing fault, so that one that recurs is one alarm
GAP_MARGIN_S = 1.0  # a stall's gap is passed this late, to leave room for the first block that ends it
MAX_REQUESTS = 256  # commands and notes not yet carried out


class Processing:
    """Owns the monitor. Other threads may call `request` and `report`. `marks` are a replayed recording's."""

    def __init__(
        self, monitor: BaseMonitor, source: Intake, counters: Counters, marks: Iterable[Mark] = ()
    ) -> None:
        self.recorder: Recorder | None = None  # may be set before `run`
        # Faults that are found elsewhere: each call gives the alarm's message for as long as it is due.
        self.conditions: Mapping[FaultKind, Callable[[], str | None]] = {}
        self.faults: set[FaultKind] = set()  # those that stand; after a resume, some do from the start
        self.progress = 0  # rises for as long as this thread is alive and not stuck
        self._monitor, self._source, self._counters = monitor, source, counters
        self._fs = source.info.fs
        self._script = Script(monitor, self._fs, marks)
        self._logged_failures: set[str] = set()
        self._requests: deque[Command | str] = deque()
        self._reports: deque[str] = deque(maxlen=1)
        self._events: list[Event] = []
        self._recording_fault: str | None = None
        self._recovered_at = 0.0
        self._dropped = 0
        self._silence = Stopwatch()
        self._last_heard = (monitor.position, time.monotonic())

    def request(self, request: Command | str) -> None:
        """Queue a command, or the text of a note. Raises ValueError if too many are waiting."""
        if len(self._requests) >= MAX_REQUESTS:
            raise ValueError("too many commands are waiting")
        self._requests.append(request)
        self._source.backlog.wake()

    def report(self, cause: str) -> None:
        """Raise `processing_fault` for something that went wrong on another thread."""
        self._reports.append(cause)

    def run(self, emit: Callable[[Batch, float | None], None]) -> None:
        """Until the backlog ends. `emit` gets each batch, and when its samples arrived."""
        self._script.on_mark = self.recorder.mark if self.recorder else None
        with contextlib.suppress(EOFError):
            while self._monitor.position < self._source.limit:
                arrival = self._source.backlog.take(self._monitor.position, HOP_S)
                block = self._step(arrival)
                if self._events or block:
                    emit(self._batch(block), arrival.arrived_s if arrival else None)
        while self._requests:  # a note or an acknowledgement just before a discharge
            self._carry_out(self._requests.popleft())
        self._guarded(self._script.due_marks)
        self._guarded(self._monitor.finish)
        emit(self._batch(None), None)

    def _step(self, arrival: Arrival | None) -> Block | None:
        self.progress += 1
        while self._reports:
            self._raise_processing_fault(self._reports.popleft())
        while self._requests:
            self._carry_out(self._requests.popleft())
        if self.recorder and (fault := self.recorder.poll()):
            self._recording_fault = fault.message if fault.active else None
        self._set_fault("recording_fault", self._recording_fault)
        for kind, condition in self.conditions.items():
            self._set_fault(kind, condition())
        block = None
        if arrival:
            block = self._receive(arrival)
        elif self._silence.seconds() > self._source.stall_s:
            self._pass_stall()
        if self._counters.processed >= self._recovered_at:
            self._set_fault("processing_fault", None)
        return block

    def _batch(self, block: Block | None) -> Batch:
        self._blank_stale_rates()
        events, self._events = self._events, []
        for event in events:
            if isinstance(event, StageFailure):
                self._count_failure(event)
        if self.recorder:
            self.recorder.events(events)
        return Batch(events, block)

    def _count_failure(self, failure: StageFailure) -> None:
        self._counters.stage_restarts += 1
        if failure.stage not in self._logged_failures:
            self._logged_failures.add(failure.stage)
            log.error("The %s stage failed with %s, and is restarted alone", failure.stage, failure.error)

    def _blank_stale_rates(self) -> None:
        if self._counters.lag_s > STALE_S or "device_stalled" in self.faults:
            hearts = self._monitor.hearts
            self._events = [
                blank_rates(e.time_s, hearts) if isinstance(e, Rates) else e for e in self._events
            ]

    def _receive(self, arrival: Arrival) -> Block | None:
        self._skip_to(arrival.block.first)
        block = cut(arrival.block, self._monitor.position)  # a stall may have passed its start
        self._advance(arrival.end, block)
        self._counters.processed += len(block.samples)
        self._silence.reset()
        self._last_heard = (self._monitor.position, time.monotonic())
        self._check_lag(arrival)
        if not len(block.samples):
            return None
        self._blank_stale_rates()  # those of the gap that has just ended
        self._set_fault("device_stalled", None)
        return block

    def _check_lag(self, arrival: Arrival) -> None:
        self._counters.lag_s = max(time.monotonic() - arrival.due_s, 0.0)
        dropped, self._dropped = self._dropped, self._source.backlog.dropped
        self._counters.dropped += self._dropped - dropped
        if self._counters.lag_s > STALE_S or dropped != self._dropped:
            self._raise_processing_fault("Processing has fallen behind real time")

    def _pass_stall(self) -> None:
        """Keep the monitor's time running, so that rates stay blank at 4 Hz and alarms keep their delays."""
        starts = "device_stalled" not in self.faults
        self._set_fault("device_stalled", "No samples are coming from the source")
        if self._source.info.live:
            position, heard_s = self._last_heard
            due = position + (time.monotonic() - heard_s - GAP_MARGIN_S) * self._fs
            self._skip_to(int(min(due, self._monitor.position + MAX_BATCH_S * self._fs, self._source.limit)))
        elif starts:  # a record has lost nothing, and goes on from where it stopped
            self._events.append(blank_rates(self._now_s, self._monitor.hearts))

    def _skip_to(self, end: int) -> None:
        if (count := end - self._monitor.position) > 0:
            if self.recorder:
                self.recorder.skipped(self._monitor.position, count)
            self._advance(end, None)
            self._counters.missing += count

    def _advance(self, end: int, block: Block | None) -> None:
        while self._monitor.position < end:
            self._guarded(self._script.due_marks)
            self._guarded(self._script.step, end, block)

    def _guarded(self, step: Callable[..., list[Event]], *arguments: object) -> None:
        started_s = time.monotonic()
        try:
            self._events += step(*arguments)
        except Exception as error:
            self._restart(error)
        took_s = time.monotonic() - started_s
        self._counters.busy_s += took_s
        self._counters.longest_hop_s = max(self._counters.longest_hop_s, took_s)
        self.progress += 1

    def _restart(self, error: Exception) -> None:
        if "processing_fault" not in self.faults:
            place = traceback.extract_tb(error.__traceback__)[-1]
            log.error("A stage failed at %s:%s with %r", Path(place.filename).name, place.lineno, error)
        self._counters.stage_restarts += 1
        self._monitor.restart(keep_analysis=True)
        if self.recorder:
            self.recorder.restart(self._monitor.position)
        self._events.append(blank_rates(self._now_s, self._monitor.hearts))
        self._raise_processing_fault(f"A processing stage failed ({type(error).__name__}) and was restarted")

    def _carry_out(self, request: Command | str) -> None:
        if isinstance(request, str):
            self._events.append(Note(time_s=self._now_s, text=request))
        else:
            try:
                self._apply(request)
            except ValueError as error:  # refused, with nothing changed
                log.warning("A command was refused: %s", error)
            except Exception as error:  # it may have been carried out by some stages and not by others
                self._restart(error)

    def _raise_processing_fault(self, message: str) -> None:
        self._recovered_at = self._counters.processed + RECOVERY_S * self._fs  # skipping ahead is no recovery
        self._set_fault("processing_fault", message)

    def _set_fault(self, kind: FaultKind, message: str | None) -> None:
        if (kind in self.faults) != (message is not None):
            self.faults ^= {kind}
            self._apply(Fault(kind, message is not None, message or ""))

    def _apply(self, command: Command) -> None:
        self._events += self._monitor.apply(command)
        if self.recorder:
            self.recorder.command(self._monitor.position, command)

    @property
    def _now_s(self) -> float:
        return self._monitor.position / self._fs
