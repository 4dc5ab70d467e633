"""Learns a further beat shape of a fetus, such as a ventricular one, from the gaps in its rhythm.

A beat of another shape shows as a gap between the beats that the known shapes find. The most prominent
complex in a gap is matched against the signal around it, and against later gaps. It is a shape of this
heart if it recurs and interlocks: it lies in gaps only, and keeps the refractory period. A twin or an
artefact falls anywhere in the cycle.
"""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from processors.dsp.arrays import TINY, Bools, Floats, Ints
from processors.dsp.correlation import correlate
from processors.dsp.peaks import highest_peaks
from processors.dsp.spectrum import spectral_centroid_hz
from processors.dsp.working_rate import to_samples
from processors.tracking.adaptive_template import qrs_at
from processors.tracking.complexes import background_whitener
from processors.tracking.matched_filter import HALF_QRS_SAMPLES, QRS_TAPER
from processors.tracking.rejection import locking_llr
from processors.tracking.rhythm_model import MIN_RR_SAMPLES, SLOW_RR_SAMPLES
from processors.tracking.template import QrsTemplate
from processors.tracking.whitened_residual import WhitenedResidual

SPAN_SAMPLES = to_samples(6.0)  # of the signal that is examined: several cycles of bigeminy
RECENT_BEATS = 32  # that cover that span even in SVT
SINUS_INTERVALS = 15  # the last so many give the sinus cycle
PREMATURE_RATIO = 0.83  # of that cycle: an earlier beat may be of another shape that happens to match
GAP_RATIO = 1.4  # of that cycle: so long an interval has lost a sinus beat
MIN_INTERVAL_SAMPLES = to_samples(0.75)  # between examinations. It doubles with each that finds nothing,
MAX_INTERVAL_SAMPLES = to_samples(3.0)  # up to this
REMEMBERED_COMPLEXES = 4  # from earlier gaps, since isolated ectopic beats are far apart
QUIET_QUANTILE = 0.25  # of the energy in that signal, which is the noise's
MIN_CORRELATION = 0.72  # of a complex with its recurrence, both in noise
MIN_AMPLITUDE = 0.5  # and its size
MIN_ENERGY_SHARE = 0.2  # of the usual QRS's: a smaller complex is a P or T wave, unless it is narrower
MIN_QRS_TO_T_ENERGY = 0.5  # noise included
CENTRING_STEPS = 3  # of mean shift, towards the middle of a complex
MIN_MEMBERS = 2  # complexes that make a shape where sinus beats were lost,
MIN_DOUBTFUL_MEMBERS = 4  # and where the rate is merely slow, or a burst of noise could make them alike
SAME_SHAPE_CORRELATION = 0.8  # with a known shape
WIDER_RATIO = 0.87  # of two spectral centroids, from which one QRS is plainly the wider
ON_TIME_TOLERANCE = 0.12  # of the sinus cycle: a complex this near its due time is not premature
MATERNAL_CLEARANCE_SAMPLES = to_samples(0.07)  # around her R peak, where her residue lies


def sinus_rr(beats: Sequence[float]) -> float:
    """The median of the latest intervals."""
    return median([b - a for a, b in pairwise(beats[-SINUS_INTERVALS - 1 :])] or [SLOW_RR_SAMPLES])


def is_wider(template: QrsTemplate, other: QrsTemplate) -> bool:
    return spectral_centroid_hz(template.waveform) < WIDER_RATIO * spectral_centroid_hz(other.waveform)


