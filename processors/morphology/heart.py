"""The wide-band path's model of one heart. It holds no label, so a swap of labels just moves it."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.ring_buffer import RingBuffer
from processors.events import Beat, Episode, Event
from processors.morphology.averaging import AFTER_R, BEFORE_R
from processors.morphology.events import AverageBeat
from processors.morphology.intervals import IntervalMeter
from processors.morphology.movement import MovementDetector
from processors.morphology.spatial_filter import SpatialComponents
from processors.morphology.template import FETAL_WINDOW, MATERNAL_WINDOW, BeatTemplate, BeatWindow
from processors.morphology.timebase import BLOCK_SAMPLES, HISTORY_SAMPLES, samples
from processors.morphology.trace import TraceBlock, TraceBuilder

MIN_TEMPLATE_BEATS = 4  # averaged before the template is subtracted, and so before there is a trace
CONVERGED_BEATS = 24  # until then the spatial filter is renewed in every block
TRACE_HOLD_S = 2.0  # how long a trace goes on without a beat: a pause is worth seeing
READAPT_AFTER_S = 5.0  # without a beat: the heart may now lie differently
ALIGNMENT_GAIN = 0.15  # the share of a beat's measured delay by which later beats are shifted
MAX_ALIGNMENT_S = 0.012
MATERNAL_PHASE_BEATS = 16  # kept, so that they reach back to the fetal beat being averaged

SpatialFilter = tuple[Floats, Floats]  # unmixing (channels, components), and mixing (components, channels)


@dataclass(frozen=True, slots=True)
class _AlignedBeat:
    beat: Beat
    reported: float  # in samples
    at: int  # the sample at which the template fits it best
    fraction: float  # of a sample, by which it fits later than that


class HeartModel:
    """The heart's template placed at each of its beats, and the trace that its spatial filter gives.

    A beat is first added to the model. The template learns from it later, once every heart's beats around
    it have been subtracted. Positions are samples at TRACE_FS.
    """

    def __init__(self, window: BeatWindow, channels: int, trace: TraceBuilder) -> None:
        self.components: SpatialComponents | None = None
        self.channel: int | None = None  # whose sign and size the trace has
        self.block: TraceBlock | None = None  # the latest of its trace
        self._template = BeatTemplate(window, channels)
        self._ventricular_template = BeatTemplate(window, channels)
        self._model = RingBuffer(HISTORY_SAMPLES, channels)
        self._trace = trace
        self._spatial_filter: Floats | None = None
        self._reported: deque[tuple[Beat, float]] = deque()
        self._alignment = 0.0  # from a reported beat to where the template fits it
        self._modelled: deque[_AlignedBeat] = deque()
        self._last_beat = -2 * samples(READAPT_AFTER_S)
        self._trace_end = 0
        self._uniform_from = 0  # since when the trace has been unbroken, and of one shape and size

    @property
    def converging(self) -> bool:
        return MIN_TEMPLATE_BEATS <= self._template.beats < CONVERGED_BEATS

    def is_tracked(self, at: int) -> bool:
        return self._template.beats >= MIN_TEMPLATE_BEATS and at - self._last_beat < samples(TRACE_HOLD_S)

    def modelled(self, start: int, stop: int) -> Floats:
        """(samples, channels): this heart's part of the signal. It is valid until the next call."""
        return self._model.view(start, stop)

    def report(self, beat: Beat, position: float) -> None:
        self._reported.append((beat, position))

    def model_beats(self, start: int, stop: int, signal: RingBuffer, others: Iterable["HeartModel"]) -> None:
        """Model the beats reported before `stop`. Before `start`, the `signal` is already a residual."""
        window = self._template.window
        while self._reported and self._reported[0][1] < stop:
            beat, position = self._reported.popleft()
            at = round(position + self._alignment)
            aligned = _AlignedBeat(beat, position, at, position + self._alignment - at)
            if at - window.qrs_half_width < max(start, self._last_beat):
                continue
            if at - self._last_beat > samples(READAPT_AFTER_S):
                self._template.readapt()
            template = self._template_for(beat)
            if template.beats >= MIN_TEMPLATE_BEATS:  # a bad first beat must not spoil the other hearts
                onset = at - window.before
                first = max(onset, (self._last_beat + at) // 2, start)
                self._model.view(first, at + window.after)[:] = template.wave[first - onset :]
                if template is self._template:
                    qrs = at - window.qrs_half_width, at + window.qrs_half_width + 1
                    self._model.view(*qrs)[:] += self._qrs_correction(aligned, qrs, signal, others)
            self._modelled.append(aligned)
            self._last_beat = at

    def extend_trace(self, stop: int, residual: Floats | None, given: SpatialFilter | None) -> None:
        """Set `block` from the (samples, channels) residual that ends at `stop`, which is None in a gap.

        The residual with the heart's own model put back is the signal less the other hearts. A `given`
        spatial filter takes the place of its own.
        """
        if residual is None or self._spatial_filter is None or not self.is_tracked(stop):
            self.block = None
            return
        start = stop - BLOCK_SAMPLES
        if self._trace_end != start:
            self._uniform_from = start
            self._trace.restart(start)
        self._trace_end = stop
        weights = self._spatial_filter
        if given is not None:
            unmixing, mixing = given
            weights = unmixing @ mixing[:, self.channel]
        self.block = self._trace.extend(stop, self._model.view(start, stop) @ weights, residual @ weights)

    def learn(self, label: str, residual: RingBuffer, valid_from: int, valid_to: int) -> list[Event]:
        """Learn from the beats that lie wholly in the span over which the `residual` is valid."""
        window = self._template.window
        events: list[Event] = []
        while self._modelled and (at := self._modelled[0].at) + window.after <= valid_to:
            aligned = self._modelled.popleft()
            start, stop = at - window.before, at + window.after
            if start < valid_from:
                continue
            if aligned.beat.origin != "detected":
                events += self._examine_missing(label, aligned.beat, at)
                continue
            if self._modelled:
                following = self._modelled[0].at
                next_onset = max(following - window.before, (at + following) // 2)
                stop = min(stop, max(next_onset, at + window.qrs_half_width + 1))
            error = residual.view(start, stop)
            cycle = error + self._model.view(start, stop)
            energy = min(np.vdot(error, error), np.vdot(cycle, cycle))  # the model may be at fault
            if aligned.beat.kind != "premature":  # whose P wave differs, and lies on the last T
                self._template_for(aligned.beat).learn(cycle, float(energy) / len(cycle))
            if aligned.beat.kind == "normal":
                events += self._measure(label, aligned, cycle, error)
        return events

    def reset_channels(self, channels: Bools) -> None:
        """Learn the template afresh on these channels."""
        self._template.reset_channels(channels)
        self._ventricular_template.reset_channels(channels)

    def update_spatial_filter(self, whitener: Floats, allowed: Bools) -> None:
        """Renew the filter, giving the trace the heart's sign and size on one of the `allowed` channels."""
        self.components = SpatialComponents.of(self._template.qrs, whitener)
        if self.components is None:
            self._spatial_filter = None
            return
        previous = self.channel
        self.channel = self.components.choose_channel(allowed, previous, unsure=self.converging)
        self._spatial_filter = self.components.weights(self.channel)
        if previous is not None and previous != self.channel:
            self._change_channel(self.components.scale_between(previous, self.channel))

    def _template_for(self, beat: Beat) -> BeatTemplate:
        return self._ventricular_template if beat.kind == "ventricular" else self._template

    def _qrs_correction(
        self, aligned: _AlignedBeat, qrs: tuple[int, int], signal: RingBuffer, others: Iterable["HeartModel"]
    ) -> Floats:
        """How this beat's QRS differs from the template's."""
        return self._template.fractional_delay(aligned.fraction)

    def _measure(self, label: str, aligned: _AlignedBeat, cycle: Floats, error: Floats) -> list[Event]:
        """Called with each normal (samples, channels) cycle, and its difference from the model."""
        return []

    def _examine_missing(self, label: str, missing: Beat, at: int) -> list[Event]:
        """Called for each beat that was expected and not seen."""
        return []

    def _change_channel(self, scale: float | None) -> None:
        """Called when the trace moves to a channel that sees it this much larger, or in another shape."""


class MaternalModel(HeartModel):
    """She is so much larger that each of her beats is fitted, or its residue would hide a fetus."""

    def __init__(self, channels: int) -> None:
        super().__init__(MATERNAL_WINDOW, channels, TraceBuilder(remove_wander=False))
        self._recent: deque[float] = deque(maxlen=MATERNAL_PHASE_BEATS)  # the newest first

    def report(self, beat: Beat, position: float) -> None:
        super().report(beat, position)
        self._recent.appendleft(position)

    def phase(self, at: int) -> float:
        """The place in her cycle of a recent sample, from 0 to 1. NaN where her beats are not known."""
        cycles = pairwise(self._recent)
        return next(((at - start) / (end - start) for end, start in cycles if start <= at < end), math.nan)

    def update_spatial_filter(self, whitener: Floats, allowed: Bools) -> None:
        super().update_spatial_filter(whitener, allowed)
        self._template.update_variation_basis()

    def _qrs_correction(
        self, aligned: _AlignedBeat, qrs: tuple[int, int], signal: RingBuffer, others: Iterable[HeartModel]
    ) -> Floats:
        difference = signal.view(*qrs) - self._template.qrs
        for other in others:
            difference -= other.modelled(*qrs)
        return self._template.fit_variation(difference)


class FetalModel(HeartModel):
    """Also measures the fetus's intervals, and looks for its movements."""

    def __init__(self, channels: int, mother: MaternalModel) -> None:
        super().__init__(FETAL_WINDOW, channels, TraceBuilder(remove_wander=True))
        self._mother = mother
        self._intervals = IntervalMeter()
        self._movement = MovementDetector()

    @property
    def delineated(self) -> bool:
        return self._intervals.delineated

    def average_beat(self, label: str, now_s: float) -> AverageBeat | None:
        return self._intervals.average(label, now_s)

    def check_movement(self, whitener: Floats) -> None:
        """Look for movement, and let the template follow it."""
        if self.components and self._movement.check(self.components.matched_filter, whitener):
            self._template.readapt()

    def ended_movement(self, label: str, now_s: float, *, closing: bool = False) -> Episode | None:
        return self._movement.ended(label, now_s, closing=closing)

    def interrupt_movement(self) -> None:
        """The usable channels have changed, which alters the pattern as a movement would."""
        self._movement.interrupt()

    def _measure(self, label: str, aligned: _AlignedBeat, cycle: Floats, error: Floats) -> list[Event]:
        beat, at = aligned.beat, aligned.at
        self._update_alignment(error[self._template.qrs_span])
        self._movement.add(beat.time_s, cycle[self._template.qrs_span])
        events: list[Event] = []
        if beat.rr_ms and self._intervals.spans_two_cycles(beat.rr_ms):
            half_s = beat.rr_ms / 2000
            missing = replace(beat, time_s=beat.time_s - half_s, rr_ms=beat.rr_ms / 2)
            events += self._examine_missing(label, missing, at - samples(half_s))
        if (segment := self._segment(at)) is None:
            return events
        measured = self._intervals.add(label, beat, aligned.reported - at, segment, self._mother.phase(at))
        return [*events, measured] if measured else events

    def _update_alignment(self, qrs_error: Floats) -> None:
        """The tracker's fiducial point wanders by milliseconds as it learns, which would blur the average."""
        if self.components and not self.converging:
            # The linear estimate of the delay holds only within a sample.
            delay = min(max(float(np.vdot(self.components.delay_estimator, qrs_error)), -1.0), 1.0)
            limit = samples(MAX_ALIGNMENT_S)
            self._alignment = min(max(self._alignment + ALIGNMENT_GAIN * delay, -limit), limit)

    def _examine_missing(self, label: str, missing: Beat, at: int) -> list[Event]:
        if (segment := self._segment(at)) is None:
            return []
        ectopic = self._intervals.find_ectopic(label, missing, segment)
        return [ectopic] if ectopic else []

    def _segment(self, at: int) -> Floats | None:
        """The trace about a beat, if it is unbroken there."""
        start, stop = at - BEFORE_R, at + AFTER_R
        available_from = max(self._uniform_from, self._trace_end - HISTORY_SAMPLES)
        return (
            self._trace.between(start, stop) if available_from <= start and stop <= self._trace_end else None
        )

    def _change_channel(self, scale: float | None) -> None:
        if scale is None:
            self._intervals = IntervalMeter()
        else:
            self._intervals.rescale(scale)
        self._uniform_from = self._trace_end
