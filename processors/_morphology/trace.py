"""One heart's separated trace, its Kaiser smoothing and its signal-to-noise ratio."""

import math

import numpy as np

from processors._hop import HOP_S, Floats
from processors._morphology.band import STEP, kaiser_low_pass, samples
from processors._morphology.events import TRACE_FS
from processors._morphology.history import History

SMOOTHING_HZ = 55.0  # keeps a fetal R wave to within a few percent
LOOK_AHEAD = samples(0.024)
SNR_MEMORY_S = 8.0
_KAISER = kaiser_low_pass(SMOOTHING_HZ / TRACE_FS, LOOK_AHEAD, 4.0)


class Trace:
    """The noise is all that differs from the heart's usual beat, what smoothing does to it included."""

    def __init__(self, start: int) -> None:
        self.history = History(start)
        self._expected = np.zeros(LOOK_AHEAD)
        self._signal = self._noise = self._smoothed_noise = 0.0

    def extend(self, stop: int, expected: Floats, unexpected: Floats) -> tuple[Floats, Floats]:
        """Add the STEP samples before `stop`. Gives the plain and smoothed ones LOOK_AHEAD earlier."""
        recent = self.history.view(stop - STEP - 2 * LOOK_AHEAD, stop)
        np.add(expected, unexpected, out=recent[-STEP:])
        smoothed: Floats = np.correlate(recent, _KAISER)
        error = smoothed - np.concatenate([self._expected, expected[:-LOOK_AHEAD]])
        self._expected = expected[-LOOK_AHEAD:]
        keep = 1 - HOP_S / SNR_MEMORY_S
        self._signal = keep * self._signal + float(expected @ expected)
        self._noise = keep * self._noise + float(unexpected @ unexpected)
        self._smoothed_noise = keep * self._smoothed_noise + float(error @ error)
        return recent[LOOK_AHEAD:-LOOK_AHEAD].copy(), smoothed

    def forget_snr(self) -> None:
        self._signal = self._noise = self._smoothed_noise = 0.0

    @property
    def snr_db(self) -> float | None:
        return _decibels(self._signal, self._noise)

    @property
    def smoothed_snr_db(self) -> float | None:
        return _decibels(self._signal, self._smoothed_noise)


def _decibels(signal: float, noise: float) -> float | None:
    return round(10 * math.log10(signal / noise), 1) if signal > 0 and noise > 0 else None
