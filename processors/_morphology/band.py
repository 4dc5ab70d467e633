"""The wide band: any input rate to TRACE_FS, without drift or mains, and with no phase distortion."""

import math
from collections import deque
from functools import cache

import numpy as np

from processors._filters import Resampler
from processors._hop import HOP_S, Floats, Hop, Layout
from processors._morphology.events import TRACE_FS

STEP = round(TRACE_FS * HOP_S)
LOW_PASS_HZ = 150.0  # Mantini's upper edge
NOTCH_HZ = 0.7  # the lower edge, and half the width of each mains notch: under the slowest heart
NOTCHES_HZ = (0.0, 50.0, 60.0, 100.0, 120.0, 150.0)  # drift, and both mains so that nobody has to set it
REACH = 7  # hops that the notches look ahead and back
_RESAMPLER_LAG = 8
LAG = REACH * STEP + _RESAMPLER_LAG  # samples
MEAN = np.full(STEP, 1 / STEP)  # a product with this is several times quicker than ndarray.mean
_SHAPES = 8
_SPAN = (2 * REACH + 1) * _SHAPES


def samples(seconds: float) -> int:
    return round(seconds * TRACE_FS)


def kaiser_low_pass(cycles_per_sample: float, reach: int, beta: float) -> Floats:
    """A symmetric kernel of unit gain, with `reach` taps on each side of its middle."""
    kernel: Floats = np.sinc(2 * cycles_per_sample * np.arange(-reach, reach + 1))
    kernel *= np.kaiser(len(kernel), beta)
    kernel /= kernel.sum()
    return kernel


def sliding(kernel: Floats, outputs: int) -> Floats:
    """The matrix that applies a symmetric kernel at so many successive places."""
    padded = np.pad(kernel, outputs - 1)
    return np.lib.stride_tricks.sliding_window_view(padded, len(kernel) + outputs - 1)[::-1].copy()


class WideBand:
    """Gives STEP samples for each hop, LAG samples late. Every filter is symmetric, so no wave moves."""

    def __init__(self, layout: Layout) -> None:
        low_pass_hz = min(LOW_PASS_HZ, 0.42 * layout.fs)
        self._resampler = Resampler(layout, TRACE_FS, low_pass_hz, _RESAMPLER_LAG / TRACE_FS)
        bases, mixers = zip(*map(_narrow_band, NOTCHES_HZ), strict=True)
        self._basis = np.vstack(bases)
        self._mixers = np.tile(mixers, 2)  # twice over, so that a slice fits the ring wherever it starts
        self._ring = np.zeros((len(NOTCHES_HZ), _SPAN, layout.channels))
        self._oldest = 0
        self._waiting = deque([np.zeros((STEP, layout.channels))] * REACH)

    def update(self, hop: Hop) -> tuple[Floats, Floats]:
        """The filtered (STEP, channels) samples, and the (channels,) level that they had."""
        resampled = self._resampler.update(hop)
        self._waiting.append(resampled)
        sizes = (self._basis @ resampled).reshape(len(NOTCHES_HZ), _SHAPES, -1)
        self._ring[:, self._oldest : self._oldest + _SHAPES] = sizes
        self._oldest = (self._oldest + _SHAPES) % _SPAN
        sizes = self._mixers[:, :, _SPAN - self._oldest : 2 * _SPAN - self._oldest] @ self._ring
        unwanted = self._basis.T @ sizes.reshape(len(self._basis), -1)
        return self._waiting.popleft() - unwanted, MEAN @ unwanted


@cache
def _narrow_band(hz: float) -> tuple[Floats, Floats]:
    """The filter that passes only what is within NOTCH_HZ of a frequency, in two small factors.

    Its kernel is seconds long, but within one hop so narrow a band takes few shapes. The first factor
    holds those shapes; the second gives their sizes in the middle hop from those in all the hops.
    """
    reach = REACH * STEP
    carrier = (2 if hz else 1) * np.cos(2 * math.pi * hz * np.arange(-reach, reach + 1) / TRACE_FS)
    matrix = sliding(kaiser_low_pass(NOTCH_HZ / TRACE_FS, reach, 4.5) * carrier, STEP)
    # A sine whose size changes slowly is that sine times a low polynomial; for drift, just the polynomial.
    turns = 2 * math.pi * hz * np.arange(STEP) / TRACE_FS
    polynomials = np.vander(np.linspace(-1, 1, STEP), _SHAPES // 2 if hz else _SHAPES).T
    shapes = np.vstack([polynomials * np.cos(turns), polynomials * np.sin(turns)]) if hz else polynomials
    basis = np.linalg.qr(shapes.T)[0].T
    mixer = ((basis @ matrix).reshape(_SHAPES, -1, STEP) @ basis.T).reshape(_SHAPES, _SPAN)
    if hz:  # an electrode's offset is so large that even a trace of it would show as mains
        offset = np.resize(basis.sum(axis=1), _SPAN)
        mixer -= np.outer(mixer @ offset, offset) / (offset @ offset)
    return basis, mixer
