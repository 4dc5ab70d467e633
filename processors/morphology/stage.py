"""The wide-band path, from each hop and its beats to traces, intervals, field maps and episodes."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S, Hop, Layout
from processors.dsp.ring_buffer import RingBuffer
from processors.events import MOTHER, Advisory, Beat, Event, Swap
from processors.morphology.channels import ChannelAvailability
from processors.morphology.events import TRACE_DELAY_S, TRACE_FS, FieldMap, Traces
from processors.morphology.heart import FetalModel, HeartModel, MaternalModel, SpatialFilter
from processors.morphology.spatial_filter import NoiseCovariance
from processors.morphology.template import MATERNAL_WINDOW
from processors.morphology.timebase import (
    BLOCK_S,
    BLOCK_SAMPLES,
    HISTORY_SAMPLES,
    HOP_SAMPLES,
    HOPS_PER_BLOCK,
    blocks,
    samples,
)
from processors.morphology.trace import LOOK_AHEAD
from processors.morphology.wide_band import DELAY_SAMPLES, HOP_MEANS, WideBandFilter
from processors.settings import Settings
from processors.uterine.activity import UterineEstimator

MAX_BEAT_DELAY_S = 2.0  # every beat has been reported this long after it happened
REPORT_EVERY_S = 5.0  # field maps, and attempts at a first averaged beat
RENEW_EVERY_S = 10.0  # spatial filters and averaged beats, once a heart's template has converged
MOVEMENT_CHECK_EVERY_S = 2.0
# While a template converges, the noise covariance still holds that heart. It is forgotten this much faster.
CONVERGING_FORGETTING_FACTOR = 0.8

_TRACE_DELAY_HOPS = round(TRACE_DELAY_S / HOP_S)
_BLOCK_DELAY_HOPS = _TRACE_DELAY_HOPS - HOPS_PER_BLOCK + 1  # from the end of a block until it is processed


class Morphology:
    """Works a block at a time, far enough behind the input for every heart's beats to be known.

    The traces are then given out hop by hop. It counts samples from the first hop that it is given,
    which need not be the first of the run.
    """

    def __init__(self, layout: Layout, settings: Settings, *, uterine: bool = True) -> None:
        channels = layout.channels
        self._needs_filters = settings.separation == "ica"
        self._hops = 0
        self._blocks = 0
        self._origin_s = 0.0
        self._gap_end = 0  # the sample at which the last gap ended
        self._filter = WideBandFilter(layout)
        self._signal = RingBuffer(HISTORY_SAMPLES, channels)  # becomes the residual as hearts are subtracted
        self._channels = ChannelAvailability(channels, _BLOCK_DELAY_HOPS)
        self._usable = deque([np.ones(channels, dtype=bool)] * HOPS_PER_BLOCK, maxlen=HOPS_PER_BLOCK)
        self._noise = NoiseCovariance(channels)
        self._whitener = np.zeros((channels, 0))
        self._new_models(channels, settings.hearts[1:])
        self._uterus = UterineEstimator(channels) if uterine and not layout.magnetic else None
        waiting_hops = _BLOCK_DELAY_HOPS - DELAY_SAMPLES // HOP_SAMPLES + HOPS_PER_BLOCK
        self._drift = np.zeros((waiting_hops, channels))  # each hop's level that the filter removed

    def update(
        self, hop: Hop, events: Sequence[Event], filters: Mapping[str, SpatialFilter] | None = None
    ) -> list[Event]:
        """Take one hop of repaired signal, and the beats reported in it.

        With separation by ICA, a fetus's trace is made with its entry in `filters`, and is blank without one.
        """
        if not self._hops:
            self._origin_s = hop.end_s - HOP_S
        for event in events:
            if isinstance(event, Beat):
                self._hearts[event.heart].report(event, (event.time_s - self._origin_s) * TRACE_FS)
            elif isinstance(event, Advisory) and event.kind == "role_corrected" and event.active:
                self._new_models(len(hop.usable), list(self._fetuses))
        self._filter.add(hop)
        self._usable.append(hop.usable)
        output_hop = self._hops - _TRACE_DELAY_HOPS
        self._hops += 1
        starts_block = output_hop % HOPS_PER_BLOCK == 0
        if starts_block:
            self._filter_block()
        if output_hop < 0:
            return []
        found = self._process_block(hop.end_s, filters or {}) if starts_block else []
        return [self._traces(output_hop), *found]

    def swap(self, swap: Swap) -> list[Event]:
        fetuses = self._fetuses
        fetuses[swap.first], fetuses[swap.second] = fetuses[swap.second], fetuses[swap.first]
        self._hearts.update(fetuses)
        return []

    def finish(self, now_s: float) -> list[Event]:
        """The traces end blank, since the last beats were never reported and so cannot be subtracted."""
        waiting = range(max(self._hops - _TRACE_DELAY_HOPS, 0), self._hops)
        events: list[Event] = [self._traces(hop) for hop in waiting]
        for label, fetus in self._fetuses.items():
            last = fetus.ended_movement(label, now_s, closing=True), fetus.average_beat(label, now_s)
            events += filter(None, last)
        return events + (self._uterus.finish(now_s) if self._uterus else [])

    def _new_models(self, channels: int, fetuses: Sequence[str]) -> None:
        self._mother = MaternalModel(channels)
        self._fetuses = {label: FetalModel(channels, self._mother) for label in fetuses}
        self._hearts: dict[str, HeartModel] = {MOTHER: self._mother, **self._fetuses}

    def _filter_block(self) -> None:
        stop = self._hops * HOP_SAMPLES - DELAY_SAMPLES
        filtered, drift = self._filter.filter()
        self._signal.view(stop - BLOCK_SAMPLES, stop)[:] = filtered
        self._drift = np.concatenate([self._drift[HOPS_PER_BLOCK:], drift])
        self._channels.update(np.array(self._usable))

    def _process_block(self, now_s: float, filters: Mapping[str, SpatialFilter]) -> list[Event]:
        self._blocks += 1
        stop = self._blocks * BLOCK_SAMPLES + LOOK_AHEAD
        residual = self._subtract_hearts(stop)
        self._renew_spatial_filters(stop)
        events: list[Event] = []
        for label, heart in self._hearts.items():
            waits = self._needs_filters and label != MOTHER and label not in filters
            blank = waits or self._gap_end >= stop
            heart.extend_trace(stop, None if blank else residual, filters.get(label))
            events += heart.learn(label, self._signal, self._gap_end, stop)
        if self._is_due(MOVEMENT_CHECK_EVERY_S):
            events += self._movements(now_s)
        if self._is_due(REPORT_EVERY_S):
            events += self._reports(now_s, stop)
        if self._uterus:
            # The mother's beats, where they were not subtracted, would pass for a contraction.
            known = self._channels.present & self._mother.is_tracked(stop)
            levels = np.where(known, self._drift[:HOPS_PER_BLOCK] + HOP_MEANS @ residual, np.nan)
            events += self._uterus.update(now_s, self._origin_s + self._blocks * BLOCK_S, levels)
        return events

    def _is_due(self, every_s: float) -> bool:
        return self._blocks % blocks(every_s) == 0

    def _subtract_hearts(self, stop: int) -> Floats:
        """The (samples, channels) block before `stop`, less every heart's model."""
        start = stop - BLOCK_SAMPLES
        reported_to = self._hops * HOP_SAMPLES - samples(MAX_BEAT_DELAY_S)
        # The fetuses go first, so that a QRS of theirs under the mother's is not fitted as hers.
        for fetus in self._fetuses.values():
            fetus.model_beats(start, reported_to, self._signal, ())
        maternal_to = reported_to - 2 * MATERNAL_WINDOW.qrs_half_width
        self._mother.model_beats(start, maternal_to, self._signal, self._fetuses.values())
        residual = self._signal.view(start, stop)
        for heart in self._hearts.values():
            residual -= heart.modelled(start, stop)
        present = np.count_nonzero(self._channels.present)
        if present < residual.shape[1]:
            residual *= self._channels.present  # a zero residual leaves a missing channel's template as it is
        if present:
            self._noise.update(residual)
        else:
            self._gap_end = stop
        return residual

    def _renew_spatial_filters(self, stop: int) -> None:
        channels = self._channels
        if channels.returned is not None:
            for heart in self._hearts.values():
                heart.reset_channels(channels.returned)
        if channels.changed:
            for fetus in self._fetuses.values():
                fetus.interrupt_movement()
        tracked = [heart for heart in self._hearts.values() if heart.is_tracked(stop)]
        converging = any(heart.converging for heart in tracked)
        if not (channels.changed or converging or self._is_due(RENEW_EVERY_S)):
            return
        self._whitener = self._noise.whitener(channels.usable)
        if converging:
            self._noise.forget(CONVERGING_FORGETTING_FACTOR)
        allowed = channels.learnt if channels.learnt.any() else channels.usable
        for heart in self._hearts.values() if channels.changed else tracked:
            heart.update_spatial_filter(self._whitener, allowed)

    def _traces(self, hop: int) -> Traces:
        block, part = divmod(hop, HOPS_PER_BLOCK)
        span = slice(part * HOP_SAMPLES, (part + 1) * HOP_SAMPLES)
        traced = {
            label: heart.block
            for label, heart in self._hearts.items()
            if heart.block and block < self._blocks
        }
        labels = self._hearts.keys()
        blank = np.full(HOP_SAMPLES, np.nan)
        return Traces(
            time_s=self._origin_s + hop * HOP_S,
            fs=TRACE_FS,
            samples={h: traced[h].plain[span] if h in traced else blank.copy() for h in labels},
            smoothed={h: traced[h].smoothed[span] if h in traced else blank.copy() for h in labels},
            snr_db={h: traced[h].snr_db if h in traced else None for h in labels},
            smoothed_snr_db={h: traced[h].smoothed_snr_db if h in traced else None for h in labels},
            channels={h: self._hearts[h].channel if h in traced else None for h in labels},
        )

    def _movements(self, now_s: float) -> Iterator[Event]:
        for label, fetus in self._fetuses.items():
            fetus.check_movement(self._whitener)
            if episode := fetus.ended_movement(label, now_s):
                yield episode

    def _reports(self, now_s: float, stop: int) -> Iterator[Event]:
        for label, heart in self._hearts.items():
            if heart.components and heart.is_tracked(stop):
                field = zip(heart.components.field.tolist(), self._channels.learnt.tolist(), strict=True)
                amplitudes = tuple(amplitude if learnt else None for amplitude, learnt in field)
                yield FieldMap(time_s=now_s, heart=label, amplitudes=amplitudes)
        for label, fetus in self._fetuses.items():
            settled = fetus.delineated and fetus.is_tracked(stop)
            due = self._is_due(RENEW_EVERY_S) or not settled
            if due and (average := fetus.average_beat(label, now_s)):
                yield average
