"""Two ways to take the local baseline out of a short window."""

from functools import cache

import numpy as np

from processors.dsp.arrays import Floats


def detrended(window: Floats) -> Floats:
    """A (samples, ...) window less its least-squares line."""
    basis = _line_basis(len(window))
    rest: Floats = window - basis.T @ (basis @ window)
    return rest


def less_end_line(window: Floats, width: int) -> Floats:
    """A (samples, channels) window less the line that joins its ends, each the mean of `width` samples."""
    first = window[:width].sum(axis=0) / width
    last = window[-width:].sum(axis=0) / width
    rest: Floats = window - first - np.arange(len(window))[:, None] * ((last - first) / (len(window) - 1))
    return rest


@cache
def _line_basis(length: int) -> Floats:
    ramp = np.arange(length) - (length - 1) / 2
    return np.array([np.full(length, length**-0.5), ramp / np.sqrt(ramp @ ramp)])
