"""Everything that the wide-band path knows of one heart. It has no label, so a swap just moves it."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processors._hop import Bools, Floats
from processors._morphology.band import STEP, samples
from processors._morphology.history import History
from processors._morphology.intervals import AFTER, BEFORE, Intervals
from processors._morphology.movement import Movement
from processors._morphology.separation import Components
from processors._morphology.template import FETAL, MATERNAL, Template
from processors._morphology.trace import Stretch, Trace
from processors.events import Beat, Event

FEWEST_BEATS = 4  # learnt before there is a model, and so a trace
YOUNG_BEATS = 24  # until then the spatial filter is renewed often
HOLD = samples(2.0)  # how long a trace goes on without a beat: a pause is worth seeing
LOST = samples(5.0)  # after this long the heart may lie differently
RECENT_BEATS = 16  # of the mother's: they reach back to the fetal beat being learnt


@dataclass(frozen=True, slots=True)
class _Mark:
    beat: Beat
    at: int  # the nearest sample
    fraction: float  # of a sample, by which the beat is later than that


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
        self._reported: deque[_Mark] = deque()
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
        at = round(position)
        self._reported.append(_Mark(beat, at, position - at))

    def place(self, settled: int, horizon: int, signal: History, others: Iterable["Heart"]) -> None:
        """Model the beats before `horizon`. The signal before `settled` has had its hearts taken out."""
        extent = self.template.extent
        while self._reported and (at := self._reported[0].at) < horizon:
            mark = self._reported.popleft()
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
                events += self._question(label, mark)
                continue
            if self._placed:
                following = self._placed[0].at
                stop = min(stop, max(following - extent.before, (at + following) // 2, at + extent.qrs + 1))
            unexplained = residual.view(start, stop)
            cycle = unexplained + self.model.view(start, stop)
            power = min(np.vdot(unexplained, unexplained), np.vdot(cycle, cycle))  # the model may be at fault
            self.template.learn(cycle, float(power) / len(cycle))
            events += self._study(label, mark, cycle)
        return events

    def _study(self, label: str, mark: _Mark, cycle: Floats) -> list[Event]:
        return []

    def _question(self, label: str, mark: _Mark) -> list[Event]:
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

    def _study(self, label: str, mark: _Mark, cycle: Floats) -> list[Event]:
        beat, at = mark.beat, mark.at
        self.movement.add(beat.time_s, cycle[self.template.qrs_span])
        if (stretch := self._around(at)) is None:
            return []
        measured = self.intervals.add(label, beat, mark.fraction, stretch, self._mother.phase(at))
        return [measured] if measured else []

    def _question(self, label: str, mark: _Mark) -> list[Event]:
        if (stretch := self._around(mark.at)) is None:
            return []
        ectopic = self.intervals.premature(label, mark.beat, stretch)
        return [ectopic] if ectopic else []

    def _around(self, at: int) -> Floats | None:
        whole = self._alike_from <= at - BEFORE and at + AFTER <= self._traced_to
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
