"""One run: a monitor, the admission that it serves, its recording, and its saved state."""

import logging
import math
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

from drivers import StreamInfo
from processors import AlarmChange, AntenatalResult, Command, Identity, Limits, SetLimits
from processors.alarms import limits as _limits
from processors.events import FaultKind
from streamer.bed import Admission, Batch, SourceKind
from streamer.config import Config
from streamer.monitors import new_monitor
from streamer.recording.layout import Mark
from streamer.recording.recorder import Recorder
from streamer.service.acquisition import Acquisition
from streamer.service.admission import AdmissionFilter, AdmissionRecord
from streamer.service.counters import Counters
from streamer.service.intake import Intake
from streamer.service.processing import Processing
from streamer.service.resumption import Resumption
from streamer.service.state_file import SavedState, StateFile, TimeAxis
from streamer.timing import unix_offset_s

log = logging.getLogger(__name__)

SAVE_EVERY_S = 5.0  # of signal: what a kill costs the alarms' timers and the templates
REMEMBERED_RUNS = 64  # in the state file; an older one's alarm on the broker would be inherited
SAVED_AT_ONCE = (Admission, AlarmChange, AntenatalResult, Identity, Limits)  # on disk before anybody is told


class Run:
    """Takes the source's samples from the moment it is made, and holds them until `process` is called.

    Raises ValueError for settings or a signal that the monitor refuses, DamagedSnapshotError, or, for
    the first run of a source, InputError if it cannot record.
    """

    intake: Intake

    def __init__(
        self,
        config: Config,
        source: Acquisition,
        admission: AdmissionRecord,
        counters: Counters,
        state_file: StateFile | None,
        *,
        resumption: Resumption | None = None,
        follows: "Run | None" = None,
        marks: Sequence[Mark] = (),
    ) -> None:
        info, settings = source.info, admission.settings(config.monitor)
        self.id = secrets.token_hex(4)
        self.monitor = new_monitor(info, settings)
        self.admission = AdmissionFilter(admission, self.monitor.settings)
        self.resumed = resumption is not None
        self.resumed_recording: Path | None = None
        self._config, self._state_file = config, state_file
        self._opening = resumption.restore(self.monitor) if resumption else []
        self._limits = self.monitor.limits  # as they will be once the queued commands are carried out
        self._saved_at_s = -math.inf
        self._save_failed = False
        self._serial = 0  # of the last alarm change
        not_before = follows.intake.origin + follows.monitor.position if follows else 0
        with source.new_intake(self.monitor.position, not_before) as self.intake:
            self.axis = (resumption and resumption.axis) or TimeAxis(
                recording_id=self.id,
                started=self.intake.time_of(0) + unix_offset_s(),
                fs=info.fs,
                channels=info.channels,
                units=info.units,
                toco=info.toco,
                settings=settings,
            )
            self.processing = Processing(self.monitor, self.intake, counters, marks)
            if config.record and admission.state == "monitoring":
                self._record(config.record, resumption, check_folder=follows is None)
        standing = (event for event in self._opening if isinstance(event, AlarmChange))
        self.processing.faults = {cast(FaultKind, a.kind) for a in standing if a.kind in get_args(FaultKind)}

    @property
    def now_s(self) -> float:
        return self.monitor.position / self.axis.fs

    def submit(self, command: Command) -> None:
        """Queue a command. Raises ValueError for unsafe limits."""
        limits = _limits.changed(self._limits, command) if isinstance(command, SetLimits) else self._limits
        self.processing.request(command)
        self._limits = limits

    def open(self) -> Batch:
        """The first batch, with the admission and whatever was resumed. It waits for the disk."""
        if self.processing.recorder:
            self.processing.recorder.events(self._opening)
        return self._prepare(Batch(self._opening, None, new_run=True))

    def process(self, emit: Callable[[Batch, float | None], None]) -> None:
        """The work of the processing thread, until the source ends or another run follows."""
        self.processing.run(lambda batch, arrived_s: emit(self._prepare(batch), arrived_s))

    def close(self) -> None:
        """It waits for the disk."""
        self.intake.taps.clear()  # they refer back to the intake, which would keep it in memory
        if self.processing.recorder:
            self.processing.recorder.close()

    def _record(self, folder: Path, resumption: Resumption | None, *, check_folder: bool) -> None:
        record, earlier = self.admission.record, resumption.recorded if resumption else None
        recorder = self.processing.recorder = Recorder(
            folder,
            bed=self._config.bed,
            run_id=self.axis.recording_id,
            info=self.intake.info,
            settings=self.monitor.settings,
            started=self.axis.started,
            part_bytes=round(self._config.record_file_mb * 1e6),
            first_part=earlier.part + 1 if earlier else 1,
            source_kind=source_kind(self._config, self.intake.info),
            admission=record.id,
            patient="" if record.unconfirmed else record.patient,
            check_folder=check_folder,
        )
        if resumption:
            end = earlier.position if earlier else 0
            recorder.resumed(end, self.monitor.position - end, resumption.snapshot)
        self.resumed_recording = earlier.path if earlier else None
        self.intake.taps.append(recorder.samples)

    def _prepare(self, batch: Batch) -> Batch:
        events = self.admission.update(self.now_s, batch.events)
        self._serial = max([self._serial, *(e.serial for e in events if isinstance(e, AlarmChange))])
        urgent = any(isinstance(event, SAVED_AT_ONCE) for event in events)
        due = self.admission.record.state == "monitoring" and self.now_s - self._saved_at_s >= SAVE_EVERY_S
        if self._state_file and (urgent or due):
            self._save(self._state_file, wait=urgent)
        return replace(batch, events=events)

    def _save(self, state_file: StateFile, *, wait: bool) -> None:
        self._saved_at_s, record = self.now_s, self.admission.record
        try:
            snapshot = self.monitor.snapshot() if record.state == "monitoring" else None
        except Exception as error:  # the alarm that this was to save must still go out
            if not self._save_failed:
                log.error("The monitor's state could not be saved: %r", error)
            self._save_failed = True
            self.processing.report("The monitor's state could not be saved")
            return
        serials = state_file.serials | ({self.id: self._serial} if self._serial else {})
        state = SavedState(
            saved=time.time(),
            admission=record,
            axis=self.axis,
            position=self.monitor.position,
            monitor=snapshot,
            serials=dict(list(serials.items())[-REMEMBERED_RUNS:]),
        )
        state_file.save(state, wait=wait)


def source_kind(config: Config, info: StreamInfo) -> SourceKind:
    if info.live:
        return "device"
    return "simulation" if (config.source or "").lower().startswith("sim:") else "replay"
