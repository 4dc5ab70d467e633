"""What the service and its outputs know of each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from drivers import Block, StreamInfo
from processors import AlarmChange, Command, Event, Rates

SourceKind = Literal["device", "replay", "simulation"]
AdmissionState = Literal["monitoring", "standby"]
Prompt = Literal["heart_seen", "same_patient"]
Undelivered = tuple[tuple[str, str], ...]  # the topic and the JSON of each message, the oldest first


@dataclass(frozen=True, slots=True, kw_only=True)
class Admission(Event):
    """Whether the bed has a patient. It is published, and so never holds her identifier."""

    state: AdmissionState
    id: str  # random, and the same after a restart
    since: float  # Unix time of the admission or the discharge
    fetuses: int
    gestational_weeks: float | None
    prompt: Prompt | None = None  # the question that waits for a person


@dataclass(frozen=True, slots=True, kw_only=True)
class Note(Event):
    """A user's remark, kept in the recording."""

    text: str


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ComponentMap(Event):
    """What the channels of the LSL stream of components are, from `time_s` on."""

    hearts: tuple[str | None, ...]  # the heart that each component belongs to, if any
    patterns: NDArray[
        np.float64
    ]  # (components, channels): `unit` at each sensor for a component's value of 1
    unit: str
    channels: tuple[str, ...]
    positions: tuple[tuple[float, float], ...] | None  # of the channels, seen from above, in metres


@dataclass(frozen=True, slots=True)
class Batch:
    """The result of one step of the processing thread."""

    events: Sequence[Event]
    block: Block | None  # the raw samples behind them, if any; `first` counts from the start of the run
    new_run: bool = False  # a run's first batch: nothing shown so far holds, and the hearts may differ


class Bed(Protocol):
    """The running bed, as an output sees it. Call it on the event loop."""

    @property
    def name(self) -> str: ...

    @property
    def run_id(self) -> str:
        """New at each start, admission and discharge. An alarm change's `id` is `<run_id>-<serial>`."""

    @property
    def info(self) -> StreamInfo: ...

    @property
    def hearts(self) -> tuple[str, ...]: ...

    @property
    def unit(self) -> str: ...

    @property
    def source_kind(self) -> SourceKind: ...

    @property
    def admission(self) -> Admission: ...

    @property
    def patient(self) -> str:
        """Her identifier, or empty. It must stay out of file names, MQTT, metrics and logs."""

    @property
    def record_folder(self) -> Path | None: ...

    @property
    def recording_id(self) -> str | None:
        """Of the recording that is being written."""

    @property
    def resumed_recording(self) -> Path | None:
        """A part of this run's recording from before a restart. Its times are on the same axis."""

    @property
    def rates(self) -> Rates:
        """The latest."""

    @property
    def names(self) -> Mapping[str, str]:
        """What users have called the fetuses, by label."""

    @property
    def alarms(self) -> Mapping[tuple[str, str], AlarmChange]:
        """The latest change of each standing alarm, by heart and kind."""

    def monotonic_time(self, time_s: float) -> float:
        """When the sample at `time_s` was acquired, on the clock of `time.monotonic`."""

    def unix_time(self, time_s: float) -> float:
        """When the sample at `time_s` was acquired."""

    def acknowledge(self, alarm_id: str) -> bool:
        """Acknowledge the standing alarm that this change belongs to; False if there is none."""

    def inherit_alarm(self, heart: str, kind: str, old: Mapping[str, Any]) -> bool:
        """Raise again an alarm that an earlier process left standing; False if it is known to be over."""

    def command(self, payload: Mapping[str, Any]) -> None:
        """Carry out a command as MQTT or HTTP brought it. Raises ValueError."""

    def report_failure(self, part: str, error: BaseException) -> None:
        """Raise `output_fault` for an output that is being restarted."""

    def submit(self, command: Command) -> None:
        """Queue a command for the monitor. Raises ValueError for one that it would refuse."""

    def add_note(self, text: str) -> None:
        """Publish and record a note at the present moment."""


class Output(Protocol):
    def publish(self, batch: Batch) -> None:
        """Called on the event loop. It must not wait."""


class AlarmStore(Protocol):
    """Keeps the alarm messages that wait for the broker, so that they outlive the process."""

    @property
    def undelivered(self) -> Undelivered: ...

    def keep_undelivered(self, messages: Undelivered) -> None:
        """Replace what is kept. It must not wait."""


class RawOutput(Protocol):
    def publish_raw(self, samples: NDArray[np.float64], first_s: float, last_s: float) -> None:
        """Called on the acquisition thread, with times of `time.monotonic`. It must not wait."""
