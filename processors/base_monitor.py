"""What the monitors of signals and of CTG traces share: the analysis, the alarms, commands and snapshots."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from processors.alarms.panel import AlarmPanel, MotherPresence
from processors.analysis import Analysis
from processors.dsp.arrays import Floats
from processors.events import (
    Acknowledge,
    AntenatalTest,
    Command,
    Event,
    Fault,
    Limits,
    Name,
    SetLimits,
    Swap,
)
from processors.settings import Settings
from processors.snapshot import Snapshot, number
from processors.supervision import Supervised
from processors.uterine.toco import TocoReader

SNAPSHOT_FORMAT = 1
MAX_FS = 5000.0
MAX_CHANNELS = 320
GAP_BLOCK = 4096  # samples of a gap that are passed at a time, so that a long one takes little memory


def check_channels(channels: int) -> None:
    if not 1 <= channels <= MAX_CHANNELS:
        raise ValueError(f"there must be from 1 to {MAX_CHANNELS} channels, not {channels}")


class BaseMonitor(ABC):
    """Synchronous and causal. It does no I/O, and reports the same events however the samples are cut."""

    def __init__(
        self, fs: float, channels: int, settings: Settings, *, toco: bool, beats: bool, mother: MotherPresence
    ) -> None:
        self._fs = float(fs)
        self._channels = channels
        self._settings = settings
        self._has_beats = beats
        self._mother = mother
        self._toco = Supervised("toco", lambda _: TocoReader()) if toco else None
        self._analysis = Analysis(settings, from_beats=beats)
        self._alarms = AlarmPanel(settings, mother=mother)
        self._limits_announced = False

    @property
    def settings(self) -> Settings:
        """The settings that it started with."""
        return self._settings

    @property
    def limits(self) -> Limits:
        """The alarm limits in force."""
        return self._alarms.limits(self._now_s)

    @property
    def hearts(self) -> tuple[str, ...]:
        """The mother, then each declared fetus."""
        return self._settings.hearts

    @property
    @abstractmethod
    def unit(self) -> str:
        """The unit of every amplitude reported."""

    @property
    @abstractmethod
    def position(self) -> int:
        """How many samples have been processed or skipped."""

    def process(self, samples: ArrayLike, toco: ArrayLike | None = None) -> list[Event]:
        """Take the next (samples, channels) block, in which NaN marks a missing value.

        A monitor that was built with `toco` takes that channel's (samples,) beside it.
        """
        block = np.asarray(samples, dtype=np.float64)
        if block.ndim == 1 and self._channels == 1:
            block = block[:, None]
        if block.ndim != 2 or block.shape[1] != self._channels:
            raise ValueError(f"expected samples of shape (n, {self._channels}), not {block.shape}")
        if self._toco is None:
            if toco is not None:
                raise ValueError("a toco was given to a monitor that was built without one")
            return self._feed(block, None)
        pressure = np.broadcast_to(np.nan, len(block)) if toco is None else np.asarray(toco, dtype=np.float64)
        if pressure.shape != (len(block),):
            raise ValueError(f"expected a toco of shape ({len(block)},), not {pressure.shape}")
        return self._feed(block, pressure)

    def skip(self, samples: int) -> list[Event]:
        """Let a gap of so many samples pass. Time moves on, and no RR interval spans it."""
        if samples < 0:
            raise ValueError("a gap cannot be negative")
        gap = np.broadcast_to(np.nan, (samples, self._channels))
        return [
            e for first in range(0, samples, GAP_BLOCK) for e in self.process(gap[first : first + GAP_BLOCK])
        ]

    def apply(self, command: Command) -> list[Event]:
        """Carry out a command now. Raises ValueError, and changes nothing, for one that does not fit."""
        now_s = self._now_s
        match command:
            case Acknowledge() | Fault() | SetLimits():
                return self._alarms.apply(now_s, command)
            case Name():
                return self._name(now_s, command)
            case Swap():
                events = self._swap(now_s, command) + self._analysis.swap(now_s, command)
                return events + self._alarms.swap(now_s, command) + self._alarms.note_failures(now_s, events)
            case AntenatalTest():
                events = self._analysis.antenatal_test(now_s, command)
                return events + self._alarms.note_failures(now_s, events)
        raise ValueError(f"{command!r} is not a command")

    def restart(self, keep_analysis: bool = False) -> None:
        """Forget the signal so far, as after a stage has failed. Time, names and alarms go on.

        With `keep_analysis`, so do the baseline, the other figures from beats and an antenatal test.
        """
        if not keep_analysis:
            self._analysis = Analysis(self._settings, from_beats=self._has_beats)

    def finish(self) -> list[Event]:
        """Close the analysis at the end of a record: open epochs and episodes, and the last figures."""
        now_s = self._now_s
        events = self._finish(now_s)
        if self._toco:
            events += self._toco.run(now_s, lambda stage: stage.finish(now_s))
        return events + self._analysis.finish(now_s, events)

    def snapshot(self) -> Snapshot:
        """What must outlive the process, as plain values for JSON: see `restore`."""
        return {
            "format": SNAPSHOT_FORMAT,
            "time_s": self._now_s,
            "unit": self.unit,
            "hearts": self._snapshot_hearts(),
            "analysis": self._analysis.snapshot(),
            "alarms": self._alarms.snapshot(),
        }

    def restore(self, snapshot: Snapshot, position: int = 0) -> list[Event]:
        """Go on from a snapshot, at sample `position`. Whatever it held before is forgotten.

        Changed limits, names, templates and standing alarms come back, and are announced. An alarm then
        stands until its cause is seen to have gone. The baseline and an antenatal test come back too,
        unless `position` lies before the snapshot's time, which starts a new time axis. What belongs to a
        heart that this monitor lacks is dropped. Raises ValueError, and changes nothing, for a damaged one.
        """
        if position < 0:
            raise ValueError("a position cannot be negative")
        now_s = position / self._fs
        analysis = Analysis(self._settings, from_beats=self._has_beats)
        alarms = AlarmPanel(self._settings, mother=self._mother, serial=self._alarms.serial)
        try:
            if snapshot["format"] != SNAPSHOT_FORMAT:
                raise ValueError(f"its format is not {SNAPSHOT_FORMAT}")
            gap_s = now_s - number(snapshot["time_s"])
            results = analysis.restore(now_s, snapshot["analysis"]) if gap_s >= 0 else []
            changes = alarms.restore(now_s, snapshot["alarms"], gap_s if gap_s >= 0 else None)
            self._resume(position, snapshot["hearts"] if snapshot["unit"] == self.unit else None)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            cause = error if isinstance(error, ValueError) else "a part is missing or of the wrong kind"
            raise ValueError(f"the snapshot cannot be restored: {cause}") from error
        self._analysis = analysis
        self._alarms = alarms
        if self._toco:
            self._toco.reset()
        self._limits_announced = True
        return [alarms.limits(now_s), *changes, *results]

    @property
    def _now_s(self) -> float:
        return self.position / self._fs

    def _conclude(self, end_s: float, events: list[Event], toco: Floats | None) -> list[Event]:
        """The end of the chain, for the hop that ends at `end_s`."""
        if not self._limits_announced:
            self._limits_announced = True
            events.append(self._alarms.limits(end_s))
        if self._toco and toco is not None:
            events += self._toco.run(end_s, lambda stage: stage.update(end_s, toco))
        events += self._analysis.update(end_s, events)
        events += self._alarms.update(end_s, events)
        return events

    @abstractmethod
    def _feed(self, samples: Floats, toco: Floats | None) -> list[Event]:
        """Run each hop that the block completes, ending with `_conclude`."""

    @abstractmethod
    def _name(self, now_s: float, command: Name) -> list[Event]: ...

    @abstractmethod
    def _swap(self, now_s: float, command: Swap) -> list[Event]: ...

    @abstractmethod
    def _finish(self, now_s: float) -> list[Event]: ...

    @abstractmethod
    def _snapshot_hearts(self) -> Snapshot: ...

    @abstractmethod
    def _resume(self, position: int, hearts: Snapshot | None) -> None:
        """Move to `position`, with what `_snapshot_hearts` gave. If it raises, nothing has changed."""
