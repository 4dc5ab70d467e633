"""Sources first, roles after: finds and follows every source, and keeps weighing what each one is.

The source with the mother's role goes to the maternal tracker, which cancels it. All others are followed
in what is left. Only a source whose role is sure has its beats passed on.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processors.detection import Detection
from processors.dsp.arrays import Bools, Floats
from processors.dsp.hop import Layout
from processors.dsp.working_rate import HOP_SAMPLES, to_samples
from processors.events import MOTHER
from processors.identity.evidence import RoleEvidence
from processors.identity.features import SourceFeatures, maternal_locking_llr, measure
from processors.identity.fetuses import Fetuses
from processors.identity.labels import MACHINE, LabelAssigner
from processors.identity.roles import Role, assign_roles, mother_scores
from processors.maternal.residual import RESIDUAL_LAG_SAMPLES
from processors.maternal.survey import find_sources, synchronous, unrelated
from processors.maternal.tracker import LEARNING_SAMPLES, MaternalTracker
from processors.separation.separator import Separator
from processors.settings import Settings
from processors.tracking.candidate import Candidate
from processors.tracking.fetal_tracker import FetalTracker
from processors.tracking.rejection import locking_llr

FIRST_SURVEY_SAMPLES = to_samples(3.5)  # of valid signal: three beats of a slow heart
SURVEY_INTERVAL_SAMPLES = to_samples(2.5)  # while the mother is not shown
QUICK_SURVEYS = 8  # after so many in a row she is unlikely to turn up soon,
SLOW_SURVEY_INTERVAL_SAMPLES = to_samples(10.0)  # and is looked for this often
UNSEEN_SURVEYS = 2  # that leave her unconfirmed, before fetuses are searched for all the same
HIDDEN_SAMPLES = to_samples(60.0)  # for which a contraction may hide her
MIN_SEEN_BEATS = 2  # of her usual shape in a survey's span, which show that she is still there
CHANGED_WIDTH_RATIO = 1.4  # of her usual QRS, after which it may be another heart's and is weighed afresh
DISPLACING_LLR = 4.0  # two measurements of one heart differ by less than this in their evidence for an adult
REVIEW_INTERVAL_SAMPLES = to_samples(2.5)  # between measurements of a source that is new or in doubt
SETTLED_MEASUREMENTS = 3  # after so many, with every role sure,
SLOW_REVIEW_INTERVAL_SAMPLES = to_samples(30.0)  # they are measured this often


class Sources:
    def __init__(self, layout: Layout, settings: Settings, labels: LabelAssigner) -> None:
        self._magnetic = layout.magnetic
        self._declared = settings.fetuses
        self.separator = Separator(layout.channels)
        self.mother = MaternalTracker(layout.channels, settings.maternal_removal, self.separator)
        self.fetuses = Fetuses(self.separator, self.mother, labels, settings.separation)
        self.corrections = 0  # how often a source that had been shown has changed its role
        self._evidence: dict[MaternalTracker | FetalTracker, RoleEvidence] = {}
        self._roles: dict[MaternalTracker | FetalTracker, Role] = {}
        self._shown_as: dict[MaternalTracker | FetalTracker, Role] = {}
        self._end = 0
        self._start = 0  # of the signal from which sources are learned
        self._surveys = 0  # since the mother was last shown
        self._mother_seen_at = 0
        self._survey_due = 0
        self._review_due = 0
        self._rewritten = False
        self._mother_centroid_hz = 0.0  # of the shape that the evidence for her rests on

    @property
    def mother_shown(self) -> bool:
        return self.mother.confirmed and self._roles.get(self.mother) == "mother"

    @property
    def fetuses_shown(self) -> dict[str, FetalTracker]:
        """The sources that are present and surely fetal, an undeclared one included."""
        present = self.fetuses.trackers.present
        return {label: tracker for label, tracker in present.items() if self._roles.get(tracker) == "fetus"}

    @property
    def machine_present(self) -> bool:
        return MACHINE in self.fetuses.trackers.present

    def update(self, signal: Floats, usable: Bools, valid_from: int) -> dict[str, list[Detection]]:
        """Take (HOP_SAMPLES, channels), whole since `valid_from`. Gives the new beats of each sure heart."""
        self._end += HOP_SAMPLES
        self._start = max(self._end - LEARNING_SAMPLES, valid_from)
        self.separator.update(signal, usable, valid_from)
        self.mother.append(signal, usable)
        if self._end >= max(self._survey_due, valid_from + FIRST_SURVEY_SAMPLES):
            self._look_for_mother()
        maternal = self.mother.follow(self.fetuses.trackers.model)
        self.fetuses.match(self._rewritten)
        self._rewritten = False
        if self.mother.confirmed:
            self._mother_seen_at = self._end
        # Until the mother is cancelled, a search would find her. It waits while that may soon be so.
        unseen = self._surveys > (0 if self._magnetic and not self.mother.assigned else UNSEEN_SURVEYS)
        may_search = self.mother.confirmed or (unseen and (self._magnetic or self.mother.assigned))
        if may_search and (found := self.fetuses.search(valid_from)):
            self._adopt(found)
        fetal = self.fetuses.decide()
        if self._end >= self._review_due or (
            self._end % REVIEW_INTERVAL_SAMPLES == 0 and self._mother_has_changed()
        ):
            self._review()
        detections = {label: fetal[label] for label in self.fetuses_shown}
        return ({MOTHER: maternal} if self.mother_shown else {}) | detections

    def _look_for_mother(self) -> None:
        quick = self._surveys < QUICK_SURVEYS or (self.mother.assigned and not self.mother.confirmed)
        self._survey_due = self._end + (SURVEY_INTERVAL_SAMPLES if quick else SLOW_SURVEY_INTERVAL_SAMPLES)
        # Her role is sought afresh until it has been given on a full stretch of signal.
        if self.mother_shown and self.mother.enough_beats:
            self._surveys = 0
            if self.mother.has_new_leads(self._start):
                self._rewritten |= self.mother.assign(self.mother.usual_beats, self._start, same_heart=True)
            return
        self._surveys += 1
        if best := self._survey():
            self._give_mothers_role(*best)
        elif not self.mother.assigned and not self.fetuses.trackers.present:
            self._release_mother()  # so that the residual's statistics start from valid signal

    def _survey(self) -> tuple[Floats, RoleEvidence] | None:
        """The beats of the likeliest mother in the recent signal, among sources not known to be fetal."""
        signal = self.separator.history.view(self._start, self._end)
        subspace = self.separator.subspace
        fetal_beats = [np.array(tracker.beats) for tracker in self.fetuses_shown.values()]
        found = []
        for beats in find_sources(subspace.project(signal), self.separator.subspace_unmixing):
            known = any(synchronous(self._start + beats, fetal) for fetal in fetal_beats)
            if not known and (features := measure(signal, subspace.projection, beats)):
                found.append((self._start + beats, RoleEvidence(features, self._magnetic)))
        if not found:
            return None
        sources = [evidence for _, evidence in found]
        sources += [self._evidence[tracker] for tracker in self.fetuses_shown.values()]
        best = int(np.argmax(mother_scores(sources, self._magnetic)[: len(found)]))
        role = assign_roles(sources, self._magnetic, self._declared, [None] * len(sources))[best]
        if self._magnetic or role == "machine":
            return found[best] if role == "mother" else None
        # On leads the likeliest is cancelled even if it is unsure, which lays bare what lies beneath it.
        return None if self._is_only_hidden(*found[best]) else found[best]

    def _is_only_hidden(self, beats: Floats, rival: RoleEvidence) -> bool:
        """Whether the mother, who is not being shown, must not give way to the source with these beats."""
        if not (self.mother.assigned and self._end - self._mother_seen_at < HIDDEN_SAMPLES):
            return False
        hers = self._evidence[self.mother]
        seen = np.array([at for at in self.mother.usual_beats if at > self._start])
        if self._shown_as.get(self.mother) and len(seen) >= MIN_SEEN_BEATS and not synchronous(seen, beats):
            rival_score, her_score = mother_scores([rival, hers], self._magnetic)
            return rival_score < her_score
        return rival.adult < hers.adult - DISPLACING_LLR

    def _give_mothers_role(self, beats: Floats | Sequence[float], evidence: RoleEvidence) -> None:
        before = self._evidence.get(self.mother)
        another = before is not None and abs(evidence.adult - before.adult) > DISPLACING_LLR
        if self.mother.confirmed:
            another = unrelated(np.array(beats), np.array(self.mother.beats))
        if not self.mother.assign(list(beats), self._start, same_heart=not another):
            return
        self._rewritten = True
        self._evidence[self.mother] = evidence
        self._mother_centroid_hz = self.mother.centroid_hz
        if another:
            self._roles.pop(self.mother, None)
        self._review_due = 0
        if another and self._shown_as.pop(self.mother, None) is not None:
            self.corrections += 1
        for label, tracker in list(self.fetuses.trackers.by_label.items()):
            recent = np.array([at for at in tracker.beats if at > self._start])
            if synchronous(recent, np.array(beats)):
                self._drop(label)

    def _release_mother(self) -> None:
        self.mother.release(self._start)
        self._rewritten = True
        self._evidence.pop(self.mother, None)
        if self._shown_as.pop(self.mother, None):
            self.corrections += 1

    def _drop(self, label: str) -> None:
        """Stop following a source that has turned out to be no fetus."""
        tracker = self.fetuses.trackers.by_label[label]
        if self._shown_as.pop(tracker, None) and tracker.present:
            self.corrections += 1
        self.fetuses.drop(label)

    def _adopt(self, found: Candidate) -> None:
        if features := self._measure_in_residual(found.beats, found.beats):
            evidence = RoleEvidence(features, self._magnetic)
            if tracker := self.fetuses.adopt(found, is_machine=evidence.machine > 0):
                self._evidence[tracker] = evidence
                self._assign_roles()

    def _review(self) -> None:
        """Measure every source again, and act on a role that has changed."""
        if self.mother.confirmed:
            signal = self.separator.history.view(self._start, self._end)
            usual, every = (
                np.array(beats) - self._start for beats in (self.mother.usual_beats, self.mother.beats)
            )
            features = measure(signal, self.separator.subspace.projection, usual, every)
            if features and self._mother_has_changed():
                self._evidence[self.mother] = RoleEvidence(features, self._magnetic)
                self._mother_centroid_hz = self.mother.centroid_hz
            elif features:
                self._evidence[self.mother].update(features)
        for tracker in self.fetuses.trackers.present.values():
            if features := self._measure_in_residual(tracker.usual_beats, tracker.beats):
                if tracker in self._shown_as or self._roles.get(tracker) != "unsure":
                    self._evidence[tracker].update(features)
                else:  # it may have gained a shape since, and with that another rate and QRS
                    self._evidence[tracker] = RoleEvidence(features, self._magnetic)
        self._assign_roles()

    def _mother_has_changed(self) -> bool:
        """Whether her usual QRS is now of another width than the one that her role rests on."""
        if not self.mother.confirmed:
            return False
        low, high = sorted([self.mother.centroid_hz, self._mother_centroid_hz])
        return high > CHANGED_WIDTH_RATIO * low

    def _assign_roles(self) -> None:
        labels = {tracker: label for label, tracker in self.fetuses.trackers.by_label.items()}
        self._evidence = {s: e for s, e in self._evidence.items() if s is self.mother or s in labels}
        before = [self._roles.get(source) for source in self._evidence]
        roles = assign_roles(list(self._evidence.values()), self._magnetic, self._declared, before)
        self._roles = dict(zip(self._evidence, roles, strict=True))
        self._shown_as = {s: role for s, role in self._shown_as.items() if s in self._evidence}
        settled = "unsure" not in roles and all(
            evidence.measurements >= SETTLED_MEASUREMENTS for evidence in self._evidence.values()
        )
        self._review_due = self._end + (SLOW_REVIEW_INTERVAL_SAMPLES if settled else REVIEW_INTERVAL_SAMPLES)
        for tracker, label in labels.items():
            if self._roles[tracker] == "mother" and tracker.present:
                self._give_mothers_role(tracker.usual_beats, self._evidence[tracker])
                return
            if self._roles[tracker] == "residue" or (self._roles[tracker] == "machine") != (label == MACHINE):
                self._drop(label)
            elif self._roles[tracker] == "fetus":
                self._shown_as[tracker] = "fetus"
        role = self._roles.get(self.mother)
        if role == "machine" or (role == "fetus" and self._magnetic):
            self._release_mother()
        elif self.mother_shown:
            self._shown_as[self.mother] = "mother"

    def _measure_in_residual(self, usual: Sequence[float], every: Sequence[float]) -> SourceFeatures | None:
        signal = self.mother.residual.signal(self._start, max(self._end - RESIDUAL_LAG_SAMPLES, self._start))
        beats = np.array(every) - self._start
        features = measure(signal, self.fetuses.projection, np.array(usual) - self._start, beats)
        if features is None:
            return None
        machine = self.fetuses.trackers.by_label.get(MACHINE)
        pulses = machine.beats if machine and machine.beats != every else []
        maternal = self.mother.beats if self.mother.confirmed else []
        return replace(
            features,
            maternal_locking=maternal_locking_llr(beats[beats > 0], np.array(maternal) - self._start),
            machine_locking=locking_llr(beats[beats > 0], np.array(pulses) - self._start),
        )
