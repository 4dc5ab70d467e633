"""The wide band: any input rate to TRACE_FS, without drift or mains, and with no phase distortion."""

import math
from collections import deque
from functools import cache

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S, Hop, Layout
from processors.dsp.resampling import Resampler
from processors.morphology.events import TRACE_FS

HOP = round(TRACE_FS * HOP_S)
STEP_HOPS = 4  # the path works on this many at once, since on a few leads each call costs more than its sums
STEP_S, STEP = STEP_HOPS * HOP_S, STEP_HOPS * HOP
LOW_PASS_HZ = 150.0  # Mantini's upper edge
NOTCH_HZ = 0.7  # the lower edge, and half the width of each mains notch: under the slowest heart
NOTCHES_HZ = (0.0, 50.0, 60.0, 100.0, 120.0, 150.0)  # drift, and both mains so that nobody has to set it
REACH = 7  # hops that the notches look ahead and back
_RESAMPLER_LAG = 8
LAG = REACH * HOP + _RESAMPLER_LAG  # samples
HOP_MEANS = np.eye(STEP_HOPS).repeat(HOP, axis=1) / HOP  # from a step's samples to each hop's mean
_SHAPES = 8
_SPAN = (2 * REACH + STEP_HOPS) * _SHAPES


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
    """Gives STEP samples at a time, LAG samples late. Every filter is symmetric, so no wave moves."""

    def __init__(self, layout: Layout) -> None:
        low_pass_hz = min(LOW_PASS_HZ, 0.42 * layout.fs)
        self._resampler = Resampler(layout, TRACE_FS, low_pass_hz, _RESAMPLER_LAG / TRACE_FS)
        bases, mixers = zip(*map(_narrow_band, NOTCHES_HZ), strict=True)
        self._basis, self._mixers = np.vstack(bases), np.array(mixers)
        self._sizes = np.zeros((len(NOTCHES_HZ), _SPAN, layout.channels))
        hops = REACH + STEP_HOPS
        self._hops = deque([np.zeros((HOP, layout.channels))] * hops, maxlen=hops)

    def add(self, hop: Hop) -> None:
        self._hops.append(self._resampler.update(hop))

    def filter(self) -> tuple[Floats, Floats]:
        """Call once every STEP_HOPS hops. Gives (STEP, channels) samples, and the level that each hop had."""
        hops, bands = list(self._hops), len(NOTCHES_HZ)
        new = (self._basis @ np.array(hops[REACH:])).reshape(STEP_HOPS, bands, _SHAPES, -1)
        kept = self._sizes[:, STEP_HOPS * _SHAPES :]
        self._sizes = np.concatenate([kept, *new], axis=1)
        sizes = (self._mixers @ self._sizes).reshape(bands, STEP_HOPS, _SHAPES, -1).swapaxes(0, 1)
        unwanted = (self._basis.T @ sizes.reshape(STEP_HOPS, bands * _SHAPES, -1)).reshape(STEP, -1)
        return np.concatenate(hops[:STEP_HOPS]) - unwanted, HOP_MEANS @ unwanted


@cache
def _narrow_band(hz: float) -> tuple[Floats, Floats]:
    """The filter that passes only what is within NOTCH_HZ of a frequency, in two small factors.

    Its kernel is seconds long, but within one hop so narrow a band takes few shapes. The first factor
    holds those shapes; the second gives their sizes in the hops of a step from those in all the hops around.
    """
    reach = REACH * HOP
    carrier = (2 if hz else 1) * np.cos(2 * math.pi * hz * np.arange(-reach, reach + 1) / TRACE_FS)
    matrix = sliding(kaiser_low_pass(NOTCH_HZ / TRACE_FS, reach, 4.5) * carrier, HOP)
    # A sine whose size changes slowly is that sine times a low polynomial; for drift, just the polynomial.
    turns = 2 * math.pi * hz * np.arange(HOP) / TRACE_FS
    polynomials = np.vander(np.linspace(-1, 1, HOP), _SHAPES // 2 if hz else _SHAPES).T
    shapes = np.vstack([polynomials * np.cos(turns), polynomials * np.sin(turns)]) if hz else polynomials
    basis = np.linalg.qr(shapes.T)[0].T
    mixer = ((basis @ matrix).reshape(_SHAPES, -1, HOP) @ basis.T).reshape(_SHAPES, -1)
    if hz:  # an electrode's offset is so large that even a trace of it would show as mains
        offset = np.resize(basis.sum(axis=1), mixer.shape[1])
        mixer -= np.outer(mixer @ offset, offset) / (offset @ offset)
    places = range(0, STEP_HOPS * _SHAPES, _SHAPES)
    return basis, np.vstack([np.pad(mixer, ((0, 0), (place, places[-1] - place))) for place in places])
