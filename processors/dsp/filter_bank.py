"""A linear-phase filter bank whose overlapping bands add up to the working signal again.

The bands are applied as matrix products: on a hop's few samples, scipy.signal.convolve would
spend longer in its calls than in its sums.
"""

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.linear_phase import convolution_matrix
from processors.dsp.windows import open_hann
from processors.dsp.working_rate import WORKING_FS, to_samples

CENTRES_HZ = (10.0, 18.0, 28.0, 40.0, 55.0, 80.0)  # of triangular bands, narrowest where a QRS has most
RISE_HZ = (2.0, 6.0)  # the first band fades in over this range, under which conditioning left nothing
FALL_HZ = (75.0, 95.0)  # and the last one fades out over this
REACH_SAMPLES = to_samples(0.0625)  # on each side of a kernel's centre: enough to resolve bands 8 Hz apart
STRIDE_SAMPLES = 16  # filtered by one product: with more, most of its matrix would be zeros


def _design_kernels() -> Floats:
    """(bands, taps), by frequency sampling. All share one window, so their sum stays flat."""
    hz = np.fft.rfftfreq(WORKING_FS, 1 / WORKING_FS)
    responses = np.array([np.interp(hz, CENTRES_HZ, peak) for peak in np.eye(len(CENTRES_HZ))])
    responses *= np.interp(hz, (*RISE_HZ, *FALL_HZ), (0, 1, 1, 0))
    taps = 2 * REACH_SAMPLES + 1
    kernels: Floats = np.roll(np.fft.irfft(responses), REACH_SAMPLES, axis=1)[:, :taps]
    return kernels * open_hann(taps) ** 0.5


_KERNELS = _design_kernels()
_MATRICES = np.array([convolution_matrix(kernel, STRIDE_SAMPLES) for kernel in _KERNELS])[:, None]
_NOISE_GAINS = (_KERNELS**2).sum(axis=1)[:, None, None]  # in each band, of white noise of unit power
BAND_SHARES = _KERNELS[:, REACH_SAMPLES]  # of the whole spectrum, that each band covers


def split_bands(signal: Floats, bands: slice = slice(None)) -> Floats:
    """(bands, samples, channels) of a (samples, channels) signal, without delay."""
    length, channels = signal.shape
    strides = -(-length // STRIDE_SAMPLES)
    padded = np.zeros((strides * STRIDE_SAMPLES + 2 * REACH_SAMPLES, channels))
    padded[REACH_SAMPLES : REACH_SAMPLES + length] = signal
    shape = strides, STRIDE_SAMPLES + 2 * REACH_SAMPLES, channels
    inputs: Floats = np.ndarray(
        shape, float, padded, 0, (STRIDE_SAMPLES * padded.strides[0], *padded.strides)
    )
    return (_MATRICES[bands] @ inputs).reshape(-1, strides * STRIDE_SAMPLES, channels)[:, :length]


def band_covariance(bands: Floats) -> Floats:
    """(..., bands, channels, channels) of (..., bands, samples, channels). Unit white noise gives 1."""
    scaled = np.multiply(bands.swapaxes(-1, -2), 1 / (bands.shape[-2] * _NOISE_GAINS), order="C")
    covariance: Floats = scaled @ bands
    return covariance
