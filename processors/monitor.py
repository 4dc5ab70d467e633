"""The whole chain, from samples to events."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from processors.alarms.panel import AlarmPanel
from processors.analysis import Analysis
from processors.dsp.arrays import Floats
from processors.dsp.hop import Framer, Layout
from processors.dsp.units import scale_to_standard
from processors.events import Acknowledge, Command, Event, Fault, Name, Swap
from processors.hearts import Hearts
from processors.morphology.stage import Morphology
from processors.quality.stage import ChannelQuality
from processors.settings import Settings

__all__ = ["Monitor"]

MIN_FS, MAX_FS = 240.0, 5000.0
MAX_CHANNELS = 320


class Monitor:
    """Finds a mother and her fetuses in a stream of samples.

    It is synchronous and causal, does no I/O, and reports the same events however the samples are
    cut into blocks. `units` is one unit for all channels, or one for each. Raises ValueError for a
    signal that it cannot work on.
    """

    def __init__(
        self, fs: float, channels: int, units: str | Sequence[str] = "uV", settings: Settings | None = None
    ) -> None:
        if not MIN_FS <= fs <= MAX_FS:
            raise ValueError(f"the sampling rate must be from {MIN_FS:g} to {MAX_FS:g} Hz, not {fs:g}")
        if not 1 <= channels <= MAX_CHANNELS:
            raise ValueError(f"there must be from 1 to {MAX_CHANNELS} channels, not {channels}")
        self._settings = settings = settings or Settings()
        self._scale, magnetic = scale_to_standard(units, channels, settings.sensor)
        self._layout = layout = Layout(float(fs), channels, magnetic)
        self._framer = Framer(layout)
        self._alarms = AlarmPanel(settings)
        self._hearts = Hearts(layout, settings)
        self.restart()

    def _step(self, first: int, end_s: float, samples: Floats) -> list[Event]:
        hop, events = self._quality.update(first, end_s, samples * self._scale)
        events += self._hearts.update(hop)
        events += self._morphology.update(hop, events)
        events += self._analysis.update(end_s, events)
        events += self._alarms.update(end_s, events)
        return events

    @property
    def hearts(self) -> tuple[str, ...]:
        """The mother, then each declared fetus."""
        return self._settings.hearts

    @property
    def unit(self) -> str:
        """The unit of every amplitude reported: ``uV`` or ``pT``."""
        return "pT" if self._layout.magnetic else "uV"

    @property
    def position(self) -> int:
        """How many samples have been processed or skipped."""
        return self._framer.position

    def process(self, samples: ArrayLike) -> list[Event]:
        """Take the next (samples, channels) block, in which NaN marks a missing value."""
        block = np.asarray(samples, dtype=np.float64)
        if block.ndim == 1 and self._layout.channels == 1:
            block = block[:, None]
        if block.ndim != 2 or block.shape[1] != self._layout.channels:
            raise ValueError(f"expected samples of shape (n, {self._layout.channels}), not {block.shape}")
        return [event for hop in self._framer.cut(block) for event in self._step(*hop)]

    def skip(self, samples: int) -> list[Event]:
        """Let a gap of so many samples pass. Time moves on, and no RR interval spans it."""
        if samples < 0:
            raise ValueError("a gap cannot be negative")
        return self.process(np.broadcast_to(np.nan, (samples, self._layout.channels)))

    def apply(self, command: Command) -> list[Event]:
        """Carry out a command now. Raises ValueError for one that names no fetus of this monitor."""
        now_s = self.position / self._layout.fs
        match command:
            case Acknowledge() | Fault():
                return self._alarms.apply(now_s, command)
            case Name():
                return self._hearts.name(now_s, command)
            case Swap():
                events = self._hearts.swap(now_s, command)
                self._morphology.swap(command)
                return events + self._analysis.swap(now_s, command) + self._alarms.swap(now_s, command)
        raise ValueError(f"{command!r} is not a command")

    def restart(self) -> None:
        """Forget the signal so far, as after a stage has failed. Time, names and alarms go on."""
        self._quality = ChannelQuality(self._layout)
        self._hearts.restart()
        self._morphology = Morphology(self._layout, self._settings)
        self._analysis = Analysis(self._settings)

    def finish(self) -> list[Event]:
        """Close the analysis at the end of a record: open epochs and episodes, and the last figures."""
        now_s = self.position / self._layout.fs
        return self._morphology.finish(now_s) + self._analysis.finish(now_s)
