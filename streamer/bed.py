"""What the service and its outputs know of each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from drivers import Block, StreamInfo
from processors import AlarmChange, Command, Event, Rates


@dataclass(frozen=True, slots=True, kw_only=True)
class Note(Event):
    """A user's remark, kept in the recording."""

    text: str


@dataclass(frozen=True, slots=True)
class Batch:
    """The result of one step of the processing thread."""

    events: Sequence[Event]
    block: Block | None  # the raw samples behind them, if any; `first` counts from the start of the run


class Bed(Protocol):
    """The running bed, as an output sees it. Call it on the event loop."""

    @property
    def name(self) -> str: ...

    @property
    def run_id(self) -> str:
        """Differs from one run to the next. An alarm change's `id` is `<run_id>-<serial>`."""

    @property
    def info(self) -> StreamInfo: ...

    @property
    def hearts(self) -> tuple[str, ...]: ...

    @property
    def unit(self) -> str: ...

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

    def submit(self, command: Command) -> None:
        """Queue a command for the monitor. Raises ValueError for one that it would refuse."""

    def add_note(self, text: str) -> None:
        """Publish and record a note at the present moment."""


class Output(Protocol):
    def publish(self, batch: Batch) -> None:
        """Called on the event loop. It must not wait."""
