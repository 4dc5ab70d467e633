"""The fetuses that are being followed, all matched against the same signal."""

from collections.abc import Container, Mapping, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from processors.detection import Detection
from processors.dsp.arrays import Bools
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HISTORY_SAMPLES, to_samples
from processors.tracking.candidate import Candidate
from processors.tracking.ectopic_shapes import PREMATURE_RATIO, EctopicShapeLearner, is_wider, sinus_rr
from processors.tracking.fetal_tracker import FetalTracker
from processors.tracking.hidden_beats import OtherBeats
from processors.tracking.matched_filter import HALF_QRS_SAMPLES, Match, MatchedFilter
from processors.tracking.rhythm_model import MAX_RR_SAMPLES, MIN_RR_SAMPLES
from processors.tracking.whitened_residual import (
    MARGIN_SAMPLES,
    MATCH_LAG_SAMPLES,
    RELEARN_SAMPLES,
    WhitenedResidual,
)

# Cap the LLR inside the maternal QRS, so that cancellation residue cannot start a new rhythm.
MATERNAL_QRS_LLR = 6.0
MATERNAL_QRS_GAIN = 0.9  # a lower `Weighted.fetal_gain` means inside her QRS
COMPARE_EVERY_SAMPLES = to_samples(4.0)  # between comparisons of the twins' templates, which change slowly
MIN_ECTOPY_LLR = 6.0  # the mean of its seen beats: in a fainter heart a gap is mostly just noise
CLEARANCE_SAMPLES = HALF_QRS_SAMPLES + to_samples(0.016)  # from other hearts' beats, for one to be learned


