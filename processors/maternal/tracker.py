"""Follows the mother, and keeps the signal without her."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

import numpy as np

from processors.detection import Detection
from processors.dsp.arrays import Bools, Floats
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HISTORY_SAMPLES, HOP_SAMPLES, to_samples
from processors.maternal import search as maternal_search
from processors.maternal.cancellation import AFTER, BAD_FIT, Canceller, ResidualBuffers
from processors.maternal.qrs_detector import HALF, LOOK, REFRACTORY, Peak, some_leads
from processors.maternal.residual import Residual
from processors.settings import MaternalRemoval

LEARNING = to_samples(10.5)
FIRST_LESSON, LESSON_INTERVAL = to_samples(3.5), to_samples(2.5)
ENOUGH_BEATS = 9  # a template from fewer still holds much of the fetus, and is learned again
ATTENDED = 0.75  # the share of a lesson for which a lead must be usable, for her beat on it to be known
SILENCE = to_samples(2.5)
LONGEST_RR = to_samples(2.0)
CLEAR = 6.0  # standard deviations by which a heart stands out of noise
REGULAR = 0.25  # the most by which an ordinary interval differs from her usual one
STEADY = 0.12  # the same, for an interval to be shown although its beat is not a clear one
CONFIRMED, KEPT = 0.75, 0.5  # shares of her last beats that must look like a heart's


class MaternalTracker:
    def __init__(self, channels: int, mode: MaternalRemoval) -> None:
        self._buffers = ResidualBuffers(channels)
        self.residual = Residual(self._buffers.signal, self._buffers.blanked, self._buffers.maternal)
        self.beats: deque[float] = deque(maxlen=64)  # every beat that was removed
        self.latest: list[float] = []  # those among which a fetus's undecided beats can lie
        self.usable = np.ones(channels, dtype=bool)  # the usable leads on which her beat is known
        self.confirmed = False
        self.quality = 0.0
        self._mode = mode
        self._signal = RingBuffer(HISTORY_SAMPLES, channels)
        self._canceller: Canceller | None = None
        self._known = self.usable.copy()
        self._lead_availability: deque[Bools] = deque(maxlen=LEARNING // HOP_SAMPLES)
        self._end = self._lesson_at = self._learned_from = 0
        self._lesson_rr = math.nan
        self._successor: list[float] = []
        self._recent: deque[bool] = deque(maxlen=8)  # whether each beat looked like a heart's

    def update(
        self, block: Floats, usable: Bools, fetal: RingBuffer, settled: int
    ) -> tuple[list[Detection], bool]:
        """Her new beats, and whether the residual's history was written anew.

        `fetal` models the fetuses, and `settled` is the sample since which the signal has been whole.
        """
        self._end = end = self._end + HOP_SAMPLES
        self._signal.view(end - HOP_SAMPLES, end)[:] = block
        self._lead_availability.append(usable)
        self.usable = usable & self._known
        latest = self._buffers.signal.view(end - HOP_SAMPLES, end)
        latest += block
        latest *= self.usable

        relearned = False
        if end >= max(self._lesson_at, settled + FIRST_LESSON):
            self._lesson_at = end + LESSON_INTERVAL
            relearned = self._relearn_template(max(end - LEARNING, settled))
        detections = self._scan(end, learn=True)
        if self._canceller:
            self._canceller.learn(end, fetal, self.usable)
        if self.beats and end - self.beats[-1] > SILENCE:
            self.confirmed = False
            self._recent.clear()
        return detections if self.confirmed else [], relearned

    def gives_way(self, qrs: Floats, beats: list[float]) -> bool:
        """Whether a heart found beside her is the real mother. If so, that one is learned in the next hop."""
        if self._canceller is None or len(beats) < 4 or len(self.latest) < 2:
            return False
        if maternal_search.outranks(qrs, _usual_rr(beats), self._canceller.qrs, _usual_rr(self.latest)):
            self._successor, self._lesson_at, self.confirmed = beats, 0, False
        return bool(self._successor)

    def _relearn_template(self, start: int) -> bool:
        """Learn her beat afresh if she is not known well, or a lead has come that she is not known on."""
        end, usable = self._end, self._lead_availability[-1]
        known = not self._successor and self.confirmed and self._learned_from >= ENOUGH_BEATS
        if known and (self._known | ~usable).all():
            return False
        attended = usable & (
            np.mean([*self._lead_availability][(start - end) // HOP_SAMPLES :], axis=0) >= ATTENDED
        )
        signal = self._signal.view(start, end)
        leads = some_leads(signal, attended)
        successor, self._successor = self._successor, []
        if successor:
            places = [at for at in successor if at > start]
        elif not known:
            places = [start + at for at in maternal_search.find(signal[:, leads])]
        elif (attended & ~self._known).any():
            places = [at for at in self.beats if at > start]
        else:
            return False
        if len(places := [at for at in places if at + AFTER < end]) < 3:
            return False
        self._known = self.usable = attended
        self._buffers.signal.view(start, end + AFTER)[:] = self._signal.view(start, end + AFTER) * attended
        self._buffers.blanked.view(start, end)[:] = self._buffers.maternal.view(start, end)[:] = 0
        self._canceller = Canceller(self._mode, self._signal, places, self._buffers, leads)
        self._learned_from, self._lesson_rr = ENOUGH_BEATS if successor else len(places), _usual_rr(places)
        self.beats.clear()
        self._recent.clear()
        self.latest = []
        for past in range(start + HOP_SAMPLES, end, HOP_SAMPLES):
            self._scan(past, learn=False)
        return True

    def _scan(self, end: int, learn: bool) -> list[Detection]:
        """Detect and remove the beats that the hop which ends at `end` has completed."""
        if self._canceller is None:
            return []
        start, detections = end - HOP_SAMPLES - 2 * (HALF + LOOK), []
        amplitude_snr, leads = self._canceller.filter.amplitude_snr, self._canceller.leads
        for found in self._canceller.filter.detect(
            self._signal.view(start, end)[:, leads], self.usable[leads]
        ):
            peak = Peak(start + found.at, found.amplitude, found.misfit)
            rr = peak.at - self.beats[-1] if self.beats else math.inf
            usual = _usual_rr(self.latest[-6:]) if len(self.latest) > 1 else self._lesson_rr
            if rr < REFRACTORY or (rr < (1 - REGULAR) * usual and _doubtful(peak, amplitude_snr)):
                continue
            self._canceller.remove(peak, self.usable, learn)
            self.beats.append(peak.at)
            self.latest = [*self.latest[-7:], peak.at]
            regular = abs(rr / usual - 1) < REGULAR
            if rr < math.inf:
                self._weigh(
                    peak.misfit < BAD_FIT if regular else _unmistakable(peak, amplitude_snr), amplitude_snr
                )
            steady = abs(rr / usual - 1) < (REGULAR if _unmistakable(peak, amplitude_snr) else STEADY)
            detections.append(
                Detection(
                    peak.at, seen=True, previous=peak.at - rr if rr < LONGEST_RR else None, reliable=steady
                )
            )
        return detections

    def _weigh(self, plausible: bool, amplitude_snr: float) -> None:
        self._recent.append(plausible)
        share = sum(self._recent) / max(len(self._recent), 4)
        self.confirmed = amplitude_snr > CLEAR and share >= (KEPT if self.confirmed else CONFIRMED)
        self.quality = share * (1 - math.exp(-amplitude_snr / CLEAR))


def _usual_rr(beats: list[float]) -> float:
    return median(later - at for at, later in pairwise(beats))


def _doubtful(peak: Peak, amplitude_snr: float) -> bool:
    """Whether a peak that comes early is rather noise, or a fetus, than a premature beat."""
    return peak.amplitude < 0.6 + 8 / amplitude_snr**2 or peak.misfit > BAD_FIT / 2


def _unmistakable(peak: Peak, amplitude_snr: float) -> bool:
    """Whether a beat is hers by its shape alone, as it must be when her rhythm is irregular."""
    return peak.misfit < 1 and amplitude_snr > 2 * CLEAR and abs(peak.amplitude - 1) < 0.25
