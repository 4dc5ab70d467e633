"""One heart's separated trace, its Kaiser smoothing and its signal-to-noise ratio."""

import math
from collections import deque

import numpy as np

from processors._hop import HOP_S, Floats
from processors._morphology.band import STEP, kaiser_low_pass, samples
from processors._morphology.events import TRACE_FS
from processors._morphology.history import History

SMOOTHING_HZ = 65.0  # keeps a fetal R wave to within a few percent
LOOK_AHEAD = samples(0.024)
SNR_HOPS = round(8.0 / HOP_S)
_KAISER = kaiser_low_pass(SMOOTHING_HZ / TRACE_FS, LOOK_AHEAD, 4.0)
_RISE = np.arange(1, STEP + 1) / STEP
_LINE = np.array([1 - _RISE, _RISE])  # from a hop's first level to its last
_END = 0.8 * _RISE / (_RISE @ _RISE)  # fits the last level; a full fit would overshoot
_CARRY = float(_END @ _LINE[0])  # what the first level adds to that fit


class Trace:
    """The noise is all that differs from the heart's usual beat, what smoothing does to it included.

    With `level`, the smoothed trace also loses the wander that is slower than a fetal heart but too quick
    for the drift filter. That is judged without the usual beat, whose waves so keep their shape.
    """

    def __init__(self, *, level: bool) -> None:
        self.history = History()
        self._level = level
        self._wander = 0.0
        self._rough = np.zeros(STEP + 2 * LOOK_AHEAD)
        self._expected = np.zeros(STEP + LOOK_AHEAD)
        self._energies: deque[tuple[float, float, float]] = deque(maxlen=SNR_HOPS)

    def extend(self, stop: int, expected: Floats, unexpected: Floats) -> tuple[Floats, Floats]:
        """Add the STEP samples before `stop`. Gives the plain and smoothed ones LOOK_AHEAD earlier."""
        recent = self.history.view(stop - STEP - LOOK_AHEAD, stop)
        rough = np.add(expected, unexpected, out=recent[LOOK_AHEAD:])
        if self._level:
            before, self._wander = self._wander, float(_END @ unexpected) - _CARRY * self._wander
            rough = rough - np.dot((before, self._wander), _LINE)
        self._rough = np.concatenate([self._rough[STEP:], rough])
        self._expected = np.concatenate([self._expected[STEP:], expected])
        smoothed: Floats = np.correlate(self._rough, _KAISER)
        error = smoothed - self._expected[:STEP]
        self._energies.append(
            (float(expected.dot(expected)), float(unexpected.dot(unexpected)), float(error.dot(error)))
        )
        return recent[:STEP].copy(), smoothed

    def restart(self, stop: int) -> None:
        """Let nothing of an earlier stretch show in the one that begins at `stop`."""
        self.history.view(stop - LOOK_AHEAD, stop)[:] = self._rough[:] = self._expected[:] = self._wander = (
            0.0
        )
        self._energies.clear()

    @property
    def snrs_db(self) -> tuple[float | None, float | None]:
        """Plain, and smoothed."""
        signal, noise, smoothed_noise = map(sum, zip(*self._energies, strict=True))
        return _decibels(signal, noise), _decibels(signal, smoothed_noise)


def _decibels(signal: float, noise: float) -> float | None:
    return round(10 * math.log10(signal / noise), 1) if signal > 0 and noise > 0 else None
