"""How each WFDB format packs samples into bytes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.files.record import int24

Bytes = NDArray[np.uint8]
Integers = NDArray[np.integer[Any]]

DIFFERENCES = 8  # the format that stores the change from each sample to the next


class Packing(NamedTuple):
    """A group of `size` bytes holds so many `samples`, each of so many `bits`."""

    size: int
    samples: int
    bits: int
    unpack: Callable[[Bytes], Integers]

    @property
    def invalid(self) -> int:
        """The code for a missing sample."""
        return -(1 << self.bits - 1)


def _signed(bits: int, *columns: Integers) -> Integers:
    half = 1 << bits - 1
    return ((np.column_stack(columns).ravel() & 2 * half - 1) ^ half) - half


def _unpack_212(data: Bytes) -> Integers:
    first, shared, second = data.reshape(-1, 3).astype(np.int32).T
    return _signed(12, first | shared << 8, second | shared >> 4 << 8)


def _unpack_310(data: Bytes) -> Integers:
    first, second = data.view("<u2").reshape(-1, 2).astype(np.int32).T
    return _signed(10, first >> 1, second >> 1, first >> 11 | second >> 11 << 5)


def _unpack_311(data: Bytes) -> Integers:
    words = data.view("<i4")
    return _signed(10, words, words >> 10, words >> 20)


PACKINGS = {
    DIFFERENCES: Packing(1, 1, 64, lambda data: data.view(np.int8)),  # it has no code for a missing sample
    16: Packing(2, 1, 16, lambda data: data.view("<i2")),
    24: Packing(3, 1, 24, int24),
    32: Packing(4, 1, 32, lambda data: data.view("<i4")),
    61: Packing(2, 1, 16, lambda data: data.view(">i2")),
    80: Packing(1, 1, 8, lambda data: data.astype(np.int32) - 2**7),
    160: Packing(2, 1, 16, lambda data: data.view("<u2").astype(np.int32) - 2**15),
    212: Packing(3, 2, 12, _unpack_212),
    310: Packing(4, 3, 10, _unpack_310),
    311: Packing(4, 3, 10, _unpack_311),
}
