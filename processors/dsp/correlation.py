"""Sliding windows, and correlation with a multichannel template."""

import numpy as np

from processors.dsp.arrays import Floats


def sliding_windows(signal: Floats, length: int) -> Floats:
    """(windows, length * channels): every run of `length` samples of a contiguous (samples, ...) signal.

    Nothing is copied. NumPy's `sliding_window_view` gives the same, but its checks cost more than
    the short products that follow.
    """
    shape = (len(signal) - length + 1, length * signal.size // len(signal))
    return np.ndarray(shape, signal.dtype, signal, 0, (signal.strides[0], signal.itemsize))


def correlate(signal: Floats, templates: Floats) -> Floats:
    """(templates, windows): the dot product of each (length, channels) template with every run of the signal.

    Each row of a template is multiplied with the whole signal, and the products are added along diagonals.
    That spares BLAS a copy of the overlapping windows.
    """
    count, length, channels = templates.shape
    products = templates.reshape(-1, channels).dot(signal.T)
    row, sample = products.strides
    shape = count, length, len(signal) - length + 1
    sums: Floats = np.ndarray(shape, float, products, 0, (length * row, row + sample, sample)).sum(axis=1)
    return sums


def best_alignment(wave: Floats, other: Floats, max_shift: int) -> float:
    """The largest dot product of two (samples, channels) waves, with one shifted circularly."""
    wrapped = np.concatenate([other[-max_shift:], other, other[:max_shift]])
    return float(correlate(wrapped, wave[None]).max())
