"""Splits the working signal into overlapping frequency bands that add up to it again."""

from functools import cache

import numpy as np

from processors._hearts.tape import RATE, windows
from processors._hop import Floats

CENTRES_HZ = (9.0, 16.0, 26.0, 40.0, 62.0)
TOP_HZ = (75.0, 95.0)  # the last band fades over this range, above which conditioning left nothing
REACH = 20  # samples on each side of a band filter's centre


def split(signal: Floats) -> Floats:
    """(bands, samples, channels) of a (samples, channels) signal, without delay."""
    padded = np.zeros((len(signal) + 2 * REACH, signal.shape[1]))
    padded[REACH:-REACH] = signal
    return (_kernels() @ windows(padded, len(signal))).reshape(-1, *signal.shape)


@cache
def noise_gains() -> Floats:
    """The power in each band of white noise of unit power."""
    gains: Floats = (_kernels() ** 2).sum(axis=1)
    return gains


@cache
def _kernels() -> Floats:
    hz = np.fft.rfftfreq(RATE, 1 / RATE)
    responses = np.array([np.interp(hz, CENTRES_HZ, peak) for peak in np.eye(len(CENTRES_HZ))])
    responses *= np.interp(hz, (2.0, 6.0, *TOP_HZ), (0, 1, 1, 0))
    kernels = np.roll(np.fft.irfft(responses), REACH, axis=1)[:, : 2 * REACH + 1]
    return kernels * np.hanning(2 * REACH + 3)[1:-1] ** 0.5
