"""A summary of a short wave's spectrum."""

import numpy as np

from processors.dsp.arrays import TINY, Floats
from processors.dsp.working_rate import WORKING_FS


def spectral_centroid_hz(wave: Floats) -> float:
    """The mean frequency of a (samples, channels) wave at the working rate: the wider a QRS, the lower."""
    power = (abs(np.fft.rfft(wave, WORKING_FS, axis=0)) ** 2).sum(axis=1)
    return float(np.arange(len(power)) @ power / (power.sum() + TINY))
