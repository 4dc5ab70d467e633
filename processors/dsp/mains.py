"""Detects mains interference, and measures its exact frequency.

A notch takes some of a fetal QRS with it, the more the wider it is. A narrow one must sit on the
line, and both the grid and the amplifier's clock wander.
"""

import numpy as np
from numpy.typing import NDArray

from processors.dsp.arrays import TINY, Floats
from processors.dsp.hop import HOP_S
from processors.dsp.windows import open_hann
from processors.dsp.working_rate import HOP_SAMPLES, WORKING_FS, to_hops

NOMINAL_HZ = np.array([50.0, 60.0])  # both, so that nobody has to set it
PRESENT_COHERENCE = 0.6  # of the phase advance from hop to hop, on the best channel: a line is found
ABSENT_COHERENCE = 0.3  # and is given up
CHANCE_MARGIN = 1.9  # times the coherence that noise has by chance, while few hops have been seen
MAX_COHERENCE = 1.01  # just over 1, which bounds the weight of a channel with a perfectly steady line
MEMORY_HOPS = to_hops(8.0)  # the grid's frequency is steady for about this long
REVIEW_HOPS = to_hops(1.0)  # between estimates,
SETTLED_REVIEW_HOPS = to_hops(2.0)  # and once the memory is full
TUNING_STEP_HZ = 0.02  # small beside the notch's width, and coarse enough for its design to be cached

_TIMES_S = np.arange(HOP_SAMPLES) / WORKING_FS
_DEMODULATORS = open_hann(HOP_SAMPLES) * np.exp(-2j * np.pi * NOMINAL_HZ[:, None] * _TIMES_S)
_NOMINAL_ADVANCE = np.exp(2j * np.pi * NOMINAL_HZ[:, None] * HOP_S)

MainsLines = tuple[float | None, ...]  # in Hz, for each nominal frequency; None where there is no line


class MainsTracker:
    """Estimates each line's frequency from the mean advance of its phase from one hop to the next."""

    def __init__(self, channels: int) -> None:
        self.lines_hz: MainsLines = (None,) * len(NOMINAL_HZ)
        self._recent = [np.zeros((HOP_SAMPLES, channels))]  # hops, from the last of the review before
        self._mean_advance = np.zeros(
            (len(NOMINAL_HZ), channels), dtype=complex
        )  # beyond that of the nominal frequency
        self._hops = 0

    def update(self, signal: Floats) -> bool:
        """Learn from (HOP_SAMPLES, channels), and tell whether a line has just been found."""
        self._recent.append(signal)
        if len(self._recent) <= (REVIEW_HOPS if self._hops < MEMORY_HOPS else SETTLED_REVIEW_HOPS):
            return False
        hops, self._recent = np.array(self._recent), self._recent[-1:]
        phasors = _DEMODULATORS.real @ hops + 1j * (_DEMODULATORS.imag @ hops)
        phasors /= abs(phasors) + TINY  # only the phase counts, so that a QRS has no extra weight
        advances = (phasors[1:] * phasors[:-1].conj()).sum(axis=0) / _NOMINAL_ADVANCE
        count = len(hops) - (1 if self._hops else 2)  # the first hop has no predecessor
        self._hops += len(hops) - 1
        self._mean_advance += (advances - count * self._mean_advance) / min(self._hops - 1, MEMORY_HOPS)
        absent_before = self.lines_hz.count(None)
        self.lines_hz = tuple(map(self._line_hz, NOMINAL_HZ, self._mean_advance, self.lines_hz))
        return self.lines_hz.count(None) < absent_before

    def _line_hz(
        self, nominal_hz: float, advance: NDArray[np.complex128], old_hz: float | None
    ) -> float | None:
        coherence = abs(advance)
        by_chance = min(self._hops, 2 * MEMORY_HOPS) ** -0.5
        needed = max(PRESENT_COHERENCE, CHANCE_MARGIN * by_chance) if old_hz is None else ABSENT_COHERENCE
        if coherence.max() < needed:
            return None
        weights = coherence**2 / (MAX_COHERENCE - coherence)
        hz = float(nominal_hz + np.angle(weights @ advance) / (2 * np.pi * HOP_S))
        if old_hz is not None and abs(hz - old_hz) < TUNING_STEP_HZ:
            return old_hz
        return round(hz / TUNING_STEP_HZ) * TUNING_STEP_HZ
