"""One heart's separated trace, its Kaiser smoothing and its signal-to-noise ratio (Comani et al. 2005)."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.linear_phase import kaiser_low_pass
from processors.dsp.ring_buffer import RingBuffer
from processors.morphology.events import TRACE_FS
from processors.morphology.timebase import (
    BLOCK_SAMPLES,
    HISTORY_SAMPLES,
    HOP_SAMPLES,
    HOPS_PER_BLOCK,
    blocks,
    samples,
)

SMOOTHING_HZ = 65.0  # keeps a fetal R wave to within a few percent
SMOOTHING_HALF_LENGTH_S = 0.024
SMOOTHING_KAISER_BETA = 4.0  # about 45 dB in the stop band
SNR_WINDOW_S = 8.0  # many whole cycles of any heart
WANDER_GAIN = 0.8  # of the least-squares level at each hop's end: a full fit would overshoot

LOOK_AHEAD = samples(SMOOTHING_HALF_LENGTH_S)
_SMOOTHER = kaiser_low_pass(SMOOTHING_HZ / TRACE_FS, LOOK_AHEAD, SMOOTHING_KAISER_BETA)
# Wander is modelled as a linear spline with a knot at each hop's end.
_RAMP = np.arange(1, HOP_SAMPLES + 1) / HOP_SAMPLES
_KNOT_FIT = WANDER_GAIN * _RAMP / (_RAMP @ _RAMP)  # from a hop's samples to the knot at its end
_PREVIOUS_KNOT_SHARE = float(_KNOT_FIT @ (1 - _RAMP))  # what the knot at its start adds to that fit
_SPLINE_BASIS = np.array(
    [
        np.interp(np.arange(1, BLOCK_SAMPLES + 1), range(0, BLOCK_SAMPLES + 1, HOP_SAMPLES), knot)
        for knot in np.eye(HOPS_PER_BLOCK + 1)
    ]
)


class TraceBlock(NamedTuple):
    """One block of a trace, with the signal-to-noise ratios of the last SNR_WINDOW_S."""

    plain: Floats
    smoothed: Floats
    snr_db: float | None
    smoothed_snr_db: float | None


class TraceBuilder:
    """The noise is all that differs from the heart's template, distortion by the smoothing included.

    With `remove_wander`, the smoothed trace also loses what is slower than a fetal heart but too quick for
    the drift filter. That is fitted on the residual, so the waves keep their shape.
    """

    def __init__(self, *, remove_wander: bool) -> None:
        self._history = RingBuffer(HISTORY_SAMPLES)
        self._remove_wander = remove_wander
        self._last_knot = 0.0
        self._unsmoothed = np.zeros(BLOCK_SAMPLES + 2 * LOOK_AHEAD)
        self._modelled = np.zeros(BLOCK_SAMPLES + LOOK_AHEAD)
        self._energies: deque[tuple[float, float, float]] = deque(maxlen=blocks(SNR_WINDOW_S))

    def extend(self, stop: int, modelled: Floats, residual: Floats) -> TraceBlock:
        """Add the block before sample `stop`, as its two (samples,) parts. The result is LOOK_AHEAD older."""
        recent = self._history.view(stop - BLOCK_SAMPLES - LOOK_AHEAD, stop)
        newest = np.add(modelled, residual, out=recent[LOOK_AHEAD:])
        if self._remove_wander:
            newest = newest - self._fit_wander(residual)
        self._unsmoothed = np.concatenate([self._unsmoothed[BLOCK_SAMPLES:], newest])
        self._modelled = np.concatenate([self._modelled[BLOCK_SAMPLES:], modelled])
        smoothed: Floats = np.correlate(self._unsmoothed, _SMOOTHER)
        error = smoothed - self._modelled[:BLOCK_SAMPLES]
        self._energies.append(
            (float(modelled.dot(modelled)), float(residual.dot(residual)), float(error.dot(error)))
        )
        signal, noise, smoothed_noise = map(sum, zip(*self._energies, strict=True))
        return TraceBlock(
            recent[:BLOCK_SAMPLES].copy(),
            smoothed,
            _decibels(signal, noise),
            _decibels(signal, smoothed_noise),
        )

    def between(self, start: int, stop: int) -> Floats:
        """The plain trace, within the last HISTORY_SAMPLES. It is valid until the next call."""
        return self._history.view(start, stop)

    def restart(self, start: int) -> None:
        """Let nothing of the earlier trace show in the block that begins at sample `start`."""
        self._history.view(start - LOOK_AHEAD, start)[:] = 0.0
        self._unsmoothed[:] = 0.0
        self._modelled[:] = 0.0
        self._last_knot = 0.0
        self._energies.clear()

    def _fit_wander(self, residual: Floats) -> Floats:
        knots = [self._last_knot]
        for fit in (residual.reshape(HOPS_PER_BLOCK, HOP_SAMPLES) @ _KNOT_FIT).tolist():
            knots.append(fit - _PREVIOUS_KNOT_SHARE * knots[-1])
        self._last_knot = knots[-1]
        wander: Floats = np.dot(knots, _SPLINE_BASIS)
        return wander


def _decibels(signal: float, noise: float) -> float | None:
    return round(10 * math.log10(signal / noise), 1) if signal > 0 and noise > 0 else None
