"""Finds out whether there is mains interference, and at exactly what frequency.

A notch takes some of a fetal QRS with it, the more the wider it is. A narrow one must sit on the
line, and the grid and the amplifier's clock both wander.
"""

import numpy as np
from numpy.typing import NDArray

from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S
from processors.dsp.working_rate import RATE, STEP

NOMINAL_HZ = np.array([50.0, 60.0])  # both, so that nobody has to set it
PRESENT, ABSENT = 0.6, 0.3  # the steadiness of a line's phase from hop to hop, on the best channel
MEMORY_HOPS, REVIEW_HOPS = 32, 4
TUNING_HZ = 0.02
_PROBES = np.hanning(STEP + 2)[1:-1] * np.exp(-2j * np.pi * NOMINAL_HZ[:, None] * np.arange(STEP) / RATE)
_NOMINAL_TURN = np.exp(-2j * np.pi * NOMINAL_HZ[:, None] * HOP_S)

Lines = tuple[float | None, ...]  # in Hz, for each nominal frequency; None where there is no line


class MainsTracker:
    def __init__(self, channels: int) -> None:
        self.lines_hz: Lines = (None,) * len(NOMINAL_HZ)
        self._phasors = [np.zeros((len(NOMINAL_HZ), channels), dtype=complex)]
        self._turn = np.zeros_like(self._phasors[0])
        self._hops = 0

    def update(self, signal: Floats) -> bool:
        """Learn from (STEP, channels), and tell whether a line has just been found."""
        self._phasors.append(_PROBES @ signal)
        if len(self._phasors) <= REVIEW_HOPS:
            return False
        phasors, self._phasors = np.array(self._phasors), self._phasors[-1:]
        phasors /= abs(phasors) + 1e-200  # only the phase counts, so that a QRS weighs no more than a lull
        turns = (phasors[1:] * phasors[:-1].conj()).sum(axis=0) * _NOMINAL_TURN
        count = REVIEW_HOPS - (not self._hops)
        self._hops += REVIEW_HOPS
        self._turn += (turns - count * self._turn) / min(self._hops - 1, MEMORY_HOPS)
        before, self.lines_hz = self.lines_hz, tuple(map(self._line, NOMINAL_HZ, self._turn, self.lines_hz))
        return self.lines_hz.count(None) < before.count(None)

    def _line(self, nominal_hz: float, turn: NDArray[np.complex128], old_hz: float | None) -> float | None:
        steadiness = abs(turn)
        chance = 1 / min(self._hops, 2 * MEMORY_HOPS) ** 0.5
        if steadiness.max() < (max(PRESENT, 1.9 * chance) if old_hz is None else ABSENT):
            return None
        weights = steadiness**2 / (1.01 - steadiness)
        hz = float(nominal_hz + np.angle(weights @ turn) / (2 * np.pi * HOP_S))
        if old_hz is not None and abs(hz - old_hz) < TUNING_HZ:
            return old_hz
        return round(hz / TUNING_HZ) * TUNING_HZ
