"""The wide-band path, from each hop and its beats to traces, intervals, maps and episodes."""

from collections.abc import Iterator, Sequence

import numpy as np

from processors._hop import HOP_S, Floats, Hop, Layout
from processors._morphology.band import LAG, MEAN, STEP, WideBand, samples
from processors._morphology.channels import Channels
from processors._morphology.events import TRACE_DELAY_S, TRACE_FS, FieldMap, Traces
from processors._morphology.heart import Fetus, Heart, Mother
from processors._morphology.history import History
from processors._morphology.separation import Noise
from processors._morphology.template import MATERNAL
from processors._morphology.trace import LOOK_AHEAD
from processors._morphology.uterus import Uterus
from processors.events import MOTHER, Beat, Event, Swap
from processors.settings import Settings

LATEST_BEAT = samples(2.0)  # every beat has been reported this long after it happened
DELAY_HOPS = round(TRACE_DELAY_S / HOP_S)
REPORT_HOPS = round(5.0 / HOP_S)  # between field maps and averaged beats, and new spatial filters
HURRIED_HOPS = round(1.0 / HOP_S)  # between new spatial filters while a heart is being learnt
WATCH_HOPS = round(2.0 / HOP_S)  # between looks for movement


class Morphology:
    """Starts its clock with the first hop that it is given."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._layout, self._fetuses = layout, list(settings.hearts[1:])
        self._path: _Path | None = None
        self._last: Hop | None = None

    def update(self, hop: Hop, events: Sequence[Event]) -> list[Event]:
        self._path = self._path or _Path(self._layout, self._fetuses, round(hop.end_s / HOP_S) - 1)
        self._last = hop
        for event in events:
            if isinstance(event, Beat):
                self._path.hearts[event.heart].report(event)
        return self._path.update(hop, hop.end_s)

    def swap(self, swap: Swap) -> None:
        if self._path:
            self._path.swap(swap)

    def finish(self, now_s: float) -> list[Event]:
        """Give out what is still held back, as if every channel had then kept its level."""
        if self._path is None or self._last is None:
            return []
        path, hop, self._path = self._path, self._last, None
        events: list[Event] = []
        for _ in range(DELAY_HOPS):
            first, end_s = hop.first + len(hop.samples), hop.end_s + HOP_S
            length = int(np.ceil(end_s * self._layout.fs)) - first
            hop = Hop(first, end_s, np.tile(hop.samples[-1], (length, 1)), hop.usable)
            events += [event for event in path.update(hop, now_s) if isinstance(event, Traces)]
        return events + path.close(now_s)


class _Path:
    """Works TRACE_DELAY_S behind the input, where every heart's beats are known."""

    def __init__(self, layout: Layout, fetuses: Sequence[str], hops: int) -> None:
        self._magnetic = layout.magnetic
        self._hops = self._first_hop = hops
        start = (hops - DELAY_HOPS) * STEP
        self._whole_from = hops * STEP  # the end of the last gap
        self._band = WideBand(layout)
        self._signal = History(start, layout.channels)  # becomes the residual as the hearts are taken out
        self._channels = Channels(layout.channels, DELAY_HOPS)
        self._noise = Noise(layout.channels)
        self._whitener = np.zeros((layout.channels, 0))
        self._mother = Mother(layout.channels, start)
        self._fetuses = {label: Fetus(layout.channels, start) for label in fetuses}
        self.hearts: dict[str, Heart] = {MOTHER: self._mother, **self._fetuses}
        self._uterus = None if layout.magnetic else Uterus(layout.channels)
        self._drifts = [np.zeros(layout.channels)] * (DELAY_HOPS - LAG // STEP)

    def update(self, hop: Hop, now_s: float) -> list[Event]:
        self._hops += 1
        now = self._hops * STEP
        filtered, drift = self._band.update(hop)
        self._signal.view(now - LAG - STEP, now - LAG)[:] = filtered
        self._drifts.append(drift)
        drift = self._drifts.pop(0)
        self._channels.update(hop.usable)
        if self._hops - self._first_hop <= DELAY_HOPS:
            return []
        stop = now - DELAY_HOPS * STEP + LOOK_AHEAD
        residual = self._take_out_hearts(stop, now - LATEST_BEAT)
        self._renew_filters(stop)
        events: list[Event] = [self._traces(stop, residual)]
        for label, heart in self.hearts.items():
            events += heart.learn(label, stop, self._signal, self._whole_from)
        if self._hops % WATCH_HOPS == 0:
            events += self._movements(now_s)
        if self._hops % REPORT_HOPS == 0:
            events += self._reports(now_s, stop)
        if self._uterus:
            # The mother's beats, where they are left in, would pass for a contraction.
            known = self._channels.present & self._mother.tracked(stop)
            level = np.where(known, drift + MEAN @ residual, np.nan)
            events += self._uterus.update(now_s, (stop - LOOK_AHEAD) / TRACE_FS, level)
        return events

    def swap(self, swap: Swap) -> None:
        fetuses = self._fetuses
        fetuses[swap.first], fetuses[swap.second] = fetuses[swap.second], fetuses[swap.first]
        self.hearts.update(fetuses)

    def close(self, now_s: float) -> list[Event]:
        ends = [fetus.movement.ended(label, now_s, closing=True) for label, fetus in self._fetuses.items()]
        averages = [fetus.intervals.average(label, now_s) for label, fetus in self._fetuses.items()]
        events: list[Event] = [event for event in (*ends, *averages) if event]
        return events + (self._uterus.finish(now_s) if self._uterus else [])

    def _take_out_hearts(self, stop: int, horizon: int) -> Floats:
        """The STEP samples before `stop`, less every heart's model."""
        # The fetuses go first, so that a QRS of theirs under the mother's is not fitted as hers.
        for fetus in self._fetuses.values():
            fetus.place(stop - STEP, horizon, self._signal, ())
        self._mother.place(stop - STEP, horizon - 2 * MATERNAL.qrs, self._signal, self._fetuses.values())
        residual = self._signal.view(stop - STEP, stop)
        for heart in self.hearts.values():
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
        if channels.returned:
            for heart in self.hearts.values():
                heart.start_again()
        if channels.changed:
            for fetus in self._fetuses.values():
                fetus.movement.interrupt()
        elif self._hops % HURRIED_HOPS:
            return
        tracked = [heart for heart in self.hearts.values() if heart.tracked(stop)]
        hurried = any(heart.young for heart in tracked)
        if not (channels.changed or hurried or self._hops % REPORT_HOPS == 0):
            return
        self._whitener = self._noise.whitener(channels.usable)
        if hurried:
            self._noise.fade(0.8)  # it still holds the heart that was not being taken out
        for heart in self.hearts.values() if channels.changed else tracked:
            heart.unmix(self._whitener)
            heart.refer(channels.known if channels.known.any() else channels.usable)

    def _traces(self, stop: int, residual: Floats) -> Traces:
        plain, smoothed = {}, {}
        snr_db: dict[str, float | None] = dict.fromkeys(self.hearts)
        smoothed_snr_db = snr_db.copy()
        channels: dict[str, int | None] = dict.fromkeys(self.hearts)
        for label, heart in self.hearts.items():
            if traces := heart.separate(stop, residual):
                plain[label], smoothed[label] = traces
                snr_db[label], smoothed_snr_db[label] = heart.trace.snr_db, heart.trace.smoothed_snr_db
                channels[label] = heart.channel
            else:
                plain[label], smoothed[label] = np.full((2, STEP), np.nan)
        return Traces(
            time_s=(stop - LOOK_AHEAD - STEP) / TRACE_FS,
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
        for label, heart in self.hearts.items():
            if heart.components and heart.tracked(stop):
                field = zip(heart.components.field.tolist(), self._channels.known.tolist(), strict=True)
                amplitudes = tuple(amplitude if known else None for amplitude, known in field)
                yield FieldMap(time_s=now_s, heart=label, amplitudes=amplitudes)
        for label, fetus in self._fetuses.items():
            if average := fetus.intervals.average(label, now_s):
                yield average
