"""Tapers. They equal those of `scipy.signal.windows`, which takes a second to import."""

import numpy as np

from processors.dsp.arrays import Floats


def open_hann(length: int) -> Floats:
    """A Hann window without the zeros at its two ends."""
    return np.hanning(length + 2)[1:-1]


def flat_top(length: int) -> Floats:
    """A taper that is 1 over about its middle half, and keeps a wave's ends from making steps."""
    return np.minimum(1, 2.5 * open_hann(length))


def tukey(length: int, tapered_share: float) -> Floats:
    """Flat, with half a cosine over `tapered_share` / 2 of the length at each end."""
    from_end = 1 - abs(np.linspace(-1, 1, length))
    return np.sin(np.pi / 2 * np.minimum(from_end / tapered_share, 1)) ** 2
