"""Finds a faint fetus in sinus rhythm, by summing evidence over many searches (track before detect).

A bank of hypotheses starts from generic QRS wavelets in each spatial direction. At each step a hypothesis
picks its likeliest regular beats, and then averages them into its template. It is judged only on beats
that came after those in its template, so noise cannot confirm itself however long it is followed.
"""

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from processors.dsp.arrays import Floats, Ints
from processors.dsp.working_rate import to_samples
from processors.tracking.adaptive_template import qrs_at
from processors.tracking.matched_filter import QRS_TAPER
from processors.tracking.search import BeatSequence, Search, shared_beats
from processors.tracking.sinus_viterbi import sinus_paths
from processors.tracking.template import QrsTemplate
from processors.tracking.whitened_residual import WhitenedResidual

HYPOTHESES = 16  # two wavelets of either sign, in each direction of four leads
FAINT_ENERGY = 6.0  # the squared SNR for which a beat's LLR is taken: the faintest that can be followed
LLR_RANGE = (-4.0, 5.0)  # of one beat, so that neither a hidden beat nor an artefact decides
ACCEPT_LLR = 20.0  # a running sum (CUSUM) that noise reaches about once in 500 million starts
MAX_LLR = 2 * ACCEPT_LLR  # so that the evidence is soon gone when the heart is
FOLLOWABLE_LLR = 10.0  # that the tracker's own rhythm model must then find in the last search
SAME_BEATS_SHARE = 0.6  # of two sequences' beats, for them to be one heart's
SEED_BEATS = 6.0  # the weight of a wavelet in the template that grows from it
MEMORY_BEATS = 100.0  # of a template: under a minute, over which a fetus mostly lies still
TRIAL_BEATS = 45.0  # after which a hypothesis without evidence makes room for a new seed
MIN_NEW_SAMPLES = to_samples(2.0)  # of signal, for a step to be worth its cost
CONTEXT_SAMPLES = to_samples(2.5)  # before the new signal, which set each path's rate and phase
UNSETTLED_SAMPLES = to_samples(0.5)  # at the end of a segment, where the best path may still change


@dataclass(slots=True, eq=False)
class _Hypothesis:
    waveform: Floats  # (QRS_SAMPLES, channels)
    weight: float = SEED_BEATS  # the number of beats that it stands for
    evidence: float = 0.0
    beats: deque[int] = field(default_factory=lambda: deque(maxlen=20))  # the latest


class SequentialSearch:
    def __init__(self, whitened: WhitenedResidual) -> None:
        self._whitened = whitened
        self._hypotheses: list[_Hypothesis] = []
        self._judged_until = 0
        self._seeds_used = 0

    def clear(self) -> None:
        self._hypotheses = []

    def is_due(self, search: Search) -> bool:
        start, end = search.span
        return end - UNSETTLED_SAMPLES - max(self._judged_until, start + CONTEXT_SAMPLES) >= MIN_NEW_SAMPLES

    def update(self, search: Search) -> bool:
        """Weigh every hypothesis on the signal that is new in this search. True if one is accepted."""
        start, end = search.span
        if self._judged_until < start:  # the searches have been interrupted
            for hypothesis in self._hypotheses:
                hypothesis.evidence = 0.0
        to_channels = np.asarray(np.linalg.pinv(self._whitened.projection), dtype=np.float64)
        self._fill(search, to_channels)
        if not self._hypotheses:
            return False
        since = max(self._judged_until, start)
        first = max(since - CONTEXT_SAMPLES, start)
        self._judged_until = end - UNSETTLED_SAMPLES
        match = search.match(self._whitened.project(np.array([each.waveform for each in self._hypotheses])))
        amplitude = np.sqrt(FAINT_ENERGY / match.energy.mean(axis=1))
        llr = np.nan_to_num(match.llr(amplitude)[:, first - start :]).clip(*LLR_RANGE)
        for hypothesis, row, (places, timing) in zip(self._hypotheses, llr, sinus_paths(llr), strict=True):
            at = first + places
            gains = search.without_locked(at, row[places] + timing)
            new = (at >= since) & (at < self._judged_until)
            hypothesis.evidence = min(max(hypothesis.evidence + float(gains[new].sum()), 0.0), MAX_LLR)
            hypothesis.beats.extend(at[new].tolist())
            self._learn(hypothesis, search, at[new], to_channels)
        self._prune()
        return bool(self._hypotheses) and self._hypotheses[0].evidence >= ACCEPT_LLR

    def accepted(self, search: Search) -> BeatSequence | None:
        """The best hypothesis as a tracker would follow it in this search, if it could."""
        best = self._hypotheses[0]
        beats = np.array([at for at in best.beats if at >= search.span[0]])
        sequence = search.sequence_of(self._whitened.project(best.waveform), beats)
        followed = np.array([node.at for node in sequence.path])
        if sequence.evidence < FOLLOWABLE_LLR or sequence.recent_evidence <= 0:
            return None
        if shared_beats(beats, followed) < SAME_BEATS_SHARE:
            return None
        complexes = np.array([qrs_at(self._whitened.residual, at) for at in beats])
        noise_power = QrsTemplate.from_beats(complexes).noise_power
        return replace(sequence, template=QrsTemplate(best.waveform, noise_power, round(best.weight)))

    def _fill(self, search: Search, to_channels: Floats) -> None:
        """Give each free place in the bank the next seed, going round them all."""
        if len(self._hypotheses) < HYPOTHESES and len(seeds := search.wavelets(FAINT_ENERGY)):
            for _ in range(min(HYPOTHESES, len(seeds)) - len(self._hypotheses)):
                self._hypotheses.append(_Hypothesis(seeds[self._seeds_used % len(seeds)] @ to_channels))
                self._seeds_used += 1

    def _learn(self, hypothesis: _Hypothesis, search: Search, beats: Ints, to_channels: Floats) -> None:
        total, weight = search.sum_of_beats(beats)
        waveform = hypothesis.weight * hypothesis.waveform + QRS_TAPER * total @ to_channels
        hypothesis.waveform = waveform / (hypothesis.weight + weight)
        hypothesis.weight = min(hypothesis.weight + weight, MEMORY_BEATS)

    def _prune(self) -> None:
        """Put the best first, and drop those that have failed or have come to repeat a better one."""
        kept: list[_Hypothesis] = []
        for each in sorted(self._hypotheses, key=lambda hypothesis: -hypothesis.evidence):
            failed = each.evidence == 0 and each.weight > TRIAL_BEATS
            repeats = each.evidence > 0 and any(
                shared_beats(np.array(each.beats), np.array(other.beats)) > SAME_BEATS_SHARE for other in kept
            )
            if not (failed or repeats):
                kept.append(each)
        self._hypotheses = kept
