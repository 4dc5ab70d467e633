"""Sliding windows, and correlation with a multichannel template."""

import numpy as np

from processors.dsp.arrays import Floats


def sliding_windows(signal: Floats, length: int) -> Floats:
    """(windows, length * channels): every run of `length` samples of a contiguous (samples, ...) signal.

    Nothing is copied. NumPy's `sliding_window_view` gives the same, but its checks cost more than
    the short products that follow.
    """
    shape = (len(signal) - length + 1, length * signal[0].size)
    return np.ndarray(shape, signal.dtype, signal, 0, (signal.strides[0], signal.itemsize))


def correlate(signal: Floats, template: Floats) -> Floats:
    """(windows,): the dot product of a (length, channels) template with every run of the signal."""
    products: Floats = sliding_windows(np.ascontiguousarray(signal), len(template)) @ template.ravel()
    return products
