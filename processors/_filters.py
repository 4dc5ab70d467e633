"""Changes the sampling rate hop by hop, each hop in one matrix product."""

import math

import numpy as np

from processors._hop import HOP_S, Floats, Hop, Layout

TIMING_HZ = 8000.0  # a hop's start is placed to within one period of this


class Resampler:
    """A linear-phase low-pass whose output sample n shows the input at n / rate - delay_s.

    `rate` must give a whole number of samples per hop. `delay_s` is half the length of the kernel.
    """

    def __init__(self, layout: Layout, rate: int, low_pass_hz: float, delay_s: float) -> None:
        self._fs, self._low_pass_hz, self._delay_s = layout.fs, low_pass_hz, delay_s
        self._outputs_s = np.arange(round(rate * HOP_S)) / rate - delay_s
        self._past = np.zeros((math.ceil(2 * delay_s * layout.fs), layout.channels))
        self._places = math.ceil(TIMING_HZ / layout.fs)
        self._matrices: dict[tuple[int, int], Floats] = {}

    def update(self, hop: Hop) -> Floats:
        """(rate * HOP_S, channels), in the input's unit."""
        signal = np.concatenate([self._past, hop.samples])
        self._past = signal[len(hop.samples) :]
        # Where a hop is not a whole number of samples, its start moves about within one.
        key = len(signal), round(self._places * (hop.first - (hop.end_s - HOP_S) * self._fs))
        if key not in self._matrices:
            self._matrices[key] = self._matrix(*key)
        return self._matrices[key] @ signal

    def _matrix(self, length: int, place: int) -> Floats:
        inputs_s = (np.arange(length) - len(self._past) + place / self._places) / self._fs
        lag_s = self._outputs_s[:, None] - inputs_s
        window = np.cos(np.pi / 2 * np.clip(lag_s / self._delay_s, -1, 1)) ** 2
        kernel: Floats = window * np.sinc(2 * self._low_pass_hz * lag_s)
        kernel /= kernel.sum(axis=1, keepdims=True)
        return kernel