class FetalTrackers:
    """A tracker for each label, and the model of the signal that they explain together."""

    def __init__(self, channels: int, whitened: WhitenedResidual) -> None:
        self.model = RingBuffer(HISTORY_SAMPLES, channels)  # their templates, placed at their beats
        self._whitened = whitened
        self._trackers: dict[str, FetalTracker] = {}
        self._learners: WeakKeyDictionary[FetalTracker, EctopicShapeLearner] = WeakKeyDictionary()

    @property
    def by_label(self) -> Mapping[str, FetalTracker]:
        return self._trackers

    @property
    def present(self) -> dict[str, FetalTracker]:
        """Those that are confirmed, and are no duplicate of another heart."""
        return {label: tracker for label, tracker in self._trackers.items() if tracker.present}

    def start(self, label: str, found: Candidate, end: int) -> FetalTracker:
        tracker = self._trackers[label] = FetalTracker(found, end, self._whitened)
        self._learners[tracker] = EctopicShapeLearner(self._whitened)
        return tracker

    def drop(self, label: str) -> None:
        del self._trackers[label]

    def relabel(self, new_labels: Mapping[str, str]) -> None:
        """Move trackers from the keys to the values. A tracker whose label is taken is dropped."""
        moved = {new: self._trackers.pop(old) for old, new in new_labels.items() if old in self._trackers}
        self._trackers.update(moved)

    def mark_duplicates(self, labels: Container[str]) -> None:
        for label, tracker in self._trackers.items():
            tracker.mark_duplicate(label in labels)

    def add_channels(self, end: int, usable: Bools) -> None:
        """Take in the leads from which the mother has just been cancelled."""
        for tracker in self._trackers.values():
            beats = [at for at in tracker.beats if at > end - RELEARN_SAMPLES]
            tracker.shape.add_channels(self._whitened.residual, beats, usable)

    def match(self) -> None:
        """Give each tracker the evidence for its beats in the latest hop."""
        if not (
            rows := [(tracker, shape) for tracker in self._trackers.values() for shape in tracker.shapes.all]
        ):
            return
        weighted = self._whitened.latest()
        waveforms = np.array([shape.template.waveform for _, shape in rows])
        bank = MatchedFilter(self._whitened.project_templates(waveforms))
        amplitude = np.array([tracker.amplitude for tracker, _ in rows])
        match = bank.match(weighted)
        if len(rows) > 1:
            match = bank.cancel_interference(
                match, weighted, amplitude, lambda row, at: rows[row][0].timing_cost(weighted.start + at)
            )
        hop = slice(MARGIN_SAMPLES, -MARGIN_SAMPLES)
        match = Match(match.output[:, hop], match.energy[:, hop])
        latest = zip(rows, match.variance_inflation().tolist(), strict=True)
        match = match.calibrated(np.array([shape.variance_inflation(value) for (_, shape), value in latest]))
        ceiling = np.where(weighted.fetal_gain[hop] < MATERNAL_QRS_GAIN, MATERNAL_QRS_LLR, np.inf)
        llr = np.minimum(match.llr(amplitude), ceiling)
        first = 0
        for tracker in self._trackers.values():
            own = slice(first, first := first + len(tracker.shapes.all))
            tracker.follow(llr[own], match.output[own], match.energy[own])

    def decide(
        self, end: int, maternal_beats: Sequence[float], usable: Bools, barred: Container[str]
    ) -> dict[str, list[Detection]]:
        """Each tracker's new beats, which it also learns from.

        A lost tracker whose label is `barred` cannot be confirmed again by its old template.
        """
        detections = {}
        for label, tracker in self._trackers.items():
            twins = self._twins_of(tracker)
            others = [maternal_beats, *(twin.latest for twin in twins)]
            if end % COMPARE_EVERY_SAMPLES == 0:
                tracker.shape.compare([twin.shape.template for twin in twins])
            detections[label] = tracker.decide(end, others, may_return=label not in barred)
            for detection in detections[label]:
                if detection.seen:
                    self._learn(tracker, detection, others, usable)
        return detections

    def _learn(self, tracker: FetalTracker, beat: Detection, others: OtherBeats, usable: Bools) -> None:
        shapes = tracker.shapes.all
        if (number := tracker.shape_at(beat.at) * (not beat.usual_shape)) >= len(shapes):
            return  # that shape has been dropped since
        shape, sinus = shapes[number], sinus_rr(tracker.beats)
        if beat.usual_shape and len(shapes) > 1:
            before = max(
                (at for at in tracker.usual_beats if at < beat.at - MIN_RR_SAMPLES / 2), default=None
            )
            if before and beat.at - before < MAX_RR_SAMPLES:
                tracker.shapes.weigh(tracker.shapes_matched(before, beat.at), beat.at - before, sinus)
        self.model.add(beat.at, HALF_QRS_SAMPLES, shape.template.waveform)
        # An early beat may be of a shape not yet known, which must not be averaged into the usual one.
        early = beat.previous and beat.at - beat.previous < PREMATURE_RATIO * sinus
        alone = all(abs(beat.at - other) > CLEARANCE_SAMPLES for beats in others for other in beats)
        if alone and not (early and beat.usual_shape):
            shape.learn(self._whitened.residual, beat.at, usable)

    def learn_ectopic_shapes(self, label: str, end: int, maternal_beats: Sequence[float]) -> None:
        """Look for a further shape in the gaps of this heart's rhythm, if it is clear enough to tell them."""
        tracker, now = self._trackers[label], end - MATCH_LAG_SAMPLES
        learner = self._learners[tracker]
        if tracker.seen_llr < MIN_ECTOPY_LLR or not learner.is_due(now, tracker.beats):
            return
        twins = [np.array(twin.beats) for twin in self._twins_of(tracker)]
        known = [shape.template for shape in tracker.shapes.all]
        if template := learner.examine(now, tracker.beats, known, maternal_beats, twins):
            tracker.shapes.add(template, is_usual=is_wider(known[0], template))

    def _twins_of(self, tracker: FetalTracker) -> list[FetalTracker]:
        return [other for other in self._trackers.values() if other is not tracker and other.present]