class EctopicShapeLearner:
    def __init__(self, whitened: WhitenedResidual) -> None:
        self._whitened = whitened
        self._complexes: deque[tuple[float, Floats]] = deque(maxlen=REMEMBERED_COMPLEXES)
        self._examined_at = 0
        self._examined_sinus = 0.0
        self._examined_until = 0.0  # the end of the last gap that was examined
        self._interval = MIN_INTERVAL_SAMPLES

    def is_due(self, now: int, beats: Sequence[float]) -> bool:
        """Whether a heart's seen `beats` up to sample `now` have a new gap, and it is time to examine it."""
        if now < self._examined_at + MIN_INTERVAL_SAMPLES or len(beats) < MIN_DOUBTFUL_MEMBERS:
            return False
        sinus = sinus_rr(beats)
        if sinus > GAP_RATIO * self._examined_sinus:  # the rate has fallen since: perhaps to a half
            self._interval = MIN_INTERVAL_SAMPLES
        if now < self._examined_at + self._interval:
            return False
        gaps = _gaps(_anchors(beats[-RECENT_BEATS:], sinus), now, sinus)
        if not gaps or gaps[-1][1] <= max(self._examined_until, now - SPAN_SAMPLES / 2):
            self._interval = MIN_INTERVAL_SAMPLES
            return False
        return True

    def examine(
        self,
        now: int,
        beats: Sequence[float],
        known: Sequence[QrsTemplate],
        maternal: Sequence[float],
        twins: Sequence[Floats],
    ) -> QrsTemplate | None:
        """A new shape, if the gaps hold one. Call it only when it `is_due`."""
        sinus = sinus_rr(beats)
        anchors = _anchors(beats[-RECENT_BEATS:], sinus)
        gaps = _gaps(anchors, now, sinus)
        self._examined_at = now
        self._examined_until = gaps[-1][1]
        self._examined_sinus = sinus
        self._interval = min(2 * self._interval, MAX_INTERVAL_SAMPLES)
        members = self._recurring(gaps, anchors, known[0], maternal, twins)
        slow = sinus > SLOW_RR_SAMPLES
        if len(members) < (MIN_DOUBTFUL_MEMBERS if slow else MIN_MEMBERS):
            return None
        if locking_llr(np.array([at for at, _ in members]), np.array(maternal)) > 0:
            return None  # her P or T waves
        template = _mean_of(members)
        if max(map(template.correlation, known)) > SAME_SHAPE_CORRELATION:
            return None
        # A new shape that keeps the sinus rhythm, and is no wider, is the same beat from a fetus that turned.
        first = members[0][0]
        cycles = (first - max((at for at in anchors if at < first), default=-np.inf)) / sinus
        on_time = not slow and not cycles < 1 - ON_TIME_TOLERANCE
        # And one whose beats the usual shape finds as well is only that shape in noise.
        found_anyway = (
            _near(np.array([round(at) for at, _ in members]), beats, HALF_QRS_SAMPLES).mean() >= 0.5
        )
        if (on_time or found_anyway) and not is_wider(template, known[0]):
            return None
        if found_anyway and len(members) < MIN_DOUBTFUL_MEMBERS:
            return None
        self._complexes.clear()
        return template

    def _recurring(
        self,
        gaps: list[tuple[float, float]],
        anchors: list[float],
        usual: QrsTemplate,
        maternal: Sequence[float],
        twins: Sequence[Floats],
    ) -> list[tuple[float, Floats]]:
        """The times and waveforms of the complex that recurs most in the gaps, and nowhere else."""
        # The tracker's short-time noise model would take much of a wide complex for a burst of noise.
        segment = self._whitened.without(SPAN_SAMPLES, twins)
        whitener = background_whitener(segment.signal)
        white = segment.signal @ whitener
        energy = np.correlate((white**2).sum(axis=1), QRS_TAPER[:, 0] ** 2)
        times = segment.start + HALF_QRS_SAMPLES + np.arange(len(energy))
        clear = _clear(times, anchors, maternal, twins)
        clear &= (times > anchors[0]) & (times < max(anchors[-1], gaps[-1][1] - MIN_RR_SAMPLES))
        in_gaps = [(times > a + MIN_RR_SAMPLES) & (times < b - MIN_RR_SAMPLES) for a, b in gaps]
        if (seed := _most_prominent(energy, in_gaps[-1] & clear)) is not None:
            self._complexes.append(self._centred(times[seed], usual))
        waveforms = np.array([usual.waveform, *(qrs for _, qrs in self._complexes)])
        waveforms = self._whitened.project(waveforms) @ whitener
        usual_size, *sizes = (waveforms**2).sum(axis=(1, 2))
        outputs = correlate(white, waveforms * QRS_TAPER)[1:]
        in_gap = np.any(in_gaps, axis=0)
        best: list[tuple[float, Floats]] = []
        for (at, qrs), output, size in zip(self._complexes, outputs, sizes, strict=True):
            correlation = output / np.sqrt(size * energy + TINY) * (clear & (output > MIN_AMPLITUDE * size))
            hits = sorted(highest_peaks(correlation, MIN_RR_SAMPLES, MIN_CORRELATION))
            others = [float(times[hit]) for hit in hits if abs(times[hit] - at) > MIN_RR_SAMPLES]
            if len(others) < len(best) or not in_gap[hits].all():
                continue
            members = [(at, qrs), *((other, qrs_at(self._whitened.residual, other)) for other in others)]
            large = size - np.quantile(energy, QUIET_QUANTILE) > MIN_ENERGY_SHARE * usual_size
            if large or (len(members) >= MIN_DOUBTFUL_MEMBERS and is_wider(usual, _mean_of(members))):
                best = sorted(members, key=lambda member: member[0])
        return best

    def _centred(self, at: float, usual: QrsTemplate) -> tuple[float, Floats]:
        """The time and waveform of the complex near `at`, centred by the rule that centres the usual QRS.

        A wide complex stands out from the noise most at its sharp onset, which is no R peak.
        """
        qrs = qrs_at(self._whitened.residual, at)
        for _ in range(CENTRING_STEPS):
            at += QrsTemplate(qrs, usual.noise_power).centre()
            qrs = qrs_at(self._whitened.residual, at)
        return at, qrs


