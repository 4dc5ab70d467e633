"""One heart's separated trace, its Kaiser smoothing and its signal-to-noise ratio."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from processors.dsp.arrays import Floats
from processors.morphology.band import HOP, STEP, STEP_HOPS, STEP_S, kaiser_low_pass, samples
from processors.morphology.events import TRACE_FS
from processors.morphology.history import History

SMOOTHING_HZ = 65.0  # keeps a fetal R wave to within a few percent
LOOK_AHEAD = samples(0.024)
SNR_STEPS = round(8.0 / STEP_S)
_KAISER = kaiser_low_pass(SMOOTHING_HZ / TRACE_FS, LOOK_AHEAD, 4.0)
_RISE = np.arange(1, HOP + 1) / HOP
_END = 0.8 * _RISE / (_RISE @ _RISE)  # fits the level at a hop's end; a full fit would overshoot
_CARRY = float(_END @ (1 - _RISE))  # what the level at its start adds to that fit
_LINES = np.array(
    [np.interp(np.arange(1, STEP + 1), range(0, STEP + 1, HOP), knot) for knot in np.eye(STEP_HOPS + 1)]
)


class Stretch(NamedTuple):
    """One step of a trace, with the signal-to-noise ratios of the last SNR_STEPS."""

    plain: Floats
    smoothed: Floats
    snr_db: float | None
    smoothed_snr_db: float | None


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
        self._energies: deque[tuple[float, float, float]] = deque(maxlen=SNR_STEPS)

    def extend(self, stop: int, expected: Floats, unexpected: Floats) -> Stretch:
        """Add the STEP samples before `stop`. Gives as many, from LOOK_AHEAD earlier."""
        recent = self.history.view(stop - STEP - LOOK_AHEAD, stop)
        rough = np.add(expected, unexpected, out=recent[LOOK_AHEAD:])
        if self._level:
            levels = [self._wander]
            for fit in (unexpected.reshape(STEP_HOPS, HOP) @ _END).tolist():
                levels.append(fit - _CARRY * levels[-1])
            rough, self._wander = rough - np.dot(levels, _LINES), levels[-1]
        self._rough = np.concatenate([self._rough[STEP:], rough])
        self._expected = np.concatenate([self._expected[STEP:], expected])
        smoothed: Floats = np.correlate(self._rough, _KAISER)
        error = smoothed - self._expected[:STEP]
        self._energies.append(
            (float(expected.dot(expected)), float(unexpected.dot(unexpected)), float(error.dot(error)))
        )
        signal, noise, smoothed_noise = map(sum, zip(*self._energies, strict=True))
        return Stretch(
            recent[:STEP].copy(), smoothed, _decibels(signal, noise), _decibels(signal, smoothed_noise)
        )

    def restart(self, stop: int) -> None:
        """Let nothing of an earlier stretch show in the one that begins at `stop`."""
        self.history.view(stop - LOOK_AHEAD, stop)[:] = self._rough[:] = self._expected[:] = 0.0
        self._wander = 0.0
        self._energies.clear()


def _decibels(signal: float, noise: float) -> float | None:
    return round(10 * math.log10(signal / noise), 1) if signal > 0 and noise > 0 else None
