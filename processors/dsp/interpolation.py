"""Band-limited interpolation between samples, with a Lanczos kernel."""

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.correlation import sliding_windows

TAPS_BEFORE = 3  # input samples that the kernel needs before an output's whole position
TAPS_AFTER = 4  # and after it
FRACTIONS = 128  # kernels per sample: 30 µs apart at the working rate


def _lanczos_kernels() -> Floats:
    offsets = np.arange(-TAPS_BEFORE, TAPS_AFTER + 1) - np.linspace(0, 1, FRACTIONS + 1)[:, None]
    kernels: Floats = np.sinc(offsets) * np.sinc(offsets / TAPS_AFTER)
    kernels /= kernels.sum(axis=1, keepdims=True)
    return kernels


_KERNELS = _lanczos_kernels()


def advance(signal: Floats, fraction: float) -> Floats:
    """A contiguous (samples, ...) signal, read `fraction` (0 to 1) of a sample later.

    The result lacks the first TAPS_BEFORE and the last TAPS_AFTER samples.
    """
    length = len(signal) - TAPS_BEFORE - TAPS_AFTER
    result: Floats = _KERNELS[round(fraction * FRACTIONS)].dot(sliding_windows(signal, length))
    return result.reshape(length, *signal.shape[1:])
