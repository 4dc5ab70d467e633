"""Keeps a tracker under each fetus's label: searches for those missing, and withholds duplicates."""

from collections.abc import Mapping, Sequence

import numpy as np

from processors.detection import Detection
from processors.dsp.arrays import Bools, Floats
from processors.dsp.working_rate import HOP_SAMPLES, to_samples
from processors.events import MOTHER, Swap
from processors.identity.continuity import continuity_llr
from processors.identity.duplicates import DuplicateDetector, Track
from processors.identity.labels import EXTRA, MACHINE, LabelAssigner
from processors.maternal.tracker import MaternalTracker
from processors.separation.separator import Separator
from processors.settings import Separation
from processors.tracking.candidate import Candidate, candidate_from
from processors.tracking.fetal_tracker import FetalTracker
from processors.tracking.fetal_trackers import FetalTrackers
from processors.tracking.search_scheduler import (
    EXTRA_INTERVAL_SAMPLES,
    FOUND_LLR,
    SearchRequest,
    SearchScheduler,
)
from processors.tracking.whitened_residual import WhitenedResidual

# A fetus that turns can be found anew before its old template lets go. So a further heart is known
# to be one only when it has beaten beside all the declared ones for this long.
EXTRA_PROVEN_SAMPLES = to_samples(8.0)
# A fetus is searched for, though it is not yet lost, when its last sure beat is older than the wait for a
# decision and so many cycles.
FAILING_SAMPLES = to_samples(1.7)
FAILING_CYCLES = 2.5
CONTINUES_LLR = 1.0  # of rate and phase, from which a heart that is found is taken to carry on a lost one
TAKEOVER_BEATS = 5  # a twin's last so many show whether it has taken up a failing fetus's rhythm
SAME_BEAT_SAMPLES = to_samples(0.03)  # within which two trackers place one beat


def _shares_beats(found: Sequence[float], followed: Sequence[float]) -> bool:
    """Whether most of the beats found are those of a heart that is being followed."""
    distances = abs(np.array(found)[:, None] - np.array(followed))
    return bool((distances < SAME_BEAT_SAMPLES).any(axis=1).mean() > 0.5)


