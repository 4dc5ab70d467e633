"""Keeps a tracker under each fetus's label: searches for those missing, and withholds duplicates."""

from collections.abc import Mapping

import numpy as np

from processors.detection import Detection
from processors.dsp.working_rate import HOP_SAMPLES, to_samples
from processors.events import MOTHER, Swap
from processors.identity.duplicates import DuplicateDetector, Track
from processors.identity.labels import EXTRA, LabelAssigner
from processors.maternal.tracker import MaternalTracker
from processors.tracking.candidate import Candidate, candidate_from
from processors.tracking.fetal_trackers import FetalTrackers
from processors.tracking.search_scheduler import EXTRA_INTERVAL_SAMPLES, SearchRequest, SearchScheduler
from processors.tracking.whitened_residual import WhitenedResidual

# A fetus that turns can be found anew before its old template lets go. So a further heart is known
# to be one only when it has beaten beside all the declared ones for this long.
EXTRA_PROVEN_SAMPLES = to_samples(8.0)


class Fetuses:
    """All fetal tracking. It reads the mother's tracker and the labels, and writes to neither."""

    def __init__(self, channels: int, mother: MaternalTracker, labels: LabelAssigner) -> None:
        self._mother = mother
        self._labels = labels
        self._whitened = WhitenedResidual(channels, mother.residual)
        self.trackers = FetalTrackers(channels, self._whitened)
        self._scheduler = SearchScheduler(self._whitened)
        self._duplicates = DuplicateDetector()
        self._end = 0
        self._fading = False  # a declared fetus is about to be lost
        self._extra_beside_all = 0  # samples

    @property
    def coincident(self) -> tuple[str, ...]:
        """The pairs of hearts that beat together."""
        return self._duplicates.pairs

    def match(self, rewritten: bool) -> None:
        """Take in the next hop of the residual, whose history may have been `rewritten`."""
        self._end += HOP_SAMPLES
        self._whitened.update(self._mother.usable, rewritten)
        if rewritten:
            self.trackers.add_channels(self._end, self._mother.usable)
        self.trackers.match()
        self._fading = any(t.fading for label, t in self.trackers.by_label.items() if label != EXTRA)

    def search(self, valid_from: int) -> Candidate | None:
        """Go on with the search for a heart that is missing, and give it if it has just been found."""
        self._review_extra()
        trackers, wanted = self.trackers.by_label, self._wanted()
        request = SearchRequest(
            missing_since=[
                max(int(trackers[label].seen_at) if label in trackers else 0, valid_from) for label in wanted
            ],
            declared=EXTRA not in wanted,
            maternal_beats=np.array(self._mother.beats),
            fetal_beats=[np.array(tracker.beats) for tracker in self.trackers.present.values()],
        )
        sequence = self._scheduler.update(self._end, request)
        return candidate_from(sequence, self._mother.residual, self.trackers.model) if sequence else None

    def adopt(self, found: Candidate) -> None:
        """Follow a heart that was found, under the free label that suits it."""
        label = self._labels.label_for(found.template, self._wanted())
        # While a twin fades, this may be that twin, turned: a label that has long been free must wait.
        if not (self._fading and label in self._labels.long_absent(one_fades=True)):
            self.trackers.start(label, found, self._end)
            self._duplicates.forget(label)

    def decide(self) -> dict[str, list[Detection]]:
        """The new beats of each fetus that is present."""
        mother = self._mother
        # The old template of a long-lost twin must not pick up the other, who has turned.
        barred = self._labels.long_absent(one_fades=self._fading)
        detections = self.trackers.decide(self._end, mother.latest, mother.usable, barred)
        self.trackers.mark_duplicates(self._duplicates.update(self._tracks(detections)))
        return {label: detections[label] for label in self.trackers.present}

    def swap(self, swap: Swap) -> None:
        self.trackers.relabel({swap.first: swap.second, swap.second: swap.first})
        self._duplicates.forget(swap.first, swap.second)

    def _missing(self) -> list[str]:
        present = self.trackers.present
        return [label for label in self._labels.labels if label not in present]

    def _wanted(self) -> list[str]:
        return self._missing() or ([] if EXTRA in self.trackers.by_label else [EXTRA])

    def _review_extra(self) -> None:
        """Drop an undeclared heart that has gone, or give it a missing fetus's label if it is that fetus."""
        extra = self.trackers.by_label.get(EXTRA)
        if extra and (extra.is_duplicate or self._end - extra.seen_at > EXTRA_INTERVAL_SAMPLES):
            self.trackers.drop(EXTRA)
            extra = None
        if extra is None:
            self._extra_beside_all = 0
        elif extra.present and not self._missing():
            self._extra_beside_all += HOP_SAMPLES
        elif extra.present and self._extra_beside_all < EXTRA_PROVEN_SAMPLES:
            label = self._labels.label_for(extra.shape.template, self._missing())
            self.trackers.relabel({EXTRA: label})
            self._duplicates.forget(label, EXTRA)

    def _tracks(self, detections: Mapping[str, list[Detection]]) -> dict[str, Track]:
        tracks = {MOTHER: Track([], self._mother.latest, 0.0)} if self._mother.confirmed else {}
        for label, tracker in self.trackers.by_label.items():
            if tracker.confirmed:
                new_beats = [detection.at for detection in detections[label]]
                tracks[label] = Track(new_beats, tracker.latest, tracker.mean_llr)
        return tracks
