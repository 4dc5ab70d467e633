"""Takes the mother's beats out of the signal, by subtraction or by blanking."""

from collections import deque

import numpy as np

from processors.dsp.arrays import Bools, Floats, Ints
from processors.dsp.filter_bank import band_covariance, split_bands
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HISTORY_SAMPLES, to_samples
from processors.maternal.qrs_detector import HALF, TAPER, Peak, QrsFilter
from processors.settings import MaternalRemoval

BEFORE, AFTER = 56, 128  # samples of her beat around R: from before the P wave to after the T wave
QRS = slice(BEFORE - HALF, BEFORE + HALF + 1)
MEMORY_BEATS = 14
SETTLED = AFTER + to_samples(2.1)  # by then the fetal beats around hers are known, and can be left out
SHAPES, SLOPES = 2, 1  # fitted to each QRS; more would take a fetal beat under it away too
BLANK = 14  # samples on each side of R, 55 ms
BAD_FIT = 4.0  # the misfit from which a beat is not her usual one
BUMP = np.hanning(25)[1:-1]  # where around R her residue lies
_EDGES = np.minimum(1, 4 * np.hanning(BEFORE + AFTER + 2)[1:-1] ** 0.5)[:, None]


class ResidualBuffers:
    """The signal without the mother, and what was done to it where."""

    def __init__(self, channels: int) -> None:
        self.signal = RingBuffer(HISTORY_SAMPLES, channels)
        self.blanked = RingBuffer(HISTORY_SAMPLES)
        self.maternal = RingBuffer(HISTORY_SAMPLES)


class Canceller:
    """Keeps her mean beat, and fits it to each of her beats."""

    def __init__(
        self,
        mode: MaternalRemoval,
        signal: RingBuffer,
        places: list[float],
        residual: ResidualBuffers,
        leads: Ints,
    ) -> None:
        self._mode, self._signal, self._residual = mode, signal, residual
        self.leads = leads  # on which she is detected
        beats = np.array([signal.around(at, BEFORE, AFTER) for at in places])
        # At a fast rate the window reaches into her next beat, which is not part of this one.
        lag = (np.arange(-BEFORE, AFTER) / np.median(np.diff(places)))[:, None]
        own = np.clip(np.minimum(lag + 0.35, 0.65 - lag) * 10 + 0.5, 0, 1)
        own[QRS] = 1
        median = np.median(beats, axis=0)
        spread = 1.5 * np.median(abs(beats - median), axis=(0, 1))
        limit = 2 * spread + 0.1 * abs(median)
        mean = median + np.clip(beats - median, -limit, limit).mean(axis=0)
        self._beat: Floats = mean * own * _EDGES
        self._spread: Floats = spread
        left = (np.clip(beats - mean, -4 * limit, 4 * limit) * own)[:, :, leads]
        self._noise = band_covariance(split_bands(np.concatenate(left)))
        self._count = len(places)
        self._waiting: deque[tuple[float, Floats]] = deque()
        self._refresh()

    @property
    def qrs(self) -> Floats:
        return self._beat[QRS] * TAPER

    def remove(self, peak: Peak, usable: Bools, learn: bool) -> None:
        residual, whole = self._residual, round(peak.at)
        reach = len(BUMP) // 2
        residual.maternal.view(whole - reach, whole + reach + 1)[:] = BUMP
        wave = np.zeros_like(self._beat)
        if self._mode != "blank":
            deviation = residual.signal.around(peak.at, HALF, HALF + 1) - self._beat[QRS]
            wave += self._beat
            wave[QRS] += self._fit @ deviation
            wave *= usable
            residual.signal.add(peak.at, BEFORE, -wave)
        fits = peak.misfit < BAD_FIT
        if self._mode == "blank" or (self._mode == "hybrid" and not fits):
            span = residual.signal.view(whole - BLANK - 1, whole + BLANK + 2)
            span[:] = np.linspace(span[0], span[-1], len(span))
            residual.blanked.view(whole - BLANK, whole + BLANK + 1)[:] = 1
        if learn and fits:
            self._waiting.append((peak.at, wave))

    def learn(self, end: int, fetal: RingBuffer, usable: Bools) -> None:
        """Draw the mean beat towards the beats that have settled by sample `end`."""
        while self._waiting and self._waiting[0][0] + SETTLED < end:
            at, wave = self._waiting.popleft()
            left = self._residual.signal.around(at, BEFORE, AFTER)
            if self._mode == "blank":
                left -= self._beat
                left[QRS] = self._signal.around(at, HALF, HALF + 1) - self._beat[QRS]
                wave = self._beat
            deviation = left + wave - self._beat - fetal.around(at, BEFORE, AFTER)
            self._count += 1
            rate = usable / min(self._count, MEMORY_BEATS)
            limit = 2 * self._spread + 0.1 * abs(self._beat)
            self._beat += rate * _EDGES * np.minimum(np.maximum(deviation, -limit), limit)
            self._spread += rate * (
                np.minimum(1.25 * abs(deviation).mean(axis=0), 2 * limit.mean(axis=0)) - self._spread
            )
            if self._count % 4 == 0:
                noise = band_covariance(split_bands(np.clip(left, -4 * limit, 4 * limit)[:, self.leads]))
                self._noise += 0.25 * (noise - self._noise) * np.outer(usable[self.leads], usable[self.leads])
                self._refresh()

    def _refresh(self) -> None:
        """Breathing turns and stretches her QRS, which the other leads' shapes and a slope can follow."""
        self.filter = QrsFilter(self._beat[QRS, self.leads], self._noise)
        qrs = self.qrs
        scaled = qrs / np.maximum(np.sqrt((qrs**2).mean(axis=0) + self._spread**2), 1e-100)
        shapes = np.linalg.svd(scaled[:, self.leads], full_matrices=False)[0][:, :SHAPES]
        basis = np.linalg.qr(np.column_stack([shapes, np.gradient(shapes[:, :SLOPES], axis=0)]))[0]
        self._fit = basis @ basis.T
