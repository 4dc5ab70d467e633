"""Resamples to TRACE_FS and removes baseline drift and mains, with linear phase."""

import math
from collections import deque
from functools import cache

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S, Hop, Layout
from processors.dsp.linear_phase import convolution_matrix, kaiser_low_pass
from processors.dsp.resampling import Resampler
from processors.morphology.events import TRACE_FS
from processors.morphology.timebase import BLOCK_SAMPLES, HOP_SAMPLES, HOPS_PER_BLOCK, samples

LOW_PASS_HZ = 150.0  # the upper edge of Mantini et al.
MAX_LOW_PASS_SHARE = 0.42  # of the input's rate, which leaves a transition band under its Nyquist frequency
RESAMPLER_DELAY_S = 0.016
NOTCHES_HZ = (0.0, 50.0, 60.0, 100.0, 120.0, 150.0)  # drift, and both mains, so that neither has to be set
NOTCH_HALF_WIDTH_HZ = 0.7  # also the high-pass edge, so it lies under the usual heart rates
NOTCH_HALF_LENGTH_S = 1.75  # of the kernel: what so narrow a notch needs
NOTCH_KAISER_BETA = 4.5  # about 50 dB in the stop band
BASIS_SIZE = 8  # functions that span one notch's band within one hop

NOTCH_HALF_LENGTH_HOPS = round(NOTCH_HALF_LENGTH_S / HOP_S)
DELAY_SAMPLES = samples(NOTCH_HALF_LENGTH_S) + samples(RESAMPLER_DELAY_S)
# (hops, samples): from a block to the mean of each of its hops.
HOP_MEANS = np.eye(HOPS_PER_BLOCK).repeat(HOP_SAMPLES, axis=1) / HOP_SAMPLES


class WideBandFilter:
    """Gives one block at a time, DELAY_SAMPLES late. Every filter is symmetric, so no wave is displaced.

    Each notch subtracts a narrow band-pass of the signal. Its kernel is seconds long, so it is applied in
    the low-rank form of `_factorised_band_pass` and not by convolution.
    """

    def __init__(self, layout: Layout) -> None:
        low_pass_hz = min(LOW_PASS_HZ, MAX_LOW_PASS_SHARE * layout.fs)
        self._resampler = Resampler(layout, TRACE_FS, low_pass_hz, RESAMPLER_DELAY_S)
        bases, filters = zip(*map(_factorised_band_pass, NOTCHES_HZ), strict=True)
        self._basis = np.vstack(bases)
        self._filters = np.array(filters)
        kernel_hops = 2 * NOTCH_HALF_LENGTH_HOPS + HOPS_PER_BLOCK
        self._coefficients = np.zeros((len(NOTCHES_HZ), kernel_hops * BASIS_SIZE, layout.channels))
        held_hops = NOTCH_HALF_LENGTH_HOPS + HOPS_PER_BLOCK
        self._hops = deque([np.zeros((HOP_SAMPLES, layout.channels))] * held_hops, maxlen=held_hops)

    def add(self, hop: Hop) -> None:
        self._hops.append(self._resampler.update(hop))

    def filter(self) -> tuple[Floats, Floats]:
        """The filtered (samples, channels) block, and the (hops, channels) mean level that was removed.

        Call it once every HOPS_PER_BLOCK hops.
        """
        hops = list(self._hops)
        bands = len(NOTCHES_HZ)
        newest = self._basis @ np.array(hops[NOTCH_HALF_LENGTH_HOPS:])
        kept = self._coefficients[:, HOPS_PER_BLOCK * BASIS_SIZE :]
        self._coefficients = np.concatenate(
            [kept, *newest.reshape(HOPS_PER_BLOCK, bands, BASIS_SIZE, -1)], axis=1
        )
        passed = (self._filters @ self._coefficients).reshape(bands, HOPS_PER_BLOCK, BASIS_SIZE, -1)
        by_hop = passed.swapaxes(0, 1).reshape(HOPS_PER_BLOCK, bands * BASIS_SIZE, -1)
        removed = (self._basis.T @ by_hop).reshape(BLOCK_SAMPLES, -1)
        return np.concatenate(hops[:HOPS_PER_BLOCK]) - removed, HOP_MEANS @ removed


@cache
def _factorised_band_pass(centre_hz: float) -> tuple[Floats, Floats]:
    """The filter that passes NOTCH_HALF_WIDTH_HZ about a frequency, as two small matrices.

    The first, (BASIS_SIZE, HOP_SAMPLES), is an orthonormal basis of that band within one hop. The second
    maps the coefficients of all the input hops under the kernel to those of one block's output hops.
    """
    half_length = samples(NOTCH_HALF_LENGTH_S)
    taps = np.arange(-half_length, half_length + 1)
    carrier = (2 if centre_hz else 1) * np.cos(2 * math.pi * centre_hz * taps / TRACE_FS)
    kernel = kaiser_low_pass(NOTCH_HALF_WIDTH_HZ / TRACE_FS, half_length, NOTCH_KAISER_BETA) * carrier
    # A slowly modulated sinusoid is the carrier times a low-order polynomial. Drift has no carrier.
    functions = np.vander(np.linspace(-1, 1, HOP_SAMPLES), BASIS_SIZE // 2 if centre_hz else BASIS_SIZE).T
    if centre_hz:
        phases = 2 * math.pi * centre_hz * np.arange(HOP_SAMPLES) / TRACE_FS
        functions = np.vstack([functions * np.cos(phases), functions * np.sin(phases)])
    basis = np.linalg.qr(functions.T)[0].T
    by_input_hop = (basis @ convolution_matrix(kernel, HOP_SAMPLES)).reshape(BASIS_SIZE, -1, HOP_SAMPLES)
    one_hop = (by_input_hop @ basis.T).reshape(BASIS_SIZE, -1)
    if centre_hz:  # force a zero at 0 Hz: an electrode's offset is so large that any leakage would show
        constant = np.resize(basis.sum(axis=1), one_hop.shape[1])
        one_hop -= np.outer(one_hop @ constant, constant) / (constant @ constant)
    shifts = range(0, HOPS_PER_BLOCK * BASIS_SIZE, BASIS_SIZE)
    return basis, np.vstack([np.pad(one_hop, ((0, 0), (shift, shifts[-1] - shift))) for shift in shifts])
