"""One of the mother's beat shapes: its mean from P to T, and the fit of that mean to a single beat."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from processors.dsp.arrays import TINY, Bools, Floats, column_means
from processors.dsp.correlation import best_alignment
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.spectrum import spectral_centroid_hz
from processors.dsp.windows import flat_top, open_hann
from processors.dsp.working_rate import to_samples

HALF_QRS_SAMPLES = to_samples(0.07)  # on each side of her R peak
QRS_TAPER = flat_top(2 * HALF_QRS_SAMPLES + 1)[:, None]
BEFORE_SAMPLES = to_samples(0.22)  # of her beat around R: from before the P wave
AFTER_SAMPLES = to_samples(0.5)  # to after the T wave
QRS = slice(BEFORE_SAMPLES - HALF_QRS_SAMPLES, BEFORE_SAMPLES + HALF_QRS_SAMPLES + 1)
BEFORE_R_SHARE = 0.35  # of a cycle, that belongs to the beat after it
FADE_SHARE = 0.1  # of a cycle, over which one beat's window fades into the next one's
MAX_FIRST_CYCLE_SAMPLES = to_samples(0.62)  # a first mean stops short of where a coupled ectopic could lie
MEMORY_BEATS = 14  # a few breaths
MIN_SUBTRACTED_BEATS = 3  # a mean of fewer would subtract their fetal beats and noise as well
FIT_SHAPES = 2  # fitted to each QRS, with the slope of the first. More would take a fetal beat under it too
REFIT_BEATS = 7  # between renewals of those shapes: half the memory
OUTLIER_DEVIATIONS = 2.0  # a sample further than this from the mean is clipped in learning,
OUTLIER_SHARE = 0.1  # give or take this share of the mean itself
SAME_SHAPE_CORRELATION = 0.85  # breathing and posture change a QRS less than this
SAME_SIZE_RATIO = 1.5  # within which one matched filter finds both
MAX_SHIFT_SAMPLES = to_samples(0.024)  # by which two means of one shape may be centred differently
MEDIAN_TO_SD = 1.5  # from the median absolute deviation to the standard one
MEAN_TO_SD = 1.25  # and from the mean absolute deviation

_OFFSETS = np.arange(-BEFORE_SAMPLES, AFTER_SAMPLES)[:, None]
_EDGES = np.minimum(1, 4 * open_hann(len(_OFFSETS)) ** 0.5)[:, None]


def own_window(rr_before: float, rr_after: float) -> Floats:
    """(samples, 1): 1 over the part of the window that belongs to this beat, and not to its neighbours."""
    rising = _OFFSETS / min(rr_before, MAX_FIRST_CYCLE_SAMPLES) + BEFORE_R_SHARE
    falling = 1 - BEFORE_R_SHARE - _OFFSETS / min(rr_after, MAX_FIRST_CYCLE_SAMPLES)
    window: Floats = np.clip(np.minimum(rising, falling) / FADE_SHARE + 0.5, 0, 1)
    window[QRS] = 1
    window *= _EDGES
    return window


class BeatShape:
    """A running mean beat, (BEFORE_SAMPLES + AFTER_SAMPLES, channels)."""

    def __init__(self, mean: Floats, deviation: Floats, beats: int) -> None:
        self.mean = mean
        self.beats = beats  # that it was learned from
        self._deviation = deviation  # (channels,): the SD of single beats around it
        self._fit = self._qrs_fit()

    @classmethod
    def from_beats(cls, signal: RingBuffer, places: Sequence[float], usable: Bools) -> Self:
        """A robust mean of the beats at these places."""
        beats = np.array([signal.around(at, BEFORE_SAMPLES, AFTER_SAMPLES) for at in places]) * usable
        median = np.median(beats, axis=0)
        deviation = MEDIAN_TO_SD * np.median(abs(beats - median), axis=(0, 1))
        limit = OUTLIER_DEVIATIONS * deviation + OUTLIER_SHARE * abs(median)
        mean = median + np.clip(beats - median, -limit, limit).mean(axis=0)
        rr = float(np.median(np.diff(places)))
        return cls(mean * own_window(rr, rr), deviation, len(places))

    @property
    def qrs(self) -> Floats:
        """(2 * HALF_QRS_SAMPLES + 1, channels), tapered."""
        qrs: Floats = self.mean[QRS] * QRS_TAPER
        return qrs

    @property
    def centroid_hz(self) -> float:
        return spectral_centroid_hz(self.qrs)

    @property
    def subtractable(self) -> bool:
        return self.beats >= MIN_SUBTRACTED_BEATS

    def resembles(self, other: "BeatShape") -> bool:
        """Whether the two are one shape, give or take its size."""
        ours, theirs = self.qrs, other.qrs
        best = best_alignment(ours, theirs, MAX_SHIFT_SAMPLES)
        return bool(best > SAME_SHAPE_CORRELATION * np.linalg.norm(ours) * np.linalg.norm(theirs))

    def duplicates(self, other: "BeatShape") -> bool:
        """Whether the two are one shape, of about one size."""
        ratio = np.linalg.norm(self.qrs) / (np.linalg.norm(other.qrs) + TINY)
        return bool(1 / SAME_SIZE_RATIO < ratio < SAME_SIZE_RATIO) and self.resembles(other)

    def sibling(self, beat: Floats) -> "BeatShape":
        """A new shape of the same heart, from one windowed beat."""
        return BeatShape(beat, self._deviation.copy(), 1)

    def fitted(self, qrs: Floats) -> Floats:
        """The mean beat, adjusted to a beat whose untapered QRS is `qrs`."""
        wave = self.mean.copy()
        wave[QRS] += self._fit @ (qrs - self.mean[QRS])
        return wave

    def rescale(self, factor: float) -> None:
        self.mean = factor * self.mean

    def average_in(self, beat: Floats) -> None:
        """Add a windowed beat to a shape that has too few to tell an outlier."""
        self.beats += 1
        self.mean = self.mean + (beat - self.mean) / self.beats
        self._fit = self._qrs_fit()

    def learn(self, beat: Floats, usable: Bools) -> None:
        """Move the mean towards a beat from which all other beats have been taken out."""
        self.beats += 1
        rate = usable / min(self.beats, MEMORY_BEATS)
        error = beat - self.mean
        size, limit = abs(error), OUTLIER_DEVIATIONS * self._deviation + OUTLIER_SHARE * abs(self.mean)
        self.mean = self.mean + rate * _EDGES * np.copysign(np.minimum(size, limit), error)
        latest = np.minimum(MEAN_TO_SD * column_means(size), OUTLIER_DEVIATIONS * column_means(limit))
        self._deviation += rate * (latest - self._deviation)
        if self.beats % REFIT_BEATS == 0:
            self._fit = self._qrs_fit()

    def _qrs_fit(self) -> Floats:
        """The projection on her main QRS shapes and a slope, which follow how breathing turns the QRS."""
        qrs = self.qrs
        scaled = qrs / np.sqrt((qrs**2).mean(axis=0) + self._deviation**2 + TINY)
        shapes = np.linalg.svd(scaled, full_matrices=False)[0][:, :FIT_SHAPES]
        basis = np.linalg.qr(np.column_stack([shapes, np.gradient(shapes[:, 0])]))[0]
        projection: Floats = basis @ basis.T
        return projection
