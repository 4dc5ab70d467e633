"""The fetuses that are being followed, all matched against the same signal."""

from collections.abc import Container, Mapping, Sequence

import numpy as np

from processors.detection import Detection
from processors.dsp.arrays import Bools
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HISTORY_SAMPLES, to_samples
from processors.tracking.candidate import Candidate
from processors.tracking.fetal_tracker import FetalTracker
from processors.tracking.matched_filter import HALF_QRS_SAMPLES, Match, MatchedFilter
from processors.tracking.whitened_residual import MARGIN_SAMPLES, RELEARN_SAMPLES, WhitenedResidual

# Cap the LLR inside the maternal QRS, so that cancellation residue cannot start a new rhythm.
MATERNAL_QRS_LLR = 6.0
MATERNAL_QRS_GAIN = 0.9  # a lower `Weighted.fetal_gain` means inside her QRS
COMPARE_EVERY_SAMPLES = to_samples(4.0)  # between comparisons of the twins' templates, which change slowly
CLEARANCE_SAMPLES = HALF_QRS_SAMPLES + to_samples(0.016)  # from other hearts' beats, for one to be learned


class FetalTrackers:
    """A tracker for each label, and the model of the signal that they explain together."""

    def __init__(self, channels: int, whitened: WhitenedResidual) -> None:
        self.model = RingBuffer(HISTORY_SAMPLES, channels)  # their templates, placed at their beats
        self._whitened = whitened
        self._trackers: dict[str, FetalTracker] = {}

    @property
    def by_label(self) -> Mapping[str, FetalTracker]:
        return self._trackers

    @property
    def present(self) -> dict[str, FetalTracker]:
        """Those that are confirmed, and are no duplicate of another heart."""
        return {label: tracker for label, tracker in self._trackers.items() if tracker.present}

    def start(self, label: str, found: Candidate, end: int) -> None:
        self._trackers[label] = FetalTracker(found, end)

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
        if not (trackers := list(self._trackers.values())):
            return
        weighted = self._whitened.latest()
        waveforms = np.array([tracker.shape.template.waveform for tracker in trackers])
        bank = MatchedFilter(self._whitened.project(waveforms))
        amplitude = np.array([tracker.amplitude for tracker in trackers])
        match = bank.match(weighted)
        if len(trackers) > 1:
            times = weighted.start + np.arange(len(weighted.signal), dtype=float)
            timing_costs = np.array([tracker.timing_costs(times) for tracker in trackers])
            match = bank.cancel_interference(match, weighted, amplitude, timing_costs)
        hop = slice(MARGIN_SAMPLES, -MARGIN_SAMPLES)
        match = Match(match.output[:, hop], match.energy[:, hop])
        latest = match.variance_inflation().tolist()
        match = match.calibrated(np.array([*map(FetalTracker.variance_inflation, trackers, latest)]))
        ceiling = np.where(weighted.fetal_gain[hop] < MATERNAL_QRS_GAIN, MATERNAL_QRS_LLR, np.inf)
        llr = np.minimum(match.llr(amplitude), ceiling)
        for tracker, *rows in zip(trackers, llr, match.output, match.energy, strict=True):
            tracker.follow(*rows)

    def decide(
        self, end: int, maternal_beats: Sequence[float], usable: Bools, barred: Container[str]
    ) -> dict[str, list[Detection]]:
        """Each tracker's new beats, which it also learns from.

        A lost tracker whose label is `barred` cannot be confirmed again by its old template.
        """
        detections = {}
        for label, tracker in self._trackers.items():
            twins = [other for other in self.present.values() if other is not tracker]
            others = [maternal_beats, *(twin.latest for twin in twins)]
            if end % COMPARE_EVERY_SAMPLES == 0:
                tracker.shape.compare([twin.shape.template for twin in twins])
            detections[label] = tracker.decide(end, others, may_return=label not in barred)
            for at in (detection.at for detection in detections[label] if detection.seen):
                self.model.add(at, HALF_QRS_SAMPLES, tracker.shape.template.waveform)
                if all(abs(at - other) > CLEARANCE_SAMPLES for beats in others for other in beats):
                    tracker.shape.learn(self._whitened.residual, at, usable)
        return detections
