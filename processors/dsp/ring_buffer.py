"""A bounded history of a signal, addressed by sample index."""

import math

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.interpolation import TAPS_AFTER, TAPS_BEFORE, advance


class RingBuffer:
    """Keeps at least the last `capacity` samples, each of shape `sample_shape`.

    Samples are addressed by their index from the start of the signal. A sample that has not been
    written reads as zero. The storage is twice the capacity and is shifted when it is full, rather
    than wrapped, so that every span is one contiguous array.
    """

    def __init__(self, capacity: int, *sample_shape: int) -> None:
        self._capacity = capacity
        self._data = np.zeros((2 * capacity, *sample_shape))
        self._first = -capacity  # the index of self._data[0]

    def view(self, start: int, stop: int) -> Floats:
        """Samples `start` up to `stop`, writable, and valid until the next call.

        Raises IndexError if `start` is no longer kept.
        """
        if stop - self._first > len(self._data):
            kept = self._data[stop - self._capacity - self._first :]
            self._data[: len(kept)] = kept
            self._data[len(kept) :] = 0
            self._first = stop - self._capacity
        if start < self._first:
            raise IndexError(f"sample {start} has left the history")
        return self._data[start - self._first : stop - self._first]

    def around(self, at: float, before: int, after: int) -> Floats:
        """A copy of the samples from `at - before` up to `at + after`, where `at` may be fractional."""
        whole = math.floor(at)
        return advance(self.view(whole - before - TAPS_BEFORE, whole + after + TAPS_AFTER), at - whole)

    def add(self, at: float, before: int, wave: Floats) -> None:
        """Add a wave whose sample number `before` falls at the fractional `at`."""
        whole = math.ceil(at)
        padded = np.zeros((TAPS_BEFORE + len(wave) + TAPS_AFTER, *wave.shape[1:]))
        padded[TAPS_BEFORE:-TAPS_AFTER] = wave
        self.view(whole - before, whole - before + len(wave))[:] += advance(padded, whole - at)
