"""Changes the sampling rate hop by hop, by matrix products.

scipy.signal.resample_poly does not serve here: it keeps no state between calls, and needs a ratio
of small whole numbers, whereas devices state rates such as 499.83 Hz.
"""

import math

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S, Hop, Layout

TIMING_HZ = 8000.0  # a hop's start is placed to within one period of this
MANY_CHANNELS = 16  # from here on it pays to skip the zeros of the matrix, by cutting it into strips
STRIPS = 6  # more would save fewer multiplications than their calls cost
NEGLIGIBLE = 1e-15  # a coefficient of the matrix that counts as zero

_Strip = tuple[slice, slice, Floats]  # its outputs, its inputs, and the matrix between them


class Resampler:
    """A Hann-windowed sinc low-pass, whose output sample n shows the input at n / rate - delay_s.

    `rate` must give a whole number of samples per hop. `delay_s` is half the length of the kernel.
    """

    def __init__(self, layout: Layout, rate: int, low_pass_hz: float, delay_s: float) -> None:
        self._fs = layout.fs
        self._low_pass_hz = low_pass_hz
        self._delay_s = delay_s
        self._outputs_s = np.arange(round(rate * HOP_S)) / rate - delay_s
        self._past = np.zeros((math.ceil(2 * delay_s * layout.fs), layout.channels))
        self._phases = math.ceil(TIMING_HZ / layout.fs)
        self._strip_count = STRIPS if layout.channels >= MANY_CHANNELS else 1
        self._strips: dict[tuple[int, int], list[_Strip]] = {}

    def update(self, hop: Hop) -> Floats:
        """(rate * HOP_S, channels), in the input's unit."""
        signal = np.concatenate([self._past, hop.samples])
        self._past = signal[len(hop.samples) :]
        # Where a hop is not a whole number of samples, its start moves about within one.
        key = len(signal), round(self._phases * (hop.first - (hop.end_s - HOP_S) * self._fs))
        if key not in self._strips:
            self._strips[key] = _strips_of(self._matrix(*key), self._strip_count)
        resampled = np.empty((len(self._outputs_s), signal.shape[1]))
        for outputs, inputs, matrix in self._strips[key]:
            np.matmul(matrix, signal[inputs], out=resampled[outputs])
        return resampled

    def _matrix(self, length: int, phase: int) -> Floats:
        inputs_s = (np.arange(length) - len(self._past) + phase / self._phases) / self._fs
        lag_s = self._outputs_s[:, None] - inputs_s
        window = np.cos(np.pi / 2 * np.clip(lag_s / self._delay_s, -1, 1)) ** 2
        kernel: Floats = window * np.sinc(2 * self._low_pass_hz * lag_s)
        kernel /= kernel.sum(axis=1, keepdims=True)
        return kernel


def _strips_of(matrix: Floats, count: int) -> list[_Strip]:
    strips = []
    for rows in np.array_split(np.arange(len(matrix)), count):
        columns = np.flatnonzero(np.abs(matrix[rows]).max(axis=0) > NEGLIGIBLE)
        outputs, inputs = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
        strips.append((outputs, inputs, matrix[outputs, inputs].copy()))
    return strips
