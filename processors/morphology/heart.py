"""Everything that the wide-band path knows of one heart. It has no label, so a swap just moves it."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.events import Beat, Event
from processors.morphology.band import STEP, samples
from processors.morphology.history import SPAN, History
from processors.morphology.intervals import AFTER, BEFORE, Intervals
from processors.morphology.movement import Movement
from processors.morphology.separation import Components
from processors.morphology.template import FETAL, MATERNAL, Template
from processors.morphology.trace import Stretch, Trace

FEWEST_BEATS = 4  # learnt before there is a model, and so a trace
YOUNG_BEATS = 24  # until then the spatial filter is renewed often
HOLD = samples(2.0)  # how long a trace goes on without a beat: a pause is worth seeing
LOST = samples(5.0)  # after this long the heart may lie differently
ALIGNMENT = 0.15  # the share of a beat's lateness by which the next are placed later
MOST_LAG = samples(0.012)
RECENT_BEATS = 16  # of the mother's: they reach back to the fetal beat being learnt


@dataclass(frozen=True, slots=True)
class _Mark:
    beat: Beat
    position: float  # in samples, as reported
    at: int  # the sample at which the usual beat fits it best
    fraction: float  # of a sample, by which it fits later than that


class Heart:
    """A beat is first placed in the heart's model, then learnt from once every heart around it is placed."""

    def __init__(self, template: Template, trace: Trace) -> None:
        self.template = template
        self.model = History(template.wave.shape[1])  # the usual beat at each beat's time
        self.trace = trace
        self.components: Components | None = None
        self.channel: int | None = None
        self.stretch: Stretch | None = None  # the latest step of its trace
        self._weights: Floats | None = None
        self._reported: deque[tuple[Beat, float]] = deque()
        self._lag = 0.0  # samples from a reported beat to where the usual beat fits it
        self._placed: deque[_Mark] = deque()
        self._latest = -2 * LOST  # the last beat placed
        self._traced_to = 0  # the end of the trace so far
        self._alike_from = 0  # since when it has been unbroken, and in one shape and size

    @property
    def young(self) -> bool:
        return FEWEST_BEATS <= self.template.beats < YOUNG_BEATS

    def tracked(self, at: int) -> bool:
        return self.template.beats >= FEWEST_BEATS and at - self._latest < HOLD

    def report(self, beat: Beat, position: float) -> None:
        self._reported.append((beat, position))

    def place(self, settled: int, horizon: int, signal: History, others: Iterable["Heart"]) -> None:
        """Model the beats before `horizon`. The signal before `settled` has had its hearts taken out."""
        extent = self.template.extent
        while self._reported and self._reported[0][1] < horizon:
            beat, position = self._reported.popleft()
            at = round(position + self._lag)
            mark = _Mark(beat, position, at, position + self._lag - at)
            if at - extent.qrs < max(settled, self._latest):
                continue
            if at - self._latest > LOST:
                self.template.loosen()
            if self.template.beats >= FEWEST_BEATS:  # a bad first beat must not spoil the other hearts
                first, span = at - extent.before, (at - extent.qrs, at + extent.qrs + 1)
                start = max(first, (self._latest + at) // 2, settled)
                self.model.view(start, at + extent.after)[:] = self.template.wave[start - first :]
                self.model.view(*span)[:] += self._adjustment(mark, span, signal, others)
            self._placed.append(mark)
            self._latest = at

    def _adjustment(
        self, mark: _Mark, span: tuple[int, int], signal: History, others: Iterable["Heart"]
    ) -> Floats:
        """How this beat's QRS differs from the usual one."""
        return self.template.delay(mark.fraction)

    def separate(self, stop: int, residual: Floats) -> Stretch | None:
        """The next stretch of the trace, from the STEP residual samples before `stop`.

        The residual with the heart's own model put back is the signal less the other hearts.
        """
        if self._weights is None or not self.tracked(stop):
            return None
        if self._traced_to != stop - STEP:
            self._alike_from = stop - STEP
            self.trace.restart(stop - STEP)
        self._traced_to = stop
        own = self.model.view(stop - STEP, stop)
        return self.trace.extend(stop, own @ self._weights, residual @ self._weights)

    def learn(self, label: str, settled: int, residual: History, whole_from: int) -> list[Event]:
        """Learn from the beats that end before `settled`, if no gap has touched them since `whole_from`."""
        extent, events = self.template.extent, []
        while self._placed and (at := self._placed[0].at) + extent.after <= settled:
            mark = self._placed.popleft()
            start, stop = at - extent.before, at + extent.after
            if start < whole_from:
                continue
            if mark.beat.origin != "detected":
                events += self._question(label, mark.beat, at)
                continue
            if self._placed:
                following = self._placed[0].at
                stop = min(stop, max(following - extent.before, (at + following) // 2, at + extent.qrs + 1))
            unexplained = residual.view(start, stop)
            cycle = unexplained + self.model.view(start, stop)
            power = min(np.vdot(unexplained, unexplained), np.vdot(cycle, cycle))  # the model may be at fault
            self.template.learn(cycle, float(power) / len(cycle))
            events += self._study(label, mark, cycle, unexplained)
        return events

    def _study(self, label: str, mark: _Mark, cycle: Floats, unexplained: Floats) -> list[Event]:
        return []

    def _question(self, label: str, missing: Beat, at: int) -> list[Event]:
        return []

    def unmix(self, whitener: Floats) -> None:
        self.components = Components.of(self.template.qrs, whitener)
        if self.components is None:
            self._weights = None

    def refer(self, allowed: Bools) -> None:
        """Give the trace the sign and size that the heart has on one of the allowed channels."""
        if self.components is None:
            return
        old, new = self.channel, self.components.choose_channel(allowed, self.channel, unsure=self.young)
        self.channel, self._weights = new, self.components.weights(new)
        if old is not None and old != new:
            self._convert(self.components.conversion(old, new))

    def _convert(self, factor: float | None) -> None:
        """The trace has moved to a channel that sees it this much larger, or in another shape."""


class Mother(Heart):
    """She is so much larger that each of her beats must be fitted, or its remainder would hide a fetus."""

    def __init__(self, channels: int) -> None:
        super().__init__(Template(MATERNAL, channels), Trace(level=False))
        self._recent: deque[float] = deque(maxlen=RECENT_BEATS)

    def report(self, beat: Beat, position: float) -> None:
        super().report(beat, position)
        self._recent.appendleft(position)

    def phase(self, at: int) -> float:
        """The place in her cycle of a recent sample, from 0 to 1. NaN where her beats are not known."""
        cycles = pairwise(self._recent)
        return next(((at - start) / (end - start) for end, start in cycles if start <= at < end), math.nan)

    def _adjustment(
        self, mark: _Mark, span: tuple[int, int], signal: History, others: Iterable[Heart]
    ) -> Floats:
        difference = signal.view(*span) - self.template.qrs
        for other in others:
            difference -= other.model.view(*span)
        return self.template.variation(difference)

    def unmix(self, whitener: Floats) -> None:
        super().unmix(whitener)
        self.template.study_variation()


class Fetus(Heart):
    def __init__(self, channels: int, mother: Mother) -> None:
        super().__init__(Template(FETAL, channels), Trace(level=True))
        self._mother = mother
        self.intervals = Intervals()
        self.movement = Movement()

    def _study(self, label: str, mark: _Mark, cycle: Floats, unexplained: Floats) -> list[Event]:
        beat, at = mark.beat, mark.at
        self._align(unexplained[self.template.qrs_span])
        self.movement.add(beat.time_s, cycle[self.template.qrs_span])
        events: list[Event] = []
        if beat.rr_ms and self.intervals.spans_two(beat.rr_ms):
            half_s = beat.rr_ms / 2000
            missing = replace(beat, time_s=beat.time_s - half_s, rr_ms=beat.rr_ms / 2)
            events += self._question(label, missing, at - samples(half_s))
        if (stretch := self._around(at)) is None:
            return events
        measured = self.intervals.add(label, beat, mark.position - at, stretch, self._mother.phase(at))
        return [*events, measured] if measured else events

    def _align(self, unexplained: Floats) -> None:
        """The tracker's mark on a QRS wanders by milliseconds as it learns, which would blur the average."""
        if self.components and not self.young:
            late = min(max(float(np.vdot(self.components.timing, unexplained)), -1.0), 1.0)
            self._lag = min(max(self._lag + ALIGNMENT * late, -MOST_LAG), MOST_LAG)

    def _question(self, label: str, missing: Beat, at: int) -> list[Event]:
        """Look for an ectopic beat in place of one that was not seen."""
        if (stretch := self._around(at)) is None:
            return []
        ectopic = self.intervals.premature(label, missing, stretch)
        return [ectopic] if ectopic else []

    def _around(self, at: int) -> Floats | None:
        whole = max(self._alike_from, self._traced_to - SPAN) <= at - BEFORE and at + AFTER <= self._traced_to
        return self.trace.history.view(at - BEFORE, at + AFTER) if whole else None

    def _convert(self, factor: float | None) -> None:
        if factor is None:
            self.intervals = Intervals()
        else:
            self.intervals.rescale(factor)
        self._alike_from = self._traced_to

    def watch(self, whitener: Floats) -> None:
        """Look for movement, and follow it."""
        if self.components and self.movement.check(self.components.probe, whitener):
            self.template.loosen()