def _mean_of(members: Sequence[tuple[float, Floats]]) -> QrsTemplate:
    return QrsTemplate.from_beats(np.array([qrs for _, qrs in members]))


def _anchors(beats: Sequence[float], sinus: float) -> list[float]:
    """The beats that are not premature, and so surely of a known shape."""
    return [at for before, at in pairwise(beats) if at - before > PREMATURE_RATIO * sinus]


def _gaps(anchors: Sequence[float], now: int, sinus: float) -> list[tuple[float, float]]:
    longest = min(GAP_RATIO * sinus, SLOW_RR_SAMPLES)
    return [(a, b) for a, b in pairwise([*anchors, now - MIN_RR_SAMPLES]) if b - a > longest]


def _clear(
    times: Ints, anchors: Sequence[float], maternal: Sequence[float], twins: Sequence[Floats]
) -> Bools:
    """Which of these samples lie away from every known beat."""
    near = _near(times, anchors, 2 * HALF_QRS_SAMPLES) | _near(times, maternal, MATERNAL_CLEARANCE_SAMPLES)
    for beats in twins:
        near |= _near(times, beats.tolist(), HALF_QRS_SAMPLES)
    return ~near


def _near(times: Ints, beats: Sequence[float], reach: int) -> Bools:
    near: Bools = (abs(times[:, None] - np.array(beats)) <= reach).any(axis=1)
    return near


def _most_prominent(energy: Floats, allowed: Bools) -> int | None:
    """The allowed index at which the energy peaks highest."""
    peaks = [at for at in highest_peaks(energy, HALF_QRS_SAMPLES, 0) if allowed[at]]
    if not peaks:
        return None
    # The T wave of a ventricular beat can be larger than its QRS, which is then the peak just before.
    highest = peaks[0]
    before = [at for at in peaks if highest - MIN_RR_SAMPLES < at < highest]
    is_t_wave = before and energy[before[0]] > MIN_QRS_TO_T_ENERGY * energy[highest]
    return before[0] if is_t_wave else highest
