"""The working signal's time base, and a bounded history of it."""

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S

RATE = 256  # Hz: above twice the band of a fetal QRS, and a whole number of samples per hop
STEP = round(RATE * HOP_S)
HISTORY = 12 * RATE  # the longest look back, which is a search's
_TAPS = np.arange(-3, 5)  # of the interpolator


def samples(seconds: float) -> int:
    return round(seconds * RATE)


class Tape:
    """The last HISTORY working samples, addressed by their count from the start.

    What has not been written reads as zero, before the start and up to a second ahead.
    """

    def __init__(self, *shape: int) -> None:
        self._data = np.zeros((2 * HISTORY, *shape))
        self._origin = -HISTORY

    def view(self, start: int, stop: int) -> Floats:
        """Writable, and valid until the next call."""
        if (excess := stop - self._origin - len(self._data)) > 0:
            shift = min(excess + HISTORY - RATE, len(self._data))
            self._data[:-shift] = self._data[shift:]
            self._data[-shift:] = 0
            self._origin += excess + HISTORY - RATE
        if start < self._origin:
            raise IndexError(f"sample {start} has left the history")
        return self._data[start - self._origin : stop - self._origin]

    def around(self, at: float, before: int, after: int) -> Floats:
        """A copy of the samples from `at - before` up to `at + after`, where `at` may be fractional."""
        whole = int(at // 1)
        return _interpolate(self.view(whole - before + _TAPS[0], whole + after + _TAPS[-1]), at - whole)

    def add(self, at: float, before: int, wave: Floats) -> None:
        """Add a wave whose sample `before` falls at the fractional `at`."""
        whole = -int(-at // 1)
        padded = np.zeros((len(wave) + len(_TAPS) - 1, *wave.shape[1:]))
        padded[-_TAPS[0] : -_TAPS[-1]] = wave
        self.view(whole - before, whole - before + len(wave))[:] += _interpolate(padded, whole - at)


def windows(signal: Floats, length: int) -> Floats:
    """Every run of `length` samples of a contiguous (samples, ...) signal, flattened, without a copy."""
    shape = (len(signal) - length + 1, length * signal[0].size)
    return np.ndarray(shape, signal.dtype, signal, 0, (signal.strides[0], signal.itemsize))


def correlate(signal: Floats, template: Floats) -> Floats:
    """The product of a (length, channels) template with every run of a (samples, channels) signal."""
    products = signal @ template.T
    row, item = products.strides
    shape = (len(signal) - len(template) + 1, len(template))
    diagonals: Floats = np.ndarray(shape, products.dtype, products, 0, (row, row + item)).sum(axis=1)
    return diagonals


def peaks(values: Floats, reach: int, above: float, most: float = np.inf) -> list[int]:
    """Where `values` is over `above` and the highest within `reach`, highest first."""
    found: list[int] = []
    left = values.copy()
    while len(found) < most and left[at := int(left.argmax())] > above:
        start, stop = max(at - reach, 0), at + reach + 1
        if values[at] >= values[start:stop].max():
            found.append(at)
        left[start:stop] = -np.inf
    return found


def vertex(before: float, at: float, after: float) -> float:
    """How far from the middle one of three samples the top of their parabola lies."""
    bend = 2 * at - before - after
    return float(min(max((after - before) / (2 * bend), -1), 1)) if bend > 0 else 0.0


def _interpolate(signal: Floats, fraction: float) -> Floats:
    kernel = _KERNELS[round(fraction * (len(_KERNELS) - 1))]
    length = len(signal) - len(_TAPS) + 1
    result: Floats = kernel @ windows(signal, length)
    return result.reshape(length, *signal.shape[1:])


def _lanczos(offsets: Floats) -> Floats:
    kernels: Floats = np.sinc(offsets) * np.sinc(np.divide(offsets, _TAPS[-1]))
    kernels /= kernels.sum(axis=1, keepdims=True)
    return kernels


_KERNELS = _lanczos(_TAPS - np.linspace(0, 1, 129)[:, None])
