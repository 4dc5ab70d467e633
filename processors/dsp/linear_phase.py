"""Symmetric FIR filters, which delay every frequency alike and so keep the shape of a wave."""

import numpy as np

from processors.dsp.arrays import Floats


def kaiser_low_pass(cycles_per_sample: float, half_length: int, beta: float) -> Floats:
    """A windowed-sinc kernel of unit gain, with `half_length` taps on each side of its centre.

    It equals `scipy.signal.firwin` with a Kaiser window. Importing `scipy.signal` takes about a second,
    which is as long as the analysis of a minute on four leads.
    """
    kernel: Floats = np.sinc(2 * cycles_per_sample * np.arange(-half_length, half_length + 1))
    kernel *= np.kaiser(len(kernel), beta)
    kernel /= kernel.sum()
    return kernel


def convolution_matrix(kernel: Floats, outputs: int) -> Floats:
    """(outputs, taps + outputs - 1): its product with so many samples is their `valid` convolution."""
    padded = np.pad(kernel, outputs - 1)
    return np.lib.stride_tricks.sliding_window_view(padded, len(kernel) + outputs - 1)[::-1].copy()
