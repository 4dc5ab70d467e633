"""Sums the evidence for a faint heart over many searches, by a sequential probability ratio test.

The best guesses of each search are kept as hypotheses. A hypothesis is judged only on signal that came
after the beats in its template, so noise cannot confirm itself however long it is followed. Its template
then takes in the new beats, and so grows cleaner than any single search could make it.
"""

from dataclasses import dataclass, replace

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import to_samples
from processors.tracking.adaptive_template import qrs_at
from processors.tracking.search import BeatSequence, Search
from processors.tracking.template import QrsTemplate
from processors.tracking.whitened_residual import WhitenedResidual

MAX_HYPOTHESES = 3
MIN_SEARCH_LLR = 4.0  # of a search's sequence, for it to be worth following
ACCEPT_LLR = 16.0  # noise reaches it about once in ten million hypotheses
REJECT_LLR = -5.0
MEMORY_BEATS = 120  # of a template: about a minute, over which a fetus mostly lies still
SAME_CORRELATION = 0.6  # a new guess this like a hypothesis is that one again
UNSETTLED_SAMPLES = to_samples(1.0)  # at the end of a segment, where the best path may still change
RR_RANGE_SAMPLES = (to_samples(0.3), to_samples(0.6))  # 200 to 100 bpm: slower, a few artefacts could do
MIN_BEATS = 5  # that start a template


@dataclass(slots=True, eq=False)
class _Hypothesis:
    complexes: Floats  # (beats, QRS_SAMPLES, channels)
    template: QrsTemplate
    judged_until: float
    evidence: float = 0.0


class SequentialSearch:
    def __init__(self, whitened: WhitenedResidual) -> None:
        self._whitened = whitened
        self._hypotheses: list[_Hypothesis] = []

    def clear(self) -> None:
        self._hypotheses = []

    def propose(self, sequence: BeatSequence) -> None:
        """Keep a search's sequence as a hypothesis, if it is new and there is room for it."""
        if sequence.evidence < MIN_SEARCH_LLR or len(sequence.beats) < MIN_BEATS:
            return
        if not RR_RANGE_SAMPLES[0] <= np.median([node.rr for node in sequence.path]) <= RR_RANGE_SAMPLES[1]:
            return
        complexes = np.array([qrs_at(self._whitened.residual, at) for at in sequence.beats])
        template = QrsTemplate.from_beats(complexes)
        if any(template.correlation(other.template) > SAME_CORRELATION for other in self._hypotheses):
            return
        if len(self._hypotheses) == MAX_HYPOTHESES:
            weakest = min(self._hypotheses, key=lambda hypothesis: hypothesis.evidence)
            if weakest.evidence >= 0:
                return
            self._hypotheses.remove(weakest)
        self._hypotheses.append(_Hypothesis(complexes, template, sequence.start + len(sequence.llr)))

    def judge(self, search: Search) -> BeatSequence | None:
        """Weigh each hypothesis on the signal that is new in this search. Gives one that is accepted."""
        if not self._hypotheses:
            return None
        waveforms = np.array([hypothesis.template.waveform for hypothesis in self._hypotheses])
        noise_shares = [_noise_share(hypothesis.template) for hypothesis in self._hypotheses]
        sequences = search.sequences_of(self._whitened.project(waveforms), 1 - np.array(noise_shares))
        until = search.span[1] - UNSETTLED_SAMPLES
        for hypothesis, sequence in zip(self._hypotheses, sequences, strict=True):
            self._update(hypothesis, sequence, until)
            if hypothesis.evidence >= ACCEPT_LLR and sequence.recent_evidence > 0:
                self._hypotheses.remove(hypothesis)
                return replace(sequence, template=hypothesis.template)
        self._hypotheses = [hypothesis for hypothesis in self._hypotheses if hypothesis.evidence > REJECT_LLR]
        return None

    def _update(self, hypothesis: _Hypothesis, sequence: BeatSequence, until: float) -> None:
        new = [
            index for index, node in enumerate(sequence.path) if hypothesis.judged_until < node.at <= until
        ]
        hypothesis.judged_until = max(hypothesis.judged_until, until)
        hypothesis.evidence += float(sequence.gains[new].sum())
        seen = [sequence.path[index].at for index in new if sequence.path[index].llr > 0]
        if seen:
            complexes = [qrs_at(self._whitened.residual, at) for at in seen]
            hypothesis.complexes = np.concatenate([hypothesis.complexes, complexes])[-MEMORY_BEATS:]
            hypothesis.template = QrsTemplate.from_beats(hypothesis.complexes)


def _noise_share(template: QrsTemplate) -> float:
    """The share of a template's energy that is only the noise of its beats."""
    energy = (template.waveform**2).mean(axis=0) / template.noise_power
    return float(min(len(energy) / template.beats / energy.sum(), 0.6))