class Fetuses:
    """All fetal tracking. It reads the mother's tracker, and tells the labels' keeper what it finds."""

    def __init__(
        self, separator: Separator, mother: MaternalTracker, labels: LabelAssigner, separation: Separation
    ) -> None:
        self._mother = mother
        self._labels = labels
        self._whitened = WhitenedResidual(separator, mother.residual, separation)
        self.trackers = FetalTrackers(len(separator.unmixing), self._whitened)
        self._scheduler = SearchScheduler(self._whitened)
        self._duplicates = DuplicateDetector()
        self._end = 0
        self._fading = False  # a declared fetus is about to be lost
        self._extra_beside_all = 0  # samples

    @property
    def coincident(self) -> tuple[str, ...]:
        """The pairs of hearts that beat together."""
        return self._duplicates.pairs

    @property
    def projection(self) -> Floats:
        """(channels, dimensions): on to the space in which the fetuses are followed."""
        return self._whitened.projection

    def components_carrying(self, qrs: Floats) -> Bools:
        return self._whitened.components_carrying(qrs)

    def match(self, rewritten: bool) -> None:
        """Take in the next hop of the residual, whose history may have been `rewritten`."""
        self._end += HOP_SAMPLES
        self._whitened.update(self._mother.usable, rewritten)
        if rewritten:
            self.trackers.add_channels(self._end, self._mother.usable)
        self.trackers.match()
        self._fading = any(
            t.fading for label, t in self.trackers.by_label.items() if label in self._labels.labels
        )

    def search(self, valid_from: int) -> Candidate | None:
        """Go on with the search for a heart that is missing or fading, and give one that has been found."""
        self._review_extra()
        trackers, wanted = self.trackers.by_label, self._wanted()
        if wanted == [EXTRA] and self._scheduler.is_resting(self._end):
            return None
        last_seen = [int(trackers[label].last_sure[0]) if label in trackers else 0 for label in wanted]
        request = SearchRequest(
            missing_since=[max(at, valid_from) for at in last_seen],
            declared=EXTRA not in wanted,
            maternal_beats=np.array(self._mother.beats),
            fetal_beats=[
                np.array(t.beats) for label, t in self.trackers.present.items() if label not in wanted
            ],
        )
        if not (sequence := self._scheduler.update(self._end, request)):
            return None
        continues = max(self._continuity(sequence.beats).values(), default=0) > CONTINUES_LLR
        if sequence.evidence < FOUND_LLR and not (sequence.template or continues):
            return None
        return candidate_from(sequence, self._mother.residual, self.trackers.model)

    def adopt(self, found: Candidate, is_machine: bool) -> FetalTracker | None:
        """Follow a source that was found: a heart goes under the label that suits it."""
        present = self.trackers.present
        label = MACHINE if is_machine else self._label_for(found)
        if label is None or (label == MACHINE and MACHINE in present):
            return None
        self._scheduler.restart()
        self._duplicates.forget(label)
        return self.trackers.start(label, found, self._end)

    def _label_for(self, found: Candidate) -> str | None:
        continuity, present = self._continuity(np.array(found.beats)), self.trackers.present
        # A fading fetus gives up its label only to a heart that carries on its rhythm.
        free = [
            label for label in self._wanted() if label not in present or continuity[label] > CONTINUES_LLR
        ]
        for label, tracker in present.items():
            if label not in free and _shares_beats(found.beats, tracker.beats):
                return None
        if not free:
            return None
        label = self._labels.label_for(found.template, free, continuity)
        # While a twin fades, this may be that twin, turned: a label that has long been free must wait.
        if self._fading and label in self._labels.long_absent(one_fades=True):
            return None
        self._labels.note_return(label, found.template, continuity)
        return label

    def _continuity(self, beats: Floats) -> dict[str, float]:
        """For each missing or fading fetus that has been followed, the LLR that these beats carry it on."""
        trackers = self.trackers.by_label
        wanted = [label for label in self._wanted() if label in trackers]
        return {label: continuity_llr(*trackers[label].last_sure, beats) for label in wanted}

    def drop(self, label: str) -> None:
        self.trackers.drop(label)
        self._duplicates.forget(label)

    def decide(self) -> dict[str, list[Detection]]:
        """The new beats of each fetus that is present."""
        mother = self._mother
        # The old template of a long-lost twin must not pick up the other, who has turned.
        barred = self._labels.long_absent(one_fades=self._fading)
        detections = self.trackers.decide(self._end, mother.latest, mother.usable, barred)
        for label in self.trackers.present:
            if label != MACHINE:
                self.trackers.learn_ectopic_shapes(label, self._end, mother.beats)
        self._check_for_takeover()
        self.trackers.mark_duplicates(self._duplicates.update(self._tracks(detections)))
        return {label: detections[label] for label in self.trackers.present}

    def swap(self, swap: Swap) -> None:
        self.trackers.relabel({swap.first: swap.second, swap.second: swap.first})
        self._duplicates.forget(swap.first, swap.second)

    def _check_for_takeover(self) -> None:
        wanted = self._wanted()
        if wanted in ([], [EXTRA]):
            return
        for twin, tracker in self.trackers.present.items():
            if twin in self._labels.labels and twin not in wanted:
                for failing, llr in self._continuity(np.array(tracker.beats[-TAKEOVER_BEATS:])).items():
                    if llr > CONTINUES_LLR:
                        self._labels.note_takeover(failing, twin)

    def _missing(self) -> list[str]:
        present = self.trackers.present
        return [label for label in self._labels.labels if label not in present]

    def _wanted(self) -> list[str]:
        present = self.trackers.present
        failing = [label for label in self._labels.labels if label not in present or self._is_failing(label)]
        return failing or ([] if EXTRA in self.trackers.by_label else [EXTRA])

    def _is_failing(self, label: str) -> bool:
        tracker = self.trackers.by_label[label]
        return self._end - tracker.last_sure[0] > FAILING_SAMPLES + FAILING_CYCLES * tracker.usual_rr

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
            label = self._labels.label_for(extra.shape.template, self._missing(), {})
            self.trackers.relabel({EXTRA: label})
            self._duplicates.forget(label, EXTRA)

    def _tracks(self, detections: Mapping[str, list[Detection]]) -> dict[str, Track]:
        tracks = {MOTHER: Track([], self._mother.latest, 0.0)} if self._mother.confirmed else {}
        for label, tracker in self.trackers.by_label.items():
            if tracker.confirmed and label != MACHINE:
                new_beats = [detection.at for detection in detections[label]]
                tracks[label] = Track(new_beats, tracker.latest, tracker.mean_llr)
        return tracks
