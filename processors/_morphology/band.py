"""The wide band: any input rate to TRACE_FS, without drift or mains, and with no phase distortion."""

import math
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
    return np.array([np.pad(kernel, (place, outputs - 1 - place)) for place in range(outputs)])


class WideBand:
    """Gives STEP samples for each hop, LAG samples late. Every filter is symmetric, so no wave moves."""

    def __init__(self, layout: Layout) -> None:
        low_pass_hz = min(LOW_PASS_HZ, 0.42 * layout.fs)
        self._resampler = Resampler(layout, TRACE_FS, low_pass_hz, _RESAMPLER_LAG / TRACE_FS)
        self._basis, self._mixer = _notches()
        self._waiting = [np.zeros((STEP, layout.channels))] * REACH
        self._terms = np.zeros((self._mixer.shape[1], layout.channels))

    def update(self, hop: Hop) -> tuple[Floats, Floats]:
        """The filtered (STEP, channels) samples, and the (channels,) level that they had."""
        self._waiting.append(self._resampler.update(hop))
        rank = len(self._basis)
        self._terms[:-rank] = self._terms[rank:]
        self._terms[-rank:] = self._basis @ self._waiting[-1]
        unwanted = self._basis.T @ (self._mixer @ self._terms)
        return self._waiting.pop(0) - unwanted, MEAN @ unwanted


MEAN = np.full(STEP, 1 / STEP)  # a product with this is several times quicker than ndarray.mean


@cache
def _notches() -> tuple[Floats, Floats]:
    """The filter that passes only drift and mains, in two small factors.

    Its kernel is seconds long, but within one hop so narrow a band takes few shapes. The first factor
    holds those shapes; the second gives their sizes in the middle hop from those in all the hops.
    """
    reach = REACH * STEP
    lags_s = np.arange(-reach, reach + 1) / TRACE_FS
    carriers = sum((2 if hz else 1) * np.cos(2 * math.pi * hz * lags_s) for hz in NOTCHES_HZ)
    matrix = sliding(kaiser_low_pass(NOTCH_HZ / TRACE_FS, reach, 4.5) * carriers, STEP)
    powers, shapes = np.linalg.eigh(matrix @ matrix.T)
    basis = np.ascontiguousarray(shapes.T[powers > 1e-7 * powers[-1]])
    mixer = (basis @ matrix).reshape(len(basis), -1, STEP) @ basis.T
    return basis, mixer.reshape(len(basis), -1)
