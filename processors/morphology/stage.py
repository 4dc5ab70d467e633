"""The wide-band path, from each hop and its beats to traces, intervals, maps and episodes."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S, Hop, Layout
from processors.events import MOTHER, Beat, Event, Swap
from processors.morphology.band import HOP, HOP_MEANS, LAG, STEP, STEP_HOPS, STEP_S, WideBand, samples
from processors.morphology.channels import Channels
from processors.morphology.events import TRACE_DELAY_S, TRACE_FS, FieldMap, Traces
from processors.morphology.heart import Fetus, Heart, Mother
from processors.morphology.history import History
from processors.morphology.separation import Noise
from processors.morphology.template import MATERNAL
from processors.morphology.trace import LOOK_AHEAD
from processors.settings import Settings
from processors.uterine.activity import Uterus

LATEST_BEAT = samples(2.0)  # every beat has been reported this long after it happened
DELAY_HOPS = round(TRACE_DELAY_S / HOP_S)
WAIT_HOPS = DELAY_HOPS - STEP_HOPS + 1  # from the end of a step until it is worked on
REPORT_STEPS = round(5.0 / STEP_S)  # between field maps, and tries at a first averaged beat
RENEW_STEPS = 2 * REPORT_STEPS  # between spatial filters and averaged beats, once a heart is known
WATCH_STEPS = round(2.0 / STEP_S)  # between looks for movement


class Morphology:
    """Works a step at a time, far enough behind the input for every heart's beats to be known.

    The traces are then dealt out hop by hop. It counts samples from the first hop that it is given,
    which need not be the first of the run.
    """

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._hops = self._steps = 0
        self._origin_s = 0.0
        self._whole_from = 0  # the end of the last gap
        self._band = WideBand(layout)
        self._signal = History(layout.channels)  # becomes the residual as the hearts are taken out
        self._channels = Channels(layout.channels, WAIT_HOPS)
        self._usable = deque([np.ones(layout.channels, dtype=bool)] * STEP_HOPS, maxlen=STEP_HOPS)
        self._noise = Noise(layout.channels)
        self._whitener = np.zeros((layout.channels, 0))
        self._mother = Mother(layout.channels)
        self._fetuses = {label: Fetus(layout.channels, self._mother) for label in settings.hearts[1:]}
        self._hearts: dict[str, Heart] = {MOTHER: self._mother, **self._fetuses}
        self._uterus = None if layout.magnetic else Uterus(layout.channels)
        self._drifts = np.zeros((WAIT_HOPS - LAG // HOP + STEP_HOPS, layout.channels))

    def update(self, hop: Hop, events: Sequence[Event]) -> list[Event]:
        if not self._hops:
            self._origin_s = hop.end_s - HOP_S
        for event in events:
            if isinstance(event, Beat):
                self._hearts[event.heart].report(event, (event.time_s - self._origin_s) * TRACE_FS)
        self._band.add(hop)
        self._usable.append(hop.usable)
        dealt = self._hops - DELAY_HOPS
        self._hops += 1
        if dealt % STEP_HOPS == 0:
            self._filter()
        if dealt < 0:
            return []
        found = [] if dealt % STEP_HOPS else self._work(hop.end_s)
        return [self._traces(dealt), *found]

    def swap(self, swap: Swap) -> None:
        fetuses = self._fetuses
        fetuses[swap.first], fetuses[swap.second] = fetuses[swap.second], fetuses[swap.first]
        self._hearts.update(fetuses)

    def finish(self, now_s: float) -> list[Event]:
        """The traces end blank, since the last beats were never reported and so cannot be taken out."""
        events: list[Event] = [
            self._traces(hop) for hop in range(max(self._hops - DELAY_HOPS, 0), self._hops)
        ]
        for label, fetus in self._fetuses.items():
            last = fetus.movement.ended(label, now_s, closing=True), fetus.intervals.average(label, now_s)
            events += filter(None, last)
        return events + (self._uterus.finish(now_s) if self._uterus else [])

    def _filter(self) -> None:
        stop = self._hops * HOP - LAG
        self._signal.view(stop - STEP, stop)[:], drifts = self._band.filter()
        self._drifts = np.concatenate([self._drifts[STEP_HOPS:], drifts])
        self._channels.update(np.array(self._usable))

    def _work(self, now_s: float) -> list[Event]:
        self._steps += 1
        stop = self._steps * STEP + LOOK_AHEAD
        residual = self._take_out_hearts(stop, self._hops * HOP - LATEST_BEAT)
        self._renew_filters(stop)
        events: list[Event] = []
        for label, heart in self._hearts.items():
            heart.stretch = heart.separate(stop, residual) if self._whole_from < stop else None
            events += heart.learn(label, stop, self._signal, self._whole_from)
        if self._steps % WATCH_STEPS == 0:
            events += self._movements(now_s)
        if self._steps % REPORT_STEPS == 0:
            events += self._reports(now_s, stop)
        if self._uterus:
            # The mother's beats, where they are left in, would pass for a contraction.
            known = self._channels.present & self._mother.tracked(stop)
            levels = np.where(known, self._drifts[:STEP_HOPS] + HOP_MEANS @ residual, np.nan)
            events += self._uterus.update(now_s, self._origin_s + self._steps * STEP_S, levels)
        return events

    def _take_out_hearts(self, stop: int, horizon: int) -> Floats:
        """The STEP samples before `stop`, less every heart's model."""
        # The fetuses go first, so that a QRS of theirs under the mother's is not fitted as hers.
        for fetus in self._fetuses.values():
            fetus.place(stop - STEP, horizon, self._signal, ())
        self._mother.place(stop - STEP, horizon - 2 * MATERNAL.qrs, self._signal, self._fetuses.values())
        residual = self._signal.view(stop - STEP, stop)
        for heart in self._hearts.values():
            residual -= heart.model.view(stop - STEP, stop)
        present = np.count_nonzero(self._channels.present)
        if present < residual.shape[1]:
            residual *= self._channels.present  # so that what was learnt of a missing channel is kept
        if present:
            self._noise.update(residual)
        else:
            self._whole_from = stop
        return residual

    def _renew_filters(self, stop: int) -> None:
        channels = self._channels
        if channels.returned is not None:
            for heart in self._hearts.values():
                heart.template.forget(channels.returned)
        if channels.changed:
            for fetus in self._fetuses.values():
                fetus.movement.interrupt()
        tracked = [heart for heart in self._hearts.values() if heart.tracked(stop)]
        hurried = any(heart.young for heart in tracked)
        if not (channels.changed or hurried or self._steps % RENEW_STEPS == 0):
            return
        self._whitener = self._noise.whitener(channels.usable)
        if hurried:
            self._noise.fade(0.8)  # it still holds the heart that was not being taken out
        for heart in self._hearts.values() if channels.changed else tracked:
            heart.unmix(self._whitener)
            heart.refer(channels.known if channels.known.any() else channels.usable)

    def _traces(self, hop: int) -> Traces:
        step, part = divmod(hop, STEP_HOPS)
        span = slice(part * HOP, (part + 1) * HOP)
        plain, smoothed, snr_db, smoothed_snr_db, channels = {}, {}, {}, {}, {}
        for label, heart in self._hearts.items():
            if heart.stretch and step < self._steps:
                rough, smooth, snr_db[label], smoothed_snr_db[label] = heart.stretch
                plain[label], smoothed[label], channels[label] = rough[span], smooth[span], heart.channel
            else:
                plain[label], smoothed[label] = np.full((2, HOP), np.nan)
                snr_db[label] = smoothed_snr_db[label] = channels[label] = None
        return Traces(
            time_s=self._origin_s + hop * HOP_S,
            fs=TRACE_FS,
            samples=plain,
            smoothed=smoothed,
            snr_db=snr_db,
            smoothed_snr_db=smoothed_snr_db,
            channels=channels,
        )

    def _movements(self, now_s: float) -> Iterator[Event]:
        for label, fetus in self._fetuses.items():
            fetus.watch(self._whitener)
            if episode := fetus.movement.ended(label, now_s):
                yield episode

    def _reports(self, now_s: float, stop: int) -> Iterator[Event]:
        for label, heart in self._hearts.items():
            if heart.components and heart.tracked(stop):
                field = zip(heart.components.field.tolist(), self._channels.known.tolist(), strict=True)
                amplitudes = tuple(amplitude if known else None for amplitude, known in field)
                yield FieldMap(time_s=now_s, heart=label, amplitudes=amplitudes)
        for label, fetus in self._fetuses.items():
            settled = fetus.intervals.delineated and fetus.tracked(stop)
            due = self._steps % RENEW_STEPS == 0 or not settled
            if due and (average := fetus.intervals.average(label, now_s)):
                yield average
