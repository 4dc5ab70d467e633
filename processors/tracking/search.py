"""Looks through the last seconds for a heart that is not yet being followed.

Each seed is refined by turns: match it, pick a sequence of beats, average those. A template made from
noise would always find its own beats again, so every beat is judged by a template made without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from processors.dsp.arrays import TINY, Floats, Ints
from processors.dsp.peaks import highest_peaks
from processors.dsp.working_rate import HOP_SAMPLES, WORKING_FS, to_samples
from processors.separation.ica import IncrementalIca
from processors.separation.whitening import FRAME_SAMPLES, Weighted
from processors.tracking import rejection
from processors.tracking.matched_filter import (
    HALF_QRS_SAMPLES,
    QRS_OFFSETS,
    QRS_SAMPLES,
    QRS_TAPER,
    Match,
    MatchedFilter,
    qrs_windows,
)
from processors.tracking.seeds import seed_templates, wavelet_templates
from processors.tracking.template import QrsTemplate
from processors.tracking.viterbi import MAX_BEAT_LLR, BeatViterbi, PathNode

GUESSES_PER_S = 1.5  # of a seed's best matches, taken as its beats: even a slow heart has nearly so many
MIN_BEATS = 3  # that make an average
SAME_BEAT_SAMPLES = to_samples(0.016)  # two guesses nearer than this are one beat
SAME_GUESS_SHARE = 0.7  # of a guess's beats: if an earlier guess has so many too, it is not tried again
MAX_BEAT_WEIGHT = 1.5  # in an average, of a beat in a quiet moment, relative to one in the usual noise
AMPLITUDE_RANGE = (0.3, 1.1)  # of a beat, in templates: noise in a template makes its beats seem smaller
MOTOR_UNIT_SHARE = 0.3  # of beats like a motor unit's, at which the rest are not believed either
SLOW_RR_SAMPLES = to_samples(0.75)  # 80 bpm: a beat of a slower heart weighs as much more as it is longer
MAX_SLOW_WEIGHT = 2.5  # which is reached at 32 bpm
ON_TIME_COST = 1.5  # of an interval within about 4% of the last, as one spike of noise in twenty is
RECENT_SAMPLES = to_samples(3.0)  # over which a heart must show that it is still there


@dataclass(frozen=True, slots=True)
class BeatSequence:
    """A candidate heart."""

    path: list[PathNode]
    gains: Floats  # the LLR that each node adds
    evidence: float  # LLR, since the beat from which there is the most
    recent_evidence: float  # the part of it that lies within RECENT_SAMPLES
    amplitude: float  # of a beat, in templates
    start: int
    llr: Floats  # (samples,) from `start`, as are the next two
    output: Floats
    energy: Floats
    template: QrsTemplate | None = None  # if it was made from more beats than these

    @property
    def beats(self) -> Floats:
        """Those that were seen."""
        return np.array([node.at for node in self.path if node.llr > 0])


class Averages(NamedTuple):
    """Mean beats, matched against the signal."""

    amplitude: Floats  # (averages,): of a beat, in templates
    match: Match


class Search:
    """One (samples, channels) segment, plain and weighted, on which guesses at a heart's beats are tried.

    `maternal` and `fetal` are the beats of the hearts that are already being followed.
    """

    def __init__(self, signal: Floats, weighted: Weighted, maternal: Floats, fetal: Sequence[Floats]) -> None:
        self._signal = signal
        self._weighted = weighted
        self._others = [(maternal, rejection.MATERNAL_LOCK_SAMPLES, rejection.MATERNAL_QRS_SAMPLES)]
        self._others += [
            (beats, rejection.FETAL_LOCK_SAMPLES, rejection.FETAL_QRS_SAMPLES) for beats in fetal
        ]
        self._plain_windows = qrs_windows(signal)
        self._weighted_windows = qrs_windows(weighted.signal)
        self._taper = np.repeat(QRS_TAPER, signal.shape[1])
        precision = weighted.precision.diagonal(axis1=2, axis2=3)
        relative = (precision / (np.median(precision, axis=0) + TINY)).mean(axis=(1, 2))
        self._beat_weights = np.repeat(np.minimum(relative, MAX_BEAT_WEIGHT) + 1e-6, FRAME_SAMPLES)

    @property
    def span(self) -> tuple[int, int]:
        return self._weighted.start, self._weighted.start + len(self._signal)

    def guesses(self, ica: IncrementalIca) -> list[Floats]:
        """The best matches of each seed. The `ica` first adapts to this segment."""
        for hop in np.array_split(self._signal, len(self._signal) // HOP_SAMPLES):
            ica.update(hop)
        if not len(templates := seed_templates(self._signal, self._weighted, self._signal @ ica.unmixing.T)):
            return []
        match = MatchedFilter(templates).match(self._weighted)
        count = round(GUESSES_PER_S * len(self._signal) / WORKING_FS) + 1
        return [
            np.array(highest_peaks(scores, 3 * HALF_QRS_SAMPLES, 0, count), float) + self._weighted.start
            for scores in match.output / np.sqrt(match.energy)
        ]

    def averages(self, guesses: Sequence[Floats], count: int) -> Averages | None:
        """Average each guess's beats, and keep the `count` averages that match best."""
        start = self._weighted.start
        members = _distinct([np.sort(beats[beats >= start] - start).astype(np.intp) for beats in guesses])
        if not (members := [self._centred(places) for places in members]):
            return None
        weights = [self._beat_weights[places] / self._beat_weights[places].sum() for places in members]
        means = [share @ self._plain_windows[places] for share, places in zip(weights, members, strict=True)]
        templates = (self._taper * means).reshape(len(means), QRS_SAMPLES, -1)
        match = MatchedFilter(templates).match(self._weighted)
        inflation = match.variance_inflation()
        amplitude, score = np.array([*map(self._leave_out, members, weights, match.output, match.energy)]).T
        best = np.argsort(-score / np.sqrt(np.maximum(inflation, 1)))[:count]
        match = Match(match.output[best], match.energy[best]).calibrated(inflation[best])
        return Averages(amplitude[best], match)

    def _centred(self, places: Ints) -> Ints:
        """The places, all moved by as much as puts the energy of their mean in its middle."""
        power = self._plain_windows[places].sum(axis=0) * self._weighted_windows[places].sum(axis=0)
        profile = np.maximum(power.reshape(QRS_SAMPLES, -1).sum(axis=1), 0) ** 2
        shift = round(QRS_OFFSETS @ profile / (profile.sum() + TINY))
        centred: Ints = (places + shift).clip(0, len(self._signal) - 1)
        return centred

    def _leave_out(self, places: Ints, share: Floats, output: Floats, energy: Floats) -> tuple[float, float]:
        """Take each beat's own part out of `output` around it. Gives their amplitude, and mean z-score."""
        near = (places[:, None] + QRS_OFFSETS).clip(0, len(output) - 1)
        beats = self._plain_windows[places] * self._taper
        own = (self._weighted_windows[near] @ beats[:, :, None])[:, :, 0]
        output[near] = (output[near] - share[:, None] * own) / (1.001 - share[:, None])  # a share can be 1
        amplitude = output[places].sum() / energy[places].sum()
        return float(np.clip(amplitude, *AMPLITUDE_RANGE)), (output[places] / np.sqrt(energy[places])).mean()

    def sequences(self, averages: Averages | None) -> list[BeatSequence]:
        """The likeliest sequence of each average, the best first."""
        return sorted(self._decode(*averages), key=lambda sequence: -sequence.evidence) if averages else []

    def wavelets(self, energy: float) -> Floats:
        """(seeds, QRS_SAMPLES, channels): generic complexes, each of this squared SNR in this noise."""
        return wavelet_templates(self._weighted, energy)

    def match(self, templates: Floats) -> Match:
        """For templates that were made from other signal."""
        match = MatchedFilter(templates).match(self._weighted)
        return match.calibrated(match.variance_inflation())

    def sum_of_beats(self, beats: Ints) -> tuple[Floats, float]:
        """The (QRS_SAMPLES, channels) sum of the signal at these beats, weighted by its noise; the weight."""
        places = beats - self._weighted.start
        weights = self._beat_weights[places]
        return (weights @ self._plain_windows[places]).reshape(QRS_SAMPLES, -1), float(weights.sum())

    def sequence_of(self, template: Floats, beats: Ints) -> BeatSequence:
        """The likeliest sequence of a template, for the amplitude that it has at these beats."""
        match = self.match(template[None])
        places = beats - self._weighted.start
        amplitude = match.output[:, places].sum(axis=1) / (match.energy[:, places].sum(axis=1) + TINY)
        return self._decode(amplitude.clip(*AMPLITUDE_RANGE), match)[0]

    def without_locked(self, at: Floats | Ints, gains: Floats) -> Floats:
        """The gains, with none left to a beat that another heart's QRS or residue may explain."""
        for beats, tolerance, qrs_reach in self._others:
            locked = rejection.phase_locked(at.astype(np.float64), gains, beats, tolerance, qrs_reach)
            gains = np.where(locked, np.minimum(gains, 0), gains)
        return gains

    def _decode(self, amplitude: Floats, match: Match) -> list[BeatSequence]:
        llr = match.llr(amplitude)
        sequences = []
        for index in range(len(llr)):
            viterbi = BeatViterbi(self._weighted.start)
            viterbi.extend(llr[index], amplitude[index] ** 2 * match.energy[index])
            path = viterbi.best(self._weighted.start)
            gains = self._gains(path, llr[index])
            sequence = BeatSequence(
                path=path,
                evidence=float(np.cumsum(gains[::-1]).max(initial=0)),
                recent_evidence=float(gains[[node.at > viterbi.end - RECENT_SAMPLES for node in path]].sum()),
                amplitude=float(amplitude[index]),
                start=self._weighted.start,
                llr=llr[index],
                output=match.output[index],
                energy=match.energy[index],
                gains=gains,
            )
            sequences.append(sequence)
        return sequences

    def _gains(self, path: list[PathNode], llr: Floats) -> Floats:
        """What each beat adds to the evidence for a heart. One that something else explains adds nothing."""
        at = np.array([node.at for node in path])
        costs = np.array([node.cost for node in path])
        costs[:2] = 0  # the first interval has no rhythm to keep
        gains: Floats = np.minimum(np.array([node.reward for node in path]) - costs, _most_gain(at, costs))
        starts = [not node.rhythm.recent for node in path]
        starts[:1] = [False] * bool(path)
        gains[starts] = np.minimum(gains[starts], 0)  # a spike after a silence is no part of a rhythm
        places = at - self._weighted.start
        if not path or rejection.has_alternans(places, self._plain_windows, self._weighted_windows):
            return np.minimum(gains, 0)
        if (gains > 0).any() and rejection.is_maternal_residue(at[gains > 0], self._others[0][0]):
            return np.minimum(gains, 0)
        erratic, erratic_and_fast = rejection.erratic_intervals(at)
        like_motor_unit = rejection.spikes_between(places, llr) | erratic_and_fast
        if like_motor_unit.mean() > MOTOR_UNIT_SHARE:
            return np.minimum(gains, 0)
        gains[like_motor_unit] -= MAX_BEAT_LLR
        gains[erratic] = np.minimum(gains[erratic], 0)
        return self.without_locked(at, gains)


def _most_gain(at: Floats, costs: Floats) -> Floats:
    """The most that each beat may add. A search holds few slow beats, so each that is on time adds more."""
    slowness = (np.diff(at, prepend=at[:1]) / SLOW_RR_SAMPLES).clip(1, MAX_SLOW_WEIGHT)
    on_time = (costs < ON_TIME_COST) & (np.arange(len(at)) >= 2)
    return MAX_BEAT_LLR * np.where(on_time, slowness, 1.0)


def _distinct(guesses: list[Ints]) -> list[Ints]:
    kept: list[Ints] = []
    for places in guesses:
        if len(places) >= MIN_BEATS and all(shared_beats(places, other) < SAME_GUESS_SHARE for other in kept):
            kept.append(places)
    return kept


def shared_beats(places: Ints | Floats, other: Ints | Floats) -> float:
    """The share of the first sequence's beats that the other has too."""
    return np.count_nonzero(abs(places[:, None] - other) < SAME_BEAT_SAMPLES) / max(len(places), 1)
