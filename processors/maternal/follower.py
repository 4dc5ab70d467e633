"""Follows one adult heart through all its beat shapes, and has each beat cancelled."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors.detection import Detection
from processors.dsp.arrays import Bools, Floats
from processors.dsp.filter_bank import band_covariance, split_bands
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HOP_SAMPLES, to_samples
from processors.maternal.beat_sequence import REFRACTORY_SAMPLES, MaternalBeats
from processors.maternal.cancellation import Canceller
from processors.maternal.interlock import DISPLACED_LLR
from processors.maternal.qrs_detector import MARGIN_SAMPLES, Complex, QrsDetector
from processors.maternal.residual import RESIDUAL_LAG_SAMPLES
from processors.maternal.shape import AFTER_SAMPLES, BEFORE_SAMPLES, HALF_QRS_SAMPLES, BeatShape, own_window
from processors.maternal.shape_bank import REFRACTORY_LLR, Entry, ShapeBank
from processors.separation.subspace import Subspace

NOISE_SAMPLES = to_samples(3.0)  # over which the noise is measured: short enough to follow a contraction
REDESIGN_SAMPLES = to_samples(1.0)  # between designs of the filters, unless every recent beat was clear
BAD_MISFIT = 4.0  # from here on a beat is not of that shape, or lies in a burst of noise
GOOD_MISFIT = 2.0  # under this it is of that shape, even if it comes early
CLEAR_MISFIT = 1.5  # and under this it needs no support from the rhythm, if her SNR is over
SURE_SNR = 10.0  # this, which a template made of noise does not reach,
CLEAR_AMPLITUDE_ERROR = 0.35  # and its size is right to within this
MIN_EARLY_AMPLITUDE = 0.6  # of an early beat, plus a margin that grows with the noise:
EARLY_MARGIN_SNR2 = 8.0  # this over her squared SNR
LARGE_AMPLITUDE = 0.5  # a smaller complex of unknown shape counts only where a sinus beat is missing
MAX_WAIT_SAMPLES = to_samples(1.5)  # for the beat after a complex, since every beat is due within 2 s
OWN_WAVES_SAMPLES = to_samples(0.14)  # a match this near a beat is a part of that beat
SUSPECTS = 4  # the last so many are kept, which leaves some of NOISE_SAMPLES between them
LEARNING_DELAY_SAMPLES = AFTER_SAMPLES + to_samples(2.1)  # by then the fetal beats around hers are known


@dataclass(frozen=True, slots=True)
class _Candidate:
    """A complex that may be a beat of hers, depending on when her next beat comes."""

    at: float
    entry: Entry | None  # the shape that it fits
    amplitude: float
    snr: float


class MaternalFollower:
    """Beats of an established shape are accepted at once. Other complexes wait for the beat after them."""

    def __init__(self, bank: ShapeBank, rr: float, canceller: Canceller, subspace: Subspace) -> None:
        self.beats = MaternalBeats(rr)
        self.bank = bank
        self._canceller = canceller
        self._subspace = subspace
        self._noise: Floats
        self._detector: QrsDetector
        self._designed_for: list[Entry] = []
        self._resized = False  # since the filters were designed
        self._candidates: list[_Candidate] = []
        self._last_entry: Entry | None = None
        # Complexes that may be hers. An array's filters null whatever they learn as noise, so these are kept
        # out of it, and out of her usual beat. On a few leads that would rather let a fetus's beats in.
        self._suspects: deque[float] = deque(maxlen=SUSPECTS)
        self._to_learn: deque[tuple[float, BeatShape, Floats]] = deque()

    def set_noise(self, noise: Floats) -> None:
        """Design the filters for this (bands, subspace, subspace) covariance."""
        self._noise = noise
        self._designed_for = list(self.bank.entries)
        self._resized = False
        shapes = np.array([entry.shape.qrs for entry in self._designed_for])
        self._detector = QrsDetector(self._subspace.project(shapes), noise)

    def adapt(self, end: int, fetal: RingBuffer, usable: Bools) -> None:
        """Learn her shapes and the noise from the signal before `end`. `fetal` models the fetuses in it."""
        subtracted = self._canceller.subtracted
        while self._to_learn and self._to_learn[0][0] + LEARNING_DELAY_SAMPLES < end:
            at, shape, wave = self._to_learn.popleft()
            if any(0 < suspect - at < AFTER_SAMPLES + HALF_QRS_SAMPLES for suspect in self._suspects):
                continue
            others = fetal.around(at, BEFORE_SAMPLES, AFTER_SAMPLES)
            shape.learn(subtracted.around(at, BEFORE_SAMPLES, AFTER_SAMPLES) + wave - others, usable)
        interval = NOISE_SAMPLES if self.beats.all_clear else REDESIGN_SAMPLES
        if end % interval == 0 and usable.any():
            final = end - RESIDUAL_LAG_SAMPLES
            recent = self._subspace.project(subtracted.signal(final - NOISE_SAMPLES, final))
            suspects = [*self._suspects, *(c.at for c in self._candidates if c.entry and self._suspects)]
            start = final - NOISE_SAMPLES
            self.set_noise(noise_between(recent, [at - start for at in suspects], 2 * HALF_QRS_SAMPLES))

    def scan(self, end: int, usable: Bools, learn: bool) -> list[Detection]:
        """Detect and cancel in the hop that ends at `end`. Gives the beats that are now accepted."""
        if self._resized or self._designed_for != self.bank.entries:
            self.set_noise(self._noise)
        start = end - HOP_SAMPLES - 2 * MARGIN_SAMPLES
        signal = self._subspace.project(self._canceller.subtracted.signal(start, end))
        live = self._subspace.usable & signal.any(axis=0)
        detections = []
        for found in self._detector.detect(signal, live):
            detections += self._take(start + found.at, found, usable, learn)
        if self._candidates and end - self._candidates[0].at > MAX_WAIT_SAMPLES:
            detections += self._judge_candidates(end - MARGIN_SAMPLES, None)
        self.beats.check_for_loss(end)
        return detections

    def _take(self, at: float, found: Complex, usable: Bools, learn: bool) -> list[Detection]:
        entry = None if found.shape is None else self._designed_for[found.shape]
        snr = found.snr
        convincing = found.misfit < GOOD_MISFIT and found.amplitude > MIN_EARLY_AMPLITUDE + (
            EARLY_MARGIN_SNR2 / snr**2
        )
        since_last = self.beats.since_last(at)
        if since_last < REFRACTORY_SAMPLES:
            if entry and convincing and since_last > OWN_WAVES_SAMPLES and self._last_entry:
                intruder = self._last_entry if entry is self.bank.usual else entry
                self.bank.weigh(intruder, REFRACTORY_LLR)
            return []
        if entry is None:
            self._candidates.append(_Candidate(at, None, found.amplitude, snr))
            return []
        fits = found.misfit < BAD_MISFIT
        if not convincing and (entry is not self.bank.usual or self.beats.is_early(at)):
            return []
        if entry.owned:
            wave = self._canceller.cancel(at, entry.shape, fits, usable)
            if learn and fits and entry.shape.subtractable:
                self._to_learn.append((at, entry.shape, wave))
        if not entry.established:
            self._candidates.append(_Candidate(at, entry, found.amplitude, snr))
            return []
        detections = self._judge_candidates(at, entry)
        if learn and fits and entry is self.bank.usual:
            self._resized |= self.bank.follow_size(found.amplitude)
        if not entry.shape.subtractable:
            entry.shape.average_in(self._windowed(at, at))
        clear = (
            found.misfit < CLEAR_MISFIT
            and abs(found.amplitude - 1) < CLEAR_AMPLITUDE_ERROR
            and snr > SURE_SNR
        )
        return [
            *detections,
            self._accept(at, entry, snr, fits=fits, sure=convincing and snr > SURE_SNR, clear=clear),
        ]

    def _judge_candidates(self, until: float, following: Entry | None) -> list[Detection]:
        """Decide on the complexes since her last beat. Her next is `following` at `until`, or later."""
        interval = self.beats.since_last(until)
        candidates = self._apart(until)
        if interval == np.inf:
            return []
        large = [c for c in candidates if c.entry or c.amplitude > LARGE_AMPLITUDE]
        times, after_usual = self.beats.times, self._last_entry is self.bank.usual
        if not large and after_usual and following is self.bank.usual:
            self.bank.interlock.note_sinus_interval(interval)
        early_rr = None if after_usual or len(times) < 2 else times[-1] - times[-2]
        llr, vacancies = self.bank.interlock.judge(interval, [c.at - times[-1] for c in large], early_rr)
        if large and llr < DISPLACED_LLR:
            self.beats.doubt_next_interval()
        matched = sum(candidate.entry is not None for candidate in candidates)
        candidates = candidates[: max(matched, vacancies)] if llr > 0 else large
        if llr > 0 and self._subspace.reduces:
            self._suspects.extend(c.at for c in candidates if not (c.entry and c.entry.owned))
        return self._credit(candidates, llr, until)

    def _credit(self, candidates: Sequence[_Candidate], llr: float, until: float) -> list[Detection]:
        """Give an interval's evidence to these candidates' shapes, and accept the beats of those she owns."""
        detections = []
        weighed: set[Entry] = set()
        for candidate in sorted(candidates, key=lambda candidate: candidate.at):
            if entry := candidate.entry:
                if entry not in weighed:  # one interval is one piece of evidence
                    self.bank.weigh(entry, llr)
                weighed.add(entry)
                if not entry.shape.subtractable:
                    entry.shape.average_in(self._windowed(candidate.at, until))
            elif llr > 0:
                entry = self.bank.add(self.bank.usual.shape.sibling(self._windowed(candidate.at, until)), llr)
            if entry and entry.owned:
                known = candidate.entry is not None
                sure = known and candidate.snr > SURE_SNR
                detections.append(
                    self._accept(candidate.at, entry, candidate.snr, fits=known, sure=sure, clear=sure)
                )
        return detections

    def _apart(self, until: float) -> list[_Candidate]:
        """Take the candidates, and give those that keep a refractory period to all beats, the best first."""
        candidates, self._candidates = self._candidates, []
        kept: list[_Candidate] = []
        for candidate in sorted(candidates, key=lambda c: (c.entry is None, -c.amplitude)):
            gap = min(abs(candidate.at - at) for at in [until, *(other.at for other in kept)])
            if gap >= REFRACTORY_SAMPLES:
                kept.append(candidate)
            elif candidate.entry and gap > OWN_WAVES_SAMPLES:
                self.bank.weigh(candidate.entry, REFRACTORY_LLR)
        return kept

    def _windowed(self, at: float, next_at: float) -> Floats:
        """An uncancelled beat, without what belongs to her beats on either side."""
        window = own_window(self.beats.since_last(at), max(next_at - at, REFRACTORY_SAMPLES))
        return self._canceller.subtracted.around(at, BEFORE_SAMPLES, AFTER_SAMPLES) * window

    def _accept(
        self, at: float, entry: Entry, snr: float, *, fits: bool, sure: bool, clear: bool
    ) -> Detection:
        self.bank.count(entry)
        self._last_entry = entry
        usual_shape = self.bank.is_usual(entry)
        return self.beats.add(at, usual_shape=usual_shape, fits=fits, sure=sure, clear=clear, snr=snr)


def noise_between(signal: Floats, places: Sequence[float], reach: int) -> Floats:
    """(bands, channels, channels): the covariance of a signal away from the beats at these indices."""
    away = (abs(np.arange(len(signal))[:, None] - np.array(places)) > reach).all(axis=1)
    return band_covariance(split_bands(signal)[:, away])
