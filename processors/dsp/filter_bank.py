"""Splits the working signal into overlapping frequency bands that add up to it again."""

from functools import cache

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import RATE, windows

CENTRES_HZ = (10.0, 18.0, 28.0, 40.0, 55.0, 80.0)
TOP_HZ = (75.0, 95.0)  # the last band fades over this range, above which conditioning left nothing
REACH = 16  # samples on each side of a band filter's centre


def split(signal: Floats) -> Floats:
    """(bands, samples, channels) of a (samples, channels) signal, without delay."""
    padded = np.zeros((len(signal) + 2 * REACH, signal.shape[1]))
    padded[REACH:-REACH] = signal
    return (_kernels() @ windows(padded, len(signal))).reshape(-1, *signal.shape)


def covariance(in_bands: Floats) -> Floats:
    """(..., bands, channels, channels) of (..., bands, samples, channels). Unit white noise gives 1."""
    scale = 1 / (in_bands.shape[-2] * _noise_gains()[:, None, None])
    result: Floats = np.ascontiguousarray(in_bands.swapaxes(-1, -2)) @ in_bands * scale
    return result


@cache
def shares() -> Floats:
    """How much of the whole spectrum each band covers."""
    return _kernels()[:, REACH].copy()


@cache
def _noise_gains() -> Floats:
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
