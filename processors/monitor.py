"""The whole chain, from samples to events."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processors.base_monitor import MAX_FS, BaseMonitor, check_channels
from processors.dsp.arrays import Floats
from processors.dsp.hop import Framer, Layout
from processors.dsp.units import scale_to_standard
from processors.events import Event, Name, Swap
from processors.hearts import Hearts
from processors.morphology.stage import Morphology
from processors.quality.lead_meter import LeadMeter
from processors.quality.stage import ChannelQuality
from processors.settings import Settings
from processors.snapshot import Snapshot
from processors.supervision import Supervised

__all__ = ["BaseMonitor", "Monitor"]

MIN_FS = 240.0


class Monitor(BaseMonitor):
    """Finds a mother and her fetuses in a stream of samples.

    It is synchronous and causal, does no I/O, and reports the same events however the samples are
    cut into blocks. `units` is one unit for all channels, or one for each. With `toco`, contractions come
    from that channel and not from the leads. Raises ValueError for a signal that it cannot work on.
    """

    def __init__(
        self,
        fs: float,
        channels: int,
        units: str | Sequence[str] = "uV",
        settings: Settings | None = None,
        toco: bool = False,
    ) -> None:
        if not MIN_FS <= fs <= MAX_FS:
            raise ValueError(f"the sampling rate must be from {MIN_FS:g} to {MAX_FS:g} Hz, not {fs:g}")
        chosen = settings or Settings()
        check_channels(channels)
        self._scale, magnetic = scale_to_standard(units, channels, chosen.sensor)
        super().__init__(
            fs, channels, chosen, toco=toco, beats=True, mother="possible" if magnetic else "present"
        )
        self._layout = layout = Layout(float(fs), channels, magnetic)
        self._quality = ChannelQuality(layout)
        self._leads = Supervised("lead_meter", lambda _: LeadMeter(layout))
        self._hearts = Hearts(layout, chosen)
        self._morphology = Supervised("morphology", lambda _: Morphology(layout, chosen, uterine=not toco))
        self._start_framing(0)

    def _step(self, first: int, end_s: float, columns: Floats) -> list[Event]:
        samples = columns[:, : self._channels] * self._scale
        hop, events = self._quality.update(first, end_s, samples)
        events += self._hearts.update(hop)
        events += self._leads.run(end_s, lambda stage: stage.update(end_s, samples, events))
        filters = self._hearts.spatial_filters
        events += self._morphology.run(end_s, lambda stage: stage.update(hop, events, filters))
        return self._conclude(end_s, events, columns[:, -1] if self._toco else None)

    @property
    def unit(self) -> str:
        """The unit of every amplitude reported: ``uV`` or ``pT``."""
        return "pT" if self._layout.magnetic else "uV"

    @property
    def position(self) -> int:
        """How many samples have been processed or skipped."""
        return self._framer.position

    def restart(self, keep_analysis: bool = False) -> None:
        super().restart(keep_analysis)
        self._quality = ChannelQuality(self._layout)
        self._hearts.restart()
        self._morphology.reset()

    def _start_framing(self, position: int) -> None:
        """A toco is framed with the leads, as their last column."""
        columns = self._channels + (self._toco is not None)
        self._framer = Framer(replace(self._layout, channels=columns), position)

    def _feed(self, samples: Floats, toco: Floats | None) -> list[Event]:
        block = samples if toco is None else np.column_stack([samples, toco])
        return [event for hop in self._framer.cut(block) for event in self._step(*hop)]

    def _name(self, now_s: float, command: Name) -> list[Event]:
        return self._hearts.name(now_s, command)

    def _swap(self, now_s: float, command: Swap) -> list[Event]:
        events = self._hearts.swap(now_s, command)
        return events + self._morphology.run(now_s, lambda stage: stage.swap(command))

    def _finish(self, now_s: float) -> list[Event]:
        return self._morphology.run(now_s, lambda stage: stage.finish(now_s))

    def _snapshot_hearts(self) -> Snapshot:
        return self._hearts.snapshot()

    def _resume(self, position: int, hearts: Snapshot | None) -> None:
        restored = Hearts(self._layout, self._settings)
        if hearts is not None:
            restored.restore(hearts)
        self._hearts = restored
        self._quality = ChannelQuality(self._layout)
        self._leads.reset()
        self._morphology.reset()
        self._start_framing(position)
